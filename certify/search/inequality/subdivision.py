"""Branch and bound for a claim: cut the worst open boxes, many at a time, until none is left."""

from collections.abc import Callable, Sequence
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
# A round costs as much as this many boxes before it has bounded any.
ROUND_OVERHEAD = 256
# The most boxes cut in a round. It does not depend on the number of jobs, so nor does the tree.
ROUND_SIZE = 8192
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
        self.bounder, self.work, self._runtime = bounder, 0, Runtime()
        lo, hi = bounder.root
        self._extent = extent_of(lo, hi)
        self.point: Array = lo[:, 0] / 2 + hi[:, 0] / 2
        self.value = np.inf
        self._stuck: int | None = None
        self._start = start = start or Boxes(lo.T, hi.T, np.zeros(1, np.intp))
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

        def choose() -> Indices | Stop:
            if self.is_closed:
                return "closed"
            if watch(self):
                return "stopped"
            if runtime.expired():
                return "timeout"
            room = min((work - self.work) / self.bounder.cost - ROUND_OVERHEAD, boxes - self.count)
            return "budget" if room < 2 else self._boxes.open[: int(min(room / 2, width))]

        stop: Stop = self._boxes.run(choose, self._cuts)
        return stop

    def tree(self, variables: Sequence[int]) -> Tree:
        """An open box gets the leaf that proves its floor."""
        return self.trees(variables)[0]

    def trees(self, variables: Sequence[int]) -> list[Tree]:
        """One for each of the boxes that it started from."""
        leaves = np.where(self._boxes.child < 0, self._boxes.found.leaf, np.array(None))
        return [self._boxes.tree(leaves.item, variables, i) for i in range(len(self._start.lo))]

    def open_boxes(self) -> Boxes:
        """The worst come first."""
        boxes = self._boxes
        return Boxes(boxes.lo[boxes.open], boxes.hi[boxes.open], boxes.depth[boxes.open])

    def close(self, trees: Sequence[Tree]) -> None:
        """Take a proof for each of `open_boxes`."""
        boxes = self._boxes
        boxes.found.leaf[boxes.open] = np.fromiter(trees, object, len(trees))
        boxes.open = boxes.open[:0]

    def _cuts(self, chosen: Indices) -> Cuts[_Found] | Stop:
        """Along the variable that gains most, or else the widest."""
        boxes = self._boxes
        lo, hi, gains = boxes.lo[chosen], boxes.hi[chosen], boxes.found.gains[chosen]
        cuts, shallow = cut_points(lo, hi, boxes.extent), boxes.depth[chosen, None] < MAX_DEPTH
        possible = (lo < cuts) & (cuts < hi) & ~(gains < 0) & shallow
        if len(stuck := chosen[~possible.any(axis=1)]):
            self._stuck = int(stuck[0])
            return "stuck"
        gains, widths = np.where(possible, gains, 0), relative_widths(lo, hi, boxes.extent)
        informed = np.isfinite(gains).all(axis=1, keepdims=True) & gains.any(axis=1, keepdims=True)
        variable = np.where(possible, np.where(informed, gains, widths), -1).argmax(axis=1)
        return Cuts(variable, cuts[np.arange(len(chosen)), variable])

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
        self.work += (count + ROUND_OVERHEAD) * bounder.cost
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
