"""Close with precise leaves the boxes that binary64 and quadratic models leave open.

A claim that is an equality at a point is expanded there, with exact coefficients. No optimiser
finds that point: as a box closes in on it, it becomes the simplest number of the box.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from certify.certificate.precise_leaf import Divide, Expand, Frame, Landmark, PreciseLeaf, Region
from certify.certificate.tree import Binary, Expression, Ref
from certify.checker.precise.big_intervals import BigIntervals
from certify.checker.precise.enclosure import LEAST_BITS, arithmetic_of
from certify.checker.precise.precise_leaf import (
    Limit,
    Steps,
    all_steps_to,
    claim_judge,
    limits_of,
    located,
    modelled,
    offset,
)
from certify.checker.precise.precise_model import PreciseModels, Value, Values
from certify.checker.tree.interval_leaf import critical
from certify.checker.tree.scope import Scope, refs
from certify.deadline import checkpoint
from certify.errors import Rejected
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.problem.graph import Node, comparisons
from certify.search.inequality.leaf_choice import Bounder, LeafChoices

# By the number of variables. The terms grow as the degree to that power.
DEGREES = {0: (0,), 1: (6, 16), 2: (4, 8), 3: (4,), 4: (3,)}
EXACT_DEGREES = {0: (0,), 1: (6, 12, 24, 48), 2: (3, 6, 10), 3: (3, 6), 4: (2, 4)}
# About infinity, and how often the exponent of a range beyond binary64 may be halved.
FAR_DEGREES, FAR_CUTS = (6, 16, 40), 8
MOST_VARIABLES = max(DEGREES)
# The precision doubles up to this, until the margin at a point is known to `KNOWN_BITS`.
MOST_BITS, KNOWN_BITS = 2048, 24
# Exact coefficients about a longer fraction are too long themselves.
LONGEST_DENOMINATOR = 10**6
# With several variables, a margin above this share of the doubt is left to ordinary leaves.
THIN_MARGIN = 2.0**16

Point = tuple[Landmark, ...]


@dataclass(frozen=True)
class Target:
    """What a leaf must show: that the claim of this number holds, and the nodes are defined."""

    number: int = 0
    claim: Expression | None = None
    nodes: Sequence[Node] = ()


@dataclass(frozen=True)
class Finding:
    """The leaf if it closes the box, a lower bound of the claim, and its value in the middle."""

    leaf: PreciseLeaf | None = None
    floor: float = -math.inf
    value: float = math.inf


def simplest(low: Fraction, high: Fraction) -> Fraction:
    """The fraction of least denominator in the range, and the nearest to 0 of those."""
    if high < 0:
        return -simplest(-high, -low)
    terms = []
    low = max(low, Fraction(0))
    while math.ceil(low) > high:
        terms.append(whole := math.floor(low))
        low, high = 1 / (high - whole), 1 / (low - whole)
    result = Fraction(math.ceil(low))
    for whole in reversed(terms):
        result = whole + 1 / result
    return result


def landmarks(low: Fraction, high: Fraction) -> list[Landmark]:
    """The simplest numbers in the range and around it."""
    width, pi = high - low, Fraction(math.pi)
    slack = max(-low, high) / 2**50
    found = [
        Landmark(simplest(low, high)),
        Landmark(simplest(low - width, high + width)),
        Landmark(simplest((low - slack) / pi, (high + slack) / pi), True),
    ]
    short = (c for c in found if c.value.denominator <= LONGEST_DENOMINATOR)
    return list(dict.fromkeys(c if c.value else Landmark(c.value) for c in short))


class LeafFinder:
    """Finds precise leaves for one target. `work` counts the models' terms times their steps."""

    def __init__(self, scope: Scope, target: Target) -> None:
        self.scope, self.target, self.work = scope, target, 0
        roots = [k for node in target.nodes for k in critical(node)]
        self._steps: Steps = all_steps_to(
            scope, roots + (refs(target.claim) if target.claim else [])
        )
        self._kinds: dict[Point, tuple[bool, bool, bool]] = {}

    def at_landmarks(self, box: Scope, ranges: Sequence[tuple[Fraction, Fraction]]) -> Finding:
        count = len(ranges)
        for point in product(*(landmarks(*ends) for ends in ranges)):
            tight, singular, at_root = self._kind(point)
            frames: list[Frame] = ["rooted", "punctured"] if at_root else ["punctured"]
            centres = tuple(zip(self.scope.variables, point, strict=True))
            parts = [Expand(0, centres)] * (tight and count != 1)
            if singular or (tight and count == 1):
                turned = [centres[i:] + centres[:i] for i in range(count)]
                parts += [Expand(0, x, frame) for frame in frames for x in turned]
            for part in parts:
                if (found := self.exactly(box, part, climb=tight or count == 1)).leaf:
                    return found
        return Finding()

    def exactly(self, box: Scope, part: Expand, climb: bool) -> Finding:
        """A higher degree helps only while the claim's first terms are in the remainder.

        With a margin and several variables, a smaller box is far cheaper than to `climb`.
        """
        found = Finding()
        for degree in EXACT_DEGREES[len(part.centres)][: None if climb else 1]:
            leaf = PreciseLeaf(replace(part, degree=degree), 2 * LEAST_BITS, exactly=True)
            found, lowest = self.attempt(box, leaf)
            if found.leaf or (degree >= 2 * lowest + 8) or not self.target.claim:
                break
        return found

    def in_the_middle(self, box: Scope, middle: Point, thin: float = math.inf) -> Finding:
        """No model is tried where the margin is negative, or above `thin`."""
        bits, value = self._margin(middle)
        found = Finding(value=value)
        centres = tuple(zip(self.scope.variables, middle, strict=True))
        for degree in DEGREES[len(middle)] if 0 <= value <= thin else ():
            found = replace(
                self.attempt(box, PreciseLeaf(Expand(degree, centres), bits))[0], value=value
            )
            if found.leaf or not self.target.claim:
                break
        return found

    def far_away(self, k: int) -> PreciseLeaf | None:
        """A leaf for the whole scope, in which variable k is large and goes beyond binary64."""
        box, origin = self.scope, Landmark(Fraction(0))
        if len(box.variables) > MOST_VARIABLES:
            return None
        others = [(j, box.range(j)) for j in box.variables if j != k]
        bounded = np.isfinite([a for _, a in others]).all()
        middles = (
            (j, Landmark(Fraction(a.lo / 2 + a.hi / 2)) if bounded else origin) for j, a in others
        )
        centres = ((k, origin), *middles)
        for degree in FAR_DEGREES[: 2 if others else None]:
            part = Expand(degree, centres, "inverted" if bounded else "distant")
            if leaf := self.attempt(box, PreciseLeaf(part, LEAST_BITS, exactly=True))[0].leaf:
                return leaf
        if (found := self._in_stages(Expand(0, centres), [], FAR_CUTS)) is None:
            return None
        return PreciseLeaf(found, LEAST_BITS, False, self._ends(box), self.target.number)

    def _in_stages(
        self, part: Expand, cuts: list[tuple[bool, Fraction]], depth: int
    ) -> Region | None:
        """Plain enclosures, with cuts in the exponent of the first variable if its range ends."""
        box, k = self.scope, part.centres[0][0]
        if self.attempt(box, PreciseLeaf(part, LEAST_BITS), cuts)[0].leaf:
            return part
        with arithmetic_of(LEAST_BITS, exactly=False) as iv:
            ends = offset(iv, box, self._limits(iv, box, k, cuts), k, iv.zero)
            if not (depth and all(end.is_finite() for end in ends)):
                return None
            low, high = (int(e) + int(m).bit_length() for m, e in (x.man_exp() for x in ends))
            at = Fraction(2) ** ((low + high) // 2) * (1 if ends.lo > 0 else -1)
        if abs(high - low) < 2 or not (
            below := self._in_stages(part, [*cuts, (False, at)], depth - 1)
        ):
            return None
        above = self._in_stages(part, [*cuts, (True, at)], depth - 1)
        return above and Divide(k, Landmark(at), below, above)

    def _limits(
        self, iv: BigIntervals, box: Scope, k: int, cuts: Sequence[tuple[bool, Fraction]]
    ) -> list[Limit]:
        limits = [Limit(k, above, iv.of_fraction(at)) for above, at in cuts]
        return limits + [limit for fact in self._ends(box) for limit in limits_of(iv, box, fact)]

    def attempt(
        self, box: Scope, leaf: PreciseLeaf, cuts: Sequence[tuple[bool, Fraction]] = ()
    ) -> tuple[Finding, int]:
        """Also the highest degree at which the claim's terms start, in a case that fails."""
        part = leaf.parts
        assert isinstance(part, Expand)
        claim, floor, ends = self.target.claim, math.inf, self._ends(box)
        with arithmetic_of(leaf.bits, leaf.exactly) as iv:
            limits = self._limits(iv, box, part.centres[0][0] if cuts else 0, cuts)
            try:
                for values in modelled(iv, box, limits, self._steps, part):
                    checkpoint()
                    self.work += len(self._steps) * math.comb(
                        part.degree + 1 + len(part.centres), part.degree + 1
                    )
                    if not all(map(values.is_safe, self.target.nodes)):
                        return Finding(), 0
                    if claim is None or claim_judge(claim)(values, 0):
                        continue
                    span, model = values.of(claim)
                    floor = min(float(iv.narrowed(span).lo), -math.ulp(0))
                    lowest = values.algebra.polynomials.lowest_degree(model.numerator) or 0
                    forms = part.frame == "direct" and 0 < lowest <= part.degree
                    if not (forms and claim_judge(claim)(values, lowest)):
                        return Finding(floor=floor), lowest or part.degree * (floor == -math.inf)
                    part = replace(part, flat=lowest)
            except Rejected:
                return Finding(), 0
        return Finding(replace(leaf, parts=part, ends=ends, claim=self.target.number), 0.0), 0

    def _ends(self, box: Scope) -> tuple[int, ...]:
        """The facts that bound a variable by a constant which is no float, at a side of the box."""
        found = []
        for i, fact in enumerate(box.facts):
            match fact:
                case Binary("sub", Ref(a), Ref(b)) if len({a, b} & box.varying) == 1:
                    x, end = map(box.range, (a, b) if a in box.varying else (b, a))
                    if end.lo < end.hi and x.lo <= end.hi and end.lo <= x.hi:
                        found.append(i)
        return tuple(found)

    def _at(self, iv: BigIntervals, point: Point) -> Values:
        algebra = PreciseModels(iv, 0, [])
        numbers = [located(iv, c) for c in point]
        seeds = [Value(x, algebra.constant(x)) for x in numbers]
        self.work += len(self._steps)
        return Values(algebra, dict(zip(self.scope.variables, seeds, strict=True)), self._steps)

    def _kind(self, point: Point) -> tuple[bool, bool, bool]:
        """Whether the claim is an equality there, a test turns or a divisor is 0, a root is 0."""
        if point not in self._kinds:
            with arithmetic_of(LEAST_BITS, exactly=True) as iv:
                values, claim = self._at(iv, point), self.target.claim
                nodes = [*(node for _, node in self._steps), *self.target.nodes]
                tests = [c for n in nodes for test in (n.test, n.guard) for c in comparisons(test)]
                zeros: list[Expression] = [Binary("sub", Ref(c.left), Ref(c.right)) for c in tests]
                zeros += [Ref(critical(n)[0]) for n in nodes if n.op in ("div", "log", "abs")]
                radicands = [Ref(n.args[0]) for n in nodes if n.op == "sqrt"]
                self._kinds[point] = (
                    claim is not None and iv.is_zero(values.of(claim).span),
                    any(iv.is_zero(values.of(e).span) for e in zeros),
                    any(iv.is_zero(values.of(e).span) for e in radicands),
                )
        return self._kinds[point]

    def _margin(self, point: Point) -> tuple[int, float]:
        """The bits that resolve the claim at the point, and its value: infinite if unknown."""
        bits = LEAST_BITS
        while self.target.claim:
            with arithmetic_of(bits, exactly=False) as iv:
                span = self._at(iv, point).of(self.target.claim).span
                if (span.hi - span.lo) * 2**KNOWN_BITS <= abs(span.lo) and span.lo.is_finite():
                    return bits, _with_sign(span.lo)
            if bits >= MOST_BITS:
                return LEAST_BITS * 2, 0.0 if span.lo.is_finite() else math.inf
            bits *= 2
        return bits, 0.0


def _with_sign(x: Any) -> float:
    """Its nearest finite float, but never 0 for a number that is not."""
    size = min(max(abs(float(x)), math.ulp(0)), np.finfo(float).max)
    return 0.0 if x == 0 else size if x > 0 else -size


class PreciseBounder:
    """Tries precise leaves on the boxes that another bounder leaves open."""

    in_batches = False

    def __init__(
        self, ordinary: Bounder, scope: Scope, targets: Sequence[Target], doubt: float = math.inf
    ) -> None:
        self._ordinary, self._scope = ordinary, scope
        self._finders = [LeafFinder(scope, target) for target in targets]
        self._thin = THIN_MARGIN * doubt if len(scope.variables) > 1 else math.inf
        self.root, self.cost = ordinary.root, ordinary.cost

    @property
    def work(self) -> int:
        return sum(finder.work for finder in self._finders)

    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        choices = self._ordinary(lo, hi, widths)
        for row in choices.open:
            ends = list(zip(lo[:, row], hi[:, row], strict=True))
            choices.points[:, row] = middle = lo[:, row] / 2 + hi[:, row] / 2
            each = list(self._findings(ends, tuple(Landmark(Fraction(x)) for x in middle)))
            if leaf := each[-1].leaf:
                choices.floors[row], choices.leaves[row] = 0, leaf
            else:
                # The floor only ranks the box: its leaf does not prove it.
                choices.floors[row] = max(choices.floors[row], *(found.floor for found in each))
                choices.values[row] = max(found.value for found in each)
        return choices

    def _findings(self, ends: Sequence[tuple[Any, Any]], middle: Point) -> Iterator[Finding]:
        """Stops at one that closes the box."""
        ranges = {k: Interval(*pair) for k, pair in zip(self._scope.variables, ends, strict=True)}
        box, exact = self._scope.with_ranges(ranges), [(Fraction(a), Fraction(b)) for a, b in ends]
        for finder in self._finders:
            found = finder.at_landmarks(box, exact)
            if not found.leaf:
                found = finder.in_the_middle(box, middle, self._thin)
            yield found
            if found.leaf:
                return
