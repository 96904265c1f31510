title: Measles, and the seasons of its transmission
# The SEIR model of Aron and Schwartz (1984), J. Theor. Biol. 110, 665. Time is in years, and S, E and I are
# shares of the population. The school holidays are close to those of England.

models:
  seasons:
    title: Transmission that rises and falls smoothly through the year
    kind: ode
    equations:
      S: mu - beta * (1 + b * cos(2 * pi * t)) * S * I - mu * S
      E: beta * (1 + b * cos(2 * pi * t)) * S * I - (mu + 35.84) * E
      I: 35.84 * E - (mu + 100) * I
    parameters: {mu: 0.02, beta: 1800, b: 0.1}
  terms:
    title: Transmission that is high in school terms and low in the holidays
    kind: ode
    equations:
      S: >-
        mu - mu * S - beta * S * I * (1 + b - 2 * b * (mod(365 * t + 9, 365) < 15
        or abs(mod(365 * t, 365) - 107) < 8 or abs(mod(365 * t, 365) - 225) < 26
        or abs(mod(365 * t, 365) - 303) < 4))
      E: >-
        -(mu + 35.84) * E + beta * S * I * (1 + b - 2 * b * (mod(365 * t + 9, 365) < 15
        or abs(mod(365 * t, 365) - 107) < 8 or abs(mod(365 * t, 365) - 225) < 26
        or abs(mod(365 * t, 365) - 303) < 4))
      I: 35.84 * E - (mu + 100) * I
    parameters: {mu: 0.02, beta: 1800, b: 0.25}

scans:
  coexisting:
    model: seasons
    analysis: attractors
    parameters: {b: {from: 0.004, to: 0.16, points: 40}}
    initial: {S: {from: 0.04, to: 0.07, points: 12}, E: 1e-7, I: 0}
    transient: 200
    record: 40
    max_duration: 1000
    tolerance: 1e-6
  school:
    model: terms
    analysis: regimes
    parameters:
      beta: {from: 700, to: 2000, points: 14}
      b: {from: 0.05, to: 0.3, points: 11}
    initial: {S: 100 / beta, E: 5e-4, I: 2e-4}
    transient: 200
    record: 60
    tolerance: 1e-6
  doubling: # from a point of the annual cycle, which no orbit reaches in time where it is neutral
    model: seasons
    analysis: regimes
    parameters: {b: 0.05417262}
    initial: {S: 0.0564750927, E: 5.2613072e-4, I: 1.8511530e-4}
    transient: 100
    record: 100

figures:
  measles:
    caption: Cycles are named by their length in years, with their family as a subscript.
    columns: 2
    panels:
      - {plot: orbit_diagram, scan: coexisting, variable: I, yscale: log, title: Smooth seasons}
      - {plot: regime_map, scan: school, title: School terms}

checks:
  doubling:
    statement: The annual cycle doubles at b = 0.05417262, where its exponent is 0.
    source: Floquet multipliers in tests/reference/measles.py
    scan: doubling
    where: forcing_cycles == 1
    quantity: lyapunov
    value: 0
    tolerance: 1e-5
  annual_then_biennial:
    statement: So epidemics are annual at b = 0.048, and biennial at b = 0.06.
    source: The doubling above
    scan: coexisting
    select: {b: [0.048, 0.06], attractor: 0}
    quantity: attractor_forcing_cycles - (b > 0.05417262)
    value: 1
  triennial_exponent:
    statement: At b = 0.12 a stable cycle of three years coexists with the biennial one.
    source: Floquet multipliers in tests/reference/measles.py
    scan: coexisting
    select: {b: 0.12}
    where: attractor_forcing_cycles == 3
    quantity: attractor_lyapunov
    value: -0.15545
    tolerance: 0.02
  biennial_in_terms:
    statement: With school terms, the cycle at beta = 1800 and b = 0.25 is biennial and stable.
    source: Floquet multipliers in tests/reference/measles.py
    scan: school
    select: {beta: 1800, b: 0.25}
    where: forcing_cycles == 2
    quantity: lyapunov
    value: -0.16583
    tolerance: 0.02
