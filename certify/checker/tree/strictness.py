"""Exact values behind a strict guard (coq/Tree/Strictness.v).

They may come as close to 0 as they like, which no closed interval can express. So that they are not
0 is read off the guard.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from certify.numbers.interval_arithmetic import Arithmetic
from certify.problem.enclose import Mask, Ranges, everywhere
from certify.problem.graph import Compare, Join, Node, Not, Test

# How many operations deep a guard's operand is looked for. Strictness.v has the same number.
GUARD_DEPTH = 3


def unequal(test: Test | None, outcome: bool = True) -> Iterator[tuple[int, int]]:
    """Pairs of nodes that differ wherever the test has this outcome."""
    match test:
        case Compare(relation, i, j) if (relation == "<") == outcome:
            yield from ((i, j), (j, i))
        case Not(inner):
            yield from unequal(inner, not outcome)
        case Join(connective, left, right) if (connective == "and") == outcome:
            yield from unequal(left, outcome)
            yield from unequal(right, outcome)


def strictly_safe(iv: Arithmetic, nodes: Sequence[Node], exact: Ranges, node: Node) -> Mask:
    """Where the operation is defined if it runs."""
    facts = set(unequal(node.guard))
    if node.op == "div":
        return _is_not_0(iv, nodes, exact, facts, GUARD_DEPTH, node.args[1])
    if node.op not in ("log", "pow"):
        return np.False_
    k = node.args[0]
    return iv.le(iv.zero, exact(k)) & _is_not_0(iv, nodes, exact, facts, GUARD_DEPTH, k)


def _is_not_0(
    iv: Arithmetic,
    nodes: Sequence[Node],
    exact: Ranges,
    facts: set[tuple[int, int]],
    depth: int,
    k: int,
) -> Mask:
    def signed(i: int) -> Mask:
        return iv.le(iv.zero, exact(i))

    not_0, known = partial(_is_not_0, iv, nodes, exact, facts, depth - 1), iv.nonzero(exact(k))
    for i, j in facts:
        known = known | iv.is_zero(exact(j)) if i == k else known
    if not depth or everywhere(known):
        return known
    match nodes[k].op, nodes[k].args:
        case "copy" | "neg" | "abs", (i,):
            return known | not_0(i)
        case "add", (i, j):
            return known | signed(i) & signed(j) & (not_0(i) | not_0(j))
        case "sub", (i, j):
            return known | ((i, j) in facts)
        case "mul" | "div", (i, j):
            return known | not_0(i) & not_0(j)
        case "sqrt", (i,):
            return known | signed(i) & not_0(i)
    return known
