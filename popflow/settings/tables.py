"""The `tables` of a model: measured series that its formulas call like functions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainSerializer, model_validator

from popflow.equations.tables import Table
from popflow.settings.base import Spec, SpecError
from popflow.settings.values import Name, Positive, describe, one_of, to_number

MAX_ROWS = 100_000
MAX_TABLES = 100


def _to_column(given: Any) -> tuple[float, ...]:
    if not isinstance(given, list | tuple):
        raise SpecError(f"expected a list of numbers, not {describe(given)}; a column's name needs a `file`")
    if not 2 <= len(given) <= MAX_ROWS:
        raise SpecError(f"a table has between 2 and {MAX_ROWS:,} rows, not {len(given):,}")
    return tuple(v + 0.0 if type(v) is float and math.isfinite(v) else to_number(v) for v in given)


_Column = Annotated[
    tuple[float, ...], one_of(_to_column, str | float | list[float]), PlainSerializer(lambda rows: list(rows))
]


class TableSettings(Spec):
    """A measured series. Loading a study puts the numbers of its file in the place of the columns' names."""

    file: str | None = Field(None, exclude=True)
    """A CSV file. The path starts from the study's folder."""
    decimal: Literal["point", "comma"] | None = Field(None, exclude=True)
    """The file's decimal mark, if a number such as 1,234 could be read in two ways."""
    x: _Column
    """The name of the column with the argument, which increases; without a file, a list of numbers."""
    y: _Column
    """The name of the column with the values; without a file, a list of numbers."""
    interpolation: Literal["linear", "step", "cubic"] = "linear"
    """Straight lines between the rows, each row's value until the next row, or a cubic spline."""
    repeat: Positive | None = None
    """The period after which the table starts again. Without it, the argument must stay within the rows."""

    @cached_property
    def function(self) -> Table:
        rows = len(self.x) - self._closes
        return Table.of(self.x[:rows], self.y[:rows], self.interpolation, self.repeat)

    @property
    def extent(self) -> str:
        """For messages and the report."""
        return f"from {self.x[0]:.10g} to {self.x[-1]:.10g}" + (f" ({self.file})" if self.file else "")

    @property
    def _closes(self) -> bool:
        """Whether the last row is the first of the next period."""
        return math.isclose(self.x[-1] - self.x[0], self.repeat or 0, rel_tol=1e-9)

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        x, y = self.x, self.y
        if len(x) != len(y):
            raise SpecError(f"x has {len(x)} numbers and y has {len(y)}", "y")
        with np.errstate(all="ignore"):
            widths, is_finite = np.diff(x), np.isfinite(np.diff(y) / np.diff(x)).all()
        for row in np.flatnonzero(widths <= 0)[:1].tolist():
            raise SpecError(f"x must increase, but {x[row + 1]:.10g} follows {x[row]:.10g}", "x", row + 1)
        if not (is_finite and math.isfinite(x[-1] - x[0])):
            raise SpecError("the differences between the rows are too large for float64")
        if self.repeat is None:
            return self
        gap, rows = x[0] + self.repeat - x[-1], f"the rows go {self.extent}"
        if self._closes:
            if abs(y[-1] - y[0]) > 1e-9 * np.ptp(y):
                cause = f"{rows}, so the last starts the next period, but it has {y[-1]:.10g}"
                raise SpecError(
                    f"{cause} and the first {y[0]:.10g}; make them equal, or remove one", "repeat"
                )
        elif gap < 0:
            raise SpecError(f"{rows}, which is more than one period of {self.repeat:.10g}", "repeat")
        elif gap > 2 * widths.max() and self.interpolation != "step":
            advice = f"if that is meant, add a row at {x[0] + self.repeat:.10g} with the first value"
            raise SpecError(f"{rows}, which leaves a gap of {gap:.10g} in each period; {advice}", "repeat")
        return self


Tables = Annotated[dict[Name, TableSettings], Field(max_length=MAX_TABLES)]


class _WithTables(Spec):
    tables: Tables


def read_tables(model: Mapping[str, Any]) -> dict[str, TableSettings]:
    """From a model's settings, checked or not."""
    return _WithTables(tables=model["tables"]).tables if model.get("tables", {}) != {} else {}
