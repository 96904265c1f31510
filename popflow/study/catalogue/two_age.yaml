title: A population of juveniles and adults with density-dependent births
source: >-
  Kulakov, Frisman (2019). Modelling the spatio-temporal dynamics of a population with age structure
  and long-range interactions: synchronisation and clustering. Equation 1, a single site.
kind: map
equations:
  x: a * y * exp(-rho * x - y)
  y: r * x + v * y
parameters: {a: 130, r: 0.5, v: 0.25, rho: 0.6}
