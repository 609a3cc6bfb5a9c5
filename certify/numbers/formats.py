"""Binary floating-point formats and rounding modes."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from certify.errors import InputError

Mode = Literal["nearest-even", "nearest-away", "up", "down", "zero"]

# A format's numbers are held as exact fractions, which these keep short. binary128 has 15 and 113.
MAX_EXPONENT_BITS = 15
MAX_PRECISION = 512


@dataclass(frozen=True, slots=True)
class Format:
    """An IEEE 754 style format with subnormals. `precision` counts the hidden bit.

    A format that is `whole` has no number between 0 and 1: it is that of fixed point.
    """

    exponent_bits: int
    precision: int
    whole: bool = False

    def __post_init__(self) -> None:
        if not (
            2 <= self.exponent_bits <= MAX_EXPONENT_BITS and 2 <= self.precision <= MAX_PRECISION
        ):
            raise InputError(
                f"a format has 2 to {MAX_EXPONENT_BITS} exponent bits and 2 to {MAX_PRECISION} "
                f"significand bits, not {self.exponent_bits} and {self.precision}"
            )

    @property
    def emax(self) -> int:
        """Every finite number is below 2 ** emax."""
        return 1 << (self.exponent_bits - 1)

    @property
    def emin(self) -> int:
        """The least positive number is 2 ** emin."""
        return 0 if self.whole else 3 - self.emax - self.precision

    @property
    def largest(self) -> Fraction:
        return ((1 << self.precision) - 1) * Fraction(2) ** (self.emax - self.precision)

    def __str__(self) -> str:
        if self.whole:
            return "integers"
        names = (name for name, known in STANDARD.items() if known == self)
        return next(names, f"float:{self.exponent_bits}:{self.precision}")

    def ulp(self, x: Fraction) -> Fraction:
        """The spacing of the format in the binade of x, as Flocq defines it."""
        if not x:
            return Fraction(2) ** self.emin
        return Fraction(2) ** max(magnitude(x) - self.precision, self.emin)

    def round(self, x: Fraction, mode: Mode) -> Fraction:
        """Round as if the exponent had no upper limit; `overflows` judges the result."""
        top, bottom = x.as_integer_ratio()
        if not top:
            return x
        e = max(_magnitude(abs(top), bottom) - self.precision, self.emin)
        top, bottom = (top << -e, bottom) if e < 0 else (top, bottom << e)
        whole, rest = divmod(top, bottom)
        if not rest:
            return x
        past_half = 2 * rest - bottom
        match mode:
            case "nearest-even":
                up = past_half > 0 or (past_half == 0 and whole % 2 == 1)
            case "nearest-away":
                up = past_half > 0 or (past_half == 0 and top > 0)
            case _:
                up = mode == "up" or (mode == "zero" and top < 0)
        return Fraction(whole + up, 1 << -e) if e < 0 else Fraction((whole + up) << e)

    def overflows(self, rounded: Fraction) -> bool:
        top, bottom = rounded.as_integer_ratio()
        return abs(top) >> self.emax >= bottom


def magnitude(x: Fraction) -> int:
    """The e with 2 ** (e - 1) <= |x| < 2 ** e, for x other than 0."""
    top, bottom = x.as_integer_ratio()
    return _magnitude(abs(top), bottom)


def _magnitude(top: int, bottom: int) -> int:
    e = top.bit_length() - bottom.bit_length()
    return e + (top << -e >= bottom if e < 0 else top >> e >= bottom)


STANDARD = {
    "binary16": Format(5, 11),
    "bfloat16": Format(8, 8),
    "binary32": Format(8, 24),
    "binary64": Format(11, 53),
    "binary128": Format(15, 113),
}
BINARY64 = STANDARD["binary64"]
# Holds a product of any two integers of C.
INTEGERS = Format(10, 256, whole=True)


def parse_format(text: str) -> Format:
    if text in STANDARD:
        return STANDARD[text]
    if found := re.fullmatch(r"float:([0-9]{1,6}):([0-9]{1,6})", text):
        return Format(int(found[1]), int(found[2]))
    raise InputError(f"unknown format {text!r}: use {', '.join(STANDARD)} or float:E:P")
