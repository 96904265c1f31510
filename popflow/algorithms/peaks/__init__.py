"""Finding the states of rest and the cycles of flows and PDEs, from the peaks of their signals."""
