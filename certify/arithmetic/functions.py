"""Enclosures of the elementary functions, equal to those of coq/Functions.v.

Each function is enclosed at the two ends of its argument (`elementary`), and in between by
monotonicity.
"""

from collections.abc import Callable

import numpy as np

from certify.arithmetic import derivatives, elementary, intervals
from certify.arithmetic.elementary import pi as pi
from certify.arithmetic.intervals import (
    Bools,
    Floats,
    Interval,
    add,
    constant,
    div,
    hull,
    le,
    lt,
    meet,
    mul,
    neg,
    nonzero,
    one,
    point,
    select,
    sub,
    whole,
    zero,
)
from certify.problem.graph import Function

_UNIT = constant(-1, 1)
_TURNS_PER_RADIAN = div(one, add(pi, pi))


def _at_ends(at: Callable[[Floats], Interval], a: Interval) -> tuple[Interval, Interval]:
    with np.errstate(all="ignore"):
        if isinstance(a.lo, float) and isinstance(a.hi, float):
            return at(np.float64(a.lo)), at(np.float64(a.hi))
        lo, hi = at(np.stack(np.broadcast_arrays(a.lo, a.hi)))
    return Interval(lo[0], hi[0]), Interval(lo[1], hi[1])


def _increasing(at: Callable[[Floats], Interval], a: Interval) -> Interval:
    left, right = _at_ends(at, a)
    return Interval(left.lo, right.hi)


def _between_integers(a: Interval) -> Bools:
    """Whether no integer lies strictly inside."""
    d = sub(a, point(elementary.nearest_integer(a.lo)))
    return ((d.lo >= 0) & (d.hi <= 1)) | ((d.lo >= -1) & (d.hi <= 0))


def _wave(quarters: int, a: Interval) -> Interval:
    """cos (x + quarters * pi / 2). Away from its peaks and troughs, the ends bound it."""
    lo, hi = hull(*_at_ends(lambda x: elementary.wave_at(quarters, x), a))
    turns = add(mul(a, _TURNS_PER_RADIAN), point(quarters / 4))
    no_peak, no_trough = _between_integers(turns), _between_integers(add(turns, point(0.5)))
    return meet(_UNIT, Interval(np.where(no_trough, lo, -1)[()], np.where(no_peak, hi, 1)[()]))


def _tan_at(x: Floats) -> Interval:
    return div(elementary.wave_at(3, x), elementary.wave_at(0, x))


def is_defined(f: Function, a: Interval) -> Bools:
    match f:
        case "sqrt":
            return le(zero, a)
        case "log":
            return lt(zero, a)
        case "tan":
            return nonzero(_wave(0, a))
        case "asin" | "acos":
            return le(neg(one), a) & le(a, one)
        case _:
            return np.full(np.shape(a.lo), True)[()]


def is_smooth(f: Function, a: Interval) -> Bools:
    match f:
        case "sqrt":
            return lt(zero, a)
        case "asin" | "acos":
            return lt(neg(one), a) & lt(a, one)
        case _:
            return is_defined(f, a)


def enclose(f: Function, a: Interval) -> Interval:
    """As in Coq, sqrt, asin and acos clamp their argument. The others may give the whole line."""
    match f:
        case "sqrt":
            return intervals.sqrt(a)
        case "exp":
            return _increasing(elementary.exp_at, a)
        case "sin":
            return _wave(3, a)
        case "cos":
            return _wave(0, a)
        case "atan":
            return _increasing(elementary.atan_at, a)
        case "log":
            result = _increasing(elementary.log_at, a)
        case "tan":
            result = _increasing(_tan_at, a)
        case "asin":
            return _increasing(elementary.asin_at, a)
        case "acos":
            return neg(_increasing(lambda x: neg(elementary.acos_at(x)), a))
    return select(is_defined(f, a), result, whole)


def pow(a: Interval, b: Interval) -> Interval:
    """A power of a number that is not positive is 0."""
    result = enclose("exp", mul(b, _increasing(elementary.log_at, a)))
    return select(lt(zero, a), result, select(le(a, zero), zero, hull(zero, result)))


def coefficient(f: Function, n: int, a: Interval) -> Interval:
    """The nth derivative over n!, for n = 1, 2, 3. The whole line unless `f` is smooth."""
    return select(is_smooth(f, a), derivatives.coefficient(intervals, enclose, f, n, a), whole)
