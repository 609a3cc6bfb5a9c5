"""The checker of a leaf that cuts its box into pieces (coq/Kernel/KernelLeaf.v)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.kernel_leaf import Cut, Decided, Detail, Fork, KernelLeaf, Piece, Region
from certify.certificate.tree import Ref, Split, subtrees
from certify.checker.kernel import spans
from certify.checker.kernel.piece import MOST_ZOOM, Approximation, Kind
from certify.checker.kernel.pinned_graph import PinnedGraph, pinned_graph
from certify.checker.kernel.pinning import TO_INTEGER, Forms, Limits, Outcomes, Pinning
from certify.checker.kernel.verdicts import Difference, ErrorFamily, difference
from certify.checker.tree.interval_leaf import BATCH_SIZE
from certify.checker.tree.scope import Scope, initial_scope
from certify.checker.walk import Placed, walk
from certify.errors import Rejected
from certify.numbers.decimals import scientific
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import decide, everywhere
from certify.problem.graph import Compare, Round, Stored, cone
from certify.problem.options import Model
from certify.problem.problems import Goal, Program

# A piece, as its family and its place there.
Member = tuple[ErrorFamily, int]
_WHOLE = -math.inf, math.inf


def halves(box: Limits, k: int, last: float, next: float) -> tuple[Limits, Limits]:
    low, high = box.get(k, _WHOLE)
    return {**box, k: (low, min(high, last))}, {**box, k: (max(low, next), high)}


def outcome_by(test: Compare, a: Interval) -> bool | None:
    """From the difference of its two sides."""
    verdict = decide(RIGOROUS, (a, RIGOROUS.zero).__getitem__, Compare(test.relation, 0, 1))
    return True if verdict.holds else False if verdict.fails else None


class Site:
    """A box of the program, evaluated, with the comparisons that are `known` there."""

    def __init__(self, checker: "KernelChecker", box: Limits, known: Outcomes) -> None:
        self.box, self.known, self._checker = box, known, checker
        self._graphs: dict[tuple[tuple[int, ...], int], PinnedGraph] = {}
        # What rounding adds to the difference of a comparison's sides, for each zoom.
        self.noise: dict[tuple[Compare, int], Interval] = {}

    @cached_property
    def forms(self) -> Forms:
        return self._checker.pinning.evaluate(self.box, self.known)

    @cached_property
    def hazard(self) -> int | None:
        return self._checker.pinning.hazard(self.forms, self.known)

    def graph(self, roots: Iterable[int], zoom: int = 0) -> PinnedGraph:
        if abs(zoom) > MOST_ZOOM:
            raise Rejected("the zoom of a piece is out of range")
        if (key := (tuple(roots), zoom)) not in self._graphs:
            pinning, variables = self._checker.pinning, self._checker.variables
            self._graphs[key] = pinned_graph(pinning, variables, self.known, self.forms, *key)
        return self._graphs[key]


class KernelChecker:
    """It remembers the pieces that it has accepted, so that a search does not pay twice."""

    def __init__(
        self, program: Program, model: Model, goal: Goal, variables: Sequence[int]
    ) -> None:
        self.program, self.model, self.goal, self.variables = program, model, goal, tuple(variables)
        self.pinning, self.roots = Pinning(program), (goal.computed, goal.reference)
        self._check_nodes(variables)
        for k in cone(program.nodes, [goal.reference, *variables]):
            if not isinstance(program.nodes[k].rounding, Stored | None):
                raise Rejected("a rounding reaches the reference, or a variable of the leaf")
        self._families: dict[Kind, ErrorFamily] = {}
        self._members: dict[object, Member] = {}
        self._differences: dict[object, Difference] = {}

    def box_of(self, scope: Scope) -> Limits:
        ranges = ((k, scope.enclosure(Ref(k))) for k in self.variables)
        return {k: (float(a.lo), float(a.hi)) for k, a in ranges}

    def approximation(self, site: Site, roots: Sequence[int], detail: Detail) -> Approximation:
        return Approximation(site.graph(roots, detail.zoom), roots, site.box, detail)

    def admit(self, site: Site, piece: Approximation) -> Member:
        """Note a piece that `approximation` has made for the goal on this site."""
        if site.hazard is not None:
            raise Rejected(f"node {site.hazard} may overflow or be undefined on one of the pieces")
        if (family := self._families.get(piece.kind)) is None:
            family = ErrorFamily(self.program, self.model, piece.kind, self.goal)
            self._families[piece.kind] = family
        member = self._members[_key(site.box, site.known, piece.detail)] = family, family.add(piece)
        return member

    def difference(self, site: Site, test: Compare, detail: Detail) -> Difference:
        if (key := (_key(site.box, site.known, detail), test)) not in self._differences:
            piece = self.approximation(site, (test.left, test.right), detail)
            noise = site.noise.get((test, detail.zoom))
            self._differences[key] = difference(self.program, self.model, piece, site.box, noise)
            site.noise[test, detail.zoom] = self._differences[key].noise
        return self._differences[key]

    @np.errstate(all="ignore")
    def check(self, region: Region, whole: Limits, upper: Fraction) -> None:
        boxes: defaultdict[ErrorFamily, list[tuple[int, Limits]]] = defaultdict(list)
        pending: list[tuple[Region, Limits, Outcomes, Member | None]] = [(region, whole, {}, None)]
        while pending:
            region, box, known, member = pending.pop()
            match region:
                case None:
                    if member is None:
                        raise Rejected("a box belongs to no piece")
                    boxes[member[0]].append((member[1], box))
                case Cut(k, last, next, below, above):
                    self._check_nodes([k])
                    if not self.leaves_no_gap(k, last, next):
                        raise Rejected(f"a cut leaves out values of node {k}")
                    lower, higher = halves(box, k, last, next)
                    pending += (above, higher, known, member), (below, lower, known, member)
                case Piece(detail, inner):
                    if (member := self._members.get(_key(box, known, detail))) is None:
                        site = Site(self, box, known)
                        member = self.admit(site, self.approximation(site, self.roots, detail))
                    pending.append((inner, box, known, member))
                case Fork(test, yes, no):
                    self._check_nodes([test.left, test.right])
                    pending.append((no, box, {**known, test: False}, member))
                    pending.append((yes, box, {**known, test: True}, member))
                case Decided(test, verdict, detail, rest):
                    self._check_nodes([test.left, test.right])
                    apart = self.difference(Site(self, box, known), test, detail).apart
                    if outcome_by(test, apart) is not verdict:
                        raise Rejected("a comparison is not shown to have its stated outcome")
                    pending.append((rest, box, {**known, test: verdict}, member))
        for family, listed in boxes.items():
            for start in range(0, len(listed), BATCH_SIZE):
                members, batch = zip(*listed[start : start + BATCH_SIZE], strict=True)
                if not everywhere(family.meets(np.array(members), *corners(family, batch), upper)):
                    raise Rejected(f"the error may exceed {scientific(upper)} on one of the boxes")

    def _check_nodes(self, nodes: Iterable[int]) -> None:
        if not all(0 <= k < self.program.size for k in nodes):
            raise Rejected("a leaf mentions a node that the program does not have")

    def leaves_no_gap(self, k: int, last: float, next: float) -> bool:
        if not (math.isfinite(last) and math.isfinite(next)):
            return False
        if last == next:
            return True
        node, a, b = self.program.nodes[k], spans.exact(last), spans.exact(next)
        ends = (a + b) / 2, -(a + b) / 2
        if isinstance(node.rounding, Stored | Round):
            ends = spans.rounded_span(node.rounding.format, "down", ends)
        elif node.op in TO_INTEGER and node.rounding is None:
            ends = spans.to_integer("down", ends[0]), spans.to_integer("down", ends[1])
        return bool(ends[0] <= a and ends[1] <= -b)


def corners(family: ErrorFamily, boxes: Sequence[Limits]) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper ends, with a row for each of the family's axes."""
    ends = np.array([[box[k] for box in boxes] for _, k in family.kind.axes])
    lo, hi = np.moveaxis(ends.reshape(-1, len(boxes), 2), -1, 0)
    return lo, hi


def _key(box: Limits, known: Outcomes, detail: Detail) -> object:
    return frozenset(box.items()), frozenset(known.items()), detail


def check_pieces(certificate: RoundoffCertificate) -> None:
    program, model, goal = certificate.problem, certificate.model, certificate.goal
    if not all(isinstance(part, Split | KernelLeaf) for part in subtrees(certificate.tree)):
        raise Rejected("a tree with kernel leaves can have no others")
    for place in walk(initial_scope(program), certificate.tree):
        assert isinstance(place, Placed) and isinstance(place.leaf, KernelLeaf)
        checker = KernelChecker(program, model, goal, place.leaf.variables)
        checker.check(place.leaf.region, checker.box_of(place.scope), certificate.upper)
