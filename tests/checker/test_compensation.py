"""Error-free transformations are recognised however they are spelled, and only where they hold."""

import math
import random
from fractions import Fraction

import pytest
from programs import MODES, bound, random_range, read, settings, source
from proving import accepted
from test_roundoff_checkers import in_coq

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import IntervalLeaf
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.sweep import least_bound
from certify.checker.tree.scope import initial_scope
from certify.operations.arithmetics import RIGOROUS
from certify.problem.emulation import computed_values, exact_values

U = Fraction(1, 2**53)
TWO_SUM = "let s = x + y in let v = s - x in "
SPELLINGS = [
    TWO_SUM + "s + ((x - (s - v)) + (y - v))",
    TWO_SUM + "s - ((v - y) + ((s - v) - x))",
    "let s = y + x in let v = x - s in ((y + v) + (x + (-(v + s)))) + s",
    "let s = x - y in let v = s - x in s + ((x - (s - v)) - (y + v))",
    "let s = x + y in s + (if abs x >= abs y then (x - s) + y else (y - s) + x)",
    "let a = if abs x < abs y then y else x in let b = if abs x < abs y then x else y in "
    "let s = a + b in s + (b - (s - a))",
]
OTHERS = [
    "let s = x + y in s + (y - (s - x))",
    "let s = x + y in s + (if abs x < abs y then (x - s) + y else (y - s) + x)",
    "let s = x + y in (if x >= y then 1 + ((x - s) + y) else 1 + ((y - s) + x)) + s",
    TWO_SUM + "s + ((x - (s - v)) - (y - v))",
    "let p = x * y in p + fma (-y) x p",
    "let p = x * y in fma x y (-p) + p",
    "let q = x / y in q + (fma (-q) y x) / y",
    "let r = sqrt x in fma r r (-x) + y",
    "(x * y) / y + x * y",
]


def drawn(seed, precisions):
    rng = random.Random(seed)
    precision = rng.choice(precisions)
    text = source(
        rng.choice(SPELLINGS + OTHERS), random_range(rng, precision), random_range(rng, precision)
    )
    options = settings(precision, rng.choice(MODES), rng.choice(["float", "float", "real"]))
    program = read(text, options)
    analysis, scope = Analysis(RIGOROUS, program, "ulp"), initial_scope(program)
    box = [scope.range(k) for k in scope.variables]
    return rng, program, analysis, box, analysis.forward(box)


@pytest.mark.parametrize("body", SPELLINGS)
def test_a_sum_with_its_error_added_back_rounds_once(body):
    outcome = bound(source(body, (-700, 700), (-700, 700)), inputs="float")
    assert 1024 * U <= outcome.upper < 1025 * U


def test_every_step_of_two_sum_after_the_second_is_exact():
    program = read(source(SPELLINGS[0], (-9, 9), (-9, 9)), settings(inputs="float"))
    scope = initial_scope(program)
    found = Analysis(RIGOROUS, program, "ulp").forward([scope.range(0), scope.range(1)])
    assert sum(not RIGOROUS.is_zero(own) for own in found.own) == 3


def test_kahans_sum_errs_by_about_two_units_of_the_magnitudes():
    body = "let s = x in let c = 0 in "
    body += "let d = y - c in let t = s + d in let c = (t - s) - d in let s = t in " * 30
    outcome = bound(source(body + "s", (0, 1), (0.5, 0.9)), inputs="float", tolerance=Fraction(1))
    assert outcome.upper < 2.1 * U * (1 + 30 * 0.9)


@pytest.mark.parametrize("rounding", ["nearest-even", "up"])
def test_a_product_with_one_and_a_sum_with_zero_are_exact(rounding):
    text = source("x * (1 - z) + y * z", (1, 2), (1, 2), (1, 1))
    assert bound(text, inputs="float", rounding=rounding).upper == 0


def test_halving_by_an_input_is_not_exact_in_underflow():
    assert bound(source("x * y", (0, 1), (0.5, 0.5)), inputs="float").upper > 0


def test_every_enclosure_holds_in_real_runs():
    checked = 0
    for seed in range(250):
        rng, program, analysis, box, found = drawn(seed, ["float:4:4", "float:5:3", "binary16"])
        if not analysis.is_safe(found):
            continue
        for _ in range(20):
            shares = [rng.choice([rng.random(), rng.random() ** 6]) for _ in box]
            point = [Fraction(a.lo + (a.hi - a.lo) * t) for a, t in zip(box, shares, strict=True)]
            if program.nodes[0].rounding:
                point = [program.format.round(x, "nearest-even") for x in point]
            if not all(a.lo <= x <= a.hi for a, x in zip(box, point, strict=True)):
                continue
            v, w = exact_values(analysis.nodes, point), computed_values(analysis.nodes, point, ())
            for k, node in enumerate(analysis.nodes):
                z = w.unrounded(node) if node.args and node.rounding else None
                if isinstance(z, Fraction) and w.values[k] is not None:
                    assert found.true_result[k].lo <= z <= found.true_result[k].hi
                    assert found.own[k].lo <= w.values[k] - z <= found.own[k].hi
            goal = program.goal("absolute")
            error = abs(w.values[goal.computed] - v.bounds(goal.reference)[0])
            assert error <= least_bound(analysis, found, goal) * (1 + 1e-9)
            checked += 1
    assert checked > 2000


def test_the_checkers_agree_to_the_last_bit(coq):
    certificates = []
    for seed in range(1000, 1120):
        _, program, analysis, _, found = drawn(seed, ["binary64", "binary32", "float:4:4"])
        goal = program.goal("absolute")
        least = min(float(least_bound(analysis, found, goal)), 1e300)
        certificates += [
            RoundoffCertificate(program, "ulp", goal, Fraction(upper), IntervalLeaf())
            for upper in (least, math.nextafter(least, 0))
        ]
    verdicts = list(map(accepted, certificates))
    assert 80 < sum(verdicts) < 160
    assert in_coq(coq, certificates) == verdicts
