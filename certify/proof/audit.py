"""Check what a compiled proof states, and what it assumes."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from certify.errors import Rejected, ToolError
from certify.proof.library import Library, digest, load_path
from certify.proof.script import Script

# Where the axioms of Coq's reals, of classical logic and of its primitive types are declared.
ALLOWED = (
    "Coq.Reals.ClassicalDedekindReals.",
    "Coq.Logic.Classical_Prop.",
    "Coq.Logic.FunctionalExtensionality.",
    "Coq.Numbers.Cyclic.Int63.",
    "Coq.Floats.",
    "Coq.Array.",
)


def audit_checker(library: Library, theorems: Mapping[str, Sequence[str]]) -> None:
    """Audit the given theorems of the given modules, once for each build of them.

    A proof that is exactly what its certificate implies rests on nothing else, so it needs no audit
    of its own, which would take longer than its replay.
    """
    keys = {
        module: digest("audit", library.build([module])[-1].checksum, *names, *ALLOWED)
        for module, names in theorems.items()
    }
    if all(map(library.recall, keys.values())):
        return
    with library.lock("audit"), library.scratch() as work:
        modules = [module for module, key in keys.items() if not library.recall(key)]
        if not modules:
            return
        library.notify("auditing the checker's axioms (once)")
        names = [f"@Certify.{module}.{name}" for module in modules for name in theorems[module]]
        opening = f"From Certify Require {' '.join(modules)}.\n"
        flags = load_path(library.build(modules))
        if faults := _forbidden(library, work, flags, opening, names):
            raise ToolError(f"the installed checker is damaged: it rests on {faults}")
        for module in modules:
            library.remember(keys[module])


def audit_proof(library: Library, work: Path, flags: Sequence[str], script: Script) -> None:
    """Audit the proof compiled in `work`, whatever its text is."""
    count = len(script.statement.theorems)
    names = [f"Audited.theorem{k}" for k in range(1, count + 1)]
    try:
        faults = _forbidden(library, work, flags, script.audit(), names)
    except Rejected as error:
        said = re.search(
            r"(?:other |\.)(\w[\w']*_(?:roundoff|safe|attained|inequality))\b", str(error)
        )
        theorem = said[1] if said else "a theorem"
        if "not found" in " ".join(str(error).split()):
            raise Rejected(f"{script.module}.v lacks {theorem}, which its JSON implies") from error
        raise Rejected(
            f"in {script.module}.v, the statement of {theorem} is not the one that its JSON implies"
        ) from error
    if faults:
        raise Rejected(f"the proof rests on an axiom or on an admitted fact: {faults}")


def _forbidden(
    library: Library, work: Path, flags: Sequence[str], opening: str, theorems: Sequence[str]
) -> str:
    """The assumptions of the theorems that are not allowed, if there are any."""

    def run(text: str) -> str:
        (work / "Audit.v").write_text(text, encoding="utf-8")
        return library.compiler.compile(work, "Audit.v", flags)

    printed = run(
        f"{opening}Definition audited := (tt, {', '.join(theorems)}).\n"
        "Set Printing Width 1000.\nSet Printing Depth 50.\nPrint Assumptions audited.\n"
    )
    lines = [line for line in printed.splitlines() if line and not line[0].isspace()]
    if lines == ["Closed under the global context"]:
        return ""
    if lines[:1] != ["Axioms:"]:
        return printed.strip()[:500] or "assumptions that Coq does not list"
    if unusual := [line for line in lines[1:] if not re.match(r"[\w.']+( :|$)", line)]:
        return "; ".join(unusual)[:500]
    # Coq prints the shortest name of each, which a proof could imitate. Ask for the whole name.
    queries = "".join(f"Locate Term {line.split()[0]}.\n" for line in lines[1:])
    located = run(f"{opening}Set Printing Width 1000.\n{queries}")
    names = re.findall(r"^Constant\s+(\S+)(?:\s*$|\s+(?!\s|\(shorter))", located, re.MULTILINE)
    if len(names) != len(lines) - 1:
        return "assumptions that Coq cannot locate"
    return ", ".join(name for name in names if not name.startswith(ALLOWED))
