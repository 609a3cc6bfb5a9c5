"""Enclose an optimum: descend to a low point, then prove a bound just below its value.

A bound that is refuted gives a lower point, and the search starts again from there.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import isfinite

import numpy as np

from certify.certificate.certificates import InequalityCertificate
from certify.checker.inequality import check_inequality
from certify.checker.tree.scope import initial_scope
from certify.errors import InputError, Rejected
from certify.numbers.decimals import DIGITS, round_down, round_up
from certify.numbers.upward_arrays import Array
from certify.problem.builder import Builder
from certify.problem.emulation import exact_values, in_domain
from certify.problem.options import Options
from certify.problem.problems import Claim, Inequality
from certify.search.inequality.objective import Objective, Point
from certify.search.inequality.outskirts import near_origin, open_sides
from certify.search.inequality.prove import (
    CAUSES,
    STARTS,
    Attempt,
    Preliminaries,
    certified,
    prepare,
    why_unknown,
)
from certify.search.outcome import Outcome, Runtime, in_time

# Each round follows a lower point. A function with ever more valleys must not go on for ever.
MOST_ROUNDS = 30
# With more inputs, a short subdivision has no hope of a bound sharper than the tolerance asks.
FEW_INPUTS = 12
# An optimum this far below the function's usual size counts as 0, where no share of it is any room.
NEAR_ZERO = Fraction(1, 10**4)
# Multiples of a relaxation's shortfall to give up. Its lemmas need some margin.
FLOOR_SHARES = (1 + Fraction(1, 2**16), Fraction(3, 2))
ESCAPES = "the function goes on improving far from the origin, so it may have no optimum"


def minimize(
    problem: Inequality, options: Options, runtime: Runtime, maximize: bool = False
) -> Outcome:
    """The certificate is for the problem with its claim replaced by the proved bound."""
    if len(problem.claims) != 1:
        raise InputError(f"{problem.name} has several claims, so there is no one function to bound")
    given = prepare(_restated(problem, _ceiling(problem, maximize), maximize), options, runtime)
    if isinstance(given, Outcome):
        if given.point and not exact_values(problem.nodes[: problem.size], given.point).fault:
            return Outcome("unknown", message=ESCAPES)
        return given
    outcome = in_time(
        lambda stage: _Descent(problem, given, options, stage, maximize).run(),
        runtime,
        lambda found: np.inf if found.lower is None else -found.lower,
    )
    if not maximize:
        return outcome
    lower, upper = (None if x is None else -x for x in (outcome.upper, outcome.lower))
    return replace(outcome, lower=lower, upper=upper)


def _ceiling(problem: Inequality, maximize: bool) -> Fraction:
    """With unbounded ranges, a value near the origin: what stays above it is no minimum."""
    level = _restated(problem, Fraction(0), maximize)
    scope = initial_scope(level)
    if not open_sides(scope):
        return Fraction(0)
    objective = Objective(level, near_origin(level).inside(scope))
    least = objective.margins(objective.sample())[0]
    return round_up(Fraction(least)) if isfinite(least) else Fraction(0)


def _restated(problem: Inequality, bound: Fraction, maximize: bool) -> Inequality:
    """The claim f >= bound, or -bound >= f. The nodes are numbered alike whatever the bound."""
    builder = Builder()
    builder.nodes += problem.nodes
    value, number = problem.claims[0].value, builder.number(-bound if maximize else bound, None)
    claim = Claim(number, value) if maximize else Claim(value, number)
    return builder.inequality(problem.name, [claim], problem.domain)


@dataclass(frozen=True)
class _Best:
    """The function, or its opposite when maximising, lies between `low` and `high` at the point."""

    point: Point
    low: Fraction
    high: Fraction


class _Descent:
    def __init__(
        self,
        problem: Inequality,
        given: Preliminaries,
        options: Options,
        runtime: Runtime,
        maximize: bool,
    ) -> None:
        self._problem, self._given, self._options = problem, given, options
        self._runtime, self._maximize = runtime, maximize
        level = _restated(problem, Fraction(0), maximize)
        self._objective = Objective(level, given.outskirts.inside(initial_scope(level)))
        self._digits = max(
            DIGITS, len(str(int(1 / max(options.tolerance, Fraction(1, 10**15))))) + 1
        )
        self._best: _Best | None = None
        self._secured: tuple[InequalityCertificate, Fraction] | None = None

    def run(self) -> Outcome:
        sample = self._objective.sample()
        margins = self._objective.margins(sample)
        sizes = np.abs(margins[np.isfinite(margins)])
        usual = Fraction(float(np.median(sizes))) if len(sizes) else Fraction(1)
        for start in sample.T[:STARTS]:
            self._descend(start)
        for _ in range(MOST_ROUNDS):
            before, bounds = self._best, self._bounds(usual)
            for bound in bounds:
                problem = _restated(self._problem, bound, self._maximize)
                runtime, quick = self._shifted(bound), bound != bounds[-1]
                attempt, certificate = certified(
                    problem, self._given, self._options, runtime, quick
                )
                if attempt.counterexample is not None:
                    self._offer(attempt.counterexample)
                    self._descend(np.array(attempt.counterexample, float))
                elif attempt.margin < np.inf and (certificate is None or self._best is None):
                    self._descend(attempt.point)
                if certificate:
                    return self._outcome(certificate, bound, ())
                if self._best is not before and self._best and self._best.high < bound:
                    break
                if quick and self._secured is None:
                    self._secured = self._below_floor(attempt, bound, quick)
                    if self._secured and self._secured[1] >= bounds[-1]:
                        return self._outcome(*self._secured, ())
            else:
                break
            if self._runtime.expired():
                break
        return self._settle(attempt, bound)

    def _bounds(self, usual: Fraction) -> list[Fraction]:
        """The bounds to try, from the sharpest to the one that gets the whole budget."""
        if self._best is None:
            return [round_up(4 * usual + 1)]
        digits, tolerance = self._digits, self._options.tolerance
        sharpest, upper = round_down(self._best.low, digits), round_up(self._best.high, digits)
        next_sharpest = round_down(self._best.low - abs(upper) / 10 ** (digits + 2), digits)
        tolerated = round_up(upper - tolerance * abs(upper), digits)
        bounds = [sharpest, next_sharpest, tolerated]
        if abs(upper) < NEAR_ZERO * usual:
            bounds += Fraction(0), round_up(upper - tolerance * NEAR_ZERO * usual, digits)
        ladder = sorted({min(bound, sharpest) for bound in bounds}, reverse=True)
        return ladder if len(self._objective.lo) <= FEW_INPUTS else ladder[-1:]

    def _below_floor(
        self, attempt: Attempt, bound: Fraction, quick: bool
    ) -> tuple[InequalityCertificate, Fraction] | None:
        """The floor of a relaxation rests on lemmas not yet proved, so it takes another search."""
        if self._options.method in ("auto", "interval") or attempt.counterexample is not None:
            return None
        for share in FLOOR_SHARES if isfinite(floor := attempt.subdivision.floor) else ():
            lower = round_down(bound + share * Fraction(floor), self._digits)
            problem, runtime = _restated(self._problem, lower, self._maximize), self._shifted(lower)
            if certificate := certified(problem, self._given, self._options, runtime, quick)[1]:
                return certificate, lower
        return None

    def _settle(self, attempt: Attempt, bound: Fraction) -> Outcome:
        """When the budget ends, the boxes so far still prove their least floor."""
        search = attempt.subdivision
        if attempt.counterexample is not None:
            attempt.stop = "timeout" if self._runtime.expired() else "budget"
        note = f"{CAUSES[attempt.stop]}, so a tighter enclosure may exist"
        if isfinite(search.floor) and self._options.method in ("auto", "interval"):
            floor = Fraction(search.floor)
            lower = round_down(bound + floor - (abs(bound) - floor) / 2**40, self._digits)
            problem = _restated(self._problem, lower, self._maximize)
            certificate = self._given.certificate(problem, attempt.tree())
            try:
                check_inequality(certificate)
            except Rejected:
                pass
            else:
                return self._outcome(certificate, lower, (note,))
        if secured := self._below_floor(attempt, bound, quick=False) or self._secured:
            return self._outcome(*secured, (note,))
        return replace(
            self._outcome(None, None, ()), status="unknown", message=why_unknown(attempt)
        )

    def _outcome(
        self,
        certificate: InequalityCertificate | None,
        lower: Fraction | None,
        notes: tuple[str, ...],
    ) -> Outcome:
        outcome = Outcome("proved", certificate, lower, notes=self._given.notes + notes)
        if self._best is None:
            return outcome
        upper = round_up(self._best.high, self._digits)
        return replace(outcome, upper=upper, point=self._best.point, notes=notes)

    def _descend(self, start: Array) -> None:
        objective = self._objective
        for near in objective.descend(start, self._runtime) or [start]:
            margin = objective.margins(near[:, None])[0]
            if self._best is None or margin == np.inf or margin < self._best.low:
                for point in objective.exact_points(near):
                    self._offer(point)

    def _offer(self, point: Point) -> None:
        """A longer point replaces a shorter one only if the digits shown are better for it."""
        found = exact_values(self._problem.nodes, point).bounds(self._problem.claims[0].value)
        if found is None:
            return
        best = _Best(point, -found[1], -found[0]) if self._maximize else _Best(point, *found)
        better = self._best is None or self._shown(best) < self._shown(self._best)
        if better and in_domain(self._problem, point):
            self._best = best

    def _shown(self, best: _Best) -> tuple[Fraction, Fraction]:
        return round_up(best.high, self._digits), round_down(best.high, self._digits)

    def _shifted(self, bound: Fraction) -> Runtime:
        """Progress shows the optimum, not the margin of the bound that is being tried."""

        def progress(lower: float, upper: float, boxes: int) -> None:
            ends = lower + float(bound), upper + float(bound)
            if self._maximize:
                ends = -ends[1], -ends[0]
            self._runtime.progress(*ends, boxes)

        return replace(self._runtime, progress=progress)
