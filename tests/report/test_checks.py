import codecs
import csv
import io

import numpy as np
import pytest
from scipy import stats

import popflow
from popflow.algorithms.regime import Regime
from popflow.report import checks, table
from popflow.scan import blocks
from popflow.study.loading import load
from tests.support import logistic

# A fixed point at 1 - 1/r, a 2-cycle, a 4-cycle, chaos and an escape.
STUDY = logistic(parameters={"r": [2, 2.5, 3.2, 3.5, 4, 4.5]})


@pytest.fixture(scope="module")
def dataset():
    return popflow.compute(STUDY, "chart")


def outcome(dataset, **check):
    study = load(STUDY | {"checks": {"c": {"scan": "chart", "source": "a paper"} | check}})
    return checks.evaluate("c", study.checks["c"], dataset)


@pytest.mark.parametrize("block", [2, 100])
@pytest.mark.parametrize(
    ("check", "status", "computed"),
    [
        ({"quantity": "x_mean", "select": {"r": 2}, "value": 0.5, "tolerance": 1e-9}, "agrees", "0.5"),
        ({"quantity": "x_mean", "select": {"r": 2}, "value": 0.51, "tolerance": 0.009}, "failed", "0.5"),
        (
            {"quantity": "x_mean", "select": {"r": 2}, "value": 0.4, "tolerance": 0.2, "relative": True},
            "failed",
            "0.5",
        ),
        ({"quantity": "regime", "select": {"r": 4}, "value": "chaotic"}, "agrees", "chaotic"),
        (
            {"quantity": "regime", "select": {"r": [2, 4]}, "value": "chaotic"},
            "failed",
            "equilibrium, chaotic",
        ),
        ({"quantity": "period", "where": "regime == periodic", "range": [2, 4]}, "agrees", "2 to 4"),
        ({"quantity": "period", "where": "regime == periodic", "range": [3, None]}, "failed", "2 to 4"),
        ({"quantity": "x_mean > 0", "where": "r > 9", "value": 1}, "failed", ""),
        ({"quantity": "x_mean", "select": {"r": [2, 4.5]}, "range": [0, 1]}, "failed", "0.5 to nan"),
        (
            {"quantity": "r", "where": "regime == periodic and period > 2", "reduce": "min", "value": 3.5},
            "agrees",
            "3.5",
        ),
        ({"quantity": "period", "reduce": "max", "value": 4}, "agrees", "4"),
        ({"quantity": "period", "reduce": "sum", "value": 8}, "agrees", "8"),
        (
            {"quantity": "period", "select": {"r": {"from": 2, "to": 3.5}}, "reduce": "mean", "value": 2},
            "agrees",
            "2",
        ),
        ({"quantity": "r", "reduce": "median", "value": 3.35}, "agrees", "3.35"),
        ({"quantity": "r", "reduce": "nearest", "value": 3.3}, "failed", "3.2"),
        ({"quantity": "regime == periodic", "reduce": "count", "value": 2}, "agrees", "2"),
        ({"quantity": "regime", "reduce": "distinct", "value": 4}, "agrees", "4"),
    ],
)
def test_a_check_is_computed_from_the_data(dataset, monkeypatch, block, check, status, computed):
    monkeypatch.setattr(blocks, "_VALUES_PER_BLOCK", block)
    found = outcome(dataset, **check)
    assert (found.status, found.computed) == (status, computed)


@pytest.mark.parametrize(("instead", "status"), [(2, "differs"), (8, "failed")])
def test_a_known_difference_has_to_meet_its_own_value(dataset, instead, status):
    differs = {"value": instead, "because": "a misprint"}
    found = outcome(dataset, quantity="period", select={"r": 3.2}, value=3, differs=differs)
    assert (found.status, found.agrees) == (status, False)


NONE = {"reduce": "count", "value": 0}


def undecided(dataset, where=True):
    """The dataset as it would be if those points had no verdict."""
    return dataset.assign(
        regime=dataset.regime.copy(data=np.where(where, Regime.UNDECIDED, dataset.regime)),
        period=dataset.period.copy(data=np.where(where, 0, dataset.period)),
    )


@pytest.mark.parametrize(
    "check",
    [
        NONE | {"quantity": "regime == chaotic", "where": "r > 9"},
        NONE | {"quantity": 1, "where": "r > 9"},
        NONE | {"quantity": "r", "where": "period == 3"},
        NONE | {"quantity": 1, "where": "regime == chaotic and r > 9"},
        NONE | {"quantity": "lyapunov > 0", "where": "regime == quasiperiodic"},
        NONE | {"quantity": "x_alive", "where": "regime == extinct"},
        NONE | {"quantity": "x_mean > 1", "select": {"r": 4.5}},
        {"quantity": "x_mean > 1", "select": {"r": 4.5}, "value": 0},
        {"quantity": "period", "where": "regime == extinct", "reduce": "sum", "value": 0},
        {"quantity": "period", "where": "regime == extinct", "reduce": "distinct", "range": [None, 2]},
    ],
)
def test_a_check_of_nothing_fails(dataset, check):
    found = outcome(dataset, **check)
    assert (found.status, found.computed) == ("failed", "")
    assert "no point matches" in found.remark or "none of its points" in found.remark


