title: Predators that accelerate towards their prey
description: >-
  Predators P whose acceleration follows the gradient of their prey N (slow taxis) in a closed habitat. They
  are neither born nor die, so their mean Pc is a parameter. Waves replace the uniform state and let the prey
  outlast predators that would otherwise eat it all. After Govorukhin, Morgulis and Tyutyunov (2000), Slow
  taxis in a predator-prey model.

scans:
  averages:
    model: inertial_predators
    analysis: regimes
    parameters: {Pc: {from: 0.025, to: 2, points: 80}}
    space: {length: 1, cells: 32}
    initial: &ripple {N: 0.5 * (1 + 0.5 * cos(pi * x / length)), P: Pc}
    draft: {parameters: {Pc: {points: 20}}, tolerance: 1e-3}
  strength_map:
    model: inertial_predators
    analysis: regimes
    parameters:
      Pc: {from: 0.01, to: 1.19, points: 60}
      kappa: {from: 0.1, to: 7.9, points: 40}
      delta_P: 0.2
    space: {length: 1, cells: 16}
    initial: *ripple
    tolerance: 1e-3
    draft: {parameters: {Pc: {points: 10}, kappa: {points: 6}}, max_duration: 600}
  length_map:
    model: inertial_predators
    analysis: regimes
    parameters:
      # About evenly spaced, and through the paper's 0.22, 0.47 and 0.65.
      Pc: [0.02, 0.07, 0.12, 0.17, 0.22, 0.27, 0.32, 0.37, 0.42, 0.47, 0.515, 0.56,
           0.605, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.01, 1.06, 1.11, 1.16]
      kappa: 6
      delta_P: 0.2
    space: {length: {from: 0.8, to: 5, points: 13}, cells: 32}
    initial: *ripple
    tolerance: 1e-3
    max_duration: 1200
    tile: 4
    draft:
      parameters: {Pc: [0.02, 0.22, 0.47, 0.65, 0.85, 1.06]}
      space: {length: {points: 3}}
      transient: 50
      record: 50
      max_duration: 100

  examples: &examples
    model: inertial_predators
    analysis: regimes
    parameters: &figure_1 {Pc: [0.22, 0.47, 0.65], kappa: 6, delta_P: 0.2}
    space: {length: 5, cells: 112}
    initial: *ripple
    tolerance: 1e-3
    max_duration: 6000
    draft: {transient: 50, record: 50, max_duration: 100}
  examples_refined:
    <<: *examples
    space: {length: 5, cells: 224}
    tolerance: 1e-4
    draft: {transient: 10, record: 10, max_duration: 20}

  portraits: &portraits
    model: inertial_predators
    analysis: orbit
    parameters: *figure_1
    space: {length: [4.3, 5], cells: 96}
    initial: *ripple
    tolerance: 1e-3
    transient: 500
    record: 150
    sample_every: 0.02
    fields: false
    draft: {transient: 20, record: 40}
  long_runs:
    <<: *portraits
    parameters: {Pc: [0.22, 0.65, 0.95], kappa: 6, delta_P: 0.2}
    space: {length: 4.3, cells: 96}
    transient: 300
    record: 1500
    sample_every: 0.1
  waves:
    <<: *portraits
    space: {length: 5, cells: 160}
    transient: 200
    record: 25
    sample_every: 0.05
    fields: true

  slow: &slow
    model: inertial_predators
    analysis: orbit
    space: {length: 1, cells: 64}
    initial: *ripple
    record: 20
  fast:
    <<: *slow
    model: fast_taxis_predators
  box:
    model: inertial_predators
    analysis: orbit
    space: {box: [3, 2], cells: [96, 64]}
    initial:
      N: 0.5 + 0.2 * cos(pi * x / 3) + 0.1 * cos(pi * y / 2) * (1 + cos(2 * pi * x / 3))
      P: Pc
    tolerance: 1e-3
    transient: 20
    record: 3
    sample_every: 1
    draft: {transient: 1, space: {cells: [30, 20]}}

  hopf_strength:
    model: inertial_predators
    analysis: bifurcations
    parameters: {Pc: {from: 0, to: 1.2}, kappa: {from: 0, to: 8}, delta_P: 0.2}
    space: {length: 1}
    initial: &level {N: 1 - Pc, P: Pc}
  hopf_length:
    model: inertial_predators
    analysis: bifurcations
    parameters: {Pc: {from: 0, to: 1.2}, kappa: 6, delta_P: 0.2}
    space: {length: {from: 0.6, to: 5.2}}
    initial: *level
  threshold:
    model: inertial_predators
    analysis: bifurcations
    parameters: {kappa: {from: 0, to: 6}, delta_P: [0.05, 0.2]}
    space: {length: 1}
    initial: *level
  interval:
    model: inertial_predators
    analysis: bifurcations
    cases: [{kappa: 6, delta_P: 0.2}, {kappa: 2, delta_P: 0.05}]
    parameters: {Pc: {from: 0, to: 2}}
    space: {length: 1}
    initial: *level
  threshold_in_a_box:
    model: inertial_predators
    analysis: bifurcations
    parameters: {kappa: {from: 0, to: 6}, delta_P: 0.2}
    space: {box: [0.6, 1, 0.8]}
    initial: *level
  fast_stability:
    model: fast_taxis_predators
    analysis: bifurcations
    parameters: {Pc: {from: 0.01, to: 0.99}, kappa: [2, 6, 60]}
    space: {length: 1}
    initial: *level

