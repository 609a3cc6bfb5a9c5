"""Grow a tree afresh, where subdivision ran out of steps far above the worst point that it saw.

With many inputs the bound falls only as a high root of the number of leaves, so each leaf counts.
A search that knows from the start which bound it will end with can cut off slabs that just meet
it, and needs about three quarters of the leaves. Their replay is cheap: coq/Roundoff/QuickSweep.v.
"""

from copy import copy
from functools import partial

import numpy as np

from certify.numbers.upward_arrays import Array
from certify.search.branch.driver import MAX_DEPTH, BranchAndBound, Cuts, Indices
from certify.search.outcome import Runtime
from certify.search.roundoff.subdivision import CANDIDATES, ErrorBounder, ErrorBounds, Subdivision
from certify.search.witness.evolution import Effort, evolve
from certify.search.witness.input_space import InputSpace

# The tree aims at this many times the worst point. A witness then shows that the bound is within
# half of the true error. Nearer is too dear: each hundredth costs a tenth more leaves.
NEAR = 1.44
# Nodes times leaves, which limits the time of the replay. The forecast may be off by the factor.
NODE_LEAVES, OVERRUN = 5_000_000, 1.4
# The first search needs this many leaves for each one here.
SAVING = 1.35
# A new tree must promise to lower the bound by this factor.
WORTHWHILE = 1.15
# The error jumps wherever a node changes its binade, so the worst point needs a wide search.
CLIMB = Effort(batch=4096, generations=48, patience=12, keep=384)
# A box needs about this power of its bound over the target in leaves. An open one needs more yet.
STEEPNESS, OPEN = 6, 0.8
# Each input is cut in its middle. Then, in turn, so many of the best cuts move by so much each way.
MOVES = (4, 0.2), (1, 0.1)
# A cut is a multiple of a power of two that goes at least so often into the range: it is short.
GRID = 16
# Boxes cut in a round, at most, which limits memory.
BATCH = 2048


def regrown(
    search: Subdivision, target: float, requested: bool, runtime: Runtime
) -> Subdivision | None:
    """The search with other boxes, unless they would not be worth their cost.

    A `requested` target is of no use unless it is met. Any other may be raised.
    """
    bounder, first = search.bounder, search.boxes
    program = bounder.program
    plain = bounder.is_stacked and not program.domain.constraints
    if not plain or len(first.extent) > CANDIDATES or not 0 < search.lower < search.upper < np.inf:
        return None
    most = NODE_LEAVES * runtime.effort / program.size
    if requested:
        if target < _forecast(search, OVERRUN * most):
            return None
    else:
        target = max(target, _forecast(search, most))
        if WORTHWHILE * max(target, NEAR * search.lower) < search.upper:
            _climb(search, runtime)
        target = max(target, NEAR * search.lower)
        if not WORTHWHILE * target < search.upper:
            return None
    boxes = BranchAndBound(bounder, first.lo[:1], first.hi[:1], enough=target)

    def choose() -> Indices | None:
        if not len(boxes.open) or boxes.count > 2 * OVERRUN * most or runtime.expired():
            return None
        runtime.progress(search.lower, search.upper, boxes.count // 2)
        return boxes.open[:BATCH] if boxes.depth[-1] < MAX_DEPTH else None

    boxes.run(choose, partial(_cuts, bounder, boxes, target))
    if not boxes.attainable()[0] < first.attainable()[0]:
        return None
    boxes.open = np.flatnonzero(boxes.child < 0)
    boxes.open = boxes.open[np.argsort(-boxes.found.bound[boxes.open], kind="stable")]
    other = copy(search)
    other.boxes = boxes
    return other


@np.errstate(all="ignore")
def _climb(search: Subdivision, runtime: Runtime) -> None:
    """Raise `lower`, since the probes of wide boxes miss the worst point."""
    bounder, space = search.bounder, InputSpace(search.bounder.program)

    def score(points: Array) -> Array:
        return bounder(points.T, points.T, np.True_).bound

    first = np.hstack([search.points.T, space.uniform(4 * CLIMB.batch)])
    points, bounds = evolve(score, space.vary, first, CLIMB, lambda _: runtime.expired())
    search.record(points.T, bounds)


def _forecast(search: Subdivision, leaves: float) -> float:
    """The bound of so many leaves, if its excess goes on falling as a power of their number."""
    bounds, excess = search.boxes.found.bound, search.upper - search.lower
    now, before = (1 + np.count_nonzero(bounds > search.lower + k * excess) for k in (1, 2))
    if now <= before:
        return search.upper
    return float(search.lower + excess * (now / SAVING / leaves) ** (1 / np.log2(now / before)))


def _cuts(
    bounder: ErrorBounder, boxes: BranchAndBound[ErrorBounds], target: float, chosen: Indices
) -> Cuts[ErrorBounds]:
    lo, hi = boxes.lo[chosen], boxes.hi[chosen]
    (count, n), rows = lo.shape, np.arange(len(lo))[:, None]

    def tried(variables: Indices, shares: Array) -> tuple[Array, Array]:
        """Where these cuts fall, and the leaves that their halves seem to need."""
        low, high = lo[rows, variables], hi[rows, variables]
        step = np.ldexp(0.5, np.frexp((high - low) / GRID)[1])
        at = np.clip(np.rint((low + (high - low) * shares) / step) * step, low, high)
        ends = np.empty((2, 2, *at.shape, n))
        ends[0], ends[1] = lo[:, None], hi[:, None]
        slots = np.arange(at.shape[1])
        ends[1, 0][rows, slots, variables] = ends[0, 1][rows, slots, variables] = at
        excess = bounder(*ends.reshape(2, -1, n)).bound.reshape(2, *at.shape) / target
        needed = np.where(excess <= 1, 1, OPEN + np.minimum(excess, 2.0**100) ** STEEPNESS)
        return at, np.where((low < at) & (at < high), needed.sum(axis=0), np.inf)

    variables, shares = np.tile(np.arange(n), (count, 1)), np.full((count, n), 0.5)
    at, leaves = tried(variables, shares)
    for kept, move in MOVES:
        best = rows, np.repeat(np.argsort(leaves, axis=1)[:, :kept], 2, axis=1)
        moved = variables[best], shares[best] + np.resize([-move, move], best[1].shape[1])
        there, needed = tried(*moved)
        variables, shares = np.hstack([variables, moved[0]]), np.hstack([shares, moved[1]])
        at, leaves = np.hstack([at, there]), np.hstack([leaves, needed])
    picked = rows[:, 0], leaves.argmin(axis=1)
    return Cuts(variables[picked], at[picked])
