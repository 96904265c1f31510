"""What the sweeps of flows share: where orbits are sampled, and the tolerance that gives a wanted error.

The error of a sweep is the median, over a few of its points, of each one's largest relative error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.settings.grid import Points
from popflow.study.loading import load

SAMPLES = 20
#: The tolerances that popflow accepts.
OUR_TOLERANCES = (1e-13, 1e-3)

Floats = NDArray[np.float64]
#: [point, time, variable].
Samples = NDArray[np.float64]


def sample_times(duration: float) -> Floats:
    return duration / SAMPLES * np.arange(1, SAMPLES + 1)


def spread(values: Floats, count: int) -> Floats:
    """The middle value of each of `count` equal parts."""
    return values[len(values) // count // 2 :: len(values) // count]


def computer(**settings: Any) -> Callable[[], dict[str, np.ndarray]]:
    """A function that computes the scan with these keys at all its points."""
    scan = load({"scans": {"sweep": settings}}).scans["sweep"]
    points = Points.on(scan.grid())
    return lambda: scan.compute(points)


def sampler(
    model: dict[str, Any], start: dict[str, float], axis: dict[str, Floats], duration: float, tolerance: float
) -> Callable[[], Samples]:
    """A function that gives popflow's orbits at the `sample_times`."""
    every = duration / SAMPLES
    times = {"transient": every, "record": duration - every, "sample_every": every}
    compute = computer(
        model=model, analysis="orbit", parameters=axis, initial=start, tolerance=tolerance, **times
    )

    def sample() -> Samples:
        found = compute()
        return np.stack([found[name] for name in start], axis=-1)

    return sample


def error_of(samples: Samples, reference: Samples) -> float:
    """Infinite if most points have failed."""
    errors = np.abs(samples / reference - 1).max(axis=(1, 2))
    return float(np.median(np.where(np.isnan(errors), np.inf, errors)))


def calibrate(
    run_at: Callable[[float], Callable[[], Samples]],
    reference: Samples,
    target: float,
    limits: tuple[float, float] = OUR_TOLERANCES,
) -> tuple[float, float]:
    """The tolerance within `limits` that comes nearest to the `target` error, and its error."""
    tolerance, errors = float(np.clip(target / 50, *limits)), {}
    while len(errors) < 10 and tolerance not in errors:
        errors[tolerance] = error_of(run_at(tolerance)(), reference)
        # Errors are about proportional to the tolerance. Where they are not, damping ends the search.
        correction = np.clip(target / errors[tolerance], 1e-3, 1e3) ** min(1, 3 / len(errors))
        tolerance = float(np.clip(tolerance * correction, *limits))
    return min(errors.items(), key=lambda trial: abs(np.log(trial[1] / target)))
