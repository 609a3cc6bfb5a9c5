"""Tell what a caller has passed as a problem, and hand it to the right reader."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from certify import readers
from certify.errors import InputError
from certify.options import Reading
from certify.readers import Kind, Language, Source
from certify.settings import Settings


class Symbolic(Protocol):
    """A SymPy expression or relation."""

    @property
    def free_symbols(self) -> set[Any]: ...


Given = str | os.PathLike[str] | Callable[..., Any] | Symbolic


@dataclass(frozen=True)
class Loaded:
    """`path` is the file from which `certify check` can read the problems again."""

    source: Source
    path: Path | None = None


def load(given: Given, settings: Settings, reading: Reading, kind: Kind | None = None) -> Loaded:
    name, constraints = settings.get("name"), settings.get("constraints") or ()
    if hasattr(given, "free_symbols"):
        return Loaded(readers.read_sympy(given, reading, constraints, name or "claim"))
    if constraints:
        raise InputError(
            "`constraints` goes with a SymPy expression; other sources state their own"
        )
    if isinstance(given, str) and (language := settings.get("language") or _language(given)):
        return Loaded(readers.read_text(given, language, reading, name, kind))
    if isinstance(given, str | os.PathLike):
        source = readers.read_file(os.fspath(given), reading, name, kind)
        return Loaded(source, Path(source.file))
    if callable(given):
        return Loaded(readers.read_function(given, reading, kind))
    raise TypeError(f"expected a path, a text, a function or a SymPy relation, not {given!r:.60}")


def _language(text: str) -> Language | None:
    """The language of a problem's text, or None for what is rather the name of a file."""
    if os.path.exists(text):
        return None
    if re.search(r"[(\[]\s*FPCore\b", text):
        return "fpcore"
    if re.search(r"^\s*def\s+\w+\s*\(", text, re.MULTILINE):
        return "python"
    return "r2f" if "\n" in text or re.search(r"\blet\s.*=", text) else None
