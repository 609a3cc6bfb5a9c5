"""Solve for the offsets at which every rounding error is nearly its worst.

Take the offset of each input and of each rounded result as an integer unknown. The errors are
linear in these, so they form a lattice, and the worst case is a closest vector. LLL reduces the
basis, and Babai's nearest planes then give a lattice point near each of many targets.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpz_mat

from certify.search.sampling import Array
from certify.search.witness.offsets import Step

# The reduction's time grows with the fourth power of this. The lightest steps are left unrounded.
_MOST_UNKNOWNS = 48
# The lattice is of use only if its steps have this share of all the weight.
_LEAST_SHARE = 0.6
# An error that passes its worst wraps round to its best. So only some of the targets are of use.
_TARGETS = 512
# Each coordinate is measured in its spread. The box that should hold a lattice point is this wide.
_ROOM = 2.6
# The spread of an input, as a share of its range, and the limits of that of an error, in ulps.
_INPUT_SPREAD, _TIGHTEST, _LOOSEST = 1 / 4, 2.0**-9, 0.3
# A target keeps between so many spreads from the worst, and each coordinate scatters by so many.
_STANDOFF, _SCATTER = (0.4, 1.8), 0.35
# One spread, in the integers of the reduction. An offset of millions must not magnify their errors.
_SCALE = 2.0**36
# An error this near to half an ulp is a tie.
_TIE = 2.0**-11
# The mean of the errors at these numbers is the middle of a rounding's range.
_PROBES = np.array([0.25, 0.75])


def heaviest(steps: Sequence[Step], inputs: int) -> list[Step]:
    """The steps for a lattice, or none if it would leave out too much."""
    rounded = sorted((s for s in steps if s.to_integer and s.weight), key=lambda s: -abs(s.weight))
    weights, count = [abs(step.weight) for step in rounded], max(_MOST_UNKNOWNS - inputs, 0)
    return rounded[:count] if sum(weights[:count]) >= _LEAST_SHARE * sum(weights) else []


def near_worst(
    steps: Sequence[Step],
    chosen: Sequence[Step],
    ends: tuple[Array, Array],
    coarse: dict[int, float],
    rng: np.random.Generator,
) -> Array:
    """Offsets of the inputs, as columns, which are likely to make the `chosen` errors large.

    The errors of coarse steps depend on each other. They aim at what they are at the offsets
    `coarse`, where they fit together.
    """
    (low, high), weights = ends, np.array([step.weight for step in chosen])
    free = np.flatnonzero(high > low)
    worst, strides = np.array([_aim(step, coarse) for step in chosen]).T
    errors = _errors(steps, chosen, free.tolist(), strides, coarse)
    reaches = (high - low)[free, 0] * _INPUT_SPREAD
    spreads = _spreads(np.abs(weights), np.log(reaches * _ROOM).sum() - np.log(strides).sum())
    scales = np.rint(_SCALE / np.concatenate([reaches, spreads]))[:, None]
    basis = np.vstack([np.eye(len(free), len(scales)), errors[:, :-1]]) * scales
    offsets = np.zeros((len(low), _TARGETS))
    if not np.abs(basis).max() < _SCALE**3:
        return offsets[:, :0]
    rows = fmpz_mat([list(map(int, row)) for row in np.rint(basis.T).tolist()]).lll()
    basis = np.reshape([float(int(x)) for x in rows.entries()], basis.shape).T
    fine = np.array([not step.coarse for step in chosen])
    losses = np.minimum(np.outer(spreads * fine, rng.uniform(*_STANDOFF, _TARGETS)), 0.5)
    aims = (worst - errors[:, -1])[:, None] - np.sign(weights)[:, None] * losses
    targets = np.vstack([np.repeat((high + low)[free] / 2, _TARGETS, axis=1), aims]) * scales
    targets += _SCATTER * _SCALE * rng.normal(size=targets.shape)
    offsets[free] = np.rint(basis / scales)[: len(free)] @ _nearest_planes(basis, targets)
    return np.asarray(np.clip(np.nan_to_num(offsets), low, high))


def _aim(step: Step, coarse: dict[int, float]) -> tuple[float, int]:
    """The error to aim at, and the result's stride: 2 for a tie, which depends on its parity."""
    if step.coarse:
        error = float(coarse[step.node] - step.unrounded(coarse))
        return error, 2 if abs(abs(error) - 0.5) < _TIE else 1
    assert step.to_integer
    return float(np.mean(step.to_integer(_PROBES) - _PROBES) + np.copysign(0.5, step.weight)), 1


def _errors(
    steps: Sequence[Step],
    chosen: Sequence[Step],
    free: Sequence[int],
    strides: Array,
    coarse: dict[int, float],
) -> Array:
    """A row for each chosen step, with a coefficient for each unknown and then a constant."""
    *units, one = np.eye(len(free) + len(chosen) + 1)
    forms, zero = dict(zip(free, units, strict=False)), 0 * one
    places = {step.node: i for i, step in enumerate(chosen)}
    errors = np.zeros((len(chosen), len(one)))
    for step in steps:
        z = sum((slope * forms.get(i, zero) for i, slope in step.terms), step.start * one)
        forms[step.node] = z
        if (i := places.get(step.node)) is not None:
            parity = coarse.get(step.node, 0) % strides[i]
            forms[step.node] = strides[i] * units[len(free) + i] + parity * one
            errors[i] = forms[step.node] - z
    return errors


def _spreads(weights: Array, freedom: float) -> Array:
    """The least that leave room for a lattice point, in inverse proportion to the weights.

    `freedom` is the logarithm of the number of inputs to choose from.
    """
    tried = np.outer(np.geomspace(_TIGHTEST, _LOOSEST, 64), weights.max() / weights)
    tried = np.minimum(tried, _LOOSEST)
    enough = np.log(tried * _ROOM).sum(axis=1) + freedom >= 0
    return np.asarray(tried[enough.argmax() if enough.any() else -1])


def _nearest_planes(basis: Array, targets: Array) -> Array:
    """Whole multiples of the columns of the basis, whose sums are near the targets."""
    q, r = np.linalg.qr(basis)
    wholes = q.T @ targets
    for i in reversed(range(len(r))):
        wholes[i] = np.rint((wholes[i] - r[i, i + 1 :] @ wholes[i + 1 :]) / r[i, i])
    return np.asarray(wholes)
