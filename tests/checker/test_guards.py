"""Programs that are safe or accurate only because of a test, a clamp or a sign."""

import math
from dataclasses import replace
from fractions import Fraction as F

import mpfr
import numpy as np
import pytest
from programs import bound, draw_guarded, read, settings, source
from proving import accepted
from test_roundoff_checkers import in_coq

import certify
from certify.certificate.certificates import RoundoffCertificate, StableBound
from certify.certificate.tree import IntervalLeaf
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.guards.cases import Boxes, CaseAnalysis
from certify.checker.roundoff.sweep import least_bound
from certify.checker.tree.scope import initial_scope
from certify.operations.arithmetics import RIGOROUS

U = F(2) ** -53
SIGNED, UNIT, SHARE = (-1, 1), (1, 2), (0, 1)
DOT = "x * y + z * a"


def one_leaf(body, ranges, upper, inputs="float", constraints="", **choices):
    options = settings(inputs=inputs, libm_ulps="0.5", **choices)
    program = read(source(body, *ranges, constraints=constraints), options)
    return RoundoffCertificate(program, "ulp", program.goal("absolute"), F(upper), IntervalLeaf())


# Each row is a true claim, which one leaf closes, and a false one that differs in a detail.
PAIRS = {
    "a strict guard keeps a logarithm defined": [
        one_leaf(f"if x {relation} 0 then log x else 0", [SHARE], 1e-12) for relation in (">", ">=")
    ],
    "a strict guard keeps an exact value from 0": [
        one_leaf(f"if x {relation} 0 then x * log x else 0", [(0, "1e-40")], 1e-19, "real")
        for relation in (">", ">=")
    ],
    "only a multiple of its argument tames a logarithm": [
        one_leaf(f"if x > 0 then {factor} * log x else 0", [(0, "1e-40")] * 2, 1e-19, "real")
        for factor in "xy"
    ],
    "a guard on a difference keeps a divisor from 0": [
        one_leaf(f"if x = y then 0 else 1 / (x {sign} y)", [UNIT, other], 1)
        for sign, other in (("-", UNIT), ("+", (-2, -1)))
    ],
    "tests clamp like min and max": [
        one_leaf(
            f"let s = {DOT} in acos (if s > 1 then 1 else if s < {low} then -1 else s)",
            [SIGNED] * 4,
            1e-7,
        )
        for low in ("-1", "-1.001")
    ],
    "an order between inputs survives rounding": [
        one_leaf("sqrt (3 * x - 3 * y)", [UNIT] * 2, 1e-7, constraints=c)
        for c in ("x - y", "x - y + 1e-9")
    ],
    "a part is at most the whole": [
        one_leaf(f"asin (x / (x {sign} y))", [UNIT, (0, 0.5)], 1e-7) for sign in "+-"
    ],
    "no float lies between a constant and its rounding": [
        one_leaf(f"if x <= {edge} then 0 else 1", [SHARE], 0)
        for edge in ("0.3", "0.1")  # 0.3 rounds down, and 0.1 up
    ],
    "a product keeps its sign unless it underflows": [
        one_leaf("if x * y < 0 then 0 else 1", [("-0x1p-1074", 0), ends], 0)
        for ends in (UNIT, (0.25, 0.5))
    ],
    "branches that meet do not jump": [
        one_leaf(
            f"let t = x * y in if abs t <= z then t * t / 2 else z * (abs t - z / {two})",
            [UNIT, UNIT, (2, 3)],
            1e-14,
        )
        for two in ("2", "2.000001")
    ],
    "a square is that of the absolute value": [
        one_leaf(
            f"let t = x * y in if abs t <= z then t * {factor} else z * abs t",
            [SIGNED, UNIT, (0.5, 1)],
            1e-14,
        )
        for factor in ("t", "abs t")
    ],
    "a float that is divided by at most 1 stays above 0": [
        one_leaf("if x > 0 then log (x / y) else 0", [(0, "0x1p-1074"), (0.7, high)], 1e3)
        for high in (1, 3)
    ],
    "quotients that meet do not jump": [
        one_leaf(
            f"let n = sqrt (x * x + y * y) in if n > z then x / n * {length} else x",
            [UNIT, UNIT, (2, 2.5)],
            1e-14,
        )
        for length in ("z", "2")
    ],
}


