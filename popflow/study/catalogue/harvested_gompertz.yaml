title: Gompertz growth with delayed regulation and independent losses
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 9.
kind: delay
equations:
  N: r * N * ln(K / N(t - tau)) - q * N
parameters: {r: 0.017, tau: 48, K: 15000, q: 0.007}
