"""Both checkers of steps accept the same claims, and reject damaged ones."""

from dataclasses import replace
from fractions import Fraction
from unittest import mock

import pytest
from proving import accepted, edit, proof_text, together, verdict

import certify
from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.loops import Drift, Enclosure
from certify.certificate.tree import IntervalLeaf
from certify.checker.check import check
from certify.emit.loops import evidence
from certify.errors import Rejected

RESONANT = "def f(a, b, u):\n    return 0.1 * u + 1.6 * a - 0.7 * b, a\n"
# Every kind of equation, a state after a signal, and names that the theorem also uses.
MIXED = """import math
def f(n, S, nat):
    s = min(max(0.3 * S - 0.2 * math.tanh(nat) + n, -0.9), 0.9)
    t = abs(nat) / (4 + S * S) if n > 0 else max(-S, nat) / 8
    return s, t + 0.1 * math.sin(S), math.log(2 + s)
"""
FIXED = "short f(short y, short u) { return y + ((u - y + 8) >> 4) + y / 100; }"


@mock.patch("certify.search.loops.history.MOST_STEPS", 12)
@mock.patch("certify.search.loops.history._WORK", 2_000)
def proved(text, names, ranges, **settings):
    return certify.prove(text, state=dict.fromkeys(names, (0, 1)), ranges=ranges, **settings)


@pytest.fixture(scope="module")
def sound():
    return proved(RESONANT, "ab", {"u": (-1, 1)}).certificate


def scaled(claims, factor):
    return tuple(Enclosure(x.node, x.low * factor, x.high * factor) for x in claims)


def damaged(sound):
    found, step, (first, second) = sound.invariant, sound.problem, sound.promises
    nodes = [
        replace(x, value=Fraction(11, 10)) if x.value == Fraction(7, 10) else x for x in step.nodes
    ]
    invariants = [
        replace(found, values=replace(found.values, claims=scaled(found.values.claims, 0.99))),
        replace(found, errors=replace(found.errors, claims=scaled(found.errors.claims, 0.99))),
        replace(found, errors=replace(found.errors, claims=found.errors.claims[1:])),
        replace(found, errors=replace(found.errors, cuts=(step.outputs[0].computed,))),
        replace(found, results=scaled(found.results, 0.99)),
        replace(found, results=()),
        replace(found, depth=3),
    ]
    promises = [
        replace(first, upper=first.upper * Fraction(99, 100)),
        replace(first, greatest=Fraction(1)),
        replace(first, least=Fraction(0)),
    ]
    changes = [{"invariant": x} for x in invariants] + [{"promises": (x, second)} for x in promises]
    changes.append({"problem": replace(step, nodes=tuple(nodes))})
    return [replace(sound, witness=None, **change) for change in changes]


def false_runs(sound):
    run = sound.witness
    [column] = run.columns
    return [
        replace(run, lower=run.lower * Fraction(11, 10)),
        replace(run, columns=((*column[:-1], Fraction(2)),)),
        replace(run, columns=((*column[:-1], Fraction(1, 3)),)),
        replace(run, start=(Fraction(2), run.start[1]), lower=Fraction(0)),
    ]


def answers(coq, certificates):
    """What Coq computes for each certificate's witness, or else for its invariant."""
    lines = ["From Coq Require Import Reals PrimFloat."]
    modules = (
        "Graph Statement Table Loop RoundingModel StepEquations LoopBound Attained LoopAttained"
    )
    lines.append(f"From Certify Require Import {modules}.")
    for k, x in enumerate(certificates):
        question = "check_history_within iterated example 256"
        lines += [f"Module M{k}.", *evidence.data(x)]
        if not x.witness:
            lines.append(evidence.invariant_definition(x))
            question = "check_loop Ulp iterated claimed promised"
        lines += [f"Eval vm_compute in {question}.", f"End M{k}."]
    return [
        line.split()[1] == "true" for line in coq("\n".join(lines)).splitlines() if "= " in line
    ]


def test_both_checkers_reject_damaged_claims_and_false_runs(sound, coq):
    bad = damaged(sound) + [Drift(sound.problem, run) for run in false_runs(sound)]
    cases = [replace(sound, witness=None), Drift(sound.problem, sound.witness), *bad]
    expected = [True, True] + [False] * len(bad)
    assert list(map(accepted, cases)) == expected
    assert answers(coq, cases) == expected


def test_both_checkers_draw_the_line_at_the_same_float(sound, coq):
    def with_scale(factor):
        errors = replace(
            sound.invariant.errors, claims=scaled(sound.invariant.errors.claims, factor)
        )
        return replace(sound, invariant=replace(sound.invariant, errors=errors), witness=None)

    low, high = 0.99, 1.0
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if accepted(with_scale(middle)) else (middle, high)
    assert answers(coq, [with_scale(low), with_scale(high)]) == [False, True]


def test_a_bound_on_the_first_step_is_no_certificate_of_a_step():
    step = proved("def f(y):\n    return y / 2\n", "y", {}, witness=False).problem
    once = RoundoffCertificate(step, "ulp", step.goal("absolute"), Fraction(1), IntervalLeaf())
    with pytest.raises(Rejected, match="another kind"):
        check(once)


def test_coq_proves_the_theorems_of_each_kind_of_step(coq):
    uncertain = "let box_f y u = [(0, 1); (-1, 1)];;\nlet obj_f y u = [(y / 3 + u, 0)];;\n"
    uncertain += "let uncert_f y u = [0; 0.001];;"
    results = [
        proved(MIXED, ["S", "nat"], {"n": (-1, 1)}),
        proved(FIXED, "y", {"u": (-100, 100)}, language="c"),
        proved(uncertain, "y", {}),
        proved("def f(y):\n    return 1.5 * y + 0.1\n", "y", {}, bound="1e-16"),
    ]
    assert [x.status for x in results] == ["proved"] * 3 + ["refuted"]
    coq(together([proof_text(x.certificate) for x in results]))


def test_check_holds_a_stored_step_against_its_source_and_its_statement(tmp_path):
    source, folder = tmp_path / "f.py", tmp_path / "certificates"
    source.write_text(RESONANT)
    settings = {"ranges": {"u": (-1, 1)}, "output": folder, "witness": False}
    result = certify.prove(source, state={"a": 0, "b": 0}, **settings)
    assert verdict(folder).theorems == ("f_roundoff", "f_range", "f_safe")
    assert certify.prove(source, state={"a": 0, "b": 0}, **settings).reused
    edit(source, "0.7", "0.8")
    assert "another problem" in verdict(folder).message
    source.write_text(RESONANT)
    edit(result.proof, "(forall n, -1 <= u n <= 1) ->", "(forall n, 1 <= u n <= -1) ->")
    assert verdict(folder).status == "rejected"
