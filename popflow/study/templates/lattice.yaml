title: Ricker populations on a torus

models:
  dispersing_ricker:
    kind: lattice
    equations:                  # the next value at each site; neighbours() is a weighted mean over the others
      x: (1 - m) * x * exp(r * (1 - x)) + m * neighbours(x * exp(r * (1 - x)))
    parameters: {r: 2.3, m: 0.3}

scans:
  sweep:
    model: dispersing_ricker
    analysis: patterns          # or orbit, regimes
    space:
      shape: [32, 32]           # one number gives a ring
      kernel: circle            # square, diamond, gaussian, hyperbolic, exponential; a list is an axis
      radius: 2
      boundary: periodic        # or closed
    parameters:
      r: [2.3, 2.6]
      m: [0.05, 0.15, 0.3]
    initial:
      x: {uniform: [0.1, 2]}    # or {background: 1, sites: [{at: [16, 16], value: 3}]}
    members: 8                  # random starts at each point
    seed: 1
    transient: 1000

figures:
  shares: {plot: pattern_shares, scan: sweep}
  members: {plot: gallery, scan: sweep, select: {r: 2.3, m: 0.15}}
