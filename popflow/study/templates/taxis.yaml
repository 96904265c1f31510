title: Cells that gather on their own signal
models:
  gathering:
    kind: taxis
    equations:                        # the reactions: du/dt and dc/dt without movement
      u: r * u * (1 - u)
      c: u - c
    diffusion: {u: 1, c: 1}
    taxis:
      u: {towards: c, strength: chi}  # with `inertia: true` the gradient sets the acceleration
    parameters: {r: 1, chi: 6}
scans:
  chart:                              # what happens in the long run, over a plane of parameters
    model: gathering
    analysis: regimes
    parameters:
      r: {from: 0.5, to: 2, points: 8}
      chi: {from: 2, to: 7, points: 8}
    space: &space {length: 7, cells: 32}            # a box is {box: [7, 5], cells: [32, 24]}
    initial: &start {u: 1 + 0.1 * exp(-x^2), c: 1}  # a uniform start would stay uniform
    tolerance: 1e-3
  series:                             # one run, at the default parameters
    model: gathering
    analysis: orbit
    space: *space
    initial: *start
    record: 40
figures:
  overview:
    columns: 2
    panels:
      - {plot: scalar_map, scan: chart, variable: u_spread, label: strength of the pattern}
      - {plot: space_time, scan: series, variable: u}
