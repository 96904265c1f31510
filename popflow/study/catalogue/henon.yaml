title: The Hénon map
source: Hénon (1976). A two-dimensional mapping with a strange attractor. Communications in Mathematical Physics 50.
kind: map
equations:
  x: 1 - a * x^2 + y
  y: b * x
parameters: {a: 1.4, b: 0.3}
