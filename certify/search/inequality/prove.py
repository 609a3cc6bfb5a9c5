"""Prove an inequality or refute it: first its domain, then its safety, then its claims."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from math import inf
from typing import TYPE_CHECKING

from certify.certificate.certificates import InequalityCertificate
from certify.certificate.tree import Expression, IntervalLeaf, Lemma, Lemmas, Number, Tree
from certify.checker.inequality import check_claims, check_inequality, claims_of, partial_nodes
from certify.checker.tree.scope import Scope, initial_scope
from certify.errors import InputError, Rejected
from certify.numbers.upward_arrays import Array
from certify.operations.table import FUNCTIONS
from certify.problem.emulation import in_domain, meets_no_claim
from certify.problem.graph import Node
from certify.problem.options import Options
from certify.problem.problems import Inequality
from certify.search.domain import NO_POINT, empty_domain
from certify.search.inequality.excuses import prove_excused
from certify.search.inequality.fixed_inputs import without_fixed
from certify.search.inequality.leaf_choice import ClaimBounder
from certify.search.inequality.objective import Objective, Point
from certify.search.inequality.outskirts import Outskirts, near_origin, open_sides, outskirts_of
from certify.search.inequality.safety import Undefined, prove_safety
from certify.search.inequality.shares import finish_in_shares
from certify.search.inequality.stand_ins import stand_in_lemmas
from certify.search.inequality.subdivision import (
    MAX_BOXES,
    QUICK_BOXES,
    QUICK_WORK,
    Stop,
    Subdivision,
    prove_lemma,
)
from certify.search.inequality.sums.composite_summand import CompositeProver
from certify.search.inequality.sums.lemmas import SumProver
from certify.search.inequality.sums.structure import NARROW, as_sum
from certify.search.outcome import Outcome, Runtime

if TYPE_CHECKING:
    from certify.search.inequality.relaxed.stages import Relaxations

# Before a relaxation is tried, a claim in twenty variables gets a dozen rounds of cuts.
BRIEF_WORK = 3 * QUICK_WORK
# A deadline multiplies the full budget by PATIENCE, as the user is willing to wait.
FULL_WORK, PATIENCE = 6_000_000_000, 8
# For a search of which a sample shows that it will end: some ten minutes.
LONG_WORK = 16 * FULL_WORK
# With more inputs and a transcendental function, the other methods seldom help, and come later.
FEW_INPUTS = 4
# Descents from the lowest samples. Each may find another valley, and costs hundreds of evaluations.
STARTS = 4
# A box that resists, and is this much thinner than the first, lies where a test turns.
SLIVER = 2.0**-16
# More would make a message too long to read.
SHOWN_INPUTS = 10

CAUSES: dict[Stop, str] = {
    "budget": "the budget of steps ran out",
    "timeout": "the time ran out",
    "stuck": "a box is too small to cut",
}


@dataclass(frozen=True)
class Preliminaries:
    """What the search of the core starts from: the proof of safety, and notes on the domain."""

    safety: Tree
    notes: tuple[str, ...]
    outskirts: Outskirts
    separately: bool = False

    def certificate(self, problem: Inequality, tree: Tree) -> InequalityCertificate:
        """From a tree for the core."""
        safety, tree = self.outskirts.around(self.safety, safety=True), self.outskirts.around(tree)
        return InequalityCertificate(problem, safety, tree, separately=self.separately)


class Attempt:
    """The search for a tree that proves the claims, or a `counterexample`.

    Its stages run in turn until one settles the matter. `careful` trusts no estimate.
    """

    def __init__(
        self,
        problem: Inequality,
        options: Options,
        runtime: Runtime,
        careful: bool = False,
        outskirts: Outskirts | None = None,
    ) -> None:
        self.problem, self.options, self.runtime = problem, options, runtime
        self.scope = (outskirts or Outskirts()).inside(initial_scope(problem))
        self.claims = claims_of(problem)
        self.objective = Objective(problem, self.scope)
        self.counterexample: Point | None = None
        self.point: Array = self.objective.lo / 2 + self.objective.hi / 2
        self.margin = inf
        self.stop: Stop = "budget"
        self._careful, self._next_descent = careful, QUICK_BOXES
        self._subdivision: Subdivision | None = None

    @property
    def subdivision(self) -> Subdivision:
        if self._subdivision is None:
            facts = range(len(self.problem.domain.constraints))
            scope = self.scope.assume(lemma.claim for lemma in self._stand_ins)
            offered = range(len(self.scope.facts), len(scope.facts))

            def bounder(inner: Scope) -> ClaimBounder:
                return ClaimBounder(inner, self.claims, facts, self._careful, offered)

            self._subdivision = Subdivision(without_fixed(self.problem, scope, bounder))
        return self._subdivision

    @cached_property
    def _stand_ins(self) -> tuple[Lemma, ...]:
        """With one variable, a precise leaf takes the singularity together with the claim."""
        several = len(self.scope.variables) > 1
        return tuple(stand_in_lemmas(self.scope, self.runtime)) if several else ()

    def run(self, quick: bool = False) -> Tree | None:
        for stage in self._stages(quick):
            tree = stage()
            if tree is not None or self.counterexample is not None:
                return tree
        return None

    def _stages(self, quick: bool) -> list[Callable[[], Tree | None]]:
        """The cheapest proofs to replay are tried first."""
        patience = 1 if self.runtime.deadline is None else PATIENCE
        briefly = partial(self.subdivide, QUICK_WORK if quick else BRIEF_WORK, QUICK_BOXES)
        at_length = partial(self.subdivide, FULL_WORK * patience, MAX_BOXES)
        if self.options.method not in ("auto", "interval"):
            relax = partial(self.relax, 0 if quick else patience)
            return [self.look_around, self.exactly, relax, self.look_closely]
        if quick:
            return [briefly, self.exactly]
        if len(self.scope.variables) > FEW_INPUTS and any(
            map(_is_transcendental, self.scope.nodes)
        ):
            briefly = partial(self.subdivide, FULL_WORK, 4 * QUICK_BOXES)
        polynomial = [self.exactly, self.precisely, self.relax_briefly]
        return [
            self.by_lemmas,
            briefly,
            self.look_around,
            *polynomial,
            at_length,
            self.look_closely,
            partial(self.in_shares, LONG_WORK * patience),
        ]

    @cached_property
    def _relaxations(self) -> "Relaxations":
        from certify.search.inequality.relaxed.stages import Relaxations

        return Relaxations(
            self.scope, self.claims, self.objective, self.point, self.options, self.runtime
        )

    def exactly(self) -> Tree | None:
        return None if self.options.method == "interval" else self._relaxations.exactly()

    def precisely(self) -> Tree | None:
        """For a margin that is 0, or too thin for binary64 and quadratic models."""
        from certify.search.inequality.precise.search import prove_precisely

        lo, hi = self.subdivision.worst()
        has_tests = any(node.test for node in self.problem.nodes)
        jumps = has_tests and (hi - lo < SLIVER * (self.objective.hi - self.objective.lo)).any()
        margin = 0 if jumps else self.margin
        found = prove_precisely(self.scope, self.claims, self.objective, margin, self.runtime)
        if isinstance(found, tuple):
            self.counterexample, found = found, None
        return found

    def relax_briefly(self) -> Tree | None:
        return None if self.options.method == "interval" else self._relaxations.briefly()

    def relax(self, patience: int) -> Tree | None:
        self._subdivision = self._relaxations.subdivision
        self.stop = self._relaxations.run(patience, self._watch)
        return self.subdivision.tree(self.scope.variables) if self.stop == "closed" else None

    def subdivide(self, work: int, boxes: int) -> Tree | None:
        self.stop = self.subdivision.run(work, self.runtime, self._watch, boxes)
        return self.tree() if self.stop == "closed" else None

    def in_shares(self, work: int) -> Tree | None:
        """With no margin, no number of boxes would do."""
        search = self.subdivision

        def watch(point: Array, boxes: int) -> None:
            self.consider(point)
            self.runtime.progress(search.floor, self.margin, boxes)

        if self.stop == "budget" and self.margin > self.objective.noise(self.point):
            stop = finish_in_shares(search, self.scope.variables, work, self.runtime, watch)
            self.stop = stop if stop in ("closed", "timeout") else self.stop
        return self.tree() if self.stop == "closed" else None

    def tree(self) -> Tree:
        """What the subdivision proves so far."""
        tree = self.subdivision.tree(self.scope.variables)
        return Lemmas(self._stand_ins, tree) if self._stand_ins else tree

    def by_lemmas(self) -> Tree | None:
        if len(self.claims) > 1 or len(self.scope.variables) <= NARROW or self._careful:
            return None
        (claim,) = self.problem.claims
        if (total := as_sum(self.scope, claim.value, claim.least)) is None:
            return None
        prover = SumProver(self.scope, total, self.objective, self.runtime)
        tree = (
            CompositeProver(prover, total.composite).prove() if total.composite else prover.prove()
        )
        if tree is None:
            self.descend(prover.point)
        return tree

    def look_around(self) -> None:
        for start in [self.point, *self.objective.sample().T[:STARTS]]:
            self.descend(start)

    def look_closely(self) -> None:
        lo, hi = self.subdivision.worst()
        for start in (self.point, lo / 2 + hi / 2):
            self.descend(start)
        if self.counterexample is None and self.stop == "stuck":
            # The claim may fail at a single short number, which the floats around it all miss.
            self.counterexample = self.objective.counterexample(lo)

    def descend(self, start: Array) -> None:
        """Look for a counterexample here, and downhill from here."""
        self.consider(start)
        if self.counterexample is None:
            for point in self.objective.descend(start, self.runtime):
                self.consider(point)

    def consider(self, point: Array) -> None:
        margin = float(self.objective.margins(point[:, None])[0])
        lower = margin < self.margin
        if lower:
            self.point, self.margin = point, margin
        # Floats cannot tell on which side of a constraint, or of 0, a point near it lies.
        unsure = margin == inf or (lower and margin <= self.objective.noise(point))
        if unsure and self.counterexample is None:
            self.counterexample = self.objective.counterexample(point)

    def _watch(self, search: Subdivision) -> bool:
        self.runtime.progress(search.floor, min(search.value, self.margin), search.count)
        if search.value < self.margin:
            self.consider(search.point)
        if search.count >= 4 * self._next_descent:
            self._next_descent = search.count
            self.look_closely()
        return self.counterexample is not None


def _is_transcendental(node: Node) -> bool:
    return node.op in FUNCTIONS and node.op != "sqrt"


def prove_inequality(problem: Inequality, options: Options, runtime: Runtime) -> Outcome:
    given = prepare(problem, options, runtime)
    if isinstance(given, Outcome):
        unbounded = given.status == "unknown" and open_sides(initial_scope(problem))
        return (_without_a_box(problem, options, runtime) if unbounded else None) or given
    attempt, certificate = certified(problem, given, options, runtime)
    if certificate:
        return Outcome("proved", certificate, notes=given.notes)
    if attempt.counterexample is not None:
        return _refuted(problem, attempt.counterexample)
    return Outcome("unknown", message=why_unknown(attempt), notes=given.notes)


def _refuted(problem: Inequality, point: Point) -> Outcome:
    message = "the claim is false" if len(problem.claims) == 1 else "every claim is false"
    return Outcome("refuted", point=point, message=f"{message} at this point")


def _without_a_box(problem: Inequality, options: Options, runtime: Runtime) -> Outcome | None:
    """Where the far parts resist, a point near the origin or an identity may still settle it."""
    attempt = Attempt(problem, options, runtime, outskirts=near_origin(problem))
    attempt.look_around()
    if attempt.counterexample is not None:
        return _refuted(problem, attempt.counterexample)
    if options.method not in ("auto", "sos"):
        return None
    from certify.search.inequality.relaxed.unbounded import close_unbounded

    if leaf := close_unbounded(initial_scope(problem), attempt.claims, options, runtime):
        with suppress(Rejected):
            check_inequality(certificate := InequalityCertificate(problem, IntervalLeaf(), leaf))
            return Outcome("proved", certificate, notes=(NO_POINT,) * (attempt.margin == inf))
    return None


def certified(
    problem: Inequality,
    given: Preliminaries,
    options: Options,
    runtime: Runtime,
    quick: bool = False,
) -> tuple[Attempt, InequalityCertificate | None]:
    """The search, and its certificate if the checker accepts one."""
    for careful in (False, True):
        attempt = Attempt(problem, options, runtime, careful, given.outskirts)
        if (tree := attempt.run(quick)) is None:
            return attempt, None
        certificate = given.certificate(problem, tree)
        try:
            check_inequality(certificate)
        except Rejected:
            # The estimates ignore their own rounding, which matters after a deep cancellation.
            if careful:
                raise
        else:
            break
    return attempt, certificate


def prepare(problem: Inequality, options: Options, runtime: Runtime) -> Preliminaries | Outcome:
    """Raises InputError if the domain is empty. An outcome says why the claims need no search."""
    scope = initial_scope(problem)
    for k, x in enumerate(problem.domain.inputs):
        if scope.range(x.high).hi < scope.range(x.low).lo:
            message = f"the domain of {problem.name} is empty: the range of {x.name} is reversed"
            raise InputError(message, problem.nodes[k].position)
    if isinstance(outskirts := outskirts_of(problem, runtime), Outcome):
        return outskirts
    scope = outskirts.inside(scope)
    objective = Objective(problem, scope)
    inhabited = _is_inhabited(objective, scope, runtime, outskirts.empty)
    notes: tuple[str, ...] = () if inhabited else (NO_POINT,)

    def prover(inner: Scope, claim: Expression, facts: Sequence[int]) -> Tree | None:
        tree = prove_lemma(inner, claim, runtime, facts)
        if tree is not None or options.method == "interval":
            return tree
        from certify.search.inequality.relaxed.equality_cases import close_exactly

        return close_exactly(inner, {0: claim}, (), replace(options, order=None), runtime)

    separately = outskirts.separately
    if not separately:
        safety = prove_safety(objective, scope, partial_nodes(problem), prover, runtime)
        if isinstance(safety, Undefined) and len(problem.claims) > 1:
            separately = not (safety.point and meets_no_claim(problem, safety.point))
    if separately:
        safety = prove_excused(objective, outskirts, prover, runtime)
    if not isinstance(safety, Undefined):
        return Preliminaries(safety, notes, outskirts, separately)
    position = safety.node.position
    message = f"{position}: {safety.message}" if position else safety.message
    if safety.box:
        notes += (CAUSES["timeout"],) * runtime.expired()
        return Outcome("unknown", message=message + _where(problem, *safety.box), notes=notes)
    message += ", and no other claim holds" * (len(problem.claims) > 1)
    return Outcome("refuted", point=safety.point, message=message)


def why_unknown(attempt: Attempt) -> str:
    """Why the search ended, the gap that is left, and the box that resists."""
    search = attempt.subdivision
    # Both figures are estimates, so neither is worded as a bound.
    margin = attempt.margin if abs(attempt.margin) > attempt.objective.noise(attempt.point) else 0
    seen = f"the least margin seen is about {margin:.4g}" if margin < inf else "no point was seen"
    return (
        f"neither proved nor refuted, as {CAUSES[attempt.stop]}: {seen}, "
        f"but its enclosure reaches down to about {search.floor:.4g}"
        + _where(attempt.problem, *search.worst())
    )


def _is_inhabited(objective: Objective, scope: Scope, runtime: Runtime, whole: bool) -> bool:
    """False if no feasible point turns up. A proof that -1 >= 0 shows that there is none.

    That is an error if the scope holds the `whole` domain.
    """
    problem, absurd = objective.problem, Number(Fraction(-1))
    if not problem.domain.constraints:
        return True

    def feasible(near: Array) -> bool:
        return any(in_domain(problem, point) for point in objective.exact_points(near))

    facts = range(len(problem.domain.constraints))
    if feasible(objective.sample()[:, 0]):
        return True
    search = Subdivision(ClaimBounder(scope, [absurd], facts, careful=True))
    stop = search.run(4 * QUICK_WORK, runtime, lambda state: state.value < 0, 4 * QUICK_BOXES)
    if stop == "closed":
        if not whole:
            return False
        check_claims(scope, [absurd], search.tree(scope.variables))
        raise empty_domain(problem)
    starts = [search.point, search.worst()[0]]
    return any(map(feasible, starts)) or any(map(feasible, objective.descend(starts[1], runtime)))


def _where(problem: Inequality, lo: Array, hi: Array) -> str:
    ranges = [
        f"{x.name} in [{a:.9g}, {b:.9g}]"
        for x, a, b in zip(problem.domain.inputs[:SHOWN_INPUTS], lo, hi, strict=False)
    ]
    more = ", ..." if len(lo) > SHOWN_INPUTS else ""
    return f" on the box {', '.join(ranges)}{more}" if ranges else ""
