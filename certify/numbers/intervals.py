"""Intervals with binary64 ends, rounded outward, and equal to those of coq/Numbers/Intervals.v.

The ends are scalars or arrays that broadcast, so one call serves a batch of boxes. An end may be
infinite on its own side and is never NaN. Every rounded operation is written for its upper end:
the lower end is the opposite of the upper end of the opposite.
"""

import builtins
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from certify.numbers import upward, upward_arrays
from certify.numbers.upward_arrays import Array

# A NumPy scalar or array, of float64 and of bool. NumPy's types cannot follow broadcasting.
Floats: TypeAlias = Any
Bools: TypeAlias = Any


class Interval(NamedTuple):
    lo: Floats
    hi: Floats


def constant(lo: float, hi: float) -> Interval:
    return Interval(np.float64(lo), np.float64(hi))


whole = constant(-math.inf, math.inf)
zero = constant(0, 0)
one = constant(1, 1)

# Up to this many elements, a Python loop is faster than NumPy's calls.
_SHORT = 6


def select(condition: Bools, yes: Interval, no: Interval) -> Interval:
    if isinstance(condition, bool | np.bool_):
        return yes if condition else no
    return Interval(np.where(condition, yes.lo, no.lo), np.where(condition, yes.hi, no.hi))


def point(x: Floats) -> Interval:
    """The whole line unless `x` is finite."""
    if isinstance(x, float | int):
        return constant(x, x) if math.isfinite(x) else whole
    finite = np.isfinite(x)
    return Interval(x, x) if finite.all() else select(finite, Interval(x, x), whole)


def of_fraction(q: Fraction | int) -> Interval:
    """The tightest enclosure."""
    n, d = q.numerator, q.denominator
    try:
        x = n / d
    except OverflowError:
        beyond = constant(upward.GREATEST, math.inf)
        return beyond if n > 0 else neg(beyond)
    top, bottom = x.as_integer_ratio()
    excess = top * d - n * bottom
    return constant(
        math.nextafter(x, -math.inf) if excess > 0 else x,
        math.nextafter(x, math.inf) if excess < 0 else x,
    )


def pow2(e: int) -> Interval:
    if e < -1074:
        return constant(0, upward.LEAST)
    return constant(upward.GREATEST, math.inf) if e > 1023 else point(math.ldexp(1, e))


def binade(x: Floats) -> Floats:
    """The largest power of two that is at most |x|. It is 0 where `x` is 0 or not finite."""
    if isinstance(x, float):
        return np.float64(math.ldexp(0.5, math.frexp(x)[1]) if x and math.isfinite(x) else 0)
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(x) & (x != 0), np.ldexp(0.5, np.frexp(x)[1]), 0.0)


def _rounded(
    scalar: Callable[[float, float, float, float], tuple[float, float]],
    batch: Callable[[Array, Array], Array],
    a: Interval,
    b: Interval,
) -> Interval:
    """Apply an operation in whichever of its two forms is faster.

    `batch` takes each operand, and gives the result, as two rows: the upper ends of the interval
    and of its opposite.
    """
    (al, ah), (bl, bh) = a, b
    if (
        isinstance(al, float)
        and isinstance(ah, float)
        and isinstance(bl, float)
        and isinstance(bh, float)
    ):
        lo, hi = scalar(float(al), float(ah), float(bl), float(bh))
        return Interval(np.float64(lo), np.float64(hi))
    shape = np.broadcast(al, ah, bl, bh).shape
    rows = np.empty((4, *shape))
    rows[0], rows[1], rows[2], rows[3] = ah, al, bh, bl
    if 0 < rows.size <= 4 * _SHORT:
        ah, al, bh, bl = rows.reshape(4, -1).tolist()
        pairs = np.array(list(map(scalar, al, ah, bl, bh)))
        return Interval(pairs[:, 0].reshape(shape), pairs[:, 1].reshape(shape))
    np.negative(rows[1::2], out=rows[1::2])
    with np.errstate(all="ignore"):
        result = batch(rows[:2], rows[2:])
    return Interval(-result[1], result[0])


def _add(al: float, ah: float, bl: float, bh: float) -> tuple[float, float]:
    return -upward.add_up(-al, -bl), upward.add_up(ah, bh)


def _mul_hi(al: float, ah: float, bl: float, bh: float) -> float:
    if al >= 0 or (ah > 0 and bl >= 0):
        return upward.mul_up(ah if bh >= 0 else al, bh)
    left = upward.mul_up(ah if bl >= 0 else al, bl)
    return left if ah <= 0 or bh <= 0 else builtins.max(left, upward.mul_up(ah, bh))


def _mul(al: float, ah: float, bl: float, bh: float) -> tuple[float, float]:
    return -_mul_hi(-ah, -al, bl, bh), _mul_hi(al, ah, bl, bh)


def _mul_rows(a: Array, b: Array) -> Array:
    al, ah, bl, bh = -a[::-1], a, -b[1], b[0]
    positive = ah > 0
    right = (al >= 0) | (positive & (bl >= 0))
    end = np.where(right, bh, bl)
    result = upward_arrays.mul_up(np.where(end >= 0, ah, al), end)
    both = ~right & positive & (bh > 0)
    if both.any():
        return np.where(both, np.maximum(result, upward_arrays.mul_up(ah, bh)), result)
    return result


