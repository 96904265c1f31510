"""Mistakes in a study of a flow are refused before any work, with their cause."""

import pytest

from popflow.errors import StudyError
from popflow.study.loading import load
from tests.analysis.flows.support import FEEDBACK, POWER, meanings, orbit, study


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("-x(t + 1)", "refers to the future"),
        ("-x(t + tau)", "refers to the future"),
        ("-x(t - (tau - 2))", "its delay is negative"),
        ("-x(t - x)", "depends on the state"),
        ("-x(t - x(t - 1))", "depends on the state"),
        ("-x(t / 2)", "changes with time"),
        ("-x(t - sin(t))", "changes with time"),
        ("-a(t - 1)", "a is a parameter and has no past"),
        ("-y(t - 1)", "'y'"),
    ],
)
def test_a_bad_delay_in_the_equations(rate, cause):
    with pytest.raises(StudyError, match=cause):
        load(study(FEEDBACK | {"equations": {"x": rate}}, analysis="orbit", initial={"x": 1}))


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        (FEEDBACK, {"parameters": {"tau": -1}}, "at tau = -1.*negative"),
        (FEEDBACK, {"parameters": {"tau": {"from": -2, "to": 2, "points": 5}}}, "at tau = -2.*negative"),
        (FEEDBACK, {"cases": [{"tau": 1}, {"tau": -3}]}, "at tau = -3.*negative"),
        (FEEDBACK | {"kind": "ode"}, {}, "kind: delay"),
        (FEEDBACK, {"tolerance": 0}, "tolerance"),
        (FEEDBACK, {"extinction_threshold": {"y": 1}}, "'y'"),
        (FEEDBACK, {"max_duration": 10}, "at least transient"),
        (FEEDBACK, {"exponents": 100}, "at most 32 exponents"),
        (POWER, {"exponents": 2}, "as many exponents as variables"),
        (POWER, {"analysis": "orbit", "sample_every": 1e-12}, "samples"),
    ],
)
def test_a_bad_setting(model, settings, cause):
    with pytest.raises(StudyError, match=cause):
        load(study(model, **{"analysis": "regimes", "initial": {"x": 1}} | settings))


def test_a_negative_delay_may_be_excluded():
    found = orbit(
        FEEDBACK | {"valid_where": "tau >= 0"}, parameters={"tau": [-1, 1]}, initial={"x": 1}, record=1
    )
    assert meanings(found.outcome) == ["excluded", "completed"]
