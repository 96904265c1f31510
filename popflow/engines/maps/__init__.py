"""Discrete maps, stepped at many points at a time."""
