"""Plain interval enclosures of operations, tests and domains, on many boxes.

The twin of coq/Tree/Enclose.v.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.deadline import checkpoint
from certify.numbers import intervals
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.operations.records import Basic
from certify.operations.table import DOMAINS, PRIMITIVES
from certify.problem.graph import Compare, Join, Node, Not, Test

# One truth value for each box, or one for all of them.
Mask = NDArray[np.bool_] | np.bool_ | Any
Ranges = Callable[[int], Interval]

# How many operations deep a range is recomputed under a test. Slopes.v has the same number.
NARROWING_DEPTH = 5


class Verdict(NamedTuple):
    """Where a test surely holds, and where it surely fails. Never both."""

    holds: Mask
    fails: Mask


def everywhere(mask: Mask) -> bool:
    return np.count_nonzero(mask) == mask.size if isinstance(mask, np.ndarray) else bool(mask)


def somewhere(mask: Mask) -> bool:
    return bool(np.count_nonzero(mask) if isinstance(mask, np.ndarray) else mask)


def select(mask: Mask, yes: Interval, no: Interval) -> Interval:
    """As `intervals.select`, but a uniform choice is not broadcast, so constants stay scalars."""
    if not isinstance(mask, np.ndarray) or yes is no:
        return yes if yes is no or mask else no
    if (count := np.count_nonzero(mask)) in (0, mask.size):
        return yes if count else no
    return intervals.select(mask, yes, no)


def decide(iv: Arithmetic, a: Ranges, test: Test | None) -> Verdict:
    match test:
        case None:
            return Verdict(np.True_, np.False_)
        case Compare(relation, i, j):
            x, y = a(i), a(j)
            if relation == "<":
                holds, fails = iv.lt(x, y), iv.le(y, x)
            elif relation == "<=":
                holds, fails = iv.le(x, y), iv.lt(y, x)
            else:
                holds, fails = iv.le(x, y) & iv.le(y, x), iv.lt(x, y) | iv.lt(y, x)
            return Verdict(np.bool_(holds), fails & np.logical_not(holds))
        case Not(inner):
            return Verdict(*reversed(decide(iv, a, inner)))
        case Join(connective, left, right):
            s, t = decide(iv, a, left), decide(iv, a, right)
            if connective == "and":
                return Verdict(s.holds & t.holds, s.fails | t.fails)
            return Verdict(s.holds | t.holds, s.fails & t.fails)


def enclose_op(iv: Arithmetic, a: Ranges, node: Node) -> Interval:
    checkpoint()
    op, args = node.op, node.args
    if op == "mul" and args[0] == args[1]:
        return iv.sqr(a(args[0]))
    if isinstance(operation := PRIMITIVES.get(op), Basic):
        return operation.enclose(iv, *map(a, args))
    if operation:
        return iv.enclose(op, a(args[0]))
    if op == "if":
        (holds, fails), (yes, no) = decide(iv, a, node.test), map(a, args)
        return select(holds, yes, select(fails, no, iv.hull(yes, no)))
    return iv.whole if node.value is None else iv.of_fraction(node.value)


def enclose(
    iv: Arithmetic, nodes: Sequence[Node], steps: Iterable[int], box: Mapping[int, Interval]
) -> dict[int, Interval]:
    """Evaluate the steps in turn, keeping what the box already says of each."""
    ranges = dict(box)
    whole = iv.whole
    for k in steps:
        value = enclose_op(iv, lambda i: ranges.get(i, whole), nodes[k])
        ranges[k] = iv.meet(value, ranges[k]) if k in ranges else value
    return ranges


def is_partial(node: Node) -> bool:
    return node.op in DOMAINS


def is_defined(iv: Arithmetic, a: Ranges, node: Node) -> Mask:
    return DOMAINS[node.op].holds(iv, *map(a, node.args)) if is_partial(node) else np.True_


def orders(test: Test | None, outcome: bool = True) -> Iterator[tuple[int, int]]:
    """Pairs (i, j) where node i is at most node j if the test has this outcome."""
    match test:
        case Compare("=", i, j):
            yield from [(i, j), (j, i)] if outcome else []
        case Compare(_, i, j):
            yield (i, j) if outcome else (j, i)
        case Not(inner):
            yield from orders(inner, not outcome)
        case Join(connective, left, right) if (connective == "and") == outcome:
            yield from orders(left, outcome)
            yield from orders(right, outcome)


def _unrounded(node: Node, z: Interval) -> Interval:
    return z


def narrowed(
    iv: Arithmetic,
    nodes: Sequence[Node],
    a: Ranges,
    facts: Sequence[tuple[int, int]],
    deliver: Callable[[Node, Interval], Interval] = _unrounded,
    depth: int = NARROWING_DEPTH,
) -> Ranges:
    """Evaluate nodes again, a few operations deep, now that the facts of `orders` are known."""
    return partial(_Narrowing(iv, nodes, a, facts, deliver).again, depth)


@dataclass(frozen=True)
class _Narrowing:
    """A closure that calls itself would be a cycle, and keep whole batches until a collection."""

    iv: Arithmetic
    nodes: Sequence[Node]
    ranges: Ranges
    facts: Sequence[tuple[int, int]]
    deliver: Callable[[Node, Interval], Interval]
    known: dict[tuple[int, int], Interval] = field(default_factory=dict)

    def again(self, depth: int, k: int) -> Interval:
        if (depth, k) not in self.known:
            self.known[depth, k] = self._enclosed(depth, k)
        return self.known[depth, k]

    def _enclosed(self, depth: int, k: int) -> Interval:
        iv, a, node = self.iv, self.ranges, self.nodes[k]
        plain = a(k)
        for i, j in self.facts:
            if k in (i, j):
                plain = iv.meet(plain, iv.up_to(a(j)) if k == i else iv.from_(a(i)))
        if not depth or node.op == "if":
            return plain
        z = enclose_op(iv, partial(self.again, depth - 1), node)
        if node.op == "sub" and node.args[::-1] in self.facts:
            z = iv.meet(z, iv.from_(iv.zero))
        return iv.meet(plain, self.deliver(node, z))


def guarded_safe(
    iv: Arithmetic,
    nodes: Sequence[Node],
    a: Ranges,
    node: Node,
    deliver: Callable[[Node, Interval], Interval] = _unrounded,
) -> Mask:
    """Where the operation is defined if it runs. `deliver` encloses a node's rounding."""
    safe = is_defined(iv, a, node)
    if node.guard is None or everywhere(safe):
        return safe
    safe = safe | decide(iv, a, node.guard).fails
    facts = list(orders(node.guard))
    if not facts or everywhere(safe):
        return safe
    return safe | is_defined(iv, narrowed(iv, nodes, a, facts, deliver), node)
