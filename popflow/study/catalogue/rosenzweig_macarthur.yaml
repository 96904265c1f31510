title: Logistic prey and a predator that saturates
source: >-
  Rosenzweig, MacArthur (1963), Graphical representation and stability conditions of predator-prey
  interactions.
kind: ode
equations:
  N: r * N * (1 - N / K) - a * N * P / (1 + a * h * N)
  P: e * a * N * P / (1 + a * h * N) - m * P
parameters: {r: 1, K: 3, a: 1, h: 1, e: 0.5, m: 0.2}
