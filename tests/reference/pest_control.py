"""Reference values for the study `pest_control`. Run it to print them."""

import math

from scipy.integrate import solve_ivp
from scipy.optimize import brentq


def return_map(predators, limit=0.6, release=0.05):
    """The predators just before the next treatment, from those just before one, and the time between."""

    def reaches_limit(_, state):
        return state[0] - limit

    def rates(_, state):
        n, p = state
        return n * (1 - n) - n * p, p * (0.5 * n - 0.4)

    reaches_limit.terminal, reaches_limit.direction = True, 1
    start = limit / 2, predators + release
    run = solve_ivp(rates, (0, 1000), start, "DOP853", rtol=1e-13, atol=1e-15, events=reaches_limit)
    return run.y[1, -1], run.t[-1]


def values():
    predators = brentq(lambda p: return_map(p)[0] - p, 0.01, 0.3, xtol=1e-14)
    period = return_map(predators)[1]
    slope = (return_map(predators + 1e-5)[0] - return_map(predators - 1e-5)[0]) / 2e-5
    return {"period": period, "predators": predators, "contraction": math.log(abs(slope)) / period}


if __name__ == "__main__":
    print(values())
