title: The Ricker map with fertility that alternates from year to year
source: Frisman, Shlufman, Neverova (2019), doi:10.1134/S0002332919040052.
kind: map
equations:
  x: x * (alpha + (-1)^n * rho) * exp(-x)
parameters: {alpha: 10, rho: 0}
forcing_period: 2
valid_where: abs(rho) < alpha
