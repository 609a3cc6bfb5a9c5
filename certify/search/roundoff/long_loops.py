"""When a program needs affine forms, and how to subdivide one whose every pass is costly."""

from collections import Counter
from math import log2

import numpy as np

from certify.checker.affine.symbols import KEPT, last_uses
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.sweep import total_error
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import ESTIMATE
from certify.problem.graph import Stored
from certify.problem.options import Model, Options
from certify.problem.problems import Goal, Program
from certify.search.branch.cuts import cut_points, relative_widths
from certify.search.branch.driver import Cuts, Indices
from certify.search.roundoff.subdivision import ErrorBounder, ErrorBounds, Subdivision, columns

# Intervals lose only where a value is read twice. A shorter chain of those loses too little.
LEAST_CHAIN = 6
# Intervals count as loose when they overestimate an error at a point by a factor. A program of
# few nodes can afford the many boxes that make up for a larger one.
FEW_NODES, LOOSE_IF_FEW, LOOSE = 300, 50, 3
# Where in each range that is tried. A program of more nodes is tried at the first place only.
PROBE_SHARES, PROBED_NODES = (0.8713, 0.0371, 0.2439, 0.4871, 0.6553, 0.9629, 0.1297), 2_000
# Earlier nodes at which it is tried too, which spares the rest of a long program.
PROBE_NODES = (1_000, 8_000)
# Condensing costs a factor near 1.3. That hardly matters unless inputs are among the symbols.
WINDOW, WINDOW_OF_INPUTS = 32, 256
# A pass takes time with the cube of the number of forms, and their symbols must fit a vector.
MOST_FORMS = 64

# The budget, in nodes times rounds and in nodes times leaves. Each is worth several seconds.
NODE_ROUNDS, NODE_LEAVES = 12_000, 200_000
# The bound falls only in proportion to the boxes' width. So the tolerance grows with the share of
# the budget that is spent, to this at its end.
LAST_TOLERANCE = 0.6
# A bound this many times the best that the model can give is worth this many budgets.
FAR, PERSISTENCE = 3, 4
# A round halves its boxes once more for each so many nodes, before it bounds any of the parts.
NODES_PER_CUT, MOST_BOXES = 500, 256
# It cuts the inputs that are read most, which are the state and the parameters of a loop.
CUT_INPUTS = 4
# With more inputs than that, the search ends once a round leaves this share of the bound.
LEAST_GAIN = 0.9
# If the bound is still that far in this round, it is compared with boxes of this relative width.
BLUR_ROUND, BLUR = 4, 2.0**-46
# At the end of a range, values often sit on a power of two, where the model doubles their errors.
# With one float input, this many floats there are bounded one by one, and not as the model has it.
END_FLOATS = 1024
# A box that has closed in on such an end, to this share of the range, shrinks by it in each round.
END_SHARE = 2.0**-6


def subdivision_for(
    iv: Arithmetic, program: Program, goal: Goal, options: Options, lo: Array, hi: Array
) -> Subdivision:
    if window := window_for(program, goal, options, lo, hi):
        return LoopSubdivision(ErrorBounder(iv, program, goal, options.model, (), window), lo, hi)
    return Subdivision(ErrorBounder(iv, program, goal, options.model), lo, hi)


def window_for(program: Program, goal: Goal, options: Options, lo: Array, hi: Array) -> int:
    """The window of the affine forms that the program needs, or 0 if intervals will do."""
    if options.method != "auto" or _longest_chain(program) < LEAST_CHAIN:
        return 0
    if _most_forms(program) > MOST_FORMS or not _is_loose(program, goal, options.model, lo, hi):
        return 0
    return WINDOW_OF_INPUTS if len(lo) > KEPT else WINDOW


def _readers(program: Program) -> Counter[int]:
    return Counter(i for node in program.nodes[: program.size] for i in set(node.args))


def _longest_chain(program: Program) -> int:
    """The most results on one path that several nodes read."""
    readers, chains = _readers(program), list[int]()
    for k, node in enumerate(program.nodes[: program.size]):
        chains.append(max(chains[i] for i in node.args) + (readers[k] > 1) if node.args else 0)
    return max(chains)


def _most_forms(program: Program) -> int:
    nodes = program.nodes[: program.size]
    last, live, most = last_uses(nodes), set[int](), 0
    for k, node in enumerate(nodes):
        for i in (*node.args, k) if node.args else ():
            (live.add if last[i] > k else live.discard)(i)
        most = max(most, len(live))
    return most


@np.errstate(all="ignore")
def _is_loose(program: Program, goal: Goal, model: Model, lo: Array, hi: Array) -> bool:
    """Errors that are carried forward wrap as values do. At a point, the sweep knows better."""
    analysis, found = Analysis(ESTIMATE, program, model), Enclosures.empty()
    shares = np.array(PROBE_SHARES[: None if program.size <= PROBED_NODES else 1])[:, None]
    # Inputs move apart in turn, as the diagonal is untypical.
    shares = (shares + np.arange(len(lo)) * 0.618) % 1
    points = np.clip(lo * (1 - shares) + hi * shares, lo, hi)
    factor = LOOSE_IF_FEW if program.size <= FEW_NODES else LOOSE
    # The last sum of a compensated algorithm cancels errors by design, which is not wrapping.
    ends = program.nodes[goal.computed].args if analysis.cancels else (goal.computed,)
    for k in analysis.extend(found, columns(points, points), None):
        if k in ends or k in PROBE_NODES:
            carried, swept = (
                ESTIMATE.abs(a).hi for a in (found.error[k], total_error(analysis, found, k))
            )
            if np.any((carried > factor * swept) | ~np.isfinite(carried)):
                return True
    return False


