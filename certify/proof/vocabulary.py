"""The few definitions that a theorem rests on, each a line of Flocq, and the theorem's shape."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from certify.certificate.certificates import RoundoffCertificate
from certify.problem.formats import Format, Mode
from certify.problem.graph import Library, Node, Round, Stored
from certify.problem.problems import Problem, Program
from certify.proof.formulas import (
    PRODUCT,
    SUM,
    Term,
    Values,
    applied,
    definedness,
    definition,
    guarded,
    number,
)
from certify.proof.names import Names, identifier
from certify.proof.numerals import bound_numeral, numeral
from certify.proof.terms import correctly_rounded

_INTEGER_ROUNDINGS: dict[Mode, str] = {
    "nearest-even": "ZnearestE",
    "nearest-away": "ZnearestA",
    "up": "Zceil",
    "down": "Zfloor",
    "zero": "Ztrunc",
}
_SUFFIXES = ("exact", "float", "defined", "finite", "domain", "correct")
REMARKS = {
    "roundoff": "The error is within the bound on the whole domain.",
    "safe": "No operation that runs overflows, divides by zero or leaves its domain.",
    "attained": "One point of the domain has an error of at least this size.",
    "inequality": "The claim holds on the whole domain, where every operation is well defined.",
}


@dataclass(frozen=True)
class Theorem:
    name: str
    remark: str
    statement: str
    proof: str


@dataclass(frozen=True)
class Statement:
    """What a proof file says, and the checker's data for it.

    `data` defines `subject` and `example`. The proofs use the module Certificate (see script.py).
    """

    definitions: list[str]
    theorems: list[Theorem]
    data: list[str]
    modules: list[str]
    lemmas: list[Theorem] = field(default_factory=list)
    listed: bool = False


class Vocabulary:
    """Defines each word when it is first asked for. Names are plain where one format is in use."""

    def __init__(self, problem: Problem) -> None:
        self.prefix = identifier(problem.name)
        self.names = Names()
        for suffix in (*_SUFFIXES, *REMARKS):
            self.names.take(f"{self.prefix}_{suffix}")
        self.definitions: list[str] = []
        self._words: dict[object, str] = {}
        body = problem.nodes[: problem.size] if isinstance(problem, Program) else ()
        roundings = {node.rounding for node in body}
        self._formats = {r.format for r in roundings if isinstance(r, Round | Library | Stored)}
        self._modes = {r.mode for r in roundings if isinstance(r, Round | Library)}
        if any(node.op == "pow" for node in problem.nodes):
            self._define(
                "power", "power", "(x y : R) : R", "if Rlt_bool 0 x then Rpower x y else 0"
            )

    def rnd(self, format: Format, mode: Mode) -> str:
        name = self.marked("rnd", format) + f"_{mode}".replace("-", "_") * (len(self._modes) > 1)
        body = f"round radix2 {_exponents(format)} {_INTEGER_ROUNDINGS[mode]}"
        return self._define(("rnd", format, mode), name, "", body)

    def representable(self, format: Format) -> str:
        body = f"generic_format radix2 {_exponents(format)}"
        return self._define(("in", format), self.marked("representable", format), "", body)

    def libm(self, library: Library) -> str:
        """The relation between a function's true value and what a library may return."""
        format = library.format
        member = self.representable(format)
        body = f"Rnd_N_pt {member} exact result"
        if not correctly_rounded(library):
            ulps = number(numeral(library.ulps).text).within(PRODUCT)
            spacing = f"ulp radix2 {_exponents(format)} exact"
            body = f"{member} result /\\ Rabs (result - exact) <= {ulps} * {spacing}"
        key = ("libm", format, library.ulps)
        return self._define(key, self.marked("libm", format), "(exact result : R) : Prop", body)

    def finite(self, format: Format) -> str:
        body = f"Rabs x < bpow radix2 {format.emax}"
        return self._define(("finite", format), self.marked("finite", format), "(x : R)", body)

    def safety(self, k: int, node: Node, value: Values) -> list[str]:
        """That node k of a program is defined and does not overflow, unless it cannot fail."""
        facts = definedness(node, value)
        if isinstance(node.rounding, Round | Library):
            finite = applied(self.finite(node.rounding.format), value(k))
            facts.append(guarded(node, value, finite.text))
        return facts

    def marked(self, name: str, format: Format) -> str:
        return f"{name}_{format}".replace(":", "_") if len(self._formats) > 1 else name

    def _define(self, key: object, name: str, binders: str, body: str) -> str:
        if key not in self._words:
            self._words[key] = name = self.names.take(name)
            self.definitions.append(definition(f"{name} {binders}".rstrip(), [body]))
        return self._words[key]


def _exponents(format: Format) -> str:
    return f"(FLT_exp ({format.emin}) {format.precision})"


def error_at_most(certificate: RoundoffCertificate, computed: Term, exact: Term) -> str:
    return f"{_error(computed, exact)} <= {_scaled(certificate, certificate.upper, exact)}"


def error_at_least(certificate: RoundoffCertificate, computed: Term, exact: Term) -> list[str]:
    assert certificate.witness is not None
    reached = (
        f"{_scaled(certificate, certificate.witness.lower, exact)} <= {_error(computed, exact)}"
    )
    return (
        [f"{exact.within(SUM)} <> 0", reached] if certificate.measure == "relative" else [reached]
    )


def _error(computed: Term, exact: Term) -> str:
    return f"Rabs ({computed.within(SUM)} - {exact.within(PRODUCT)})"


def _scaled(certificate: RoundoffCertificate, bound: Fraction, exact: Term) -> str:
    text = bound_numeral(bound).text
    match certificate.measure:
        case "absolute":
            return text
        case "relative":
            return f"{text} * {applied('Rabs', exact).text}"
        case "ulp":
            return f"{text} * ulp radix2 {_exponents(certificate.problem.format)} {exact.within(0)}"


def binders(names: Iterable[str], kind: str = "R") -> str:
    listed = " ".join(names)
    return f"({listed} : {kind})" if listed else ""
