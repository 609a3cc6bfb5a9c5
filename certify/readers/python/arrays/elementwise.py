"""NumPy's operations on each element, with broadcasting."""

import ast
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from certify.ir.branching import Truth, connect, opposite
from certify.ir.lowering import limited, negate
from certify.problem.graph import Join, Test
from certify.readers.python import library
from certify.readers.python.arrays.core import (
    Cells,
    Operand,
    cast,
    converted,
    each,
    fresh,
    operand,
    promoted,
    result,
    within_int64,
)
from certify.readers.python.discrete import infinite
from certify.readers.python.objects import Array
from certify.readers.python.site import PROVIDED, Site, provides
from certify.readers.python.values import Real

OPERATORS: dict[type[ast.operator], str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mod: "mod",
    ast.FloorDiv: "floor_divide",
}
_COMPARISONS = {
    "less": ast.Lt(),
    "less_equal": ast.LtE(),
    "greater": ast.Gt(),
    "greater_equal": ast.GtE(),
    "equal": ast.Eq(),
    "not_equal": ast.NotEq(),
}
_TESTS = ("isnan", "isinf", "isfinite", "isclose")
# The functions that have loops for integers. The rest first convert them to floats.
_ON_INTEGERS = (
    *(name for name in OPERATORS.values() if name != "divide"),
    *("negative", "abs", "absolute", "square", "minimum", "maximum", "fmin", "fmax", "pow"),
    *("sign", "fmod", "remainder", "round", "around", "floor", "ceil", "trunc", "fix", "divmod"),
)
# How many of the arguments are arrays, where the rest are settings.
_ARRAYS = {"round": 1, "around": 1, "ldexp": 1, "isclose": 2}


def every(site: Site, both: bool, tests: Iterable[Truth]) -> Truth:
    """All of the tests if `both`, and else any."""
    found: Truth = both
    for test in tests:
        before, found = found, connect("and" if both else "or", found, test)
        if isinstance(found, Join) and found is not before and found is not test:
            limited(found, site.at)
    return found


def logical(site: Site, op: ast.operator, a: Truth, b: Truth) -> Truth:
    if isinstance(op, ast.BitXor):
        return every(site, True, (every(site, False, (a, b)), opposite(every(site, True, (a, b)))))
    return every(site, isinstance(op, ast.BitAnd), (a, b))


def same_mask(a: Cells | None, b: Cells | None) -> bool:
    return a is not None and b is not None and a.shape == b.shape and list(a.flat) == list(b.flat)


def _mask(site: Site, operands: Sequence[Operand]) -> Cells | None:
    mask = next((found.mask for found in operands if found.mask is not None), None)
    for found in operands if mask is not None else ():
        if not same_mask(found.mask, mask) and (found.cells.ndim or found.mask is not None):
            raise site.error("these operands are not selected by one mask; use np.where")
    return mask


def _mapped(
    site: Site, function: Callable[..., Any], operands: Sequence[Operand], dtype: Any, gives: Any
) -> Any:
    graph = site.graph
    with site.failing(quietly=True):
        columns = [cast(site, found, dtype) for found in operands]
        # Which kernel computes an element depends on the array's length, strides and alignment.
        graph.apart = any(column.ndim for column in columns)
        cells = each(site, function, *columns)
        graph.apart = False
    if cells.size and isinstance(cells.flat[0], tuple):
        halves = (each(site, lambda pair, k=k: pair[k], cells) for k in (0, 1))
        return tuple(result(site, half, gives, _mask(site, operands)) for half in halves)
    return result(site, cells, gives, _mask(site, operands))


