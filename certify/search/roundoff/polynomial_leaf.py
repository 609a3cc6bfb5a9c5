"""Bound a program's error on one box by a polynomial leaf."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import comb, inf
from typing import Literal

from flint import fmpq

from certify.certificate.polynomial_leaf import ErrorBound, Jump, PolynomialLeaf
from certify.certificate.tree import Lemma, Lemmas, Tree
from certify.checker.polynomial.error_leaf import MAX_CAP, across_jump, branch_step, flipping
from certify.checker.polynomial.error_terms import linearise
from certify.checker.polynomial.lifting import Lifting
from certify.checker.polynomial.sos import System
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.sweep import allowed, gap, unit
from certify.checker.tree.scope import Scope, initial_scope
from certify.numbers.intervals import Interval
from certify.numbers.polynomials import ZERO, Polynomial, fraction
from certify.operations.arithmetics import RIGOROUS
from certify.operations.table import FUNCTIONS
from certify.problem.graph import Node
from certify.problem.options import Options
from certify.problem.problems import Goal, Program
from certify.search.polynomial import bernstein, krivine
from certify.search.polynomial.majorants import AFFORDABLE, SumBound, attained, bound_sum
from certify.search.polynomial.node_expansion import lift, system_of
from certify.search.roundoff.estimators import parabolas

iv = RIGOROUS

Method = Literal["sos", "krivine", "bernstein"]

# Terms of a higher degree go to intervals, which is looser but keeps the expansion affordable. The
# first degree tried is the highest at which a dense polynomial has this many monomials.
MAX_DEGREE = 24
_MOST_MONOMIALS = 1_500
# Up to this many quotients and functions in a row, their variables need not lower that degree.
_SHORT_CHAIN = 2
# A node with more terms has an operand lifted, which trades a product's cost for a variable.
_MOST_TERMS = 600
# Where nodes are lifted, smaller boxes gain more than larger relaxations. `auto` has intervals too.
_AFFORDABLE_LIFTED = 50_000_000
_AFFORDABLE_AUTO = 2_500_000
# A relaxation with estimators fills in more, and takes about this many times as long.
_ESTIMATED = 3
# What one term of the linear part costs to find and to check, in the units of a relaxation's work.
_WORK_PER_TERM = 2_000
_WORK_PER_NODE = 10_000
# Covers the outward rounding of the checker's few interval operations on the bound.
_SLACK = 1 + Fraction(1, 1 << 40)
_UNDERFLOW = Fraction(1, 1 << 1073)


class PolynomialBounder:
    """Closes boxes of one program. `work` adds up what that has cost."""

    def __init__(
        self, program: Program, goal: Goal, options: Options, deadline: float | None = None
    ) -> None:
        self.goal, self.options, self.deadline, self.work = goal, options, deadline, 0
        self._analysis, self._scope = Analysis(iv, program, options.model), initial_scope(program)
        # Where errors cancel, the gain is in expanding the terms, and needs no solver.
        expand = self._analysis.cancels and not program.domain.constraints
        chosen: Method = "bernstein" if expand else "sos"
        self.method: Method = (
            chosen if options.method == "auto" or options.method == "interval" else options.method
        )
        # Only the order of a sum of squares limits the degree: the other two raise theirs to fit.
        order = options.order if self.method == "sos" else None
        # A quotient or a function brings a variable and a slope, and a chain of them mixes those.
        chain = _longest_chain(self._analysis.nodes) if options.method == "auto" else 0
        variables = len(program.domain.inputs) + 2 * chain * (chain > _SHORT_CHAIN)
        self._cap, self._too_dear = _first_cap(variables, order), 0

    def close_box(
        self, box: Sequence[Interval], rival: float = inf, worst: Sequence[float] | None = None
    ) -> tuple[Fraction, Tree] | None:
        """A bound in the measure of the goal, and a tree that proves it or any larger one.

        The program must be safe on the box. No relaxation is solved that plainly cannot give a
        bound below the `rival`. `worst` is a guess at where in the box the bound is reached.
        """
        scope = self._scope.with_ranges(dict(enumerate(box)))
        found = self._analysis.forward(box, scope.box)
        units = iv.ends(unit(self._analysis, found, self.goal))
        if units is None or units[0] <= 0:
            return None
        apart = Fraction(0)
        if not self.goal.is_own_reference:
            if (ends := iv.ends(iv.abs(gap(self._analysis, found, self.goal)))) is None:
                return None
            apart = ends[1] * _SLACK
        rival = rival * float(units[0]) - float(apart)
        relative = () if worst is None else tuple(self._relative(found, worst))
        while not (closed := self._bound(found, scope, relative, rival, worst or ())):
            if not self._lower_cap():
                return None
        error, tree = closed
        # The checker multiplies the bound by the unit again, and that product may underflow.
        spare = 0 if self.goal.measure == "absolute" else _UNDERFLOW
        bound = (error + apart + spare) / units[0]
        representable = iv.bounded(allowed(self._analysis, found, self.goal, 2 * bound))
        return (bound, tree) if representable else None

    def _relative(self, found: Enclosures, worst: Sequence[float]) -> Iterator[int]:
        """The nodes for which, at the point, the simple model beats their worst on the box."""
        analysis = self._analysis
        # The higher degree of such terms costs more than it gains, except under constraints, or
        # where compensation leaves the last rounding alone. A recovered error is exactly 0.
        if analysis.model == "ulp" and (analysis.program.domain.constraints or analysis.cancels):
            there = analysis.forward([iv.point(float(x)) for x in worst]).exact
            for k, how in enumerate(analysis.rounders):
                if how and not iv.is_zero(found.exact[k]):
                    simple = iv.mul(how.relative, iv.abs(there[k]))
                    if iv.lt(simple, iv.upper(iv.abs(found.own[k]))):
                        yield k

    def _lower_cap(self) -> bool:
        """After a relaxation too dear, leave the highest terms to intervals, on later boxes too."""
        if self.options.order is not None or self.options.method == "auto" or not self._too_dear:
            return False
        self._cap, self._too_dear = self._too_dear - 1, 0
        return True

    def _bound(
        self,
        found: Enclosures,
        scope: Scope,
        relative: tuple[int, ...],
        rival: float,
        worst: Sequence[float],
    ) -> tuple[Fraction, Tree] | None:
        analysis, cap = self._analysis, self._cap
        lifting = lift(scope, [self.goal.computed], max(cap, 2), most_terms=_MOST_TERMS)
        jumps = tuple(self._jumps(found, lifting))
        sharper = {jump.node: across_jump(analysis, found, jump) for jump in jumps}
        part = linearise(analysis, found, self.goal.computed, lifting, cap, sharper, relative)
        polynomials = part.known, *part.terms
        self.work += _WORK_PER_NODE * len(lifting.nodes)
        self.work += _WORK_PER_TERM * sum(len(p.terms) for p in polynomials)
        if (rest := iv.ends(iv.abs(part.rest))) is None:
            return None
        slopes = sorted({x // 2 for p in polynomials for x in p.variables if x % 2})
        lemmas = tuple(self._estimators(lifting, polynomials))
        system = system_of(lifting.assuming(lemma.claim for lemma in lemmas), slopes)
        if rival < inf:
            least = attained(part.known, part.terms, system, _in_unit_box(lifting, worst))
            if rest[1] + fraction(least) >= rival:
                return None
        if (
            bound := self._sum(part.known, part.terms, system, _ESTIMATED if lemmas else 1)
        ) is None:
            self._too_dear = max(p.degree for p in polynomials)
            return None
        room = iv.of_fraction(max(bound.value, Fraction(0)))
        if (total := iv.ends(iv.add(room, iv.of_fraction(rest[1])))) is None:
            return None
        proof = ErrorBound(lifting.nodes, lifting.lifted, cap, jumps, bound.evidence, relative)
        leaf = PolynomialLeaf(self.method, proof)
        return total[1] * _SLACK, Lemmas(lemmas, leaf) if lemmas else leaf

    def _estimators(self, lifting: Lifting, polynomials: Sequence[Polynomial]) -> Iterator[Lemma]:
        """Parabolas for each function that the terms mention along with its argument."""
        if self.options.method not in ("sos", "krivine") or self.options.estimator == "interval":
            return
        degree = max(2, *(p.degree for p in polynomials))
        mentioned = frozenset[int]().union(*(p.variables for p in polynomials))
        for k in sorted(x // 2 for x in mentioned if x % 2 == 0):
            node = lifting.node(k)
            # A root has an exact relation.
            if node.op in FUNCTIONS and node.op != "sqrt":
                argument, (low, high) = lifting.value(node.args[0]), lifting.range(node.args[0])
                if argument and not argument.variables.isdisjoint(mentioned):
                    points = map(float, (low, low / 2 + high / 2, high))
                    yield from parabolas(lifting.scope, k, points, 2 * argument.degree <= degree)

    def _sum(
        self, known: Polynomial, terms: Sequence[Polynomial], system: System, weight: int = 1
    ) -> SumBound | None:
        """Bound a polynomial plus absolute values, or give None where that would cost too much."""
        options, inputs = self.options, len(self._scope.variables)
        lifted = any(x >= 2 * inputs for p in (known, *terms) for x in p.variables)
        affordable = _AFFORDABLE_LIFTED if lifted else AFFORDABLE
        if options.method == "auto":
            affordable = _AFFORDABLE_AUTO
        affordable //= weight
        bound: SumBound | None
        match self.method:
            case "sos":
                bound = bound_sum(
                    known, terms, system, options.order, options.solver, affordable, self.deadline
                )
            case "krivine":
                bound = krivine.bound_sum(
                    known, terms, system, options.order, affordable, self.deadline
                )
            case "bernstein":
                free = not lifted and not system.facts
                bound = bernstein.bound_sum(known, terms, options.order, free)
        self.work += weight * bound.work if bound else 0
        return bound

    def _jumps(self, found: Enclosures, lifting: Lifting) -> Iterator[Jump]:
        """Bound each undecided conditional's jump, with its test as a constraint."""
        for k, node in enumerate(self._analysis.nodes):
            undecided = node.op == "if" and found.passing[k].cut
            if not undecided or (step := branch_step(lifting, k)) is None:
                continue
            flips = flipping(self._analysis, found, lifting, k)
            tried = [self._sum(ZERO, [step], system_of(near)) for near in flips]
            bounds = [bound for bound in tried if bound]
            if bounds and len(bounds) == len(tried):
                height = iv.of_fraction(max(Fraction(0), *(bound.value for bound in bounds)))
                if iv.bounded(height):
                    yield Jump(k, float(height.hi), tuple(bound.evidence for bound in bounds))


def _in_unit_box(lifting: Lifting, point: Sequence[float]) -> dict[int, fmpq]:
    """The values of the inputs' variables there."""
    values = {}
    for k, x in enumerate(point):
        low, high = map(float, lifting.range(k))
        if 0 < high - low < inf:
            values[2 * k] = fmpq(*min(max((x - low) / (high - low), 0.0), 1.0).as_integer_ratio())
    return values


def _longest_chain(nodes: Sequence[Node]) -> int:
    """The most quotients and functions on one path."""
    chains: list[int] = []
    for node in nodes:
        lifted = node.op in FUNCTIONS or (node.op == "div" and nodes[node.args[1]].op != "const")
        chains.append(max((chains[i] for i in node.args), default=0) + lifted)
    return max(chains)


def _first_cap(inputs: int, order: int | None) -> int:
    if order is not None:
        return min(2 * order, MAX_CAP)
    return next((d for d in range(MAX_DEGREE, 3, -1) if comb(inputs + d, d) <= _MOST_MONOMIALS), 3)
