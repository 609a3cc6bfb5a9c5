"""The stacked pass, held against the checker's own."""

import random
from fractions import Fraction

import numpy as np
import pytest
from programs import POLYNOMIAL, bound, random_body, read, settings, source

from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.sweep import goal_error
from certify.operations.arithmetics import ESTIMATE, RIGOROUS
from certify.search.roundoff.stacked_pass import stacked_pass
from certify.search.roundoff.subdivision import ErrorBounder, columns

RANGES = [(0, 1), (1, 2), (-1, 1), (-2, -0.5), (3, 100), (4, 4), (0.5, 0.5)]


def both_bounds(text, lo, hi, **choices):
    """The stacked pass's and the checker's. None if the program does not suit the former."""
    program = read(text, settings(**choices))
    goal, analysis = program.goal("absolute"), Analysis(RIGOROUS, program, "ulp")
    if (stacked := stacked_pass(Analysis(ESTIMATE, program, "ulp"), goal, [])) is None:
        return None
    error = RIGOROUS.abs(goal_error(analysis, analysis.forward(columns(lo, hi)), goal))
    return stacked(lo, hi)[0], np.broadcast_to(error.hi, len(lo))


@pytest.mark.parametrize("inputs", ["real", "float"])
def test_it_gives_the_checkers_bound_on_random_programs(inputs):
    compared = 0
    for seed in range(120):
        rng = random.Random(seed)
        ranges = np.array([rng.choice(RANGES), rng.choice(RANGES)])
        body = random_body(rng, [*POLYNOMIAL, "({} / (7 + {}))", "(0.25 * {})"], 3)
        # Short ends fall on the edges of binades, and make operations exact.
        shares = np.sort(np.random.default_rng(seed).integers(0, 17, (2, 24, 2)), axis=0) / 16
        lo, hi = ranges[:, 0] + shares * (ranges[:, 1] - ranges[:, 0])
        if bounds := both_bounds(source(body, *ranges), lo, hi, inputs=inputs):
            quick, checked = (x[~np.isnan(bounds[0])] for x in bounds)
            compared += len(quick)
            assert quick == pytest.approx(checked, rel=1e-9, abs=1e-300), body
    assert compared > 1500


@pytest.mark.parametrize("ulps", ["0.5", "2"])
@pytest.mark.parametrize("name", ["exp", "sin", "cos", "atan", "tanh", "erf"])
def test_it_gives_the_checkers_bound_through_smooth_functions(name, ulps):
    lo, hi = np.sort(np.random.default_rng(0).uniform(-3, 3, (2, 64, 2)), axis=0)
    text = source(f"3 * {name} (x * y - 0.1) + y * {name} 0.3", (-3, 3), (-3, 3))
    quick, checked = both_bounds(text, lo, hi, libm_ulps=Fraction(ulps))
    assert quick == pytest.approx(checked, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("body", "low", "high"),
    [("1 / x", -1, 1), ("1 / x", 1e-9, 1), ("x * x", 1, 1e200), ("x * 1e-200", 0, 1e-200)],
)
def test_it_leaves_poles_overflow_and_underflow_to_the_full_pass(body, low, high):
    quick, _ = both_bounds(source(body, (low, high)), *np.array([[[low]], [[high]]], float))
    assert np.isnan(quick).all()


@pytest.mark.parametrize(
    ("body", "choices"),
    [
        ("x * x + 1", {"precision": "binary32"}),
        ("x * x + 1", {"rounding": "up"}),
        ("sqrt x", {}),
        ("(x + 1) - x", {}),
        ("if x < 1.5 then x else x * x", {}),
    ],
)
def test_it_takes_no_program_whose_rules_it_lacks(body, choices):
    assert both_bounds(source(body, (1, 2)), np.ones((1, 1)), np.ones((1, 1)), **choices) is None


def test_it_finds_the_constraint_that_fails_on_a_box():
    program = read(source("x * y", (0, 4), (0, 4), constraints="3 - x * y; x - y / 2"), settings())
    bounder = ErrorBounder(ESTIMATE, program, program.goal("absolute"), "ulp")
    lo = np.array([[2.0, 2.0], [0.0, 2.0], [1.0, 0.5]])
    assert bounder.is_stacked and bounder(lo, lo + 0.5).violated.tolist() == [0, 1, -1]


def test_a_division_by_zero_that_only_rounding_hides_is_not_proved_safe():
    assert bound(source("x / (0.1 * 3 - 0.3)", (1, 2))).status == "refuted"


def test_a_bound_in_underflow_is_the_least_float():
    outcome = bound(source("x / 4", (0, 1)), inputs="float")
    assert outcome.status == "proved" and 0 < outcome.upper < Fraction(1, 10**322)
