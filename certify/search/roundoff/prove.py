"""Bound a program's error from both sides: subdivide, refine, check, then look for a witness."""

import time
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain
from math import inf

import numpy as np

from certify import deadline
from certify.certificate.certificates import RoundoffCertificate, StableBound, Witness
from certify.certificate.tree import Lemmas, Tree
from certify.checker.roundoff_bound import check_roundoff, check_stable
from certify.checker.tree.scope import initial_scope
from certify.checker.witness.attained import check_witness
from certify.errors import Rejected
from certify.numbers.decimals import round_down, round_up, scientific
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import ESTIMATE, RIGOROUS
from certify.problem.emulation import in_domain
from certify.problem.options import Options
from certify.problem.problems import Goal, Program
from certify.search.domain import NO_POINT, TOO_WIDE, corners, empty_domain
from certify.search.outcome import Outcome, Runtime, in_time, is_cut_short
from certify.search.roundoff.long_loops import subdivision_for
from certify.search.roundoff.relations import related_search
from certify.search.roundoff.resistance import located, resistance
from certify.search.roundoff.stopping_rule import Stop, converge, look_for_failure
from certify.search.roundoff.subdivision import ErrorBounder, Subdivision
from certify.search.roundoff.worst_region import region_note
from certify.search.witness.failure import Failure
from certify.search.witness.input_space import InputSpace

# `auto` turns to polynomial leaves when intervals leave this gap, in programs up to this size.
# Otherwise they would gain too little for the time that they take to find and to replay.
WORTHWHILE_GAP = 1.04
POLYNOMIAL_NODES = 400
# A stage that the result can do without is abandoned after this share of the time that is left,
# since the check or the writing of the proof comes after it.
OPTIONAL_SHARE = 0.6
# The search for a witness stops in order after this share of that time, or of the search's own.
WITNESS_SHARE = 0.4
# The bound for inputs that flip no test is a side result. It gets its own search only if it may be
# this many times smaller, and then this tolerance and these shares of the steps and the time.
STABLE_GAIN, STABLE_TOLERANCE, STABLE_EFFORT, STABLE_SHARE = 2, 0.1, 0.25, 0.3
# The search with an integer relation gets this share of the steps, each of which costs it far more.
RELATED_EFFORT = 0.1
# The worst boxes, whose centres the witness search starts from. The next are mostly neighbours.
WITNESS_BOXES = 8


def bound_error(
    program: Program, options: Options, runtime: Runtime, goal: Goal | None = None
) -> Outcome:
    """The goal is by default that of the program's one output, in the measure of the options."""
    goal = goal or program.goal(options.error)
    if options.bound is None:
        options = replace(options, bound=program.bound)
    seconds = None if runtime.deadline is None else runtime.deadline - time.monotonic()
    scope = initial_scope(program)
    lo, hi = corners(scope)
    if not (np.isfinite(lo).all() and np.isfinite(hi).all()):
        return Outcome("unknown", message=TOO_WIDE)
    search = subdivision_for(ESTIMATE, program, goal, options, lo, hi)
    if (
        program.domain.constraints
        and not search.boxes.found.safe[0]
        and options.method in ("auto", "interval")
    ):
        from certify.search.roundoff.constraint_lemmas import constraint_lemmas

        lemmas, window = constraint_lemmas(program, scope), search.bounder.window
        search.bound_again(ErrorBounder(ESTIMATE, program, goal, options.model, lemmas, window))
    outcome = in_time(
        partial(_accepted, search, options),
        runtime,
        lambda found: inf if found.upper is None else found.upper,
    )
    outcome = _with_relation(outcome, search, options, runtime)
    if isinstance(outcome.certificate, RoundoffCertificate):
        with suppress(deadline.OutOfTime), deadline.taking(STABLE_SHARE):
            outcome = _with_stable(outcome, outcome.certificate, search, options, runtime)
    if outcome.status == "refuted" or not (options.witness or outcome.status == "unknown"):
        return outcome
    if seconds is not None:
        seconds = WITNESS_SHARE * min(seconds, deadline.left())
        runtime = replace(runtime, deadline=time.monotonic() + seconds)
    return _with_witness(outcome, search, options, runtime)


def _accepted(search: Subdivision, options: Options, runtime: Runtime) -> Outcome:
    try:
        return _upper(search, options, runtime)
    except Rejected:
        # The estimates ignore their own rounding, which matters in underflow and cancellation.
        old = search.bounder
        search.bound_again(
            ErrorBounder(RIGOROUS, old.program, old.goal, options.model, old.lemmas, old.window)
        )
    try:
        return _upper(search, options, runtime)
    except Rejected as rejection:
        return Outcome("unknown", message=f"the checker refused the search: {rejection}")


