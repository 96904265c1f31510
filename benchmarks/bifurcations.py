"""How long whole bifurcation diagrams take, search for branches included, and how exact their curves are."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray

import popflow
from benchmarks.table import Row, best_seconds
from popflow.algorithms.continuation.codes import EventType


class Work(NamedTuple):
    name: str
    model: dict[str, Any]
    scan: dict[str, Any]
    #: At each event, how far a condition that was derived by hand is from holding.
    error: Callable[[xarray.Dataset], xarray.DataArray]


def span(start: float, stop: float) -> dict[str, float]:
    return {"from": start, "to": stop}


def ricker_error(found: xarray.Dataset) -> xarray.DataArray:
    alpha, rho, x = found.event_alpha, found.event_rho, found.event_x.sel(phase=0)
    y = x * (alpha + rho) * np.exp(-x)
    multiplier = (alpha**2 - rho**2) * np.exp(-x - y) * (1 - x) * (1 - y)
    return multiplier - xarray.where(found.event_type == EventType.FLIP, -1, 1)


def budworm_error(found: xarray.Dataset) -> xarray.DataArray:
    u = found.event_u
    return found.event_r * (1 + u**2) ** 2 / (2 * u**3) - 1


def blowflies_error(found: xarray.Dataset) -> xarray.DataArray:
    feedback = np.log(found.event_p) - 1
    return found.event_tau * np.sqrt(feedback**2 - 1) / np.arccos(-1 / feedback) - 1


def chemotaxis_error(found: xarray.Dataset) -> xarray.DataArray:
    q = (np.pi * xarray.DataArray(np.arange(1, 30)) / found.event_length) ** 2
    return found.event_chi / ((q + 1) ** 2 / q).min("dim_0") - 1


WORKS = (
    Work(
        "Ricker map: every curve of 2-cycles in (alpha, rho)",
        {
            "kind": "map",
            "equations": {"x": "x * (alpha + (-1)^n * rho) * exp(-x)"},
            "parameters": {"alpha": 10, "rho": 0},
            "forcing_period": 2,
            "valid_where": "abs(rho) < alpha",
        },
        {"parameters": {"alpha": span(0, 17), "rho": span(0, 6.2)}, "initial": {"x": 1}, "period": 2},
        ricker_error,
    ),
    Work(
        "spruce budworm: the folds and their cusp in (r, q)",
        {
            "kind": "ode",
            "equations": {"u": "r * u * (1 - u / q) - u^2 / (1 + u^2)"},
            "parameters": {"r": 0.5, "q": 10},
        },
        {"parameters": {"r": span(0, 1), "q": span(1, 40)}, "initial": {"u": 1}},
        budworm_error,
    ),
    Work(
        "Nicholson's blowflies: the Hopf curve in (p, tau)",
        {
            "kind": "delay",
            "equations": {"N": "p * N(t - tau) * exp(-N(t - tau)) - N"},
            "parameters": {"p": 10, "tau": 1},
        },
        {"parameters": {"p": span(2, 60), "tau": span(0, 10)}, "initial": {"N": 1}, "follow": "stable"},
        blowflies_error,
    ),
    Work(
        "Keller-Segel: the onset of patterns in (chi, length)",
        {
            "kind": "taxis",
            "equations": {"u": "u * (1 - u)", "c": "u - c"},
            "diffusion": {"u": 1, "c": 1},
            "taxis": {"u": {"towards": "c", "strength": "chi"}},
            "parameters": {"chi": 5},
        },
        {"parameters": {"chi": span(0, 10)}, "space": {"length": span(1, 20)}, "initial": {"u": 1, "c": 1}},
        chemotaxis_error,
    ),
)


def measure() -> list[Row]:
    rows = []
    for work in WORKS:
        scan = {"model": "own", "analysis": "bifurcations", **work.scan}
        compute = partial(popflow.compute, {"models": {"own": work.model}, "scans": {"s": scan}}, "s")
        found = compute()
        error = float(np.abs(work.error(found).values).max())
        accuracy = f"{found.sizes['event']} points, each within {error:.0e} of its closed-form condition"
        rows.append(Row(work.name, best_seconds(compute), "s", accuracy=accuracy))
    return rows
