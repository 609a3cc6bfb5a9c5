"""Find the cheapest leaf that closes each box of a batch, or say where to cut the box.

A batch is a pair of arrays `lo` and `hi`, with a row for each variable and a column for each box.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from certify.certificate.tree import Expression, Infeasible, IntervalLeaf, Tree
from certify.checker.inequality import denying
from certify.checker.tree.circuit import Given, extract
from certify.checker.tree.interval_leaf import Rows, take
from certify.checker.tree.scope import Scope
from certify.checker.tree.taylor_model import MOST_VARIABLES
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Floats, Interval
from certify.numbers.upward_arrays import Array, Mask
from certify.operations.arithmetics import ESTIMATE, RIGOROUS
from certify.problem.enclose import enclose
from certify.search.inequality.batch_circuit import BatchCircuit
from certify.search.inequality.split_heuristic import BlamingModels, shortened

# Estimates ignore rounding. One this near 0, against the largest node, is made again rigorously.
DOUBT = 2.0**-40
# Facts that one leaf may weigh. Each adds to every sweep for the multipliers, and to the replay.
MOST_WEIGHTS = 16
# With more variables, halving each once is already too many boxes, so cuts are tried out first.
FEW_VARIABLES = 8
# Halves alone would show no gain on a range about 0. Where nothing gains, the widest is cut.
_SLICES = np.array([(0, 2), (2, 4), (0, 1), (1, 2), (2, 3), (3, 4)]) / 4
_TIE = 2.0**-20
# Without some regard for width, a box would be shaved ever thinner along one variable.
_WIDTH_POWER = 1 / 4

# Where the nodes are sized: off the middle and the short numbers, at which many of them vanish.
_PROBES = np.array([0.2371, 0.4813, 0.7919])
# Weights are rounded to the first, for a short certificate. If the claim then falls short by only
# `_NEARLY` of its variation, the second may hit the exact multiplier.
_WEIGHT_BITS, _ROUND_WEIGHT_BITS = 18, 9
_NEARLY = 2.0**-12
# Longer claims do not cancel each other exactly, and a pass of slopes over them is dear.
_MOST_FOR_SLOPES = 100


@dataclass
class LeafChoices:
    """`leaves` prove `floors`, and a box is closed if its floor is at least 0.

    `gains` rank the variables for a cut. The goal is about `values` at `points`, or infinity
    where no feasible point was seen.
    """

    floors: Array
    leaves: list[Tree]
    gains: Array
    points: Array
    values: Array

    @staticmethod
    def blank(lo: Array, hi: Array) -> "LeafChoices":
        count = lo.shape[1]
        leaves: list[Tree] = [IntervalLeaf()] * count
        worst = np.full(count, -np.inf)
        return LeafChoices(worst, leaves, np.zeros_like(lo), lo / 2 + hi / 2, -worst)

    @property
    def open(self) -> Rows:
        return np.flatnonzero(self.floors < 0)

    def improve(self, rows: Rows, floors: Array, leaves: Tree | Sequence[Tree]) -> None:
        for i in np.flatnonzero(floors > self.floors[rows]).tolist():
            self.leaves[rows[i]] = leaves[i] if isinstance(leaves, Sequence) else leaves
        self.floors[rows] = np.fmax(floors, self.floors[rows])


class Bounder(Protocol):
    """`root` is the first box, and `cost` the work of bounding one box.

    If it works `in_batches`, some more boxes in a call cost next to nothing.
    """

    root: Interval
    cost: int
    in_batches: bool

    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        """`widths` says how much of each range is left, as a share of the first."""


class ClaimBounder:
    """Finds leaves that show that one of the claims holds wherever the numbered `facts` do.

    Several claims must be those of the main goal. The bounder keeps no scope, so it is small
    enough to send to another process.
    """

    in_batches = True

    def __init__(
        self,
        scope: Scope,
        claims: Sequence[Expression],
        facts: Sequence[int] = (),
        careful: bool = False,
        stand_ins: Sequence[int] = (),
    ) -> None:
        self._careful, self._denials = careful, len(scope.facts)
        self._stand_ins = tuple(stand_ins)
        self.claims = [BatchCircuit(extract(scope, [x], stand_ins=stand_ins)) for x in claims]
        self.known = Constraints(scope, facts) if facts else None
        self._weighted: list[BatchCircuit] = []
        self._weighable: list[list[int]] = []
        if (facts or len(claims) > 1) and self.claims[0].order == 2:
            denied = denying(scope, claims)
            for index, claim in enumerate(claims):
                others = (len(scope.facts) + i for i in range(len(claims)) if i != index)
                self._weighable.append(numbers := [*others, *facts][:MOST_WEIGHTS])
                expressions = [claim, *(denied.facts[i] for i in numbers)]
                part = extract(scope, expressions, weighted=True, stand_ins=stand_ins)
                self._weighted.append(BatchCircuit(part))
        self._order = sorted(range(len(claims)), key=lambda index: self.claims[index].cost)
        self.root = self.claims[0].root
        self.cost = sum(batch.cost for batch in self.claims + 2 * self._weighted[:1])
        self.used = np.any([batch.used for batch in self.claims + self._weighted], axis=0)
        if self.known:
            self.used |= self.known.used

    @property
    def _iv(self) -> Arithmetic:
        return RIGOROUS if self._careful else ESTIMATE

    @cached_property
    def doubt(self) -> float:
        probes = self.root.lo * (1 - _PROBES) + self.root.hi * _PROBES
        sizes = np.abs(np.concatenate([np.ravel(x) for c in self.claims for x in c.at(probes)]))
        return DOUBT * float(sizes[np.isfinite(sizes)].max(initial=0))

    def values(self, points: Array) -> Array:
        """The best of the claims at each point, or infinity where a fact fails."""
        return self._values(points, 0)[0]

    def _values(self, points: Array, index: int) -> tuple[Array, Array]:
        """Also the values of one claim."""
        each = [claim.outputs_at(points)[0] for claim in self.claims]
        values: Array = np.fmax.reduce(each, axis=0)
        if self.known:
            values[~(self.known.outputs_at(points) >= 0).all(axis=0)] = np.inf
        return np.where(np.isnan(values), np.inf, values), np.nan_to_num(each[index], nan=-np.inf)

    @np.errstate(all="ignore")
    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        choices = self.known.exclude(lo, hi) if self.known else LeafChoices.blank(lo, hi)
        hopeful, middles = self._hopeful(choices.points)
        for index in self._order:
            if len(rows := np.flatnonzero((choices.floors < 0) & hopeful[index])):
                claim = self.claims[index]
                given = claim.given(lo[:, rows], hi[:, rows])
                _, floors = claim.circuit.spans(self._iv, given, 0, len(rows))
                floors = self._certain(claim, given, 0, floors, len(rows))
                choices.improve(rows, floors, IntervalLeaf(0, index))
        plain, leading = choices.floors.copy(), np.full(lo.shape[1], -np.inf)
        for index in self._order:
            if len(rows := np.flatnonzero((choices.floors < 0) & hopeful[index])):
                found, least = self._modelled(index, lo[:, rows], hi[:, rows], widths[:, rows])
                choices.improve(rows, found.floors, found.leaves)
                promise = _promise(found.floors, least, middles[index, rows])
                ahead, lower = promise >= leading[rows], found.values < choices.values[rows]
                leading[rows[ahead]] = promise[ahead]
                choices.gains[:, rows[ahead]] = found.gains[:, ahead]
                choices.points[:, rows[lower]] = found.points[:, lower]
                choices.values[rows[lower]] = found.values[lower]
        # The other claims are of no use where one seems true all over the box.
        rows = np.flatnonzero((choices.floors < 0) & ((leading <= 1) | bool(self.known)))
        if self._weighted and len(rows):
            self._weigh(lo, hi, widths, rows, choices)
        if self.known or len(self.claims) > 1:
            # Which claim holds, and whether a fact does, may hang on variables that gain nothing.
            shares = np.nan_to_num(choices.gains / choices.gains.max(axis=0, initial=0))
            mixed = (shares + widths / widths.max(axis=0, initial=0) / 4) * np.sqrt(widths)
            choices.gains = mixed if self.known else np.where(leading > 1, choices.gains, mixed)
        if self.known and FEW_VARIABLES < len(lo) <= MOST_VARIABLES:
            rows = np.flatnonzero((choices.floors <= plain) & (plain < 0) & (plain > -np.inf))
            if len(rows):
                gains = self._by_slices(lo[:, rows], hi[:, rows], plain[rows])
                choices.gains[:, rows] = (gains + _TIE) * widths[:, rows] ** _WIDTH_POWER
        choices.gains = np.where(self.used, choices.gains, -1)
        return choices

    def _hopeful(self, points: Array) -> tuple[Mask, Array]:
        """The claims to try on the boxes with these middles, and their values there."""
        if len(self.claims) == 1:
            return np.ones((1, points.shape[1]), bool), np.zeros((1, points.shape[1]))
        values = np.array([claim.outputs_at(points)[0] for claim in self.claims])
        values[np.isnan(values)] = -np.inf
        return values >= np.minimum(values.max(axis=0), -self.doubt), values

    def _by_slices(self, lo: Array, hi: Array, floors: Array) -> Array:
        """For boxes too wide for a model: the share of the shortfall that slicing takes away."""
        assert self.known
        count, own = len(lo), np.arange(len(lo))
        low, high = (np.tile(x[:, None, None], (1, count, len(_SLICES), 1)) for x in (lo, hi))
        for ends, shares in zip((low, high), _SLICES.T, strict=True):
            ends[own, own] = lo[:, None] + (hi - lo)[:, None] * shares[:, None]
        low, high = low.reshape(count, -1), high.reshape(count, -1)
        best = self.known.exclude(low, high).floors
        for claim in self.claims:
            best = np.fmax(best, claim.circuit.spans(ESTIMATE, claim.given(low, high), 0, 0)[1])
        left = np.minimum(best, 0).reshape(count, len(_SLICES), -1).mean(axis=1)
        gains: Array = np.clip(1 - left / floors, 0, 1)
        return gains

    def _modelled(
        self, index: int, lo: Array, hi: Array, widths: Array
    ) -> tuple[LeafChoices, Array]:
        """Also the least value of this claim that was seen on each box."""
        claim, count, choices = self.claims[index], lo.shape[1], LeafChoices.blank(lo, hi)
        summary = claim.read(self._iv, lo, hi, widths)
        floors = self._certain(claim, claim.given(lo, hi), claim.order, summary.floor, count)
        choices.improve(np.arange(count), floors, self._leaf(claim.order, index))
        choices.gains = summary.gains[-1]
        least = np.full(count, np.inf)
        if not len(rows := choices.open):
            return choices, least
        lo, hi, rising = lo[:, rows], hi[:, rows], ~(summary.slopes[:, rows] < 0)
        lowest = np.clip(lo + (hi - lo) * (summary.lowest[:, rows] + 1) / 2, lo, hi)
        points = np.stack([np.where(rising, lo, hi), lowest, choices.points[:, rows]], axis=1)
        values, own = (
            x.reshape(3, -1) for x in self._values(points.reshape(len(lo), 3 * len(rows)), index)
        )
        least[rows] = own.min(axis=0)
        choices.points[:, rows] = points[:, values.argmin(axis=0), np.arange(len(rows))]
        choices.values[rows] = values.min(axis=0)
        if len(tight := np.flatnonzero(np.abs(values[0]) <= self.doubt)):
            # Only slopes from the very corner where the claim is an equality can prove it.
            anchors, given = (
                np.where(rising[:, tight], -1, 1),
                claim.given(lo[:, tight], hi[:, tight]),
            )
            _, floors = claim.circuit.spans(RIGOROUS, given, 1, len(tight), list(anchors))
            leaves = [IntervalLeaf(1, index, anchors=tuple(a)) for a in anchors.T.tolist()]
            choices.improve(rows[tight], np.broadcast_to(floors, len(tight)), leaves)
        return choices, least

    def _weigh(self, lo: Array, hi: Array, widths: Array, rows: Rows, choices: LeafChoices) -> None:
        """Try each claim less a multiple of each fact, as at a constrained minimum."""
        lo, hi, widths = lo[:, rows], hi[:, rows], widths[:, rows]
        circuit, given = self._weighted[0].circuit, self._weighted[0].given(lo, hi)
        models = BlamingModels(self._iv, [given[k] for k in range(len(lo))], len(rows))
        result = circuit.modelled(models, given, circuit.outputs)
        first, *others = (result.models[k] for k in circuit.outputs[:-1])
        known = dict(zip(self._weighable[0], others, strict=True))
        known[self._denials] = models.opposite(first)
        for index in (i for i in self._order if self._denials + i in known):
            batch, goal = self._weighted[index], models.opposite(known[self._denials + index])
            nothing = models.constant(ESTIMATE.zero)
            facts = [known.get(number, nothing) for number in self._weighable[index]]
            rest, weights = goal, shortened(models.multipliers(goal, facts), _WEIGHT_BITS)
            given = batch.given(lo, hi)
            for k, weight, fact in zip(batch.circuit.weights, weights, facts, strict=True):
                given[k] = Interval(weight, weight)
                less = models.times(models.constant(ESTIMATE.neg(given[k])), fact, given[k])
                rest = models.select(weight > 0, models.plus(rest, less), rest)
            hopes = np.where(choices.floors[rows] < 0, models.final(rest).lo, -np.inf)
            floors = self._certain(batch, given, 2, hopes, len(rows))
            useful = weights.any(axis=0) & (floors > choices.floors[rows])
            # The claims differ in scale, so the cuts serve the last and longest that gains.
            ahead = weights.any(axis=0) & (floors > models.final(goal).lo)
            ahead &= useful | (len(self.claims) > 1)
            choices.gains[:, rows[ahead]] = models.gains(rest, widths * batch.used)[:, ahead]
            leaves = self._leaves(2, index, weights[:, useful])
            choices.improve(rows[useful], floors[useful], leaves)
            # Where the weights all but cancel the claim, rounder ones may do so exactly.
            near = self.doubt + goal.model.first_size * _NEARLY
            tight = np.flatnonzero((floors < 0) & (floors >= -near))
            if len(tight) and (self.known or len(batch.circuit.nodes) <= _MOST_FOR_SLOPES):
                self._by_slopes(index, take(given, tight), weights[:, tight], rows[tight], choices)

    def _by_slopes(
        self, index: int, given: Given, weights: Array, rows: Rows, choices: LeafChoices
    ) -> None:
        circuit, weights = self._weighted[index].circuit, shortened(weights, _ROUND_WEIGHT_BITS)
        given = {
            **given,
            **dict(zip(circuit.weights, map(Interval, weights, weights), strict=True)),
        }
        floors = np.broadcast_to(circuit.spans(RIGOROUS, given, 1, len(rows))[1], len(rows))
        choices.improve(rows, floors, self._leaves(1, index, weights))

    def _leaves(self, order: int, index: int, weights: Array) -> list[Tree]:
        """Another claim that has no weight is left out, since it may be long or unbounded."""
        facts = self._weighable[index]
        return [
            self._leaf(
                order,
                index,
                tuple((i, w) for i, w in zip(facts, column, strict=True) if w or i < self._denials),
            )
            for column in weights.T.tolist()
        ]

    def _leaf(self, order: int, index: int, weights: tuple[tuple[int, float], ...] = ()) -> Tree:
        return IntervalLeaf(order, index, weights, stand_ins=self._stand_ins if order == 2 else ())

    def _certain(
        self, batch: BatchCircuit, given: Given, order: int, estimates: Floats, count: int
    ) -> Array:
        """Floors that the checker will reach too."""
        floors: Array = np.nan_to_num(
            np.broadcast_to(estimates, count), nan=-np.inf, neginf=-np.inf
        )
        careful = self._careful and bool(batch.circuit.weights)
        rows = np.flatnonzero((np.abs(floors) <= self.doubt) | (careful & (floors >= 0)))
        if not self._careful:
            floors -= self.doubt
        if len(rows):
            floors[rows] = batch.circuit.spans(RIGOROUS, take(given, rows), order, len(rows))[1]
        return floors


def _promise(floors: Array, least: Array, middles: Array) -> Array:
    """How near a claim is to closing each box, whatever its scale.

    It is above 1 if the claim seems true all over the box, and else below.
    """
    values = np.where(least > 0, least, np.fmax(middles, 0))
    promise: Array = np.nan_to_num(values / (values - floors)) + (least > 0) * (1 + 2.0**-20)
    return promise


class Constraints(BatchCircuit):
    """The numbered facts of a scope."""

    def __init__(self, scope: Scope, facts: Sequence[int]) -> None:
        super().__init__(extract(scope, [scope.facts[i] for i in facts]))
        self._facts = facts

    def exclude(self, lo: Array, hi: Array) -> LeafChoices:
        """Close the boxes on which one of the facts is negative."""
        nodes, choices = self.circuit.nodes, LeafChoices.blank(lo, hi)
        steps = [k for k, node in enumerate(nodes) if node.op != "input"]
        ranges = enclose(RIGOROUS, nodes, steps, self.given(lo, hi))
        for fact, k in zip(self._facts, self.circuit.outputs, strict=True):
            rows = np.flatnonzero(np.broadcast_to(ranges[k].hi < 0, lo.shape[1]))
            choices.improve(rows, np.full(len(rows), np.inf), Infeasible(fact))
        return choices