def _upper(search: Subdivision, options: Options, runtime: Runtime) -> Outcome:
    program, goal, requested = search.bounder.program, search.bounder.goal, options.bound
    aim = None if requested is None else _float_below(requested)
    try:
        with deadline.until(runtime.deadline):
            stop = converge(search, float(options.tolerance), aim, runtime)
    except deadline.OutOfTime:
        stop = Stop.TIMEOUT
    if isinstance(stop, Failure):
        return _refuted(program, stop)
    least: Fraction | float = float(search.boxes.attainable()[0])
    if least == inf or stop is Stop.ZERO:
        if failure := look_for_failure(search):
            return _refuted(program, failure)
        return Outcome("unknown", message=resistance(search, stop), notes=_lateness(stop))

    def checked(upper: Fraction, tree: Tree) -> RoundoffCertificate:
        if lemmas := (bounder := search.bounder).lemmas:
            tree = Lemmas(lemmas, tree)
        certificate = RoundoffCertificate(
            program, options.model, goal, upper, tree, window=bounder.window
        )
        certificate = replace(certificate, relation=bounder.relation)
        check_roundoff(certificate)
        return certificate

    if least == -inf:
        checked(Fraction(0), search.tree(-inf, {}))
        raise empty_domain(program)
    target = search.target(float(options.tolerance), aim)
    refinement = None
    if _needs_polynomials(search, options, least, aim):
        from certify.search.roundoff.refinement import Refinement

        refinement = Refinement(search, options)
        try:
            with deadline.taking(1 if refinement.named else OPTIONAL_SHARE):
                least = refinement.run(target, runtime)
        except deadline.OutOfTime:
            if refinement.named:
                raise
            refinement, stop = None, Stop.TIMEOUT
        stop = Stop.TIMEOUT if runtime.expired() else stop
        if least == inf:
            message = f"the {options.method} method found no certificate"
            return Outcome("unknown", message=message, notes=_lateness(stop))

    upper = round_up(Fraction(least))
    if requested is not None and least <= requested:
        upper = round_down(requested) if least <= round_down(requested) else requested
    certificate = checked(
        upper, refinement.tree(upper) if refinement else search.tree(_float_below(upper), {})
    )
    if requested is not None and upper > requested:
        message = f"the requested bound {scientific(requested)} was neither proved nor refuted"
        return Outcome("unknown", upper=upper, message=message, notes=_lateness(stop))
    notes = []
    if stop is Stop.TIMEOUT or (stop is Stop.EXHAUSTED and least > target):
        notes.append(f"{stop.value}, so a tighter bound may exist")
    with suppress(deadline.OutOfTime), deadline.taking(OPTIONAL_SHARE):
        notes += filter(None, [region_note(search, float(upper))])
    if refinement and refinement.is_sharp(upper):
        notes.append("the Bernstein bound is sharp: it is met at a corner, so no --order lowers it")
    if program.domain.constraints and not _has_an_input(program, search.points):
        notes.append(NO_POINT)
    return Outcome("proved", certificate, upper=upper, notes=tuple(notes))


def _with_relation(
    outcome: Outcome, search: Subdivision, options: Options, runtime: Runtime
) -> Outcome:
    """Where the bound is the best for independent roundings, look for some that are not."""
    upper = outcome.upper
    wanted = outcome.status == ("proved" if options.bound is None else "unknown")
    if not (wanted and upper and options.method == "auto"):
        return outcome
    if upper > search.lower * (WORTHWHILE_GAP + options.tolerance):
        return outcome
    with suppress(deadline.OutOfTime, Rejected), deadline.taking(OPTIONAL_SHARE):
        if related := related_search(search):
            brief = replace(runtime, deadline=deadline.after(OPTIONAL_SHARE), effort=RELATED_EFFORT)
            found = _upper(related, replace(options, method="interval"), brief)
            # A gain within the tolerance is not worth a slower proof, unless it was asked for.
            gained = found.upper is not None and found.upper < upper * (1 - options.tolerance)
            return found if gained or (options.bound and found.status == "proved") else outcome
    return outcome


def _with_stable(
    outcome: Outcome,
    certificate: RoundoffCertificate,
    search: Subdivision,
    options: Options,
    runtime: Runtime,
) -> Outcome:
    """Where a test may flip, also bound the error of the inputs that flip none."""
    if not search.may_flip():
        return outcome
    stable, old = StableBound(certificate.upper), search.bounder
    if options.bound is None and not old.window and certificate.upper > 0:
        for iv in ESTIMATE, RIGOROUS:
            with suppress(Rejected, deadline.OutOfTime):
                found = _stable_bound(certificate, old.stable(iv), search, options, runtime)
                stable = found or stable
                break
    return replace(outcome, certificate=replace(certificate, stable=stable))


