"""One site of a lattice against another."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from popflow.figures import lines, style
from popflow.figures.panel import Panel
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.values import Index
from popflow.type_names import Axes, Dataset

Site = tuple[Index, ...] | Index


class PairPortrait(Panel):
    """Synchronous sites lie on the diagonal; independent ones fill an area."""

    aspect = 0.9

    variable: str | None = None
    """The field to draw; by default the model's first variable."""
    pairs: tuple[tuple[Site, Site], ...] = Field(min_length=1)
    """Pairs of sites, each as [row, column]; or as positions in the scan's `sites`, if it has them."""

    def check(self, layout: Layout) -> None:
        name = self.variable or layout.state[0]
        dims = [dim for dim in ("row", "column", "site") if dim in layout.dims(name, "variable")]
        if not dims or set(layout.dims(name)) != {"time", *dims}:
            message = "this plot needs one `orbit` of a lattice; fix other dimensions with `select` or `each`"
            raise SpecError(message, "scan")
        for position, pair in enumerate(self.pairs):
            for site in map(np.atleast_1d, pair):
                if len(site) != len(dims):
                    raise SpecError(f"give a site of this scan as [{', '.join(dims)}]", "pairs", position)
                if not all(index in layout.values(dim) for dim, index in zip(dims, site, strict=True)):
                    raise SpecError(f"the scan does not hold the site {site.tolist()}", "pairs", position)

    def draw(self, axes: Axes, dataset: Dataset) -> None:
        name = self.variable or lines.default_variables(dataset)[0]
        dims = [dim for dim in ("row", "column", "site") if dim in dataset[name].dims]
        axes.axline((0, 0), slope=1, color="#999999", linewidth=0.5)
        for position, pair in enumerate(self.pairs):
            sites = [dataset.sel(dict(zip(dims, np.atleast_1d(site), strict=True))) for site in pair]
            first, second = (site[name].values for site in sites)
            look: dict[str, Any] = {"markersize": 3.5 if lines.distinct_points(first, second) < 200 else 1}
            look |= {"color": lines.colour(position), "markeredgewidth": 0, "rasterized": len(first) > 1000}
            axes.plot(first, second, "o", label=", ".join(map(_place, sites)), **look)
        axes.set(xlabel=f"{style.label(name)}, first site", ylabel=f"{style.label(name)}, second site")
        axes.set_ylim(top=axes.get_ylim()[1] + 0.17 * len(self.pairs) * np.ptp(axes.get_ylim()))
        legend = axes.legend(
            loc="upper left", fontsize=7, handlelength=0.5, handletextpad=0.3, borderaxespad=0.1
        )
        for handle in legend.get_lines():
            handle.set_markersize(3.5)


def _place(site: Dataset) -> str:
    names = [name for name in ("row", "column", "site_row", "site_column") if name in site.variables]
    return str([int(site[name]) for name in names])
