"""Close the outer parts of the box first, so that a small and finite core is left to search.

Constraints rule out some. Beyond a large number, a claim is expanded about infinity.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

import numpy as np

from certify.certificate.precise_leaf import PreciseLeaf
from certify.certificate.tree import (
    Binary,
    Expression,
    Infeasible,
    IntervalLeaf,
    Lemma,
    Lemmas,
    Number,
    Ref,
    Split,
    Tree,
)
from certify.checker.inequality import check_claims, claims_of, partial_nodes
from certify.checker.tree.interval_leaf import check_defined
from certify.checker.tree.scope import Scope, initial_scope
from certify.errors import Rejected
from certify.numbers.intervals import Interval
from certify.problem.claims import needed_by
from certify.problem.emulation import exact_values, in_domain, meets_no_claim
from certify.problem.graph import Node
from certify.problem.problems import Inequality
from certify.search.domain import corners
from certify.search.inequality.leaf_choice import Constraints
from certify.search.inequality.objective import Point
from certify.search.outcome import Outcome, Runtime

# Each variable takes two passes over the constraints, which is too much beyond this many.
MOST_NARROWED = 64
# A range is narrowed only if this many times less is left: the search does the rest as well itself.
LEAST_SHRINKING = 4
# A constraint often ends at a short number, where it still holds, so these lie just past one.
_SIZES = np.ravel(np.outer(2.0 ** np.arange(-20, 64), np.arange(4, 8) / 4 + 2.0**-10))
_CUTS = np.concatenate([-_SIZES[::-1], _SIZES])
# The sizes of core to try. The smaller it is, the less there is to subdivide.
RADII = tuple(2.0**e for e in (1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512, 1000))
# The powers of ten at which a counterexample is sought, and the most points to try.
_FAR_DIGITS, _MOST_POINTS = (*range(10), *range(10, 100, 5), *range(100, 1001, 50)), 600
# A constraint is shown to fail by this much, since a lemma cannot be strict.
_CLEARANCE = Fraction(1, 1024)
# How far from the origin an unbounded range is sampled.
NEAR_ORIGIN = 16

TOO_FAR = "neither proved nor refuted: no proof was found for large values of {}"


@dataclass(frozen=True)
class Slab:
    """All that lies beyond a cut, `above` it or below, with the proofs for it."""

    node: int
    cut: float
    above: bool
    safety: Tree
    claims: Tree


@dataclass(frozen=True)
class Outskirts:
    """`core` has the range that is left of each variable that the slabs cut, outermost first.

    They are `empty` if no point of the domain lies in them. Their proofs of safety may need
    the claims to count `separately`.
    """

    slabs: tuple[Slab, ...] = ()
    core: tuple[tuple[int, Interval], ...] = ()
    empty: bool = True
    separately: bool = False

    def inside(self, scope: Scope) -> Scope:
        return scope.with_ranges(dict(self.core))

    def around(self, tree: Tree, safety: bool = False) -> Tree:
        for slab in reversed(self.slabs):
            outer = slab.safety if safety else slab.claims
            tree = Split(slab.node, slab.cut, *((tree, outer) if slab.above else (outer, tree)))
        return tree

    def and_slab(self, scope: Scope, slab: Slab) -> "Outskirts":
        rest = _beyond(self.inside(scope), slab.node, slab.cut, not slab.above)
        core = (*self.core, (slab.node, rest.range(slab.node)))
        return replace(self, slabs=(*self.slabs, slab), core=core)


def outskirts_of(problem: Inequality, runtime: Runtime) -> Outskirts | Outcome:
    """An outcome if the claims are false far away, or cannot be proved there."""
    scope = initial_scope(problem)
    found = narrowed(problem, scope)
    if not (sides := open_sides(found.inside(scope))):
        return found
    if (point := _far_flaw(problem, found.inside(scope))) is not None:
        fault = exact_values(problem.nodes[: problem.size], point).fault
        claims = "the claim is" if len(problem.claims) == 1 else "every claim is"
        message = fault.message if fault else f"{claims} false at this point"
        return Outcome("refuted", point=point, message=message)
    ends = np.abs(corners(found.inside(scope)))[:, [k for k, _ in sides]]
    for radius in (r for r in RADII if r > ends[np.isfinite(ends)].max(initial=0)):
        if not runtime.expired() and (closed := _far(problem, scope, found, sides, radius)):
            return closed
    names = dict.fromkeys(problem.domain.inputs[k].name for k, _ in sides)
    return Outcome("unknown", message=TOO_FAR.format(", ".join(names)))


def open_sides(scope: Scope) -> list[tuple[int, bool]]:
    """Each variable that goes beyond binary64, and whether it does so above."""
    return [
        (k, above)
        for k in scope.variables
        for above in (False, True)
        if np.isinf(scope.range(k)[above])
    ]


def near_origin(problem: Inequality) -> Outskirts:
    """A small core to look for points in. It has no proofs for what it leaves out."""
    scope = initial_scope(problem)
    scope, core = narrowed(problem, scope).inside(scope), []
    for k in scope.variables:
        centre = np.clip(0.0, *scope.range(k))
        reach = NEAR_ORIGIN * max(1, abs(centre) / NEAR_ORIGIN)
        near = Interval(*np.clip(scope.range(k), centre - reach, centre + reach))
        core.append((k, scope.range(k) if np.isfinite(scope.range(k)).all() else near))
    return Outskirts(core=tuple(core))


def narrowed(problem: Inequality, scope: Scope) -> Outskirts:
    """Cut off what the constraints plainly rule out."""
    found, facts = Outskirts(), range(len(problem.domain.constraints))
    if not facts or len(scope.variables) > MOST_NARROWED:
        return found
    constraints = Constraints(scope, facts)
    # What is cut off one range may rule out more of another.
    for k in scope.variables * 2:
        slabs = [_infeasible(constraints, found.inside(scope), k, above) for above in (False, True)]
        ends = found.inside(scope).range(k)
        low, high = (
            end if slab is None else slab.cut for slab, end in zip(slabs, ends, strict=True)
        )
        if low < high and LEAST_SHRINKING * (high / 2 - low / 2) <= ends.hi / 2 - ends.lo / 2:
            for slab in filter(None, slabs):
                found = found.and_slab(scope, slab)
    return found


@np.errstate(all="ignore")
def _infeasible(constraints: Constraints, scope: Scope, k: int, above: bool) -> Slab | None:
    cuts = _CUTS[(scope.range(k).lo < _CUTS) & (scope.range(k).hi > _CUTS)]
    if not (len(cuts) and constraints.used[k]):
        return None
    lo, hi = (np.repeat(ends[:, None], len(cuts), axis=1) for ends in corners(scope))
    (lo if above else hi)[k] = cuts
    choices = constraints.exclude(lo, hi)
    if not len(closed := np.flatnonzero(choices.floors >= 0)):
        return None
    best = closed[0 if above else -1]
    return Slab(k, float(cuts[best]), above, choices.leaves[best], choices.leaves[best])


def _beyond(scope: Scope, k: int, cut: float, above: bool) -> Scope:
    lo, hi = scope.range(k)
    return scope.with_ranges({k: Interval(*np.array((cut, hi) if above else (lo, cut), float))})


def _far(
    problem: Inequality,
    scope: Scope,
    found: Outskirts,
    sides: Sequence[tuple[int, bool]],
    radius: float,
) -> Outskirts | None:
    for k, above in sides:
        cut = radius if above else -radius
        box = _beyond(found.inside(scope), k, cut, above)
        claims = _holding(problem, box, k)
        if claims and (safety := _defined(problem, box, k)):
            slab, found = Slab(k, cut, above, safety, claims), replace(found, empty=False)
        elif claims and (safety := _excused(problem, box, claims)):
            slab = Slab(k, cut, above, safety, claims)
            found = replace(found, empty=False, separately=True)
        elif excluded := _excluded(problem, box, k):
            slab = Slab(k, cut, above, excluded, excluded)
        else:
            return None
        found = found.and_slab(scope, slab)
    return found


def _holding(problem: Inequality, box: Scope, k: int) -> IntervalLeaf | PreciseLeaf | None:
    margins = claims_of(problem)
    for number in range(len(margins)):
        with suppress(Rejected):
            check_claims(box, margins, IntervalLeaf(0, number))
            return IntervalLeaf(0, number)
    return next(filter(None, (_expanded(box, k, *each) for each in enumerate(margins))), None)


def _defined(problem: Inequality, box: Scope, k: int) -> Tree | None:
    with suppress(Rejected):
        check_defined(box, partial_nodes(problem), [IntervalLeaf()])
        return IntervalLeaf()
    return _expanded(box, k, 0, None, partial_nodes(problem))


def _excused(problem: Inequality, box: Scope, proof: IntervalLeaf | PreciseLeaf) -> Tree | None:
    """The claim that holds on the box may be the only one that is defined there."""
    if len(problem.claims) > 1:
        with suppress(Rejected):
            nodes = needed_by(problem, problem.claims[proof.claim]).values()
            check_defined(box, [*nodes], [IntervalLeaf()])
            return replace(proof, claim=proof.claim + 1)
    return None


def _excluded(problem: Inequality, box: Scope, k: int) -> Tree | None:
    """A lemma shows that a constraint fails all over the box."""
    for fact, node in enumerate(problem.domain.constraints):
        negative = Binary("sub", Number(-_CLEARANCE), Ref(node))
        if proof := _expanded(box, k, 0, negative):
            return Lemmas((Lemma(negative, box.variables, proof),), Infeasible(fact))
    return None


def _expanded(
    box: Scope, k: int, number: int, claim: Expression | None, nodes: Sequence[Node] = ()
) -> PreciseLeaf | None:
    from certify.search.inequality.precise.leaf_choice import LeafFinder, Target

    return LeafFinder(box, Target(number, claim, nodes)).far_away(k)


def _far_flaw(problem: Inequality, scope: Scope) -> Point | None:
    points = zip(_far_points(scope), range(_MOST_POINTS), strict=False)
    return next(
        (x for x, _ in points if in_domain(problem, x) and meets_no_claim(problem, x)), None
    )


def _far_points(scope: Scope) -> Iterator[Point]:
    sides = open_sides(scope)
    near = [Fraction(float(x)) for x in np.clip(0.0, *corners(scope))]
    for digits in _FAR_DIGITS:
        yield from product(
            *(
                [*((1 if above else -1) * Fraction(10**digits) for j, above in sides if j == k), x]
                for k, x in enumerate(near)
            )
        )