def _is_linear(program: Program) -> bool:
    varying: list[bool] = []
    for node in program.nodes[: program.size]:
        moves = [varying[i] for i in node.args]
        scaling = (node.op == "mul" and not all(moves)) or (node.op == "div" and not moves[1])
        if any(moves) and not (scaling or node.op in ("add", "sub", "neg", "copy")):
            return False
        varying.append(node.op == "input" or any(moves))
    return True


class LoopSubdivision(Subdivision):
    """Takes few rounds, since one costs much the same however many boxes it bounds."""

    def __init__(self, bounder: ErrorBounder, lo: Array, hi: Array) -> None:
        super().__init__(bounder, lo, hi)
        program = bounder.program
        readers = _readers(program)
        ranged = sorted(np.flatnonzero(lo < hi).tolist(), key=lambda k: -readers[k])
        self._inputs = np.array(ranged[:CUT_INPUTS], dtype=np.intp)
        self._size, self._rounds = program.size, 0
        # Cuts only sharpen the binades of a linear program. Any other gets a round however long.
        self._linear = _is_linear(program)
        self._many, self._before = len(ranged) > CUT_INPUTS, np.inf
        self._one_float = len(ranged) == 1 and isinstance(program.nodes[ranged[0]].rounding, Stored)

    def spent(self) -> float:
        if self._many and (self._linear or np.inf > self.upper > LEAST_GAIN * self._before):
            return np.inf
        share = self._share(self._rounds + self._linear) or 1.0
        return share / PERSISTENCE if np.inf > self.upper > FAR * self.lower > 0 else share

    def target(self, tolerance: float, requested: float | None) -> float:
        # A finer tolerance than the default asks for more patience.
        slack = LAST_TOLERANCE * min(self._share(self._rounds), 1) * min(100 * tolerance, 1)
        return super().target(max(tolerance, slack), requested)

    def ahead(self, chosen: Indices) -> Indices:
        """The parts keep the bounds of their boxes, until the round bounds their halves."""
        boxes, self._rounds, self._before = self.boxes, self._rounds + 1, self.upper
        if self._rounds == BLUR_ROUND and self.is_inhabited and self.upper > FAR * self.lower:
            self._probe_blurred(chosen)
        poor = (self.is_inhabited and self.upper > FAR * self.lower) or self.upper == np.inf
        room = min(NODE_LEAVES * (PERSISTENCE if poor else 0.5) / self._size, MOST_BOXES)
        levels = min(self._size // NODES_PER_CUT, int(log2(max(room / len(chosen), 2))) - 1)
        for _ in range(levels if len(self._inputs) and not self._linear else 0):
            lo, hi = boxes.lo[chosen], boxes.hi[chosen]
            widths = relative_widths(lo, hi, boxes.extent)[:, self._inputs]
            variable, rows = self._inputs[widths.argmax(axis=1)], np.arange(len(chosen))
            at = cut_points(lo, hi, boxes.extent)[rows, variable]
            chosen = self._split(chosen, variable, at)
        return self._towards_ends(chosen) if self._one_float else chosen

    def _probe_blurred(self, chosen: Indices) -> None:
        """At a point, estimates take the steps of an iteration that has converged for exact."""
        points = self._probes(self.boxes.lo[chosen], self.boxes.hi[chosen])[: len(chosen)]
        if not len(points):
            return
        blur = np.abs(points) * BLUR * (self.boxes.extent > 0)
        ends = (
            np.maximum(points - blur, self.boxes.lo[0]),
            np.minimum(points + blur, self.boxes.hi[0]),
        )
        self._record(points, self.bounder(*ends, np.True_).bound)

    def _towards_ends(self, chosen: Indices) -> Indices:
        boxes, k = self.boxes, self._inputs[0]
        lo, hi = boxes.lo[chosen], boxes.hi[chosen]
        first, last = lo[:, k] == boxes.lo[0, k], hi[:, k] == boxes.hi[0, k]
        width = (hi - lo)[:, k]
        near = (first | last) & (width <= END_SHARE * boxes.extent[k])
        near &= self.bounder.cases.gaps(lo, hi)[:, k] > END_FLOATS
        at = np.where(first, lo[:, k] + END_SHARE * width, hi[:, k] - END_SHARE * width)[near]
        if not near.any():
            return chosen
        return np.append(chosen[~near], self._split(chosen[near], np.full(len(at), k), at))

    def _split(self, chosen: Indices, variable: Indices, at: Array) -> Indices:
        boxes = self.boxes
        kept = ErrorBounds._make(np.repeat(a[chosen], 2) for a in boxes.found)
        boxes.split(chosen, Cuts(variable, at, kept))
        return np.arange(boxes.count - 2 * len(chosen), boxes.count)

    def _probes(self, lo: Array, hi: Array) -> Array:
        points = super()._probes(lo, hi)
        if not (self._one_float and self.is_inhabited):
            return points
        low, high = (
            np.broadcast_to(end[0], points.shape) for end in (self.boxes.lo, self.boxes.hi)
        )
        gaps = self.bounder.cases.gaps
        away = np.minimum(gaps(low, points), gaps(points, high))[:, self._inputs[0]]
        return np.asarray(points[(away == 0) | (away > END_FLOATS)])

    def _share(self, rounds: int) -> float:
        return self._size * max(rounds / NODE_ROUNDS, (len(self.boxes.open) - 1) / NODE_LEAVES)
