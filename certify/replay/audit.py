"""Check what a compiled proof states, and what it assumes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from certify.emit.vocabulary import Statement
from certify.errors import Rejected, ToolError
from certify.replay.library import CoqLibrary, digest, load_path, resolved
from certify.replay.outline import outlines
from certify.resources import render

# Where the axioms of Coq's reals, of classical logic and of its primitive types are declared.
# Rocq 9 has divided the library Coq into Corelib and Stdlib.
ALLOWED = tuple(
    f"{library}.{module}."
    for library in ("Coq", "Corelib", "Stdlib")
    for module in (
        "Reals.ClassicalDedekindReals",
        "Logic.Classical_Prop",
        "Logic.FunctionalExtensionality",
        "Numbers.Cyclic.Int63",
        "Floats",
        "Array",
    )
)


def audit_checker(library: CoqLibrary, theorems: Mapping[str, Sequence[str]]) -> None:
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
        whole = {module: resolved(module, library.checker) for module in modules}
        names = [f"@Certify.{whole[x]}.{name}" for x in modules for name in theorems[x]]
        opening = f"From Certify Require {' '.join(modules)}.\n"
        flags = load_path(library.build(modules))
        if faults := _forbidden(library, work, flags, opening, names):
            raise ToolError(f"the installed checker is damaged: it rests on {faults}")
        for module in modules:
            library.remember(keys[module])


@dataclass(frozen=True)
class Expected:
    """The theorems that a certificate implies, by name, and all that their statements need."""

    opening: str
    theorems: Mapping[str, str]


def expected(statement: Statement) -> Expected:
    lines = render("statement.v.j2", statement=statement, modules=[], parts=[]).splitlines()
    opening = "\n".join(line for line in lines if not line.startswith("From Certify"))
    return Expected(opening, {theorem.name: theorem.statement for theorem in statement.theorems})


def audit_proof(
    library: CoqLibrary,
    work: Path,
    flags: Sequence[str] | None,
    module: str,
    files: Mapping[str, str],
    implied: Expected,
) -> None:
    """Audit the files compiled in `work`, whatever their text and their checker are.

    Each theorem must be the implied one, be what its text says under Reals and Flocq alone, and
    assume nothing. Without `flags` nothing is compiled, and the text is held against the implied.
    """
    proof, read, misleading = f"Certificates.{module}", {}, None
    try:
        read = outlines(module, files)
    except Rejected as error:
        # Coq's own findings say more, so they come first.
        misleading = error
    shown = read.get(f"{module}.v")
    # Numbered, since a problem may be named like a word of the opening.
    numbered = {name: f"implied'{k}" for k, name in enumerate(implied.theorems)}
    defined = (
        f"Definition {numbered[x]} : Prop :=\n{text}." for x, text in implied.theorems.items()
    )
    statements = {"Implied": "\n".join([implied.opening, *defined])}
    comparisons = [("Implied", numbered[name], name) for name in implied.theorems]
    if shown:
        for name in implied.theorems:
            if name not in shown.theorems:
                raise Rejected(f"{module}.v lacks {name}, which its JSON implies")
        statements["Shown"] = "\n".join(shown.shown)
        comparisons += [("Shown", name, name) for name in shown.theorems if flags is not None]
    elif misleading and flags is None:
        raise misleading
    text = render(
        "audit.v.j2", statements=statements, comparisons=comparisons, proof=flags and proof
    )
    names = [f"Audit.theorem{k + 1}" for k in range(len(comparisons))]
    for path, found in read.items():
        part = path.removesuffix(".v").replace("/", ".")
        names += (f"@Certificates.{part}.{lemma}" for lemma in found.lemmas)
    try:
        if flags is None:
            _run(library, work, [], text)
            return
        faults = _forbidden(library, work, flags, text, names)
    except Rejected as error:
        raise _misstated(module, " ".join(str(error).split()), implied) from error
    if faults:
        raise Rejected(f"the proof rests on an axiom or on an admitted fact: {faults}")
    if misleading:
        raise misleading


def _misstated(module: str, complaint: str, implied: Expected) -> Rejected:
    if other := re.search(r"other (\w[\w']*)", complaint):
        if other[1] in implied.theorems:
            fault = "is not the one that its JSON implies, or not what it seems"
        else:
            fault = "is not what it seems"
        return Rejected(f"in {module}.v, the statement of {other[1]} {fault}")
    if absent := re.search(r"Certificates\.\w+\.([\w']+) was not found", complaint):
        return Rejected(f"{module}.v lacks {absent[1]}, which its JSON implies")
    cause = complaint.rpartition("Error:")[2]
    return Rejected(f"{module}.v states something that Reals and Flocq alone do not:{cause}")


def _run(library: CoqLibrary, work: Path, flags: Sequence[str], text: str) -> str:
    (work / "Audit.v").write_text(text, encoding="utf-8")
    return library.compiler.compile(work, "Audit.v", flags)


def _forbidden(
    library: CoqLibrary, work: Path, flags: Sequence[str], opening: str, theorems: Sequence[str]
) -> str:
    """The assumptions of the theorems that are not allowed, if there are any."""
    run = partial(_run, library, work, flags)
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
