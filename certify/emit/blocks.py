"""Spread a long listing over files of bounded size, which Coq compiles side by side.

The statement is the same. Each file of equations compares its own blocks with the checker's data,
and the theorems' file only joins what they have shown (coq/Statement/Passages.v).
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple, TypeVar

from certify.emit.formulas import conjunction, definition, indented
from certify.emit.layout import Block, Formula, Layout, Series
from certify.emit.terms import long_list
from certify.emit.vocabulary import Statement, Theorem
from certify.resources import render

# Starting Coq takes a second. Each of these takes it some five more, and under 300 MB.
FACTS_IN_A_FILE = 30_000
NAMES_IN_A_FILE = 25_000
DATA_IN_A_FILE = 2_000_000  # characters
# Coq spends this many times less on a fact that is not spelled out, and only compared.
_REPEATED = 5

_SLICES = ("Shapes", "Nodes", "Vocabulary", "Names", "Equations")
_BOUNDED = re.compile(rf"\w+/({'|'.join(_SLICES)})\d*\.v")
_WORD = re.compile(r"[A-Za-z][\w']*")
_DEFINED = re.compile(r"(?:Definition|Lemma) (\w+)")
_NAMING = "(** The nodes that the source names. A variable is numbered if it takes many values. *)"
_LEGEND = """(** [v k] is the exact value of node [k]. In a program, [w k] is the computed one.
    The inputs are the first nodes, and each later node has one equation. *)
"""
# The checker counts by `k + 1`. Where `each` does so too, Coq compares the two sums by their
# operands, and goes back to the block's first node for each fact.
_NEXT, _EARLIER_NEXT = "1 + first", "first + 1"
_EACH = """\
(** [{each} 3 5 P] is [P 5 /\\ P 6 /\\ P 7]. *)
Fixpoint {each} (count : nat) (first : int) (P : int -> Prop) : Prop :=
  match count with
  | O => True
  | S O => P first
  | S rest => P first /\\ {each} rest ({next})%uint63 P
  end."""
_NO_BLOCK = Block("")
_SHARING = "(** Where both runs have the same equations, the exact one rounds nothing. *)"

T = TypeVar("T")


def in_one_file(layout: Layout) -> list[str]:
    """The definitions of the statement."""
    lines: list[str] = []
    for formula in layout.formulas:
        lines += (block.definition for block in formula.stated)
        names = " ".join(conjunction([block.name for block in formula.stated]))
        lines.append(_using(formula, definition(f"{formula.name} : Prop", [names])))
    return [*layout.vocabulary, *_naming(layout.names.values()), *_section(lines)]


def _weight(row: Iterable[tuple[int, Block]]) -> int:
    return sum(-(-x.facts // _REPEATED) if x.repetition else x.facts for _, x in row)


def is_long(layout: Layout) -> bool:
    """In one file, the theorem of each output costs as much as a fact for every other output."""
    facts = sum(block.facts for formula in layout.formulas for block in formula.stated)
    return facts + layout.outputs**2 > FACTS_IN_A_FILE


def bounded_files(paths: Iterable[str]) -> list[str]:
    """Those that hold a slice of bounded size and load no whole, each after those that it loads."""
    found = filter(None, map(_BOUNDED.fullmatch, paths))
    return [x[0] for x in sorted(found, key=lambda x: _SLICES.index(x[1]))]


def in_earlier_form(files: Mapping[str, str]) -> bool:
    """Whether a proof seems to be in blocks as the first release that had them wrote them.

    That form can still be written, since to audit a long proof takes more memory than most have.
    """
    return any(x.endswith("/Vocabulary.v") and _EARLIER_NEXT in files[x] for x in files)


def _using(formula: Formula, text: str) -> str:
    return f'#[using="{formula.variables}"]\n{text}'


def _naming(definitions: Iterable[str]) -> list[str]:
    return [f"{_NAMING}\n{text}"] if (text := "\n".join(definitions)) else []


def _section(lines: Iterable[str]) -> list[str]:
    return [_LEGEND + "Section Values.", "Variables v w : int -> R.", *lines, "End Values."]


def _runs(items: Iterable[T], size: Callable[[T], int], most: int) -> list[list[T]]:
    """The items in order, in as few runs of nearly equal size as keep each to about `most`."""
    items = list(items)
    total, done = max(1, sum(map(size, items))), 0
    runs: list[list[T]] = [[] for _ in range(-(-total // most))]
    for item in items:
        runs[min(done, total - 1) * len(runs) // total].append(item)
        done += size(item)
    return [run for run in runs if run]


class _Passage(NamedTuple):
    """The blocks of a series that one file states. `prefix` reaches that file's evidence."""

    prefix: str
    number: int


