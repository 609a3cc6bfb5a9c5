"""The few definitions that a theorem rests on, each a line of Flocq, and the theorem's shape."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import assert_never

from certify.certificate.certificates import (
    BoundExceeded,
    ClaimsFail,
    OperationFails,
    Optimum,
    ProgramCertificate,
    RoundoffCertificate,
)
from certify.checker.witness.findings import Finding, optimised, reasons
from certify.emit.formulas import (
    PRODUCT,
    SUM,
    Term,
    Values,
    applied,
    conjunction,
    definedness,
    definition,
    guarded,
    indented,
    number,
)
from certify.emit.layout import Layout
from certify.emit.names import Names, identifier, label
from certify.emit.numerals import bound_numeral, numeral
from certify.emit.terms import correctly_rounded
from certify.numbers.formats import Format, Mode
from certify.operations.accuracy import Provider
from certify.operations.table import PRIMITIVES
from certify.problem.graph import Library, Node, Round, Stored
from certify.problem.problems import Goal, Problem, Program

_INTEGER_ROUNDINGS: dict[Mode, str] = {
    "nearest-even": "ZnearestE",
    "nearest-away": "ZnearestA",
    "up": "Zceil",
    "down": "Zfloor",
    "zero": "Ztrunc",
}
_PROVIDERS: dict[Provider, str] = {
    "math": "math",
    "numpy": "np",
    "numpy-scalar": "np_scalar",
    "c": "c",
}
_SUFFIXES = ("exact", "float", "defined", "finite", "domain", "correct")
_OWN_SUFFIXES = ("exact", "float", "roundoff")
ONE_OUTPUT = "The error of one output is within its bound on the whole domain."
ONE_CLAIM = "At each point of the domain, one of the claims is well defined and holds."
REMARKS = {
    "roundoff": "The error is within the bound on the whole domain.",
    "safe": "No operation that runs overflows, divides by zero or leaves its domain.",
    "attained": "One point of the domain has an error of at least this size.",
    "inequality": "The claim holds on the whole domain, where every operation is well defined.",
    "refuted": "A refutation: at one point of the domain,",
}


@dataclass(frozen=True)
class Theorem:
    name: str
    remark: str
    statement: str
    proof: str
    long_proof: str | None = None  # if it has another in blocks (blocks.py)


@dataclass(frozen=True)
class Statement:
    """What a proof file says, and the checker's data for it.

    `data` defines `subject`, and for a point `example` and `lesson`, which is what it shows. The
    proofs use the module Certificate (see script.py). A listing also keeps its `layout`.
    """

    definitions: list[str]
    theorems: list[Theorem]
    data: list[str]
    modules: list[str]
    lemmas: list[Theorem] = field(default_factory=list)
    listed: bool = False
    has_sums: bool = False
    layout: Layout | None = None


class Vocabulary:
    """Defines each word when it is first asked for. Names are plain where one format is in use."""

    def __init__(self, problem: Problem) -> None:
        self.prefix = identifier(problem.name)
        self.names = Names()
        for suffix in (*_SUFFIXES, *REMARKS):
            self.names.take(f"{self.prefix}_{suffix}")
        outputs = problem.outputs if isinstance(problem, Program) else ()
        # What the names of each output's definitions and theorem start with.
        self.stems = [self._stem(x.name) for x in outputs] if len(outputs) > 1 else [self.prefix]
        self.definitions: list[str] = []
        self._words: dict[object, str] = {}
        self._finite = cache(self.finite)  # asked for by every node
        body = problem.nodes[: problem.size] if isinstance(problem, Program) else ()
        roundings = {node.rounding for node in body}
        self._formats = {r.format for r in roundings if isinstance(r, Round | Library | Stored)}
        self._modes = {r.mode for r in roundings if isinstance(r, Round | Library)}
        self._accuracies = {r.ulps for r in roundings if isinstance(r, Library)}
        used = {node.op for node in problem.nodes}
        texts = (x.define for x in PRIMITIVES.values() if x.define and x.name in used)
        self.definitions += dict.fromkeys(part for text in texts for part in text.split("\n\n"))

    def rnd(self, format: Format, mode: Mode) -> str:
        name = self.marked("rnd", format) + f"_{mode}".replace("-", "_") * (len(self._modes) > 1)
        body = f"round radix2 {_exponents(format)} {_INTEGER_ROUNDINGS[mode]}"
        return self._define(("rnd", format, mode), name, "", body)

    def accumulator(self, format: Format, wide: Format) -> str:
        body = f"round radix2 {_exponents(wide)} ZnearestE"
        return self._define(("wide", format), self.marked("rnd_wide", format), "", body)

    def spelled(self, word: str, text: str, **others: str) -> str:
        """A word whose whole definition is `text`, with {name} for its own."""
        if word not in self._words:
            self._words[word] = name = self.names.take(word)
            self.definitions.append(text.format(name=name, **others))
        return self._words[word]

    def representable(self, format: Format) -> str:
        body = f"generic_format radix2 {_exponents(format)}"
        return self._define(("in", format), self.marked("representable", format), "", body)

    def libm(self, library: Library) -> str:
        """The relation between a function's true value and what a library may return."""
        format = library.format
        member = self.representable(format)
        nearest = f"Rnd_N_pt {member} exact result"
        facts, promise = [nearest], None if correctly_rounded(library) else library.near_zero
        if not correctly_rounded(library):
            ulps = number(numeral(library.ulps).text).within(PRODUCT)
            spacing = f"ulp radix2 {_exponents(format)} exact"
            facts = [f"{member} result /\\ Rabs (result - exact) <= {ulps} * {spacing}"]
        name = self.marked("libm", format)
        if len(self._accuracies) > 1:
            name += "_" + re.sub(r"\W+", "_", numeral(library.ulps).text.replace("/", "over"))
        if promise:
            name += f"_{promise}"
            facts.append("((0 <= exact -> 0 <= result) /\\ (exact <= 0 -> result <= 0))")
        if promise == "nearest":
            normal = f"bpow radix2 ({format.emin + format.precision - 1})"
            facts.append(f"(Rabs exact < {normal} -> {nearest})")
        key = ("libm", format, library.ulps, promise)
        return self._define(key, name, "(exact result : R) : Prop", *conjunction(facts))

    def library_function(self, function: str, library: Library) -> str:
        """A new variable for one library's version of the function."""
        name = self.marked(function, library.format)
        provider = library.provider
        return self.names.take(f"{_PROVIDERS[provider]}_{name}" if provider else f"{name}'")

    def finite(self, format: Format) -> str:
        body = f"Rabs x < bpow radix2 {format.emax}"
        return self._define(("finite", format), self.marked("finite", format), "(x : R)", body)

    def safety(self, k: int, node: Node, value: Values) -> list[str]:
        """That node k of a program is defined and does not overflow, unless it cannot fail."""
        facts = definedness(node, value)
        if isinstance(node.rounding, Round | Library):
            finite = self._finite(node.rounding.format)
            facts.append(guarded(node, value, f"{finite} {value(k):atom}"))
        return facts

    def marked(self, name: str, format: Format) -> str:
        return f"{name}_{format}".replace(":", "_") if len(self._formats) > 1 else name

    def _stem(self, output: str) -> str:
        stem = f"{self.prefix}_{label(output)}"
        while any(f"{stem}_{suffix}" in self.names for suffix in _OWN_SUFFIXES):
            stem += "'"
        for suffix in _OWN_SUFFIXES:
            self.names.take(f"{stem}_{suffix}")
        return stem

    def _define(self, key: object, name: str, binders: str, *body: str) -> str:
        if key not in self._words:
            self._words[key] = name = self.names.take(name)
            self.definitions.append(definition(f"{name} {binders}".rstrip(), list(body)))
        return self._words[key]


