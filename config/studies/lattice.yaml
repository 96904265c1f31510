title: Two-age populations with long-range migration
# Kulakov, Frisman (2019). Modelling the spatio-temporal dynamics of a population with age structure and
# long-range interactions: synchronisation and clustering. Its sites count from 1; these count from 0.

scans:
  one_site:
    model: two_age
    analysis: regimes
    initial: {x: 0.01, y: [0.01, 15]}
    transient: 10000
    record: 400000
  basins:
    model: two_age
    analysis: attractors
    parameters: {rho: [0.6, 0.8]}
    initial:
      x: {from: 0.01, to: 45, points: 321}
      y: {from: 0.01, to: 24, points: 321}
    transient: 3000
    record: 2000

  neighbourhoods:
    model: two_age_lattice
    analysis: orbit
    space: {shape: [50, 50], kernel: [square, circle, diamond], radius: 15}
    initial: {x: 0, y: 0}
    record: 0
    weights: true
  decaying_kernels:
    model: two_age_lattice
    analysis: orbit
    space: {shape: 50, kernel: [hyperbolic, exponential, gaussian], radius: [5, 10, 15], decay: [0.5, 1, 2]}
    initial: {x: 0, y: 0}
    record: 0
    weights: true

  centre:
    model: two_age_lattice
    analysis: orbit
    space: &four_kernels {shape: [50, 50], kernel: [circle, square, diamond, gaussian], radius: 15}
    parameters: {m: 0.4}
    initial: &perturbed_centre
      x: 0.01
      y: {background: 0.01, sites: [{at: [24, 24], value: [15, 30]}]}
    times: [10, 30, 100, 10100]
  centre_row:
    model: two_age_lattice
    analysis: orbit
    space: *four_kernels
    parameters: {m: 0.4}
    initial: *perturbed_centre
    transient: 10000
    record: 1500
    draft: {record: 200}
    rows: [24]
  centre_patterns:
    <<: &late_pattern
      model: two_age_lattice
      analysis: patterns
      variable: y
      transient: 9100
      record: 1000
      repeat_tolerance: 0.01
      draft: {transient: 1000, record: 200}
    space: *four_kernels
    parameters: {m: 0.4}
    initial: *perturbed_centre

  two_sites:
    <<: &two_sites
      model: two_age_lattice
      space: {shape: [50, 50], kernel: gaussian, radius: 15}
      parameters: {m: 0.5}
      initial:
        x: 0.01
        y: {background: 0.01, sites: [{at: [17, 29], value: 10}, {at: [29, 19], value: 35}]}
    analysis: orbit
    record: 48
    sample_every: 2
    times: [120, 10100]
    draft: {record: 12, sample_every: 6}
  two_sites_column:
    <<: *two_sites
    analysis: orbit
    transient: 10000
    record: 4000
    columns: [32]
  two_sites_patterns:
    <<: [*two_sites, *late_pattern]

  wide_spread:
    <<: *late_pattern
    space: {shape: [50, 50], kernel: gaussian, radius: 24}
    parameters: {m: 0.98}
    initial: {x: 0.01, y: {uniform: [4, 45]}}
    members: 8
    seed: 1
  narrow_spread:
    <<: *late_pattern
    space: {shape: [50, 50], kernel: gaussian, radius: 20}
    parameters: {m: 0.98}
    initial: {x: 0.01, y: {uniform: [11, 20]}}
    members: 8
    seed: 1

  typical:
    <<: &small_spread
      model: two_age_lattice
      analysis: patterns
      variable: y
      initial: {x: 0.001, y: {uniform: [0.4, 1.7]}}
      seed: 1
    space: {shape: [50, 50], kernel: gaussian, radius: [3, 10]}
    parameters: {m: 0.9}
    members: 100
    transient: 4000
    record: 600
    draft: {members: 6, transient: 1000, record: 100}
  pattern_map:
    <<: *small_spread
    space: {shape: [50, 50], kernel: gaussian, radius: [2, 3, 4, 6, 10, 15, 20, 24]}
    parameters: {m: [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98]}
    members: 16
    keep_sites: false
    draft: {space: {radius: [3, 10, 20]}, parameters: {m: [0.5, 0.7, 0.9]}, members: 3, transient: 500, record: 100}

  threshold:
    <<: &threshold
      model: two_age_lattice
      analysis: patterns
      variable: y
      space: *four_kernels
      parameters: {m: 0.4}
      keep_sites: false
    initial:
      x: 0.01
      y: {background: 0.01, sites: [{at: [24, 24], value: {from: 0.25, to: 15, points: 60}}]}
    draft:
      transient: 500
      record: 100
      initial: {y: {sites: [{at: [24, 24], value: [0.25, 1, 5, 7, 10, 15]}]}}
  threshold_of_four:
    <<: *threshold
    initial:
      x: 0.01
      y:
        background: 0.01
        sites: [{at: [[24, 24], [24, 25], [25, 24], [25, 25]], value: {from: 0.25, to: 5, points: 20}}]
    draft:
      transient: 500
      record: 100
      initial: {y: {sites: [{at: [[24, 24], [24, 25], [25, 24], [25, 25]], value: [0.25, 1, 2, 5]}]}}

