"""NumPy's sums, products of arrays, and other reductions. It promises no order for a sum."""

import ast
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from certify.ir.limits import too_many_operations
from certify.problem.builder import MAX_NODES
from certify.readers.python import library
from certify.readers.python.arrays.core import (
    Cells,
    Operand,
    cast,
    cells_of,
    constant,
    converted,
    default_float,
    dtype_named,
    each,
    fresh,
    promoted,
    result,
    shaping,
    within_int64,
)
from certify.readers.python.arrays.elementwise import compare, every, ufunc
from certify.readers.python.discrete import infinite
from certify.readers.python.site import PROVIDED, Site, provides
from certify.readers.python.values import Real

Shape = Sequence[int]


def total(site: Site, terms: Sequence[Sequence[Any]], dtype: Any) -> Any:
    """The sum of terms that have one or two factors, in any order."""
    arithmetic, at = site.arithmetic, site.at
    if dtype is int:
        products = [reduce(partial(arithmetic.binary, ast.Mult(), at=at), t) for t in terms]
        add = partial(arithmetic.binary, ast.Add(), at=at)
        return within_int64(site, reduce(add, [0, *products]))
    nodes = [[arithmetic.node(x, dtype.format, at) for x in term] for term in terms or [[0]]]
    parts: list[int | tuple[int, int]] = [(t[0], t[1]) if t[1:] else t[0] for t in nodes]
    return Real(site.graph.sum(parts, arithmetic.machine(dtype.format), at), frozenset({dtype}))


def _along(
    site: Site, cells: Cells, axis: Any, keepdims: Any, function: Callable[[list[Any]], Any]
) -> Cells:
    axis = constant(site, axis)
    with shaping(site):
        axes = tuple(range(cells.ndim)) if axis is None else normalize_axis_tuple(axis, cells.ndim)
    kept = [k for k in range(cells.ndim) if k not in axes]
    shape = [cells.shape[k] for k in kept]
    length = math.prod(cells.shape[k] for k in axes)
    rows = cells.transpose([*kept, *axes]).reshape(math.prod(shape), length)
    if site.flag(keepdims):
        shape = [1 if k in axes else n for k, n in enumerate(cells.shape)]
    with site.failing(quietly=True):
        return cells_of([function(list(row)) for row in rows], shape)


def _floats(site: Site, a: Any) -> Operand:
    """For the functions that compute float16 in another type, which is not followed."""
    found = converted(site, a)
    dtype = default_float(site) if found.dtype in (int, bool) else found.dtype
    if dtype == library.SCALARS["numpy.float16"]:
        raise site.error("this is not supported in float16; convert the array to float32")
    return Operand(cast(site, found, dtype), dtype)


@provides("numpy.sum", "ndarray.sum")
def _sum(site: Site, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: Any = False) -> Any:
    found = converted(site, a)
    own = int if found.dtype is bool else found.dtype
    own = own if dtype is None else dtype_named(site, dtype)
    if own is bool:
        raise site.error("a sum in the type bool is not supported; use np.any")
    cells = cast(site, found, own)
    sums = _along(site, cells, axis, keepdims, lambda row: total(site, [[x] for x in row], own))
    return result(site, sums, own)


