"""Execute a graph at one rational point, exactly or with its roundings (coq/Witness/Emulation.v).

A value is a fraction where it can be, and otherwise a ball of a stated precision. What that
precision cannot decide is unknown, never guessed. Library functions round correctly.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from certify.deadline import checkpoint
from certify.operations.domains import Undefined
from certify.operations.table import FUNCTIONS, JUMPING, PRIMITIVES
from certify.problem.claims import needed_by
from certify.problem.graph import Compare, Join, Library, Node, Not, Perturb, Round, Test
from certify.problem.problems import Domain, Inequality, Problem

if TYPE_CHECKING:
    from flint import arb

Value: TypeAlias = "Fraction | arb"
Point = Sequence[Fraction]
T = TypeVar("T")

# Bits, tried in turn. Most runs need the first; the last spans the whole range of binary64.
PRECISIONS = (128, 512, 2560)
# A fraction becomes a ball once it is this many times longer than the precision.
LONGEST_FRACTION = 32

_ZERO = Fraction(0)
_FRACTIONS = frozenset({Fraction})


@dataclass(frozen=True, slots=True)
class Fault:
    """An operation that certainly overflows or is undefined."""

    node: int
    message: str


@dataclass
class Run:
    """`values` holds None for a node that did not run, failed, or could not be decided.

    `fault` is the first failure, and `undecided` the first node that needs more precision.
    """

    bits: int
    values: list["Value | None"] = field(default_factory=list)
    fault: Fault | None = None
    undecided: int | None = None

    def holds(self, test: Test) -> bool | None:
        match test:
            case Compare(relation, left, right):
                order = self.order(self.values[left], self.values[right])
                if order is None:
                    return None
                return order == 0 if relation == "=" else order < (relation == "<=")
            case Not(inner):
                answer = self.holds(inner)
                return None if answer is None else not answer
            case Join(connective, first, second):
                decisive, answer = connective == "or", self.holds(first)
                if answer is decisive or (other := self.holds(second)) is decisive:
                    return decisive
                return None if answer is None else other

    def order(self, x: "Value | None", y: "Value | None") -> int | None:
        """The sign of x - y."""
        if x is None or y is None:
            return None
        if type(x) is Fraction and type(y) is Fraction:
            (a, b), (c, d) = x.as_integer_ratio(), y.as_integer_ratio()
            cross = a * d - c * b
            return (cross > 0) - (cross < 0)
        from certify.numbers import balls

        return balls.sign(balls.evaluate(operator.sub, [x, y], self.bits))

    def bounds(self, k: int) -> tuple[Fraction, Fraction] | None:
        return bounds(self.values[k])

    def is_clean(self, size: int) -> bool:
        """Whether the first `size` nodes certainly ran without a failure."""
        stops = (self.undecided, self.fault.node if self.fault else None)
        return all(k is None or k >= size for k in stops)

    def fails(self, node: Node) -> bool:
        """Whether the operation certainly runs and is undefined."""
        try:
            if node.guard is None or self.holds(node.guard):
                self.unrounded(node)
        except Undefined:
            return True
        return False

    def unrounded(self, node: Node) -> "Value | None":
        """The true result of a node's operation on the values of this run."""
        checkpoint()
        if node.value is not None:
            return node.value
        if node.test is not None:
            answer = self.holds(node.test)
            return None if answer is None else self.values[node.args[not answer]]
        args = [x for k in node.args if (x := self.values[k]) is not None]
        return self.operate(node.op, args) if len(args) == len(node.args) else None

    def operate(self, op: str, args: list[Value]) -> "Value | None":
        operation = PRIMITIVES[op]
        if operation.domain and not operation.domain.admits(self.order, *args):
            return None
        if _FRACTIONS.issuperset(map(type, args)):
            if (known := operation.rational(*args)) is not None:
                return known
        elif (chosen := self._chosen(op, args)) is not None:
            return chosen
        from certify.numbers import balls

        result = balls.evaluate(operation.exact, args, self.bits, is_irrational(op))
        if op in JUMPING and result.is_exact() and (ends := bounds(result)):
            return ends[0]
        return result if result.is_finite() else None

    def _chosen(self, op: str, args: list[Value]) -> "Value | None":
        """The result, where the order of the operands gives it with no new approximation."""
        match op, args:
            case "copy", [x]:
                return x
            case "abs", [x] if (sign := self.order(x, _ZERO)) is not None:
                return x if sign >= 0 else self.operate("neg", args)
            case "min" | "max", [x, y] if (sign := self.order(x, y)) is not None:
                return x if (sign <= 0) == (op == "min") else y
            case "pow", [x, _] if self.order(x, _ZERO) == 0:
                return _ZERO
        return None


def is_irrational(op: str) -> bool:
    """Whether the operation can lead out of the fractions."""
    return op in ("pi", "pow") or (op in FUNCTIONS and op not in JUMPING)


def exact_values(nodes: Sequence[Node], point: Point, bits: int = PRECISIONS[0]) -> Run:
    """The value of each node when nothing rounds."""
    return _execute(nodes, point, None, bits)


