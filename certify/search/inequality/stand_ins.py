"""Lemmas that replace a function with a removable singularity by a polynomial, near that point.

A conditional such as `if a = 0 then 1 else sin a / a` is smooth, but its branches have no model
where `a` reaches 0. If `a` reads several inputs, that is a whole surface, which no cut gets rid of.
"""

import math
from collections.abc import Hashable, Iterator
from fractions import Fraction
from itertools import pairwise, product

import numpy as np

from certify.certificate.precise_leaf import Expand, Frame, Landmark, PreciseLeaf
from certify.certificate.tree import (
    Binary,
    Expression,
    IntervalLeaf,
    Lemma,
    Number,
    Ref,
    Split,
    Tree,
)
from certify.checker.tree.circuit import extract
from certify.checker.tree.scope import Scope
from certify.checker.tree.stand_ins import StandIn
from certify.numbers.intervals import Interval
from certify.problem.graph import Compare, cone
from certify.search.inequality.batch_circuit import BatchCircuit
from certify.search.inequality.split_heuristic import shortened
from certify.search.inequality.subdivision import prove_lemma
from certify.search.outcome import Runtime

# The widest of these windows is taken on which the polynomial is this close, against its size.
RADII, ACCURACY = (2.0**-1, 2.0**-2, 2.0**-4, 2.0**-6), 2.0**-22
# Each degree adds a product to every leaf. The samples are even in number, so none is the centre.
DEGREE, SAMPLES, COEFFICIENT_BITS = 6, 64, 32
# The error that is claimed, against the one that is seen: a thinner margin needs more leaves.
ROOM = 8
# The share of the window that one precise leaf covers, and the degrees that it tries.
CORE, CORE_DEGREES = 2.0**-5, (8, 12, 20)


def stand_in_lemmas(scope: Scope, runtime: Runtime) -> Iterator[Lemma]:
    covered, prover = set[int](), _Prover(runtime)
    for k, a, centre in _candidates(scope):
        if k in covered or runtime.expired():
            continue
        inner = scope.enter((a,))
        if inner.range(a).lo <= centre <= inner.range(a).hi and (fit := _fitted(inner, k, centre)):
            claim, radius = fit
            if (proof := prover.proof(inner, claim, centre, radius)) is not None:
                covered.update(cone(scope.nodes, [k], {a}))
                yield Lemma(claim, (a,), proof)


def _candidates(scope: Scope) -> Iterator[tuple[int, int, float]]:
    """Conditionals that divide, and read just the node that they compare with a float.

    The outermost come first, each with that node and that float.
    """
    nodes = scope.nodes
    for k in sorted(scope.varying, reverse=True):
        if not isinstance(test := nodes[k].test, Compare):
            continue
        for a, c in (test.left, test.right), (test.right, test.left):
            if a in scope.varying and c not in scope.varying:
                low, high = scope.range(c)
                inside = {nodes[i].op for i in cone(nodes, [k], {a}) if i != a}
                if low == high and "div" in inside and "input" not in inside:
                    yield k, a, float(low)


def _fitted(scope: Scope, k: int, centre: float) -> tuple[Expression, float] | None:
    """The fact that gives a stand-in for node k, and the radius of its window."""
    function = BatchCircuit(extract(scope, [Ref(k)]))
    offset = Binary("sub", Ref(scope.variables[0]), Number(Fraction(centre)))
    for radius in RADII:
        offsets = radius * np.polynomial.chebyshev.chebpts1(SAMPLES)
        values = function.outputs_at(centre + offsets[None])[0]
        if not np.isfinite(values).all():
            continue
        fit = shortened(np.polyfit(offsets, values, DEGREE), COEFFICIENT_BITS)
        error = np.abs(np.polyval(fit, offsets) - values).max()
        if error < (allowed := np.abs(values).max() * ACCURACY):
            estimate: Expression = Number(Fraction(fit[0]))
            for term in map(Fraction, fit[1:]):
                estimate = Binary("add", Binary("mul", offset, estimate), Number(term))
            window = Binary("sub", Number(Fraction(radius) ** 2), Binary("mul", offset, offset))
            claimed = Fraction(2) ** math.ceil(math.log2(max(ROOM * error, allowed)))
            return StandIn(k, window, estimate, claimed**2).fact, radius
    return None


class _Prover:
    """A claim mostly calls one function many times, so proofs are kept by their circuit."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._shells = runtime, dict[Hashable, Tree | None]()

    def proof(self, scope: Scope, claim: Expression, centre: float, radius: float) -> Tree | None:
        """Nothing is claimed outside the window. Inside it, only the core needs a precise leaf."""
        (a,) = scope.variables
        low, high = map(float, scope.range(a))
        cuts = [centre + share * radius for share in (-1, -CORE, CORE, 1)]
        ends = [low, *(cut for cut in cuts if low < cut < high), high]
        tree = None
        for start, end in reversed(list(pairwise(ends))):
            part = scope.with_ranges({a: Interval(np.float64(start), np.float64(end))})
            if end <= cuts[0] or cuts[-1] <= start:
                proof: Tree | None = IntervalLeaf()
            elif start <= centre <= end:
                proof = _core(part, claim, centre)
            else:
                proof = self._shell(part, claim)
            if proof is None:
                return None
            tree = proof if tree is None else Split(a, end, proof, tree)
        return tree

    def _shell(self, scope: Scope, claim: Expression) -> Tree | None:
        if (key := BatchCircuit(extract(scope, [claim])).key) not in self._shells:
            self._shells[key] = prove_lemma(scope, claim, self._runtime)
        return (tree := self._shells[key]) and _cutting(tree, scope.variables[0])


def _cutting(tree: Tree, node: int) -> Tree:
    if not isinstance(tree, Split):
        return tree
    return Split(node, tree.cut, _cutting(tree.below, node), _cutting(tree.above, node))


def _core(scope: Scope, claim: Expression, centre: float) -> Tree | None:
    from certify.checker.precise.enclosure import LEAST_BITS
    from certify.search.inequality.precise.leaf_choice import LeafFinder, Target

    finder = LeafFinder(scope, Target(0, claim))
    centres = ((scope.variables[0], Landmark(Fraction(centre))),)
    frames: list[Frame] = ["punctured", "rooted"]
    for degree, frame in product(CORE_DEGREES, frames):
        leaf = PreciseLeaf(Expand(degree, centres, frame), LEAST_BITS, exactly=True)
        if found := finder.attempt(scope, leaf)[0].leaf:
            return found
    return None
