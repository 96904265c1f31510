title: Schnakenberg's activator and substrate, a Turing system with no taxis
source: Schnakenberg (1979)
kind: taxis
equations:
  u: a - u + u^2 * v
  v: b - u^2 * v
diffusion: {u: 1, v: d}
parameters: {a: 0.1, b: 0.9, d: 10}