@pytest.mark.parametrize(
    "check",
    [
        NONE | {"quantity": "regime == quasiperiodic"},
        NONE | {"quantity": "period == 3"},
        NONE | {"quantity": "x_alive == 0", "where": "r < 4.2"},
        {"quantity": "regime != extinct", "value": 1},
        {"quantity": "regime == extinct", "reduce": "max", "value": 0},
        NONE | {"quantity": "regime == extinct", "where": "regime != undecided"},
        NONE | {"quantity": "regime != undecided and regime == extinct"},
        {"quantity": "regime == extinct", "reduce": "share", "range": [0, 0.1]},
    ],
)
def test_a_claim_that_no_point_is_so_needs_most_points_decided(dataset, check):
    assert outcome(dataset, **check).status == "agrees"
    one = outcome(undecided(dataset, dataset.r == 2), **check)
    assert one.status == "agrees" and one.remark.startswith("1 of its")
    assert outcome(undecided(dataset, dataset.r > 2), **check).status == "failed"
    assert outcome(undecided(dataset), **check).status == "failed"


@pytest.mark.parametrize(
    ("check", "status"),
    [
        ({"quantity": "regime != extinct", "value": 1}, "failed"),
        ({"quantity": "period", "reduce": "max", "range": [None, 4]}, "failed"),
        ({"quantity": "r", "where": "regime != extinct", "reduce": "min", "value": 2}, "failed"),
        ({"quantity": "regime", "value": "undecided"}, "agrees"),
        ({"quantity": "regime == undecided", "reduce": "count", "value": 6}, "agrees"),
        ({"quantity": "regime != failed", "value": 1}, "agrees"),
        ({"quantity": "x_mean", "select": {"r": 2}, "value": 0.5, "tolerance": 1e-9}, "agrees"),
    ],
)
def test_on_an_undecided_map_only_measurements_and_doubts_can_be_checked(dataset, check, status):
    assert outcome(undecided(dataset), **check).status == status


def test_a_diagram_with_branches_can_show_that_there_is_no_event():
    study = logistic(analysis="bifurcations", parameters={"r": {"from": 1.5, "to": 2.5}})
    study["checks"] = {"c": NONE | {"scan": "chart", "source": "theory", "quantity": "event_type == flip"}}
    check, diagram = load(study).checks["c"], popflow.compute(study, "chart")
    assert checks.evaluate("c", check, diagram).status == "agrees"
    assert checks.evaluate("c", check, diagram.isel(branch=[])).status == "failed"


def test_regression_checks_are_counted_apart(dataset):
    check = {"quantity": "period", "reduce": "max"}
    rows = [
        table.row(outcome(dataset, **check, value=value, regression=regression))
        for value, regression in [(4, False), (4, True), (4, True), (5, True)]
    ]
    assert [row["regression"] for row in rows] == ["no", "yes", "yes", "yes"]
    assert table.checks_summary(table.counts(rows)) == "checks: 1 agree; regression checks: 2 agree, 1 failed"


def test_a_share_comes_with_its_confidence_interval(dataset):
    found = outcome(dataset, quantity="regime == periodic", reduce="share", range=[0.3, 0.4])
    assert found.status == "agrees"
    assert found.confidence == pytest.approx(tuple(stats.binomtest(2, 6).proportion_ci(method="wilson")))


@pytest.mark.parametrize(
    ("check", "cause"),
    [
        ({"quantity": "perod", "value": 1}, "did you mean 'period'"),
        ({"quantity": "regime", "value": "chaos"}, "did you mean 'chaotic'"),
        ({"quantity": "period", "value": 1, "select": {"r": 2.1}}, "no such r"),
        ({"quantity": "period"}, "either `value` or `range`"),
    ],
)
def test_a_mistake_in_a_check_is_found_before_any_work(dataset, check, cause):
    with pytest.raises(popflow.StudyError, match=cause):
        outcome(dataset, **check)


def test_a_users_text_stays_text_in_the_csv(dataset):
    found = outcome(dataset, quantity="-period", select={"r": 2}, value=-1, statement='=1+1, "so"\nit is')
    content = table.as_csv([table.row(found)]).encode()
    assert content.startswith(codecs.BOM_UTF8)
    (row,) = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert (row["statement"], row["computed"], row["agrees"]) == ('\'=1+1, "so"\nit is', "-1", "yes")
    assert row["quantity"].startswith("'-period")


def test_a_check_may_ask_where_a_value_is_missing(dataset):
    assert outcome(dataset, quantity="r", where="x_mean != x_mean", value=4.5).status == "agrees"
