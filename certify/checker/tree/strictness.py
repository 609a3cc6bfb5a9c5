"""Exact values behind a strict guard (coq/Tree/Strictness.v).

They may come as close to 0 as they like, which no closed interval can express. So that they are not
0 is read off the guard.
"""

from collections.abc import Iterator, Sequence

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

    def signed(k: int) -> Mask:
        return iv.le(iv.zero, exact(k))

    def not_0(k: int, depth: int = GUARD_DEPTH) -> Mask:
        known = iv.nonzero(exact(k))
        for i, j in facts:
            known = known | iv.is_zero(exact(j)) if i == k else known
        if not depth or everywhere(known):
            return known
        match nodes[k].op, nodes[k].args:
            case "copy" | "neg" | "abs", (i,):
                return known | not_0(i, depth - 1)
            case "add", (i, j):
                return known | signed(i) & signed(j) & (not_0(i, depth - 1) | not_0(j, depth - 1))
            case "sub", (i, j):
                return known | ((i, j) in facts)
            case "mul" | "div", (i, j):
                return known | not_0(i, depth - 1) & not_0(j, depth - 1)
            case "sqrt", (i,):
                return known | signed(i) & not_0(i, depth - 1)
        return known

    if node.op == "div":
        return not_0(node.args[1])
    return signed(node.args[0]) & not_0(node.args[0]) if node.op in ("log", "pow") else np.False_
