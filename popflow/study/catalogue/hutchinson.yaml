title: Logistic growth with delayed regulation
source: >-
  Hutchinson (1948), Circular causal systems in ecology; equation 3 of Perevaryukha (2019),
  doi:10.15688/mpcm.jvolsu.2019.1.5.
kind: delay
equations:
  N: r * N * (1 - N(t - tau) / K)
parameters: {r: 2, tau: 1, K: 1}
