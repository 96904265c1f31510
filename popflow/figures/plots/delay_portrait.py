"""A variable against its own past."""

from __future__ import annotations

import numpy as np

from popflow.figures import lines, style
from popflow.figures.panel import Panel
from popflow.settings.attributes import settings_of
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.model import check_formula
from popflow.settings.values import Formula, to_expression
from popflow.type_names import Axes, Dataset

_DENSE = 3000


class DelayPortrait(Panel):
    """A variable of an `orbit` against its value some time before, interpolated between the samples."""

    aspect = 0.95

    variable: str | None = None
    """What to draw; by default the model's first variable."""
    delay: Formula = to_expression("tau")
    """A number, or an expression in the parameters."""
    label: str | None = None
    """The name of the orbit in the legend."""

    def check(self, layout: Layout) -> None:
        lines.check_series(layout, self.variable or layout.state[0], "variable")
        if "delay" not in self.model_fields_set and "tau" not in layout.parameters:
            raise SpecError("the model has no parameter tau: give `delay`, a number or a parameter")
        check_formula(self.delay, layout.parameters, "delay")
        if self.delay.is_constant and not 0 < self.delay.evaluate({}) < np.ptp(layout.values("time")):
            raise SpecError("the delay must be positive and shorter than the record", "delay")

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        name = self.variable or lines.default_variables(dataset)[0]
        parameters = settings_of(dataset)["parameters"]
        for _, part, look in lines.curves(axes, dataset, [name], self.label):
            fixed = {key: part[key].values for key in self.delay.names if key in part.coords}
            times, series = part["time"].values, part[name].values
            delay = float(self.delay.evaluate(parameters | fixed))
            past = np.interp(times - delay, times, series, left=np.nan, right=np.nan)
            count = lines.distinct_points(past, series)
            look |= {"linewidth": 0.8 if count < _DENSE else 0.3, "rasterized": count > _DENSE}
            axes.plot(past, series, marker="o" if count <= 2 else None, markersize=3.5, **look)
        symbol, lag = style.math_or_upright(name), style.math(str(self.delay.written)) or self.delay.written
        lag = f"({lag})" if self.delay.written.children else lag
        time, unit = style.math_or_upright("t"), style.unit(name)
        axes.set_xlabel(style.text(f"${symbol}({time} - {lag})$") + unit)
        axes.set_ylabel(style.text(f"${symbol}({time})$") + unit)
