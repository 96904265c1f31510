"""Benchmarks: popflow beside its peers, in one run, at equal measured accuracy."""
