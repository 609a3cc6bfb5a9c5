"""Write a certificate tree as a term of coq/Tree/Tree.v."""

from collections.abc import Iterator, Mapping, Sequence

from certify.certificate.kernel_leaf import KernelLeaf
from certify.certificate.polynomial_leaf import PolynomialLeaf
from certify.certificate.precise_leaf import PreciseLeaf
from certify.certificate.tree import (
    Apply,
    Binary,
    Expression,
    Infeasible,
    IntervalLeaf,
    Lemmas,
    Number,
    Ref,
    Split,
    Tree,
)
from certify.emit.evidence import kernel_terms, precise_terms
from certify.emit.numerals import float_term, rational_term
from certify.emit.terms import LONGEST_LIST, long_list

# The terms need these modules of the checker imported, and PrimFloat for its literals.
MODULES = ("Graph", "Scope", "IntervalLeaf", "Tree")

_OPERATORS = {"add": "Plus", "sub": "Minus", "mul": "Times"}
_ORDERS = ("Plain", "Linear", "Quadratic")
# Each name nests the term once more, and a sum's lemmas may have a leaf each.
_MOST_NAMES = 64
_ANCHORS = {-1: "Low", 0: "Middle", 1: "High"}


def tree_term(
    tree: Tree, named: Mapping[int, str] | None = None, leaf_type: str | None = "_"
) -> str:
    """A term of type `tree P`, where `leaf_type` is P. If that is None, of type `cuts`.

    `named` gives, by their `id`, the subtrees that already have a name in Coq. Splits and the
    simplest leaves get short names here, since Coq reads those much faster.
    """
    short: dict[IntervalLeaf, str] = {}
    words = []
    pending: list[Tree | str] = [")", tree]
    while pending:
        match part := pending.pop():
            case str():
                words.append(part)
            case _ if named and id(part) in named and part is not tree:
                words.append(named[id(part)])
            case Split(k, cut, below, above):
                words.append(f"(cut {k + 1}%positive {float_term(cut)} ")
                pending += ")", above, "\n", below
            case Infeasible(fact):
                words.append(f"(Infeasible {fact + 1})")
            case _ if leaf_type is None:
                words.append("Whole")
            case IntervalLeaf(weights=(), anchors=(), atoms=()) if (
                part in short or len(short) < _MOST_NAMES
            ):
                words.append(short.setdefault(part, f"e{len(short)}"))
            case IntervalLeaf():
                words.append(_interval_term(part))
            case Lemmas():
                pending += reversed(list(_lemma_parts(part)))
            case KernelLeaf():
                words.append(f"(Leaf (Polynomial 0 {kernel_terms.leaf_term(part)}))")
            case _:
                words.append(_loaded_term(part, mixed="+" in leaf_type))
    has_splits = any(word.startswith("(cut ") for word in words)
    names = [f"let cut := @Split {leaf_type or ''} in\n"] * has_splits
    for leaf, name in short.items():
        names.append(f"let {name} : tree {leaf_type} := {_interval_term(leaf)} in\n")
    return "(" + "".join(names + words)


def expression_term(expression: Expression) -> str:
    match expression:
        case Ref(k):
            return f"(Ref {k + 1})"
        case Number(value):
            return f"(Number {rational_term(value)})"
        case Binary(op, left, right):
            return f"({_OPERATORS[op]} {expression_term(left)} {expression_term(right)})"
        case Apply(function, argument):
            return f"(Call {function.capitalize()} {expression_term(argument)})"


def _lemma_parts(tree: Lemmas) -> Iterator[Tree | str]:
    starts = range(0, len(tree.lemmas), LONGEST_LIST)
    for start in starts:
        yield "(have_all ("
        for lemma in tree.lemmas[start : start + LONGEST_LIST]:
            variables = _nodes_term(lemma.variables)
            yield from (f"\nHave {expression_term(lemma.claim)} {variables} ", lemma.proof, " ::")
        yield " nil)%list\n"
    yield from (tree.rest, ")" * len(starts))


def _interval_term(leaf: IntervalLeaf) -> str:
    weights = long_list([f"({i + 1}%positive, {float_term(w)})" for i, w in leaf.weights])
    anchors = long_list([_ANCHORS[anchor] for anchor in leaf.anchors])
    atoms = long_list([expression_term(atom) for atom in leaf.atoms])
    order = _ORDERS[leaf.order]
    if leaf.stand_ins:
        order = f"(QuadraticWith {_nodes_term(leaf.stand_ins)})"
    hint = f"(Hint {order} {weights} {anchors} {atoms} {_nodes_term(leaf.variables)})"
    return f"(Leaf (Enclosure {leaf.claim} {hint}))"


def _loaded_term(leaf: PolynomialLeaf | PreciseLeaf, mixed: bool) -> str:
    """In a tree that has both kinds, their type is a sum."""
    if isinstance(leaf, PreciseLeaf):
        side, term = "inr", precise_terms.leaf_term(leaf)
    else:
        from certify.emit.evidence.polynomial_terms import leaf_term

        side, term = "inl", leaf_term(leaf)
    return f"(Leaf (Polynomial {leaf.claim} {f'({side} {term})' if mixed else term}))"


def _nodes_term(nodes: Sequence[int]) -> str:
    return long_list([f"{k + 1}%positive" for k in nodes])
