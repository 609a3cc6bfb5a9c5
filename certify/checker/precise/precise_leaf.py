"""The precise leaf: a Taylor model of any degree and precision closes a claim, or shows safety.

The twin of coq/Precise/PreciseLeaf.v.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

from certify.certificate.precise_leaf import Divide, Expand, Landmark, PreciseLeaf, Region
from certify.certificate.tree import Binary, Expression, Ref
from certify.checker.precise.big_intervals import BigIntervals
from certify.checker.precise.enclosure import Variable, arithmetic_of, check_degree, seeds_of
from certify.checker.precise.interval_polynomials import Polynomials
from certify.checker.precise.precise_model import Laurent, PreciseModels, Value, Values
from certify.checker.tree.interval_leaf import critical
from certify.checker.tree.scope import Scope, refs
from certify.errors import Rejected
from certify.problem.enclose import enclose
from certify.problem.graph import Node, cone

# How often each direction may be halved, to show that a form is at least 0.
ROUNDS = 6
# The number of terms, and of the faces of a cube, grows too fast for more.
MOST_VARIABLES = 6

Steps = Sequence[tuple[int, Node]]
# Given the nodes' values and `flat`.
Judge = Callable[[Values, int], bool]


class Limit(NamedTuple):
    """The node is at least the number if it is `above`, and otherwise at most it."""

    node: int
    above: bool
    number: Any


def check_claim(scope: Scope, claim: Expression, leaf: PreciseLeaf) -> None:
    if not _covers(scope, refs(claim), claim_judge(claim), leaf):
        raise Rejected("a precise leaf does not bound its claim by 0")


def check_safe(scope: Scope, nodes: Sequence[Node], leaf: PreciseLeaf) -> None:
    roots = [k for node in nodes for k in critical(node)]
    if not _covers(scope, roots, safety_judge(nodes), leaf):
        raise Rejected("a precise leaf does not show that every operation is defined")


def claim_judge(claim: Expression) -> Judge:
    def accepts(values: Values, flat: int) -> bool:
        algebra, (span, model) = values.algebra, values.of(claim)
        iv = algebra.iv
        if iv.le(iv.zero, span):
            return True
        if flat:
            return algebra.polynomials.nonnegative_form(flat, ROUNDS, algebra.box, model.numerator)
        if iv.le(iv.zero, algebra.sign(model)):
            return True
        across = algebra.polynomials.nonnegative_across
        return algebra.apart and across(ROUNDS, algebra.box, model.numerator)

    return accepts


def safety_judge(nodes: Sequence[Node]) -> Judge:
    return lambda values, _: all(map(values.is_safe, nodes))


def all_steps_to(scope: Scope, roots: Iterable[int]) -> Steps:
    """Unlike `Scope.steps_to`, these hold the constants, which the scope has only in binary64."""
    stops, nodes = set(scope.variables), scope.nodes
    found = cone(nodes, roots, stops)
    return [(k, nodes[k]) for k in found if k not in stops and nodes[k].op != "input"]


def located(iv: BigIntervals, c: Landmark) -> Any:
    return iv.mul(iv.of_fraction(c.value), iv.pi) if c.of_pi else iv.of_fraction(c.value)


def limits_of(iv: BigIntervals, scope: Scope, fact: int) -> list[Limit]:
    def constant(k: int) -> Any:
        steps = [j for j, _ in all_steps_to(scope, [k])]
        return enclose(cast(Any, iv), scope.nodes, steps, {}).get(k, iv.whole)

    match scope.facts[fact] if 0 <= fact < len(scope.facts) else None:
        case Binary("sub", Ref(a), Ref(b)):
            return [Limit(a, True, constant(b)), Limit(b, False, constant(a))]
    raise Rejected(f"fact {fact} does not compare two nodes")


def offset(iv: BigIntervals, scope: Scope, limits: Iterable[Limit], k: int, c: Any) -> Any:
    """The range of node k less c. Subtracting first lets an exact end meet an exact centre."""
    result = iv.sub(iv.widened(scope.range(k)), c)
    for node, above, number in limits:
        if node == k:
            result = iv.meet(result, (iv.from_ if above else iv.up_to)(iv.sub(number, c)))
    return result


def modelled(
    iv: BigIntervals, scope: Scope, limits: Sequence[Limit], steps: Steps, part: Expand
) -> Iterator[Values]:
    """The nodes' values in each case of the part's frame."""
    check_degree(part.degree)
    check_degree(part.flat)
    nodes = [k for k, _ in part.centres]
    if len(set(nodes) & set(scope.variables)) < len(nodes) or len(nodes) > MOST_VARIABLES:
        raise Rejected(f"a precise leaf must name up to {MOST_VARIABLES} variables, once each")
    variables = []
    for k, centre in part.centres:
        extent, base = offset(iv, scope, limits, k, iv.zero), located(iv, centre)
        if iv.lt(extent, extent):
            raise Rejected("a precise leaf has an empty part")
        variables.append(Variable(k, extent, base, offset(iv, scope, limits, k, base)))
    if not variables:
        yield Values(PreciseModels(iv, part.degree, []), {}, steps)
        return
    if part.frame in ("inverted", "distant") and not iv.nonzero(variables[0].extent):
        raise Rejected("a precise leaf inverts a variable that may be 0")
    if part.frame == "distant":
        yield from _distant(iv, part.degree, variables, steps)
        return
    seeds, others = seeds_of(iv, variables), [x.deviation for x in variables[1:]]
    for apart, seed, first in _cases(iv, part, variables[0]):
        algebra = PreciseModels(iv, part.degree, [first, *others], apart)
        yield Values(algebra, seeds | {nodes[0]: seed}, steps)


def _distant(
    iv: BigIntervals, degree: int, variables: Sequence[Variable], steps: Steps
) -> Iterator[Values]:
    polynomials = Polynomials(iv)
    cube = [polynomials.direction(x.extent) for x in variables]
    box = [iv.div(iv.one, iv.from_(iv.abs(variables[0].extent))), *cube]
    for face, side in polynomials.faces(cube):
        seeds = {
            x.node: Value(x.extent, Laurent(1, side if i == face else (i + 1, None, iv.one)))
            for i, x in enumerate(variables)
        }
        yield Values(PreciseModels(iv, degree, box, apart=True), seeds, steps)


def _cases(iv: BigIntervals, part: Expand, x: Variable) -> Iterator[tuple[bool, Value, Any]]:
    """Whether variable 0 is positive, the first node in terms of it, and its range."""
    _, a, c, deviation = x
    positive, minus_one = iv.from_(iv.zero), iv.neg(iv.one)
    if part.frame == "direct":
        yield False, Value(a, Laurent(0, (0, c, iv.one))), deviation
    elif part.frame == "inverted":
        sign = iv.one if iv.lt(iv.zero, a) else minus_one
        yield True, Value(a, Laurent(2, sign)), iv.sqrt(iv.div(sign, a))
    else:
        sides = (iv.one, iv.from_, deviation), (minus_one, iv.up_to, iv.neg(deviation))
        for side, limit, reach in sides:
            if not iv.le(reach, iv.zero):
                slope, reach = side, iv.meet(reach, positive)
                if part.frame == "rooted":
                    slope, reach = (0, None, side), iv.sqrt(reach)
                yield True, Value(iv.meet(a, limit(c)), Laurent(0, (0, c, slope))), reach
        if not iv.nonzero(deviation):
            yield False, Value(c, Laurent(0, c)), iv.zero


def _covers(scope: Scope, roots: Iterable[int], accepts: Judge, leaf: PreciseLeaf) -> bool:
    steps = all_steps_to(scope, roots)
    with arithmetic_of(leaf.bits, leaf.exactly) as iv:
        ends = [limit for fact in leaf.ends for limit in limits_of(iv, scope, fact)]
        pending: list[tuple[list[Limit], Region]] = [(ends, leaf.parts)]
        while pending:
            limits, part = pending.pop()
            if isinstance(part, Divide):
                if part.node not in scope.variables:
                    raise Rejected(f"a precise leaf cuts node {part.node}, which is no variable")
                at = located(iv, part.at)
                pending.append(([Limit(part.node, False, at), *limits], part.below))
                pending.append(([Limit(part.node, True, at), *limits], part.above))
            elif not all(accepts(x, part.flat) for x in modelled(iv, scope, limits, steps, part)):
                return False
    return True
