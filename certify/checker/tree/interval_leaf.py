"""The interval leaf of a claim: plain, by slopes or by a Taylor model (coq/Tree/IntervalLeaf.v)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from certify.certificate.tree import Expression, IntervalLeaf, Ref
from certify.checker.tree.circuit import Circuit, Extract, Given, extract
from certify.checker.tree.scope import Scope
from certify.checker.tree.strictness import strictly_safe
from certify.checker.tree.taylor_model import MOST_VARIABLES, batch_size
from certify.errors import Rejected
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Floats, Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import Mask, everywhere, guarded_safe, narrowed, orders
from certify.problem.graph import Node, comparisons

# Leaves wait until there are this many, which spreads NumPy's overhead and bounds the memory.
BATCH_SIZE = 2048
# Those of claims wait longer, since they come in many forms, each with its own circuit.
QUEUE_SIZE = 16 * BATCH_SIZE

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class _Waiting:
    given: Given
    anchors: Array
    count: int


class ClaimQueue:
    """Checks leaves against their claims. Those with one circuit wait to share a batch."""

    def __init__(self) -> None:
        self._waiting: defaultdict[tuple[Circuit, int, tuple[int, ...]], list[_Waiting]]
        self._waiting = defaultdict(list)
        self._count = 0

    def add(
        self, scope: Scope, claims: Sequence[Expression], leaves: Sequence[IntervalLeaf]
    ) -> None:
        for form, rows in by_form(leaves):
            if not 0 <= form.claim < len(claims):
                raise Rejected(f"a leaf is about claim {form.claim}, which does not exist")
            if any(fact >= len(scope.facts) for fact, _ in form.weights):
                raise Rejected("a leaf weighs a fact that is not known there")
            inner = scope.enter(form.variables) if form.variables else scope
            expressions = [claims[form.claim], *(scope.facts[i] for i, _ in form.weights)]
            part = _for_order(inner, expressions, form)
            given, chosen = take(part.given, rows), [leaves[i] for i in rows]
            if form.weights:
                weights = np.array([[weight for _, weight in leaf.weights] for leaf in chosen])
                given |= {
                    k: Interval(w, w) for k, w in zip(part.circuit.weights, weights.T, strict=True)
                }
            waiting = _Waiting(given, _anchors(chosen, part.circuit, form.order), len(rows))
            self._waiting[part.circuit, form.order, tuple(given)].append(waiting)
        self._count += len(leaves)
        if self._count >= QUEUE_SIZE:
            self.flush()

    def flush(self) -> None:
        for (circuit, order, known), batch in self._waiting.items():
            counts = [waiting.count for waiting in batch]
            given = {k: _joined([waiting.given[k] for waiting in batch], counts) for k in known}
            anchors = np.concatenate([waiting.anchors for waiting in batch], axis=1)
            total = sum(counts)
            for rows in np.array_split(
                np.arange(total), -(-total // batch_size(circuit.variables))
            ):
                part, corners = take(given, rows), list(anchors[:, rows])
                _, floor = circuit.spans(RIGOROUS, part, order, len(rows), corners)
                if not np.all(floor >= 0):
                    least = np.min(floor)
                    raise Rejected(f"an interval leaf bounds its claim by {least:.3g}, not by 0")
        self._waiting.clear()
        self._count = 0


def check_defined(scope: Scope, nodes: Sequence[Node], leaves: Sequence[IntervalLeaf]) -> None:
    """Each leaf must show that each of the nodes is defined where it runs."""
    expressions = [Ref(k) for node in nodes for k in critical(node)]
    for form, rows in by_form(leaves) if nodes else ():
        if form.weights or form.atoms or form.variables:
            raise Rejected("a leaf about safety can only choose an order and anchors")
        part = _for_order(scope, expressions, form)
        anchors = _anchors([leaves[i] for i in rows], part.circuit, form.order)
        given = take(part.given, rows)
        spans, _ = part.circuit.spans(RIGOROUS, given, form.order, len(rows), list(anchors))
        for node, safe in zip(
            nodes, defined(RIGOROUS, scope, part, spans, nodes, rows), strict=True
        ):
            if not np.all(safe):
                where = f" at {node.position}" if node.position else ""
                raise Rejected(f"a leaf does not show that the {node.op}{where} is defined")


def defined(
    iv: Arithmetic,
    scope: Scope,
    part: Extract,
    spans: Sequence[Interval],
    nodes: Sequence[Node],
    rows: Rows,
) -> list[Mask]:
    """For each node, the boxes on which the circuit's ranges show that it is defined."""

    def ranges(k: int) -> Interval:
        return spans[part.places[k]] if k in part.places else _take(scope.range(k), rows)

    def is_safe(node: Node) -> Mask:
        if everywhere(safe := guarded_safe(iv, scope.nodes, ranges, node)):
            return safe
        guarded = narrowed(iv, scope.nodes, ranges, list(orders(node.guard)))
        return safe | strictly_safe(iv, scope.nodes, guarded, node)

    return list(map(is_safe, nodes))


