"""Finding the cycles of maps and lattices, by the return of their states."""
