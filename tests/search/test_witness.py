"""The search for bad inputs. MPFR judges every witness, and the marks are worked out by hand."""

import csv
import random
from fractions import Fraction
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import mpfr
import pytest
from programs import EVERYTHING, MODES, bound, random_body, random_range, read, settings, source

from certify.certificate.certificates import Witness
from certify.checker.witness.attained import check_witness
from certify.errors import InputError
from certify.numbers.formats import parse_format
from certify.problem.options import Reading
from certify.readers import read_file, read_text
from certify.search.witness.failure import Failure, find_failure
from certify.search.witness.largest_error import find_witness

CORPUS = Path(__file__).parents[2] / "benchmarks" / "corpus" / "roundoff"
TWO = Fraction(2)


def confirmed(program, measure="absolute"):
    witness = find_witness(program, program.goal(measure))
    assert isinstance(witness, Witness)
    check_witness(program, program.goal(measure), witness)
    assert mpfr.contains(program, witness.point)
    error = mpfr.error(program, witness.point, measure, witness.perturbations)
    assert error * Fraction(999, 1000) <= witness.lower <= error
    return witness


def lower(body, *ranges, measure="absolute", constraints="", uncertainty="", **choices):
    text = source(body, *ranges, constraints=constraints, uncertainty=uncertainty)
    return confirmed(read(text, settings(**choices)), measure).lower


def fails_in_mpfr(program, failure):
    nodes = set()
    for rounded in (True, False):
        try:
            mpfr.values(
                program.nodes[: program.size], failure.point, rounded, failure.perturbations
            )
        except mpfr.Failed as error:
            nodes.add(error.node)
    return mpfr.contains(program, failure.point) and failure.node in nodes


def test_witnesses_match_the_errors_known_for_the_corpus():
    with (CORPUS / "reference.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    shares = [
        confirmed(read_file(CORPUS / f"{row['name']}.r2f", Reading()).only()).lower
        / Fraction(row["reached"])
        for row in rows
    ]
    assert len(shares) == 41 and geometric_mean(shares) >= 1


@pytest.mark.parametrize(
    "precision", ["float:4:4", "bfloat16", "binary32", "binary64", "binary128"]
)
@pytest.mark.parametrize("rounding", sorted(set(MODES)))
def test_a_real_input_loses_nearly_all_that_its_rounding_can(precision, rounding):
    ulps = Fraction(1, 2) if "nearest" in rounding else 1
    most = ulps * TWO ** (1 - parse_format(precision).precision)
    for ends in [(1, 2), (-2, -1)]:
        assert lower("x", ends, precision=precision, rounding=rounding) > most * Fraction(999, 1000)


@pytest.mark.parametrize("precision", ["binary32", "binary64", "binary128", "float:15:300"])
def test_the_three_errors_of_a_product_add_up(precision):
    # Near (2, 2) each input loses one unit, which the other doubles, and the product loses two.
    most = 6 * TWO ** -parse_format(precision).precision
    assert lower("x * y", (1, 2), (1, 2), precision=precision) > most * Fraction(98, 100)


@pytest.mark.parametrize("rounding", ["nearest-even", "up"])
def test_the_search_finds_the_worst_input_of_an_eight_bit_format(rounding):
    options = settings("float:4:4", rounding, "float")
    program = read(source("(x * y - 0.3) / (x + y)", (0.5, 4), (0.5, 4)), options)
    grid = {mpfr.round_to(Fraction(k, 16), program.format, "down") for k in range(8, 65)}
    worst = max(mpfr.error(program, point) for point in product(grid, repeat=2))
    assert mpfr.error(program, confirmed(program).point) == worst


def test_float_inputs_have_no_error_of_their_own():
    assert lower("x", (1, 2), inputs="float") == 0
    assert lower("x + y", (1, 2), (1, 2), inputs="float", rounding="up") == Fraction("2.220e-16")


def test_a_constant_is_its_own_witness():
    assert lower("0.1", (0, 1)) == Fraction("5.551e-18")


def test_an_underflow_is_witnessed():
    assert lower("x * y", ("1e-200", "1e-160"), ("1e-200", "1e-160")) >= Fraction("2.46e-324")
    assert lower("x * 0.5", (0, "1e-320"), inputs="float") == Fraction("2.470e-324")


@pytest.mark.parametrize("high", [1, 10])
def test_absorption_is_witnessed(high):
    assert lower("(x + 1e16) - 1e16", (0, high)) > 0.99


@pytest.mark.parametrize("precision", ["binary16", "binary64", "binary128"])
def test_relative_errors_and_ulps_are_witnessed(precision):
    choices = {"precision": precision, "inputs": "float"}
    unit = TWO ** -parse_format(precision).precision
    assert lower("x / y", (1, 2), (1, 2), measure="relative", **choices) > 0.97 * unit
    assert lower("x / y", (1, 2), (1, 2), measure="ulp", **choices) > 0.49


