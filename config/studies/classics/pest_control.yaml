title: A pest that is treated whenever it reaches a threshold
# When the pest N reaches the limit, spraying halves it and some of its predators P are released.

models:
  treated:
    kind: ode
    equations:
      N: N * (1 - N) - N * P
      P: P * (0.5 * N - 0.4)
    parameters: {limit: 0.6, release: 0.05}
    events:
      treatment: {when: N >= limit, set: {N: N / 2, P: P + release}}

scans:
  season:
    model: treated
    analysis: orbit
    initial: {N: 0.1, P: 0.4}
    record: 15
    sample_every: 0.005
  cycle:
    model: treated
    analysis: regimes
    initial: {N: 0.1, P: 0.4}
    exponents: 2
  releases:
    model: treated
    analysis: regimes
    parameters:
      release: {from: 0, to: 0.5, points: 101}
      limit: [0.4, 0.6, 0.75]
    initial: {N: 0.1, P: 0.4}

figures:
  pest_control:
    caption: The orbit settles on a cycle with one treatment. Larger releases make treatments rarer.
    columns: 2
    panels:
      - {plot: time_series, scan: season}
      - {plot: curve_plot, scan: releases, x: release, y: period, ylabel: time between treatments}

checks:
  period:
    statement: Treatments come to follow each other at intervals of 1.76545874.
    source: The return map in tests/reference/pest_control.py
    scan: cycle
    quantity: period
    value: 1.76545874
    tolerance: 1e-6
  predators:
    statement: The predators are fewest just before a treatment, at 0.13784575.
    source: The return map in tests/reference/pest_control.py
    scan: cycle
    quantity: P_min
    value: 0.13784575
    tolerance: 1e-6
  neutral:
    statement: The cycle's largest exponent is 0, since no clock fixes its phase.
    source: Theory
    scan: cycle
    select: {exponent: 0}
    quantity: spectrum
    value: 0
    tolerance: 1e-5
  contraction:
    statement: Its other exponent is -0.245369.
    source: The return map in tests/reference/pest_control.py
    scan: cycle
    select: {exponent: 1}
    quantity: spectrum
    value: -0.245369
    tolerance: 1e-5
  without_predators:
    statement: Without releases the predators die out, and the period is the time of logistic regrowth.
    source: The closed form of logistic growth
    scan: releases
    select: {release: 0}
    quantity: period - log((2 - limit) / (1 - limit))
    value: 0
    tolerance: 1e-6
