"""The Coq files that a certificate implies: its statement, its data, and the checker's verdicts."""

from collections.abc import Iterable
from dataclasses import dataclass

from certify.certificate.certificates import (
    Certificate,
    InequalityCertificate,
    JointCertificate,
    ProgramCertificate,
    Refutation,
    RoundoffCertificate,
)
from certify.certificate.kernel_leaf import KernelLeaf
from certify.certificate.loops import Drift, LoopCertificate
from certify.certificate.polynomial_leaf import PolynomialLeaf
from certify.certificate.precise_leaf import PreciseLeaf
from certify.certificate.tree import IntervalLeaf, Tree, subtrees
from certify.checker.basic_bound import closes_basically, has_basic_form
from certify.checker.outputs import first_alike
from certify.checker.witness.attained import replay_precision
from certify.checker.witness.findings import finding_of, finding_precision
from certify.emit import blocks, listing, statement, statement_size
from certify.emit.evidence import kernel_terms, precise_terms, tree_terms
from certify.emit.evidence.parts import Division, Pieces, divide
from certify.emit.evidence.quick_sweep import suits_quick_sweep
from certify.emit.evidence.relation_terms import with_relation
from certify.emit.formulas import indented
from certify.emit.layout import Layout
from certify.emit.loops import evidence as loop_evidence
from certify.emit.loops import statement as loop_statement
from certify.emit.numerals import bound_numeral
from certify.emit.terms import alternatives_term, claims_term, goal_term, long_list
from certify.emit.vocabulary import Statement
from certify.problem.cones import has_sums
from certify.resources import coq_module, render

DATA = "Data"
# The module of the small checker.
BASIC = "BasicBound"

# All that an emitted proof takes from each module and that could rest on an axiom.
_THEOREMS = {
    "Statement": ("roundoff_statement", "safe_statement", "inequality_statement", "perturbed"),
    "Listing": ("roundoff_listing", "inequality_listing"),
    "AttainedStatement": ("attained_statement", "finding_statement"),
    "AttainedListing": ("attained_listing", "finding_listing", "exact_finding_listing"),
    "WitnessRun": ("check_basic_attained_correct",),
    "Attained": ("check_attained_correct", "check_finding_correct"),
    "AttainedIntervals": ("check_attained_within_correct", "check_finding_within_correct"),
    "Outputs": (
        "roundoff_statement",
        "safe_statement",
        "outputs_listing",
        "witness_in_order",
        "bounded_alike",
        "one_of",
    ),
    "LoopStatement": ("roundoff_statement", "range_statement", "safe_statement"),
    "LoopBound": ("check_loop_correct",),
    "LoopAttained": ("check_history_within_correct", "attained_statement"),
    "Tree": ("no_claims",),
    BASIC: ("check_basic_correct",),
    "RoundoffBound": ("check_roundoff_correct", "no_errors"),
    "KernelLeaf": ("check_spec_correct", "spec_in_parts"),
    "SpecStatement": ("roundoff_statement", "safe_statement", "roundoff_listing"),
    "QuickSweep": ("with_quick_sweep",),
    "AffineLeaf": ("with_affine_forms",),
    "RelationLeaf": ("with_relation",),
    "Inequality": ("check_inequality_correct",),
    "Alternatives": (
        "check_alternatives_correct",
        "alternatives_in_parts",
        "alternatives_statement",
        "alternatives_listing",
    ),
    "Passages": ("followed", "beside", "of_one_run", "of_both_runs", "without_more"),
    "Parts": ("check_part_correct", "parts_closed", "roundoff_in_parts", "inequality_in_parts"),
}
_NOTATIONS = (
    "Import Coq.Numbers.Cyclic.Int63.Uint63 Coq.Floats.PrimFloat Coq.Lists.List.ListNotations."
)
_BY_COMPUTATION = "vm_cast_no_check (eq_refl true)."


def state(certificate: Certificate) -> Statement:
    if isinstance(certificate, LoopCertificate | Drift):
        return loop_statement.state(certificate)
    problem = certificate.problem
    # A sum in any order is a relation between its terms and its result, and no function of them.
    relational = isinstance(certificate, JointCertificate) and has_sums(certificate.problem)
    form = statement if statement_size.fits(problem) and not relational else listing
    stated: Statement = form.state(certificate)
    return stated


def theorem_text(certificate: Certificate) -> str:
    """The theorems and the definitions that they use, without any proof."""
    stated = state(certificate)
    theorems = (f"Theorem {theorem.name} :\n{theorem.statement}." for theorem in stated.theorems)
    return "\n\n".join(["\n".join(stated.definitions), *theorems]).lstrip()