@provides("numpy.mean", "ndarray.mean")
def _mean(site: Site, a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return _average(site, _floats(site, a), axis, keepdims, 0)


def _average(site: Site, found: Operand, axis: Any, keepdims: Any, lost: int) -> Any:
    def mean(row: list[Any]) -> Any:
        whole = total(site, [[x] for x in row], found.dtype)
        return site.arithmetic.apply("div", [whole, max(len(row) - lost, 0)], site.at)

    return result(site, _along(site, found.cells, axis, keepdims, mean), found.dtype)


@provides("numpy.average")
def _weighted(site: Site, a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(site, a, axis)
    both = [_floats(site, x) for x in (a, weights)]
    if both[0].cells.shape != both[1].cells.shape:
        raise site.error("numpy.average is supported with weights of the array's own shape")
    dtype = promoted(site, both)
    a, weights = (fresh(cast(site, found, dtype), dtype) for found in both)
    sums = [_sum(site, x, axis) for x in (ufunc(site, "multiply", [a, weights]), weights)]
    with site.failing(quietly=False):
        return ufunc(site, "divide", sums)


@provides("numpy.var", "ndarray.var")
def _var(site: Site, a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = False) -> Any:
    a = fresh(*_floats(site, a))
    gaps = ufunc(site, "subtract", [a, _mean(site, a, axis, keepdims=True)])
    squares = converted(site, ufunc(site, "square", [gaps]))
    return _average(site, squares, axis, keepdims, site.integer(ddof, "ddof"))


@provides("numpy.std", "ndarray.std")
def _std(site: Site, a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = False) -> Any:
    return ufunc(site, "sqrt", [_var(site, a, axis, ddof=ddof, keepdims=keepdims)])


@provides("numpy.linalg.norm")
def _norm(site: Site, x: Any, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    found = _floats(site, x)
    vector = found.cells.ndim == 1 if axis is None else isinstance(axis, int)
    if ord is None or (vector and ord == 2) or (ord == "fro" and not vector):
        squares = _along(
            site, found.cells, axis, keepdims, lambda r: total(site, [[x, x] for x in r], found[1])
        )
        return ufunc(site, "sqrt", [fresh(squares, found.dtype)])
    if vector and (ord == 1 or infinite(ord) > 0):
        sizes = ufunc(site, "abs", [fresh(*found)])
        name = "numpy.sum" if ord == 1 else "numpy.max"
        return site.provided(name, [sizes, axis], {"keepdims": keepdims})
    raise site.error("numpy.linalg.norm is supported for the orders 1, 2 and inf of a vector")


def _extreme(name: str, site: Site, a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    found = converted(site, a)
    if not found.cells.size or found.dtype is bool:
        raise site.error(f"numpy.{name} is supported on an array that holds numbers")
    pick = partial(site.arithmetic.extreme, name, at=site.at)
    return result(site, _along(site, found.cells, axis, keepdims, partial(reduce, pick)), found[1])


def _truth(both: bool, site: Site, a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    tests = converted(site, a, bool).cells
    return result(site, _along(site, tests, axis, keepdims, partial(every, site, both)), bool)


for _name in ("min", "max"):
    provides(f"numpy.{_name}", f"numpy.a{_name}", f"ndarray.{_name}")(partial(_extreme, _name))
for _name in ("all", "any"):
    provides(f"numpy.{_name}", f"ndarray.{_name}")(partial(_truth, _name == "all"))


@provides("numpy.allclose")
def _allclose(site: Site, a: Any, b: Any, *placed: Any, **tolerances: Any) -> Any:
    tolerances |= dict(zip(("rtol", "atol", "equal_nan"), placed, strict=False))
    close = site.call(library.member(site.arithmetic, "numpy.isclose", site.at), a, b, **tolerances)
    return site.reader.truth(_truth(True, site, close), site.at)


@provides("numpy.array_equal")
def _array_equal(site: Site, a: Any, b: Any) -> Any:
    a, b = (fresh(*converted(site, x)) for x in (a, b))
    return a.places.shape == b.places.shape and site.reader.truth(
        _truth(True, site, compare(ast.Eq(), site, a, b)), site.at
    )


@provides("numpy.cumsum", "ndarray.cumsum")
def _cumsum(site: Site, a: Any, axis: Any = None) -> Any:
    found = converted(site, a)
    dtype = int if found.dtype is bool else found.dtype
    cells, axis = cast(site, found, dtype), constant(site, axis)
    with shaping(site):
        rows = np.moveaxis(cells.ravel() if axis is None else cells, axis or 0, 0).copy()
    for k in range(1, len(rows)):
        pair = [fresh(rows[j : j + 1], dtype) for j in (k - 1, k)]
        rows[k : k + 1] = converted(site, ufunc(site, "add", pair)).cells
    return fresh(np.moveaxis(rows, 0, axis or 0), dtype)


@provides("numpy.diff")
def _diff(site: Site, a: Any, *, axis: Any = -1) -> Any:
    found, axis = converted(site, a), site.integer(axis, "an axis")
    with shaping(site):
        ends = [np.delete(found.cells, k, axis) for k in (0, -1)]
    return ufunc(site, "subtract", [fresh(cells, found.dtype) for cells in ends])


@provides("numpy.trace", "ndarray.trace")
def _trace(site: Site, a: Any) -> Any:
    found = converted(site, a)
    with shaping(site):
        return _sum(site, fresh(np.diagonal(found.cells), found.dtype), -1)


@dataclass(frozen=True)
class _Terms:
    """For NumPy to compute with in place of a number: a product, or the sum of two `parts`.

    Sums are nested, since joining lists would take quadratic time.
    """

    factors: tuple[Any, ...] = ()
    parts: tuple["_Terms", ...] = ()

    @property
    def terms(self) -> Iterator[tuple[Any, ...]]:
        stack = [self]
        while stack:
            stack.extend(reversed((top := stack.pop()).parts))
            if top.factors:
                yield top.factors

    def __add__(self, other: "_Terms | int") -> "_Terms":
        return _Terms(parts=(self, other)) if isinstance(other, _Terms) else self

    def __mul__(self, other: "_Terms | int") -> "_Terms":
        return _Terms(self.factors + other.factors) if isinstance(other, _Terms) else self

    __radd__, __rmul__ = __add__, __mul__


def _outer_pairs(a: Shape, b: Shape) -> int:
    return math.prod(a) * math.prod(b)


def _inner_pairs(a: Shape, b: Shape) -> int:
    return _outer_pairs(a[:-1] if b else a, b)


def _matrix_pairs(a: Shape, b: Shape) -> int:
    return _labelled_pairs("...ij,...jk", a, b) if a[1:] and b[1:] else _inner_pairs(a, b)


def _labelled_pairs(subscripts: str, *shapes: Shape) -> int:
    """The axes of an ellipsis are labelled by their place from its end."""
    lengths: dict[str | int, int] = {}
    operands = subscripts.replace(" ", "").partition("->")[0].split(",")
    for operand, shape in zip(operands, shapes, strict=False):
        head, _, tail = operand.partition("...")
        labels: list[str | int] = [*head, *range(len(head + tail) - len(shape), 0), *tail]
        for label, length in zip(labels, shape, strict=False):
            lengths[label] = max(length, lengths.get(label, 1))
    return math.prod(lengths.values())


def _product(
    function: Callable[..., Any],
    pairs: Callable[[Shape, Shape], int],
    site: Site,
    a: Any,
    b: Any,
    /,
) -> Any:
    """`pairs` counts the multiplications, so that NumPy is never asked for a huge array."""
    both = [converted(site, x) for x in (a, b)]
    if (dtype := promoted(site, both)) is bool:
        raise site.error("a product of arrays of bools is not supported")
    # An empty sum is a cell of the result all the same.
    if 2 * pairs(*([max(n, 1) for n in found.cells.shape] for found in both)) > MAX_NODES:
        raise too_many_operations(site.at)
    with shaping(site):
        site.limit(np.size(function(*(np.ones(found.cells.shape) for found in both))))
    factors = [each(site, lambda x: _Terms((x,)), cast(site, found, dtype)) for found in both]
    sums = np.asarray(function(*factors), dtype=object)
    with site.failing(quietly=True):
        cells = each(site, lambda x: total(site, [*getattr(x, "terms", ())], dtype), sums)
    return result(site, cells, dtype)


PROVIDED["numpy.dot"] = PROVIDED["ndarray.dot"] = partial(_product, np.dot, _inner_pairs)
PROVIDED["numpy.inner"] = partial(_product, np.inner, _inner_pairs)
PROVIDED["numpy.outer"] = partial(_product, np.outer, _outer_pairs)
PROVIDED["numpy.matmul"] = partial(_product, np.matmul, _matrix_pairs)
PROVIDED["numpy.vdot"] = partial(
    _product, lambda a, b: np.dot(a.ravel(), b.ravel()), lambda a, _: math.prod(a)
)


@provides("numpy.einsum")
def _einsum(site: Site, subscripts: Any, a: Any, b: Any, /) -> Any:
    if not isinstance(subscripts, str):
        raise site.expected("a constant string", subscripts)
    return _product(
        partial(np.einsum, subscripts), partial(_labelled_pairs, subscripts), site, a, b
    )