def _div(al: float, ah: float, bl: float, bh: float) -> tuple[float, float]:
    if bl < 0 and bh < 0:
        al, ah, bl, bh = -ah, -al, -bh, -bl
    if not (bl > 0 and bh > 0):
        return -math.inf, math.inf
    return -upward.div_up(-al, bl if al <= 0 else bh), upward.div_up(ah, bl if ah >= 0 else bh)


def _div_rows(a: Array, b: Array) -> Array:
    negative = b[0] < 0
    if negative.any():
        a, b = np.where(negative, a[::-1], a), np.where(negative, b[::-1], b)
    bl, bh = -b[1], b[0]
    result = upward_arrays.div_up(a, np.where(a >= 0, bl, bh))
    return np.where((bl > 0) & (bh > 0), result, np.inf)


def neg(a: Interval) -> Interval:
    return Interval(-a.hi, -a.lo)


def add(a: Interval, b: Interval) -> Interval:
    return _rounded(_add, upward_arrays.add_up, a, b)


def sub(a: Interval, b: Interval) -> Interval:
    return _rounded(_add, upward_arrays.add_up, a, neg(b))


def _is_power_of_two(a: Interval) -> bool:
    lo, hi = a
    return isinstance(lo, float) and isinstance(hi, float) and lo == hi and math.frexp(lo)[0] == 0.5


def _scaled_rows(a: Array, b: Array) -> Array:
    return upward_arrays.scale_up(a, b[0])


def mul(a: Interval, b: Interval) -> Interval:
    # Most products in a rounding model scale a batch, which needs no look at signs or digits.
    if not isinstance(a.lo, float) and _is_power_of_two(b):
        return _rounded(_mul, _scaled_rows, a, b)
    if not isinstance(b.lo, float) and _is_power_of_two(a):
        return _rounded(_mul, _scaled_rows, b, a)
    return _rounded(_mul, _mul_rows, a, b)


def div(a: Interval, b: Interval) -> Interval:
    """The whole line if `b` contains 0."""
    return _rounded(_div, _div_rows, a, b)


def _least(x: Floats, y: Floats) -> Floats:
    if isinstance(x, float) and isinstance(y, float):
        return x if x <= y else y
    return np.minimum(x, y)


def _greatest(x: Floats, y: Floats) -> Floats:
    if isinstance(x, float) and isinstance(y, float):
        return y if x <= y else x
    return np.maximum(x, y)


def abs(a: Interval) -> Interval:
    return Interval(_greatest(_greatest(a.lo, -a.hi), zero.lo), _greatest(-a.lo, a.hi))


def sqr(a: Interval) -> Interval:
    size = abs(a)
    return mul(size, size)


def sqrt(a: Interval) -> Interval:
    """The root of a negative number is 0, as in Coq."""
    if isinstance(a.lo, float) and isinstance(a.hi, float):
        root = upward.sqrt_toward
        return constant(root(float(a.lo), -math.inf), root(float(a.hi), math.inf))
    with np.errstate(all="ignore"):
        roots = upward_arrays.sqrt_toward
        return Interval(roots(a.lo, -math.inf), roots(a.hi, math.inf))


def min(a: Interval, b: Interval) -> Interval:
    return Interval(_least(a.lo, b.lo), _least(a.hi, b.hi))


def max(a: Interval, b: Interval) -> Interval:
    return Interval(_greatest(a.lo, b.lo), _greatest(a.hi, b.hi))


def hull(a: Interval, b: Interval) -> Interval:
    return Interval(_least(a.lo, b.lo), _greatest(a.hi, b.hi))


def meet(a: Interval, b: Interval) -> Interval:
    """Where the two are disjoint, the result has its ends in the wrong order."""
    return Interval(_greatest(a.lo, b.lo), _least(a.hi, b.hi))


def upper(a: Interval) -> Interval:
    return point(a.hi)


def lower(a: Interval) -> Interval:
    return point(a.lo)


def _filled(like: Floats, value: np.float64) -> Floats:
    return value if isinstance(like, float) else np.full(np.shape(like), value)


def up_to(a: Interval) -> Interval:
    return Interval(_filled(a.hi, whole.lo), a.hi)


def from_(a: Interval) -> Interval:
    return Interval(a.lo, _filled(a.lo, whole.hi))


def symmetric(a: Interval) -> Interval:
    size = _greatest(-a.lo, a.hi)
    return Interval(-size, size)


def le(a: Interval, b: Interval) -> Bools:
    return np.less_equal(a.hi, b.lo)


def lt(a: Interval, b: Interval) -> Bools:
    return np.less(a.hi, b.lo)


def nonzero(a: Interval) -> Bools:
    return (zero.lo < a.lo) | (zero.lo > a.hi)


def is_zero(a: Interval) -> Bools:
    return (zero.lo <= a.lo) & (zero.lo >= a.hi)


def bounded(a: Interval) -> Bools:
    return (whole.lo < a.lo) & (whole.hi > a.hi)


def ends(a: Interval) -> tuple[Fraction, Fraction] | None:
    """The ends of one interval, unless it is unbounded."""
    if not bounded(a):
        return None
    return Fraction(np.asarray(a.lo).item()), Fraction(np.asarray(a.hi).item())


def mid(a: Interval) -> Floats:
    """A number near the middle, or 0 if the interval is unbounded."""
    with np.errstate(all="ignore"):
        middle = 0.5 * a.lo + 0.5 * a.hi
    return np.where(np.isfinite(middle), middle, 0.0)[()]
