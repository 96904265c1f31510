"""Scans of maps for the tests, and a few models that serve many of them, as each costs a compilation."""

import numpy as np

import popflow
from popflow.algorithms.regime import Regime
from popflow.study.loading import load

ONE_VARIABLE_MAPS = {
    "linear": "a * x",
    "tanh": "tanh(2 * x)",
    "rotation": "mod(x + a, 1)",
    "root": "sqrt(x) - a",
    "ricker": "x * exp(a * (1 - x))",
    "beverton_holt": "2 * x / (1 + x / a)",
    "quadratic": "x^2 + a",
    "power_crowding": "a * x / (1 + x^0.7)",
    "root_crowding": "a * x * exp(-sqrt(x))",
}


def _any_of(formulas):
    text = "0"
    for index, formula in enumerate(formulas):
        text = f"where(which == {index}, {formula}, {text})"
    return text


MODELS = {
    "one_variable": {
        "kind": "map",
        "equations": {"x": _any_of(ONE_VARIABLE_MAPS.values())},
        "parameters": {"which": 0, "a": 1},
    },
    "plane": {
        "kind": "map",
        "equations": {"x": "a * x + b * y - q * x * y", "y": "c * x + d * y + q * x * y"},
        "parameters": {"a": 0, "b": 0, "c": 0, "d": 0, "q": 0},
        "observables": {"product": "x * y", "total": "x + y"},
    },
}


def _study(model, analysis, settings):
    study = {"title": "test", "scans": {"scan": {"model": model, "analysis": analysis, **settings}}}
    if isinstance(model, dict) or model in MODELS:
        study["models"] = {"own": model if isinstance(model, dict) else MODELS[model]}
        study["scans"]["scan"]["model"] = "own"
    return study


def scan(model, analysis="regimes", **settings):
    return load(_study(model, analysis, settings)).scan("scan")


def regimes(model, **settings):
    return popflow.compute(_study(model, "regimes", settings), "scan", cores=1)


def orbit(model, **settings):
    return popflow.compute(_study(model, "orbit", settings), "scan", cores=1)


def one_variable(name, x, a=1, **settings):
    parameters = {"which": list(ONE_VARIABLE_MAPS).index(name), "a": a}
    return regimes("one_variable", parameters=parameters, initial={"x": x}, **settings)


def names(dataset):
    """The regime's name, or a list of them."""
    return np.vectorize(lambda code: Regime(code).name.lower())(dataset.regime.values).tolist()
