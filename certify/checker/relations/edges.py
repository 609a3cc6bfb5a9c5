"""A forward pass in cases, on either side of a power of two (coq/Relations/Edges.v).

A result that may lie in two binades has the error of the upper one and the grain of the lower.
No cut of the inputs parts the two.
"""

from collections.abc import Callable, Sequence

import numpy as np

from certify.checker.roundoff.forward import Analysis, Enclosures
from certify.checker.roundoff.guards.cases import Boxes
from certify.checker.roundoff.shape import Shape
from certify.numbers.intervals import Interval, binade, point
from certify.problem.enclose import Mask, select, somewhere


def on_both_sides(
    analysis: Analysis, boxes: Boxes, edges: Sequence[int], judge: Callable[[Enclosures], Mask]
) -> Mask:
    """What `judge` says of each box, in a row for each choice of sides. All are one batch."""
    iv, found = analysis.iv, Enclosures.empty()
    choices, rows = np.divmod(np.arange(boxes.count << len(edges)), boxes.count)
    copies = boxes.take(rows)
    for k in filter(edges.__contains__, analysis.extend(found, copies.inputs, copies.known)):
        edge, passes = _edge_of(found.true_result[k])
        if somewhere(passes):
            side = select(choices >> edges.index(k) & 1 == 0, iv.up_to(edge), iv.from_(edge))
            z = iv.meet(found.true_result[k], side)
            own, w, new = analysis.deliver(k, z, Shape(iv.zero, None), found)
            for table, a in (found.true_result, z), (found.own, own), (found.computed, w):
                table[k] = select(passes, iv.meet(table[k], a), table[k])
            grain, bits = found.shapes[k]
            found.shapes[k] = Shape(select(passes, iv.max(grain, new.grain), grain), bits)
    return np.broadcast_to(judge(found), len(rows)).reshape(-1, boxes.count)


def _edge_of(z: Interval) -> tuple[Interval, Mask]:
    """The power of two, or its opposite, that is furthest from 0 in z; and where z passes it."""
    edge = np.where(z.hi < -z.lo, -binade(z.lo), binade(z.hi))[()]
    return point(edge), (z.lo < edge) & (edge < z.hi)
