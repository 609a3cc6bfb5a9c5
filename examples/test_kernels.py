"""A test that fails when a change to a function makes its rounding error too large."""

from kernels import lerp

import certify


def test_lerp_errs_by_at_most_1e_13() -> None:
    ranges = {"a": (-100, 100), "b": (-100, 100), "t": (0, 1)}
    result = certify.prove(lerp, ranges=ranges, bound=1e-13)
    assert result.proved, str(result)
