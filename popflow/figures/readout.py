"""What the report needs in order to name the point of a map under the pointer."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from popflow.figures.plane import centres
from popflow.settings.output import flags_of


def readout(axes: Axes, plane: xarray.Dataset) -> dict[str, Any]:
    """The values of `plane`, and where its rows and columns are as shares of the finished figure."""
    y, x = next(iter(plane.data_vars.values())).dims
    to_figure = axes.transData + axes.figure.transFigure.inverted()
    columns, rows = centres(plane[x]), centres(plane[y])
    places = (
        to_figure.transform(np.column_stack([columns, np.full(len(columns), rows[0])]))[:, 0],
        to_figure.transform(np.column_stack([np.full(len(rows), columns[0]), rows]))[:, 1],
    )
    sides = {}
    for key, dim, at in zip("xy", (x, y), places, strict=True):
        labels = [value if isinstance(value, str) else f"{value:.8g}" for value in plane[dim].values.tolist()]
        sides[key] = {"name": dim, "places": np.nan_to_num(at).round(5).tolist(), "labels": labels}
    variables = [_packed(variable) for variable in plane.data_vars.values()]
    return {"extent": list(map(float, axes.get_position().extents)), "variables": variables, **sides}


def _packed(variable: xarray.DataArray) -> dict[str, Any]:
    with np.errstate(over="ignore"):
        content = zlib.compress(np.ascontiguousarray(variable.values, "<f4").tobytes(), 1)
    return {
        "name": "exponent" if variable.name == "lyapunov" else variable.name,
        "flags": {code: flag for flag, code in flags_of(variable).items()},
        "packed": base64.b64encode(content).decode(),
    }
