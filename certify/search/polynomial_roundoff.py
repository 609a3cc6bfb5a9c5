"""Bound a program's error on one box by a polynomial leaf."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from math import comb
from typing import Literal, cast

from certify.arithmetic.backend import RIGOROUS
from certify.arithmetic.intervals import Interval
from certify.arithmetic.polynomials import ZERO, Polynomial
from certify.certificate.error_leaf import across_jump, branch_step, flipping
from certify.certificate.lifting import Lifting
from certify.certificate.linear import linearise
from certify.certificate.polynomial_leaf import ErrorBound, Jump, PolynomialLeaf
from certify.certificate.scope import Scope, initial_scope
from certify.certificate.sos import System
from certify.certificate.tree import Tree
from certify.options import Options
from certify.problem.problems import Program
from certify.roundoff.forward import Analysis, Enclosures
from certify.roundoff.sweep import unit
from certify.search.lifting import lift, system_of
from certify.search.majorants import SumBound, bound_sum

iv = RIGOROUS

Method = Literal["sos", "krivine", "bernstein"]
Bounder = Callable[[Polynomial, Sequence[Polynomial], System], SumBound | None]
"""Bounds a polynomial plus absolute values, or gives None where that would cost too much."""

MAX_DEGREE = 24
# The monomials of a dense polynomial in the inputs, at the first degree that is tried.
_MOST_MONOMIALS = 1_500
_MOST_TERMS = 600
# Covers the outward rounding of the checker's few interval operations on the bound.
_SLACK = 1 + Fraction(1, 1 << 40)


def close_box(
    program: Program, options: Options, box: Sequence[Interval]
) -> tuple[Fraction, Tree] | None:
    """A bound in the measure of the options, and a tree that proves it or any larger one.

    The program must be safe on the box.
    """
    analysis = Analysis(iv, program, options.model)
    found = analysis.forward(box)
    scope = initial_scope(program).with_ranges(dict(enumerate(box)))
    units = iv.ends(unit(analysis, found, options.error))
    if units is None or units[0] <= 0:
        return None
    method = cast(Method, "sos" if options.method == "auto" else options.method)
    for cap in _caps(program, options):
        if closed := _bound(analysis, found, scope, cap, _bounder(options)):
            error, proof = closed
            return error / units[0], PolynomialLeaf(method, proof)
    return None


def _bounder(options: Options) -> Bounder:
    return lambda known, terms, system: bound_sum(
        known, terms, system, options.order, options.solver
    )


def _caps(program: Program, options: Options) -> Iterator[int]:
    """The degrees to try. What passes the degree is bounded by intervals."""
    if options.order is not None:
        yield min(2 * options.order, 10 * MAX_DEGREE)
        return
    inputs = len(program.domain.inputs)
    dense = (d for d in range(MAX_DEGREE, 3, -1) if comb(inputs + d, d) <= _MOST_MONOMIALS)
    cap = next(dense, 3)
    while cap >= 0:
        yield cap
        cap = min(cap - 1, (2 * cap + 2) // 3)


def _bound(
    analysis: Analysis, found: Enclosures, scope: Scope, cap: int, bounder: Bounder
) -> tuple[Fraction, ErrorBound] | None:
    lifting = lift(scope, [analysis.program.output], max(cap, 2), most_terms=_MOST_TERMS)
    jumps = tuple(_jumps(analysis, found, lifting, bounder))
    sharper = {jump.node: across_jump(analysis, found, jump) for jump in jumps}
    part = linearise(analysis, found, lifting, cap, sharper)
    if (rest := iv.ends(iv.abs(part.rest))) is None:
        return None
    slopes = {x // 2 for p in (part.known, *part.terms) for x in p.variables if x % 2}
    if (bound := bounder(part.known, part.terms, system_of(lifting, sorted(slopes)))) is None:
        return None
    room = iv.of_fraction(max(bound.value, Fraction(0)))
    if (total := iv.ends(iv.add(room, iv.of_fraction(rest[1])))) is None:
        return None
    proof = ErrorBound(lifting.nodes, lifting.lifted, cap, jumps, bound.evidence)
    return total[1] * _SLACK, proof


def _jumps(
    analysis: Analysis, found: Enclosures, lifting: Lifting, bounder: Bounder
) -> Iterator[Jump]:
    """Bound each undecided conditional's jump, with its test as a constraint."""
    for k in lifting.nodes:
        if k >= len(analysis.nodes) or analysis.nodes[k].op != "if" or not found.passing[k].cut:
            continue
        if (step := branch_step(lifting, k)) is None:
            continue
        flips = flipping(analysis, found, lifting, k)
        tried = [bounder(ZERO, [step], system_of(near)) for near in flips]
        bounds = [bound for bound in tried if bound]
        if bounds and len(bounds) == len(tried):
            height = iv.of_fraction(max(Fraction(0), *(bound.value for bound in bounds)))
            if iv.bounded(height):
                yield Jump(k, float(height.hi), tuple(bound.evidence for bound in bounds))
