"""The Python and the Coq checker of programs accept and reject the same certificates."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
from programs import EVERYTHING, bound, draw, read, settings, source
from proving import accepted, in_coq

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import Infeasible, IntervalLeaf
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.sweep import least_bound
from certify.checker.tree.scope import initial_scope
from certify.operations.arithmetics import RIGOROUS
from certify.search.outcome import Runtime
from certify.search.roundoff.prove import bound_error


def test_the_checkers_agree_to_the_last_bit_on_random_programs(coq):
    certificates = []
    for seed in range(2000, 2300):
        _, _, program, options = draw(seed, EVERYTHING)
        analysis, scope = Analysis(RIGOROUS, program, options.model), initial_scope(program)
        found = analysis.forward([scope.range(k) for k in scope.variables])
        least = min(float(least_bound(analysis, found, program.goal(options.error))), 1e300)
        for upper in (least, math.nextafter(least, 0)):
            certificates.append(
                RoundoffCertificate(
                    program,
                    options.model,
                    program.goal(options.error),
                    Fraction(upper),
                    IntervalLeaf(),
                )
            )
    verdicts = list(map(accepted, certificates))
    assert 150 < sum(verdicts) < 450
    assert in_coq(coq, certificates) == verdicts


def test_coq_accepts_what_the_search_finds_for_random_programs(coq):
    drawn = (draw(seed, EVERYTHING) for seed in range(3000, 3040))
    outcomes = [bound_error(program, options, Runtime()) for _, _, program, options in drawn]
    certificates = [outcome.certificate for outcome in outcomes if outcome.certificate]
    assert len(certificates) > 15
    assert in_coq(coq, certificates) == [True] * len(certificates)


@pytest.fixture(scope="module")
def sound():
    text = source("x / (y + 1) - x * y", (1, 2), (0, 3), constraints="3.5 - x - y")
    return bound(text, method="interval").certificate


def test_damaged_certificates_and_false_claims_are_rejected(coq, sound):
    def other(certificate, body, *ranges, **choices):
        program = read(source(body, *ranges, constraints="3.5 - x - y"), settings(**choices))
        return replace(certificate, problem=program, goal=program.goal("absolute"))

    body, ranges = "x / (y + 1) - x * y", ((1, 2), (0, 3))
    generous = replace(sound, upper=Fraction(10) ** 300, tree=IntervalLeaf())
    damaged = [
        replace(sound, upper=sound.upper * Fraction(9, 10)),
        replace(sound, upper=Fraction(-1)),
        replace(sound, tree=IntervalLeaf()),
        replace(sound, tree=Infeasible(0)),
        replace(sound, tree=replace(sound.tree, above=Infeasible(0), below=Infeasible(0))),
        other(sound, body, *ranges, precision="binary32"),
        other(sound, body + " * 3", *ranges),
        other(sound, body, (-9, 2), (0, 3)),
        other(generous, "x / y", *ranges),
        other(generous, "sqrt (x - y)", *ranges),
        other(generous, "if x > 1.5 then sqrt (x - y) else 0", *ranges),
        other(generous, "x * 40000", *ranges, precision="binary16"),
    ]
    expected = [True, True] + [False] * len(damaged)
    assert list(map(accepted, [sound, generous, *damaged])) == expected
    assert in_coq(coq, [sound, generous, *damaged]) == expected
