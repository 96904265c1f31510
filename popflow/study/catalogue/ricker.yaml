title: Ricker's model of stock and recruitment
source: Ricker (1954). Stock and recruitment. Journal of the Fisheries Research Board of Canada 11.
kind: map
equations:
  x: x * exp(r * (1 - x / K))
parameters: {r: 2.2, K: 1}
