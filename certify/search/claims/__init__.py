"""The search for interval proofs of claims: boxes, lemmas, and points that refute."""
