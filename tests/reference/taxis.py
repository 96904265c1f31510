"""Reference values for the study `taxis`, on an interval of length 1. Run it to print them."""

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq

DELTA_N, DELTA_V = 0.05, 1e-5
#: kappa and delta_P.
FIGURES = {"figure_1": (6, 0.2), "figure_2": (2, 0.05)}


def leading_root(pc, kappa, delta_p, k=np.pi):
    """Of the uniform state, for N and P that vary as cos(k x) and a velocity that varies as sin(k x)."""
    prey = 1 - pc
    matrix = [
        [-prey - DELTA_N * k**2, -prey, 0],
        [0, -delta_p * k**2, -pc * k],
        [-kappa * k, 0, -DELTA_V * k**2],
    ]
    return max(np.linalg.eigvals(matrix), key=lambda root: root.real)


def linear_theory(figure):
    kappa, delta_p = FIGURES[figure]
    critical = brentq(lambda kappa: leading_root(0.5, kappa, delta_p).real, 0.01, 6, xtol=1e-13)
    first, last = (
        brentq(lambda pc: leading_root(pc, kappa, delta_p).real, end, 0.5, xtol=1e-13)
        for end in (0.001, 0.999)
    )
    return {
        f"threshold_of_{figure}": critical,
        f"frequency_of_{figure}": abs(leading_root(0.5, critical, delta_p).imag),
        f"first_unstable_of_{figure}": first,
        f"last_unstable_of_{figure}": last,
    }


def simulate(pc, kappa, delta_p, times, cells):
    """Prey and predators, a row for each time, by finite volumes with velocities on the faces."""

    def rate(state, t):
        # Cell by cell: N, P, and v on its right face, which stays 0 at the wall.
        n, p, v = state[0::3], state[1::3], state[2:-1:3]
        slope = (n[1:] - n[:-1]) * cells
        flux = np.zeros((cells + 1, 3))
        flux[1:-1, 0] = -DELTA_N * slope
        flux[1:-1, 1] = v * (p[1:] + p[:-1]) / 2 - delta_p * (p[1:] - p[:-1]) * cells
        flux[1:-1, 2] = v
        change = (flux[:-1] - flux[1:]) * cells
        change[:, 0] += n * (1 - p - n)
        change[:-1, 2] = kappa * slope + DELTA_V * (change[:-1, 2] - change[1:, 2]) * cells
        change[-1, 2] = 0
        return change.ravel()

    x = (np.arange(cells) + 0.5) / cells
    start = np.column_stack([0.5 * (1 + 0.5 * np.cos(np.pi * x)), np.full(cells, pc), 0 * x]).ravel()
    states = odeint(rate, start, np.r_[0, times], ml=4, mu=4, rtol=1e-5, atol=1e-8, mxstep=10**6)[1:]
    return states[:, 0::3], states[:, 1::3]


def peaks_per_period(pc, kappa):
    """The number of peaks of the mean prey after which their height repeats, within 1% of the swing."""
    mean = simulate(pc, kappa, 0.2, np.linspace(150, 180, 3001), 32)[0].mean(axis=1)
    peaks = mean[1:-1][(mean[1:-1] > mean[:-2]) & (mean[1:-1] > mean[2:])]
    return next(k for k in range(1, len(peaks)) if np.all(abs(peaks[k:] - peaks[:-k]) < 0.01 * np.ptp(mean)))


def averages(pc):
    """Prey and consumption over space and t = 300 to 600."""
    n, p = simulate(pc, *FIGURES["figure_2"], np.linspace(300, 600, 3001), 100)
    label = f"{pc}".replace(".", "_")
    return {f"prey_at_{label}": n.mean(), f"consumption_at_{label}": (n * p).mean()}


def values():
    parts = [*map(linear_theory, FIGURES), *map(averages, (0.2, 0.5, 1, 1.5))]
    # A sample of the map of strengths: the paper's three points, and the strongest taxis.
    peaks = [peaks_per_period(*point) for point in [(0.22, 6), (0.47, 6), (0.65, 6), (0.3, 7.9), (0.9, 7.9)]]
    parts.append({"plain_cycles_in_a_short_habitat": max(peaks)})
    return {name: value for part in parts for name, value in part.items()}


if __name__ == "__main__":
    for name, value in values().items():
        print(name, value)