@dataclass(frozen=True)
class _Leaves:
    """The type of the leaves that are loaded on demand, and their checkers, with full names."""

    type: str = "Empty_set"
    claims: str = "Tree.no_claims"
    errors: str = "RoundoffBound.no_errors"
    modules: tuple[str, ...] = ()


def _leaves(certificate: RoundoffCertificate | InequalityCertificate) -> _Leaves:
    trees = [certificate.tree]
    if not isinstance(certificate, RoundoffCertificate):
        trees.append(certificate.safety)
    kinds = {type(part) for tree in trees for part in subtrees(tree)}
    leaves, precise, kernel = _Leaves(), precise_terms, kernel_terms
    if KernelLeaf in kinds:
        return _Leaves(kernel.LEAF_TYPE, kernel.CLAIM_CHECKER, modules=kernel.MODULES)
    if PolynomialLeaf in kinds:
        from certify.emit.evidence import polynomial_terms as p

        leaves = _Leaves(p.LEAF_TYPE, p.CLAIM_CHECKER, p.ERROR_CHECKER, p.MODULES)
    if PreciseLeaf not in kinds:
        return leaves
    if PolynomialLeaf not in kinds:
        return _Leaves(precise.LEAF_TYPE, precise.CLAIM_CHECKER, modules=precise.MODULES)
    return _Leaves(
        f"({leaves.type} + {precise.LEAF_TYPE})%type",
        f"(Tree.either {leaves.claims} {precise.CLAIM_CHECKER})",
        modules=leaves.modules + precise.MODULES,
    )


def _lemma(name: str, fact: str, proof: str) -> str:
    if len(fact) > 70 or len(proof) > 85:
        return f"Lemma {name} :\n{indented([fact])}.\nProof.\n{indented([proof])}\nQed."
    return f"Lemma {name} : {fact}.\nProof. {proof} Qed."


def _computed(name: str, fact: str, theorem: str) -> str:
    """A fact that follows from a theorem whose one hypothesis Coq computes."""
    return _lemma(name, fact, f"refine ({theorem} _). {_BY_COMPUTATION}")


def _imports(modules: Iterable[str]) -> str:
    return f"Import {' '.join(map(coq_module, modules))}."


def _point_facts(certificate: Certificate, basic: bool) -> tuple[list[str], list[str]]:
    """The modules that check the certificate's point, and the lemma that they establish."""
    if finding := finding_of(certificate):
        bits, modules = finding_precision(finding), ["Attained", "Findings"]
        fact, theorem, holes = "found subject lesson example", "check_finding", "_ _ _"
    elif isinstance(certificate, ProgramCertificate) and (witness := certificate.witness):
        bits = replay_precision(certificate.problem, certificate.goal, witness)
        modules, lower = ["Attained"], bound_numeral(witness.lower).term
        fact = f"attained subject {goal_term(certificate.goal)} {lower} example"
        theorem, holes = "check_attained", "_ _ _ _"
    else:
        return [], []
    if bits:
        theorem, modules = f"{theorem}_within_correct {bits}", [*modules, "AttainedIntervals"]
    elif basic:
        theorem, modules = "check_basic_attained_correct", ["WitnessRun"]
    else:
        theorem += "_correct"
    return modules, [_computed("reached", fact, f"{theorem} {holes}")]


def _loop_facts(certificate: LoopCertificate | Drift) -> list[str]:
    facts = [_lemma("in_order", "ordered (all_steps (step iterated)) = true", _BY_COMPUTATION)]
    if isinstance(certificate, LoopCertificate):
        facts += _NOTATIONS, loop_evidence.invariant_definition(certificate)
    return facts + [_computed(*fact) for fact in loop_evidence.facts(certificate)]