def _exponents(format: Format) -> str:
    return f"(FLT_exp ({format.emin}) {format.precision})"


def is_by_pieces(certificate: ProgramCertificate) -> bool:
    """Then safety is that of the computed run and the reference, not of the program's exact run."""
    return isinstance(certificate, RoundoffCertificate) and certificate.by_pieces


def claimed(certificate: ProgramCertificate) -> list[tuple[Goal, Fraction]]:
    """The goal and the bound of each output."""
    if isinstance(certificate, RoundoffCertificate):
        return [(certificate.goal, certificate.upper)]
    pairs = zip(certificate.problem.outputs, certificate.parts, strict=True)
    return [(output.goal(certificate.measure), part.upper) for output, part in pairs]


def error_at_most(goal: Goal, upper: Fraction, computed: Term, exact: Term) -> str:
    return f"{_error(computed, exact)} <= {_scaled(goal, upper, exact)}"


def error_at_least(goal: Goal, lower: Fraction, computed: Term, exact: Term) -> list[str]:
    reached = f"{_scaled(goal, lower, exact)} <= {_error(computed, exact)}"
    return [f"{exact.within(SUM)} <> 0", reached] if goal.measure == "relative" else [reached]


def said(finding: Finding, exact: Values, computed: Values, defined: str, finite: str) -> list[str]:
    """What `said` of coq/Witness/Findings.v lists, in the words for each run's safety."""
    problem = finding.problem
    match fact := finding.fact:
        case Optimum(_, value, maximum):
            sides = [exact(optimised(problem, fact)).within(SUM), bound_numeral(value).text]
            return [" <= ".join(reversed(sides) if maximum else sides)]
        case ClaimsFail():
            return [
                f"~ ({definedness(x, exact)[0]})"
                if isinstance(x, Node)
                else f"{exact(x.value).within(SUM)} < {exact(x.least).within(SUM)}"
                for x in reasons(problem, fact)
            ]
        case BoundExceeded(goal, bound, lower):
            w, v = computed(goal.computed), exact(goal.reference)
            exceeded = f"{_scaled(goal, bound, v)} < {_error(w, v)}"
            return [exceeded, *error_at_least(goal, lower, w, v)]
        case OperationFails():
            return [f"~ {finite if fact.computed else defined}"]
        case _:
            assert_never(fact)


