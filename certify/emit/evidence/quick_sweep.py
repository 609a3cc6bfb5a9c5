"""Whether a proof first tries its leaves by coq/Roundoff/QuickSweep.v.

Coq accepts the certificate either way. The answer decides only how long that takes.
"""

from collections import Counter

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import IntervalLeaf, Lemmas, subtrees
from certify.checker.roundoff.square_sums import square_sums
from certify.operations.table import FUNCTIONS, JUMPING

# From this many nodes times leaves on, the gain is more than it costs to compile the module.
LEAST_NODE_LEAVES = 150_000

_OPERATIONS = {"input", "const", "copy", "neg", "add", "sub", "mul", "div", *FUNCTIONS} - JUMPING


def suits_quick_sweep(certificate: RoundoffCertificate) -> bool:
    """Whether the tree is large, and its leaves are likely to need nothing that this pass lacks."""
    program, goal = certificate.problem, certificate.goal
    if goal.measure != "absolute" or not goal.is_own_reference:
        return False
    if certificate.window or certificate.relation:
        return False
    nodes = program.nodes[: program.size]
    if any(node.op not in _OPERATIONS for node in nodes) or square_sums(nodes).has_bell:
        return False
    kinds = Counter(map(type, subtrees(certificate.tree)))
    return not kinds[Lemmas] and kinds[IntervalLeaf] * program.size >= LEAST_NODE_LEAVES
