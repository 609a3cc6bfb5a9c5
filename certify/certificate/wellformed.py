"""What every reader guarantees of a problem, checked again for one that comes from a file."""

import math
from fractions import Fraction

from certify.certificate.certificates import (
    BoundExceeded,
    Certificate,
    ClaimsFail,
    Flaw,
    InequalityCertificate,
    JointCertificate,
    OperationFails,
    Refutation,
    RoundoffCertificate,
    Witness,
)
from certify.certificate.loops import Drift, LoopCertificate
from certify.errors import Rejected
from certify.operations.accuracy import may_be_nearest
from certify.operations.records import Composite, Function
from certify.operations.table import PRIMITIVES, operation_named
from certify.problem.claims import needed_by
from certify.problem.cones import has_sums
from certify.problem.graph import Call, Library, Node, Perturb, Stored, cone, references
from certify.problem.problems import Goal, Problem, Program
from certify.problem.sums import sums_of

_ARITY = {"input": 0, "const": 0, "if": 2} | {name: op.arity for name, op in PRIMITIVES.items()}
# No form has more symbols, and Coq would write out a larger number in unary.
MOST_WINDOW = 1024
# Each edge may double the time of a leaf.
MOST_EDGES = 4
# The steps of a witness, and those that an invariant looks back, are unary numbers too.
MOST_DURATION, MOST_DEPTH = 4096, 1 << 20


def check_wellformed(certificate: Certificate) -> None:
    problem = certificate.problem
    inputs = len(problem.domain.inputs)
    _require(inputs <= problem.size <= len(problem.nodes), "its size does not fit its nodes")
    for k, node in enumerate(problem.nodes):
        _require(_is_node(node, k, inputs), f"node {k} is not well formed")
    ends = [k for x in problem.domain.inputs for k in (x.low, x.high)]
    _require(
        all(0 <= k < len(problem.nodes) for k in (*ends, *problem.domain.constraints)),
        "its domain names a node that does not exist",
    )
    roots = results(problem)
    _require(bool(roots) and all(0 <= k < problem.size for k in roots), "its result is no node")
    is_step = isinstance(problem, Program) and bool(problem.states)
    _require(is_step == isinstance(certificate, LoopCertificate | Drift), "it is of another kind")
    if isinstance(certificate, LoopCertificate | Drift):
        _check_step(certificate)
    if isinstance(certificate, RoundoffCertificate):
        _require(_has_goal(problem, certificate.goal), "its goal is that of no output")
        _require(0 <= certificate.window <= MOST_WINDOW, "its window is out of range")
        _require(len(certificate.problem.outputs) == 1, "it bounds only one of its outputs")
        _check_relation(certificate)
    if isinstance(certificate, JointCertificate):
        _check_parts(certificate)
    match certificate:
        case (
            RoundoffCertificate(witness=Witness(point, _, perturbations))
            | JointCertificate(witness=Witness(point, _, perturbations))
        ):
            _require(_fits(problem, point, perturbations), "its witness does not fit its inputs")
        case InequalityCertificate(optimum=optimum) if optimum:
            _require(_fits(problem, optimum.point, ()), "its optimiser does not fit its inputs")
            alone = len(roots) == 2 and not certificate.separately
            _require(alone, "its optimum is that of no one function")
        case Refutation(_, point, flaw, perturbations):
            _require(_fits(problem, point, perturbations), "its point does not fit its inputs")
            _require(_can_have(problem, flaw), "its flaw does not fit its problem")


def _check_relation(certificate: RoundoffCertificate) -> None:
    if relation := certificate.relation:
        _require(not certificate.window, "it has both a window and a relation")
        _require(len(relation.edges) <= MOST_EDGES, "its relation has too many edges")
        named = relation.pivot, *relation.edges, *dict(relation.weights)
        _require(
            all(0 <= k < certificate.problem.size for k in named), "its relation is of no nodes"
        )


