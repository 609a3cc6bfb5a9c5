"""When to stop subdividing a program's domain. Budgets are in steps, so results repeat."""

from enum import Enum
from functools import partial

import numpy as np

from certify.deadline import TIME_RAN_OUT
from certify.operations.table import FUNCTIONS
from certify.problem.options import Options
from certify.search.branch.driver import Indices
from certify.search.outcome import Runtime
from certify.search.roundoff.case_bounds import FAR
from certify.search.roundoff.subdivision import CANDIDATES, Subdivision
from certify.search.witness.failure import Failure, find_failure

# The budget has three parts. Each round costs NumPy calls for every node, however few its boxes,
# and checking and reporting cost as much as a few more rounds.
NODE_ROUNDS = 24_000
FINAL_ROUNDS = 4
# Nodes times boxes bounded, which limits the time of the search.
WORK = 24_000_000
# Nodes times leaves, which limits the time of the replay.
NODE_LEAVES = 1_500_000
# Below this many nodes times leaves, replay is too quick for a slow gain to matter.
CHEAP_NODE_LEAVES = 60_000
# Nodes times the passes of cases, which cost a millisecond each: in all, and without a gain.
CASE_NODES, IDLE_CASE_NODES = 10_000, 600
# From this many boxes in a round, they follow a surface and no longer close in on a point.
BROAD = 16
# Any bound at all is worth this many times the effort of a better one.
PERSISTENCE = 4
# A relative error, or one in ulps, beyond this says only that the result comes near 0.
MEANINGLESS = 1e100
# Boxes cut in a round, at least. Fewer would need more rounds, and more would cut needless ones.
BATCH = 256
# Up to this size, arithmetic that takes the stacked pass has rounds to spare. It then cuts only its
# very worst boxes: enough to bound so many halves, or one leaf in so many. Few of those cuts are
# needless, so that this much work gets as far, and its replay is as long.
FRUGAL_NODES, FRUGAL_HALVES, FRUGAL_GROWTH, FRUGAL_WORK = 150, 800, 16, 3_000_000
# The bound of a bell falls with the depth of its tree, and each box costs several times more.
# It too cuts only its very worst boxes, within this much work.
BELL_WORK = 6_000_000
DEFAULT_TOLERANCE = float(Options().tolerance)
# A finer tolerance than the default multiplies the budget, but by no more than this.
MOST_EFFORT = 16.0
# Rounds without a gain. The bound may fall only once every input has been cut several times.
PATIENCE, PATIENCE_PER_INPUT, MOST_PATIENCE = 30, 6, 120
# When to look for a failing input or a zero of the result, and to give up after a point with no
# bound. A look costs many rounds, and does better once the boxes have closed in.
FAILURE_ROUNDS, ZERO_ROUNDS, HOPELESS_ROUNDS = (0, 8, 32), (16, 32), 16
# By this round, cases have ruled out most flips that no input can cause.
FLIP_ROUND = 5
# A larger program cannot afford to bound several cuts in order to choose one.
LOOKAHEAD_NODES = 2_000
# The unsafe boxes from which a search for a failure starts, as many as its first batch takes.
SUSPECT_BOXES = 64


class Stop(Enum):
    CONVERGED = "the bound is within the tolerance of the best that the model can give"
    STALLED = "more boxes no longer tightened the bound"
    EXHAUSTED = "the search used up its steps"
    ZERO = "the exact result can be 0"
    TIMEOUT = TIME_RAN_OUT


