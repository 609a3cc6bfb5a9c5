"""Sums of squares under a root or an exponential (coq/Roundoff/Distances)."""
