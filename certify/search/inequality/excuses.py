"""Safety for a disjunction in which a claim may be undefined where another holds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from certify.certificate.tree import Binary, IntervalLeaf, Lemma, Lemmas, Number, Ref, Tree
from certify.checker.inequality import check_claims, claims_of, without_sure
from certify.checker.tree.scope import Scope, initial_scope, refs
from certify.errors import Rejected
from certify.numbers.upward_arrays import Array
from certify.problem.claims import needed_by
from certify.problem.problems import Inequality
from certify.search.inequality.leaf_choice import Bounder, ClaimBounder, LeafChoices
from certify.search.inequality.objective import Objective
from certify.search.inequality.outskirts import Outskirts
from certify.search.inequality.safety import Prover, SafetyBounder, Undefined, prove_safety
from certify.search.outcome import Runtime


class ExcusingBounder:
    """Also closes the boxes on which one claim is true and defined."""

    in_batches = True

    def __init__(self, safety: Bounder, scope: Scope, problem: Inequality) -> None:
        self._safety, self.root = safety, safety.root
        self._each: list[tuple[int, ClaimBounder, Bounder | None]] = []
        for claim, margin in zip(problem.claims, claims_of(problem), strict=True):
            nodes = [*needed_by(problem, claim).values()]
            defined = SafetyBounder(scope, nodes, ()) if nodes else None
            true = ClaimBounder(scope, [margin], careful=True)
            self._each.append((len(self._each) + 1, true, defined))
        self._each.sort(key=lambda each: each[1].cost)
        self.cost = safety.cost + sum(true.cost for _, true, _ in self._each)

    def __call__(self, lo: Array, hi: Array, widths: Array) -> LeafChoices:
        choices = self._safety(lo, hi, widths)
        for number, true, defined in self._each:
            rows = choices.open
            # Whether this claim holds may hang on variables that safety does not read.
            unread = (choices.gains[:, rows] < 0) & true.used
            choices.gains[:, rows] = np.where(unread, widths[:, rows], choices.gains[:, rows])
            middles = true.values(lo[:, rows] / 2 + hi[:, rows] / 2)
            rows = rows[(middles >= -true.doubt) & (middles < np.inf)]
            if defined and len(rows):
                rows = rows[defined(lo[:, rows], hi[:, rows], widths[:, rows]).floors >= 0]
            if not len(rows):
                continue
            found = true(lo[:, rows], hi[:, rows], widths[:, rows])
            leaves = [_numbered(leaf, number) for leaf in found.leaves]
            choices.improve(rows, np.where(found.floors >= 0, 0, -np.inf), leaves)
        return choices


def _numbered(leaf: Tree, number: int) -> Tree:
    assert isinstance(leaf, IntervalLeaf)
    return replace(leaf, claim=number)


def prove_excused(
    objective: Objective, outskirts: Outskirts, prover: Prover, runtime: Runtime
) -> Tree | Undefined:
    """The tree of safety of a certificate that takes its claims `separately`."""
    problem = objective.problem
    plain = initial_scope(problem)
    scope = outskirts.inside(without_sure(plain, problem))
    denials = range(len(plain.facts), len(scope.facts))
    signs = tuple(_signs(scope, denials))
    needed = [pair for claim in problem.claims for pair in needed_by(problem, claim).items()]
    nodes = [node for _, node in sorted(dict.fromkeys(needed), key=lambda pair: pair[0])]
    rest = prove_safety(
        objective,
        scope.assume(lemma.claim for lemma in signs),
        nodes,
        prover,
        runtime,
        lambda safety, inner: ExcusingBounder(safety, inner, problem),
        denials,
    )
    return Lemmas(signs, rest) if signs and not isinstance(rest, Undefined) else rest


def _signs(scope: Scope, denials: Sequence[int]) -> Iterator[Lemma]:
    """The sign that a claim's failure gives to one of its last nodes, such as a radicand."""
    zero = Number(Fraction(0))
    for fact in denials:
        sides = refs(scope.facts[fact])
        for k in sorted({*sides, *(j for i in sides for j in scope.nodes[i].args)} & scope.varying):
            for sign in Binary("sub", Ref(k), zero), Binary("sub", zero, Ref(k)):
                proof = IntervalLeaf(1, weights=((fact, 1.0),))
                try:
                    check_claims(scope.enter((k,)), [sign], proof)
                except Rejected:
                    continue
                yield Lemma(sign, (k,), proof)
