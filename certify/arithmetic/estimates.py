"""Fast intervals for searches: no outward rounding, and NumPy's own functions.

Nothing here is rigorous. The operations that do not round are those of `intervals`.
"""

import numpy as np

from certify.arithmetic import derivatives, functions, intervals
from certify.arithmetic.floats import GREATEST
from certify.arithmetic.intervals import Bools, Floats, Interval, nonzero, select, whole, zero
from certify.problem.graph import Function

_quiet = np.errstate(all="ignore")
_INCREASING = {"exp": np.exp, "log": np.log, "tan": np.tan, "atan": np.arctan}


def _inward(lo: Floats, hi: Floats) -> Interval:
    """An end that overflowed to the far side would later give NaN."""
    return Interval(np.minimum(lo, GREATEST), np.maximum(hi, -GREATEST))


def _span(p: Floats, q: Floats, r: Floats, s: Floats) -> Interval:
    """The hull of four corners. NaN is 0 times infinity, which counts as 0."""
    lo, hi = np.fmin(np.fmin(p, q), np.fmin(r, s)), np.fmax(np.fmax(p, q), np.fmax(r, s))
    if np.isfinite(hi - lo).all():
        return Interval(lo, hi)
    return select(np.isnan(lo), zero, _inward(lo, hi))


def _is_scalar(a: Interval) -> bool:
    """On one box, the rigorous operations are the faster ones, as they need no NumPy."""
    return isinstance(a.lo, float) and isinstance(a.hi, float)


@_quiet
def add(a: Interval, b: Interval) -> Interval:
    if _is_scalar(a) and _is_scalar(b):
        return intervals.add(a, b)
    return _inward(a.lo + b.lo, a.hi + b.hi)


@_quiet
def sub(a: Interval, b: Interval) -> Interval:
    if _is_scalar(a) and _is_scalar(b):
        return intervals.sub(a, b)
    return _inward(a.lo - b.hi, a.hi - b.lo)


@_quiet
def mul(a: Interval, b: Interval) -> Interval:
    if _is_scalar(a):
        if _is_scalar(b):
            return intervals.mul(a, b)
        a, b = b, a
    if _is_scalar(b) and 0 < (factor := b.lo) == b.hi <= 1:
        return a if factor == 1 else Interval(a.lo * factor, a.hi * factor)
    return _span(a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi)


@_quiet
def div(a: Interval, b: Interval) -> Interval:
    over = np.divide
    result = _span(over(a.lo, b.lo), over(a.lo, b.hi), over(a.hi, b.lo), over(a.hi, b.hi))
    safe = nonzero(b)
    return result if safe.all() else select(safe, result, whole)


@_quiet
def sqr(a: Interval) -> Interval:
    lo, hi = intervals.abs(a)
    return Interval(np.minimum(lo * lo, GREATEST), hi * hi)


def sqrt(a: Interval) -> Interval:
    return Interval(np.sqrt(np.maximum(a.lo, 0.0)), np.sqrt(np.maximum(a.hi, 0.0)))


def _meets(a: Interval, phase: float, period: float) -> Bools:
    """Whether phase + n * period lies inside, for some integer n."""
    return np.ceil((a.lo - phase) / period) <= (a.hi - phase) / period


def _wave(function: np.ufunc, peak: float, a: Interval) -> Interval:
    left, right = function(a.lo), function(a.hi)
    return Interval(
        np.where(_meets(a, peak + np.pi, 2 * np.pi), -1.0, np.minimum(left, right))[()],
        np.where(_meets(a, peak, 2 * np.pi), 1.0, np.maximum(left, right))[()],
    )


def _clamp(x: Floats) -> Floats:
    return np.minimum(np.maximum(x, -1.0), 1.0)


def is_defined(f: Function, a: Interval) -> Bools:
    return ~_meets(a, np.pi / 2, np.pi) if f == "tan" else functions.is_defined(f, a)


def is_smooth(f: Function, a: Interval) -> Bools:
    return is_defined(f, a) if f == "tan" else functions.is_smooth(f, a)


@_quiet
def enclose(f: Function, a: Interval) -> Interval:
    match f:
        case "sqrt":
            return sqrt(a)
        case "sin":
            return _wave(np.sin, np.pi / 2, a)
        case "cos":
            return _wave(np.cos, 0.0, a)
        case "asin":
            return Interval(np.arcsin(_clamp(a.lo)), np.arcsin(_clamp(a.hi)))
        case "acos":
            return Interval(np.arccos(_clamp(a.hi)), np.arccos(_clamp(a.lo)))
        case _:
            lo, hi = _INCREASING[f](a.lo), _INCREASING[f](a.hi)
    if f in ("exp", "atan"):
        return Interval(np.minimum(lo, GREATEST), hi)
    return select(is_defined(f, a) & (lo <= hi), Interval(lo, hi), whole)


@_quiet
def pow(a: Interval, b: Interval) -> Interval:
    lo, hi = np.maximum(a.lo, 0.0), np.maximum(a.hi, 0.0)
    result = _span(lo**b.lo, lo**b.hi, hi**b.lo, hi**b.hi)
    return select(lo > 0, result, select(hi > 0, intervals.hull(zero, result), zero))


class _Field:
    add, sub, mul, div = staticmethod(add), staticmethod(sub), staticmethod(mul), staticmethod(div)
    sqr, sqrt = staticmethod(sqr), staticmethod(sqrt)


def coefficient(f: Function, n: int, a: Interval) -> Interval:
    return select(is_smooth(f, a), derivatives.coefficient(_Field(), enclose, f, n, a), whole)
