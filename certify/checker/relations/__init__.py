"""Integer relations among the values of nodes, the twins of coq/Relations."""
