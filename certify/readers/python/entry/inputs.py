"""Find what a function's parameters stand for: inputs, containers of inputs, or fixed options."""

import ast
import math
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from certify.errors import InputError, Position
from certify.ir.limits import run
from certify.ir.store import Unusable
from certify.problem.arguments import Argument, Arguments, Chosen, Fixed, Made, Number, Row
from certify.problem.options import Reading, covers
from certify.readers.python.arrays.core import ELLIPSIS, dtype_name
from certify.readers.python.bindings.scopes import parameters
from certify.readers.python.calls import Calls
from certify.readers.python.library import SCALARS
from certify.readers.python.objects import MAX_ITEMS, Class, Deferred, Field, Hint, Member
from certify.readers.python.site import Site
from certify.readers.python.values import External, Function, Ranged, Real, describe
from certify.readers.source import unknown_name
from certify.readers.tokens import numeral

_KINDS = {
    **dict.fromkeys(("list", "List", "Sequence", "MutableSequence"), "list"),
    **dict.fromkeys(("Iterable", "Collection"), "list"),
    **dict.fromkeys(("tuple", "Tuple"), "tuple"),
    **dict.fromkeys(("ndarray", "NDArray"), "array"),
    **dict.fromkeys(("float", "Real", "Number", "SupportsFloat", "floating", "number"), "float"),
    **dict.fromkeys(("Any", "object", "ArrayLike", "TypeVar()", "Self"), "any"),
    **dict.fromkeys(("str", "Literal"), "str"),
    **{"int": "int", "bool": "bool"},
}
_NUMBERS = ("float", "int", "bool")
_FLOAT, _FLOATS = External("builtins.float"), ("float", "float16", "float32", "float64")
_STANDARD = ("builtins", "typing", "collections", "numbers", "numpy")
# Records are made of records this deep, so that a class that holds itself ends.
_MAX_DEPTH = 8
_INDICES = re.compile(r"(?:\[\d{1,9}\])+")


@dataclass(frozen=True)
class Parameter:
    name: str
    at: Position
    hint: Deferred | None
    default: Deferred | None


def parameters_of(reader: Calls, function: Function) -> list[Parameter]:
    defaults, found = reader.defaulted(function), list[Parameter]()
    for written in parameters(function.definition):
        name, at = written.arg, function.module.position(written)
        if any(other.name == name for other in found):
            raise InputError(f"there are two parameters named {name}", at)
        hint = partial(_annotation, function, written) if written.annotation else None
        default = partial(_default, function, name) if name in defaults else None
        found.append(Parameter(name, at, hint, default))
    return found


def _annotation(function: Function, written: ast.arg, reader: Calls) -> Any:
    return reader.annotation(function, written)


def _default(function: Function, name: str, reader: Calls) -> Any:
    return run(reader.default(function, name))


def plain_name(name: str) -> str:
    return name.replace(" ", "").replace(",", "][")


def _kind(hint: Any) -> str | None:
    origin = hint.origin if isinstance(hint, Hint) else hint
    if not isinstance(origin, External):
        return "any" if origin is None else None
    if origin.name in SCALARS:
        return dtype_name(SCALARS[origin.name])
    known = origin.name.partition(".")[0] in _STANDARD
    return _KINDS.get(origin.name.rpartition(".")[2]) if known else None


def _alternatives(hint: Any) -> Iterator[Any]:
    if isinstance(hint, Hint) and hint.origin in map(External, ("typing.Union", "typing.Optional")):
        for part in hint.args:
            yield from _alternatives(part) if part is not None else ()
    else:
        yield hint


