title: Predators on prey with two age classes
description: >-
  A Nicholson-Bailey model in which predators z eat the juveniles x, but not the adults y, of their prey.
  All die (scenario I), the prey lives alone (II), or the two coexist (III). After Revutskaya (2018),
  doi:10.31433/978-5-904121-22-8-2018-275-278.

scans:
  charts: &chart
    model: two_age_predator_prey
    analysis: regimes
    cases: &cases [{rho: 0.11, gamma: 0.33}, {rho: 0.11, gamma: 1.5}, {rho: 1.5, gamma: 0.33}]
    parameters:
      # The middles of 800 x 800 cells: the model is defined for r > 0 and 0 < v < 1.
      r: {from: 0.0375, to: 59.9625, points: 800}
      v: {from: 0.000625, to: 0.999375, points: 800}
    initial: &start {x: 1.5, y: 1.5, z: 0.5}
    transient: 4000
    record: 1000
  scenarios:
    <<: *chart
    parameters:
      r: {from: 0.005, to: 3.995, points: 400}
      v: {from: 0.00125, to: 0.99875, points: 400}
  stability:
    model: two_age_predator_prey
    analysis: bifurcations
    cases: *cases
    parameters:
      r: {from: 0, to: 60}
      v: {from: 0, to: 1}
    initial: *start
    follow: stable
    nonnegative: true
    draft: {searches: 2, step: 0.05}
  examples:
    model: two_age_predator_prey
    analysis: regimes
    cases:
      - &a {r: 23.38, v: 0.204, rho: 0.11, gamma: 0.33}
      - &b {r: 14.63, v: 0.052, rho: 0.11, gamma: 1.5}
      - &c {r: 54.99, v: 0.56, rho: 1.5, gamma: 0.33}
      - {r: 0.5, v: 0.3, rho: 0.11, gamma: 0.33}
      - {r: 2, v: 0.3, rho: 0.11, gamma: 0.33}
    initial: *start
    transient: 20000
    record: 200000
    exponents: 3
  portraits:
    model: two_age_predator_prey
    analysis: orbit
    cases: [*a, *b, *c]
    initial: *start
    transient: 20000
    record: 30000

figures:
  figure_1:
    caption: >-
      Regimes from the start (1.5, 1.5, 0.5) at c = 0.9 (a to c), and a closer view of r < 4 (d to f).
      All die in region I, the prey lives alone in II, and the two coexist in III, beyond the border of
      survival of z. On the coloured curves a stable fixed point bifurcates; where one crosses a region, this
      start reaches another attractor. The paper gives no ranges and no length of run: we chose ranges that
      hold its examples, and 5000 steps, more where the regime is not yet clear.
    columns: 3
    panels:
      - plot: regime_map
        scan: charts
        select: {case: 0}
        over:
          - plot: curves
            scan: stability
            select: {case: 0}
            labels: [{at: [35, 0.94], text: III}]
      - plot: regime_map
        scan: charts
        select: {case: 1}
        over:
          - plot: curves
            scan: stability
            select: {case: 1}
            labels: [{at: [35, 0.94], text: III}]
      - plot: regime_map
        scan: charts
        select: {case: 2}
        over:
          - plot: curves
            scan: stability
            select: {case: 2}
            labels: [{at: [5, 0.5], text: II}, {at: [50, 0.92], text: III}]
      - plot: regime_map
        scan: scenarios
        select: {case: 0}
        over:
          - plot: curves
            scan: stability
            select: {case: 0}
            labels: [{at: [0.35, 0.2], text: I}, {at: [1.5, 0.55], text: II}, {at: [3.2, 0.8], text: III}]
      - plot: regime_map
        scan: scenarios
        select: {case: 1}
        over:
          - plot: curves
            scan: stability
            select: {case: 1}
            labels: [{at: [0.35, 0.2], text: I}, {at: [0.9, 0.35], text: II}, {at: [2, 0.7], text: III}]
      - plot: regime_map
        scan: scenarios
        select: {case: 2}
        over:
          - plot: curves
            scan: stability
            select: {case: 2}
            labels: [{at: [0.35, 0.2], text: I}, {at: [2.2, 0.55], text: II}]
  figure_2:
    caption: >-
      A chaotic attractor (a) and two quasiperiodic ones (b, c) at c = 0.9. We chose to draw 30,000 steps
      after a transient of 20,000.
    panels:
      - {plot: phase_portrait, scan: portraits, each: case}
  exponents:
    caption: >-
      The largest Lyapunov exponent at the points of figure 1. It is zero on invariant curves and on the
      borders of stability, and positive in chaos. The paper does not tell these apart.
    panels:
      - {plot: scalar_map, scan: charts, variable: lyapunov, each: case, limits: [-0.3, 0.3]}

