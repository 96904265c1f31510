title: Delay equations for insect outbreaks
# Perevaryukha (2019), doi:10.15688/mpcm.jvolsu.2019.1.5. Equations and figures keep the paper's numbers.

models:
  threshold:
    title: Equation 1 with time in delays, where U = r Xi tau is all that matters
    kind: delay
    equations:
      N: U / Xi * N * (1 - N(t - 1) / K) * (Xi - N(t - 1))
    parameters: {U: 2.5, K: 15000, Xi: 5000}
  threshold_rising:
    title: The same with U rising slowly, so that the orbit follows its attractor
    kind: delay
    equations:
      N: (U0 + drift * t) / Xi * N * (1 - N(t - 1) / K) * (Xi - N(t - 1))
    parameters: {U0: 2.3, drift: 0.002, K: 15000, Xi: 5000}

scans:
  # Equation 1
  threshold_rising:
    model: threshold_rising
    analysis: orbit
    initial: {N: 6000}
    record: 700
    sample_every: 0.05
    bound: 1e5
  threshold_series:
    model: threshold
    analysis: orbit
    parameters: {U: [2.5, 3.4, 3.47, 3.5]}
    initial: {N: 6000}
    record: 600
    sample_every: 0.025
    bound: 1e5
  threshold_peaks:
    model: threshold
    analysis: regimes
    parameters: {U: {from: 2.3, to: 3.55, points: 1251}}
    initial: {N: 6000}
    transient: 2000
    record: 2000
    peaks: 128
  threshold_end:
    model: threshold
    analysis: regimes
    parameters: {U: {from: 3.42, to: 3.49, points: 701}}
    initial: {N: 6000}
    transient: 2000
    record: 2000
    peaks: 128
  threshold_cycles:
    model: threshold
    analysis: regimes
    parameters: {U: [2.5, 3.2]}
    initial: {N: 4000}
  threshold_escapes:
    model: threshold
    analysis: orbit
    parameters: {U: {from: 2.4, to: 3.6, points: 121}}
    initial: {N: [1000, 4000]}
    record: 400
    sample_every: 400
  threshold_histories:
    model: threshold
    analysis: regimes
    parameters: {U: {from: 2, to: 3.8, points: 201}}
    initial: {N: {from: 37.5, to: 14962.5, points: 200}}
    transient: 200
    record: 400
    tolerance: 1e-7
  threshold_map:
    model: outbreak_threshold
    analysis: regimes
    parameters:
      r: {from: 5e-6, to: 2e-5, points: 201}
      tau: {from: 20, to: 60, points: 201}
    initial: {N: 4000}
    transient: 5000
    record: 5000
    max_duration: 400000
    tolerance: 1e-7
  threshold_hopf:
    model: outbreak_threshold
    analysis: bifurcations
    parameters: {r: {from: 5e-6, to: 2e-5}, tau: {from: 20, to: 60}}
    initial: {N: 4000}
    follow: stable

  # Equations 3 and 10, 7 and 9. At q = 0 the second of each pair is the first.
  hutchinson_series:
    model: harvested_hutchinson
    analysis: orbit
    parameters: {q: [0, 0.006, 0.007]}
    initial: {N: 10}
    record: 1500
    sample_every: 1
  gompertz_series:
    model: harvested_gompertz
    analysis: orbit
    parameters: {q: [0, 0.006, 0.007]}
    initial: {N: 10}
    record: 1500
    sample_every: 1
    tolerance: 1e-10
  gompertz_roots:
    model: harvested_gompertz
    analysis: bifurcations
    parameters: {q: {from: 0, to: 0.02}}
    initial: {N: 10}
  hutchinson_table:
    model: hutchinson
    analysis: regimes
    parameters: {r: [1.6, 2, 4, 7]}
    initial: {N: 0.5}
  hutchinson_map:
    model: hutchinson
    analysis: regimes
    parameters:
      r: {from: 0.005, to: 0.1, points: 201}
      tau: {from: 5, to: 80, points: 201}
      K: 15000
    initial: {N: 10}
    transient: 2000
    record: 2000
    max_duration: 400000
    tolerance: 1e-7
  hutchinson_hopf:
    model: hutchinson
    analysis: bifurcations
    parameters: {r: {from: 0.005, to: 0.1}, tau: {from: 5, to: 80}, K: 15000}
    initial: {N: 10}
    follow: stable
  harvested_hutchinson_map:
    model: harvested_hutchinson
    analysis: regimes
    parameters:
      r: {from: 0.01, to: 0.1, points: 201}
      q: {from: 0, to: 0.05, points: 201}
    initial: {N: 10}
    transient: 4000
    record: 4000
    max_duration: 800000
    tolerance: 1e-7
  harvested_hutchinson_hopf:
    model: harvested_hutchinson
    analysis: bifurcations
    parameters: {r: {from: 0.01, to: 0.1}, q: {from: 0, to: 0.05}}
    initial: {N: 10}
    follow: stable
    nonnegative: true
  harvested_gompertz_map:
    model: harvested_gompertz
    analysis: regimes
    parameters:
      r: {from: 0.005, to: 0.05, points: 201}
      q: {from: 0, to: 0.02, points: 201}
    initial: {N: 10}
    transient: 4000
    record: 4000
    max_duration: 800000
    tolerance: 1e-7
  harvested_gompertz_hopf:
    model: harvested_gompertz
    analysis: bifurcations
    parameters: {r: {from: 0.005, to: 0.05}, q: {from: 0, to: 0.02}}
    initial: {N: 10}
    follow: stable

  # The equations that the paper discusses without a figure
  equation_2:
    model: richards_allee
    analysis: orbit
    cases:
      - {k: 0.5, N_initial: 1500}
      - {k: 1, N_initial: 1500}
      - {k: 1.5, N_initial: 1500}
      - {k: 1, N_initial: 900}
    record: 1000
  equation_4:
    model: food_limited
    analysis: orbit
    parameters: {c: [0, 0.5, 2], r: 0.1}
    initial: {N: 10}
    record: 2500
    sample_every: 1
  equation_5:
    model: sawtooth_outbreak
    analysis: orbit
    initial: {N: 10}
    record: 2500
    sample_every: 1
  equation_6:
    model: gompertz_allee
    analysis: orbit
    initial: {N: [900, 1100, 20000]}
    record: 300
  equation_8:
    model: delayed_gompertz_allee
    analysis: orbit
    parameters: {r: [0.001, 0.0013, 0.0016]}
    initial: {N: 1500}
    record: 600
    sample_every: 0.25