class Script:
    """`rests_on` lists the checker's theorems that the files use, by module.

    A short program gets the small checker if that suffices. `basic` says so without trying it.
    `earlier` asks for the form that `blocks.in_earlier_form` recognises.
    """

    def __init__(
        self,
        certificate: Certificate,
        module: str,
        basic: bool | None = None,
        earlier: bool = False,
    ) -> None:
        self.certificate, self.module, self._earlier = certificate, module, earlier
        self.statement = state(certificate)
        self._walk: _Walk | _Walks | _BasicWalk | None = None
        if isinstance(certificate, JointCertificate):
            self._walk = _Walks(certificate, earlier)
        elif not isinstance(certificate, Refutation | LoopCertificate | Drift):
            self._walk = _Walk(certificate, earlier)
            if (
                isinstance(certificate, RoundoffCertificate)
                and not (self.statement.listed or self._walk.division or self._walk.quick)
                and has_basic_form(certificate)
                and (closes_basically(certificate) if basic is None else basic)
            ):
                self._walk = _BasicWalk(certificate)
        modules, self._reached = _point_facts(certificate, isinstance(self._walk, _BasicWalk))
        # The modules of the statement's data, and those of the tree.
        self._stated = list(
            dict.fromkeys(["Graph", "Statement", *self.statement.modules, *modules])
        )
        self._modules = dict.fromkeys(self._stated + (self._walk.modules if self._walk else []))
        self.rests_on = {m: _THEOREMS[m] for m in self._modules if m in _THEOREMS}
        layout = self.statement.layout
        self._layout = layout if layout and blocks.is_long(layout) else None
        if self._layout:
            self.rests_on["Passages"] = _THEOREMS["Passages"]
        for owner, name in self._walk.checkers if self._walk else ():
            self.rests_on[owner] = tuple(dict.fromkeys((*self.rests_on.get(owner, ()), name)))

    def files(self) -> dict[str, str]:
        """The text of each file, by its path in proofs/."""
        files, parts, walk = {}, [], self._walk
        if self._layout:
            return self._block_files(self._layout)
        if not isinstance(walk, _Walk) or walk.division is None:
            evidence = [_imports(self._stated), *self.statement.data, *self._side_facts()]
            evidence += walk.whole() if walk else []
        else:
            files = self._part_files(walk, walk.division)
            parts = [f"Certificates.{path.removesuffix('.v').replace('/', '.')}" for path in files]
            evidence = [_imports(self._stated), f"Import {parts[0]}.", *self._side_facts()]
            evidence += walk.joined(parts[1:])
        files[f"{self.module}.v"] = self._render("proof", self._modules, parts, evidence)
        return files

    def _render(
        self, template: str, modules: Iterable[str], parts: list[str], evidence: list[str]
    ) -> str:
        values = {"modules": modules, "parts": parts, "evidence": evidence}
        return render(f"{template}.v.j2", module=self.module, statement=self.statement, **values)

    def _side_facts(self) -> list[str]:
        """All that the theorems need of the module Certificate, apart from `established`."""
        if isinstance(self.certificate, LoopCertificate | Drift):
            return _loop_facts(self.certificate)
        return self._graph_facts() + self._facts_at_point()

    def _facts_at_point(self) -> list[str]:
        can_run = _lemma("can_run", "runnable subject example = true", _BY_COMPUTATION)
        return [can_run, *self._reached] if self._reached else []

    def _graph_facts(self) -> list[str]:
        checks = {"consistent": "coherent lines"} if self.statement.listed else {}
        if self._reached and self.statement.listed and isinstance(self._walk, _Walks):
            checks["added"] = "Outputs.all_added lines all_sums"
        if self._reached or not self.statement.listed:
            checks["in_order"] = "ordered (all_steps subject)"
        return [_lemma(name, f"{c} = true", _BY_COMPUTATION) for name, c in checks.items()]

    def _block_files(self, layout: Layout) -> dict[str, str]:
        """The checks of the whole graph come first, since each of them is long."""
        # The modules that check a point are slow to load, and most files need none of them.
        plain = [x for x in self._stated if not x.startswith(("Attained", "Findings"))]
        files = blocks.Files(
            self.module, self.statement, layout, plain, _imports(plain), self._earlier
        )
        walk = self._walk
        modules = list(dict.fromkeys(plain + (walk.modules if walk else [])))
        if isinstance(walk, _Walk) and (division := walk.division):
            data = files.add_data(DATA, walk.outline(division), modules)
        else:
            data, division = files.add_data(DATA, [], plain), None
        if self._reached:
            point = [_imports(self._stated), *layout.data.point, *self._facts_at_point()]
            files.add("Point", self._stated, [data], point)
        if isinstance(walk, _Walk) and division:
            parts = [
                files.add(f"Part{k}", walk.modules, [data], walk.part(k, trees))
                for k, trees in enumerate(division.parts)
            ]
            walked = walk.joined(parts)
        else:
            parts, walked = [], walk.whole() if walk else []
        files.add("Walk", modules, [data, *parts], [_imports(plain), *self._graph_facts(), *walked])
        files.add_statement(self._stated)
        return files.texts

    def _part_files(self, walk: "_Walk", division: Division) -> dict[str, str]:
        data = [_imports(self._stated), *self.statement.data, *walk.outline(division)]
        files = {f"{self.module}/{DATA}.v": self._render("part", self._modules, [], data)}
        required = [f"Certificates.{self.module}.{DATA}"]
        for k, trees in enumerate(division.parts):
            text = self._render("part", walk.modules, required, walk.part(k, trees))
            files[f"{self.module}/Part{k}.v"] = text
        return files


