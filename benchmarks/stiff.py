"""Sweeps of two stiff ODEs beside CVODE and SciPy's LSODA, at equal measured error.

Both peers have compiled rates and a compiled Jacobian. SciPy's BDF takes its steps in Python, so CVODE
stands for that method. The reference is LSODA at a tolerance of 1e-13. That CVODE's error falls to `ERROR`
shows that the two agree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numba
import numpy as np
from scipy.integrate import odeint

from benchmarks.calibration import Floats, Samples, calibrate, sample_times, sampler, spread
from benchmarks.cvode_peer import cvode
from benchmarks.table import Row, best_in_turn

POINTS, CHECKED, ERROR = 512, 16, 1e-6

#: From the parameter's values and the relative and absolute tolerances to the orbits.
Peer = Callable[[Floats, float, float], Samples]


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    equations: dict[str, str]
    start: dict[str, float]
    #: Of the parameter `k`.
    span: tuple[float, float]
    duration: float
    #: The peers' absolute tolerance over their relative one: about the least size that a variable settles to.
    scale: float
    rates: Callable
    jacobian: Callable

    @property
    def values(self) -> Floats:
        return np.linspace(*self.span, POINTS)

    @property
    def state(self) -> Floats:
        return np.array(list(self.start.values()), float)


def _robertson(u, k):
    slow, fast = k * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] * u[1]
    return -slow, slow - fast, fast


def _robertson_jacobian(u, k):
    y, z = u[1], u[2]
    return (-k, 1e4 * z, 1e4 * y), (k, -1e4 * z - 6e7 * y, -1e4 * y), (0.0, 6e7 * y, 0.0)


def _oregonator(u, k):
    x, y, z = u[0], u[1], u[2]
    return 77.27 * (y + x * (1 - 8.375e-6 * x - y)), (z - (1 + x) * y) / 77.27, k * (x - z)


def _oregonator_jacobian(u, k):
    x, y, s = u[0], u[1], 77.27
    return (s * (1 - 1.675e-5 * x - y), s * (1 - x), 0.0), (-y / s, -(1 + x) / s, 1 / s), (k, 0.0, -k)


ROBERTSON = Sweep(
    "Robertson",
    {"x": "1e4 * y * z - k * x", "y": "k * x - 1e4 * y * z - 3e7 * y^2", "z": "3e7 * y^2"},
    {"x": 1, "y": 0, "z": 0}, (0.02, 0.08), 1e5, 1e-5, _robertson, _robertson_jacobian,
)  # fmt: skip
OREGONATOR = Sweep(
    "Oregonator",
    {"x": "77.27 * (y + x * (1 - 8.375e-6 * x - y))", "y": "(z - (1 + x) * y) / 77.27", "z": "k * (x - z)"},
    {"x": 1, "y": 2, "z": 3}, (0.12, 0.2), 360, 1.0, _oregonator, _oregonator_jacobian,
)  # fmt: skip


@cache
def _callbacks(sweep: Sweep) -> tuple[Callable, Callable]:
    """For SciPy. They fill an array that they are handed, which is faster than making one."""
    rates, jacobian = numba.njit(sweep.rates), numba.njit(sweep.jacobian)

    @numba.njit
    def write_rates(t, u, k, vector, matrix):
        for row, rate in enumerate(rates(u, k)):
            vector[row] = rate
        return vector

    @numba.njit
    def write_jacobian(t, u, k, vector, matrix):
        for row, entries in enumerate(jacobian(u, k)):
            for column, entry in enumerate(entries):
                matrix[row, column] = entry
        return matrix

    return write_rates, write_jacobian


def _lsoda(sweep: Sweep, values: Floats, relative: float, absolute: float) -> Samples:
    (rates, jacobian), times = _callbacks(sweep), np.append(0, sample_times(sweep.duration))
    size, options = len(sweep.start), {"rtol": relative, "atol": absolute, "mxstep": 10**7, "tfirst": True}
    room = np.empty(size), np.empty((size, size))
    return np.array([odeint(rates, sweep.state, times, (k, *room), jacobian, **options)[1:] for k in values])


@cache
def _reference(sweep: Sweep) -> Samples:
    return _lsoda(sweep, spread(sweep.values, CHECKED), 1e-13, 1e-16 * sweep.scale)


def compare(sweep: Sweep) -> Iterator[Row]:
    few, model = (
        spread(sweep.values, CHECKED),
        {"kind": "ode", "equations": sweep.equations, "parameters": {"k": 1}},
    )
    peers: dict[str, Peer] = {
        "CVODE": cvode(sweep.rates, sweep.jacobian, sweep.state, sample_times(sweep.duration)),
        "SciPy's LSODA": partial(_lsoda, sweep),
    }

    def ours_at(values: Floats, tolerance: float) -> Callable[[], Samples]:
        return sampler(model, sweep.start, {"k": values}, sweep.duration, tolerance)

    def peer_at(peer: Peer, tolerance: float) -> Callable[[], Samples]:
        return partial(peer, few, tolerance, tolerance * sweep.scale)

    tolerance, error = calibrate(partial(ours_at, few), _reference(sweep), ERROR)
    work = f"orbit, {sweep.name} to t = {sweep.duration:g}"
    for name, peer in peers.items():
        peer_tolerance, peer_error = calibrate(partial(peer_at, peer), _reference(sweep), ERROR)
        ours, theirs = best_in_turn([ours_at(sweep.values, tolerance), peer_at(peer, peer_tolerance)])
        accuracy = f"error {error:.1e} beside {peer_error:.1e}"
        yield Row(work, 1e6 * ours / POINTS, "µs a point", name, 1e6 * theirs / CHECKED, accuracy)


def measure() -> list[Row]:
    return [*compare(ROBERTSON), *compare(OREGONATOR)]
