title: Delayed production with humped feedback
source: Mackey, Glass (1977), Oscillation and chaos in physiological control systems.
kind: delay
equations:
  x: beta * x(t - tau) / (1 + x(t - tau)^n) - gamma * x
parameters: {beta: 0.2, gamma: 0.1, n: 10, tau: 17}
