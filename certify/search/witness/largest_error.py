"""Search for the input with the largest error, and confirm it exactly.

First find where the errors could add up to most, then choose the last bits there so that they do.
If that falls short of the bound, try the floats next to the program's landmarks.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np

from certify.certificate.certificates import Witness
from certify.checker.witness.attained import observe
from certify.deadline import OutOfTime
from certify.errors import Rejected
from certify.numbers.decimals import round_down
from certify.problem.emulation import Fault, Point
from certify.problem.graph import Library, Perturb, Round
from certify.problem.problems import Goal, Program
from certify.search.outcome import Runtime
from certify.search.sampling import Array, to_float, to_fraction
from certify.search.witness.branch_flips import jumps
from certify.search.witness.evolution import Effort, evolve
from certify.search.witness.failure import Failure
from certify.search.witness.first_order import Estimate, FirstOrder
from certify.search.witness.input_space import InputSpace
from certify.search.witness.landmarks import around, near_landmarks
from certify.search.witness.low_bits import Neighbourhood
from certify.search.witness.simulation import Simulation

# More effort finds larger errors, ever more slowly. A point of the survey costs a reverse sweep, so
# its batches are the smallest.
_SURVEY = Effort(batch=192, generations=80, patience=6, keep=24)
_LOW_BITS = Effort(batch=2048, generations=40, patience=7, keep=48)
_SIMULATION = Effort(batch=1536, generations=60, patience=15, keep=48)
_LANDMARKS = Effort(batch=512, generations=16, patience=3, keep=24)
# Landmarks are tried while the witness is below this share of the bound. They are followed up if
# their first batch promises this many times as much as what is known.
_WORTH_LANDMARKS, _PROMISING = 0.85, 1.1
# Points that are run besides: a few for each binade, within this many nodes times points.
_SCATTERED, _SCATTERED_CELLS = 8192, 200_000
# Each further centre keeps one of these distances from the earlier ones, as a share of the box.
_DISTANCES = (0.002, 0.01, 0.04, 0.2)
# A population soon gathers on one hill, so the survey starts afresh while the budget lasts.
_RESTARTS = 3
# It ends once it is within this share of the upper bound, after so many batches.
_SUMMIT, _LEAST_GENERATIONS = 0.01, 3
# A witness with this share of the estimate lacks mostly errors that cannot line up anywhere.
_FAIR = 0.7
# Short of that, the random points with these ranks in their batch are tried as centres too.
_ORDINARY_RANKS = [0, 2, 6, 14]
# The budget of each stage, in evaluations of one node on one batch. A long program gets fewer
# generations, so that its witness costs no more time.
_STEPS = 12_000
# An error this close to what is possible ends the search, which could gain only the rest.
_ENOUGH = 0.99
# Doubles can tell the errors of a format apart up to this precision.
_NARROW = 36
# And long doubles up to this one, where the hardware has them.
_WIDEST = 56
# What running one node exactly costs, in those steps.
_CONFIRMATION_STEPS = 20
# Long doubles have no vector instructions, and are charged this many times as much.
_LONG_DOUBLE_COST = 8
# The best few of a stage are run exactly, since their scores are only estimates.
_TUNED_LEADERS, _SIMULATED_LEADERS = 6, 4
# Few bits leave little to tune, but with many inputs that still beats a blind search.
_TUNABLE_BITS, _MANY_INPUTS, _TUNABLE_BITS_OF_MANY = 20, 8, 8
# A smaller estimate is so near the underflow of doubles that it cannot be trusted.
_LEAST_ESTIMATE = 1e-290
# An error of this share of a branch's jump shows the jump, and further points would add little.
_JUMP_SHOWN = 0.98
# A bias below this share of the worst error favours neither sign, so the centres take turns.
_NO_BIAS = 0.005
# Two leaders agree if the second has this share of the first one's error.
_AGREEING = 0.97
# In more nodes, the few landmarks that the budget allows do not improve on a sound estimate.
_MOST_FOR_LANDMARKS = 10_000


def find_witness(
    program: Program,
    goal: Goal,
    starts: Array | None = None,
    runtime: Runtime | None = None,
    upper: Fraction | None = None,
) -> Witness | Failure | None:
    """`starts` has a promising point in each row. The search ends early near `upper`.

    The witness is one that `check_witness` accepts.
    """
    record = _Record(program, goal, runtime or Runtime(), upper)
    with suppress(OutOfTime), np.errstate(all="ignore"):
        if program.domain.inputs:
            _Search(record).run(starts)
        else:
            record.offer([])
    return record.failure or record.witness


class _Record:
    """The best exactly confirmed result so far."""

    def __init__(
        self, program: Program, goal: Goal, runtime: Runtime, upper: Fraction | None
    ) -> None:
        self.program, self.goal, self._runtime, self._upper = program, goal, runtime, upper
        self.steps = int(_STEPS * runtime.effort)
        self.witness: Witness | None = None
        self.failure: Failure | None = None
        self.error = Fraction(-1)

    def offer(self, point: Point, perturbations: Point = ()) -> float | None:
        """The error at the point, if it is a legal input."""
        try:
            seen = observe(self.program, self.goal, point, perturbations)
        except Rejected:
            return None
        if isinstance(seen, Fault):
            self.failure = Failure(tuple(point), seen.node, seen.message, tuple(perturbations))
            return None
        if seen.error > self.error:
            self.error = seen.error
            self.witness = Witness(tuple(point), round_down(seen.error), tuple(perturbations))
        return float(to_float(seen.error))

    def reaches(self, error: float) -> bool:
        return bool(to_float(self.error) >= error)

    def is_near(self, share: float) -> bool:
        return self._upper is not None and self.error >= share * to_float(self._upper)

    def is_summit(self, estimate: float) -> bool:
        """Whether the estimate agrees with the upper bound, so that no point has a higher one.

        Other measures than the absolute one have plateaus, most of whose points are degenerate.
        """
        upper = self._upper if self.goal.measure == "absolute" else None
        return upper is not None and abs(estimate - to_float(upper)) <= _SUMMIT * estimate

    def stops(self, error: float = 0.0) -> bool:
        """Whether to stop, given this error besides those already confirmed."""
        best = max(error, to_float(self.error))
        close = self._upper is not None and best >= _ENOUGH * to_float(self._upper) > 0
        return close or self._upper == self.error or bool(self.failure) or self._runtime.expired()

    def stops_anyway(self, score: float) -> bool:
        """For the stages whose scores are no errors."""
        return self.stops()

    @property
    def done(self) -> bool:
        """Even past the deadline, one point is worth confirming."""
        return bool(self.failure or self.witness) and self.stops()


class _Search:
    def __init__(self, record: _Record) -> None:
        self._record, self._program = record, record.program
        self._space, self._model = (
            InputSpace(record.program),
            FirstOrder(record.program, record.goal),
        )
        body = record.program.nodes[: record.program.size]
        self._size = len(record.program.nodes)
        self._uncertain = {
            k: node.rounding.size
            for k, node in enumerate(body)
            if isinstance(node.rounding, Perturb)
        }
        roundings = (node.rounding for node in body)
        self._precision = min(
            (r.format.precision for r in roundings if isinstance(r, Round | Library)),
            default=record.goal.format.precision,
        )
        self._confirmations = max(record.steps // (_CONFIRMATION_STEPS * self._size), 1)

    def run(self, starts: Array | None) -> None:
        record, space = self._record, self._space
        inputs = len(space.axes)
        given = np.empty((inputs, 0)) if starts is None else np.reshape(starts, (-1, inputs)).T
        self._flip()
        if record.done:
            return
        given = space.clip(np.nan_to_num(given))
        centres = self._survey(given)
        estimate = self._model.estimate(centres)
        possible, narrow = estimate.worst[0], self._precision <= _NARROW
        stiff = self._tune_low_bits(centres, estimate)
        summit = record.is_summit(possible)
        if self._confirmations > len(_DISTANCES) and not record.reaches(_FAIR * possible):
            self._try_ordinary_points()
        # The estimate may be out of range, or the low bits alone may not decide the errors.
        poor = stiff or not (possible > _LEAST_ESTIMATE and record.reaches(possible / 2))
        wanted = poor or (narrow and not record.reaches(_ENOUGH * possible))
        if wanted and not record.done and self._precision <= _WIDEST:
            self._simulate(np.concatenate([self._best_so_far(centres), centres], axis=1))
        near = record.is_near(_FAIR if summit else _WORTH_LANDMARKS)
        if not (record.done or near or (self._size > _MOST_FOR_LANDMARKS and not poor)):
            self._visit_landmarks(np.concatenate([centres, given], axis=1), possible)
        if record.witness is None and record.failure is None:
            self._settle_for_any(np.concatenate([centres, given[:, :4]], axis=1))

    def _flip(self) -> None:
        record = self._record
        found = jumps(self._space, self._model.sampler, record.goal, record.stops_anyway)
        for jump, points in found:
            for point in islice(points, 4 * self._confirmations):
                if record.done or record.reaches(_JUMP_SHOWN * jump):
                    break
                for perturbations in self._extremes():
                    record.offer(point, perturbations)

    def _extremes(self) -> Iterable[Point]:
        sizes = tuple(self._uncertain.values())
        return dict.fromkeys([sizes, tuple(-e for e in sizes)])

    def _survey(self, given: Array) -> Array:
        """Points where the estimate is largest, some near the best and some far from it."""
        record, space, seen = self._record, self._space, []
        effort = _SURVEY.within(4 * self._size, 4 * self._record.steps)
        # At a short number, or the end of a range, the errors cannot vary independently.
        margin = 2.0 ** -min(13, self._precision // 2 + 2)
        low, high = (
            np.minimum(space.width, np.where(end == 0, np.inf, np.abs(end))) * margin
            for end in (space.low, space.high)
        )

        def generic(points: Array) -> Array:
            share = 0.25 + 0.75 * space.rng.random(points.shape)
            inside: Array = np.clip(points, space.low + low * share, space.high - high * share)
            return inside

        def vary(parents: Array, count: int) -> Array:
            return generic(space.vary(parents, count))

        def score(points: Array) -> Array:
            scores = space.feasible_first(points, self._model.estimate(points).worst)
            seen.append((points, np.where(np.isfinite(scores), scores, -np.inf)))
            return scores

        def stops(best: float) -> bool:
            enough = len(seen) >= _LEAST_GENERATIONS and record.is_summit(best)
            return enough or record.stops()

        given = given[:, : effort.batch // 2]
        given = given * (1 + margin * (space.rng.random(given.shape) - 0.5))
        for _ in range(_RESTARTS):
            first = generic(np.concatenate([given, space.uniform(effort.batch)], axis=1))
            left = replace(effort, generations=effort.generations - len(seen))
            best = evolve(score, vary, first, left, stops)[1][0]
            given = given[:, :0]
            if 2 * len(seen) > effort.generations or stops(best):
                break
        points, scores = np.hstack([p for p, _ in seen]), np.hstack([s for _, s in seen])
        chosen, apart = [int(np.argmax(scores))], np.full(len(scores), np.inf)
        for least in _DISTANCES[: self._confirmations - 1]:
            steps = np.abs(points - points[:, chosen[-1:]]) / np.where(space.width, space.width, 1)
            apart = np.minimum(apart, steps.max(axis=0))
            if (eligible := np.where(apart > least, scores, 0)).max() > 0:
                chosen.append(int(np.argmax(eligible)))
        return np.take(points, chosen, axis=1)

    def _try_ordinary_points(self) -> None:
        """A summit may be degenerate, as where one square vanishes under a root."""
        space = self._space
        points = space.low + space.width * space.rng.random((len(space.axes), _SURVEY.batch))
        scores = np.nan_to_num(space.feasible_first(points, self._model.estimate(points).worst))
        ranked = np.argsort(-scores)[_ORDINARY_RANKS]
        if len(ranked := ranked[scores[ranked] > max(to_float(self._record.error), 0)]):
            self._tune_low_bits(points[:, ranked], self._model.estimate(points[:, ranked]))

    def _perturbations(self, estimate: Estimate, column: int, sign: int) -> list[Fraction]:
        pull = sign * estimate.adjoints[:, column] * estimate.values[:, column]
        return [size if pull[k] > 0 else -size for k, size in self._uncertain.items()]

    def _tune_low_bits(self, centres: Array, estimate: Estimate) -> bool:
        """Returns whether it met errors that only a search of the whole box can change."""
        record, space, stiff = self._record, self._space, False
        many = len(space.axes) > _MANY_INPUTS
        if self._precision < (_TUNABLE_BITS_OF_MANY if many else _TUNABLE_BITS):
            return False
        effort = _LOW_BITS.within(self._size, record.steps // 2)
        for column, worst in enumerate(estimate.worst):
            if record.done or (column and record.reaches(_ENOUGH * worst)):
                continue
            bias = estimate.bias[column]
            sign = (-1) ** column if abs(bias) < _NO_BIAS * worst else 1 if bias > 0 else -1
            perturbations = self._perturbations(estimate, column, sign)
            adjoints = np.nan_to_num(sign * estimate.adjoints[:, column])
            centre = [to_fraction(x) for x in centres[:, column]]
            near = Neighbourhood(space, centre, perturbations, adjoints)
            stiff = stiff or near.is_stiff()
            best = near.search(effort, record.stops_anyway)
            # A leader may owe its score to the curvature that its search ignores, so go on
            # until two in a row agree.
            before = 0.0
            for offsets in best.T[: min(self._confirmations, _TUNED_LEADERS)]:
                error = record.offer(near.point(offsets), perturbations) or 0.0
                if record.done or before >= error > _AGREEING * before:
                    break
                before = error
        return stiff

    def _visit_landmarks(self, known: Array, possible: float) -> None:
        """The survey steps in shares of the box, and so misses what happens on a smaller scale."""
        record, space = self._record, self._space
        effort = _LANDMARKS.within(4 * self._size, record.steps)
        marks = np.concatenate([known, near_landmarks(space, known, effort.batch)], axis=1)
        # Within half its digits of a short number, an input leaves the roundings no freedom.
        jitter = 2.0 ** -min(self._precision // 2, _NARROW)

        def generic(points: Array) -> Array:
            step = np.abs(points) * jitter * (0.25 + 0.75 * space.rng.random(points.shape))
            inward = np.where(points - space.low < space.high - points, step, -step)
            return space.clip(points + inward)

        def score(points: Array) -> Array:
            return space.feasible_first(points, self._model.estimate(points).worst)

        def vary(parents: Array, count: int) -> Array:
            return generic(around(space, parents, count))

        scores = score(first := generic(marks))
        if scores[np.isfinite(scores)].max(initial=0) > _PROMISING * possible:
            best, _ = evolve(score, vary, first, effort, record.stops_anyway)
            centres = best[:, :: effort.keep // 2][:, : self._confirmations]
            self._tune_low_bits(centres, self._model.estimate(centres))
            marks = np.concatenate([best, marks], axis=1)
        if not record.done and self._precision <= _WIDEST:
            # A run costs far less than an estimate, and sees which roundings cannot line up.
            more = space.scattered(min(_SCATTERED, _SCATTERED_CELLS // self._size))
            marks = np.concatenate([marks, more], axis=1)
            self._simulate(marks, _PROMISING * max(to_float(record.error), 0))

    @cached_property
    def _wide_space(self) -> InputSpace:
        """In floats that can tell the format's errors apart."""
        narrow = self._precision <= _NARROW
        return self._space if narrow else InputSpace(self._program, np.longdouble)

    def _best_so_far(self, otherwise: Array) -> Array:
        witness, real = self._record.witness, self._wide_space.real
        return np.array([[to_float(x, real)] for x in witness.point]) if witness else otherwise

    def _simulate(self, starts: Array, least: float | None = None) -> None:
        """With `least`, the first batch is the `starts` alone, and must show more than that."""
        record, space = self._record, self._wide_space
        slow = 1 if space.real is np.float64 else _LONG_DOUBLE_COST
        effort = _SIMULATION.within(slow * self._size, 4 * record.steps // slow)
        simulation = Simulation(space, record.goal)
        if least is None:
            starts = np.concatenate([starts, space.uniform(effort.batch)], axis=1)
        else:
            starts, errors = simulation.search(starts, replace(effort, generations=1), record.stops)
            if not errors[0] > least:
                return
            # Breeding may close in on ties that only the simulation's double rounding misjudges.
            self._confirm(starts)
        self._confirm(simulation.search(starts, effort, record.stops)[0])

    def _confirm(self, best: Array) -> None:
        record, space = self._record, self._wide_space
        best = best[:, : min(self._confirmations, _SIMULATED_LEADERS)]
        estimate = self._model.estimate(best.astype(np.float64)) if self._uncertain else None
        for column in range(best.shape[1]):
            point = space.exact(best[:, column])
            for sign in (1, -1) if estimate else (1,):
                record.offer(point, self._perturbations(estimate, column, sign) if estimate else ())

    def _settle_for_any(self, centres: Array) -> None:
        """The domain has no inside, or a very thin one."""
        space = self._space

        def points() -> Iterator[Point]:
            for column in centres.T:
                yield space.repaired(space.exact(column))
                yield from map(space.repaired, space.decimals(column))

        for point in islice(points(), 2 * self._confirmations):
            for perturbations in self._extremes():
                self._record.offer(point, perturbations)
