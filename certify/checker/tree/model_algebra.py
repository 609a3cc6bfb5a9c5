"""Evaluate a graph in any algebra of models, beside its plain enclosure.

The twin of coq/Tree/ModelAlgebra.v.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Bools, Floats, Interval
from certify.problem.enclose import decide, enclose_op, narrowed, orders
from certify.problem.graph import Node, operands

M = TypeVar("M")
# The name of a function of the table, or "reciprocal".
Curve = str


class Algebra(Protocol[M]):
    """`times` is also given the range of its second operand, and `along` those of its argument and
    its result. `bound` is used at every node, and the costlier `final` only on a claim.
    """

    iv: Arithmetic

    def constant(self, a: Interval) -> M: ...
    def opposite(self, m: M) -> M: ...
    def plus(self, m: M, n: M) -> M: ...
    def times(self, m: M, n: M, b: Interval) -> M: ...
    def along(self, curve: Curve, m: M, a: Interval, result: Interval) -> M: ...
    def select(self, mask: Bools, m: M, n: M) -> M: ...
    def bound(self, m: M) -> Interval: ...
    def final(self, m: M) -> Interval: ...


def is_smooth(iv: Arithmetic, curve: Curve, a: Interval) -> Bools:
    return iv.nonzero(a) if curve == "reciprocal" else iv.is_smooth(curve, a)


def term(iv: Arithmetic, curve: Curve, n: int, a: Interval) -> Interval:
    """The nth Taylor coefficient."""
    if curve != "reciprocal":
        return iv.coefficient(curve, n, a) if n else iv.enclose(curve, a)
    result = inverse = iv.div(iv.one, a)
    for _ in range(n):
        result = iv.neg(iv.mul(inverse, result))
    return result


def width(a: Interval) -> Floats:
    return a.hi - a.lo


@dataclass(frozen=True)
class Evaluation(Generic[M]):
    """The range of every node, and the models that were to be kept."""

    spans: list[Interval]
    models: dict[int, M]


def evaluate(
    algebra: Algebra[M],
    nodes: Sequence[Node],
    given: Mapping[int, Interval],
    seeds: Mapping[int, M],
    kept: Collection[int],
    stand_ins: Mapping[int, tuple[int, int]],
) -> Evaluation[M]:
    """An input has its range in `given`. It is a variable if it has a seed, else a constant.

    A node of `stand_ins` has two earlier ones. It is the second wherever the first is positive.
    """
    last_use = {i: k for k, node in enumerate(nodes) for i in operands(node)}
    state = Evaluation[M]([], dict(seeds))
    with np.errstate(all="ignore"):
        for k, node in enumerate(nodes):
            if node.op == "input":
                state.spans.append(given[k])
                if k not in seeds:
                    state.models[k] = algebra.constant(given[k])
                continue
            span, state.models[k] = operate(algebra, nodes, state, node, given.get(k))
            if k in stand_ins:
                iv, (window, j) = algebra.iv, stand_ins[k]
                inside = iv.lt(iv.zero, state.spans[window])
                span = iv.select(inside, state.spans[j], span)
                state.models[k] = algebra.select(inside, state.models[j], state.models[k])
            state.spans.append(span)
            for i in operands(node):
                if last_use[i] == k and i not in kept:
                    state.models.pop(i, None)
    return state


def operate(
    algebra: Algebra[M],
    nodes: Sequence[Node],
    state: Evaluation[M],
    node: Node,
    known: Interval | None,
) -> tuple[Interval, M]:
    """The range and the model of one operation's result."""
    plain = _plain(algebra.iv, nodes, state.spans, node, known)
    model = _operate(algebra, nodes, state, node, plain)
    return algebra.iv.meet(plain, algebra.bound(model)), model


def evaluate_plainly(
    iv: Arithmetic, nodes: Sequence[Node], given: Mapping[int, Interval]
) -> list[Interval]:
    """What `evaluate` gives with models that say nothing."""
    spans: list[Interval] = []
    for k, node in enumerate(nodes):
        spans.append(
            given[k] if node.op == "input" else _plain(iv, nodes, spans, node, given.get(k))
        )
    return spans


