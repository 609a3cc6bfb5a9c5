"""The failures that are reported to users as messages, and positions in their files."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Position:
    """A stretch of a source file. Lines and columns count from 1, and the end is exclusive."""

    file: str
    line: int
    column: int
    end_line: int
    end_column: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


class CertifyError(Exception):
    """A failure whose message is all that the user needs."""


class InputError(CertifyError):
    """Bad input or usage. `excerpt` is the source line at `position`."""

    def __init__(
        self, message: str, position: Position | None = None, excerpt: str | None = None
    ) -> None:
        super().__init__(message, position, excerpt)
        self.message, self.position, self.excerpt = message, position, excerpt

    def __str__(self) -> str:
        if self.position is None:
            return self.message
        text = f"{self.position}: {self.message}"
        if self.excerpt is None:
            return text
        start = max(0, self.position.column - 61)
        shown = "".join(c if c.isprintable() else " " for c in self.excerpt[start : start + 100])
        return f"{text}\n  {shown}\n  {' ' * (self.position.column - 1 - start)}^"


class ToolError(CertifyError):
    """A tool is missing or has failed."""


class Rejected(CertifyError):
    """A certificate does not prove what it claims."""
