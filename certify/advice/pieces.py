"""A program against its specification, at one input: its approximation, and its roundings.

On the certificate's piece that holds the input, the program is smooth. Its exact value there misses
the specification by the approximation's error, and the sweep gives the rest.
"""

import math
from dataclasses import dataclass

import numpy as np

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.kernel_leaf import Cut, Decided, Detail, Fork, KernelLeaf, Piece
from certify.checker.kernel.kernel_leaf import KernelChecker, Site, halves
from certify.checker.kernel.piece import Family
from certify.checker.kernel.pinning import Limits
from certify.checker.roundoff.sweep import Term, terms
from certify.checker.tree.scope import initial_scope
from certify.checker.walk import Placed, walk
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.emulation import Point, Run, computed_values
from certify.problem.graph import Compare
from certify.search.witness.first_order import unit_of


@dataclass(frozen=True)
class Parts:
    """In the measure's unit. Each term is that of a node of the program."""

    approximation: float
    terms: list[Term]

    @property
    def rounding(self) -> float:
        return sum(float(RIGOROUS.abs(RIGOROUS.mul(p, d)).hi) for _, p, d in self.terms)


class Pieces:
    def __init__(self, certificate: RoundoffCertificate) -> None:
        program = certificate.problem
        places = walk(initial_scope(program), certificate.tree)
        self._leaves = [
            (place.leaf, place.scope)
            for place in places
            if isinstance(place, Placed) and isinstance(place.leaf, KernelLeaf)
        ]
        variables = self._leaves[0][0].variables
        self._checker = KernelChecker(program, certificate.model, certificate.goal, variables)
        self._boxes = [self._checker.box_of(scope) for _, scope in self._leaves]

    @np.errstate(all="ignore")
    def at(self, point: Point) -> Parts | None:
        """None where the parts are not finite."""
        checker, program = self._checker, self._checker.program
        run = computed_values(program.nodes[: program.size], point)
        if not (found := self._piece(run)):
            return None
        piece = checker.approximation(found[0], checker.roots, found[1])
        family = Family(program, checker.model, piece.kind, ())
        x = np.array([_value(run, k) for k in piece.graph.axes.values()]).reshape(-1, 1)
        members = np.array([family.add(piece)])
        seen, apart = family.on(members, x, x), family.gap(members, x, x)
        unit = unit_of(checker.goal, np.abs([_value(run, checker.goal.reference)]))[0]
        nodes = {place: k for k, place in piece.graph.places.items()}
        swept = [
            Term(nodes[k], _one(slope, 1), _one(error, unit))
            for k, slope, error in terms(seen.analysis, seen.found, piece.ends[0])
            if k in nodes
        ]
        gap = abs(RIGOROUS.mid(_one(apart, math.ldexp(unit, piece.detail.zoom))))
        parts = Parts(float(gap), swept)
        return parts if math.isfinite(parts.approximation + parts.rounding) else None

    def _piece(self, run: Run) -> tuple[Site, Detail] | None:
        def holds(box: Limits) -> bool:
            return all(low <= _value(run, k) <= high for k, (low, high) in box.items())

        if (place := next((i for i, box in enumerate(self._boxes) if holds(box)), None)) is None:
            return None
        region, box, known = (
            self._leaves[place][0].region,
            self._boxes[place],
            dict[Compare, bool](),
        )
        while True:
            match region:
                case Cut(k, last, following, below, above):
                    lower, higher = halves(box, k, last, following)
                    region, box = (below, lower) if _value(run, k) <= last else (above, higher)
                case Fork(test, yes, no):
                    known[test] = bool(run.holds(test))
                    region = yes if known[test] else no
                case Decided(test, verdict, _, rest):
                    region, known[test] = rest, verdict
                case Piece(detail):
                    return Site(self._checker, box, known), detail
                case None:
                    return None


def _value(run: Run, k: int) -> float:
    ends = run.bounds(k)
    return float(RIGOROUS.of_fraction(ends[0]).hi) if ends else math.nan


def _one(a: Interval, unit: float) -> Interval:
    """That of the one box, as a number of units."""
    return Interval(*(np.ravel(end)[0] / unit for end in a))
