"""What is to be proved: the expression graph, number formats and the table of operations."""
