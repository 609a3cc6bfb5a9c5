"""The exact checker of a program's certificate (coq/Roundoff/RoundoffBound.v)."""

from fractions import Fraction

import numpy as np

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.polynomial_leaf import PolynomialLeaf
from certify.certificate.tree import Tree
from certify.checker.affine.affine_leaf import closes
from certify.checker.affine.affine_pass import AffineAnalysis
from certify.checker.relations import relation_leaf
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.guards.cases import Boxes, CaseAnalysis
from certify.checker.roundoff.sweep import meets, room
from certify.checker.tree.scope import initial_scope
from certify.checker.walk import Batch, walk
from certify.errors import Rejected
from certify.numbers.decimals import scientific
from certify.operations.arithmetics import RIGOROUS
from certify.problem.enclose import Mask

_CLOSED, _TOO_LARGE, _UNSAFE = 0.0, 1.0, 2.0


def check_roundoff(certificate: RoundoffCertificate) -> None:
    """Raises Rejected unless the program is safe and within the bound on its whole domain."""
    _check_tree(certificate, certificate.upper, certificate.tree, stable=False)
    check_stable(certificate)


def check_stable(certificate: RoundoffCertificate) -> None:
    """Raises Rejected unless the bound for inputs that flip no test holds, if there is one."""
    if (claim := certificate.stable) is None or claim.upper >= certificate.upper:
        return
    if claim.tree is None:
        raise Rejected("its stable bound has no tree")
    _check_tree(certificate, claim.upper, claim.tree, stable=True)


def _check_tree(
    certificate: RoundoffCertificate, upper: Fraction, tree: Tree, stable: bool
) -> None:
    program, goal = certificate.problem, certificate.goal
    if upper < 0:
        raise Rejected("the bound is negative")
    if certificate.by_pieces and not stable:
        from certify.checker.kernel.kernel_leaf import check_pieces

        check_pieces(certificate)
        return
    analysis = Analysis(RIGOROUS, program, certificate.model, stable=stable)
    window = certificate.window
    affine = AffineAnalysis(RIGOROUS, program, certificate.model, window) if window else None

    def judge(analysis: Analysis, found: Enclosures) -> Mask:
        met = np.where(meets(analysis, found, goal, upper), _CLOSED, _TOO_LARGE)
        return np.where(analysis.is_safe(found), met, _UNSAFE)

    def closes_first(boxes: Boxes) -> Mask:
        if relation := certificate.relation:
            return relation_leaf.closes(relation, analysis, boxes, goal, upper)
        if affine:
            return closes(affine, affine.forward(boxes.inputs, boxes.known), goal, upper)
        return np.False_

    for place in walk(initial_scope(program), tree):
        box = [place.scope.range(k) for k in range(len(program.domain.inputs))]
        if not isinstance(place, Batch):
            from certify.checker.polynomial.error_leaf import check_error

            if stable:
                raise Rejected("a stable bound has only interval leaves")
            if not isinstance(place.leaf, PolynomialLeaf):
                raise Rejected("a precise leaf can only close a claim")
            _check_safety(analysis, found := analysis.forward(box, place.scope.box))
            most = room(analysis, found, goal, upper)
            check_error(analysis, place.scope, found, goal.computed, most, place.leaf)
            continue
        boxes = Boxes(len(place.leaves), box, place.scope.box)
        if affine or certificate.relation:
            closed = closes_first(boxes)
            if not len(rows := np.flatnonzero(~np.broadcast_to(closed, boxes.count))):
                continue
            boxes = boxes.take(rows)
        verdicts = CaseAnalysis(analysis, judge).least(boxes)
        if verdicts.max() == _UNSAFE:
            boxes = boxes.take(np.flatnonzero(verdicts == _UNSAFE))
            _check_safety(analysis, analysis.forward(boxes.inputs, boxes.known))
        if verdicts.max() > _CLOSED:
            raise Rejected(f"the error may exceed {scientific(upper)} on one of the boxes")


def _check_safety(analysis: Analysis, found: Enclosures) -> None:
    if hazard := next(analysis.hazards(found), None):
        trouble = "overflow" if hazard.overflow else "be undefined"
        raise Rejected(f"node {hazard.node} may {trouble} on one of the boxes")
