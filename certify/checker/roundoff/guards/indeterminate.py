"""Exact values that intervals take for 0 times infinity, or for 0 over 0.

The twin of coq/Roundoff/Guards/Indeterminate.v.
"""

from collections.abc import Sequence

from certify.checker.roundoff.mixed.quotient import Quotients
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Interval
from certify.problem.enclose import Ranges, everywhere, select
from certify.problem.graph import Node

# How many operations deep a logarithm is looked for. The twin has the same number.
LOG_DEPTH = 2


def at_limits(
    iv: Arithmetic, nodes: Sequence[Node], exact: Ranges, node: Node, plain: Interval
) -> Interval:
    """Narrows `plain`, which encloses the node's exact value, where that is unbounded."""
    if node.op not in ("mul", "div") or everywhere(bounded := iv.bounded(plain)):
        return plain
    over = Quotients(iv, nodes, exact)

    def times_log(i: int, j: int, depth: int = LOG_DEPTH) -> Interval:
        """Node i times node j, if those are multiples of some p and of log p."""
        match nodes[j].op, nodes[j].args:
            case "log", (p,):
                root = iv.sqrt(exact(p))
                product = iv.mul(over(i, p), iv.hull(iv.neg(iv.add(root, root)), iv.zero))
                return select(iv.le(iv.zero, exact(p)) & iv.le(exact(p), iv.one), product, iv.whole)
            case "copy", (a,) if depth:
                return times_log(i, a, depth - 1)
            case "neg", (a,) if depth:
                return iv.neg(times_log(i, a, depth - 1))
            case "mul", (a, b) if depth:
                first, second = times_log(i, a, depth - 1), times_log(i, b, depth - 1)
                return iv.meet(iv.mul(first, exact(b)), iv.mul(second, exact(a)))
            case "div", (a, b) if depth:
                return iv.div(times_log(i, a, depth - 1), exact(b))
        return iv.whole

    i, j = node.args
    whole = over(i, j) if node.op == "div" else iv.meet(times_log(i, j), times_log(j, i))
    return select(bounded, plain, iv.meet(plain, whole))
