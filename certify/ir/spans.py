"""Plain enclosures of nodes over the inputs' ranges, for a reader to tell which paths can run."""

import math
from fractions import Fraction
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import enclose_op, is_defined
from certify.problem.graph import (
    Compare,
    Join,
    Library,
    Node,
    Not,
    Perturb,
    Round,
    Summed,
    Test,
    operands,
)
from certify.problem.problems import Domain
from certify.problem.sums import Sum, sum_at

if TYPE_CHECKING:
    from certify.ir.lowering import Lowering

Span = tuple[Fraction, Fraction]


class Spans:
    """One meaning, exact or rounded. None stands for a node that may fail, or depends on one."""

    def __init__(self, graph: "Lowering", domain: Domain | None, rounds: bool) -> None:
        self._nodes, self._rounds = graph.nodes, rounds
        self._known: dict[int, Span | None] = {}
        for k, x in enumerate(domain.inputs if domain else ()):
            self._known[k] = graph.enclose(x.low, None)[0], graph.enclose(x.high, None)[1]

    def of(self, root: int) -> Span | None:
        known, pending = self._known, [root]
        while root not in known:
            k = pending[-1]
            if missing := [j for j in operands(self._nodes[k]) if j not in known]:
                pending += missing
            elif pending.pop() not in known:
                span = self._unrounded(self._nodes[k])
                if span and self._rounds and isinstance(self._nodes[k].rounding, Summed):
                    span = self._in_any_order(sum_at(self._nodes, k))
                known[k] = _rounded(self._nodes[k], span) if span and self._rounds else span
        return known[root]

    def holds(self, test: Test) -> bool | None:
        match test:
            case Not(inner):
                verdict = self.holds(inner)
                return None if verdict is None else not verdict
            case Join(connective, left, right):
                verdicts, decisive = {self.holds(left), self.holds(right)}, connective == "or"
                return (
                    decisive if decisive in verdicts else None if None in verdicts else not decisive
                )
            case Compare(relation, i, j):
                if not ((a := self.of(i)) and (b := self.of(j))):
                    return None
                if a[0] > b[1] or (a[0] == b[1] and relation == "<"):
                    return False
                if a[1] < b[0]:
                    return relation != "="
                return (a[1] == b[0] and (a[0] == b[1] or relation == "<=")) or None

    def _in_any_order(self, total: Sum) -> Span:
        """Before the last rounding. The sum from left to right has shown that no term fails."""
        low = high = mass = Fraction(0)
        signed = False
        for term in total.terms:
            factors = [span for k in term if (span := self._known[k])]
            ends = [math.prod(corner) for corner in product(*factors)]
            least = max(min(ends), Fraction(0)) if term[1:] == term[:1] else min(ends)
            low, high, mass = low + least, high + max(ends), mass + max(-least, *ends)
            signed = signed or least < 0
        slack = 4 * total.spread * (mass + total.padding)
        return low - slack if signed else max(low - slack, Fraction(0)), high + slack

    def _unrounded(self, node: Node) -> Span | None:
        if node.value is not None:
            return node.value, node.value
        args = [self._known[j] for j in node.args]
        if node.test and (verdict := self.holds(node.test)) is not None:
            return args[not verdict]
        spans = [span for span in args if span]
        if node.op == "input" or len(spans) < len(args):
            return None
        if node.test:
            return min(low for low, _ in spans), max(high for _, high in spans)
        given = dict(zip(node.args, map(_interval, spans), strict=True)).__getitem__
        with np.errstate(all="ignore"):
            defined = is_defined(RIGOROUS, given, node)
            return RIGOROUS.ends(enclose_op(RIGOROUS, given, node)) if defined else None


def _interval(span: Span) -> Interval:
    return RIGOROUS.hull(*map(RIGOROUS.of_fraction, span))


def _rounded(node: Node, span: Span) -> Span | None:
    low, high = span
    match node.rounding:
        case Perturb(size):
            return low - abs(low) * size, high + abs(high) * size
        case Round(format, mode):
            low, high = format.round(low, mode), format.round(high, mode)
        case Library(format, ulps):
            below = above = slack = ulps * format.ulp(max(-low, high))
            # On a wide range, the error at the large end would swamp the small one.
            if (share := ulps * Fraction(2) ** (1 - format.precision)) < 1:
                least = ulps * format.ulp(Fraction(0))
                below, above = (min(slack, share * abs(end) + least) for end in span)
            low, high = low - below, high + above
        case _:
            return span
    return None if format.overflows(max(-low, high)) else (low, high)
