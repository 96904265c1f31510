"""What the analyses share that run a point until its regime is known."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from popflow.settings.base import SpecError
from popflow.settings.scan import Scan


class Settling(Scan):
    """A kind declares these keys again, in steps or in time, with its defaults and its help."""

    transient: float
    record: float
    max_duration: float | None = None

    @model_validator(mode="after")
    def _has_time_to_measure(self) -> Self:
        planned = self.transient + self.record
        if self.max_duration is not None and self.max_duration < planned:
            raise SpecError(f"max_duration must be at least transient + record, {planned:g}", "max_duration")
        if self.transient + self.record * 1e-3 == self.transient:
            raise SpecError("the record is too short for float64 to add it to the transient", "record")
        return self
