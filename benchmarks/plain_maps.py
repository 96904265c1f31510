"""Four maps written out by hand, with the plain ways to find their periods and exponents.

Each `step(state, vector, parameters, n)` gives the next state and the tangent vector's image as tuples. The
same text serves NumPy and JAX, on arrays of points, and numba, on one point; `bare` leaves the vector out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numpy as np

TRANSIENT, RECORD = 4500, 500


def ricker_bare(state, parameters, n):
    (x,), (alpha, rho) = state, parameters
    return (x * (alpha - rho if n % 2 else alpha + rho) * np.exp(-x),)


def ricker_step(state, vector, parameters, n):
    (x,), (alpha, rho) = state, parameters
    factor = (alpha - rho if n % 2 else alpha + rho) * np.exp(-x)
    return (x * factor,), (factor * (1 - x) * vector[0],)


def predator_prey_bare(state, parameters, n):
    (x, y, z), (c, gamma, r, rho, v) = state, parameters
    escape = np.exp(-gamma * z)
    return r * y * escape, x * np.exp(-rho * x - y) + v * y, -c * r * y * np.expm1(-gamma * z)


def predator_prey_step(state, vector, parameters, n):
    (x, y, z), (dx, dy, dz), (c, gamma, r, rho, v) = state, vector, parameters
    escape, caught, survival = np.exp(-gamma * z), -np.expm1(-gamma * z), np.exp(-rho * x - y)
    hunted = gamma * y * escape * dz
    return (r * y * escape, x * survival + v * y, c * r * y * caught), (
        r * (escape * dy - hunted),
        survival * (dx - x * (rho * dx + dy)) + v * dy,
        c * r * (caught * dy + hunted),
    )


def theta_ricker_bare(state, parameters, n):
    (x,), (b, r, s) = state, parameters
    return (x * np.exp(r * (1 - x**b) + s * np.sin(np.log(x))),)


def theta_ricker_step(state, vector, parameters, n):
    (x,), (b, r, s) = state, parameters
    crowding, size = x**b, np.log(x)
    factor = np.exp(r * (1 - crowding) + s * np.sin(size))
    return (x * factor,), (factor * (1 - r * b * crowding + s * np.cos(size)) * vector[0],)


def hassell_bare(state, parameters, n):
    (x,), (b, r) = state, parameters
    return (r * x * (1 + x) ** -b,)


def hassell_step(state, vector, parameters, n):
    (x,), (b, r) = state, parameters
    factor = r * (1 + x) ** -b
    return (x * factor,), (factor * (1 - b * x / (1 + x)) * vector[0],)


@dataclass(frozen=True)
class PlainMap:
    """A map as popflow reads it and as written by hand. Parameters are in alphabetical order."""

    name: str
    model: dict[str, Any]
    start: dict[str, float]
    draw: Callable[[np.random.Generator, int], dict[str, np.ndarray]]
    bare: Callable
    step: Callable

    @property
    def forcing_period(self) -> int:
        return self.model.get("forcing_period", 1)

    @property
    def longest_period(self) -> int:
        return 128 * self.forcing_period


def _draw_ricker(rng, count):
    rho, alpha = np.sort(rng.uniform(0, 25, (2, count)), axis=0)
    return {"alpha": alpha, "rho": rho}


def _draw_predator_prey(rng, count):
    rho, gamma = np.array([(0.11, 0.33), (0.11, 1.5), (1.5, 0.33)])[rng.integers(3, size=count)].T.copy()
    r, v = rng.uniform(0, 60, count), rng.uniform(0, 1, count)
    return {"c": np.full(count, 0.9), "gamma": gamma, "r": r, "rho": rho, "v": v}


def _draw_theta_ricker(rng, count):
    return {"b": rng.uniform(0.5, 1.2, count), "r": rng.uniform(1.5, 3.5, count), "s": np.full(count, 0.2)}


def _draw_hassell(rng, count):
    return {"b": rng.uniform(1, 10, count), "r": rng.uniform(2, 200, count)}


RICKER = PlainMap(
    "periodic Ricker",
    {
        "kind": "map",
        "equations": {"x": "x * (alpha + (-1)^n * rho) * exp(-x)"},
        "parameters": {"alpha": 10, "rho": 0},
        "forcing_period": 2,
    },
    {"x": 1.0},
    _draw_ricker,
    ricker_bare,
    ricker_step,
)
PREDATOR_PREY = PlainMap(
    "predator-prey",
    {
        "kind": "map",
        "equations": {
            "x": "r * y * exp(-gamma * z)",
            "y": "x * exp(-rho * x - y) + v * y",
            "z": "c * r * y * (1 - exp(-gamma * z))",
        },
        "parameters": {"c": 0.9, "gamma": 0.33, "r": 2, "rho": 0.11, "v": 0.3},
    },
    {"x": 1.5, "y": 1.5, "z": 0.5},
    _draw_predator_prey,
    predator_prey_bare,
    predator_prey_step,
)
THETA_RICKER = PlainMap(
    "theta-Ricker with log and sin",
    {
        "kind": "map",
        "equations": {"x": "x * exp(r * (1 - x^b) + s * sin(log(x)))"},
        "parameters": {"b": 1, "r": 2, "s": 0.2},
    },
    {"x": 0.5},
    _draw_theta_ricker,
    theta_ricker_bare,
    theta_ricker_step,
)
HASSELL = PlainMap(
    "Hassell",
    {"kind": "map", "equations": {"x": "r * x * (1 + x)^-b"}, "parameters": {"b": 5, "r": 50}},
    {"x": 0.5},
    _draw_hassell,
    hassell_bare,
    hassell_step,
)


def numpy_batch(
    plain: PlainMap, values: dict[str, np.ndarray], transient: int, record: int, tolerance: float = 1e-7
) -> tuple[np.ndarray, np.ndarray]:
    """The period (0 for none) and the largest exponent of all points at once."""
    parameters = tuple(values.values())
    count = len(parameters[0])
    state = tuple(np.full(count, x) for x in plain.start.values())
    for n in range(transient):
        state = plain.bare(state, parameters, n)
        if n % 256 == 0:
            state = tuple(np.where(x < 1e-300, 0, x) for x in state)
    vector, growth = tuple(np.ones(count) for _ in state), np.zeros(count)
    period, watch_from = np.zeros(count, int), transient + record - plain.longest_period
    for n in range(transient, transient + record):
        if n == watch_from:
            reference = state
        state, vector = plain.step(state, vector, parameters, n)
        length = sum(np.abs(component) for component in vector)
        growth += np.log(length)
        vector = tuple(component / length for component in vector)
        if n >= watch_from:
            is_back = period == 0
            for x, was in zip(state, reference, strict=True):
                is_back &= np.abs(x - was) <= tolerance * was + 1e-13
            period[is_back] = n + 1 - watch_from
    return period, growth / record


def numba_loop(plain: PlainMap) -> Callable[[dict[str, np.ndarray]], tuple[np.ndarray, np.ndarray]]:
    """The same work as `numpy_batch`, compiled, one point after another."""
    import numba
    from numba.np.unsafe.ndarray import to_fixed_tuple

    bare, step = numba.njit(plain.bare), numba.njit(plain.step)
    start, longest = tuple(plain.start.values()), plain.longest_period
    size, width = len(start), len(plain.model["parameters"])

    @numba.njit(error_model="numpy")
    def loop(table):
        periods, exponents, vector = np.zeros(len(table), np.int64), np.zeros(len(table)), np.empty(size)
        for point in range(len(table)):
            parameters, state = to_fixed_tuple(table[point], width), start
            for n in range(TRANSIENT):
                state = bare(state, parameters, n)
            vector[:] = 1.0
            reference, watch_from = state, TRANSIENT + RECORD - longest
            for n in range(TRANSIENT, TRANSIENT + RECORD):
                if n == watch_from:
                    reference = state
                state, image = step(state, to_fixed_tuple(vector, size), parameters, n)
                length, is_back = 0.0, n >= watch_from and periods[point] == 0
                for i in range(size):
                    length += abs(image[i])
                    is_back = is_back and abs(state[i] - reference[i]) <= 1e-7 * reference[i] + 1e-13
                for i in range(size):
                    vector[i] = image[i] / length
                exponents[point] += np.log(length) / RECORD
                if is_back:
                    periods[point] = n + 1 - watch_from
        return periods, exponents

    return lambda values: loop(np.stack(list(values.values()), axis=1))


def jax_batch(plain: PlainMap, batch: int, unroll: int) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """The largest exponent alone, for `batch` points at a time. A turn of its loops is `unroll` periods."""
    import jax

    jax.config.update("jax_enable_x64", True)
    bare, step = (FunctionType(each.__code__, {"np": jax.numpy}) for each in (plain.bare, plain.step))
    period = plain.forcing_period

    @jax.jit
    def exponents(parameters):
        def settle(_, state):
            for n in range(period):
                state = bare(state, parameters, n)
            return state

        def measure(_, carried):
            state, vector, growth = carried
            for n in range(period):
                state, vector = step(state, vector, parameters, n)
            length = sum(abs(component) for component in vector)
            return state, tuple(component / length for component in vector), growth + jax.numpy.log(length)

        ones = jax.numpy.ones(batch)
        state = tuple(x * ones for x in plain.start.values())
        state = jax.lax.fori_loop(0, TRANSIENT // period, settle, state, unroll=unroll)
        carried = state, (ones,) * len(state), 0 * ones
        return jax.lax.fori_loop(0, RECORD // period, measure, carried, unroll=unroll)[2] / RECORD

    def run(values):
        batches = np.stack(list(values.values())).reshape(len(values), -1, batch).swapaxes(0, 1)
        return np.concatenate([exponents(tuple(parameters)) for parameters in batches])

    return run
