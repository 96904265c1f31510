"""One continuation for the steady states of every kind of model. `search.explore` is the way in."""
