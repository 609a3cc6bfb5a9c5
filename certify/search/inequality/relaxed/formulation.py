"""Decide once, for all the boxes of a claim, what its relaxations lift and what they estimate."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.certificate.tree import Expression
from certify.checker.polynomial.lifting import Lifting
from certify.checker.polynomial.sos import System
from certify.checker.tree.scope import Scope, refs
from certify.numbers.intervals import Interval
from certify.numbers.polynomials import Polynomial
from certify.operations.arithmetics import RIGOROUS
from certify.operations.table import DOMAINS, FUNCTIONS
from certify.problem.enclose import decide
from certify.problem.graph import Node, cone, operands
from certify.problem.options import Options
from certify.search.inequality.sums.structure import supports_of
from certify.search.polynomial.cliques import chordal_cliques
from certify.search.polynomial.majorants import connected
from certify.search.polynomial.node_expansion import lift, system_of
from certify.search.polynomial.relaxation import Block

# Intervals prove a template, so it must have few variables.
MOST_TEMPLATE_VARIABLES = 8
# Without an order: the highest degree tried, and the side of the largest Gram matrix. A solver's
# step grows with the sixth power of that side, so beyond it more boxes are cheaper.
MOST_DEGREE, MOST_SIDE = 16, 28
# The largest claim that is expanded unless a method asks for it, since expanding is exact and slow.
MOST_NODES = 2_000
# Conditionals that one leaf takes apart. Each doubles its relaxations.
MOST_CASES = 3

_TRANSCENDENTAL = {"pow", *FUNCTIONS} - {"sqrt"}
_FINITE = Interval(np.float64(-(2.0**400)), np.float64(2.0**400))


@dataclass(frozen=True)
class Formulation:
    """Polynomials have at most this `degree`, once the nodes `lifted` are variables.

    `estimated` gives, for a node, the nodes in which its estimators are polynomials. For one of
    the `templates` those are variables of the scope, and nothing below it is expanded. `ranged`
    gives the variables of each node whose range is worth a lemma. The range of a `signed` node
    must keep away from 0 if it can.
    """

    degree: int
    lifted: tuple[int, ...]
    templates: tuple[int, ...]
    estimated: Mapping[int, tuple[int, ...]]
    ranged: Mapping[int, tuple[int, ...]]
    signed: frozenset[int]

    def lifting(
        self, scope: Scope, claim: Expression, replaced: Mapping[int, Node] | None = None
    ) -> Lifting:
        stopped = replace(scope, variables=(*scope.variables, *self.templates))
        return lift(stopped, refs(claim), self.degree, self.lifted, replaced)


def formulate(scope: Scope, claim: Expression, options: Options) -> Formulation:
    """Without an order, the degree is the highest that is of use and keeps the blocks small."""
    formulator = _Formulator(scope, claim, options)
    if options.order is not None and options.method == "sos":
        return formulator.at_degree(2 * options.order)[0]
    if options.method == "bernstein":
        return formulator.at_degree(MOST_DEGREE)[0]
    degree = formulator.useful_degree()
    while True:
        form, lifting = formulator.at_degree(degree)
        widest = max(map(len, formulator.cliques(form, lifting)), default=0)
        if degree == 2 or Block(tuple(range(widest)), degree // 2).size <= MOST_SIDE:
            return form
        degree -= 2


def is_semialgebraic(scope: Scope, claims: Sequence[Expression]) -> bool:
    steps = scope.steps_to(k for e in (*claims, *scope.facts) for k in refs(e))
    return len(steps) <= MOST_NODES and all(scope.nodes[k].op not in _TRANSCENDENTAL for k in steps)


def lifted_variables(lifting: Lifting) -> list[int]:
    """The nodes that vary, and are neither inputs nor expanded."""
    return [
        k
        for k in lifting.nodes
        if k in lifting.scope.varying and lifting.node(k).op != "input"
        if (p := lifting.value(k)) is None or 2 * k in p.variables
    ]


def open_conditional(lifting: Lifting) -> int | None:
    """The outermost conditional whose test the box leaves undecided."""
    for k in reversed(lifting.nodes):
        node = lifting.node(k)
        if node.op == "if" and not any(decide(RIGOROUS, lifting.range, node.test)):
            return k
    return None


def settled(scope: Scope, p: Polynomial) -> Polynomial:
    """Without the variables of irrational constants, whose ranges are a few floats wide."""
    if all(x // 2 in scope.varying for x in p.variables):
        return p
    return Polynomial({m: c for m, c in p.terms.items() if all(x // 2 in scope.varying for x in m)})


def working_system(lifting: Lifting) -> System:
    """The hypotheses, less those that only take back the outward rounding of a range."""
    system, scope = system_of(lifting), lifting.scope
    facts = {name: settled(scope, p) for name, p in system.facts.items()}
    equations = {name: settled(scope, p) for name, p in system.equations.items()}
    return System(
        {name: p for name, p in facts.items() if p.lower_bound_0_1() * 2**40 < -p.norm()},
        {name: p for name, p in equations.items() if p.degree},
    )


class _Formulator:
    def __init__(self, scope: Scope, claim: Expression, options: Options) -> None:
        self._claim, self._options = claim, options
        self._estimating = options.estimator != "interval" and options.method != "bernstein"
        self._nodes = scope.steps_to(k for e in (claim, *scope.facts) for k in refs(e))
        self._supports = supports_of(scope, self._nodes, MOST_TEMPLATE_VARIABLES)
        self._scope = _hopeful(scope, self._nodes)

    def useful_degree(self) -> int:
        lifting = lift(self._scope, refs(self._claim), MOST_DEGREE)
        system, variables = working_system(lifting), lifted_variables(lifting)
        goal = lifting.translate(self._claim)
        degrees = [
            p.degree for p in (goal, *system.facts.values(), *system.equations.values()) if p
        ]
        degrees += [need for k in variables for _, need in self._needs(lifting, k)]
        # Multipliers of degree 2 let a hypothesis count for more in one place than in another.
        least = 4 if variables or system.facts else 2
        degree = min(max(least, *degrees, 0), MOST_DEGREE)
        return degree + degree % 2

    def at_degree(self, degree: int) -> tuple[Formulation, Lifting]:
        form = Formulation(degree, (), (), {}, {}, frozenset())
        lifting = form.lifting(self._scope, self._claim)
        needs = (need for k in lifted_variables(lifting) for need in self._needs(lifting, k))
        if lifted := tuple(sorted({i for i, need in needs if need > degree})):
            form = replace(form, lifted=lifted)
            lifting = form.lifting(self._scope, self._claim)
        if templates := self._templates(lifted_variables(lifting)):
            form = replace(form, templates=templates)
            bounded = self._scope.with_ranges(dict.fromkeys(templates, _FINITE))
            lifting = form.lifting(bounded, self._claim)
        visible = {*lifting.nodes, *(i for k in lifting.nodes for i in operands(lifting.node(k)))}
        templates = tuple(k for k in templates if k in visible or k in refs(self._claim))
        variables = lifted_variables(lifting)
        estimated = {k: self._operands(k) for k in variables if self._is_estimated(k)}
        estimated |= {k: self._supports[k] or () for k in templates}
        # The range of a function follows from that of its argument.
        ops = {k: self._scope.nodes[k].op for k in variables}
        functions = [k for k in variables if ops[k] in ("sqrt", *_TRANSCENDENTAL)]
        divisors = [self._scope.nodes[k].args[1] for k in variables if ops[k] == "div"]
        wanted = {*variables}.difference(functions).union(templates, divisors)
        wanted.update(i for k in functions for i in self._operands(k))
        wanted.difference_update(self._scope.variables)
        ranged = {k: support for k in sorted(wanted) if (support := self._supports.get(k))}
        roots = [self._scope.nodes[k].args[0] for k in functions if _ends_at_0(ops[k])]
        lifted = tuple(k for k in lifted if k in visible)
        return Formulation(
            degree, lifted, templates, estimated, ranged, frozenset(divisors + roots)
        ), lifting

    def cliques(self, form: Formulation, lifting: Lifting) -> list[frozenset[int]]:
        goal = settled(self._scope, lifting.translate(self._claim) or Polynomial({}))
        groups: list[Collection[int]] = [*goal.terms]
        for k, basis in form.estimated.items():
            values = filter(None, map(lifting.value, basis))
            groups.append({2 * k}.union(*(settled(self._scope, p).variables for p in values)))
        system = connected(working_system(lifting), frozenset[int]().union(*groups))
        groups += [p.variables for p in (*system.facts.values(), *system.equations.values())]
        return chordal_cliques(groups)

    def _is_estimated(self, k: int) -> bool:
        return self._estimating and self._scope.nodes[k].op in _TRANSCENDENTAL

    def _operands(self, k: int) -> tuple[int, ...]:
        return tuple(sorted(self._scope.varying.intersection(self._scope.nodes[k].args)))

    def _needs(self, lifting: Lifting, k: int) -> Iterator[tuple[int, int]]:
        """Operands of a lifted node, each with the degree that it gives to a hypothesis on it."""
        node = self._scope.nodes[k]
        for i in self._operands(k):
            degree = p.degree if (p := lifting.value(i)) else 0
            if node.op == "div" and i == node.args[1]:
                yield i, degree + 1
            elif node.op in ("abs", "min", "max") or self._is_estimated(k):
                yield i, 2 * degree

    def _templates(self, variables: Sequence[int]) -> tuple[int, ...]:
        """Outermost nodes first, and among them those that take the most variables away."""
        scope, left = self._scope, set(variables)
        if not self._estimating or len(left) <= self._options.max_lifting:
            return ()
        hidden: dict[int, set[int]] = {}
        covered: set[int] = set()
        for k in reversed(variables):
            if k not in covered and self._supports[k]:
                below = cone(scope.nodes, [k])[:-1]
                # No polynomial comes close to a jump.
                if all(scope.nodes[i].op != "if" for i in (*below, k)):
                    hidden[k] = left.intersection(below)
                    covered |= hidden[k]
        chosen = []
        for k in sorted(hidden, key=lambda k: -len(hidden[k])):
            if hidden[k] and len(left) > self._options.max_lifting:
                chosen.append(k)
                left -= hidden[k]
        return tuple(sorted(chosen))


def _hopeful(scope: Scope, steps: Sequence[int]) -> Scope:
    """Ranges like those that lemmas and cuts will give: finite, and on one side of each pole.

    Without them a node would seem to have no polynomial, or no relation to its operands.
    """
    iv, plain = RIGOROUS, scope.enclosures(steps).range
    ranges = {k: _FINITE for k in steps if not iv.bounded(plain(k))}
    for k in steps:
        node = scope.nodes[k]
        if node.op in ("div", "sqrt") and not iv.nonzero(a := plain(i := node.args[-1])):
            hi = min(a.hi, _FINITE.hi) if a.hi > 0 else max(a.lo, _FINITE.lo)
            ranges[i] = iv.hull(iv.point(hi / 2**20), iv.point(hi))
    return scope.with_ranges(ranges)


def _ends_at_0(op: str) -> bool:
    return op in DOMAINS and DOMAINS[op].edges == (0,)
