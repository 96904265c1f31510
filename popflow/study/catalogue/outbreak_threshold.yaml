title: Delayed regulation with a level of dangerous saturation Xi below the capacity K
source: Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5, equation 1.
kind: delay
equations:
  N: r * N * (1 - N(t - tau) / K) * (Xi - N(t - tau))
parameters: {r: 1e-5, tau: 50, K: 15000, Xi: 5000}
