"""The checkers of inequalities: their enclosures, and the trees that they accept and reject."""

from dataclasses import replace
from fractions import Fraction
from math import inf, nan

import mpfr
import numpy as np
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
from proving import accepted

from certify.certificate.certificates import InequalityCertificate
from certify.certificate.tree import (
    Apply,
    Binary,
    Infeasible,
    IntervalLeaf,
    Lemma,
    Lemmas,
    Number,
    Ref,
    Split,
)
from certify.checker.inequality import claims_of
from certify.checker.tree.circuit import extract
from certify.checker.tree.scope import initial_scope
from certify.checker.tree.stand_ins import StandIn
from certify.emit.evidence.tree_terms import expression_term
from certify.emit.numerals import float_term
from certify.emit.terms import problem_term
from certify.numbers.intervals import Interval
from certify.operations.arithmetics import RIGOROUS
from certify.problem.restating import with_bound

PLAIN, SLOPES, QUADRATIC = (IntervalLeaf(order) for order in range(3))
X = Ref(0)


def floors(problem, order, cuts=()):
    """The leaf's lower bound on the whole box, or on each slice of x between the cuts."""
    scope = initial_scope(problem)
    if len(cuts):
        scope = scope.with_ranges({0: Interval(cuts[:-1], cuts[1:])})
    part, count = extract(scope, claims_of(problem)), max(len(cuts) - 1, 1)
    return np.broadcast_to(part.circuit.spans(RIGOROUS, part.given, order, count)[1], count)


def slices(problem, count):
    return np.linspace(*initial_scope(problem).range(0), count + 1)


def at_least(expression, number):
    return Binary("sub", expression, Number(Fraction(number)))


def node(problem, op):
    return next(k for k, each in enumerate(problem.nodes) if each.op == op)


@pytest.mark.parametrize("order", range(3))
def test_no_point_of_a_box_lies_below_the_floor_of_its_leaf(order):
    compared = 0
    for seed in range(80):
        rng, problem = random_inequality(seed)
        cuts = slices(problem, 8)
        found = floors(problem, order, cuts)
        for point in mpfr.sample(problem, rng, 10):
            try:
                value = margin(problem, point)
            except mpfr.Failed:
                continue
            for low, high, floor in zip(cuts, cuts[1:], found, strict=False):
                if low <= point[0] <= high and floor > -inf:
                    assert Fraction(floor) <= value + Fraction(1, 10**100), seed
                    compared += 1
    assert compared > 300


def test_coq_computes_the_same_floors_bit_for_bit(coq):
    terms = []
    extreme = [
        inequality("(x * x * y - exp x, 0)", (1e150, 1e160), (1, 2)),
        inequality("(x * y / (x + y), 0)", (1e-320, 1e-310), (1e-200, 1e-160)),
    ]
    for seed, problem in enumerate(extreme + [random_inequality(seed)[1] for seed in range(50)]):
        # Python takes the box from a batch, in which other boxes take other branches.
        cuts, row = slices(problem, 130 if seed % 8 == 0 else 8), seed % 7
        low, high = map(float_term, cuts[row : row + 2])
        claim, tests = expression_term(claims_of(problem)[0]), []
        for order, name in enumerate(["Plain", "Linear", "Quadratic"]):
            floor = floors(problem, order, cuts)[row]
            expected = "neg_infinity" if floor == -inf else float_term(floor)
            tests.append(f"""with_models s (Hint {name} nil nil nil nil) (fun M A seeds =>
              let x := ModelAlgebra.value_of A seeds
                (ModelAlgebra.evaluate A (known s) seeds steps) {claim} in
              let a := I.meet (ModelAlgebra.span x)
                (ModelAlgebra.final M A (ModelAlgebra.model x)) in
              PrimFloat.eqb (lo a) {expected})""")
        terms.append(f"""
          let s := at_most (at_least (initial_scope {problem_term(problem)}) 1 {low}) 1 {high} in
          let steps := steps_to s (refs {claim} nil) in ({" && ".join(tests)})%bool""")
    assert coq_verdicts(coq, terms) == [True] * len(terms)


