"""A pinned graph on the boxes of its piece: its rounding errors, and the gap between two nodes.

The twin of coq/Kernel/Piece.v. Pieces that have one graph are a family, and are swept together.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from certify.certificate.kernel_leaf import Detail
from certify.checker.kernel import spans
from certify.checker.kernel.fixed_model import POWER_BITS, Model, Models, added, opposite
from certify.checker.kernel.pinned_graph import PinnedGraph, Step
from certify.checker.kernel.pinning import Limits
from certify.checker.kernel.spans import Span
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.rounding_model import Delivery
from certify.checker.roundoff.shape import Shape
from certify.errors import Rejected
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import RIGOROUS
from certify.problem.graph import Node
from certify.problem.options import Model as RoundingModel
from certify.problem.problems import Program

# The upper limits keep a damaged certificate from taking for ever.
LEAST_BITS, MOST_BITS, MOST_DEGREE, MOST_ZOOM, MOST_TERMS = 56, 2400, 40, 1000, 4096
# Few shapes of constants are told apart, so that families are large. Piece.v has the same list.
_USUAL_BITS = 0, 8, 11, 24, 53
# Coq's polynomial is within its slack of the true gap, and so within twice that of this one.
_SLACKS = 4
# The gap is evaluated in plain floats. A term of the result passes through fewer than 200 products
# and 2 * MOST_TERMS sums, so its error is below this share of the polynomial's norm, or underflows.
_FLOAT_ERROR, _UNDERFLOW = 2.0**-39, 2.0**-1000
# The products in one step of that evaluation, which then stays in the processor's cache.
_BLOCK = 200_000


def is_affordable(degree: int, variables: int) -> bool:
    return 1 <= degree <= MOST_DEGREE and math.comb(degree + variables, degree) <= MOST_TERMS


@lru_cache(maxsize=512)
def _constant(top: int, bottom: int) -> tuple[tuple[float, ...], int]:
    """The ends of a number's range and of its grain, and its bits."""
    zeros = (top & -top).bit_length() - 1 if top else 0
    bits = max(abs(top >> zeros) - 1, 0).bit_length()
    ends = spans.to_interval((spans.ONE * top / bottom,) * 2)
    grain = RIGOROUS.pow2(zeros + 1 - bottom.bit_length())
    return (*ends, *grain), next((usual for usual in _USUAL_BITS if bits <= usual), bits)


def _described(a: Span) -> tuple[tuple[float, ...], int | None]:
    if a[1] <= a[0]:
        return _constant(int(a[0].p), int(a[0].q))
    return (*spans.to_interval(a), 0.0, 0.0), None


def in_floats(n: int, e: int) -> float:
    """n * 2 ** e, to a few ulps."""
    excess = max(n.bit_length() - 64, 0)
    try:
        return math.ldexp(n >> excess, e + excess)
    except OverflowError:
        return math.inf


class Kind(NamedTuple):
    """What the pieces of a family share. The gap is that from one of the `ends` to the other."""

    steps: tuple[Step, ...]
    bits: tuple[tuple[int, int | None], ...]
    axes: tuple[tuple[int, int], ...]
    ends: tuple[int, int]
    zoom: int


class Approximation:
    """A piece's Taylor models. The magnified gap is within `margin` of the polynomial `gap`."""

    def __init__(
        self, graph: PinnedGraph, ends: Sequence[int], box: Limits, detail: Detail
    ) -> None:
        degree, bits, zoom = detail.degree, detail.bits, detail.zoom
        if not (LEAST_BITS <= bits <= MOST_BITS and abs(zoom) <= MOST_ZOOM):
            raise Rejected("the precision or the zoom of a piece is out of range")
        if not is_affordable(degree, len(graph.axes)):
            raise Rejected("the degree of a piece is out of range")
        self.graph, self.detail, algebra = graph, detail, Models(bits, degree, len(graph.axes))
        given = {k: algebra.constant(a) for k, a in graph.constants.items()}
        self.frame: list[tuple[float, float]] = []
        for i, (place, k) in enumerate(graph.axes.items()):
            a = Interval(*box.get(k, RIGOROUS.whole))
            centre = float(RIGOROUS.mid(a))
            radius = float(RIGOROUS.abs(RIGOROUS.sub(a, RIGOROUS.point(centre))).hi)
            if not math.isfinite(radius):
                raise Rejected(f"node {k} is unbounded on a piece")
            self.frame.append((centre, radius))
            given[place] = algebra.line(i, spans.exact(centre), spans.exact(radius))
        models = algebra.of_steps(graph.steps, given)
        self.ends = graph.places[ends[0]], graph.places[ends[1]]
        self.models: tuple[Model | None, ...] = tuple(models[k] for k in self.ends)
        self.gap: dict[int, float] = {}
        self.slack = self.margin = math.inf
        if gap := added(self.models[0], opposite(self.models[1])):
            terms = {k: in_floats(c, gap.position + zoom) for k, c in gap.core.items()}
            if math.isfinite(norm := sum(map(abs, terms.values()))):
                self.gap, self.slack = terms, _SLACKS * in_floats(gap.slack, gap.position + zoom)
                self.margin = self.slack + _FLOAT_ERROR * norm + _UNDERFLOW

    @cached_property
    def constants(self) -> list[tuple[tuple[float, ...], int | None]]:
        return list(map(_described, self.graph.constants.values()))

    @cached_property
    def kind(self) -> Kind:
        graph = self.graph
        bits = tuple((k, x[1]) for k, x in zip(graph.constants, self.constants, strict=True))
        return Kind(
            tuple(graph.steps), bits, tuple(graph.axes.items()), self.ends, self.detail.zoom
        )


