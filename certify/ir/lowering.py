"""The conventions that all readers share, so that one program gives one graph."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from certify.errors import InputError, Position
from certify.ir.constants import Constants
from certify.ir.limits import (
    MAX_POWER,
    MAX_TEST_DEPTH,
    MAX_TEST_SIZE,
    MAX_WORK,
    too_many_operations,
)
from certify.ir.spans import Spans
from certify.ir.steps import as_step, start_of
from certify.ir.zeros import avoids_cut, either_sign
from certify.numbers.formats import BINARY64, Format, Mode
from certify.operations.discrete import KEEP_FORMAT, RESTS
from certify.operations.roots import whole_power_name
from certify.problem.builder import Builder, Machine
from certify.problem.graph import (
    Compare,
    Join,
    Library,
    Node,
    Not,
    Stored,
    Test,
    operands,
    renumber,
)
from certify.problem.horizon import Samples
from certify.problem.options import Inputs, Range, Reading
from certify.problem.problems import Claim, Domain, Inequality, Input, Output, Program

Ends = tuple[int | None, int | None]

# No state that is proved gets this far, since its claim has ends in binary64.
_BEYOND_ENCLOSURES = Fraction(2) ** 1024
_KEEP_FORMAT = KEEP_FORMAT | {"neg", "abs", "min", "max", "if"}


def machine_for(
    reading: Reading, format: Format = BINARY64, mode: Mode = "nearest-even"
) -> Machine:
    """The source's own format and mode, unless the options say otherwise."""
    return Machine(reading.precision or format, reading.rounding or mode, reading.accuracy)


def widest(a: Format, b: Format) -> Format:
    """A format that holds the numbers of both."""
    return (
        a
        if a is b
        else Format(max(a.exponent_bits, b.exponent_bits), max(a.precision, b.precision))
    )


def compare(symbol: str, left: int, right: int) -> Test:
    match symbol:
        case "<" | "<=" | "=":
            return Compare(symbol, left, right)
        case ">":
            return Compare("<", right, left)
        case ">=":
            return Compare("<=", right, left)
    return Not(Compare("=", left, right))


def negate(test: Test) -> Test:
    return test.test if isinstance(test, Not) else Not(test)


def limited(test: Test, position: Position | None) -> Test:
    """Tests are trees that everything downstream walks, so they must stay small."""
    pending, size = [(test, 0)], 0
    while pending:
        part, depth = pending.pop()
        match part:
            case Not(inner):
                pending.append((inner, depth + 1))
            case Join(_, left, right):
                pending += (left, depth + 1), (right, depth + 1)
            case _:
                size += 1
        if depth > MAX_TEST_DEPTH or size > MAX_TEST_SIZE:
            raise InputError(
                f"the conditions here are over the limit of {MAX_TEST_DEPTH} levels or "
                f"{MAX_TEST_SIZE:,} comparisons",
                position,
            )
    return test


