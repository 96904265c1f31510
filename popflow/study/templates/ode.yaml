title: Prey, and a predator whose appetite saturates
models:
  predation:
    kind: ode
    equations:                        # the rate of change of each variable
      N: N * (1 - N / K) - N * P / (1 + N)
      P: e * N * P / (1 + N) - m * P
    parameters: {K: 3, e: 0.5, m: 0.2}
scans:
  chart:                              # what happens in the long run, over a plane of parameters
    model: predation
    analysis: regimes
    parameters:
      K: {from: 0.2, to: 8, points: 41}
      m: {from: 0.05, to: 0.5, points: 41}
    initial: {N: 1, P: 1}
    transient: 500                    # a point that is still undecided after these runs on
    record: 500
    tolerance: 1e-6                   # relative; the default is 1e-8
  series:                             # one orbit, at the default parameters
    model: predation
    analysis: orbit
    initial: {N: 1, P: 1}
    record: 200
figures:
  overview:
    columns: 2
    panels:
      - {plot: regime_map, scan: chart}
      - {plot: scalar_map, scan: chart, variable: period}
      - {plot: time_series, scan: series}
      - {plot: phase_portrait, scan: series}
