"""The operations of `upward` on arrays, with the same results. The caller silences NumPy."""

import numpy as np
from numpy.typing import NDArray

from certify.numbers.upward import LEAST_NORMAL

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def _step_up(x: Array, keep: Mask) -> Array:
    """The next number where not `keep`, for finite nonzero `x`: faster than `np.nextafter`."""
    bits = x.view(np.int64)
    stepped: Array = (bits + ((bits >> 63) | 1) * ~keep).view(np.float64)
    return stepped


def _is_normal(x: Array) -> Mask:
    size = np.abs(x)
    return (size > LEAST_NORMAL) & (size < np.inf)


def _fits(x: Array, y: Array) -> Mask:
    m, n = np.frexp(x)[0], np.frexp(y)[0]
    low_bits = ((m * 2.0**53).astype(np.int64) * (n * 2.0**53).astype(np.int64)) << 11
    fits: Mask = (low_bits == 0) | (np.abs(m) == 0.5) | (np.abs(n) == 0.5)
    return fits


def _is_product(x: Array, y: Array, p: Array) -> Mask:
    exact: Mask = (x * y == p) & _is_normal(p) & _fits(x, y)
    return exact


def add_up(x: Array, y: Array) -> Array:
    s = x + y
    keep = (y <= s - x) & (x <= s - y)
    if np.isfinite(s).all():
        return _step_up(s, keep)
    return np.where(keep, s, np.nextafter(s, np.inf))


def mul_up(x: Array, y: Array) -> Array:
    p = x * y
    normal = _is_normal(p)
    result = _step_up(p, _fits(x, y))
    if normal.all():
        return result
    zero = (x == 0) | (y == 0)
    if not (normal | zero).all():
        finite = np.isfinite(x) & np.isfinite(y)
        result = np.where(normal, result, np.where(finite, np.nextafter(p, np.inf), np.inf))
        zero |= (p == 0) & ((x < 0) != (y < 0))
    result[zero] = 0.0
    return result


def scale_up(x: Array, power: Array) -> Array:
    """`mul_up` by a positive power of two. The sum with 0 makes a zero positive, as there."""
    p = x * power
    return p + 0.0 if (_is_normal(p) | (x == 0)).all() else mul_up(x, power)


def div_up(x: Array, y: Array) -> Array:
    q = x / y
    exact = _is_product(q, y, x)
    if _is_normal(q).all():
        return _step_up(q, exact)
    result = np.where(exact, q, np.nextafter(q, np.inf))
    result[~(np.isfinite(x) & np.isfinite(y))] = np.inf
    result[(q == 0) & (x <= 0)] = 0.0
    return result


def sqrt_toward(x: Array, direction: float) -> Array:
    q = np.sqrt(x)
    return np.where(x <= 0, 0.0, np.where(_is_product(q, q, x), q, np.nextafter(q, direction)))
