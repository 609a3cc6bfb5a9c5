"""The certificate folder, which changes under a lock and all at once.

New files are first written to `.staging`. Renaming that to `.pending` commits them, and whoever
next holds the lock finishes moving them into place if their writer was killed.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from certify.certificate.certificates import Certificate
from certify.certificate.serial import Origin, Record, dumps, loads, owner
from certify.errors import InputError, Rejected
from certify.files import read_text, write_durably, writing
from certify.proof.names import module_name
from certify.resources import render

_MARK = "# Written by certify."
_BUILD_FILES = ("Makefile", "_CoqProject")


@dataclass(frozen=True)
class Snapshot:
    """One proof as it stood at one moment. `files` are its Coq files, by their path in proofs/."""

    record: str | None
    files: Mapping[str, str]
    checker: Mapping[str, str]


def write_proof(folder: Path, certificate: Certificate, origin: Origin) -> Path:
    """Store the certificate in place of any older one of its problem. Returns the proof's path."""
    from certify.proof.library import sources
    from certify.proof.script import Script

    proofs = folder / "proofs"
    record = dumps(Record(certificate, origin, _sha256(origin.source)), proofs)
    name = certificate.problem.name
    module = _module_for(proofs, name, origin.source)
    # Writing the proof's text is the slow part, so other runs need not wait for it.
    files = Script(certificate, module).files()
    with writing(folder):
        _refuse_foreign(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            if module != (module := _module_for(proofs, name, origin.source)):
                files = Script(certificate, module).files()
            wanted = {file: render(f"{file}.j2", mark=_MARK) for file in _BUILD_FILES}
            if not (folder / ".gitignore").exists():
                wanted[".gitignore"] = render("gitignore.j2")
            wanted |= {f"checker/{stem}.v": text for stem, text in sources().items()}
            wanted |= {f"proofs/{path}": text for path, text in files.items()}
            wanted[f"proofs/{module}.json"] = record
            _commit(
                folder, {p: text for p, text in wanted.items() if read_text(folder / p) != text}
            )
            for file in [*folder.glob("checker/*.v"), *proofs.glob(f"{module}/*.v")]:
                if file.relative_to(folder).as_posix() not in wanted:
                    file.unlink()
    return proofs / f"{module}.v"


def read_proof(folder: Path, name: str, source: Path | None) -> Record | None:
    """What the folder holds for this problem of this source, unless it is absent or damaged."""
    proofs = folder / "proofs"
    text = read_text(proofs / f"{_module_for(proofs, name, source)}.json")
    try:
        return None if text is None else loads(text, proofs)
    except Rejected:
        return None


def snapshot(proof: Path) -> Snapshot:
    """`proof` is proofs/NAME.v, which need not exist."""
    proofs = proof.absolute().parent
    folder = proofs.parent

    def texts(place: Path, files: list[Path]) -> dict[str, str]:
        found = {file.relative_to(place).as_posix(): read_text(file) for file in files}
        return {path: text for path, text in found.items() if text is not None}

    with ExitStack() as stack:
        # Nobody can be changing a folder that is read-only, or that certify did not write.
        if (folder / "checker").is_dir() or (folder / ".pending").is_dir():
            with suppress(OSError):
                stack.enter_context(_locked(folder))
        return Snapshot(
            read_text(proof.with_suffix(".json")),
            texts(proofs, [*sorted((proofs / proof.stem).glob("*.v")), proofs / proof.name]),
            texts(folder / "checker", list(folder.glob("checker/*.v"))),
        )


def _sha256(source: Path | None) -> str | None:
    try:
        return hashlib.sha256(source.read_bytes()).hexdigest() if source else None
    except OSError:
        return None


def _module_for(proofs: Path, name: str, source: Path | None) -> str:
    """The problem's own file if it has one, or else the first free of NAME, NAME_2, NAME_3...

    Names are compared without case, as some file systems do.
    """
    base, source = module_name(name), source and source.resolve()
    files = os.listdir(proofs) if os.path.isdir(proofs) else []
    stems = [file[:-5] for file in files if file.endswith(".json")]
    present = set(map(str.lower, stems))
    numbered = (f"{base}_{k}" if k > 1 else base for k in count(1))
    free = next(module for module in numbered if module.lower() not in present)
    related = sorted(filter(re.compile(rf"{base}(_[0-9]+)?").fullmatch, stems))
    owners = {stem: owner(read_text(proofs / f"{stem}.json") or "", proofs) for stem in related}
    own = [stem for stem, found in owners.items() if found == (name, source)]
    # A damaged certificate, or one whose source has moved away, is there to be replaced.
    own += [
        stem
        for stem, found in owners.items()
        if (found[0] == name and found[1] and not found[1].exists() if found else stem == base)
    ]
    return own[0] if own else free


def _refuse_foreign(folder: Path) -> None:
    for file in _BUILD_FILES:
        text = read_text(folder / file)
        if text and not text.startswith(_MARK):
            raise InputError(f"{folder / file} was not written by certify: choose another folder")
    if any(folder.glob("checker/*.v")) and not any(folder.glob("proofs/*.json")):
        with _locked(folder):
            if not (folder / "Makefile").exists():
                raise InputError(
                    f"{folder}/checker was not written by certify: choose another folder"
                )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock

    with FileLock(folder / ".lock"):
        _finish(folder)
        yield


def _commit(folder: Path, files: Mapping[str, str]) -> None:
    staging = folder / ".staging"
    try:
        for path, text in files.items():
            write_durably(staging / path, text)
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
        if files:
            staging.rename(folder / ".pending")
    finally:
        _finish(folder)


def _finish(folder: Path) -> None:
    """Drop what was not committed, and put in place what was."""
    shutil.rmtree(folder / ".staging", ignore_errors=True)
    pending = folder / ".pending"
    if pending.is_dir():
        for file in sorted(pending.rglob("*")):
            if file.is_file():
                file.replace(folder / file.relative_to(pending))
        shutil.rmtree(pending)
