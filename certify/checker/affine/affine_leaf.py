"""The interval leaf of a long loop: affine forms forward, and the better of two sweeps back.

The twin of coq/Affine/AffineLeaf.v.
"""

from fractions import Fraction

import numpy as np

from certify.checker.affine.centred_sweep import centred_error
from certify.checker.roundoff import sweep
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.numbers.intervals import Interval
from certify.problem.enclose import Mask, everywhere
from certify.problem.problems import Goal


def closes(analysis: Analysis, found: Enclosures, goal: Goal, bound: Fraction) -> Mask:
    iv = analysis.iv
    size = iv.abs(centred_error(analysis, found, goal.computed))
    met = iv.le(size, sweep.room(analysis, found, goal, bound))
    if not everywhere(met):
        met = met | sweep.meets(analysis, found, goal, bound)
    return analysis.is_safe(found) & met


def least_bound(analysis: Analysis, found: Enclosures, goal: Goal) -> Mask:
    """For each safe box, about the least bound that it `closes`."""
    centred = bound_with_room(analysis, found, goal, centred_error(analysis, found, goal.computed))
    return np.fmin(centred, sweep.least_bound(analysis, found, goal))


def bound_with_room(analysis: Analysis, found: Enclosures, goal: Goal, error: Interval) -> Mask:
    """About the least bound that leaves `room` for this error of the computed node."""
    iv = analysis.iv
    size = iv.abs(error)
    if not goal.is_own_reference:
        size = iv.add(size, iv.abs(sweep.gap(analysis, found, goal)))
    if goal.measure != "absolute":
        size = iv.div(size, sweep.unit(analysis, found, goal))
    # A little more makes up for the roundings in `room`.
    is_rounded = goal.measure != "absolute" or not goal.is_own_reference
    return size.hi * (1 + 2**-40 * is_rounded)
