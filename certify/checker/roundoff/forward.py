"""The forward pass: every node's values and errors on many boxes (coq/Roundoff/Forward.v)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from certify.checker.roundoff.cancellation import Recovered, recovered, recoveries
from certify.checker.roundoff.exact_operations import known_exact
from certify.checker.roundoff.hypotenuse import meet_length
from certify.checker.roundoff.rounding_model import Delivery, Rounder
from certify.checker.roundoff.shape import Shape, rational_shape, shape_op
from certify.checker.roundoff.slopes import Operands, Passing, needs_errors
from certify.checker.roundoff.square_sums import square_sums
from certify.checker.tree.strictness import strictly_safe
from certify.deadline import paced
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.problem.enclose import (
    Mask,
    decide,
    enclose_op,
    everywhere,
    guarded_safe,
    is_partial,
    select,
)
from certify.problem.graph import Node, Round
from certify.problem.options import Model
from certify.problem.problems import Program


class Enclosures(NamedTuple):
    """For each node, with v exact, z the operation on computed operands and w computed.

    `own` encloses w - z, `passing` explains z - v, and `error` encloses w - v.
    The nodes in which terms cancel have `identities`.
    """

    exact: list[Interval]
    true_result: list[Interval]
    computed: list[Interval]
    own: list[Interval]
    passing: list[Passing]
    error: list[Interval]
    shapes: list[Shape]
    identities: dict[int, Recovered]

    @classmethod
    def empty(cls) -> "Enclosures":
        return cls([], [], [], [], [], [], [], {})


class Hazard(NamedTuple):
    """The node may overflow, or else be undefined, on the boxes that are not `safe`."""

    node: int
    overflow: bool
    safe: Mask


class Analysis:
    """A program with all that does not depend on the box.

    Without `errors`, the list of that name stays empty unless a slope needs it,
    and `forward` takes no limits. A `stable` analysis holds only for the inputs on which every
    test that runs has the same outcome in both runs. That one has no twin in Coq.
    A `basic` one sees no identity, and no exact operation but by its operands' shapes.
    """

    def __init__(
        self,
        iv: Arithmetic,
        program: Program,
        model: Model,
        errors: bool = True,
        stable: bool = False,
        basic: bool = False,
    ) -> None:
        self.iv, self.program, self.model, self.stable = iv, program, model, stable
        self.nodes = program.nodes[: program.size]
        self.conditionals = [node for node in self.nodes if node.op == "if"]
        self.squares = square_sums(self.nodes)
        self.errors = errors or self.squares.has_bell or any(map(needs_errors, self.nodes))
        self._rounder = cache(partial(Rounder, iv))
        self.rounders: list[Rounder | None] = [
            self._rounder(node.rounding) if node.rounding else None for node in paced(self.nodes)
        ]
        self._constants = [self._constant(node) for node in paced(self.nodes)]
        self.basic = basic
        self.recoveries = {} if basic else recoveries(self.nodes, self.rounders)
        self.cancels = any(known.equal_to for known in self.recoveries.values())

    def forward(
        self, box: Sequence[Interval], limits: Mapping[int, Interval] | None = None
    ) -> Enclosures:
        """`box` has a range for each input, and `limits` for the exact values of other nodes."""
        found = Enclosures.empty()
        for _ in self.extend(found, box, limits):
            pass
        return found

    def extend(
        self, found: Enclosures, box: Sequence[Interval], limits: Mapping[int, Interval] | None
    ) -> Iterator[int]:
        """Add each node in turn. The caller may narrow its enclosures before the next is added."""
        iv, shapes = self.iv, found.shapes
        operands = self.operands(found)
        exact, computed = operands.exact, operands.computed
        for k, node in enumerate(self.nodes):
            identity, reasons, sides = self.recoveries.get(k, (None, (), None))
            if constant := self._constants[k]:
                v, (own, w, shape) = constant
                z, passing = v, Passing()
            else:
                if node.op == "input":
                    v = z = box[k]
                elif node.test is None and all(exact(i) is computed(i) for i in node.args):
                    v = z = enclose_op(iv, exact, node)
                else:
                    v, z = enclose_op(iv, exact, node), enclose_op(iv, computed, node)
                if sides:
                    v, z = meet_length(sides, exact, v), meet_length(sides, computed, z)
                passing = operands.passing(node, v, z)
                if limits and k >= len(box) and (limit := limits.get(k)):
                    news = (limit.lo > v.lo) | (v.hi > limit.hi)
                    v = iv.meet(v, limit)
                    z = select(news, iv.meet(z, iv.add(v, operands.passed(passing))), z)
                if identity:
                    same = found.identities[k] = recovered(iv, exact, computed, shapes, identity)
                    v, z = same.meet(iv, exact, v, rounded=False), same.meet(iv, computed, z)
                shape, how = shape_op(iv, shapes.__getitem__, computed, node), self.rounders[k]
                known = known_exact(None if self.basic else how, reasons, computed, shapes, node)
                own, w, shape = self.deliver(k, z, shape, found, known)
            if self.errors:
                carried = operands.passed(passing)
                if identity:
                    carried = found.identities[k].meet(iv, operands.error, carried)
                found.error.append(iv.add(carried, own))
            found.exact.append(v)
            found.true_result.append(z)
            found.computed.append(w)
            found.own.append(own)
            found.passing.append(passing)
            shapes.append(shape)
            yield k

    def deliver(
        self, k: int, z: Interval, shape: Shape, found: Enclosures, known: Mask = np.False_
    ) -> Delivery:
        """Round the true result of node k, which may be `known` to be in the format."""
        node, how = self.nodes[k], self.rounders[k]
        if how is None:
            return Delivery(self.iv.zero, z, shape)
        pairs = (node.args, node.args[::-1]) if node.op in ("add", "sub") else ()
        offsets = [(found.shapes[i], found.computed[j]) for i, j in pairs]
        return how.deliver(self.model, z, shape, offsets, known)

    def is_constant(self, k: int) -> bool:
        return self._constants[k] is not None

    def constant_shapes(self) -> dict[int, Shape]:
        return {k: known[1].shape for k, known in enumerate(self._constants) if known}

    def restated(self, restate: Callable[[Node], Node]) -> "Analysis":
        """The analysis with other tests and guards, which must mean the same on its boxes."""
        other = copy(self)
        other.nodes = tuple(restate(n) if n.test or n.guard else n for n in paced(self.nodes))
        return other

    def operands(self, found: Enclosures) -> Operands:
        tables = (table.__getitem__ for table in (found.exact, found.computed, found.error))
        return Operands(self.iv, self.nodes, *tables, stable=self.stable)

    def hazards(self, found: Enclosures) -> Iterator[Hazard]:
        """The operations that cannot be shown safe on every box, in order."""
        iv, nodes = self.iv, self.nodes
        exact, computed = found.exact.__getitem__, found.computed.__getitem__
        for k, node in paced(enumerate(nodes)):
            if is_partial(node):
                if not everywhere(safe := guarded_safe(iv, nodes, exact, node)):
                    safe = safe | strictly_safe(iv, nodes, exact, node)
                safe = safe & guarded_safe(iv, nodes, computed, node, self._rounded)
                if not everywhere(safe):
                    yield Hazard(k, False, safe)
            if (how := self.rounders[k]) and not everywhere(safe := how.is_finite(computed(k))):
                safe = safe | decide(iv, computed, node.guard).fails
                if not everywhere(safe):
                    yield Hazard(k, True, safe)

    def is_safe(self, found: Enclosures) -> Mask:
        safe: Mask = np.True_
        for hazard in self.hazards(found):
            safe = safe & hazard.safe
        return safe

    def _rounded(self, node: Node, z: Interval) -> Interval:
        if node.rounding is None:
            return z
        return self._rounder(node.rounding).deliver("simple", z, Shape(self.iv.zero, None)).value

    def _constant(self, node: Node) -> tuple[Interval, Delivery] | None:
        """A constant's rounding error is known, with its sign."""
        c: Fraction | None = node.value
        if node.op != "const" or c is None or not isinstance(node.rounding, Round | None):
            return None
        iv = self.iv
        w = node.rounding.format.round(c, node.rounding.mode) if node.rounding else c
        delivery = Delivery(iv.of_fraction(w - c), iv.of_fraction(w), rational_shape(iv, w))
        return delivery.value if w == c else iv.of_fraction(c), delivery