class Planner:
    """`inputs` gathers each input's place, and the range that its annotation gives."""

    def __init__(self, reader: Calls, reading: Reading) -> None:
        self.reader = reader
        self.ranged = [plain_name(given.name) for given in reading.ranges]
        self.shapes = {plain_name(name): shape for name, shape in reading.shapes}
        self.fixed = {plain_name(name): text for name, text in reading.fixed}
        self.inputs: dict[str, tuple[Number, Position, Ranged | None]] = {}
        self.kept: list[tuple[str, Parameter]] = []

    def arguments(
        self, given: Sequence[Parameter], prefix: str = "", asserted: Container[str] = ()
    ) -> Arguments:
        """A parameter that has a default and no range is left out."""
        found = []
        for parameter in given:
            name = prefix + parameter.name
            hint = parameter.hint(self.reader) if parameter.hint else None
            named = [*self.ranged, *self.shapes, *self.fixed]
            wanted = isinstance(hint, Ranged) or any(covers(name, other) for other in named)
            if prefix and parameter.default and not wanted and name not in self.fixed:
                wanted = any(covers(other, name) for other in self.ranged) and (
                    self._is_float(parameter, hint)
                )
            wanted = wanted or (name in asserted and self._is_float(parameter, hint))
            if name in self.fixed:
                found.append((parameter.name, self._fixed(name, parameter, hint)))
            elif wanted or not parameter.default:
                found.append((parameter.name, self.argument(name, hint, parameter.at)))
            else:
                self.kept.append((name, parameter))
        return tuple(found)

    def _is_float(self, parameter: Parameter, hint: Any) -> bool:
        default = parameter.default and parameter.default(self.reader)
        number = isinstance(default, Real) or type(default) is int
        return number and _kind(hint) not in ("int", "bool")

    def _shape(self, name: str) -> tuple[int, ...] | None:
        """As it was given, or as the ranges of single elements imply it."""
        if name in self.shapes:
            return self.shapes[name]
        rests = (other[len(name) :] for other in self.ranged if other.startswith(name))
        found = [re.findall(r"\d+", m[0]) for m in map(_INDICES.match, rests) if m]
        if not found or name in self.ranged:
            return None
        return tuple(max(map(int, places)) + 1 for places in zip(*found, strict=False))

    def argument(
        self,
        name: str,
        hint: Any,
        at: Position,
        shape: tuple[int, ...] | None = None,
        ranged: Ranged | None = None,
    ) -> Argument:
        if name in self.fixed:
            return self._fixed(name, Parameter(name, at, None, None), hint or _FLOAT)
        ranged = hint if isinstance(hint, Ranged) else ranged
        while isinstance(hint, Ranged):
            hint = hint.base
        stated, shape = shape or self.shapes.get(name), shape or self._shape(name)
        if math.prod(shape or ()) + len(self.inputs) > MAX_ITEMS or len(shape or ()) > _MAX_DEPTH:
            raise InputError(f"the inputs are over the limit of {MAX_ITEMS:,} numbers", at)
        options = list(_alternatives(hint))
        if len(options) != 1 or options[0] is not hint:
            return self.argument(name, self._picked(name, options, shape), at, stated, ranged)
        if isinstance(hint, Hint) and isinstance(hint.origin, Class):
            hint = hint.origin
        if isinstance(hint, Class) and hint.kind != "enum":
            return self._record(name, hint, at)
        kind, args = _kind(hint), getattr(hint, "args", ())
        if kind == "any" and (cls := self._by_attributes(name)):
            return self._record(name, cls, at)
        if kind == "tuple" and args and args[-1] != ELLIPSIS:
            if stated and stated[0] != len(args):
                raise InputError(f"{name} is annotated with {len(args)} items, not {stated[0]}", at)
            rest = stated and stated[1:]
            parts = (self.argument(f"{name}[{k}]", x, at, rest, ranged) for k, x in enumerate(args))
            return Row("tuple", tuple(parts))
        if kind in ("list", "tuple") and shape:
            inner = args[0] if args else None
            return self._row(kind, name, inner, at, shape, ranged)
        if kind == "array":
            element = _element(hint, at)
            if shape:
                return self._row("array", name, element, at, shape, ranged)
            # With no shape it is one number, as most functions of arrays allow.
            own = _kind(element) if element else "float"
            message = f"{name} is taken to be one number; for an array, pass --shape {name}=N"
            self.reader.graph.warn(message, at)
            return self._number(name, "float64" if own == "float" else own, at, ranged)
        if kind in ("list", "tuple"):
            raise InputError(f"the length of {name} is not known: pass --shape {name}=N", at)
        if kind == "str" or isinstance(hint, Class):
            raise InputError(f"{name} is an option, not an input: pass --set {name}=VALUE", at)
        if kind is None and isinstance(hint, Unusable):
            raise InputError(f"the annotation of {name} {hint.reason}", at)
        if kind is None:
            raise InputError(
                "an input is a float, an np.float16, 32 or 64, an int, or a sequence, an array or "
                f"a record of those, not {describe(getattr(hint, 'origin', hint))}",
                at,
            )
        if shape:
            self.reader.attempt.guessed = True
            arrays = self.reader.attempt.arrays or kind not in ("any", "float")
            row = self._row("array" if arrays else "list", name, hint, at, shape, ranged)
            return Row(row.kind, row.parts, guessed=kind in ("any", "float"))
        return self._number(name, kind, at, ranged)

    def _number(self, name: str, kind: str | None, at: Position, ranged: Ranged | None) -> Number:
        number = Number(name, "float" if kind in ("any", None) else str(kind))
        self.inputs[name] = number, at, ranged
        return number

    def _row(
        self, kind: Any, name: str, inner: Any, at: Position, shape: Any, ranged: Ranged | None
    ) -> Row:
        def part(k: int) -> Argument:
            if shape[1:] and (kind == "array" or _kind(inner) in ("any", "float")):
                return self._row(kind, f"{name}[{k}]", inner, at, shape[1:], ranged)
            return self.argument(f"{name}[{k}]", inner, at, shape[1:], ranged)

        return Row(kind, tuple(map(part, range(shape[0]))))

    def _picked(self, name: str, options: list[Any], shape: tuple[int, ...] | None) -> Any:
        """The member of a union that the options of the command point to."""
        dotted = any(other.startswith(f"{name}.") for other in self.ranged)
        rows = [x for x in options if _kind(x) in ("list", "tuple", "array")]
        if shape and len({_kind(x) for x in rows}) != 1:
            return None
        numbers = [x for x in options if (_kind(x) or "").startswith(("float", "any"))]
        numbers.sort(key=lambda x: _kind(x) not in ("float", "any"))
        records = [x for x in options if isinstance(x, Class)] * dotted
        return [*records, *(rows if shape else numbers), *options, None][0]

    def _by_attributes(self, name: str) -> Class | None:
        """A class for an object that has no annotation, but whose attributes the options name."""
        named = (x for x in (*self.ranged, *self.shapes, *self.fixed) if x.startswith(f"{name}."))
        keys = tuple(dict.fromkeys(re.split(r"[.\[]", x[len(name) + 1 :])[0] for x in named))
        fields, made = tuple(map(Field, keys)), frozenset({"__init__"})
        return (
            Class("record", frozenset(keys), {}, fields=fields, made=made, is_open=True)
            if keys
            else None
        )

    def _record(self, name: str, cls: Class, at: Position) -> Made:
        if name.count(".") > _MAX_DEPTH:
            raise InputError(f"{cls.name} is nested beyond the limit of {_MAX_DEPTH}", at)
        holder = cls.holder("__init__")
        if cls.kind == "tuple" or (holder and "__init__" in holder.made):
            fields = (holder or cls).fields
            given = [Parameter(f.name, at, f.annotation, f.default) for f in fields if f.taken]
        elif holder:
            function = Site(self.reader, at).class_member(cls, "__init__", cls)
            if not isinstance(function, Function) or function.definition.args.vararg:
                raise InputError(f"the constructor of {cls.name} has to name its parameters", at)
            given = parameters_of(self.reader, function)[1:]
        else:
            given = []
        self.reader.aliases.classes[cls.origin] = cls
        return Made(cls.origin, self.arguments(given, f"{name}."))

    def _fixed(self, name: str, parameter: Parameter, hint: Any) -> Argument:
        text, options = self.fixed[name].strip(), list(_alternatives(hint))
        default = parameter.default and parameter.default(self.reader)
        options += [default.cls] if isinstance(default, Member) else []
        owner, _, last = text.rpartition(".")
        if re.fullmatch(r"[^\W\d]\w*", owner) and owner in self.reader.frame.module.bindings:
            options.append(run(self.reader.member(self.reader.frame.module, owner, parameter.at)))
        textual = isinstance(default, str) or any(_kind(x) == "str" for x in options)
        value = _literal(text)
        for cls in (x for x in options if isinstance(x, Class) and x.kind == "enum"):
            values = {key: cls.own[key](self.reader) for key in cls.members}
            keys = [last] if last in values else [k for k, x in values.items() if x == value]
            self.reader.aliases.classes[cls.origin] = cls
            if keys:
                return Chosen(cls.origin, cls.members[keys[0]])
            if not textual and value is not None:
                fault = unknown_name(text, cls.members, f"member of {cls.name}")
                raise InputError(f"--set {name}: {fault}", parameter.at)
        if isinstance(value, str) and not textual and value.lower() in ("true", "false"):
            return Fixed(value.lower() == "true")
        if isinstance(value, str) and (isinstance(default, int | Real) or _kind(hint) in _NUMBERS):
            raise InputError(f"--set {name} needs a number, True or False", parameter.at)
        plain = isinstance(default, str) or hint == External("builtins.str")
        hint = _FLOAT if hint is None and isinstance(default, Real) else hint
        return _typed(
            text if plain and type(value) in (int, Fraction) else value, hint, parameter.at
        )