def _check_step(certificate: LoopCertificate | Drift) -> None:
    step, run = certificate.problem, certificate.witness
    held, results = [x.input for x in step.states], {x.output for x in step.states}
    _require(
        held == sorted(set(held) & set(range(len(step.domain.inputs))))
        and len(results & set(range(len(step.outputs)))) == len(held)
        and not any(step.nodes[k].rounding for k in held),
        "its states do not pair inputs with outputs",
    )
    ends = [k for x in step.domain.inputs for k in (x.low, x.high)]
    _require(
        all(x.computed == x.reference for x in step.outputs)
        and not (step.domain.constraints or has_sums(step))
        and all(step.nodes[k].op != "input" for k in cone(step.nodes, ends)),
        "its program is no step",
    )
    if run:
        _require(
            len(run.start) == len(held)
            and 0 <= run.duration <= MOST_DURATION
            and [len(x) for x in run.columns] == [run.duration + 1] * len(step.signals)
            and 0 <= run.output < len(step.outputs),
            "its witness does not fit its inputs",
        )
    if isinstance(certificate, Drift):
        bound = certificate.bound
        _require(bound is None or bound < certificate.witness.lower, "its run meets the bound")
        return
    found = certificate.invariant
    _require(len(certificate.promises) == len(step.outputs), "it lacks a bound for each output")
    _require(1 <= found.depth <= MOST_DEPTH, "its depth is out of range")
    for claims in found.values.claims, found.errors.claims, found.results:
        nodes = {x.node for x in claims if math.isfinite(x.low) and math.isfinite(x.high)}
        _require(len(nodes & set(range(step.size))) == len(claims), "a claim is not well formed")
    cuts = (*found.values.cuts, *found.errors.cuts)
    _require(all(0 <= k < step.size for k in cuts), "it cuts a node that does not exist")


def _check_parts(certificate: JointCertificate) -> None:
    count, parts = len(certificate.problem.outputs), certificate.parts
    _require(count == len(parts) == len(certificate.witnesses), "it lacks a part for each output")
    _require(0 <= certificate.worst < count, "its witness is that of no output")
    kinds = {(part.model, part.goal.measure) for part in parts}
    _require(len(kinds) == 1, "its parts differ in their model or their measure")
    try:
        sums_of(certificate.problem)
    except ValueError as error:
        raise Rejected("a sum of its program is not well formed") from error
    _require(not any(part.by_pieces for part in parts), "a part has kernel leaves")
    for part in parts:
        check_wellformed(part)


def _fits(
    problem: Problem, point: tuple[Fraction, ...], perturbations: tuple[Fraction, ...]
) -> bool:
    uncertain = sum(isinstance(node.rounding, Perturb) for node in problem.nodes)
    return len(point) == len(problem.domain.inputs) and len(perturbations) in (0, uncertain)


def _can_have(problem: Problem, flaw: Flaw) -> bool:
    is_program = isinstance(problem, Program)
    match flaw:
        case ClaimsFail(undefined):
            if isinstance(problem, Program) or len(undefined) not in (0, len(problem.claims)):
                return False
            pairs = zip(problem.claims, undefined, strict=False)
            return all(k is None or k in needed_by(problem, claim) for claim, k in pairs)
        case BoundExceeded(goal):
            return _has_goal(problem, goal)
        case OperationFails(node, computed):
            # A disjunction survives the failure of one claim.
            alone = len(results(problem)) == 2 and not computed
            return 0 <= node < problem.size and (is_program or alone)


def _has_goal(problem: Problem, goal: Goal) -> bool:
    outputs = problem.outputs if isinstance(problem, Program) else ()
    return any(output.goal(goal.measure) == goal for output in outputs)


def results(problem: Problem) -> list[int]:
    """The nodes that the theorems speak of, two for each output or claim."""
    if isinstance(problem, Program):
        return [k for output in problem.outputs for k in (output.computed, output.reference)]
    return [k for claim in problem.claims for k in (claim.value, claim.least)]


def _is_node(node: Node, k: int, inputs: int) -> bool:
    if node.call is not None and not _is_call(node.call):
        return False
    match node.rounding:
        case Perturb() if node.op != "copy":
            return False
        case Library() if node.op in ("const", "pi", "if") and node.call is None:
            return False
        case Library(format, _, mode, near_zero="nearest") if node.call or not may_be_nearest(
            node.op, format, mode
        ):
            return False
        case Library(_, size) | Perturb(size) if size <= 0:
            return False
        case rounding if rounding and isinstance(rounding, Stored) != (k < inputs):
            return False
    return (
        len(node.args) == _ARITY.get(node.op)
        and (node.op == "input") == (k < inputs)
        and (node.op == "const") == (node.value is not None)
        and (node.op == "if") == (node.test is not None)
        and all(0 <= j < k for j in references(node))
    )


def _is_call(call: Call) -> bool:
    try:
        operation = operation_named(call.name)
    except KeyError:
        return False
    # Version 1 wrote more functions as formulas. Migration replaces those.
    return isinstance(operation, Composite | Function) and operation.arity == len(call.args)


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise Rejected(fault)
