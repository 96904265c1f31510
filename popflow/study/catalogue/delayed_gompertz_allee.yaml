title: Gompertz growth with delayed regulation and a weak threshold L
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 8.
kind: delay
equations:
  N: r * N * ln(K / N(t - tau)) * cbrt(N - L)
parameters: {r: 0.001, tau: 48, K: 15000, L: 1000}
