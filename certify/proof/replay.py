"""Check the proofs of a certificate folder: against their source, their JSON, and Coq."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from certify.certificate.serial import loads
from certify.errors import InputError, Rejected, ToolError
from certify.proof.audit import audit_checker, audit_proof
from certify.proof.coqc import Compiler, require_coq
from certify.proof.currency import check_source
from certify.proof.folder import Snapshot, snapshot
from certify.proof.library import Library, digest, load_path, required, silently, sources
from certify.proof.names import module_name
from certify.proof.script import DATA, Script

# Threads only wait for coqc side by side: Arb's precision is global, so Python's share takes turns.
_PYTHON = threading.Lock()


@dataclass(frozen=True)
class Verdict:
    """A proof is "rejected" if it is at fault, and an "error" if Coq or the machine failed."""

    name: str
    path: Path
    status: Literal["checked", "rejected", "error"]
    message: str | None = None
    theorems: tuple[str, ...] = ()
    seconds: float = 0.0
    cached: bool = False


def replay(
    paths: Sequence[Path],
    *,
    coq: bool = True,
    force: bool = False,
    jobs: int = 1,
    timeout: float | None = None,
    notify: Callable[[str], None] = silently,
) -> Iterator[Verdict]:
    """One verdict for each proof, in order. `timeout` limits each run of coqc.

    A proof that Coq has accepted before is not compiled again, unless `force` is set.
    """
    proofs = list(dict.fromkeys(proof for path in paths for proof in _proofs(path)))
    if not coq:
        return (_judge(proof, None, force) for proof in proofs)
    return _in_parallel(proofs, Library(Compiler(require_coq(), jobs, timeout), notify), force)


def _in_parallel(proofs: list[Path], library: Library, force: bool) -> Iterator[Verdict]:
    with library.compiler.threads() as pool:
        yield from pool.map(lambda proof: _judge(proof, library, force), proofs)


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


def _judge(proof: Path, library: Library | None, force: bool) -> Verdict:
    name, start = proof.stem, time.monotonic()
    try:
        with _PYTHON, _untrusted():
            start = time.monotonic()
            found = snapshot(proof)
            if found.record is None:
                raise Rejected(f"{proof.stem}.json, its certificate, is missing")
            record = loads(found.record, proof.parent)
            name = record.certificate.problem.name
            check_source(record)
            if library is None:
                from certify.certificate.checker import check

                check(record.certificate)
                return Verdict(name, proof, "checked", seconds=time.monotonic() - start)
            _check_layout(proof, found)
            script = Script(record.certificate, proof.stem)
            implied = script.files()
        cached = _replay(library, script, implied, found.files, force)
    except (Rejected, ToolError) as error:
        status: Literal["rejected", "error"] = (
            "rejected" if isinstance(error, Rejected) else "error"
        )
        return Verdict(name, proof, status, str(error), seconds=time.monotonic() - start)
    theorems = tuple(theorem.name for theorem in script.statement.theorems)
    return Verdict(name, proof, "checked", None, theorems, time.monotonic() - start, cached)


@contextmanager
def _untrusted() -> Iterator[None]:
    """A tree from a file may name nodes, facts or variables that its problem does not have."""
    try:
        yield
    except (LookupError, ValueError, ArithmeticError, RecursionError) as error:
        raise Rejected(f"the certificate's tree does not fit its problem ({error!r})") from error


def _check_layout(proof: Path, found: Snapshot) -> None:
    again = "`certify prove --emit-coq` writes it again"
    if proof.name not in found.files:
        raise Rejected(f"{proof.name} is missing; {again}")
    if module_name(proof.stem) != proof.stem:
        raise Rejected(f"{proof.name} is no name for a Coq file")
    shipped = {f"{module}.v": text for module, text in sources().items()}
    # The replay uses the installed checker, so a folder may leave its copy out altogether.
    for file in sorted({*shipped, *found.checker} if found.checker else ()):
        if found.checker.get(file) != shipped.get(file):
            fault = "differs from" if file in found.checker else "is missing from the copy of"
            raise Rejected(f"checker/{file} {fault} this certify's checker; {again}")


def _replay(
    library: Library,
    script: Script,
    implied: Mapping[str, str],
    files: Mapping[str, str],
    force: bool,
) -> bool:
    """Have Coq accept the files. Returns whether it had done so already."""
    texts = (text for each in (files, implied, sources()) for item in each.items() for text in item)
    key = digest("proof", str(len(files)), *texts)
    if not force and library.recall(key):
        return True
    modules = [m for each in (implied, files) for text in each.values() for m in required(text)]
    flags = [*load_path(library.build(modules)), "-Q", "proofs", "Certificates"]
    with library.scratch() as work:
        for path, text in files.items():
            (work / "proofs" / path).parent.mkdir(parents=True, exist_ok=True)
            (work / "proofs" / path).write_text(text, encoding="utf-8")
        first, last = f"{script.module}/{DATA}.v", f"{script.module}.v"
        stages = [{first} & files.keys(), files.keys() - {first, last}, {last}]
        with library.compiler.threads() as pool:
            for stage in stages:
                paths = (f"proofs/{path}" for path in sorted(stage))
                list(pool.map(lambda path: library.compiler.compile(work, path, flags), paths))
        if files == implied:
            audit_checker(library, script.rests_on)
        else:
            audit_proof(library, work, flags, script)
    library.remember(key)
    return False
