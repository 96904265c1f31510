title: Delayed regulation whose rate of decline saturates
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 4.
kind: delay
equations:
  N: r * N * (K - N(t - tau)) / (K + c * N(t - tau))
parameters: {r: 0.0625, tau: 48, K: 15000, c: 0.5}
