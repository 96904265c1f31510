title: Adult blowflies whose eggs mature after a delay
source: Gurney, Blythe, Nisbet (1980), Nicholson's blowflies revisited.
kind: delay
equations:
  N: P * N(t - tau) * exp(-N(t - tau) / N0) - delta * N
parameters: {P: 8, delta: 0.175, tau: 15, N0: 500}
