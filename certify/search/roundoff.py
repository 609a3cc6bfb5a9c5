"""Bound a program's error from both sides: subdivide, refine, check, then look for a witness."""

from dataclasses import replace
from fractions import Fraction
from math import inf

import numpy as np

from certify.arithmetic.backend import ESTIMATE, RIGOROUS
from certify.arithmetic.decimals import round_down, round_up, scientific
from certify.certificate.certificates import RoundoffCertificate, Witness
from certify.certificate.roundoff import check_roundoff
from certify.certificate.scope import initial_scope
from certify.certificate.tree import Lemmas, Tree
from certify.certificate.witness import check_witness
from certify.errors import InputError, Rejected
from certify.options import Options
from certify.problem.problems import Program
from certify.search.convergence import Stop, converge, look_for_failure
from certify.search.failure import Failure
from certify.search.outcome import Outcome, Runtime
from certify.search.subdivision import Judge, Subdivision, columns

# `auto` turns to polynomial leaves when intervals leave this gap, in programs up to this size.
WORTHWHILE_GAP = 1.04
POLYNOMIAL_NODES = 400

NO_POINT = "no input was found that meets all the constraints, so the domain may be empty"


def bound_error(program: Program, options: Options, runtime: Runtime) -> Outcome:
    if options.bound is None:
        options = replace(options, bound=program.bound)
    scope = initial_scope(program)
    lo, hi = np.array([scope.range(k) for k in scope.variables], float).reshape(-1, 2).T
    if not (np.isfinite(lo).all() and np.isfinite(hi).all()):
        return Outcome("unknown", message="ranges must lie within the limit of 1.797e+308")
    search = Subdivision(Judge(ESTIMATE, program, options), lo, hi)
    if (
        program.domain.constraints
        and not search.boxes.safe[0]
        and options.method in ("auto", "interval")
    ):
        from certify.search.limits import limiting_lemmas

        search.rejudge(Judge(ESTIMATE, program, options, limiting_lemmas(program, scope)))
    try:
        outcome = _upper(search, options, runtime)
    except Rejected:
        # The estimates ignore their own rounding, which matters in underflow and cancellation.
        search.rejudge(Judge(RIGOROUS, program, options, search.judge.lemmas))
        try:
            outcome = _upper(search, options, runtime)
        except Rejected as rejection:
            outcome = Outcome("unknown", message=f"the checker refused the search: {rejection}")
    if outcome.status == "refuted" or not (options.witness or outcome.status == "unknown"):
        return outcome
    return _with_witness(outcome, search, options, runtime)


def _upper(search: Subdivision, options: Options, runtime: Runtime) -> Outcome:
    program, requested = search.judge.program, options.bound
    goal = None if requested is None else _float_below(requested)
    stop = converge(search, float(options.tolerance), goal, runtime)
    if isinstance(stop, Failure):
        return _refuted(program, stop)
    least: Fraction | float = float(search.attainable()[0])
    if least == inf or stop is Stop.ZERO:
        failure = look_for_failure(search)
        return _refuted(program, failure) if failure else _unbounded(search, options, stop)

    def checked(upper: Fraction, tree: Tree) -> RoundoffCertificate:
        if lemmas := search.judge.lemmas:
            tree = Lemmas(lemmas, tree)
        certificate = RoundoffCertificate(program, options.model, options.error, upper, tree)
        check_roundoff(certificate)
        return certificate

    if least == -inf:
        checked(Fraction(0), search.tree(-inf, {}))
        raise InputError(
            f"the domain of {program.name} is empty: no input meets all the constraints",
            program.nodes[program.domain.constraints[0]].position,
        )
    target = search.target(float(options.tolerance), goal)
    refinement = None
    if _needs_polynomials(search, options, least, goal):
        from certify.search.refinement import Refinement

        refinement = Refinement(search, options)
        least = refinement.run(target, runtime)
        if least == inf:
            return Outcome("unknown", message=f"the {options.method} method found no certificate")

    upper = round_up(Fraction(least))
    if requested is not None and least <= requested:
        upper = round_down(requested) if least <= round_down(requested) else requested
    certificate = checked(
        upper, refinement.tree(upper) if refinement else search.tree(_float_below(upper), {})
    )
    if requested is not None and upper > requested:
        message = f"the requested bound {scientific(requested)} was neither proved nor refuted"
        return Outcome("unknown", upper=upper, message=message)
    notes = []
    if runtime.expired() or (stop is Stop.EXHAUSTED and least > target):
        cause = Stop.TIMEOUT if runtime.expired() else stop
        notes.append(f"{cause.value}, so a tighter bound may exist")
    if refinement and refinement.is_sharp(upper):
        notes.append("the Bernstein bound is sharp: it is met at a corner, so no --order lowers it")
    if program.domain.constraints and not search.is_inhabited:
        notes.append(NO_POINT)
    return Outcome("proved", certificate, upper=upper, notes=tuple(notes))


