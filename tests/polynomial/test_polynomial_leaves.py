"""Polynomial leaves of programs and of claims, in Python and in Coq."""

import math
from dataclasses import replace
from fractions import Fraction

import mpfr
import pytest
from inequalities import lower_bound
from programs import EVERYTHING, bound, draw, read, settings, source

from certify.certificate.certificates import RoundoffCertificate
from certify.certificate.evidence import Squares
from certify.certificate.polynomial_leaf import Cases, Lifted, PolynomialLeaf
from certify.certificate.tree import Binary, Lemmas, Number, Ref, subtrees
from certify.checker.polynomial.claim_leaf import check_claim, take_branch
from certify.checker.polynomial.lifting import Lifting
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff_bound import check_roundoff
from certify.checker.tree.scope import initial_scope
from certify.checker.walk import walk
from certify.emit.evidence import polynomial_terms, tree_terms
from certify.emit.terms import goal_term, literal_term, problem_term
from certify.errors import Rejected
from certify.operations.arithmetics import RIGOROUS
from certify.problem.options import Reading
from certify.readers import read_text
from certify.search.polynomial import sdp
from certify.search.polynomial.node_expansion import lift, system_of
from certify.search.polynomial.relaxation import TooLarge
from certify.search.roundoff.estimators import parabolas
from certify.search.roundoff.polynomial_leaf import PolynomialBounder

UNIT = Fraction(1, 2**53)
HAIR = Fraction(1, 10**30)
CIRCLE = source("if x * x + y * y <= 4 then x * y else 0", (0, 3), (0, 3))


def accepted(check, *arguments):
    try:
        check(*arguments)
    except Rejected:
        return False
    return True


def coq_verdicts(coq, checks):
    modules = " ".join(
        (*tree_terms.MODULES, "RoundingModel", "RoundoffBound", *polynomial_terms.MODULES)
    )
    output = coq(
        "From Coq Require Import ZArith QArith PrimFloat List.\nImport ListNotations.\n"
        f"From Certify Require Import {modules}.\n"
        + "".join(f"Eval vm_compute in {check}.\n" for check in checks)
    )
    return [word == "true" for word in output.split() if word in ("true", "false")]


def roundoff_check(c):
    return (
        f"check_roundoff polynomial_claims polynomial_errors {c.model.capitalize()} "
        f"{problem_term(c.problem)} "
        f"{goal_term(c.goal)} {literal_term(c.upper)} "
        f"{tree_terms.tree_term(c.tree, leaf_type='polynomial_leaf')}"
    )


def on_one_box(program, options):
    scope = initial_scope(program)
    box = [scope.range(k) for k in scope.variables]
    analysis = Analysis(RIGOROUS, program, options.model)
    closed = analysis.is_safe(analysis.forward(box)) and PolynomialBounder(
        program, program.goal(options.error), options
    ).close_box(box)
    return closed and RoundoffCertificate(
        program, options.model, program.goal(options.error), *closed
    )


def certificate_of(text, **choices):
    options = settings(method="sos", **choices)
    return on_one_box(read(text, options), options)


def with_proof(certificate, **changes):
    leaf = certificate.tree
    return replace(certificate, tree=replace(leaf, proof=replace(leaf.proof, **changes)))


def test_the_simple_model_counts_each_rounding_once():
    # The terms of x * y + 3 at (2, 2) are 4 for each input and the product, and 7 for the sum.
    certificate = certificate_of(source("x * y + 3", (1, 2), (-2, 2)), model="simple")
    assert 19 * UNIT <= certificate.upper < 19.001 * UNIT


def test_a_constraint_tightens_the_bound_on_one_box():
    # Three roundings of size x y, which is at most 1/4 on the triangle.
    text = source("x * y", (0, 1), (0, 1), constraints="1 - x - y")
    assert UNIT * 3 / 4 <= certificate_of(text, model="simple").upper < 0.7501 * UNIT


def test_a_quotient_is_tied_to_its_operands():
    # x / (1 + x) has the terms q / (1 + x), q and q, which add up to 5/4 at x = 1.
    upper = certificate_of(source("x / (1 + x)", (0, 1)), model="simple", order=2).upper
    assert UNIT * 5 / 4 <= upper < 1.251 * UNIT


def test_the_test_of_a_branch_bounds_its_jump_on_one_box():
    assert 2 <= certificate_of(CIRCLE).upper < 2.001


def test_parabolas_tighten_the_bound_of_a_function():
    text = source("x * exp (-x)", (0, 6))
    tied, free = (
        certificate_of(text, model="simple", estimator=e) for e in ("maxplus", "interval")
    )
    assert isinstance(tied.tree, Lemmas)
    assert tied.upper < free.upper * 2 / 3


