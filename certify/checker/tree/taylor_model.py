"""Second-order models: a quadratic with float coefficients, and a bound on all the rest.

Each variable is scaled to [-1, 1], so the sum of the coefficients' magnitudes bounds a part. The
coefficients are rounded to nearest, and their errors are bounded afterwards, as
coq/Tree/TaylorModel.v and coq/Numbers/FloatSums.v prove. An overflow leaves the radius infinite or
NaN, which bounds nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certify.checker.tree.model_algebra import Curve, is_smooth, term
from certify.numbers.float_sums import TINY, norm, over_product, over_sum
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Bools, Floats, Interval
from certify.numbers.upward_arrays import Array

# A quadratic model has a coefficient for each pair of variables.
MOST_VARIABLES = 32

_SLACK = 2.0**-47

# A row for each monomial and a column for each box, or None for all zeros.
Part = Array | None


def batch_size(variables: int) -> int:
    """How many boxes to model at once. More spread NumPy's overhead, and take more memory."""
    return 4096 if variables <= 8 else 1024


class Taylor(NamedTuple):
    """`second` is for t_i t_j with i <= j. `size` bounds the polynomial, and `radius` the rest."""

    centre: Floats
    first: Part
    second: Part
    first_size: Floats
    second_size: Floats
    size: Floats
    radius: Floats


def _make(centre: Floats, first: Part, second: Part, dropped: Floats, operands: Floats) -> Taylor:
    """`dropped` bounds the terms left out, and `operands` the numbers that were rounded."""
    first_size, second_size = norm(first), norm(second)
    size = over_sum(over_sum(np.abs(centre), first_size), second_size)
    radius = over_sum(over_sum(dropped, TINY), over_product(_SLACK, over_sum(operands, size)))
    return Taylor(centre, first, second, first_size, second_size, size, radius)


def _summed(p: Part, q: Part) -> Part:
    return q if p is None else p if q is None else p + q


def _scaled(factor: Floats, part: Part) -> Part:
    return None if part is None else factor * part


def _chosen(mask: Bools, p: Part, q: Part) -> Part:
    if p is None and q is None:
        return None
    return np.where(mask, 0.0 if p is None else p, 0.0 if q is None else q)


class TaylorModels:
    """The algebra for variables with these ranges, on `count` boxes."""

    def __init__(self, iv: Arithmetic, ranges: Sequence[Interval], count: int):
        self.iv = iv
        self.rows, self.columns = np.triu_indices(len(ranges))
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.seeds: list[Taylor] = []
        with np.errstate(all="ignore"):
            for i, a in enumerate(ranges):
                first = np.zeros((len(ranges), count))
                first[i] = reach = self._reach(a)
                self.seeds.append(_make(iv.mid(a), first, None, over_product(0.0, reach), 0.0))

    def constant(self, a: Interval) -> Taylor:
        return _make(self.iv.mid(a), None, None, self._reach(a), 0.0)

    def opposite(self, m: Taylor) -> Taylor:
        return Taylor(-m.centre, _scaled(-1.0, m.first), _scaled(-1.0, m.second), *m[3:])

    def plus(self, m: Taylor, n: Taylor) -> Taylor:
        first, second = _summed(m.first, n.first), _summed(m.second, n.second)
        dropped = over_sum(m.radius, n.radius)
        return _make(m.centre + n.centre, first, second, dropped, over_sum(m.size, n.size))

    def times(self, m: Taylor, n: Taylor, b: Interval | None = None) -> Taylor:
        first = _summed(_scaled(m.centre, n.first), _scaled(n.centre, m.first))
        second = _summed(_scaled(m.centre, n.second), _scaled(n.centre, m.second))
        if m.first is not None and n.first is not None:
            p, q, i, j = m.first, n.first, self.rows, self.columns
            outer = p[i] * q[j] + q[i] * p[j]
            outer[self.diagonal] = p * q
            second = _summed(second, outer)
        higher = over_product(m.second_size, over_sum(n.first_size, n.second_size))
        dropped = over_sum(over_product(m.first_size, n.second_size), higher)
        dropped = over_sum(dropped, over_product(m.radius, n.size))
        dropped = over_sum(dropped, over_product(over_sum(m.size, m.radius), n.radius))
        return _make(m.centre * n.centre, first, second, dropped, over_product(m.size, n.size))

    def along(self, curve: Curve, m: Taylor, a: Interval, result: Interval) -> Taylor:
        """On a wide box the series says less than the plain enclosure, which then replaces it."""
        iv, constant = self.iv, self.constant
        at = iv.point(m.centre)
        between, gap = iv.hull(a, at), iv.sub(a, at)
        d = self.plus(m, constant(iv.neg(at)))
        cubic = iv.mul(term(iv, curve, 3, between), iv.mul(gap, iv.sqr(gap)))
        bend = self.times(constant(term(iv, curve, 2, at)), d)
        slope = self.plus(constant(term(iv, curve, 1, at)), bend)
        series = self.plus(constant(iv.add(term(iv, curve, 0, at), cubic)), self.times(d, slope))
        plain = constant(result)
        better = is_smooth(iv, curve, between) & (series.radius < plain.radius)
        return self.select(better, series, plain)

    def select(self, mask: Bools, m: Taylor, n: Taylor) -> Taylor:
        if np.all(mask) or not np.any(mask):
            return m if np.all(mask) else n
        return Taylor(
            np.where(mask, m.centre, n.centre),
            _chosen(mask, m.first, n.first),
            _chosen(mask, m.second, n.second),
            *(np.where(mask, x, y) for x, y in zip(m[3:], n[3:], strict=True)),
        )

    def bound(self, m: Taylor) -> Interval:
        iv = self.iv
        reach = over_sum(over_sum(m.first_size, m.second_size), m.radius)
        return iv.add(iv.point(m.centre), iv.symmetric(iv.point(reach)))

    def final(self, m: Taylor) -> Interval:
        """A lower bound that uses the exact least value of each l t + q t t with q > 0."""
        iv, total = self.iv, self.iv.zero
        if m.first is not None and m.second is not None:
            q = iv.point(m.second[self.diagonal])
            s = iv.min(q, iv.mul(iv.point(0.5), iv.abs(iv.point(m.first))))
            above = iv.sub(iv.add(q, iv.add(s, s)), iv.div(iv.sqr(s), q))
            lo, hi = iv.select(iv.lt(iv.zero, q), above, iv.zero)
            for i in reversed(range(len(lo))):
                total = iv.add(Interval(lo[i], hi[i]), total)
        return iv.from_(iv.add(self.bound(m), total))

    def _reach(self, a: Interval) -> Floats:
        """At least the distance of any point of the range from its middle."""
        iv = self.iv
        size = iv.abs(iv.sub(a, iv.point(iv.mid(a))))
        return np.where(iv.bounded(size), size.hi, np.inf)[()]
