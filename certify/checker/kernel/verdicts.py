"""What a box of a piece can show: a bound on the error, or the outcome of a comparison.

The twin of coq/Kernel/LastRounding.v and coq/Kernel/Verdicts.v.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from certify.checker.kernel.piece import Approximation, Family, Kind
from certify.checker.kernel.pinned_graph import Step
from certify.checker.kernel.pinning import Limits
from certify.checker.roundoff.rounding_model import Grid, is_nearest
from certify.checker.roundoff.sweep import total_error
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import Mask, everywhere
from certify.problem.graph import Round
from certify.problem.options import Model
from certify.problem.problems import Goal, Program

# Covers the rounding of an estimate, and that of the product with which the checker tests it.
_ROUNDING = 1 + 2.0**-40


def _magnifiers(kind: Kind, goal: Goal) -> list[Step]:
    """The result, and what its last rounding receives, both magnified by step 0."""
    k, fresh, negated = kind.ends[0], len(kind.steps), False
    magnified = [Step("mul", (k, 0))]
    while (last := kind.steps[k]).op in ("copy", "neg") and last.rounding is None:
        k, negated = last.args[0], negated != (last.op == "neg")
    # Only a bound in ulps of the last rounding's own format can treat that rounding apart.
    rule = last.rounding
    nearest = isinstance(rule, Round) and rule.format == goal.format and is_nearest(rule)
    if goal.measure == "ulp" and nearest:
        signed = Step("neg" if negated else "copy", (fresh + 1,))
        magnified += last._replace(rounding=None), signed, Step("mul", (fresh + 2, 0))
    return magnified


class ErrorFamily(Family):
    """The gap is that from a goal's computed node to its reference."""

    def __init__(self, program: Program, model: Model, kind: Kind, goal: Goal) -> None:
        super().__init__(program, model, kind, _magnifiers(kind, goal))
        self._goal, self._grid = goal, Grid(RIGOROUS, goal.format)
        self._grid.tiny = RIGOROUS.pow2(goal.format.emin + kind.zoom)

    def meets(self, members: Any, lo: Array, hi: Array, bound: Fraction) -> Mask:
        iv, met = RIGOROUS, np.zeros(len(members), bool)
        most, half = iv.of_fraction(bound), iv.of_fraction(Fraction(1, 2))
        for before_last, error, unit in self._errors(members, lo, hi):
            limit = iv.min(iv.sub(most, half), iv.mul(most, half)) if before_last else most
            met |= iv.le(iv.zero, limit) & iv.le(iv.abs(error), iv.mul(limit, unit))
            if everywhere(met):
                break
        return met

    def least_bound(self, members: Any, lo: Array, hi: Array) -> Array:
        """For each box, about the least bound that it `meets`."""
        least = np.full(len(members), np.inf)
        for before_last, error, unit in self._errors(members, lo, hi):
            size = RIGOROUS.abs(error).hi
            units = np.where(size > 0, np.nextafter(size, np.inf) / np.abs(unit.lo), 0.0)
            units = np.maximum(units + 0.5, 2 * units) if before_last else units
            least = np.fmin(least, np.where(unit.lo >= 0, units, np.inf) * _ROUNDING)
        return least

    def _errors(self, members: Any, lo: Array, hi: Array) -> Iterator[tuple[bool, Any, Any]]:
        """The error before the last rounding, then the whole one, and the unit: all magnified."""
        iv, findings, (output, reference) = RIGOROUS, self.on(members, lo, hi), self.kind.ends
        found, factor, fresh = findings.found, iv.pow2(self.kind.zoom), len(self.kind.steps)
        x, y = found.exact[output], found.exact[reference]
        apart = iv.meet(self.gap(members, lo, hi), iv.mul(iv.sub(x, y), factor))
        # The reference's own enclosure is poor if its formula cancels, so the result's helps.
        y = iv.meet(iv.mul(y, factor), iv.sub(iv.mul(x, factor), apart))
        unit = factor if self._goal.measure == "absolute" else iv.abs(y)
        unit = self._grid.least_quantum(y) if self._goal.measure == "ulp" else unit
        faultless = iv.is_zero(found.error[reference])
        for k in dict.fromkeys([len(self.nodes) - 1, fresh]):
            error = iv.add(total_error(findings.analysis, found, k), apart)
            yield k != fresh, iv.select(faultless, error, iv.whole), unit


class Difference(NamedTuple):
    """Encloses a computed difference. Of that, `noise` is rounding, and `margin` the model's."""

    apart: Interval
    noise: Interval
    margin: float


def difference(
    program: Program, model: Model, piece: Approximation, box: Limits, noise: Interval | None
) -> Difference:
    """That of the piece's two ends. The `noise` may be known, from a model of another degree."""
    iv, family = RIGOROUS, Family(program, model, piece.kind, ())
    lo, hi = np.array([box[k] for _, k in piece.kind.axes]).reshape(-1, 2).T[..., None]
    members = np.array([family.add(piece)])
    if noise is None:
        findings = family.on(members, lo, hi)
        noise = iv.sub(*(total_error(findings.analysis, findings.found, k) for k in piece.ends))
    gap = iv.div(family.gap(members, lo, hi), iv.pow2(piece.detail.zoom))
    return Difference(iv.add(gap, noise), noise, piece.margin / 2.0**piece.detail.zoom)