def converge(
    search: Subdivision, tolerance: float, requested: float | None, runtime: Runtime
) -> Stop | Failure:
    """Cut until the requested bound is met, or else the best one is near."""
    program = search.bounder.program
    size = len(program.nodes)
    effort = min(max(DEFAULT_TOLERANCE / max(tolerance, 1e-9), 1.0), MOST_EFFORT)
    patience = min(PATIENCE + PATIENCE_PER_INPUT * len(program.domain.inputs), MOST_PATIENCE)
    gained, gained_round, gained_leaves = np.inf, 0, 1
    rounds, target, risen, gained_cases = 0, -np.inf, -np.inf, 0
    short = program.size <= FRUGAL_NODES and not any(n.op in FUNCTIONS for n in program.nodes)
    bell = search.bounder.analysis.squares.has_bell
    frugal_work = BELL_WORK if bell else FRUGAL_WORK
    branches = any(node.test for node in program.nodes)

    def choose() -> Indices | Stop | Failure:
        nonlocal rounds, target, gained, gained_round, gained_leaves, risen, gained_cases
        upper, leaves = search.upper, len(search.boxes.open)
        cases = search.bounder.cases.node_passes
        at_guard = branches and upper > FAR * search.lower
        if branches and rounds == FLIP_ROUND and upper > 2 * search.lower:
            search.probe_flips()
        runtime.progress(max(search.lower, 0.0), upper, leaves)
        target, within_reach = search.target(tolerance, requested), search.within_reach(requested)
        # With no feasible point yet, the domain may still turn out to be empty.
        if program.domain.constraints and not search.is_inhabited and upper < np.inf:
            target = -np.inf
        if upper <= target:
            return Stop.CONVERGED
        if upper == np.inf and rounds in FAILURE_ROUNDS and (failure := look_for_failure(search)):
            return failure
        relative = search.bounder.goal.measure != "absolute"
        if relative and upper > MEANINGLESS and rounds in ZERO_ROUNDS and search.reaches_zero():
            return Stop.ZERO
        if upper == np.inf and search.hopeless and rounds >= HOPELESS_ROUNDS:
            return Stop.STALLED
        if runtime.expired():
            return Stop.TIMEOUT

        essential = upper == np.inf or within_reach or target == -np.inf
        frugal = (bell or (search.bounder.is_stacked and short)) and not essential
        allowance = effort * (PERSISTENCE if upper == np.inf or within_reach else 1)
        allowance *= 1 if upper == np.inf or within_reach else runtime.effort
        spent = search.spent() or max(
            (rounds + 1 + FINAL_ROUNDS) * program.size / NODE_ROUNDS,
            search.bounder.work / (frugal_work if frugal else WORK),
            leaves * program.size / NODE_LEAVES,
            cases / CASE_NODES,
        )
        if spent > allowance:
            return Stop.EXHAUSTED
        if upper < gained * (1 - 2 * tolerance):
            gained, gained_round, gained_leaves, gained_cases = upper, rounds, leaves, cases
        # Towards a root the probes rise with each cut. The bound falls only at the last floats.
        if search.lower > risen * (1 + 2 * tolerance):
            risen, gained_round = search.lower, rounds
        costly = leaves * size > CHEAP_NODE_LEAVES * effort and leaves > 2 * gained_leaves
        if not essential and (
            costly or rounds > gained_round + (MOST_PATIENCE if at_guard else patience)
        ):
            return Stop.STALLED

        # Boxes far below the worst wait: a jump between branches may leave them good enough.
        floor = np.finfo(float).max if upper == np.inf else upper / 2 if upper > 0 else -np.inf
        if rounds > FLIP_ROUND and 0 < FAR * target < upper < np.inf:
            floor = np.sqrt(upper) * np.sqrt(target)
        most = max(BATCH, leaves // 4)
        if frugal:
            halves = 2 * min(len(program.domain.inputs), CANDIDATES)
            most = max(FRUGAL_HALVES // max(halves, 1), leaves // FRUGAL_GROWTH)
        chosen = search.worst(max(target, floor), most)
        idle = (cases - gained_cases) / IDLE_CASE_NODES / (PERSISTENCE if at_guard else 1)
        if not essential and len(chosen) >= BROAD and idle > effort:
            return Stop.STALLED
        divisible = search.divisible(chosen)
        if not divisible[0]:
            return Stop.STALLED
        rounds += 1
        return search.ahead(chosen[divisible])

    cut = partial(search.cuts, candidates=CANDIDATES if size < LOOKAHEAD_NODES else 1)
    stop: Stop | Failure = search.boxes.run(choose, lambda chosen: cut(chosen, target))
    return stop


def look_for_failure(search: Subdivision) -> Failure | None:
    boxes, worst = search.boxes, search.worst(np.finfo(float).max, len(search.boxes.open))
    unsafe = worst[~boxes.found.safe[worst]][:SUSPECT_BOXES]
    if not len(unsafe):
        return None
    return find_failure(search.bounder.program, (boxes.lo[unsafe], boxes.hi[unsafe]))