def ufunc(site: Site, name: str, args: Sequence[Any]) -> Any:
    """A function that the library knows on scalars."""
    count, arithmetic = _ARRAYS.get(name, len(args)), site.arithmetic
    operands, rest = [operand(site, x, masked=True) for x in args[:count]], args[count:]
    if not operands:
        raise site.error(f"numpy.{name} is not supported with these arguments")
    dtype = promoted(site, operands, floating=name not in _ON_INTEGERS)
    if dtype is bool:
        raise site.error("NumPy's functions of a bool are not supported; make it a float")
    if dtype is int:
        return _mapped(site, partial(_on_integers, site, name), operands, int, int)

    def one(*xs: Any) -> Any:
        return library.call(arithmetic, f"numpy.{name}", [*xs, *map(site.plain, rest)], site.at)

    return _mapped(site, one, operands, dtype, bool if name in _TESTS else dtype)


def _on_integers(site: Site, name: str, *xs: Any) -> Any:
    arithmetic, at = site.arithmetic, site.at
    op = next((op for op, spelling in OPERATORS.items() if spelling == name), None)
    match name, xs:
        case "square", [x]:
            return _on_integers(site, "multiply", x, x)
        case "negative" | "abs" | "absolute", [x]:
            return arithmetic.signed("neg" if name == "negative" else "abs", x, at)
        case "minimum" | "maximum", [x, y]:
            return arithmetic.extreme(name[:3], x, y, at)
        case "sign", [int(x)]:
            return (x > 0) - (x < 0)
        case _, [x, y] if op and (op is not ast.Pow or (isinstance(y, int) and y >= 0)):
            return within_int64(site, arithmetic.binary(op(), x, y, at))
    raise site.error("NumPy's integers are not supported here; make an argument a float")


def binary(site: Site, op: ast.operator, left: Any, right: Any) -> Any:
    if isinstance(op, ast.MatMult):
        return site.provided("numpy.matmul", [left, right], {})
    if type(op) in OPERATORS:
        whole = isinstance(left, Array) and not left.scalar and left.dtype not in (int, bool)
        if isinstance(op, ast.Pow) and whole and type(right) is int and right == 2:
            return ufunc(site, "square", [left])
        lone = isinstance(right, Real) or (isinstance(right, Array) and not right.places.ndim)
        sides = (operand(site, x, masked=True) for x in (left, right))
        if isinstance(op, ast.Pow) and whole and lone and promoted(site, [*sides]) != left.dtype:
            raise site.error("the type of this power depends on the version of NumPy; cast")
        return ufunc(site, OPERATORS[type(op)], [left, right])
    operands = [operand(site, x, masked=True) for x in (left, right)]
    if isinstance(op, ast.LShift | ast.RShift) or promoted(site, operands) is not bool:
        raise site.error("this operator is supported only between arrays of bools")
    return _mapped(site, partial(logical, site, op), operands, bool, bool)


def compare(op: ast.cmpop, site: Site, left: Any, right: Any) -> Any:
    operands = [operand(site, x, masked=True) for x in (left, right)]
    dtype = promoted(site, operands)
    one = partial(site.arithmetic.compare, op, at=site.at)
    return _mapped(site, one, operands, int if dtype is bool else dtype, bool)


def _connect(op: ast.operator, site: Site, left: Any, right: Any) -> Any:
    operands = [operand(site, x, masked=True) for x in (left, right)]
    return _mapped(site, partial(logical, site, op), operands, bool, bool)


PROVIDED.update({f"numpy.{name}": partial(compare, op) for name, op in _COMPARISONS.items()})
PROVIDED["numpy.logical_and"] = partial(_connect, ast.BitAnd())
PROVIDED["numpy.logical_or"] = partial(_connect, ast.BitOr())
PROVIDED["numpy.logical_xor"] = partial(_connect, ast.BitXor())


@provides("numpy.logical_not")
def logical_not(site: Site, x: Any) -> Any:
    return _mapped(site, opposite, [operand(site, x, masked=True)], bool, bool)


def chosen(site: Site, test: Truth, yes: Any, no: Any) -> Any:
    """One of two elements that have both been computed."""
    if isinstance(test := site.reader.known(test), bool):
        return yes if test else no
    yes, no = _given(site, test, yes), _given(site, negate(test), no)
    with site.failing(quietly=True):
        value = site.usable(site.reader.merge(test, yes, no, site.at))
    if isinstance(value, Real) and value not in (yes, no):
        site.reader.choices[value.node] = {test: yes, negate(test): no}
    return value


