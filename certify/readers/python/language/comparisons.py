"""Truth, equality, identity, order and types of values."""

import ast
from dataclasses import replace
from functools import partial
from typing import Any

from certify.ir.branching import Truth, opposite
from certify.readers.python import library
from certify.readers.python.arrays import elementwise
from certify.readers.python.arrays.core import dtype_name, indicator, operand
from certify.readers.python.arrays.elementwise import every
from certify.readers.python.discrete import infinite, is_nan
from certify.readers.python.objects import (
    Array,
    Bound,
    Class,
    Dict,
    Hint,
    Instance,
    List,
    Member,
    Message,
    Mutable,
    Object,
    Set,
    Slice,
    class_of,
)
from certify.readers.python.site import Site, provides
from certify.readers.python.values import External, Function, Real, describe

NOT_IMPLEMENTED = External("builtins.NotImplemented")
_METHODS: dict[type[ast.cmpop], tuple[str, str]] = {
    ast.Eq: ("__eq__", "__eq__"),
    ast.NotEq: ("__ne__", "__ne__"),
    ast.Lt: ("__lt__", "__gt__"),
    ast.LtE: ("__le__", "__ge__"),
    ast.Gt: ("__gt__", "__lt__"),
    ast.GtE: ("__ge__", "__le__"),
}
# The types that each kind of value is an instance of. `isinstance` knows these, and no others.
_REAL = "numbers.Real numbers.Complex numbers.Number"
_WHOLE = f"numbers.Integral numbers.Rational {_REAL}"
_NUMPY_FLOAT = f"numpy.floating numpy.inexact numpy.number numpy.generic {_REAL}"
_SIZED = "abc.Iterable abc.Sized abc.Container abc.Collection"
_TYPES = {
    kind: frozenset(f"{kind} object {names}".split())
    for kind, names in {
        "bool": f"int {_WHOLE}",
        "int": _WHOLE,
        "float": _REAL,
        "numpy.float64": f"float numpy.double {_NUMPY_FLOAT}",
        "numpy.float32": f"numpy.single {_NUMPY_FLOAT}",
        "numpy.float16": f"numpy.half {_NUMPY_FLOAT}",
        "numpy.int64": f"numpy.integer numpy.number numpy.generic {_WHOLE}",
        "numpy.bool": "numpy.bool_ numpy.generic",
        "numpy.ndarray": _SIZED,
        "str": f"abc.Sequence {_SIZED}",
        "tuple": f"abc.Sequence {_SIZED}",
        "range": f"abc.Sequence {_SIZED}",
        "list": f"abc.Sequence abc.MutableSequence {_SIZED}",
        "dict": f"abc.Mapping {_SIZED}",
        "slice": "",
        "NoneType": "",
    }.items()
}
_KNOWN_TYPES = frozenset().union(*_TYPES.values()) | {
    *("complex", "bytes", "bytearray", "set", "frozenset", "numpy.matrix", "numpy.int32"),
    *("decimal.Decimal", "fractions.Fraction", "enum.Enum", "numpy.complexfloating"),
    *("datetime.datetime", "datetime.date", "datetime.timedelta", "numpy.ma.MaskedArray"),
    *("pandas.Series", "pandas.DataFrame", "pandas.Index", "xarray.DataArray", "xarray.Dataset"),
    *("torch.Tensor", "pint.Quantity", "astropy.units.Quantity", "sympy.Basic", "sympy.Expr"),
}
_PROTOCOLS = {"abc.Iterable": "__iter__", "abc.Sized": "__len__", "abc.Container": "__contains__"}


def truth(site: Site, value: Any) -> Truth:
    if isinstance(value, Truth | Real):
        return site.arithmetic.truth(value, site.at)
    if method := site.special(value, "__bool__") or site.special(value, "__len__"):
        return truth(site, site.call(method))
    match value := site.plain(value):
        case List() | Dict():
            return bool(site.read(value))
        case Set(members):
            return bool(members)
        case Array():
            if (cells := operand(site, value).cells).size != 1:
                raise site.error("an array has no one truth value; use np.any or np.all")
            return truth(site, cells.flat[0])
        case Message():
            raise site.error(f"the value of {describe(value)} is not known")
    return isinstance(value, Object) or site.arithmetic.truth(value, site.at)


