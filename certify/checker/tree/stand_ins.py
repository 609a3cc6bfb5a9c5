"""Polynomials that stand in for a node, where its own formula has no good model.

The twin of coq/Tree/StandIns.v.
"""

from dataclasses import dataclass
from fractions import Fraction

from certify.certificate.tree import Apply, Binary, Expression, Number, Ref
from certify.errors import Rejected


@dataclass(frozen=True)
class StandIn:
    """Wherever `window` is positive, the node is that close to `estimate`."""

    node: int
    window: Expression
    estimate: Expression
    squared_error: Fraction

    @property
    def fact(self) -> Expression:
        """It says nothing outside the window, since the root of a negative number counts as 0."""
        gap = Binary("sub", Ref(self.node), self.estimate)
        room = Binary("sub", Number(self.squared_error), Binary("mul", gap, gap))
        return Binary("mul", Apply("sqrt", self.window), room)


def stand_in_of(fact: Expression) -> StandIn:
    match fact:
        case Binary(_, Apply(_, window), Binary(_, Number(q), Binary(_, Binary(_, Ref(k), p)))):
            if (found := StandIn(k, window, p, q)).fact == fact:
                return found
    raise Rejected("a leaf takes a stand-in from a fact that gives none")
