"""The search for proofs of inequalities, for counterexamples, and for optima."""

import csv
import math
import pickle
from fractions import Fraction
from pathlib import Path

import mpfr
import pytest
from inequalities import (
    check_term,
    coq_verdicts,
    inequality,
    inputs,
    margin,
    prove,
    random_inequality,
)

from certify.certificate.tree import Lemmas, subtrees
from certify.errors import InputError
from certify.problem.options import Options, Reading
from certify.problem.restating import with_bound
from certify.readers import read_file
from certify.search.inequality.minimize import minimize
from certify.search.outcome import Runtime

CORPUS = Path(__file__).parents[2] / "benchmarks" / "corpus" / "inequalities"
with (CORPUS / "reference.tsv").open(encoding="utf-8") as table:
    LEAST = {row["name"]: row["least_value_found"] for row in csv.DictReader(table, delimiter="\t")}

UNIT, BOTH_SIGNS = (0, 1), (-1, 1)
DISC = "1 - x * x - y * y"


def corpus(name):
    return read_file(CORPUS / f"{name}.ineq", Reading()).only()


def optimum(problem, maximize=False, runtime=None, **options):
    return minimize(problem, Options(**options), runtime or Runtime(), maximize)


def assert_refuted(problem):
    outcome = prove(problem)
    assert outcome.status == "refuted"
    assert mpfr.contains(problem, outcome.point)
    assert margin(problem, outcome.point) < 0


@pytest.mark.parametrize(
    "name", ["flyspeck_9922699028", "pop2_upper", "h3", "ml", "sbt", "swf1000_coupled"]
)
def test_a_claim_of_the_corpus_is_proved(name):
    assert prove(corpus(name)).status == "proved"


@pytest.mark.parametrize("name", LEAST)
def test_a_claim_of_the_corpus_is_refuted_just_past_its_least_value(name):
    least = Fraction(LEAST[name])
    assert_refuted(with_bound(corpus(name), least + abs(least) / 10**8))


@pytest.mark.parametrize(
    ("claims", "ranges", "constraints"),
    [
        ("(x * x, 0)", [BOTH_SIGNS], ""),
        ("(x - x * x, 0)", [UNIT], ""),
        ("(x * x - 2 * x + 1, 0)", [(-1, 3)], ""),
        ("(exp x, 1 + x)", [BOTH_SIGNS], ""),
        ("(x - 1, log x)", [(0.5, 3)], ""),
        ("(x, sin x)", [UNIT], ""),
        ("(x * y - x - y, -1)", [UNIT, UNIT], ""),
        ("(x * x, 4)", [(2, 2)], ""),
        ("(x + y, 1)", [UNIT, UNIT], "x - 0.5; y - 0.5"),
        ("(x, y); (y, x)", [BOTH_SIGNS, BOTH_SIGNS], ""),
        ("(if x > 0 then x else -x, 0)", [BOTH_SIGNS], ""),
    ],
)
def test_intervals_prove_a_claim_that_is_an_equality_somewhere(claims, ranges, constraints):
    problem = inequality(claims, *ranges, constraints=constraints)
    assert prove(problem, method="interval").status == "proved"


@pytest.mark.parametrize(
    ("claims", "true", "false", "ranges", "constraints"),
    [
        ("(x + y, {})", -1.41422, -1.41421, [(-2, 2)] * 2, DISC),
        ("(x * x + y * y + z * z, {})", 0.3333, 0.34, [UNIT] * 3, "x + y + z - 1; 1 - x - y - z"),
        ("(x * x + y * y, {}); (1, x + y)", 0.499, 0.501, [BOTH_SIGNS] * 2, ""),
        ("(2 - x * x, {})", -1e-12, 1e-18, [(1, "sqrt 2")], ""),
        ("(x * x, {})", 0.00999, 0.01001, [(0.1, 0.1)], ""),
        ("(abs x + abs y - abs (x + y), {})", -0.001, 1e-9, [BOTH_SIGNS] * 2, ""),
        ("(if x < y then y - x + 1 else min (x + y) 2, {})", -2.001, -1.999, [BOTH_SIGNS] * 2, ""),
        ("(x ** y, {})", 0.2499, 0.2501, [(0.5, 2), (0.5, 2)], ""),
        ("(exp x - x, {})", 1.718, 1.719, [(1, 1000)], ""),
        ("(pi, {})", 3.14159, 3.1416, [UNIT], ""),
    ],
)
def test_a_bound_is_proved_on_one_side_of_the_minimum_and_refuted_on_the_other(
    claims, true, false, ranges, constraints
):
    assert prove(inequality(claims.format(true), *ranges, constraints=constraints)).certificate
    assert_refuted(inequality(claims.format(false), *ranges, constraints=constraints))


