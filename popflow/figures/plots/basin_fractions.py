"""The share of starts that each attractor takes, against a parameter."""

from __future__ import annotations

import numpy as np

from popflow.analysis.attractors.outputs import LOST_FRACTIONS
from popflow.figures import style
from popflow.figures.attractors import NO_ATTRACTOR, AttractorPlot
from popflow.figures.plane import scale_of
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, Dataset


class BasinFractions(AttractorPlot):
    """The basin fractions along one parameter, stacked by family, with the starts that reach no attractor."""

    aspect = 0.6

    def check(self, layout: Layout) -> None:
        self.check_attractors(layout)
        layout.expect("n_attractors", 1)

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        (x,) = dataset["n_attractors"].dims
        dataset = dataset.isel({x: np.argsort(dataset[x].values)})
        slots, kinds = self.categories(dataset)
        fractions = dataset["basin_fraction"].values
        reached = [(kind, np.where(slots == k, fractions, 0).sum(axis=1)) for k, kind in enumerate(kinds)]
        lost = [(NO_ATTRACTOR[k], dataset[name].fillna(0).values) for k, (name, _) in LOST_FRACTIONS.items()]
        layers = [(category, shares) for category, shares in reached + lost if shares.any()]

        # Seen from the top down, each layer hides the one before, so no seam shows between them.
        tops = np.cumsum([shares for _, shares in layers], axis=0)
        for (category, _), top in reversed(list(zip(layers, tops, strict=True))):
            axes.fill_between(
                dataset[x].values, top, step="mid", color=category.colour, linewidth=0, antialiased=False
            )
        axes.set(xlabel=style.label(x), ylabel="share of starts", ylim=(0, 1), xscale=scale_of(dataset, x))
        axes.margins(x=0)
        return [category.handle() for category, _ in layers]
