"""Bound a polynomial plus a sum of absolute values of polynomials, by sums of squares.

This is the papers' sparse relaxation with one clique for each error variable, solved for that
variable: a term of either sign gets a polynomial above its absolute value.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import fmpq

from certify.certificate.evidence import Majorant, Majorants, Squares, SumEvidence, Summand
from certify.checker.polynomial.positivity import margin
from certify.checker.polynomial.sos import System, expand
from certify.numbers.polynomials import Polynomial, fraction
from certify.search.polynomial.cliques import chordal_cliques
from certify.search.polynomial.relaxation import Block, Relaxed, Unknown, cone, relax, work
from certify.search.polynomial.sos import padding

# A share of the bound that is not worth a block.
NEGLIGIBLE = fmpq(1, 100_000)
# The most work that a relaxation may take in each step: about ten seconds in all.
AFFORDABLE = 400_000_000
# Bounds are shown to four digits, and more accuracy costs steps and longer coefficients.
_ACCURACY = 1e-6
# A hypothesis on more variables gets only a constant multiplier, or its block would be too large.
_WIDEST = 12
# Products of two facts tighten a low degree, but their number is quadratic in the facts.
_MOST_PAIRED = 24


@dataclass(frozen=True)
class SumBound:
    """The sum is at most `value`. `work` is what finding that cost, as `relaxation.work` counts."""

    value: Fraction
    evidence: SumEvidence
    work: int = 0


Solved = tuple[Relaxed | None, int]
"""A relaxation's solution, unless the solver failed, and its work."""


def bound_sum(
    known: Polynomial,
    terms: Sequence[Polynomial],
    system: System,
    order: int | None = None,
    solver: str | None = None,
    affordable: int = AFFORDABLE,
    deadline: float | None = None,
) -> SumBound | None:
    """Bound `known` plus the absolute values of the terms.

    If the solver fails, the coefficients alone give the bound. With an order it may raise
    `TooLarge`; without one, it takes the strongest affordable relaxation, or gives None.
    """

    def solve(goals: list[Polynomial]) -> Solved | None:
        for degree, unknowns in _relaxations(goals, system, order):
            cost = sum(work(unknown.blocks) for unknown in unknowns)
            if order is not None or cost <= affordable:
                truncated = [goal.truncated(degree) for goal in goals]
                return relax(system, truncated, unknowns, solver, _ACCURACY, deadline), cost
        return None

    return bound_sum_by(known, terms, system, solve)


def bound_sum_by(
    known: Polynomial,
    terms: Sequence[Polynomial],
    system: System,
    solve: Callable[[list[Polynomial]], Solved | None],
) -> SumBound | None:
    """`solve` is given the negated total and the mixed terms, and answers as `_unknowns` lists."""
    flips = [(-g).lower_bound_0_1() > g.lower_bound_0_1() for g in terms]
    signed = [-g if flip else g for g, flip in zip(terms, flips, strict=True)]
    base = Polynomial.sum([known, *signed])
    small = NEGLIGIBLE * _typical(known, terms)
    mixed = [j for j, g in enumerate(signed) if -g.lower_bound_0_1() > small]

    def settle(relaxed: Relaxed | None) -> SumBound:
        found = relaxed.summands if relaxed else [()] * (1 + 2 * len(mixed))
        pairs = dict(zip(mixed, zip(found[1::2], found[2::2], strict=True), strict=True))
        majorants: list[Majorant] = []
        excesses: list[Polynomial] = []
        for j, (g, flip) in enumerate(zip(signed, flips, strict=True)):
            nothing: tuple[Summand, ...] = ()
            excess, proof = pairs.get(j, (nothing, nothing))
            value = expand(system, excess)
            extra = padding(-margin(system, g + value, Squares(proof)))
            majorants.append(Majorant(flip, excess + extra, Squares(proof)))
            excesses += value, expand(system, extra)
        total = Squares(found[0])
        most = -margin(system, -base - Polynomial.sum(excesses) * 2, total)
        return SumBound(fraction(most), Majorants(tuple(majorants), total))

    plain = settle(None)
    # With no constraint in the way, the coefficients are exact for a maximum at this corner.
    corner = sum(base.terms.values(), fmpq(0))
    if plain.value <= fraction(corner + small) and not _excludes_corner(system):
        return plain
    goals = [_significant(p, small) for p in (-base, *(signed[j] for j in mixed))]
    if (solved := solve(goals)) is None:
        return None
    return replace(min(settle(solved[0]), plain, key=lambda bound: bound.value), work=solved[1])


