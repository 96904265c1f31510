"""What `attractors` costs beside `regimes`, and how a large basin map grows in time and memory."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import xarray

import popflow
from benchmarks.table import Row, best_seconds

STEPS = {"transient": 4500, "record": 500}
MODELS = {
    "ricker": {
        "kind": "map",
        "equations": {"x": "x * (alpha + (-1)^n * rho) * exp(-x)"},
        "parameters": {"alpha": 10, "rho": 0},
        "forcing_period": 2,
        "valid_where": "abs(rho) < alpha",
    },
    "two_age": {
        "kind": "map",
        "equations": {"x": "a * y * exp(-rho * x - y)", "y": "0.5 * x + 0.25 * y"},
        "parameters": {"a": 130, "rho": 0.8},
    },
    "henon": {
        "kind": "map",
        "equations": {"x": "1 - a * x^2 + y", "y": "b * x"},
        "parameters": {"a": 1.4, "b": 0.3},
    },
    "patches": {
        "kind": "map",
        "equations": {
            "u": "(1 - m) * u * exp(r * (1 - u)) + m * w * exp(r * (1 - w))",
            "w": "(1 - m) * w * exp(r * (1 - w)) + m * u * exp(r * (1 - u))",
        },
        "parameters": {"r": 2.6, "m": 0.05},
    },
}


def axis(start: float, stop: float, points: int) -> dict[str, float]:
    return {"from": start, "to": stop, "points": points}


def basin_map(side: int) -> dict[str, Any]:
    """Every start reaches one of two chaotic attractors: the most that a start can cost."""
    return {"model": "two_age", "initial": {"x": axis(0.01, 45, side), "y": axis(0.01, 24, side)}}


SCANS: dict[str, dict[str, Any]] = {
    "Ricker plane, 32 starts a point": {
        "model": "ricker",
        "parameters": {"alpha": axis(0.1, 17, 120), "rho": axis(0, 6.2, 80)},
        "initial": {"x": {"uniform": [0, 3]}},
        "members": 32,
    },
    "basins of two Ricker 2-cycles": {
        "model": "ricker",
        "parameters": {"alpha": 9.5, "rho": axis(0, 0.7, 500)},
        "initial": {"x": axis(0.01, 6, 600)},
    },
    "two coupled patches, 32 starts a point": {
        "model": "patches",
        "parameters": {"r": axis(1.8, 3.2, 70), "m": axis(0.005, 0.2, 50)},
        "initial": {"u": {"uniform": [0, 3]}, "w": {"uniform": [0, 3]}},
        "members": 32,
    },
    "Hénon's basin": {"model": "henon", "initial": {"x": axis(-2, 2, 400), "y": axis(-2, 2, 400)}},
    "basins of two chaotic attractors": basin_map(250),
}


def compute(settings: dict[str, Any], analysis: str) -> xarray.Dataset:
    study = {"models": MODELS, "scans": {"scan": {"analysis": analysis, **STEPS, **settings}}}
    return popflow.compute(study, "scan", cores=1)


def beside_regimes(name: str, settings: dict[str, Any]) -> Row:
    starts = compute(settings, "attractors")["basin"].size
    ours, theirs = (
        1e6 * best_seconds(partial(compute, settings, analysis)) / starts
        for analysis in ("attractors", "regimes")
    )
    return Row(f"attractors, both stages: {name}", ours, "µs a start", "regimes", theirs)


def in_own_process(side: int) -> tuple[float, float, int]:
    """The microseconds a start, the peak megabytes and the attractors of a basin map held in memory."""
    command = [sys.executable, "-m", "benchmarks.attractors", str(side)]
    done = subprocess.run(command, capture_output=True, check=True, cwd=Path(__file__).parents[1])
    microseconds, megabytes, count = json.loads(done.stdout)
    return microseconds, megabytes, count


def measure() -> list[Row]:
    rows = [beside_regimes(name, settings) for name, settings in SCANS.items()]
    (small, _, _), (large, megabytes, count) = in_own_process(316), in_own_process(1000)
    work = "chaotic basin map, 1000 x 1000"
    return [
        *rows,
        Row(work, large, "µs a start", "316 x 316", small, f"{count} attractors, of 2"),
        Row(f"{work}, peak memory", megabytes, "MB"),
    ]


if __name__ == "__main__":
    size = int(sys.argv[1])
    compute(basin_map(4), "attractors")
    start = time.process_time()
    count = int(compute(basin_map(size), "attractors").n_attractors)
    seconds = time.process_time() - start
    peak = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )
    print(json.dumps([1e6 * seconds / size**2, peak, count]))
