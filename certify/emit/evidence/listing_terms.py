"""Write a large problem, and a point of it, as the data of coq/Statement/Listing.v."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

from certify.certificate.certificates import Witness
from certify.checker.witness.findings import Finding
from certify.emit import outputs
from certify.emit.formulas import definition
from certify.emit.layout import Data, in_blocks
from certify.emit.terms import (
    list_term,
    literal_term,
    long_list,
    named_roundings,
    node_term,
    shape_of,
    witness_term,
)
from certify.problem.cones import Cones
from certify.problem.problems import Problem

# A long number is written in words that fit Coq's 63-bit integers.
_WORD_BITS = 62


def problem_data(problem: Problem) -> Data:
    """Defines `lines` and `subject`, from the blocks body0, extra0, ranges0, constraints0..."""
    rounding, roundings = named_roundings(problem)
    data, domain = Data(roundings), problem.domain
    shapes, slots = zip(*map(shape_of, problem.nodes), strict=True)
    terms = _shared("shape", [f"({node_term(s, rounding)})" for s in shapes], data)
    lines = [
        " ".join([f"line{len(used)} {k} {term}", *map(str, used)])
        if len(used) <= 2
        else f"Line {k} {term} {list_term(f'{j}%uint63' for j in used)}"
        for k, (term, used) in enumerate(zip(terms, slots, strict=True))
    ]
    nodes = [j for x in domain.inputs for j in (x.low, x.high)]
    limits = {
        j: f"(At {j})"
        if (c := problem.nodes[j].value) is None
        else f"(Number {j} {literal_term(c)})"
        for j in set(nodes)
    }
    ends = _shared("limit", [limits[j] for j in nodes], data)
    ranges = [f"Range {k} {ends[2 * k]} {ends[2 * k + 1]}" for k in range(len(ends) // 2)]
    fields = [
        _chunked("body", lines[: problem.size], data.blocks),
        _chunked("extra", lines[problem.size :], data.blocks),
        _chunked("ranges", ranges, data.blocks),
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
    point = f"(List.concat {_chunked('point', list(map(_packed, witness.point)), blocks)})"
    data.point += (
        *blocks.values(),
        f"Definition example := {witness_term(problem, witness, point)}.",
    )


def _shared(prefix: str, terms: Sequence[str], data: Data) -> list[str]:
    """The terms, with a definition standing for each that is repeated."""
    repeated = (term for term, count in Counter(terms).items() if count > 1)
    names = {term: f"{prefix}{i}" for i, term in enumerate(repeated)}
    data.shared += (f"Definition {name} := {term}." for term, name in names.items())
    return [names.get(term, term) for term in terms]


def _chunked(prefix: str, items: Sequence[str], definitions: dict[str, str]) -> str:
    """A list of the blocks of items, each of which gets a definition."""
    names: list[str] = []
    for block in in_blocks(0, len(items)):
        names.append(name := f"{prefix}{len(names)}")
        listed = list_term(items[block.start : block.stop], "\n   ")
        definitions[name] = f"Definition {name} :=\n  {listed}."
    return long_list(names)


def _packed(x: Fraction) -> str:
    """A literal in primitive integers."""

    def words(n: int) -> Iterator[str]:
        for shift in range(0, n.bit_length(), _WORD_BITS):
            yield f"{n >> shift & (1 << _WORD_BITS) - 1}%uint63"

    top, bottom = (list_term(words(n)) for n in (abs(x.numerator), x.denominator))
    return f"packed {str(x < 0).lower()} {top} {bottom}"
