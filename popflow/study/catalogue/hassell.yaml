title: Hassell's model, from contest (b = 1) to scramble competition (large b)
source: Hassell (1975). Density-dependence in single-species populations. Journal of Animal Ecology 44.
kind: map
equations:
  x: R * x * (1 + a * x)^(-b)
parameters: {R: 20, a: 1, b: 4}
