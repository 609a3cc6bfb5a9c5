"""The table of operations that a source may use.

A primitive operation is one node. Any other is a formula of primitive ones, evaluated exactly and
rounded once, so the checkers need no case for it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, Protocol, get_args

from certify.problem.graph import Compare, Function, Op, Test


class Formula(Protocol):
    """Builds unrounded nodes."""

    def __call__(self, op: Op, *args: int) -> int: ...
    def number(self, value: Fraction | int) -> int: ...
    def choose(self, test: Test, yes: Callable[[], int], no: Callable[[], int]) -> int: ...


@dataclass(frozen=True)
class Operation:
    """`rounds` says who rounds the result: nobody, the hardware, or a mathematical library."""

    arity: int
    rounds: Literal["never", "correctly", "library"]
    formula: Callable[..., int] | None = None


def _cube_root(f: Formula, x: int) -> int:
    third = f.number(Fraction(1, 3))
    size = f("pow", f("abs", x), third)
    return f.choose(Compare("<", x, f.number(0)), lambda: f("neg", size), lambda: size)


def _angle(f: Formula, y: int, x: int) -> int:
    # Each branch divides by the larger coordinate, so only the origin is undefined.
    zero = f.number(0)

    def by_sign_of_y(angle: int) -> int:
        return f.choose(Compare("<", y, zero), lambda: f("neg", angle), lambda: angle)

    def flat() -> int:
        angle = f("atan", f("div", y, x))
        return f.choose(
            Compare("<", zero, x), lambda: angle, lambda: f("add", angle, by_sign_of_y(f("pi")))
        )

    def steep() -> int:
        return f("sub", by_sign_of_y(f("div", f("pi"), f.number(2))), f("atan", f("div", x, y)))

    return f.choose(Compare("<", f("abs", y), f("abs", x)), flat, steep)


def _hyperbolic(op: Op) -> Callable[[Formula, int], int]:
    return lambda f, x: f("div", f(op, f("exp", x), f("exp", f("neg", x))), f.number(2))


def _tanh(f: Formula, x: int) -> int:
    one, two = f.number(1), f.number(2)
    return f("sub", one, f("div", two, f("add", f("exp", f("mul", two, x)), one)))


def _asinh(f: Formula, x: int) -> int:
    # On |x| the sum never cancels, so its enclosure stays positive.
    size = f("log", f("add", f("abs", x), f("sqrt", f("add", f("mul", x, x), f.number(1)))))
    return f.choose(Compare("<", x, f.number(0)), lambda: f("neg", size), lambda: size)


def _acosh(f: Formula, x: int) -> int:
    return f("log", f("add", x, f("sqrt", f("sub", f("mul", x, x), f.number(1)))))


def _atanh(f: Formula, x: int) -> int:
    one = f.number(1)
    return f("div", f("sub", f("log", f("add", one, x)), f("log", f("sub", one, x))), f.number(2))


def _logarithm(base: int) -> Callable[[Formula, int], int]:
    return lambda f, x: f("div", f("log", x), f("log", f.number(base)))


def _whole_power(n: int) -> Callable[[Formula, int], int]:
    def formula(f: Formula, x: int) -> int:
        result = x
        for bit in f"{abs(n):b}"[1:]:
            result = f("mul", result, result)
            if bit == "1":
                result = f("mul", result, x)
        return f("div", f.number(1), result) if n < 0 else f("copy", x) if n == 1 else result

    return formula


def whole_power(n: int) -> str:
    """The name of the library's pow(x, n) as a function of x, for a whole n other than 0."""
    return f"pow_{n}".replace("-", "m")


def operation_named(name: str) -> Operation:
    """A row of the table, or a whole power. Raises KeyError for any other name."""
    if name in OPERATIONS or not re.fullmatch(r"pow_m?[1-9][0-9]{0,5}", name):
        return OPERATIONS[name]
    return Operation(1, "library", _whole_power(int(name.removeprefix("pow_").replace("m", "-"))))


FUNCTIONS: tuple[Function, ...] = get_args(Function)

OPERATIONS: dict[str, Operation] = {
    **dict.fromkeys(("neg", "abs"), Operation(1, "never")),
    **dict.fromkeys(("min", "max"), Operation(2, "never")),
    **dict.fromkeys(("add", "sub", "mul", "div"), Operation(2, "correctly")),
    **dict.fromkeys(FUNCTIONS, Operation(1, "library")),
    "sqrt": Operation(1, "correctly"),
    "pi": Operation(0, "correctly"),
    "copy": Operation(1, "correctly"),
    "fma": Operation(3, "correctly", lambda f, x, y, z: f("add", f("mul", x, y), z)),
    "pow": Operation(2, "library"),
    "cbrt": Operation(1, "library", _cube_root),
    "hypot": Operation(
        2, "library", lambda f, x, y: f("sqrt", f("add", f("mul", x, x), f("mul", y, y)))
    ),
    "atan2": Operation(2, "library", _angle),
    "expm1": Operation(1, "library", lambda f, x: f("sub", f("exp", x), f.number(1))),
    "log1p": Operation(1, "library", lambda f, x: f("log", f("add", f.number(1), x))),
    "exp2": Operation(1, "library", lambda f, x: f("exp", f("mul", x, f("log", f.number(2))))),
    "log2": Operation(1, "library", _logarithm(2)),
    "log10": Operation(1, "library", _logarithm(10)),
    "sinh": Operation(1, "library", _hyperbolic("sub")),
    "cosh": Operation(1, "library", _hyperbolic("add")),
    "tanh": Operation(1, "library", _tanh),
    "asinh": Operation(1, "library", _asinh),
    "acosh": Operation(1, "library", _acosh),
    "atanh": Operation(1, "library", _atanh),
}

# Named as in FPCore, and TAU as in Python.
CONSTANTS: dict[str, Callable[[Formula], int]] = {
    "E": lambda f: f("exp", f.number(1)),
    "LN2": lambda f: f("log", f.number(2)),
    "LN10": lambda f: f("log", f.number(10)),
    "LOG2E": lambda f: f("div", f.number(1), f("log", f.number(2))),
    "LOG10E": lambda f: f("div", f.number(1), f("log", f.number(10))),
    "PI": lambda f: f("pi"),
    "TAU": lambda f: f("mul", f.number(2), f("pi")),
    "PI_2": lambda f: f("div", f("pi"), f.number(2)),
    "PI_4": lambda f: f("div", f("pi"), f.number(4)),
    "M_1_PI": lambda f: f("div", f.number(1), f("pi")),
    "M_2_PI": lambda f: f("div", f.number(2), f("pi")),
    "M_2_SQRTPI": lambda f: f("div", f.number(2), f("sqrt", f("pi"))),
    "SQRT2": lambda f: f("sqrt", f.number(2)),
    "SQRT1_2": lambda f: f("sqrt", f.number(Fraction(1, 2))),
}
