"""Scans for the tests of `attractors`. They share few models, as each costs a compilation."""

import popflow
from popflow.analysis.attractors.outputs import AttractorRegime

MODELS = {
    # tanh(g x), the cubic map, a map with a row of equilibria, and a population with an Allee threshold.
    "line": {
        "kind": "map",
        "equations": {"x": "h * tanh(g * x) + a * x + b * x^3 + c * sin(x) + e * x^2 / (1 + x^2)"},
        "parameters": dict.fromkeys("hgabce", 0),
    },
    "patches": {
        "kind": "map",
        "equations": {"u": "1 - 1.9 * (u + m * (w - u))^2", "w": "1 - 1.9 * (w + m * (u - w))^2"},
        "parameters": {"m": 0.1},
    },
    # Turns by `angle`, and draws the radius to each whole multiple of `gap`.
    "rings": {
        "kind": "map",
        "equations": {
            name: f"({turned}) * (1 - 0.1 * gap * sin(2 * pi * sqrt(x^2 + y^2) / gap) / sqrt(x^2 + y^2))"
            for name, turned in {
                "x": "x * cos(angle) - y * sin(angle)",
                "y": "x * sin(angle) + y * cos(angle)",
            }.items()
        },
        "parameters": {"angle": 1, "gap": 1},
    },
    "duffing": {
        "kind": "ode",
        "equations": {"x": "v", "v": "B * cos(t) - k * v - x^3"},
        "parameters": {"k": 0.08, "B": 0.2},
    },
}


def axis(start, stop, points):
    return {"from": start, "to": stop, "points": points}


def uniform(low, high):
    return {"uniform": [low, high]}


def study(model, analysis="attractors", **settings):
    models = {model: MODELS[model]} if model in MODELS else {}
    return {"models": models, "scans": {"scan": {"model": model, "analysis": analysis, **settings}}}


def attractors(model, cores=1, **settings):
    return popflow.compute(study(model, **settings), "scan", cores=cores)


def found(point):
    """The slots of one parameter point that hold an attractor."""
    return point.isel(attractor=slice(int(point.n_attractors)))


def regimes(point):
    return [AttractorRegime(code).name.lower() for code in found(point).attractor_regime.values]
