"""A goal whose reference is another node, on a graph with several outputs."""

from dataclasses import replace
from fractions import Fraction

import pytest
from proving import accepted, proof_text, together

from certify.certificate.certificates import BoundExceeded
from certify.certificate.serial import Origin, Record, dumps, loads
from certify.checker.check import check
from certify.emit import listing, script, statement
from certify.emit.evidence.tree_terms import MODULES, tree_term
from certify.emit.numerals import bound_numeral
from certify.emit.terms import goal_term, list_term, literal_term, problem_term, witness_term
from certify.errors import Rejected
from certify.numbers.formats import BINARY64
from certify.problem.graph import Node, Round
from certify.problem.options import Options
from certify.problem.problems import Domain, Input, Output, Program
from certify.search.findings import refutation_at
from certify.search.outcome import Runtime
from certify.search.roundoff.prove import bound_error


def square(low=1, output=0):
    """x * x in floats, for x up to 2. It is meant to be x * x + 1 / x, or else itself."""
    nodes = (
        Node("input"),
        Node("mul", (0, 0), rounding=Round(BINARY64, "nearest-even")),
        Node("const", value=Fraction(1)),
        Node("mul", (0, 0)),
        Node("div", (2, 0)),
        Node("add", (3, 4)),
        Node("const", value=Fraction(low)),
        Node("const", value=Fraction(2)),
    )
    outputs = Output("far", 1, 5, BINARY64), Output("own", 1, 1, BINARY64)
    return Program("square", nodes, 6, (outputs[output],), Domain((Input("x", 6, 7),), ()))


def searched(measure="absolute", output=0, program=None, method="interval"):
    program, options = program or square(output=output), Options(method=method, error=measure)
    return bound_error(program, options, Runtime(), program.goal(measure))


# Each error is largest at x = 1, where the result is 1 and the reference 2.
@pytest.mark.parametrize(("measure", "worst"), [("absolute", 1), ("relative", 0.5), ("ulp", 2**51)])
def test_the_search_encloses_the_error_against_the_reference(measure, worst):
    outcome = searched(measure)
    check(outcome.certificate)
    assert 0.99 * worst < outcome.lower <= worst <= outcome.upper < 2.1 * worst


def test_each_output_has_its_own_certificate(tmp_path):
    own, far = searched(output=1).certificate, searched().certificate
    assert own.upper < 1e-15 and accepted(own)
    assert not accepted(replace(own, goal=far.goal))
    assert loads(dumps(Record(far, Origin(Options())), tmp_path), tmp_path).certificate == far
    with pytest.raises(Rejected, match="no output"):
        check(replace(far, goal=replace(far.goal, reference=3)))
    both = replace(far.problem, outputs=far.problem.outputs + own.problem.outputs)
    with pytest.raises(Rejected, match="only one of its outputs"):
        check(replace(far, problem=both))


def test_the_reference_must_be_defined():
    assert searched(program=square(low=0)).status != "proved"


def test_a_polynomial_leaf_leaves_room_for_the_reference():
    certificate = replace(searched(method="bernstein").certificate, witness=None)
    assert accepted(certificate)
    assert not accepted(replace(certificate, upper=Fraction(99, 100)))


def test_both_checkers_reject_a_false_bound_and_a_false_witness(coq):
    true = searched("relative").certificate
    low = replace(true, upper=Fraction(49, 100))
    high = replace(true, witness=replace(true.witness, lower=Fraction(51, 100)))
    assert [accepted(c) for c in (true, low, high)] == [True, False, False]
    lines = [
        "From Coq Require Import ZArith QArith PrimFloat.",
        f"From Certify Require Import {' '.join(MODULES)} RoundingModel RoundoffBound Attained.",
    ]
    for c in (true, low, high):
        asked = f"{problem_term(c.problem)} {goal_term(c.goal)}"
        point = witness_term(c.problem, c.witness, list_term(map(literal_term, c.witness.point)))
        lines += [
            f"Eval vm_compute in check_roundoff no_claims no_errors {c.model.capitalize()} {asked}",
            f"{bound_numeral(c.upper).term} {tree_term(c.tree, leaf_type='Empty_set')}.",
            f"Eval vm_compute in check_attained {asked} {literal_term(c.witness.lower)} {point}.",
        ]
    verdicts = [word for word in coq("\n".join(lines)).split() if word in ("true", "false")]
    assert verdicts == ["true", "true", "false", "true", "true", "false"]


@pytest.mark.parametrize("form", [statement, listing])
def test_coq_proves_the_theorems_in_both_forms(coq, monkeypatch, form):
    monkeypatch.setattr(script, "state", form.state)
    proved = searched("ulp").certificate
    refuted = refutation_at(proved.problem, (Fraction(1),), proved.goal, Fraction(1000))
    assert isinstance(refuted.flaw, BoundExceeded)
    assert ("1 / x" if form is statement else "w far - v 5") in script.theorem_text(proved)
    coq(together([proof_text(proved), proof_text(refuted)]))
