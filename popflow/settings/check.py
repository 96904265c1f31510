"""An expectation that a study states about one of its scans."""

from __future__ import annotations

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from popflow.equations.expression import Expression
from popflow.settings.axis_notations import AxisEnds, or_subtract, values_meant
from popflow.settings.base import Spec, SpecError
from popflow.settings.layout import Layout
from popflow.settings.model import check_formula
from popflow.settings.selection import Selection
from popflow.settings.values import Formula, NonNegative, Number

Reduction = Literal["all", "nearest", "min", "max", "mean", "median", "sum", "count", "distinct", "share"]


class Expectation(Spec):
    value: Formula | None = None
    """A number, a constant expression such as `exp(2)`, or the name of a category such as `chaotic`."""
    range: tuple[Number | None, Number | None] | None = None
    """The lowest and the highest value that agree; null leaves an end open."""
    tolerance: NonNegative = 0
    """How far from `value`, or outside `range`, still agrees."""
    relative: bool = False
    """Whether `tolerance` is a share of the expected value."""

    @field_validator("value", mode="before")
    @classmethod
    def _is_no_range(cls, given: Any) -> Any:
        if isinstance(given, str) and isinstance(span := values_meant(given), AxisEnds):
            advice = f"{or_subtract(given)}write `range: [{span.start:.12g}, {span.stop:.12g}]`"
            raise SpecError(f"'{given}' reads as several values; {advice}")
        return given

    @model_validator(mode="after")
    def _expects_one_thing(self) -> Self:
        if (self.value is None) == (self.range is None):
            raise SpecError("give either `value` or `range`")
        if self.range is not None:
            low, high = self.range
            if (low is None and high is None) or (low is not None and high is not None and low > high):
                raise SpecError("a range needs at least one end, and the lower one first", "range")
        return self


class Difference(Expectation):
    """What the equations give where the source says otherwise."""

    because: str
    """Why the source's value is not borne out."""


class Check(Expectation):
    """A quantity taken from a scan, and what its source says it is."""

    statement: str = ""
    """The claim, in words."""
    source: str
    """Who makes the claim."""
    scan: str
    """The scan to read."""
    select: Selection = {}
    """The part of the scan to read."""
    where: Formula | None = None
    """A condition on the scan's variables and coordinates, such as `regime == periodic and r > 2`."""
    quantity: Formula
    """An expression in the scan's variables, coordinates and fixed parameters, or a condition."""
    reduce: Reduction = "all"
    """How many values become one. `all` must each agree; `nearest` takes the one closest to the expected
    value; `count` and `share` are of those that are true, the share with its 95% confidence interval."""
    differs: Difference | None = None
    """A known difference from the source, with the value to expect instead."""
    regression: bool = False
    """Whether what is expected was set from popflow's own output. Such checks are counted apart."""

    def check_against(self, layout: Layout) -> None:
        """Refuse a name or a selection that the scan will not have."""
        layout.selected(self.select)
        for key, formula in (("quantity", self.quantity), ("where", self.where)):
            if formula is not None:
                known = {*layout.variables, *layout.parameters, *_categories(formula, layout)}
                check_formula(formula, known, key)
        for path, expected in (((), self), (("differs",), self.differs)):
            if expected is not None and expected.value is not None:
                check_formula(expected.value, _categories(self.quantity, layout), *path, "value")


def _categories(formula: Expression, layout: Layout) -> set[str]:
    return {flag for name in formula.names for flag in layout.flags.get(name, ())}
