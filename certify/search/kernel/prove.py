"""Bound a program's error against its specification, from both sides, share by share."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from certify import deadline
from certify.certificate.certificates import RoundoffCertificate, Witness
from certify.certificate.kernel_leaf import KernelLeaf
from certify.certificate.tree import Split, Tree
from certify.checker.kernel.kernel_leaf import KernelChecker
from certify.checker.kernel.pinning import Limits
from certify.checker.tree.scope import initial_scope
from certify.checker.witness.attained import observe
from certify.errors import Rejected
from certify.numbers.decimals import round_down, round_up, scientific
from certify.problem.emulation import Fault
from certify.problem.options import Model, Options
from certify.problem.problems import Goal, Program
from certify.search.domain import TOO_WIDE
from certify.search.kernel.axes import Axis
from certify.search.kernel.boxes import Refinement
from certify.search.kernel.pieces import Cutter, Stuck
from certify.search.kernel.shares import share_ends
from certify.search.kernel.witness import Guess, likely_worst, spread
from certify.search.outcome import Outcome, Runtime
from certify.search.witness.input_space import InputSpace

# Inputs that are run before the search. Their errors say how accurate its models have to be.
_FIRST_RUNS = 40
# The share of the tolerance that goes to the models' remainders.
_REMAINDER = 0.25
# The guesses at a witness that are run exactly.
_CONFIRMED = 8
# What stands for a number that may be too large for a float.
_LARGEST = Fraction(2**1000)


@dataclass(frozen=True)
class _Task:
    program: Program
    model: Model
    goal: Goal
    variables: tuple[int, ...]
    seen: float
    tolerance: float
    requested: Fraction | None
    runtime: Runtime


@dataclass(frozen=True)
class _Share:
    """The checker has accepted the leaf with this bound."""

    leaf: KernelLeaf
    upper: Fraction
    boxes: int
    guesses: list[Guess]


def bound_kernel(program: Program, options: Options, runtime: Runtime) -> Outcome:
    goal, variables = program.goal(options.error), _variables(program)
    requested = program.bound if options.bound is None else options.bound
    checker = KernelChecker(program, options.model, goal, variables)
    whole = checker.box_of(initial_scope(program))
    if not np.isfinite(list(whole.values())).all():
        return Outcome("unknown", message=TOO_WIDE)
    runs = _Runs(program, goal, variables, requested)
    with np.errstate(all="ignore"):
        runs.offer(_samples(program, whole))
        if runs.refutation:
            return runs.refutation
        x, cuts = share_ends(checker, whole)
    ends = [whole[x][0], *cuts, whole[x][1]] if cuts else []
    boxes = [{**whole, x: pair} for pair in pairwise(ends)] or [dict(whole)]
    tolerance = float(options.tolerance)
    seen, limit = float(min(runs.error, _LARGEST)), Runtime(runtime.deadline)
    task = _Task(program, options.model, goal, variables, seen, tolerance, requested, limit)
    shares: list[_Share] = []
    for share in runtime.map(partial(_searched, task), boxes):
        if isinstance(share, Stuck):
            return _stuck(share, runs)
        shares.append(share)
        guess = max((error for done in shares for error, _ in done.guesses), default=0)
        upper = max(done.upper for done in shares)
        shown = float(min(upper, _LARGEST))
        runtime.progress(min(max(guess, task.seen), shown), shown, sum(x.boxes for x in shares))
        if requested is not None and share.upper > requested:
            runs.offer(point for _, point in share.guesses)
            if runs.refutation:
                return runs.refutation
    guesses = sorted((guess for done in shares for guess in done.guesses), key=lambda x: -x[0])
    with suppress(deadline.OutOfTime):
        runs.offer(point for _, point in guesses[: _CONFIRMED * options.witness])
    notes = (f"{deadline.TIME_RAN_OUT}, so a tighter bound may exist",) * runtime.expired()
    outcome = Outcome("proved", upper=upper, notes=notes)
    outcome = runs.outcome(outcome) if options.witness else outcome
    if requested is not None and upper > requested:
        message = f"the requested bound {scientific(requested)} was neither proved nor refuted"
        return runs.refutation or replace(outcome, status="unknown", message=message)
    tree = _joined(x, cuts, [share.leaf for share in shares])
    witness = runs.witness if options.witness else None
    certificate = RoundoffCertificate(program, options.model, goal, upper, tree, witness)
    return replace(outcome, certificate=certificate)


@np.errstate(all="ignore")
def _searched(task: _Task, box: Limits) -> _Share | Stuck:
    checker = KernelChecker(task.program, task.model, task.goal, task.variables)
    seen, requested = task.seen or _unit_roundoff(task.goal), task.requested
    aim = None if requested is None else math.nextafter(float(min(requested, _LARGEST)), 0)
    # A bound that was asked for may leave more room than the tolerance, or less.
    room = (
        seen * task.tolerance if aim is None else max(aim - seen, 0) / 16 or seen * task.tolerance
    )
    cutter = Cutter(checker, seen, _REMAINDER * room)
    try:
        outline = cutter.cut(box, {})
    except Stuck as stuck:
        return stuck
    search = Refinement(cutter, task.seen, task.tolerance, aim)
    search.run(task.runtime.expired)
    leaves = sorted(search.leaves(), key=lambda leaf: -leaf.bound)
    if (least := leaves[0].bound) == math.inf:
        return Stuck("the error could not be bounded", leaves[0].limits)
    upper = round_up(Fraction(least))
    if requested is not None and least <= requested:
        upper = round_down(requested) if least <= round_down(requested) else requested
    region = outline(search.regions())
    try:
        checker.check(region, box, upper)
    except Rejected as rejection:
        return Stuck(f"the checker refused the search: {rejection}", box)
    guesses = likely_worst(search, cutter.obstacles.axes, task.goal)
    return _Share(KernelLeaf(task.variables, region), upper, len(leaves), guesses)


def _unit_roundoff(goal: Goal) -> float:
    return 0.5 if goal.measure == "ulp" else 2.0**-goal.format.precision


def _variables(program: Program) -> tuple[int, ...]:
    """The inputs. One that is read only through its floor gives way to that."""
    reference, inputs = program.outputs[0].reference, range(len(program.domain.inputs))
    return tuple(k if k == reference else program.floor_of(k) for k in inputs)


def _samples(program: Program, whole: Limits) -> Iterator[dict[int, float]]:
    """The two far corners, then points that are even in value and in rank by turns."""
    rng = np.random.default_rng(0)
    for turn in range(_FIRST_RUNS):
        point = {}
        for k, (low, high) in whole.items():
            axis, share = Axis.of(program.nodes[k]), turn if turn < 2 else rng.random()
            first, last = axis.ranks(low, high)
            by_rank = axis.at(first + int(Fraction(share) * (last - first)))
            point[k] = by_rank if turn % 2 else float(spread(axis, low, high, np.float64(share)))
        yield point


def _joined(x: int, cuts: Sequence[float], leaves: Sequence[KernelLeaf]) -> Tree:
    if not cuts:
        return leaves[0]
    k = len(cuts) // 2
    below = _joined(x, cuts[:k], leaves[: k + 1])
    return Split(x, cuts[k], below, _joined(x, cuts[k + 1 :], leaves[k + 1 :]))


class _Runs:
    """Runs the program exactly, and keeps the worst input."""

    def __init__(
        self, program: Program, goal: Goal, variables: Sequence[int], requested: Fraction | None
    ) -> None:
        self.program, self.variables, self._goal = program, variables, goal
        self._requested, self._inputs = requested, InputSpace(program).axes
        self.error = Fraction(0)
        self.witness: Witness | None = None
        self.refutation: Outcome | None = None

    def offer(self, points: Iterable[Mapping[int, float]]) -> None:
        for values in points:
            pairs = zip(self._inputs, self.variables, strict=True)
            point = tuple(axis.legal(Fraction(values[k])) for axis, k in pairs)
            try:
                seen = observe(self.program, self._goal, point)
            except Rejected:
                continue
            if isinstance(seen, Fault):
                message = _at(self.program, seen.node, seen.message)
                self.refutation = Outcome("refuted", point=point, message=message)
                return
            if self.witness is None or seen.error > self.error:
                self.error, self.witness = seen.error, Witness(point, round_down(seen.error))
        if self._requested is not None and self.error > self._requested:
            message = f"an input exceeds the requested bound {scientific(self._requested)}"
            self.refutation = self.outcome(Outcome("refuted", message=message))

    def outcome(self, outcome: Outcome) -> Outcome:
        witness = self.witness
        return replace(outcome, lower=witness.lower, point=witness.point) if witness else outcome


def _stuck(stuck: Stuck, runs: _Runs) -> Outcome:
    program, box = runs.program, {k: stuck.box[k] for k in runs.variables}
    with np.errstate(all="ignore"):
        runs.offer(_samples(program, box))
    if runs.refutation:
        return runs.refutation
    message = stuck.message
    if stuck.node is not None:
        node = program.nodes[stuck.node]
        possible = f"this was not ruled out: {node.fault}" if node.fault else None
        message = _at(
            program, stuck.node, possible or "this operation may overflow or be undefined"
        )
    ranges = zip(program.domain.inputs[:6], box.values(), strict=False)
    near = ", ".join(f"{x.name} = {low / 2 + high / 2:.6g}" for x, (low, high) in ranges)
    return runs.outcome(Outcome("unknown", message=f"{message} near {near}" if near else message))


def _at(program: Program, node: int, message: str) -> str:
    position = program.nodes[node].position
    return f"{position}: {message}" if position else message