figures:
  figure_1:
    caption: >-
      Equation 1 at Xi = 5000 and K = 15000, with time in delays and U = r Xi tau. (a) As U rises by 0.002
      per delay the cycle grows, turns irregular and escapes. (b) At U = 3.5 the orbit escapes after a few
      swings. (c) The peaks of the attractor: the cycle is born at U = 3 pi/4 and (d) is destroyed at
      U = 3.450, where it gives way to intermittent chaos. From U = 3.48 on the orbit escapes, but for narrow
      windows. The paper gives neither U nor the history, which here is 6000.
    columns: 2
    panels:
      - plot: time_series
        scan: threshold_rising
        select: {time: {from: 0, to: 640}}
        xlim: [0, 640]
        title: $U = 2.3 + 0.002\,t$
        ylim: [0, 30000]
      - plot: time_series
        scan: threshold_series
        select: {U: 3.5, time: {from: 0, to: 20}}
        xlim: [0, 16]
        ylim: [0, 30000]
      - {plot: orbit_diagram, scan: threshold_peaks, xlim: [2.3, 3.55]}
      - {plot: orbit_diagram, scan: threshold_end, xlim: [3.42, 3.49]}

  threshold_portraits:
    caption: >-
      Attractors of equation 1 from the history 6000: the young cycle, the cycle shortly before its end, and
      the chaos that follows it, whose peaks pass the capacity K = 15000.
    columns: 3
    panels:
      - plot: delay_portrait
        scan: threshold_series
        select: {U: [2.5, 3.4, 3.47], time: {from: 530, to: 600}}
        each: U
        delay: 1

  threshold_sweeps:
    caption: >-
      Regimes of equation 1. (a) Over r and tau from the history 4000, with the Hopf curve r Xi tau = 3 pi/4.
      (b) Over U and the constant history: a small history overshoots K and escapes long before the cycle is
      destroyed, and near U = 3.4 some reach a second attractor. (c, d) Period and peak over the plane of (a).
    columns: 2
    panels:
      - {plot: regime_map, scan: threshold_map, over: [{plot: curves, scan: threshold_hopf}]}
      - {plot: regime_map, scan: threshold_histories}
      - {plot: scalar_map, scan: threshold_map, variable: period, limits: [90, 260]}
      - {plot: scalar_map, scan: threshold_map, variable: N_max}

  figure_3:
    caption: >-
      The relaxation cycle of equation 3 beside the single outbreak of equation 7, on a linear and a log scale;
      K = 15000, tau = 48, and r = 0.017 in equation 7. The paper gives no history, and its r for equation 3
      is garbled: here they are 10 and r tau = 3.
    columns: 2
    panels:
      - &pair
        plot: time_series
        scan: hutchinson_series
        select: {q: 0}
        title: ""
        label: equation 3
        over: [{plot: time_series, scan: gompertz_series, select: {q: 0}, label: equation 7}]
      - {<<: *pair, yscale: log}

  figure_4:
    caption: >-
      Equations 10 and 9 at q = 0.007, otherwise as in figure 3. The paper reports a second, fatal outbreak of
      equation 9. It has none: each swing is 0.09 times the one before in ln N, and N settles at 9937.
    columns: 2
    panels:
      - &harvested
        plot: time_series
        scan: hutchinson_series
        select: {q: 0.007}
        label: equation 10
        over: [{plot: time_series, scan: gompertz_series, select: {q: 0.007}, label: equation 9}]
      - {<<: *harvested, yscale: log}

  figure_5:
    caption: >-
      Equations 10 and 9 at q = 0.006. Equation 9 is damped at the same rate as in figure 4: q only lowers
      its equilibrium.
    columns: 2
    panels:
      - &lightly_harvested
        plot: time_series
        scan: hutchinson_series
        select: {q: 0.006}
        label: equation 10
        over: [{plot: time_series, scan: gompertz_series, select: {q: 0.006}, label: equation 9}]
      - {<<: *lightly_harvested, yscale: log}

  gompertz_sweeps:
    caption: >-
      Equation 9 at tau = 48 from the history 10. Its stability does not depend on q: left of the Hopf line
      r tau = pi/2 it is damped, and right of it the swings grow without limit. The paper's r is 0.017.
      The panels are regime, exponent and equilibrium, which is the peak and the trough too.
    columns: 3
    panels:
      - {plot: regime_map, scan: harvested_gompertz_map, over: [{plot: curves, scan: harvested_gompertz_hopf}]}
      - {plot: scalar_map, scan: harvested_gompertz_map, variable: lyapunov}
      - {plot: scalar_map, scan: harvested_gompertz_map, variable: N_mean}

  hutchinson_sweeps:
    caption: >-
      Equation 3 at K = 15000 from the history 10: regime, period, peak and trough, with the Hopf curve
      r tau = pi/2. The troughs fall below one individual at r tau = 2.8 and reach 1e-1283 in the corner.
    columns: 2
    panels:
      - {plot: regime_map, scan: hutchinson_map, over: &hopf [{plot: curves, scan: hutchinson_hopf}]}
      - {plot: scalar_map, scan: hutchinson_map, variable: period, scale: log, over: *hopf}
      - {plot: scalar_map, scan: hutchinson_map, variable: N_max, scale: log, over: *hopf}
      - plot: scalar_map
        scan: hutchinson_map
        variable: N_log10_min
        limits: [-40, 4.2]
        label: $\log_{10} N_\mathrm{min}$
        over: *hopf

  harvested_hutchinson_sweeps:
    caption: >-
      Equation 10 at K = 15000 and tau = 48 from the history 10, with the Hopf curve (r - q) tau = pi/2. Losses
      shorten the cycle and raise its trough, then end it, and at q > r remove the population. The panels are
      regime, period, peak and trough.
    columns: 2
    panels:
      - plot: regime_map
        scan: harvested_hutchinson_map
        over: &harvested_hopf [{plot: curves, scan: harvested_hutchinson_hopf}]
      - {plot: scalar_map, scan: harvested_hutchinson_map, variable: period, scale: log, over: *harvested_hopf}
      - plot: scalar_map
        scan: harvested_hutchinson_map
        variable: N_max
        scale: log
        limits: [1e3, 7e5]
        over: *harvested_hopf
      - plot: scalar_map
        scan: harvested_hutchinson_map
        variable: N_log10_min
        limits: [-8, 4.2]
        label: $\log_{10} N_\mathrm{min}$
        over: *harvested_hopf

  other_equations:
    caption: >-
      The equations that the paper discusses without a figure or parameters. All have K = 15000, and where they
      apply tau = 48 and L = 1000. Equation 2 has r = 1e-5; equation 4 r = 0.1; equation 5 r = 0.0625,
      tau1 = 24, c = 0.01 and q = 0.007; equation 6 r = 0.001. Equations 4 and 5 start from 10, and equation 8
      from 1500. A curve of equation 8 ends where it reaches L, from where the solution is not unique.
    columns: 2
    panels:
      - {plot: time_series, scan: equation_2, select: {time: {from: 0, to: 500}}, title: equation 2, ylim: [-700, 21000]}
      - {plot: time_series, scan: equation_6, title: equation 6}
      - {plot: time_series, scan: equation_4, title: equation 4, yscale: log}
      - {plot: time_series, scan: equation_5, title: equation 5, yscale: log}
      - {plot: time_series, scan: equation_8, title: equation 8, yscale: log}
      - {plot: delay_portrait, scan: equation_8, title: equation 8, xscale: log, yscale: log}

