"""The values of a Python program that are no numbers: containers, arrays, classes and instances.

What can be changed in place keeps its contents in a record of the store, so that aliases share
them and branches merge them.
"""

import ast
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from certify.ir.store import Record

# Each store copies the items, and each element of an input is a variable of the theorem.
MAX_ITEMS = 100_000
# Containers are walked by plain recursion, which this keeps shallow.
MAX_SEQUENCE_DEPTH = 20


class Object:
    """`noun` names the kind of value in a message."""

    __slots__ = ()
    noun = "an object"


class Mutable(Record, Object):
    """`twins` are the records that may be this same object, on some inputs or in some layouts.

    One that outlives the call is `lasting`, and cannot be changed. A `loose` one is an input that
    may be a list or an array, since no annotation says which.
    """

    __slots__ = ("lasting", "loose", "twins")

    def __init__(self, **fields: Any) -> None:
        super().__init__()
        self.fields.update(fields.items())
        self.twins: list[Mutable] = [self]
        self.lasting: Literal["file", "live"] | None = None
        self.loose = False

    def entangle(self, other: "Mutable") -> None:
        self.lasting, self.loose = self.lasting or other.lasting, self.loose or other.loose
        if self.twins is not other.twins:
            few, many = sorted((self.twins, other.twins), key=len)
            many += few
            for record in few:
                record.twins = many


class List(Mutable):
    """It has the field `items`, a tuple."""

    noun = "a list"


class Dict(Mutable):
    """It has the fields `keys` and `items`, two tuples."""

    noun = "a dictionary"


class Buffer(Mutable):
    """The `items` of an array and of its views."""

    noun = "an array"


class Instance(Mutable):
    """Its fields are its attributes."""

    def __init__(self, cls: "Class") -> None:
        super().__init__()
        self.cls = cls


@dataclass(frozen=True, eq=False)
class Array(Object):
    """`places` index the buffer. `dtype` is a float's Type, `int` for int64, or `bool`.

    NumPy's scalar integers are arrays that are `scalar`. What `a[mask]` selects by tests on the
    inputs is all of `a`, with that `mask`.
    """

    buffer: Buffer
    places: NDArray[np.intp]
    dtype: Any
    scalar: bool = False
    mask: "NDArray[Any] | None" = None
    noun = "an array"


@dataclass(frozen=True, eq=False)
class Stream(Object, Sequence[Any]):
    """An iterator, which cannot be gone through twice. Each item is fetched when it is reached."""

    length: int
    fetch: Callable[[int], Any]
    noun = "an iterator"

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, k: Any) -> Any:
        return self.fetch(range(self.length)[k])

    def __iter__(self) -> Iterator[Any]:
        yield from map(self.fetch, range(self.length))
        self.fetch(self.length)  # which lets it object to a change in the last turn


@dataclass(frozen=True)
class Set(Object):
    """It serves only tests of membership, since its order is not known."""

    members: tuple[Any, ...]
    noun = "a set"


@dataclass(frozen=True)
class Message(Object):
    """A string whose text is not known."""

    noun = "a string that is made at run time"


@dataclass(frozen=True)
class Slice(Object):
    parts: tuple[Any, ...]
    noun = "a slice"


@dataclass(frozen=True)
class Hint(Object):
    """An annotation with arguments, such as `tuple[float, float]`, or a union."""

    origin: Any
    args: tuple[Any, ...]
    noun = "a type"


@dataclass(frozen=True, eq=False)
class Bound(Object):
    """A callable with its first arguments: a method, or what `functools.partial` makes."""

    callee: Any
    args: tuple[Any, ...]
    named: dict[str, Any] = field(default_factory=dict)
    noun = "a method"


@dataclass(frozen=True)
class Descriptor(Object):
    kind: str  # "property", "cached_property", "staticmethod" or "classmethod"
    function: Any
    setter: Any = None
    noun = "a method"


# Gives a value, in the graph of the reader that it is passed.
Deferred = Callable[[Any], Any]


@dataclass(frozen=True)
class Field:
    """A parameter of a constructor that `dataclass` or `NamedTuple` makes."""

    name: str
    annotation: Deferred | None = None
    default: Deferred | None = None
    keyword: bool = False
    taken: bool = True
    compared: bool = True


@dataclass(eq=False)
class Class(Object):
    """`origin` is the live class, or the file and the name under which its module holds it.

    An enumeration's `members` give each name its first spelling, and `mixin` says that they are
    strings or integers too. `made` names the methods that `dataclass` adds. One that `is_open`
    stands for a class of which only some attributes are known.
    """

    name: str
    origin: Any
    own: dict[str, Deferred]
    kind: Literal["plain", "tuple", "enum"] = "plain"
    bases: tuple["Class", ...] = ()
    ancestors: tuple["Class", ...] = ()
    fields: tuple[Field, ...] = ()
    made: frozenset[str] = frozenset()
    members: dict[str, str] = field(default_factory=dict)
    mixin: bool = False
    properties: frozenset[str] = frozenset()
    definition: ast.ClassDef | None = None
    is_open: bool = False
    noun = "a class"

    @property
    def order(self) -> tuple["Class", ...]:
        return self, *self.ancestors

    def holder(self, name: str, after: "Class | None" = None) -> "Class | None":
        order = self.order[self.order.index(after) + 1 :] if after else self.order
        return next((cls for cls in order if name in cls.own or name in cls.made), None)


@dataclass(frozen=True)
class Member(Object):
    cls: Class
    name: str
    noun = "a member of an enumeration"


@dataclass(frozen=True)
class Super(Object):
    after: Class
    receiver: Any


class Named(tuple[Any, ...]):
    """A named tuple."""

    cls: Class

    @staticmethod
    def of(cls: Class, items: Any) -> "Named":
        made = Named(items)
        made.cls = cls
        return made


def class_of(value: Any) -> Class | None:
    return value.cls if isinstance(value, Instance | Named | Member) else None


def parts(value: Any) -> Sequence[Any]:
    """The values that this one holds directly."""
    match value:
        case tuple():
            return value
        case List() | Dict():
            items = value.fields["items"]
            return items if isinstance(items, tuple) else ()
        case Instance():
            return list(value.fields.values())
        case Bound():
            return [value.callee, *value.args, *value.named.values()]
    return ()


def reachable(value: Any) -> list[Any]:
    found, pending = {}, [value]
    while pending:
        if isinstance(part := pending.pop(), tuple | Object) and id(part) not in found:
            found[id(part)] = part
            pending += parts(part)
    return list(found.values())


def make_lasting(value: Any, how: Literal["file", "live"]) -> None:
    for part in reachable(value):
        if isinstance(record := part.buffer if isinstance(part, Array) else part, Mutable):
            record.lasting = record.lasting or how


def list_levels(value: Any, depth: int = 0) -> int:
    """Bit k is set if the value has a container that can be changed k indices deep."""
    if isinstance(value, Instance) or depth > MAX_SEQUENCE_DEPTH:
        return 0
    inner = (list_levels(part, depth + 1) for part in parts(value))
    return reduce(operator.or_, inner, 0) << 1 | isinstance(value, List | Dict | Set | Array)