def _stable_bound(
    certificate: RoundoffCertificate,
    bounder: ErrorBounder,
    first: Subdivision,
    options: Options,
    runtime: Runtime,
) -> StableBound | None:
    """None unless flips account for most of the bound."""
    worst = first.worst(-inf, WITNESS_BOXES)
    bounder.target = worthwhile = float(certificate.upper) / STABLE_GAIN
    if bounder(first.boxes.lo[worst], first.boxes.hi[worst]).bound.max() > worthwhile:
        return None
    bounder.target = 0.0
    search = Subdivision(bounder, first.boxes.lo[0], first.boxes.hi[0])
    brief = replace(runtime, deadline=deadline.after(OPTIONAL_SHARE), effort=STABLE_EFFORT)
    converge(search, max(float(options.tolerance), STABLE_TOLERANCE), None, brief)
    if not (least := max(float(search.boxes.attainable()[0]), 0.0)) <= worthwhile:
        return None
    upper = round_up(Fraction(least))
    tree = search.tree(_float_below(upper), {})
    stable = StableBound(upper, Lemmas(bounder.lemmas, tree) if bounder.lemmas else tree)
    check_stable(replace(certificate, stable=stable))
    return stable


def _lateness(stop: Stop) -> tuple[str, ...]:
    return (stop.value,) if stop is Stop.TIMEOUT else ()


def _has_an_input(program: Program, points: Array) -> bool:
    """The search's points only seem to meet the constraints, and may be in no input's format."""
    try:
        with deadline.taking(OPTIONAL_SHARE), np.errstate(all="ignore"):
            space = InputSpace(program)
            near = [space.exact(point) for point in points]
            return any(in_domain(program, x) for x in chain(near, map(space.repaired, near[:4])))
    except deadline.OutOfTime:
        return False


def _needs_polynomials(
    search: Subdivision, options: Options, least: Fraction | float, aim: float | None
) -> bool:
    if options.method != "auto":
        return options.method != "interval"
    bounder = search.bounder
    if len(bounder.program.nodes) > POLYNOMIAL_NODES or bounder.lemmas or bounder.window:
        return False
    if aim is not None and search.within_reach(aim):
        return least > aim
    return least > search.lower * max(WORTHWHILE_GAP, 1 + float(options.tolerance))


def _with_witness(
    outcome: Outcome, search: Subdivision, options: Options, runtime: Runtime
) -> Outcome:
    program, goal = search.bounder.program, search.bounder.goal
    worst = search.worst(-inf, WITNESS_BOXES)
    centres = search.boxes.lo[worst] / 2 + search.boxes.hi[worst] / 2
    starts = np.concatenate([search.points, centres])
    return witnessed(outcome, program, goal, starts, options, runtime)[0]


def witnessed(
    outcome: Outcome,
    program: Program,
    goal: Goal,
    starts: Array | None,
    options: Options,
    runtime: Runtime,
) -> tuple[Outcome, Witness | None]:
    """The outcome with the worst input that is found, which may refute it."""
    from certify.search.witness.largest_error import find_witness

    with deadline.taking(OPTIONAL_SHARE):
        found = find_witness(program, goal, starts, runtime, outcome.upper)
    if runtime.expired() and not is_cut_short(outcome.notes):
        note = f"{Stop.TIMEOUT.value} in the search for a witness"
        outcome = replace(outcome, notes=(*outcome.notes, note))
    if isinstance(found, Failure):
        return _refuted(program, found), None
    if found is None:
        return outcome, None
    notes = tuple(note for note in outcome.notes if note != NO_POINT)
    outcome = replace(outcome, lower=found.lower, point=found.point, notes=notes)
    if isinstance(outcome.certificate, RoundoffCertificate):
        return replace(outcome, certificate=replace(outcome.certificate, witness=found)), found
    if options.bound is not None and _exceeds(program, goal, found, options.bound):
        message = f"an input exceeds the requested bound {scientific(options.bound)}"
        outcome = replace(outcome, status="refuted", message=message)
    return outcome, found


def _exceeds(program: Program, goal: Goal, witness: Witness, bound: Fraction) -> bool:
    """The four digits of `lower` may hide that the error is above the bound."""
    if witness.lower > bound:
        return True
    above = bound * (1 + Fraction(1, 10**12))
    try:
        check_witness(program, goal, replace(witness, lower=above))
    except (Rejected, deadline.OutOfTime):
        return False
    return above > bound


def _refuted(program: Program, failure: Failure) -> Outcome:
    message = located(program, failure.node, failure.message)
    return Outcome("refuted", point=failure.point, message=message)


def _float_below(x: Fraction) -> float:
    return float(RIGOROUS.of_fraction(x).lo)
