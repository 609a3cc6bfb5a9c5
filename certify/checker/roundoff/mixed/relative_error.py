"""Relative and mixed errors, carried forward (coq/Roundoff/Mixed/RelativeError.v).

Dividing the absolute error on a box by the least value there is poor when the box spans many
binades, and useless when it holds 0. This pass follows the plain one, where that falls short.
"""

from functools import cache

import numpy as np

from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.mixed.mixed_error import Mixed, MixedErrors, Partial, choose
from certify.checker.roundoff.mixed.quotient import Quotients, vanishes
from certify.checker.roundoff.rounding_model import Grid, Rounder
from certify.checker.roundoff.shape import shape_op
from certify.deadline import paced
from certify.numbers.intervals import Interval
from certify.problem.enclose import Mask, decide, enclose_op, everywhere, select, somewhere
from certify.problem.graph import Library, Node, Perturb
from certify.problem.problems import Goal

# The sweep loses about the ratio of the ends of a divisor or a radicand. Below this, it is better
# to cut the box than to make this pass.
WIDE = 4.0


class Tracker:
    """`sizes` encloses the exact values, often more tightly than the forward pass does."""

    def __init__(self, analysis: Analysis, found: Enclosures) -> None:
        iv = self.iv = analysis.iv
        self.found, self.mixed = found, MixedErrors(iv)
        self.sizes: list[Interval] = []
        self.deviations: list[Mixed] = []
        self.errors = list(found.error)
        self._plain = analysis.operands(found._replace(error=self.errors))
        self._over = Quotients(iv, analysis.nodes, self.sizes.__getitem__)
        self._operand = cache(self._operand_of)
        self._gap, self._arrived = cache(self._gap_of), cache(self._arrived_of)
        for k, node in paced(enumerate(analysis.nodes)):
            self._track(k, node, analysis.rounders[k])
        # These refer back to the tracker, and would keep a batch's arrays until a collection.
        del self._operand, self._gap, self._arrived

    def _track(self, k: int, node: Node, how: Rounder | None) -> None:
        iv, found, mixed = self.iv, self.found, self.mixed
        value, plain = self._size(node, found.exact[k]), self._plain.passed(found.passing[k])
        if k == len(self.errors):
            self.errors.append(iv.add(plain, found.own[k]))
        error = mixed.relative(iv.zero)
        if not everywhere(none := iv.is_zero(plain)):
            known, carried = self._carried(node, value)
            if not everywhere(known):
                carried = choose(known, carried, mixed.absolute(mixed.magnify(plain)))
            error = choose(none, error, carried)
        if how and not everywhere(iv.is_zero(found.own[k])):
            rounding = mixed.rounding(
                how,
                iv.meet(found.true_result[k], mixed.shifted(value, error)),
                found.own[k],
                lambda: shape_op(iv, found.shapes.__getitem__, self._plain.computed, node),
                lambda: self._by_argument(node, how),
            )
            error = mixed.followed(error, rounding)
        self.sizes.append(value)
        self.deviations.append(error)

    def _operand_of(self, k: int) -> Mixed:
        return self.mixed.settled(self.sizes[k], self.errors[k], self.deviations[k])

    def _ratio(self, k: int) -> Interval:
        return self.mixed.ratio(self.sizes[k], self.errors[k], self.deviations[k])

    def _gap_of(self, k: int) -> Interval:
        flat = self.mixed.flat(self.sizes[k], self.deviations[k])
        return self.iv.meet(flat, self.mixed.magnify(self.errors[k]))

    def _arrived_of(self, k: int) -> Interval:
        shifted = self.mixed.shifted(self.sizes[k], self.deviations[k])
        return self.iv.meet(self.found.computed[k], shifted)

    def _summands(self, node: Node) -> list[tuple[Interval, Interval]]:
        """Each with its sign, and the other one over it."""
        iv, (i, j) = self.iv, node.args
        b, q, p = self.sizes[j], self._over(j, i), self._over(i, j)
        if node.op == "sub":
            b, q, p = iv.neg(b), iv.neg(q), iv.neg(p)
        return [(self.sizes[i], q), (b, p)]

    def _size(self, node: Node, exact: Interval) -> Interval:
        iv = self.iv
        if not node.args:
            return exact
        plain = iv.meet(exact, enclose_op(iv, self.sizes.__getitem__, node))
        if node.op in ("add", "sub") and not everywhere(nonzero := iv.nonzero(plain)):
            multiples = (
                select(iv.nonzero(a), iv.mul(a, iv.add(iv.one, q)), iv.whole)
                for a, q in self._summands(node)
            )
            return select(nonzero, plain, iv.meet(plain, iv.meet(*multiples)))
        if node.op == "mul" and not everywhere(iv.nonzero(plain)):
            return self._over.product(plain, *node.args)
        return iv.meet(plain, self._over(*node.args)) if node.op == "div" else plain

    def _carried(self, node: Node, value: Interval) -> Partial:
        """The operation on computed operands against its exact result, which `value` encloses."""
        iv, mixed, operand, sizes = self.iv, self.mixed, self._operand, self.sizes
        match node.op, node.args:
            case "copy", (i,):
                return np.True_, operand(i)
            case "neg", (i,):
                return np.True_, mixed.negated(operand(i))
            case "abs", (i,):
                m = operand(i)
                return mixed.keeps_sign(m), Mixed(m.share, iv.symmetric(m.rest))
            case "add" | "sub", (i, j):
                return np.True_, self._sum(node, i, j, value)
            case "mul", (i, j):
                m, n = operand(i), operand(j)
                return np.True_, mixed.multiplied(sizes[i], self._arrived(j), m, n)
            case "div", (i, j):
                return mixed.divided(sizes[j], self._ratio(j), operand(i))
            case "min" | "max", (i, j):
                return self._extremum(i, j, node.op == "min")
            case "pow", (i, j):
                known, log = self._logarithm(i)
                drift = iv.mul(mixed.reduce(self._gap(j)), iv.enclose("log", sizes[i]))
                d = iv.add(iv.mul(self._arrived(j), log), drift)
                return known, mixed.relative(mixed.growth(d))
            case "sqrt", (i,):
                return mixed.keeps_sign(operand(i)), mixed.rooted(sizes[i], operand(i))
            case "exp", (i,):
                return np.True_, mixed.relative(mixed.growth(mixed.reduce(self._gap(i))))
            case "log", (i,):
                known, log = self._logarithm(i)
                return known, mixed.absolute(mixed.magnify(log))
            case "if", (i, j):
                return self._branches(node, operand(i), operand(j))
            case _:
                return self._by_slope(node.op, node.args[0], value)

    def _sum(self, node: Node, i: int, j: int, value: Interval) -> Mixed:
        iv, mixed, (first, second) = self.iv, self.mixed, self._summands(node)
        n = self._operand(j) if node.op == "add" else mixed.negated(self._operand(j))
        known, m = mixed.summed(value, (*first, self._operand(i)), (*second, n))
        if everywhere(known):
            return m
        combine = iv.add if node.op == "add" else iv.sub
        return choose(known, m, mixed.absolute(combine(self._gap(i), self._gap(j))))

    def _extremum(self, i: int, j: int, least: bool) -> Partial:
        m, n = self._operand(i), self._operand(j)
        le, v, w = self.iv.le, self.found.exact, self.found.computed
        pairs = [(i, j), (j, i)] if least else [(j, i), (i, j)]
        first, second = (le(v[a], v[b]) & le(w[a], w[b]) for a, b in pairs)
        either = self.mixed.either(m, n)
        known = first | second | self.mixed.keeps_sign(either)
        return known, choose(first, m, choose(second, n, either))

    def _logarithm(self, i: int) -> tuple[Mask, Interval]:
        """The error of the logarithm of node i."""
        iv, s = self.iv, self._ratio(i)
        known = iv.lt(iv.zero, self.sizes[i]) & iv.lt(iv.zero, iv.add(iv.one, s))
        return known, self.mixed.logarithm(s)

    def _by_slope(self, f: str, i: int, value: Interval) -> Partial:
        iv, mixed = self.iv, self.mixed
        both = iv.hull(self.sizes[i], self._arrived(i))
        slope = iv.coefficient(f, 1, both)
        known, m = mixed.conditioned(f, self.sizes[i], value, slope, self._operand(i))
        return iv.is_smooth(f, both), choose(known, m, mixed.absolute(iv.mul(slope, self._gap(i))))

    def _branches(self, node: Node, yes: Mixed, no: Mixed) -> Partial:
        steady: Mask = np.True_
        for flips, _ in self._plain.flips(node):
            steady = steady & ~flips
        holds, fails = decide(self.iv, self._plain.exact, node.test)
        return steady, choose(holds, yes, choose(fails, no, self.mixed.either(yes, no)))

    def _by_argument(self, node: Node, how: Rounder) -> tuple[Mask, Interval]:
        """Near 0, a function that is tangent to x rounds to nothing worse than its argument."""
        iv = self.iv
        sharp = isinstance(how.rule, Library) and how.rule.near_zero == "nearest"
        if not ((how.nearest or sharp) and vanishes(node.op)):
            return np.False_, iv.whole
        shape = self.found.shapes[node.args[0]]
        stored = np.bool_(how.grid.fits(shape)) & iv.le(how.grid.tiny, shape.grain)
        known, share = self.mixed.departure(node.op, self._arrived(node.args[0]))
        return stored & known & iv.le(share, how.relative), share if how.nearest else how.relative


