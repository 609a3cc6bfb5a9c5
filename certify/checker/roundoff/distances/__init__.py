"""Sums of squares and the nodes that read them: the twin of coq/Roundoff/Distances."""