def critical(node: Node) -> list[int]:
    """The nodes that decide whether this one is defined."""
    guards = [
        k for comparison in comparisons(node.guard) for k in (comparison.left, comparison.right)
    ]
    return [*(node.args[1:] if node.op == "div" else node.args), *guards]


def by_form(leaves: Sequence[IntervalLeaf]) -> Iterator[tuple[IntervalLeaf, Rows]]:
    """Group the leaves that differ only in their anchors and the sizes of their weights."""
    groups = defaultdict(list)
    for row, leaf in enumerate(leaves):
        if leaf.weights or leaf.anchors:
            leaf = replace(leaf, weights=tuple((i, 1.0) for i, _ in leaf.weights), anchors=())
        groups[leaf].append(row)
    return ((form, np.array(rows)) for form, rows in groups.items())


def take(given: Given, rows: Rows) -> dict[int, Interval]:
    return {k: _take(a, rows) for k, a in given.items()}


def _take(a: Interval, rows: Rows) -> Interval:
    return Interval(*(end[rows] if isinstance(end, np.ndarray) and end.ndim else end for end in a))


def _for_order(scope: Scope, expressions: Sequence[Expression], form: IntervalLeaf) -> Extract:
    if form.order == 2 and len(scope.variables) > MOST_VARIABLES:
        raise Rejected(f"a quadratic model has more than {MOST_VARIABLES} variables")
    atoms = form.atoms if form.order == 1 else ()
    if not all(form.order == 2 and 0 <= fact < len(scope.facts) for fact in form.stand_ins):
        raise Rejected("a leaf has stand-ins, but no quadratic model or no such fact")
    return extract(scope, expressions, atoms, bool(form.weights), form.stand_ins)


def _anchors(leaves: Sequence[IntervalLeaf], circuit: Circuit, order: int) -> Array:
    """A row for each variable and a column for each leaf."""
    count = circuit.variables if order == 1 else 0
    anchors = np.zeros((count, len(leaves)))
    for column, leaf in enumerate(leaves if count else ()):
        anchors[: len(leaf.anchors), column] = leaf.anchors[:count]
    return anchors


def _joined(ranges: Sequence[Interval], counts: Sequence[int]) -> Interval:
    def join(ends: Sequence[Floats]) -> Floats:
        if len(ends) == 1:
            return ends[0] if np.size(ends[0]) > 1 else np.float64(np.ravel(ends[0])[0])
        if all(isinstance(end, float) for end in ends):
            return ends[0] if len(set(ends)) == 1 else np.repeat(ends, counts)
        return np.concatenate([np.broadcast_to(e, n) for e, n in zip(ends, counts, strict=True)])

    lo, hi = join([a.lo for a in ranges]), join([a.hi for a in ranges])
    return (
        Interval(lo, hi) if np.ndim(lo) == np.ndim(hi) else Interval(*np.broadcast_arrays(lo, hi))
    )
