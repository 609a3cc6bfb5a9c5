"""Write a problem as the data of coq/Spec/Graph.v, for a file that imports it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import assert_never

from certify.certificate.certificates import (
    BoundExceeded,
    ClaimsFail,
    OperationFails,
    Optimum,
    Witness,
)
from certify.checker.witness.findings import Finding, optimised, reasons
from certify.emit.numerals import bound_numeral, numeral
from certify.numbers.formats import Format, Mode
from certify.operations.table import FUNCTIONS
from certify.problem.claims import needed_by
from certify.problem.graph import (
    Compare,
    Join,
    Library,
    Node,
    Not,
    Perturb,
    Round,
    Rounding,
    Stored,
    Test,
    renumber,
)
from certify.problem.problems import Claim, Goal, Inequality, Problem

LONGEST_LIST = 200

RoundingWriter = Callable[[Rounding | None], str]

_PROMISES = {None: "Unpromised", "sign": "KeepsSign", "nearest": "NearestSubnormal"}
MODES: dict[Mode, str] = {
    "nearest-even": "NearestEven",
    "nearest-away": "NearestAway",
    "up": "Up",
    "down": "Down",
    "zero": "TowardZero",
}
_RELATIONS = {"<": "Less", "<=": "LessEq", "=": "Equal"}


def list_term(items: Iterable[str], separator: str = " ") -> str:
    return "(" + "".join(f"{item} ::{separator}" for item in items) + "nil)%list"


def long_list(items: Sequence[str], separator: str = " ") -> str:
    """A list of any length, though Coq's parser recurses along one."""
    if len(items) <= LONGEST_LIST:
        return list_term(items, separator)
    pieces = (items[i : i + LONGEST_LIST] for i in range(0, len(items), LONGEST_LIST))
    return f"(List.concat {list_term(list_term(piece, separator) for piece in pieces)})"


def literal_term(x: Fraction) -> str:
    return numeral(x).term


def format_term(format: Format) -> str:
    return f"(Format ({format.emin}) {format.precision} {format.emax})"


def correctly_rounded(library: Library) -> bool:
    return library.ulps == Fraction(1, 2)


def rounding_term(rounding: Rounding | None) -> str:
    match rounding:
        case None:
            return "Exact"
        case Round(format, mode):
            return f"(Round {format_term(format)} {MODES[mode]})"
        case Library(format) if correctly_rounded(rounding):
            return f"(Nearest {format_term(format)})"
        case Library(format, ulps, near_zero=promise):
            accuracy = f"Accuracy {literal_term(ulps)} {_PROMISES[promise]}"
            return f"(Library {format_term(format)} ({accuracy}))"
        case Stored(format):
            return f"(Stored {format_term(format)})"
        case Perturb(size):
            return f"(Perturb {literal_term(size)})"


def _measure_term(goal: Goal) -> str:
    return (
        f"(Ulps {format_term(goal.format)})" if goal.measure == "ulp" else goal.measure.capitalize()
    )


def goal_term(goal: Goal) -> str:
    return f"(Goal {goal.computed + 1} {goal.reference + 1} {_measure_term(goal)})"


def condition_term(test: Test | None) -> str:
    match test:
        case None:
            return "Always"
        case Compare(relation, left, right):
            return f"({_RELATIONS[relation]} {left + 1} {right + 1})"
        case Not(inner):
            return f"(Not {condition_term(inner)})"
        case Join(connective, first, second):
            return f"({connective.capitalize()} {condition_term(first)} {condition_term(second)})"


def operation_term(node: Node) -> str:
    args = [str(k + 1) for k in node.args]
    if node.value is not None:
        args = [literal_term(node.value)]
    elif node.op == "if":
        args.insert(0, condition_term(node.test))
    head = ("Apply " if node.op in FUNCTIONS else "") + node.op.capitalize()
    return f"({head} {' '.join(args)})" if args else head


def node_term(node: Node, rounding: RoundingWriter = rounding_term) -> str:
    return f"Node {operation_term(node)} {rounding(node.rounding)} {condition_term(node.guard)}"


