title: Predators that accelerate towards their prey (slow taxis)
source: Govorukhin, Morgulis and Tyutyunov (2000), Slow taxis in a predator-prey model
kind: taxis
equations:
  N: N * (1 - P - N)
  P: 0
diffusion: {N: delta_N, P: delta_P}
taxis:
  P: {towards: N, strength: kappa, inertia: true, viscosity: delta_v, friction: nu}
observables: {NP: N * P}
# Predators are neither born nor die, so their mean is that of the start: give P a start whose mean is Pc.
parameters: {Pc: 0.5, kappa: 2, delta_N: 0.05, delta_P: 0.05, delta_v: 1e-5, nu: 0}
