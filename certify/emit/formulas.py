"""Write operations, tests and their side conditions over Coq's reals.

Each formula here is convertible with its counterpart in coq/Spec/Graph.v.
"""

import textwrap
from collections.abc import Callable, Sequence
from string import Formatter
from typing import NamedTuple

from certify.emit.numerals import numeral
from certify.operations.table import DOMAINS, PRIMITIVES
from certify.problem.claims import needed_by
from certify.problem.graph import Compare, Join, Node, Not, Test
from certify.problem.problems import Inequality

# The levels of Coq's notations.
ATOM, APPLICATION, NEGATION, PRODUCT, SUM, BINDER = 0, 10, 35, 40, 50, 200

_INFIX = {"add": ("+", SUM), "sub": ("-", SUM), "mul": ("*", PRODUCT), "div": ("/", PRODUCT)}
_CONNECTIVES = {"and": ("&&", PRODUCT), "or": ("||", SUM)}
_RELATIONS = {"<": "Rlt_bool", "<=": "Rle_bool", "=": "Req_bool"}


class Term(NamedTuple):
    text: str
    level: int = ATOM

    def within(self, level: int) -> str:
        return self.text if self.level <= level else f"({self.text})"

    def __format__(self, place: str) -> str:
        """As a side of a comparison, or with "atom" as an argument."""
        return self.within(ATOM if place == "atom" else SUM)


Values = Callable[[int], Term]


def number(text: str) -> Term:
    return Term(text, PRODUCT if "/" in text else NEGATION if text.startswith("-") else ATOM)


def applied(function: str, *args: Term) -> Term:
    text = " ".join([function, *(arg.within(ATOM) for arg in args)])
    return Term(text, APPLICATION if args else ATOM)


def infix(left: Term, symbol: str, level: int, right: Term) -> Term:
    return Term(f"{left.within(level)} {symbol} {right.within(level - 1)}", level)


def perturbed(value: Term, factor: str) -> Term:
    return infix(value, "*", PRODUCT, Term(f"1 + {factor}", SUM))


def operation(node: Node, value: Values) -> Term:
    """The node's own operation, before any rounding. The node is no input."""
    args = [value(k) for k in node.args]
    if node.value is not None:
        return number(numeral(node.value).text)
    if node.test is not None:
        test = condition(node.test, value).text
        return Term(f"if {test} then {args[0].within(SUM)} else {args[1].text}", BINDER)
    if node.op in _INFIX:
        return infix(args[0], *_INFIX[node.op], args[1])
    if node.op == "neg":
        # Coq reads a minus sign before a digit as part of the numeral.
        text = args[0].within(APPLICATION)
        return Term(f"- ({text})" if text[0].isdigit() else f"- {text}", NEGATION)
    return args[0] if node.op == "copy" else applied(PRIMITIVES[node.op].coq or node.op, *args)


def condition(test: Test, value: Values) -> Term:
    match test:
        case Compare(relation, left, right):
            return applied(_RELATIONS[relation], value(left), value(right))
        case Not(inner):
            return applied("negb", condition(inner, value))
        case Join(connective, first, second):
            symbol, level = _CONNECTIVES[connective]
            return infix(condition(first, value), symbol, level, condition(second, value))


def restricted(node: Node) -> tuple[int, ...]:
    """The operands that `definedness` speaks of, once for each mention."""
    if node.op not in DOMAINS:
        return ()
    pieces = Formatter().parse(DOMAINS[node.op].statement)
    return tuple(node.args[int(field)] for _, field, _, _ in pieces if field)


def definedness(node: Node, value: Values) -> list[str]:
    """That the operands are in the operation's domain, unless they always are."""
    needed = restricted(node)
    if not needed:
        return []
    args = (value(k) if k in needed else None for k in node.args)
    return [guarded(node, value, DOMAINS[node.op].statement.format(*args))]


def alternatives(problem: Inequality, value: Values, separately: bool) -> str:
    """That one of the claims is true. If they count `separately`, it is defined as well."""
    each = []
    for claim in problem.claims:
        facts = [f"{value(claim.least).within(SUM)} <= {value(claim.value).within(SUM)}"]
        for node in needed_by(problem, claim).values() if separately else ():
            facts += definedness(node, value)
        each.append("(" + " /\\ ".join(facts) + ")" if len(facts) > 1 else facts[0])
    return " \\/ ".join(each)


def guarded(node: Node, value: Values, fact: str) -> str:
    return f"({condition(node.guard, value).text} = true -> {fact})" if node.guard else fact


def conjunction(facts: Sequence[str]) -> list[str]:
    """One line for each fact."""
    return [f"{fact} /\\" for fact in facts[:-1]] + (list(facts[-1:]) or ["True"])


def indented(lines: Sequence[str]) -> str:
    def folded(line: str) -> str:
        if len(line) < 98:
            return f"  {line}"
        return textwrap.fill(
            line,
            99,
            initial_indent="  ",
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )

    return "\n".join(map(folded, lines))


def definition(head: str, lines: Sequence[str]) -> str:
    short = f"Definition {head} := {' '.join(lines)}."
    if len(short) <= 100:
        return short
    opening = textwrap.fill(f"Definition {head} :=", 100, subsequent_indent="    ")
    return f"{opening}\n{indented(lines)}."
