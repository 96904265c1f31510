import pytest

import popflow
from popflow.study.loading import load
from tests.analysis.bifurcations.diagrams import span, study

X, PREDATORS = {"x": 0.3}, {"N": 0.5, "P": "Pc"}


def own(kind, equation, **parameters):
    return {"kind": kind, "equations": {"x": equation}, "parameters": {"r": 1, **parameters}}


REFUSED = {
    "this scan has 0": study("logistic", {"r": span(1, 4, points=10)}, X),
    "this scan has 3": study("mackey_glass", dict.fromkeys(["beta", "gamma", "tau"], span(1, 2)), X),
    "forcing_period": study(own("map", "r * x * sin(n)"), {"r": span(1, 4)}, X),
    "depend on the time": study(own("ode", "r * sin(t) - x"), {"r": span(1, 4)}, X),
    "negative": study("mackey_glass", {"tau": span(-1, 2)}, X),
    "collide with the output": study(own("ode", "frequency - x", frequency=1), {"frequency": span(1, 4)}, X),
    "taken by a dimension": study(
        own("map", "r * x + phase", phase=0), {"r": span(0, 1), "phase": [0, 1]}, X
    ),
    "past the limit": study("henon", {"a": span(0, 1), "b": span(0, 1, points=20000)}, {"x": 0, "y": 0}),
    "diffusion of P": study("inertial_predators", {"delta_P": span(-1, 1)}, PREDATORS, space={"length": 1}),
    "must be positive": study("inertial_predators", {}, PREDATORS, space={"length": span(0, 1)}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused_with_its_cause(cause):
    with pytest.raises(popflow.StudyError, match=cause):
        load(REFUSED[cause])


def test_a_parameter_that_changes_nothing_gets_a_warning():
    idle = study("inertial_predators", {"Pc": span(0, 1)}, {"N": 1, "P": 0.5}, space={"length": 1})
    (warning,) = load(idle).warnings_of(["diagram"])
    assert "uses Pc" in str(warning)
