"""What a scan's line says of its points."""

import pytest

import popflow
from popflow.scan import counting
from popflow.scan.journal import Journal
from popflow.study.loading import load
from tests.kinds import EXAMPLES, bifurcations
from tests.support import logistic

HUTCHINSON = {"model": "hutchinson", "parameters": {"tau": [0.5, 2, 2.5]}, "initial": {"N": 0.5}}


def told(study):
    return str(counting.count(load(study).scans["chart"], popflow.compute(study, "chart")))


def test_regimes_are_counted_commonest_first_and_kept_in_the_journal(update, tmp_path):
    study = logistic(parameters={"r": [2.5, 3.2, 3.5, 3.55, 4, 4.5, 5]})
    update(study)
    counted = counting.of_store(load(study).scans["chart"], Journal.read(tmp_path / "study/chart.zarr"))
    assert counted.counts == {"equilibrium": 1, "periodic": 3, "chaotic": 1, "diverged": 2}
    assert str(counted) == told(study) == "3 periodic, 2 diverged, 1 equilibrium, 1 chaotic"


@pytest.mark.parametrize("analysis", ["orbit", "regimes"])
def test_a_flows_failures_have_their_cause(analysis):
    assert told(logistic(**HUTCHINSON, analysis=analysis, max_steps=5)) == "3 failed (too stiff)"


def test_undecided_points_have_their_cause_too():
    study = logistic(**HUTCHINSON, transient=0, record=1, max_duration=1)
    dataset = popflow.compute(study, "chart")
    codes = dict(zip(dataset.outcome.flag_meanings.split(), dataset.outcome.flag_values, strict=True))
    dataset.outcome[0] = codes["reached_singularity"]
    counted = counting.count(load(study).scans["chart"], dataset)
    assert str(counted) == "3 undecided (2 not settled, 1 reached singularity)"
    assert (counted.undecided, counted.failed) == (3, 0)


def test_a_maps_lost_orbits_are_counted_whatever_its_variable_is_called():
    model = {
        "kind": "map",
        "equations": {"outcome": "r * outcome * (1 - outcome)"},
        "parameters": {"r": 2},
        "valid_where": "r != 3",
    }
    study = logistic(model=model, analysis="orbit", parameters={"r": [2, 3, 4, 5]}, initial={"outcome": 0.3})
    assert told(study) == "2 completed, 1 excluded, 1 diverged or failed (not finite)"


@pytest.mark.parametrize("keep_basins", [True, False])
def test_attractors_count_their_starts_with_or_without_the_basins(keep_basins):
    starts = {"parameters": {"r": [2.5, 3.2]}, "initial": {"x": [0.2, 0.3, 0.4, 0.45, 7]}}
    study = logistic(analysis="attractors", keep_basins=keep_basins, **starts)
    assert told(study) == "4 equilibrium, 4 periodic, 2 diverged"


def test_lattices_and_diagrams_are_counted():
    assert told({"scans": {"chart": EXAMPLES["lattice"]["orbit"].scan}}) == "4 completed"
    assert told({"scans": {"chart": bifurcations("map")}}) == "1 complete"
