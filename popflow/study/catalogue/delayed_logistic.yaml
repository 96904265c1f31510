title: The logistic map with crowding by the previous generation y
source: Maynard Smith (1968). Mathematical ideas in biology.
kind: map
equations:
  x: r * x * (1 - y)
  y: x
parameters: {r: 2.1}
