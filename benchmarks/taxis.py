"""Sweeps of taxis models against py-pde.

The error is the largest difference of any average over space and time from popflow's at a tolerance of 1e-9.
That py-pde's falls with the square of its cells' width shows that the two agree. popflow runs the whole
sweep. py-pde's fixed steps cost the same at every point, so it runs one, and only that one's error counts.

py-pde is set up in two ways: with the equations typed in, and tuned by hand, where a compiled rate fills the
ghost cells itself and calls the bare stencils. Each uses the fastest solver that was found for it.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from scipy import sparse

from benchmarks.table import Row, best_seconds
from popflow.settings.grid import Points
from popflow.study.loading import load

Floats = NDArray[np.float64]
KAPPA, DIFFUSION, VISCOSITY = 2.0, 0.05, 1e-5
CHI = 6.0


@dataclass(frozen=True)
class Sweep:
    name: str
    model: dict[str, Any]
    #: The settings of an `orbit` whose one axis is a mean of the start.
    scan: dict[str, Any]
    reported: tuple[str, ...]
    #: The point that the peer runs, with its start at given positions and what it reports of a state.
    point: int
    start: Callable[[Floats], dict[str, Floats]]
    report: Callable[[Floats], list[Floats]]


FIGURE_2 = Sweep(
    "slow taxis to t = 600",
    {
        "equations": {"N": "N * (1 - P - N)", "P": 0},
        "diffusion": {"N": DIFFUSION, "P": DIFFUSION},
        "taxis": {"P": {"towards": "N", "strength": KAPPA, "inertia": True, "viscosity": VISCOSITY}},
        "observables": {"NP": "N * P"},
    },
    {
        "space": {"length": 1, "cells": 16},
        "initial": {"N": "0.5 + 0.25 * cos(pi * x)", "P": [0.2, 0.5, 1, 1.5, 1.8]},
        "transient": 300,
        "record": 300,
        "sample_every": 0.5,
    },
    ("N", "NP"),
    2,
    lambda x: {"N": 0.5 + 0.25 * np.cos(np.pi * x), "P": 1 + 0 * x, "v": 0 * x},
    lambda state: [state[0], state[0] * state[1]],
)
KELLER_SEGEL = Sweep(
    "Keller-Segel with growth to t = 200",
    {
        "equations": {"u": "u * (1 - u)", "c": "u - c"},
        "diffusion": {"u": 1, "c": 1},
        "taxis": {"u": {"towards": "c", "strength": CHI}},
    },
    {
        "space": {"length": 10, "cells": 32},
        "initial": {"u": "1 + 0.1 * cos(0.3 * pi * x)", "c": [0.6, 0.8, 1, 1.2, 1.4]},
        "transient": 100,
        "record": 100,
        "sample_every": 50,
    },
    ("u",),
    2,
    lambda x: {"u": 1 + 0.1 * np.cos(0.3 * np.pi * x), "c": 1 + 0 * x},
    lambda state: [state[0]],
)


def ours(sweep: Sweep, tolerance: float) -> Callable[[], Floats]:
    """A function that gives the averages, by point and quantity."""
    settings = {"model": "typed", "analysis": "orbit", "fields": False, "tolerance": tolerance, **sweep.scan}
    study = {"models": {"typed": {"kind": "taxis", **sweep.model}}, "scans": {"sweep": settings}}
    scan = load(study).scans["sweep"]
    points = Points.on(scan.grid())

    def averages() -> Floats:
        found = scan.compute(points)
        return np.column_stack([found[f"{name}_mean"].mean(axis=1) for name in sweep.reported])

    return averages


def typed_slow_taxis() -> pde.PDEBase:
    rates = {
        "N": f"N * (1 - P - N) + {DIFFUSION} * laplace(N)",
        "P": f"{DIFFUSION} * laplace(P) - d_dx(P * v)",
        "v": f"{KAPPA} * d_dx(N) + {VISCOSITY} * laplace(v)",
    }
    return pde.PDE(rates, bc={"derivative": 0}, bc_ops={"P:d_dx": {"value": 0}, "v:laplace": {"value": 0}})


class _Tuned(pde.PDEBase):
    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        raise NotImplementedError("only the compiled rate is used")

    @staticmethod
    def stencils(state: Any, backend: Any) -> list[Any]:
        return [state.grid.make_operator_no_bc(name, backend=backend) for name in ("laplace", "d_dx")]


class TunedSlowTaxis(_Tuned):
    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        (laplace, slope), (cells,) = self.stencils(state, backend), state.grid.shape

        def rate(now: Floats, t: float = 0) -> Floats:
            # N, P, v and the flux, with ghost cells.
            full, slopes, rates = np.empty((4, cells + 2)), np.empty((2, cells)), np.empty_like(now)
            for i in range(cells):
                full[0, i + 1], full[1, i + 1], full[2, i + 1] = now[0, i], now[1, i], now[2, i]
                full[3, i + 1] = now[1, i] * now[2, i]
            for k in range(4):
                sign = 1.0 if k < 2 else -1.0
                full[k, 0], full[k, -1] = sign * full[k, 1], sign * full[k, -2]
            for k in range(3):
                laplace(full[k], rates[k])
            slope(full[3], slopes[0])
            slope(full[0], slopes[1])
            for i in range(cells):
                rates[0, i] = DIFFUSION * rates[0, i] + now[0, i] * (1 - now[0, i] - now[1, i])
                rates[1, i] = DIFFUSION * rates[1, i] - slopes[0, i]
                rates[2, i] = VISCOSITY * rates[2, i] + KAPPA * slopes[1, i]
            return rates

        return rate


class TunedKellerSegel(_Tuned):
    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        (laplace, slope), (cells,) = self.stencils(state, backend), state.grid.shape

        def rate(now: Floats, t: float = 0) -> Floats:
            # u, c and the flux, with ghost cells.
            full, slopes, rates = np.empty((3, cells + 2)), np.empty(cells), np.empty_like(now)
            for k in range(2):
                for i in range(cells):
                    full[k, i + 1] = now[k, i]
                full[k, 0], full[k, -1] = now[k, 0], now[k, -1]
                laplace(full[k], rates[k])
            slope(full[1], slopes)
            for i in range(cells):
                full[2, i + 1] = CHI * now[0, i] * slopes[i]
            full[2, 0], full[2, -1] = -full[2, 1], -full[2, -2]
            slope(full[2], slopes)
            for i in range(cells):
                rates[0, i] += now[0, i] * (1 - now[0, i]) - slopes[i]
                rates[1, i] += now[0, i] - now[1, i]
            return rates

        return rate


def peer(
    sweep: Sweep, equations: pde.PDEBase, cells: int, solver: str, step: float | None, **options: Any
) -> tuple[float, Floats]:
    """The seconds that the peer's point takes once compiled, and its averages."""
    grid = pde.CartesianGrid([(0, sweep.scan["space"]["length"])], cells)
    starts = sweep.start(grid.axes_coords[0].astype(np.float64))
    state = pde.FieldCollection([pde.ScalarField(grid, data, label=name) for name, data in starts.items()])
    method = pde.solvers.base.SolverBase.from_name(solver, equations, backend="numba", **options)
    advance = method.make_stepper(state, step)
    advance(state.copy(), 0.0, 0.1)

    transient, record, every = (sweep.scan[key] for key in ("transient", "record", "sample_every"))
    started, now, means = time.process_time(), 0.0, []
    for stop in transient + every * np.arange(round(record / every) + 1):
        now = advance(state, now, stop)
        means.append([field.mean() for field in sweep.report(np.asarray(state.data, np.float64))])
    return time.process_time() - started, np.mean(means, axis=0)