figures:
  figure_1:
    caption: >-
      Spatial means of consumption and of prey at kappa = 6, delta_P = 0.2, delta_N = 0.05 and delta_v = 1e-5,
      where the paper has a doubled cycle, a torus and chaos. It gives neither the length nor the start. We chose
      L = 5 from the map of lengths (a to c): a cycle with two peaks, weak chaos and chaos. The runner-up, L = 4.3
      (d to f), has that cycle and two tori. The start is N = 0.5 + 0.25 cos(pi x / L), P = Pc, v = 0, and
      t = 500 to 650 is drawn.
    columns: 3
    panels:
      - &portrait {plot: phase_portrait, scan: portraits, variables: [NP_mean, N_mean], each: Pc,
                   select: {length: 5}, title: "$L$ = {length}, $P_c$ = {Pc}"}
      - {<<: *portrait, select: {length: 4.3}}
  figure_2:
    caption: >-
      Prey (a) and its consumption (b), averaged over space and time, beside the uniform state, at kappa = 2,
      delta_P = delta_N = 0.05 and delta_v = 1e-5. We chose L = 1 and the start of figure 1. Waves keep the prey
      alive well beyond Pc = 1, where the uniform state has none.
    panels:
      - plot: curve_plot
        scan: averages
        y: N_mean
        label: slow taxis
        reference: {uniform state: "max(1 - Pc, 0)"}
        ylabel: $\langle\langle N \rangle\rangle$
      - plot: curve_plot
        scan: averages
        y: NP_mean
        label: slow taxis
        reference: {uniform state: "Pc * max(1 - Pc, 0)"}
        ylabel: $\langle\langle NP \rangle\rangle$
  maps:
    caption: >-
      Regimes of the spatial means with the diffusion and the start of figure 1, under the curves on which the
      uniform state loses stability: against the strength of taxis at L = 1 (a), and against the length at
      kappa = 6 (b). Undecided points had shown neither a cycle nor a clear exponent by t = 2400 (a) or 1200 (b).
    panels:
      - {plot: regime_map, scan: strength_map, over: [{plot: curves, scan: hopf_strength, types: hopf}]}
      - {plot: regime_map, scan: length_map, ylabel: $L$, over: [{plot: curves, scan: hopf_length, types: hopf}]}
  evidence:
    caption: >-
      Poincare sections, where the mean prey rises through its average (a to c), and power spectra (d to f) of
      a cycle, a torus and chaos at L = 4.3, with the other settings of figure 1, over t = 300 to 1800.
    columns: 3
    panels:
      - plot: poincare_section
        scan: long_runs
        each: Pc
        section: N_mean
        variables: [NP_mean, P_spread]
        ylabel: standard deviation of $P$
      - {plot: power_spectrum, scan: long_runs, each: Pc, variable: N_mean, xlim: [0, 1]}
  waves:
    caption: >-
      Prey (a to c) and predators (d to f) against time, with the settings of figure 1 at L = 5. Predators
      denser than 8 have the last colour.
    columns: 3
    size: [7.2, 3.8]
    panels:
      - {plot: space_time, scan: waves, variable: N, each: Pc, limits: [0, 1], shared_bar: true}
      - {plot: space_time, scan: waves, variable: P, each: Pc, limits: [0, 8], shared_bar: true}
  fast_and_slow:
    caption: >-
      Predators from the same start, with the settings of figure 2 and Pc = 0.5. Under fast taxis (a) the ripple
      dies away; under slow taxis (b) they overshoot their prey and a wave grows. (c) The mean prey.
    columns: 1
    size: [5, 5.4]
    panels:
      - {plot: space_time, scan: fast, variable: P, limits: [0, 3], title: fast taxis}
      - {plot: space_time, scan: slow, variable: P, limits: [0, 3], title: slow taxis}
      - plot: time_series
        scan: fast
        variables: N_mean
        label: fast taxis
        ylim: [0.47, 0.59]
        over: [{plot: time_series, scan: slow, variables: N_mean, label: slow taxis}]
  box:
    caption: >-
      Prey (a to d) and predators (e to h) in a box of 3 by 2, with the settings of figure 2 and Pc = 0.5, from
      a ripple of prey along both edges. Predators denser than 5 have the last colour.
    columns: 4
    size: [7.2, 2.9]
    panels:
      - {plot: snapshots, scan: box, variable: N, each: time, limits: [0, 1], shared_bar: true}
      - {plot: snapshots, scan: box, variable: P, each: time, limits: [0, 5], shared_bar: true}

