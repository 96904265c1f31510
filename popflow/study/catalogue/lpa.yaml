title: Larvae, pupae and adults of the flour beetle, with cannibalism
source: Costantino, Desharnais, Cushing, Dennis (1997). Chaotic dynamics in an insect population. Science 275.
kind: map
equations:
  L: b * A * exp(-c_el * L - c_ea * A)
  P: (1 - mu_l) * L
  A: P * exp(-c_pa * A) + (1 - mu_a) * A
parameters: {b: 6.598, c_el: 0.01209, c_ea: 0.01155, c_pa: 0.35, mu_l: 0.2055, mu_a: 0.96}