def test_uncertainties_push_the_same_way():
    assert lower("x - y", (1, 2), (1, 2), uncertainty="1e-9; 1e-8") > 2.19e-8


def test_the_narrow_step_of_a_mixed_program_is_found():
    text = "(FPCore (x) :pre (<= 1 x 1.4) (+ (! :precision binary32 (* x x)) 0.1))"
    assert confirmed(read_text(text, "fpcore", Reading()).only()).lower > 0.99 * 2**-24


def test_narrow_inputs_of_a_wide_program_stay_narrow():
    text = "(FPCore ((! :precision binary32 x)) :pre (<= 3 x 6) (/ x 3))"
    assert confirmed(read_text(text, "fpcore", Reading()).only()).lower > 0.66 * 2**-53


@pytest.mark.parametrize(
    "constraints", ["1e-6 - (x - 0.3) ** 2 - (y - 0.6) ** 2", "x + y - 0.7; 0.7 - x - y"]
)
def test_a_witness_is_found_in_a_thin_domain(constraints):
    assert lower("x * y", (0, 1), (0, 1), constraints=constraints) > 0


def test_a_range_of_one_point_is_its_own_witness():
    error = abs(Fraction(0.1 * 0.1) - Fraction(1, 100))
    assert 0.999 * error < lower("x * x", (0.1, 0.1)) <= error


def test_an_empty_domain_has_no_witness():
    program = read(source("x * x", (0, 1), constraints="x - 2"), settings())
    assert find_witness(program, program.goal("absolute")) is None


@pytest.mark.parametrize(
    ("body", "ranges", "choices", "jump"),
    [
        ("if x > 1 then 1 else 0", [(1, 1.000001)], {}, 1),
        ("if x = 0.5 then 1 else 0", [(0, 1)], {}, 1),
        ("if sin x < 0.5 then 3 else 1", [(0, 1)], {"rounding": "up"}, 2),
        ("if x * y < 0.3 then x else 5", [(0, 1), (0, 1)], {"inputs": "float"}, 4.69),
        ("if x * y < 0.3 then x else 5", [(0, 1), (0, 1)], {"precision": "binary128"}, 4.69),
        ("if y > 0.5 then (if x > 0.1 then 9 else 1) else 2", [(0, 1), (0, 1)], {}, 8),
    ],
)
def test_a_flipped_branch_is_witnessed(body, ranges, choices, jump):
    assert lower(body, *ranges, **choices) >= jump


def test_every_term_of_a_long_dot_product_errs_the_same_way():
    count = 150
    names = " ".join(f"x{k} y{k}" for k in range(count))
    box = "; ".join(["(1, 1.4)"] * 2 * count)
    body = " + ".join(f"x{k} * y{k}" for k in range(count))
    text = f"let box_p {names} = [{box}];; let obj_p {names} = [({body}, 0)];;"
    # Partial sum k is nearly 1.96 k, and can lose half an ulp.
    sums = sum(TWO ** (int(1.95 * k).bit_length() - 54) for k in range(2, count + 1))
    assert confirmed(read(text, settings())).lower > 0.9 * sums


@pytest.mark.parametrize("rounding", ["nearest-even", "up"])
def test_the_roundings_of_many_products_of_few_inputs_line_up(rounding):
    factors = [Fraction(2**40 + 1234567891 * k**3, 2**40) for k in range(1, 5)]
    body = " + ".join(f"(x * {float(c):.40f}) * (y * {float(c):.40f})" for c in factors)
    # Near (1.25, 1.25) there are 12 products below 2, eight of which count 1.25 times. The sums are
    # near 3, 5 and 7.
    most = (8 * Fraction("1.25") + 4 + 2 + 4 + 4) * TWO**-52 / (2 if "near" in rounding else 1)
    ends = ("1.249", "1.251")
    assert lower(body, ends, ends, inputs="float", rounding=rounding) > 0.85 * most


def test_the_search_is_deterministic_and_its_coordinates_are_short():
    program = read_file(CORPUS / "turbine1.r2f", Reading()).only()
    witness = find_witness(program, program.goal("absolute"))
    assert witness == find_witness(program, program.goal("absolute"))
    assert all((x * 10**22).denominator == 1 for x in witness.point)


def test_a_requested_bound_below_a_real_error_is_refuted_with_the_input():
    text = source("x * y", (1, 2), (1, 2))
    outcome = bound(text, bound=Fraction("5e-16"))
    assert outcome.status == "refuted"
    assert mpfr.error(read(text, settings()), outcome.point) > Fraction("5e-16")


def test_a_bound_too_close_to_tell_is_unknown_with_both_ends():
    outcome = bound(source("x", (1, 2)), bound=Fraction("1.11022e-16"))
    assert (outcome.status, outcome.lower) == ("unknown", Fraction("1.110e-16"))
    assert outcome.upper == Fraction("1.111e-16")


