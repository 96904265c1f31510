"""What plots of `attractors` share: each attractor's name, such as 4 with subscript 1, and its colour."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from popflow.algorithms.regime import Regime
from popflow.analysis.attractors.outputs import AttractorRegime, NoBasin
from popflow.figures import style
from popflow.figures.lines import cycle_measure, is_discrete
from popflow.figures.panel import Panel
from popflow.figures.plane import paint_categories, swatch
from popflow.settings.base import SpecError
from popflow.settings.layout import Layout
from popflow.settings.values import Count
from popflow.type_names import Artist, Axes, DataArray, Dataset

#: The first family has the colours of a regime map. Each of the next has a hue, and darkens as it doubles.
_FAMILY_RAMPS = ("YlGn", "RdPu", "YlOrBr", "Purples", "GnBu", "Reds", "Greys")
_LAST_FAMILY = len(_FAMILY_RAMPS) + 2
_LETTERS = {Regime.EQUILIBRIUM: "E", Regime.QUASIPERIODIC: "Q", Regime.CHAOTIC: "C"}


@dataclass(frozen=True)
class Category:
    """One entry of the legend. Those that are attractors have a `symbol` to write on a map."""

    label: str
    colour: str
    #: Its place in the legend.
    rank: float
    symbol: str = ""

    def handle(self) -> Artist:
        return swatch(self.label, self.colour, 1 + self.rank / (_LAST_FAMILY + 2))


def _without_attractor(reason: NoBasin) -> Category:
    rank = _LAST_FAMILY + 1 - reason / 10
    if reason is NoBasin.OVERFLOW:
        return Category("further attractors", style.NO_VALUE, rank)
    return Category(reason.name.lower(), style.REGIME_COLOURS[Regime[reason.name]], rank)


#: By its negative code, the category of a start that reaches no attractor.
NO_ATTRACTOR = {int(reason): _without_attractor(reason) for reason in NoBasin}


def paint_attractors(
    axes: Axes, plane: Dataset, codes: np.ndarray, kinds: list[Category]
) -> dict[int, Category]:
    """Paint positions in `kinds`, and the codes of `NO_ATTRACTOR`. Returns the category of each code."""
    categories = NO_ATTRACTOR | dict(enumerate(kinds))
    paint_categories(axes, plane, codes, {code: (c.label, c.colour) for code, c in categories.items()})
    return categories


class AttractorPlot(Panel):
    """A plot that names each attractor by its period and its family."""

    merge_from: Annotated[Count, Field(ge=2, le=65536)] = 16
    """Cycles of this period and longer are shown as one. In a flow it counts forcing periods or peaks."""
    families: Annotated[Count, Field(le=len(_FAMILY_RAMPS) + 1)] = len(_FAMILY_RAMPS) + 1
    """How many families have names and colours of their own. The rest are shown as one."""

    def check_attractors(self, layout: Layout) -> None:
        layout.require("attractor_family", "a scan with `analysis: attractors`")
        if "attractor" not in layout.variables["attractor_family"]:
            raise SpecError("this plot shows all attractors; do not fix `attractor`")

    def categories(self, dataset: Dataset) -> tuple[DataArray, list[Category]]:
        """The kinds of attractor that occur, in the legend's order, and which is in each slot, or -1."""
        discrete = is_discrete(dataset)
        regime = dataset["attractor_regime"].load()
        length = dataset["attractor_" + cycle_measure(dataset, "attractor_")].values
        shape = (_LAST_FAMILY + 1, len(Regime), self.merge_from + 1)
        family = dataset["attractor_family"].values
        present = regime.values != AttractorRegime.NONE
        parts = (
            np.where(family > self.families, _LAST_FAMILY, family),
            regime.values,
            np.where(regime.values == Regime.PERIODIC, np.minimum(length, self.merge_from), 0),
        )
        kinds, numbers = np.unique(
            np.ravel_multi_index([part[present] for part in parts], shape), return_inverse=True
        )
        codes = np.full(regime.shape, -1, np.int32)
        codes[present] = numbers
        return regime.copy(data=codes), [
            self._category(int(family), Regime(kind), int(length), discrete)
            for family, kind, length in zip(*np.unravel_index(kinds, shape), strict=True)
        ]

    def _category(self, family: int, regime: Regime, length: int, discrete: bool) -> Category:
        from matplotlib import colormaps
        from matplotlib.colors import to_hex

        if regime is Regime.EXTINCT:
            return Category("extinct", style.REGIME_COLOURS[regime], 0, "0")
        if regime is Regime.PERIODIC:
            is_merged = length == self.merge_from
            name = rf"\geq\!\!{length}" if is_merged else str(length or r"\mathrm{P}")
            period = length if discrete else 2 * length
            colour = style.period_colour(period)
            depth = 0.25 + 0.42 * min(math.log2(max(period, 2) / 2) / 3, 1.1)
        else:
            name = "1" if discrete and regime is Regime.EQUILIBRIUM else rf"\mathrm{{{_LETTERS[regime]}}}"
            colour = style.REGIME_COLOURS[regime]
            depth = {Regime.EQUILIBRIUM: 0.14, Regime.QUASIPERIODIC: 0.46, Regime.CHAOTIC: 0.78}[regime]
        if family == _LAST_FAMILY:
            return Category("rarer families", style.NOT_COMPUTED, family, r"\ast")
        if family > 1:
            colour = to_hex(colormaps[_FAMILY_RAMPS[family - 2]](depth))
        symbol = f"{name}_{family}"
        words = "" if regime is Regime.PERIODIC else f" {regime.name.lower()}"
        rank = family + (regime + length / (self.merge_from + 1)) / len(Regime)
        return Category(f"${symbol}${words}", colour, rank, symbol)


def ink_on(colour: str) -> str:
    """Black or white, whichever shows better on `colour`."""
    from matplotlib.colors import to_rgb

    return "black" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.42 else "white"
