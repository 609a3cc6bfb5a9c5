"""Subdivide with precise leaves, for the claims and for safety."""

from collections.abc import Sequence
from math import inf

from certify.certificate.tree import Expression, Tree
from certify.checker.tree.scope import Scope
from certify.problem.graph import Node
from certify.search.inequality.leaf_choice import Bounder, ClaimBounder
from certify.search.inequality.objective import Objective, Point
from certify.search.inequality.precise.leaf_choice import (
    MOST_VARIABLES,
    THIN_MARGIN,
    PreciseBounder,
    Target,
)
from certify.search.inequality.subdivision import Subdivision
from certify.search.outcome import Runtime

# Terms times steps, for the claims: about ten seconds. Safety gets a tenth, as they are to come.
PRECISE_WORK = 600_000
# Most boxes are closed by ordinary leaves, and count only here.
PRECISE_BOXES = 6_000
# A precise leaf takes one box at a time, so a wide round would only delay the budget's end.
ROUND_WIDTH = 16


def prove_precisely(
    scope: Scope,
    claims: Sequence[Expression],
    objective: Objective,
    margin: float,
    runtime: Runtime,
) -> Tree | Point | None:
    """A proof or a counterexample. `margin` is the least seen, or 0 if the claims jump."""
    if len(scope.variables) > MOST_VARIABLES:
        return None
    facts = range(len(objective.problem.domain.constraints))
    ordinary = ClaimBounder(scope, claims, facts, careful=True)
    if len(scope.variables) > 1 and THIN_MARGIN * ordinary.doubt < margin < inf:
        return None
    targets = [Target(number, claim) for number, claim in enumerate(claims)]
    bounder = PreciseBounder(ordinary, scope, targets, ordinary.doubt)
    search = Subdivision(bounder)
    refuted: list[Point] = []

    def watch(state: Subdivision) -> bool:
        if state.value < 0:
            refuted.extend(filter(None, [objective.counterexample(state.point)]))
            state.value = inf
        return bool(refuted) or bounder.work > PRECISE_WORK

    if search.run(inf, runtime, watch, PRECISE_BOXES, ROUND_WIDTH) == "closed":
        return search.tree(scope.variables)
    return refuted[0] if refuted else None


def close_precisely(
    ordinary: Bounder, scope: Scope, nodes: Sequence[Node], runtime: Runtime
) -> Subdivision | None:
    """A closed search that shows the nodes to be defined."""
    if len(scope.variables) > MOST_VARIABLES:
        return None
    bounder = PreciseBounder(ordinary, scope, [Target(nodes=nodes)])
    search = Subdivision(bounder)
    stop = search.run(
        inf, runtime, lambda _: 10 * bounder.work > PRECISE_WORK, PRECISE_BOXES // 10, ROUND_WIDTH
    )
    return search if stop == "closed" else None
