"""The analysis `bifurcations`. A kind of model adds its keys, its problems to continue and their outputs."""
