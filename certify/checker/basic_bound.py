"""Whether the small checker of arithmetic accepts a certificate (coq/Roundoff/BasicBound.v).

The answer decides only which checker a proof loads.
"""

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import IntervalLeaf, Split, subtrees
from certify.errors import Rejected
from certify.problem.graph import cone

_OPERATIONS = frozenset(("input", "const", "copy", "neg", "add", "sub", "mul", "div"))


def has_basic_form(certificate: RoundoffCertificate) -> bool:
    """Whether it bounds the absolute error of arithmetic on a box, by cutting inputs alone."""
    program, goal = certificate.problem, certificate.goal
    inputs = program.domain.inputs
    if goal.measure != "absolute" or not goal.is_own_reference or program.domain.constraints:
        return False
    if any(node.op not in _OPERATIONS or node.guard for node in program.nodes):
        return False
    ends = cone(program.nodes, [k for x in inputs for k in (x.low, x.high)])
    return all(program.nodes[k].op != "input" for k in ends) and all(
        0 <= part.node < len(inputs) if isinstance(part, Split) else isinstance(part, IntervalLeaf)
        for part in subtrees(certificate.tree)
    )


def closes_basically(certificate: RoundoffCertificate) -> bool:
    """For a certificate of that form: whether a plain pass and the sweep close every box."""
    # These load NumPy, which a replay can do without.
    from certify.checker.roundoff.forward import Analysis
    from certify.checker.roundoff.sweep import total_error
    from certify.checker.tree.scope import initial_scope
    from certify.checker.walk import walk
    from certify.operations.arithmetics import RIGOROUS as iv
    from certify.problem.enclose import everywhere

    program = certificate.problem
    analysis = Analysis(iv, program, certificate.model, basic=True)
    divisors = [node.args[1] for node in analysis.nodes if node.op == "div"]
    most = iv.of_fraction(certificate.upper)
    try:
        for place in walk(initial_scope(program), certificate.tree):
            found = analysis.forward([*map(place.scope.range, range(len(program.domain.inputs)))])
            closed = iv.le(iv.abs(total_error(analysis, found, certificate.goal.computed)), most)
            for k in divisors:
                closed = closed & iv.nonzero(found.exact[k]) & iv.nonzero(found.computed[k])
            if not everywhere(closed & analysis.is_safe(found)):
                return False
    except Rejected:
        return False
    return True
