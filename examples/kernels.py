"""Ordinary Python functions, which certify reads and never runs."""


def horner(x: float) -> float:
    """The Taylor polynomial of exp, of degree 4."""
    assert -0.5 <= x <= 0.5
    return 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x / 24)))


def lerp(a: float, b: float, t: float) -> float:
    return a + t * (b - a)
