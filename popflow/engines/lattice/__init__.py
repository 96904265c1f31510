"""Coupled map lattices: the sums over neighbours, and the steps of all sites."""
