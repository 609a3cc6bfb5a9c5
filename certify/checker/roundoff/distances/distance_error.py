"""The error of a Euclidean length, and of a Gaussian (coq/Roundoff/Distances/DistanceError.v).

The slope of each is largest where the error of its operand is least. The sweep multiplies the two
largest values. Here the product is bounded as a whole, and the node becomes a cut.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certify.checker.roundoff.distances.weighted_squares import Distance, Distances, Square
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.mixed.relative_error import WIDE
from certify.checker.roundoff.slopes import Passing
from certify.deadline import paced
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Floats, Interval
from certify.problem.enclose import Mask, select, somewhere

# Each step at least halves the logarithm of k |D| at the summit. Coq takes as many.
IMPROVEMENTS = 4


def may_gain(analysis: Analysis, found: Enclosures) -> bool:
    """Whether a search should pay for this pass on these boxes."""
    roots = (node for k in analysis.squares.readers if (node := analysis.nodes[k]).op == "sqrt")
    radicands = (found.exact[node.args[0]] for node in roots)
    return analysis.squares.wide_gaussian or any(somewhere(a.hi / WIDE > a.lo) for a in radicands)


@np.errstate(all="ignore")
def with_distances(analysis: Analysis, found: Enclosures) -> Enclosures | None:
    """The forward pass with these nodes as cuts, unless none of them gains."""
    if not analysis.squares.readers:
        return None
    iv, known, plain = analysis.iv, Distances(analysis, found).known, analysis.operands(found)
    cut, any_gain = found._replace(passing=list(found.passing), error=list(found.error)), False
    for k in paced(analysis.squares.readers):
        node, old = analysis.nodes[k], found.passing[k]
        if node.op == "sqrt":
            whole = _root_error(iv, known[node.args[0]])
        else:
            whole = _exponential_error(iv, known[node.args[0]], found.error[node.args[0]])
        if somewhere(gains := np.less(iv.abs(whole).hi, iv.abs(plain.passed(old)).hi)):
            slopes = tuple(slope._replace(where=slope.where & ~gains) for slope in old.slopes)
            difference = select(gains, whole, old.difference or iv.whole)
            cut.passing[k], any_gain = Passing(slopes, old.cut | gains, difference), True
            cut.error[k] = select(gains, iv.add(whole, found.own[k]), found.error[k])
    return cut if any_gain else None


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


class _Parabola(NamedTuple):
    """The error of one square is at most bend r^2 + rise r + offset, where r = |d|."""

    height: Interval
    bend: Interval
    rise: Interval
    offset: Interval
    reach: Interval

    @classmethod
    def of(cls, iv: Arithmetic, q: Square) -> "_Parabola":
        t = iv.abs(q.slip)
        ct = iv.mul(iv.abs(iv.add(q.weight, q.drift)), t)
        return cls(q.weight, iv.abs(q.drift), iv.add(ct, ct), iv.mul(ct, t), iv.abs(q.base))

    def summit(self, k: Floats) -> Floats:
        m, (least, most) = self.height.hi + k * self.bend.hi, self.reach
        r = k * self.rise.hi / (-2 * m)
        return np.where((m < 0) & (r < most), np.where(least < r, r, least), most)[()]

    def peak(self, iv: Arithmetic, k: Floats) -> Interval:
        """The parabola is expanded about the summit."""
        factor, r = iv.point(k), iv.point(self.summit(k))
        m = iv.upper(iv.add(self.height, iv.mul(factor, self.bend)))
        mr, away = iv.mul(m, r), iv.sub(self.reach, r)
        chord = iv.add(mr, iv.upper(iv.mul(factor, self.rise)))
        return iv.add(
            iv.add(iv.mul(chord, r), iv.mul(factor, self.offset)),
            iv.add(iv.mul(iv.add(chord, mr), away), iv.mul(m, iv.sqr(away))),
        )


def _improved(parabolas: Sequence[_Parabola], k: Floats) -> Floats:
    size: Floats = 0.0
    for p in reversed(parabolas):
        r = p.summit(k)
        size = (p.bend.hi * r + p.rise.hi) * r + size
    return np.sqrt(k / size)


def _exponential_error(iv: Arithmetic, s: Distance, error: Interval) -> Interval:
    """For any k > 0, |D| exp v <= exp (v + k |D| - 1) / k, with equality where k |D| = 1.

    That exponent is a sum of parabolas, one in each |d|, and each has its own summit.
    """
    parabolas, size = [_Parabola.of(iv, q) for q in s.squares], iv.abs(error)
    k = np.divide(1.0, size.hi)
    for _ in range(IMPROVEMENTS):
        k = _improved(parabolas, k)
    top, factor = iv.zero, iv.point(k)
    for p in reversed(parabolas):
        top = iv.add(p.peak(iv, k), top)
    top = iv.add(top, iv.mul(factor, iv.abs(s.underflow)))
    most = iv.div(iv.enclose("exp", iv.upper(iv.sub(iv.add(top, size), iv.one))), factor)
    return select(iv.lt(iv.zero, factor), iv.symmetric(most), iv.whole)
