"""Steady states at given parameters, by Newton's method from the starts and from a cloud around them."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.continuation.problem import Problem, solve_each
from popflow.engines.ensemble import Floats, Integers

_CLOUD = 96
_ITERATIONS = 60
_NUMBERS_IN_A_BATCH = 2_000_000


def typical_sizes(states: Floats, default: Floats | float = 1.0, quantile: float = 0.5) -> Floats:
    """For each variable, a quantile of its finite magnitudes other than 0."""
    sizes = np.ones(states.shape[-1]) * default
    for variable, values in enumerate(np.abs(states).reshape(-1, states.shape[-1]).T):
        if (values := values[(values > 0) & np.isfinite(values)]).size:
            sizes[variable] = np.quantile(values, quantile)
    return sizes


def _cloud(sizes: Floats, count: int, random: np.random.Generator, signed: bool) -> Floats:
    """States around `sizes`: most within a factor of 30, some 10,000 times off, absent or negative."""
    shape = (count, len(sizes))
    decades = random.choice([0.5, 1.5, 4.0], (count, 1)) * random.uniform(-1, 1, shape)
    present = random.random(shape) >= random.choice([0.0, 0.0, 0.0, 0.5], (count, 1))
    negative = random.random(shape) < random.choice([0.0, 0.0, 0.5], (count, 1)) * signed
    return sizes * 10.0**decades * present * np.where(negative, -1.0, 1.0)


def find_states(problem: Problem, starts: Floats, free: Floats, nonnegative: bool) -> tuple[Floats, Integers]:
    """Distinct steady states, and for each its row of `free`. `starts` is by row, start and variable."""
    sizes, size = typical_sizes(starts), problem.size
    random = np.random.default_rng(0)
    count = max(12, min(_CLOUD, 2000 // size))
    around = _cloud(sizes, len(free) * count, random, not nonnegative).reshape(len(free), count, size)
    guesses = np.concatenate([starts, np.zeros((len(free), 1, size)), around], axis=1)
    rows = np.repeat(np.arange(len(free)), guesses.shape[1])
    guesses = guesses.reshape(-1, size)

    # Ends of orbits lead to stable states, and to the unstable cycles within a chaotic attractor.
    settled = problem.settle(guesses, free[rows])
    attempts = [(settled, False), (guesses, True)] + [(guesses, False)] * (settled is not guesses)
    batch = max(1, _NUMBERS_IN_A_BATCH // size**2)
    parts = [slice(first, first + batch) for first in range(0, len(rows), batch)]
    solutions = [
        _newton(problem, tried[part], free[rows[part]], sizes, per_capita)
        for tried, per_capita in attempts
        for part in parts
    ]
    states, rows = np.concatenate(solutions), np.tile(rows, len(attempts))
    kept = np.isfinite(states).all(axis=1) & ~(nonnegative & (states < 0).any(axis=1))
    states, rows = states[kept], rows[kept]
    kept = ~problem.has_lower_period(states, free[rows], sizes)
    states, rows = states[kept], rows[kept]
    keys = np.column_stack([rows, np.round(np.arcsinh(1e3 * states / sizes), 6) + 0.0])
    distinct = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    return states[distinct], rows[distinct]


def _newton(problem: Problem, guesses: Floats, free: Floats, sizes: Floats, per_capita: bool) -> Floats:
    """The state that each guess converges to, or NaN.

    With `per_capita` each equation is divided by its variable, which takes away the solutions at 0 that
    draw most guesses in a population model.
    """
    size, diagonal = problem.size, np.arange(problem.size)
    solutions = np.full(guesses.shape, np.nan)
    active = np.flatnonzero(np.isfinite(guesses).all(axis=1))
    states = guesses[active]
    for _ in range(_ITERATIONS):
        if not active.size:
            break
        at = problem.linearise(states, free[active])
        jacobians = at.jacobian[:, :, :size].copy()
        if per_capita:
            jacobians[:, diagonal, diagonal] -= np.where(states == 0, 0.0, at.residual / states)
        steps = solve_each(jacobians, -at.residual[:, :, None])[:, :, 0]
        lengths = np.abs(steps / (np.abs(states) + 1e-3 * sizes)).max(axis=1)
        steps[(states == 0) & (at.residual == 0)] = 0.0
        damping = np.maximum(1.0, np.abs(steps / (np.abs(states) + sizes)).max(axis=1) / 4)
        states = states + steps / damping[:, None]
        done = lengths < 1e-10
        solutions[active[done]] = states[done]
        goes_on = ~done & np.isfinite(lengths)
        active, states = active[goes_on], states[goes_on]
    solutions[np.abs(solutions) < 1e-13 * sizes] = 0.0
    return _confirmed(problem, solutions, free, sizes)


def _confirmed(problem: Problem, states: Floats, free: Floats, sizes: Floats) -> Floats:
    """NaN for what is no isolated solution: Newton's steps also shrink at a pole and in a continuum."""
    found = np.flatnonzero(np.isfinite(states).all(axis=1))
    confirmed = np.full(states.shape, np.nan)
    if not found.size:
        return confirmed
    at = problem.linearise(states[found], free[found])
    jacobians = at.jacobian[:, :, : problem.size] * (np.abs(states[found]) + 1e-3 * sizes)[:, None, :]
    norms = np.abs(jacobians).max(axis=2)
    is_regular = np.isfinite(norms).all(axis=1) & (np.abs(at.residual) < 1e-8 * norms).all(axis=1)
    values = np.linalg.svd((jacobians / norms[:, :, None])[is_regular], compute_uv=False)
    found = found[is_regular][values[:, -1] > 1e-12]
    confirmed[found] = states[found]
    return confirmed