class Files:
    """The files of one proof. `texts` has each by its path in proofs/, after those that it loads.

    `imports` opens the `modules` of the checker that the data are written in.
    """

    def __init__(
        self,
        module: str,
        statement: Statement,
        layout: Layout,
        modules: list[str],
        imports: str,
        earlier: bool,
    ) -> None:
        self.texts: dict[str, str] = {}
        self._module, self._statement, self._layout = module, statement, layout
        self._modules, self._imports, self._earlier = modules, imports, earlier
        # The file that defines each name of a node, and each word of the evidence.
        self._names: dict[str, str] = {}
        self._words: dict[str, str] = {}
        self._evidence: list[str] = []
        self._stating: list[str] = []
        self._free = layout.taken.local()
        self._each, self._node = self._free.take("each"), self._free.take("k")

    def add_data(self, name: str, more: Iterable[str], modules: Iterable[str]) -> str:
        """The whole problem and `more`, in a file that the rest of the evidence is to load."""
        data = self._layout.data
        shapes = self.add("Shapes", self._modules, [], [self._imports, *data.shared])
        nodes = [
            self.add(f"Nodes{k}", self._modules, [shapes], [self._imports, *run])
            for k, run in enumerate(_runs(data.blocks.values(), len, DATA_IN_A_FILE))
        ]
        return self.add(name, modules, [shapes, *nodes], [self._imports, *data.whole, *more])

    def add(
        self, name: str, modules: Iterable[str], parts: Sequence[str], evidence: Sequence[str]
    ) -> str:
        """A file of evidence, which loads the checker's `modules`. Returns its whole name."""
        values = {"modules": modules, "parts": parts, "evidence": evidence}
        self._evidence.append(part := self._written(name, "part", **values))
        self._words |= {found[1]: part for found in map(_DEFINED.match, evidence) if found}
        return part

    def add_statement(self, modules: Iterable[str]) -> None:
        """The statement's files and the theorems, which need the evidence to be complete."""
        layout, statement = self._layout, self._statement
        repetition = _EACH.format(each=self._each, next=_EARLIER_NEXT if self._earlier else _NEXT)
        vocabulary = self._add_stating("Vocabulary", [], [*layout.vocabulary, repetition])
        for k, words in enumerate(_runs(layout.names, lambda _: 1, NAMES_IN_A_FILE)):
            names = _naming(map(layout.names.__getitem__, words))
            self._stating.append(part := self._written(f"Names{k}", "names", definitions=names))
            self._names |= dict.fromkeys(words, part)
        every = [(formula, series) for formula in layout.formulas for series in formula.series]
        # An empty series has a passage too, with no blocks.
        columns = [[(i, x) for x in y.blocks or [_NO_BLOCK]] for i, (_, y) in enumerate(every)]
        # A row has a block of each series, so all that is said of a node is in one file.
        rows = [list(filter(None, row)) for row in zip_longest(*columns)]
        if self._earlier:
            rows = [[x] for column in columns for x in column]
        passages: list[list[_Passage]] = [[] for _ in every]
        for k, run in enumerate(_runs(rows, _weight, FACTS_IN_A_FILE)):
            stated = [x for row in run for x in row]
            held = {
                i: [x for j, x in stated if j == i and x is not _NO_BLOCK] for i in dict(stated)
            }
            part = self._add_equations(k, vocabulary, {i: (*every[i], held[i]) for i in held})
            for i in held:
                passages[i].append(_Passage(f"{part}.Certificate", i))
        each = iter(passages)
        joined = [
            _joined(k, x, [next(each) for _ in x.series]) for k, x in enumerate(layout.formulas)
        ]
        whole = replace(
            statement,
            definitions=[_imported(self._stating), *map(_whole, layout.formulas)],
            lemmas=list(map(self._theorem, statement.lemmas)),
            theorems=list(map(self._theorem, statement.theorems)),
        )
        values = {"modules": [*modules, "Passages"], "parts": self._evidence, "evidence": joined}
        text = render("proof.v.j2", module=self._module, statement=whole, **values)
        self.texts[f"{self._module}.v"] = text

    def _written(self, name: str, template: str, **values: object) -> str:
        text = render(f"{template}.v.j2", module=self._module, **values)
        self.texts[f"{self._module}/{name}.v"] = text
        return f"Certificates.{self._module}.{name}"

    def _add_stating(
        self, name: str, parts: Sequence[str], definitions: Sequence[str], *evidence: str
    ) -> str:
        statement = replace(self._statement, definitions=list(definitions))
        modules = [x for x in self._modules if evidence and x in ("Listing", "Outputs")]
        values = {"statement": statement, "modules": modules, "parts": parts, "evidence": evidence}
        self._stating.append(part := self._written(name, "block", **values))
        return part

    def _add_equations(
        self, k: int, vocabulary: str, held: Mapping[int, tuple[Formula, Series, list[Block]]]
    ) -> str:
        stated = [(formula, x) for formula, _, blocks in held.values() for x in blocks]
        lines, instances = self._equations([(formula, x) for formula, x in stated if x.facts])
        opening = _imported([vocabulary, *_owners(self._names, "\n".join(lines))])
        definitions = [opening, *_section(lines), *instances]
        evidence = (line for i, each in held.items() for line in self._passage(i, *each))
        parts = _owners(self._words, " ".join(block.data for _, block in stated))
        return self._add_stating(f"Equations{k}", parts, definitions, *evidence)

    def _equations(self, stated: Sequence[tuple[Formula, Block]]) -> tuple[list[str], list[str]]:
        """The definitions in the section, and those after it. Reading an equation is most of what
        it costs Coq, so those that the two runs share are written once."""
        exact = {x.data: x for formula, x in stated if formula is self._layout.formulas[0]}
        lines, instances = dict[str, str](), list[str]()
        for formula, block in stated:
            alone = self._earlier or block.repetition or block.data not in exact
            if alone or block.roundings is None:
                lines[block.name] = _using(formula, self._defined(block))
                continue
            name, twin = self._free.numbered("equations_"), exact[block.data].name
            head = " ".join([name, *(f"({x} : R -> R)" for x in block.roundings)])
            lines[twin] = block.definition.replace(block.name, head, 1)
            nothing = " (fun x => x)" * len(block.roundings)
            instances += (
                f"Definition {twin} v := {name} v{nothing}.",
                f"Definition {block.name} (v w : int -> R) := "
                f"{' '.join([name, 'w', *block.roundings])}.",
            )
        return list(lines.values()), ["\n".join([_SHARING, *instances])] if instances else []

    def _defined(self, block: Block) -> str:
        """A repetition is said once. That computes to the very conjunction that it stands for."""
        if not (run := block.repetition):
            return block.definition
        fact = f"(fun {self._node} => {self._node.join(run.pieces)})"
        return definition(block.name, [f"{self._each} {block.facts} {run.first} {fact}"])

    def _passage(
        self, number: int, formula: Formula, series: Series, blocks: list[Block]
    ) -> list[str]:
        runs = formula.variables
        data = [_WORD.sub(lambda word: self._reached(word[0]), block.data) for block in blocks]
        facts = [f"{block.name} {runs}" for block in blocks if block.facts]
        derived = f"Listing.blocks ({series.rule}) data'{number}"
        return [
            f"Definition data'{number} : list (list {series.item}) :=\n{_listed(data)}.",
            f"Definition facts'{number} ({runs} : int -> R) : list Prop :=\n{_listed(facts)}.",
            f"Lemma same'{number} {runs} : {derived} = facts'{number} {runs}.\n"
            f"Proof. exact_no_check (eq_refl (facts'{number} {runs})). Qed.",
        ]

    def _reached(self, word: str) -> str:
        return f"{self._words[word]}.{word}" if word in self._words else word

    def _theorem(self, theorem: Theorem) -> Theorem:
        """Its proof, once the goal has the checker's formulas in place of the stated ones."""
        proof = theorem.proof if self._earlier else theorem.long_proof or theorem.proof
        proof = re.sub(r"\bCertificate\.(\w+)", lambda found: self._reached(found[1]), proof)
        if proof.lstrip().startswith("exact_no_check"):
            steps = (f"case Certificate.same{k}." for k in range(len(self._layout.formulas)))
            proof = f"{indented([' '.join(steps)])}\n{proof}"
        return replace(theorem, proof=proof)


