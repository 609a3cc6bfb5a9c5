"""A program's error as terms to bound: rounding models and the sweep."""
