"""What each site of a lattice does in time."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.regime import Regime
from popflow.figures import fields, style
from popflow.figures.panel import Panel
from popflow.figures.plane import paint_categories
from popflow.figures.plots.regime_map import regime_codes
from popflow.settings.layout import Layout
from popflow.type_names import Artist, Axes, Dataset

_FIRST_BANDS_CODE = 1000


class PeriodMap(Panel):
    """Each site's regime and period. Chaos in k bands has the colour of period k, dotted."""

    aspect = 0.9

    def check(self, layout: Layout) -> None:
        fields.check_sites(layout, "site_regime")

    def draw(self, axes: Axes, dataset: Dataset) -> list[Artist]:
        shown = fields.picture(dataset, "site_regime", "site_period", "site_bands")
        codes, categories = regime_codes(shown.site_regime.values, shown.site_period.values, "period")
        bands = np.where(shown.site_regime == Regime.CHAOTIC, shown.site_bands, 0).astype(int)
        banded = {
            _FIRST_BANDS_CODE + count: (f"chaos in {count} bands", style.period_colour(count))
            for count in map(int, np.unique(bands[bands > 1]))
        }
        handles = paint_categories(
            axes, shown, np.where(bands > 1, _FIRST_BANDS_CODE + bands, codes), categories | banded
        )

        dots = np.zeros((3 * bands.shape[0], 3 * bands.shape[1], 4), np.uint8)
        dots[1::3, 1::3][bands > 1] = 255
        axes.imshow(
            dots, origin="lower", extent=axes.images[0].get_extent(), aspect="auto", interpolation="nearest"
        )
        fields.shape_as_space(axes, shown)
        order = {label: code for code, (label, _) in (categories | banded).items()}
        for handle in handles:
            # Each panel has its own numbers of bands, so the order must not depend on the others.
            code = order[str(handle.get_label())]
            handle.set_zorder(code if code in banded else list(categories).index(code))
            if code in banded:
                handle.set(hatch="....", edgecolor="white")
        return handles
