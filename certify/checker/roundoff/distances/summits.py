"""The largest v + k |D|, for a sum of squares v with the error D.

The twin of coq/Roundoff/Distances/Summits.v. That is a sum of parabolas, one in each |d|, and each
has its own summit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certify.checker.roundoff.distances.weighted_squares import Distance, Square
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Floats, Interval

# Each step about halves the logarithm of k |D| over its aim. Coq takes as many.
IMPROVEMENTS = 4


class Parabola(NamedTuple):
    """The error of one square is at most bend r^2 + rise r + offset, where r = |d|."""

    height: Interval
    bend: Interval
    rise: Interval
    offset: Interval
    reach: Interval

    @classmethod
    def of(cls, iv: Arithmetic, q: Square) -> "Parabola":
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


class Summits:
    def __init__(self, iv: Arithmetic, s: Distance) -> None:
        self._iv, self._underflow = iv, s.underflow
        self._parabolas = [Parabola.of(iv, q) for q in reversed(s.squares)]

    def total(self, k: Floats, f: Callable[[Parabola, Floats], Floats]) -> Floats:
        total: Floats = 0.0
        for p in self._parabolas:
            total = f(p, p.summit(k)) + total
        return total

    def balanced(self, aim: Callable[[Floats], Floats], k: Floats) -> Floats:
        """A factor for which k |D| at the summits is near the aim."""
        for _ in range(IMPROVEMENTS):
            k = np.sqrt(k * aim(k) / self.total(k, lambda p, r: (p.bend.hi * r + p.rise.hi) * r))
        return k

    def highest(self, k: Floats) -> Interval:
        iv, top = self._iv, self._iv.zero
        for p in self._parabolas:
            top = iv.add(p.peak(iv, k), top)
        return iv.add(top, iv.mul(iv.point(k), iv.abs(self._underflow)))
