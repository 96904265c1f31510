title: Two-age populations on a lattice, whose adults migrate
source: >-
  Kulakov, Frisman (2019). Modelling the spatio-temporal dynamics of a population with age structure
  and long-range interactions: synchronisation and clustering.
kind: lattice
equations:
  x: a * y * exp(-rho * x - y)
  y: r * x + v * y + m * v * (neighbours(y) - y)
parameters: {a: 130, r: 0.5, v: 0.25, rho: 0.6, m: 0.4}
valid_where: 0 <= m and m <= 1
