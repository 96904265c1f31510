title: The Ricker map with periodic fertility
description: >-
  Fertility alternates between α + ρ and α − ρ from year to year. Two cascades of period doubling coexist:
  series 1 is in phase with the good years, and series 2 is out of phase. After Frisman, Shlufman and
  Neverova (2019), doi:10.1134/S0002332919040052.

models:
  # The catalogue's periodic_ricker with one more parameter, which only places the starts.
  ricker_with_starts:
    kind: map
    equations:
      x: x * (alpha + (-1)^n * rho) * exp(-x)
    parameters: {alpha: 10, rho: 0, share: 1}
    forcing_period: 2
    valid_where: abs(rho) < alpha

scans:
  series:
    model: periodic_ricker
    analysis: orbit
    cases: &examples
      - {rho: 2.7, alpha: 10.5}
      - {rho: 7.37, alpha: 10.5}
      - {rho: 10, alpha: 10.5}
      - {rho: 5.68, alpha: 10.5}
      - {rho: 6.5, alpha: 12}
      - {rho: 8.7, alpha: 10.5}
      - {rho: 0, alpha: 18.59}
      - {rho: 5.7, alpha: 12}
    initial: {x: 1}
    transient: 4970
    record: 30
  examples:
    model: periodic_ricker
    analysis: regimes
    cases: *examples
    initial: {x: 1}
    transient: 4500
    record: 500

  branches:
    model: periodic_ricker
    analysis: bifurcations
    parameters:
      alpha: {from: 0, to: 17}
      rho: [0, 0.1, 1]
    initial: {x: 1}
    period: 2
    nonnegative: true
  curves:
    model: periodic_ricker
    analysis: bifurcations
    parameters:
      alpha: {from: 0, to: 17}
      rho: {from: 0, to: 6.2}
    initial: {x: 1}
    period: 2
    nonnegative: true
  cascade:
    model: periodic_ricker
    analysis: bifurcations
    parameters:
      alpha: {from: 5, to: 14.79}
      rho: 0
    initial: {x: 1}
    period: 128
    follow: stable
    draft: {period: 4}
    nonnegative: true
  folds:
    model: periodic_ricker
    analysis: bifurcations
    parameters:
      alpha: [9.5, 12]
      rho: {from: 0, to: 3}
    initial: {x: 1}
    period: 2
    nonnegative: true

  # At rho = 0 the two series are one attractor, so the basin maps begin a step above it.
  basins:
    model: periodic_ricker
    analysis: attractors
    parameters:
      alpha: 9.5
      rho: {from: 0.001, to: 0.7, points: 700}
    initial:
      x: {from: 0.01, to: 6, points: 800}
    transient: 4500
    record: 500
    max_attractors: 3
  later_basins:
    model: periodic_ricker
    analysis: attractors
    parameters:
      alpha: [12, 13.5]
      rho: {from: 0.004, to: 3, points: 750}
    initial:
      x: {from: 0.01, to: 6, points: 800}
    transient: 4500
    record: 500
    max_attractors: 3
  shares:
    model: ricker_with_starts
    analysis: attractors
    cases: [{alpha: 9.5, rho: 0.3}, {alpha: 12, rho: 1}]
    parameters:
      share: {from: 0.00025, to: 1, points: 4000}
    initial: {x: share * ln(alpha + rho)}
    transient: 4500
    record: 500
    keep_basins: false
  multistability:
    model: ricker_with_starts
    analysis: attractors
    parameters:
      alpha: {from: 0, to: 17, points: 600}
      rho: {from: 0, to: 6.2, points: 400}
      # The basin of series 2 is a narrow interval near 0, which 32 evenly spaced starts would miss.
      share: {from: 0.01, to: 1, points: 32, scale: log}
    initial: {x: "share * where(alpha + rho > 1, ln(alpha + rho), 1)"}
    transient: 4500
    record: 500
    keep_basins: false
    max_attractors: 3
    draft: {parameters: {share: {points: 32}}}

  chart:
    model: periodic_ricker
    analysis: regimes
    parameters:
      alpha: {from: 0, to: 25, points: 2000}
      rho: {from: 0, to: 25, points: 2000}
    initial: {x: 1}
    transient: 4500
    record: 500
  line:
    model: periodic_ricker
    analysis: regimes
    parameters:
      alpha: {from: 4, to: 25, points: 21001}
      rho: [0, 0.01]
    initial: {x: 1}
    transient: 4500
    record: 500
    max_period: 256

