"""A program's inputs as a space to search: batches of floats, and the exact points behind them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import ceil, floor, log10
from typing import Any

import numpy as np

from certify.numbers.formats import MAX_EXPONENT_BITS, MAX_PRECISION, Format, Mode, magnitude
from certify.problem.emulation import Point, Run, bounds, exact_values
from certify.problem.graph import Node, Round, Rounding, Stored
from certify.problem.problems import Program
from certify.search.sampling import (
    Array,
    Real,
    Sampler,
    subgraph,
    to_float,
    to_fraction,
)

# A real input stops 2 ** -EDGE_BITS ulps short of where it would round to another number. Nearer
# would gain nothing in four digits, and make the witness longer.
EDGE_BITS = 16
# The constraints and the inputs that a repair tries, since each pair costs several exact runs.
_REPAIRED = 8
# Near a simple root each step gains over half as many digits again, so more would mean no root.
_SECANT_STEPS = 12
# The first secant spans this share of the input: short, so that it is nearly the tangent.
_FIRST_SECANT = Fraction(1, 1 << 24)
# The lengths at which a point is tried. They thin out, since a special point is seldom long.
_DIGITS = 0, 1, 2, 3, 4, 6, 9, 12
# A draw below the first rescales a parent, to reach other binades. Up to the second it follows the
# difference of two others, along a ridge. Above the third it mixes two, and else it takes a step.
_SCALED, _ALONG, _CROSSED = 0.06, 0.4, 0.9


@dataclass(frozen=True, slots=True)
class Axis:
    """One input, between rational ends. The program sees it on the grid of `format`.

    `entry` is the mode that takes a real input there. Without one, only the grid is searched.
    """

    low: Fraction
    high: Fraction
    format: Format
    entry: Mode | None
    stored: bool

    def clamp(self, x: Fraction) -> Fraction:
        return self.low if x < self.low else self.high if x > self.high else x

    def seen(self, x: Fraction) -> Fraction:
        """The number of the grid that stands for x."""
        return self.format.round(self.clamp(x), self.entry or "nearest-even")

    def legal(self, x: Fraction) -> Fraction:
        return self.seen(x) if self.stored else self.clamp(x)

    def short(self, x: Fraction) -> Fraction:
        """A legal value that the program cannot tell from x, in as few digits as that allows."""
        x = self.legal(x)
        if self.stored or not x:
            return x
        exponent = max(magnitude(x) - self.format.precision, self.format.emin)
        scale = Fraction(10) ** ceil((EDGE_BITS + 1 - exponent) * log10(2))
        near = self.clamp(round(x * scale) / scale)
        return near if self.entry is None or self.seen(near) == self.seen(x) else x

    def edge(self, whole: int, exponent: int, upward: bool) -> Fraction:
        """A short real input that enters as whole * 2 ** exponent, from as far as it can."""
        if self.entry is None:
            return self.short(_scaled(whole, exponent))
        rises = self.entry == "up" or (self.entry == "zero" and whole < 0)
        halves = 1 if self.entry.startswith("nearest") else 0 if rises == upward else 2
        reach = max((halves << EDGE_BITS - 1) - 1, 0)
        top, exponent = (whole << EDGE_BITS) + (reach if upward else -reach), exponent - EDGE_BITS
        digits = ceil(-exponent * log10(2))
        if digits <= 0:
            return self.clamp(_scaled(top, exponent))
        top *= 10**digits
        return self.clamp(
            Fraction(top >> -exponent if upward else -(-top >> -exponent), 10**digits)
        )


class InputSpace:
    def __init__(self, program: Program, real: Real = np.float64) -> None:
        self.program, self.real = program, real
        self.axes = _axes(program)
        self.rng = np.random.default_rng(0)
        most = np.finfo(real).max / 4
        ends = [[to_float(x.low, real), to_float(x.high, real)] for x in self.axes]
        self.low, self.high = np.clip(np.array(ends, real).reshape(-1, 2), -most, most).T[..., None]
        self.width = self.high - self.low
        nodes, place = subgraph(program.nodes, len(self.axes), program.domain.constraints)
        self._constraints = [place[k] for k in program.domain.constraints]
        self._domain = Sampler(nodes, real)

    def uniform(self, count: int) -> Array:
        """Points all over the box, half of them with many coordinates at an end."""
        shares = self.rng.random((len(self.axes), count))
        shares[:, ::2] = np.clip(shares[:, ::2] * 8 - 3.5, 0, 1)
        shares[:, 0], shares[:, -1] = 0, 1
        points: Array = self.low + self.width * shares
        points[:, count // 2] = np.where(-self.low > self.high, self.low, self.high)[:, 0]
        return points

    def scattered(self, count: int) -> Array:
        """Points all over the box, as many in each binade as in any other."""
        least, most = map(np.log2, self._magnitudes())
        sizes = np.exp2(least + (most - least) * self.rng.random((len(self.axes), count)))
        sizes *= self.rng.choice([-1, 1], sizes.shape)
        return self.clip(np.where(self.clip(sizes) == sizes, sizes, -sizes))

    def _magnitudes(self) -> tuple[Array, Array]:
        floor = np.finfo(self.real).smallest_subnormal
        tiny = [[max(np.ldexp(self.real(1), x.format.emin), floor)] for x in self.axes]
        least = np.maximum(np.abs(np.clip(0, self.low, self.high)), tiny)
        return least, np.maximum(np.maximum(-self.low, self.high), least)

    def vary(self, parents: Array, count: int) -> Array:
        """Children at every scale of distance, inside the box."""
        rng, (inputs, kept) = self.rng, parents.shape
        first, second, third = (parents[:, i] for i in rng.integers(kept, size=(3, count)))
        kind, scale, density, stride = rng.random((4, count))
        noise = rng.random((inputs, count)) * 2 - 1
        changed = rng.random((inputs, count)) < density**4
        changed[rng.integers(inputs, size=count), np.arange(count)] = True
        moved = first + self.width * noise * np.exp2(1 - 12 * scale**2)
        moved = np.where(kind < _SCALED, first * np.exp2(noise * 64 * scale**4), moved)
        moved = np.where(kind > _CROSSED, second, moved)
        along = (kind > _SCALED) & (kind < _ALONG) & (kept > 2)
        children = np.where(
            along, first + stride * (second - third), np.where(changed, moved, first)
        )
        return self.clip(children)

    def clip(self, points: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(points, self.low), self.high))

    def feasible_first(self, points: Array, scores: Any) -> Array:
        """Scores, which must not be negative, or how far below 0 the constraints are."""
        scores = np.broadcast_to(scores, points.shape[1])
        if not self._constraints:
            return np.asarray(scores)
        values = self._domain.exact(points)
        lack = sum(np.minimum(values[k], 0) for k in self._constraints)
        return np.where(lack == 0, scores, lack)

    def exact(self, column: Array) -> list[Fraction]:
        return [x.short(to_fraction(value)) for x, value in zip(self.axes, column, strict=True)]

    def decimals(self, column: Array) -> Iterator[list[Fraction]]:
        """The point in more and more digits, since special points tend to be short."""
        given = [to_fraction(value) for value in column]
        widths = [min(x.high - x.low, max(abs(x.low), abs(x.high))) for x in self.axes]
        units = [Fraction(10) ** floor(magnitude(w) * log10(2)) if w else 1 for w in widths]
        for digits in _DIGITS:
            steps = [unit / Fraction(10) ** digits for unit in units]
            yield [
                x.legal(round(value / step) * step)
                for x, value, step in zip(self.axes, given, steps, strict=True)
            ]

    def repaired(self, point: Point) -> list[Fraction]:
        """Move onto each violated constraint in turn, which is how an equation is met."""
        nodes, moved = self._domain.nodes, list(point)
        free = [k for k, x in enumerate(self.axes) if x.low < x.high]
        for g in self._constraints[:_REPAIRED]:
            value = exact_values(nodes, moved).bounds(g)
            if value is None or value[0] >= 0:
                continue
            for k in reversed(free[-_REPAIRED:]):
                root = self.root(nodes, _value_of(g), moved, k)
                if root is not None and self.axes[k].legal(root) == root:
                    moved[k] = root
                    free.remove(k)
                    break
        return moved

    def root(
        self, nodes: Sequence[Node], function: Callable[[Run], Any], point: Point, k: int
    ) -> Fraction | None:
        """Solve for input k by secants: exactly if it is linear, else far below one ulp."""
        axis, trial = self.axes[k], list(point)
        bits = axis.format.precision + 2 * EDGE_BITS + 8
        fine = Format(MAX_EXPONENT_BITS, min(bits + 8, MAX_PRECISION))

        def at(x: Fraction) -> Fraction | None:
            trial[k] = x
            ends = bounds(function(exact_values(nodes, trial, 2 * bits)))
            return ends and ends[0]

        x = point[k]
        step = min(axis.high - axis.low, abs(x) or Fraction(1)) * _FIRST_SECANT
        before = x + step if x + step <= axis.high else x - step
        y, earlier = at(x), at(before)
        for turn in range(_SECANT_STEPS):
            if y == 0:
                return x
            if y is None or earlier is None or y == earlier:
                return None
            guess = axis.clamp(x - y * (x - before) / (y - earlier))
            if abs(guess - x) * (1 << bits) <= abs(x) and turn:
                return x
            before, earlier, x = x, y, fine.round(guess, "zero") if turn else guess
            y = at(x)
        return None


def _value_of(k: int) -> Callable[[Run], Any]:
    return lambda run: run.values[k]


def _scaled(whole: int, exponent: int) -> Fraction:
    return Fraction(whole << max(exponent, 0), 1 << max(-exponent, 0))


def _axes(program: Program) -> list[Axis]:
    inputs = program.domain.inputs
    count = len(inputs)
    nodes, place = subgraph(program.nodes, count, {k for x in inputs for k in (x.low, x.high)})
    run = exact_values(nodes, [Fraction(0)] * count)
    entries = {
        node.args[0]: node.rounding
        for node in reversed(program.nodes[: program.size])
        if node.op == "copy" and node.args[0] < count and isinstance(node.rounding, Round)
    }
    # An input that is perturbed before it is rounded, or never rounded, needs a finer grid.
    fine = Format(MAX_EXPONENT_BITS, min(program.format.precision + 6, MAX_PRECISION))

    # Many inputs have one range.
    @cache
    def axis(start: int, end: int, stored: Rounding | None, entry: Round | None) -> Axis:
        unknown = (Fraction(0), Fraction(0))
        low, high = (run.bounds(place[start]) or unknown)[1], (run.bounds(place[end]) or unknown)[0]
        if isinstance(stored, Stored):
            low, high = stored.format.round(low, "up"), stored.format.round(high, "down")
            return Axis(low, max(low, high), stored.format, None, True)
        if entry:
            return Axis(low, max(low, high), entry.format, entry.mode, False)
        return Axis(low, max(low, high), fine, None, False)

    return [
        axis(x.low, x.high, program.nodes[k].rounding, entries.get(k)) for k, x in enumerate(inputs)
    ]
