"""The versioned JSON form of a certificate, with where it came from (docs/certificates.md)."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NoReturn

from certify.certificate.certificates import Certificate
from certify.certificate.codec import decode, encode
from certify.certificate.wellformed import check_wellformed
from certify.errors import Rejected
from certify.options import Options

FORMAT_VERSION = 1

Goal = Literal["prove", "minimize", "maximize"]


@dataclass(frozen=True)
class Origin:
    """How a certificate was asked for.

    Unless the goal is "prove", it states the bound that was found, and not the source's own.
    """

    options: Options
    source: Path | None = None
    goal: Goal = "prove"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Record:
    """`sha256` is that of the source file when the certificate was written."""

    certificate: Certificate
    origin: Origin
    sha256: str | None = None


@dataclass(frozen=True)
class _Stored:
    source: str | None
    sha256: str | None
    goal: Goal
    notes: tuple[str, ...]
    options: Options
    certificate: Certificate


def dumps(record: Record, folder: Path) -> str:
    """The text of a file in `folder`, to which the source's path is relative."""
    origin, source = record.origin, None
    if origin.source is not None:
        source = Path(os.path.relpath(origin.source.resolve(), folder.resolve())).as_posix()
    members, parts = encode(
        _Stored(
            source, record.sha256, origin.goal, origin.notes, origin.options, record.certificate
        )
    )
    del members["type"]
    members = {"version": FORMAT_VERSION, **members, "parts": parts}
    lines = (f'"{key}":{json.dumps(x, separators=(",", ":"))}' for key, x in members.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def loads(text: str, folder: Path) -> Record:
    """Read what `dumps` wrote. The result is well formed, but whether it is true is unchecked."""
    try:
        match json.loads(text.removeprefix("\ufeff"), parse_constant=_no_constant):
            case {"version": int(version)} if version != FORMAT_VERSION:
                raise Rejected(f"it has format version {version}, and not {FORMAT_VERSION}")
            case {"version": int(), "parts": list(parts), **members}:
                stored: _Stored = decode(_Stored, {**members, "type": "_Stored"}, parts)
            case _:
                raise Rejected("it has no format version or no table of parts")
        check_wellformed(stored.certificate)
        source = _resolved(stored.source, folder)
    except RecursionError:
        raise Rejected("malformed certificate: it is nested too deeply") from None
    except (Rejected, ValueError) as error:
        raise Rejected(f"malformed certificate: {error}") from error
    origin = Origin(stored.options, source, stored.goal, stored.notes)
    return Record(stored.certificate, origin, stored.sha256)


def owner(text: str, folder: Path) -> tuple[str, Path | None] | None:
    """The name and source of the file's problem, found without building its certificate."""
    with suppress(ValueError, RecursionError):
        match json.loads(text):
            case {
                "source": str() | None as source,
                "certificate": {"problem": {"name": str(name)}},
            }:
                return name, _resolved(source, folder)
    return None


def _resolved(source: str | None, folder: Path) -> Path | None:
    return None if source is None else (folder / source).resolve()


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")
