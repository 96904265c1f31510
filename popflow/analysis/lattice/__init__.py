"""The analyses of coupled map lattices."""
