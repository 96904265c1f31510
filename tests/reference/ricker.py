"""Reference values for the study `ricker`: x' = x (alpha + (-1)^n rho) exp(-x). Run it to print them."""

import numpy as np
from scipy.optimize import brentq, fsolve

FIGURE_7 = {
    "a": (2.7, 10.5), "b": (7.37, 10.5), "c": (10, 10.5), "d": (5.68, 10.5),
    "e": (6.5, 12), "f": (8.7, 10.5), "g": (0, 18.59), "h": (5.7, 12),
}  # fmt: skip


def iterate(x, alpha, rho, steps):
    """The state after some steps, of which the first is a good year."""
    for n in range(steps):
        x = x * (alpha + (-1) ** n * rho) * np.exp(-x)
    return x


def orbit(x, alpha, rho, steps):
    """The states at steps 0 to `steps`, and the slope of the map at each but the last."""
    states, slopes = [x], []
    for n in range(steps):
        growth = (alpha + (-1) ** n * rho) * np.exp(-x)
        slopes.append(growth * (1 - x))
        x = x * growth
        states.append(x)
    return np.array(states), np.array(slopes)


def attractor(start, alpha, rho):
    """The values of the cycle that a start reaches, and its exponent."""
    states, slopes = orbit(iterate(start, alpha, rho, 5000), alpha, rho, 64)
    period = next(p for p in range(1, 65) if abs(states[p] - states[0]) < 1e-9)
    return states[:period], np.log(np.abs(slopes[:period])).mean()


def bifurcation(period, multiplier, guess, alpha=None, rho=None):
    """The state, and the parameter that is not given, at which a cycle has that multiplier."""

    def residual(unknowns):
        x, free = unknowns
        states, slopes = orbit(x, *((free, rho) if alpha is None else (alpha, free)), period)
        return states[-1] - x, slopes.prod() - multiplier

    found, _, solved, message = fsolve(residual, guess, xtol=1e-12, full_output=True)
    assert solved == 1, message
    return found


def doubling(period, start, alpha, rho):
    """The alpha at which the cycle doubles that `start` reaches at a smaller `alpha`."""
    return bifurcation(period, -1, (iterate(start, alpha, rho, 2000), alpha), rho=rho)[1]


def coexisting(alpha, rho):
    """The two cycles, the one with the larger basin first, from starts spread over (0, ln(alpha + rho)]."""
    starts = (np.arange(20_000) + 0.5) / 20_000 * np.log(alpha + rho)
    ends = iterate(starts, alpha, rho, 1000)
    peaks_in_phase = iterate(ends, alpha, rho, 1) > ends
    for series, basin in enumerate((peaks_in_phase, ~peaks_in_phase), 1):
        cycle, exponent = attractor(np.median(ends[basin]), alpha, rho)
        found = {"period": len(cycle), "low": cycle.min(), "high": cycle.max(), "exponent": exponent}
        for name, value in (found | {"share": basin.mean()}).items():
            yield f"series_{series}_at_{alpha}_{name}", value


def end_of_the_doublings():
    """The first alpha in the window of period 3, in steps of 0.001, with a positive exponent."""
    alpha = np.arange(24_300, 24_500) / 1000
    _, slopes = orbit(iterate(np.ones(alpha.size), alpha, 0, 5000), alpha, 0, 10_000)
    return alpha[np.log(np.abs(slopes)).mean(axis=0) > 1e-3][0]


def gain(alpha, rho=1e-6):
    """The relative swing of the 2-cycle, over that of the forcing."""
    first = brentq(lambda x: iterate(x, alpha, rho, 2) - x, 1, 2, xtol=1e-15)
    second = iterate(first, alpha, rho, 1)
    return abs(second - first) / (second + first) / (rho / alpha)


def values():
    fold = bifurcation(2, 1, (3, 0.5), alpha=9.5)
    return {
        "second_doubling": doubling(2, 1, 12.4, 0),
        "third_doubling_exactly": doubling(4, 1, 14.2, 0),
        "fold_at_9.5": fold[1],
        "fold_state_at_9.5": fold[0],
        "fold_at_12": bifurcation(2, 1, (3.4, 1.7), alpha=12)[1],
        "doubling_of_series_1": doubling(2, 1, 10.8, 1),
        "doubling_of_series_2": doubling(2, 4.4, 13.9, 1),
        "response_far_from_resonance": gain(5),
        "resonance": gain(7.389, 0.01),
        "window_22_closes": end_of_the_doublings(),
        "period_at_16": len(attractor(1, 16, 0)[0]),
        **dict(coexisting(9.5, 0.3)),
        **dict(coexisting(12, 1)),
        **{f"exponent_7{panel}": attractor(1, alpha, rho)[1] for panel, (rho, alpha) in FIGURE_7.items()},
    }


if __name__ == "__main__":
    for name, value in values().items():
        print(name, value)
