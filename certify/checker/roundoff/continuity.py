"""The jump between branches that meet where their test changes (coq/Roundoff/Continuity.v).

Intervals cannot see that two formulas agree on a surface. So their difference is expanded as a
polynomial in earlier nodes, with one side of the comparison replaced by the other plus a small gap.
What both branches share then cancels in the coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.problem.enclose import Mask, Ranges, decide, select
from certify.problem.graph import Node

# Nodes that are opened, and terms that may result: enough for a formula of a line or two.
STEPS, MOST_TERMS = 24, 16
# How many operations deep a node is seen to be fixed. Continuity.v has the same three numbers.
FIXED_DEPTH = 4

# A product of nodes, the latest first.
Product = tuple[int, ...]
Terms = list[tuple[Product, Interval]]

ARITHMETIC = "copy", "neg", "add", "sub", "mul", "div"


def branch_difference(
    iv: Arithmetic,
    nodes: Sequence[Node],
    ranges: Ranges,
    sides: tuple[int, int],
    gap: Interval,
    yes: int,
    no: int,
) -> Interval:
    """Node `no` less node `yes`, where the two `sides` are within `gap` of each other."""
    other, pivot = sorted(sides)
    if _is_fixed(nodes, None, pivot):
        pivot, other = other, pivot
    given = pivot if _is_fixed(nodes, None, other) else None
    meeting = _Meeting(iv, nodes, ranges, pivot, other, gap, given)
    return meeting.expanded(STEPS, [((no,), iv.one), ((yes,), iv.neg(iv.one))])


def sign_of(iv: Arithmetic, a: Interval) -> Interval:
    sign = select(iv.le(a, iv.zero), iv.neg(iv.one), iv.symmetric(iv.one))
    return select(iv.le(iv.zero, a), iv.one, sign)


def as_fraction(iv: Arithmetic, node: Node) -> tuple[Terms, Product]:
    """A node of `ARITHMETIC`, as a sum of terms over a product."""
    one = iv.one
    match node.op, node.args:
        case "copy" | "neg", (i,):
            return [((i,), one if node.op == "copy" else iv.neg(one))], ()
        case "add" | "sub", (i, j):
            return [((i,), one), ((j,), one if node.op == "add" else iv.neg(one))], ()
        case "div", (i, j):
            return [((i,), one)], (j,)
    return [(node.args, one)], ()


def without_factor(k: int, product: Product) -> Product:
    return product[: product.index(k)] + product[product.index(k) + 1 :]


def gathered(iv: Arithmetic, terms: Terms) -> Terms:
    found = dict[Product, Interval]()
    for factors, c in terms:
        key = tuple(sorted(factors, reverse=True))
        found[key] = iv.add(found[key], c) if key in found else c
    return list(found.items())


def substituted(iv: Arithmetic, k: int, above: Terms, below: Product, terms: Terms) -> Terms:
    """In each term one factor k is replaced by `above` over `below`. All are times `below`."""
    parts: Terms = []
    for product, c in terms:
        if k in product:
            rest = without_factor(k, product)
            parts += [(rest + factors, iv.mul(c, d)) for factors, d in above]
        else:
            parts.append((product + below, c))
    return gathered(iv, parts)


def _is_fixed(nodes: Sequence[Node], given: int | None, k: int, depth: int = FIXED_DEPTH) -> bool:
    """Whether the node depends on nothing but constants and the `given` one."""
    node = nodes[k]
    if k == given or node.op in ("const", "pi"):
        return True
    if not depth or node.op in ("input", "min", "max", "if"):
        return False
    return all(_is_fixed(nodes, given, i, depth - 1) for i in node.args)


@dataclass(frozen=True)
class _Meeting:
    """`pivot` is within `gap` of `other`. Nodes that `given` fixes count as coefficients."""

    iv: Arithmetic
    nodes: Sequence[Node]
    ranges: Ranges
    pivot: int
    other: int
    gap: Interval
    given: int | None

    def expanded(self, steps: int, terms: Terms) -> Interval:
        """Opens the latest node again and again, while the terms are few."""
        iv, factors = self.iv, sorted({k for product, _ in terms for k in product}, reverse=True)
        k = next(filter(self._can_open, factors), None)
        if not steps or k is None:
            return self._range(terms)
        above, below = self._fraction(k)
        if len(opened := substituted(iv, k, above, below, terms)) > MOST_TERMS:
            return self._range(terms)
        rest = self.expanded(steps - 1, opened)
        if not below:
            return rest
        divisor = self._times(iv.one, below)
        return select(iv.nonzero(divisor), iv.div(rest, divisor), iv.whole)

    def _is_under_pivot(self, k: int) -> bool:
        return self.nodes[self.pivot].op == "abs" and self.nodes[self.pivot].args == (k,)

    def _can_open(self, k: int) -> bool:
        plainly = self.nodes[k].op in (*ARITHMETIC, "if") or k == self.pivot
        return plainly or self._is_under_pivot(k) or _is_fixed(self.nodes, self.given, k)

    def _fraction(self, k: int) -> tuple[Terms, Product]:
        """The node as a sum of terms over a product."""
        iv, node, one = self.iv, self.nodes[k], self.iv.one
        if _is_fixed(self.nodes, self.given, k):
            return [((), self.ranges(k))], ()
        if k == self.pivot:
            return [((self.other,), one), ((), self.gap)], ()
        if self._is_under_pivot(k):
            return [((self.pivot,), sign_of(iv, self.ranges(k)))], ()
        match node.op, node.args:
            case "mul", (i, j) if i == j and self._is_under_pivot(i):
                return [((self.pivot, self.pivot), one)], ()
            case "if", (i, j):
                holds, fails = decide(iv, self.ranges, node.test)
                return [((i,), self._weight(holds, fails)), ((j,), self._weight(fails, holds))], ()
        return as_fraction(iv, node)

    def _weight(self, taken: Mask, passed: Mask) -> Interval:
        iv = self.iv
        return select(taken, iv.one, select(passed, iv.zero, iv.hull(iv.zero, iv.one)))

    def _times(self, c: Interval, product: Product) -> Interval:
        return reduce(self.iv.mul, map(self.ranges, product), c)

    def _range(self, terms: Terms) -> Interval:
        total = self.iv.zero
        for product, c in reversed(terms):
            total = self.iv.add(self._times(c, product), total)
        return total