class _Walk:
    """The evidence that a certificate's trees close its goal. `checkers` are its leaves'.

    With `output`, the certificate is that output's part of a program.
    """

    def __init__(
        self,
        certificate: RoundoffCertificate | InequalityCertificate,
        earlier: bool,
        output: int | None = None,
    ) -> None:
        self.certificate, self._output = certificate, output
        self._leaves = leaves = _leaves(certificate)
        self._window = certificate.window if isinstance(certificate, RoundoffCertificate) else 0
        self._separately = isinstance(certificate, InequalityCertificate) and certificate.separately
        # What the names of a program's duty and theorems start with.
        self._kind = "spec" if leaves.type == kernel_terms.LEAF_TYPE else "roundoff"
        # The quick sweep first prepares the whole graph, which costs more than one leaf saves.
        self.quick = (
            isinstance(certificate, RoundoffCertificate)
            and (earlier or not isinstance(certificate.tree, IntervalLeaf))
            and suits_quick_sweep(certificate)
        )
        self.division = None
        if output is None:
            self.division = divide(certificate.problem, certificate.tree, self._window, self.quick)
        modules, checkers = (
            [*tree_terms.MODULES, *leaves.modules],
            leaves.claims.strip("()").split(),
        )
        if isinstance(certificate, RoundoffCertificate):
            checkers.append(leaves.errors)
            modules += "RoundingModel", "RoundoffBound"
            modules += ["QuickSweep"] * self.quick
            modules += ["AffineLeaf"] * bool(self._window)
            modules += ["RelationLeaf"] * bool(certificate.relation)
        else:
            modules += ["Inequality", *["Alternatives"] * certificate.separately]
        modules += ["Parts"] * bool(self.division)
        self.checkers = [checker.split(".") for checker in checkers]
        self.modules = list(dict.fromkeys(modules + [owner for owner, _ in self.checkers]))

    def _tree_imports(self) -> list[str]:
        return [_NOTATIONS, _imports(self.modules)]

    def _request(self) -> tuple[str, str]:
        """What the checker is to establish, and the arguments that ask it to."""
        certificate, leaves = self.certificate, self._leaves
        if isinstance(certificate, RoundoffCertificate):
            bound = f"subject {goal_term(certificate.goal)} {bound_numeral(certificate.upper).term}"
            model = f"RoundingModel.{certificate.model.capitalize()}"
            errors = leaves.errors
            if self._kind == "spec":
                return f"SpecStatement.spec_bounded {bound}", f"{model} {bound}"
            if self.quick:
                errors = f"(QuickSweep.with_quick_sweep {errors})"
            if self._window:
                errors = f"(AffineLeaf.with_affine_forms {self._window} {errors})"
            if certificate.relation:
                errors = with_relation(certificate.relation, errors)
            if self._output is None:
                return f"roundoff_bounded {bound}", f"{errors} {model} {bound}"
            own = f"output{self._output}"
            bound = f"(Outputs.part_of whole_graph {own}) (Outputs.goal_of whole_graph {own})"
            return (
                f"Outputs.bounded whole_graph {own}",
                f"{errors} {model} {bound} (Outputs.bound {own})",
            )
        if self._separately:
            claims = f"subject {alternatives_term(certificate.problem)}"
            return f"one_is_met {claims}", claims
        claims = f"subject {claims_term(certificate.problem)}"
        return f"inequality_holds {claims}", claims

    def whole(self) -> list[str]:
        return [*self._tree_imports(), *self.walked("established", "tree")]

    def walked(self, lemma: str, prefix: str) -> list[str]:
        """The trees, with names that start with `prefix`, and the lemma that they establish."""
        (fact, request), pieces = self._request(), Pieces(self._leaves.type, prefix)
        if isinstance(self.certificate, RoundoffCertificate):
            theorem, trees = f"check_{self._kind}_correct", [self.certificate.tree]
        else:
            theorem = f"check_{'alternatives' if self._separately else 'inequality'}_correct"
            trees = [self.certificate.safety, self.certificate.tree]
        applied = " ".join([theorem, self._leaves.claims, request, *map(pieces.name, trees)])
        return [*pieces.definitions(), _computed(lemma, fact, applied)]

    def outline(self, division: Division) -> list[str]:
        claims, request = self._leaves.claims, self._request()[1]
        duty = f"{'spec' if self._kind == 'spec' else 'program'}_duty {request}"
        if isinstance(self.certificate, InequalityCertificate):
            duty = f"inequality_duty {claims} subject {claims_term(self.certificate.problem)}"
        definitions = f"Definition main_duty := {duty}.", f"Definition top :=\n{division.outline}."
        return [*self._tree_imports(), *definitions]

    def part(self, k: int, trees: Iterable[Tree]) -> list[str]:
        pieces = Pieces(self._leaves.type)
        listed = long_list([pieces.name(tree) for tree in trees])
        fact = f"settled {self._leaves.claims} main_duty top {k}"
        done = _computed("done", fact, f"check_part_correct _ _ _ _ {listed}")
        return [*self._tree_imports(), *pieces.definitions(), done]

    def joined(self, parts: list[str]) -> list[str]:
        (fact, request), claims = self._request(), self._leaves.claims
        pieces = Pieces(self._leaves.type)
        done = "".join(f"(conj {part}.done " for part in parts[:-1])
        done += f"{parts[-1]}.done{')' * (len(parts) - 1)}"
        closed = f"exact (parts_closed {claims} main_duty top {len(parts)} eq_refl {done})."
        theorem = f"{self._kind}_in_parts {claims} {request}"
        if not isinstance(self.certificate, RoundoffCertificate):
            kind = "alternatives" if self._separately else "inequality"
            theorem = f"{kind}_in_parts {claims} {request} {pieces.name(self.certificate.safety)}"
        return [
            *self._tree_imports(),
            *pieces.definitions(),
            _lemma("walked", f"closed {claims} main_duty", closed),
            _lemma("established", fact, f"refine ({theorem} _ walked). {_BY_COMPUTATION}"),
        ]


