"""A second tree, for a program whose first search runs out of steps far from its worst point."""

from fractions import Fraction

import pytest
from programs import bound, source

from certify.search.roundoff import regrowth, stopping_rule
from certify.search.witness.evolution import Effort

BELLS = source(
    "3 * exp (-(17 * (x - 0.3) ** 2 + 10 * (y - 0.7) ** 2))"
    " + exp (-(9 * (x - 0.6) ** 2 + 14 * (y - 0.2) ** 2))",
    (0, 1),
    (0, 1),
)


@pytest.fixture
def first_bound(monkeypatch):
    """That of a first search with few steps, which is all that it gets in the test too."""
    monkeypatch.setattr(stopping_rule, "NODE_LEAVES", 250)
    monkeypatch.setattr(regrowth, "CLIMB", Effort(batch=256, generations=8, patience=3))
    with monkeypatch.context() as patch:
        patch.setattr(regrowth, "NODE_LEAVES", 1)
        return bound(BELLS, method="interval").upper


def test_it_brings_the_bound_near_a_real_error(first_bound):
    outcome = bound(BELLS, method="interval", witness=True)
    assert outcome.lower < outcome.upper < Fraction(5, 3) * outcome.lower < first_bound


def test_it_meets_a_requested_bound_that_it_would_not_aim_at_itself(first_bound):
    requested = bound(BELLS, method="interval").upper * Fraction(9, 10)
    assert bound(BELLS, method="interval", bound=requested).status == "proved"
