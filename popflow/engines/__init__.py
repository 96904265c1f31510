"""Engines advance the states of one kind of model, behind the `Ensemble` interface."""
