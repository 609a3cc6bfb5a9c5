"""State a large problem's theorems with one equation a node (coq/Statement/Listing.v).

`v k` is the exact value of node k and `w k` the computed one. The inputs are the first nodes.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count, groupby
from operator import eq

from certify.certificate.certificates import (
    InequalityCertificate,
    JointCertificate,
    ProgramCertificate,
    Refutation,
    SingleCertificate,
)
from certify.checker.witness.findings import Finding, finding_of
from certify.emit import blocks, formulas, outputs, sums
from certify.emit.evidence.listing_terms import add_example, add_sums, problem_data
from certify.emit.formulas import (
    APPLICATION,
    SUM,
    Term,
    applied,
    conjunction,
    definition,
    indented,
)
from certify.emit.layout import Block, Formula, Layout, Repetition, Series, in_blocks
from certify.emit.names import EVIDENCE_WORDS, Names, label
from certify.emit.numerals import numeral
from certify.emit.terms import finding_term, list_term
from certify.emit.vocabulary import (
    ONE_CLAIM,
    ONE_OUTPUT,
    REMARKS,
    Statement,
    Theorem,
    Vocabulary,
    claimed,
    error_at_least,
    error_at_most,
    finding_theorem,
    is_by_pieces,
    said,
)
from certify.problem.cones import Cones
from certify.problem.graph import Library, Perturb, Round, Stored
from certify.problem.problems import Goal, Inequality, Problem, Program

_LISTED = "Certificate.lines Certificate.masks Certificate.all_sums Certificate.consistent"
# The rules of Listing.v and Outputs.v that have no name there.
_CONSTRAINT = "fun i => cons (0 <= v i) nil"
_DEFINED = "fun l => Statement.exact_conditions (Listing.local v l) (Listing.shape l)"
_FINITE = (
    "fun l => Statement.float_conditions (Listing.local w l) (w (Listing.number l)) "
    "(Listing.shape l)"
)
_SUM_RUNS = "fun s => cons (Sums.sum_runs (Outputs.by_index w) s) nil"
_SUM_FINITE = (
    "fun s => Statement.condition true (Outputs.by_index w) (Sums.running s) "
    "(Sums.sum_finite (Outputs.by_index w) s)"
)
_ERRORS = "Outputs.errors_formula Certificate.outputs v w"
_LINE = "Listing.line"
# Stands for v or w, so that an operation is written once for both.
_RUN = "\0"

# The nodes, inputs or constraints of each block, by the term for its data.
_Members = dict[str, Sequence[int]]
# What a series says: its type of item, its rule, the facts of one member, and its members.
_Said = tuple[str, str, Callable[[int], list[str]], _Members]


def _members(prefix: str, items: Sequence[int]) -> _Members:
    each = enumerate(in_blocks(0, len(items)))
    return {f"{prefix}{i}": items[block.start : block.stop] for i, block in each}


def _node_names(problem: Problem, names: Names) -> dict[int, str]:
    """The inputs, the variables and the outputs. An inequality's nodes are not named."""
    if not isinstance(problem, Program):
        return {}
    for word in ("v", "w", "e", *EVIDENCE_WORDS.split()):
        names.take(word)
    named = {k: names.take(label(x.name)) for k, x in enumerate(problem.domain.inputs)}
    ends = {x.computed: x.name for x in reversed(problem.outputs) if x.computed not in named}
    named |= {k: names.take(label(name)) for k, name in sorted(ends.items())}
    held = {k: label(name) for k, name in problem.variables if k not in named}
    turns = Counter(held.values())
    for k, name in held.items():
        named[k] = names.take(name) if turns[name] == 1 else names.numbered(f"{name}_")
    return dict(sorted(named.items()))


