"""Equations whose solutions are events. Values are exact; their slopes, which only steer Newton, are not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popflow.algorithms.continuation.arclength import LostError, Path
from popflow.algorithms.continuation.chart import Chart
from popflow.algorithms.continuation.problem import Linearisation, Problem, solve_each
from popflow.engines.ensemble import Floats

_NUDGE = 2.0**-24


def present_variables(
    problem: Problem, chart: Chart, position: Floats, parameters: Sequence[int]
) -> tuple[Floats, np.ndarray]:
    """The position with absent species at exactly 0, and the other variables.

    A species is absent if it is 0 and stays so whatever the rest does. Holding it there keeps a path on
    its face of the state space, through the points where other branches cross it.
    """
    absent = np.abs(position[: chart.size]) < 1e-9
    while absent.any():
        probe = position + 1e-3 * np.sqrt(np.arange(2, len(position) + 2))
        probe[: chart.size][absent] = 0.0
        probe[chart.size :] = position[chart.size :]
        probe[parameters] += 1e-3 * np.where(position[parameters] < 0.5, 1, -1) * np.sqrt(parameters)
        stays = absent & (problem.linearise(*chart.values(probe[None])).residual[0] == 0)
        if (stays == absent).all():
            break
        absent = stays
    position = position.copy()
    position[: chart.size][absent] = 0.0
    return position, np.flatnonzero(~absent)


def stencil(path: Path, position: Floats) -> tuple[Floats, Floats]:
    """`position`, then a copy nudged along each moving coordinate, and the nudges. None leaves the box."""
    nudges = np.where(position[path.moving] < 0.5, _NUDGE, -_NUDGE)
    positions = np.repeat(position[None], path.moving.size + 1, axis=0)
    positions[np.arange(1, len(positions)), path.moving] += nudges
    return positions, nudges


def steady_rows(path: Path, position: Floats, at: Linearisation) -> tuple[Floats, Floats]:
    """The equations of the steady state at the first point of `at`, in the chart's units."""
    units = path.chart.units(position)
    columns = path.moving[path.moving < path.chart.dimension]
    jacobian = np.zeros((path.variables.size, path.moving.size))
    jacobian[:, : columns.size] = at.jacobian[0][path.variables][:, columns] * units[columns]
    rows = units[path.variables]
    return at.residual[0, path.variables] / rows, jacobian / rows[:, None]


def crossing_equations(path: Path, position: Floats) -> tuple[Floats, Floats]:
    """`F = 0` and `w' [F_x v, F_p] = 0`, where v and w are the null vectors of F_x, right and left.

    They outnumber the unknowns, but agree where two branches cross, and there they have full rank.
    """
    size = path.chart.size
    positions, nudges = stencil(path, position)
    at, units = path.linearise(positions), path.chart.units(position)
    jacobians = at.jacobian * units / units[:size, None]
    if not np.isfinite(jacobians[:, :, :size]).all():
        raise LostError
    left, _, right = np.linalg.svd(jacobians[0, :, :size])
    bordered = np.zeros((len(positions), size + 1, size + 1))
    bordered[:, :size, :size] = jacobians[:, :, :size].transpose(0, 2, 1)
    bordered[:, :size, size], bordered[:, size, :size] = right[-1], left[:, -1]
    sides = np.zeros((len(positions), size + 1, 1))
    sides[:, size] = 1.0
    solutions = solve_each(bordered, sides)[:, :, 0]
    by_parameters = np.einsum("pi,pij->pj", solutions[:, :size], jacobians[:, :, path.parameters])
    tests = np.column_stack([solutions[:, size], by_parameters])

    residual, jacobian = steady_rows(path, position, at)
    slopes = (tests[1:] - tests[0]).T / nudges
    # One factor for all rows, since some vanish with their slopes.
    scale = np.abs(slopes).max()
    return np.concatenate([residual, tests[0]]) / scale, np.vstack([jacobian, slopes]) / scale
