"""Number systems: batched intervals, exact polynomials, emulated floats."""
