"""The certificate folder, which changes under a lock and all at once.

New files are first written to `.staging`. Renaming that to `.pending` commits them, and whoever
next holds the lock finishes moving them into place if their writer was killed.
"""

import os
import re
import shutil
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import TypeVar, cast

from certify.certificate.certificates import Certificate, Negative
from certify.certificate.serial import Origin, Record, dumps, loads, owner, sha256, version_of
from certify.certificate.upgrades import FORMAT_VERSION
from certify.emit.names import module_name
from certify.errors import InputError, Rejected, ToolError
from certify.files import read_text, write_durably, writing
from certify.problem.options import Purpose
from certify.replay.index import GIT_ATTRIBUTES, INDEX, index_text, listed, present
from certify.replay.library import Checker, file_of, is_installed, needed_by, read_checker
from certify.resources import render

_MARK = "# Written by certify."
_BUILD_FILES = ("Makefile", "_CoqProject")
# Among the staged files, NAME.v.removed asks for the removal of NAME.v.
_REMOVED = ".removed"
# Enough characters of a certificate to hold its version, and of a proof to hold its imports.
_HEAD = 2000
# Two for each proof of a very large folder.
_REMEMBERED_HEADS = 100_000

T = TypeVar("T")


@dataclass(frozen=True)
class Snapshot:
    """One proof as it stood at one moment. `files` are its Coq files, by their path in proofs/."""

    record: str | None
    files: Mapping[str, str]
    checker: Checker


def write_proof(folder: Path, certificate: Certificate, origin: Origin) -> Path:
    """Store the certificate in place of any older one of its problem. Returns the proof's path.

    A refutation has a file of its own, which a proof of its problem removes.
    A folder that another release wrote is migrated in the same step.
    """
    proofs = folder / "proofs"
    record = Record(certificate, origin, sha256(origin.source))
    purpose = "refute" if isinstance(certificate, Negative) else origin.purpose
    identity = certificate.problem.name, origin.source, purpose
    module = _module_for(proofs, *identity)
    # Writing the proof's text is the slow part, so other runs need not wait for it.
    files = _files(record, proofs, module)
    with writing(folder):
        _refuse_foreign(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            if module != (module := _module_for(proofs, *identity)):
                files = _files(record, proofs, module)
            stale = _stale_refutation(proofs, record)
            wanted = {**_frame(folder, module, stale), **files}
            rewritten = [module]
            for other in _outdated(folder, but=module):
                if other != stale and (migrated := _migrated(proofs, other)):
                    wanted |= migrated
                    rewritten.append(other)
            old = [*folder.glob("checker/**/*.v")]
            old += (file for stem in rewritten for file in proofs.glob(f"{stem}/*.v"))
            old += (proofs / f"{stale}{suffix}" for suffix in (".v", ".json") if stale)
            wanted |= _checker(folder, wanted, set(old))
            _commit(
                folder,
                {p: text for p, text in wanted.items() if read_text(folder / p) != text},
                sorted({file.relative_to(folder).as_posix() for file in old} - wanted.keys()),
            )
    return proofs / f"{module}.v"


def drop_refutation(proof: Path) -> None:
    """Take a refutation out of its folder. `proof` is its Coq file."""
    folder, module = proof.parent.parent, proof.stem
    with writing(folder), _locked(folder):
        index = index_text({*present(folder), *(listed(folder) or ())} - {module})
        _commit(folder, {INDEX: index}, [f"proofs/{module}.json", f"proofs/{module}.v"])


def _stale_refutation(proofs: Path, record: Record) -> str | None:
    """The refutation that this proof outdates. An optimum leaves that of an unchanged claim."""
    if isinstance(record.certificate, Negative):
        return None
    module = _module_for(proofs, record.certificate.problem.name, record.origin.source, "refute")
    try:
        old = loads(read_text(proofs / f"{module}.json") or "", proofs)
    except Rejected:
        return None
    return module if record.origin.purpose == "prove" or old.sha256 != record.sha256 else None


def _files(record: Record, proofs: Path, module: str) -> dict[str, str]:
    from certify.emit.script import Script

    files = {**Script(record.certificate, module).files(), f"{module}.json": dumps(record, proofs)}
    return {f"proofs/{path}": text for path, text in files.items()}


def _frame(folder: Path, module: str, dropped: str | None) -> dict[str, str]:
    """All that a folder holds besides its proofs and its checker, once it has this one."""
    wanted = {file: render(f"{file}.j2", mark=_MARK) for file in _BUILD_FILES}
    for file, text in (".gitignore", render("gitignore.j2")), (".gitattributes", GIT_ATTRIBUTES):
        if not (folder / file).exists():
            wanted[file] = text
    wanted[INDEX] = index_text({module, *present(folder), *(listed(folder) or ())} - {dropped})
    return wanted


def _checker(folder: Path, new: Mapping[str, str], gone: Container[Path]) -> dict[str, str]:
    """The part of the checker that the folder's proofs load, once it has the `new` files."""
    loaded = {_imports(text) for path, text in new.items() if path.endswith(".v")}
    for name, imports in _from_heads(folder, ".v", _imports).items():
        path = f"proofs/{name}.v"
        if imports not in loaded and path not in new and folder / path not in gone:
            loaded.add(imports)
    wanted: dict[str, str] = {}
    for imports in loaded:
        # A proof that is too damaged to migrate may ask for what is not there.
        with suppress(Rejected):
            wanted |= {f"checker/{file_of(x)}": text for x, text in needed_by(imports).items()}
    return wanted


def _imports(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"^From Certify .*\n", text, re.MULTILINE))


