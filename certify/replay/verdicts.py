"""Check the proofs of a certificate folder: against their source, their JSON, and Coq."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from certify.certificate.certificates import Certificate, Negative
from certify.certificate.serial import Record, loads
from certify.certificate.upgrades import FORMAT_VERSION
from certify.emit.blocks import bounded_files, in_earlier_form
from certify.emit.names import identifier, module_name
from certify.emit.script import BASIC, Script, state
from certify.errors import InputError, Rejected, ToolError
from certify.replay import index
from certify.replay.audit import Expected, audit_proof, expected
from certify.replay.compilation import Compilation, head_start, run_together
from certify.replay.coqc import Compiler, require_coq
from certify.replay.folder import Snapshot, snapshot
from certify.replay.library import (
    CoqLibrary,
    DoesNotCompile,
    file_of,
    is_installed,
    module_digests,
    needed_by,
    released,
    required,
    silently,
    sources,
)
from certify.replay.outline import refuse_assumptions
from certify.replay.releases import version1
from certify.replay.source_check import Remarks, check_source

# Threads only wait for coqc side by side: Arb's precision is global, so Python's share takes turns.
_PYTHON = threading.Lock()

# For a proof of up to this many bytes, loading the libraries is much of the replay.
SMALL_PROOF = 100_000
# Proofs in one process. More would save little, and keep their verdicts waiting.
MOST_TOGETHER = 40


@dataclass(frozen=True)
class Verdict:
    """A proof is "rejected" if it is at fault, and an "error" if Coq or the machine failed.

    A `refutation` that is "checked" shows that its problem's claim is false.
    """

    name: str
    path: Path
    status: Literal["checked", "rejected", "error"]
    message: str | None = None
    theorems: tuple[str, ...] = ()
    seconds: float = 0.0
    cached: bool = False
    warnings: tuple[str, ...] = ()
    refutation: bool = False


def replay(
    paths: Sequence[Path],
    *,
    coq: bool = True,
    force: bool = False,
    strict: bool = False,
    jobs: int = 1,
    timeout: float | None = None,
    notify: Callable[[str], None] = silently,
) -> Iterator[Verdict]:
    """One verdict for each proof, in order. `timeout` limits each run of coqc.

    A proof that Coq has accepted before is not compiled again, unless `force` is set.
    `strict` rejects a missing source, a deleted proof and a source that the reader warns about.
    """
    proofs: dict[Path, tuple[str, ...]] = {}
    for path in paths:
        folder = _folder_at(path)
        gone = index.deleted(folder) if folder else []
        if folder and gone and strict:
            lost = [folder / "proofs" / f"{module}.v" for module in gone]
            left = _proofs(path) if index.present(folder) else []
            proofs |= dict.fromkeys(sorted(left + lost), ())
        else:
            first, *others = _proofs(path)
            # A deleted proof has no verdict, so the first of its folder carries the warning.
            proofs |= {first: tuple(map(_deletion, gone)), **dict.fromkeys(others, ())}
    library = CoqLibrary(Compiler(require_coq(), jobs, timeout), notify) if coq else None

    def judge(group: Sequence[Path]) -> dict[Path, Verdict]:
        with ExitStack() as stack:
            begun = [_begun(proof, library, force, strict, stack) for proof in group]
            verdicts = list(_finished(begun))
        return {x.path: replace(x, warnings=x.warnings + proofs[x.path]) for x in verdicts}

    if library is None:
        return (judge([proof])[proof] for proof in proofs)
    return _in_parallel(judge, list(proofs), library.compiler)


def _in_parallel(
    judge: Callable[[Sequence[Path]], Mapping[Path, Verdict]],
    proofs: Sequence[Path],
    compiler: Compiler,
) -> Iterator[Verdict]:
    small = list(filter(_is_small, proofs))
    count = compiler.jobs * -(-len(small) // (compiler.jobs * MOST_TOGETHER))
    shares = (small[len(small) * k // count : len(small) * (k + 1) // count] for k in range(count))
    groups = {proof: share for share in shares for proof in share}
    with compiler.threads() as pool:
        tasks: dict[Path, Future[Mapping[Path, Verdict]]] = {}
        for proof in proofs:
            if proof not in tasks:
                group = groups.get(proof, [proof])
                tasks |= dict.fromkeys(group, pool.submit(judge, group))
        for proof in proofs:
            yield tasks[proof].result()[proof]


def _is_small(proof: Path) -> bool:
    try:
        return proof.stat().st_size <= SMALL_PROOF and not proof.with_suffix("").is_dir()
    except OSError:
        return False


def _folder_at(path: Path) -> Path | None:
    """The certificate folder, if the path stands for all of its proofs."""
    if not path.is_dir():
        return None
    return path.resolve().parent if path.resolve().name == "proofs" else path


def _deletion(module: str) -> str:
    return (
        f"the proof {module} has been deleted: restore it, or, to drop it on purpose, "
        f"remove its line from {index.INDEX}"
    )


def _proofs(path: Path) -> list[Path]:
    if path.is_dir():
        place = path / "proofs" if (path / "proofs").is_dir() else path
        files = (
            [*place.glob("*.v"), *place.glob("*.json")] if place.resolve().name == "proofs" else []
        )
    elif path.suffix in (".v", ".json"):
        files = [path] if path.exists() else []
    else:
        files = [file for suffix in (".v", ".json") if (file := Path(f"{path}{suffix}")).exists()]
    if not files:
        fault = "holds no proof" if path.exists() else "does not exist"
        raise InputError(
            f"{path} {fault}: `certify prove FILE --emit-coq` writes a folder of proofs"
        )
    return sorted({file.with_suffix(".v") for file in files})


# A verdict, and the compilation that it still depends on, if any.
_Begun = tuple[Verdict, Compilation | None]


def _begun(
    proof: Path, library: CoqLibrary | None, force: bool, strict: bool, stack: ExitStack
) -> _Begun:
    verdict, left, start = Verdict(proof.stem, proof, "checked"), None, time.monotonic()
    try:
        with _PYTHON, _untrusted():
            start = time.monotonic()
            found = snapshot(proof)
            early = None
            if library is not None and is_installed(found.checker):
                early = head_start(library, found.files, force, stack)
            record = _record(proof, found)
            refutation = isinstance(record.certificate, Negative)
            verdict = replace(verdict, name=record.certificate.problem.name, refutation=refutation)
            remarks = check_source(record)
            verdict = replace(verdict, warnings=remarks.doubts + remarks.notes)
            if strict:
                _check_strictly(proof, record, remarks)
            if not _has_installed(found):
                verdict = replace(verdict, warnings=verdict.warnings + _vet(found))
            if library is None:
                refuse_assumptions(found.files)
                _check_in_python(record, found)
        if library is not None:
            verdict, left = _check_in_coq(verdict, record, found, library, force)
            if left and not force and left.is_accepted():
                verdict, left = replace(verdict, cached=True), None
            if left and early and (left.library, left.files) == (library, early.files):
                left = replace(left, begun=early)
    except (Rejected, ToolError) as error:
        verdict, left = _failed(verdict, error), None
    return replace(verdict, seconds=time.monotonic() - start), left


def _finished(begun: Sequence[_Begun]) -> Iterator[Verdict]:
    yield from (verdict for verdict, left in begun if left is None)
    waiting = [(verdict, left) for verdict, left in begun if left is not None]
    accepted = run_together([left for _, left in waiting])
    for k, (verdict, left) in enumerate(waiting):
        start = time.monotonic()
        try:
            if k not in accepted:
                left.run()
        except (Rejected, ToolError) as error:
            verdict = _failed(verdict, error)
        seconds = accepted.get(k, time.monotonic() - start)
        yield replace(verdict, seconds=verdict.seconds + seconds)


def _failed(verdict: Verdict, error: Rejected | ToolError) -> Verdict:
    if isinstance(error, Rejected):
        return replace(verdict, status="rejected", message=str(error), theorems=())
    return replace(verdict, status="error", message=str(error), theorems=())


def _record(proof: Path, found: Snapshot) -> Record:
    if found.record is None:
        if not found.files:
            raise Rejected(_deletion(proof.stem))
        raise Rejected(f"{proof.stem}.json, its certificate, is missing")
    return loads(found.record, proof.parent)


def _check_strictly(proof: Path, record: Record, remarks: Remarks) -> None:
    if remarks.doubts:
        raise Rejected(
            "\n".join(f"a strict check does not allow this: {x}" for x in remarks.doubts)
        )
    folder = proof.absolute().parent.parent
    # Version 1 kept no index.
    indexed = record.version > 1 and proof.absolute().parent.name == "proofs"
    if indexed and proof.stem not in (index.listed(folder) or ()):
        raise Rejected(
            f"{folder / index.INDEX} does not list {proof.stem}, so its deletion would go "
            "unnoticed: add a line with that name"
        )


def _vet(found: Snapshot) -> tuple[str, ...]:
    """`make` uses the folder's copy and audits nothing, so none of it may assume a fact."""
    refuse_assumptions({file_of(name): text for name, text in found.checker.items()}, "checker/")
    if _is_released(found):
        return ()
    return (f"{_difference(found)}; the copy is of no known release",)


