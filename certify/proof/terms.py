"""Write a problem as the data of coq/Graph.v, which must be imported where the terms are used."""

from collections.abc import Callable, Iterable
from fractions import Fraction

from certify.options import Measure
from certify.problem.formats import Format, Mode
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
)
from certify.problem.operations import FUNCTIONS
from certify.problem.problems import Inequality, Problem
from certify.proof.numerals import numeral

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
        case Library(format, ulps):
            return f"(Library {format_term(format)} {literal_term(ulps)})"
        case Stored(format):
            return f"(Stored {format_term(format)})"
        case Perturb(size):
            return f"(Perturb {literal_term(size)})"


def measure_term(measure: Measure, format: Format) -> str:
    return f"(Ulps {format_term(format)})" if measure == "ulp" else measure.capitalize()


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


def node_term(node: Node, rounding: Callable[[Rounding | None], str] = rounding_term) -> str:
    return f"Node {operation_term(node)} {rounding(node.rounding)} {condition_term(node.guard)}"


def pairs_term(pairs: Iterable[tuple[int, int]]) -> str:
    """A list of pairs of nodes."""
    return list_term(f"({i + 1}, {j + 1})%positive" for i, j in pairs)


def claims_term(problem: Inequality) -> str:
    return pairs_term((claim.value, claim.least) for claim in problem.claims)


def problem_term(
    problem: Problem, rounding: Callable[[Rounding | None], str] = rounding_term
) -> str:
    """A term of type `problem`. `rounding` may stand a short name for each rounding."""
    nodes = [node_term(node, rounding) for node in problem.nodes]
    fields = (
        list_term(nodes[: problem.size], "\n   "),
        list_term(nodes[problem.size :], "\n   "),
        pairs_term((x.low, x.high) for x in problem.domain.inputs),
        list_term(f"{k + 1}%positive" for k in problem.domain.constraints),
    )
    return "(Problem\n  " + "\n  ".join(fields) + ")"