class _Formulas:
    """The definitions of the statement, in a section over v and w."""

    def __init__(self, problem: Problem, exactly_safe: bool = True) -> None:
        self.problem, self.nodes, self.words = problem, problem.nodes, Vocabulary(problem)
        self.data, self.formulas = problem_data(problem), list[Formula]()
        self.named = _node_names(problem, self.words.names)
        # Each is asked for over and over.
        self.limit, self.rnd = cache(self._limit), cache(self.words.rnd)
        self.representable, self._operation = cache(self.words.representable), cache(self._of_run)
        self.body, domain = _members("body", range(problem.size)), problem.domain
        every = self.body | _members("extra", range(problem.size, len(self.nodes)))
        self.exact = self.define(
            "exact", "v", (_LINE, "Listing.exact_line v", self.equation, every)
        )
        inputs = _members("ranges", range(len(domain.inputs)))
        constraints = _members("constraints", domain.constraints)
        self.domain = self.define(
            "domain",
            "v",
            ("Listing.range", "Listing.range_line v", self.range, inputs),
            ("int", _CONSTRAINT, lambda k: [f"0 <= {self.v(k)}"], constraints),
        )
        self.defined = []
        if exactly_safe and any(map(formulas.restricted, self.nodes[: problem.size])):
            said = _LINE, _DEFINED, lambda k: formulas.definedness(self.nodes[k], self.v), self.body
            self.defined = [self.define("defined", "v", said)]

    def v(self, k: int) -> Term:
        return Term(f"v {self.named.get(k, k)}", APPLICATION)

    def w(self, k: int) -> Term:
        return Term(f"w {self.named.get(k, k)}", APPLICATION)

    def operation(self, run: str, k: int) -> Term:
        """That of node k, on the values `run`."""
        text, level = self._operation(k)
        return Term(text.replace(_RUN, run), level)

    def _of_run(self, k: int) -> Term:
        name = self.named.get
        return formulas.operation(
            self.nodes[k], lambda j: Term(f"{_RUN} {name(j, j)}", APPLICATION)
        )

    def outside(self, values: str, k: int) -> Term:
        """Outside the section, Coq does not know how to read a number."""
        return Term(f"{values} {self.named.get(k, f'{k}%uint63')}", APPLICATION)

    def compared(self, goal: Goal) -> tuple[Term, Term]:
        return self.outside("w", goal.computed), self.outside("v", goal.reference)

    def define(self, kind: str, variables: str, *said: _Said) -> str:
        def block(data: str, members: Sequence[int], of: Callable[[int], list[str]]) -> Block:
            if not (facts := [fact for k in members for fact in of(k)]):
                return Block(data)
            name, repetition = self.words.names.numbered(f"{kind}_"), self.repeated(members, facts)
            text = definition(name, conjunction(facts))
            roundings = self.roundings(members) if of == self.rounded else None
            return Block(data, len(facts), name, text, repetition, roundings)

        series = [
            Series(item, rule, [block(*each, facts_of) for each in members.items()])
            for item, rule, facts_of, members in said
        ]
        self.formulas.append(Formula(name := f"{self.words.prefix}_{kind}", variables, series))
        return f"{name} {variables}"

    def repeated(self, members: Sequence[int], facts: list[str]) -> Repetition | None:
        """If the facts are the same but for their node, and those nodes are consecutive."""
        first = str(self.named.get(members[0], members[0]))
        pieces = re.split(rf"(?<=\b[vw] ){first}(?![\w'])", facts[0])
        said = (str(self.named.get(k, k)).join(pieces) for k in count(members[0]))
        alike = len(facts) > 1 and all(map(eq, facts, said))
        return Repetition(first, pieces) if alike else None

    def roundings(self, members: Sequence[int]) -> list[str] | None:
        """The functions that round these nodes, if nothing else sets their two runs apart."""
        nodes = [self.nodes[k] for k in members]
        kinds = [kind for kind, _ in groupby(node.rounding for node in nodes) if kind]
        rounds = [kind for kind in kinds if isinstance(kind, Round)]
        if len(rounds) < len(kinds) or any(node.op == "input" for node in nodes):
            return None
        return list(dict.fromkeys(self.rnd(x.format, x.mode) for x in rounds))

    def equation(self, k: int) -> list[str]:
        if self.nodes[k].op == "input":
            return []
        return [f"{self.v(k).text} = {self.operation('v', k).within(SUM)}"]

    def rounded(self, k: int) -> list[str]:
        node = self.nodes[k]
        true = self.v(k) if node.op == "input" else self.operation("w", k)
        match rounding := node.rounding:
            case None:
                return [f"{self.w(k)} = {true.within(SUM)}"]
            case Round(format, mode):
                return [f"{self.w(k).text} = {self.rnd(format, mode)} {true:atom}"]
            case Library():
                return [applied(self.words.libm(rounding), true, self.w(k)).text]
            case Stored(format):
                stored = f"{self.representable(format)} ({self.v(k).text})"
                return [f"({self.w(k).text} = {self.v(k).text} /\\ {stored})"]
            case Perturb(size):
                moved = formulas.perturbed(true, "e").text
                return [f"(exists e, Rabs e <= {numeral(size).text} /\\ {self.w(k)} = {moved})"]

    def range(self, k: int) -> list[str]:
        x = self.problem.domain.inputs[k]
        return [f"{self.limit(x.low)} <= {self.v(k)} <= {self.limit(x.high)}"]

    def _limit(self, k: int) -> str:
        return f"{self.v(k)}" if (value := self.nodes[k].value) is None else numeral(value).text

    def floating(self, cones: Cones | None = None) -> tuple[str, str]:
        """Define the computed run of a program, and its safety.

        With `cones`, its sums are in any order. Without, they are added from left to right.
        """
        words, nodes, w, totals = self.words, self.nodes, self.w, cones.sums if cones else {}
        body = self.body
        if cones and totals:
            body = {
                f"Outputs.masked {data} mask{i}": [k for k in block if k in cones.shown]
                for i, (data, block) in enumerate(body.items())
            }
        run: list[_Said] = [(_LINE, "Listing.float_line v w", self.rounded, body)]
        safe: list[_Said] = [(_LINE, _FINITE, lambda k: words.safety(k, nodes[k], w), body)]
        if cones:

            def runs(k: int) -> list[str]:
                return [sums.sum_runs(words, k, totals[k], w)]

            def is_finite(k: int) -> list[str]:
                return [sums.sum_finite(words, k, nodes[k], totals[k], w)]

            ends = _members("sums", list(totals))
            run.append(("Sums.sum", _SUM_RUNS, runs, ends))
            safe.append(("Sums.sum", _SUM_FINITE, is_finite, ends))
        return self.define("float", "v w", *run), self.define("finite", "w", *safe)

    def layout(self) -> Layout:
        names = {name: f"Definition {name} := {k}%uint63." for k, name in self.named.items()}
        words = self.words
        return Layout(
            words.definitions, names, self.formulas, self.data, words.names, len(words.stems)
        )

    def statement(
        self,
        theorems: list[Theorem],
        modules: list[str],
        lemmas: Sequence[Theorem] = (),
        has_sums: bool = False,
    ) -> Statement:
        layout = self.layout()
        definitions, data = blocks.in_one_file(layout), self.data.definitions()
        return Statement(definitions, theorems, data, modules, [*lemmas], True, has_sums, layout)

    def theorem(self, kind: str, statement: list[str], proof: str) -> Theorem:
        name, remark = f"{self.words.prefix}_{kind}", REMARKS.get(kind, "")
        return Theorem(name, remark, indented(statement), indented([proof]))


