"""Leaves that close a goal by a Taylor model of any degree (coq/Precise/PreciseLeaf.v)."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal


@dataclass(frozen=True, slots=True)
class Landmark:
    """A rational number, or that multiple of pi."""

    value: Fraction
    of_pi: bool = False


Frame = Literal["direct", "punctured", "rooted", "inverted", "distant"]


@dataclass(frozen=True, slots=True)
class Expand:
    """A model that is exact to `degree`, in the deviations of these nodes from their centres.

    A "punctured" frame takes each side of the first centre, and that centre, in turn. So does a
    "rooted" one, which takes the distance from it for a square. An "inverted" one takes the first
    variable for 1 over a square, and a "distant" one takes them all for a point on the unit cube
    over a small number. If `flat` is not 0, the claim's terms start at that degree, and are shown
    to be a form that is at least 0.
    """

    degree: int
    centres: tuple[tuple[int, Landmark], ...]
    frame: Frame = "direct"
    flat: int = 0


@dataclass(frozen=True, slots=True)
class Divide:
    """A cut at a number that need not be a float."""

    node: int
    at: Landmark
    below: "Region"
    above: "Region"


Region = Expand | Divide


@dataclass(frozen=True, slots=True)
class PreciseLeaf:
    """Numbers have this many `bits`, and rational ones stay rational if it works `exactly`.

    `ends` are facts that compare a variable with a constant more closely than its range does.
    """

    parts: Region
    bits: int
    exactly: bool = False
    ends: tuple[int, ...] = ()
    claim: int = 0


@dataclass(frozen=True, slots=True)
class Effort:
    """How an expression is enclosed (coq/Precise/PreciseEnclosure.v).

    The models are exact to `degree`. They are taken at the middle of the box, or with the first
    input at `root` and exact coefficients. The result is bounded on 2 ** `halvings` parts.
    """

    bits: int
    degree: int
    halvings: int = 0
    root: Fraction | None = None
