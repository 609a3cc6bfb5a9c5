"""Show that every operation of an inequality is defined, or find a point where one is not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import permutations

import numpy as np

from certify.certificate.tree import (
    Binary,
    Expression,
    IntervalLeaf,
    Lemma,
    Lemmas,
    Number,
    Ref,
    Tree,
)
from certify.checker.tree.circuit import extract
from certify.checker.tree.interval_leaf import critical, defined
from certify.checker.tree.scope import Scope, record
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import RIGOROUS
from certify.operations.domains import Base, Between, Divisor
from certify.operations.table import DOMAINS
from certify.problem.emulation import exact_values, in_domain, meets_no_claim
from certify.problem.graph import Node, cone
from certify.search.inequality.batch_circuit import BatchCircuit
from certify.search.inequality.leaf_choice import Bounder, Constraints, LeafChoices
from certify.search.inequality.objective import Objective, Point
from certify.search.inequality.subdivision import ROUND_SIZE, Subdivision
from certify.search.outcome import Runtime

# Beyond this many inputs cuts gain too little, so each operation gets a lemma first.
FEW_INPUTS = 12
# The budgets before and after lemmas are tried, which are shorter than a large tree.
QUICK_BOXES, ALL_BOXES = 1_000, 40_000
# Boxes along a surface of poles never run out, so only the deepest few are followed down.
ROUND_WIDTH = 128
# A fraction of the claims' budget, since their search is still to come.
SAFETY_WORK = 1_000_000_000
# A lemma shows that a divisor is this far from 0: weak enough to prove, yet with a finite inverse.
CLEARANCE = Fraction(1, 2**300)

# Whether these are defined hangs on a sign alone.
_SIGNED = ("div", "sqrt", "log")
# Every variable counts this much beside the best, so that none stays uncut for ever.
LEAST_GAIN = 1 / 8
# Proves a claim in a lemma's scope, given the numbered facts, if it can.
Prover = Callable[[Scope, Expression, Sequence[int]], Tree | None]


@dataclass(frozen=True)
class Undefined:
    """The operation certainly fails at `point`, or else could not be shown safe on `box`."""

    node: Node
    message: str
    point: Point | None = None
    box: tuple[Array, Array] | None = None


class SafetyBounder:
    """Closes the boxes on which each of the nodes is defined. An open box has no floor."""

    in_batches = True

    def __init__(self, scope: Scope, nodes: Sequence[Node], facts: Sequence[int]) -> None:
        self._scope, self._nodes = scope, nodes
        self._batch = BatchCircuit(
            extract(scope, [Ref(k) for node in nodes for k in critical(node)])
        )
        self._known = Constraints(scope, facts) if facts else None
        self.root, self.cost = self._batch.root, 2 * self._batch.cost

    @np.errstate(all="ignore")
    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        batch = self._batch
        choices = self._known.exclude(lo, hi) if self._known else LeafChoices.blank(lo, hi)
        if len(rows := choices.open):
            safe = self.plainly_safe(lo[:, rows], hi[:, rows]).all(axis=0)
            choices.improve(rows, np.where(safe, 0, -np.inf), IntervalLeaf())
        if len(rows := choices.open):
            summary = batch.read(RIGOROUS, lo[:, rows], hi[:, rows], widths[:, rows])
            each = self._safe(summary.spans, len(rows))
            choices.improve(rows, np.where(each.all(axis=0), 0, -np.inf), IntervalLeaf(batch.order))
            # The first operation that fails may be what spoils the others.
            outputs = np.cumsum([0, *(len(critical(node)) for node in self._nodes)])[
                each.argmin(axis=0)
            ]
            gains = np.array(summary.gains)[outputs, :, np.arange(len(rows))].T
            gains = np.nan_to_num(gains / gains.max(axis=0, initial=0), posinf=0)
            shares = widths[:, rows] / widths[:, rows].max(axis=0, initial=0)
            used = batch.used | self._known.used if self._known else batch.used
            choices.gains[:, rows] = np.where(used, (gains + LEAST_GAIN) * np.sqrt(shares), -1)
        return choices

    def plainly_safe(self, lo: Array, hi: Array) -> Array:
        """A row for each operation and a column for each box."""
        given = self._batch.given(lo, hi)
        return self._safe(
            self._batch.circuit.spans(RIGOROUS, given, 0, lo.shape[1])[0], lo.shape[1]
        )

    def _safe(self, spans: Sequence[Interval], count: int) -> Array:
        each = defined(
            RIGOROUS, self._scope, self._batch.part, spans, self._nodes, np.arange(count)
        )
        return np.array([np.broadcast_to(safe, count) for safe in each])


def prove_safety(
    objective: Objective,
    scope: Scope,
    nodes: Sequence[Node],
    prover: Prover,
    runtime: Runtime,
    excusing: Callable[[Bounder, Scope], Bounder] | None = None,
    denials: Sequence[int] = (),
) -> Tree | Undefined:
    """`nodes` are the operations that could be undefined.

    A bounder that is `excusing` closes more boxes. A point then counts only if it meets no claim.
    """
    facts = [*range(len(objective.problem.domain.constraints)), *denials]
    widened, finder = excusing or (lambda bounder, _: bounder), _Faults(objective, bool(excusing))
    if not (doubtful := _doubtful(scope, nodes)):
        return IntervalLeaf()
    if fault := finder.among(objective.sample()):
        return fault
    if len(scope.variables) <= FEW_INPUTS:
        search = Subdivision(widened(SafetyBounder(scope, nodes, facts), scope))
        if search.run(SAFETY_WORK, runtime, boxes=QUICK_BOXES) == "closed":
            return search.tree(scope.variables)
        if fault := finder.on(*search.worst()):
            return fault
    lemmas = list(_lemmas(scope, doubtful, facts, prover, runtime))
    scope = scope.assume(lemma.claim for lemma in lemmas)
    rest: Tree = IntervalLeaf()
    if _doubtful(scope, nodes):
        bounder = SafetyBounder(scope, nodes, facts)
        search = Subdivision(widened(bounder, scope))
        width = ROUND_SIZE if excusing else ROUND_WIDTH
        if search.run(SAFETY_WORK, runtime, boxes=ALL_BOXES, width=width) != "closed":
            lo, hi = search.worst()
            node = nodes[int(bounder.plainly_safe(lo[:, None], hi[:, None]).argmin())]
            trouble = "divide by zero" if node.op == "div" else f"leave the domain of {node.op}"
            unsure = Undefined(node, f"this operation may {trouble}", box=(lo, hi))
            if fault := finder.on(lo, hi):
                return fault
            from certify.search.inequality.precise.search import close_precisely

            if (closed := close_precisely(widened(bounder, scope), scope, nodes, runtime)) is None:
                return unsure
            search = closed
        rest = search.tree(scope.variables)
    return Lemmas(tuple(lemmas), rest) if lemmas else rest


def _doubtful(scope: Scope, nodes: Sequence[Node]) -> list[Node]:
    """Those that the plain enclosure of the whole box does not show to be defined."""
    if not nodes:
        return []
    part = extract(scope, [Ref(k) for node in nodes for k in critical(node)])
    spans, _ = part.circuit.spans(RIGOROUS, part.given, 0, 1)
    each = defined(RIGOROUS, scope, part, spans, nodes, np.arange(1))
    return [node for node, safe in zip(nodes, each, strict=True) if not safe]


def _lemmas(
    scope: Scope, nodes: Sequence[Node], known: Sequence[int], prover: Prover, runtime: Runtime
) -> Iterator[Lemma]:
    """Bounds on the operands that keep the operations defined, each in the inputs that it reads."""
    box, facts = dict(scope.box), list(scope.facts)
    scope = replace(scope, box=box, facts=facts)
    for node in nodes:
        k = critical(node)[0]
        if node.op in _SIGNED:
            k = _uncertain_factor(scope, k)
        if runtime.expired() or k not in scope.varying:
            continue
        inputs = tuple(i for i in cone(scope.nodes, [k]) if scope.nodes[i].op == "input")
        inner = scope.enter(scope.variables if known else inputs)
        for choices in _range_claims(node, Ref(k)) if _doubtful(inner, [node]) else ():
            for claim in choices:
                if (proof := prover(inner, claim, known)) is not None:
                    yield Lemma(claim, inner.variables, proof)
                    record(box, facts, claim)
                    break


def _uncertain_factor(scope: Scope, k: int) -> int:
    """What is left without the factors that are plainly positive. Several roots may share it."""
    if scope.nodes[k].op == "mul":
        for known, other in permutations(scope.nodes[k].args):
            if scope.enclosure(Ref(known)).lo > 0:
                return _uncertain_factor(scope, other)
    return k


def _range_claims(node: Node, x: Ref) -> list[list[Expression]]:
    """One claim of each list is wanted."""

    def above(c: Fraction | int) -> Expression:
        return Binary("sub", x, Number(Fraction(c)))

    def below(c: Fraction | int) -> Expression:
        return Binary("sub", Number(Fraction(c)), x)

    match DOMAINS.get(node.op):
        case Divisor():
            return [[above(CLEARANCE), below(-CLEARANCE)]]
        case Base():
            return [[above(CLEARANCE), above(0)]]
        case Between(low, None, closed=closed):
            return [[above(low + CLEARANCE), *[above(low)] * closed]]
        case Between(low, int(high), closed=closed):
            gap = 0 if closed else CLEARANCE
            return [[above(low + gap)], [below(high - gap)]]
    return []


@dataclass(frozen=True)
class _Faults:
    """Finds points where an operation fails. If claims count `separately`, none may hold there."""

    objective: Objective
    separately: bool

    def on(self, lo: Array, hi: Array) -> Undefined | None:
        """A pole is often at a short number, which the floats around it only just miss."""
        return next(filter(None, map(self._confirmed, (lo, hi, lo / 2 + hi / 2))), None)

    def among(self, points: Array) -> Undefined | None:
        failing = self.objective.undefined(points)
        if self.separately:
            failing &= ~self.objective.meets_a_claim(points)
        return next(filter(None, map(self._confirmed, points.T[failing][:3])), None)

    def _confirmed(self, near: Array) -> Undefined | None:
        problem = self.objective.problem
        for point in self.objective.exact_points(near):
            fault = exact_values(problem.nodes, point).fault
            fails = fault and fault.node < problem.size and in_domain(problem, point)
            if fault and fails and (not self.separately or meets_no_claim(problem, point)):
                return Undefined(problem.nodes[fault.node], fault.message, point)
        return None
