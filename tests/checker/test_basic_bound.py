"""The small checker of arithmetic: Python foresees its verdict, and it accepts no false claim."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
from programs import POLYNOMIAL, bound, draw, read, settings, source
from proving import MULADD, certificate_of, proof_text

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.tree import IntervalLeaf, Split
from certify.checker.basic_bound import closes_basically, has_basic_form
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.sweep import total_error
from certify.checker.tree.scope import initial_scope
from certify.emit.evidence.tree_terms import tree_term
from certify.emit.terms import literal_term, problem_term
from certify.operations.arithmetics import RIGOROUS
from certify.replay.library import closure, required


def in_coq(coq, certificates):
    lines = [
        "From Coq Require Import ZArith QArith PrimFloat.",
        "From Certify Require Import Graph RoundingModel BasicBound.",
        *(
            f"Eval vm_compute in check_basic {c.model.capitalize()} {problem_term(c.problem)} "
            f"{c.goal.computed + 1} {literal_term(c.upper)} {tree_term(c.tree, leaf_type=None)}."
            for c in certificates
        ),
    ]
    return [word == "true" for word in coq("\n".join(lines)).split() if word in ("true", "false")]


def test_python_and_coq_agree_to_the_last_bit_on_random_programs(coq):
    certificates = []
    for seed in range(200):
        _, _, program, options = draw(seed, [*POLYNOMIAL, "({} / {})"])
        analysis = Analysis(RIGOROUS, program, options.model, basic=True)
        goal, scope = program.goal("absolute"), initial_scope(program)
        box = [scope.range(k) for k in scope.variables]
        middle = float(box[0].lo / 2 + box[0].hi / 2)
        least = 0.0
        for half in (box[0]._replace(hi=middle), box[0]._replace(lo=middle)):
            error = total_error(analysis, analysis.forward([half, *box[1:]]), goal.computed)
            least = min(max(least, float(RIGOROUS.abs(error).hi)), 1e300)
        tree = Split(0, middle, IntervalLeaf(), IntervalLeaf())
        for upper in map(Fraction, (least, math.nextafter(least, 0))):
            certificates.append(RoundoffCertificate(program, options.model, goal, upper, tree))
    certificates = list(filter(has_basic_form, certificates))
    verdicts = list(map(closes_basically, certificates))
    assert min(verdicts.count(True), verdicts.count(False)) > 80
    assert in_coq(coq, certificates) == verdicts


def test_damaged_certificates_and_false_claims_are_rejected(coq):
    def other(certificate, body, *ranges, **choices):
        program = read(source(body, *ranges), settings(**choices))
        return replace(certificate, problem=program, goal=program.goal("absolute"))

    body, ranges = "x / (y + 1) - x * y", ((1, 2), (0, 3))
    sound = bound(source(body, *ranges), method="interval").certificate
    generous = replace(sound, upper=Fraction(10) ** 300, tree=IntervalLeaf())
    damaged = [
        replace(sound, upper=sound.upper * Fraction(9, 10)),
        replace(sound, upper=Fraction(-1)),
        replace(sound, tree=IntervalLeaf()),
        other(sound, body, *ranges, precision="binary32"),
        other(sound, body, (-9, 2), (0, 3)),
        other(generous, "x / y", *ranges),
        other(generous, "x * 40000", *ranges, precision="binary16"),
    ]
    expected = [True, True] + [False] * len(damaged)
    assert list(map(closes_basically, [sound, generous, *damaged])) == expected
    beyond = [other(generous, x, *ranges) for x in ("sqrt (x - y)", "(x - y) ** 0.5", "log y")]
    assert not any(map(has_basic_form, beyond))
    assert in_coq(coq, [sound, generous, *damaged, *beyond]) == expected + [False] * len(beyond)


def test_a_proof_of_plain_arithmetic_loads_no_function_and_no_model():
    loaded = closure(required(proof_text(certificate_of(MULADD))))
    assert "Roundoff.BasicBound" in loaded
    assert not [name for name in loaded if name.startswith(("Functions.", "Tree."))]


@pytest.mark.parametrize(
    "body", ["exp x + y", "if x < y then x else y * y", "let s = x + y in (s - x) + (y - (s - x))"]
)
def test_a_proof_that_needs_more_gets_the_whole_checker(coq, body):
    text = proof_text(bound(source(body, (2, 3), (1, 2)), inputs="float").certificate)
    assert "RoundoffBound" in required(text)
    coq(text)