def _is_released(found: Snapshot) -> bool:
    """Whether the copy is of an earlier release. If that fails to compile, Coq has changed."""
    return module_digests(found.checker) <= released() and not is_installed(found.checker)


def _has_installed(found: Snapshot) -> bool:
    """Whether the folder has all that the proof needs of the installed checker, or has no copy."""
    copy = found.checker
    return not copy or (is_installed(copy) and needed_by(found.files.values()).keys() <= {*copy})


def _is_current(record: Record, found: Snapshot) -> bool:
    return record.version == FORMAT_VERSION and _has_installed(found)


def _check_in_python(record: Record, found: Snapshot) -> None:
    from certify.checker.check import check
    from certify.replay.releases.migration import renewed, with_todays_formulas

    problem = record.certificate.problem
    if not _is_current(record, found):
        renewed(record)
    elif with_todays_formulas(problem) is problem:
        check(record.certificate)
    else:
        raise Rejected("a library function in its graph is not the one that it is named for")


@contextmanager
def _untrusted() -> Iterator[None]:
    """A tree from a file may name nodes, facts or variables that its problem does not have."""
    try:
        yield
    except (LookupError, ValueError, ArithmeticError, RecursionError) as error:
        raise Rejected(f"the certificate's tree does not fit its problem ({error!r})") from error


