"""Interval arithmetic against exact rationals, and against Coq."""

import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest
from enclosures import COMPARISON, claim, coq_intervals, each, hard_intervals, members

from certify.errors import Rejected
from certify.numbers import intervals as iv
from certify.numbers.intervals import Interval, constant, point
from certify.numbers.upward import GREATEST, LEAST

pytestmark = pytest.mark.filterwarnings("error")

BINARY = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "min": min,
    "max": max,
}
UNARY = ("neg", "abs", "sqr", "sqrt", "upper", "lower", "up_to", "from_", "symmetric")


@pytest.mark.parametrize("name", BINARY)
def test_an_operation_encloses_its_exact_results(name):
    a, b = hard_intervals(1, 400), hard_intervals(2, 400)
    for left, right, result in zip(each(a), each(b), each(getattr(iv, name)(a, b)), strict=True):
        for x in members(left):
            for y in members(right):
                if y or name != "div":
                    exact = BINARY[name](Fraction(x), Fraction(y))
                    assert float(result.lo) <= exact <= float(result.hi), (x, y)


def test_roots_and_squares_enclose_their_exact_results_and_are_never_negative():
    a = hard_intervals(3, 600)
    for operand, root, square in zip(each(a), each(iv.sqrt(a)), each(iv.sqr(a)), strict=True):
        assert root.lo >= 0 and square.lo >= 0
        for x in map(Fraction, members(operand)):
            assert float(square.lo) <= x * x <= float(square.hi)
            assert Fraction(root.lo) ** 2 <= max(x, 0)
            assert root.hi == math.inf or x <= Fraction(root.hi) ** 2


def test_a_sum_of_points_is_the_tightest_enclosure():
    xs, ys = hard_intervals(4, 2000).lo, hard_intervals(5, 2000).hi
    for x, y in zip(xs, ys, strict=True):
        if math.isfinite(x) and math.isfinite(y):
            assert iv.add(point(x), point(y)) == iv.of_fraction(Fraction(x) + Fraction(y))


@pytest.mark.parametrize(
    ("result", "lo", "hi"),
    [
        (iv.mul(constant(-1, 1), constant(-1, 1)), -1, 1),
        (iv.mul(point(0.1), point(4.0)), 0.4, 0.4),
        (iv.mul(point(2.0**26 - 1), point(2.0**26 - 3)), *[(2**26 - 1) * (2**26 - 3)] * 2),
        (iv.mul(iv.zero, iv.whole), 0, 0),
        (iv.mul(point(LEAST), point(LEAST)), 0, LEAST),
        (iv.mul(point(GREATEST), point(3.0)), GREATEST, math.inf),
        (iv.div(constant(0, 15), constant(3, math.inf)), 0, 5),
        (iv.div(iv.one, constant(-4, -2)), -0.5, -0.25),
        (iv.div(iv.one, constant(0, 1)), -math.inf, math.inf),
        (iv.sqrt(constant(-1, 9)), 0, 3),
        (point(math.nan), -math.inf, math.inf),
    ],
)
def test_exact_results_do_not_step_and_no_step_crosses_zero(result, lo, hi):
    assert result == (lo, hi)


@pytest.mark.parametrize("name", [*BINARY, "hull", "meet"])
def test_scalars_and_batches_of_any_length_give_the_same_ends(name):
    a, b, operation = (
        hard_intervals(6, 3000, True),
        hard_intervals(7, 3000, True),
        getattr(iv, name),
    )
    singly = list(map(operation, each(a), each(b)))
    assert each(operation(a, b)) == singly
    for size in (3, 8):
        for part in (slice(k, k + size) for k in range(0, 1200, size)):
            left, right = Interval(a.lo[part], a.hi[part]), Interval(b.lo[part], b.hi[part])
            assert each(operation(left, right)) == singly[part]
    assert each(operation(a, iv.one)) == [operation(x, iv.one) for x in each(a)]


@pytest.mark.parametrize("exponent", [-1074, -53, 0, 53, 1023])
def test_scaling_a_batch_by_a_power_of_two_gives_the_bits_of_any_product(exponent):
    power, tame = iv.pow2(exponent), Interval(np.arange(-8.0, 8) / 3, np.arange(-6.0, 10) / 3)
    for a in hard_intervals(8, 200), tame:
        expected = np.array(iv.mul(a, Interval(*np.full((2, len(a.lo)), power.lo))))
        for product in iv.mul(a, power), iv.mul(power, a):
            assert np.array(product).tobytes() == expected.tobytes()


def test_a_binade_is_the_greatest_power_of_two_within_the_magnitude():
    numbers = np.array([0, 1, -3, 0.75, 3 * LEAST, GREATEST, math.inf])
    expected = [0, 1, 2, 0.5, 2 * LEAST, 2.0**1023, 0]
    assert iv.binade(numbers).tolist() == list(map(iv.binade, numbers)) == expected


def _stacked(parts):
    return Interval(*np.array(list(parts)).T)


def test_coq_computes_the_same_ends(coq):
    a, b, rng = hard_intervals(8, 250, True), hard_intervals(9, 250, True), random.Random(10)
    text = f"Definition a := {coq_intervals(a)}.\nDefinition b := {coq_intervals(b)}.\n"
    for name in (*BINARY, "hull", "meet", "le", "lt"):
        text += claim(name, f"pairwise I.{name} a b", getattr(iv, name)(a, b))
    for name in (*UNARY, "nonzero", "is_zero", "bounded"):
        text += claim(name, f"map I.{name.rstrip('_')} a", getattr(iv, name)(a))
    text += claim("mid", "map (fun x => I.point (I.mid x)) a", point(iv.mid(a)))
    text += claim("binade", "map (fun x => I.point (binade (hi x))) a", point(iv.binade(a.hi)))

    exponents = [-5000, -1075, -1074, -1022, 0, 1023, 1024, 5000]
    powers = f"map I.pow2 [{'; '.join(map(str, exponents))}]%Z"
    text += claim("pow2", powers, _stacked(map(iv.pow2, exponents)))
    ratios = [(rng.randrange(-(10**k), 10**k), rng.randrange(1, 10**k)) for k in range(1, 30)]
    ratios += [(0, 7), (6, 3), (2**53 + 1, 1), (2**1024 - 1, 1), (-(2**1030), 3), (1, 3 << 1060)]
    ratios += [(-1, 1 << 1080), (2**60 - 1, 2**60)]
    rationals = f"map I.of_Q [{'; '.join(f'Qmake ({n:#x}) {d:#x}' for n, d in ratios)}]"
    text += claim("of_Q", rationals, _stacked(iv.of_fraction(Fraction(*r)) for r in ratios))
    coq(COMPARISON + text)


def test_the_comparison_with_coq_sees_one_ulp(coq):
    wrong = _stacked([constant(1, math.nextafter(1, 2))])
    with pytest.raises(Rejected):
        coq(COMPARISON + claim("one", "[I.one]", wrong))
