"""The starts of a map that reads earlier values."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from popflow.equations.lags import earlier_name
from popflow.settings.grid import Points
from popflow.settings.kinds.map import MapModel
from popflow.settings.scan import Arrays, Scan
from popflow.settings.table_ranges import check_ranges


class LaggedStarts(Scan):
    """`initial` gives a variable at step 0 and at the steps before, which it may name as `n`."""

    model: MapModel

    def names_in_initial(self) -> Collection[str]:
        return ("n",) if self.model.lags else ()

    def check_tables(self) -> None:
        super().check_tables()
        steps = np.arange(-max(self.model.longest_lags.values()), 1)
        check_ranges(self, self.start_formulas(), lambda _: {"n": steps})

    def start_state(self, points: Points) -> Arrays:
        """The start of each variable of the model's `system`, in its order."""
        longest = self.model.longest_lags
        past = [self.initial_values(points, n=float(-lag)) for lag in range(max(longest.values()) + 1)]
        return past[0] | {
            earlier_name(name, lag): past[lag][name]
            for name in longest
            for lag in range(1, longest[name] + 1)
        }
