"""Reference values for the study `outbreaks`. Run it to print them."""

import math
from fractions import Fraction

import numpy as np
from scipy.integrate import cumulative_simpson, solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

K, XI, L, TAU = 15_000, 5000, 1000, 48


def leading_root(gain, delay):
    """Of u'(t) = -gain u(t - delay), to which each equation reduces near its equilibrium."""
    return lambertw(-gain * delay) / delay


def hopf(rate, equilibrium):
    """The factor on `rate` at which d ln N/dt = factor rate(ln N(t - 1)) loses its equilibrium."""
    gain = -rate(math.log(equilibrium) + 1e-20j).imag / 1e-20
    return brentq(lambda factor: leading_root(factor * gain, 1).real, 0.5, 5, xtol=1e-13)


def hutchinson(log_n):
    return 1 - np.exp(log_n)


def threshold(log_n):
    n = np.exp(log_n)
    return (1 - n / K) * (1 - n / XI)


def integrate(rate, factors, history, delays, kept, nodes):
    """ln N over the last `kept` delays, a row for each factor; it stays at 50 once it has got there.

    The rate depends on the past alone, so each delay is one quadrature.
    """
    factors = np.reshape(factors, (-1, 1))
    past, pieces = np.full((len(factors), nodes + 1), math.log(history)), []
    for number in range(delays):
        rise = cumulative_simpson(factors * rate(past), dx=1 / nodes, initial=0)
        past = np.minimum(past[:, -1:] + rise, 50)
        if number >= delays - kept:
            pieces.append(past[:, 1:])
    return np.hstack(pieces)


def hutchinson_cycle(r, delays, kept, nodes):
    (log_n,) = integrate(hutchinson, r, 0.5, delays, kept, nodes)
    (before,) = np.nonzero((log_n[:-1] < 0) & (log_n[1:] >= 0))
    crossings = (before + log_n[before] / (log_n[before] - log_n[before + 1])) / nodes
    found = {
        "period": np.diff(crossings)[-1],
        "peak": np.exp(log_n.max()),
        "trough": log_n.min() / np.log(10),
    }
    return {f"hutchinson_{name}_{r}".replace(".", "_"): value for name, value in found.items()}


def end_of_the_cycle():
    """The last U with equal peaks, and the first with an escape, from the history 6000."""
    factors = np.r_[3.42, 3.43, 3.44:3.46:0.0005, 3.46:3.49:0.001]
    orbits = integrate(threshold, factors, 6000, 4000, 300, 64)
    peaks = [u[1:-1][(u[1:-1] > u[:-2]) & (u[1:-1] > u[2:])] for u in orbits]
    is_cycle = [tops.size > 10 and np.ptp(tops) < 0.003 for tops in peaks]
    return factors[is_cycle].max(), factors[orbits[:, -1] == 50].min()


def first_escape(history):
    factors = np.linspace(2.4, 3.6, 121)
    return factors[integrate(threshold, factors, history, 400, 1, 64)[:, -1] == 50].min()


def gompertz(t, r=Fraction(17, 1000), q=Fraction(7, 1000), history=10):
    """Equation 9 is linear in ln(N / K) + q / r, which is so a polynomial on each delay."""
    series = sum((-r * (t - (k - 1) * TAU)) ** k / math.factorial(k) for k in range(t // TAU + 2))
    return K * math.exp((math.log(history / K) + q / r) * series - q / r)


def invader(r=0.0016, history=1500):
    """When equation 8 reaches L, and its last value before that at a multiple of 0.25."""

    def arrival(t, n, past):
        return n[0] - L - 1e-6

    def rate(t, n, past):
        return r * n * np.log(K / past(t - TAU)) * np.cbrt(n - L)

    arrival.terminal = True
    options = {"method": "DOP853", "rtol": 1e-11, "atol": 0, "dense_output": True, "events": arrival}
    past = lambda t: np.array([history], float)  # noqa: E731
    for begin in range(0, 600, TAU):
        piece = solve_ivp(rate, (begin, begin + TAU), past(begin), args=(past,), **options)
        past = piece.sol
        if piece.status == 1:
            return piece.t[-1], past(piece.t[-1] // 0.25 * 0.25)[0]
    raise AssertionError("the orbit stays above L")


def values():
    root, (arrival, last), (cycle_ends, chaos_ends) = leading_root(0.017, TAU), invader(), end_of_the_cycle()
    cycle = np.exp(integrate(threshold, 2.5, 4000, 600, 100, 1000))
    harvested = integrate(lambda u: 3 * hutchinson(u) - 0.007 * TAU, 1, 10 / K, 31, 10, 200)
    # The losses q only move the equilibrium. The factors are (r - q) tau for equation 10, and r tau for 9.
    share = 0.3
    return {
        "hutchinson_hopf": hopf(hutchinson, 1),
        "harvested_hutchinson_hopf": hopf(lambda u: (hutchinson(u) - share) / (1 - share), 1 - share),
        "harvested_gompertz_hopf": hopf(lambda u: -u - share, math.exp(-share)),
        "threshold_hopf": hopf(threshold, XI),
        "gompertz_decay_rate": root.real,
        "gompertz_frequency": abs(root.imag),
        **{f"gompertz_at_{t}": gompertz(t) for t in (100, 250, 500)},
        "fatal_outbreak": gompertz(1500),
        "second_outbreak": max(map(gompertz, range(240, 1501, 2))),
        "single_outbreak": max(gompertz(t, q=0) for t in range(240, 1501, 2)) / K,
        "relaxation_cycle": np.exp(harvested.min()),
        **hutchinson_cycle(1.6, 1500, 20, 400),
        **hutchinson_cycle(2, 200, 20, 1000),
        **hutchinson_cycle(4, 100, 40, 4000),
        **hutchinson_cycle(7, 500, 330, 8000),
        "threshold_trough": cycle.min(),
        "threshold_peak": cycle.max(),
        "cycle_destroyed": cycle_ends,
        "attractor_destroyed": chaos_ends,
        "escape_from_4000": first_escape(4000),
        "escape_from_1000": first_escape(1000),
        "invader_removed": last,
        "invader_reaches_threshold": arrival,
    }


if __name__ == "__main__":
    for name, value in values().items():
        print(name, value)