@pytest.mark.parametrize(
    ("body", "count"),
    [
        ("1 - 2 * exp (-1e12 * (x - 0.3712345) ** 2)", 1),
        ("1 + x * y - 3 / (1 + 1e16 * ((x - 0.3712345) ** 2 + (y - 0.77123) ** 2))", 2),
        ("(x - 0.3) ** 2 - 1e-30", 1),
        ("if x = 0.3 then -1 else 1", 1),
        ("1 + x1 + x2 + x3 + x4 - 2 * exp (-1e10 * (x4 - 0.3712345) ** 2)", 4),
    ],
)
def test_a_claim_that_fails_only_in_a_narrow_spike_is_refuted(body, count):
    assert_refuted(inequality(f"({body}, 0)", *[UNIT] * count))


@pytest.mark.parametrize(
    ("body", "constraints"),
    [
        ("1 / (x * x - x + 0.3)", ""),
        ("sqrt (x - x * x)", ""),
        ("if x > y then sqrt (x - y) else 0", ""),
        (f"sqrt ({DISC})", DISC),
        ("log (x + y)", "x + y - 1"),
    ],
)
def test_an_operation_that_plain_intervals_doubt_is_shown_to_be_defined(body, constraints):
    assert prove(inequality(f"({body}, -1)", UNIT, UNIT, constraints=constraints)).certificate


def test_each_of_many_roots_is_shown_to_be_defined_in_its_own_input():
    roots = " + ".join(f"sqrt ({x} * {x} - {x} + 0.3)" for x in inputs(20))
    certificate = prove(inequality(f"({roots}, 4.4)", *[UNIT] * 20)).certificate
    assert [lemma.variables for lemma in certificate.safety.lemmas] == [(k,) for k in range(20)]


@pytest.mark.parametrize(
    ("body", "x", "message"),
    [
        ("1 / x", 0, "division by zero"),
        ("1 / (3 * x - 1)", Fraction(1, 3), "division by zero"),
        ("sqrt ((x - 0.37) ** 2 - 1e-12)", Fraction("0.37"), "square root of a negative number"),
    ],
)
def test_an_undefined_operation_is_refuted_with_its_position(body, x, message):
    outcome = prove(inequality(f"(abs (\n{body}), 0)", BOTH_SIGNS))
    assert outcome.status == "refuted"
    assert outcome.point == pytest.approx([x], abs=1e-6)
    assert ":3:" in outcome.message
    assert outcome.message.endswith(message)


def test_a_pole_at_no_rational_point_is_unknown_with_its_position_and_box():
    outcome = prove(inequality("(abs (\ntan x), 0)", (1, 2)))
    assert (outcome.status, outcome.certificate) == ("unknown", None)
    assert (
        ":3:1: this operation may leave the domain of tan on the box x in [1.570796"
        in outcome.message
    )


def test_an_unsettled_claim_reports_its_gap_and_the_box_that_resists():
    outcome = prove(inequality("(x * x - 2, 0)", ("sqrt 2", 2)), method="interval")
    assert (outcome.status, outcome.certificate) == ("unknown", None)
    assert "seen is about 0, but its enclosure reaches down to about -" in outcome.message
    assert "x in [1.414213" in outcome.message


@pytest.mark.parametrize("constraints", ["x - 3", f"{DISC}; x + y - 1.42"])
def test_constraints_that_nothing_meets_are_an_error(constraints):
    problem = inequality("(x, 5)", (-2, 2), (-2, 2), constraints=constraints)
    for search in (prove, optimum):
        with pytest.raises(InputError, match="empty"):
            search(problem)


def test_a_deadline_ends_a_proof_as_unknown_and_an_optimum_as_a_wider_enclosure():
    problem, late = corpus("h6"), Runtime(deadline=0)
    assert "the time ran out" in prove(problem, late).message
    outcome = optimum(problem, runtime=late)
    assert outcome.lower < Fraction(LEAST["h6"]) < outcome.upper
    assert "the time ran out" in outcome.notes[0]


@pytest.mark.parametrize(
    ("summand", "joint", "bound"),
    [
        ("sin (3 * {0}) + {0} / 10", "0", -0.845 * 12),
        ("({0} - {1}) ** 2 + cos (3 * {0}) + {0} - {1}", "0", -12.01),
        ("exp {0}", "({sum} - 30) ** 2", 118),
        ("{0}", "12 / ({product})", 13.4),
    ],
    ids=["separate", "chained", "around a sum", "around a product"],
)
def test_a_long_sum_is_proved_by_lemmas_in_few_variables(summand, joint, bound):
    names = inputs(12)
    terms = [summand.format(x, y) for x, y in zip(names, names[1:] + names[:1], strict=True)]
    terms.append(joint.format(sum=" + ".join(names), product=" * ".join(names)))
    outcome = prove(inequality(f"({' + '.join(terms)}, {bound})", *[(1, 3)] * 12))
    stated = [part for part in subtrees(outcome.certificate.tree) if isinstance(part, Lemmas)]
    assert 0 < max(len(lemma.variables) for part in stated for lemma in part.lemmas) <= 2


