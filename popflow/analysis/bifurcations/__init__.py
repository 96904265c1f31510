"""What the `bifurcations` analysis of every kind of model shares."""
