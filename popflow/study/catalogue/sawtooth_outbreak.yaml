title: Saturating regulation with two delays and independent losses
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 5.
kind: delay
equations:
  N: r * N * (K - N(t - tau)^2) / (K + c * N(t - tau1)^3) - q * N
parameters: {r: 0.0625, tau: 48, tau1: 24, K: 15000, c: 0.01, q: 0.007}