def state(certificate: SingleCertificate) -> Statement:
    if isinstance(certificate, ProgramCertificate):
        return _program(certificate)
    text = _Formulas(certificate.problem)
    theorems = [] if isinstance(certificate, Refutation) else [_claim(text, certificate.problem)]
    if isinstance(certificate, InequalityCertificate) and certificate.separately:
        theorems = [_alternatives(text, certificate.problem)]
    modules = ["Listing"]
    if finding := finding_of(certificate):
        theorems.append(_finding(text, finding))
        term = finding_term(finding, lambda k: f"{k}%uint63")
        add_example(finding.problem, finding, text.data)
        text.data.point.append(f"Definition shown := {term}.")
        text.data.point.append("Definition lesson := renamed place shown.")
        modules += "AttainedStatement", "AttainedListing"
    return text.statement(theorems, modules)


def _finding(text: _Formulas, finding: Finding) -> Theorem:
    given = (
        "_ Certificate.consistent Certificate.shown _ "
        "Certificate.reached Certificate.in_order Certificate.can_run"
    )
    if isinstance(finding.problem, Inequality):
        run, finite = f"exists v : int -> R, {text.exact} /\\ {text.domain} /\\", ""
        proof = f"exact_no_check (AttainedListing.exact_finding_listing {given} eq_refl)."
    else:
        rounded, finite = text.floating()
        run = f"exists v w : int -> R, {text.exact} /\\ {rounded} /\\ {text.domain} /\\"
        proof = f"exact_no_check (AttainedListing.finding_listing {given})."
    v, w = partial(text.outside, "v"), partial(text.outside, "w")
    facts = said(finding, v, w, "".join(text.defined), finite)
    return finding_theorem(finding, text.words.prefix, [run, *conjunction(facts)], proof)


def _alternatives(text: _Formulas, problem: Inequality) -> Theorem:
    lines = [
        f"forall v : int -> R, {text.exact} -> {text.domain} ->",
        formulas.alternatives(problem, partial(text.outside, "v"), separately=True),
    ]
    proof = "Alternatives.alternatives_listing _ Certificate.consistent _ Certificate.established"
    theorem = text.theorem("inequality", lines, f"exact_no_check ({proof}).")
    return replace(theorem, remark=ONE_CLAIM)


