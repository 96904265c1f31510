"""Estimates follow what makes a run long."""

import os
import subprocess
import sys

import numpy as np
import pytest

from popflow import compute
from popflow.engines.ensemble import RunPlan
from popflow.engines.pde.workload import expected_workload
from popflow.scan.compiling import seconds_to_compile
from popflow.settings.grid import Points
from popflow.study.loading import load
from tests.analysis.taxis.support import study
from tests.support import logistic, popflow, save

#: This analysis has the fewest loops to compile.
DIAGRAM = logistic(analysis="bifurcations", parameters={"r": {"from": 2, "to": 2.5}})


def competition(kind, species, **settings):
    names = [f"u{i}" for i in range(species)]
    crowding = " - ".join(f"0.1 * {name}" for name in names)
    model = {"kind": kind, "equations": {name: f"{name} * (1 - {crowding})" for name in names}}
    scan = {"model": "m", "analysis": "regimes", "initial": dict.fromkeys(names, 0.5), **settings}
    return load({"models": {"m": model}, "scans": {"s": scan}}).scans["s"]


def test_the_time_to_compile_grows_with_a_model_and_counts_it_once():
    small, large, other = competition("ode", 1), competition("ode", 50), competition("ode", 51)
    _, for_large = seconds_to_compile([large], cores=1)
    assert seconds_to_compile([small], cores=1)[1] < for_large / 10
    assert seconds_to_compile([large, large], cores=1)[1] == for_large
    assert seconds_to_compile([large, other], cores=1)[1] > 2 * for_large
    assert seconds_to_compile([large, other], cores=8)[1] == seconds_to_compile([other], cores=1)[1]


def test_only_a_first_run_compiles_the_shared_loops_and_only_then_does_check_count_them(tmp_path):
    save(tmp_path / "s.yaml", {"scans": dict.fromkeys(["chart", "other"], DIAGRAM["scans"]["chart"])})
    options = {"cwd": tmp_path, "env": os.environ | {"POPFLOW_CACHE": str(tmp_path / "cache")}}
    assert "are not compiled yet" in popflow("check", "s.yaml", **options)
    assert popflow("run", "s.yaml", **options).count("compiling the loops") == 1
    foreseen = popflow("check", "s.yaml", "--out", "other", **options)
    assert "is compiling" in foreseen and "are not compiled yet" not in foreseen
    command = [sys.executable, "-c", "import popflow; popflow.compute('s.yaml', 'chart')"]
    assert subprocess.run(command, capture_output=True, check=True, **options).stderr == b""


def test_compute_says_when_it_compiles_the_shared_loops(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("POPFLOW_CACHE", str(tmp_path))
    for times in (1, 0):
        compute(DIAGRAM, "chart")
        assert capsys.readouterr().err.count("compiling the loops") == times


def test_a_flow_costs_as_much_as_its_record():
    short, long = (competition("ode", 1, record=record).cost() for record in (1e6, 1e12))
    assert long / short == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize("kappa", [0.1, 2])
def test_the_steps_of_a_taxis_run_are_foreseen_whether_it_rests_or_moves(kappa):
    scan = load(study(analysis="orbit", parameters={"kappa": kappa}, record=1000)).scans["s"]
    ((_, run),), ((system, start),) = (
        scan.ensembles(Points.on([]), RunPlan(0, 1000)),
        scan.started(Points.on([])),
    )
    run.sample(np.arange(1001.0), fields=False)
    assert (
        1 / 3
        < expected_workload(system, start, scan.resolutions, scan.tolerance).steps(1000, 1001)
        / run.solvers[0].steps
        < 3
    )
