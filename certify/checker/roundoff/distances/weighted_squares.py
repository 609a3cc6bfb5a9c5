"""Sums of weighted squares, with the error of each square kept apart.

The twin of coq/Roundoff/Distances/WeightedSquares.v. The error of a squared distance is large only
where the distance is, which one interval for each forgets.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.mixed.mixed_error import Mixed, MixedErrors
from certify.checker.roundoff.shape import shape_op
from certify.checker.roundoff.square_sums import is_multiple
from certify.deadline import paced
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.problem.enclose import select
from certify.problem.graph import Node


class Square(NamedTuple):
    """These enclose c, c' - c, d and t, for an exact c d^2 and a computed c' (d + t)^2."""

    weight: Interval
    drift: Interval
    base: Interval
    slip: Interval


class Distance(NamedTuple):
    """The computed value also has a summand in `underflow`."""

    squares: Sequence[Square]
    underflow: Interval


def opposite(iv: Arithmetic, s: Distance) -> Distance:
    squares = [Square(iv.neg(c), iv.neg(drift), d, t) for c, drift, d, t in s.squares]
    return Distance(squares, iv.neg(s.underflow))


class Distances:
    """Writes the nodes that `analysis.squares` names as such sums."""

    def __init__(self, analysis: Analysis, found: Enclosures) -> None:
        self._analysis, self._found = analysis, found
        self._iv, self._mixed = analysis.iv, MixedErrors(analysis.iv)
        self.known: dict[int, Distance] = {}
        for k in paced(analysis.squares.sums):
            self.known[k] = self._rounded(self._rounding(k), self._unrounded(analysis.nodes[k]))

    def _unrounded(self, node: Node) -> Distance:
        known, i, j = self.known, node.args[0], node.args[-1]
        match node.op:
            case "copy":
                return known[i]
            case "neg":
                return opposite(self._iv, known[i])
            case "add" | "sub":
                s, u = self._summand(i), self._summand(j)
                u = u if node.op == "add" else opposite(self._iv, u)
                return Distance([*s.squares, *u.squares], self._iv.add(s.underflow, u.underflow))
            case "div":
                return self._over_node(j, known[i])
        if i == j:
            return self._square(i)
        if i in known or j in known:
            return self._times_node(j, known[i]) if i in known else self._times_node(i, known[j])
        first = is_multiple(self._analysis.nodes[i], j)
        return self._weighted_first(i, j) if first else self._weighted_first(j, i)

    def _weighted_first(self, j: int, k: int) -> Distance:
        """The product of node k and node j, which is a multiple of it."""
        node, s, m = self._analysis.nodes[j], self._square(k), self._rounding(j)
        if node.op == "mul":
            s = self._times_node(node.args[0] if node.args[1] == k else node.args[1], s)
        else:
            s = opposite(self._iv, s) if node.op == "neg" else self._over_node(node.args[1], s)
        return self._rounded(Mixed(m.share, self._iv.mul(m.rest, self._found.computed[k])), s)

    def _rounding(self, k: int) -> Mixed:
        iv, found = self._iv, self._found
        if (how := self._analysis.rounders[k]) is None:
            return self._mixed.relative(iv.zero)
        tables = found.shapes.__getitem__, found.computed.__getitem__
        shape = partial(shape_op, iv, *tables, self._analysis.nodes[k])
        z, own = found.true_result[k], found.own[k]
        return self._mixed.rounding(how, z, own, shape, lambda: (np.False_, iv.whole))

    def _rounded(self, m: Mixed, s: Distance) -> Distance:
        iv, mixed = self._iv, self._mixed
        squares = [
            Square(c, iv.add(drift, iv.mul(iv.add(c, drift), m.share)), d, t)
            for c, drift, d, t in s.squares
        ]
        return Distance(squares, iv.add(iv.mul(s.underflow, mixed.factor(m)), mixed.reduce(m.rest)))

    def _square(self, k: int) -> Distance:
        iv, found = self._iv, self._found
        return Distance([Square(iv.one, iv.zero, found.exact[k], found.error[k])], iv.zero)

    def _summand(self, k: int) -> Distance:
        """Any other summand is a weight of its own."""
        iv, found = self._iv, self._found
        alone = Distance([Square(found.exact[k], found.error[k], iv.one, iv.zero)], iv.zero)
        return self.known.get(k, alone)

    def _times_node(self, k: int, s: Distance) -> Distance:
        return self._times(self._found.exact[k], self._found.computed[k], self._found.error[k], s)

    def _over_node(self, k: int, s: Distance) -> Distance:
        iv, v, w = self._iv, self._found.exact[k], self._found.computed[k]
        gap = iv.div(iv.div(iv.neg(self._found.error[k]), v), w)
        gap = select(iv.nonzero(v) & iv.nonzero(w), gap, iv.whole)
        return self._times(iv.div(iv.one, v), iv.div(iv.one, w), gap, s)

    def _times(self, x: Interval, y: Interval, gap: Interval, s: Distance) -> Distance:
        """`x`, `y` and `gap` enclose the exact factor, the computed one and their difference."""
        iv = self._iv
        squares = [
            Square(iv.mul(c, x), iv.add(iv.mul(drift, y), iv.mul(c, gap)), d, t)
            for c, drift, d, t in s.squares
        ]
        return Distance(squares, iv.mul(s.underflow, y))