def test_both_checkers_accept_the_true_claims_and_reject_the_false_ones(coq):
    verdicts = {fact: list(map(accepted, pair)) for fact, pair in PAIRS.items()}
    assert verdicts == {fact: [True, False] for fact in PAIRS}
    assert in_coq(coq, [c for pair in PAIRS.values() for c in pair]) == [True, False] * len(PAIRS)


def least_of_cases(program):
    """The least bound that one leaf proves, and that of its plain pass."""
    analysis, scope = Analysis(RIGOROUS, program, "ulp"), initial_scope(program)
    box = [scope.range(k) for k in scope.variables]

    def score(analysis, found):
        least = least_bound(analysis, found, program.goal("absolute"))
        return np.where(analysis.is_safe(found), np.fmin(least, 1e300), 1e300)

    cases = CaseAnalysis(analysis, score, idle=1, most=40).least(Boxes(1, box, scope.box))
    return max(float(cases[0]), 0.0), float(score(analysis, analysis.forward(box)))


def test_the_checkers_agree_to_the_last_bit_on_the_cases_of_random_programs(coq):
    certificates, gains = [], 0
    for seed in range(500, 540):
        program = draw_guarded(seed)[2]
        if program.size <= 20:
            least, plain = least_of_cases(program)
            gains += least < plain / 2
            goal = program.goal("absolute")
            certificates += (
                RoundoffCertificate(program, "ulp", goal, F(upper), IntervalLeaf())
                for upper in (least, math.nextafter(least, 0))
            )
    verdicts = list(map(accepted, certificates))
    assert gains >= 8 and len(verdicts) / 3 < sum(verdicts) < len(verdicts)
    assert in_coq(coq, certificates) == verdicts


def test_acos_of_a_sum_of_products_is_refuted_and_with_a_clamp_proved(coq):
    dot = "sin x * sin y + cos x * cos y"
    choices = {"inputs": "float", "libm_ulps": "0.5", "tolerance": F(1, 2)}
    faulty = source(f"acos ({dot})", SHARE, SHARE)
    refuted = bound(faulty, **choices)
    assert refuted.status == "refuted"
    with pytest.raises(mpfr.Failed):
        mpfr.results(read(faulty, settings(**choices)), refuted.point)
    fixed = bound(source(f"acos (min 1 ({dot}))", SHARE, SHARE), **choices)
    # The argument errs by one to five units, and acos (1 - d) is about sqrt (2 d).
    assert math.sqrt(2 * U) < fixed.upper < math.sqrt(10 * U)
    damaged = replace(fixed.certificate, upper=F(math.sqrt(U)))
    assert in_coq(coq, [fixed.certificate, damaged]) == [True, False] and not accepted(damaged)


def step(edge, body="(+ x 1)"):
    text = f"(FPCore (x) :pre (<= 0 x 1) (if (<= x {edge}) x {body}))"
    return certify.prove(text, inputs="float", jobs=1)


def test_a_test_that_no_input_flips_has_no_stable_bound():
    result = step("0.3")
    assert U <= result.upper <= F("1.01") * U
    assert result.stable_upper is None and result.as_json()["stable_upper"] is None


def test_a_test_that_flips_has_its_jump_and_a_stable_bound():
    result = step("0.1")
    assert result.witness == {"x": F(0.1)} and 1 <= result.upper < F("1.01")
    assert U <= result.stable_upper <= F("1.01") * U
    assert result.as_json()["stable_upper"] == "1.111e-16"
    assert "changes no branch it is at most 1.111e-16" in str(result)
    sound = result.certificate
    for damaged in replace(sound.stable, upper=U / 2), StableBound(sound.stable.upper):
        assert not accepted(replace(sound, stable=damaged))


def test_a_flip_in_a_branch_that_does_not_run_leaves_an_input_stable():
    # At the float 0.1 the inner test would flip. The first branch runs, and errs by 5.5e-18 * 1e9.
    body = "if x < 0.5 then (x - 0.1) * 1e9 else if x <= 0.1 then 0 else 1"
    certificate = one_leaf(body, [("0x1.999999999999ap-4",) * 2], 10)
    claims = (StableBound(F(upper), IntervalLeaf()) for upper in ("6e-9", "5e-9"))
    assert [accepted(replace(certificate, stable=claim)) for claim in claims] == [True, False]


def test_a_case_whose_divisor_has_an_empty_range_vanishes():
    body = "let t = 3 * x in if t = 0 then 1 else sin t / t"
    assert bound(source(body, ("-0x1p-1073", "0x1p-1073")), inputs="float").status == "proved"
