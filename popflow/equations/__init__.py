"""Equations: text -> expression tree -> sympy -> generated numba source."""