figures:
  figure_1:
    caption: >-
      Basins and attractors of a single site at a = 130, r = 0.5, v = 0.25. At rho = 0.6 a 4-cycle coexists
      with chaos in three bands; at rho = 0.8 both attractors are chaotic. The paper gives no ranges for the
      starts: these cover the attractors, which are drawn in white.
    panels:
      - {plot: basin_map, scan: basins, each: rho}

  figure_2:
    caption: >-
      The square, circular and diamond neighbourhoods of the marked site at radius 15, the radius of
      figures 3 to 5. All neighbours have the same weight.
    panels:
      - {plot: kernels, scan: neighbourhoods, each: kernel}

  figure_3:
    caption: >-
      Adults on a 50 x 50 torus after the centre starts at y = 15 and every other value at 0.01; radius 15,
      m = 0.4. The paper does not give the steps of its snapshots. The last gaussian one is chaotic, so its
      fine detail depends on rounding.
    columns: 4
    panels:
      - &snapshots
        plot: snapshots
        scan: centre
        variable: y
        select: {y_initial: 15}
        each: [kernel, time]
        title: "{kernel}, $n$ = {time}"
        scale: log
        limits: [0.5, 25]
        shared_bar: true

  figure_4:
    caption: >-
      The runs of figure 3. (a-d) The central row at steps 10000 to 10100, overlaid. (e-h) What each site does
      over steps 9100 to 10100; a site counts as periodic if it repeats within 1% of its amplitude.
      (i-k) With the gaussian kernel, sites of the central row in the interior, the ring and the background.
      (l) Its clusters.
    columns: 4
    panels:
      - &profiles
        plot: profiles
        scan: centre_row
        variable: y
        select: {y_initial: 15, row: 24, time: {from: 10000, to: 10100}}
        each: kernel
        title: "{kernel}"
      - &periods {plot: period_map, scan: centre_patterns, select: {y_initial: 15}, each: kernel, title: "{kernel}"}
      - &portrait
        plot: phase_portrait
        scan: centre_row
        select: {y_initial: 15, kernel: gaussian, row: 24, column: 21}
        title: interior, column 21
      - {<<: *portrait, select: {y_initial: 15, kernel: gaussian, row: 24, column: 16}, title: "ring, column 16"}
      - {<<: *portrait, select: {y_initial: 15, kernel: gaussian, row: 24, column: 0}, title: "background, column 0"}
      - {plot: cluster_map, scan: centre_patterns, select: {y_initial: 15, kernel: gaussian}, title: clusters}

  figure_5:
    caption: >-
      As figures 3 and 4, with the centre starting at y = 30: adults at step 10100, the central row at steps
      10000 to 10100, each site's period or bands, and the clusters. All but the square kernel give chaos, in
      which rounding breaks the start's symmetry between top and bottom.
    columns: 4
    panels:
      - {<<: *snapshots, select: {y_initial: 30, time: 10100}, each: kernel, title: "{kernel}"}
      - {<<: *profiles, select: {y_initial: 30, row: 24, time: {from: 10000, to: 10100}}}
      - {<<: *periods, select: {y_initial: 30}}
      - {<<: *periods, plot: cluster_map, select: {y_initial: 30}}

  figure_6:
    caption: >-
      The share of a site's surviving adults that reaches each site of a ring at m = 0.9. The decays and the radii
      are our choice; the first two kernels are cut at radius 15.
    size: [7.2, 2.5]
    panels:
      - &decay
        plot: kernels
        scan: decaying_kernels
        migration: 0.9
        select: {kernel: hyperbolic, radius: 15}
        title: hyperbolic
        xlim: [-16, 16]
      - {<<: *decay, select: {kernel: exponential, radius: 15}, title: exponential}
      - {<<: *decay, select: {kernel: gaussian, decay: 1}, title: gaussian}

  figure_7:
    caption: >-
      Two perturbed sites, y[17, 29] = 10 and y[29, 19] = 35; gaussian kernel, radius 15, m = 0.5.
      (a-d) Adults, at steps of our choice. (e) Column 32 at steps 10000 to 10100. (f) Two pairs of its sites
      over 4000 steps. (g) Each site's period or bands. (h) Clusters. The late state is chaotic, so its
      detail depends on rounding.
    columns: 4
    panels:
      - {<<: *snapshots, scan: two_sites, select: {time: [6, 12, 120, 10100]}, each: time, title: "$n$ = {time}"}
      - {plot: profiles, scan: two_sites_column, variable: y, select: {column: 32, time: {from: 10000, to: 10100}}}
      - {plot: pair_portrait, scan: two_sites_column, variable: y, pairs: [[[11, 32], [12, 32]], [[19, 32], [22, 32]]]}
      - {plot: period_map, scan: two_sites_patterns}
      - {plot: cluster_map, scan: two_sites_patterns}

  figure_7_animated:
    caption: The first 48 steps of figure 7, every second one.
    size: [3.6, 3]
    panels:
      - {<<: *snapshots, scan: two_sites, select: {time: {from: 0, to: 48}}, each: [], animate: time, title: "$n$ = {time}"}

  figure_8:
    caption: >-
      Random starts at m = 0.98 with the gaussian kernel and x = 0.01, at step 10100: adults, each site's
      period or bands, and clusters. (a-c) Radius 24, y uniform in 4 to 45. (d-f) Radius 20, y uniform in 11
      to 20. The paper gives no seed; this is the first member of seed 1.
    columns: 3
    panels:
      - &random {plot: snapshots, scan: wide_spread, variable: y, select: {member: 0}, scale: log, title: y from 4 to 45}
      - {plot: period_map, scan: wide_spread, select: {member: 0}, title: periods and bands}
      - {plot: cluster_map, scan: wide_spread, select: {member: 0}, title: clusters}
      - {<<: *random, scan: narrow_spread, title: y from 11 to 20}
      - {plot: period_map, scan: narrow_spread, select: {member: 0}, title: periods and bands}
      - {plot: cluster_map, scan: narrow_spread, select: {member: 0}, title: clusters}

  figure_9:
    caption: >-
      Adults at step 4600 from x = 0.001 and y uniform in 0.4 to 1.7, with the gaussian kernel. The paper gives
      neither radius nor m; here m = 0.9. Above each of the first members of seed 1 are its number, its pattern
      and the number of its solitary sites, which are marked in red. Outliers that crowd into an incoherent patch
      do not count as solitary.
    columns: 1
    size: [7.2, 4.8]
    panels:
      - &gallery
        plot: gallery
        scan: typical
        variable: y
        select: {radius: 10, member: {from: 0, to: 11}}
        per_row: 6
        scale: log
        limits: [0.5, 25]
      - {<<: *gallery, select: {radius: 3, member: {from: 0, to: 11}}}

  pattern_map:
    caption: >-
      How often each pattern arises from the random starts of figure 9, at step 2400. Each cell is divided
      among the patterns of its 16 members. The axes are not evenly spaced.
    panels:
      - {plot: pattern_shares, scan: pattern_map}

  threshold:
    caption: >-
      The pattern at step 2400 against the start of the perturbed adults, in the setting of figure 3.
      A lattice counts as homogeneous while the perturbed sites stay solitary. The paper does not say which
      sites it perturbs together; here they are a 2 x 2 block.
    columns: 1
    size: [7.2, 4]
    panels:
      - {plot: pattern_shares, scan: threshold, x: y_initial, title: one perturbed site}
      - {plot: pattern_shares, scan: threshold_of_four, x: y_initial, title: four perturbed sites}

