"""Estimates follow what makes a run long."""

import numpy as np
import pytest

from popflow.engines.pde.orbits import sample_orbit
from popflow.engines.pde.workload import expected_workload
from popflow.scan.compiling import seconds_to_compile
from popflow.settings.grid import Points
from popflow.study.loading import load
from tests.analysis.taxis.support import study
from tests.support import logistic, popflow, save


def competition(kind, species, **settings):
    names = [f"u{i}" for i in range(species)]
    crowding = " - ".join(f"0.1 * {name}" for name in names)
    model = {"kind": kind, "equations": {name: f"{name} * (1 - {crowding})" for name in names}}
    scan = {"model": "m", "analysis": "regimes", "initial": dict.fromkeys(names, 0.5), **settings}
    return load({"models": {"m": model}, "scans": {"s": scan}}).scans["s"]


def test_a_large_model_takes_minutes_to_compile_and_is_counted_once():
    small, large = competition("map", 1), competition("map", 60)
    (for_small,), (for_large,) = seconds_to_compile([small]), seconds_to_compile([large, large])
    assert for_small < 20 and for_large > 60


def test_check_counts_compiling(tmp_path):
    printed = popflow(
        "check", save(tmp_path / "study.yaml", logistic()), "--out", tmp_path / "out", cwd=tmp_path
    )
    assert "roughly 10 s" in printed and "10 s is compiling" in printed


def test_a_flow_costs_as_much_as_its_record():
    short, long = (competition("ode", 1, record=record).cost() for record in (1e6, 1e12))
    assert long / short == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize("kappa", [0.1, 2])
def test_the_steps_of_a_taxis_run_are_foreseen_whether_it_rests_or_moves(kappa):
    scan = load(study(analysis="orbit", parameters={"kappa": kappa}, record=1000)).scans["s"]
    (run,), ((system, start),) = scan.runs(Points.on([]), 1000), scan.systems(Points.on([]))
    sample_orbit(run, np.arange(1001.0), None)
    assert (
        1 / 3
        < expected_workload(system, start, scan.ladder, scan.tolerance).steps(1000, 1001) / run.steps
        < 3
    )