checks:
  hutchinson_hopf:
    statement: The equilibrium of equation 3 loses stability at r tau = pi/2.
    source: Closed form
    scan: hutchinson_hopf
    where: event_type == hopf
    quantity: event_r * event_tau
    value: pi / 2
    tolerance: 1e-6
  harvested_hutchinson_hopf:
    statement: That of equation 10 does so at (r - q) tau = pi/2.
    source: Closed form
    scan: harvested_hutchinson_hopf
    where: event_type == hopf
    quantity: (event_r - event_q) * tau
    value: pi / 2
    tolerance: 1e-6
  harvested_gompertz_hopf:
    statement: That of equation 9 does so at r tau = pi/2, whatever q is.
    source: Closed form
    scan: harvested_gompertz_hopf
    where: event_type == hopf
    quantity: event_r * tau
    value: pi / 2
    tolerance: 1e-6
  threshold_hopf:
    statement: That of equation 1 does so at r Xi tau = 3 pi/4.
    source: Closed form
    scan: threshold_hopf
    where: event_type == hopf
    quantity: event_r * Xi * event_tau
    value: 3 * pi / 4
    tolerance: 1e-6
  gompertz_decay_rate:
    statement: At r = 0.017 equation 9 is damped at one rate for every q.
    source: Closed form (Lambert's W)
    scan: gompertz_roots
    select: {branch: 0, root: 0}
    quantity: branch_root_real
    value: -0.009568477
    tolerance: 1e-9
  gompertz_frequency:
    source: Closed form (Lambert's W)
    scan: gompertz_roots
    select: {branch: 0, root: 0}
    quantity: branch_root_imag
    value: 0.025151455
    tolerance: 1e-9
  gompertz_at_100:
    statement: Equation 9 at q = 0.007 has this value at t = 100.
    source: Closed form (method of steps)
    scan: gompertz_series
    select: {q: 0.007, time: 100}
    quantity: N
    value: 84021.62193796
    tolerance: 1e-9
    relative: true
  gompertz_at_250:
    statement: Equation 9 at q = 0.007 has this value at t = 250.
    source: Closed form (method of steps)
    scan: gompertz_series
    select: {q: 0.007, time: 250}
    quantity: N
    value: 5445.171914745
    tolerance: 1e-9
    relative: true
  gompertz_at_500:
    statement: Equation 9 at q = 0.007 has this value at t = 500.
    source: Closed form (method of steps)
    scan: gompertz_series
    select: {q: 0.007, time: 500}
    quantity: N
    value: 9405.536167552
    tolerance: 1e-9
    relative: true
  fatal_outbreak:
    statement: At q = 0.007 the population of equation 9 dies after a second outbreak.
    source: Perevaryukha (2019), figure 4
    scan: gompertz_series
    select: {q: 0.007, time: 1500}
    quantity: N
    value: 0
    tolerance: 1
    differs:
      value: 9937.202031
      tolerance: 0.1
      because: The equation is linear in ln N, so N stays positive, and it is damped towards K exp(-q/r).
  second_outbreak:
    statement: At q = 0.007 the second outbreak of equation 9 is the greater one.
    source: Perevaryukha (2019), figure 4
    scan: gompertz_series
    select: {q: 0.007, time: {from: 240, to: 1500}}
    quantity: N
    reduce: max
    range: [84000, null]
    differs: {range: [9937, 13000], because: "Each peak of ln N, above its equilibrium, is 0.09 times the one before."}
  damped_outbreak:
    statement: At q = 0.006 equation 9 is damped.
    source: Perevaryukha (2019), figure 5
    scan: gompertz_series
    select: {q: 0.006, time: 1500}
    quantity: N / (K * exp(-0.006 / r))
    value: 1
    tolerance: 1e-5
  single_outbreak:
    statement: Equation 7 has one outbreak, and no later peak reaches twice K.
    source: Perevaryukha (2019), figure 3
    scan: gompertz_series
    select: {q: 0, time: {from: 240, to: 1500}}
    quantity: N / K
    reduce: max
    range: [null, 2]
  relaxation_cycle:
    statement: Equation 10 goes on cycling at q = 0.007, with troughs far below K.
    source: Perevaryukha (2019), figure 4
    scan: hutchinson_series
    select: {q: 0.007, time: {from: 1000, to: 1500}}
    quantity: N / K
    reduce: min
    range: [0, 0.01]
  hutchinson_period_1_6: &table
    statement: The cycle of equation 3 at K = tau = 1.
    source: Integration in tests/reference/outbreaks.py
    scan: hutchinson_table
    select: {r: 1.6}
    quantity: period
    value: 4.0204
    tolerance: 1e-4
    relative: true
  hutchinson_peak_1_6: {<<: *table, select: {r: 1.6}, quantity: N_max, value: 1.424371}
  hutchinson_trough_1_6: {<<: *table, select: {r: 1.6}, quantity: N_log10_min, value: -0.19489}
  hutchinson_period_2: {<<: *table, select: {r: 2}, quantity: period, value: 4.402744}
  hutchinson_peak_2: {<<: *table, select: {r: 2}, quantity: N_max, value: 2.901815}
  hutchinson_trough_2: {<<: *table, select: {r: 2}, quantity: N_log10_min, value: -1.16412}
  hutchinson_period_4: {<<: *table, select: {r: 4}, quantity: period, value: 13.909143}
  hutchinson_peak_4: {<<: *table, select: {r: 4}, quantity: N_max, value: 20.272615}
  hutchinson_trough_4: {<<: *table, select: {r: 4}, quantity: N_log10_min, value: -19.8187}
  hutchinson_period_7: {<<: *table, select: {r: 7}, quantity: period, value: 156.805}
  hutchinson_peak_7: {<<: *table, select: {r: 7}, quantity: N_max, value: 403.613}
  hutchinson_trough_7: {<<: *table, select: {r: 7}, quantity: N_log10_min, value: -469.6}
  threshold_trough:
    statement: At U = 2.5 the cycle of equation 1 has this trough.
    source: Integration in tests/reference/outbreaks.py
    scan: threshold_cycles
    select: {U: 2.5}
    quantity: N_min
    value: 3169.17
    tolerance: 0.005
  threshold_peak:
    statement: At U = 2.5 it has this peak.
    source: Integration in tests/reference/outbreaks.py
    scan: threshold_cycles
    select: {U: 2.5}
    quantity: N_max
    value: 7991.97
    tolerance: 0.005
  threshold_cycle:
    statement: Past the Hopf point equation 1 has a stable cycle, at U = 3.2 too.
    source: Perevaryukha (2019)
    scan: threshold_cycles
    quantity: regime
    value: periodic
  cycle_destroyed:
    statement: As U rises the cycle of equation 1 is destroyed, at about this U.
    source: Integration in tests/reference/outbreaks.py
    scan: threshold_end
    where: peaks_per_period == 1
    quantity: U
    reduce: max
    value: 3.45
    tolerance: 0.001
  attractor_destroyed:
    statement: A little further the chaos that follows it is destroyed too.
    source: Integration in tests/reference/outbreaks.py
    scan: threshold_end
    where: regime == diverged
    quantity: U
    reduce: min
    value: 3.48
    tolerance: 0.005
  threshold_escape:
    statement: Then the peaks pass K, and N grows without limit.
    source: Perevaryukha (2019), figure 1; the range of U and the bound were set from popflow's output
    regression: true
    scan: threshold_peaks
    select: {U: {from: 3.5, to: 3.55}}
    quantity: regime == diverged
    reduce: share
    range: [0.9, 1]
  escape_from_4000:
    statement: From the history 4000 escape begins near U = 3.5.
    source: Integration in tests/reference/outbreaks.py
    scan: threshold_escapes
    select: {N_initial: 4000}
    where: outcome == diverged
    quantity: U
    reduce: min
    value: 3.5
    tolerance: 0.05
  escape_from_1000:
    statement: From the history 1000 escape begins near U = 2.6.
    source: Integration in tests/reference/outbreaks.py
    scan: threshold_escapes
    select: {N_initial: 1000}
    where: outcome == diverged
    quantity: U
    reduce: min
    value: 2.6
    tolerance: 0.05
  invader_removed:
    statement: Equation 8 removes the invader after its outbreak.
    source: Perevaryukha (2019)
    scan: equation_8
    select: {r: 0.0016}
    quantity: N
    reduce: min
    value: 0
    tolerance: 1
    differs:
      range: [1000, 1010]
      because: >-
        The orbit reaches L in finite time. From there it may stay, recover or die out, and the equation does
        not say which.
  invader_reaches_threshold:
    statement: After a large outbreak equation 8 reaches L at this time.
    source: Integration in tests/reference/outbreaks.py
    scan: equation_8
    select: {r: 0.0016}
    where: outcome == reached_singularity
    quantity: duration
    value: 148.864
    tolerance: 0.01
  allee_threshold:
    statement: Below L the population of equation 2 dies out; by t = 1000 less than one individual is left.
    source: Perevaryukha (2019)
    scan: equation_2
    select: {case: 3, time: 1000}
    quantity: N
    range: [0, 1]