def _typical(known: Polynomial, terms: Sequence[Polynomial]) -> fmpq:
    """The largest value of the sum at a few points."""
    variables = known.variables.union(*(g.variables for g in terms))
    points = ({x: fmpq((x * step + 3) % 7, 6) for x in variables} for step in range(3))
    return max(abs(known(point)) + sum(abs(g(point)) for g in terms) for point in points)


def attained(
    known: Polynomial, terms: Sequence[Polynomial], system: System, guess: Mapping[int, fmpq]
) -> fmpq:
    """A value that no relaxation can get below: the best of a climb among the corners.

    The `guess` of the worst point serves where constraints exclude the corners.
    """
    parts = (known, *terms, *system.facts.values(), *system.equations.values())
    variables = sorted(frozenset[int]().union(*(p.variables for p in parts)))

    def value(point: dict[int, fmpq]) -> fmpq:
        if any(p(point) < 0 for p in system.facts.values()):
            return fmpq(0)
        if any(p(point) for p in system.equations.values()):
            return fmpq(0)
        return known(point) + sum(abs(g(point)) for g in terms)

    point = max((dict.fromkeys(variables, fmpq(end)) for end in (0, 1)), key=value)
    best = value(point)
    for x in variables[:_WIDEST]:
        moved = point | {x: 1 - point[x]}
        if (there := value(moved)) > best:
            point, best = moved, there
    return max(best, value(dict(guess))) if guess.keys() >= set(variables) else best


def _excludes_corner(system: System) -> bool:
    def at_corner(p: Polynomial) -> fmpq:
        return sum(p.terms.values(), fmpq(0))

    return any(at_corner(p) < 0 for p in system.facts.values()) or any(
        map(at_corner, system.equations.values())
    )


def _significant(p: Polynomial, small: fmpq) -> Polynomial:
    """Leave to the remainder the variables and the degrees that hardly matter."""
    least = small / (1 + len(p.terms))
    large = [monomial for monomial, c in p.terms.items() if abs(c) > least]
    variables, degree = {x for m in large for x in m}, max(map(len, large), default=0)
    return Polynomial(
        {m: c for m, c in p.terms.items() if len(m) <= degree and variables.issuperset(m)}
    )


def _relaxations(
    goals: list[Polynomial], system: System, order: int | None
) -> Iterator[tuple[int, list[Unknown]]]:
    """From the strongest to the cheapest."""
    system = connected(system, frozenset[int]().union(*(goal.variables for goal in goals)))
    if order is not None:
        yield 2 * order, _unknowns(goals, system, 2 * order, lean=False)
        return
    least = max(2, *(goal.degree for goal in goals))
    hypotheses = (*system.facts.values(), *system.equations.values())
    full = max([least, *(p.degree for p in hypotheses)])
    for degree in range(full, least - 1, -1):
        yield degree, _unknowns(goals, system, degree, lean=True)
    yield least, _unknowns(goals, System(system.facts), least, lean=True)


def connected(system: System, variables: frozenset[int]) -> System:
    """The hypotheses that can bear on the variables."""
    reached, pending = set(variables), [*system.facts.values(), *system.equations.values()]
    while touching := [p for p in pending if not reached.isdisjoint(p.variables)]:
        pending = [p for p in pending if reached.isdisjoint(p.variables)]
        reached.update(x for p in touching for x in p.variables)
    return System(
        {name: p for name, p in system.facts.items() if p.variables <= reached},
        {name: p for name, p in system.equations.items() if p.variables <= reached},
    )


def cliques_for(
    goals: Sequence[Polynomial], system: System, degree: int
) -> Sequence[Collection[int]]:
    """The cliques of the total: they hold its monomials, each further goal, and the hypotheses."""
    hypotheses = (*system.facts.values(), *system.equations.values())
    groups = [frozenset(m) for m in goals[0].terms if len(m) <= degree]
    groups += [goal.variables for goal in goals[1:]]
    for p in hypotheses:
        if p.degree <= degree:
            narrow = len(p.variables) <= _WIDEST
            groups += [p.variables] if narrow else map(frozenset, p.terms)
    return chordal_cliques(groups)


def _unknowns(goals: list[Polynomial], system: System, degree: int, lean: bool) -> list[Unknown]:
    """The total, then each mixed term's excess and the proof of its sum with the term."""
    pairs = degree <= 3 and len(system.facts) <= _MOST_PAIRED
    unknowns = [Unknown(cone(system, cliques_for(goals, system, degree), degree, pairs), {0: 1})]
    for j, goal in enumerate(goals[1:], 1):
        own = min(degree, max(2, goal.degree)) if lean else degree
        blocks: list[Block] = cone(system, [goal.variables], own)
        unknowns += Unknown(blocks, {0: 2, j: -1}), Unknown(blocks, {j: 1})
    return unknowns
