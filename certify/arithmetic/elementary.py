"""The elementary functions at one floating-point number (coq/Series.v, coq/Elementary.v).

The argument is reduced in interval arithmetic. What remains is a short series, summed in plain
floats and widened by an error bound that Coq has proved once for all arguments.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from certify.arithmetic.floats import LEAST
from certify.arithmetic.intervals import (
    Floats,
    Interval,
    add,
    constant,
    div,
    from_,
    lt,
    meet,
    mul,
    neg,
    of_fraction,
    one,
    point,
    select,
    sqr,
    sqrt,
    sub,
    up_to,
    whole,
    zero,
)


def _between(lo: str, hi: str) -> Interval:
    return constant(float.fromhex(lo), float.fromhex(hi))


pi = _between("0x1.921fb54442d18p+1", "0x1.921fb54442d19p+1")
_HALF_PI, _QUARTER_PI = mul(point(0.5), pi), mul(point(0.25), pi)

# Each constant is a sum whose first parts are short, so that their multiples are exact.
_LN2_PARTS = (
    point(float.fromhex("0x1.62e42ff000000p-1")),
    _between("-0x1.718432a1b0e27p-35", "-0x1.718432a1b0e26p-35"),
)
_HALF_PI_PARTS = (
    point(float.fromhex("0x1.921fb58000000p+0")),
    point(float.fromhex("-0x1.dde9740000000p-27")),
    _between("0x1.1a62633145c06p-54", "0x1.1a62633145c07p-54"),
)
_OFFSET = 2.0**40


@dataclass(frozen=True)
class _Series:
    """A polynomial that is accurate up to `radius`, with coefficients of at most `size`."""

    coefficients: tuple[float, ...]
    radius: float
    size: float


def _series(denominators: list[int], radius: float, size: float) -> _Series:
    return _Series(tuple(float(of_fraction(Fraction(1, d)).lo) for d in denominators), radius, size)


_EXP = _series([math.factorial(k + 2) for k in range(12)], 0.375, 0.5)
_SIN = _series([math.factorial(2 * k + 3) for k in range(8)], 0.625, 0.1875)
_COS = _series([math.factorial(2 * k + 4) for k in range(8)], 0.625, 0.0625)
_ARC = _series([2 * k + 3 for k in range(22)], 0.1875, 0.375)


def _expand(series: _Series, factor: Interval, t: Interval) -> Interval:
    """`factor` times the sum of the series at `t`."""
    total = 0.0
    for c in reversed(series.coefficients):
        total = c + t.lo * total
    # The first term covers rounding and truncation, and the second the width of `t`.
    error = (2.0**-48 + 9 * (t.hi - t.lo)) * series.size
    inside = (-series.radius <= t.lo) & (t.lo <= t.hi) & (t.hi <= series.radius)
    return select(inside, mul(factor, add(point(total), Interval(-error, error))), whole)


def nearest_integer(x: Floats) -> Floats:
    """An integer near `x`, or 0 if `x` is huge."""
    return np.where(np.abs(x) < _OFFSET, np.rint(x + _OFFSET) - _OFFSET, 0.0)[()]


def _reduce(x: Interval, k: Floats, parts: tuple[Interval, ...]) -> Interval:
    multiple = point(k)
    for part in parts:
        x = sub(x, mul(multiple, part))
    return x


def exp_at(x: Floats) -> Interval:
    clamped = np.minimum(np.maximum(x, -746.0), 710.0)
    k = nearest_integer(clamped * 1.4426950408889634)
    r = _reduce(point(clamped), k, _LN2_PARTS)
    near_one = add(one, add(r, _expand(_EXP, sqr(r), r)))
    # 2 ** k may overflow where the result does not.
    half_scale = np.ldexp(0.5, k.astype(np.int64))
    result = mul(add(near_one, near_one), Interval(half_scale, np.maximum(half_scale, LEAST)))
    return select(
        x < -746, meet(from_(zero), up_to(result)), select(x > 710, from_(result), result)
    )


def _arc(s: Interval, t: Interval) -> Interval:
    """atanh s if t = s * s, and atan s if t = - s * s."""
    return add(s, _expand(_ARC, mul(s, t), t))


def log_at(x: Floats) -> Interval:
    fraction, exponent = np.frexp(x)
    low = fraction < 0.70703125
    m = point(np.where(low, fraction + fraction, fraction)[()])
    s = div(sub(m, one), add(m, one))
    half = _arc(s, sqr(s))
    result = _reduce(add(half, half), 1.0 * low - exponent, _LN2_PARTS[::-1])
    return select((x > 0) & (x < np.inf), result, whole)


def wave_at(quarters: int, x: Floats) -> Interval:
    """cos (x + quarters * pi / 2)."""
    k = nearest_integer(x * 0.6366197723675814)
    r = _reduce(point(x), k, _HALF_PI_PARTS)
    t = neg(sqr(r))
    quadrant = k.astype(np.int64) + quarters
    odd = quadrant & 1 == 1
    sine = cosine = whole
    if odd.any():
        sine = add(r, _expand(_SIN, mul(r, t), t))
    if not odd.all():
        cosine = add(one, mul(t, add(point(0.5), _expand(_COS, t, t))))
    result = select(odd, neg(sine), cosine)
    return select(quadrant & 2 == 2, neg(result), result)


def _atan(a: Interval) -> Interval:
    """For a narrow interval."""
    negative = lt(a, zero)
    a = select(negative, neg(a), a)
    small, large = (a.lo <= 0.421875), (a.lo > 2.375)
    reduced = div(select(large, neg(one), sub(a, one)), select(large, a, add(a, one)))
    s = select(small, a, reduced)
    angle = select(small, zero, select(large, _HALF_PI, _QUARTER_PI))
    result = add(angle, _arc(s, neg(sqr(s))))
    return select(negative, neg(result), result)


def atan_at(x: Floats) -> Interval:
    return meet(Interval(-_HALF_PI.hi, _HALF_PI.hi), _atan(point(x)))


def _cosine_of_asin(a: Interval) -> Interval:
    return sqrt(mul(sub(one, a), add(one, a)))


def asin_at(x: Floats) -> Interval:
    a = point(x)
    inner = _atan(div(a, _cosine_of_asin(a)))
    return select(x <= -1, neg(_HALF_PI), select(x >= 1, _HALF_PI, inner))


def acos_at(x: Floats) -> Interval:
    a = point(x)
    # Near 1, the difference from pi / 2 would cancel.
    near_one = select(x >= 1, zero, _atan(div(_cosine_of_asin(a), a)))
    return select(x > 0.5, near_one, sub(_HALF_PI, asin_at(x)))