@pytest.mark.parametrize(("order", "power"), [(0, 1), (1, 2), (2, 3)])
def test_each_order_gains_a_power_of_the_width(order, power):
    # The function is 0, so the floor is all overestimate.
    def loss(width):
        return -floors(inequality("(exp (log x) - x, 0)", (2, 2 + width)), order)[0]

    assert loss(0.02) / loss(0.01) == pytest.approx(2**power, rel=0.05)


def test_a_test_that_fails_only_on_a_face_costs_nothing():
    branching = inequality("((if 1.26 >= x / 2 then 1.26 - x / 2 else 0) + x / 2, 0)", (2, 2.52))
    assert floors(branching, 2)[0] == pytest.approx(1.26, abs=1e-9)


def stand_in_cases():
    """Where x is in the window (-1/4, 1/4), cos x is within 1/32 of 1."""

    def tree(error, radius, facts=(2,)):
        window = Binary("sub", Number(radius**2), Binary("mul", X, X))
        fact = StandIn(node(near, "cos"), window, Number(Fraction(1)), error**2).fact
        proof = Split(0, 0.25, PLAIN, PLAIN)
        return Lemmas((Lemma(fact, (0,), proof),), replace(QUADRATIC, stand_ins=facts))

    near, far = (inequality("(cos x, 0.96)", (0, high)) for high in (0.2, 1))
    error, radius = Fraction(1, 32), Fraction(1, 4)
    yield "a stand-in", True, near, tree(error, radius)
    yield "its error counts", False, with_bound(near, Fraction("0.99")), tree(error, radius)
    yield "too small an error", False, near, tree(error / 2, radius)
    yield "a box that leaves the window", False, far, tree(error, radius)
    yield "too wide a window", False, far, tree(error, 8 * radius)
    yield "a fact that gives no stand-in", False, far, tree(error, radius, (0,))