def compare(site: Site, op: ast.cmpop, left: Any, right: Any) -> Any:
    if isinstance(op, ast.Is | ast.IsNot):
        same = identical(site, left, right)
        return python_bool(site, same if isinstance(op, ast.Is) else opposite(same))
    if isinstance(op, ast.In | ast.NotIn):
        found = contains(site, right, left)
        return python_bool(site, found if isinstance(op, ast.In) else opposite(found))
    if _is_number(left) and _is_number(right):
        sides = [indicator(site, x) if isinstance(x, Truth) else x for x in (left, right)]
        test = site.arithmetic.compare(op, sides[0], sides[1], site.at, site.reader.pacing)
        _note_origin(site, test, left, right)
        return test
    if (answer := by_methods(site, _METHODS[type(op)], left, right)) != NOT_IMPLEMENTED:
        return answer
    if Array in (type(left), type(right)) or any(map(_spreads, (left, right), (right, left))):
        if all(isinstance(x, Array | List | tuple) or _is_number(x) for x in (left, right)):
            return elementwise.compare(op, site, left, right)
        if any(isinstance(x, Array) and x.places.ndim for x in (left, right)):
            raise site.error("this comparison of an array is not supported")
    if isinstance(op, ast.NotEq):
        return python_bool(site, opposite(equal(site, left, right)))
    if isinstance(op, ast.Eq):
        return python_bool(site, _same(site, left, right))
    if isinstance(left, str) and isinstance(right, str):
        return site.arithmetic.compare(op, (left > right) - (left < right), 0, site.at)
    if isinstance(left, tuple) and isinstance(right, tuple):
        return python_bool(site, _ordered(site, op, left, right))
    if isinstance(left, Member) or isinstance(right, Member):
        return site.arithmetic.compare(op, site.plain(left), site.plain(right), site.at)
    raise site.error(f"this comparison of {describe(left)} and {describe(right)} is not supported")


def python_bool(site: Site, test: Truth) -> Truth:
    if not isinstance(test, bool):
        test = replace(test)
        site.reader.numpy_bools[id(test)] = test, False
    return test


def _ordered(site: Site, op: ast.cmpop, left: tuple[Any, ...], right: tuple[Any, ...]) -> Truth:
    """Tuples are ordered by the first items that differ, and else by their lengths."""
    test = site.arithmetic.compare(op, len(left), len(right), site.at)
    for a, b in reversed(list(zip(left, right, strict=False))):
        same, decides = equal(site, a, b), truth(site, compare(site, op, a, b))
        cases = every(site, True, (same, test)), every(site, True, (opposite(same), decides))
        test = every(site, False, cases)
    return test


def _is_number(value: Any) -> bool:
    return isinstance(value, int | Real | Truth) or bool(infinite(value))


def _spreads(number: Any, other: Any) -> bool:
    """Whether a NumPy scalar would be compared with each item of a sequence."""
    strong = isinstance(number, Real) and not all(type.weak for type in number.types)
    return strong and isinstance(other, List | tuple)


def _note_origin(site: Site, test: Truth, *sides: Any) -> None:
    weak = [{type.weak for type in site.arithmetic.types(side)} for side in sides]
    certain = {False} in weak or weak == [{True}, {True}]
    if certain and not isinstance(test, bool) and all(isinstance(x, int | Real) for x in sides):
        site.reader.numpy_bools[id(test)] = test, {False} in weak


