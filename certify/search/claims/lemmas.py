"""Prove a sum by a lemma for each of its narrow groups, so that the cost is linear in its length.

Terms that cancel in the sum are added to the lemmas to bring their minima into line: multiples of
the variables that groups share, and multiples of a ridge's position.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from math import floor, inf, isfinite, log2

import numpy as np

from certify.arithmetic.float_arrays import Array
from certify.arithmetic.intervals import constant
from certify.certificate.circuit import extract
from certify.certificate.scope import Scope
from certify.certificate.tree import (
    Apply,
    Binary,
    Expression,
    IntervalLeaf,
    Lemma,
    Lemmas,
    Number,
    Ref,
    Split,
    Tree,
)
from certify.search.claims.boxed import Boxed
from certify.search.claims.branching import Branching
from certify.search.claims.judge import ClaimJudge
from certify.search.claims.points import Landscape
from certify.search.claims.sums import Combination, Ridge, Sum, combined, written
from certify.search.outcome import Runtime

# The points along each side of a grid, by its dimension, and how often it closes in on its least.
GRID_SIDES = (1, 513, 49, 15)
ZOOMS = 4
ATTEMPTS = 3
MOST_PIECES = 48
LEMMA_WORK = 200_000_000
LEMMAS_PER_TASK = 8


@dataclass(frozen=True)
class _Piece:
    """A stretch of the ridge's node, its multiplier, and the margin that lemmas would leave."""

    low: float
    high: float
    multiplier: Fraction
    margin: float


