"""Affine forms bound long loops: in both checkers alike, and above every real execution."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import mpfr
import numpy as np
import pytest
from programs import EVERYTHING, random_body, read, settings, source
from proving import accepted, in_coq
from reading import ranges

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import IntervalLeaf, Split
from certify.checker.affine.affine_leaf import least_bound
from certify.checker.affine.affine_pass import AffineAnalysis
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.options import Options, Reading
from certify.readers import read_text
from certify.search.outcome import Runtime
from certify.search.roundoff.prove import bound_error


def loop(turns, body, start="pass", **inputs):
    text = f"import math\ndef f({', '.join(inputs)}):\n    {start}\n"
    text += f"    for _ in range({turns}):\n        {body}\n    return x\n"
    return read_text(text, "python", Reading(ranges=ranges(**inputs))).only()


def rotation(turns):
    return loop(turns, "x, y = 0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y", x=(1, 2), y=(1, 2))


def proved(program, **choices):
    outcome = bound_error(program, Options(witness=False, **choices), Runtime())
    assert outcome.status == "proved", outcome.message
    return outcome.certificate


def disturbed_rotation(seed):
    """A random loop with its least bound, on one box or on a batch of eight."""
    rng = random.Random(seed)
    push = random_body(rng, EVERYTHING, rng.choice([1, 2]))
    step = (
        f"let t = 1 + 0.7 * (x - 1) - 0.7 * (y - 1) + 0.02 * ({push}) in "
        "let y = 1 + 0.7 * (x - 1) + 0.7 * (y - 1) in let x = t in "
    )
    options = settings(
        rng.choice(["binary32", "binary64"]),
        rng.choice(["nearest-even", "nearest-even", "down"]),
        rng.choice(["real", "float"]),
        model=rng.choice(["ulp", "ulp", "simple"]),
        error=rng.choice(["absolute", "absolute", "relative"]),
    )
    program = read(source(step * rng.choice([4, 14]) + "x", (1, 1.25), (0.875, 1)), options)
    edges = np.linspace(1, 1.25, rng.choice([2, 9]))
    tree = IntervalLeaf()
    for cut in edges[1:-1].tolist():
        tree = Split(0, cut, tree, IntervalLeaf())
    window, goal = rng.choice([1, 12]), program.goal(options.error)
    analysis = AffineAnalysis(RIGOROUS, program, options.model, window)
    found = analysis.forward([Interval(edges[:-1], edges[1:]), Interval(*np.array([0.875, 1]))])
    with np.errstate(all="ignore"):
        least = min(float(np.max(least_bound(analysis, found, goal))), 1e300)
    return RoundoffCertificate(program, options.model, goal, Fraction(least), tree, window=window)


@pytest.fixture(scope="module")
def random_loops():
    return [disturbed_rotation(seed) for seed in range(20)]


def test_the_checkers_agree_to_the_last_bit_on_random_loops(coq, random_loops):
    below = [replace(c, upper=Fraction(math.nextafter(float(c.upper), 0))) for c in random_loops]
    verdicts = list(map(accepted, random_loops + below))
    assert sum(verdicts[:20]) >= 14
    assert sum(verdicts[20:]) <= 10
    assert in_coq(coq, random_loops + below) == verdicts


def test_no_execution_of_a_random_loop_exceeds_its_bound(random_loops):
    proved = [c for c in random_loops if c.upper < 1 and accepted(c)]
    assert len(proved) >= 14
    for c in proved:
        for point in mpfr.sample(c.problem, random.Random(0), 10):
            assert mpfr.error(c.problem, point, c.goal.measure) <= c.upper


def test_false_claims_and_damaged_windows_are_rejected(coq):
    sound = proved(rotation(40))
    pole = loop(8, "x, y = 0.8 * x - 0.6 * y, 0.6 * x + 0.8 / y", x=(1, 2), y=(-1, 2))
    damaged = [
        replace(sound, upper=sound.upper * Fraction(9, 10)),
        replace(sound, window=0),
        replace(sound, problem=pole, goal=pole.goal("absolute"), upper=Fraction(10**300)),
    ]
    assert list(map(accepted, [sound, *damaged])) == [True, False, False, False]
    assert in_coq(coq, [sound, *damaged]) == [True, False, False, False]
    assert not accepted(replace(sound, window=10**9))


def test_what_is_condensed_again_and_again_does_not_compound():
    # Each turn rounds four products below 4 and two sums below 4, and no adjoint exceeds 1.
    # The constants err by less than 2 ** -54 each.
    turns, program = 600, rotation(600)
    analysis = AffineAnalysis(RIGOROUS, program, "ulp", 8)
    found = analysis.forward([RIGOROUS.hull(RIGOROUS.one, RIGOROUS.point(2.0))] * 2)
    goal = program.goal("absolute")
    assert RIGOROUS.abs(found.exact[goal.computed]).hi <= 2.83
    assert least_bound(analysis, found, goal) <= turns * 6 * 2**-52


@pytest.mark.parametrize(
    ("program", "most"),
    [
        # The last turn's roundings alone count: half an ulp of 100 over 20, and half an ulp of 10.
        (loop(10, "x = x - (x * x - a) / (2 * x)", "x = 5.0", a=(4, 100)), 1.5e-15),
        # Near the fixed point 0.6, a turn halves the error and adds less than 2.5e-16.
        (loop(30, "x = 2.5 * x * (1 - x)", x=(0.25, 0.75)), 5e-16),
    ],
    ids=["newton", "logistic"],
)
def test_a_converging_loop_forgets_its_early_errors(program, most):
    certificate = proved(program)
    assert certificate.window
    assert certificate.upper <= most
    for point in mpfr.sample(program, random.Random(1), 20):
        assert mpfr.error(program, point, "absolute") <= certificate.upper


def test_a_loop_that_does_not_wrap_keeps_plain_intervals():
    assert not proved(loop(20, "x = x + 0.01 * x * x", x=(0, 1))).window
    assert not proved(rotation(3)).window
