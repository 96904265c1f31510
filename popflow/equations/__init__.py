"""Equations: text -> expression trees -> `System`."""
