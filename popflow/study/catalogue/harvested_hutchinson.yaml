title: Logistic growth with delayed regulation and independent losses
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 10.
kind: delay
equations:
  N: r * N * (1 - N(t - tau) / K) - q * N
parameters: {r: 0.0625, tau: 48, K: 15000, q: 0.007}
