"""LLVM's integers as exact nodes. Wrapping, shifts and masks are formulas of `floor`.

An integer of n bits has no sign of its own, so any number that is congruent to it modulo 2^n can
stand for it. It is brought into the signed or the unsigned range only when an operation needs that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from certify.errors import InputError, Position
from certify.ir.branching import Truth, connect, opposite
from certify.ir.lowering import Lowering, compare, negate
from certify.numbers.formats import INTEGERS, Mode
from certify.problem.builder import Machine
from certify.problem.graph import Compare, Join, Test


@dataclass(frozen=True, slots=True)
class Whole:
    """A node that is an integer from `low` to `high`, and a multiple of 2 ** `zeros`.

    These hold on every run with no undefined behaviour. With a `test`, it is 1 where that holds,
    and 0 elsewhere. With `terms`, it is the sum of those multiples and the `offset`: so a mask
    drops the fields that it does not keep, and a field that is taken off again cancels.
    """

    node: int
    low: int
    high: int
    zeros: int = 0
    test: Test | None = None
    terms: tuple[tuple["Whole", int], ...] = ()
    offset: int = 0
    either: tuple["Integer", "Integer", int] | None = None  # the operands of an `or`, and its bits


Integer = int | Whole
Terms = tuple[tuple[Whole, int], ...]

RELATIONS = {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_OVERFLOW = "overflow of a signed integer"
# Stands for the trailing zeros of 0, of which there are more than any integer has bits.
_ALL_ZEROS = 1 << 12
# A word has a few fields. Longer sums count as one term, or a loop would take quadratic time.
_MOST_TERMS = 8


def ends(x: Integer) -> tuple[int, int]:
    return (x, x) if isinstance(x, int) else (x.low, x.high)


def limits(bits: int, signed: bool) -> tuple[int, int]:
    low = -(1 << bits - 1) if signed else 0
    return low, low + (1 << bits) - 1


def _zeros(x: Integer) -> int:
    return x.zeros if isinstance(x, Whole) else (x & -x).bit_length() - 1 if x else _ALL_ZEROS


def _terms(x: Integer) -> tuple[Terms, int]:
    return ((), x) if isinstance(x, int) else (x.terms, x.offset) if x.terms else (((x, 1),), 0)


def _with_terms(x: Integer, terms: Terms, offset: int) -> Integer:
    if isinstance(x, int) or len(terms) > _MOST_TERMS:
        return x
    return replace(x, terms=terms, offset=offset)


def _narrowed(x: Integer, low: int, high: int) -> Integer:
    low, high = max(ends(x)[0], low), min(ends(x)[1], high)
    return low if isinstance(x, int) or low >= high else replace(x, low=low, high=high)


class Integers:
    """`at` is the position of the instruction being run."""

    def __init__(self, graph: Lowering, at: Position) -> None:
        self.graph, self.at = graph, at

    def node(self, x: Integer) -> int:
        return self.graph.number(Fraction(x), None, self.at) if isinstance(x, int) else x.node

    def exact(self, op: str, *nodes: int) -> int:
        return self.graph.apply(op, nodes, None, self.at)

    def made(self, op: str, args: list[Integer], low: int, high: int, zeros: int = 0) -> Integer:
        return (
            low if low == high else Whole(self.exact(op, *map(self.node, args)), low, high, zeros)
        )

    def add(self, x: Integer, y: Integer) -> Integer:
        return y if x == 0 else self._sum(x, 1, y)

    def sub(self, x: Integer, y: Integer) -> Integer:
        return self._sum(x, -1, y)

    def _sum(self, x: Integer, sign: int, y: Integer) -> Integer:
        if y == 0:
            return x
        (a, b), (c, d) = ends(x), sorted(sign * end for end in ends(y))
        (first, p), (second, q) = _terms(x), _terms(y)
        joined = {atom.node: (atom, factor) for atom, factor in first}
        for atom, factor in second:
            joined[atom.node] = atom, joined.get(atom.node, (atom, 0))[1] + sign * factor
        terms = tuple(term for term in joined.values() if term[1])
        if len(terms) < len(joined):
            return _narrowed(self._combined(terms, p + sign * q), a + c, b + d)
        op, zeros = "add" if sign > 0 else "sub", min(_zeros(x), _zeros(y))
        return _with_terms(self.made(op, [x, y], a + c, b + d, zeros), terms, p + sign * q)

    def _combined(self, terms: Terms, offset: int) -> Integer:
        total: Integer = 0
        for atom, factor in terms:
            total = self.add(total, self.mul(atom, factor))
        return self.add(total, offset)

    def mul(self, x: Integer, y: Integer) -> Integer:
        if x == 1 or y == 1:
            return y if x == 1 else x
        corners = [a * b for a in ends(x) for b in ends(y)]
        product = self.made("mul", [x, y], min(corners), max(corners), _zeros(x) + _zeros(y))
        x, y = (y, x) if isinstance(x, int) else (x, y)
        if not isinstance(y, int):
            return product
        terms, offset = _terms(x)
        return _with_terms(product, tuple((atom, k * y) for atom, k in terms), offset * y)

    def _parted(self, x: Integer, count: int) -> tuple[Terms, Integer]:
        """The terms that are multiples of 2 ** count, divided by that, and the rest of x."""
        terms, offset = _terms(x)
        upper = tuple((atom, k >> count) for atom, k in terms if _zeros(k) >= count)
        lower = tuple((atom, k) for atom, k in terms if _zeros(k) < count)
        return upper, self._combined(lower, offset) if upper else x

    def shifted(self, x: Integer, count: int) -> Integer:
        """x / 2 ** count, rounded down."""
        low, high = (end >> count for end in ends(x))
        if not count or low == high:
            return low if count else x
        upper, rest = self._parted(x, count)
        if upper:
            parts = self._combined(upper, 0), self.shifted(rest, count)
            return _narrowed(self.add(*parts), low, high)
        quotient = self.exact("div", self.node(x), self.node(1 << count))
        if _zeros(x) >= count:
            return Whole(quotient, low, high, _zeros(x) - count)
        return Whole(self.exact("floor", quotient), low, high)

    def low_bits(self, x: Integer, bits: int, signed: bool = False) -> Integer:
        """The number that the last bits of x stand for."""
        if _zeros(x) >= bits:
            return 0
        (least, most), (low, high) = limits(bits, signed), ends(x)
        if (low - least) >> bits == (high - least) >> bits:
            return self.sub(x, (low - least) >> bits << bits)
        x = self._parted(x, bits)[1]
        rest = self.sub(x, self.mul(self.shifted(self.sub(x, least), bits), 1 << bits))
        return _narrowed(rest, least, most >> _zeros(x) << _zeros(x))

    def field(self, x: Integer, start: int, count: int) -> Integer:
        return self.low_bits(self.shifted(x, start), count)

    def conjunction(self, x: Integer, y: Integer, bits: int) -> Integer:
        x, y = (y, x) if isinstance(x, int) else (x, y)
        total: Integer = 0
        if isinstance(y, int):
            for start, count in _runs(y & self._possible(x, bits)):
                total = self.add(total, self.mul(self.field(x, start, count), 1 << start))
            return total
        shared = self._possible(x, bits) & self._possible(y, bits)
        for place in (k for k in range(bits) if shared >> k & 1):
            both = self.mul(self.field(x, place, 1), self.field(y, place, 1))
            total = self.add(total, self.mul(both, 1 << place))
        return total

    def binary(self, opcode: str, flags: list[str], x: Integer, y: Integer, bits: int) -> Integer:
        signed = opcode in ("sdiv", "srem", "ashr") or "nsw" in flags
        if opcode in ("and", "or", "xor"):
            both = self.conjunction(x, y, bits)
            if opcode == "and":
                return both
            if opcode == "xor":
                return self.add(self.sub(x, both), self.sub(y, both))
            union = self.add(self.sub(x, both), y)
            return replace(union, either=(x, y, bits)) if isinstance(union, Whole) else union
        if opcode in ("shl", "lshr", "ashr"):
            count = self.within(self.low_bits(y, bits), 0, bits - 1, "a shift by too many places")
            if opcode != "shl":
                return self._right(self.low_bits(x, bits, signed), count)
            y, opcode = self._power(count), "mul"
        elif signed or opcode in ("udiv", "urem"):
            y = self.low_bits(y, bits, signed)
        if signed or opcode in ("udiv", "urem"):
            x = self.low_bits(x, bits, signed)
        if opcode in ("add", "sub", "mul"):
            result: Integer = getattr(self, opcode)(x, y)
            if signed:
                return self.within(result, *limits(bits, True), _OVERFLOW)
            # Left alone, a run of products would give numbers of any length.
            long = max(map(abs, ends(result))).bit_length() > 2 * bits
            return self.low_bits(result, bits) if long else result
        return self._divided(x, y, bits, signed, opcode.endswith("rem"))

    def absolute(self, x: Integer, bits: int) -> Integer:
        low, high = ends(x := self.low_bits(x, bits, signed=True))
        size = self.made("abs", [x], max(low, -high, 0), max(-low, high))
        return self.within(size, *limits(bits, True), _OVERFLOW)

    def compare(self, predicate: str, x: Integer, y: Integer, bits: int) -> Truth:
        either = x.either if isinstance(x, Whole) and y == 0 and predicate[0] != "u" else None
        if either and either[2] == bits:
            return self._sign_of_union(predicate[-2:], *either)
        signed = predicate[0] == "s" or (predicate[0] != "u" and min(ends(x)[0], ends(y)[0]) < 0)
        x, y = self.low_bits(x, bits, signed), self.low_bits(y, bits, signed)
        return self.related(RELATIONS[predicate[-2:]], x, y)

    def _sign_of_union(self, relation: str, x: Integer, y: Integer, bits: int) -> Truth:
        """Compare `x | y` with 0, which needs no formula for each bit."""
        if relation in ("ne", "ge", "gt"):
            reverse = {"ne": "eq", "ge": "lt", "gt": "le"}[relation]
            return opposite(self._sign_of_union(reverse, x, y, bits))
        truth: Truth = False
        if relation != "lt":
            truth = connect("and", *(self.compare("eq", z, 0, bits) for z in (x, y)))
        for z in (x, y) if relation != "eq" else ():
            truth = connect("or", truth, self.compare("slt", z, 0, bits))
        return truth

    def related(self, symbol: str, x: Integer, y: Integer) -> Truth:
        """Compare the numbers themselves."""
        if symbol in (">", ">="):
            return self.related(symbol.replace(">", "<"), y, x)
        if symbol == "<>":
            return opposite(self.related("=", x, y))
        (a, b), (c, d) = ends(x), ends(y)
        if symbol == "=" and (b < c or d < a or a == b == c == d):
            return a == c
        if symbol == "=" and isinstance(x, Whole) and x.test and isinstance(y, int):
            return x.test if y else negate(x.test)
        if symbol != "=" and (b < c + (symbol == "<=") or a >= d + (symbol == "<=")):
            return b < c + (symbol == "<=")
        return compare(symbol, self.node(x), self.node(y))

    def of_truth(self, truth: Truth) -> Integer:
        if isinstance(truth, bool):
            return int(truth)
        return Whole(self.graph.select(truth, self.node(1), self.node(0), self.at), 0, 1, 0, truth)

    def select(self, test: Test, yes: Integer, no: Integer) -> Integer:
        if yes == no:
            return yes
        if {yes, no} == {0, 1}:
            return self.of_truth(test if yes else negate(test))
        node = self.graph.select(test, self.node(yes), self.node(no), self.at)
        (a, b), (c, d) = ends(yes), ends(no)
        return Whole(node, min(a, c), max(b, d), min(_zeros(yes), _zeros(no)))

    def within(self, x: Integer, low: int, high: int, fault: str) -> Integer:
        """x, which has undefined behaviour outside these limits."""
        least, most = max(ends(x)[0], low), min(ends(x)[1], high)
        if least > most:
            self.forbid(True, fault)
            return low
        outside = [self.related("<", x, low), self.related("<", high, x)]
        if tests := [test for test in outside if not isinstance(test, bool)]:
            self.forbid(Join("or", *tests) if len(tests) == 2 else tests[0], fault)
        return _narrowed(x, least, most)

    def forbid(self, truth: Truth, fault: str) -> None:
        if truth is True and self.graph.guard is None:
            raise InputError(fault, self.at)
        if truth is not False:
            self.graph.forbid(None if truth is True else truth, fault, self.at)

    def _possible(self, x: Integer, bits: int) -> int:
        """A mask of the bits that may be set."""
        low, high = ends(x)
        top = bits if low < 0 else min(high.bit_length(), bits)
        return ((1 << top) - 1) >> _zeros(x) << _zeros(x)

    def _power(self, count: Integer) -> Integer:
        low, high = ends(count)
        return self.made("pow2", [count], 1 << low, 1 << high, low)

    def _right(self, x: Integer, count: Integer) -> Integer:
        if isinstance(count, int):
            is_scaling = self.graph.reading.states and count > _zeros(x) and isinstance(x, Whole)
            return self._scaled(x, count) if is_scaling else self.shifted(x, count)
        corners = [end >> places for end in ends(x) for places in ends(count)]
        quotient = self.exact("div", self.node(x), self.node(self._power(count)))
        return Whole(self.exact("floor", quotient), min(corners), max(corners))

    def _scaled(self, x: Integer, count: int) -> Integer:
        """In a step, a shift is a division of fixed point, whose rounding is an error."""
        low, high = (end >> count for end in ends(x))
        if low == high:
            return low
        half = 1 << count - 1
        is_offset = _terms(x)[1] == half
        quotient = self.exact("div", self.node(self.sub(x, half * is_offset)), self.node(2 * half))
        if is_offset:
            # The half that makes the shift round to nearest is no part of the exact meaning.
            halves = (
                self.graph.number(Fraction(1, 2), x, self.at) for x in (self._fixed("up"), None)
            )
            quotient = self.exact("add", quotient, self.exact("sub", *halves))
        return Whole(self._rounded(quotient, "down"), low, high)

    def _rounded(self, k: int, mode: Mode) -> int:
        return self.graph.apply("copy", (k,), self._fixed(mode), self.at)

    def _fixed(self, mode: Mode) -> Machine:
        return Machine(INTEGERS, mode, self.graph.reading.accuracy)

    def _divided(self, x: Integer, y: Integer, bits: int, signed: bool, rest: bool) -> Integer:
        if y == 0:
            self.forbid(True, "division by zero")
            return 0
        if not signed and isinstance(y, int) and y.bit_count() == 1:
            count = y.bit_length() - 1
            return self.low_bits(x, count) if rest else self._right(x, count)
        quotient: Integer
        if isinstance(x, int) and isinstance(y, int):
            quotient = int(Fraction(x, y))
        else:
            size = max(map(abs, ends(x))) // (abs(y) if isinstance(y, int) else 1)
            negative = min(ends(x)[0], ends(y)[0]) < 0
            if isinstance(y, Whole) and y.low <= 0 <= y.high:
                self.forbid(Compare("=", y.node, self.node(0)), "division by zero")
            node = self.exact("div", self.node(x), self.node(y))
            is_scaling = self.graph.reading.states and not rest
            node = self._rounded(node, "zero") if is_scaling else self.exact("trunc", node)
            quotient = Whole(node, -size * negative, size) if size else 0
        quotient = self.within(quotient, *limits(bits, signed), _OVERFLOW)
        if not rest:
            return quotient
        remainder, size = self.sub(x, self.mul(quotient, y)), max(map(abs, ends(y))) - 1
        if isinstance(remainder, int):
            return remainder
        return Whole(remainder.node, -size * (ends(x)[0] < 0), size) if size else 0


def _runs(mask: int) -> Iterator[tuple[int, int]]:
    """The start and the length of each run of ones."""
    start = 0
    while mask:
        skipped = _zeros(mask)
        count = _zeros((mask >> skipped) + 1)
        yield start + skipped, count
        start, mask = start + skipped + count, mask >> skipped + count
