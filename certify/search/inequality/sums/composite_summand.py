"""Prove a sum that has one composite summand: a function of a sum, or a product, of narrow parts.

The position within this composite equals the sum of the groups' shares of it. A multiple of that
equation, added to the claim, leaves lemmas in few variables: one for each group, and one for the
composite in its own node. That node is cut into pieces, each with the multiplier that suits it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import inf, isfinite, sqrt

import numpy as np

from certify.certificate.tree import Apply, Binary, Expression, Lemmas, Number, Ref, Split, Tree
from certify.checker.tree.circuit import extract
from certify.checker.tree.scope import Scope
from certify.numbers.intervals import constant
from certify.numbers.upward_arrays import Array
from certify.search.inequality.batch_circuit import BatchCircuit
from certify.search.inequality.sums.lemmas import (
    GRID_SIDES,
    Part,
    SumProver,
    grid,
    lemma,
    short_below,
)
from certify.search.inequality.sums.structure import Composite, combined, written

# Each piece keeps more of the margin, and costs a lemma for every group.
MOST_PIECES = 32
# Each gains three bits of the multiplier, of which only about fourteen are kept.
MULTIPLIER_ZOOMS = 6
# The share of the claim's margin that every piece should keep, and of that, the logarithms' share.
# Keeping more takes more pieces, and a lemma with less margin takes more boxes.
KEPT, FOR_LOGARITHMS = 0.8, 0.85


@dataclass(frozen=True)
class _Piece:
    """A stretch of the composite's node, its multiplier, and the margin that lemmas would leave."""

    low: float
    high: float
    multiplier: Fraction
    margin: float


class CompositeProver:
    def __init__(self, prover: SumProver, composite: Composite) -> None:
        self._prover, self._composite, self._scope = prover, composite, prover.scope
        self._groups = prover.sum.groups
        # For each group, a grid of points, and its summands and its share at each.
        self._grids: list[tuple[Array, Array]] = []

    @np.errstate(all="ignore")
    def prove(self) -> Tree | None:
        through, prover = self._composite.through, self._prover
        low, high = map(float, self._scope.enter((through,)).range(through))
        if not isfinite(high - low):
            return None
        for group in self._groups:
            expressions = [written(group.summands), written(group.share)]
            batch = BatchCircuit(extract(self._scope.enter(group.variables), expressions))
            points = grid(*batch.root)
            self._grids.append((points, batch.outputs_at(points)))
        pieces = self._pieces(low, high)
        if pieces is None or any(not 0 < piece.margin < inf for piece in pieces):
            return None
        # The grids overrate the margins, which matters if the claim has next to none.
        least = min(piece.margin for piece in pieces)
        prover.descend()
        return self._proof(pieces) if prover.margin > least / 2 else None

    def _pieces(self, low: float, high: float) -> list[_Piece] | None:
        prover, pieces = self._prover, [self._piece(low, high)]
        while len(pieces) < MOST_PIECES:
            i, worst = min(enumerate(pieces), key=lambda entry: entry[1].margin)
            low, high = worst.low, worst.high
            cut = sqrt(low) * sqrt(high) if self._composite.products else low / 2 + high / 2
            if prover.margin <= 0 or prover.runtime.expired():
                return None
            if worst.margin >= KEPT * prover.margin or not low < cut < high:
                break
            pieces[i : i + 1] = self._piece(low, cut), self._piece(cut, high)
        return pieces

    def _piece(self, low: float, high: float) -> _Piece:
        """The margin is concave in the multiplier, so a coarse scan can close in on the best."""
        composite, prover = self._composite, self._prover
        scope = self._on(self._scope, low, high).enter((composite.through,))
        batch = BatchCircuit(extract(scope, [written(composite.summand), composite.position]))
        spaced = np.geomspace if composite.products else np.linspace
        heights, positions = batch.outputs_at(spaced(low, high, GRID_SIDES[1])[None])
        lines = [np.array([heights, float(composite.offset) - positions])]
        lines += [values for _, values in self._grids]
        multiplier, reach = 0.0, 4.0 * sum(np.ptp(y) / (np.ptp(x) or 1) for y, x in lines)
        for _ in range(MULTIPLIER_ZOOMS):
            tried = multiplier + np.linspace(-reach, reach, 17)
            minima = [(y - tried[:, None] * x).min(axis=1) for y, x in lines]
            margins = np.sum(minima, axis=0) + float(prover.sum.constant)
            # A margin beyond the claim's own buys nothing, and a small multiplier is cheaper.
            best = np.lexsort((np.abs(tried), -np.minimum(margins, prover.margin)))[0]
            multiplier, reach = tried[best], reach / 8
        if not isfinite(multiplier + margins[best]):
            return _Piece(low, high, Fraction(0), -inf)
        lowest = [points[:, (y - multiplier * x).argmin()] for points, (y, x) in self._grids]
        prover.suggest(list(zip((group.variables for group in self._groups), lowest, strict=True)))
        return _Piece(low, high, short_below(multiplier, abs(multiplier) / 2**14), margins[best])

    def _proof(self, pieces: Sequence[_Piece]) -> Tree | None:
        """For a product, lemmas first show that the logarithms of its factors nearly add up."""
        composite, count = self._composite, sum(self._composite.products.values())
        tilted = [piece for piece in pieces if piece.multiplier and count]
        room = min((p.margin / count / abs(float(p.multiplier)) for p in tilted), default=0)
        error = short_below(FOR_LOGARITHMS * room, room / 16)
        signs = sorted({1 if piece.multiplier > 0 else -1 for piece in tilted})
        stated = [(sign, k) for sign in signs for k in composite.products]
        scopes = [self._scope.enter(self._factors(k)) for _, k in stated]
        claims = [self._logarithms(sign, k, error) for sign, k in stated]
        searches = self._prover.search(scopes, claims)
        if searches is None or not all(search.is_closed for search in searches):
            return None
        scope, tree = self._scope.assume(claims), None
        for piece in reversed(pieces):
            m = piece.multiplier
            weights = {
                fact: abs(float(m)) * composite.products[k]
                for fact, (sign, k) in enumerate(stated, len(self._scope.facts))
                if sign * m > 0
            }
            spare = self._prover.sum.constant - m * composite.offset - abs(m) * count * error
            inner = self._on(scope, piece.low, piece.high)
            if (below := self._prover.add_up(inner, self._parts(m), spare, weights)) is None:
                return None
            tree = below if tree is None else Split(composite.through, piece.high, below, tree)
        return tree and Lemmas(tuple(map(lemma, scopes, claims, searches)), tree)

    def _parts(self, multiplier: Fraction) -> list[Part]:
        composite = self._composite
        own = combined((1, composite.summand), (multiplier, {composite.position: Fraction(1)}))
        return [Part((composite.through,), own)] + [
            Part(group.variables, combined((1, group.summands), (-multiplier, group.share)))
            for group in self._groups
        ]

    def _on(self, scope: Scope, low: float, high: float) -> Scope:
        return scope.with_ranges({self._composite.through: constant(low, high)})

    def _factors(self, k: int) -> tuple[int, ...]:
        return tuple(sorted(self._scope.varying.intersection(self._scope.nodes[k].args)))

    def _logarithms(self, sign: int, k: int, error: Fraction) -> Expression:
        node = self._scope.nodes[k]
        left, right, whole = (Apply("log", Ref(i)) for i in (*node.args, k))
        parts = Binary("add" if node.op == "mul" else "sub", left, right)
        excess = Binary("sub", parts, whole) if sign > 0 else Binary("sub", whole, parts)
        return Binary("add", excess, Number(error))
