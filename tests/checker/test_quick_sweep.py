"""Coq's first try at a leaf: it closes what the plain sweep does, and accepts no false claim."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
from programs import POLYNOMIAL, bound, random_body, read, settings, source
from proving import proof_text

from certify.certificate.certificates import Witness
from certify.certificate.tree import Split
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.sweep import total_error
from certify.checker.tree.scope import initial_scope
from certify.emit.evidence import quick_sweep
from certify.emit.terms import goal_term, literal_term, problem_term
from certify.operations.arithmetics import RIGOROUS
from certify.replay.library import required
from certify.search.witness.largest_error import find_witness

FORMS = [*POLYNOMIAL, "({} / (7 + {}))", "(0.25 * {})", "sin ({})", "exp (atan ({}))"]


def closed(coq, claims):
    """For each program and bound, whether the quick sweep alone closes the whole box."""
    lines = [
        "From Coq Require Import ZArith QArith.",
        "From Certify Require Import Graph Intervals Scope RoundingModel QuickSweep.",
        *(
            f"Eval vm_compute in let p := {problem_term(program)} in check_quickly Ulp "
            f"(body_steps p) {goal_term(program.goal('absolute'))} "
            f"(I.of_Q (rational_of {literal_term(upper)})) (initial_scope p)."
            for program, upper in claims
        ),
    ]
    return [word == "true" for word in coq("\n".join(lines)).split() if word in ("true", "false")]


def plain_bound(program):
    analysis, scope = Analysis(RIGOROUS, program, "ulp"), initial_scope(program)
    found = analysis.forward([scope.range(k) for k in scope.variables])
    error = RIGOROUS.abs(total_error(analysis, found, program.goal("absolute").computed)).hi
    return Fraction(float(error)) if analysis.is_safe(found) and np.isfinite(error) else None


def test_it_nearly_always_meets_the_bound_of_the_plain_sweep_in_binary64(coq):
    rng, claims = random.Random(0), []
    for _ in range(80):
        ranges = [rng.choice([(0, 1), (1, 2), (-1, 1), (3, 100)]) for _ in range(2)]
        options = settings(inputs=rng.choice(["real", "float"]))
        program = read(source(random_body(rng, FORMS, 3), *ranges), options)
        if upper := plain_bound(program):
            claims.append((program, upper * (1 + Fraction(1, 10**9))))
    assert sum(closed(coq, claims)) > 0.8 * len(claims) > 40


def test_it_rejects_a_bound_below_a_real_error_and_an_unsafe_program(coq):
    claims = []
    for body, choices in [
        ("x * y", {}),
        ("x + y", {"inputs": "float"}),
        ("x / y - 0.1", {"rounding": "up"}),
        ("exp x * 8", {"precision": "binary32"}),
        ("x * 1e-310 * 0.25", {}),
    ]:
        program = read(source(body, (1, 2), (1, 2)), settings(**choices))
        witness = find_witness(program, program.goal("absolute"))
        assert isinstance(witness, Witness)
        claims += (program, witness.lower * Fraction(999, 1000)), (program, witness.lower * 50)
    assert closed(coq, claims) == [False, True] * 5
    unsafe = "x / (x - y)", "log (x - y)", "x * 1e308", "1e400 * 0"
    programs = [read(source(body, (1, 2), (1, 2)), settings()) for body in unsafe]
    assert closed(coq, [(program, Fraction(10) ** 300) for program in programs]) == [False] * 4


def test_a_large_tree_tries_it_first_and_falls_back_on_the_plain_sweep(coq, monkeypatch):
    # Only the plain pass knows that the last two operations are exact.
    text = source("let s = exp x + y in y - (s - exp x)", (2, 3), (1, 2))
    certificate = bound(text, inputs="float", method="interval").certificate
    certificate = replace(certificate, tree=Split(0, 2.5, certificate.tree, certificate.tree))
    assert "QuickSweep" not in required(proof_text(certificate))
    monkeypatch.setattr(quick_sweep, "LEAST_NODE_LEAVES", 1)
    assert "QuickSweep" in required(proof_text(certificate))
    coq(proof_text(certificate))
