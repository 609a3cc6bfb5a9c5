"""Arb's balls, for the values of an execution that are irrational or too long to write down.

Importing Arb costs more than executing most programs, so this module is loaded on first need.
"""

from fractions import Fraction

from flint import arb, ctx, fmpq

from certify.problem.graph import Op

Number = Fraction | arb

# Far outside every format, and still cheap to write as a fraction.
_FARTHEST = 1 << 16


def operate(op: Op, args: list[Number], bits: int) -> arb:
    with ctx.workprec(bits):
        match op, [x if isinstance(x, arb) else _ball(x) for x in args]:
            case "add", [x, y]:
                return x + y
            case "sub", [x, y]:
                return x - y
            case "mul", [x, y]:
                return x * y
            case "div", [x, y]:
                return x / y
            case "neg", [x]:
                return -x
            case "copy", [x]:
                return x
            case "abs", [x]:
                return x.union(-x)
            case "min" | "max", [x, y]:
                return x.union(y)
            case "pow", [x, y]:
                result = _exp(y * x.log())
            case "exp", [x]:
                result = _exp(x)
            case "pi", _:
                result = arb.pi()
            case _, operands:
                result = getattr(operands[0], op)()
        # Arb knows exact values of functions that Coq only encloses, so none may count as exact.
        return result + arb(0, (abs(result) or arb(1)) * arb((1, -bits)))


def sign(x: Number) -> int | None:
    return 1 if x > 0 else -1 if x < 0 else 0 if x == 0 else None


def ends(x: arb) -> tuple[Fraction, Fraction] | None:
    """Bounds on the ball, except that a size beyond 2 ** ±65536 is replaced by that limit."""
    if not x.is_finite():
        return None
    with ctx.workprec(max(x.bits(), 64) + 64):
        return _saturated(x.lower()), _saturated(x.upper())


def is_extreme(x: Fraction) -> bool:
    """Whether `ends` may have put x in the place of a number farther out."""
    return abs(x.numerator.bit_length() - x.denominator.bit_length()) >= _FARTHEST - 2


def _exp(x: arb) -> arb:
    # Coq knows only that so small a value is not negative, and this must know no more.
    return arb(0).union(arb(-(1 << 15)).exp()) if x < -(1 << 15) else x.exp()


def _ball(x: Fraction) -> arb:
    return arb(fmpq(x.numerator, x.denominator))


def _saturated(x: arb) -> Fraction:
    mantissa, exponent = map(int, x.man_exp())
    size = mantissa.bit_length() + exponent
    if abs(size) > _FARTHEST:
        mantissa, exponent = (1 if mantissa > 0 else -1), (_FARTHEST if size > 0 else -_FARTHEST)
    return Fraction(mantissa << max(exponent, 0), 1 << max(-exponent, 0))
