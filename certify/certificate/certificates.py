"""What a search delivers: a problem, what is claimed of it, and the evidence."""

from dataclasses import dataclass
from fractions import Fraction

from certify.certificate.tree import Tree
from certify.options import Measure, Model
from certify.problem.problems import Inequality, Program


@dataclass(frozen=True)
class Witness:
    """At `point` the error is at least `lower`.

    `perturbations` holds the e of each uncertain value, in the order of their nodes.
    """

    point: tuple[Fraction, ...]
    lower: Fraction
    perturbations: tuple[Fraction, ...] = ()


@dataclass(frozen=True)
class RoundoffCertificate:
    """The program is safe on its domain, and its error is at most `upper`."""

    problem: Program
    model: Model
    measure: Measure
    upper: Fraction
    tree: Tree
    witness: Witness | None = None


@dataclass(frozen=True)
class InequalityCertificate:
    """`safety` shows that every operation is defined, and `tree` that a claim holds."""

    problem: Inequality
    safety: Tree
    tree: Tree


Certificate = RoundoffCertificate | InequalityCertificate
