"""Ordinary and delay differential equations, many points at a time."""
