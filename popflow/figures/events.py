"""What the plots of a `bifurcations` scan share: how each type of event looks, and their checks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popflow.algorithms.continuation.codes import EventType
from popflow.figures import style
from popflow.figures.plane import axis_setting
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset


class Look(NamedTuple):
    label: str
    colour: str
    marker: str
    #: On and off, in line widths, so that curves differ in grey print too.
    dashes: tuple[float, ...] = ()


LOOKS = {
    EventType.TRANSCRITICAL: Look("transcritical", "#007A58", "s", (6, 1.5, 1.2, 1.5)),
    EventType.PITCHFORK: Look("pitchfork", "#A8457F", "P", (6, 1.5, 1.2, 1.5, 1.2, 1.5)),
    EventType.FOLD: Look("fold", "#332288", "o"),
    EventType.FLIP: Look("period doubling", "#D55E00", "D", (4, 1.5)),
    EventType.NEIMARK_SACKER: Look("Neimark–Sacker", "#B2182B", "^"),
    EventType.HOPF: Look("Hopf", "#B2182B", "^"),
    EventType.TURING: Look("Turing", "#0072B2", "v", (4, 1.5)),
    EventType.BRANCH_POINT: Look("branch point", "#555555", "X"),
    EventType.NONSMOOTH: Look("non-smooth", "#555555", "*"),
}


def quantities(layout: Layout) -> list[str]:
    """The continued parameters, the variables and the observables."""
    names = [name.removeprefix("event_") for name in layout.variables if name.startswith("event_")]
    along_branches = [name for name in names if "point" in layout.variables.get(f"branch_{name}", ())]
    return [name for name in along_branches if name not in ("stable", "mode")]


def span_axis(axes: Axes, axis: str, dataset: Dataset, name: str) -> np.ndarray:
    """Give the axis "x" or "y" to a continued parameter. Returns values that fill its interval finely."""
    interval = axis_setting(dataset, name)
    scale, (low, high) = interval["scale"], sorted((interval["from"], interval["to"]))
    axes.set(**{f"{axis}scale": scale, f"{axis}label": style.label(name), f"{axis}lim": (low, high)})
    if scale == "log":
        return np.geomspace(low, high, 1000)
    axes.locator_params(axis, nbins=6)  # type: ignore[arg-type]
    return np.linspace(low, high, 1000)


def check_diagram(layout: Layout, count: int) -> None:
    """A plot needs one diagram, in `count` parameters."""
    layout.require("event_type", "a scan with `analysis: bifurcations`")
    if ("curve_stop" in layout.variables) != (count == 2):
        needs, other = ("two parameters", "branch_diagram") if count == 2 else ("one parameter", "curves")
        raise SpecError(f"this plot needs a scan that continues {needs}; for this one use `{other}`", "scan")
    if others := layout.variables["complete"]:
        raise SpecError(f"the scan also varies {others[0]}; fix it with `select` or `each`")
