"""Computing a study's checks from its stores."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray
from numpy.typing import NDArray

from popflow.equations.tables import leaves, reads
from popflow.report.evidence import claims_absence, evidence
from popflow.report.quantities import categories_of, values_of
from popflow.settings.base import SpecError
from popflow.settings.check import Check, Expectation
from popflow.settings.selection import select

Status = Literal["agrees", "differs", "failed", "skipped"]
_NORMAL_QUANTILE = 1.959963984540054


@dataclass(frozen=True)
class CheckResult:
    name: str
    check: Check
    status: Status
    #: One value; or for `reduce: all`, the lowest and the highest where they differ.
    computed: str = ""
    agrees: bool | None = None
    confidence: tuple[float, float] | None = None
    remark: str = ""


def evaluate(name: str, check: Check, dataset: xarray.Dataset) -> CheckResult:
    categories = categories_of(check.quantity.names, dataset)
    low, high = _bounds(check.differs or check, categories)
    try:
        chosen = select(dataset, check.select)
        _check_tables(check, chosen)
        values, confidence = _reduced(check, chosen, categories)
        points = evidence(check, chosen)
    except (SpecError, KeyError) as error:
        return CheckResult(name, check, "failed", agrees=False, remark=f"it cannot be computed: {error}")

    agrees = _holds(check, values, categories)
    status: Status = "agrees" if agrees else "differs"
    if not _holds(check.differs or check, values, categories):
        status = "failed"
    elif lack := points.lack(claims_absence(check, dataset, low <= 0 <= high)):
        return CheckResult(name, check, "failed", agrees=False, remark=lack)

    # A lone categorical variable is shown by name, unless it has been counted or averaged.
    is_named = str(check.quantity) in dataset and check.reduce in ("all", "nearest", "min", "max")
    names: dict[float, str] = {code: flag for flag, code in categories.items()} if is_named else {}
    shown = [names.get(value, f"{value:.10g}") for value in values]
    computed = (", " if names else " to ").join(dict.fromkeys(shown))
    remark = points.remark() if values.size else "no point matches"
    return CheckResult(name, check, status, computed, agrees, confidence, remark)


def wilson_interval(successes: float, trials: int) -> tuple[float, float]:
    """The 95% score interval of a share (Wilson, 1927), which stays sensible at 0 and 1."""
    z = _NORMAL_QUANTILE
    centre = successes + z**2 / 2
    half = z * math.sqrt(successes * (trials - successes) / trials + z**2 / 4)
    return max(0.0, (centre - half) / (trials + z**2)), min(1.0, (centre + half) / (trials + z**2))


def _check_tables(check: Check, dataset: xarray.Dataset) -> None:
    """A point outside a table would else be passed over, or count as false."""
    where = [check.where] if check.where else []
    for read in (*reads(check.quantity, tuple(where)), *(read for tree in where for read in reads(tree))):
        if any(outside.any() for (outside,) in values_of([leaves(*read)], dataset)):
            first, last = read[0].x[[0, -1]]
            raise SpecError(f"it reads a table outside its rows, which go from {first:.10g} to {last:.10g}")


def _reduced(
    check: Check, dataset: xarray.Dataset, categories: dict[str, int]
) -> tuple[NDArray[np.float64], tuple[float, float] | None]:
    """The values that have to agree, and for a share its confidence interval."""
    blocks = values_of([check.quantity, *filter(None, [check.where])], dataset)
    parts = ((quantity[where[0] != 0] if where else quantity).astype(float) for quantity, *where in blocks)
    if check.reduce in ("mean", "sum", "count", "share"):
        total, count = 0.0, 0
        for part in parts:
            known = part[~np.isnan(part)]
            total += known.sum() if check.reduce in ("mean", "sum") else np.count_nonzero(known)
            count += known.size
        if check.reduce in ("sum", "count"):
            return np.array([total]), None
        confidence = wilson_interval(total, count) if count and check.reduce == "share" else None
        return np.array([total / count] if count else []), confidence

    condensed = [part if check.reduce == "median" else _condensed(check, part, categories) for part in parts]
    values = np.concatenate([np.empty(0), *condensed])
    if check.reduce == "median":
        values = values[~np.isnan(values)]
        return np.median(values, keepdims=True) if values.size else values, None
    values = _condensed(check, values, categories)
    return np.array([float(values.size)]) if check.reduce == "distinct" else values, None


def _condensed(check: Check, values: NDArray[np.float64], categories: dict[str, int]) -> NDArray[np.float64]:
    """The few of `values` that decide the check. Missing values fail `all`, and are otherwise passed over."""
    known = np.unique(values[~np.isnan(values)])
    if check.reduce == "all":
        decisive = known if categories or not known.size else known[[0, -1]]
        return np.append(decisive, [np.nan] * bool(np.isnan(values).any()))
    if check.reduce == "distinct" or not known.size:
        return known
    if check.reduce == "nearest":
        low, high = _bounds(check.differs or check, categories)
        return known[[np.maximum(low - known, known - high).argmin()]]
    return known[:1] if check.reduce == "min" else known[-1:]


def _bounds(expected: Expectation, categories: dict[str, int]) -> tuple[float, float]:
    value = None if expected.value is None else float(expected.value.evaluate(categories))
    low, high = expected.range or (value, value)

    def slack(end: float) -> float:
        return expected.tolerance * (abs(end) if expected.relative and math.isfinite(end) else 1)

    return -math.inf if low is None else low - slack(low), math.inf if high is None else high + slack(high)


def _holds(expected: Expectation, values: NDArray[np.float64], categories: dict[str, int]) -> bool:
    low, high = _bounds(expected, categories)
    return bool(values.size and np.all((low <= values) & (values <= high)))