checks:
  cycle_of_one_site:
    statement: From (0.01, 0.01) a single site reaches a 4-cycle.
    source: &paper Kulakov, Frisman (2019)
    scan: one_site
    select: {y_initial: 0.01}
    quantity: period
    value: 4
  top_of_the_cycle:
    statement: The 4-cycle's largest y.
    source: &reference Iteration in tests/reference/lattice.py
    scan: one_site
    select: {y_initial: 0.01}
    quantity: y_max
    value: 3.92574
    tolerance: 1e-5
  exponent_of_the_cycle:
    statement: The 4-cycle's Lyapunov exponent.
    source: *reference
    scan: one_site
    select: {y_initial: 0.01}
    quantity: lyapunov
    value: -0.00546
    tolerance: 1e-5
  exponent_of_the_chaos:
    statement: The chaotic attractor of a single site has an exponent of about 0.12.
    source: *paper
    scan: one_site
    select: {y_initial: 15}
    quantity: lyapunov
    value: 0.12
    tolerance: 0.005
    differs: {value: 0.1345, tolerance: 0.003, because: "Long runs give 0.1345, here and in an independent computation."}
  two_attractors:
    statement: A single site has two attractors, at rho = 0.6 and at 0.8.
    source: *paper
    scan: basins
    quantity: n_attractors
    value: 2
  two_kinds_of_chaos:
    statement: At rho = 0.8 both attractors are chaotic.
    source: *paper
    scan: basins
    select: {rho: 0.8}
    quantity: attractor_regime == chaotic
    reduce: count
    value: 2
  stronger_chaos:
    statement: The larger exponent at rho = 0.8 is about 0.44.
    source: *reference
    scan: basins
    select: {rho: 0.8}
    quantity: attractor_lyapunov
    reduce: max
    value: 0.44
    tolerance: 0.01
  weaker_chaos:
    statement: The smaller exponent at rho = 0.8 is about 0.12.
    source: *reference
    scan: basins
    select: {rho: 0.8}
    quantity: attractor_lyapunov
    reduce: min
    value: 0.12
    tolerance: 0.01

  sites_in_the_square:
    statement: The square neighbourhood holds 4 P^2 - 1 sites.
    source: *paper
    scan: neighbourhoods
    select: {kernel: square}
    quantity: kernel_weight > 0
    reduce: count
    value: 4 * 15^2 - 1
    differs: {value: 960, because: "A misprint: the square holds (2 P + 1)^2 - 1 other sites."}
  sites_in_the_diamond:
    statement: The diamond holds (P + 1)^2 + P^2 - 1 sites.
    source: *paper
    scan: neighbourhoods
    select: {kernel: diamond}
    quantity: kernel_weight > 0
    reduce: count
    value: 16^2 + 15^2 - 1
  sites_in_the_circle:
    statement: The circle holds fewer than pi P^2 - 1 sites.
    source: *paper
    scan: neighbourhoods
    select: {kernel: circle}
    quantity: kernel_weight > 0
    reduce: count
    range: [null, pi * 15^2 - 1]
    differs: {value: 708, because: "Lattice points can outnumber the area: 708 against 705.9 at P = 15."}
  ten_steps_circle: &ten_steps
    statement: y at [24, 30] after 10 steps of figure 3.
    source: *reference
    scan: centre
    select: {kernel: circle, y_initial: 15, time: 10, row: 24, column: 30}
    quantity: y
    value: 3.4596806618118
    tolerance: 1e-11
  ten_steps_square:
    <<: *ten_steps
    select: {kernel: square, y_initial: 15, time: 10, row: 24, column: 30}
    value: 2.6613706173078
  ten_steps_gaussian:
    <<: *ten_steps
    select: {kernel: gaussian, y_initial: 15, time: 10, row: 24, column: 30}
    value: 7.1795505574997

  disc_with_a_solitary_centre:
    statement: At y = 15 the circle and the square give two clusters and one solitary site.
    source: *paper
    scan: centre_patterns
    select: {kernel: [circle, square], y_initial: 15}
    quantity: n_clusters == 2 and n_solitary == 1
    value: 1
  disc_and_four_triangles:
    statement: The diamond gives five domains, a disc and four triangles.
    source: *paper
    scan: centre_patterns
    select: {kernel: diamond, y_initial: 15}
    quantity: n_domains
    value: 5
  background_of_period_4:
    statement: With the gaussian kernel the far sites keep the 4-cycle.
    source: *paper
    scan: centre_patterns
    select: {kernel: gaussian, row: 0}
    quantity: site_period
    value: 4
  centre_stands_apart:
    statement: At y = 15 the centre belongs to no cluster.
    source: &chosen_kernel Kulakov, Frisman (2019); the kernels were chosen from popflow's output
    regression: true
    scan: centre_patterns
    select: {kernel: [circle, square, diamond], y_initial: 15, row: 24, column: 24}
    quantity: cluster
    value: -1
  # With the circle and the diamond the centre's cluster is chaotic, and whether it holds depends on rounding.
  centre_joins_a_cluster: &joins
    statement: At y = 30 the centre joins a cluster (gaussian).
    source: *chosen_kernel
    regression: true
    scan: centre_patterns
    select: {kernel: gaussian, y_initial: 30, row: 24, column: 24}
    quantity: cluster >= 0
    value: 1
  centre_joins_a_cluster_square:
    <<: *joins
    statement: The same with the square.
    select: {kernel: square, y_initial: 30, row: 24, column: 24}
    differs: {value: 0, because: With the square kernel the centre stays out of step with the sites beside it.}

  chaos_in_3_bands:
    statement: Sites with chaos in 3 bands coexist with the 4-cycle in figure 4.
    source: &own_bound Kulakov, Frisman (2019); the bound was set from popflow's output
    regression: true
    scan: centre_patterns
    select: {kernel: gaussian, y_initial: 15}
    quantity: site_bands == 3
    reduce: count
    range: [10, null]
  chaos_in_6_bands:
    statement: Figure 7 has a cluster with chaos in 6 bands.
    source: *own_bound
    regression: true
    scan: two_sites_patterns
    quantity: site_bands == 6
    reduce: count
    range: [10, null]
  chaos_in_10_bands:
    statement: Figure 7 has a cluster with chaos in 10 bands.
    source: &own_value Kulakov, Frisman (2019); the value expected instead is popflow's own
    regression: true
    scan: two_sites_patterns
    quantity: site_bands == 10
    reduce: count
    range: [10, null]
    differs: &other_bands
      value: 0
      because: >-
        Counted as the phases that a site visits in turn, the bands number 3, 6 or 12, from the rhythms of
        3 and 4 steps of a single site. The paper does not say how it counts.
  chaos_in_4_or_5_bands:
    statement: Figure 8a has spots with chaos in 5 bands on a background with 4.
    source: *own_value
    regression: true
    scan: wide_spread
    quantity: site_bands == 4 or site_bands == 5
    reduce: share
    range: [0.5, null]
    differs: {<<: *other_bands, tolerance: 0.01}
  spatiotemporal_chaos:
    statement: Figure 7 holds spatio-temporal chaos.
    source: *own_bound
    regression: true
    scan: two_sites_patterns
    quantity: regime == chaotic and incoherent_share > 0.05
    value: 1
  many_small_spots:
    statement: A wide spread of the start gives many small spots (here, the median number).
    source: *own_bound
    regression: true
    scan: wide_spread
    quantity: n_domains
    reduce: median
    range: [12, null]
  few_large_spots:
    statement: A narrower spread gives fewer and larger ones.
    source: *own_bound
    regression: true
    scan: narrow_spread
    quantity: n_domains
    reduce: median
    range: [1, 11]

  threshold_circle: &smallest
    statement: The smallest start of the centre that makes a pattern is 6.5 (circle).
    source: *paper
    scan: threshold
    select: {kernel: circle}
    where: pattern != homogeneous
    quantity: y_initial
    reduce: min
    value: 6.5
    tolerance: 0.25
    differs:
      range: [8, 10]
      because: &by_kernel The threshold depends on the kernel, and the paper does not name the one it used.
  threshold_square:
    <<: *smallest
    statement: The same with the square.
    source: *own_value
    regression: true
    select: {kernel: square}
    differs: {value: 12.25, tolerance: 0.25, because: *by_kernel}
  threshold_diamond:
    <<: *smallest
    statement: The same with the diamond.
    source: *own_value
    regression: true
    select: {kernel: diamond}
    differs: {value: 6, tolerance: 0.25, because: *by_kernel}
  threshold_gaussian:
    <<: *smallest
    statement: The same with the gaussian kernel.
    select: {kernel: gaussian}
    differs: {range: [0, 3], because: *by_kernel}
  threshold_falls:
    statement: The threshold falls well below 6.5 when several sites are perturbed (four; circle).
    source: *own_bound
    regression: true
    scan: threshold_of_four
    select: {kernel: circle}
    where: pattern != homogeneous
    quantity: y_initial
    reduce: min
    range: [0, 3.25]

  over_90_percent: &typical
    statement: Spots or stripes arise in over 90% of runs (radius 10, m = 0.9).
    source: &chosen_region Kulakov, Frisman (2019); radius and m were chosen from popflow's output
    regression: true
    scan: typical
    select: {radius: 10}
    quantity: pattern == spots or pattern == stripes
    reduce: share
    range: [0.9, 1]
  over_90_percent_with_strong_migration:
    <<: *typical
    statement: Spots or stripes arise in over 90% of runs (radius 4 to 24, m = 0.8 to 0.98).
    scan: pattern_map
    select: {radius: {from: 4, to: 24}, m: {from: 0.8, to: 1}}
  over_90_percent_anywhere:
    <<: *typical
    statement: Spots or stripes arise in over 90% of runs (the whole map of radius and m).
    source: *own_value
    regression: true
    scan: pattern_map
    select: {}
    differs:
      range: [0.45, 0.65]
      because: The paper gives neither radius nor m. The claim needs m of about 0.8 or more, and a radius of 4 or more.
  small_radius:
    <<: *typical
    statement: At radius 3 and m = 0.9 most runs give spots or stripes, with many solitary sites.
    source: popflow's own output
    regression: true
    select: {radius: 3}
    quantity: (pattern == spots or pattern == stripes) and n_solitary > 20
    range: [0.5, 1]
  with_solitary_states:
    statement: Most of these patterns hold solitary sites.
    source: *chosen_region
    regression: true
    scan: typical
    quantity: n_solitary > 0
    reduce: share
    range: [0.5, 1]
  weak_migration_is_incoherent:
    statement: At m = 0.5 the lattice is incoherent.
    source: *reference
    scan: pattern_map
    select: {m: 0.5}
    quantity: pattern == incoherent
    reduce: share
    range: [0.95, 1]
