"""A program near a centre, where each node is a small integer: its offset in ulps.

Within a few million ulps every operation is linear, so doubles can run a format of any precision.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from certify.deadline import paced
from certify.search.sampling import Array


@dataclass(frozen=True, slots=True)
class Step:
    """Before it is rounded, the node's offset is `start` plus multiples of other offsets.

    Its rounding error counts `weight` times. That of a `coarse` step has only a few values, as in
    a sum of numbers of like size.
    """

    node: int
    start: float
    terms: tuple[tuple[int, float], ...]
    to_integer: Callable[[Array], Array] | None
    weight: float
    coarse: bool

    def unrounded(self, offsets: dict[int, Any]) -> Any:
        z: Any = None
        for i, slope in self.terms:
            term = offsets[i] if slope == 1 else offsets[i] * slope
            z = term if z is None else z + term
        return z + self.start if self.start else z


def run(steps: Iterable[Step], offsets: dict[int, Any]) -> Any:
    """Add the offset of each step, and give the weighted sum of their errors."""
    total: Any = 0.0
    for step in paced(steps):
        z = step.unrounded(offsets)
        if step.to_integer is None:
            offsets[step.node] = z
        else:
            offsets[step.node] = whole = step.to_integer(z)
            total = total + (whole - z) * step.weight
    return total
