"""Breed offsets that make the rounding errors add up.

Each error is linear in the offsets, modulo 1: if offsets a, b and c all make it large, a + b - c is
likely to as well. That finds what blind trials would take far longer to hit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.search.sampling import Array
from certify.search.witness.evolution import Effort, evolve
from certify.search.witness.offsets import Step, run

# The first trials span this share of the range, since breeding spreads them.
_START = 1 / 32
# But at least this many ulps, so that a small range still gives varied trials.
_LEAST_START = 256
# From this many variables on, breeding alone is too slow, so a first point is built one by one.
# Each takes the best of these trials, which make one batch.
_GREEDY_VARIABLES = 9
_GREEDY_TRIALS = 512
# With more variables than this, one generation would not improve on that point.
_GREEDY_ALONE = 64


@dataclass(frozen=True)
class Breeding:
    """The steps start from the nodes `variables`. Each of these has a row of `low` and `high`."""

    steps: Sequence[Step]
    variables: Sequence[int]
    low: Array
    high: Array
    rng: np.random.Generator

    def search(
        self, effort: Effort, stop: Callable[[float], bool], first: Array | None = None
    ) -> Array:
        """The best offsets found, as columns."""
        if first is None:
            first = self.random(effort.batch)
            if len(self.variables) >= _GREEDY_VARIABLES:
                first[:, 0] = self._greedy()
            if effort.generations <= 1 and len(self.variables) > _GREEDY_ALONE:
                return first[:, :1]
        return evolve(self.score, self._vary, first, effort, stop)[0]

    def score(self, offsets: Array) -> Array:
        total = run(self.steps, dict(zip(self.variables, offsets, strict=True)))
        return np.broadcast_to(total, offsets.shape[1])

    def random(self, count: int) -> Array:
        low, high = self.low, self.high
        near = np.maximum((high - low) * _START, _LEAST_START)
        low, high = (
            np.maximum(low, np.minimum(high, 0) - near),
            np.minimum(high, np.maximum(low, 0) + near),
        )
        return np.asarray(np.rint(low + (high - low) * self.rng.random((len(low), count))))

    def _vary(self, parents: Array, count: int) -> Array:
        rng, (inputs, kept) = self.rng, parents.shape
        picks = (rng.random((3, count)) ** 2 * kept).astype(int)
        children = parents.take(picks[0], axis=1)
        bred = 2 * count // 3
        steps = parents.take(picks[1, :bred], axis=1) - parents.take(picks[2, :bred], axis=1)
        # Most errors depend on few inputs, so many children change only some.
        if inputs > 1:
            steps[:, : bred // 2] *= rng.random((inputs, bred // 2)) < min(0.5, 2 / inputs)
        children[:, :bred] += steps
        for columns in (np.arange(bred, count), np.arange(bred, count, 3)):
            size, scale, row = rng.random((3, len(columns)))
            nudge = np.rint((size - 0.5) * np.exp2(2 + 16 * scale))
            children[(row * inputs).astype(int), columns] += nudge
        return np.asarray(np.minimum(np.maximum(children, self.low), self.high))

    def _greedy(self) -> Array:
        """Fix the variables one by one, each to suit the steps that it is the last one of."""
        rank: dict[int, int] = {}
        stages: list[tuple[int, list[Step]]] = []
        for step in self.steps:
            for i, _ in step.terms:
                if i not in rank:
                    rank[i] = len(stages)
                    stages.append((i, []))
            rank[step.node] = max(rank[i] for i, _ in step.terms)
            stages[rank[step.node]][1].append(step)
        offsets: dict[int, Any] = dict.fromkeys(self.variables, 0.0)
        shares = self.rng.random(_GREEDY_TRIALS)
        ends = dict(zip(self.variables, np.hstack([self.low, self.high]).tolist(), strict=True))
        for k, steps in stages:
            low, high = ends[k]
            if not steps:
                offsets[k] = float((low + high) // 2)
                continue
            offsets[k] = np.rint(low + (high - low) * shares)
            best = np.argmax(run(steps, offsets))
            for i in (k, *(step.node for step in steps)):
                offsets[i] = offsets[i][best]
        return np.array([offsets[k] for k in self.variables])
