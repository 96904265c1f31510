title: Generalised logistic growth with a smallest viable size L
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 2.
kind: ode
equations:
  N: r * N * (1 - (N / K)^k) * (N - L)
parameters: {r: 1e-5, K: 15000, k: 1, L: 1000}
