"""Turn frozen dataclasses into JSON values and back, guided by their type hints.

A class with slots is numerous, so it is written as a list: its tag, then its fields in order,
less trailing defaults. Any other is an object with named fields. JSON parsers recurse, so a value
nested too deeply moves to a table of parts, and {"part": index} stands in its place.

The format does not follow the code: tags.py names the classes, and a field that is renamed keeps
its stored name by `field(metadata={"stored": NAME})`. A new field comes last, and has a default.
"""

import math
import re
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import repeat
from numbers import Integral
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from certify.certificate.tags import REPEATED, TAGS
from certify.errors import InputError, Rejected

# A damaged file must not exhaust the stack, or the time that converting a number takes.
MAX_NESTING = 40
MAX_DIGITS = 20_000

# Past this size Python refuses to convert an integer to decimal.
_DECIMAL_BITS = 8192
_WHOLE = rf"0x[0-9a-f]{{1,{MAX_DIGITS}}}|[0-9]{{1,4000}}"
_RATIONAL = re.compile(rf"(-?(?:{_WHOLE}))(?:/({_WHOLE}))?")


class _Type:
    """The dataclasses that a hint allows, by tag, and its other alternatives with their arguments.

    A JSON value of a `plain` type stands for itself.
    """

    def __init__(self, hint: Any) -> None:
        members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        self.classes = {_tag(x): x for x in members if isinstance(x, type) and is_dataclass(x)}
        others = [x for x in members if x not in self.classes.values()]
        self.plain = {NoneType, bool, str, int}.intersection(others)
        self.repeated = {tag for tag, cls in self.classes.items() if cls in REPEATED}
        self.others: list[tuple[Any, tuple[Any, ...]]] = []
        for other in others:
            kind, arguments = get_origin(other) or other, get_args(other)
            if kind is tuple:
                arguments = tuple(x if x is ... else _Type(x) for x in arguments)
            self.others.append((kind, arguments))


@dataclass(frozen=True)
class _Layout:
    """The fields that are stored: positions in the source, which do not compare, are not."""

    attributes: tuple[str, ...]
    names: tuple[str, ...]
    hints: tuple[Any, ...]
    defaults: tuple[object, ...]
    positional: bool

    @cached_property
    def columns(self) -> list[tuple[str, str, _Type, object]]:
        types = map(_Type, self.hints)
        return list(zip(self.attributes, self.names, types, self.defaults, strict=True))


@cache
def _layout(cls: Any) -> _Layout:
    stored = [field for field in fields(cls) if field.compare or "stored" in field.metadata]
    hints = get_type_hints(cls)
    attributes = tuple(field.name for field in stored)
    names = tuple(field.metadata.get("stored", field.name) for field in stored)
    defaults = tuple(field.default for field in stored)
    types = tuple(hints[name] for name in attributes)
    return _Layout(attributes, names, types, defaults, "__slots__" in vars(cls))


def _tag(cls: type) -> str:
    if cls not in TAGS:
        raise TypeError(f"{cls.__name__} is stored, so it needs a line in tags.py")
    return TAGS[cls]


def encode(members: Mapping[str, object]) -> tuple[dict[str, Any], list[Any]]:
    """The JSON value of each member, and their table of parts."""
    deep: list[object] = []

    def written(x: object, depth: int) -> Any:
        # Nearly every value of a large problem is one of these.
        if x is None or type(x) is str or (type(x) is int and x.bit_length() <= _DECIMAL_BITS):
            return x
        if type(x) in TAGS:
            return repeated(x, depth) if type(x) in REPEATED else instance(x, depth)
        match x:
            case tuple():
                return [written(item, depth) for item in x]
            case bool() | str():
                return x
            case float():
                return float(x) if math.isfinite(x) else repr(float(x))
            case int() | Integral():
                return int(x) if int(x).bit_length() <= _DECIMAL_BITS else hex(int(x))
            case Fraction():
                return "/".join(str(written(n, 0)) for n in x.as_integer_ratio()).removesuffix("/1")
        return instance(x, depth)

    def instance(x: object, depth: int) -> Any:
        if depth == MAX_NESTING:
            deep.append(x)
            return {"part": len(deep) - 1}
        cls: Any = type(x)
        layout = _layout(cls)
        values = [getattr(x, name) for name in layout.attributes]
        while layout.positional and values and values[-1] == layout.defaults[len(values) - 1]:
            values.pop()
        values = [written(item, depth + 1) for item in values]
        if layout.positional:
            return [_tag(cls), *values]
        return {"type": _tag(cls), **dict(zip(layout.names, values, strict=True))}

    repeated = cache(instance)
    values = {name: written(value, 1) for name, value in members.items()}
    # Writing a part may add later ones, which this loop then reaches.
    return values, [written(part, 0) for part in deep]


