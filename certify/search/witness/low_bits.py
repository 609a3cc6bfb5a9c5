"""Choose the last bits of the inputs so that the rounding errors add up."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from math import copysign, gcd, ldexp
from typing import Any

import numpy as np

from certify.deadline import paced
from certify.numbers.formats import Format, Mode, magnitude
from certify.operations.table import PRIMITIVES
from certify.problem.emulation import Point, Run, bounds, computed_values
from certify.problem.graph import Library, Node, Perturb, Round
from certify.search.sampling import TO_INTEGER, Array, to_float
from certify.search.witness.breeding import Breeding
from certify.search.witness.evolution import Effort
from certify.search.witness.input_space import InputSpace
from certify.search.witness.lattice import heaviest, near_worst
from certify.search.witness.offsets import Step, run

# Offsets reach 2 ** this many ulps. More give the errors more freedom, until curvature shows.
_RADIUS_BITS = 21
# The share of an ulp that an error keeps from a tie, lest the curvature tip it over.
_BRINK = 2.0**-12
# If the low bits cannot move this share of the error, a search of the whole box is worth its cost.
_STIFF = 0.1
# A step is coarse if its slopes are multiples of this.
_COARSE = 1 / 16
# The coarse steps read few bits, so that a small search finds the best for them.
_COARSE_BATCH, _COARSE_PATIENCE = 384, 3
_COARSE_RADIUS = 4096.0
# Breeding seldom adds much to what the lattice gives.
_POLISH_PATIENCE = 2


class Neighbourhood:
    """`adjoints` are those of the error to be made large, at the centre."""

    def __init__(
        self, space: InputSpace, centre: Point, perturbations: Point, adjoints: Array
    ) -> None:
        self._space, self._upward = space, (adjoints[: len(centre)] < 0).tolist()
        nodes = space.program.nodes[: space.program.size]
        seen = [x.seen(value) for x, value in zip(space.axes, centre, strict=True)]
        self._units = [_unit(value, x.format) for x, value in zip(space.axes, seen, strict=True)]
        self._wholes = [_in_units(x, e)[0] for x, e in zip(seen, self._units, strict=True)]
        reach = [self._reach(k) for k in range(len(seen))]
        self._low, self._high = np.array(reach, dtype=float).T[..., None]
        self._steps = self._linearise(nodes, computed_values(nodes, seen, perturbations), adjoints)

    def search(self, effort: Effort, stop: Callable[[float], bool]) -> Array:
        """The best offsets found, as columns."""
        rng, steps, ends = self._space.rng, self._steps, (self._low, self._high)
        breeding = Breeding(steps, range(len(self._wholes)), *ends, rng)
        if not (chosen := heaviest(steps, len(self._wholes))):
            return breeding.search(effort, stop)
        solved = near_worst(steps, chosen, ends, self._coarse_offsets(effort, stop), rng)
        polish = replace(effort, batch=effort.batch // 2, patience=_POLISH_PATIENCE)
        return breeding.search(polish, stop, np.hstack([solved, breeding.random(polish.batch)]))

    def _coarse_offsets(self, effort: Effort, stop: Callable[[float], bool]) -> dict[int, float]:
        """The best for the coarse steps, as if every other node that they read were free."""
        steps = [step for step in self._steps if step.coarse]
        read = {i for step in steps for i, _ in step.terms}
        variables = sorted(read.difference(step.node for step in steps))
        if not variables:
            return {}
        effort = replace(effort, batch=min(effort.batch, _COARSE_BATCH), patience=_COARSE_PATIENCE)
        high = np.full((len(variables), 1), _COARSE_RADIUS)
        best = Breeding(steps, variables, -high, high, self._space.rng).search(effort, stop)
        offsets = dict(zip(variables, best[:, 0], strict=True))
        run(steps, offsets)
        return offsets

    def is_stiff(self) -> bool:
        """Whether much of the error comes from roundings that the low bits cannot move."""
        spans = dict(enumerate((self._high - self._low)[:, 0].tolist()))
        fixed = total = 0.0
        for step in self._steps:
            spans[step.node] = sum(abs(slope) * spans[i] for i, slope in step.terms)
            weight = abs(step.weight) if step.to_integer else 0
            fixed, total = fixed + weight * (spans[step.node] < 1), total + weight
        return fixed > total * _STIFF

    def point(self, offsets: Array) -> list[Fraction]:
        """Each real input takes up the half ulp that hurts."""
        columns = zip(self._space.axes, self._wholes, self._units, self._upward, strict=True)
        return [
            x.edge(whole + int(offset), unit, upward)
            for (x, whole, unit, upward), offset in zip(columns, offsets.tolist(), strict=True)
        ]

    def _reach(self, k: int) -> tuple[int, int]:
        """The offsets that stay in the box, in the binade, and where the program is linear."""
        axis, whole, unit = self._space.axes[k], self._wholes[k], self._units[k]
        bits = axis.format.precision
        radius = 1 << min(_RADIUS_BITS, max(bits // 2 - 4, bits // 4))
        least = 1 if unit == axis.format.emin else (1 << bits - 1) + 1
        inner, outer = least - abs(whole), (1 << bits) - 1 - abs(whole)
        down, up = (inner, outer) if whole > 0 else (-outer, -inner)
        low = max(_in_units(axis.low, unit)[0] + 1 - whole, down, -radius)
        high = min(_in_units(axis.high, unit)[0] - 1 - whole, up, radius)
        return (low, high) if low <= high else (0, 0)

    def _linearise(self, nodes: tuple[Node, ...], seen: Run, adjoints: Array) -> list[Step]:
        # A node that moves is a multiple of the offset of some input or step.
        moving = {k: (k, 1.0, unit) for k, unit in enumerate(self._units)}
        floats = [to_float(ends[0]) if (ends := bounds(w)) else np.nan for w in seen.values]
        weights, steps, integers = adjoints.tolist(), [], set(moving)
        for k, node in paced(enumerate(nodes)):
            w = seen.values[k]
            if w is None or not any(i in moving for i in node.args):
                continue
            if node.test is not None:
                partials: tuple[Any, ...] = (taken := bool(seen.holds(node.test)), not taken)
            else:
                partials = PRIMITIVES[node.op].partials(floats[k], *[floats[i] for i in node.args])
            if isinstance(node.rounding, Perturb) and floats[node.args[0]]:
                partials = (floats[k] / floats[node.args[0]],)
            slopes = [
                (moving[i][0], float(partial) * moving[i][1], moving[i][2])
                for i, partial in zip(node.args, partials, strict=True)
                if partial and i in moving
            ]
            if not slopes:
                continue
            rounding = node.rounding
            z = bounds(seen.unrounded(node)) if isinstance(rounding, Round | Library) else None
            if z and isinstance(w, Fraction) and w and isinstance(rounding, Round | Library):
                unit = _unit(z[0], rounding.format)
                whole, (below, rest) = _in_units(w, unit)[0], _in_units(z[0], unit)
                start, to_integer = below - whole + rest, _to_integer(rounding.mode, whole)
            else:
                unit, start, to_integer = slopes[0][2], 0.0, None
            terms = tuple((i, _scale(slope, e - unit)) for i, slope, e in slopes)
            coarse = all(i in integers and not slope % _COARSE for i, slope in terms)
            if not start and all(i in integers and not slope % 1 for i, slope in terms):
                # A difference of near numbers has a small ulp, but moves in its operands' ulps.
                common = gcd(*(int(slope) for _, slope in terms)) or 1
                shift = (common & -common).bit_length() - 1
                terms = tuple((i, ldexp(slope, -shift)) for i, slope in terms)
                unit, to_integer = unit + shift, None
                integers.add(k)
            elif to_integer is not None:
                integers.add(k)
            if to_integer is None and len(terms) == 1:
                moving[k] = (*terms[0], unit)
                continue
            moving[k], weight = (k, 1.0, unit), _scale(weights[k], unit)
            # The search drives each error to the brink of rounding the other way, where the
            # curvature would tip it over. Sums and short multiples have none, and real ties.
            fine = any(x % _BRINK for x in (start, *(slope for _, slope in terms)))
            if to_integer and fine and node.op not in ("add", "sub", "copy"):
                start -= copysign(_BRINK, weight)
            steps.append(Step(k, start, terms, to_integer, weight, coarse and k in integers))
        return steps


def _unit(x: Fraction, format: Format) -> int:
    return max(magnitude(x) - format.precision, format.emin) if x else format.emin


def _in_units(x: Fraction, unit: int) -> tuple[int, float]:
    """The whole and fractional parts of x / 2 ** unit."""
    top, bottom = x.as_integer_ratio()
    top, bottom = (top << -unit, bottom) if unit < 0 else (top, bottom << unit)
    whole, rest = divmod(top, bottom)
    return whole, rest / bottom


def _scale(x: float, exponent: int) -> float:
    try:
        return ldexp(x, exponent)
    except OverflowError:
        return 0.0


def _to_integer(mode: Mode, centre: int) -> Callable[[Array], Array]:
    """How an offset from the integer `centre` rounds."""
    match mode:
        case "nearest-even" if centre % 2:
            return lambda z: np.rint(z + 1) - 1
        case "nearest-away":
            return (lambda z: np.floor(z + 0.5)) if centre > 0 else (lambda z: np.ceil(z - 0.5))
        case "zero":
            return np.floor if centre > 0 else np.ceil
        case _:
            return TO_INTEGER[mode]