def _claim(text: _Formulas, problem: Inequality) -> Theorem:
    claim = " \\/ ".join(
        f"{text.outside('v', c.least)} <= {text.outside('v', c.value)}" for c in problem.claims
    )
    claims = list_term(f"({c.value}, {c.least})%uint63" for c in problem.claims)
    return text.theorem(
        "inequality",
        [
            f"forall v : int -> R, {text.exact} -> {text.domain} ->",
            " /\\ ".join([f"({claim})", *text.defined]),
        ],
        "exact_no_check (Listing.inequality_listing _ Certificate.consistent "
        f"{claims} Certificate.established).",
    )


def _program(certificate: ProgramCertificate) -> Statement:
    program = certificate.problem
    by_pieces = is_by_pieces(certificate)
    text, joint = _Formulas(program, not by_pieces), isinstance(certificate, JointCertificate)
    cones = Cones(program) if joint else None
    rounded, finite = text.floating(cones)
    safe = " /\\ ".join([finite, *text.defined])
    bounds = [error_at_most(g, upper, *text.compared(g)) for g, upper in claimed(certificate)]
    given = f"forall v w : int -> R, {text.exact} -> {rounded} -> {text.domain} ->"
    data, modules, goal = text.data, ["Listing"], certificate.goal
    nodes = f"{goal.computed} {goal.reference}"
    proof = f"Listing.roundoff_listing _ Certificate.consistent {nodes} _ _"
    if by_pieces:
        modules, proof = [*modules, "SpecStatement"], proof.replace("Listing", "SpecStatement")
    if cones and isinstance(certificate, JointCertificate):
        add_sums(cones, data)
        source = "Outputs.listed_source lines masks all_sums"
        data.whole += outputs.outputs_data(certificate, source)
        modules += outputs.MODULES
        proof = f"Outputs.outputs_listing {_LISTED} _"
    errors = conjunction(bounds)
    lemma = text.theorem(
        "correct",
        [given, "(" + " ".join(errors) + f") /\\ {safe}" if joint else f"{bounds[0]} /\\ {safe}"],
        f"exact_no_check ({proof} Certificate.established).",
    )
    every = f"{proof} Certificate.established v w H1 H2 H3"
    if not (by_pieces or text.defined):
        quicker = f"exact_no_check (fun v w H1 H2 H3 => Passages.without_more ({every}))."
        lemma = replace(lemma, long_proof=indented([quicker]))
    half = f"intros v w H1 H2 H3. exact (proj{{}} ({lemma.name} v w H1 H2 H3))."
    theorems = [text.theorem("roundoff", [given, *errors], half.format(1))]
    # Each output's theorem follows from that of all, at the cost of comparing all of it again. In
    # blocks the hypotheses are known to be the checker's, so its theorem serves at no such cost.
    is_long = len(bounds) > 1 and blocks.is_long(text.layout())
    for index, stem in enumerate(text.words.stems if len(bounds) > 1 else ()):
        one = f"Outputs.one_of ({_ERRORS}) (BinNat.N.to_nat {index})"
        proof = f"intros v w H1 H2 H3. exact_no_check ({one} ({theorems[0].name} v w H1 H2 H3))."
        if is_long:
            proof = f"exact_no_check (fun v w H1 H2 H3 => {one} (proj1 ({every})))."
        statement = indented([given, bounds[index]])
        theorems.append(Theorem(f"{stem}_roundoff", ONE_OUTPUT, statement, indented([proof])))
    theorems.append(text.theorem("safe", [given, safe], half.format(2)))
    if witness := certificate.witness:
        run = f"exists v w : int -> R, {text.exact} /\\ {rounded} /\\ {text.domain} /\\"
        reached = error_at_least(goal, witness.lower, *text.compared(goal))
        proof = (
            f"AttainedListing.attained_listing _ Certificate.consistent {nodes} _ _ _ "
            "Certificate.reached Certificate.in_order Certificate.can_run"
        )
        if joint:
            proof = f"Outputs.witness_in_order {_LISTED} _ Certificate.added ({proof})"
        statement_lines = [run, *conjunction(reached)]
        theorems.append(text.theorem("attained", statement_lines, f"exact_no_check ({proof})."))
        add_example(program, witness, data)
        modules += "AttainedStatement", "AttainedListing"
    return text.statement(theorems, modules, [lemma], bool(cones and cones.sums))