def computed_values(
    nodes: Sequence[Node], point: Point, perturbations: Point = (), bits: int = PRECISIONS[0]
) -> Run:
    """The value of each node as the program computes it. A missing perturbation is 0."""
    return _execute(nodes, point, perturbations, bits)


def settle(attempt: Callable[[int], T | None]) -> T | None:
    """The first answer that `attempt` gives as the precision rises."""
    return next((answer for bits in PRECISIONS if (answer := attempt(bits)) is not None), None)


def bounds(x: "Value | None") -> tuple[Fraction, Fraction] | None:
    if x is None:
        return None
    if isinstance(x, Fraction):
        return x, x
    from certify.numbers import balls

    ends = balls.ends(x)
    return None if ends is None or any(map(balls.is_extreme, ends)) else ends


def contains(domain: Domain, exact: Run) -> bool | None:
    """Whether the inputs of an exact run lie in the domain."""
    values = exact.values
    signs = {exact.order(values[k], _ZERO) for k in domain.constraints}
    for k, x in enumerate(domain.inputs):
        signs |= {exact.order(values[k], values[x.low]), exact.order(values[x.high], values[k])}
    if -1 in signs or (None in signs and exact.undecided is None and exact.fault):
        return False
    return None if None in signs else True


def in_domain(problem: Problem, point: Point) -> bool:
    """Whether the point certainly lies in the box and meets the constraints."""
    nodes, domain = problem.nodes, problem.domain
    return bool(settle(lambda bits: contains(domain, exact_values(nodes, point, bits))))


def violates(inequality: Inequality, point: Point) -> bool:
    """Whether the point is certainly in the domain, and every claim is false there."""

    def attempt(bits: int) -> bool | None:
        run = exact_values(inequality.nodes, point, bits)
        answers = {run.holds(Compare("<", c.value, c.least)) for c in inequality.claims}
        answers.add(contains(inequality.domain, run))
        return False if False in answers else None if None in answers else True

    return bool(settle(attempt))


def meets_no_claim(inequality: Inequality, point: Point) -> bool:
    """Whether each claim is certainly false or undefined at the point."""
    return failures(inequality, point) is not None


def failures(inequality: Inequality, point: Point) -> tuple[int | None, ...] | None:
    """If no claim is met: for each, None if it is false, or else an operation of it that fails."""

    def attempt(bits: int) -> tuple[int | None, ...] | None:
        run = exact_values(inequality.nodes, point, bits)
        found: list[int | None] = []
        for claim in inequality.claims:
            failing = None
            if run.values[claim.value] is None or run.values[claim.least] is None:
                needed = needed_by(inequality, claim).items() if run.fault else ()
                failing = next((k for k, node in needed if run.fails(node)), None)
            if failing is None and not run.holds(Compare("<", claim.value, claim.least)):
                return None
            found.append(failing)
        return tuple(found)

    return settle(attempt)


def _execute(nodes: Sequence[Node], point: Point, perturbations: Point | None, bits: int) -> Run:
    run, factors = Run(bits), iter(perturbations or ())
    guard: Test | None = None
    runs: bool | None = True
    for k, node in enumerate(nodes):
        rounding = None if perturbations is None else node.rounding
        factor = 1 + next(factors, _ZERO) if type(rounding) is Perturb else None
        if node.guard is not guard:
            guard, runs = node.guard, node.guard is None or run.holds(node.guard)
        value: Value | None = None
        try:
            if runs:
                value = point[k] if node.op == "input" else run.unrounded(node)
            if value is not None and factor is not None:
                value = run.operate("mul", [value, factor])
            if value is not None and isinstance(rounding, (Round, Library)):
                value = rounded(value, rounding)
            elif node.args and type(value) is Fraction:
                value = shortened(value, bits)
            if value is None and runs is not False and run.is_clean(k):
                run.undecided = k
        except Undefined as error:
            value = None
            if run.fault is None:
                run.fault = Fault(k, node.fault or _explained(node, str(error)))
        run.values.append(value)
    return run


def _explained(node: Node, message: str) -> str:
    # A whole power is called by a name such as pow_3.
    return f"{message}, in {node.call.name.partition('_')[0]}" if node.call else message


def rounded(z: Value, rounding: Round | Library) -> Fraction | None:
    format, mode = rounding.format, rounding.mode
    if isinstance(z, Fraction):
        low = high = format.round(z, mode)
    else:
        from certify.numbers import balls

        if (ends := balls.ends(z)) is None:
            return None
        low, high = format.round(ends[0], mode), format.round(ends[1], mode)
    if format.overflows(low) and format.overflows(high) and (low > 0) == (high > 0):
        raise Undefined(f"overflow of {format}")
    return low if low is high or low == high else None


def shortened(x: Fraction, bits: int) -> Value:
    if x.numerator.bit_length() + x.denominator.bit_length() <= LONGEST_FRACTION * bits:
        return x
    from certify.numbers import balls

    return balls.evaluate(lambda ball: ball, [x], bits)
