title: A population regulated by its own past
models:
  delayed:
    kind: delay
    equations:                        # dN/dt; N(t - tau) is the population one delay ago
      N: r * N * (1 - (N(t - tau) / K)^theta)
    parameters: {r: 1, tau: 2, K: 100, theta: 1}
scans:
  chart:                              # what happens in the long run, over a plane of parameters
    model: delayed
    analysis: regimes
    parameters:
      r: {from: 0.1, to: 1.5, points: 41}
      tau: {from: 0, to: 3, points: 41}
    initial: {N: 10}                  # the history before t = 0; it may be an expression in t
    transient: 200
    record: 200
    tolerance: 1e-6                   # relative; the default is 1e-8
  series:                             # one orbit, at the default parameters
    model: delayed
    analysis: orbit
    initial: {N: 10}
    record: 60
figures:
  overview:
    columns: 2
    panels:
      - {plot: regime_map, scan: chart}
      - {plot: scalar_map, scan: chart, variable: period}
      - {plot: time_series, scan: series}
      - {plot: delay_portrait, scan: series}