checks:
  threshold_of_figure_1: &threshold
    statement: At Pc = 0.5 and L = 1, waves set in at the critical strength of the closed form.
    source: Closed form
    scan: threshold
    select: {delta_P: 0.2}
    where: event_type == hopf
    quantity: event_kappa
    value: 2.358795669
    tolerance: 1e-6
  threshold_of_figure_2: {<<: *threshold, select: {delta_P: 0.05}, value: 0.295541605}
  frequency_of_figure_1: &frequency
    <<: *threshold
    statement: The instability is oscillatory, with the frequency of the closed form.
    quantity: event_frequency
    value: 1.40048
    tolerance: 1e-5
  frequency_of_figure_2: {<<: *frequency, select: {delta_P: 0.05}, value: 0.70029251}
  longest_wave_first:
    <<: *threshold
    statement: The wave that grows first is the longest.
    source: &paper Govorukhin, Morgulis and Tyutyunov (2000)
    select: {}
    quantity: event_wave_number
    value: pi
  longest_edge_first:
    <<: *threshold
    statement: In a box it runs along the longest edge, so the threshold is that of an interval as long.
    source: *paper
    scan: threshold_in_a_box
    select: {}
  first_unstable_of_figure_1: &first
    statement: The uniform state is unstable from a least Pc above 0.
    source: Closed form
    scan: interval
    select: {kappa: 6}
    where: event_type == hopf
    quantity: event_Pc
    reduce: min
    value: 0.175425667
    tolerance: 1e-6
  first_unstable_of_figure_2: {<<: *first, select: {kappa: 2}, value: 0.073337118}
  last_unstable_of_figure_1: &last
    <<: *first
    statement: It is stable again from a greatest Pc below 1.
    reduce: max
    value: 0.952354064
  last_unstable_of_figure_2: {<<: *last, select: {kappa: 2}, value: 0.987175647}
  uniform_state_ends:
    statement: The uniform state meets the state without prey at Pc = 1.
    source: *paper
    scan: interval
    where: event_type == transcritical
    quantity: event_Pc
    value: 1
    tolerance: 1e-8
  fast_taxis_is_stable:
    statement: Under fast taxis the uniform state is stable for every Pc below 1.
    source: *paper
    scan: fast_stability
    where: branch_N > 0.001
    quantity: branch_growth
    reduce: max
    range: [null, 0]

  prey_at_0_2: &prey
    statement: The prey's average over space and time.
    source: Finite volumes in tests/reference/taxis.py
    scan: averages
    select: {Pc: 0.2}
    quantity: N_mean
    value: 0.804
    tolerance: 0.003
  prey_at_0_5: {<<: *prey, select: {Pc: 0.5}, value: 0.543}
  prey_at_1: {<<: *prey, select: {Pc: 1}, value: 0.228}
  prey_at_1_5: {<<: *prey, select: {Pc: 1.5}, value: 0.091}
  consumption_at_0_2: &consumption
    <<: *prey
    statement: The consumption's average over space and time.
    quantity: NP_mean
    value: 0.153
  consumption_at_0_5: {<<: *consumption, select: {Pc: 0.5}, value: 0.232}
  consumption_at_1: {<<: *consumption, select: {Pc: 1}, value: 0.162}
  consumption_at_1_5: {<<: *consumption, select: {Pc: 1.5}, value: 0.078}
  waves_save_the_prey:
    statement: Waves keep the prey alive up to a Pc above 1.
    source: *paper
    scan: averages
    where: regime == periodic and N_alive
    quantity: Pc
    reduce: max
    range: [1.01, null]
  prey_dies_in_the_end:
    statement: With still more predators the prey dies out.
    source: *paper
    scan: averages
    select: {Pc: 1.8}
    quantity: regime == equilibrium and N_alive == 0
    value: 1
  waves_profit_both:
    statement: Near Pc = 1 and beyond, both prey and consumption exceed those of the uniform state.
    source: Govorukhin, Morgulis and Tyutyunov (2000); the range of Pc was chosen from popflow's output
    regression: true
    scan: averages
    select: {Pc: {from: 0.8, to: 1.5}}
    quantity: N_mean > max(1 - Pc, 0) and NP_mean > Pc * max(1 - Pc, 0)
    value: 1
  weak_taxis_makes_no_waves:
    statement: With weak taxis the uniform state passes straight to the state without prey.
    source: *paper
    scan: strength_map
    select: {kappa: {from: 0, to: 1.5}}
    quantity: regime == periodic
    reduce: count
    value: 0
  predators_are_conserved:
    statement: The mean density of predators does not change.
    source: *paper
    scan: length_map
    quantity: mass_drift
    reduce: max
    range: [0, 1e-12]

  doubled: &doubled
    statement: At Pc = 0.22 the cycle is doubled. At L = 5 it has two peaks in a period.
    source: &chosen_length Govorukhin, Morgulis and Tyutyunov (2000); the length was chosen from popflow's output
    regression: true
    scan: examples
    select: {Pc: 0.22}
    quantity: peaks_per_period
    value: 2
  quasiperiodic: &quasiperiodic
    statement: At Pc = 0.47 the motion is quasiperiodic.
    source: *chosen_length
    regression: true
    scan: examples
    select: {Pc: 0.47}
    quantity: regime
    value: quasiperiodic
    differs:
      value: chaotic
      because: >-
        The paper gives no length, and none that we tried has all three of its regimes. At L = 5 the motion
        at Pc = 0.47 is weakly chaotic, with an exponent of about 0.015; at L = 4.3 it is a torus.
  chaotic: &chaotic
    statement: At Pc = 0.65 the motion is chaotic.
    source: *chosen_length
    regression: true
    scan: examples
    select: {Pc: 0.65}
    quantity: regime
    value: chaotic
  doubled_at_twice_the_resolution: {<<: *doubled, scan: examples_refined}
  quasiperiodic_at_twice_the_resolution: {<<: *quasiperiodic, scan: examples_refined}
  chaotic_at_twice_the_resolution: {<<: *chaotic, scan: examples_refined}
  torus_in_a_shorter_habitat:
    statement: Quasiperiodic motion follows the doubled cycle. At L = 4.3 there is a torus at Pc = 0.65.
    source: *chosen_length
    regression: true
    scan: length_map
    select: {length: 4.3, Pc: 0.65}
    quantity: regime
    value: quasiperiodic
  chaos_after_the_torus:
    statement: Chaos follows the torus. At L = 4.3 most points from Pc = 0.85 on are chaotic.
    source: *chosen_length
    regression: true
    scan: length_map
    select: {length: 4.3, Pc: {from: 0.85, to: 1.2}}
    quantity: regime == chaotic
    reduce: mean
    range: [0.5, 1]
  plain_cycles_in_a_short_habitat:
    statement: At L = 1 every cycle has one peak.
    source: Finite volumes at five points, in tests/reference/taxis.py
    scan: strength_map
    quantity: peaks_per_period
    reduce: max
    value: 1