class SumProver:
    """`point` is the lowest that the groups' minimisers have suggested, with its `margin`."""

    def __init__(self, scope: Scope, total: Sum, landscape: Landscape, runtime: Runtime) -> None:
        self._scope, self._sum, self._landscape, self._runtime = scope, total, landscape, runtime
        self._least: dict[Hashable, tuple[float, Array]] = {}
        self._searches: dict[Hashable, Branching] = {}
        self.point: Array = landscape.lo / 2 + landscape.hi / 2
        self.margin = inf

    @np.errstate(all="ignore")
    def prove(self) -> Tree | None:
        if self._sum.ridge:
            return self._along_ridge(self._sum.ridge)
        parts = [(group.variables, group.summands) for group in self._sum.groups]
        tree = self._added_up(self._scope, parts, self._sum.constant, {})
        if tree is None and self.margin >= 0 and (tilted := self._tilted(parts)):
            return self._added_up(self._scope, tilted, self._sum.constant, {})
        return tree

    def _added_up(
        self,
        scope: Scope,
        parts: Sequence[tuple[tuple[int, ...], Combination]],
        spare: Fraction,
        weights: dict[int, float],
    ) -> Tree | None:
        """A lemma for each part, and the leaf that adds them to the facts in `weights`."""
        scopes = [scope.enter(variables) for variables, _ in parts]
        sums = [written(part) for _, part in parts]
        boxed = [Boxed(extract(s, [e])) for s, e in zip(scopes, sums, strict=True)]
        keys = [b.key for b in boxed]
        for _ in range(ATTEMPTS):
            for key, b in zip(keys, boxed, strict=True):
                if key not in self._least:
                    self._least[key] = _least(b, *b.root)
                if self._runtime.expired():
                    return None
            minima = [self._least[key] for key in keys]
            self._suggest([(v, point) for (v, _), (_, point) in zip(parts, minima, strict=True)])
            margin = float(spare) + sum(value for value, _ in minima)
            if not 0 < margin < inf:
                return None
            claims: list[Expression] = [
                Binary("sub", e, Number(_short_below(value, 0.95 * margin / len(parts))))
                for e, (value, _) in zip(sums, minima, strict=True)
            ]
            searches = self._searched(scopes, claims)
            if all(search.is_closed for search in searches):
                lemmas = tuple(map(_lemma, scopes, claims, searches))
                first = len(scope.facts)
                return Lemmas(
                    lemmas,
                    self._leaf(weights | dict.fromkeys(range(first, first + len(lemmas)), 1.0)),
                )
            for key, b, search in zip(keys, boxed, searches, strict=True):
                if not search.is_closed and search.value >= 0:
                    return None
                if not search.is_closed:
                    # The grid missed a valley, which the subdivision has found.
                    at = search.point[:, None]
                    reach = (b.root.hi - b.root.lo) / GRID_SIDES[len(at)]
                    nearby = _least(
                        b, np.maximum(at - reach, b.root.lo), np.minimum(at + reach, b.root.hi)
                    )
                    exactly = float(b.outputs_at(at)[0, 0]), search.point
                    self._least[key] = min(nearby, exactly, key=lambda found: found[0])
        return None

    def _leaf(self, weights: dict[int, float]) -> IntervalLeaf:
        """Every term of the sum is a variable or an atom here, so the slopes cancel."""
        ridge = self._sum.ridge
        terms = [t for group in self._sum.groups for t in (*group.summands, *group.share)]
        terms += [Ref(k) for group in self._sum.groups for k in group.variables]
        if ridge:
            terms += [*ridge.summand, *(Apply("log", Ref(k)) for k in ridge.products)]
        atoms = tuple(dict.fromkeys(term for term in terms if isinstance(term, Apply)))
        nodes = {t.node for t in (*terms, *(atom.argument for atom in atoms)) if isinstance(t, Ref)}
        variables = tuple(sorted(nodes & self._scope.varying))
        return IntervalLeaf(1, weights=tuple(weights.items()), atoms=atoms, variables=variables)

    def _searched(self, scopes: Sequence[Scope], claims: Sequence[Expression]) -> list[Branching]:
        """Lemmas that differ only in the numbers of their nodes share one search."""
        judges = [ClaimJudge(scope, [claim]) for scope, claim in zip(scopes, claims, strict=True)]
        keys = [judge.claims[0].key for judge in judges]
        fresh = [
            item
            for item in dict(zip(keys, judges, strict=True)).items()
            if item[0] not in self._searches
        ]
        tasks = [fresh[i : i + LEMMAS_PER_TASK] for i in range(0, len(fresh), LEMMAS_PER_TASK)]
        runtime = self._runtime
        work = [[judge for _, judge in task] for task in tasks]
        results = (runtime.map if len(tasks) > 2 else map)(partial(_search_all, runtime), work)
        for task, searches in zip(tasks, results, strict=True):
            self._searches.update(zip((key for key, _ in task), searches, strict=True))
        return [self._searches[key] for key in keys]

    def _suggest(self, minimisers: Sequence[tuple[tuple[int, ...], Array]]) -> None:
        """Where groups disagree on a variable, try the word of the first and of the last."""
        points = np.repeat(self.point[:, None], 2, axis=1)
        for column, order in enumerate((minimisers, minimisers[::-1])):
            for variables, point in order:
                for k, x in zip(variables, point, strict=True):
                    if k < len(points):
                        points[k, column] = x
        self._consider(points)

    def _consider(self, points: Array) -> None:
        margins = self._landscape.margins(points)
        if margins.min() < self.margin:
            self.point, self.margin = points[:, margins.argmin()], float(margins.min())

    def _tilted(
        self, parts: Sequence[tuple[tuple[int, ...], Combination]]
    ) -> list[tuple[tuple[int, ...], Combination]]:
        """Trade slope between the groups that share a variable, until they agree at a minimiser."""
        every = [k for variables, _ in parts for k in variables]
        if len(set(every)) == len(every):
            return []
        for point in self._landscape.descend(self.point, self._runtime):
            self._consider(point[:, None])
        slopes: defaultdict[int, dict[int, float]] = defaultdict(dict)
        for i, (variables, part) in enumerate(parts):
            boxed = Boxed(extract(self._scope.enter(variables), [written(part)]))
            values = boxed.at(self.point[list(variables), None])
            found = boxed.sampler.adjoints(
                values, {boxed.circuit.outputs[0]: 1}, np.ones(len(values))
            )
            for k, slope in zip(
                variables, np.nan_to_num(found[:, 0], posinf=0, neginf=0), strict=False
            ):
                slopes[k][i] = slope
        tilts: list[Combination] = [{} for _ in parts]
        for k, each in slopes.items():
            mean = sum(each.values()) / len(each)
            *others, last = each
            for i in others:
                tilts[i][Ref(k)] = Fraction(f"{mean - each[i]:.5g}")
            tilts[last][Ref(k)] = -sum((tilts[i][Ref(k)] for i in others), Fraction())
        return [
            (v, combined((1, part), (1, tilt)))
            for (v, part), tilt in zip(parts, tilts, strict=True)
        ]

    def _along_ridge(self, ridge: Ridge) -> Tree | None:
        """Cut the ridge's node until one multiplier of its position serves each piece."""
        low, high = map(float, self._scope.enter((ridge.through,)).range(ridge.through))
        if not (isfinite(low) and isfinite(high)):
            return None
        grids = []
        for group in self._sum.groups:
            expressions = [written(group.summands), written(group.share)]
            boxed = Boxed(extract(self._scope.enter(group.variables), expressions))
            points = _grid(*boxed.root)
            grids.append((points, boxed.outputs_at(points)))
        pieces = [self._piece(ridge, grids, low, high)]
        while (worst := min(pieces, key=lambda piece: piece.margin)).margin < self.margin / 2:
            cut = (
                np.sqrt(worst.low) * np.sqrt(worst.high)
                if ridge.products
                else worst.low / 2 + worst.high / 2
            )
            if self.margin <= 0 or self._runtime.expired():
                return None
            if len(pieces) == MOST_PIECES or not worst.low < cut < worst.high:
                break
            i = pieces.index(worst)
            pieces[i : i + 1] = [
                self._piece(ridge, grids, *ends)
                for ends in ((worst.low, float(cut)), (float(cut), worst.high))
            ]
        if not all(0 < piece.margin < inf for piece in pieces):
            return None
        return self._pieced(ridge, pieces)

    def _piece(
        self, ridge: Ridge, grids: Sequence[tuple[Array, Array]], low: float, high: float
    ) -> _Piece:
        boxed = Boxed(
            extract(
                self._on(ridge, low, high).enter((ridge.through,)),
                [written(ridge.summand), ridge.position],
            )
        )
        spaced = np.geomspace if ridge.products else np.linspace
        heights, positions = boxed.outputs_at(spaced(low, high, GRID_SIDES[1])[None])
        # The multiplier weighs the position against the sum of the shares, which is its equal.
        lines = [
            (heights, float(ridge.offset) - positions),
            *(tuple(values) for _, values in grids),
        ]
        steepest = sum(np.ptp(height) / (np.ptp(share) or 1) for height, share in lines)
        centre, reach = 0.0, 4 * steepest
        for _ in range(ZOOMS + 2):
            tried = centre + np.linspace(-reach, reach, 17)
            margins = float(self._sum.constant) + sum(
                (height - tried[:, None] * share).min(axis=1) for height, share in lines
            )
            # A margin beyond the claim's own buys nothing, and a small multiplier is cheaper.
            best = np.lexsort((np.abs(tried), -np.minimum(margins, self.margin)))[0]
            centre, reach = tried[best], reach / 8
        if not isfinite(centre):
            return _Piece(low, high, Fraction(0), -inf)
        minimisers = [
            points[:, (values[0] - centre * values[1]).argmin()] for points, values in grids
        ]
        self._suggest(list(zip((g.variables for g in self._sum.groups), minimisers, strict=True)))
        margin = float(np.nan_to_num(margins[best], nan=-inf))
        return _Piece(low, high, _short_below(centre, abs(centre) / 2**14), margin)

    def _pieced(self, ridge: Ridge, pieces: Sequence[_Piece]) -> Tree | None:
        """For a product, lemmas first show that the logarithms of its factors nearly add up."""
        count = sum(map(abs, ridge.products.values()))
        signs = sorted({1 if p.multiplier > 0 else -1 for p in pieces if p.multiplier and count})
        room = min(
            (
                p.margin / 2 / count / abs(float(p.multiplier))
                for p in pieces
                if p.multiplier and count
            ),
            default=0,
        )
        error = _short_below(room, room / 4)
        stated = [(sign, k) for sign in signs for k in ridge.products]
        scopes = [self._scope.enter(self._factors(k)) for _, k in stated]
        claims = [self._logarithms(sign, k, error) for sign, k in stated]
        searches = self._searched(scopes, claims)
        if not all(search.is_closed for search in searches):
            return None
        scope, first = self._scope.assume(claims), len(self._scope.facts)
        trees: list[Tree] = []
        for piece in pieces:
            m, through = piece.multiplier, ridge.through
            weights = {
                first + i: abs(float(m)) * ridge.products[k]
                for i, (sign, k) in enumerate(stated)
                if sign * m > 0
            }
            parts = [
                (g.variables, combined((1, g.summands), (-m, g.share))) for g in self._sum.groups
            ]
            parts.append(
                ((through,), combined((1, ridge.summand), (m, {ridge.position: Fraction(1)})))
            )
            spare = self._sum.constant - m * ridge.offset - abs(m) * count * error
            inner = scope.with_ranges({through: constant(piece.low, piece.high)})
            if (tree := self._added_up(inner, parts, spare, weights)) is None:
                return None
            trees.append(tree)
        tree = trees.pop()
        for piece, below in zip(pieces[-2::-1], trees[::-1], strict=True):
            tree = Split(ridge.through, piece.high, below, tree)
        return Lemmas(tuple(map(_lemma, scopes, claims, searches)), tree) if stated else tree

    def _on(self, ridge: Ridge, low: float, high: float) -> Scope:
        return self._scope.with_ranges({ridge.through: constant(low, high)})

    def _factors(self, k: int) -> tuple[int, ...]:
        return tuple(sorted(self._scope.varying.intersection(self._scope.nodes[k].args)))

    def _logarithms(self, sign: int, k: int, error: Fraction) -> Expression:
        node = self._scope.nodes[k]
        left, right, whole = (Apply("log", Ref(i)) for i in (*node.args, k))
        parts = Binary("add" if node.op == "mul" else "sub", left, right)
        excess = Binary("sub", parts, whole) if sign > 0 else Binary("sub", whole, parts)
        return Binary("add", excess, Number(error))


