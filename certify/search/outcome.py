"""What a search is given besides its problem, and what it returns."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from certify.certificate.certificates import Certificate

Status = Literal["proved", "refuted", "unknown", "error"]


def _ignore(lower: float, upper: float, boxes: int) -> None:
    """Show no progress."""


@dataclass(frozen=True)
class Runtime:
    """`deadline` is on the clock of `time.monotonic`.

    `map` keeps its order and may run its calls in other processes, so they must pickle.
    """

    deadline: float | None = None
    progress: Callable[[float, float, int], None] = _ignore
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map

    def expired(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline


@dataclass(frozen=True)
class Outcome:
    """The exact checker has accepted `certificate`, and `point` has been evaluated exactly.

    `lower` and `upper` enclose the worst error or the optimum, and are already rounded outward.
    `point` is the witness, the counterexample or the optimiser.
    """

    status: Status
    certificate: Certificate | None = None
    lower: Fraction | None = None
    upper: Fraction | None = None
    point: tuple[Fraction, ...] | None = None
    message: str | None = None
    notes: tuple[str, ...] = ()
    model_lower: Fraction | None = None
