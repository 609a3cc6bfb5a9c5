"""Cut a box into pieces on which the program is safe and smooth, each with its Taylor model."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from certify.certificate.kernel_leaf import Cut, Decided, Detail, Fork, Region
from certify.checker.kernel import spans
from certify.checker.kernel.fixed_model import POWER_BITS, Model, added, opposite
from certify.checker.kernel.kernel_leaf import KernelChecker, Site, halves, outcome_by
from certify.checker.kernel.piece import MOST_BITS, Approximation, Family, in_floats, is_affordable
from certify.checker.kernel.pinning import Limits, Outcomes
from certify.checker.precise.precise_model import FORMULAS
from certify.checker.roundoff.sweep import terms
from certify.numbers.formats import BINARY64
from certify.operations.arithmetics import RIGOROUS
from certify.problem.graph import Compare
from certify.search.kernel.obstacles import Obstacle, Obstacles, sign_of
from certify.search.witness.first_order import unit_of

# A product of models costs the square of their degree. Past this one, halving the piece is cheaper.
_LARGEST_DEGREE = 26
# With several variables, halving is cheaper than a model with more terms than this.
_LARGEST_MODEL = 120
# Coq's integers are quickest in one word, or else in two, with the guard bits of its functions.
_ONE_WORD, _TWO_WORDS = 60, 96
# Bits that a model needs beyond those of the format: for the share that is asked of its remainder,
# and for what cancels in a reduction.
_SPARE_BITS = 30
# A series converges quickly on a piece whose radius is this share of its centre.
_NARROW = 2.0**-8
# After so many cuts for accuracy, a model that is not accurate has to do.
_MOST_MODELS = 3000
# A remainder of this share of a piece's own error, or of one rounding, is always small enough.
_NEGLIGIBLE = 2.0**-11
# Results below the first are magnified by the second.
_NEAR_UNDERFLOW, _ZOOM = -500, 600
# A staircase is pinned if its error alone is this many times any error that has been seen.
_DOMINANT = 16
# But only while that leaves no more pieces than this.
_MOST_STAIRS = 1500
# That is judged at this place in the box, which is no special number.
_OFF_CENTRE = 0.382
# A comparison is taken both ways once its sides are this close, as a share of a constant side.
_SLIVER = 2.0**-10
# A comparison is first tried with these models, which are quicker to check.
_CHEAP_MODELS = *(Detail(d, _ONE_WORD) for d in (2, 6)), *(Detail(d, _TWO_WORDS) for d in (6, 10))
# With several variables no cut removes an obstacle, so it is halved only this often.
_HALVINGS = 6
# Then a rounding with up to this many steps is taken value by value.
_FEW_VALUES = 16
# The pieces that one search may make, and the cuts on the way to one, each of which takes up to
# eight frames of Python's stack.
MOST_PIECES, _DEEPEST = 20_000, 110


class Stuck(Exception):
    """No piece can be made here. `node` resists, if it is known which."""

    def __init__(self, message: str, box: Limits, node: int | None = None) -> None:
        super().__init__(message, box, node)
        self.message, self.box, self.node = message, box, node


@dataclass(frozen=True)
class Smooth:
    """A piece that has yet to be cut into boxes."""

    site: Site
    piece: Approximation


@dataclass(frozen=True)
class _Path:
    """How a box was reached. The obstacles that were `tried` have been cut at their changes.

    One that is still there comes from the width of its enclosures, or changes at every other float.
    """

    depth: int = 0
    halvings: int = 0
    tried: frozenset[object] = frozenset()

    def deeper(self, halving: bool = False, at: Obstacle | None = None) -> "_Path":
        tried = self.tried | {at.key} if at and (at.test or at.optional) else self.tried
        return _Path(self.depth + 1, self.halvings + halving, tried)


# Makes a region, given that of each piece in turn.
Outline = Callable[[Iterator[Region]], Region]


class Cutter:
    """Models are made accurate to `accuracy` units of the measure. `seen` is a true error."""

    def __init__(self, checker: KernelChecker, seen: float, accuracy: float) -> None:
        self.checker, self.obstacles, self.pieces = checker, Obstacles(checker), list[Smooth]()
        self._seen, self._accuracy, self._goal = seen, accuracy, checker.goal
        self.scaled = self._goal.measure != "absolute"
        bits = self._goal.format.precision + _SPARE_BITS
        self._bits = _ONE_WORD if bits <= _ONE_WORD else max(bits, _TWO_WORDS)
        # The degree that last served a graph of each size, and which graphs have harmless stairs.
        self._degrees: dict[int, int] = {}
        self._harmless: set[tuple[int, ...]] = set()
        self._pursued: set[int] = set()
        self._refined = 0

    def cut(self, box: Limits, known: Outcomes, path: _Path = _Path()) -> Outline:
        if len(self.pieces) >= MOST_PIECES or path.depth > _DEEPEST:
            raise Stuck("the program does not become smooth on pieces of a useful size", box)
        site = Site(self.checker, box, known)
        for obstacle in self.obstacles.of(site):
            if outline := self._removed(site, obstacle, path):
                return outline
        if site.hazard is not None:
            self._pursue(site)
            if outline := self._halved(site, path, self._variables(site, [site.hazard]), True):
                return outline
            raise Stuck("", box, site.hazard)
        if outline := self._without_stairs(site, path):
            return outline
        piece, accurate = self.modelled(site)
        free = list(piece.graph.axes.values())
        patient = len(free) < 2 or path.halvings < _HALVINGS * len(free)
        if not accurate and patient and self._refined < _MOST_MODELS:
            self._refined += 1
            root = sign_of(self._goal.computed, strict=True)
            if self.scaled and len(free) == 1 and (outline := self._at(site, root, free[0], path)):
                return outline
            if outline := self._halved(site, path, free, self.scaled):
                return outline
        self.pieces.append(Smooth(site, piece))
        return next

    def _pursue(self, site: Site) -> None:
        """Follow a new hazard first, so that no pieces are made for a program that fails."""
        if (k := site.hazard) is None or k in self._pursued:
            return
        self._pursued.add(k)
        free = self._variables(site, [k])
        for turn in range(2 * _DEEPEST):
            axes = ((x, self.obstacles.axes[x]) for x in by_turns(free, turn))
            ranks = ((x, axis, axis.middle(*site.box[x], True)) for x, axis in axes)
            cuts = [(x, *axis.cut(rank)) for x, axis, rank in ranks if rank is not None]
            if not cuts and all(self.obstacles.axes[x].discrete for x in free):
                raise Stuck("", site.box, k)
            parts = (
                (Site(self.checker, x, site.known) for x in halves(site.box, *cuts[0]))
                if cuts
                else iter(())
            )
            if (part := next((x for x in parts if x.hazard == k), None)) is None:
                return
            site = part

    def modelled(self, site: Site) -> tuple[Approximation, bool]:
        """The cheapest model that is accurate enough, if there is one."""
        graph, form = site.graph(self.checker.roots), site.forms[self._goal.computed]
        size = max(spans.size(form.lo), spans.size(form.hi)) if form else 0
        zoom = _ZOOM if self.scaled and size < _NEAR_UNDERFLOW else 0
        key, count = len(graph.steps), len(graph.axes)
        detail = Detail(self._degrees.get(key, 4), self._bits, zoom)
        while detail.degree > 1 and not _is_cheap(detail.degree, count):
            detail = replace(detail, degree=detail.degree - 1)
        before, more_bits = math.inf, False
        while True:
            piece = self.checker.approximation(site, self.checker.roots, detail)
            excess = piece.margin / max(self._allowed(piece), math.ulp(0))
            if excess <= 1:
                # The next piece is much like this one, and tries a lower degree if there is room.
                spare = -math.log2(max(excess, 2.0**-64)) * detail.degree / (self._bits / 2)
                self._degrees[key] = max(detail.degree - int(spare), 1)
                return piece, True
            if not piece.slack > piece.margin / 2:
                return piece, False
            helped, before = piece.slack < before / 2, piece.slack
            if helped and count and _is_cheap(detail.degree + 1, count):
                degree = max(d for d in range(2 * detail.degree + 2) if _is_cheap(d, count))
                step = 2 if excess < 2**8 else 4 if excess < 2**20 else 8
                detail, more_bits = replace(detail, degree=min(degree, detail.degree + step)), False
            elif (helped or not more_bits) and 2 * detail.bits <= MOST_BITS and _lacks_bits(piece):
                detail, more_bits = replace(detail, bits=2 * detail.bits + 2), True
            else:
                return piece, False

    def _allowed(self, piece: Approximation) -> float:
        """A share of the error that has been seen, or of that which the piece is bound to have."""
        zoom, format, reference = piece.detail.zoom, self._goal.format, piece.models[1]
        if reference is None:
            return 0.0
        size = in_floats(_least_size(reference, len(piece.frame)), reference.position + zoom)
        rounding = size * 2.0**-format.precision
        unit = size if self.scaled else 1.0
        if self._goal.measure == "ulp":
            unit = max(rounding, math.ldexp(1, max(format.emin + zoom, BINARY64.emin)))
        gap = added(piece.models[0], opposite(reference))
        apart = in_floats(_least_size(gap, len(piece.frame)), gap.position + zoom) if gap else 0.0
        return max(self._accuracy * unit, _NEGLIGIBLE * max(apart, rounding / 2))

    def _variables(self, site: Site, roots: Sequence[int]) -> list[int]:
        return [k for k in self.obstacles.upstream(site, roots) if k in self.obstacles.axes]

    def _removed(self, site: Site, obstacle: Obstacle, path: _Path) -> Outline | None:
        reads, test = self.obstacles.upstream(site, obstacle.reads), obstacle.test
        free = [k for k in reads if k in self.obstacles.axes]
        if len(free) == 1:
            stairs = self.obstacles.stairs(site, reads, free[0])
            for each in [*stairs, *[obstacle] * (obstacle.key not in path.tried)]:
                if outline := self._at(site, each, free[0], path):
                    return outline
        close, enough = False, math.inf
        if test:
            outline, close, enough = self._decided(site, test, path)
            if outline:
                return outline
        # Where one side of a kink is all but 0, the other does as well.
        patient = len(free) == 1 and not (obstacle.optional and test is None)
        patient = patient and not self.obstacles.persists(site, obstacle, free[0])
        halving = not close and (patient or (path.halvings < _HALVINGS and len(free) > 1))
        if halving and test and len(free) == 1:
            rank = self.obstacles.near_change(site, test, x := free[0], enough)
            if rank is not None:
                return self._between(site, x, [self.obstacles.axes[x].cut(rank)], path.deeper())
        if halving and (outline := self._halved(site, path, free, len(free) == 1)):
            return outline
        if obstacle.optional and test is None:
            return None
        if not close and (
            outline := self._by_value(site, reads, path, 1 if patient else _FEW_VALUES)
        ):
            return outline
        if test is None:
            return None
        yes, no = (
            self.cut(site.box, {**site.known, test: b}, path.deeper()) for b in (True, False)
        )
        return lambda parts: Fork(test, yes(parts), no(parts))

    def _decided(
        self, site: Site, test: Compare, path: _Path
    ) -> tuple[Outline | None, bool, float]:
        """Decide the test by a model.

        Else say whether its sides are too close for that, and what distance counts as such.
        """
        sides = site.forms[test.left], site.forms[test.right]
        count = len(site.graph((test.left, test.right)).axes)
        degree = max((d for d in range(1, 17) if _is_cheap(d, count)), default=1)
        sizes = [abs(spans.float_below(x.lo)) for x in sides if x and not x.terms]
        cheaper = (x for x in _CHEAP_MODELS if x.degree < degree)
        for detail in (*cheaper, Detail(degree, _TWO_WORDS)):
            apart, noise, margin = self.checker.difference(site, test, detail)
            low, high = float(np.min(apart.lo)), float(np.max(apart.hi))
            enough = max(4 * float(np.max(noise.hi - noise.lo)), _SLIVER * max(sizes, default=0))
            # A better model would take only about its margin off either end.
            hopeless = min(-low, high) > 2 * margin and high - low - 4 * margin > enough
            if (verdict := outcome_by(test, apart)) is not None or hopeless:
                break
        if verdict is None:
            return None, high - low <= enough < math.inf, enough
        rest = self.cut(site.box, {**site.known, test: verdict}, path.deeper())
        return lambda parts: Decided(test, verdict, detail, rest(parts)), False, enough

    def _without_stairs(self, site: Site, path: _Path) -> Outline | None:
        """A reduction by a rounded quotient needs pinning, even if no test or table reads it."""
        graph = site.graph(self.checker.roots)
        if len(graph.axes) != 1 or (key := tuple(graph.kept)) in self._harmless:
            return None
        [x] = graph.axes.values()
        stairs = self.obstacles.stairs(site, self.obstacles.upstream(site, self.checker.roots), x)
        shares = self._shares(site, x) if stairs else {}
        for stair in stairs:
            small = shares.get(graph.places.get(stair.node, 0), 0) <= _DOMINANT * self._seen
            affordable = len(self.pieces) + stair.count <= _MOST_STAIRS
            if affordable and not small and (outline := self._at(site, stair, x, path)):
                return outline
        if stairs:
            self._harmless.add(key)
        return None

    def _shares(self, site: Site, x: int) -> dict[int, float]:
        """What each step's rounding adds to the error at one point, in units of the measure."""
        checker, (low, high), goal = self.checker, site.box[x], self._goal
        piece = checker.approximation(site, checker.roots, Detail(1, _ONE_WORD))
        family = Family(checker.program, checker.model, piece.kind, ())
        point = np.array([[low * _OFF_CENTRE + high * (1 - _OFF_CENTRE)]])
        at = family.on(np.array([family.add(piece)]), point, point)
        unit = unit_of(goal, np.abs(at.found.exact[piece.ends[1]].hi))
        return {
            k: float(np.max(RIGOROUS.abs(RIGOROUS.mul(slope, error)).hi / unit))
            for k, slope, error in terms(at.analysis, at.found, piece.ends[0])
        }

    def _at(self, site: Site, obstacle: Obstacle, x: int, path: _Path) -> Outline | None:
        axis, (low, high) = self.obstacles.axes[x], site.box[x]
        ranks = list(islice(self.obstacles.changes(site, obstacle, x), MOST_PIECES))
        if not axis.discrete:
            # A real input changes somewhere between two floats, so these enclose a piece.
            ranks = sorted({r + i for r in ranks for i in (0, 1) if low < axis.at(r + i) < high})
        cuts = [axis.cut(rank) for rank in ranks]
        return self._between(site, x, cuts, path.deeper(at=obstacle)) if cuts else None

    def _halved(self, site: Site, path: _Path, free: Sequence[int], scaled: bool) -> Outline | None:
        for x in by_turns(free, path.halvings):
            axis = self.obstacles.axes[x]
            if (rank := axis.middle(*site.box[x], scaled)) is not None:
                return self._between(site, x, [axis.cut(rank)], path.deeper(halving=True))
        return None

    def _by_value(
        self, site: Site, reads: dict[int, tuple[int, ...]], path: _Path, most: int
    ) -> Outline | None:
        """Take the values of a rounding one by one, if it has few."""
        for k in reads:
            steps, form = self.obstacles.steps(site, k), site.forms[k]
            if form and steps and steps <= most and k not in self.obstacles.axes:
                low, following = form.lo, form.lo + (form.hi - form.lo) / int(steps)
                cut = spans.float_below(low), spans.float_below(following)
                if self.checker.leaves_no_gap(k, *cut) and spans.exact(
                    cut[0]
                ) == low != spans.exact(cut[1]):
                    return self._between(site, k, [cut], path.deeper())
        return None

    def _between(self, site: Site, k: int, cuts: list[tuple[float, float]], path: _Path) -> Outline:
        def divided(box: Limits, cuts: list[tuple[float, float]]) -> Outline:
            if not cuts:
                return self.cut(box, site.known, path)
            last, next = cuts[middle := len(cuts) // 2]
            lower, higher = halves(box, k, last, next)
            below, above = divided(lower, cuts[:middle]), divided(higher, cuts[middle + 1 :])
            return lambda parts: Cut(k, last, next, below(parts), above(parts))

        return divided(site.box, cuts)


def by_turns(variables: Sequence[int], turn: int) -> Sequence[int]:
    turn %= max(len(variables), 1)
    return (*variables[turn:], *variables[:turn])


def _is_cheap(degree: int, variables: int) -> bool:
    small = math.comb(degree + variables, degree) <= _LARGEST_MODEL
    return degree <= _LARGEST_DEGREE and is_affordable(degree, variables) and (small or degree < 3)


def _lacks_bits(piece: Approximation) -> bool:
    """Whether the slack may come from rounding the coefficients, or from a formula's cancelling."""
    if not all(piece.models):
        return False
    narrow = all(radius <= _NARROW * abs(centre) for centre, radius in piece.frame)
    small = all(m and m.slack.bit_length() < piece.detail.bits // 4 for m in piece.models)
    return narrow or small or any(step.op in FORMULAS for step in piece.graph.steps)


def _least_size(m: Model, variables: int) -> int:
    """At the middle and at two corners, in the model's own unit. It is 0 if their signs differ."""
    odd = sum(c for k, c in m.core.items() if k >> POWER_BITS * variables & 1)
    total = sum(m.core.values())
    values = m.core.get(0, 0), total, total - 2 * odd
    return max(min(values) - m.slack, -max(values) - m.slack, 0)
