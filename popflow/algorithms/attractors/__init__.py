"""Compiled loops that group starts into attractors, and attractors into families."""
