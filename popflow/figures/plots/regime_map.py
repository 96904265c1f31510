"""The regime and period at each point of a plane, with the borders of survival."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.figures import style
from popflow.figures.lines import cycle_measure
from popflow.figures.panel import Names
from popflow.figures.plane import READOUT_CELLS, Plane, centres, paint_categories
from popflow.settings.attributes import variables_of
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, Dataset

_FIRST_PERIOD_CODE = 100
_BORDER_DASHES = ("solid", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)))
_SURVIVAL_IS_KNOWN = (
    Regime.EXTINCT,
    Regime.EQUILIBRIUM,
    Regime.PERIODIC,
    Regime.QUASIPERIODIC,
    Regime.CHAOTIC,
)


class RegimeMap(Plane):
    """The regime over a plane. Cycles are coloured by period, in a flow by forcing periods or by peaks."""

    borders: Names | None = None
    """Variables whose border of survival is drawn; by default each that dies out while another lives."""

    def check(self, layout: Layout) -> None:
        self.check_plane(layout, "regime")
        for name in self.borders or ():
            layout.dims(f"{name}_alive", "borders")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        measure = cycle_measure(dataset)
        counts = [measure] if measure in dataset else []
        names = variables_of(dataset) if self.borders is None else self.borders
        alive = [f"{name}_alive" for name in names if f"{name}_alive" in dataset]
        plane = self.plane(dataset, "regime", *counts, *alive)
        periods = plane[counts[0]].values if counts else np.zeros(plane.regime.shape, int)
        codes, categories = regime_codes(plane.regime.values, periods, measure)
        return paint_categories(axes, plane, codes, categories) + self._draw_borders(axes, plane, alive)

    def readable(self, dataset: Dataset) -> Dataset:
        names = [name for name in ("regime", "period", "lyapunov") if name in dataset]
        return self.plane(dataset, *names, cells=READOUT_CELLS)

    def _draw_borders(self, axes: Axes, plane: Dataset, alive: list[str]) -> list[Artist]:
        from matplotlib.lines import Line2D
        from matplotlib.patheffects import withStroke

        known = np.isin(plane.regime.values, _SURVIVAL_IS_KNOWN)
        sharing: dict[bytes, list[str]] = {}
        for name in alive:
            dead = known & ~plane[name].values
            dies_alone = (dead & (plane.regime.values != Regime.EXTINCT)).any()
            if dead.any() and (known & ~dead).any() and (dies_alone or self.borders) and min(dead.shape) > 1:
                sharing.setdefault(dead.tobytes(), []).append(name)

        y, x = (centres(plane[dim]) for dim in plane.regime.dims)
        handles: list[Artist] = []
        for names in sharing.values():
            dashes: Any = _BORDER_DASHES[alive.index(names[0]) % len(_BORDER_DASHES)]
            lives = np.ma.masked_array(plane[names[0]].values.astype(np.float32), ~known)
            border = axes.contour(x, y, lives, [0.5], colors="black", linewidths=0.8, linestyles=[dashes])
            border.set_path_effects([withStroke(linewidth=1.6, foreground="white")])
            who = ", ".join(style.symbol(name.removesuffix("_alive")) for name in names)
            handles.append(
                Line2D([], [], color="black", linewidth=0.8, linestyle=dashes, label=f"survival of {who}")
            )
        return handles


def regime_codes(
    regimes: NDArray[Any], periods: NDArray[Any], measure: str
) -> tuple[NDArray[np.int16], dict[int, tuple[str, str]]]:
    """One code for each regime and each period with a colour of its own, and their labels and colours."""
    # A cycle of k peaks takes the colour of period 2k: both are k - 1 steps from the simplest oscillation.
    discrete, unit = measure == "period", "forcing period" if measure == "forcing_cycles" else "peak"
    scale = 1 if discrete else 2
    cycles: dict[int, tuple[str, str]] = {}
    codes = regimes.astype(np.int16)
    is_cycle = (regimes == Regime.PERIODIC) & ((periods > 0) | (measure == "forcing_cycles"))
    codes[is_cycle] = _FIRST_PERIOD_CODE
    for period, colour in style.PERIOD_COLOURS.items():
        if period % scale == 0:
            count = period // scale
            label = f"period {count}" if discrete else f"cycle, {count} {unit}{'s' * (count > 1)}"
            cycles[_FIRST_PERIOD_CODE + period] = label, colour
            codes[is_cycle & (periods == count)] = _FIRST_PERIOD_CODE + period
    cycles[_FIRST_PERIOD_CODE] = "other periods" if discrete else "other cycles", style.OTHER_PERIODS

    categories: dict[int, tuple[str, str]] = {}
    for regime, colour in style.REGIME_COLOURS.items():
        categories[regime] = regime.name.lower(), colour
        if regime is Regime.PERIODIC:
            categories |= cycles
    return codes, categories | {-1: ("not computed", style.NOT_COMPUTED)}
