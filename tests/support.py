"""What the tests of stores and of the workflow share."""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray

ROOT = Path(__file__).parents[1]
POPFLOW = [sys.executable, "-m", "popflow"]


def logistic(points=21, **changes):
    """A study with one cheap scan, `chart`, in tiles of 4 points."""
    scan = {
        "model": "logistic",
        "analysis": "regimes",
        "parameters": {"r": {"from": 2.5, "to": 4.5, "points": points}},
        "initial": {"x": 0.3},
        "tile": 4,
    }
    return {"scans": {"chart": scan | changes}}


def slow_study(tiles=40):
    """Chaotic orbits that take about a tenth of a second for each tile of 128."""
    r = {"from": 3.7, "to": 4, "points": 128 * tiles}
    return logistic(analysis="orbit", parameters={"r": r}, transient=2_500_000, record=3, tile=128)


def save(path, study):
    path.write_text(json.dumps(study, indent=1), encoding="utf-8")
    return path


def popflow(*arguments, cwd, status=0, **options):
    """Run the command, and give all that it printed."""
    done = subprocess.run(
        [*POPFLOW, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=600, **options
    )
    printed = done.stdout + done.stderr
    assert done.returncode == status, printed
    assert "Traceback" not in printed
    return printed


def run_in_memory(path, folder):
    """Compute a study, draw its figures into a folder and hold it to its checks, without the workflow."""
    from popflow.figures.rendering import render
    from popflow.report.checks import evaluate
    from popflow.scan.memory import compute_in_memory
    from popflow.study.loading import load

    study = load(path)
    datasets = {name: compute_in_memory(scan) for name, scan in study.scans.items()}
    for name, figure in study.figures.items():
        render(figure.model_copy(update={"dpi": 50}), datasets, folder / name)
    for name, check in study.checks.items():
        outcome = evaluate(name, check, datasets[check.scan])
        assert outcome.status != "failed", outcome
    return study


def opened(store):
    """As a user without popflow opens it. Any warning is an error."""
    with warnings.catch_warnings(action="error"):
        return xarray.open_zarr(store, chunks=None).load()


def assert_same_bits(found, expected):
    assert set(found.variables) == set(expected.variables)
    assert set(found.coords) == set(expected.coords)
    for name, variable in expected.variables.items():
        other = found[name].variable.transpose(*variable.dims)
        assert other.attrs == variable.attrs, name
        if variable.dtype.kind in "UOT":
            assert other.values.tolist() == variable.values.tolist()
        else:
            assert other.dtype == variable.dtype, name
            np.testing.assert_array_equal(other.values, variable.values, err_msg=name)


def finished_tiles(folder):
    """The number of tiles that the unfinished stores in a study's folder have safe."""
    try:
        return sum(
            p.read_text().count('"entry": "tile"') for p in folder.glob("*.partial-*/popflow-journal.jsonl")
        )
    except FileNotFoundError:
        return 0


def wait_for(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def descendants(process, role=""):
    """The processes below one that a test started, or those of them that have a role, such as `worker`."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            if not role or child.name() == f"popflow-{role}"[:15]:
                found.append(child)
        except psutil.Error:
            pass
    return found


def require(is_there, message):
    """Skip where a tool is absent; in CI, which installs it, fail."""
    if not is_there:
        (pytest.fail if os.environ.get("POPFLOW_REQUIRE_TOOLS") else pytest.skip)(message)
