"""Errors as a share and a rest hold in real runs, on boxes of many binades and down to 0."""

import gc
import math
import random
import weakref
from dataclasses import replace
from fractions import Fraction
from functools import cache

import mpfr
import numpy as np
from programs import EVERYTHING, MODES, random_body, read, settings, source
from proving import accepted
from test_roundoff_checkers import in_coq

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import IntervalLeaf
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.mixed.relative_error import Tracker
from certify.checker.roundoff.sweep import least_bound
from certify.checker.tree.scope import initial_scope
from certify.numbers.formats import parse_format
from certify.operations.arithmetics import RIGOROUS
from certify.problem.assumptions import with_promises

U = Fraction(1, 2**53)
FORMS = [
    *EVERYTHING,
    *["({} * {})", "({} / {})", "({} + {})", "(sqrt {})", "(hypot {} {})"] * 3,
    *["(sin x / x)", "(expm1 y / y)", "(tanh x)", "(x - x * x / 3)", "(sqrt (sin x))"] * 2,
]


def leaf(text, measure, **choices):
    """The certificate of one box with the least bound that it seems to meet, or None."""
    options = settings(**choices)
    program = with_promises(read(text, options), measure)
    analysis, scope = Analysis(RIGOROUS, program, options.model), initial_scope(program)
    with np.errstate(all="ignore"):
        found = analysis.forward([scope.range(k) for k in scope.variables])
        least = float(least_bound(analysis, found, program.goal(measure)))
    if not (least < 1e300 and analysis.is_safe(found)):
        return None
    goal = program.goal(measure)
    return RoundoffCertificate(program, options.model, goal, Fraction(least), IntervalLeaf())


@cache
def drawn(seed):
    rng = random.Random(seed)
    precision = rng.choice(["binary64", "binary64", "binary32", "binary16", "float:4:4"])
    format = parse_format(precision)

    def ends():
        exponents = [format.emin, format.emin + format.precision, format.emin // 3, -3, 0]
        low, high = sorted(rng.sample([*exponents, format.emax // 3, format.emax - 3], 2))
        return rng.choice(["0", *[f"0x1p{low}"] * 4, f"-0x1p{low}"]), f"0x1.8p{high}"

    return leaf(
        source(random_body(rng, FORMS, rng.choice([1, 1, 2])), ends(), ends()),
        rng.choice(["absolute", "relative", "relative", "ulp"]),
        precision=precision,
        rounding=rng.choice(["nearest-even"] * 4 + MODES),
        inputs=rng.choice(["real", "float", "float"]),
        libm_ulps=rng.choice(["0.5", 1]),
    )


def in_every_binade(program, rng):
    ends, point = mpfr.range_values(program), []
    for k, x in enumerate(program.domain.inputs):
        low, high = ends[x.low], ends[x.high]
        least = math.frexp(low)[1] if low > 0 else program.format.emin
        exponent = rng.choice([least, rng.randint(least, max(least, math.frexp(high)[1]))])
        value = min(max(Fraction(rng.uniform(0.5, 2)) * Fraction(2) ** exponent, low), high)
        stored = program.nodes[k].rounding
        point.append(mpfr.round_to(value, program.format, "zero") if stored else value)
    return point


def test_a_bound_on_many_binades_holds_in_each_of_them():
    rng, runs, sharp = random.Random(0), 0, 0
    for certificate in filter(None, map(drawn, range(500))):
        program, measure = certificate.problem, certificate.goal.measure
        assert accepted(certificate)
        points = [in_every_binade(program, rng) for _ in range(12)]
        errors = [mpfr.error(program, x, measure) for x in points if mpfr.contains(program, x)]
        assert max(errors, default=0) <= certificate.upper
        runs += len(errors)
        sharp += measure != "absolute" and 0 < certificate.upper < 4 * max(errors, default=0)
    assert runs > 2000 and sharp > 40


def test_the_checkers_agree_to_the_last_bit(coq):
    proved = list(filter(None, map(drawn, range(350))))
    promised = [
        c for c in proved if any(getattr(x.rounding, "near_zero", 0) for x in c.problem.nodes)
    ]
    lowered = [replace(c, upper=Fraction(math.nextafter(c.upper, 0))) for c in proved]
    verdicts = list(map(accepted, proved + lowered))
    assert len(promised) > 6 and len(proved) > 80 and verdicts.count(False) > 40
    assert in_coq(coq, proved + lowered) == verdicts


def test_claims_that_fail_only_near_0_are_rejected(coq):
    def claim(body, low, measure, upper, promised=True, **choices):
        program = read(source(body, (low, "0x1p-60")), settings(**{"inputs": "float", **choices}))
        program = with_promises(program, measure) if promised else program
        return RoundoffCertificate(program, "ulp", program.goal(measure), upper, IntervalLeaf())

    least, few = "0x1p-1074", 8 * U
    true = [
        claim("x * x", "0x1p-500", "relative", few),
        claim("sin x", 0, "relative", few),
        claim("sin x / x", least, "absolute", few),
        claim("sqrt (tanh x)", 0, "absolute", Fraction(1)),
    ]
    false = [
        claim("x * x", "0x1p-530", "relative", few),  # the square underflows
        claim("sin x", 0, "relative", few, inputs="real"),  # and so does a real input
        claim("sin (x / 3) / x", least, "absolute", Fraction(1, 4)),
        claim("sin x / x", least, "absolute", Fraction(1, 2), promised=False),
        claim("sin x / x", least, "absolute", Fraction(1, 2), rounding="down"),
        claim("sqrt (tanh x)", 0, "absolute", Fraction(1), promised=False),
    ]
    expected = [True] * len(true) + [False] * len(false)
    assert list(map(accepted, true + false)) == expected
    assert in_coq(coq, true + false) == expected


def test_a_pass_frees_its_arrays_without_the_collector():
    program = read(source("exp x / (exp x + 1)", (1, 2)), settings())
    analysis = Analysis(RIGOROUS, program, "ulp")
    found = analysis.forward([initial_scope(program).range(0)])
    gc.disable()
    try:
        tracker = weakref.ref(Tracker(analysis, found))
        assert tracker() is None
    finally:
        gc.enable()
