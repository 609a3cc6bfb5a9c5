"""The certificate tree, which every method and both kinds of problem share (coq/Tree/Tree.v).

A tree proves a goal within a scope: ranges for some nodes, and numbered facts, each an expression
that is at least 0. The facts start as the constraints, then x - low and high - x for each input.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from certify.certificate.kernel_leaf import KernelLeaf
from certify.certificate.polynomial_leaf import PolynomialLeaf
from certify.certificate.precise_leaf import PreciseLeaf


@dataclass(frozen=True, slots=True)
class Ref:
    """The exact value of a node."""

    node: int


@dataclass(frozen=True, slots=True)
class Number:
    value: Fraction


@dataclass(frozen=True, slots=True)
class Binary:
    op: Literal["add", "sub", "mul"]
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True, slots=True)
class Apply:
    function: str
    argument: "Expression"


Expression = Ref | Number | Binary | Apply


@dataclass(frozen=True, slots=True)
class Split:
    """The node's value is at most `cut` in one subtree and at least `cut` in the other."""

    node: int
    cut: float
    below: "Tree"
    above: "Tree"


@dataclass(frozen=True, slots=True)
class Infeasible:
    """The fact is negative on the whole box."""

    fact: int


@dataclass(frozen=True, slots=True)
class IntervalLeaf:
    """An enclosure on the box closes the goal. A program's goal has no use for the fields.

    What is enclosed is claim number `claim`, less the facts in `weights` times their weights.
    Order 0 is plain interval arithmetic, 1 adds slopes, and 2 a quadratic Taylor model.
    Slopes are taken from the middle of each variable's range, or from its low or high end where
    `anchors` holds -1 or 1. The `atoms` count as further variables, so that they cancel.
    Any `variables` replace those of the scope, as in a lemma. For order 2, the facts `stand_ins`
    give polynomials that replace the models of nodes.
    """

    order: int = 0
    claim: int = 0
    weights: tuple[tuple[int, float], ...] = ()
    anchors: tuple[int, ...] = ()
    atoms: tuple[Apply, ...] = ()
    variables: tuple[int, ...] = ()
    stand_ins: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Lemma:
    """`proof` shows that `claim` is at least 0, looking no deeper than the nodes `variables`."""

    claim: Expression
    variables: tuple[int, ...]
    proof: "Tree"


@dataclass(frozen=True, slots=True)
class Lemmas:
    """Each lemma becomes the next fact, for the lemmas after it and for `rest`.

    A claim Ref - Number or Number - Ref also narrows the range of that node.
    """

    lemmas: tuple[Lemma, ...]
    rest: "Tree"


Leaf = IntervalLeaf | PolynomialLeaf | PreciseLeaf | KernelLeaf
Tree = Split | Infeasible | Lemmas | Leaf


def subtrees(tree: Tree, lemmas: bool = True) -> Iterator[Tree]:
    """Every part of the tree, each before its own parts. `lemmas` includes their proofs."""
    pending = [tree]
    while pending:
        yield (part := pending.pop())
        match part:
            case Split(_, _, below, above):
                pending += above, below
            case Lemmas(stated, rest):
                pending.append(rest)
                pending += [lemma.proof for lemma in reversed(stated) if lemmas]
