"""Branch and bound for a program's error: cut the worst boxes, many at a time."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.certificate.certificates import IntegerRelation
from certify.certificate.tree import Infeasible, IntervalLeaf, Lemma, Tree
from certify.checker.affine import affine_leaf
from certify.checker.affine.affine_pass import AffineAnalysis
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.sweep import least_bound
from certify.checker.tree.scope import record
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import ESTIMATE
from certify.problem.enclose import Mask, enclose
from certify.problem.graph import cone
from certify.problem.options import Model
from certify.problem.problems import Goal, Program
from certify.search.branch.cuts import binade_widths, cut_points, relative_widths
from certify.search.branch.driver import MAX_DEPTH, BranchAndBound, Cuts, Indices
from certify.search.roundoff.case_bounds import FAR, UNBOUNDED, CaseBounder, flips_somewhere
from certify.search.roundoff.stacked_pass import stacked_pass

# Coordinates that are tried before a box is cut. Each costs two boxes, and may save many.
CANDIDATES = 10
# Nodes times boxes in one batch, which limits memory.
BATCH_CELLS = 1_000_000
# Handling a box costs about as much as evaluating this many nodes on it.
OVERHEAD = 10
# How much a cut gains by being along the widest coordinate, where closing both halves gains 2.
WIDTH_BONUS = 0.2
# There, a cut that lowers the bound on both halves by this factor is taken before any other.
LEAP = 16
# Boxes in doubt whose cases are tried before a flip is taken to be possible: about one round.
FLIP_BOXES = 256
# A cut at 0 often gains nothing until another follows. It is made anyway once its range is this
# many times wider than the one that would be cut, unless so many inputs would multiply the boxes.
STARVED, FEW_INPUTS = 256, 4
# The worst points, where the witness search starts. More would mostly lie on the same hill.
KEPT_POINTS = 32
# The worst boxes in which a zero of the result is sought, which one batch can hold.
ZERO_BOXES = 64
# Near the middle of a range, but off the short numbers and diagonals, where errors are untypical.
PROBE_SHARES = 0.4871, 0.5237, 0.4619, 0.5449, 0.5053


class ErrorBounds(NamedTuple):
    """`bound` is infinite on an unsafe box. `violated` is a constraint that fails there, or -1."""

    bound: Array
    safe: NDArray[np.bool_]
    violated: Indices


class ErrorBounder:
    """Bounds the error on boxes, in one arithmetic. `work` counts nodes times boxes.

    A box whose bound is above the `target` may be split into cases.
    """

    relation: IntegerRelation | None = None

    def __init__(
        self,
        iv: Arithmetic,
        program: Program,
        goal: Goal,
        model: Model,
        lemmas: tuple[Lemma, ...] = (),
        window: int = 0,
        stable: bool = False,
    ) -> None:
        self._work, self.lemmas, self.target = 0, lemmas, 0.0
        self.cases = CaseBounder(program, goal, model, lemmas, stable)
        self._limits: dict[int, Interval] = {}
        for lemma in lemmas:
            record(self._limits, [], lemma.claim)
        self.iv, self.program, self.goal = iv, program, goal
        errors = goal.measure != "absolute" or bool(lemmas)
        self.window, self._least_bound = window, affine_leaf.least_bound if window else least_bound
        self.analysis = (
            AffineAnalysis(iv, program, model, window)
            if window
            else Analysis(iv, program, model, errors, stable)
        )
        inputs = range(len(program.domain.inputs))
        self._steps = [
            k for k in cone(program.nodes, program.domain.constraints) if k not in inputs
        ]
        plain = iv is ESTIMATE and not (lemmas or window)
        self._stacked = stacked_pass(self.analysis, goal, self._steps) if plain else None

    @property
    def work(self) -> int:
        return self._work + self.cases.work

    @property
    def is_stacked(self) -> bool:
        """Whether most boxes take the stacked pass, which makes a round cheap."""
        return self._stacked is not None

    def stable(self, iv: Arithmetic) -> "ErrorBounder":
        """The same for the inputs that flip no test."""
        model = self.analysis.model
        other = ErrorBounder(iv, self.program, self.goal, model, self.lemmas, stable=True)
        other.target = self.target
        return other

    def forward(self, box: list[Interval]) -> Enclosures:
        return self.analysis.forward(box, self._limits)

    def __call__(self, lo: Array, hi: Array, probes: Mask = np.False_) -> ErrorBounds:
        """The `probes` are points that stand for the inputs around them."""
        count, most = len(lo), max(1, BATCH_CELLS // len(self.program.nodes))
        probes = np.broadcast_to(probes, count)
        if count > most:
            batches = (slice(i, i + most) for i in range(0, count, most))
            parts = [self(lo[rows], hi[rows], probes[rows]) for rows in batches]
            return ErrorBounds(*map(np.concatenate, zip(*parts, strict=True)))
        self._work += count * (self.program.size + len(self._steps) // 8 + OVERHEAD)
        bound, safe, violated, undecided = self._estimated(lo, hi)
        outside = violated >= 0
        bound = np.where(outside, -np.inf, np.where(np.isnan(bound), np.inf, bound))
        safe = safe | outside
        with np.errstate(all="ignore"):
            doubtful = self.cases.doubtful(undecided, bound, self.target)
            few = np.zeros(count, bool)
            if len(rows := np.flatnonzero((bound > self.target) & ~probes)):
                few[rows] = self.cases.has_few_floats(lo[rows], hi[rows])
            for at_points in (True, False):
                if len(rows := np.flatnonzero((doubtful | few) & (probes != at_points))):
                    box, essential = columns(lo[rows], hi[rows]), bool(few.any()) or not at_points
                    finer = self.cases.bounds(len(rows), box, self.target, at_points, essential)
                    # Only a constraint shows a box empty to the tree. One without floats gets 0.
                    finer, safe[rows] = np.maximum(finer, 0), safe[rows] | (finer < np.inf)
                    bound[rows] = np.fmin(bound[rows], np.where(finer < UNBOUNDED, finer, np.inf))
        return ErrorBounds(bound, safe, violated)

    def _estimated(self, lo: Array, hi: Array) -> tuple[Array, Mask, Indices, Mask]:
        """As `_full_pass`, which is left only the boxes that the stacked pass cannot bound."""
        if self._stacked is None:
            return self._full_pass(lo, hi)
        (bound, violated), safe = self._stacked(lo, hi), np.ones(len(lo), bool)
        if len(rows := np.flatnonzero(np.isnan(bound))):
            bound[rows], safe[rows], violated[rows], _ = self._full_pass(lo[rows], hi[rows])
        return bound, safe, violated, np.False_

    @np.errstate(all="ignore")
    def _full_pass(self, lo: Array, hi: Array) -> tuple[Array, Mask, Indices, Mask]:
        """The fields of `ErrorBounds` without any cases, and where some test is undecided."""
        found = self.forward(box := columns(lo, hi))
        safe = np.broadcast_to(self.analysis.is_safe(found), len(lo))
        bound = np.where(safe, self._least_bound(self.analysis, found, self.goal), np.inf)
        ranges = enclose(self.iv, self.program.nodes, self._steps, dict(enumerate(box)))
        violated = np.full(len(lo), -1)
        for fact, k in enumerate(self.program.domain.constraints):
            violated = np.where(ranges[k].hi < 0, fact, violated)
        return bound, safe, violated, self.cases.undecided(self.analysis, found)


def columns(lo: Array, hi: Array) -> list[Interval]:
    """A range for each input. One box is handled as scalars, which is faster."""
    ends: Any = (lo[0], hi[0]) if len(lo) == 1 else map(np.ascontiguousarray, (lo.T, hi.T))
    return [Interval(a, b) for a, b in zip(*ends, strict=True)]


class Subdivision:
    """`lower` is the largest bound seen at a feasible point: no subdivision can get below it.

    Once a point itself has no bound, the search is `hopeless`.
    """

    def __init__(self, bounder: ErrorBounder, lo: Array, hi: Array) -> None:
        self.bounder = bounder
        self.boxes = BranchAndBound(bounder, lo[None], hi[None])
        self.lower, self.hopeless = -np.inf, False
        self.points = np.empty((0, len(lo)))
        self._point_bounds, self._reached = np.empty(0), -np.inf

    @property
    def upper(self) -> float:
        return float(self.boxes.found.bound[self.boxes.open[0]])

    @property
    def is_inhabited(self) -> bool:
        return len(self.points) > 0

    def within_reach(self, requested: float | None) -> bool:
        """Whether a bound is requested, and no point so far rules it out."""
        return requested is not None and self.lower <= requested

    def target(self, tolerance: float, requested: float | None) -> float:
        """The requested bound while it is within reach, and else one near the best."""
        if requested is not None and self.within_reach(requested):
            return requested
        return max(self.lower, 0.0) * (1 + tolerance)

    def worst(self, above: float, count: int) -> Indices:
        """The leaves of largest bound, the deepest first among equals."""
        leaves = self.boxes.open[:count]
        return leaves[self.boxes.found.bound[leaves] > above]

    def ahead(self, chosen: Indices) -> Indices:
        """The boxes that a round cuts in order to tighten the `chosen` ones."""
        return chosen

    def spent(self) -> float | None:
        """The share of its budget that is used, if the search keeps one of its own."""
        return None

    def divisible(self, chosen: Indices) -> NDArray[np.bool_]:
        lo, hi = self.boxes.lo[chosen], self.boxes.hi[chosen]
        room = np.count_nonzero(self._has_room(lo, hi), axis=1) > 0
        return np.asarray(room & (self.boxes.depth[chosen] < MAX_DEPTH))

    def cuts(
        self, chosen: Indices, target: float, candidates: int = CANDIDATES
    ) -> Cuts[ErrorBounds]:
        """Cut each box along the coordinate that brings its halves closest to the target."""
        boxes = self.boxes
        lo, hi = boxes.lo[chosen], boxes.hi[chosen]
        count, n = lo.shape
        cuts = cut_points(lo, hi, boxes.extent)
        widths = relative_widths(lo, hi, boxes.extent)
        far = boxes.found.bound[chosen, None] > FAR * max(target, 0.0)
        if self.bounder.analysis.conditionals and target > 0 and far.any():
            for k, x in self._cuts_at_tests:
                cuts[far[:, 0] & (lo[:, k] < x) & (x < hi[:, k]), k] = x
        if (scaled := far | (self.bounder.goal.measure != "absolute")).any():
            widths = np.where(scaled, np.maximum(widths, binade_widths(lo, hi)), widths)
        widths = np.where((lo < cuts) & (cuts < hi) & self._has_room(lo, hi), widths, -1.0)
        tried = np.argsort(-widths, axis=1, kind="stable")[:, :candidates]
        rows, slots = np.arange(count)[:, None], np.arange(tried.shape[1])
        # Among a few floats, the error at one says nothing of the next.
        many = ~self.bounder.cases.has_few_floats(lo, hi) | (not self.is_inhabited)
        points, first = self._probes(lo[many], hi[many]), 2 * tried.size
        self.bounder.target = max(target, 0.0)
        # The lower and the upper ends of every half, and then of the probes.
        ends = np.empty((2, first + len(points), n))
        halves_lo, halves_hi = (end[:first].reshape(2, *tried.shape, n) for end in ends)
        halves_lo[:], halves_hi[:], ends[:, first:] = lo[:, None], hi[:, None], points
        halves_hi[0, rows, slots, tried] = halves_lo[1, rows, slots, tried] = cuts[rows, tried]
        found = self.bounder(ends[0], ends[1], np.arange(first + len(points)) >= first)
        self._record(points, found.bound[first:])
        halves = ErrorBounds._make(a[:first].reshape(2, *tried.shape) for a in found)
        best = _best_cuts(boxes.found.bound[chosen], halves.bound, widths[rows, tried], target)
        if n <= FEW_INPUTS:
            signs = np.where((lo < 0) & (hi > 0), widths, -1.0)[rows, tried]
            starved = signs.max(axis=1) > STARVED * widths[rows, tried][np.arange(count), best]
            best = np.where(starved, signs.argmax(axis=1), best)

        def kept(a: Any) -> Any:
            return a[:, np.arange(count), best].swapaxes(0, 1).reshape(2 * count, *a.shape[3:])

        variable = tried[np.arange(count), best]
        return Cuts(variable, cuts[np.arange(count), variable], ErrorBounds(*map(kept, halves)))

    def probe_flips(self) -> None:
        """Raise `lower` to the errors beside the boundaries of tests, where no probe would fall."""
        from certify.search.roundoff.flips import boundary_points, error_of_flips

        bounder = self.bounder
        if self.upper > FAR * self.lower and not bounder.analysis.stable:
            self._reached = error_of_flips(bounder.program, bounder.goal)
            self.lower = max(self.lower, self._reached)
        if self.upper > 2 * self.lower and not bounder.window:
            points = boundary_points(bounder.program, self.points)
            points = np.clip(points, self.boxes.lo[0], self.boxes.hi[0])
            points = bounder.cases.floats_near(points, np.tile(self.boxes.hi[0], (len(points), 1)))
            if len(points):
                bounds = bounder.stable(bounder.iv)(points, points, np.True_).bound
                self._record(points[bounds < np.inf], bounds[bounds < np.inf])

    def may_flip(self) -> bool:
        """Whether the leaves fail to show that rounding never changes a branch."""
        bounder, leaves = self.bounder, self.worst(-np.inf, len(self.boxes.open))
        if not bounder.analysis.conditionals or not len(leaves):
            return False
        if len(leaves) * bounder.program.size > BATCH_CELLS:
            leaves = np.arange(1)
        lo, hi = self.boxes.lo[leaves], self.boxes.hi[leaves]
        with np.errstate(all="ignore"):
            doubt = flips_somewhere(bounder.analysis, bounder.forward(columns(lo, hi)))
            if not 0 < len(rows := np.flatnonzero(np.broadcast_to(doubt, len(lo)))) <= FLIP_BOXES:
                return len(rows) > 0
            return bounder.cases.may_flip(len(rows), columns(lo[rows], hi[rows]))

    def reaches_zero(self) -> bool:
        """Whether the exact result seems to be 0, or to change its sign, in the worst boxes."""
        bounder, worst = self.bounder, self.worst(-np.inf, ZERO_BOXES)
        lo, hi = self.boxes.lo[worst], self.boxes.hi[worst]
        points = np.concatenate([lo, hi, self._probes(lo, hi), self.points])
        points = points[bounder(points, points, np.True_).violated < 0]
        if not len(points):
            return False
        with np.errstate(all="ignore"):
            result = bounder.forward(columns(points, points)).exact[bounder.goal.reference]
        return bool(np.min(result.hi) <= 0 <= np.max(result.lo))

    def bound_again(self, bounder: ErrorBounder) -> None:
        """Go on in another arithmetic."""
        self.bounder = bounder
        self.boxes.bound_again(bounder)
        points, self.points = self.points, self.points[:0]
        self.lower, self.hopeless, self._point_bounds = -np.inf, False, np.empty(0)
        if len(points):
            self._record(points, bounder(points, points, np.True_).bound)

    def tree(self, target: float, closed: Mapping[int, Tree]) -> Tree:
        """The smallest tree that meets the target. `closed` has other leaves for some boxes."""
        boxes, found = self.boxes, self.boxes.found

        def leaf(box: int) -> Tree | None:
            if found.violated[box] >= 0:
                return Infeasible(int(found.violated[box]))
            if box in closed:
                return closed[box]
            return IntervalLeaf() if boxes.child[box] < 0 or found.bound[box] <= target else None

        return boxes.tree(leaf, range(len(boxes.extent)))

    @cached_property
    def _cuts_at_tests(self) -> list[tuple[int, float]]:
        from certify.search.roundoff.flips import cuts_at_tests

        return cuts_at_tests(self.bounder.program)

    def _has_room(self, lo: Array, hi: Array) -> Mask:
        """A leaf takes two neighbouring floats apart by itself."""
        return (np.nextafter(lo, np.inf) < hi) & (self.bounder.cases.gaps(lo, hi) > 1)

    def _probes(self, lo: Array, hi: Array) -> Array:
        """A point inside each box, and one on the domain's faces, where maxima tend to be."""
        share = np.resize(PROBE_SHARES, lo.shape[1])
        inside = np.clip(lo * (1 - share) + hi * share, lo, hi)
        at_low, at_high = lo == self.boxes.lo[0], hi == self.boxes.hi[0]
        high = np.where(at_low == at_high, np.abs(hi) >= np.abs(lo), at_high)
        ends = np.where(high, hi, lo)
        if self.bounder.is_stacked and self.is_inhabited:
            # A power of two scales exactly, which says nothing of the numbers beside it.
            beside = np.nextafter(ends, inside)
            ends = np.where(np.abs(np.frexp(ends)[0]) == 0.5, beside, ends)
        faces = np.where(at_low | at_high, ends, inside)
        return self.bounder.cases.floats_near(np.concatenate([inside, faces]), np.tile(hi, (2, 1)))

    def _record(self, points: Array, bounds: Array) -> None:
        finite = np.isfinite(bounds)
        self.hopeless |= bool((bounds == np.inf).any())
        points = np.concatenate([self.points, points[finite]])
        bounds, first = np.unique(np.append(self._point_bounds, bounds[finite]), return_index=True)
        self.points = points[first[::-1][:KEPT_POINTS]]
        self._point_bounds = bounds[::-1][:KEPT_POINTS]
        self.lower = float(bounds.max(initial=self._reached))


def _best_cuts(parents: Array, halves: Array, widths: Array, target: float) -> Indices:
    with np.errstate(all="ignore"):
        parent, floor = parents[:, None], max(target, 0.0)
        left = np.where(np.isinf(parent), halves == np.inf, (halves - floor) / (parent - floor))
        leaps = np.False_
        if floor:
            # Far from the target, halving the bound is a small step, and there would be many.
            orders = np.log(np.maximum(halves / floor, 1)) / np.log(parent / floor)
            far = (FAR * floor < parent) & np.isfinite(parent)
            left = np.where(far, orders, left)
            leaps = far & (LEAP * halves.max(axis=0) < parent)
        left = np.fmin(np.fmax(left, 0), 1)
        # A cut that gains nothing now may be needed before any other can, so width counts too.
        width = np.fmax(widths / widths.max(axis=1, keepdims=True), 0)
        score = np.where(widths < 0, np.inf, left.sum(axis=0) - WIDTH_BONUS * width - leaps)
    best: Indices = score.argmin(axis=1)
    return best
