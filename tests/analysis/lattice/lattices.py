"""The few models that the lattice tests compile, and a plain version of their neighbour sums."""

import numpy as np

import popflow

PAPER = "two_age_lattice"
KANEKO = {
    "kind": "lattice",
    "equations": {"x": "(1 - eps) * r * x * (1 - x) + eps * neighbours(r * x * (1 - x))"},
    "parameters": {"r": 3.8, "eps": 0.3},
    "observables": {"square": "x^2"},
    "valid_where": "eps >= 0",
}
#: `mean` is the bare sum, `total` is migration alone, and `twice` nests one sum in another.
MIGRATION = {
    "kind": "lattice",
    "equations": {
        "mean": "neighbours(mean)",
        "total": "total + m * (neighbours(total) - total)",
        "twice": "neighbours(mean * neighbours(twice))",
    },
    "parameters": {"m": 0.7},
}
#: A rotation by `angle` on the circle of radius 1, and a population whose growth alternates.
FORCED = {
    "kind": "lattice",
    "equations": {
        "u": "(cos(angle) * u - sin(angle) * w) * exp((1 - u^2 - w^2) / 4)",
        "w": "(sin(angle) * u + cos(angle) * w) * exp((1 - u^2 - w^2) / 4)",
        "x": "(a + (-1)^n * b) * neighbours(x) * exp(-x) + sqrt(c)",
    },
    "parameters": {"a": 3, "b": 0, "c": 0, "angle": 2},
    "forcing_period": 2,
}
#: The model of the template. Its sum's argument recurs outside the sum.
RICKER = {
    "kind": "lattice",
    "equations": {"x": "(1 - m) * x * exp(r * (1 - x)) + m * neighbours(x * exp(r * (1 - x)))"},
    "parameters": {"r": 2.3, "m": 0.3},
}
KERNELS = ["square", "diamond", "circle", "gaussian", "hyperbolic", "exponential"]


def study(model, analysis, **settings):
    is_named = isinstance(model, str)
    scan = {"model": model if is_named else "typed", "analysis": analysis, **settings}
    return {"scans": {"s": scan}} | ({} if is_named else {"models": {"typed": model}})


def compute(model, analysis, **settings):
    return popflow.compute(study(model, analysis, **settings), "s")


def perturbed(value, at=(24, 24), background=0.01):
    return {"x": background, "y": {"background": background, "sites": [{"at": list(at), "value": value}]}}


def weight(kernel, i, j, radius, decay):
    d = np.hypot(i, j)
    reach = {"square": max(abs(i), abs(j)), "diamond": abs(i) + abs(j)}.get(kernel, d)
    if d == 0 or reach > radius:
        return 0.0
    shapes = {"gaussian": np.exp(-d * d / radius), "hyperbolic": d**-decay, "exponential": np.exp(-decay * d)}
    return shapes.get(kernel, 1.0)


def direct_neighbours(field, kernel, radius, boundary="periodic", decay=1.0):
    """The definition, one offset at a time."""
    grid = np.atleast_2d(field)
    rows, columns = np.indices(grid.shape)
    offsets = range(-int(radius), int(radius) + 1)
    total, weights = np.zeros(grid.shape), 0.0
    for i in offsets if len(grid) > 1 else [0]:
        for j in offsets:
            if w := weight(kernel, i, j, radius, decay):
                other = np.roll(grid, (-i, -j), (0, 1))
                if boundary == "closed":
                    inside = np.isin(rows + i, rows) & np.isin(columns + j, columns)
                    other = np.where(inside, other, grid)
                total, weights = total + w * other, weights + w
    return (total / weights).reshape(field.shape)