def _plain(
    iv: Arithmetic, nodes: Sequence[Node], spans: list[Interval], node: Node, known: Interval | None
) -> Interval:
    plain = enclose_op(iv, spans.__getitem__, node)
    if known is not None:
        plain = iv.meet(plain, known)
    if node.op == "if":
        holds, fails = decide(iv, spans.__getitem__, node.test)
        if not np.all(holds | fails):
            taken, spared = (
                _under(iv, nodes, spans, node, outcome)(branch)
                for outcome, branch in zip((True, False), node.args, strict=True)
            )
            return iv.select(holds | fails, plain, iv.meet(plain, iv.hull(taken, spared)))
    return plain


def _under(
    iv: Arithmetic, nodes: Sequence[Node], spans: list[Interval], node: Node, outcome: bool
) -> Callable[[int], Interval]:
    return narrowed(iv, nodes, spans.__getitem__, list(orders(node.test, outcome)))


def _operate(
    algebra: Algebra[M], nodes: Sequence[Node], state: Evaluation[M], node: Node, plain: Interval
) -> M:
    iv, a, m, opposite = algebra.iv, state.spans, state.models, algebra.opposite
    match node.op, node.args:
        case "add", (i, j):
            return algebra.plus(m[i], m[j])
        case "sub", (i, j):
            return algebra.plus(m[i], opposite(m[j]))
        case "mul", (i, j):
            return algebra.times(m[i], m[j], a[j])
        case "div", (i, j):
            inverse = iv.div(iv.one, a[j])
            return algebra.times(m[i], algebra.along("reciprocal", m[j], a[j], inverse), inverse)
        case "copy", (i,):
            return m[i]
        case "neg", (i,):
            return opposite(m[i])
        case "abs", (i,):
            return _greater(algebra, m[i], opposite(m[i]), iv.add(a[i], a[i]))
        case "min", (i, j):
            return opposite(_greater(algebra, opposite(m[i]), opposite(m[j]), iv.sub(a[j], a[i])))
        case "max", (i, j):
            return _greater(algebra, m[i], m[j], iv.sub(a[i], a[j]))
        case "pow", (i, j):
            log = iv.enclose("log", a[i])
            exponent = algebra.times(m[j], algebra.along("log", m[i], a[i], log), log)
            power = algebra.along("exp", exponent, iv.mul(a[j], log), plain)
            return algebra.select(iv.lt(iv.zero, a[i]), power, algebra.constant(plain))
        case "if", (i, j):
            holds, fails = decide(iv, a.__getitem__, node.test)
            decided = algebra.select(holds, m[i], m[j])
            if np.all(holds | fails):
                return decided
            return algebra.select(holds | fails, decided, _branching(algebra, nodes, state, node))
        case _:
            (i,) = node.args
            return algebra.along(node.op, m[i], a[i], plain)


def _greater(algebra: Algebra[M], m: M, n: M, gap: Interval) -> M:
    """The greater of two numbers whose difference lies in `gap`, by the chord of max (0, x)."""
    iv = algebra.iv
    chord = np.where(
        iv.le(iv.zero, gap), 1.0, np.where(iv.le(gap, iv.zero), 0.0, gap.hi / width(gap))
    )
    s = iv.point(chord[()])
    r = iv.sub(iv.one, s)
    mean = algebra.plus(
        algebra.times(m, algebra.constant(s), s), algebra.times(n, algebra.constant(r), r)
    )
    excess = iv.add(iv.mul(r, iv.max(iv.zero, gap)), iv.mul(s, iv.max(iv.zero, iv.neg(gap))))
    return algebra.plus(mean, algebra.constant(excess))


def _branching(algebra: Algebra[M], nodes: Sequence[Node], state: Evaluation[M], node: Node) -> M:
    """An undecided conditional is one branch, plus a jump to the other where that one runs.

    The jump is enclosed under the test, so it vanishes when only a face of the box takes it.
    """
    iv, (yes, no) = algebra.iv, node.args
    holding, failing = (_under(iv, nodes, state.spans, node, outcome) for outcome in (True, False))
    to_no = iv.hull(iv.zero, iv.sub(failing(no), failing(yes)))
    to_yes = iv.hull(iv.zero, iv.sub(holding(yes), holding(no)))
    from_yes = width(to_no) <= width(to_yes)
    branch = algebra.select(from_yes, state.models[yes], state.models[no])
    return algebra.plus(branch, algebra.constant(iv.select(from_yes, to_no, to_yes)))
