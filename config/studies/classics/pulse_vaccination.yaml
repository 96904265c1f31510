title: Vaccination in pulses
# An SIR model of measles in which a share p of the susceptibles is vaccinated every T years. S and I are shares
# of the population. Without the disease S follows a cycle whose mean is
#   1 - p / (m T (1 + p / (exp(m T) - 1))),
# and the disease cannot invade where that is below (m + g) / beta.

models:
  campaigns:
    kind: ode
    equations:
      S: m - beta * S * I - m * S
      I: beta * S * I - (m + g) * I
    parameters: {m: 0.02, beta: 1800, g: 100, p: 0.5, T: 1}
    events:
      campaign: {every: T, set: {S: (1 - p) * S}}

scans:
  eradication:
    model: campaigns
    analysis: regimes
    parameters:
      p: {from: 0.02, to: 0.7, points: 69}
      T: {from: 0.2, to: 2.5, points: 47}
    initial: {S: 0.055, I: 1e-4}
    transient: 300
    record: 200
    tolerance: 1e-6
  endemic: {model: campaigns, analysis: regimes, parameters: {p: 0.1, T: 1}, initial: {S: 0.055, I: 1e-4}}
  outbreaks:
    model: campaigns
    analysis: orbit
    parameters: {p: [0.4, 0.52], T: 2}
    initial: {S: 0.055, I: 1e-4}
    record: 30
    sample_every: 0.01

figures:
  pulse_vaccination:
    caption: The disease dies out where campaigns are large and frequent. Cycles are counted in campaigns.
    columns: 2
    panels:
      - {plot: regime_map, scan: eradication, x: p, y: T, borders: I, title: Eradication right of the line}
      - {plot: scalar_map, scan: eradication, x: p, y: T, variable: I_mean, title: Prevalence}
      - {plot: time_series, scan: outbreaks, variables: S, title: A campaign every two years}
      - {plot: time_series, scan: outbreaks, variables: I, yscale: log, title: Outbreaks or eradication}

checks:
  border:
    statement: The disease dies out exactly where the mean of the disease-free S is below (m + g) / beta.
    source: The closed form above
    scan: eradication
    where: regime != undecided
    quantity: I_alive == (1 - p / (m * T * (1 + p / (exp(m * T) - 1))) > (m + g) / beta)
    value: 1
  disease_free_mean:
    statement: There S has that mean.
    source: The closed form above
    scan: eradication
    where: I_alive == 0
    quantity: S_mean / (1 - p / (m * T * (1 + p / (exp(m * T) - 1))))
    value: 1
    tolerance: 1e-6
  disease_free_exponent:
    statement: Its exponent is the larger of the disease's growth when rare and the rate at which S recovers.
    source: The closed form above
    scan: eradication
    where: I_alive == 0
    quantity: lyapunov - max(beta * S_mean - m - g, log(1 - p) / T - m)
    value: 0
    tolerance: 1e-4
  endemic_exponent:
    statement: A yearly campaign with p = 0.1 leaves a stable cycle of one year.
    source: Floquet multipliers in tests/reference/pulse_vaccination.py
    scan: endemic
    where: forcing_cycles == 1
    quantity: lyapunov
    value: -0.18059
    tolerance: 0.002
  campaigns:
    statement: Thirty years hold fifteen campaigns.
    source: Counting
    scan: outbreaks
    quantity: campaign_count
    value: 15
