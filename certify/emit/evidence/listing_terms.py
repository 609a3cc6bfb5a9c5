"""Write a large problem, and a point of it, as the data of coq/Statement/Listing.v."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from operator import mul

from certify.certificate.certificates import Witness
from certify.checker.witness.findings import Finding
from certify.emit import outputs
from certify.emit.formulas import definition
from certify.emit.layout import Data, in_blocks
from certify.emit.terms import (
    RoundingWriter,
    list_term,
    literal_term,
    long_list,
    named_roundings,
    node_term,
    shape_of,
    witness_term,
)
from certify.problem.cones import Cones
from certify.problem.graph import Node, Rounding
from certify.problem.problems import Problem

# A long number is written in words that fit Coq's 63-bit integers.
_WORD_BITS = 62
# As `short_line` reads them.
_SLOT_UNITS = (1, 10**6, 10**12)
# The first number in the term of a literal.
_NUMERATOR = re.compile(r"\((-?)(0x[0-9a-f]+|[0-9]+)\)")


def problem_data(problem: Problem) -> Data:
    """Defines `lines` and `subject`, from the blocks body0, extra0, ranges0, constraints0..."""
    rounding, roundings = named_roundings(problem)
    data, domain = Data(roundings), problem.domain
    heads, words = zip(*_lines(problem, rounding), strict=True)
    lines = list(map(" ".join, zip(_shared("shape", heads, data), words, strict=True)))
    ends = [j for x in domain.inputs for j in (x.low, x.high)]
    limits = {j: _limit(j, problem.nodes[j].value) for j in set(ends)}
    named = _shared("limit", [limits[j] for j in ends], data)
    pairs = zip(named[::2], named[1::2], strict=True)
    ranges = _shared("range", [f"between {low} {high}" for low, high in pairs], data)
    fields = [
        _chained("body", lines[: problem.size], 0, data),
        _chained("extra", lines[problem.size :], problem.size, data),
        _chained("ranges", ranges, 0, data),
        _chunked("constraints", [f"{k}%uint63" for k in domain.constraints], data.blocks),
    ]
    data.whole += (
        definition("lines", ["Listing", *fields]),
        "Definition subject := problem_of lines.",
    )
    return data


def add_sums(cones: Cones, data: Data) -> None:
    """Which lines the computed run shows, and the sums that it has in place of the others."""
    program = cones.program
    shown = [str(k in cones.shown).lower() for k in range(program.size if cones.sums else 0)]
    terms = [outputs.sum_term(k, program.nodes[k], total) for k, total in cones.sums.items()]
    masks, totals = _chunked("mask", shown, data.blocks), _chunked("sums", terms, data.blocks)
    data.whole.append(f"Definition masks : list (list bool) := {masks}.")
    data.whole.append(f"Definition all_sums : list (list Sums.sum) := {totals}.")


def add_example(problem: Problem, witness: Witness | Finding, data: Data) -> None:
    blocks: dict[str, str] = {}
    coordinates = list(map(_packed, witness.point))
    named = _chunked("point", coordinates, blocks, lambda _, items: _nested(items, "nil"))
    point = f"(List.concat {named})"
    data.point += (
        *blocks.values(),
        f"Definition example := {witness_term(problem, witness, point)}.",
    )


def _lines(problem: Problem, rounding: RoundingWriter) -> Iterator[tuple[str, str]]:
    """For each node, the function that makes a line of its shape, and that function's argument."""

    def head(shape: Node, slots: Sequence[int]) -> str:
        return f"{'short' if _is_short(slots) else 'long'}_line ({node_term(shape, rounding)})"

    # Renumbering is slow, and most nodes are of a few plain kinds.
    plain: dict[tuple[str, Rounding | None, int, bool], str] = {}
    for node in problem.nodes:
        if node.value is not None and not node.guard and (line := _constant(node, rounding)):
            yield line
            continue
        if node.guard or node.test or node.value is not None or len(node.args) > 2:
            shape, slots = shape_of(node)
            text = head(shape, slots)
        else:
            slots = list(dict.fromkeys(node.args))
            kind = node.op, node.rounding, len(slots), _is_short(slots)
            text = plain.get(kind) or plain.setdefault(kind, head(*shape_of(node)))
        if _is_short(slots):
            yield text, str(sum(map(mul, slots, _SLOT_UNITS)))
        else:
            yield text, long_list([f"{j}%uint63" for j in slots])


def _constant(node: Node, rounding: RoundingWriter) -> tuple[str, str] | None:
    """The line of a constant whose digits fit a word. Those of one sign and size share a shape."""
    before, sign, digits, after = _NUMERATOR.split(node_term(node, rounding), maxsplit=1)
    if (word := int(digits, 0)).bit_length() > _WORD_BITS:
        return None
    return f"constant_line (fun n => {before}{'(BinInt.Z.opp n)' if sign else 'n'}{after})", str(
        word
    )


def _is_short(slots: Sequence[int]) -> bool:
    return len(slots) <= len(_SLOT_UNITS) and max(slots, default=0) < _SLOT_UNITS[1]


def _limit(k: int, value: Fraction | None) -> str:
    return f"(At {k})" if value is None else f"(Number {k} {literal_term(value)})"


def _shared(prefix: str, terms: Sequence[str], data: Data) -> list[str]:
    """The terms, with a definition standing for each that is repeated."""
    repeated = (term for term, count in Counter(terms).items() if count > 1)
    names = {term: f"{prefix}{i}" for i, term in enumerate(repeated)}
    data.shared += (f"Definition {name} := {term}." for term, name in names.items())
    return [names.get(term, term) for term in terms]


def _nested(functions: Sequence[str], last: str) -> str:
    return " (\n  ".join(functions) + f" {last}" + ")" * (len(functions) - 1)


def _chained(prefix: str, items: Sequence[str], first: int, data: Data) -> str:
    """As `_chunked`, for items that are numbered from `first` on."""

    def chain(start: int, block: Sequence[str]) -> str:
        runs = ((item, len(list(run))) for item, run in groupby(block))
        links = [f"repeated {count} ({item})" if count > 1 else item for item, count in runs]
        return f"from {first + start} ({_nested(links, 'stop')})"

    return _chunked(prefix, items, data.blocks, chain)


def _chunked(
    prefix: str,
    items: Sequence[str],
    definitions: dict[str, str],
    term: Callable[[int, Sequence[str]], str] = lambda _, block: list_term(block, "\n   "),
) -> str:
    """A list of the blocks of items, each of which gets a definition by `term`."""
    names: list[str] = []
    for block in in_blocks(0, len(items)):
        names.append(name := f"{prefix}{len(names)}")
        text = term(block.start, items[block.start : block.stop])
        definitions[name] = f"Definition {name} :=\n  {text}."
    return long_list(names)


def _packed(x: Fraction) -> str:
    """The function that puts this literal before a list, in primitive integers."""

    def words(n: int) -> Iterator[str]:
        for shift in range(0, n.bit_length(), _WORD_BITS):
            yield f"{n >> shift & (1 << _WORD_BITS) - 1}%uint63"

    top, bottom = abs(x.numerator), x.denominator
    if bottom.bit_count() == 1 and top.bit_length() <= 2 * _WORD_BITS:
        high, low = divmod(top, 1 << _WORD_BITS)
        return f"{'minus' if x < 0 else 'plus'}_dyadic {low} {high} {bottom.bit_length() - 1}"
    return f"packed {str(x < 0).lower()} {list_term(words(top))} {list_term(words(bottom))}"
