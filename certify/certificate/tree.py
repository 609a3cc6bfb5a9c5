"""The certificate tree, which every method and both kinds of problem share (coq/Tree.v).

A tree proves a goal within a scope: ranges for some nodes, and numbered facts, each an expression
that is at least 0. The facts start as the constraints, then x - low and high - x for each input.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from certify.certificate.polynomial_leaf import PolynomialLeaf
from certify.problem.graph import Function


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
    function: Function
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
    """An enclosure on the box closes the goal. A program's goal has no use for the fields."""

    order: int = 0
    claim: int = 0


@dataclass(frozen=True, slots=True)
class Lemma:
    """`proof` shows that `claim` is at least 0, looking no deeper than the nodes `variables`."""

    claim: Expression
    variables: tuple[int, ...]
    proof: "Tree"


@dataclass(frozen=True, slots=True)
class Lemmas:
    """Each lemma becomes the next fact, for the lemmas after it and for `rest`."""

    lemmas: tuple[Lemma, ...]
    rest: "Tree"


Leaf = IntervalLeaf | PolynomialLeaf
Tree = Split | Infeasible | Lemmas | Leaf
