"""An inequality with another bound than the one that its source states."""

from fractions import Fraction

from certify.errors import InputError
from certify.problem.builder import Builder
from certify.problem.problems import Claim, Inequality


def with_bound(inequality: Inequality, bound: Fraction) -> Inequality:
    """The claim f >= bound, in place of f >= m."""
    if len(inequality.claims) != 1:
        raise InputError(f"--bound cannot replace the several bounds of {inequality.name}")
    builder = Builder()
    builder.nodes += inequality.nodes
    claim = Claim(inequality.claims[0].value, builder.number(bound, None))
    return builder.inequality(inequality.name, [claim], inequality.domain)
