"""Choose the boxes that are worth splitting into cases, and bound those as the checker will."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from certify.certificate.tree import Lemma
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.guards.cases import Boxes, CaseAnalysis, is_undecided
from certify.checker.roundoff.guards.narrowing import (
    Box,
    floats_within,
)
from certify.checker.roundoff.sweep import least_bound
from certify.checker.tree.scope import initial_scope
from certify.numbers.intervals import Interval
from certify.numbers.upward import GREATEST, LEAST
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import Mask, decide, is_partial
from certify.problem.graph import Library, Node, Stored, comparisons
from certify.problem.options import Model
from certify.problem.problems import Goal, Program

# A bound within this factor of the target is cheaper to lower by cuts than by cases.
WORTH_CASES = 1.25
# A bound this many times its target comes from a guard, a pole or a root, not from a box's width.
FAR = 64
# A box with at most this many floats is worth cutting down to single inputs.
FEW_FLOATS = 64
# Passes in a row that only narrow. The second uses the grains that the first has found.
IDLE_PASSES = 2
# They are most of the cost. While they gain less than this share, one batch in so many has them.
IDLE_GAIN, IDLE_RETRY = 0.25, 6
# Nodes times passes for one batch, which limits the cases of a program with many tests.
NODE_PASSES = 1_500
# A rigorous, narrowed pass costs about as much as this many plain estimates.
PASS_COST = 8
# Stands for no bound on a box that is safe. Infinity says that it may not be.
UNBOUNDED = GREATEST


def flips_somewhere(analysis: Analysis, found: Enclosures) -> Mask:
    """Where a test that may run is not seen to have one outcome in both runs."""
    operands = analysis.operands(found)
    possible: Mask = np.False_
    for node in analysis.nodes:
        if node.op == "if":
            runs = ~decide(analysis.iv, operands.computed, node.guard).fails
            for flips, _ in operands.flips(node):
                possible = possible | flips & runs
    return possible


def _divides_by_a_clamp(nodes: Sequence[Node]) -> bool:
    """A test clamps if it chooses one of its own sides. No order passes through a library call."""
    clamped: set[int] = set()
    for k, node in enumerate(nodes):
        if node.op == "div" and node.args[1] in clamped:
            return True
        sides = {j for test in comparisons(node.test) for j in (test.left, test.right)}
        inherits = not isinstance(node.rounding, Library) and clamped.intersection(node.args)
        if node.op in ("min", "max") or sides.intersection(node.args) or inherits:
            clamped.add(k)
    return False


class CaseBounder:
    """Estimates would make cases vanish that the checker keeps, so these are bounded rigorously."""

    def __init__(
        self, program: Program, goal: Goal, model: Model, lemmas: Sequence[Lemma], stable: bool
    ) -> None:
        self.program, self.goal, self.model, self.lemmas = program, goal, model, lemmas
        self.stable = stable
        body, inputs = program.nodes[: program.size], len(program.domain.inputs)
        roundings = (node.rounding for node in body[:inputs])
        self._formats = [r.format if isinstance(r, Stored) else None for r in roundings]
        # No range of few floats is wider than this share of its size, plus this much.
        powers = [(1 - f.precision, f.emin) if f else (-np.inf, -np.inf) for f in self._formats]
        self._few = 2 * FEW_FLOATS * np.exp2(np.maximum(np.reshape(powers, (-1, 2)).T, -1074))
        self._conditionals = [node for node in body if node.op == "if"]
        self._constrained = bool(program.domain.constraints) and any(map(is_partial, body))
        self._clamped = _divides_by_a_clamp(body)
        self._passes = NODE_PASSES // program.size
        self.work = self.node_passes = self._futile = 0

    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(RIGOROUS, self.program, self.model, stable=self.stable)

    @cached_property
    def _known(self) -> Box:
        return initial_scope(self.program).assume(lemma.claim for lemma in self.lemmas).box

    def gaps(self, lo: Array, hi: Array) -> Array:
        """For each range, the gaps between its floats if those are few, or a larger number."""
        gaps = np.where(lo < hi, np.inf, 0.0)
        if not any(self._formats):
            return gaps
        for k in np.flatnonzero((self._is_narrow(lo, hi) & (lo < hi)).any(axis=0)):
            if format := self._formats[k]:
                a, b = floats_within(format, Interval(lo[:, k], hi[:, k]))
                least = np.maximum(np.maximum(a, -b), LEAST)
                exponent = np.maximum(np.frexp(least)[1] - format.precision, format.emin)
                with np.errstate(all="ignore"):
                    gaps[:, k] = np.maximum(np.ldexp(b - a, -exponent), 0)
        return gaps

    def has_few_floats(self, lo: Array, hi: Array) -> Mask:
        # The first input alone rules out most batches.
        if lo.shape[1] and not self._is_narrow(lo[:, :1], hi[:, :1]).any():
            return np.zeros(len(lo), bool)
        with np.errstate(all="ignore"):
            return (self.gaps(lo, hi) + 1).prod(axis=1) <= FEW_FLOATS

    @np.errstate(all="ignore")
    def _is_narrow(self, lo: Array, hi: Array) -> Mask:
        """Which ranges of the first inputs may hold few floats."""
        share, least = self._few[:, : lo.shape[1]]
        return hi - lo <= np.maximum(hi, -lo) * share + least

    def floats_near(self, points: Array, hi: Array) -> Array:
        """Move each coordinate to a number of its format: up, unless that passes `hi`."""
        points = points.copy()
        for k, format in enumerate(self._formats):
            if format and format.precision < 53:
                above, last = floats_within(format, Interval(points[:, k], hi[:, k]))
                points[:, k] = np.minimum(above, last)
        return points

    def undecided(self, analysis: Analysis, found: Enclosures) -> Mask:
        """Where a test is open, if the program can afford cases."""
        open_: Mask = np.False_
        for node in self._conditionals if self._passes else ():
            open_ = open_ | is_undecided(analysis, found, node)
        return open_

    def doubtful(self, undecided: Mask, bound: Array, target: float) -> Mask:
        """Where a test, a constraint or an order between operands may account for the bound."""
        doubt: Mask = np.isinf(bound) | self._constrained & (bound > 2 * WORTH_CASES * target)
        doubt = doubt | undecided | self._clamped & (bound > FAR * target)
        return doubt & (bound > WORTH_CASES * target)

    def bounds(
        self, count: int, box: list[Interval], target: float, at_points: bool, essential: bool
    ) -> Array:
        """Not `at_points`, a single input gets the bound that the inputs around it would share.

        Unless they are `essential`, passes that have lately gained nothing are mostly left out.
        """
        if not self._passes:
            return np.full(count, np.inf)
        boxes = Boxes(count, box, self._known)
        idle = IDLE_PASSES * (essential or self._futile < 2 or self._futile % IDLE_RETRY == 0)
        cases = CaseAnalysis(self._analysis, self._score, target, at_points, idle, self._passes)
        bounds = cases.least(boxes)
        self._futile = 0 if cases.idle_gain > IDLE_GAIN else self._futile + 1
        self.work += PASS_COST * self.program.size * (count + cases.boxes_seen)
        self.node_passes += self.program.size * cases.passes
        return bounds

    def may_flip(self, count: int, box: list[Interval]) -> bool:
        """Whether the cases of some box leave it open that rounding changes a branch."""
        cases = CaseAnalysis(self._analysis, flips_somewhere, idle=IDLE_PASSES, most=self._passes)
        return bool(cases.least(Boxes(count, box, self._known)).max() > 0)

    def _score(self, analysis: Analysis, found: Enclosures) -> Array:
        bound = least_bound(analysis, found, self.goal)
        return np.where(analysis.is_safe(found), np.fmin(bound, UNBOUNDED), np.inf)
