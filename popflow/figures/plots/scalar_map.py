"""Any one output as colour over a plane."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from popflow.figures import style
from popflow.figures.lines import colour
from popflow.figures.plane import READOUT_CELLS, Plane, paint, paint_categories
from popflow.settings.base import SpecError, check_known
from popflow.settings.layout import Layout
from popflow.settings.output import flags_of
from popflow.settings.values import Number
from popflow.type_names import Artist, Axes, DataArray, Dataset

_SIGNED = ("lyapunov", "spectrum")


class ScalarMap(Plane):
    """Any one output as colour over a plane. Points without a value, or without a period, are grey."""

    variable: str
    """The output to draw."""
    limits: tuple[Number, Number] | None = None
    """The ends of the colour scale. Values beyond take the colour of the end."""
    scale: Literal["linear", "log"] = "linear"
    """The colour scale."""
    colours: str | None = None
    """The name of a matplotlib colour map. By default exponents diverge from white at 0."""
    label: str | None = None
    """The label of the colour bar."""

    def check(self, layout: Layout) -> None:
        self.check_plane(layout, self.variable, "variable")
        if self.limits and not (0 if self.scale == "log" else -np.inf) < self.limits[0] < self.limits[1]:
            raise SpecError("give the lower limit first, and on a log scale a positive one", "limits")
        if self.colours is not None:
            from matplotlib import colormaps

            check_known("colour map", self.colours, colormaps, "colours")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist] | None:
        from matplotlib.ticker import MaxNLocator

        plane = self.plane(dataset, self.variable)
        data = plane[self.variable]
        if flags_of(data) or data.dtype == bool:
            return paint_categories(axes, plane, data.values.astype(int), _categories(data))

        values = data.values.astype(float)
        if self.variable.endswith("period"):
            values[values <= 0] = np.nan
        cells, colouring, extend = self.colouring(values, may_diverge=True)
        bar = axes.figure.colorbar(paint(axes, plane, cells, **colouring), ax=axes, extend=extend, pad=0.02)
        norm = colouring["norm"]
        if hasattr(norm, "vcenter"):
            # The two halves of the bar have different scales, so each needs its own ticks.
            halves = (MaxNLocator(3).tick_values(0, end) for end in (norm.vmin, norm.vmax))
            bar.set_ticks(sorted({t for half in halves for t in half if norm.vmin <= t <= norm.vmax}))
        bar.set_label(self.bar_label(self.variable))
        return None

    def readable(self, dataset: Dataset) -> Dataset:
        return self.plane(dataset, self.variable, cells=READOUT_CELLS)

    def bar_label(self, name: str) -> str:
        return style.label(name) if self.label is None else style.text(self.label)

    def colouring(
        self, values: np.ndarray, may_diverge: bool = False
    ) -> tuple[np.ndarray, dict[str, Any], str]:
        """The values within the limits, their colours, and the ends of the scale that some pass."""
        from matplotlib import colormaps

        values = np.where(values > 0, values, np.nan) if self.scale == "log" else values.astype(float)
        norm = self._norm(values[np.isfinite(values)])
        is_diverging = may_diverge and self.variable in _SIGNED and norm.vmin < 0
        default = ("RdBu_r" if norm.vmax > 0 else "Blues_r") if is_diverging else "viridis"
        colours = colormaps[self.colours or default].with_extremes(bad=style.NO_VALUE)
        passed = (values < norm.vmin).any() + 2 * (values > norm.vmax).any()
        # Clipped, as matplotlib would paint a superstable point's -inf as missing.
        cells = np.clip(values, norm.vmin, norm.vmax)
        return cells, {"cmap": colours, "norm": norm}, ("neither", "min", "max", "both")[passed]

    def _norm(self, finite: np.ndarray) -> Any:
        from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm

        is_signed = self.variable in _SIGNED and self.scale == "linear"
        if self.limits:
            low, high = self.limits
        elif not finite.size:
            low, high = 0.1, 1.0
        else:
            # Exponents have a long tail towards the superstable points.
            low, high = np.quantile(finite, 0.01) if is_signed else finite.min(), finite.max()
        if low >= high:
            low, high = low - 0.1 * (abs(low) or 1), high + 0.1 * (abs(high) or 1)
        if is_signed and low < 0 < high:
            return TwoSlopeNorm(0, low, high if self.limits else max(high, -low / 10))
        return LogNorm(low, high) if self.scale == "log" else Normalize(low, high)


def _categories(data: DataArray) -> dict[int, tuple[str, str]]:
    if data.dtype == bool:
        name = style.symbol(str(data.name).removesuffix("_alive"))
        return {0: (f"{name} does not survive", style.NO_VALUE), 1: (f"{name} survives", colour(0))}
    regimes = {regime.name.lower(): shade for regime, shade in style.REGIME_COLOURS.items()}
    named = {
        code: (flag.replace("_", " "), regimes.get(flag, colour(code)))
        for flag, code in flags_of(data).items()
    }
    others = {int(code): (str(code), colour(int(code))) for code in np.unique(data.values) if code >= 0}
    return {-1: ("not computed", style.NOT_COMPUTED)} | others | named
