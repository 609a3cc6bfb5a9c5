"""Find integer relations among exact values, which tie the roundings of a program together.

A relation gains at most one step of a grid. So it matters only if its weights are small, once each
node is counted in its own ulps. Such weights are tried on one run modulo a prime, where nothing
is rounded, and then by the checker's own expansion.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import islice, product

import numpy as np

from certify.certificate.certificates import IntegerRelation
from certify.checker.affine.affine_leaf import bound_with_room
from certify.checker.relations import relation_leaf
from certify.checker.relations.edges import on_both_sides
from certify.checker.relations.relation_leaf import Weights
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.guards.cases import Boxes
from certify.checker.roundoff.sweep import least_bound
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import ESTIMATE, RIGOROUS
from certify.problem.enclose import Mask
from certify.problem.graph import Library, Node, Round, Stored
from certify.problem.problems import Goal
from certify.search.roundoff.subdivision import PROBE_SHARES, ErrorBounder, Subdivision, columns

# In a longer program, one step of one grid is too small a share of the error.
LARGEST_PROGRAM = 40
# The grain of a relation falls where one of its nodes passes a power of two. So many of them, from
# the last, are edges. Each doubles the boxes of the search.
EDGES = 2
# A second search takes several times as long as the first. It is worth that if the bound at the
# worst point falls by this share.
LEAST_GAIN = 0.07
# And only if half of that is left on so many boxes, which one batch can hold.
SAMPLED_BOXES = 256
# Weights in ulps up to this are tried. It is enough for a division by 7, or by 10.
LARGEST_WEIGHT = 8
# The relations whose gain is worked out, from the last node back.
CANDIDATES = 6
# A chance match is out of the question. And being 3 modulo 4, it makes a root one power.
PRIME = 2**61 - 1
# Half of all numbers have a root. So many runs mostly have one in which four roots all exist.
RUNS = 48
# A relation that ends in a sum or a product mostly says only what its own rounding model does.
_TYING = "div", "sqrt"


class RelationBounder(ErrorBounder):
    """It is rigorous, since an estimate may fall on the other side of a step of the grid."""

    relation: IntegerRelation

    def __init__(self, plain: ErrorBounder, relation: IntegerRelation) -> None:
        program, model = plain.program, plain.analysis.model
        super().__init__(RIGOROUS, program, plain.goal, model, plain.lemmas)
        self.relation, self.analysis = relation, Analysis(RIGOROUS, program, model)
        self._least_bound = self._in_cases

    def _in_cases(self, analysis: Analysis, found: Enclosures, goal: Goal) -> Mask:
        def least(case: Enclosures) -> Mask:
            error = relation_leaf.related_error(analysis, case, goal.computed, self.relation)
            related = bound_with_room(analysis, case, goal, error)
            return np.fmin(related, least_bound(analysis, case, goal))

        box = found.exact[: len(self.program.domain.inputs)]
        boxes = Boxes(np.size(box[0].lo), box, self._limits)
        self._work += boxes.count * self.program.size << len(self.relation.edges)
        return on_both_sides(analysis, boxes, self.relation.edges, least).max(axis=0)


@np.errstate(all="ignore")
def related_search(plain: Subdivision) -> Subdivision | None:
    """A new search, with the relation that most lowers the bound at the worst point of this one."""
    old, nodes = plain.bounder, plain.bounder.analysis.nodes
    if len(nodes) > LARGEST_PROGRAM or old.window or old.analysis.model != "ulp":
        return None
    if not (plain.points.size and any(node.op in _TYING for node in nodes)):
        return None
    point = columns(plain.points[:1], plain.points[:1])
    if not (listed := list(islice(_candidates(nodes, old.forward(point), old.goal), CANDIDATES))):
        return None
    analysis = Analysis(RIGOROUS, old.program, "ulp")
    found = analysis.forward(point)
    shown = (x for x in listed if relation_leaf.holds(analysis, found, x))
    tried = [_best_pivot(analysis, found, old.goal, weights) for weights in shown]
    least, relation = min(tried, key=lambda x: x[0], default=(math.inf, None))
    if relation is None or not least < plain.lower * (1 - LEAST_GAIN):
        return None
    if not _gains_all_over(bounder := RelationBounder(old, relation), plain):
        return None
    return Subdivision(bounder, plain.boxes.lo[0], plain.boxes.hi[0])


def _gains_all_over(bounder: RelationBounder, plain: Subdivision) -> bool:
    """Whether no other place, at a point of each of the worst boxes, stays about as bad."""
    worst, share = plain.worst(-np.inf, SAMPLED_BOXES), PROBE_SHARES[0]
    inside = plain.boxes.lo[worst] * (1 - share) + plain.boxes.hi[worst] * share
    points = np.concatenate([plain.points, inside])
    return bool(bounder(points, points, np.True_).bound.max() < plain.lower * (1 - LEAST_GAIN / 2))


def _best_pivot(
    analysis: Analysis, found: Enclosures, goal: Goal, weights: Weights
) -> tuple[float, IntegerRelation]:
    """The bound is convex in the multiple, and has a kink wherever one node's error cancels."""
    kinks = relation_leaf.multiples(analysis, found, goal.computed, weights)
    at = np.array([a.lo for a in kinks.values()])
    errors = relation_leaf.split_error(analysis, found, goal.computed, weights, Interval(at, at))
    bounds = np.broadcast_to(bound_with_room(analysis, found, goal, errors), len(at))
    best = int(np.where(np.isnan(bounds), np.inf, bounds).argmin())
    moving = [k for k, _ in weights if not analysis.is_constant(k)]
    return float(bounds[best]), IntegerRelation(weights, list(kinks)[best], tuple(moving[:EDGES]))


