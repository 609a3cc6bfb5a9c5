"""Lengths and bells as a whole: in both checkers alike, and above every real run."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import mpfr
import numpy as np
import pytest
from programs import MODES, bound, read, settings, source
from proving import accepted, in_coq, proof_text

from certify.certificate.certificates import RoundoffCertificate, Witness
from certify.certificate.tree import IntervalLeaf
from certify.checker.roundoff.distances.distance_error import with_distances
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.square_sums import MOST_SQUARES
from certify.checker.roundoff.sweep import total_error
from certify.checker.tree.scope import initial_scope
from certify.operations.arithmetics import RIGOROUS
from certify.search.witness.largest_error import find_witness

DISTANCE = "sqrt ((x - z) ** 2 + (y - a) ** 2)"
BASES = ["(x - 0.3)", "(y - 0.7)", "(x - y)", "(0.1 * x + y)", "x", "(x * y - 0.2)", "(sin y)"]
SQUARES = [
    *("d * d", "3 * d ** 2", "d ** 2 * 0.1", "d * d / 7", "(2 + y) * d ** 2", "d ** 2 / (3 - x)"),
    *("0.3 * d * d", "d * (d * 5)", "d / 3 * d", "-(-d * d)"),
]
OTHERS = ["0.01", "1e-30", "x", "(x - 0.5) * (y - 0.5)"]
READERS = [
    *("sqrt s", "sqrt (s / 3)", "sqrt s * y + x", "exp (-(sqrt s))", "sqrt (3 - s / 99)"),
    *("exp (-s)", "exp (-s * 5)", "exp (x - s)", "exp (-4 * s) - exp (-s / 0.3)", "exp (s / 9)"),
    *("1 / (1 + s)", "0.3 / (s + 0.1)", "(2 + x) / (0.05 + s)", "1 / (9 - s / 99)", "1 / (-1 - s)"),
]
RANGES = [(0, 1), (-1, 1), (-1, 1), (0.25, 0.75), (-1.5, 2), ("-0x1p-70", "0x1p-70")]


def drawn(seed, precisions):
    """The least bound of one box with the cuts, and whether they lower it. None if it has none."""
    rng = random.Random(seed)
    summands = [f"(let d = {rng.choice(BASES)} in {rng.choice(SQUARES)})" for _ in range(3)]
    summands = summands[: rng.choice([1, 2, 3, 3])] + rng.choices(OTHERS, k=rng.random() < 0.3)
    rng.shuffle(summands)
    body = f"let s = {' + '.join(summands)} in {rng.choice(READERS)}"
    options = settings(
        rng.choice(precisions),
        rng.choice(MODES),
        rng.choice(["real", "float"]),
        rng.choice(["0.5", 1]),
        model=rng.choice(["ulp", "ulp", "simple"]),
    )
    program = read(source(body, *rng.choices(RANGES, k=2)), options)
    analysis, scope = Analysis(RIGOROUS, program, options.model), initial_scope(program)
    goal = program.goal("absolute")
    with np.errstate(all="ignore"):
        found = analysis.forward([scope.range(k) for k in scope.variables])
        plainly, least = (
            float(RIGOROUS.abs(total_error(analysis, each, goal.computed)).hi)
            for each in (found, with_distances(analysis, found) or found)
        )
    if not (analysis.is_safe(found) and math.isfinite(least)):
        return None
    certificate = RoundoffCertificate(program, options.model, goal, Fraction(least), IntervalLeaf())
    return certificate, least < plainly


def test_the_checkers_agree_to_the_last_bit(coq):
    formats = ["binary16", "binary32", "binary64", "binary64"]
    least, gains = zip(*filter(None, (drawn(seed, formats) for seed in range(120))), strict=True)
    below = [replace(c, upper=Fraction(math.nextafter(float(c.upper), 0))) for c in least]
    verdicts = list(map(accepted, [*least, *below]))
    assert all(verdicts[: len(least)])
    assert (
        sum(gain and not met for gain, met in zip(gains, verdicts[len(least) :], strict=True)) > 25
    )
    assert in_coq(coq, [*least, *below]) == verdicts


def test_no_real_run_exceeds_a_bound():
    rng, gains = random.Random(0), 0
    for seed in range(200, 300):
        match drawn(seed, ["binary16", "bfloat16", "binary32", "binary64"]):
            case certificate, True:
                gains += 1
                for point in mpfr.sample(certificate.problem, rng, 30):
                    assert mpfr.error(certificate.problem, point) <= certificate.upper
    assert gains > 25


@pytest.mark.parametrize(
    "body",
    [
        DISTANCE,
        "hypot (0.1 * x - z) (0.1 * y - a)",
        "let d = x - z in let e = y - a in sqrt (0.3 * d * d + 2 * e * e)",
        "exp (-((x - z) ** 2 + (y - a) ** 2) / 0.18)",
        "1 / (0.1 + (x - z) ** 2 + (y - a) ** 2)",
    ],
)
def test_the_bound_is_near_a_real_error_and_a_lower_one_is_rejected(coq, body):
    text = source(body, *[(0, 1)] * 4)
    certificate = bound(text, libm_ulps="0.5", tolerance=Fraction(1, 5)).certificate
    witness = find_witness(certificate.problem, certificate.goal)
    assert isinstance(witness, Witness)
    assert witness.lower <= certificate.upper < 2 * witness.lower
    false = replace(certificate, upper=witness.lower * Fraction(999, 1000))
    assert not accepted(false)
    assert in_coq(coq, [certificate, false]) == [True, False]


def test_coq_proves_the_theorem(coq):
    certificate = bound(source(DISTANCE, *[(0, 1)] * 4), bound=Fraction("1e-15")).certificate
    coq(proof_text(certificate))


def test_both_checkers_stop_at_the_same_number_of_squares(coq):
    certificates = []
    for count in MOST_SQUARES, MOST_SQUARES + 1:
        squares = " + ".join(f"(x - y * {k + 2}) ** 2" for k in range(count))
        program = read(source(f"sqrt ({squares})", (0, 1), (0, 1)), settings())
        goal, upper = program.goal("absolute"), Fraction("1e-12")
        certificates.append(RoundoffCertificate(program, "ulp", goal, upper, IntervalLeaf()))
    assert list(map(accepted, certificates)) == in_coq(coq, certificates) == [True, False]
