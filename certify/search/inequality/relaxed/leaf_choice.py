"""Bound the boxes of a subdivision by relaxations, so that every feasible leaf is a polynomial one.

Intervals still say which boxes are infeasible, where a claim is lowest, and where to cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from certify.certificate.tree import Expression
from certify.checker.tree.scope import Scope
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import ESTIMATE
from certify.problem.options import Options
from certify.search.inequality.leaf_choice import ClaimBounder, LeafChoices
from certify.search.inequality.objective import Point
from certify.search.inequality.relaxed.box_relaxation import BoxRelaxation, Closure
from certify.search.inequality.relaxed.equality_cases import close_exactly
from certify.search.inequality.relaxed.formulation import Formulation, formulate
from certify.search.outcome import Runtime

# Points of a box that are tried as its first control point. They cost little beside one solve.
_CANDIDATES = 64
# What a solver may lose, as a share of the claim's size on the box.
_NOISE = 1e-5
# What a try at an exact certificate is charged, in the units of `relaxation.work`.
_TIGHT_WORK = 20_000_000


@dataclass(frozen=True)
class _Task:
    """One box, and the claims that may hold on all of it, the most promising first.

    A relaxation that falls short by less than `noise` may be tight, with a zero among `zeros`.
    """

    scope: Scope
    claims: Sequence[tuple[int, Expression, Formulation]]
    start: dict[int, float]
    zeros: Sequence[Point] | None
    noise: float
    options: Options
    runtime: Runtime


class RelaxationBounder:
    """`hint` is the lowest point known, and `work` adds up the cost of the relaxations.

    Unless `zeros` is None the claims may be tight, perhaps at some of those points.
    """

    in_batches = False

    def __init__(
        self,
        scope: Scope,
        claims: Sequence[Expression],
        facts: Sequence[int],
        hint: Array,
        zeros: Sequence[Point] | None,
        options: Options,
        runtime: Runtime,
    ) -> None:
        self._scope, self._claims, self._hint = scope, claims, hint
        self._zeros, self._options, self._runtime = zeros, options, runtime
        self._forms = [formulate(scope, claim, options) for claim in claims]
        self._intervals = ClaimBounder(scope, claims, facts)
        self._known = self._intervals.known
        self.root, self.cost, self.work = self._intervals.root, 1, 0

    @np.errstate(all="ignore")
    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        choices = self._known.exclude(lo, hi) if self._known else LeafChoices.blank(lo, hi)
        rows = choices.open
        tasks = [self._task(choices, row, lo[:, row], hi[:, row]) for row in rows]
        for row, closure in zip(rows, self._runtime.map(_close, tasks), strict=True):
            choices.floors[row] = closure.floor
            choices.leaves[row] = closure.tree or choices.leaves[row]
            self.work += closure.work
        if len(rows := choices.open):
            choices.gains[:, rows] = self._gains(lo[:, rows], hi[:, rows], widths[:, rows])
        return choices

    def _task(self, choices: LeafChoices, row: int, lo: Array, hi: Array) -> _Task:
        """The lowest of a few points is the first control point, and is noted in `choices`."""
        shares = np.random.default_rng(0).uniform(-0.5, 1.5, (len(lo), _CANDIDATES)).clip(0, 1)
        points = lo[:, None] * (1 - shares) + hi[:, None] * shares
        points[:, 0], points[:, 1] = lo / 2 + hi / 2, self._hint
        points = points.clip(lo[:, None], hi[:, None])
        values = self._intervals.values(points)
        start = points[:, values.argmin()]
        choices.points[:, row], choices.values[row] = start, values.min()
        variables = self._scope.variables
        ranges = {k: Interval(a, b) for k, a, b in zip(variables, lo, hi, strict=True)}
        # A claim that fails at a feasible point of the box cannot close it.
        feasible = points[:, values < inf]
        least = [
            claim.outputs_at(feasible)[-1].min(initial=inf) for claim in self._intervals.claims
        ]
        hopeful = [
            i for i in np.argsort(least)[::-1].tolist() if not least[i] < -self._intervals.doubt
        ]
        return _Task(
            self._scope.with_ranges(ranges),
            [(i, self._claims[i], self._forms[i]) for i in hopeful],
            dict(zip(variables, start.tolist(), strict=True)),
            self._zeros,
            _NOISE * float(np.abs(values[values < inf]).max(initial=0)) + self._intervals.doubt,
            self._options,
            self._runtime,
        )

    def _gains(self, lo: Array, hi: Array, widths: Array) -> Array:
        """Estimators err where a quadratic model does. No variable stays uncut for ever."""
        parts = [*self._intervals.claims, *filter(None, [self._known])]
        shares = widths / widths.max(axis=0, initial=0)
        gains = np.zeros_like(lo)
        for claim in self._intervals.claims:
            own = claim.read(ESTIMATE, lo, hi, widths).gains[-1]
            gains += np.nan_to_num(own / own.max(axis=0, initial=0), posinf=0)
        used = np.any([part.used for part in parts], axis=0)
        return np.where(used, (gains + 1 / 2) * np.nan_to_num(shares), -1)


def _close(task: _Task) -> Closure:
    best = Closure(None, -inf, 0)
    for index, claim, form in task.claims:
        if best.tree is not None or task.runtime.expired():
            break
        box = BoxRelaxation(task.scope, claim, form, task.start, task.options, task.runtime)
        closure = box.close(index)
        best = replace(closure, floor=max(closure.floor, best.floor), work=closure.work + best.work)
    exact = task.zeros is not None and task.options.method in ("auto", "sos")
    if best.tree is None and exact and best.floor >= -task.noise:
        claims = {index: claim for index, claim, _ in task.claims}
        tree = close_exactly(task.scope, claims, task.zeros or (), task.options, task.runtime)
        return Closure(tree, 0.0 if tree else best.floor, best.work + _TIGHT_WORK)
    return best
