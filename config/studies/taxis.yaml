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
    parameters: {Pc: {from: 0, to: 2, points: 81}}
    space: &unit {length: 1, cells: 32}
    initial: &ripple {N: 0.5 * (1 + 0.5 * cos(pi * x / length)), P: Pc}

figures:
  figure_2:
    caption: Averages over space and time against Pc.
    panels:
      - {plot: curve_plot, scan: averages, y: N_mean, reference: {uniform state: "max(1 - Pc, 0)"}}
