"""The part of `attractors` that is the same for every kind of model."""
