"""The time of the shortest commands, beside that of importing NumPy, and of a first check."""

import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks.measuring import CORPUS, measure
from benchmarks.pages import table

REPEATS = 9
EXAMPLES = CORPUS.parent.parent / "examples"
# Each needs more of the checker than the one before.
FIRST_RUNS = (
    "muladd.r2f",
    "mccormick.ineq",
    "table_exp.c --spec exp(x) --range x=-2:2 --error ulp",
)


def run(scratch: Path, only: Sequence[str]) -> str:
    chosen = [x for x in FIRST_RUNS if not only or x.partition(".")[0] in only]
    head = ["`prove --check`", "Checker's files", "Empty cache (s)", "CPU (s)", "Again (s)"]
    rows = (first_run(arguments, scratch / str(k)) for k, arguments in enumerate(chosen))
    return f"{shortest_commands()}\n\n{table(head, rows)}"


def first_run(arguments: str, scratch: Path) -> list[str]:
    """On all cores. The second run searches and replays afresh, with the checker compiled."""
    file, *options = arguments.split()
    folder = scratch / "certificates"
    command = ["env", f"CERTIFY_CACHE={scratch / 'cache'}", sys.executable, "-m", "certify"]
    command += ["prove", str(EXAMPLES / file), *options, "--check", "--force", "-o", str(folder)]
    first, again = measure(*command), measure(*command)
    if first.status or again.status:
        raise RuntimeError(first.output + first.errors + again.errors)
    times = (f"{x:.1f}" for x in (first.seconds, first.cpu_seconds, again.seconds))
    return [f"`{file}`", str(len(list(folder.glob("checker/**/*.v")))), *times]


def shortest_commands() -> str:
    small = CORPUS / "roundoff" / "rigidBody1.r2f"
    commands = {
        'python -c "import numpy"': ["-c", "import numpy"],
        "certify --help": ["-m", "certify", "--help"],
        f"certify prove {small.name}": ["-m", "certify", "prove", str(small)],
    }
    # Taking the commands in turn spreads any drift of the machine over all of them.
    rounds = [[measure(sys.executable, *x) for x in commands.values()] for _ in range(REPEATS)]
    if failure := next((run for runs in rounds for run in runs if run.status), None):
        raise RuntimeError(failure.errors)
    times = [median(run.seconds for run in runs) for runs in zip(*rounds, strict=True)]
    lines = (
        [f"`{command}`", f"{time:.3f}", f"{time / times[0]:.2f}"]
        for command, time in zip(commands, times, strict=True)
    )
    return table(["Command", f"Median of {REPEATS} runs (s)", "Ratio"], lines)
