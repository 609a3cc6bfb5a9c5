"""What a search delivers: a problem, what is claimed of it, and the evidence."""

from dataclasses import dataclass
from fractions import Fraction

from certify.certificate.kernel_leaf import KernelLeaf
from certify.certificate.loops import Drift, LoopCertificate
from certify.certificate.tree import Tree, subtrees
from certify.problem.cones import has_sums
from certify.problem.options import Measure, Model
from certify.problem.problems import Goal, Inequality, Problem, Program


@dataclass(frozen=True)
class Witness:
    """At `point` the error is at least `lower`.

    `perturbations` holds the e of each uncertain value, in the order of their nodes.
    """

    point: tuple[Fraction, ...]
    lower: Fraction
    perturbations: tuple[Fraction, ...] = ()


@dataclass(frozen=True)
class StableBound:
    """Where both runs take the same branches, the error is at most `upper`. No theorem states it.

    Without a `tree` of its own, it follows from the bound on all inputs.
    """

    upper: Fraction
    tree: Tree | None = None


@dataclass(frozen=True)
class IntegerRelation:
    """The exact values of some nodes, times their `weights`, add up to 0.

    The same sum of their errors is taken out of the result's, as many times as cancels `pivot`'s.
    The results of the nodes in `edges` are taken on either side of a power of two.
    """

    weights: tuple[tuple[int, int], ...]
    pivot: int
    edges: tuple[int, ...] = ()


@dataclass(frozen=True)
class RoundoffCertificate:
    """The program is safe on its domain, and the goal's error is at most `upper`.

    With a `window`, interval leaves try affine forms, and condense so many symbols at a time.
    Without one, they may try a `relation`.
    """

    problem: Program
    model: Model
    goal: Goal
    upper: Fraction
    tree: Tree
    witness: Witness | None = None
    window: int = 0
    stable: StableBound | None = None
    relation: IntegerRelation | None = None

    @property
    def stable_upper(self) -> Fraction | None:
        return self.stable.upper if self.stable else None

    def __post_init__(self) -> None:
        if has_sums(self.problem):
            raise ValueError("a tree on the whole graph covers only one order of its sums")

    @property
    def by_pieces(self) -> bool:
        """Whether its leaves are kernel leaves, which say nothing of the program's exact run."""
        return any(isinstance(part, KernelLeaf) for part in subtrees(self.tree))


@dataclass(frozen=True)
class JointCertificate:
    """The program is safe, and each output has the bound of its part, in any order of the sums.

    `parts` and `witnesses` are by output, and of the programs of problem/cones.py. `signed` lists
    the sums that are expanded in that form. `witness` is of the whole, for the output `worst`.
    """

    problem: Program
    parts: tuple[RoundoffCertificate, ...]
    witnesses: tuple[Witness | None, ...]
    signed: tuple[int, ...] = ()
    witness: Witness | None = None
    worst: int = 0

    @property
    def model(self) -> Model:
        return self.parts[0].model

    @property
    def measure(self) -> Measure:
        return self.parts[0].goal.measure

    @property
    def goal(self) -> Goal:
        """That of the witness."""
        return self.problem.outputs[self.worst].goal(self.measure)

    @property
    def upper(self) -> Fraction:
        return max(part.upper for part in self.parts)

    @property
    def stable_upper(self) -> Fraction | None:
        if not any(part.stable for part in self.parts):
            return None
        return max((part.stable or part).upper for part in self.parts)


ProgramCertificate = RoundoffCertificate | JointCertificate


@dataclass(frozen=True)
class Optimum:
    """At `point` the claim's greater side is at most `value`.

    For a `maximum`, its lesser side is at least `value`.
    """

    point: tuple[Fraction, ...]
    value: Fraction
    maximum: bool


@dataclass(frozen=True)
class InequalityCertificate:
    """`safety` shows that every operation is defined, and `tree` that a claim holds.

    If the claims count `separately`, `safety` may excuse a box on which one is defined and true.
    """

    problem: Inequality
    safety: Tree
    tree: Tree
    optimum: Optimum | None = None
    separately: bool = False


@dataclass(frozen=True)
class ClaimsFail:
    """Every claim of the inequality is false, or undefined.

    Unless it is empty, `undefined` has for each claim an operation of it that fails, or None.
    """

    undefined: tuple[int | None, ...] = ()


@dataclass(frozen=True)
class BoundExceeded:
    """The goal's error is at least `lower`, which is above `bound`."""

    goal: Goal
    bound: Fraction
    lower: Fraction


@dataclass(frozen=True)
class OperationFails:
    """The node runs, and is undefined or overflows: as `computed`, or in exact arithmetic."""

    node: int
    computed: bool


Flaw = ClaimsFail | BoundExceeded | OperationFails


@dataclass(frozen=True)
class Refutation:
    """`point` is in the domain and shows the flaw. `perturbations` are as in a witness."""

    problem: Problem
    point: tuple[Fraction, ...]
    flaw: Flaw
    perturbations: tuple[Fraction, ...] = ()


# Of a function that is called once.
SingleCertificate = ProgramCertificate | InequalityCertificate | Refutation
Certificate = SingleCertificate | LoopCertificate | Drift
# These show what goes wrong, and prove no bound.
Negative = Refutation | Drift
