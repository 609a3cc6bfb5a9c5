"""Claims that are long sums, proved by a lemma for each narrow group of summands."""