def _typed(value: Any, hint: Any, at: Position) -> Argument:
    """A fixed value, as the kind of number or of sequence that its annotation names."""
    while isinstance(hint, Ranged):
        hint = hint.base
    kinds = ("list", "tuple", "array") if isinstance(value, tuple) else _FLOATS
    options = [x for x in _alternatives(hint) if _kind(x) in kinds]
    hint = options[0] if options else None
    kind, args = _kind(hint), getattr(hint, "args", ())
    if not isinstance(value, tuple):
        is_float = options and type(value) in (int, Fraction)
        return Fixed(Fraction(value), str(kind)) if is_float else Fixed(value)
    if kind == "array":
        inner = _element(hint, at) or _FLOAT
        cells = (_typed(x, hint if isinstance(x, tuple) else inner, at) for x in value)
        return Row("array", tuple(cells))
    hints = args if kind == "tuple" and len(args) == len(value) and ELLIPSIS not in args else None
    hints = hints or (args[:1] or (None,)) * len(value)
    parts = tuple(_typed(x, own, at) for x, own in zip(value, hints, strict=True))
    return Row("list" if kind == "list" else "tuple", parts)


def _literal(text: str) -> Any:
    """A value as it is typed. What is no literal of Python is a string."""

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Tuple | ast.List):
            return tuple(map(value, node.elts))
        if isinstance(node, ast.BinOp) and (ratio := numeral(ast.unparse(node).replace(" ", ""))):
            return ratio
        found = ast.literal_eval(node)
        if isinstance(found, float) and math.isfinite(found):
            return Fraction(repr(found))
        if not isinstance(found, int | str | None):
            raise ValueError
        return found

    try:
        return value(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return text


def _element(hint: Any, at: Position) -> Any:
    """The type of the elements that an annotation gives an array, or None."""
    for part in getattr(hint, "args", ())[-1:]:
        if isinstance(part, Hint) and part.origin == External("numpy.dtype"):
            return _element(part, at)
        part = next((x for x in _alternatives(part) if _kind(x) == "float64"), part)
        if isinstance(part, External) and not (_kind(part) or "").startswith(("float", "any")):
            raise InputError(f"an array of inputs has to hold floats, not {describe(part)}", at)
        return part if (_kind(part) or "").startswith("float") else None
    return None
