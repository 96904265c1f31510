"""Coupled map lattices: migration, stepping, fates and patterns."""
