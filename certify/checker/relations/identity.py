"""A polynomial in the exact values of nodes is 0 (coq/Relations/Identity.v).

Its nodes are opened from last to first, until every term has cancelled. A quotient is cleared by
its divisor, and the square of a root is its operand.
"""

from collections.abc import Sequence

import numpy as np

from certify.checker.roundoff.continuity import (
    ARITHMETIC,
    Product,
    Terms,
    as_fraction,
    gathered,
    substituted,
    without_factor,
)
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import Mask, Ranges
from certify.problem.graph import Node

# Nodes that are opened, and terms that may result. Identity.v has the same two numbers.
STEPS, MOST_TERMS = 64, 48


def vanishes(nodes: Sequence[Node], exact: Ranges, terms: Terms) -> Mask:
    """The expansion is the same on every box. It holds on those where its steps are defined."""
    iv, steps = RIGOROUS, STEPS
    defined: Mask = np.True_
    while terms := [(product, c) for product, c in terms if not iv.is_zero(c)]:
        factors = (k for product, _ in terms for k in product if _opens(nodes[k], product, k))
        if (k := max(factors, default=None)) is None or not steps or len(terms) > MOST_TERMS:
            return np.False_
        node, steps = nodes[k], steps - 1
        if node.op == "sqrt":
            defined = defined & iv.le(iv.zero, exact(node.args[0]))
            terms = gathered(iv, [(_squared(k, node, product), c) for product, c in terms])
        elif (value := _float(node)) is not None:
            terms = substituted(iv, k, [((), value)], (), terms)
        else:
            above, below = as_fraction(iv, node)
            for j in below:
                defined = defined & iv.nonzero(exact(j))
            terms = substituted(iv, k, above, below, terms)
    return defined


def _float(node: Node) -> Interval | None:
    """Any other constant stays a factor, since its enclosures would not cancel."""
    if node.value is None:
        return None
    value = RIGOROUS.of_fraction(node.value)
    return value if RIGOROUS.le(value, value) else None


def _opens(node: Node, product: Product, k: int) -> bool:
    if node.op == "sqrt":
        return product.count(k) > 1
    return node.op in ARITHMETIC or _float(node) is not None


def _squared(k: int, root: Node, product: Product) -> Product:
    if product.count(k) < 2:
        return product
    return root.args + without_factor(k, without_factor(k, product))