def mixed_bound(analysis: Analysis, found: Enclosures, goal: Goal) -> Interval:
    """Its upper end bounds the error of a goal that is its own reference, in its measure."""
    iv, k, tracker = analysis.iv, goal.computed, Tracker(analysis, found)
    mixed, v, m = tracker.mixed, tracker.sizes[k], tracker.deviations[k]
    if goal.measure == "absolute":
        return iv.abs(mixed.reduce(mixed.flat(v, m)))
    pure = mixed.absorbed(v, tracker.errors[k], m)
    if goal.measure == "relative":
        return select(iv.is_zero(pure.rest), iv.abs(pure.share), iv.whole)
    grid = Grid(iv, goal.format)
    q = grid.least_quantum(v)
    count = select(iv.nonzero(q), iv.min(grid.span, iv.div(iv.abs(v), q)), grid.span)

    def in_ulps(m: Mixed) -> Interval:
        more = select(iv.is_zero(m.rest), iv.zero, mixed.reduce(iv.div(iv.abs(m.rest), q)))
        return iv.add(iv.mul(iv.abs(m.share), count), more)

    return iv.min(in_ulps(pure), in_ulps(m))


def may_help(analysis: Analysis, found: Enclosures) -> bool:
    """Whether a search for an absolute bound should pay for this pass on these boxes."""
    for node, how in zip(analysis.nodes, analysis.rounders, strict=True):
        if node.op in ("div", "sqrt", "log", "pow"):
            size = analysis.iv.abs(found.exact[node.args[-1 if node.op == "div" else 0]])
            if somewhere(size.hi / WIDE > size.lo):
                return True
            if how and not isinstance(how.rule, Perturb):
                grid = how.grid
                if node.op == "div" and somewhere(size.lo < grid.tiny.hi * grid.span.lo):
                    return True
    return False