def cases():
    """Each is a name, whether the certificate is valid, and the certificate."""

    def case(name, valid, problem, tree, safety=PLAIN):
        return name, valid, InequalityCertificate(problem, safety, tree)

    bowl = inequality("(x * x - x, -0.26)", (0, 1))
    yield case("a quadratic model is exact on a parabola", True, bowl, QUADRATIC)
    yield case("a plain enclosure is not", False, bowl, PLAIN)
    yield case("a false claim", False, with_bound(bowl, Fraction("-0.2499")), QUADRATIC)
    tangent = inequality("(exp x, 1 + x)", (-1, 1))
    left, right = replace(SLOPES, anchors=(1,)), replace(SLOPES, anchors=(-1,))
    yield case("slopes from the point of contact", True, tangent, Split(0, 0, left, right))
    yield case("slopes from the other ends", False, tangent, Split(0, 0, right, left))
    yield case("a cut that has moved", False, tangent, Split(0, 0.25, left, right))

    half = inequality("(x, 0)", (-1, 1), constraints="x - 0.5")
    yield case("an infeasible box", True, half, Split(0, 0, Infeasible(0), PLAIN))
    yield case("a box that is feasible", False, half, Split(0, 0.5, Infeasible(0), PLAIN))
    yield case("infeasible by another fact", False, half, Split(0, 0, Infeasible(2), PLAIN))
    yield case("infeasible by no fact", False, half, Split(0, 0, Infeasible(9), PLAIN))
    yield case("a weighted constraint", True, half, replace(SLOPES, weights=((0, 1.0),)))
    yield case("too small a weight", False, half, replace(SLOPES, weights=((0, 0.5),)))
    wrong = inequality("(0.5 - x, 0)", (-1, 1), constraints="x - 0.5")
    yield case("a negative weight", False, wrong, replace(SLOPES, weights=((0, -1.0),)))

    either = inequality("(x, 0); (-x, 0)", (-1, 1))
    second = replace(PLAIN, claim=1)
    yield case("a claim for each side", True, either, Split(0, 0, second, PLAIN))
    yield case("the claims swapped", False, either, Split(0, 0, PLAIN, second))
    yield case("no such claim", False, either, Split(0, 0, replace(PLAIN, claim=2), PLAIN))
    denied = replace(SLOPES, weights=((3, 1.0),))
    yield case("one claim where the other fails", True, either, denied)
    yield case("a gap between claims", False, inequality("(x, 0); (-x, 0.1)", (-1, 1)), denied)

    pole, root = (inequality(f"(abs ({f} (x * x - x + 0.6)), 0)", (0, 1)) for f in ("1 /", "sqrt"))
    yield case("safety by a Taylor model", True, pole, PLAIN, QUADRATIC)
    yield case("a divisor not shown to avoid 0", False, pole, PLAIN)
    argument = Ref(root.nodes[node(root, "sqrt")].args[0])
    positive = Lemma(at_least(argument, 0), (0,), QUADRATIC)
    yield case("safety by a lemma", True, root, PLAIN, Lemmas((positive,), PLAIN))
    yield case("a root not shown safe", False, root, Lemmas((positive,), PLAIN))
    yield case("a true pole", False, inequality("(abs (1 / x), 0)", (-1, 1)), PLAIN, QUADRATIC)

    wave = inequality("(exp (x * y) - x * y, 0.9)", (0, 0.5), (0, 1))
    inner, value = node(wave, "mul"), Ref(wave.claims[0].value)
    free = Lemma(at_least(value, "0.9375"), (inner,), QUADRATIC)
    yield case("an inner node as the variable", True, wave, Lemmas((free,), PLAIN))
    false = replace(free, claim=at_least(value, "1.01"))
    yield case("a false lemma", False, wave, Lemmas((false,), PLAIN))
    yield case("a lemma left out", False, wave, Lemmas((), PLAIN))
    yield case(
        "a cut of an inner node", True, wave, Split(inner, 0.0625, PLAIN, Lemmas((free,), PLAIN))
    )
    elsewhere = Split(0, 0.25, Lemmas((free,), PLAIN), PLAIN)
    yield case("a lemma used outside its box", False, wave, elsewhere)

    untrue = inequality("(x, 2)", (0, 1))
    narrowing = Lemma(at_least(X, 2), (0,), PLAIN)
    yield case("a lemma that narrows its own box", False, untrue, Lemmas((narrowing,), PLAIN))
    circular = replace(narrowing, proof=replace(SLOPES, weights=((2, 1.0),)))
    yield case("a lemma that uses itself", False, untrue, Lemmas((circular,), PLAIN))

    log = Apply("log", X)
    facts = (
        Lemma(Binary("add", log, Number(Fraction(1, 2))), (0,), PLAIN),
        Lemma(Binary("sub", Binary("sub", X, log), Number(Fraction(1, 2))), (0,), SLOPES),
    )
    added = replace(SLOPES, weights=((2, 1.0), (3, 1.0)), atoms=(log,))
    line = inequality("(x, 0)", (1, 2))
    yield case("atoms cancel", True, line, Lemmas(facts, added))
    yield case("without atoms they do not", False, line, Lemmas(facts, replace(added, atoms=())))

    yield from (case(*parts) for parts in stand_in_cases())
    for test, valid in ("x > 0", True), ("x >= 0", False):
        guarded = inequality(f"(if {test} then abs (1 / (2 * sqrt x)) else 0, 0)", (-1, 1))
        yield case(f"a divisor behind {test}", valid, guarded, PLAIN)

    many = inequality("(x1, 0)", *[(1, 2)] * 33)
    yield case("too many variables for a quadratic", False, many, QUADRATIC)
    yield case("a choice among them", True, many, replace(QUADRATIC, variables=(0,)))
    huge = inequality("(x * x * x - x * x * x, 1)", (1e200, 1e201))
    yield case("a model that overflows", False, huge, QUADRATIC)


