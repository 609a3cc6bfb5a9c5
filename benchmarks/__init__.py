"""Benchmarks that rewrite their own sections of the docs: `python -m benchmarks --help`."""