class Lowering(Builder):
    """A builder that knows the options, the inputs' names and the values of constants."""

    def __init__(self, reading: Reading, warn: Callable[[str, Position | None], None]) -> None:
        super().__init__()
        self.reading, self.warn = reading, warn
        self.repeats = 1  # how often the loops now open will run what is being built
        self.names: list[str] = []
        self.exact = Constants(self.nodes, rounds=False)
        self.computed = Constants(self.nodes, rounds=True)
        self.given = {given.name: given for given in reading.ranges}
        # While `apart`, a library call need not agree with another on the same arguments.
        self.apart = False
        self.asked: set[int] | None = None  # if a set, it gathers the nodes that are asked for
        self._originals: dict[int, int] = {}
        self._inputs: Sequence[Input] = ()
        self._varies: list[bool] = []
        self._formats: list[Format | None] = []
        self._angles: dict[int, tuple[int, int, int | None]] = {}  # see `either_sign`

    def declare(
        self, name: str, machine: Machine | None, default: Inputs, position: Position | None
    ) -> int:
        kind = "float" if start_of(self.reading, name) else self.reading.inputs or default
        stored = machine.format if machine and kind == "float" else None
        self.names.append(name)
        return self.input(stored, position)

    def apply(
        self,
        name: str,
        args: Sequence[int],
        machine: Machine | None,
        position: Position | None = None,
    ) -> int:
        if name == "sub" and (k := self._as_rest(args[0], args[1], machine, position)):
            return k
        k = super().apply(name, args, machine, position)
        if name not in ("atan2", "copysign") or machine is None:
            return k
        # Equal arguments may be zeros of two signs, so each call is a choice of its own.
        y, x = (args[0], args[1]) if name == "atan2" else (args[1], None)
        choice = either_sign(self, k, y, x, machine)
        self._angles[choice] = k, y, x
        return choice

    def exact_unless_negative(
        self, k: int, sign: int, machine: Machine, at: Position | None
    ) -> int:
        """A remainder, rounded. It is a number of the format already unless `sign` is negative."""
        test = Compare("<=", self.number(Fraction(0), None, at), sign)
        result = self.select(test, k, self.apply("copy", (k,), machine, at), at)
        return self.in_format(result, machine.format)

    def in_format(self, k: int, format: Format) -> int:
        """Note what a reader knows: that the format holds every computed value of the node."""
        self._formats[k] = self.format_of(k) or format
        return k

    def _as_rest(self, x: int, y: int, machine: Machine | None, at: Position | None) -> int | None:
        """x - floor x and its kin as one node, whose range is known without cutting that of x."""
        integer = self.nodes[y]
        if (name := f"{integer.op}_rest") not in RESTS or integer.args != (x,) or integer.call:
            return None
        k = self.apply(name, (x,), None, at)
        if machine and name == "floor_rest" and self._holds(machine.format, x):
            return self.exact_unless_negative(k, x, machine, at)
        return self.convert(k, machine, at)

    def _holds(self, format: Format, k: int) -> bool:
        own = self.format_of(k)
        return own is not None and widest(own, format) == format

    def program_of(
        self, name: str, outputs: Sequence[Output], domain: Domain, bound: Fraction | None = None
    ) -> Program:
        """Without the choices of a zero's sign that the ranges rule out."""
        if self._angles:
            computed = Spans(self, domain, rounds=True)
            plain = {
                choice: angle
                for choice, (angle, y, x) in self._angles.items()
                if avoids_cut(self.nodes, computed, y, x)
            }
            self.nodes[:] = [renumber(node, lambda k: plain.get(k, k)) for node in self.nodes]
            moved = [[plain.get(k, k) for k in (x.computed, x.reference)] for x in outputs]
            outputs = [
                Output(x.name, i, j, x.format) for x, (i, j) in zip(outputs, moved, strict=True)
            ]
        program = super().program_of(name, outputs, domain, bound)
        return as_step(program, self.reading) if self.reading.states else program

    def inequality(self, name: str, claims: Sequence[Claim], domain: Domain) -> Inequality:
        if self.reading.states:
            raise InputError("--state applies to a program, and not to an inequality")
        return super().inequality(name, claims, domain)

    def append(self, node: Node, like: int | None = None) -> int:
        """A node that is shared with no other. It may be a new version of the node `like`."""
        self.spend(1, node.position)
        self.nodes.append(node)
        if like is not None:
            self._originals[len(self.nodes) - 1] = self.original(like)
        if like in self._angles:
            self._angles[len(self.nodes) - 1] = (node.args[1], *self._angles[like][1:])
        return len(self.nodes) - 1

    def undefined(self, test: Test, fault: str, format: Format, at: Position | None) -> int:
        """For the side of a choice that has no value. Unlike `forbid`, it counts only if used."""
        args = self.number(Fraction(1), None, at), self.number(Fraction(0), None, at)
        with self.where(test, at):
            k = self._add(Node("div", args, position=at, fault=fault))
        return self.in_format(k, format)

    def original(self, k: int) -> int:
        """The node of which this one is a version."""
        return self._originals.get(k, k)

    def _add(self, node: Node) -> int:
        if self.apart and isinstance(node.rounding, Library):
            k = self.append(replace(node, guard=self.guard))
        else:
            k = super()._add(node)
        if self.asked is not None:
            self.asked.add(k)
        return k

    def enter(self, test: Test, position: Position | None = None) -> None:
        limited(Join("and", self.guard, test) if self.guard else test, position)
        super().enter(test)

    def products(self, x: int, count: int, machine: Machine | None, at: Position | None) -> int:
        """x ** count as products from left to right."""
        result = x if count else self.number(Fraction(1), machine, at)
        for _ in range(_exponent(count, at) - 1):
            result = self.apply("mul", (result, x), machine, at)
        return result

    def power(self, x: int, y: int, machine: Machine | None, at: Position | None) -> int:
        """The library's power function. With a whole exponent, the base may be negative."""
        n = None if self.varies(y) else self.integer(y)
        if n is None:
            return self.apply("pow", (x, y), machine, at)
        if n == 0:
            return self.number(Fraction(1), machine, at)
        return self.apply(whole_power_name(_exponent(n, at)), (x,), machine, at)

    def convert(self, k: int, machine: Machine | None, at: Position | None) -> int:
        """A cast, unless the value is in the format already."""
        if machine is None or self._holds(machine.format, k):
            return k
        return self.apply("copy", (k,), machine, at)

    def test(self, truth: bool | Test) -> Test:
        """A test, even for an outcome that is known."""
        if not isinstance(truth, bool):
            return truth
        zero = self.number(Fraction(0), None)
        return Compare("<=" if truth else "<", zero, zero)

    def smoothed(self, test: Test) -> Test:
        """Against a specification, a loop's test of |x| as two of x, which Taylor models decide.

        What has converged has no known sign, so no piece would be rid of the kink.
        """
        match test:
            case _ if self.reading.spec is None:
                return test
            case Not(inner):
                return Not(self.smoothed(inner))
            case Join(connective, left, right):
                return Join(connective, self.smoothed(left), self.smoothed(right))
            case Compare("<" | "<=" as relation, left, right):
                for k in left, right:
                    if (node := self.nodes[k]).op == "abs" and not node.rounding and left != right:
                        signed = node.args[0], self.append(replace(node, op="neg"))
                        if k == left:
                            return Join("and", *(Compare(relation, x, right) for x in signed))
                        return Join("or", *(Compare(relation, left, x) for x in signed))
        return test

    def spend(self, work: int, position: Position | None) -> None:
        self.work += work
        if self.work > MAX_WORK:
            raise too_many_operations(position)

    def format_of(self, k: int) -> Format | None:
        """A format that holds every computed value of the node."""
        known = self._formats
        for node in self.nodes[len(known) : k + 1]:
            format = getattr(node.rounding, "format", None)
            name, args = (node.call.name, node.call.args) if node.call else (node.op, node.args)
            if node.rounding is None and name in _KEEP_FORMAT:
                first, second = known[args[0]], known[args[-1]]
                format = first and second and widest(first, second)
                if format and name in KEEP_FORMAT and format.emax <= format.precision:
                    format = None
            known.append(format)
        return known[k]

    def integer(self, k: int) -> int | None:
        """The node's value, if it is one whole number, with and without rounding."""
        value = self.exact.value(k)
        if value is None or value.denominator != 1 or value != self.computed.value(k):
            return None
        return value.numerator

    def fix_points(self, domain: Domain) -> None:
        """An input whose range is one point can serve as a loop's count."""
        for k, x in enumerate(domain.inputs):
            if (value := self.exact.value(x.low)) is not None and value == self.exact.value(x.high):
                self.exact.fix(k, value)
                self.computed.fix(k, value)

    def varies(self, k: int) -> bool:
        """Whether the node depends on an input."""
        known = self._varies
        for node in self.nodes[len(known) : k + 1]:
            known.append(node.op == "input" or any(map(known.__getitem__, operands(node))))
        return known[k]

    def decided(self, test: Test) -> bool | None:
        """The outcome of a test, if it is the same on every input, with and without rounding."""
        verdict = self.exact.holds(test)
        return verdict if verdict == self.computed.holds(test) else None

    def amount(self, k: int, what: str, position: Position | None) -> Fraction:
        """The value of a node that has to be a rational constant, at least 0."""
        value = self.exact.value(k)
        if value is None:
            raise InputError(f"{what} must be a rational constant", position)
        if value < 0:
            raise InputError(f"{what} cannot be negative", position)
        return value

    def domain(
        self,
        ranges: Sequence[Ends],
        constraints: Sequence[int],
        example: str,
        positions: Sequence[Position | None] = (),
        endless: bool = False,
    ) -> Domain:
        """`example` shows how the language gives {name} a range. The options' ranges prevail.

        An `endless` domain may have an input itself for an end of its range, which says nothing.
        """
        inputs = []
        for k, (name, (low, high)) in enumerate(zip(self.names, ranges, strict=True)):
            at = positions[k] if positions else self.nodes[k].position
            given, stored = self.given.get(name), self.nodes[k].rounding
            if start_of(self.reading, name) and isinstance(stored, Stored):
                # What is read must hold at every step, so it cannot rely on the start.
                largest = min(stored.format.largest, _BEYOND_ENCLOSURES)
                given = Range(name, -largest, largest)
            if given:
                ends = given.low, given.high
                if None in ends and not endless:
                    message = "only an inequality of an .ineq file or of SymPy can have no end"
                    raise InputError(f"the range of {name} must be finite: {message}", at)
                low, high = (k if end is None else self.number(end, None, at) for end in ends)
            if low is None or high is None:
                lacks = "range" if low == high else "lower bound" if low is None else "upper bound"
                raise InputError(
                    f"the input {name} has no {lacks}: write {example.format(name=name)}, "
                    f"or pass --range {name}=LO:HI",
                    at,
                )
            if endless and k in (low, high):
                for end in {low, high} - {k}:
                    self.range_of(k, end, end, at)
                inputs.append(Input(name, low, high))
            else:
                inputs.append(self.range_of(k, low, high, at))
        self._inputs = inputs
        return Domain(tuple(inputs), tuple(dict.fromkeys(constraints)))

    @cached_property
    def samples(self) -> Samples:
        ends = [(self.enclose(x.low, None)[0], self.enclose(x.high, None)[1]) for x in self._inputs]
        return Samples(self.nodes, [(_outward(low, -1), _outward(high, 1)) for low, high in ends])

    def enclose(self, k: int, at: Position | None) -> tuple[Fraction, Fraction]:
        """Close rational bounds on a constant node."""
        if ends := self.exact.bounds(k):
            return ends
        raise InputError("this range has an end that is undefined or too large", at)

    def range_of(self, k: int, low: int, high: int, at: Position | None) -> Input:
        name = self.names[k]
        if self.varies(low) or self.varies(high):
            raise InputError(f"the range of {name} depends on an input; use a constraint", at)
        least, most = self.enclose(low, at)[0], self.enclose(high, at)[1]
        if least > most:
            raise InputError(f"the domain is empty: the range of {name} ends before it starts", at)
        stored = self.nodes[k].rounding
        if isinstance(stored, Stored) and stored.format.overflows(max(-least, most)):
            raise InputError(f"the range of {name} overflows {stored.format}", at)
        if isinstance(stored, Stored) and stored.format.round(least, "up") > most:
            raise InputError(
                f"the domain is empty: the range of {name} holds no {stored.format} number; "
                "--inputs real rounds it on entry",
                at,
            )
        return Input(name, low, high)


def _outward(end: Fraction, side: int) -> float:
    near = float(end) if abs(end) < 10**308 else 1e308 if end > 0 else -1e308
    return (
        near
        if near == end
        else side * math.inf
        if side * near == 1e308
        else math.nextafter(near, side * math.inf)
    )


def _exponent(n: int, position: Position | None) -> int:
    if abs(n) > MAX_POWER:
        raise InputError(f"this exponent is beyond the limit of {MAX_POWER:,}", position)
    return n