def finding_theorem(finding: Finding, prefix: str, statement: list[str], proof: str) -> Theorem:
    kind, remark = "refuted", REMARKS["refuted"]
    match fact := finding.fact:
        case Optimum(maximum=maximum):
            kind, side = "attained", "least" if maximum else "most"
            remark = f"At one point of the domain, the function is at {side} this."
        case ClaimsFail():
            remark += " no claim holds."
        case BoundExceeded():
            remark += " the error exceeds the bound that was asked for."
        case OperationFails(computed=True):
            remark += " an operation that runs overflows or is undefined."
        case OperationFails():
            remark += " an operation is undefined in exact arithmetic."
        case _:
            assert_never(fact)
    return Theorem(f"{prefix}_{kind}", remark, indented(statement), indented([proof]))


def _error(computed: Term, exact: Term) -> str:
    return f"Rabs ({computed.within(SUM)} - {exact.within(PRODUCT)})"


def _scaled(goal: Goal, bound: Fraction, exact: Term) -> str:
    text = bound_numeral(bound).text
    match goal.measure:
        case "absolute":
            return text
        case "relative":
            return f"{text} * {applied('Rabs', exact).text}"
        case "ulp":
            return f"{text} * ulp radix2 {_exponents(goal.format)} {exact.within(0)}"


def binders(names: Iterable[str], kind: str = "R") -> str:
    listed = " ".join(names)
    return f"({listed} : {kind})" if listed else ""
