"""Branch and bound for a claim: cut the worst open boxes, many at a time, until none is left."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.certificate.tree import Expression, Tree
from certify.checker.tree.scope import Scope
from certify.checker.tree.taylor_model import batch_size
from certify.numbers.upward_arrays import Array
from certify.search.branch.cuts import cut_points, extent_of, relative_widths
from certify.search.branch.driver import MAX_DEPTH, BranchAndBound, Cuts, Indices
from certify.search.inequality.leaf_choice import Bounder, ClaimBounder, LeafChoices
from certify.search.outcome import Runtime

# Work is counted in nodes times coefficients times boxes. This budget settles easy claims, before
# dearer methods are tried.
QUICK_WORK, QUICK_BOXES = 100_000_000, 4_000
# Every box of one search is kept in memory. A larger tree is found in shares.
MAX_BOXES = 300_000
# The most boxes cut in a round. It does not depend on the number of jobs, so nor does the tree.
ROUND_SIZE = 8192
# A round costs as much as this many boxes before it has bounded any.
ROUND_OVERHEAD = 256
# So a round with few boxes guesses further cuts: up to so many in a row, within so many boxes.
AHEAD_CUTS, AHEAD_BOXES = 4, 1024
# The guess is that a cut leaves this much of its variable's gain. It stands if it then gains this
# share of what the best cut would.
GAIN_LEFT, GOOD_CUT = 0.45, 0.7
# A task cheaper than this is not worth sending to another process.
SHARED_COST = 4_000_000

Stop = Literal["closed", "budget", "timeout", "stuck", "stopped"]


class _Found(NamedTuple):
    """`bound` is the opposite of the floor that `leaf` proves. `gains` rank the variables."""

    bound: Array
    leaf: NDArray[np.object_]
    gains: Array


class Boxes(NamedTuple):
    """A row for each box, and the number of cuts that made it."""

    lo: Array
    hi: Array
    depth: Indices


class Subdivision:
    """A search that can be resumed. The goal is `value` at `point`, the least seen so far."""

    def __init__(self, bounder: Bounder, start: Boxes | None = None) -> None:
        """It starts from the bounder's root, unless it is given boxes."""
        self.bounder, self._work, self._runtime = bounder, 0, Runtime()
        lo, hi = bounder.root
        self._extent = extent_of(lo, hi)
        self.point: Array = lo[:, 0] / 2 + hi[:, 0] / 2
        self.value = np.inf
        self._stuck: int | None = None
        start = start or Boxes(lo.T, hi.T, np.zeros(1, np.intp))
        self._boxes = BranchAndBound(self._bound, start.lo, start.hi, enough=0.0)
        self._boxes.depth[:] = start.depth

    @property
    def count(self) -> int:
        return self._boxes.count

    @property
    def is_closed(self) -> bool:
        return not len(self._boxes.open)

    @property
    def floor(self) -> float:
        """`tree` proves that the goal is at least this, which is 0 once every box is closed."""
        return 0.0 if self.is_closed else -float(self._boxes.found.bound[self._boxes.open[0]])

    def worst(self) -> tuple[Array, Array]:
        """The corners of the box that could not be cut, or else of that with the least floor."""
        box = self._boxes.open[0] if self._stuck is None else self._stuck
        return self._boxes.lo[box], self._boxes.hi[box]

    def run(
        self,
        work: float,
        runtime: Runtime,
        watch: Callable[["Subdivision"], bool] = lambda _: False,
        boxes: int = MAX_BOXES,
        width: int = ROUND_SIZE,
    ) -> Stop:
        """Go on until the totals reach `work` or `boxes`, or `watch` says to stop.

        A round cuts at most `width` boxes.
        """
        self._runtime = runtime

        while not self.is_closed:
            if watch(self):
                return "stopped"
            if runtime.expired():
                return "timeout"
            room = min((work - self._work) / self.bounder.cost - ROUND_OVERHEAD, boxes - self.count)
            if room < 2:
                return "budget"
            chosen = self._boxes.open[: int(min(room / 2, width))]
            scores = self._scores_of(chosen)
            if len(stuck := chosen[scores.max(axis=1, initial=-1) < 0]):
                self._stuck = int(stuck[0])
                return "stuck"
            self._cut(chosen, scores, min(room, AHEAD_BOXES) if self.bounder.in_batches else 0)
        return "closed"

    def tree(self, variables: Sequence[int]) -> Tree:
        """An open box gets the leaf that proves its floor."""
        return self.trees(variables)[0]

    def trees(self, variables: Sequence[int]) -> list[Tree]:
        """One for each of the boxes that it started from."""
        leaves = np.where(self._boxes.child < 0, self._boxes.found.leaf, np.array(None))
        roots = range(self._boxes.root.max() + 1)
        return [self._boxes.tree(leaves.item, variables, i) for i in roots]

    def open_boxes(self) -> Boxes:
        """The worst come first."""
        return self._taken(self._boxes.open)

    def close(self, trees: Sequence[Tree]) -> None:
        """Take a proof for each of `open_boxes`."""
        boxes = self._boxes
        boxes.found.leaf[boxes.open] = np.fromiter(trees, object, len(trees))
        boxes.open = boxes.open[:0]

    def _scores(self, boxes: Boxes, gains: Array) -> Array:
        """Each variable's gain, or else its width. It is -1 where no cut can be made."""
        (lo, hi, depth), extent = boxes, self._boxes.extent
        cuts = cut_points(lo, hi, extent)
        possible = (lo < cuts) & (cuts < hi) & ~(gains < 0) & (depth[:, None] < MAX_DEPTH)
        gains, widths = np.where(possible, gains, 0), relative_widths(lo, hi, extent)
        informed = np.isfinite(gains).all(axis=1, keepdims=True) & gains.any(axis=1, keepdims=True)
        return np.where(possible, np.where(informed, gains, widths), -1)

    def _scores_of(self, chosen: Indices) -> Array:
        return self._scores(self._taken(chosen), self._boxes.found.gains[chosen])

    def _taken(self, chosen: Indices) -> Boxes:
        return Boxes(self._boxes.lo[chosen], self._boxes.hi[chosen], self._boxes.depth[chosen])

    def _plan(
        self, chosen: Indices, scores: Array, room: float
    ) -> Iterator[tuple[Cuts[_Found], Boxes]]:
        """The cuts of these boxes, with their halves. Those of the halves follow, as guesses."""
        boxes, gains = self._taken(chosen), self._boxes.found.gains[chosen]
        for ahead in range(AHEAD_CUTS):
            if ahead and ((scores := self._scores(boxes, gains)).max(axis=1) < 0).any():
                return
            rows, variable = np.arange(len(scores)), scores.argmax(axis=1)
            at = cut_points(boxes.lo, boxes.hi, self._boxes.extent)[rows, variable]
            gains[rows, variable] *= GAIN_LEFT
            lo, hi, gains = (np.repeat(x, 2, axis=0) for x in (boxes.lo, boxes.hi, gains))
            hi[2 * rows, variable] = lo[2 * rows + 1, variable] = at
            yield Cuts(variable, at), (boxes := Boxes(lo, hi, np.repeat(boxes.depth + 1, 2)))
            if (room := room - len(lo)) < 2 * len(lo):
                return

    def _cut(self, chosen: Indices, scores: Array, room: float) -> None:
        """Bound all the planned boxes at once, and keep each guess that proves to be a good cut."""
        plan = list(self._plan(chosen, scores, room))
        lo, hi, _ = map(np.concatenate, zip(*(halves for _, halves in plan), strict=True))
        found, rows, start = self._bound(lo, hi), np.arange(len(chosen)), 0
        for ahead, (cuts, halves) in enumerate(plan):
            if ahead:
                scores = self._scores_of(chosen)
            planned = scores[np.arange(len(rows)), cuts.variable[rows]]
            if not (good := planned >= GOOD_CUT * scores.max(axis=1)).any():
                return
            chosen, rows, first = chosen[good], rows[good], self.count
            both = np.column_stack([2 * rows, 2 * rows + 1]).ravel()
            part = _Found._make(column[start + both] for column in found)
            self._boxes.split(chosen, Cuts(cuts.variable[rows], cuts.at[rows], part))
            left = np.flatnonzero(part.bound > 0)
            chosen, rows, start = first + left, both[left], start + len(halves.lo)

    def _bound(self, lo: Array, hi: Array) -> _Found:
        count, bounder, runtime = len(lo), self.bounder, self._runtime
        lo, hi = np.ascontiguousarray(lo.T), np.ascontiguousarray(hi.T)
        widths = relative_widths(lo, hi, self._extent)
        size = batch_size(len(lo))
        tasks = np.array_split(np.stack([lo, hi, widths]), -(-count // size), axis=2)
        shared = len(tasks) > 1 and bounder.cost * size >= SHARED_COST
        parts = list((runtime.map if shared else map)(partial(_bound_task, bounder), tasks))
        floors, gains, points, values = (
            np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name in ("floors", "gains", "points", "values")
        )
        if values.min() < self.value:
            self.point, self.value = points[:, values.argmin()], float(values.min())
        self._work += (count + ROUND_OVERHEAD) * bounder.cost
        leaves = np.fromiter((leaf for part in parts for leaf in part.leaves), object, count)
        return _Found(-floors, leaves, gains.T)


def _bound_task(bounder: Bounder, task: Array) -> LeafChoices:
    return bounder(*task)


def prove_lemma(
    scope: Scope, claim: Expression, runtime: Runtime, facts: Sequence[int] = ()
) -> Tree | None:
    """A short interval proof of a claim in any scope, which may use the numbered facts."""
    bounder = ClaimBounder(scope, [claim], facts, careful=True)
    search = Subdivision(bounder)
    stop = search.run(QUICK_WORK, runtime, lambda state: state.value < -bounder.doubt, QUICK_BOXES)
    return search.tree(scope.variables) if stop == "closed" else None
