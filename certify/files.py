"""Write files so that a reader sees the old contents or the new, and never a part."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from certify.errors import ToolError


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Report a failure of the file system, such as a full disk, as a message."""
    try:
        yield
    except OSError as error:
        raise ToolError(f"cannot write to {place}: {error.strerror or error}") from error


def write_durably(path: Path, text: str) -> None:
    """Some file systems admit to being full only when the data is flushed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())


def write_atomically(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.urandom(6).hex()}")
    with writing(path):
        try:
            write_durably(draft, text)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def read_text(path: Path) -> str | None:
    """The file's text, with line ends as Git may have changed them undone, if it can be read."""
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