def _search_all(runtime: Runtime, judges: Sequence[ClaimJudge]) -> list[Branching]:
    searches = [Branching(judge) for judge in judges]
    for search in searches:
        search.run(LEMMA_WORK, Runtime(runtime.deadline), lambda state: state.value < 0)
    return searches


def _lemma(scope: Scope, claim: Expression, search: Branching) -> Lemma:
    return Lemma(claim, scope.variables, search.tree(scope.variables))


def _grid(lo: Array, hi: Array) -> Array:
    sides = [
        np.linspace(a, b, GRID_SIDES[len(lo)]) for a, b in zip(lo[:, 0], hi[:, 0], strict=True)
    ]
    return np.array(np.meshgrid(*sides)).reshape(len(lo), GRID_SIDES[len(lo)] ** len(lo))


def _least(boxed: Boxed, lo: Array, hi: Array) -> tuple[float, Array]:
    """About the least value on a box of few dimensions, and where it is."""
    for _ in range(ZOOMS):
        points = _grid(lo, hi)
        values = np.nan_to_num(boxed.outputs_at(points)[0], nan=inf)
        best, step = points[:, [values.argmin()]], 2 * (hi - lo) / GRID_SIDES[len(lo)]
        lo, hi = np.maximum(best - step, lo), np.minimum(best + step, hi)
    return float(values.min()), best[:, 0]


def _short_below(x: float, room: float) -> Fraction:
    """A short dyadic number below x by at most `room`, and by most of it."""
    if room <= 0:
        return Fraction(x)
    unit = Fraction(2) ** (floor(log2(room)) - 3)
    return ((Fraction(x) - Fraction(room)) // unit + 1) * unit
