import csv
import io

import pytest
from scipy import stats

import popflow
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
    (row,) = csv.DictReader(io.StringIO(table.as_csv([table.row(found)])))
    assert (row["statement"], row["computed"], row["agrees"]) == ('\'=1+1, "so"\nit is', "-1", "yes")
    assert row["quantity"].startswith("'-period")
