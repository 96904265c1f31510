"""A tiny scan of every kind and analysis, and the same with a refined axis or more members."""

from typing import NamedTuple


class Example(NamedTuple):
    scan: dict
    #: The changes that widen it, and the number of points that they add.
    wider: dict
    added: int


def _examples(model, fixed, name, values, more, analyses):
    def one(analysis, settings):
        scan = (
            {"model": model, "analysis": analysis, "parameters": {name: values}, "tile": 1} | fixed | settings
        )
        wider, members = {"parameters": {name: sorted([*values, more])}}, scan.get("members", 1)
        if "members" not in scan:
            return Example(scan, wider, 1)
        return Example(scan, wider | {"members": members + 1}, len(values) + members + 1)

    return {analysis: one(analysis, settings) for analysis, settings in analyses.items()}


def _random(name, low, high):
    return {"initial": {name: {"uniform": [low, high]}}, "members": 2}


_BRIEF = {"transient": 100, "record": 100}
_LATTICE = {"space": {"shape": [6, 7], "radius": 2}, "initial": {"x": 0.01, "y": {"uniform": [0.4, 1.7]}}}
_TAXIS = {"space": {"length": 1, "cells": 32}, "initial": {"N": "0.5 + 0.25 * cos(pi * x)", "P": "Pc"}}
_ONE_START = {"initial": _TAXIS["initial"] | {"P": {"uniform": ["Pc", "Pc"]}}, "members": 1}

EXAMPLES = {
    "map": _examples(
        "logistic", _random("x", 0.1, 0.9), "r", [2.5, 3.5, 3.9], 3.7,
        {"orbit": {}, "regimes": {}, "attractors": {}},
    ),
    "ode": _examples(
        "rosenzweig_macarthur", {"initial": {"N": 1, "P": 1}}, "K", [0.5, 2, 4, 5], 3,
        {"orbit": {}, "regimes": _BRIEF, "attractors": _BRIEF | {"initial": {"N": 1, "P": [1]}}},
    ),
    "delay": _examples(
        "hutchinson", _random("N", 0.1, 2), "tau", [0, 0.5, 2], 1,
        {"orbit": {}, "regimes": _BRIEF, "attractors": _BRIEF},
    ),
    "lattice": _examples(
        "two_age_lattice", _LATTICE | {"members": 2}, "m", [0.1, 0.9], 0.5,
        {"orbit": {}, "regimes": _BRIEF, "patterns": _BRIEF, "attractors": _BRIEF},
    ),
    "taxis": _examples(
        "inertial_predators", _TAXIS, "Pc", [0.05, 0.2, 0.5, 2], 0.3,
        {"orbit": {"record": 10}, "regimes": _BRIEF, "attractors": _BRIEF | _ONE_START},
    ),
}  # fmt: skip

#: The continued parameter of each kind that has `bifurcations`.
INTERVALS = {"map": ("r", 2.5, 3.2), "ode": ("K", 1, 4), "delay": ("tau", 0.5, 1), "taxis": ("Pc", 0.02, 0.2)}


def bifurcations(kind):
    name, start, stop = INTERVALS[kind]
    kept = {k: v for k, v in EXAMPLES[kind]["orbit"].scan.items() if k not in ("record", "tile")}
    return kept | {
        "analysis": "bifurcations",
        "parameters": {name: {"from": start, "to": stop}},
        "searches": 3,
    }
