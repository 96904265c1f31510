title: Generalised logistic growth
source: >-
  Richards (1959), A flexible growth function for empirical use; as written in Perevaryukha (2019),
  doi:10.15688/mpcm.jvolsu.2019.1.5.
kind: ode
equations:
  N: r * N * (1 - (N / K)^k)
parameters: {r: 1, K: 1, k: 1.5}
