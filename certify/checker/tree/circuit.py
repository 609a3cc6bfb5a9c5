"""Cut out of a scope just what one leaf evaluates, as a small graph of its own.

Constants become inputs of that graph, so lemmas of one shape share a circuit and a batch.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certify.certificate.tree import Apply, Binary, Expression, Number, Ref
from certify.checker.tree.model_algebra import Evaluation, evaluate, evaluate_plainly
from certify.checker.tree.scope import Scope, enclose_expression, refs
from certify.checker.tree.slope_model import Slopes
from certify.checker.tree.stand_ins import StandIn, stand_in_of
from certify.checker.tree.taylor_model import TaylorModels
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Floats, Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.graph import Node, operands, renumber

_INPUT = Node("input")

Given = Mapping[int, Interval]


@dataclass(frozen=True)
class Circuit:
    """The first `variables` nodes vary: those of the scope, then the atoms.

    `outputs` are the nodes of the expressions. If there are `weights`, which are input nodes, one
    more output is the first less each of the others times its weight. Each of `stand_ins` is a
    node, its window, and the node that replaces it where that is positive.
    """

    nodes: tuple[Node, ...]
    variables: int
    outputs: tuple[int, ...]
    weights: tuple[int, ...]
    stand_ins: tuple[tuple[int, int, int], ...] = ()

    def modelled(self, algebra: Any, given: Given, kept: Collection[int]) -> Evaluation[Any]:
        """The algebra has `seeds` for the variables. Only quadratic models use stand-ins."""
        stand_ins = {} if isinstance(algebra, Slopes) else {k: (w, p) for k, w, p in self.stand_ins}
        return evaluate(algebra, self.nodes, given, dict(enumerate(algebra.seeds)), kept, stand_ins)

    def spans(
        self, iv: Arithmetic, given: Given, order: int, count: int, anchors: Sequence[Floats] = ()
    ) -> tuple[list[Interval], Floats]:
        """The range of each node on `count` boxes, and a lower bound of the last output."""
        if order == 0:
            spans = evaluate_plainly(iv, self.nodes, given)
            return spans, spans[self.outputs[-1]].lo
        ranges, last = [given[k] for k in range(self.variables)], self.outputs[-1]
        algebra: Any = (
            Slopes(iv, ranges, anchors) if order == 1 else TaylorModels(iv, ranges, count)
        )
        result = self.modelled(algebra, given, [last])
        with np.errstate(all="ignore"):
            floor = iv.meet(result.spans[last], algebra.final(result.models[last]))
        return result.spans, floor.lo


@dataclass(frozen=True)
class Extract:
    """`given` holds what is known of the circuit's nodes, and `places` their numbers there."""

    circuit: Circuit
    given: Given
    places: Mapping[int, int]


def extract(
    scope: Scope,
    expressions: Sequence[Expression],
    atoms: Sequence[Apply] = (),
    weighted: bool = False,
    stand_ins: Sequence[int] = (),
) -> Extract:
    """`stand_ins` are numbers of facts."""
    build = _Builder(scope)
    offered = {x.node: x for x in (stand_in_of(scope.facts[i]) for i in stand_ins)}
    for k in scope.variables:
        build.place(k)
    for atom in atoms:
        build.atoms.setdefault(atom, build.input(enclose_expression(RIGOROUS, scope.range, atom)))
    count, replaced = len(build.nodes), []
    for k in scope.steps_to(k for expression in expressions for k in refs(expression)):
        if k in offered:
            window, estimate = build.stand_in(offered[k])
        build.step(k)
        if k in offered:
            replaced.append((build.places[k], window, estimate))
    outputs = [build.expression(expression) for expression in expressions]
    weights = [build.input(RIGOROUS.zero) for _ in outputs[1:] if weighted]
    if weights:
        rest = outputs[0]
        for weight, fact in zip(weights, outputs[1:], strict=True):
            rest = build.add(Node("sub", (rest, build.add(Node("mul", (weight, fact))))))
        outputs.append(rest)
    circuit = Circuit(tuple(build.nodes), count, tuple(outputs), tuple(weights), tuple(replaced))
    return Extract(circuit, build.given, build.places)


@dataclass
class _Builder:
    scope: Scope
    nodes: list[Node] = field(default_factory=list)
    given: dict[int, Interval] = field(default_factory=dict)
    places: dict[int, int] = field(default_factory=dict)
    atoms: dict[Apply, int] = field(default_factory=dict)
    shared: dict[Node | Number, int] = field(default_factory=dict)

    def add(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def input(self, known: Interval) -> int:
        self.given[len(self.nodes)] = known
        return self.add(_INPUT)

    def place(self, k: int) -> int:
        if k not in self.places:
            self.places[k] = self.input(self.scope.range(k))
        return self.places[k]

    def step(self, k: int) -> None:
        node = self.scope.nodes[k]
        placed = [self.place(i) for i in operands(node)]
        if node.test is None:
            self.places[k] = self.add(Node(node.op, tuple(placed)))
        else:
            self.places[k] = self.add(renumber(Node("if", node.args, test=node.test), self.place))
        if k in self.scope.box:
            self.given[self.places[k]] = self.scope.box[k]

    def stand_in(self, x: StandIn) -> tuple[int, int]:
        """Its window, and its estimate with the error added."""
        error = RIGOROUS.symmetric(RIGOROUS.sqrt(RIGOROUS.of_fraction(x.squared_error)))
        terms = self.expression(x.estimate), self.input(error)
        return self.expression(x.window), self.add(Node("add", terms))

    def expression(self, expression: Expression) -> int:
        """Equal expressions share a node, so that the product of two is seen to be a square."""
        match expression:
            case Ref(k):
                return self.place(k)
            case Number(value):
                if expression not in self.shared:
                    self.shared[expression] = self.input(RIGOROUS.of_fraction(value))
                return self.shared[expression]
            case Apply() if expression in self.atoms:
                return self.atoms[expression]
            case Apply(function, argument):
                node = Node(function, (self.expression(argument),))
            case Binary(op, left, right):
                node = Node(op, (self.expression(left), self.expression(right)))
        if node not in self.shared:
            self.shared[node] = self.add(node)
        return self.shared[node]