@pytest.mark.parametrize(
    ("body", "ranges", "choices", "message"),
    [
        ("x * x", [(1, "1e200")], {}, "overflow"),
        ("x * x", [(1, 300)], {"precision": "binary16"}, "overflow"),
        ("exp x", [(0, "1e300")], {}, "overflow"),
        ("1 / x", [(-1, 1)], {}, "division by zero"),
        ("1 / (x - 0.3)", [(-1, 1)], {}, "division by zero"),
        ("1 / (x - 0.3)", [(-1, 1)], {"inputs": "float"}, "division by zero"),
        ("1 / (3 * x - 1)", [(0, 1)], {}, "division by zero"),
        ("1 / (x - sqrt 2)", [(1, 2)], {}, "division by zero"),
        ("1 / ((x - 0.25) ** 2 + (y - 0.7) ** 2)", [(0, 1), (0, 1)], {}, "division by zero"),
        ("1 / (1 - cos x)", [("1e-10", 1)], {}, "division by zero"),
        ("log x", [(0, 1)], {}, "logarithm"),
        ("asin (x + y)", [(0, 0.6), (0, 0.41)], {}, "asin"),
        ("sqrt (abs (x - 0.7312) - 1e-9)", [(0, 1)], {}, "square root"),
        ("sqrt (x * x - 2 * x * y + y * y)", [(1, 2), (1, 2)], {}, "square root"),
    ],
)
def test_a_failing_input_is_found(body, ranges, choices, message):
    program = read(source(body, *ranges), settings(**choices))
    failure = find_failure(program)
    assert message in failure.message and fails_in_mpfr(program, failure)


def test_an_uncertainty_can_cause_a_failure():
    program = read(source("sqrt (1 - x)", (0, 1), uncertainty="1e-9"), settings())
    assert fails_in_mpfr(program, find_failure(program))


@pytest.mark.parametrize(
    ("body", "ends", "constraints"),
    [
        ("tan x", (1, 2), ""),
        ("1 / sin x", (3, 4), ""),
        ("if x > 0 then log x else 0", (-1, 1), ""),
        ("1 / x", (-1, 1), "x * x - 0.01"),
    ],
)
def test_no_failure_is_reported_where_no_input_fails(body, ends, constraints):
    assert find_failure(read(source(body, ends, constraints=constraints), settings())) is None


@pytest.mark.parametrize("seed", range(4))
def test_mpfr_confirms_whatever_is_found_in_random_programs(seed):
    rng, found = random.Random(seed), 0
    for _ in range(15):
        precision = rng.choice(["float:4:4", "binary16", "binary32", "binary64", "binary128"])
        options = settings(precision, rng.choice(MODES), rng.choice(["real", "float"]))
        ranges = [random_range(rng, precision) for _ in range(2)]
        measure = rng.choice(["absolute", "absolute", "relative", "ulp"])
        try:
            program = read(source(random_body(rng, EVERYTHING, 3), *ranges), options)
        except InputError:
            continue
        match find_failure(program) or find_witness(program, program.goal(measure)):
            case Failure() as failure:
                assert fails_in_mpfr(program, failure)
            case Witness() as witness:
                found += 1
                assert mpfr.contains(program, witness.point)
                check_witness(program, program.goal(measure), witness)
                assert witness.lower <= mpfr.error(program, witness.point, measure)
    assert found >= 4


@pytest.mark.parametrize(("name", "precision"), [("binary32", 24), ("binary64", 53)])
def test_the_floats_next_to_the_edge_of_a_domain_are_tried(name, precision):
    # At x = 1 - k u the square loses k^2 u^2, up to u / 2, and the root's slope is (8 k u)^(-1/2).
    u = 2.0**-precision
    worst = u / 2 / (8 * (u / 2) ** 0.5) ** 0.5
    found = lower("sqrt (1 - x * x)", (0, 1), precision=name, inputs="float")
    assert found > 0.9 * worst


def test_a_real_input_that_rounds_to_the_edge_of_a_domain_is_tried():
    # 1 - u / 2 enters as 1, where the root is 0 and not sqrt u.
    assert lower("sqrt (1 - x * x)", (0, 1)) > 0.99 * 2**-26.5


def test_the_inputs_next_to_0_are_tried_on_a_range_of_many_binades():
    # Below x = 1e-3, four roundings reach u / 2, u, u and u / 2. Above 1e17 only two are left.
    body = "1 / (sqrt (x + 1) + sqrt x)"
    assert lower(body, (0, 1e300), measure="relative", inputs="float") > 2.5 * 2**-53


def test_every_binade_of_a_wide_range_is_tried():
    # The square is least at the lower end, where it is about 2,024 times the least float.
    assert lower("x * x", (1e-160, 1e100), measure="relative", inputs="float") > 0.45 / 2024