figures:
  figure_1:
    caption: >-
      Fixed points and 2-cycles against the mean fertility, without forcing and with it. Forcing splits the
      first doubling into series 1, which grows out of the fixed point, and series 2, which is born in a fold.
    panels:
      - {plot: branch_diagram, scan: branches, each: rho}
  figure_2:
    caption: >-
      Bifurcations of the 2-cycles. I: the population dies out. II: one stable 2-cycle. III: two stable
      2-cycles. IV: the 2-cycle of series 2 beside the successors of series 1.
    panels:
      - plot: curves
        scan: curves
        labels:
          - {at: [0.68, 0.22], text: I}
          - {at: [5.8, 2.3], text: II}
          - {at: [10.4, 0.38], text: III}
          - {at: [13.2, 1.55], text: IV}
  figure_3:
    caption: >-
      (a) Basins of the two 2-cycles at α = 9.5, from runs of 5000 steps of which the last 500 are classified.
      The black lines are the cycles' values in good years, which is when a run starts. (b) Their shares of
      these starts. The ranges of x₀ and ρ are our choice.
    panels:
      - {plot: basin_map, scan: basins, x: x_initial, title: Basins}
      - {plot: basin_fractions, scan: basins, title: Their shares}
  figure_4:
    caption: >-
      The attractors that 32 starts in (0, ln(α + ρ)] reach, or in (0, 1] where that is empty. A name such as
      4₁/2₂ stands for a 4-cycle of series 1 beside a 2-cycle of series 2, and C for chaos. Stripes show the
      second attractor, and the curves are those of figure 2. Rarer families live inside periodic windows. The
      paper gives no number of starts; ours are spaced geometrically from 1% of the range.
    size: [7.2, 4.6]
    panels:
      - {plot: multistability_map, scan: multistability, families: 2, over: [{plot: curves, scan: curves}]}
  figure_5:
    caption: >-
      Basins at α = 12 and 13.5, with the attractors' values in good years as dots. A name such as 4₁ stands
      for a 4-cycle of series 1, and C for chaos. As ρ grows, series 1 doubles
      towards chaos, while series 2 halves its period, loses its basin and ends in a fold. The ranges of x₀ and
      ρ are our choice.
    panels:
      - {plot: basin_map, scan: later_basins, x: x_initial, each: alpha, families: 2}
  figure_6:
    caption: >-
      Regimes from x₀ = 1, a start that we chose, after 5000 steps. The periodic windows of the unforced map
      continue into the plane with even periods, and end in shrimp-shaped regions.
    size: [7.2, 5.6]
    panels:
      - {plot: regime_map, scan: chart}
  figure_7:
    caption: >-
      Cycles of period 4 (a to c), 8 (d to f) and 10 (g, h), from x₀ = 1, a start that we chose. Under strong
      forcing the population can grow for three years in a row, which it never does in the first cascade of the
      unforced map.
    columns: 2
    size: [7.2, 6.4]
    panels:
      - {plot: time_series, scan: series, each: case}

