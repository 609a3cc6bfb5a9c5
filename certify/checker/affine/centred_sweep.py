"""A sweep whose adjoints cannot wrap (coq/Affine/CentredSweep.v).

Each node passes on only the middle of its adjoint. The rest of it multiplies the node's whole
error, which the forward pass has enclosed.
"""

from collections.abc import Iterator, Mapping

from certify.checker.roundoff.adjoint import reverse_sweep
from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.slopes import scale
from certify.checker.roundoff.sweep import Term
from certify.deadline import paced
from certify.numbers.intervals import Interval
from certify.problem.enclose import select


def terms(
    analysis: Analysis, found: Enclosures, seeds: Mapping[int, Interval]
) -> Iterator[tuple[Term, Interval]]:
    """Each node's term, and the part of its adjoint that is not passed on."""
    iv, middles = analysis.iv, {}

    def shares(k: int, a: Interval) -> list[tuple[int, Interval]]:
        middles[k] = middle = iv.point(iv.mid(a))
        return [(slope.node, scale(iv, middle, slope)) for slope in found.passing[k].slopes]

    for k, a in paced(reverse_sweep(seeds, shares, iv.add)):
        middle, own = middles.pop(k), select(found.passing[k].cut, found.error[k], found.own[k])
        yield Term(k, middle, own), iv.sub(a, middle)


def centred_sum(analysis: Analysis, found: Enclosures, seeds: Mapping[int, Interval]) -> Interval:
    """Encloses the sum of some nodes' errors, each times its seed."""
    iv = analysis.iv
    total = iv.zero
    for (k, middle, own), rest in terms(analysis, found, seeds):
        total = iv.add(total, iv.add(iv.mul(middle, own), iv.mul(rest, found.error[k])))
    return total


def centred_error(analysis: Analysis, found: Enclosures, node: int) -> Interval:
    iv = analysis.iv
    return iv.meet(centred_sum(analysis, found, {node: iv.one}), found.error[node])
