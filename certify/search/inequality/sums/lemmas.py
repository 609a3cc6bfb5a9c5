"""Prove a sum by a lemma for each of its narrow groups, at a cost linear in its length."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from math import floor, inf, log2
from typing import NamedTuple

import numpy as np

from certify.certificate.tree import (
    Apply,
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
from certify.checker.tree.scope import Scope
from certify.numbers.upward_arrays import Array
from certify.search.inequality.batch_circuit import BatchCircuit
from certify.search.inequality.leaf_choice import ClaimBounder
from certify.search.inequality.objective import Objective
from certify.search.inequality.subdivision import Subdivision
from certify.search.inequality.sums.structure import Combination, Sum, combined, written
from certify.search.outcome import Runtime

# The points along each side of a grid, by its dimension, and how often it closes in on its least. A
# few thousand points make one cheap batch. A valley that they miss costs one of the attempts.
GRID_SIDES = (1, 513, 49, 15)
ZOOMS = 4
ATTEMPTS = 3
# The share of the sum's margin that the lemmas may use up. The rest covers the final leaf's
# rounding.
SPENT = 0.95
# The budget of one lemma. A sum may have a thousand, so a hard one must fail soon.
LEMMA_WORK, LEMMA_BOXES = 200_000_000, 60_000
# One lemma is too little work to be worth sending to another process.
LEMMAS_PER_TASK = 8


class Part(NamedTuple):
    """What one lemma bounds from below."""

    variables: tuple[int, ...]
    terms: Combination


class Least(NamedTuple):
    value: float
    point: Array


class SumProver:
    """`point` is the lowest that the parts' minimisers have suggested, with its `margin`."""

    def __init__(self, scope: Scope, total: Sum, objective: Objective, runtime: Runtime) -> None:
        self.scope, self.sum, self.runtime, self._objective = scope, total, runtime, objective
        self.point: Array = objective.lo / 2 + objective.hi / 2
        self.margin = inf
        self._least: dict[Hashable, Least] = {}
        self._searches: dict[Hashable, Subdivision] = {}

    @np.errstate(all="ignore")
    def prove(self) -> Tree | None:
        parts = [Part(group.variables, group.summands) for group in self.sum.groups]
        tree = self.add_up(self.scope, parts, self.sum.constant, {})
        shared = [k for part in parts for k in part.variables]
        if tree is not None or self.margin < 0 or len(set(shared)) == len(shared):
            return tree
        self.descend()
        return self.add_up(self.scope, self._tilted(parts), self.sum.constant, {})

    def add_up(
        self, scope: Scope, parts: Sequence[Part], spare: Fraction, weights: Mapping[int, float]
    ) -> Tree | None:
        """A lemma for each part, and a leaf that adds them to `spare` and the weighted facts."""
        scopes = [scope.enter(part.variables) for part in parts]
        sums = [written(part.terms) for part in parts]
        batch = [BatchCircuit(extract(s, [e])) for s, e in zip(scopes, sums, strict=True)]
        for _ in range(ATTEMPTS):
            minima = [self._least_of(each) for each in batch]
            self.suggest([(p.variables, m.point) for p, m in zip(parts, minima, strict=True)])
            room = SPENT * (float(spare) + sum(least.value for least in minima)) / len(parts)
            if not 0 < room < inf:
                break
            claims: list[Expression] = [
                Binary("sub", e, Number(short_below(least.value, room)))
                for e, least in zip(sums, minima, strict=True)
            ]
            if (searches := self.search(scopes, claims)) is None:
                break
            if all(search.is_closed for search in searches):
                stated = dict.fromkeys(range(len(scope.facts), len(scope.facts) + len(parts)), 1.0)
                lemmas = tuple(map(lemma, scopes, claims, searches))
                return Lemmas(lemmas, self._leaf({**weights, **stated}))
            for each, search in zip(batch, searches, strict=True):
                if not search.is_closed:
                    self._least[each.key] = _least_near(each, search.point[:, None])
        return None

    def search(
        self, scopes: Sequence[Scope], claims: Sequence[Expression]
    ) -> list[Subdivision] | None:
        """For each claim, a search that closed or found it false. None if any did neither.

        Claims that differ only in the numbers of their nodes share one search.
        """
        bounders = [
            ClaimBounder(scope, [claim]) for scope, claim in zip(scopes, claims, strict=True)
        ]
        keys = [bounder.claims[0].key for bounder in bounders]
        fresh = [
            j
            for key, j in dict(zip(keys, bounders, strict=True)).items()
            if key not in self._searches
        ]
        tasks = [fresh[i : i + LEMMAS_PER_TASK] for i in range(0, len(fresh), LEMMAS_PER_TASK)]
        mapped = self.runtime.map if len(tasks) > 2 else map
        for task, searches in zip(
            tasks, mapped(partial(_settle, self.runtime), tasks), strict=True
        ):
            if searches is None:
                return None
            self._searches.update(
                zip((bounder.claims[0].key for bounder in task), searches, strict=True)
            )
        return [self._searches[key] for key in keys]

    def suggest(self, minimisers: Sequence[tuple[tuple[int, ...], Array]]) -> None:
        """Where parts disagree on an input, try the word of the first and of the last."""
        points = np.repeat(self.point[:, None], 2, axis=1)
        for column, order in enumerate((minimisers, minimisers[::-1])):
            for variables, point in order:
                for k, x in zip(variables, point, strict=True):
                    if k < len(points):
                        points[k, column] = x
        self._consider(points)

    def descend(self) -> None:
        for point in self._objective.descend(self.point, self.runtime):
            self._consider(point[:, None])

    def _consider(self, points: Array) -> None:
        margins = self._objective.margins(points)
        if margins.min() < self.margin:
            self.point, self.margin = points[:, margins.argmin()], float(margins.min())

    def _least_of(self, batch: BatchCircuit) -> Least:
        if (key := batch.key) not in self._least:
            self._least[key] = _least(batch, *batch.root)
        return self._least[key]

    def _leaf(self, weights: Mapping[int, float]) -> IntervalLeaf:
        """Every term of the sum is a variable or an atom here, so the slopes cancel."""
        groups, composite = self.sum.groups, self.sum.composite
        terms = [term for group in groups for term in (*group.summands, *group.share)]
        terms += [Ref(k) for group in groups for k in group.variables]
        if composite:
            terms += [*composite.summand, *(Apply("log", Ref(k)) for k in composite.products)]
        atoms = tuple(dict.fromkeys(term for term in terms if isinstance(term, Apply)))
        terms += [atom.argument for atom in atoms]
        nodes = self.scope.varying.intersection(t.node for t in terms if isinstance(t, Ref))
        return IntervalLeaf(1, 0, tuple(weights.items()), (), atoms, tuple(sorted(nodes)))

    def _tilted(self, parts: Sequence[Part]) -> list[Part]:
        """Trade multiples of each shared variable, until the parts' slopes agree at `point`.

        Their minima then tend to lie there too, and the multiples cancel in the sum.
        """
        slopes: defaultdict[int, dict[int, float]] = defaultdict(dict)
        for i, (variables, terms) in enumerate(parts):
            batch = BatchCircuit(extract(self.scope.enter(variables), [written(terms)]))
            gradient = batch.gradient(self.point[list(variables)])
            for k, slope in zip(variables, gradient, strict=True):
                slopes[k][i] = slope
        tilts: list[Combination] = [{} for _ in parts]
        for k, each in slopes.items():
            mean = sum(each.values()) / len(each)
            *others, last = each
            for i in others:
                tilts[i][Ref(k)] = Fraction(f"{mean - each[i]:.5g}")
            tilts[last][Ref(k)] = -sum((tilts[i][Ref(k)] for i in others), Fraction())
        return [
            Part(variables, combined((1, terms), (1, tilt)))
            for (variables, terms), tilt in zip(parts, tilts, strict=True)
        ]


