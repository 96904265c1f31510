"""Small helpers to compute a diagram and read it."""

import numpy as np

import popflow

CUBIC = {
    "kind": "ode",
    "equations": {"x": "a + b * x + c * x^2 + d * x^3"},
    "parameters": {"a": 0, "b": 0, "c": 0, "d": 0},
}


def span(start, stop, **more):
    return {"from": start, "to": stop, **more}


def study(model, parameters, initial, **settings):
    """`model` is the name of a catalogue's model, or a model."""
    models, name = ({}, model) if isinstance(model, str) else ({"own": model}, "own")
    scan = {"model": name, "analysis": "bifurcations", "parameters": parameters, "initial": initial}
    return {"models": models, "scans": {"diagram": scan | settings}}


def diagram(model, parameters, initial, **settings):
    return popflow.compute(study(model, parameters, initial, **settings), "diagram")


def names(variable):
    """The categories of a variable, spelled out."""
    return np.array(variable.flag_meanings.split())[variable.values]


def events(dataset, kind, stable=False):
    """The events of one type, or with `stable` those of them at which a stable state bifurcates."""
    chosen = names(dataset.event_type) == kind
    return dataset.isel(event=chosen & dataset.event_stable.values if stable else chosen)


def event_types(dataset):
    return [name for name in names(dataset.event_type) if name != "none"]


def close(found, expected, tolerance=1e-8):
    """As many values as expected, and at least one."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.size and expected.shape in ((), found.shape), (found, expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
