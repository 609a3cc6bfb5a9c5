"""Check that an input lies in the domain and has a stated error (coq/Witness/WitnessRun.v)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from certify.certificate.certificates import Witness
from certify.errors import Rejected
from certify.problem.emulation import (
    PRECISIONS,
    Fault,
    Point,
    Run,
    Value,
    bounds,
    computed_values,
    contains,
    exact_values,
    is_irrational,
)
from certify.problem.graph import Library, Node, Perturb, Round, Stored, cone, references
from certify.problem.horizon import UNENDED
from certify.problem.problems import Goal, Problem, Program

# The precision rises until the error is known to this share of itself.
_ACCURACY = Fraction(1, 1 << 30)
# Bit operations that Coq's binary integers do in the time it takes to load its interval library.
_RATIONAL_WORK = 30_000_000


@dataclass(frozen=True)
class Observation:
    """The error at a point is at least `error`, as the two runs show."""

    error: Fraction
    exact: Run
    computed: Run


def check_witness(program: Program, goal: Goal, witness: Witness) -> None:
    _checked(program, goal, witness)


def replay_precision(program: Program, goal: Goal, witness: Witness) -> int | None:
    """The bits that Coq's intervals need, or None where its rationals alone are quicker."""
    seen = _checked(program, goal, witness)
    return precision_for(program, [seen.exact, seen.computed])


def precision_for(problem: Problem, runs: Sequence[Run]) -> int | None:
    """As `replay_precision`, for Coq to repeat these runs."""
    values = [x for run in runs for x in run.values if x is not None]
    fractions = [x for x in values if isinstance(x, Fraction)]
    work = sum(
        (x.numerator.bit_length() + x.denominator.bit_length() + 100) ** 2 for x in fractions
    )
    # A function's value may be a fraction only because it was rounded.
    irrational = any(is_irrational(node.op) for node in problem.nodes)
    if not irrational and len(fractions) == len(values) and work <= _RATIONAL_WORK:
        return None
    roundings = (node.rounding for node in problem.nodes)
    formats = {
        rounding.format for rounding in roundings if isinstance(rounding, Round | Library | Stored)
    }
    return max([runs[0].bits, *(2 * format.precision for format in formats)])


def observe(
    program: Program,
    goal: Goal,
    point: Point,
    perturbations: Point = (),
    enough: Fraction | None = None,
) -> Observation | Fault:
    """Run the program both ways, with no more precision than it takes to show `enough`.

    Raises Rejected if the point is no input that can be judged.
    """
    body, meant = program.nodes[: program.size], _meant(program, goal)
    check_form(program, point, perturbations)
    seen, reason = None, "its membership of the domain cannot be decided"
    for bits in PRECISIONS:
        exact = exact_values(meant, point, bits)
        inside = contains(program.domain, exact)
        if inside is False:
            raise Rejected("the witness is outside the domain")
        if inside is None:
            continue
        reason = "a rounding or a test at it cannot be decided"
        computed = computed_values(body, point, perturbations, bits)
        for run in (computed, exact):
            if run.fault and run.fault.node < program.size:
                if program.nodes[run.fault.node].fault == UNENDED:
                    raise Rejected(UNENDED)
                return run.fault
        if not (exact.is_clean(program.size) and computed.is_clean(program.size)):
            continue
        reason = "its error is not defined"
        if ends := error_of(goal, exact, computed.values[goal.computed]):
            seen = Observation(ends[0], exact, computed)
            if ends[1] - ends[0] <= _ACCURACY * ends[0] or (
                enough is not None and ends[0] >= enough
            ):
                break
        elif isinstance(exact.values[goal.reference], Fraction):
            break
    if seen is None:
        raise Rejected(f"the witness cannot be confirmed: {reason}")
    return seen


def _meant(program: Program, goal: Goal) -> Sequence[Node]:
    """Against a specification, the program's own exact run has no meaning, and is left out."""
    if goal.is_own_reference:
        return program.nodes
    domain, blank = program.domain, Node("const", value=Fraction(0))
    roots = [k for i, x in enumerate(domain.inputs) for k in (i, x.low, x.high)]
    kept = set(
        cone(program.nodes, [goal.reference, *roots, *domain.constraints], follow=references)
    )
    return [node if k in kept else blank for k, node in enumerate(program.nodes)]


def _checked(program: Program, goal: Goal, witness: Witness) -> Observation:
    seen = observe(program, goal, witness.point, witness.perturbations, witness.lower)
    if isinstance(seen, Fault):
        raise Rejected(f"the program fails at the witness: {seen.message}")
    if seen.error < witness.lower:
        raise Rejected("the error at the witness is below the stated lower bound")
    return seen


def check_form(problem: Problem, point: Point, perturbations: Point) -> None:
    if len(point) != len(problem.domain.inputs):
        raise Rejected("the witness does not have one coordinate for each input")
    for x, node, source in zip(point, problem.nodes, problem.domain.inputs, strict=False):
        format = node.rounding.format if isinstance(node.rounding, Stored) else None
        if format and (format.round(x, "zero") != x or format.overflows(x)):
            raise Rejected(f"the witness's {source.name} is not a number of {format}")
    roundings = (node.rounding for node in problem.nodes[: problem.size])
    sizes = [rounding.size for rounding in roundings if isinstance(rounding, Perturb)]
    if len(perturbations) > len(sizes) or any(
        abs(e) > size for e, size in zip(perturbations, sizes, strict=False)
    ):
        raise Rejected("the witness's perturbations exceed the stated uncertainties")


def error_of(goal: Goal, exact: Run, w: "Value | None") -> tuple[Fraction, Fraction] | None:
    """Bounds on the error of the result w. In ulps, both may be too low at a binade's edge."""
    v = exact.values[goal.reference]
    if v is None or w is None:
        return None
    gap, value = bounds(exact.operate("sub", [w, v])), bounds(v)
    if gap is None:
        return None
    low, high = _sizes(gap)
    if goal.measure == "absolute":
        return low, high
    if value is None:
        return None
    least, most = _sizes(value)
    if goal.measure == "ulp":
        least = most = goal.format.ulp(most)
    return (low / most, high / least) if least else None


def _sizes(ends: tuple[Fraction, Fraction]) -> tuple[Fraction, Fraction]:
    low, high = ends
    return max(low, -high, Fraction(0)), max(-low, high)
