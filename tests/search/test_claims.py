"""Claims with no margin, a tiny one or no bounded domain, and disjunctions of partial claims."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from functools import cache

import pytest
import sympy
from inequalities import inequality, inputs, prove
from proving import proof_text, together

import certify
from certify.certificate.certificates import InequalityCertificate
from certify.certificate.evidence import Low, Product, Square
from certify.certificate.polynomial_leaf import PolynomialLeaf, Unbounded
from certify.certificate.precise_leaf import Expand, Landmark, PreciseLeaf
from certify.certificate.serial import Origin, Record, dumps, loads
from certify.certificate.tree import IntervalLeaf, Split, subtrees
from certify.checker.check import check
from certify.emit import statement_size
from certify.emit.evidence import parts
from certify.emit.script import Script, theorem_text
from certify.errors import InputError, Rejected
from certify.problem.options import Options
from certify.search.inequality.minimize import minimize
from certify.search.outcome import Runtime

SIGNS, LINE, RAY = (-1, 1), ("-infinity", "infinity"), (0, "infinity")
ROBINSON = "x ** 6 + y ** 6 + 1 - (x * x + y * y) * (x * x * y * y + 1) - x ** 4 - y ** 4"
SERIES = "1 + x + x ** 2 / 2 + x ** 3 / 6 + x ** 4 / 24"
ARC = """(if a_ = 0 then 1 else if a_ > 0 then atan (sqrt a_) / sqrt a_
    else log ((1 + sqrt (0 - a_)) / (1 - sqrt (0 - a_))) / (2 * sqrt (0 - a_)))"""

# Each case is a claim with a gap, what fills it to make it true and then false, and its ranges.
# The true ones are in any textbook, and the false ones just past them.
CLAIMS = {
    "fifth order": ("(sin x - x + x ** 3 / {}, 0)", 6, 6.001, (0, 2)),
    "at a third": ("(3 * x - {} - log (3 * x), 0)", 1, "1.00000000000000000001", (0.1, 2)),
    "at half pi": ("(sin x - {} * x / pi, 0)", 2, "2.00000000000000000001", (0, "pi / 2")),
    # The first term left out is x^5 / 120, which reaches 8.33e-23.
    "thin": (f"(0 - abs ({SERIES} - exp x), {{}})", -8.4e-23, -8.3e-23, (-1e-4, 1e-4)),
    "quotient": ("(if x = 0 then 1 else sin x / x, {})", 0.84, 0.842, SIGNS),
    # The argument is 0 on a whole curve. The least value is atan (sqrt 0.75) / sqrt 0.75 = 0.8241.
    "surface": (f"({ARC.replace('a_', '(x * y - 0.25)')}, {{}})", 0.824, 0.825, (0, 1), (0, 1)),
    "under a root": ("(sqrt x - {} * sin (sqrt x), 0)", 1, 1.001, (0, 1)),
    "fixed input": ("(x * z - sin (y * z) + 2 * z * z, {})", -0.0001, 0.01, (2, 2), (2, 2), SIGNS),
    "cut": ("(abs (atan2 y x), {})", 2.35, 2.36, (-2, -1), SIGNS),
    "beyond": ("(sqrt x - log x, {})", 0.6, 0.62, (1, "1e400")),
    "line": ("(exp x - 2 * x, {})", 0.61, 0.62, LINE),
    "plane": ("(x ** 4 + y ** 4 - 4 * x * y, {})", -2.001, -1.999, LINE, LINE),
    "both kinds": ("(x / (1 + x * x), {})", -0.5, -0.499, LINE),
    "power": ("((1 + x) ** 2.5 - 1 - {} * x, 0)", 2.5, 2.501, (0, 3)),
    "means": ("(x ** 3 + y ** 3 + z ** 3, {} * x * y * z)", 3, 3.001, RAY, RAY, RAY),
    "multiplier": (f"({ROBINSON} + {{}} * x * x * y * y, -0.01)", 3, 2.9, LINE, LINE),
    "far excuse": ("(log x, 0); ({} - x, 0)", 1.5, 0.5, LINE),
    "root": ("(sqrt x, 0.1); ({} - x, 0)", 0.02, 0.009, SIGNS),
    "pole": ("(1 / x, 0.5); ({}, x)", 0.1, -0.1, SIGNS),
    "shared": ("(sqrt x, 0.5); (if x >= 0 then 1 - sqrt x else 1, {})", 0.4, 0.6, SIGNS),
    "tight root": (
        "(sqrt (x * x - 2 * x * y + y * y) + sqrt x, 0.1); ({} - x, 0)",
        *(0.02, 0.009, SIGNS, SIGNS),
    ),
    "neither": ("(sqrt x, 0); (sqrt ({} - x), 0)", 0, -0.01, SIGNS),
}


def problem_of(name, true=True):
    text, right, wrong, *ranges = CLAIMS[name]
    return inequality(text.format(right if true else wrong), *ranges)


@cache
def certificate_of(name):
    outcome = prove(problem_of(name))
    assert outcome.status == "proved", outcome.message
    return outcome.certificate


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_is_proved_and_one_just_past_it_is_refuted(name, tmp_path):
    record = Record(certificate_of(name), Origin(Options()))
    assert loads(dumps(record, tmp_path), tmp_path).certificate == record.certificate
    assert prove(problem_of(name, true=False)).status == "refuted"


def constrained():
    """x + y is at least -2 in this ellipse, and no product on the unit ball comes near 0.5."""
    names = inputs(9)
    ball = " - ".join(["1", *(f"{x} * {x}" for x in names)])
    for problem in (
        inequality("(x + y, -2.1)", LINE, LINE, constraints="3 - x * x - x * y - y * y"),
        inequality(f"({' * '.join(names)}, -0.5)", *[(-100, 100)] * 9, constraints=ball),
    ):
        outcome = prove(problem, method="interval")
        assert outcome.status == "proved" and len([*subtrees(outcome.certificate.tree)]) < 1000
        yield outcome.certificate


def test_coq_proves_each_theorem(coq, monkeypatch):
    texts = [proof_text(certificate_of(name)) for name in CLAIMS]
    monkeypatch.setattr(statement_size, "fits", lambda _: False)
    texts += map(proof_text, constrained())
    coq(together(texts + [proof_text(certificate_of(x)) for x in ("line", "root", "shared")]))


def test_a_theorem_states_what_each_claim_needs_and_no_end_that_is_missing():
    assert "(0.1 <= sqrt x /\\ 0 <= x) \\/ 0 <= 0.02 - x." in theorem_text(certificate_of("root"))
    assert "forall x : R,\n  0.61 <= exp x - 2 * x." in theorem_text(certificate_of("line"))


def test_an_ordinary_proof_loads_no_big_numbers():
    for certificate in certificate_of("root"), prove(inequality("(exp x, 0.3)", SIGNS)).certificate:
        assert not re.search("Precise|Polynomial|Big", proof_text(certificate))


def with_leaf(name, leaf):
    return replace(certificate_of(name), tree=leaf)


def damaged():
    for name in CLAIMS:
        false, true = problem_of(name, true=False), certificate_of(name)
        if [node.op for node in false.nodes] == [node.op for node in true.problem.nodes]:
            yield replace(true, problem=false)
    leaf, zero = certificate_of("fifth order").tree, Landmark(Fraction(0))
    yield with_leaf("fifth order", replace(leaf, exactly=False))
    yield with_leaf("fifth order", replace(leaf, parts=replace(leaf.parts, degree=2)))
    yield with_leaf("fifth order", replace(leaf, claim=1))
    for frame in "inverted", "distant":
        yield with_leaf("line", PreciseLeaf(Expand(6, ((0, zero),), frame), 64, exactly=True))
    rooted = certificate_of("under a root").tree
    yield with_leaf("under a root", replace(rooted, parts=replace(rooted.parts, frame="punctured")))
    squares = certificate_of("multiplier").tree
    yield with_leaf("multiplier", replace(squares, proof=replace(squares.proof, multiplier=())))
    # The side of a unit box would make x itself a sum of squares.
    side = Product((Low(0),), (Square(Fraction(1)),))
    leaf = PolynomialLeaf("sos", Unbounded((1,), (), (side,)))
    yield InequalityCertificate(inequality("(x, 0)", LINE), IntervalLeaf(), leaf)
    root = certificate_of("root")
    yield replace(root, separately=False)
    # Coq's root of a negative number is 0, which must excuse nothing.
    halves = [IntervalLeaf(0, 1), IntervalLeaf(0, 1)]
    yield replace(certificate_of("neither"), safety=Split(0, 0.0, *halves))
    yield from (replace(root, safety=IntervalLeaf(0, number)) for number in range(1, 4))


def test_both_checkers_reject_damaged_certificates_and_false_claims(coq, monkeypatch):
    monkeypatch.setattr(parts, "PART_TIME", 10**12)
    texts, wrong = [], list(damaged())
    for certificate in wrong:
        with pytest.raises(Rejected):
            check(certificate)
        [text] = Script(certificate, "Proof").files().values()
        head, rest = text.split("Lemma established", 1)
        lemma = rest[: rest.index("vm_cast_no_check")]
        verdict = "match goal with |- ?b = true => let b := eval vm_compute in b in idtac b end."
        texts.append(f"{head}Lemma established{lemma}{verdict} Abort.\nEnd Certificate.")
    assert len(wrong) >= 18 and coq(together(texts)).split() == ["false"] * len(wrong)


def test_a_minimum_over_the_whole_line_is_enclosed():
    """2 - 2 log 2 is 0.61370..."""
    outcome = minimize(problem_of("line"), Options(), Runtime())
    assert 0.61 < outcome.lower <= 0.613705 <= outcome.upper < 0.6138
    assert minimize(inequality("(x ** 3, 0)", LINE), Options(), Runtime()).status == "unknown"


def test_an_option_can_give_a_range_no_end_but_not_in_a_program(tmp_path):
    x = sympy.Symbol("x")
    assert certify.prove(x**3 >= x, ranges={"x": (1, math.inf)}).proved
    assert certify.prove(x**3 >= x, ranges={"x": ("-infinity", 0)}).status == "refuted"
    (source := tmp_path / "f.r2f").write_text("let obj_f x = [(x + 1, 0)];;")
    with pytest.raises(InputError, match="the range of x must be finite"):
        certify.prove(source, ranges={"x": (1, math.inf)})
    for ends in ("infinity", 1), (0, "infinity + 1"), (0, "x"):
        with pytest.raises(InputError, match=r"infinite|depends on an input"):
            inequality("(x, 0)", ends)
