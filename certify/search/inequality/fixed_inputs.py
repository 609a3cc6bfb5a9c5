"""Leave out of a bounder's models the inputs whose range is one number."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from certify.certificate.tree import IntervalLeaf, Tree
from certify.checker.tree.scope import Scope
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.problem.problems import Problem
from certify.search.inequality.leaf_choice import Bounder, LeafChoices


def without_fixed(problem: Problem, scope: Scope, make: Callable[[Scope], Bounder]) -> Bounder:
    """A quadratic in three inputs has 10 coefficients, and one in six has 28."""
    moving = tuple(k for k, x in enumerate(problem.domain.inputs) if x.low != x.high)
    if len(moving) in (0, len(scope.variables)):
        return make(scope)
    return _OnMoving(make(scope.enter(moving)), scope, moving)


class _OnMoving:
    def __init__(self, inner: Bounder, scope: Scope, moving: tuple[int, ...]) -> None:
        self._inner, self._moving = inner, moving
        self.cost, self.in_batches = inner.cost, inner.in_batches
        ends = np.array([scope.range(k) for k in scope.variables], float)
        self.root = Interval(ends[:, :1], ends[:, 1:])

    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        rows = list(self._moving)
        found = self._inner(lo[rows], hi[rows], widths[rows])
        gains, points = np.full_like(lo, -1), lo.copy()
        gains[rows], points[rows] = found.gains, found.points
        leaves = [_naming(leaf, self._moving) for leaf in found.leaves]
        return replace(found, leaves=leaves, gains=gains, points=points)


@lru_cache(256)
def _naming(leaf: Tree, variables: tuple[int, ...]) -> Tree:
    """Cached, so that equal leaves stay one object."""
    if isinstance(leaf, IntervalLeaf) and leaf.order:
        return replace(leaf, variables=variables)
    return leaf
