"""Certified roundoff bounds and nonlinear inequalities, with proofs in Coq."""