def _candidates(nodes: Sequence[Node], found: Enclosures, goal: Goal) -> Iterator[Weights]:
    """Relations of two or three nodes, of which the last is a quotient or a root that rounds."""
    ulps = _ulp_exponents(nodes, found, goal)
    residues, earlier = _residues(nodes), dict[int, tuple[int, int]]()
    sizes = range(1, LARGEST_WEIGHT + 1)
    listed: list[Weights] = []
    for k, e in ulps.items():
        count = residues[k] * pow(2, -e, PRIME) % PRIME
        if nodes[k].op in _TYING and not ESTIMATE.is_zero(found.own[k]):
            listed += (_in_values(x, ulps) for x in _relations(k, count, sizes, earlier))
        # A copy of an earlier node is left out: its relations are that one's.
        for m in sizes:
            earlier.setdefault(m * count % PRIME, (k, m))
            earlier.setdefault(-m * count % PRIME, (k, -m))
    return reversed(dict.fromkeys(listed))


def _relations(
    k: int, count: int, sizes: range, earlier: Mapping[int, tuple[int, int]]
) -> Iterator[Weights]:
    """`earlier` has small multiples of nodes. Node k gets its shortest relations only."""
    if pairs := [((k, -m), x) for m in sizes if (x := earlier.get(m * count % PRIME))]:
        yield pairs[0]
        return
    for m, (residue, x) in product(sizes, earlier.items()):
        if (y := earlier.get((m * count - residue) % PRIME)) and y[0] < x[0]:
            yield (k, -m), x, y


def _ulp_exponents(nodes: Sequence[Node], found: Enclosures, goal: Goal) -> dict[int, int]:
    exponents = {}
    for k, node in enumerate(nodes):
        if 0 < (size := float(ESTIMATE.abs(found.exact[k]).lo)) < math.inf:
            rule = node.rounding
            format = rule.format if isinstance(rule, Round | Stored | Library) else goal.format
            exponents[k] = max(math.frexp(size)[1] - format.precision, format.emin)
    return exponents


def _in_values(weights: Weights, ulps: Mapping[int, int]) -> Weights:
    """From weights in ulps to the least integers that weigh the values themselves."""
    coarsest = max(ulps[k] for k, _ in weights)
    whole = {k: m << coarsest - ulps[k] for k, m in weights}
    common = math.gcd(*whole.values())
    return tuple((k, c // common) for k, c in whole.items())


def _residues(nodes: Sequence[Node]) -> list[int]:
    """Of a few runs on random inputs, the one in which the most roots exist."""
    rng, runs = random.Random(0), list[tuple[int, list[int]]]()
    while len(runs) < RUNS and not (runs and runs[-1][0] == 0):
        values, missing = list[int](), 0
        for node in nodes:
            value = _residue(node, [values[i] for i in node.args])
            missing += value is None and node.op == "sqrt"
            values.append(rng.randrange(PRIME) if value is None else value % PRIME)
        runs.append((missing, values))
    return min(runs)[1]


def _residue(node: Node, args: Sequence[int]) -> int | None:
    """None for a node that the checker does not open, which is as good as an input."""
    match node.op, node.value, args:
        case "const", Fraction(numerator=x, denominator=y), _ if y % PRIME:
            return x * pow(y, -1, PRIME)
        case "copy" | "neg", _, [x]:
            return x if node.op == "copy" else -x
        case "add" | "sub", _, [x, y]:
            return x + y if node.op == "add" else x - y
        case "mul", _, [x, y]:
            return x * y
        case "div", _, [x, y] if y:
            return x * pow(y, -1, PRIME)
        case "sqrt", _, [x] if pow(root := pow(x, (PRIME + 1) // 4, PRIME), 2, PRIME) == x:
            return root
    return None
