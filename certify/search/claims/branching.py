"""Branch and bound for a claim: cut the worst open boxes, many at a time, until none is left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.float_arrays import Array
from certify.certificate.tree import Split, Tree
from certify.search.boxes import cut_points, relative_widths
from certify.search.claims.judge import Judge, Verdicts
from certify.search.outcome import Runtime

MAX_DEPTH = 200
MAX_BOXES = 300_000
# A round costs as much as this many boxes before it has judged any.
ROUND_OVERHEAD = 256
# The most boxes cut in a round, and judged in one task. Neither depends on the number of jobs.
ROUND_SIZE, TASK_SIZE = 4096, 1024
# A task cheaper than this is not worth sending to another process.
SHARED_COST = 4_000_000

Stop = Literal["closed", "budget", "timeout", "stuck", "stopped"]


@dataclass(frozen=True)
class _Cut:
    """The halves are boxes `first` and `first + 1`."""

    variable: int
    at: float
    first: int


@dataclass(frozen=True)
class _Open:
    """The boxes that are neither closed nor cut, one in each column."""

    numbers: NDArray[np.intp]
    depths: NDArray[np.intp]
    lo: Array
    hi: Array
    floors: Array
    gains: Array

    def __getitem__(self, columns: NDArray[np.intp]) -> "_Open":
        return _Open(*(field[..., columns] for field in vars(self).values()))

    def __add__(self, other: "_Open") -> "_Open":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Open(*(np.concatenate(pair, axis=-1) for pair in pairs))


class Branching:
    """A search that can be resumed. The goal is `value` at `point`, the least seen so far."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._work = judge, 0
        self._boxes: list[Tree | _Cut] = []
        lo, hi = judge.root
        with np.errstate(over="ignore"):
            self._extent = np.minimum(hi - lo, np.finfo(float).max)
        self.point: Array = lo[:, 0] / 2 + hi[:, 0] / 2
        self.value = np.inf
        self._open = self._judged(lo, hi, np.zeros(1, np.intp), Runtime())

    @property
    def count(self) -> int:
        return len(self._boxes)

    @property
    def is_closed(self) -> bool:
        return not len(self._open.floors)

    @property
    def floor(self) -> float:
        """`tree` proves that the goal is at least this, which is 0 once every box is closed."""
        return float(self._open.floors.min(initial=0))

    def worst(self, rank: int = 0) -> tuple[Array, Array]:
        """The corners of an open box, counting from the one with the least floor."""
        return self._open.lo[:, rank], self._open.hi[:, rank]

    def run(
        self,
        work: float,
        runtime: Runtime,
        watch: Callable[["Branching"], bool] = lambda _: False,
        boxes: int = MAX_BOXES,
        width: int = ROUND_SIZE,
    ) -> Stop:
        """Go on until the totals reach `work` or `boxes`, or `watch` says to stop.

        A round cuts at most `width` boxes.
        """
        while not self.is_closed:
            if watch(self):
                return "stopped"
            if runtime.expired():
                return "timeout"
            room = min((work - self._work) / self._judge.cost - ROUND_OVERHEAD, boxes - self.count)
            if room < 2:
                return "budget"
            if not self._cut(int(min(room / 2, width, len(self._open.floors))), runtime):
                return "stuck"
        return "closed"

    def tree(self, variables: Sequence[int]) -> Tree:
        """An open box gets the leaf that proves its floor."""
        trees: dict[int, Tree] = {}
        for number in reversed(range(self.count)):
            box = self._boxes[number]
            if isinstance(box, _Cut):
                below, above = trees.pop(box.first), trees.pop(box.first + 1)
                box = Split(variables[box.variable], box.at, below, above)
            trees[number] = box
        return trees[0]

    def _cut(self, count: int, runtime: Runtime) -> bool:
        columns = np.arange(len(self._open.floors))
        chosen, rest = self._open[columns[:count]], self._open[columns[count:]]
        lo, hi, columns = chosen.lo, chosen.hi, columns[:count]
        cuts = cut_points(lo, hi, self._extent)
        possible = (lo < cuts) & (cuts < hi) & ~(chosen.gains < 0) & (chosen.depths < MAX_DEPTH)
        if len(stuck := np.flatnonzero(~possible.any(axis=0))):
            self._open = self._open[np.roll(np.arange(len(self._open.floors)), -stuck[0])]
            return False
        widths = relative_widths(lo, hi, self._extent)
        gains = np.where(possible, chosen.gains, 0)
        informed = np.isfinite(gains).all(axis=0) & gains.any(axis=0)
        variables = np.where(possible, np.where(informed, gains, widths), -1).argmax(axis=0)
        at = cuts[variables, columns]
        lo, hi = np.repeat(lo, 2, axis=1), np.repeat(hi, 2, axis=1)
        hi[variables, 2 * columns] = lo[variables, 2 * columns + 1] = at
        made = zip(chosen.numbers.tolist(), variables.tolist(), at.tolist(), strict=True)
        for i, (number, variable, cut) in enumerate(made):
            self._boxes[number] = _Cut(variable, cut, self.count + 2 * i)
        # The newest come first among equals, so that boxes without a floor are followed down.
        merged = self._judged(lo, hi, np.repeat(chosen.depths + 1, 2), runtime) + rest
        self._open = merged[np.argsort(merged.floors, kind="stable")]
        return True

    def _judged(self, lo: Array, hi: Array, depths: NDArray[np.intp], runtime: Runtime) -> _Open:
        count, judge = lo.shape[1], self._judge
        widths = relative_widths(lo, hi, self._extent)
        tasks = np.array_split(np.stack([lo, hi, widths]), -(-count // TASK_SIZE), axis=2)
        shared = len(tasks) > 1 and judge.cost * TASK_SIZE >= SHARED_COST
        parts = list((runtime.map if shared else map)(partial(_judge, judge), tasks))
        floors, gains, points, values = (
            np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name in ("floors", "gains", "points", "values")
        )
        if values.min() < self.value:
            self.point, self.value = points[:, values.argmin()], float(values.min())
        fresh = _Open(self.count + np.arange(count), depths, lo, hi, floors, gains)
        self._boxes += [leaf for part in parts for leaf in part.leaves]
        self._work += (count + ROUND_OVERHEAD) * judge.cost
        return fresh[np.flatnonzero(floors < 0)]


def _judge(judge: Judge, task: Array) -> Verdicts:
    return judge(*task)
