"""An interval leaf in which roundings are not independent (coq/Relations/RelationLeaf.v).

Where the exact values have an integer relation, the same sum of the errors is one of computed
values. So it is a multiple of their grain, and its enclosure may be rounded inward. The result's
error is a multiple of that sum, and a rest.
"""

from collections.abc import Mapping
from fractions import Fraction

from certify.certificate.certificates import IntegerRelation
from certify.checker.affine.centred_sweep import centred_sum
from certify.checker.relations.edges import on_both_sides
from certify.checker.relations.identity import vanishes
from certify.checker.roundoff.adjoint import reverse_sweep
from certify.checker.roundoff.continuity import Terms
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.guards.cases import Boxes
from certify.checker.roundoff.shape import rational_shape
from certify.checker.roundoff.slopes import scale
from certify.checker.roundoff.sweep import meets, room
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.problem.enclose import Mask, everywhere, select
from certify.problem.problems import Goal

Weights = tuple[tuple[int, int], ...]
Adjoints = Mapping[int, Interval]


def closes(
    relation: IntegerRelation, analysis: Analysis, boxes: Boxes, goal: Goal, bound: Fraction
) -> Mask:
    iv = analysis.iv

    def is_closed(found: Enclosures) -> Mask:
        if not everywhere(met := meets(analysis, found, goal, bound)):
            error = related_error(analysis, found, goal.computed, relation)
            met = met | iv.le(iv.abs(error), room(analysis, found, goal, bound))
        return met & analysis.is_safe(found)

    return on_both_sides(analysis, boxes, relation.edges, is_closed).all(axis=0)


def related_error(
    analysis: Analysis, found: Enclosures, node: int, relation: IntegerRelation
) -> Interval:
    """Encloses the node's error. That is the whole line where the relation is not shown."""
    iv, weights = analysis.iv, relation.weights
    multiple = multiples(analysis, found, node, weights).get(relation.pivot, iv.zero)
    error = split_error(analysis, found, node, weights, multiple)
    return select(holds(analysis, found, weights), error, iv.whole)


def holds(analysis: Analysis, found: Enclosures, weights: Weights) -> Mask:
    terms: Terms = [((k,), analysis.iv.of_fraction(c)) for k, c in weights]
    return vanishes(analysis.nodes, found.exact.__getitem__, terms)


def multiples(analysis: Analysis, found: Enclosures, node: int, weights: Weights) -> Adjoints:
    """For each pivot, the multiple of the sum that leaves none of its error in the rest."""
    iv = analysis.iv

    def shares(k: int, a: Interval) -> list[tuple[int, Interval]]:
        return [(slope.node, scale(iv, a, slope)) for slope in found.passing[k].slopes]

    result = dict(reverse_sweep({node: iv.one}, shares, iv.add))
    related = reverse_sweep(_seeds(iv, weights, iv.one, {}), shares, iv.add)
    return {k: iv.point(iv.mid(iv.div(result.get(k, iv.zero), a))) for k, a in related}


def split_error(
    analysis: Analysis, found: Enclosures, node: int, weights: Weights, multiple: Interval
) -> Interval:
    """Encloses the node's error if the relation holds, whatever number the `multiple` is."""
    iv = analysis.iv
    grain = iv.pow2(1023)
    for k, c in reversed(weights):
        grain = iv.min(iv.mul(rational_shape(iv, Fraction(c)).grain, found.shapes[k].grain), grain)
    related = centred_sum(analysis, found, _seeds(iv, weights, iv.one, {}))
    rest = centred_sum(analysis, found, _seeds(iv, weights, iv.neg(multiple), {node: iv.one}))
    return iv.add(iv.mul(multiple, _inward(iv, grain, related)), rest)


def _seeds(iv: Arithmetic, weights: Weights, factor: Interval, others: Adjoints) -> Adjoints:
    seeds = dict(others)
    for k, c in weights:
        seed = iv.mul(factor, iv.of_fraction(c))
        seeds[k] = iv.add(seeds[k], seed) if k in seeds else seed
    return seeds


def _inward(iv: Arithmetic, grain: Interval, a: Interval) -> Interval:
    """Encloses the numbers of that grain within `a`."""
    step = iv.point(iv.binade(grain.lo))
    rounded = iv.mul(iv.enclose("trunc", iv.div(a, step)), step)
    return select(iv.nonzero(step) & iv.le(step, grain), rounded, a)
