title: Keller-Segel chemotaxis with logistic growth
source: Keller and Segel (1970); with growth, Painter and Hillen (2011)
kind: taxis
equations:
  u: r * u * (1 - u)
  c: u - c
diffusion: {u: D, c: 1}
taxis:
  u: {towards: c, strength: chi}
parameters: {r: 1, D: 1, chi: 5}