def lemma(scope: Scope, claim: Expression, search: Subdivision) -> Lemma:
    return Lemma(claim, scope.variables, search.tree(scope.variables))


def grid(lo: Array, hi: Array) -> Array:
    count = GRID_SIDES[len(lo)]
    sides = np.linspace(lo[:, 0], hi[:, 0], count).T
    return np.array(np.meshgrid(*sides)).reshape(len(lo), count ** len(lo))


def short_below(x: float, room: float) -> Fraction:
    """A short dyadic number below x by at most `room`, and by most of it."""
    if room <= 0:
        return Fraction(x)
    unit = Fraction(2) ** (floor(log2(room)) - 3)
    return ((Fraction(x) - Fraction(room)) // unit + 1) * unit


def _settle(runtime: Runtime, bounders: Sequence[ClaimBounder]) -> list[Subdivision] | None:
    searches = []
    for bounder in bounders:
        searches.append(search := Subdivision(bounder))
        stop = search.run(LEMMA_WORK, Runtime(runtime.deadline), lambda s: s.value < 0, LEMMA_BOXES)
        if stop not in ("closed", "stopped"):
            return None
    return searches


def _least(batch: BatchCircuit, lo: Array, hi: Array) -> Least:
    """About the least value on a box of few dimensions."""
    for _ in range(ZOOMS):
        points = grid(lo, hi)
        values = np.nan_to_num(batch.outputs_at(points)[0], nan=inf)
        best, step = points[:, [values.argmin()]], 2 * (hi - lo) / GRID_SIDES[len(lo)]
        lo, hi = np.maximum(best - step, lo), np.minimum(best + step, hi)
    return Least(float(values.min()), best[:, 0])


def _least_near(batch: BatchCircuit, point: Array) -> Least:
    """The bottom of a valley that the first grid missed, and the subdivision found."""
    lo, hi = batch.root
    reaches = ((hi - lo) / GRID_SIDES[len(lo)] / 2**bits for bits in (0, 10, 20, inf))
    found = (_least(batch, np.maximum(point - r, lo), np.minimum(point + r, hi)) for r in reaches)
    return min(found, key=lambda least: least.value)
