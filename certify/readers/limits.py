"""The limits on a source, and recursion that is bounded by them and not by Python's stack."""

from collections.abc import Generator
from typing import Any, TypeVar

from certify.errors import InputError, Position
from certify.problem.builder import MAX_NODES

MAX_BYTES = 8 << 20
MAX_TOKENS = 1_500_000
MAX_NESTING = 120_000
MAX_DIGITS = 2_000
MAX_DECIMAL_EXPONENT = 6_000
MAX_BINARY_EXPONENT = 20_000
MAX_POWER = 10_000
MAX_ITERATIONS = 100_000
MAX_TEST_DEPTH = 150
MAX_TEST_SIZE = 1_000

T = TypeVar("T")

# A recursive function written as a generator: `yield f(x)` stands for the call `f(x)`.
Steps = Generator[Any, Any, T]


def run(steps: Steps[T]) -> T:
    """Carry out a recursion on a stack of our own."""
    stack: list[Steps[Any]] = [steps]
    result: Any = None
    try:
        while stack:
            try:
                stack.append(stack[-1].send(result))
                result = None
            except StopIteration as finished:
                stack.pop()
                result = finished.value
    finally:
        # After an error, the `with` blocks that are still open must end innermost first.
        while stack:
            stack.pop().close()
    return result  # type: ignore[no-any-return]


def too_many_operations(position: Position | None) -> InputError:
    return InputError(
        f"with calls, powers and loops written out, this is over the limit of {MAX_NODES:,} "
        "operations",
        position,
    )


def too_deep(position: Position | None) -> InputError:
    return InputError(f"nested deeper than the limit of {MAX_NESTING:,} levels", position)
