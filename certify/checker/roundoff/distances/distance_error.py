"""The error of a root, an exponential or a quotient that reads a sum of squares.

The twin of coq/Roundoff/Distances/DistanceError.v. The slope of each is largest where the error of
that sum is least. The sweep multiplies the two largest values. Here the product is bounded as a
whole, and the node becomes a cut.
"""

import numpy as np

from certify.checker.roundoff.distances.summits import Parabola, Summits
from certify.checker.roundoff.distances.weighted_squares import Distance, Distances, opposite
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.mixed.relative_error import WIDE
from certify.checker.roundoff.slopes import Passing
from certify.deadline import paced
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.problem.enclose import Mask, select, somewhere
from certify.problem.graph import Node


def may_gain(analysis: Analysis, found: Enclosures) -> bool:
    """Whether a search should pay for this pass on these boxes."""
    roots = (node for k in analysis.squares.readers if (node := analysis.nodes[k]).op == "sqrt")
    radicands = (found.exact[node.args[0]] for node in roots)
    return analysis.squares.has_bell or any(somewhere(a.hi / WIDE > a.lo) for a in radicands)


@np.errstate(all="ignore")
def with_distances(analysis: Analysis, found: Enclosures) -> Enclosures | None:
    """The forward pass with these nodes as cuts, unless none of them gains."""
    if not analysis.squares.readers:
        return None
    iv, known, plain = analysis.iv, Distances(analysis, found).known, analysis.operands(found)
    cut, any_gain = found._replace(passing=list(found.passing), error=list(found.error)), False
    for k in paced(analysis.squares.readers):
        node, old = analysis.nodes[k], found.passing[k]
        whole = _whole_error(iv, found, node, known[node.args[-1]])
        if somewhere(gains := np.less(iv.abs(whole).hi, iv.abs(plain.passed(old)).hi)):
            slopes = tuple(slope._replace(where=slope.where & ~gains) for slope in old.slopes)
            difference = select(gains, whole, old.difference or iv.whole)
            cut.passing[k], any_gain = Passing(slopes, old.cut | gains, difference), True
            cut.error[k] = select(gains, iv.add(whole, found.own[k]), found.error[k])
    return cut if any_gain else None


def _whole_error(iv: Arithmetic, found: Enclosures, node: Node, s: Distance) -> Interval:
    i, j = node.args[0], node.args[-1]
    if node.op == "sqrt":
        return _root_error(iv, s)
    if node.op == "exp":
        return _exponential_error(iv, s, found.error[j])
    return iv.add(
        iv.mul(found.error[i], iv.div(iv.one, found.computed[j])),
        iv.mul(found.exact[i], _reciprocal_error(iv, s, found.exact[j], found.error[j])),
    )


def _root_error(iv: Arithmetic, s: Distance) -> Interval:
    """By the triangle inequality, a length moves no further than its vector does."""
    positive: Mask = np.True_
    total = iv.zero
    for c, drift, d, t in reversed(s.squares):
        computed = iv.add(c, drift)
        if not somewhere(positive := positive & iv.lt(iv.zero, c) & iv.le(iv.zero, computed)):
            return iv.whole
        root = iv.sqrt(computed)
        movement = iv.add(iv.mul(root, t), iv.mul(iv.div(drift, iv.add(root, iv.sqrt(c))), d))
        total = iv.add(iv.sqr(movement), total)
    most = iv.add(iv.sqrt(total), iv.sqrt(iv.abs(s.underflow)))
    return select(positive, iv.symmetric(most), iv.whole)


def _exponential_error(iv: Arithmetic, s: Distance, error: Interval) -> Interval:
    """For any k > 0, |D| exp v <= exp (v + k |D| - 1) / k, with equality where k |D| = 1."""
    summits, size = Summits(iv, s), iv.abs(error)
    k = summits.balanced(lambda _: 1.0, np.divide(1.0, size.hi))
    exponent, factor = iv.sub(iv.add(summits.highest(k), size), iv.one), iv.point(k)
    most = iv.div(iv.enclose("exp", iv.upper(exponent)), factor)
    return select(iv.lt(iv.zero, factor), iv.symmetric(most), iv.whole)


def _reciprocal_error(iv: Arithmetic, s: Distance, v: Interval, error: Interval) -> Interval:
    """If k |D| - v <= a, then k |D| / v^2 <= a / v^2 + 1 / v, which is a parabola in 1 / v.

    The best k has k |D| = v / 2 at the summits.
    """
    if not somewhere(positive := iv.lt(iv.zero, v)):
        return iv.whole
    summits = Summits(iv, opposite(iv, s))
    k = summits.balanced(
        lambda k: summits.total(k, lambda p, r: p.height.hi * r * r) / -2,
        np.divide(v.lo, iv.abs(error).hi),
    )
    top = Parabola(summits.highest(k), iv.zero, iv.one, iv.zero, iv.div(iv.one, v))
    factor, growth = iv.point(k), iv.add(iv.one, iv.div(error, v))
    most = iv.symmetric(iv.div(iv.upper(top.peak(iv, np.float64(1))), factor))
    known = iv.lt(iv.zero, factor) & positive & iv.nonzero(growth)
    return select(known, iv.div(most, growth), iv.whole)