def _check_in_coq(
    verdict: Verdict, record: Record, found: Snapshot, library: CoqLibrary, force: bool
) -> _Begun:
    from certify.replay.releases.migration import renewed, with_todays_formulas

    module, problem = verdict.path.stem, record.certificate.problem
    if f"{module}.v" not in found.files:
        raise Rejected(f"{module}.v is missing; `certify prove --emit-coq` writes it again")
    if module_name(module) != module:
        raise Rejected(f"{module}.v is no name for a Coq file")
    with _PYTHON, _untrusted():
        # A listing spells out each library function, so it holds whatever formula the JSON has.
        by_name = record.version == 1 and not _is_listing(found, module)
        if not by_name and with_todays_formulas(problem) is not problem:
            _check_in_python(record, found)
    if _is_current(record, found):
        return _with_installed(verdict, record.certificate, found.files, library)
    with _PYTHON, _untrusted():
        copy = library.of(found.checker)
        if record.version > 1 and bounded_files(found.files) and _is_released(found):
            own = _compilation(record.certificate, module, found.files, copy).with_used_theorems()
        else:
            own = Compilation(copy, module, found.files, _implied(record, found, module))
    verdict = replace(verdict, theorems=tuple(own.implied.theorems))
    try:
        if found.checker:
            if not (cached := not force and own.is_accepted()):
                own.run()
            return replace(verdict, cached=cached), None
        reason = "the folder has no copy of its checker"
    except Rejected as error:
        if not _is_released(found):
            raise Rejected(f"{_difference(found)}, and with it:\n{error}") from error
        if not isinstance(error, DoesNotCompile):
            raise
        reason = f"Coq {library.compiler.coq.version} does not compile the folder's checker"
    with library.scratch() as work:
        audit_proof(library, work, None, module, found.files, own.implied)
    with _PYTHON, _untrusted():
        certificate = renewed(record)
    note = f"{reason}, so a migrated copy was checked; proving into the folder migrates it"
    verdict = replace(verdict, warnings=(*verdict.warnings, note))
    return _with_installed(verdict, certificate, None, library)


def _is_listing(found: Snapshot, module: str) -> bool:
    return "\nSection Values." in found.files[f"{module}.v"]


def _implied(record: Record, found: Snapshot, module: str) -> Expected:
    if record.version > 1:
        return expected(state(record.certificate))
    # Both forms say the same, so the proof may choose.
    opening, theorems = version1.statement(found.record or "", _is_listing(found, module))
    prefix = identifier(record.certificate.problem.name)
    return Expected(opening, {f"{prefix}_{kind}": text for kind, text in theorems.items()})


def _difference(found: Snapshot) -> str:
    copy = found.checker
    if changed := sorted(name for name in copy if copy[name] != sources().get(name)):
        return f"checker/{file_of(changed[0])} differs from this certify's checker"
    if missing := sorted(needed_by(found.files.values()).keys() - {*copy}):
        return f"checker/{file_of(missing[0])} is missing from the copy of this certify's checker"
    return "checker/ is newer than the proof"


def _with_installed(
    verdict: Verdict, certificate: Certificate, files: Mapping[str, str] | None, library: CoqLibrary
) -> _Begun:
    """The files, or else those that the certificate implies, with the installed checker."""
    with _PYTHON, _untrusted():
        compilation = _compilation(certificate, verdict.path.stem, files, library)
    return replace(verdict, theorems=tuple(compilation.implied.theorems)), compilation


def _compilation(
    certificate: Certificate, module: str, files: Mapping[str, str] | None, library: CoqLibrary
) -> Compilation:
    """With a checker of certify's own, so that files which it would write need no audit."""
    # Both checkers show the same, so the proof may choose.
    basic = BASIC in required(files[f"{module}.v"]) if files else None
    script = Script(certificate, module, basic, in_earlier_form(files or {}))
    written, implied = script.files(), expected(script.statement)
    rests_on = script.rests_on if files in (None, written) else None
    return Compilation(library, module, files or written, implied, rests_on)
