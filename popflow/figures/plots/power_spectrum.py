"""The power of a time series at each frequency."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from popflow.figures import lines, style
from popflow.figures.panel import Panel
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset

# The window's own leakage lies about this far below a line.
_FLOOR = 1e-10


class PowerSpectrum(Panel):
    """The spectral density of an `orbit`: lines for a cycle or a torus, a continuum for chaos."""

    aspect = 0.65

    variable: str
    """The quantity, along time."""

    def check(self, layout: Layout) -> None:
        lines.check_series(layout, self.variable, "variable")

    def spectrum(self, orbit: Dataset) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Frequencies, and a density whose integral over them is the variance. It ends where the run did."""
        values, times = orbit[self.variable].values, orbit["time"].values
        values = values[np.logical_and.accumulate(np.isfinite(values))]
        if len(values) < 4:
            return np.empty(0), np.empty(0)
        from scipy.signal import periodogram

        return periodogram(values, 1 / (times[1] - times[0]), window="blackmanharris")

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        highest = 0.0
        for _, orbit, look in lines.curves(axes, dataset, [self.variable]):
            frequencies, density = self.spectrum(orbit)
            highest = max(highest, density[1:].max(initial=0.0, where=np.isfinite(density[1:])))
            axes.plot(frequencies[1:], density[1:], linewidth=0.5, rasterized=len(density) > 20_000, **look)
        if highest > 0:
            axes.set(yscale="log", ylim=(_FLOOR * highest, 5 * highest))
        axes.margins(x=0)
        axes.set_xlabel(f"frequency (cycles per {'step' if lines.is_discrete(dataset) else 'unit time'})")
        axes.set_ylabel(f"spectral density of {style.symbol(self.variable)}")
