"""C's floats: their arithmetic, the mathematical library, and the bits that they are made of."""

import math
import re
import struct
from dataclasses import dataclass, replace
from fractions import Fraction

from certify.ir.branching import Truth, connect
from certify.ir.lowering import compare, machine_for, negate
from certify.ir.spans import Spans
from certify.numbers.formats import Format
from certify.operations.table import OPERATIONS, spelled_in
from certify.problem.builder import Machine
from certify.problem.graph import Test
from certify.readers.c.integers import RELATIONS, Integer, Integers, Whole, ends, limits
from certify.readers.c.layout import Scalar
from certify.readers.c.llvm import Unsupported


@dataclass(frozen=True, slots=True)
class Real:
    """A finite float, with the `bits` that it was made from, if it was.

    A product keeps its `factors`, since a compiler may fuse it into a sum. Where `special` holds,
    the bits are those of an infinity or a NaN, which is a fault only if it is computed with.
    """

    node: int
    type: Scalar
    bits: Integer | None = None
    factors: tuple[int, int] | None = None
    special: Truth = False


@dataclass(frozen=True, slots=True)
class NotFinite:
    """A constant infinity or NaN. It can be compared and taken apart, and no more."""

    bits: int
    value: float


Float = Real | NotFinite


@dataclass(frozen=True, slots=True)
class _Parts:
    """A float whose bits were asked for. They are the sum of `magnitude` and `sign`."""

    x: Real
    exponent: Whole
    magnitude: Integer
    sign: Integer


_ARITHMETIC = {"fadd": "add", "fsub": "sub", "fmul": "mul", "fdiv": "div", "fneg": "neg"}
# FPCore takes its names from C. These are the intrinsics and the functions that it lacks.
_OTHER_NAMES = {
    **{"minnum": "min", "maxnum": "max", "frem": "fmod", "nearbyint": "rint", "rint": "rint"},
    **{"scalbn": "ldexp", "ldexp": "ldexp", "frexp": "frexp"},
    **{"lrint": "rint", "llrint": "rint", "lround": "round_away", "llround": "round_away"},
}
# The flags that let LLVM compute something other than what is written.
_FAST_MATH = frozenset({"fast", "reassoc", "arcp", "contract", "afn"})


def library_operation(symbol: str) -> str | None:
    """The operation that a function of <math.h>, or an intrinsic, carries out."""
    names = {**spelled_in("fpcore"), **_OTHER_NAMES}
    name = re.sub(r"^llvm\.(\w+)\..*", r"\1", symbol)
    found = names.get(name) or names.get(name.removesuffix("f"))
    return None if found == "copy" else found