def decode(hints: Mapping[str, Any], data: Mapping[str, Any], parts: list[Any]) -> dict[str, Any]:
    """The members, of these types, that `encode` wrote. Anything else raises Rejected."""
    for name in sorted(hints.keys() ^ data.keys()):
        fault = "lacks its field" if name in hints else "has no field"
        raise Rejected(f"it {fault} {reprlib.repr(name)}")
    decoder = _Decoder()
    classes = _classes(*hints.values())
    for index in reversed(range(len(parts))):
        decoder.parts[index] = decoder.instance(classes, parts[index], 0)
    values = {name: decoder.value(_Type(hint), data[name], 1) for name, hint in hints.items()}
    if decoder.parts:
        raise Rejected(f"part {min(decoder.parts)} is never used")
    return values


def _classes(*hints: Any) -> dict[str, Any]:
    """Every dataclass that can occur in a value of these types."""
    found: dict[str, Any] = {}
    pending = list(hints)
    while pending:
        hint = pending.pop()
        if not (isinstance(hint, type) and is_dataclass(hint)):
            pending += get_args(hint)
        elif _tag(hint) not in found:
            found[_tag(hint)] = hint
            pending += _layout(hint).hints
        elif found[_tag(hint)] is not hint:
            raise TypeError(f"two stored classes have the tag {_tag(hint)}")
    return found


class _Decoder:
    def __init__(self) -> None:
        self.parts: dict[int, object] = {}
        self._repeated: dict[str, object] = {}

    def value(self, wanted: _Type, data: Any, depth: int) -> Any:
        if type(data) in wanted.plain:
            return data
        if wanted.repeated and type(data) is list and data and str(data[0]) in wanted.repeated:
            if (text := repr(data)) not in self._repeated:
                self._repeated[text] = self.instance(wanted.classes, data, depth)
            return self._repeated[text]
        for kind, arguments in wanted.others:
            for value in self._converted(kind, arguments, data, depth):
                return value
        if not wanted.classes:
            names = " or ".join(kind.__name__ for kind, _ in wanted.others)
            raise _mismatch(names.replace("NoneType", "null"), data)
        return self.instance(wanted.classes, data, depth)

    def instance(self, classes: dict[str, Any], data: Any, depth: int) -> object:
        match data:
            case [str(name), *values] if name in classes:
                layout = _layout(classes[name])
                if len(values) > len(layout.names):
                    raise Rejected(f"{name} has too many fields")
                given = dict(zip(layout.names, values, strict=False))
            case {"type": str(name)} if name in classes:
                layout, given = _layout(classes[name]), dict(data)
                del given["type"]
            case {"part": int(index)} if len(data) == 1:
                # Each part is used once, so a small file cannot describe a huge tree.
                part = self.parts.pop(index, None)
                if type(part) not in classes.values():
                    raise Rejected(f"part {index} is missing, used twice or of the wrong type")
                return part
            case _:
                raise _mismatch(" or ".join(classes), data)
        if depth >= MAX_NESTING:
            raise Rejected(f"values are nested deeper than the limit of {MAX_NESTING}")
        read = {}
        for attribute, field, wanted, default in layout.columns:
            if field in given:
                read[attribute] = self.value(wanted, given.pop(field), depth + 1)
            elif default is MISSING:
                raise Rejected(f"{name} lacks its field {field!r}")
        if given:
            raise Rejected(f"{name} has no field {reprlib.repr(next(iter(given)))}")
        try:
            return classes[name](**read)
        except (InputError, ValueError) as error:
            raise Rejected(str(error)) from error

    def _converted(
        self, hint: Any, arguments: tuple[Any, ...], data: Any, depth: int
    ) -> Iterator[Any]:
        """The value, if the data has the shape of this type, which is no dataclass."""
        kind = type(data)
        if hint is tuple and kind is list:
            types = arguments[:1] * len(data) if arguments[-1] is ... else arguments
            if len(types) == len(data):
                yield tuple(map(self.value, types, data, repeat(depth)))
        elif hint is float:
            if kind is float or data in ("inf", "-inf") or (kind is int and abs(data) <= 2**53):
                yield float(data)
        elif hint in (int, Fraction) and kind is str and (found := _RATIONAL.fullmatch(data)):
            top, bottom = (int(n, 16 if "x" in n else 10) for n in found.groups("1"))
            if bottom == 1 or (bottom and hint is Fraction):
                yield Fraction(top, bottom) if hint is Fraction else top
        elif hint is Fraction and kind is int:
            yield Fraction(data)
        elif hint is Literal:
            yield from (value for value in arguments if type(value) is kind and value == data)


def _mismatch(expected: str, data: object) -> Rejected:
    return Rejected(f"expected {expected}, found {reprlib.repr(data)[:80]}")
