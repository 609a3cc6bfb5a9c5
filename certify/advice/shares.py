"""Split a program's error bound among its operations, where that bound is largest.

The sweep writes the error as a sum of one term for each node. These figures guide a reader, and no
theorem rests on them.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from certify.advice.focus import Focus
from certify.advice.formulas import sensitivities
from certify.advice.profiles import sampled_parts
from certify.advice.sketches import operation_name, sketch
from certify.certificate.certificates import RoundoffCertificate
from certify.checker.affine import centred_sweep
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.sweep import Term, terms
from certify.checker.tree.scope import initial_scope
from certify.errors import Position
from certify.numbers.intervals import Interval
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import RIGOROUS
from certify.problem.problems import Goal
from certify.report.results import Result
from certify.search.domain import corners
from certify.search.outcome import Runtime
from certify.search.roundoff.long_loops import LoopSubdivision, window_for
from certify.search.roundoff.stopping_rule import converge
from certify.search.roundoff.subdivision import ErrorBounder, Subdivision, columns

# A sum is pointed out when it loses this many bits, and its operands bring this share of the bound.
LEAST_BITS_LOST = 3
LEAST_SHARE_EXPOSED = 0.1
MOST_FORMULAS = 50
# The row for the distance from a program's exact result to its specification.
APPROXIMATION = "approximation"
# The inputs that are tried where there is no witness.
_SAMPLES = 64


@dataclass(frozen=True)
class Contribution:
    """One operation of the source, which runs `count` times in loops or inlined calls.

    `expression` sketches it with its operands. `error` is its part of the bound, and `share` that
    part as a fraction of the whole. The result moves by `sensitivity` times the operation's own
    error, and `formula` gives that factor in the inputs. Of several runs, these describe the one
    that matters most.
    """

    operation: str
    expression: str
    position: Position | None
    count: int
    share: float
    error: float
    sensitivity: float
    formula: str | None = None


@dataclass(frozen=True)
class Cancellation:
    """A sum whose result is `bits` binary digits smaller than its operands; None if it can be 0."""

    expression: str
    position: Position | None
    bits: int | None
    share: float


@dataclass(frozen=True)
class Breakdown:
    """The terms add up to `total` near the input `point`. Of several, they are of `output`."""

    point: dict[str, float]
    total: float
    contributions: tuple[Contribution, ...]
    cancellations: tuple[Cancellation, ...]
    output: str | None = None


def break_down(focus: Focus, runtime: Runtime) -> Breakdown | None:
    """None if the bound has no finite terms to show."""
    program, result = focus.part, focus.result
    if isinstance(result.certificate, RoundoffCertificate) and result.certificate.by_pieces:
        return _against_specification(focus, result.certificate)
    goal = program.goal(result.options.error)
    window = window_for(program, goal, result.options, *corners(initial_scope(program)))
    bounder = ErrorBounder(RIGOROUS, program, goal, result.options.model, window=window)
    lo, hi = _worst_box(bounder, result, runtime)
    total = float(bounder(lo, hi).bound[0])
    if not math.isfinite(total):
        return None
    analysis = bounder.analysis if window else Analysis(RIGOROUS, program, result.options.model)
    found = analysis.forward(columns(lo, hi))
    if window:
        seeds = {goal.computed: RIGOROUS.one}
        swept = [term for term, _ in centred_sweep.terms(analysis, found, seeds)]
    else:
        swept = list(terms(analysis, found, goal.computed))
    if not math.isfinite(whole := sum(map(_part, swept))):
        return None
    ranked = _ranked(focus, swept) if total else []
    formulas = sensitivities(program, goal, found, [k for k, _ in ranked[:MOST_FORMULAS]])
    contributions = tuple(
        replace(c, share=c.error / whole, error=c.error / whole * total, formula=formulas.get(k))
        for k, c in ranked
    )
    centre = (lo[0] / 2 + hi[0] / 2).tolist()
    point = {x.name: value for x, value in zip(program.domain.inputs, centre, strict=True)}
    cancellations = _cancellations(focus, goal, found, swept, whole) if total and whole else ()
    output = program.outputs[0].name if len(focus.whole.outputs) > 1 else None
    return Breakdown(point, total, contributions, cancellations, output)


def _against_specification(focus: Focus, certificate: RoundoffCertificate) -> Breakdown | None:
    """At the witness, or else at the worst of some samples."""
    samples = sampled_parts(focus, certificate, _SAMPLES * (certificate.witness is None))
    if not samples:
        return None
    point, parts = max(samples, key=lambda x: x[1].approximation + x[1].rounding)
    rows = [c for _, c in _ranked(focus, parts.terms)]
    if parts.approximation:
        rows.append(Contribution(APPROXIMATION, APPROXIMATION, None, 1, 0, parts.approximation, 1))
    total = parts.approximation + parts.rounding
    rows = [replace(c, share=c.error / total) for c in sorted(rows, key=lambda c: -c.error)]
    inputs = zip(focus.part.domain.inputs, point, strict=True)
    return Breakdown({x.name: float(value) for x, value in inputs}, total, tuple(rows), ())


def _ranked(focus: Focus, swept: list[Term]) -> list[tuple[int, Contribution]]:
    """Each operation with the node that matters most, largest first. The shares are left at 0."""
    origins = focus.origins
    # All that a sum's nodes add counts for the last of them.
    last = {origin: k for k, origin in enumerate(origins)}
    sizes: dict[int, float] = defaultdict(float)
    for term in swept:
        sizes[last[origins[term.node]]] += _part(term)
    groups: dict[tuple[str, Position | None], list[Term]] = defaultdict(list)
    for term in sorted(swept, key=lambda term: (-sizes[term.node], term.node)):
        if sizes[term.node]:
            name = operation_name(focus.whole, origins[term.node])
            groups[name, focus.part.nodes[term.node].position].append(term)
    rows = []
    for (operation, position), runs in groups.items():
        (node, factor, _), error = runs[0], sum(sizes[term.node] for term in runs)
        shown, slope = sketch(focus.whole, origins[node]), float(max(factor, key=abs))
        rows.append((node, Contribution(operation, shown, position, len(runs), 0, error, slope)))
    return sorted(rows, key=lambda row: -row[1].error)


def _part(term: Term) -> float:
    return _size(RIGOROUS.mul(term.sensitivity, term.error))


def _worst_box(bounder: ErrorBounder, result: Result, runtime: Runtime) -> tuple[Array, Array]:
    """A sliver around the witness, where the terms are sharp, if it accounts for the bound."""
    lo, hi = corners(initial_scope(bounder.program))
    if result.witness is not None and result.upper is not None:
        point = np.array([[float(x) for x in result.witness.values()]])
        margin = 2 * np.spacing(np.abs(point))
        sliver = np.maximum(point - margin, lo), np.minimum(point + margin, hi)
        if result.upper / 2 <= bounder(*sliver).bound[0] <= result.upper * 2:
            return sliver
    search = (LoopSubdivision if bounder.window else Subdivision)(bounder, lo, hi)
    converge(search, float(result.options.tolerance), None, runtime)
    # Where polynomials proved the bound, the worst box may be far looser than the worst point.
    if search.is_inhabited and result.upper is not None and search.upper > 2 * result.upper:
        return search.points[:1], search.points[:1]
    worst = search.worst(-np.inf, 1)
    return search.boxes.lo[worst], search.boxes.hi[worst]


def _cancellations(
    focus: Focus, goal: Goal, found: Enclosures, swept: list[Term], whole: float
) -> tuple[Cancellation, ...]:
    worst: dict[Position | None, Cancellation] = {}
    result = _size(found.exact[goal.reference])
    for k, factor, _ in swept:
        node = focus.part.nodes[k]
        # The one difference among a sum's nodes only makes its uncertain value.
        if node.op != "add" and not (node.op == "sub" and focus.is_own(k)):
            continue
        exposed = _size(factor) * sum(_size(found.error[i]) for i in node.args) / whole
        operands = min(float(RIGOROUS.abs(found.exact[i]).lo) for i in node.args)
        size = RIGOROUS.abs(found.exact[k])
        # Two terms that happen to be equal do no harm while the result itself stays large.
        harmful = _size(factor) * operands > result * 2**LEAST_BITS_LOST
        if harmful and exposed >= LEAST_SHARE_EXPOSED and operands > size.hi * 2**LEAST_BITS_LOST:
            bits = int(math.log2(operands) - math.log2(size.hi)) if size.lo else None
            expression = sketch(focus.whole, focus.origins[k])
            this = Cancellation(expression, node.position, bits, min(exposed, 1.0))
            worst[node.position] = max(worst.get(node.position, this), this, key=lambda c: c.share)
    return tuple(sorted(worst.values(), key=lambda c: -c.share))


def _size(x: Interval) -> float:
    return float(RIGOROUS.abs(x).hi)
