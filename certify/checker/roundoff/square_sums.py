"""Which nodes are sums of squares that a root, an exponential or a divisor reads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from certify.deadline import paced
from certify.problem.graph import Node

# Each rounding passes over all the squares so far. WeightedSquares.v has the same number.
MOST_SQUARES = 32
# With no more inputs than this, a search does better to cut the box of a bell.
FEW_INPUTS = 3


class SquareSums(NamedTuple):
    """The `readers` need the `sums`, which are in order.

    A bell is a Gaussian, or a constant over several squares, in a program of many inputs.
    """

    readers: tuple[int, ...]
    sums: tuple[int, ...]
    has_bell: bool


def square_sums(nodes: Sequence[Node]) -> SquareSums:
    functions = [k for k, node in enumerate(nodes) if node.op in ("sqrt", "exp", "div")]
    counts: dict[int, int] = {}
    for k, node in paced(enumerate(nodes[: max(functions, default=0)])):
        if 0 < (count := _summands(nodes, node, counts)) <= MOST_SQUARES:
            counts[k] = count
    operands = {k: i for k in functions if (i := nodes[k].args[-1]) in counts}
    needed = set(operands.values())
    for k in reversed(counts):
        if k in needed:
            needed.update(nodes[k].args)
    bell = any(_is_bell(nodes, nodes[k], counts[i]) for k, i in operands.items())
    bell = bell and sum(node.op == "input" for node in nodes) > FEW_INPUTS
    return SquareSums(tuple(operands), tuple(k for k in counts if k in needed), bell)


def _is_bell(nodes: Sequence[Node], reader: Node, summands: int) -> bool:
    if reader.op == "div":
        return summands > 2 and nodes[reader.args[0]].op == "const"
    return reader.op == "exp" and summands > 1


def is_multiple(node: Node, k: int) -> bool:
    """Whether its product with node k is a weighted square, as in c * x * x."""
    return k in node.args if node.op == "mul" else node.op in ("neg", "div") and node.args[0] == k


def _summands(nodes: Sequence[Node], node: Node, counts: Mapping[int, int]) -> int:
    match node.op, node.args:
        case "mul", (i, j):
            weighted = is_multiple(nodes[i], j) or is_multiple(nodes[j], i)
            return 1 if i == j else counts.get(i, counts.get(j, int(weighted)))
        case "add" | "sub", (i, j) if i in counts or j in counts:
            return counts.get(i, 1) + counts.get(j, 1)
        case "copy" | "neg" | "div", (i, *_):
            return counts.get(i, 0)
    return 0