def _outdated(folder: Path, but: str) -> list[str]:
    """The proofs that would no longer compile with today's checker."""
    versions = _from_heads(folder, ".json", version_of)
    others = sorted(versions.keys() - {but})
    if not is_installed(read_checker(folder / "checker")):
        return others
    return [module for module in others if versions[module] != FORMAT_VERSION]


def _migrated(proofs: Path, module: str) -> dict[str, str]:
    """The files of the proof for today's checker. One that is too damaged to read is left alone."""
    from certify.replay.outline import seems_edited
    from certify.replay.releases.migration import renewed

    text = read_text(proofs / f"{module}.json") or ""
    if (version_of(text) or 0) > FORMAT_VERSION:
        raise InputError(f"a later release of certify wrote {proofs.parent}: upgrade certify")
    try:
        record = loads(text, proofs)
    except Rejected:
        return {}
    try:
        files = _files(replace(record, certificate=renewed(record)), proofs, module)
    except Rejected as error:
        raise ToolError(
            f"{proofs.parent} is for another release's checker, and is left as it is, since "
            f"{module} cannot be migrated: {error}\nDrop that proof, or choose another folder"
        ) from error
    path = f"proofs/{module}.v"
    if (old := read_text(proofs.parent / path)) and seems_edited(old, files[path]):
        files[f"{path}.orig"] = old
    return files


def read_proof(
    folder: Path, name: str, source: Path | None, purpose: Purpose = "prove"
) -> Record | None:
    """What the folder holds for this problem of this source, unless it is absent or damaged."""
    proofs = folder / "proofs"
    text = read_text(proofs / f"{_module_for(proofs, name, source, purpose)}.json")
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
            read_checker(folder / "checker"),
        )


def _from_heads(folder: Path, suffix: str, read: Callable[[str], T]) -> dict[str, T]:
    """What the start of each proof's file of this kind says. A batch reads each file only once."""
    found = {}
    with suppress(OSError), os.scandir(folder / "proofs") as entries:
        for entry in entries:
            if entry.name.endswith(suffix):
                with suppress(OSError):
                    state = entry.stat()
                    stamp = state.st_ino, state.st_size, state.st_ctime_ns
                    found[entry.name.removesuffix(suffix)] = _from_head(entry.path, stamp, read)
    return cast(dict[str, T], found)


@lru_cache(_REMEMBERED_HEADS)
def _from_head(path: str, stamp: object, read: Callable[[str], object]) -> object:
    with open(path, encoding="utf-8", errors="replace") as opened:
        return read(opened.read(_HEAD))


def _module_for(proofs: Path, name: str, source: Path | None, purpose: str) -> str:
    """The problem's own file if it has one, or else the first free of NAME, NAME_2, NAME_3...

    Each purpose has its own file, and a refutation's is NAME_refuted.
    Names are compared without case, as some file systems do.
    """
    base, source = (
        module_name(name) + "_refuted" * (purpose == "refute"),
        source and source.resolve(),
    )
    files = os.listdir(proofs) if os.path.isdir(proofs) else []
    stems = [file[:-5] for file in files if file.endswith(".json")]
    taken = set(map(str.lower, stems))
    numbered = (f"{base}_{k}" if k > 1 else base for k in count(1))
    free = next(module for module in numbered if module.lower() not in taken)
    related = sorted(filter(re.compile(rf"{base}(_[0-9]+)?").fullmatch, stems))
    owners = {stem: owner(read_text(proofs / f"{stem}.json") or "", proofs) for stem in related}
    own = [stem for stem, found in owners.items() if found == (name, source, purpose)]
    # A damaged certificate, or one whose source has moved away, is there to be replaced.
    own += [
        stem
        for stem, found in owners.items()
        if (found[::2] == (name, purpose) and _is_gone(found[1]) if found else stem == base)
    ]
    return own[0] if own else free


def _is_gone(source: Path | None) -> bool:
    return source is not None and not source.exists()


def _refuse_foreign(folder: Path) -> None:
    for file in _BUILD_FILES:
        text = read_text(folder / file)
        if text and not text.startswith(_MARK):
            raise InputError(f"{folder / file} was not written by certify: choose another folder")
    if any(folder.glob("checker/**/*.v")) and not any(folder.glob("proofs/*.json")):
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


def _commit(folder: Path, files: Mapping[str, str], removed: Sequence[str]) -> None:
    staging = folder / ".staging"
    try:
        for path, text in files.items():
            write_durably(staging / path, text)
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
        for path in removed:
            write_durably(staging / f"{path}{_REMOVED}", "")
        if files or removed:
            staging.rename(folder / ".pending")
    finally:
        _finish(folder)


def _finish(folder: Path) -> None:
    """Drop what was not committed, and put in place what was."""
    shutil.rmtree(folder / ".staging", ignore_errors=True)
    pending = folder / ".pending"
    if pending.is_dir():
        for file in sorted(pending.rglob("*")):
            target = folder / file.relative_to(pending)
            if file.suffix == _REMOVED:
                target.with_suffix("").unlink(missing_ok=True)
                # Coq would still find what `make` compiled from a file that has moved.
                for suffix in (".vo", ".vok", ".vos"):
                    target.with_suffix("").with_suffix(suffix).unlink(missing_ok=True)
                (folder / ".depend").unlink(missing_ok=True)
            elif file.is_file():
                file.replace(target)
        shutil.rmtree(pending)