def _owners(owners: Mapping[str, str], text: str) -> list[str]:
    """The files that define the words of the text."""
    return sorted({owners[word] for word in set(_WORD.findall(text)) if word in owners})


def _imported(parts: Iterable[str]) -> str:
    return "\n".join(f"Require Import {part}." for part in parts)


def _listed(items: Sequence[str]) -> str:
    return indented([long_list(items)])


def _whole(formula: Formula) -> str:
    runs = formula.variables
    blocks = conjunction([f"{block.name} {runs}" for block in formula.stated])
    return definition(f"{formula.name} ({runs} : int -> R) : Prop", [" ".join(blocks)])


def _joined(k: int, formula: Formula, passages: Sequence[Sequence[_Passage]]) -> str:
    """The lemma that a formula is what the checker derives from its data."""

    def nested(function: str, terms: Iterable[str]) -> str:
        return reduce(lambda rest, first: f"({function} {first} {rest})", reversed(list(terms)))

    runs, derived, proofs = formula.variables, [], []
    for series, each in zip(formula.series, passages, strict=True):
        data = nested("Datatypes.app", (f"{prefix}.data'{i}" for prefix, i in each))
        derived.append(f"(Listing.blocks ({series.rule}) {data})")
        proofs.append(nested("Passages.followed", (f"({p}.same'{i} {runs})" for p, i in each)))
    fact = f"(fun {runs} => Statement.all {nested('Datatypes.app', derived)}) = {formula.name}"
    lemma = f"Passages.{'of_both_runs' if ' ' in runs else 'of_one_run'}"
    proof = f"exact_no_check ({lemma} (fun {runs} => {nested('Passages.beside', proofs)}))."
    return f"Lemma same{k} :\n{indented([fact])}.\nProof.\n{indented([proof])}\nQed."
