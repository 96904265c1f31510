title: Gompertz growth with a weak threshold L
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 6.
kind: ode
equations:
  N: r * N * ln(K / N) * cbrt(N - L)
parameters: {r: 0.001, K: 15000, L: 1000}
