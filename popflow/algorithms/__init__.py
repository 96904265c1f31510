"""What is worked out from an `Ensemble`, whatever the kind of model; and continuation."""
