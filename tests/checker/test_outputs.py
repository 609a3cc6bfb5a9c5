"""Programs with several outputs: each has its own bound, witness and theorem."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest

from certify.certificate.serial import Origin, Record, dumps, loads
from certify.checker.check import check
from certify.confirm.runs import Returned
from certify.emit.script import state, theorem_text
from certify.errors import Rejected
from certify.problem.cones import Cones
from certify.problem.graph import Compare
from certify.problem.options import Options
from certify.replay.releases.migration import proved_again
from certify.run.batch import Observer, run
from certify.run.confirmation import confirm
from certify.run.settings import RunOptions
from certify.run.tasks import Task, rechecked
from certify.search.outcome import Outcome
from tests.support.proving import proof_text, together
from tests.support.vectors import Writer, bound, cross


def uneven(forbidden=None):
    """x0 x1, x2 + 1 and x3 + 1. With `forbidden`, x1 may not be below it."""
    f = Writer((1, 2), (1, 1000), (1, 2), (1, 2))
    if forbidden is not None:
        f.graph.forbid(Compare("<", f.x[1], f.number(forbidden)), "x[1] is too small", None)
    one = f.number(1)
    return f.program("uneven", f("mul", *f.x[:2]), f("add", f.x[2], one), f("add", f.x[3], one))


def solved(program, **options):
    [result] = run([Task(program, Options(**options))], RunOptions(jobs=1), Observer())
    return result


@pytest.fixture(scope="module")
def result():
    return solved(uneven())


def test_each_output_has_half_an_ulp_of_its_own_size(result):
    halves = [2.0**-43, 2.0**-52, 2.0**-52]
    assert [x.name for x in result.outputs] == ["result[0]", "result[1]", "result[2]"]
    for output, half in zip(result.outputs, halves, strict=True):
        assert 0.99 * half <= output.lower <= half <= output.upper <= 1.001 * half
    assert (result.upper, result.lower) == (result.outputs[0].upper, result.outputs[0].lower)
    assert list(result.witness) == ["x[0]", "x[1]", "x[2]", "x[3]"]
    shown = result.as_json()["outputs"][1]
    assert shown == {"name": "result[1]", "upper": "2.221e-16", "lower": "2.220e-16"}
    assert "result[1]  at most 2.221e-16, at least 2.220e-16" in str(result)


def test_a_program_with_one_output_lists_it_too():
    f = Writer((1, 2))
    result = solved(f.program("square", f("mul", f.x[0], f.x[0])))
    assert [(x.name, x.upper, x.lower) for x in result.outputs] == [
        ("result", result.upper, result.lower)
    ]


def test_a_part_has_only_the_inputs_of_its_output():
    part = Cones(uneven()).part(2)
    assert [x.name for x in part.domain.inputs] == ["x[3]"] and part.size == 3


def test_real_runs_stay_within_the_bound_of_each_output():
    outcome, rng = bound(cross()), random.Random(1)
    assert outcome.status == "proved"
    for _ in range(500):
        u, v = [rng.uniform(1, 2) for _ in range(3)], [rng.uniform(-8, 4) for _ in range(3)]
        for output, (i, j) in zip(outcome.outputs, ((1, 2), (2, 0), (0, 1)), strict=True):
            exact = Fraction(u[i]) * Fraction(v[j]) - Fraction(u[j]) * Fraction(v[i])
            assert abs(Fraction(u[i] * v[j] - u[j] * v[i]) - exact) <= output.upper


def test_a_requested_bound_is_asked_of_every_output():
    assert solved(uneven(), bound=Fraction(1, 10**12)).proved
    refuted = solved(uneven(), bound=Fraction(1, 10**14))
    assert refuted.status == "refuted" and refuted.message.startswith("result[0]: ")
    assert refuted.certificate.flaw.goal.computed == uneven().outputs[0].computed
    assert "uneven_result_0_float" in theorem_text(refuted.certificate)


def test_an_output_with_no_bound_leaves_the_others_theirs():
    f = Writer((1, 2), (1, 2))
    tenth = f("mul", f.x[0], f.number("0.1"))
    result = solved(f.program("gap", tenth, f("sub", tenth, f.number("0.15"))), error="relative")
    assert result.status == "unknown" and result.message.startswith("result[1]: ")
    assert result.upper is None and result.outputs[0].upper < 2e-16


def test_a_failure_that_no_output_reads_is_still_found():
    assert solved(uneven(forbidden=1)).proved
    result = solved(uneven(forbidden=2))
    assert result.status == "refuted" and result.witness["x[1]"] < 2


def test_a_constraint_holds_for_every_part_and_for_the_witness():
    f = Writer((1, 1000), (1, 2), (1, 2))
    f.constraints.append(f.graph.apply("sub", (f.x[1], f.x[0]), None))
    result = solved(f.program("below", f("mul", f.x[0], f.x[0]), f("mul", f.x[2], f.number(3))))
    assert result.proved and result.upper < 1e-15
    assert result.witness["x[0]"] <= result.witness["x[1]"]


def test_a_certificate_is_stored_rechecked_and_found_again(result, tmp_path):
    record = Record(result.certificate, Origin(Options(), None), None)
    stored = loads(dumps(record, tmp_path), tmp_path).certificate
    assert stored == result.certificate
    assert rechecked(Task(uneven(), Options()), Outcome("proved", stored)).outputs == result.outputs
    assert proved_again(record, uneven()).upper == result.upper


def halved(certificate, index):
    parts = list(certificate.parts)
    parts[index] = replace(parts[index], upper=parts[index].upper / 2)
    return replace(certificate, parts=tuple(parts))


def test_the_checker_rejects_a_damaged_certificate(result):
    good = result.certificate
    first, second, third = good.parts
    boastful = replace(good.witnesses[2], lower=2 * good.witnesses[2].lower)
    for damaged in (
        halved(good, 0),
        halved(good, 2),
        replace(good, parts=(second, second, third)),
        replace(good, parts=(first, second)),
        replace(good, witnesses=(*good.witnesses[:2], boastful)),
        replace(good, worst=1),
    ):
        with pytest.raises(Rejected):
            check(damaged)


def test_coq_proves_a_theorem_for_each_output_in_both_forms(result, coq):
    f = Writer(*[(1, 2)] * 17, inputs="real")
    for x in f.x:
        f.graph.name(f("mul", x, x), "square")
    many = solved(f.program("many", *(f("sqrt", f("mul", x, x)) for x in f.x))).certificate
    names = [theorem.name for theorem in state(result.certificate).theorems]
    assert names == ["uneven_roundoff", *(f"uneven_result_{k}_roundoff" for k in range(3)),
                     "uneven_safe", "uneven_attained"]  # fmt: skip
    stated = theorem_text(many)
    assert "Rabs (w result_16 - v result_16) <=" in stated
    assert "w result_16 = rnd (sqrt (w square_17))" in stated
    coq(together([proof_text(result.certificate), proof_text(many)]))


def test_coq_rejects_a_false_bound_and_an_operation_that_no_part_covers(result, coq):
    with pytest.raises(Rejected):
        coq(proof_text(halved(result.certificate, 2)))
    guarded = solved(uneven(forbidden=1)).certificate
    text, kept = proof_text(guarded), Cones(guarded.problem).cone(0).inside
    [division] = [k for k in kept if guarded.problem.nodes[k].op == "div"]
    head, tail = text.split("Definition output0 :=")
    with pytest.raises(Rejected):
        coq(f"{head}Definition output0 :={tail.replace(f' {division + 1}%positive ::', '', 1)}")


class Machine:
    """Runs `uneven`, with its last output off by `fault`."""

    def __init__(self, fault):
        self.fault = fault

    def run(self, calls, seconds):
        points = (map(float, x) for x in calls.arguments)
        results = ((a * b, c + 1, d + 1 + self.fault) for a, b, c, d in points)
        return [Returned(tuple(map(Fraction, values))) for values in results]


def test_a_real_run_is_held_against_the_bound_of_its_own_output(result):
    assert confirm(result, Machine(0)).proved
    contradicted = confirm(result, Machine(1e-14))
    assert contradicted.status == "error" and "of result[2]" in contradicted.message