class _Analysis(Analysis):
    def with_constants(self, given: Mapping[int, tuple[Interval, Shape]]) -> Analysis:
        other = copy(self)
        other._constants = self._constants.copy()
        for k, (a, shape) in given.items():
            other._constants[k] = a, Delivery(self.iv.zero, a, shape)
        return other


@lru_cache(maxsize=64)
def _expansion(monomials: tuple[int, ...], variables: int) -> tuple[Any, ...]:
    """How a polynomial's terms give those about another centre.

    For each product: the term, its binomial factor and its powers of the centre. Then where the
    products of each new term start, and that term's powers. The constant comes first.
    """
    rows = []
    for place, monomial in enumerate(monomials):
        powers = [monomial >> POWER_BITS * i & (1 << POWER_BITS) - 1 for i in range(variables)]
        for left in product(*(range(n + 1) for n in powers)):
            pairs = list(zip(powers, left, strict=True))
            factor = math.prod(math.comb(n, k) for n, k in pairs)
            rows.append((left, place, float(factor), [n - k for n, k in pairs]))
    lefts, places, factors, taken = zip(*sorted(rows), strict=True)
    starts = [i for i, left in enumerate(lefts) if not i or left != lefts[i - 1]]
    new = np.array([lefts[i] for i in starts], int)
    return np.array(places), np.array(factors)[:, None], np.array(taken, int), starts, new


@dataclass(frozen=True)
class Findings:
    """On each of many boxes."""

    analysis: Analysis
    found: Enclosures


class Family:
    """Pieces of one kind, with `more` steps after their own."""

    def __init__(self, program: Program, model: RoundingModel, kind: Kind, more: Sequence[Step]):
        self.kind, self.members = kind, list[Approximation]()
        self.nodes = tuple(Node(*step) for step in (*kind.steps, *more))
        pinned = replace(program, nodes=self.nodes, size=len(self.nodes))
        self._analysis = _Analysis(RIGOROUS, pinned, model)
        self._tabulated = 0

    def add(self, piece: Approximation) -> int:
        self.members.append(piece)
        return len(self.members) - 1

    def on(self, members: Any, lo: Array, hi: Array) -> Findings:
        """Box i is in piece `members[i]`. `lo` and `hi` have a row for each axis."""
        self._tabulate()
        given = {}
        for (k, bits), rows, same in zip(self.kind.bits, self._constants, self._same, strict=True):
            ends = rows[:, 0] if same else rows[:, members]
            given[k] = Interval(ends[0], ends[1]), Shape(Interval(ends[2], ends[3]), bits)
        analysis = self._analysis.with_constants(given)
        box: Any = {k: Interval(lo[i], hi[i]) for i, (k, _) in enumerate(self.kind.axes)}
        return Findings(analysis, analysis.forward(box))

    def _tabulate(self) -> None:
        if self._tabulated == len(members := self.members):
            return
        self._tabulated = len(members)
        self._constants = np.array([[c for c, _ in x.constants] for x in members]).transpose(
            1, 2, 0
        )
        self._same = (self._constants == self._constants[..., :1]).all(axis=(1, 2))
        self._monomials = tuple(sorted({0}.union(*(x.gap for x in members))))
        self._terms = np.array([[x.gap.get(k, 0.0) for k in self._monomials] for x in members]).T
        self._margins = np.array([x.margin for x in members])
        self._frames = np.array([x.frame for x in members]).reshape(len(members), -1, 2).T

    def gap(self, members: Any, lo: Array, hi: Array) -> Interval:
        """The magnified gap, on boxes as `on` takes them."""
        self._tabulate()
        iv, (centres, radii) = RIGOROUS, self._frames[..., members]
        t = iv.div(iv.sub(Interval(lo, hi), iv.point(centres)), iv.point(radii))
        low, high = np.clip(t.lo, -1, 1), np.clip(t.hi, -1, 1)
        middle = low / 2 + high / 2
        reach = np.maximum(np.abs(high - middle), np.abs(middle - low))
        places, factors, taken, starts, new = _expansion(self._monomials, len(lo))
        value, spread = np.empty((2, len(members)))
        step = _BLOCK // len(places) + 1
        for part in (slice(i, i + step) for i in range(0, len(members), step)):
            terms = (
                self._terms[:, members[part]][places] * factors * _powers(middle[:, part], taken)
            )
            moved = np.add.reduceat(terms, starts)
            value[part] = moved[0]
            spread[part] = (np.abs(moved) * _powers(reach[:, part], new))[1:].sum(axis=0)
        spread += self._margins[members]
        known = np.isfinite(value) & np.isfinite(spread)
        return iv.select(known, Interval(value - spread, value + spread), iv.whole)


def _powers(x: Array, exponents: Any) -> Any:
    """For each row of exponents, the product of those powers of the rows of x."""
    result: Any = 1.0
    for row, column in zip(x, exponents.T, strict=True):
        table = np.ones((column.max() + 1, len(row)))
        table[1:] = row
        result = result * np.cumprod(table, axis=0)[column]
    return result
