"""A field along one line of space, with all its times on top of each other."""

from __future__ import annotations

from popflow.figures import fields, lines, style
from popflow.figures.panel import Panel
from popflow.settings.attributes import variables_of
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.type_names import Axes, Dataset

MAX_PROFILES = 1000


class Profiles(Panel):
    """One curve for each time. A cycle leaves as many curves as it has steps, and chaos leaves bands."""

    variable: str | None = None
    """The field to draw; by default the model's first variable."""

    def check(self, layout: Layout) -> None:
        name = self.variable or layout.state[0]
        dims = [dim for dim in layout.dims(name, "variable") if dim != "time"]
        if len(dims) != 1 or dims[0] not in fields.SPACE:
            raise SpecError(
                f"a profile runs along one dimension of space, but {name} has {', '.join(dims) or 'none'}; "
                "fix the others with `select` or `each`",
                "variable",
            )

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        name = self.variable or variables_of(dataset)[0]
        data = dataset[name]
        if "time" not in data.dims:
            data = data.drop_vars("time", errors="ignore").expand_dims("time")
        along = next(dim for dim in data.dims if dim != "time")
        data = data.isel(time=slice(-MAX_PROFILES, None)).transpose(along, "time").sortby(along)
        look = {"linewidth": 1.0} if data.sizes["time"] <= 12 else {"linewidth": 0.3, "alpha": 0.5}
        axes.plot(data[along].values, data.values, color=lines.colour(0), **look)  # type: ignore[arg-type]
        axes.margins(x=0)
        axes.set(xlabel=style.label(along), ylabel=style.label(name))
