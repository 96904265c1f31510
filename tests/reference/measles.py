"""Reference values for the study `measles`. Run it to print them."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

MU, LATENCY, RECOVERY = 0.02, 35.84, 100
#: The days on which each term and each holiday ends, in turn from a holiday.
ENDS = [6, 99, 115, 199, 251, 299, 307, 356, 365]


def follow(logs, transmission, start, stop):
    """The logarithms of S, E and I at `stop`."""

    def rates(t, state):
        s, e, i = np.exp(state)
        infection = transmission(t) * s * i
        return (MU - infection) / s - MU, infection / e - MU - LATENCY, LATENCY * e / i - MU - RECOVERY

    return solve_ivp(rates, (start, stop), logs, "LSODA", rtol=1e-12, atol=1e-12).y[:, -1]


def smooth_years(b, years=1):
    return lambda logs: follow(logs, lambda t: 1800 * (1 + b * math.cos(2 * math.pi * t)), 0, years)


def school_years(beta, b, years):
    def advance(logs):
        for part, (start, stop) in years * list(enumerate(zip([0, *ENDS], ENDS, strict=False))):
            rate = beta * (1 + b if part % 2 else 1 - b)
            logs = follow(logs, lambda _, rate=rate: rate, start / 365, stop / 365)
        return logs

    return advance


def cycle(advance, guess):
    """A fixed point of `advance` by Newton's method, and its Floquet multiplier of largest size."""
    logs = fsolve(lambda logs: advance(logs) - logs, np.log(guess), epsfcn=1e-10, xtol=1e-9)
    jacobian = [(advance(logs + shift) - advance(logs - shift)) / 2e-4 for shift in 1e-4 * np.eye(3)]
    return np.exp(logs), max(np.linalg.eigvals(jacobian), key=abs)


def annual(b):
    return cycle(smooth_years(b), [0.055, 5e-4, 2e-4])


def values():
    triennial = cycle(smooth_years(0.12, 3), [0.07, 3e-3, 1e-3])
    in_terms = cycle(school_years(1800, 0.25, 2), [0.058, 4.3e-4, 1.6e-4])
    return {
        "doubling": math.log(-annual(0.05417262)[1].real),
        "triennial_exponent": math.log(abs(triennial[1])) / 3,
        "biennial_in_terms": math.log(abs(in_terms[1])) / 2,
    }


if __name__ == "__main__":
    doubling = brentq(lambda b: annual(b)[1].real + 1, 0.053, 0.056, xtol=1e-9)
    print(values(), "doubling at", doubling, "from", annual(doubling)[0].tolist())
