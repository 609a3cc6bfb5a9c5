"""Follow the nodes that depend on no input: the ends of ranges, and loop counters."""

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from certify.problem.graph import Compare, Join, Node, Not, Round, Test, cone, operands

# Repeated squaring doubles a fraction's length, so following it has to stop somewhere.
_MAX_BITS = 50_000

_RATIONAL: dict[str, Callable[..., Fraction]] = {
    "copy": operator.pos,
    "neg": operator.neg,
    "abs": operator.abs,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "min": min,
    "max": max,
}
_RELATIONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq}


class Constants:
    """One meaning, exact or rounded, of a growing list of nodes. None stands for "not known"."""

    def __init__(self, nodes: Sequence[Node], rounded: bool) -> None:
        self._nodes, self._rounded = nodes, rounded
        self._values: dict[int, Fraction | None] = {}

    def value(self, root: int) -> Fraction | None:
        values, pending = self._values, [root]
        while root not in values:
            k = pending[-1]
            if missing := [j for j in operands(self._nodes[k]) if j not in values]:
                pending += missing
            else:
                values[pending.pop()] = self._compute(self._nodes[k])
        return values[root]

    def holds(self, test: Test) -> bool | None:
        match test:
            case Compare(relation, left, right):
                a, b = self.value(left), self.value(right)
                return None if a is None or b is None else _RELATIONS[relation](a, b)
            case Not(inner):
                verdict = self.holds(inner)
                return None if verdict is None else not verdict
            case Join(connective, first, second):
                decisive = connective == "or"
                verdicts = self.holds(first), self.holds(second)
                return (
                    decisive if decisive in verdicts else None if None in verdicts else not decisive
                )

    def _compute(self, node: Node) -> Fraction | None:
        args = [self._values[k] for k in node.args]
        value = node.value
        if node.test is not None:
            verdict = self.holds(node.test)
            value = None if verdict is None else args[0 if verdict else 1]
        elif node.op in _RATIONAL and all(arg is not None for arg in args):
            value = None if node.op == "div" and not args[1] else _RATIONAL[node.op](*args)
        if value is None or (value.numerator * value.denominator).bit_length() > _MAX_BITS:
            return None
        if not self._rounded or node.rounding is None:
            return value
        if not isinstance(node.rounding, Round):
            return None
        value = node.rounding.format.round(value, node.rounding.mode)
        return None if node.rounding.format.overflows(value) else value


def enclose(nodes: Sequence[Node], root: int) -> tuple[Fraction, Fraction] | None:
    """Rational bounds on the exact value of a constant node; None where it is undefined."""
    from flint import arb, ctx, fmpq

    balls: dict[int, Any] = {}
    with ctx.workprec(256):
        for k in cone(nodes, [root]):
            node = nodes[k]
            args = [balls[j] for j in node.args]
            if node.value is not None:
                balls[k] = arb(fmpq(node.value.numerator, node.value.denominator))
            elif node.test is not None:
                balls[k] = args[0].union(args[1])
            elif node.op in _RATIONAL and node.op not in ("min", "max"):
                balls[k] = _RATIONAL[node.op](*args)
            else:
                balls[k] = operator.pow(*args) if node.op == "pow" else getattr(arb, node.op)(*args)
        if not abs(balls[root]) < 2**_MAX_BITS:
            return None
        low, high = balls[root].lower().fmpq(), balls[root].upper().fmpq()
    return Fraction(int(low.p), int(low.q)), Fraction(int(high.p), int(high.q))