def pairs_term(pairs: Iterable[tuple[int, int]]) -> str:
    """A list of pairs of nodes."""
    return long_list([f"({i + 1}, {j + 1})%positive" for i, j in pairs])


def claims_term(problem: Inequality) -> str:
    return pairs_term((claim.value, claim.least) for claim in problem.claims)


def alternatives_term(problem: Inequality) -> str:
    """The claims, each with the operations that it needs (coq/Statement/Alternatives.v)."""
    return long_list(
        [
            f"({claim.value + 1}%positive, {claim.least + 1}%positive, "
            f"{long_list([*map(node_term, needed_by(problem, claim).values())])})"
            for claim in problem.claims
        ],
        "\n   ",
    )


def problem_term(problem: Problem, rounding: RoundingWriter = rounding_term) -> str:
    """A term of type `problem`."""
    nodes = [node_term(node, rounding) for node in problem.nodes]
    fields = (
        long_list(nodes[: problem.size], "\n   "),
        long_list(nodes[problem.size :], "\n   "),
        pairs_term((x.low, x.high) for x in problem.domain.inputs),
        list_term(f"{k + 1}%positive" for k in problem.domain.constraints),
    )
    return "(Problem\n  " + "\n  ".join(fields) + ")"


def witness_term(problem: Problem, witness: Witness | Finding, point: str) -> str:
    """A term of the type `witness` of coq/Witness/WitnessRun.v, given that of its point."""
    factors, choices = iter(witness.perturbations), []
    for k, node in enumerate(problem.nodes[: problem.size], 1):
        match node.rounding:
            case Library(mode=mode) if mode != "nearest-even":
                choices.append(f"({k}%positive, Rounded {MODES[mode]})")
            case Perturb():
                choices.append(f"({k}%positive, Factor {literal_term(next(factors, Fraction(0)))})")
    return f"(Witness {point} {long_list(choices)})"


def finding_term(finding: Finding, name: Callable[[int], str]) -> str:
    """A term of the type `finding` of coq/Witness/Findings.v, given how to refer to a node."""
    problem = finding.problem
    match fact := finding.fact:
        case Optimum(_, value, maximum):
            side = "ValueAtLeast" if maximum else "ValueAtMost"
            words = [side, name(optimised(problem, fact)), bound_numeral(value).term]
        case ClaimsFail():
            words = ["ClaimsFail", long_list([_reason(x, name) for x in reasons(problem, fact)])]
        case BoundExceeded(goal, bound, lower):
            words = [
                "BoundExceeded",
                name(goal.computed),
                name(goal.reference),
                _measure_term(goal),
            ]
            words += bound_numeral(bound).term, bound_numeral(lower).term
        case OperationFails(node, computed):
            words = ["FloatFailure" if computed else "ExactFailure", name(node)]
        case _:
            assert_never(fact)
    return f"({' '.join(words)})"


def _reason(reason: Claim | Node, name: Callable[[int], str]) -> str:
    if isinstance(reason, Claim):
        return f"(IsBelow {name(reason.value)} {name(reason.least)})"
    shape, slots = shape_of(reason)
    return f"(IsUndefined ({node_term(shape)}) {long_list([*map(name, slots)])})"


def shape_of(node: Node) -> tuple[Node, list[int]]:
    """The node with its operands numbered in order of appearance, and those operands."""
    slots: dict[int, int] = {}
    shape = renumber(replace(node, call=None), lambda k: slots.setdefault(k, len(slots)))
    return shape, list(slots)


def named_roundings(problem: Problem) -> tuple[RoundingWriter, list[str]]:
    """A short name for each rounding of the problem, and the definitions of those names."""
    used = dict.fromkeys(node.rounding for node in problem.nodes if node.rounding)
    names: dict[Rounding | None, str] = {r: f"rounding{k}" for k, r in enumerate(used)}
    definitions = [f"Definition {name} := {rounding_term(r)}." for r, name in names.items()]
    return (lambda rounding: names.get(rounding, "Exact")), definitions
