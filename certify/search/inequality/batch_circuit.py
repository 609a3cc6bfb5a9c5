"""Evaluate expressions of a scope on batches of its boxes, and at batches of points.

A batch has a row for each variable and a column for each box or point.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.checker.tree.circuit import Extract
from certify.checker.tree.slope_model import Slopes
from certify.checker.tree.taylor_model import MOST_VARIABLES
from certify.numbers.interval_arithmetic import Arithmetic
from certify.numbers.intervals import Floats, Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import ESTIMATE
from certify.problem.graph import operands
from certify.search.inequality.split_heuristic import BlamingModels
from certify.search.sampling import Sampler

# What a node costs besides its model, counted in coefficients.
_NODE_OVERHEAD = 30
# A cut mostly gains by narrowing a slope. Its size counts a little, so that linear variables are
# cut.
_SLOPE = 1 / 64


@dataclass(frozen=True)
class ModelSummary:
    """`spans` has each node's range, and `gains` each output's. The rest is about the last output.

    `lowest` is a guess at its minimiser, with each variable scaled to [-1, 1].
    """

    spans: list[Interval]
    floor: Floats
    gains: list[Array]
    lowest: Array
    slopes: Array


class BatchCircuit:
    """Some expressions of a scope, to be evaluated on batches of its boxes."""

    def __init__(self, part: Extract) -> None:
        self.part, self.circuit = part, part.circuit
        count = self.circuit.variables
        ends = np.array([part.given[k] for k in range(count)], float).reshape(-1, 2)
        self.root = Interval(ends[:, :1], ends[:, 1:])
        self.order = 2 if count <= MOST_VARIABLES else 1
        terms = (count + 1) * (count + 2) // 2 if self.order == 2 else 8 * count
        self.cost = len(self.circuit.nodes) * (terms + _NODE_OVERHEAD)
        used = {i for node in self.circuit.nodes for i in operands(node)} | {*self.circuit.outputs}
        self.used = np.array([k in used for k in range(count)], bool)[:, None]
        self.sampler = Sampler(self.circuit.nodes)
        self._middles = {k: ESTIMATE.mid(a) for k, a in part.given.items()}

    @cached_property
    def key(self) -> Hashable:
        """Equal for expressions that differ only in the numbers of their nodes."""
        return self.circuit, tuple(self.part.given.items())

    def given(self, lo: Array, hi: Array) -> dict[int, Interval]:
        rows = zip(np.ascontiguousarray(lo), np.ascontiguousarray(hi), strict=True)
        return {**self.part.given, **{k: Interval(*ends) for k, ends in enumerate(rows)}}

    def at(self, points: Array) -> list[Floats]:
        """The value of every node of the circuit."""
        with np.errstate(all="ignore"):
            return self.sampler.exact({**self._middles, **dict(enumerate(points))})  # type: ignore[arg-type]

    def gradient(self, point: Array) -> Array:
        """Of the first output. It is 0 where there is none."""
        values, seeds = self.at(point[:, None]), {self.circuit.outputs[0]: 1}
        found = self.sampler.adjoints(values, seeds, np.ones(len(values)))
        return np.nan_to_num(found[: len(point), 0], posinf=0, neginf=0)

    def outputs_at(self, points: Array) -> Array:
        values = self.at(points)
        return np.array([np.broadcast_to(values[k], points.shape[1]) for k in self.circuit.outputs])

    def read(self, iv: Arithmetic, lo: Array, hi: Array, widths: Array) -> ModelSummary:
        """Evaluate the best model that the number of variables allows."""
        given, outputs, count = self.given(lo, hi), self.circuit.outputs, lo.shape[1]
        ranges = [given[k] for k in range(len(lo))]
        if self.order == 2:
            models = BlamingModels(iv, ranges, count)
            result = self.circuit.modelled(models, given, outputs)
            each, last = [result.models[k] for k in outputs], result.models[outputs[-1]]
            floor = iv.meet(result.spans[outputs[-1]], models.final(last)).lo
            gains = [models.gains(model, widths * self.used) for model in each]
            return ModelSummary(
                result.spans, floor, gains, models.lowest(last), models.slopes(last)
            )
        algebra = Slopes(iv, ranges, ())
        linear = self.circuit.modelled(algebra, given, outputs)
        gains = []
        for k in outputs:
            ends = np.zeros((2, *lo.shape))
            for i, slope in linear.models[k].slopes.items():
                ends[0, i], ends[1, i] = slope
            slopes = ends.mean(axis=0)
            gains.append((ends[1] - ends[0] + np.abs(slopes) * _SLOPE) * (hi - lo))
        floor = iv.meet(linear.spans[k], algebra.final(linear.models[k])).lo
        return ModelSummary(linear.spans, floor, gains, np.where(slopes < 0, 1.0, -1.0), slopes)