def test_every_leaf_of_a_named_method_is_of_that_method():
    outcome = bound(source("x / (y + 1) - x * y", (1, 2), (0, 3)), method="sos")
    leaves = [t for t in subtrees(outcome.certificate.tree) if not hasattr(t, "cut")]
    assert {leaf.method for leaf in leaves} == {"sos"}


def test_another_solver_gives_the_same_bound():
    text = source("x * y", (0, 1), (0, 1), constraints="1 - x - y")
    outcome = bound(text, method="sos", model="simple", solver="scs")
    assert UNIT * 3 / 4 <= outcome.upper < 0.755 * UNIT


def test_a_solver_that_always_fails_still_leaves_a_checked_bound(monkeypatch):
    def fail(problem, settings):
        raise BaseException("panic")

    monkeypatch.setattr(sdp, "_clarabel", fail)
    outcome = bound(source("x * (1 - x)", (0, 1)), method="sos", model="simple", inputs="float")
    check_roundoff(outcome.certificate)
    assert outcome.upper >= UNIT / 2


def test_an_order_too_large_for_memory_is_refused():
    with pytest.raises(TooLarge, match="limit of 3 GB"):
        bound(source("x * y - z * x", (-1, 1), (-1, 2), (0, 1)), method="sos", order=40)


def test_both_checkers_reject_a_damaged_leaf_of_a_program(coq):
    text = source("x * y - x / (y + 2)", (-1, 2), (-1, 1), constraints="1 - x - y")
    sound, jumping = certificate_of(text, model="simple"), certificate_of(CIRCLE)
    total = sound.tree.proof.total
    *others, last = total.total.summands
    square = last.squares[0]
    changed = replace(square, coefficients=tuple(c + 10**7 for c in square.coefficients))
    damaged = Squares((*others, replace(last, squares=(changed, *last.squares[1:]))))
    (jump,) = jumping.tree.proof.jumps
    unconstrained = source("x * y - x / (y + 2)", (-1, 2), (-1, 1), constraints="3 - x - y")
    bad = [
        replace(sound, upper=sound.upper * Fraction("0.999999")),
        replace(sound, problem=read(unconstrained, settings())),
        with_proof(sound, total=replace(total, total=damaged)),
        with_proof(sound, total=replace(total, majorants=total.majorants[1:])),
        replace(sound, tree=PolynomialLeaf("sos", Lifted((), (), Squares()))),
        with_proof(jumping, jumps=(replace(jump, height=1.99),)),
        with_proof(jumping, jumps=(replace(jump, proofs=()),)),
        with_proof(jumping, jumps=()),
    ]
    certificates, expected = [sound, jumping, *bad], [True, True] + [False] * len(bad)
    assert [accepted(check_roundoff, c) for c in certificates] == expected
    assert coq_verdicts(coq, map(roundoff_check, certificates)) == expected


def test_leaves_of_random_programs_hold_against_mpfr_and_in_coq(coq):
    certificates = []
    for seed in range(500, 570):
        rng, text, program, options = draw(seed, EVERYTHING, method="sos", order=1 + seed % 2)
        if len(program.nodes) < 24 and (certificate := on_one_box(program, options)):
            check_roundoff(certificate)
            certificates.append(certificate)
            for point in mpfr.sample(program, rng, 20):
                error = mpfr.error(program, point, options.error, [Fraction("1e-4")])
                assert error <= certificate.upper, (text, options, point)
    assert len(certificates) > 20
    assert coq_verdicts(coq, map(roundoff_check, certificates)) == [True] * len(certificates)


def claim_of(body, *ranges, constraints=""):
    text = source(body, *ranges, constraints=constraints)
    problem = read_text(text, "ineq", Reading()).only()
    return problem, initial_scope(problem), problem.claims[0].value


def relaxed(scope, k, order, replaced=None):
    lifting = lift(scope, [k], 2 * order, replaced=replaced)
    found = lower_bound(lifting.value(k), system_of(lifting), order)
    return found.value, Lifted(lifting.nodes, lifting.lifted, found.evidence)


# Each with its minimum, found by hand.
SEMIALGEBRAIC = [
    (claim_of("x + 1 / x", (0.5, 3)), 2),
    (claim_of("x - sqrt x", (0, 2)), -0.25),
    (claim_of("abs (x - 1) + x / 2", (0, 3)), 0.5),
    (claim_of("max x (1 - x) - min (x * x) 0.1", (0, 1)), 0.4),
    (claim_of("x * x - pi * x", (0, 3)), -(math.pi**2) / 4),
    (claim_of("(x ** 3) ** 2 - x ** 3", (0, 1)), -0.25),
    (claim_of("x + y", (0, 2), (0, 2), constraints="x * y - 1"), 2),
]