def compare(sweep: Sweep, tolerance: float, peers: dict[str, tuple[float, Floats]]) -> list[Row]:
    reference, run = ours(sweep, 1e-9)(), ours(sweep, tolerance)
    error, seconds = np.abs(run() - reference).max(), best_seconds(run, 7) / len(reference)
    return [
        Row(
            f"taxis sweep, {sweep.name}, per point",
            1e3 * seconds,
            "ms",
            f"py-pde, {name}",
            1e3 * theirs,
            f"error {error:.0e} beside {np.abs(averages - reference[sweep.point]).max():.0e}",
        )
        for name, (theirs, averages) in peers.items()
    ]


def _implicit_peer(cells: int) -> tuple[float, Floats]:
    band = sparse.diags([1.0] * 5, range(-2, 3), shape=(cells, cells))
    options = {"method": "BDF", "jac_sparsity": sparse.kron(np.ones((2, 2)), band).tocsc()}
    return peer(KELLER_SEGEL, TunedKellerSegel(), cells, "scipy", None, **options)


def measure() -> list[Row]:
    # The steps are close to the limit of stability, and divide the time between samples.
    fixed: dict[str, Any] = {"solver": "runge-kutta", "adaptive": False}
    slow = {
        "tuned, 160 cells": peer(FIGURE_2, TunedSlowTaxis(), 160, step=0.5 / 930, **fixed),
        "typed, a coarse 32 cells": peer(FIGURE_2, typed_slow_taxis(), 32, step=0.5 / 40, **fixed),
        "tuned, a coarse 32 cells": peer(FIGURE_2, TunedSlowTaxis(), 32, step=0.5 / 40, **fixed),
    }
    chemotaxis = {"tuned, 8000 cells": _implicit_peer(8000), "tuned, a coarse 400 cells": _implicit_peer(400)}
    return compare(FIGURE_2, 1e-2, slow) + compare(KELLER_SEGEL, 1e-2, chemotaxis)
