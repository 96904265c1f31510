title: Hosts that crowd each other, and their parasitoids
models:
  parasitism:
    kind: map
    equations:                        # the next value of each variable; n is the step
      H: H * exp(r * (1 - H) - a * P)
      P: H * (1 - exp(-a * P))
    parameters: {r: 2, a: 4}
scans:
  chart:                              # what happens in the long run, over a plane of parameters
    model: parasitism
    analysis: regimes
    parameters:
      r: {from: 0.1, to: 3.5, points: 200}
      a: {from: 0.5, to: 6, points: 200}
    initial: {H: 0.5, P: 0.2}
    transient: 2000                   # a point that is still undecided after these runs on
    record: 1000
  series:                             # one orbit, at the default parameters
    model: parasitism
    analysis: orbit
    initial: {H: 0.5, P: 0.2}
    record: 2000
figures:
  overview:
    columns: 2
    panels:
      - {plot: regime_map, scan: chart}
      - {plot: scalar_map, scan: chart, variable: lyapunov}
      - {plot: time_series, scan: series, select: {time: {from: 0, to: 60}}}
      - {plot: phase_portrait, scan: series}