def by_methods(site: Site, names: tuple[str, str], left: Any, right: Any) -> Any:
    """An operator that the class of an operand defines, or else NotImplemented."""
    tries = [(left, names[0], right), (right, names[1], left)]
    own, other = class_of(left), class_of(right)
    if own and other and own in other.ancestors:
        overrides = own.holder(names[1]) is not other.holder(names[1])
        tries = tries[::-1] if overrides or names in _METHODS.values() else tries
    for receiver, name, argument in tries:
        if (method := site.special(receiver, name)) is None:
            continue
        numpy = isinstance(left, Array) or not all(t.weak for t in site.arithmetic.types(left))
        if numpy and not (isinstance(left, Real) and len(left.types) > 1):
            raise site.error("NumPy would take this object for an array; use float() on the left")
        if (answer := site.call(method, argument)) != NOT_IMPLEMENTED:
            return answer
    return NOT_IMPLEMENTED


def equal(site: Site, left: Any, right: Any) -> Truth:
    return truth(site, compare(site, ast.Eq(), left, right))


def _same(site: Site, left: Any, right: Any) -> Truth:
    """`==`, where no method of the program decides it."""
    if (sides := (site.plain(left), site.plain(right))) != (left, right):
        return equal(site, *sides)
    if any(isinstance(x, Hint) and x.origin == External("numpy.dtype") for x in sides):
        first, second = (site.provided("numpy.dtype", [x], {}) for x in sides)
        return bool(first == second)
    kind = tuple if isinstance(left, tuple) else type(left)
    if kind in (tuple, List) and isinstance(right, kind):
        a, b = site.items(left), site.items(right)
        return len(a) == len(b) and every(site, True, map(partial(_matches, site), a, b))
    if isinstance(left, str) and isinstance(right, str):
        return left == right
    if kind is type(right) and kind in (Dict, Set, range, Slice, Hint, Bound):
        raise site.error(f"comparing {describe(left)} with another is not supported")
    return identical(site, left, right)


def _matches(site: Site, left: Any, right: Any) -> Truth:
    return left is right or equal(site, left, right)


def identical(site: Site, left: Any, right: Any) -> Truth:
    sides = left, right
    for value, other in (sides, sides[::-1]):
        if isinstance(value, External) and not _is_known(value):
            raise site.error(f"the value of {describe(value)} is not known")
        if isinstance(value, Message) and isinstance(other, str | Message):
            raise site.error(f"the value of {describe(value)} is not known")
        if isinstance(value, bool) and isinstance(other, Truth) and not isinstance(other, bool):
            if (origin := site.reader.numpy_bools.get(id(other))) is None:
                raise site.error("`is` cannot tell NumPy's bools from Python's here; use `==`")
            return not origin[1] and (other if value else opposite(other))
    if isinstance(left, External) and isinstance(right, External):
        return library.SCALARS.get(left.name, left) == library.SCALARS.get(right.name, right)
    if any(x is None or isinstance(x, bool | Class | External) for x in sides):
        return left is right
    if isinstance(left, Member) or isinstance(right, Member):
        return bool(left == right)
    if isinstance(left, Mutable) and isinstance(right, Mutable):
        if left is right or not (left.twins is right.twins or (left.lasting and right.lasting)):
            return left is right
    elif (
        _is_number(left) != _is_number(right)
        or (
            type(left) is not type(right)
            and not _is_number(left)
            and class_of(left) is class_of(right)
        )
        or isinstance(left, Instance)
        or isinstance(right, Instance)
    ):
        return False
    raise site.error("whether these are the same object is not known; use `==` on numbers")


def _is_known(value: External) -> bool:
    return value.name.startswith(("builtins.", "math.", "numpy.", "-")) and (
        value.name in library.NAMES
        or _type_name(value) in _KNOWN_TYPES
        or value.name.removeprefix("builtins.") in ("NotImplemented", "Ellipsis", "-math.inf")
    )


def contains(site: Site, container: Any, item: Any) -> Truth:
    if method := site.special(container, "__contains__"):
        return truth(site, site.call(method, item))
    if isinstance(container, str) and isinstance(item := site.plain(item), str):
        return item in container
    if isinstance(container, range) and isinstance(item, int):
        return item in container
    if isinstance(container, str | Array | Message):
        raise site.error(f"`in` is not supported on {describe(container)} here")
    members = container.members if isinstance(container, Set) else site.items(container)
    return every(site, False, (_matches(site, member, item) for member in members))


