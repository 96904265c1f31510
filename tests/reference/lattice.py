"""Reference values for the study `lattice`. Run it to print them."""

import math

import numpy as np
from scipy.fft import irfft2, rfft2

A, R, V, RHO = 130, 0.5, 0.25, 0.6


def one_site(x, y, rho, transient=10_000, record=200_000):
    """The largest exponent and the largest y of the attractor that a start reaches."""
    dx, dy, growth, top = 1.0, 0.0, 0.0, 0.0
    for n in range(transient + record):
        births = A * math.exp(-rho * x - y)
        dx, dy = births * (-rho * y * dx + (1 - y) * dy), R * dx + V * dy
        x, y = births * y, R * x + V * y
        length = math.hypot(dx, dy)
        dx, dy = dx / length, dy / length
        if n >= transient:
            growth, top = growth + math.log(length), max(top, y)
    return growth / record, top


def weights(kernel, radius=15):
    """By the offset on a 50 x 50 torus."""
    offsets = np.minimum(np.arange(50), 50 - np.arange(50))
    squared = np.add.outer(offsets**2, offsets**2)
    disc = squared <= radius**2
    shapes = {
        "square": np.maximum.outer(offsets, offsets) <= radius,
        "circle": disc,
        "gaussian": disc * np.exp(-squared / radius),
    }
    found = shapes[kernel] * (squared > 0)
    return found / found.sum()


def adults(x, y, weight, m, steps):
    spectrum = rfft2(weight)
    for _ in range(steps):
        x, y = A * y * np.exp(-RHO * x - y), R * x + V * y + m * V * (irfft2(rfft2(y) * spectrum) - y)
    return y


def perturbed_centre(kernel, start, steps):
    """The adults on the torus of figure 3."""
    y = np.full((50, 50), 0.01)
    y[24, 24] = start
    return adults(0.01, y, weights(kernel), 0.4, steps)


def threshold(kernel):
    """The first whole start of the centre that moves more than 4 sites a fifth away from the median."""
    for start in range(1, 16):
        y = perturbed_centre(kernel, start, 2400)
        if np.count_nonzero(abs(y / np.median(y) - 1) > 0.2) > 4:
            return start
    return math.nan


def is_incoherent(radius, m):
    """Whether adjacent sites end with a correlation below a half, from the starts of figure 9."""
    start = np.random.default_rng(radius).uniform(0.4, 1.7, (50, 50))
    y = np.log(adults(0.001, start, weights("gaussian", radius), m, 2400))
    return np.corrcoef(y[1:].ravel(), y[:-1].ravel())[0, 1] < 0.5


def values():
    exponent, top = one_site(0.01, 0.01, RHO, record=4000)
    crowded = [one_site(0.01, y, 0.8, record=50_000)[0] for y in (0.01, 0.1, 1, 2, 5, 10, 15, 20)]
    return {
        "top_of_the_cycle": top,
        "exponent_of_the_cycle": exponent,
        "exponent_of_the_chaos": one_site(0.01, 15, RHO)[0],
        "stronger_chaos": max(crowded),
        "weaker_chaos": min(crowded),
        **{f"sites_in_the_{kernel}": np.count_nonzero(weights(kernel)) for kernel in ("square", "circle")},
        **{f"ten_steps_{k}": perturbed_centre(k, 15, 10)[24, 30] for k in ("circle", "square", "gaussian")},
        **{f"threshold_{kernel}": threshold(kernel) for kernel in ("circle", "gaussian")},
        "weak_migration_is_incoherent": np.mean(
            [is_incoherent(r, 0.5) for r in (2, 3, 4, 6, 10, 15, 20, 24)]
        ),
    }


if __name__ == "__main__":
    for name, value in values().items():
        print(name, value)
