"""Integer relations tie roundings together: in both checkers alike, and above every real run."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import mpfr
import numpy as np
import pytest
from programs import MODES, bound, read, settings, source
from proving import accepted, in_coq, proof_text
from reading import box

from certify.certificate.certificates import IntegerRelation, RoundoffCertificate
from certify.certificate.tree import IntervalLeaf, Split
from certify.checker.relations.relation_leaf import holds
from certify.checker.roundoff.forward import Analysis
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.search.roundoff.relations import RelationBounder
from certify.search.roundoff.subdivision import ErrorBounder

U = Fraction(1, 2**53)
ROOT_GAP = "1 / (sqrt (x + 1) + sqrt x)"
# Just below 4 ** 14, the sum of the roots is within an ulp of a power of two for many inputs.
WIDE = 3 * 10**8
# Each has a relation, which is given as weights of the last node with each operation.
RELATED = [
    (ROOT_GAP, lambda n: {n["div"]: 1, n["add"]: 1, n["sqrt"] - 1: -2}),
    ("1 / (x + sqrt (x * x + 1))", lambda n: {n["div"]: 1, n["add"]: 1, n["sqrt"]: -2}),
    ("x / (sqrt (1 + x) + 1)", lambda n: {n["div"]: 1, n["sqrt"]: -1, n["const"]: 1}),
    ("(x * x - 1) / (x + 1)", lambda n: {n["div"]: 1, 0: -1, n["const"]: 1}),
    ("(- (x * x)) / 3", lambda n: {n["div"]: 3, n["mul"]: 1}),
    ("exp x / 5", lambda n: {n["div"]: 5, n["exp"]: -1}),
]


def test_a_third_errs_by_a_third_of_an_ulp():
    found = bound(source("x / 3", (1, 100)), inputs="float", error="ulp")
    assert Fraction(1, 3) <= found.upper < 0.34


def test_a_requested_bound_is_met_below_that_of_independent_roundings():
    asked = Fraction("3.1e-16")
    found = bound(source(ROOT_GAP, (0, 1)), inputs="float", bound=asked)
    x = Fraction(float.fromhex("0x1.645b4c8800011p-24"))
    assert 2.74 * U < mpfr.error(found.certificate.problem, [x]) <= found.upper == asked < 3 * U


def test_a_program_with_no_relation_does_not_load_their_checker():
    found = bound(source("1 / (sqrt (x + 1) + x)", (0, 1)), inputs="float")
    assert "RelationLeaf" not in proof_text(found.certificate)


@pytest.fixture(scope="module")
def root_gap():
    return bound(source(ROOT_GAP, (0, WIDE)), inputs="float", error="relative").certificate


def test_coq_proves_the_theorem(coq, root_gap):
    assert root_gap.upper < 2.9 * U
    coq(proof_text(root_gap))


def test_both_checkers_reject_false_bounds_and_damaged_relations(coq, root_gap):
    weights = root_gap.relation.weights

    def changed(**fields):
        return replace(root_gap, relation=replace(root_gap.relation, **fields))

    def of_program(body):
        return replace(root_gap, problem=read(source(body, (0, WIDE)), settings(inputs="float")))

    damaged = [
        replace(root_gap, upper=Fraction("2.74") * U),
        changed(edges=()),
        replace(root_gap, relation=None),
        replace(root_gap, model="simple"),
        changed(pivot=0),
        changed(weights=weights[1:]),
        # These leave the sums of errors much as they were, but the relation is false.
        changed(weights=(*weights, (1, 1))),
        of_program("1 / (sqrt (x + 1) + sqrt x * 1.0009765625)"),
        changed(weights=(*weights, (99, 1))),
    ]
    expected = [True, True] + [False] * len(damaged)
    certificates = [root_gap, of_program(ROOT_GAP), *damaged]
    assert list(map(accepted, certificates)) == expected
    assert in_coq(coq, certificates) == expected
    assert not accepted(replace(root_gap, window=8))
    assert not accepted(changed(edges=root_gap.relation.edges * 40))


@pytest.mark.parametrize(
    ("body", "low", "shown"),
    [
        ("sqrt x * sqrt x", 0, True),
        ("sqrt x * sqrt x", -1, False),
        ("x * x / x", 0.5, True),
        ("x * x / x", 0, False),
        ("x * 0.1 / 0.1", 0, True),
    ],
)
def test_a_relation_is_shown_only_where_its_steps_are_defined(body, low, shown):
    program = read(source(body, (low, 1)), settings(inputs="float"))
    analysis = Analysis(RIGOROUS, program, "ulp")
    with np.errstate(all="ignore"):
        found = analysis.forward([Interval(*np.array([low, 1.0]))])
    assert holds(analysis, found, ((program.size - 1, 1), (0, -1))) == shown


def drawn(seed, precisions):
    """A relation with any pivot and edges, and its least bound on one box or on eight."""
    rng = random.Random(seed)
    body, weights = RELATED[seed % len(RELATED)]
    options = settings(
        rng.choice(precisions),
        rng.choice(MODES[:2] * 3 + MODES),
        rng.choice(["float", "float", "real"]),
        error=rng.choice(["absolute", "relative", "ulp"]),
    )
    low = rng.choice([2**-12, 2**-7, 1.125, 1.25, 2.875, 3.5])
    program = read(source(body, (low, high := low * 1.25)), options)
    last = {node.op: k for k, node in enumerate(program.nodes[: program.size])}
    pivot = rng.choice([last["div"], last.get("sqrt", 0)])
    edges = tuple(rng.sample(range(program.size), 2))
    relation = IntegerRelation(tuple(weights(last).items()), pivot, edges)
    ends, tree = np.linspace(low, high, rng.choice([2, 9])), IntervalLeaf()
    for cut in ends[1:-1].tolist():
        tree = Split(0, cut, tree, IntervalLeaf())
    plain = ErrorBounder(RIGOROUS, program, goal := program.goal(options.error), "ulp")
    plainly, least = (
        float(bounder(ends[:-1, None], ends[1:, None], np.True_).bound.max())
        for bounder in (plain, RelationBounder(plain, relation))
    )
    certificate = RoundoffCertificate(program, "ulp", goal, Fraction(least), tree)
    return replace(certificate, relation=relation), least < 0.99 * plainly


def test_the_checkers_agree_to_the_last_bit(coq):
    least, gains = zip(*(drawn(seed, ["binary32", "binary64"]) for seed in range(36)), strict=True)
    below = [replace(c, upper=Fraction(math.nextafter(float(c.upper), 0))) for c in least]
    verdicts = list(map(accepted, [*least, *below]))
    assert sum(gains) >= 6
    assert all(verdicts[:36])
    assert not all(verdicts[36:])
    assert in_coq(coq, [*least, *below]) == verdicts


def floats_within(format, low, high):
    x = format.round(Fraction(low), "up")
    while x <= high:
        yield x
        x = format.round(x + x / 2 ** (format.precision + 1), "up")


def test_no_input_of_a_narrow_format_exceeds_a_bound():
    gains = 0
    for seed in range(60):
        certificate, gained = drawn(seed, ["bfloat16", "bfloat16", "binary16"])
        if gained:
            gains += accepted(certificate)
            program, goal = certificate.problem, certificate.goal
            for x in floats_within(goal.format, *box(program)[0]):
                assert mpfr.error(program, [x], goal.measure) <= certificate.upper
    assert gains >= 8
