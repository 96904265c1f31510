title: The logistic map
source: May (1976). Simple mathematical models with very complicated dynamics. Nature 261.
kind: map
equations:
  x: r * x * (1 - x)
parameters: {r: 3.5}