class Floats:
    def __init__(self, integers: Integers) -> None:
        self.integers, self.graph = integers, integers.graph
        self._machine = replace(machine_for(self.graph.reading), provider="c")
        self._machines: dict[Scalar, Machine] = {}
        self._taken_apart: dict[int, _Parts] = {}  # by the node of the significand
        self.spans = Spans(self.graph, None, rounds=True)

    def machine(self, type: Scalar) -> Machine:
        if type not in self._machines:
            self._machines[type] = replace(self._machine, format=type.format)
        return self._machines[type]

    def finite(self, x: object) -> Real:
        if not isinstance(x, Real):
            raise Unsupported("arithmetic on an infinity or a NaN is not supported")
        return x

    def apply(self, name: str, type: Scalar, *nodes: int) -> Real:
        graph, machine, at = self.graph, self.machine(type), self.integers.at
        if name == "pow":
            return Real(graph.power(nodes[0], nodes[1], machine, at), type)
        return Real(graph.apply(name, nodes, machine, at), type)

    def arithmetic(self, opcode: str, flags: list[str], operands: list[Float]) -> Real:
        if not _FAST_MATH.isdisjoint(flags):
            raise Unsupported("code that was compiled with fast-math flags is not supported")
        reals = list(map(self.finite, operands))
        name, x, y = _ARITHMETIC.get(opcode, "fmod"), reals[0], reals[-1]
        if self.graph.reading.contract == "any" and name in ("add", "sub"):
            y = y if name == "add" else self.arithmetic("fneg", [], [y])
            if x.factors or y.factors:
                return self.fused(x, y)
            y = reals[-1]
        result = self.apply(name, x.type, *(real.node for real in reals))
        if name == "neg" and x.factors:
            return replace(result, factors=(self.integers.exact("neg", x.factors[0]), x.factors[1]))
        return replace(result, factors=(x.node, y.node)) if name == "mul" else result

    def fused(self, x: Real, y: Real) -> Real:
        """A sum, into which a compiler may or may not fuse a product."""
        terms = [term.factors or term.node for term in (x, y)]
        return Real(self.graph.sum(terms, self.machine(x.type), self.integers.at), x.type)

    def compare(self, predicate: str, x: Float, y: Float) -> Truth:
        if predicate in ("true", "false"):
            return predicate == "true"
        values = [z.value if isinstance(z, NotFinite) else 0.0 for z in (x, y)]
        unordered = any(map(math.isnan, values))
        if unordered or predicate in ("ord", "uno"):
            return unordered == (predicate[0] == "u")
        symbol = RELATIONS[predicate[1:]]
        if isinstance(x, Real) and isinstance(y, Real):
            return compare(symbol, x.node, y.node)
        order = (values[0] > values[1]) - (values[0] < values[1])
        return self.integers.related(symbol, order, 0)

    def constant(self, value: Fraction, type: Scalar) -> Real:
        """A number of the format, which needs no rounding."""
        return Real(self.graph.number(value, None, self.integers.at), type)

    def of_integer(self, n: Integer, type: Scalar) -> Real:
        if isinstance(n, int):
            return self.constant(type.format.round(Fraction(n), self.machine(type).mode), type)
        if max(map(abs, ends(n))) <= 2**type.format.precision:
            return Real(n.node, type)
        return self.apply("copy", type, n.node)

    def whole(self, name: str, x: Real, bits: int, signed: bool) -> Integer:
        """A float, rounded to an integer by the named operation, and converted."""
        integers, fault = self.integers, "a conversion to an integer that is out of range"
        node, size = integers.exact(name, x.node), 1 << x.type.format.emax
        known = self.graph.integer(node)
        n = Whole(node, -size, size) if known is None else known
        # `lrint` gives a long, which is mostly stored in an int. Safety then demands that it fits
        # one, and the graph needs no formula for the wrapping.
        if signed and bits > 32 and (span := self.spans.of(node)) and max(map(abs, span)) < 2**30:
            bits = 32
        return integers.within(n, *limits(bits, signed), fault)

    def scaled(self, x: Real, n: Integer) -> Real:
        return self.apply("ldexp", x.type, x.node, self.integers.node(n))

    def split(self, x: Real) -> tuple[Real, Whole]:
        """As frexp."""
        format, exact = x.type.format, self.integers.exact
        exponent = Whole(exact("exponent", x.node), format.emin + 1, format.emax)
        return Real(exact("mantissa", x.node), x.type), exponent

    def is_negative(self, x: Real) -> Truth:
        """Whether the sign bit is set."""
        if x.bits is None:
            one, zero = self.integers.node(1), self.integers.node(0)
            return compare("<", self.apply("copysign", x.type, one, x.node).node, zero)
        return self.integers.compare("slt", x.bits, 0, x.type.bits)

    def bits_of(self, x: Float) -> Integer:
        if x.bits is not None:
            return x.bits
        assert isinstance(x, Real)
        ints, format = self.integers, x.type.format
        digits, least = format.precision, _least_exponent(format)
        size = ints.exact("abs", x.node)
        normal = self.graph.number(Fraction(2) ** (least - 1), None, ints.at)
        e = Whole(ints.exact("exponent", ints.exact("max", size, normal)), least, format.emax)
        # In two steps, as the one power of two could be beyond binary64.
        fraction = ints.exact("mul", size, ints.exact("pow2", ints.exact("neg", e.node)))
        significand = Whole(
            ints.exact("mul", fraction, ints.node(1 << digits)), 0, (1 << digits) - 1
        )
        magnitude = ints.add(ints.mul(ints.sub(e, least), 1 << digits - 1), significand)
        sign = ints.mul(ints.of_truth(self.is_negative(x)), 1 << x.type.bits - 1)
        self._taken_apart[significand.node] = _Parts(x, e, magnitude, sign)
        return ints.add(magnitude, sign)

    def special(self, value: float, type: Scalar) -> Float:
        pattern = int.from_bytes(struct.pack(_packing(type), value), "little")
        return self.of_bits(pattern, type)

    def of_bits(self, pattern: Integer, type: Scalar) -> Float:
        if isinstance(pattern, int):
            data = (pattern % (1 << type.bits)).to_bytes(type.size, "little")
            [value] = struct.unpack(_packing(type), data)
            if not math.isfinite(value):
                return NotFinite(pattern, value)
            return replace(self.constant(Fraction(value), type), bits=pattern)
        node, special = self._rescaled(pattern, type) or self._assembled(pattern, type)
        return Real(node, type, pattern, special=special)

    def _signed(self, node: int, word: Integer, type: Scalar) -> int:
        """The node, negated if the word has its sign bit."""
        ints, negative = self.integers, self.integers.compare("slt", word, 0, type.bits)
        if isinstance(negative, bool):
            return ints.exact("neg", node) if negative else node
        return self.graph.select(negative, ints.exact("neg", node), node, ints.at)

    def _assembled(self, pattern: Integer, type: Scalar) -> tuple[int, Truth]:
        ints, format, stored = self.integers, type.format, type.format.precision - 1
        biased = ints.field(pattern, stored, format.exponent_bits)
        special = ints.related("=", biased, (1 << format.exponent_bits) - 1)
        # The hidden bit is 1 unless the exponent's field is 0, which counts as 1.
        hidden = ints.made("min", [biased, 1], min(ends(biased)[0], 1), min(ends(biased)[1], 1))
        significand = ints.add(ints.low_bits(pattern, stored), ints.mul(hidden, 1 << stored))
        power = ints.add(ints.sub(biased, hidden), _least_exponent(format) - 1)
        fraction = ints.exact("div", ints.node(significand), ints.node(1 << stored))
        size = ints.exact("mul", fraction, ints.exact("pow2", ints.node(power)))
        return self._signed(size, pattern, type), special

    def _rescaled(self, pattern: Whole, type: Scalar) -> tuple[int, Truth] | None:
        """The float, if these are the bits of another with only the sign or the exponent changed.

        The search then need not tell in which binade that one lies.
        """
        ints, format, factors = self.integers, type.format, {x.node: k for x, k in pattern.terms}
        stored, least = format.precision - 1, _least_exponent(format)
        own = next((self._taken_apart[k] for k in factors if k in self._taken_apart), None)
        if not own or own.x.type != type or factors.get(own.exponent.node) != 1 << stored:
            return None
        size = base = ints.exact("abs", own.x.node)
        added = ints.sub(pattern, own.magnitude)
        if isinstance(own.sign, Whole) and any(x.node in factors for x, _ in own.sign.terms):
            base, added = own.x.node, ints.sub(added, own.sign)
        if ints.low_bits(added, stored) != 0:
            return None
        shift = ints.low_bits(ints.shifted(added, stored), format.exponent_bits, signed=True)
        if shift == 0:
            return self._signed(base, added, type), False

        def scaled() -> int:
            product = ints.exact("mul", base, ints.exact("pow2", ints.node(shift)))
            return self._signed(product, ints.sub(added, ints.mul(shift, 1 << stored)), type)

        exponent, normal = ints.add(own.exponent, shift), ints.exact("pow2", ints.node(least - 1))
        stays = connect("and", compare("<=", normal, size), ints.related("<=", least, exponent))
        stays = connect("and", stays, ints.related("<=", exponent, format.emax))
        if isinstance(stays, bool):
            return None
        with self.graph.where(stays):
            yes = scaled()
        with self.graph.where(negate(stays)):
            no, special = self._assembled(pattern, type)
        node = self.graph.select(stays, yes, no, ints.at)
        return node, connect("and", negate(stays), special)

    def select(self, test: Test, yes: Real, no: Real) -> Real:
        if yes.node == no.node:
            return Real(yes.node, yes.type)
        if self.graph.reading.contract == "any" and (yes.factors or no.factors):
            return self._chosen_product(test, yes, no)
        return Real(self.graph.select(test, yes.node, no.node, self.integers.at), yes.type)

    def _chosen_product(self, test: Test, yes: Real, no: Real) -> Real:
        """A compiler may move a later sum into each branch, and fuse it there."""
        one, at = self.integers.node(1), self.integers.at
        (a, b), (c, d) = yes.factors or (yes.node, one), no.factors or (no.node, one)
        factors = self.graph.select(test, a, c, at), self.graph.select(test, b, d, at)
        return Real(self.graph.select(test, yes.node, no.node, at), yes.type, factors=factors)

    def call(self, name: str, args: list[Float]) -> Real:
        """An operation of the table, on floats of one type."""
        reals = list(map(self.finite, args))
        if len(reals) != OPERATIONS[name].arity:
            raise Unsupported(f"{name} is not declared as the standard has it")
        return self.apply(name, reals[0].type, *(x.node for x in reals))


def _packing(type: Scalar) -> str:
    return "<f" if type.bits == 32 else "<d"


def _least_exponent(format: Format) -> int:
    """That of the least normal number, as frexp gives it."""
    return format.emin + format.precision
