"""Discrete maps: orbits and their long-run fates, many points at a time."""
