"""Reference values for the study `pulse_vaccination`. Run it to print them."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

M, BETA, G = 0.02, 1800, 100


def next_pulse(logs, p, interval):
    """The logarithms of S and I just after a pulse, from those just after the one before."""

    def rates(_, state):
        s, i = np.exp(state)
        return M / s - BETA * i - M, BETA * s - M - G

    before = solve_ivp(rates, (0, interval), logs, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    return before + np.array([math.log(1 - p), 0])


def exponent(p, interval):
    """The largest Floquet exponent of the endemic cycle that repeats after each pulse."""
    logs = fsolve(lambda logs: next_pulse(logs, p, interval) - logs, np.log([0.05, 1e-4]), xtol=1e-11)
    ends = [[next_pulse(logs + sign * shift, p, interval) for shift in 1e-5 * np.eye(2)] for sign in (1, -1)]
    return math.log(max(abs(np.linalg.eigvals(np.subtract(*ends) / 2e-5)))) / interval


def values():
    return {"endemic_exponent": exponent(0.1, 1)}


if __name__ == "__main__":
    print(values())
