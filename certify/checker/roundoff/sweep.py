"""The interval leaf of a program: sweep its error backward.

The twin of coq/Roundoff/Adjoint.v and coq/Roundoff/Sweep.v.
From last node to first, one node's error stays a combination of the errors of the nodes not yet
visited, plus the terms of those that are.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from certify.checker.roundoff.adjoint import reverse_sweep
from certify.checker.roundoff.distances.distance_error import may_gain, with_distances
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.mixed.relative_error import may_help, mixed_bound
from certify.checker.roundoff.rounding_model import Grid
from certify.checker.roundoff.slopes import Passing, Slope, scale
from certify.deadline import paced
from certify.numbers.intervals import Interval
from certify.problem.enclose import Mask, everywhere, select, somewhere
from certify.problem.problems import Goal


class Term(NamedTuple):
    """The node adds `sensitivity` times `error` to the error of the node that is swept."""

    node: int
    sensitivity: Interval
    error: Interval


def terms(analysis: Analysis, found: Enclosures, node: int) -> Iterator[Term]:
    iv = analysis.iv

    def shares(k: int, a: Interval) -> list[tuple[int, Interval]]:
        return [(slope.node, scale(iv, a, slope)) for slope in _passing(found, k).slopes]

    for k, a in paced(reverse_sweep({node: iv.one}, shares, iv.add)):
        (_, cut, difference), own = _passing(found, k), found.own[k]
        if difference is not None:
            whole = iv.add(difference, own)
            if found.error:  # which a case may have narrowed
                same = found.identities.get(k)
                whole = select(same.where, whole, found.error[k]) if same else found.error[k]
            own = select(cut, whole, own)
        yield Term(k, a, own)


def _passing(found: Enclosures, k: int) -> Passing:
    """Where both branches of an undecided test are the same sum, the sweep goes on through it."""
    passing, same = found.passing[k], found.identities.get(k)
    if same is None or passing.difference is None or not somewhere(on := passing.cut & same.where):
        return passing
    slopes = tuple(Slope(abs(x) - 1, negative=x < 0, where=on) for x in same.atoms)
    return Passing(passing.slopes + slopes, passing.cut, select(on, same.slack, passing.difference))


def total_error(analysis: Analysis, found: Enclosures, node: int) -> Interval:
    iv = analysis.iv
    total = iv.zero
    for _, sensitivity, error in terms(analysis, found, node):
        if error is not iv.zero:
            total = iv.add(total, iv.mul(sensitivity, error))
    return total


def gap(analysis: Analysis, found: Enclosures, goal: Goal) -> Interval:
    """Encloses what separates the goal's two nodes before any rounding."""
    return analysis.iv.sub(found.exact[goal.computed], found.exact[goal.reference])


def goal_error(analysis: Analysis, found: Enclosures, goal: Goal) -> Interval:
    swept = total_error(analysis, found, goal.computed)
    return swept if goal.is_own_reference else analysis.iv.add(swept, gap(analysis, found, goal))


def unit(analysis: Analysis, found: Enclosures, goal: Goal) -> Interval:
    """Encloses an absolute error that counts as at most 1 in the measure."""
    iv, exact = analysis.iv, found.exact[goal.reference]
    if goal.measure == "absolute":
        return iv.one
    if goal.measure == "relative":
        return iv.abs(exact)
    return Grid(iv, goal.format).least_quantum(exact)


def allowed(analysis: Analysis, found: Enclosures, goal: Goal, bound: Fraction) -> Interval:
    """Encloses an absolute error that meets the bound."""
    most = analysis.iv.of_fraction(bound)
    return (
        most if goal.measure == "absolute" else analysis.iv.mul(most, unit(analysis, found, goal))
    )


def room(analysis: Analysis, found: Enclosures, goal: Goal, bound: Fraction) -> Interval:
    """Encloses an error of the computed node, against its own exact value, that meets the bound."""
    iv, most = analysis.iv, allowed(analysis, found, goal, bound)
    return most if goal.is_own_reference else iv.sub(most, iv.abs(gap(analysis, found, goal)))


def meets(analysis: Analysis, found: Enclosures, goal: Goal, bound: Fraction) -> Mask:
    iv = analysis.iv
    most = allowed(analysis, found, goal, bound)
    met = iv.le(iv.abs(goal_error(analysis, found, goal)), most)
    if not everywhere(met) and (cut := with_distances(analysis, found)):
        met = met | iv.le(iv.abs(goal_error(analysis, cut, goal)), most)
    if everywhere(met) or not goal.is_own_reference:
        return met
    return met | iv.le(mixed_bound(analysis, found, goal), iv.of_fraction(bound))


def least_bound(analysis: Analysis, found: Enclosures, goal: Goal) -> Mask:
    """For each box, about the least bound that it `meets`."""
    size = analysis.iv.abs(goal_error(analysis, found, goal)).hi
    if may_gain(analysis, found) and (cut := with_distances(analysis, found)):
        size = np.fmin(size, analysis.iv.abs(goal_error(analysis, cut, goal)).hi)
    if goal.measure != "absolute":
        with np.errstate(all="ignore"):
            # The product in `meets` may be rounded down to the float below. Among subnormal numbers
            # that is no small share, so the margin for this division would not cover it.
            divided = np.divide(np.nextafter(size, np.inf), unit(analysis, found, goal).lo)
            size = np.where(size > 0, divided * (1 + 2**-40), 0.0)
    if goal.is_own_reference and (goal.measure != "absolute" or may_help(analysis, found)):
        return np.fmin(size, mixed_bound(analysis, found, goal).hi)
    return size