def type_names(site: Site, value: Any) -> set[str]:
    """The built-in or NumPy types that the value may have."""
    record = value.buffer if isinstance(value, Array) else value
    if isinstance(record, Mutable) and (name := site.reader.guessed.get(record)):
        site.graph.warn(f"{name} has no annotation, and is taken to be {describe(value)}", site.at)
    match value:
        case Real(_, types, whole, integer):
            names = {"float" if t.weak else f"numpy.{dtype_name(t)}" for t in types}
            return {"int"} if integer else names | ({"int"} if whole else set())
        case Array(scalar=scalar, dtype=dtype):
            return {f"numpy.{dtype_name(dtype)}" if scalar else "numpy.ndarray"}
        case None | int() | str() | range():
            return {type(value).__name__}
        case tuple() | List() | Dict() | Slice() | Message():
            return {
                {List: "list", Dict: "dict", Slice: "slice", Message: "str"}.get(
                    type(value), "tuple"
                )
            }
        case Member() if value.cls.mixin:
            return type_names(site, site.plain(value))
        case Instance(cls=Class(is_open=True)):
            raise site.error("only the attributes of this object are known; annotate its class")
        case Instance() | Member() | Function():
            return {"object"}
    if isinstance(value, Truth):
        origin = site.reader.numpy_bools.get(id(value))
        return {"bool", "numpy.bool"} if origin is None else {"numpy.bool" if origin[1] else "bool"}
    if infinite(value) or is_nan(value):
        return {"float"}
    raise site.error(f"the type of {describe(value)} is not known")


def _type_name(written: External) -> str:
    name = written.name.removeprefix("builtins.").removeprefix("collections.")
    return name.replace("typing.", "abc.")


def one_of(site: Site, answers: set[bool]) -> bool:
    if len(answers) > 1:
        raise site.error("this value's type depends on a branch or on the caller; annotate or cast")
    return answers.pop()


@provides("builtins.isinstance")
def is_instance(site: Site, value: Any, wanted: Any, /) -> bool:
    def holds(own: str, kind: Any) -> bool:
        cls = class_of(value)
        kind = kind.args if isinstance(kind, Hint) and kind.origin == UNION else kind
        if isinstance(kind, tuple):
            return any(holds(own, part) for part in kind)
        if kind is None or isinstance(kind, Class):
            return value is None if kind is None else cls is not None and kind in cls.order
        if not isinstance(kind, External) or (name := _type_name(kind)) not in _KNOWN_TYPES:
            raise site.error(f"isinstance is not supported for {describe(kind)}")
        if cls and name.startswith("abc.") and own == "object":
            if name == "abc.Collection":
                return all(map(cls.holder, _PROTOCOLS.values()))
            return name in _PROTOCOLS and cls.holder(_PROTOCOLS[name]) is not None
        return isinstance(value, Member) if name == "enum.Enum" else name in _TYPES.get(own, [own])

    return one_of(site, {holds(own, wanted) for own in type_names(site, value)})


UNION = External("typing.Union")


@provides("builtins.type")
def type_of(site: Site, value: Any, /) -> Any:
    if (cls := class_of(value)) and not cls.is_open:
        return cls
    name = min(names := type_names(site, value))
    one_of(site, {other == name for other in names})
    if name == "object":
        raise site.error(f"the type of {describe(value)} is not known")
    return External(name if "." in name else f"builtins.{name}")


@provides("numpy.isscalar")
def _is_scalar(site: Site, value: Any, /) -> bool:
    return _is_number(value) or isinstance(value, str) or getattr(value, "scalar", False)


@provides("builtins.callable")
def _is_callable(site: Site, value: Any, /) -> bool:
    if isinstance(value, Function | Bound | Class) or site.special(value, "__call__"):
        return True
    return not type_names(site, value)
