"""Analyses: what a scan computes at each point, and the variables that it reports."""
