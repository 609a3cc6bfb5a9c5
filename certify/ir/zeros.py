"""The sign of a zero, which the graph's real numbers lack, and which decides some results.

They are copysign(x, 0), and atan2(0, x) for x < 0. There the result is negated or not by a coin: an
uncertain 3 that may equal pi. The theorem covers both outcomes. The exact meaning has 3, and a
witness has a fraction, so both take the zero as +0.
"""

from collections.abc import Sequence
from fractions import Fraction

from certify.errors import Position
from certify.ir.spans import Spans
from certify.problem.builder import Builder, Machine
from certify.problem.graph import Compare, Join, Node, Perturb, cone

_COIN = Perturb(Fraction(1, 16))


def either_sign(graph: Builder, angle: int, y: int, x: int | None, machine: Machine) -> int:
    """The node `angle`, atan2(y, x) or else a copysign, where y may be a zero of either sign."""
    at: Position | None = graph.nodes[angle].position
    zero, three = graph.number(Fraction(0), None, at), graph.number(Fraction(3), None, at)
    coin = len(graph.nodes)  # never shared, since each call has a zero of its own
    graph.nodes.append(Node("copy", (three,), rounding=_COIN, guard=graph.guard, position=at))
    null = Compare("=", y, zero)
    on_cut = null if x is None else Join("and", null, Compare("<", x, zero))
    test = Join("and", on_cut, Compare("=", coin, graph.apply("pi", (), None, at)))
    return graph.select(test, graph.apply("neg", (angle,), machine, at), angle, at)


def avoids_cut(nodes: Sequence[Node], computed: Spans, y: int, x: int | None) -> bool:
    """Whether it is plain that y is never -0 while x, if there is one, is negative."""
    unsigned: set[int] = set()
    for k in cone(nodes, (y,) if x is None else (y, x)):
        node, span = nodes[k], computed.of(k)
        name = node.call.name if node.call else node.op
        square = name == "pow_2" or (name == "mul" and node.args[0] == node.args[1])
        keeps = name in ("add", "mul", "div", "sqrt", "copy", "min", "max", "if")
        inherits = keeps and unsigned >= set(node.args)
        if name in ("abs", "hypot", "exp") or square or inherits or (span and span[0] > 0):
            unsigned.add(k)
    height, width = computed.of(y), None if x is None else computed.of(x)
    return bool({y, x} & unsigned or (height and height[1] < 0) or (width and width[0] >= 0))