class _BasicWalk:
    """The evidence for a certificate that needs no more than the small checker."""

    def __init__(self, certificate: RoundoffCertificate) -> None:
        self._certificate = certificate
        self.modules, self.checkers = ["RoundingModel", BASIC], list[list[str]]()

    def whole(self) -> list[str]:
        certificate, pieces = self._certificate, Pieces(None)
        goal, bound = certificate.goal, bound_numeral(certificate.upper).term
        model, tree = certificate.model.capitalize(), pieces.name(certificate.tree)
        theorem = f"check_basic_correct {model} subject {goal.computed + 1} {bound} {tree}"
        lemma = _computed(
            "established", f"roundoff_bounded subject {goal_term(goal)} {bound}", theorem
        )
        return [_NOTATIONS, _imports(self.modules), *pieces.definitions(), lemma]


class _Walks:
    """The evidence for each output's part. Parts that are alike share one walk."""

    def __init__(self, certificate: JointCertificate, earlier: bool) -> None:
        self._firsts = first_alike(certificate)
        self._walks = {
            k: _Walk(certificate.parts[k], earlier, k) for k in dict.fromkeys(self._firsts)
        }
        self.modules = list(dict.fromkeys(m for walk in self._walks.values() for m in walk.modules))
        self.checkers = [checker for walk in self._walks.values() for checker in walk.checkers]

    def whole(self) -> list[str]:
        evidence = [_NOTATIONS, _imports(self.modules)]
        for k, first in enumerate(self._firsts):
            if k == first:
                evidence += self._walks[k].walked(f"bounded{k}", f"tree{k}_")
            else:
                proof = (
                    f"refine (Outputs.bounded_alike whole_graph output{first} output{k} "
                    f"bounded{first} _). vm_cast_no_check "
                    f"(eq_refl (Outputs.task whole_graph output{k}))."
                )
                fact = f"Outputs.bounded whole_graph output{k}"
                evidence.append(_lemma(f"bounded{k}", fact, proof))
        # One step for each output, since one term for them all would be deep.
        steps = [f"refine (List.Forall_cons _ bounded{k} _)." for k in range(len(self._firsts))]
        proof = " ".join(
            [f"split; [{_BY_COMPUTATION[:-1]}|].", *steps, "exact (List.Forall_nil _)."]
        )
        return [*evidence, _lemma("established", "Outputs.established whole_graph outputs", proof)]
