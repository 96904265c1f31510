title: Nicholson-Bailey predators z on prey with juveniles x and adults y
source: Revutskaya (2018), doi:10.31433/978-5-904121-22-8-2018-275-278.
kind: map
equations:
  x: r * y * exp(-gamma * z)
  y: x * exp(-rho * x - y) + v * y
  z: c * r * y * (1 - exp(-gamma * z))
parameters: {r: 23.38, v: 0.204, rho: 0.11, gamma: 0.33, c: 0.9}
