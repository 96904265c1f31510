title: The Beverton-Holt model of contest competition
source: Beverton, Holt (1957). On the dynamics of exploited fish populations.
kind: map
equations:
  x: R * x / (1 + (R - 1) * x / K)
parameters: {R: 2, K: 1}
valid_where: R >= 1
