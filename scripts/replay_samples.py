"""Replay every kind of proof with the Coq on the PATH, by `certify check` and by `make`.

    python scripts/replay_samples.py FOLDER [JOBS]

The certificates are kept in FOLDER, so only the first run searches for them.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from certify.errors import ToolError
from certify.replay.coqc import Compiler, require_coq
from certify.replay.library import CoqLibrary, sources

# Low limits have even a small tree, or a short statement, written in several files.
CERTIFY = [
    sys.executable,
    "-c",
    "import sys, certify.cli, certify.emit.blocks as blocks, certify.emit.evidence.parts as parts\n"
    "parts.PART_TIME, blocks.FACTS_IN_A_FILE = 200_000, 2000\n"
    "sys.exit(certify.cli.main())",
]


def problem(name: str, body: str, bound: float = 0, constraint: str = "") -> str:
    text = f"let box_{name} x y = [(1, 2); (1, 2.5)];;\n"
    text += f"let cstr_{name} x y = [{constraint}];;\n" * bool(constraint)
    return text + f"let obj_{name} x y = [({body}, {bound})];;\n"


BOWL = "x * x - x * y + y * y - 2 * x"

# For each file: its formula, bound and constraint, and the command that proves it.
SAMPLES: dict[str, tuple[tuple[str, float, str], str]] = {
    "intervals.r2f": (("x * y / (x + y)", 0, "3 - x * y"), "prove --method interval"),
    "basic.r2f": (("x * y + 0.1", 0, ""), "prove"),
    "quotient.r2f": (("x / y", 0, ""), "prove"),
    "squares.r2f": (("x * y + 0.1", 0, ""), "prove --method sos --model simple"),
    "bernstein.r2f": (("x * y + 0.1", 0, ""), "prove --method bernstein --model simple"),
    "krivine.r2f": (("x * y + 0.1", 0, ""), "prove --method krivine --model simple"),
    "relative.r2f": (("sqrt (x + y)", 0, ""), "prove --error relative --precision binary32"),
    "branch.r2f": (("if x < y then x * y else x + y", 0, ""), "prove --inputs float"),
    "listed.r2f": (("x" + " + y" * 410, 0, ""), "prove --method interval"),
    "listed_plain.r2f": (("x" + " + y" * 410, 0, ""), "prove --method interval --no-witness"),
    "listed_claim.ineq": (("x" + " + y" * 1500, 0, ""), "prove --method interval"),
    "blocks.r2f": (("x" + " + y" * 900, 0, ""), "prove --method interval"),
    "distance.r2f": (("sqrt ((x - y) ** 2 + (x - 1.3) ** 2)", 0, ""), "prove"),
    "functions.r2f": (("exp x + log y", 0, ""), "prove --no-witness"),
    "witness.r2f": (("exp x + log y", 0, ""), "prove"),
    "bowl.ineq": ((BOWL, -1.3, "3 - x * y"), "prove --method sos"),
    "corner.ineq": (("- x - y", -3.21, "5.1 - x * x - y * y"), "prove --method interval"),
    "lifted.ineq": (("sin (x + y) + sqrt (x * y)", 0.9, ""), "prove --method sos"),
    "refuted.ineq": ((BOWL, 0, ""), "prove"),
    "least.ineq": ((BOWL, 0, ""), "minimize"),
}


def write_samples(folder: Path) -> Path:
    """Each sample is proved, or found current."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, (arguments, command) in SAMPLES.items():
        (folder / file).write_text(problem(Path(file).stem, *arguments))
        line = [*CERTIFY, *command.split(), file, "--emit-coq", "--jobs", "1"]
        run = subprocess.run(line, cwd=folder, capture_output=True, text=True)
        if run.returncode != (file == "refuted.ineq"):
            sys.exit(f"{file}:\n{run.stdout}{run.stderr}")
    return folder / "certificates"


def main(folder: str, jobs: str = "1") -> int:
    library = CoqLibrary(Compiler(require_coq(), int(jobs)))
    print("Coq", library.compiler.coq.version, flush=True)
    written, compiled, failed = write_samples(Path(folder).absolute()), [], False
    # One by one, so that a module that fails hides only those that need it.
    for module in sources():
        try:
            compiled += library.build([module])
        except ToolError as error:
            print(f"{module} is not compiled: {error}", flush=True)
            failed = True
    with tempfile.TemporaryDirectory(dir=folder) as name:
        copy = Path(shutil.copytree(written, name, dirs_exist_ok=True))
        checked = subprocess.run([*CERTIFY, "check", "--force", "--jobs", jobs, copy]).returncode
        # This Coq has just compiled the checker, so make is left only the top of it.
        for entry in dict.fromkeys(compiled):
            for file in entry.folder.rglob("*.vo"):
                target = copy / "checker" / file.relative_to(entry.folder)
                if target.with_suffix(".v").exists():
                    shutil.copy(file, target)
        next(copy.glob("checker/**/RoundoffBound.vo")).unlink()
        made = subprocess.run(["make", "-s", "-k", f"-j{jobs}"], cwd=copy).returncode
    return int(bool(failed or checked or made))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