def test_a_large_tree_is_finished_in_shares_and_is_the_same_when_they_run_elsewhere(monkeypatch):
    sent = []

    def elsewhere(function, items):
        sent.append(function)
        results = [pickle.loads(pickle.dumps(function))(item) for item in items]
        return pickle.loads(pickle.dumps(results))

    monkeypatch.setattr("certify.search.inequality.prove.QUICK_BOXES", 20)
    monkeypatch.setattr("certify.search.inequality.prove.MAX_BOXES", 100)
    monkeypatch.setattr("certify.search.inequality.shares.SHARES", 3)
    problem = corpus("flyspeck_7726998381")
    outcome = prove(problem, Runtime(map=elsewhere), method="interval")
    assert outcome.status == "proved" and outcome == prove(problem, method="interval") and sent


def test_a_claim_that_cannot_be_finished_costs_only_the_first_share(monkeypatch):
    sent = []
    monkeypatch.setattr("certify.search.inequality.prove.MAX_BOXES", 100)
    monkeypatch.setattr("certify.search.inequality.prove.LONG_WORK", 10**7)
    monkeypatch.setattr("certify.search.inequality.precise.search.PRECISE_WORK", 0)
    problem = inequality("(sin (x + y) - sin x * cos y - cos x * sin y, -1e-9)", (0, 3), (0, 3))
    outcome = prove(problem, Runtime(map=lambda f, items: sent.append(f)), method="interval")
    assert "the budget of steps ran out" in outcome.message and not sent


def test_progress_shows_the_gap_closing():
    seen = []
    prove(corpus("mc"), Runtime(progress=lambda *report: seen.append(report)))
    (first_floor, _, first_count), (last_floor, margin, last_count) = seen[0], seen[-1]
    assert first_floor < last_floor < 0 < margin
    assert first_count < last_count


@pytest.mark.parametrize(
    ("body", "ranges", "constraints", "least", "most"),
    [
        ("x * x - x", [UNIT], "", -0.25, 0),
        ("x * log x", [(0.1, 2)], "", -1 / math.e, 2 * math.log(2)),
        ("x + y", [(-2, 2)] * 2, DISC, -math.sqrt(2), math.sqrt(2)),
        ("sin x", [(0, "pi")], "", 0, 1),
        ("x * x", [(1, "sqrt 3")], "", 1, 3),
        ("1 - 2 * exp (-1e12 * (x - 0.3712345) ** 2)", [UNIT], "", -1, 1),
    ],
)
def test_the_optimum_is_enclosed_within_the_tolerance(body, ranges, constraints, least, most):
    problem = inequality(f"({body}, 0)", *ranges, constraints=constraints)
    for maximize, expected in ((False, least), (True, most)):
        outcome = optimum(problem, maximize)
        assert outcome.lower <= expected <= outcome.upper
        assert outcome.upper - outcome.lower <= max(0.005 * abs(expected), 1e-6)
        assert mpfr.contains(problem, outcome.point)
        assert outcome.lower <= margin(problem, outcome.point) <= outcome.upper
        claim = outcome.certificate.problem.claims[0]
        stated = outcome.certificate.problem.nodes[claim.value if maximize else claim.least].value
        assert stated == (outcome.upper if maximize else outcome.lower)


def test_a_smaller_tolerance_gives_more_digits():
    outcome = optimum(corpus("mc"), tolerance=Fraction(1, 10**8))
    exact = -math.sqrt(3) / 2 - math.pi / 3
    assert exact - 2e-8 <= outcome.lower <= exact <= outcome.upper <= exact + 2e-8


def test_a_disjunction_has_no_minimum():
    with pytest.raises(InputError, match="several claims"):
        optimum(inequality("(x, 0); (-x, 0)", BOTH_SIGNS))


def test_no_point_lies_below_the_certified_minimum_of_a_random_expression(coq):
    certificates = []
    for seed in range(60):
        rng, problem = random_inequality(seed, constrained=seed % 4 == 0)
        try:
            outcome = optimum(problem, method="interval", tolerance=Fraction(1, 20))
        except InputError:
            assert not mpfr.sample(problem, rng, 50), seed
            continue
        if outcome.status == "refuted":
            with pytest.raises(mpfr.Failed):
                margin(problem, outcome.point)
        if outcome.status == "proved":
            points = [*mpfr.sample(problem, rng, 60), *filter(None, [outcome.point])]
            least = min((margin(problem, point) for point in points), default=outcome.lower)
            assert least >= outcome.lower - Fraction(1, 10**100), seed
            certificates.append(outcome.certificate)
    assert len(certificates) >= 30
    small = [each for each in certificates if len(list(subtrees(each.tree))) < 2000]
    assert coq_verdicts(coq, map(check_term, small)) == [True] * len(small)
