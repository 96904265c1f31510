"""One module per kind of plot, named as a study names it."""
