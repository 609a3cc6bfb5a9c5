"""Bring a certificate that another release wrote to one that today's checker accepts."""

from collections.abc import Hashable
from contextlib import nullcontext, suppress
from dataclasses import replace

from certify.certificate.certificates import (
    BoundExceeded,
    Certificate,
    InequalityCertificate,
    JointCertificate,
    OperationFails,
    Refutation,
    RoundoffCertificate,
)
from certify.certificate.loops import Drift, LoopCertificate
from certify.certificate.serial import Record
from certify.certificate.wellformed import results
from certify.checker.check import check
from certify.errors import InputError, Rejected
from certify.problem.builder import Builder
from certify.problem.cones import Cones
from certify.problem.emulation import computed_values, exact_values, settle
from certify.problem.graph import renumber
from certify.problem.options import Options
from certify.problem.problems import Claim, Domain, Goal, Problem, Program
from certify.problem.sums import sums_of
from certify.replay.meaning import Meaning
from certify.search.outcome import Runtime


def renewed(record: Record) -> Certificate:
    """A certificate of the same claims, by a new search if need be. Raises Rejected if none is."""
    certificate = record.certificate
    problem = with_todays_formulas(certificate.problem)
    fault = "its formulas for library functions are not today's"
    if problem is certificate.problem:
        try:
            check(certificate)
        except (Rejected, LookupError, ValueError, ArithmeticError) as error:
            fault = str(error)
        else:
            return certificate
    try:
        return proved_again(record, problem)
    except Rejected as error:
        raise Rejected(f"{fault}; {error}") from error


def proved_again(record: Record, problem: Problem) -> Certificate:
    """What the record claims, of `problem`, which has the same inputs."""
    old, stored = record.certificate, record.origin.options
    if isinstance(old, LoopCertificate | Drift):
        raise Rejected("a step that is called for ever has to be proved again")
    if isinstance(old, Refutation):
        if isinstance(old.flaw, BoundExceeded):
            old = replace(
                old, flaw=replace(old.flaw, goal=_moved(old.flaw.goal, old.problem, problem))
            )
        elif isinstance(old.flaw, OperationFails) and problem is not old.problem:
            old = replace(old, flaw=replace(old.flaw, node=_failing(old, old.flaw, problem)))
        check(refutation := replace(old, problem=problem))
        return refutation
    if isinstance(old, JointCertificate):
        assert isinstance(problem, Program)
        return _parts_again(record, old, problem)
    options = replace(stored, witness=False, model_lower=None, timeout=None, bound=None)
    goal = None
    if isinstance(old, RoundoffCertificate):
        goal = _moved(old.goal, old.problem, problem)
        if old.witness and old.witness.lower > old.upper:
            raise Rejected("its own witness exceeds its bound")
        options = replace(options, model=old.model, error=old.goal.measure, bound=old.upper)
    automatic = replace(options, method="auto", order=None, solver=None)
    for attempt in dict.fromkeys((options, automatic)):
        # The stored method may no longer apply, or its solver may not be installed.
        with suppress(InputError):
            if found := _search(problem, goal, attempt):
                return _with_claims_of(old, found)
    raise Rejected("a new search does not prove the same bound")


def _parts_again(record: Record, old: JointCertificate, program: Program) -> JointCertificate:
    cones = Cones(program)
    # The sums keep their order among the nodes, though not their numbers.
    pairs = zip(sums_of(old.problem), cones.sums, strict=False)
    signed = tuple(new for k, new in pairs if k in old.signed)
    found = (
        proved_again(replace(record, certificate=part), cones.part(index, signed))
        for index, part in enumerate(old.parts)
    )
    parts = tuple(part for part in found if isinstance(part, RoundoffCertificate))
    check(certificate := replace(old, problem=program, parts=parts, signed=signed))
    return certificate


def _moved(goal: Goal, old: Problem, new: Problem) -> Goal:
    """The goal of the same output, in a program whose nodes may be numbered otherwise."""
    assert isinstance(old, Program) and isinstance(new, Program)
    index = [output.goal(goal.measure) for output in old.outputs].index(goal)
    return new.outputs[index].goal(goal.measure)


def _failing(old: Refutation, flaw: OperationFails, problem: Problem) -> int:
    """The node that fails at the same point, in a problem whose nodes may be numbered otherwise."""
    nodes = problem.nodes
    if flaw.computed:
        fault = settle(
            lambda bits: computed_values(nodes, old.point, old.perturbations, bits).fault
        )
    else:
        fault = settle(lambda bits: exact_values(nodes, old.point, bits).fault)
    if fault is None:
        raise Rejected("no operation fails at its point")
    return fault.node


def _search(problem: Problem, goal: Goal | None, options: Options) -> Certificate | None:
    from certify.search.inequality.prove import prove_inequality
    from certify.search.roundoff.prove import bound_error

    if isinstance(problem, Program):
        outcome = bound_error(problem, options, Runtime(), goal)
    else:
        outcome = prove_inequality(problem, options, Runtime())
    return outcome.certificate if outcome.status == "proved" else None


def _with_claims_of(old: Certificate, found: Certificate) -> Certificate:
    """Whoever uses the theorems relies on their very figures, so even a better bound gives way."""
    if isinstance(old, RoundoffCertificate) and isinstance(found, RoundoffCertificate):
        found = replace(found, upper=old.upper, witness=old.witness)
    elif isinstance(old, InequalityCertificate) and isinstance(found, InequalityCertificate):
        found = replace(found, optimum=old.optimum)
    check(found)
    return found


def with_todays_formulas(problem: Problem) -> Problem:
    """The problem itself if each library call is expanded as today, and else one where it is."""
    if not any(node.call for node in problem.nodes):
        return problem
    builder = Builder()
    places: list[int] = []
    for original in problem.nodes:
        node = renumber(original, places.__getitem__)
        if node.call:
            with builder.where(node.guard) if node.guard else nullcontext():
                last = builder.nodes[builder.apply(node.call.name, node.call.args, None)]
            node = replace(last, rounding=node.rounding, guard=node.guard)
        places.append(len(builder.nodes))
        builder.nodes.append(node)
    inputs = (replace(x, low=places[x.low], high=places[x.high]) for x in problem.domain.inputs)
    domain = Domain(tuple(inputs), tuple(places[k] for k in problem.domain.constraints))
    rebuilt: Problem
    if isinstance(problem, Program):
        outputs = [
            replace(x, computed=places[x.computed], reference=places[x.reference])
            for x in problem.outputs
        ]
        rebuilt = builder.program_of(problem.name, outputs, domain, problem.bound)
    else:
        claims = [Claim(places[claim.value], places[claim.least]) for claim in problem.claims]
        rebuilt = builder.inequality(problem.name, claims, domain)
    table: dict[Hashable, int] = {}
    old, new = (Meaning(each, table, expanded=True) for each in (problem, rebuilt))
    same = old.of(_roots(problem)) == new.of(_roots(rebuilt))
    return problem if same else rebuilt


def _roots(problem: Problem) -> list[int]:
    ends = [k for x in problem.domain.inputs for k in (x.low, x.high)]
    return [*results(problem), *ends, *problem.domain.constraints]