def _needs_polynomials(
    search: Subdivision, options: Options, least: Fraction | float, goal: float | None
) -> bool:
    if options.method != "auto":
        return options.method != "interval"
    if len(search.judge.program.nodes) > POLYNOMIAL_NODES or search.judge.lemmas:
        return False
    if goal is not None and search.within_reach(goal):
        return least > goal
    return least > search.lower * max(WORTHWHILE_GAP, 1 + float(options.tolerance))


def _with_witness(
    outcome: Outcome, search: Subdivision, options: Options, runtime: Runtime
) -> Outcome:
    from certify.search.witness import find_witness

    program = search.judge.program
    worst = search.worst(-inf, 8)
    centres = search.boxes.lo[worst] / 2 + search.boxes.hi[worst] / 2
    starts = np.concatenate([search.points, centres])
    found = find_witness(program, options.error, starts, runtime, outcome.upper)
    if isinstance(found, Failure):
        return _refuted(program, found)
    if found is None:
        return outcome
    notes = tuple(note for note in outcome.notes if note != NO_POINT)
    outcome = replace(outcome, lower=found.lower, point=found.point, notes=notes)
    if isinstance(outcome.certificate, RoundoffCertificate):
        return replace(outcome, certificate=replace(outcome.certificate, witness=found))
    if options.bound is not None and _exceeds(program, options, found, options.bound):
        message = f"an input exceeds the requested bound {scientific(options.bound)}"
        return replace(outcome, status="refuted", message=message)
    return outcome


def _exceeds(program: Program, options: Options, witness: Witness, bound: Fraction) -> bool:
    """The four digits of `lower` may hide that the error is above the bound."""
    if witness.lower > bound:
        return True
    above = bound * (1 + Fraction(1, 10**12))
    try:
        check_witness(program, options.error, replace(witness, lower=above))
    except Rejected:
        return False
    return above > bound


def _refuted(program: Program, failure: Failure) -> Outcome:
    message = _at(program, failure.node, failure.message)
    return Outcome("refuted", point=failure.point, message=message)


def _unbounded(search: Subdivision, options: Options, stop: Stop) -> Outcome:
    """Name what resists on the smallest box that has no bound."""
    analysis, program = search.judge.analysis, search.judge.program
    worst = search.worst(-inf, 1)
    box = columns(search.boxes.lo[worst], search.boxes.hi[worst])
    found = search.judge.forward(box)
    message = "the error could not be bounded"
    if hazard := next(analysis.hazards(found), None):
        node = program.nodes[hazard.node]
        trouble = "divide by zero" if node.op == "div" else f"leave the domain of {node.op}"
        trouble = "overflow" if hazard.overflow else trouble
        message = _at(program, hazard.node, f"this operation may {trouble}")
    elif options.error != "absolute" and not analysis.iv.nonzero(found.exact[program.output]):
        measure = "a relative error" if options.error == "relative" else "an error in ulps"
        message = f"{measure} has no useful bound, as the exact result can be 0"
    ranges = zip(program.domain.inputs[:6], box, strict=False)
    near = ", ".join(f"{x.name} = {a.lo / 2 + a.hi / 2:.6g}" for x, a in ranges)
    notes = (stop.value,) if stop is Stop.TIMEOUT else ()
    return Outcome("unknown", message=f"{message} near {near}" if near else message, notes=notes)


def _at(program: Program, node: int, message: str) -> str:
    position = program.nodes[node].position
    return f"{position}: {message}" if position else message


def _float_below(x: Fraction) -> float:
    return float(RIGOROUS.of_fraction(x).lo)