def _given(site: Site, test: Test, element: Any) -> Any:
    """The element where the test holds, if an earlier choice by that test has made it."""
    sides = site.reader.choices.get(element.node, {}) if isinstance(element, Real) else {}
    side = sides.get(test)
    return side if isinstance(side, Real) and side.types == element.types else element


@provides("numpy.where")
def where(site: Site, condition: Any, x: Any, y: Any, /) -> Any:
    sides = [operand(site, side) for side in (x, y)]
    dtype = promoted(site, sides)
    tests = cast(site, operand(site, condition), bool)
    columns = [cast(site, side, dtype) for side in sides]
    return fresh(each(site, partial(chosen, site), tests, *columns), dtype)


@provides("numpy.select")
def _select(site: Site, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    tests, sides = site.items(condlist), [*site.items(choicelist), default]
    if len(tests) + 1 != len(sides):
        raise site.error("numpy.select needs as many choices as conditions")
    dtype = promoted(site, [operand(site, side) for side in sides])
    value = fresh(cast(site, operand(site, default), dtype), dtype)
    for test, side in zip(tests[::-1], sides[-2::-1], strict=True):
        value = where(site, test, side, value)
    return value


@provides("numpy.clip", "ndarray.clip")
def _clip(
    site: Site, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    # Unlike a ufunc, it first makes `a` an array, so that a Python number is not weak.
    ends = {"maximum": min if a_min is None else a_min, "minimum": max if a_max is None else a_max}
    ends = {name: end for name, end in ends.items() if end is not None}
    found = operand(site, a, masked=True)
    if found.dtype is None and not getattr(a, "whole", 0):
        found = converted(site, a)
    dtype = promoted(site, [found, *(operand(site, end) for end in ends.values())])
    value = result(site, cast(site, found, dtype), dtype, found.mask)
    for name, end in ends.items():
        if infinite(end) != (1 if name == "minimum" else -1):
            value = ufunc(site, name, [value, end])
    return value


@provides("numpy.reciprocal")
def _reciprocal(site: Site, x: Any) -> Any:
    if promoted(site, [operand(site, x, masked=True)]) in (int, bool):
        raise site.error("NumPy's integers are not supported here; make the argument a float")
    return ufunc(site, "divide", [1, x])


@provides("numpy.heaviside")
def _heaviside(site: Site, x: Any, at_zero: Any, /) -> Any:
    dtype = promoted(site, [operand(site, x), operand(site, at_zero)], floating=True)
    x, at_zero = (fresh(cast(site, operand(site, y), dtype), dtype) for y in (x, at_zero))
    rest = where(site, compare(ast.Gt(), site, x, 0), 1, at_zero)
    whole = where(site, compare(ast.Lt(), site, x, 0), 0, rest)
    return result(site, operand(site, whole).cells, dtype)


@provides("numpy.polyval")
def _polyval(site: Site, p: Any, x: Any) -> Any:
    x = fresh(*converted(site, x))
    y = site.provided("numpy.zeros_like", [x], {})
    for coefficient in site.items(fresh(*converted(site, p))):
        y = ufunc(site, "add", [ufunc(site, "multiply", [y, x]), coefficient])
    return y


@provides("numpy.cross")
def _cross(site: Site, a: Any, b: Any) -> Any:
    vectors = [converted(site, x) for x in (a, b)]
    if any(found.cells.shape[-1:] != (3,) for found in vectors):
        raise site.error("numpy.cross is supported on vectors of length 3")
    u, v = ([fresh(found.cells[..., k], found.dtype) for k in range(3)] for found in vectors)
    parts = []
    for i, j in ((1, 2), (2, 0), (0, 1)):
        products = [ufunc(site, "multiply", [u[k], v[i + j - k]]) for k in (i, j)]
        parts.append(ufunc(site, "subtract", products))
    return site.provided("numpy.stack", [tuple(parts)], {"axis": -1})
