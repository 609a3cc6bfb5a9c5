"""The state of a C program as it is evaluated: its values, and its memory.

What is undefined or not followed is forbidden where it stands, so the theorem on safety says that
no input gets there. Its result is `POISON`, which any other value then overrules in a merge.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from certify.errors import Position
from certify.ir.branching import Ending, Truth, connect
from certify.ir.evaluator import Evaluator
from certify.ir.limits import Steps
from certify.ir.lowering import Lowering, negate
from certify.ir.store import UNSET, Unusable
from certify.problem.graph import Test
from certify.readers.c.floats import Floats, NotFinite, Real
from certify.readers.c.integers import Integer, Integers, Whole, ends
from certify.readers.c.layout import BYTE, Scalar, Type
from certify.readers.c.llvm import Unsupported
from certify.readers.c.memory import Address, Byte, Either, Object, Pointer, moved, runs

POISON = object()

# Each entry that an index can pick becomes a branch of the graph.
MOST_ENTRIES = 4096


class Machine(Evaluator):
    """An i1 is a `Truth`, and a struct or an array in a register is a tuple."""

    def __init__(self, graph: Lowering, at: Position) -> None:
        super().__init__(graph)
        self.integers = Integers(graph, at)
        self.floats = Floats(self.integers)

    def fail(self, fault: str) -> object:
        self.integers.forbid(True, fault)
        return POISON

    def merge(self, test: Test, yes: Any, no: Any, at: Position) -> Any:
        if yes is POISON or no is POISON:
            return no if yes is POISON else yes
        if isinstance(yes, Byte) and no is UNSET:
            no = replace(yes, unset=True)
        elif isinstance(no, Byte) and yes is UNSET:
            yes = replace(no, unset=True)
        return super().merge(test, yes, no, at)

    def select(self, test: Test, yes: Any, no: Any, at: Position) -> Any:
        outer, self.integers.at = self.integers.at, at
        try:
            return yes if yes == no else self._selected(test, yes, no, at)
        finally:
            self.integers.at = outer

    def _selected(self, test: Test, yes: Any, no: Any, at: Position) -> Any:
        match yes, no:
            case Byte(), Byte() if (yes.type, yes.place) == (no.type, no.place):
                unset = self.merge(test, yes.unset, no.unset, at)
                value = self.merge(test, yes.value, no.value, at)
                return Byte(value, yes.type, yes.place, isinstance(unset, Unusable) or unset)
            case Byte(), Byte() if "pointer" not in (yes.type.kind, no.type.kind):
                first, second = (
                    replace(x, value=self._bits(x, 1), type=BYTE, place=0) for x in (yes, no)
                )
                return self.merge(test, first, second, at)
            case Real(), Real():
                first_way = connect("and", test, yes.special)
                special = connect("or", first_way, connect("and", negate(test), no.special))
                return replace(self.floats.select(test, yes, no), special=special)
            case int() | Whole(), int() | Whole():
                return self.integers.select(test, yes, no)
            case Address() | Either() | int() | str(), Address() | Either() | int() | str():
                return Either(test, yes, no)
            case (Real() | NotFinite() | _Sometimes(), Real() | NotFinite() | _Sometimes()):
                return _Sometimes(test, yes, no)
        return Unusable("holds values of different kinds in two branches")

    def settled(self, value: Any) -> Any:
        """A value that is about to be computed with."""
        if isinstance(value, Unusable):
            return self.fail(f"this variable {value.reason}")
        if isinstance(value, Real) and value.special is not False:
            self.integers.forbid(value.special, "these bits are those of an infinity or a NaN")
            return replace(value, special=False)
        if not isinstance(value, _Sometimes):
            return value
        sides = []
        for test, side in ((value.test, value.yes), (negate(value.test), value.no)):
            with self.graph.where(test, self.integers.at):
                infinite = isinstance(side, NotFinite)
                sides.append(self.fail(NOT_FINITE) if infinite else self.settled(side))
        return self.merge(value.test, sides[0], sides[1], self.integers.at)

    def indexed(self, pointer: Pointer, index: Integer, stride: int, count: int | None) -> Pointer:
        """The pointer moved by so many items, of an array with this count if that is known."""

        def entries(address: Address) -> Pointer:
            if isinstance(index, int) or not stride:
                return replace(address, offset=address.offset + stride * ends(index)[0])
            # A pointer may stand just past the end, though it cannot be followed from there.
            low = 0 if count else -(address.offset // stride)
            high = count or (address.target.size - address.offset) // stride
            known = self.integers.within(index, low, high, OUTSIDE)
            low, high = ends(known)
            if high - low >= MOST_ENTRIES:
                raise Unsupported(f"a computed index can pick at most {MOST_ENTRIES:,} entries")

            def tree(first: int, last: int) -> Pointer:
                if first == last:
                    return replace(address, offset=address.offset + stride * first)
                middle = (first + last + 1) // 2
                test = self.graph.test(self.integers.related("<", known, middle))
                return Either(test, tree(first, middle - 1), tree(middle, last))

            self.graph.spend(high - low, self.integers.at)
            return tree(low, high)

        return moved(pointer, entries)

    def through(self, pointer: Pointer, size: int, use: Callable[[Address], Any]) -> Steps[Any]:
        """Use the bytes at each address that the pointer may hold."""
        if isinstance(pointer, Either):
            results: list[Any] = []

            def side(chosen: Pointer) -> Steps[Ending]:
                results.append((yield self.through(chosen, size, use)))
                return "next"

            at = self.integers.at
            yield self.branch(pointer.test, side(pointer.yes), side(pointer.no), at)
            return self.merge(pointer.test, results[0], results[1], at)
        if not isinstance(pointer, Address):
            return self.fail("a pointer that is null, or to no variable, is followed")
        if not 0 <= pointer.offset <= pointer.target.size - size:
            return self.fail(OUTSIDE)
        self.graph.spend(size // 8, self.integers.at)
        return use(pointer)

    def load(self, type: Type, address: Address) -> Any:
        if not isinstance(type, Scalar):
            parts = map(type.part, range(type.count))
            return tuple(
                self.load(t, replace(address, offset=address.offset + k)) for t, k in parts
            )
        fields = address.target.fields
        found = [fields.get(address.offset + i, UNSET) for i in range(type.size)]
        if not all(isinstance(cell, Byte) for cell in found):
            if unusable := next(
                (x for x in found if isinstance(x, Unusable) and x is not UNSET), None
            ):
                return self.settled(unusable)
            return self.fail(UNINITIALISED)
        for unset in dict.fromkeys(cell.unset for cell in found):
            self.integers.forbid(unset, UNINITIALISED)
        parts_found = list(runs(found))
        if len(parts_found) == 1 and found[0].place == 0 and found[0].type.size == type.size:
            return self.reinterpreted(found[0].value, found[0].type, type)
        pattern: Integer = 0
        for start, first, length in parts_found:
            if (bits := self._bits(first, length)) is POISON:
                return POISON
            pattern = self.integers.add(pattern, self.integers.mul(bits, 1 << 8 * start))
        return self.reinterpreted(pattern, Scalar("integer", 8 * type.size), type)

    def save(self, type: Type, value: Any, address: Address) -> Any:
        if address.target.is_constant:
            return self.fail(
                f"{address.target.name} is changed, which is not supported for a global"
            )
        if isinstance(type, Scalar):
            for i in range(type.size):
                self.store.write(address.target, address.offset + i, Byte(value, type, i))
            return None
        for i in range(type.count):
            part, offset = type.part(i)
            item = value[i] if isinstance(value, tuple) else value
            self.save(part, item, replace(address, offset=address.offset + offset))
        return None

    def copy(self, size: int, source: Address, target: Address) -> Any:
        if target.target.is_constant:
            return self.save(BYTE, 0, target)
        cells = [source.target.fields.get(source.offset + i, UNSET) for i in range(size)]
        for i, cell in enumerate(cells):
            self.store.write(target.target, target.offset + i, cell)
        return None

    def reinterpreted(self, value: Any, own: Type, wanted: Type) -> Any:
        """The same bits as a value of another type."""
        if own == wanted or value is POISON:
            return value
        if not (isinstance(own, Scalar) and isinstance(wanted, Scalar)):
            scratch = Address(Object("a value", own.size), 0)
            self.save(own, value, scratch)
            return self.load(wanted, scratch)
        if wanted.kind == "pointer" and value == 0:
            return 0
        if {own.kind, wanted.kind} - {"integer", "float"}:
            raise Unsupported("the bits of a pointer or of a long double are not followed")
        if isinstance(value, _Sometimes):
            sides = (self.reinterpreted(x, own, wanted) for x in (value.yes, value.no))
            return self.merge(value.test, next(sides), next(sides), self.integers.at)
        has_bits = isinstance(value, Real) and value.bits is not None
        if not has_bits and (value := self.settled(value)) is POISON:
            return POISON
        if isinstance(value, Truth):
            value = self.integers.of_truth(value)
        bits = self.floats.bits_of(value) if own.kind == "float" else value
        return self.floats.of_bits(bits, wanted) if wanted.kind == "float" else bits

    def _bits(self, first: Byte, length: int) -> Any:
        """The unsigned number in so many bytes of a stored value."""
        whole = self.reinterpreted(first.value, first.type, Scalar("integer", 8 * first.type.size))
        if (whole := self.settled(whole)) is POISON:
            return POISON
        return self.integers.field(whole, 8 * first.place, 8 * length)


@dataclass(frozen=True, slots=True)
class _Sometimes:
    """A float that on some inputs is a constant infinity or NaN. It is at fault only if used."""

    test: Test
    yes: Any
    no: Any


OUTSIDE = "an index or a pointer goes outside its array"
UNINITIALISED = "a variable is read before it is set"
NOT_FINITE = "the result is an infinity or a NaN"