@pytest.fixture(scope="module")
def verdicts():
    return list(cases())


def test_python_accepts_the_valid_trees_and_rejects_the_damaged_ones(verdicts):
    assert [name for name, valid, certificate in verdicts if accepted(certificate) != valid] == []


def test_coq_accepts_the_valid_trees_and_rejects_the_damaged_ones(verdicts, coq):
    found = coq_verdicts(coq, [check_term(certificate) for _, _, certificate in verdicts])
    pairs = zip(verdicts, found, strict=True)
    assert [name for (name, valid, _), verdict in pairs if verdict != valid] == []


def nested(depth):
    expression = X
    for _ in range(depth):
        expression = Apply("sin", expression)
    return expression


@pytest.mark.parametrize(
    "tree",
    [
        Split(0, nan, PLAIN, PLAIN),
        Split(0, inf, PLAIN, PLAIN),
        Split(-1, 1.5, PLAIN, PLAIN),
        Split(99, 1.5, PLAIN, PLAIN),
        Infeasible(-1),
        IntervalLeaf(3),
        IntervalLeaf(claim=-1),
        IntervalLeaf(1, anchors=(2,)),
        IntervalLeaf(1, weights=((0, nan),)),
        IntervalLeaf(1, weights=((-1, 0.0),)),
        IntervalLeaf(1, weights=((99, 0.0),)),
        IntervalLeaf(1, atoms=(Apply("log", Ref(99)),)),
        IntervalLeaf(1, variables=(0, 0)),
        IntervalLeaf(2, stand_ins=(-1,)),
        IntervalLeaf(2, stand_ins=(99,)),
        Lemmas((Lemma(Ref(-1), (0,), PLAIN),), PLAIN),
        Lemmas((Lemma(X, (99,), PLAIN),), PLAIN),
        Lemmas((Lemma(nested(5000), (0,), PLAIN),), PLAIN),
    ],
    ids=lambda tree: type(tree).__name__,
)
def test_a_malformed_tree_is_rejected_even_for_a_true_claim(tree):
    assert not accepted(InequalityCertificate(inequality("(x, 0)", (1, 2)), PLAIN, tree))


def test_a_tree_far_deeper_than_the_stack_is_checked():
    tree = PLAIN
    for i in range(20_000):
        tree = Split(0, 2 - i / 20_000, PLAIN, tree)
    problem = inequality("(x, 1)", (1, 2))
    assert accepted(InequalityCertificate(problem, PLAIN, tree))
    assert not accepted(InequalityCertificate(with_bound(problem, Fraction("1.01")), PLAIN, tree))


def test_coq_accepts_what_the_search_finds_but_not_for_a_false_bound(coq):
    names = inputs(300)
    waves = " + ".join(f"{x} * sin (sqrt {x})" for x in names)
    barriers = " + ".join(f"(log ({x} - 2)) ** 2 + (log (10 - {x})) ** 2" for x in names[:4])
    problems = [
        (
            inequality("(x + y, -1.415)", (-2, 2), (-2, 2), constraints="1 - x * x - y * y"),
            "-1.414",
        ),
        (inequality("(sqrt (x - x * x) + abs (x - y), -0.01)", (0, 1), (0, 1)), "0.001"),
        (inequality(f"(-({waves}), -126000)", *[(1, 500)] * 300), "-125000"),
        (inequality(f"({barriers} - (x1 * x2 * x3 * x4) ** 0.5, -85)", *[(2.01, 9.99)] * 4), "-70"),
    ]
    certificates = []
    for problem, false in problems:
        true = prove(with_bound(problem, problem.nodes[problem.claims[0].least].value)).certificate
        certificates += true, replace(true, problem=with_bound(problem, Fraction(false)))
    assert [accepted(certificate) for certificate in certificates] == [True, False] * 4
    assert coq_verdicts(coq, map(check_term, certificates)) == [True, False] * 4