def test_both_checkers_accept_the_minimum_of_a_semialgebraic_claim_and_no_more(coq):
    cases = []
    for (problem, scope, k), least in SEMIALGEBRAIC:
        value, proof = relaxed(scope, k, 2)
        assert least - 1e-4 < value <= least
        cases.append((problem, scope, k, value, proof))
    problem, scope, k = claim_of("if x > 1 then x else 3 - 2 * x", (0, 2))
    branches = (take_branch(scope, {}, k, outcome) for outcome in (True, False))
    (first, yes), (second, no) = (relaxed(inner, k, 1, replaced) for inner, replaced in branches)
    assert 1 - 1e-4 < min(first, second) <= 1
    cases.append((problem, scope, k, min(first, second), Cases(k, yes, no)))
    verdicts, checks = [], []
    for problem, scope, k, value, proof in cases:
        for least in (value, value + HAIR):
            claim, leaf = Binary("sub", Ref(k), Number(least)), PolynomialLeaf("sos", proof)
            verdicts.append(accepted(check_claim, scope, claim, leaf))
            checks.append(
                f"check_claim polynomial_claims (initial_scope {problem_term(problem)}) "
                f"{tree_terms.expression_term(claim)} {polynomial_terms.leaf_term(leaf)}"
            )
    assert verdicts == coq_verdicts(coq, checks) == [True, False] * len(cases)


def test_a_root_is_not_tied_to_an_argument_that_may_be_negative():
    # Squaring the root would give x >= 0, which is false on this box.
    _, scope, k = claim_of("x + 0 * (if x > 0 then sqrt x else 0)", (-1, 1))
    assert relaxed(scope, k, 2)[0] <= -1


def test_a_leaf_that_names_a_missing_node_is_rejected():
    _, scope, _ = claim_of("x", (0, 1))
    with pytest.raises(Rejected, match="does not have"):
        Lifting(scope, [99])


@pytest.mark.parametrize("curved", [True, False])
@pytest.mark.parametrize("f", ["exp", "log", "sin", "cos", "atan", "sqrt"])
def test_parabolas_are_proved_and_close_in_on_their_function(f, curved):
    _, scope, k = claim_of(f"{f} x", (0.5, 4))
    lemmas = tuple(parabolas(scope, k, [0.5, 2, 4], curved))
    assert len(lemmas) >= 2
    (place,) = walk(scope, Lemmas(lemmas, PolynomialLeaf("sos", Lifted((), (), Squares()))))
    true = getattr(math, f)(2)

    def allows(value):
        at = place.scope.with_ranges({0: RIGOROUS.point(2.0), k: RIGOROUS.point(value)})
        at = replace(at, variables=(0, k))
        return all(at.enclosure(lemma.claim).hi >= 0 for lemma in lemmas)

    spread = abs(getattr(math, f)(4) - getattr(math, f)(0.5))
    assert allows(true)
    assert not curved or not (allows(true + spread / 50) or allows(true - spread / 50))


def test_a_bound_in_ulps_holds_where_the_ulp_underflows():
    check_roundoff(certificate_of(source("x * 0.1", (0, 1e-310)), error="ulp"))


def test_auto_turns_to_squares_on_a_ball_where_subdivision_stalls(coq):
    squares = " + ".join(f"{x} * {x}" for x in "xyzabcde")
    text = source(squares, *[(-1, 1)] * 8, constraints=f"1 - ({squares})")
    # Each square has three roundings, and each of the seven sums is at most 1.
    certificate = bound(text, tolerance=Fraction(1, 50)).certificate
    assert certificate.upper < 11 * UNIT
    assert any(isinstance(leaf, PolynomialLeaf) for leaf in subtrees(certificate.tree))
    assert coq_verdicts(coq, [roundoff_check(certificate)]) == [True]


def test_no_relaxation_is_solved_that_the_worst_point_rules_out(monkeypatch):
    options = settings()
    text = source("x * y", (1, 2), (1, 2), constraints="x + y - 3.2; 3.5 - x - y")
    program = read(text, options)
    box = [initial_scope(program).range(k) for k in range(2)]
    bounder = PolynomialBounder(program, program.goal("absolute"), options)
    least, _ = bounder.close_box(box)
    assert bounder.close_box(box, 1.01 * least, [1.75, 1.75])
    monkeypatch.setattr(sdp, "solve", lambda *_, **__: pytest.fail("a relaxation was solved"))
    assert bounder.close_box(box, 0.9 * least, [1.75, 1.75]) is None
    with pytest.raises(pytest.fail.Exception):
        bounder.close_box(box, 0.9 * least)