checks:
  extinction_border:
    statement: The empty state loses stability where r + v = 1.
    source: Closed form
    scan: stability
    select: {phase: 0}
    where: event_type == transcritical and event_y == 0
    quantity: event_r + event_v
    value: 1
    tolerance: 1e-9
  invasion_border:
    statement: Predators invade the prey's fixed point where c r gamma y = 1.
    source: Closed form
    scan: stability
    select: {phase: 0}
    where: event_type == transcritical and event_y > 0
    quantity: c * event_r * gamma * event_y
    value: 1
    tolerance: 1e-8
  loses_stability_by_neimark_sacker:
    statement: The fixed point of coexistence loses stability by a Neimark-Sacker bifurcation.
    source: Revutskaya (2018)
    scan: stability
    select: {phase: 0}
    quantity: event_type == neimark_sacker and event_z > 0
    reduce: count
    range: [1, null]
  loses_stability_by_doubling:
    statement: It does so by period doubling too.
    source: Revutskaya (2018)
    scan: stability
    select: {phase: 0}
    quantity: event_type == flip and event_z > 0
    reduce: count
    range: [1, null]

  extinct_region:
    statement: Runs die out where r + v < 1, and nowhere else.
    source: Closed form
    scan: charts
    # Runs are slow to settle at the border. Well inside it, an undecided point counts against the claim.
    where: regime != undecided or r + v < 0.9
    quantity: (regime == extinct) != (r + v < 1)
    reduce: count
    value: 0

  # The paper compares regions by eye. The bounds on their shares of the plane only put the maps in order.
  stable_region:
    statement: Fixed points attract in a middling share of figure 1a.
    source: &by_eye Revutskaya (2018); the bounds were set from popflow's output
    regression: true
    scan: charts
    select: {case: 0}
    quantity: regime == equilibrium
    reduce: mean
    range: [0.2, 0.3]
  gamma_narrows_stability:
    statement: A larger gamma narrows that region.
    source: *by_eye
    regression: true
    scan: charts
    select: {case: 1}
    quantity: regime == equilibrium
    reduce: mean
    range: [null, 0.2]
  rho_widens_stability:
    statement: A larger rho widens it.
    source: *by_eye
    regression: true
    scan: charts
    select: {case: 2}
    quantity: regime == equilibrium
    reduce: mean
    range: [0.3, null]
  prey_alone_region:
    statement: The prey lives alone in a small share of figure 1a.
    source: *by_eye
    regression: true
    scan: charts
    select: {case: 0}
    quantity: y_alive and z_alive == 0
    reduce: mean
    range: [0.02, 0.1]
  gamma_favours_coexistence:
    statement: A larger gamma turns part of that region into coexistence.
    source: *by_eye
    regression: true
    scan: charts
    select: {case: 1}
    quantity: y_alive and z_alive == 0
    reduce: mean
    range: [null, 0.02]
  rho_favours_prey_alone:
    statement: A larger rho enlarges it markedly.
    source: *by_eye
    regression: true
    scan: charts
    select: {case: 2}
    quantity: y_alive and z_alive == 0
    reduce: mean
    range: [0.1, null]

  attractor_a:
    statement: The attractor of figure 2a is chaotic.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 0}
    quantity: regime
    value: chaotic
  attractors_b_and_c:
    statement: Those of figures 2b and 2c are invariant curves.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: [1, 2]}
    quantity: regime
    value: quasiperiodic
  exponent_1_of_a:
    statement: The largest exponent in figure 2a is 0.028.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 0, exponent: 0}
    quantity: spectrum
    value: 0.028
    tolerance: 0.003
  exponent_2_of_a:
    statement: The second exponent in figure 2a is -0.069.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 0, exponent: 1}
    quantity: spectrum
    value: -0.069
    tolerance: 0.003
  exponent_3_of_a:
    statement: The third exponent in figure 2a is about -2.5.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 0, exponent: 2}
    quantity: spectrum
    value: -2.5
    tolerance: 0.1
  exponent_1_of_b:
    statement: The largest exponent in figure 2b is 0.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 1, exponent: 0}
    quantity: spectrum
    value: 0
    tolerance: 0.003
  exponent_2_of_b:
    statement: The second exponent in figure 2b is -0.042.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 1, exponent: 1}
    quantity: spectrum
    value: -0.042
    tolerance: 0.003
  exponent_1_of_c:
    statement: The largest exponent in figure 2c is 0.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 2, exponent: 0}
    quantity: spectrum
    value: 0
    tolerance: 0.003
  exponent_2_of_c:
    statement: The second exponent in figure 2c is -0.0105.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 2, exponent: 1}
    quantity: spectrum
    value: -0.0105
    tolerance: 0.003
  exponent_3_of_c:
    statement: The third exponent in figure 2c is -0.102.
    source: Iteration in tests/reference/predator_prey.py
    scan: examples
    select: {case: 2, exponent: 2}
    quantity: spectrum
    value: -0.102
    tolerance: 0.003

  all_die:
    statement: At r = 0.5, v = 0.3 both species die out (scenario I).
    source: Closed form
    scan: examples
    select: {case: 3}
    quantity: regime
    value: extinct
  prey_alone:
    statement: At r = 2, v = 0.3 the prey comes to rest and the predator dies out (scenario II).
    source: Closed form
    scan: examples
    select: {case: 4}
    quantity: regime == equilibrium and y_alive and z_alive == 0
    value: 1
  prey_alone_juveniles:
    statement: The juveniles then number 1.7210198762.
    source: Closed form
    scan: examples
    select: {case: 4}
    quantity: x_mean
    value: 1.7210198762
    tolerance: 1e-8
  prey_alone_adults:
    statement: The adults then number 0.8605099381.
    source: Closed form
    scan: examples
    select: {case: 4}
    quantity: y_mean
    value: 0.8605099381
    tolerance: 1e-8
  prey_alone_exponent:
    statement: The largest exponent there is -0.083912.
    source: Closed form
    scan: examples
    select: {case: 4}
    quantity: lyapunov
    value: -0.083912
    tolerance: 1e-6
