"""Loops whose end depends on the inputs are unrolled, and bounded only if they are shown to end."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest
from proving import proof_text
from reading import ranges, read

import certify
from certify.checker.check import check
from certify.errors import Rejected
from certify.problem import horizon
from certify.problem.options import Options, Reading
from certify.readers import read_text
from certify.search.outcome import Runtime
from certify.search.roundoff.prove import bound_error

DOUBLING = """
def f(x):
    while x < 9:
        x *= 2
    return x / 3
"""
HERON = """
def f(a):
    y = a
    while abs(y * y - a) > 1e-6:
        y = (y + a / y) / 2
    return y
"""
SERIES = """
def f(x):
    total = term = x
    k = 1
    while True:
        k += 1
        term = term * x / k
        total += term
        if term < 1 / 4096:
            return total
"""


def outcome(text, low, high, **options):
    program = read(text, "python", ranges=ranges(x=(low, high)))
    return bound_error(program, Options(witness=False, **options), Runtime())


@pytest.mark.parametrize(("text", "most"), [(DOUBLING, 4.5e-16), (SERIES, 2**-12)])
def test_no_real_run_exceeds_the_bound(text, most):
    found, names, rng = outcome(text, 0.5, 1, bound=Fraction(most)), {}, random.Random(0)
    assert found.status == "proved"
    assert found.upper <= most
    exec(text, names)
    for x in (rng.uniform(0.5, 1) for _ in range(200)):
        assert abs(Fraction(names["f"](x)) - names["f"](Fraction(x))) <= found.upper


def test_leaving_on_another_turn_is_part_of_the_error():
    text = "def f(x):\n    while x >= 1:\n        x = x / 10 * 3\n    return x\n"
    x = 3.333333333333333
    x = next(
        y
        for y in (x + k * 2**-51 for k in range(4))
        if (y / 10 * 3 >= 1) != (3 * Fraction(y) >= 10)
    )
    assert outcome(text, x - 1, x + 1).upper >= 0.69


def test_coq_proves_the_end_of_the_loop_with_the_bound(coq):
    coq(proof_text(outcome(DOUBLING, 1, 4).certificate))


def test_too_few_turns_neither_prove_nor_refute(monkeypatch):
    sound = outcome(DOUBLING, 1, 4).certificate
    monkeypatch.setattr(horizon, "MOST_TESTS", 3)
    found = outcome(DOUBLING, 1, 4)
    assert found.status == "unknown"
    assert "more turns" in found.message
    short = read(DOUBLING, "python", ranges=ranges(x=(1, 4)))
    with pytest.raises(Rejected):
        check(replace(sound, problem=short, goal=short.goal("absolute"), upper=Fraction(100)))


def test_a_failure_inside_the_loop_is_still_refuted():
    text = "def f(x):\n    while x < 3:\n        x = x + 1 + 0 / (x - 2)\n    return x\n"
    assert outcome(text, 1, 1.5).status == "refuted"


def test_fpcore_has_such_loops_too_but_an_inequality_has_not():
    core = "(FPCore (x) :pre (<= 1 x 4) {})"
    loop = "(while (< x 9) ([x x (* x 2)]) x)"
    assert bound_error(read(core.format(loop), "fpcore"), Options(), Runtime()).upper == 0
    claim = read_text(core.format(f"(< {loop} 20)"), "fpcore", Reading(), kind="inequality")
    assert "no fixed count" in str(claim.problems[0].error)


@pytest.mark.parametrize(
    ("text", "most"),
    [
        ("double f(double x) { while (x < 9) x *= 2; return x / 3; }", 4.5e-16),
        ("double f(double x) { do x = x / 2; while (x > 1); return x; }", 0),
    ],
)
def test_c_has_them_too(text, most):
    assert certify.prove(text, language="c", ranges={"x": (1, 4)}, witness=False).upper <= most


def test_a_loop_that_is_seen_to_go_on_is_unknown_without_a_search():
    text = "def f(x):\n    while x > 0:\n        x = x / 2 + 1\n    return x\n"
    result = certify.prove(text, ranges={"x": (1, 4)})
    assert result.status == "unknown"
    assert result.message.startswith("<string>:2:5: this loop is not shown to end")


def test_an_iteration_that_converges_is_bounded_against_its_limit():
    result = certify.prove(HERON, ranges={"a": ("1.08", "1.12")}, spec="sqrt(a)", jobs=1)
    # The loop may stop with y^2 - a = 1e-6, where y is about 1.05.
    assert 1e-6 / 2.2 <= result.upper <= 1e-6 / 2


def test_few_pieces_close_in_on_the_input_where_a_test_changes():
    # Halving would take 30 cuts from 1.001 down to where a * a - a passes 1e-12.
    once = "def f(a):\n    return (a + 1) / 2 if a * a - a > 1e-12 else a\n"
    result = certify.prove(once, ranges={"a": ("1", "1.001")}, spec="sqrt(a)", jobs=1)
    assert 1.249e-7 < result.upper < 1.3e-7
    assert result.leaves["kernel"] <= 16