checks:
  extinction_border:
    statement: The population dies out exactly when alpha^2 - rho^2 < 1.
    source: Frisman et al. (2019)
    scan: curves
    where: event_type == transcritical
    quantity: event_alpha^2 - event_rho^2
    value: 1
    tolerance: 1e-9
  first_doubling:
    statement: Without forcing the fixed point doubles at alpha = e^2.
    source: Frisman et al. (2019)
    scan: cascade
    where: event_type == flip and event_period == 1
    quantity: event_alpha
    value: exp(2)
    tolerance: 1e-6
  second_doubling:
    statement: Without forcing the 2-cycle doubles at alpha = 12.49.
    source: Frisman et al. (2019)
    scan: cascade
    where: event_type == flip and event_period == 2
    quantity: event_alpha
    value: 12.49
    tolerance: 0.005
    differs: {value: 12.50924193, tolerance: 1e-6, because: The multiplier of the 2-cycle reaches -1 only at 12.509.}
  third_doubling:
    statement: Without forcing the 4-cycle doubles at alpha = 14.24.
    source: Frisman et al. (2019)
    scan: cascade
    where: event_type == flip and event_period == 4
    quantity: event_alpha
    value: 14.24
    tolerance: 0.005
  third_doubling_exactly:
    source: Root finding in tests/reference/ricker.py
    scan: cascade
    where: event_type == flip and event_period == 4
    quantity: event_alpha
    value: 14.24424927
    tolerance: 1e-6
  period_128:
    statement: Without forcing the cascade has reached period 128 by alpha = 14.79.
    source: Frisman et al. (2019)
    scan: cascade
    where: event_type == flip and event_period == 64
    quantity: event_alpha
    range: [14.24, 14.79]
  fold_at_9.5:
    statement: At alpha = 9.5 series 2 ends in a fold at rho = 0.57.
    source: Frisman et al. (2019)
    scan: folds
    select: {alpha: 9.5}
    where: event_type == fold
    quantity: event_rho
    value: 0.57
    tolerance: 0.005
    differs: {value: 0.53851888, tolerance: 1e-6, because: The stable and the unstable 2-cycle meet at 0.5385; past it neither exists.}
  fold_state_at_9.5:
    source: Root finding in tests/reference/ricker.py
    scan: folds
    select: {alpha: 9.5, phase: 0}
    where: event_type == fold
    quantity: event_x
    value: 2.99915334
    tolerance: 1e-6
  fold_at_12:
    source: Root finding in tests/reference/ricker.py
    scan: folds
    select: {alpha: 12}
    where: event_type == fold
    quantity: event_rho
    value: 1.72010131
    tolerance: 1e-6
  doubling_of_series_1:
    statement: At rho = 1 the 2-cycle of series 1 doubles first.
    source: Root finding in tests/reference/ricker.py
    scan: branches
    select: {rho: 1}
    where: event_type == flip
    quantity: event_alpha
    reduce: min
    value: 10.8973525
    tolerance: 1e-6
  doubling_of_series_2:
    source: Root finding in tests/reference/ricker.py
    scan: branches
    select: {rho: 1}
    where: event_type == flip
    quantity: event_alpha
    reduce: max
    value: 14.00311829
    tolerance: 1e-6

  extinct_region:
    statement: Runs die out inside that border, and nowhere else, also next to rho = alpha.
    source: Frisman et al. (2019)
    scan: chart
    # Runs are slow to settle at the border. Well inside it, an undecided point counts against the claim.
    where: regime != excluded and (regime != undecided or alpha^2 - rho^2 < 0.9)
    quantity: (regime == extinct) != (alpha^2 - rho^2 < 1)
    reduce: count
    value: 0
  even_periods:
    statement: With forcing, all periods are even.
    source: Frisman et al. (2019)
    scan: chart
    where: rho > 0 and (regime == periodic or regime == equilibrium)
    quantity: mod(period, 2)
    reduce: max
    value: 0
  at_most_two_attractors:
    statement: >-
      At most two attractors coexist anywhere. The tolerance is 4 points of 240,000, since 5000 steps can be
      too few for chaos to show where it leads.
    source: Frisman et al. (2019); the tolerance was set from popflow's output
    regression: true
    scan: multistability
    quantity: n_attractors > 2
    reduce: count
    value: 0
    tolerance: 4
  series_1_in_phase:
    statement: The 2-cycle of series 1 peaks after each good year.
    source: Frisman et al. (2019)
    scan: multistability
    select: {sample: 0}
    where: attractor_family == 1 and attractor_period == 2 and rho > 0
    quantity: attractor_x_samples < attractor_x_mean
    reduce: share
    value: 1
  series_2_out_of_phase:
    statement: The 2-cycle of series 2 peaks after each bad year.
    source: Frisman et al. (2019)
    scan: multistability
    select: {sample: 0}
    where: attractor_family == 2 and attractor_period == 2
    quantity: attractor_x_samples > attractor_x_mean
    reduce: share
    value: 1
  response_far_from_resonance:
    statement: At alpha = 5 weak forcing is amplified 1 / (2 - ln alpha) times.
    source: Closed form, to first order in rho
    scan: line
    select: {alpha: 5, rho: 0.01}
    quantity: &gain (x_max - x_min) / (2 * x_mean) / (rho / alpha)
    value: 1 / (2 - ln(5))
    tolerance: 0.001
  resonance:
    statement: Near alpha = e^2 the amplitude jumps, by which we mean to over ten times that gain.
    source: Frisman et al. (2019)
    scan: line
    select: {alpha: 7.389, rho: 0.01}
    quantity: *gain
    range: [25.6, null]

  window_16:
    statement: Without forcing the interval from alpha = 15.985 to 16.035 lies in a periodic window.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: {from: 15.985, to: 16.035}}
    quantity: regime
    value: periodic
  window_18.5:
    statement: Without forcing a 5-cycle and its doublings fill the interval from alpha = 18.51 to 18.59.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: {from: 18.51, to: 18.59}}
    where: regime != undecided
    quantity: period == 5 or period == 10
    value: 1
  window_22_opens:
    statement: Without forcing a periodic window opens at alpha = 22.25.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: {from: 22.05, to: 24.7}}
    where: period == 3
    quantity: alpha
    reduce: min
    value: 22.25
    tolerance: 0.005
  window_22_closes:
    statement: Its cycle goes on doubling up to alpha = 24.5.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: {from: 22.3, to: 24.7}}
    where: regime == chaotic
    quantity: alpha
    reduce: min
    value: 24.5
    tolerance: 0.05
    differs: {value: 24.427, tolerance: 0.003, because: The doublings accumulate at 24.427; chaos in three bands follows.}
  period_at_16:
    statement: The window at alpha = 16 has period 3.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: 16}
    quantity: period
    value: 3
    differs: {value: 6, because: "The orbit alternates between two bands, so the period is 3 only for every second step."}
  period_at_18.52:
    statement: The window at alpha = 18.52 has period 5.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: 18.52}
    quantity: period
    value: 5
  period_at_22.5:
    statement: The window at alpha = 22.5 has period 3.
    source: Frisman et al. (2019)
    scan: line
    select: {rho: 0, alpha: 22.5}
    quantity: period
    value: 3

  # The coexisting cycles. The attractor with the larger basin comes first.
  series_1_at_9.5_period:
    <<: &cycle_1_9_5 {source: Iteration in tests/reference/ricker.py, scan: shares, select: {alpha: 9.5, attractor: 0}}
    quantity: attractor_period
    value: 2
  series_1_at_9.5_low: {<<: *cycle_1_9_5, quantity: attractor_x_min, value: 0.91139, tolerance: 5e-6}
  series_1_at_9.5_high: {<<: *cycle_1_9_5, quantity: attractor_x_max, value: 3.5902, tolerance: 5e-6}
  series_1_at_9.5_exponent: {<<: *cycle_1_9_5, quantity: attractor_lyapunov, value: -0.73587, tolerance: 5e-6}
  series_1_at_9.5_share: {<<: *cycle_1_9_5, quantity: basin_fraction, value: 0.9056, tolerance: 0.001}
  series_2_at_9.5_period:
    <<: &cycle_2_9_5 {source: Iteration in tests/reference/ricker.py, scan: shares, select: {alpha: 9.5, attractor: 1}}
    quantity: attractor_period
    value: 2
  series_2_at_9.5_low: {<<: *cycle_2_9_5, quantity: attractor_x_min, value: 1.1528, tolerance: 5e-6}
  series_2_at_9.5_high: {<<: *cycle_2_9_5, quantity: attractor_x_max, value: 3.34878, tolerance: 5e-6}
  series_2_at_9.5_exponent: {<<: *cycle_2_9_5, quantity: attractor_lyapunov, value: -0.51235, tolerance: 5e-6}
  series_2_at_9.5_share: {<<: *cycle_2_9_5, quantity: basin_fraction, value: 0.0944, tolerance: 0.001}
  series_1_at_12_period:
    <<: &cycle_1_12 {source: Iteration in tests/reference/ricker.py, scan: shares, select: {alpha: 12, attractor: 0}}
    quantity: attractor_period
    value: 4
  series_1_at_12_exponent: {<<: *cycle_1_12, quantity: attractor_lyapunov, value: -0.60995, tolerance: 5e-6}
  series_1_at_12_share: {<<: *cycle_1_12, quantity: basin_fraction, value: 0.93835, tolerance: 0.001}
  series_2_at_12_period:
    <<: &cycle_2_12 {source: Iteration in tests/reference/ricker.py, scan: shares, select: {alpha: 12, attractor: 1}}
    quantity: attractor_period
    value: 2
  series_2_at_12_low: {<<: *cycle_2_12, quantity: attractor_x_min, value: 0.92737, tolerance: 5e-6}
  series_2_at_12_high: {<<: *cycle_2_12, quantity: attractor_x_max, value: 4.03547, tolerance: 5e-6}
  series_2_at_12_exponent: {<<: *cycle_2_12, quantity: attractor_lyapunov, value: -0.75603, tolerance: 5e-6}
  series_2_at_12_share: {<<: *cycle_2_12, quantity: basin_fraction, value: 0.06165, tolerance: 0.001}

  # Figure 7.
  period_7a: {<<: &period {source: Frisman et al. (2019), scan: examples, quantity: period}, select: {case: 0}, value: 4}
  period_7b: {<<: *period, select: {case: 1}, value: 4}
  period_7c: {<<: *period, select: {case: 2}, value: 4}
  period_7d: {<<: *period, select: {case: 3}, value: 8}
  period_7e: {<<: *period, select: {case: 4}, value: 8}
  period_7f: {<<: *period, select: {case: 5}, value: 8}
  period_7g: {<<: *period, select: {case: 6}, value: 10}
  period_7h: {<<: *period, select: {case: 7}, value: 10}
  exponent_7a:
    <<: &exponent {source: Iteration in tests/reference/ricker.py, scan: examples, quantity: lyapunov, tolerance: 5e-6}
    select: {case: 0}
    value: -0.03291
  exponent_7b: {<<: *exponent, select: {case: 1}, value: -0.50793}
  exponent_7c: {<<: *exponent, select: {case: 2}, value: -0.06642}
  exponent_7d: {<<: *exponent, select: {case: 3}, value: -0.27156}
  exponent_7e: {<<: *exponent, select: {case: 4}, value: -0.08409}
  exponent_7f: {<<: *exponent, select: {case: 5}, value: -0.1215}
  exponent_7g: {<<: *exponent, select: {case: 6}, value: -0.03631}
  exponent_7h: {<<: *exponent, select: {case: 7}, value: -0.47112}
