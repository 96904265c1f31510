"""Counting what a scan's points turned out to be, and why some failed."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from popflow.scan.blocks import blocks
from popflow.scan.journal import Journal
from popflow.scan.tiling import Tiling
from popflow.spec.grid import Points
from popflow.spec.scan import Scan

if TYPE_CHECKING:
    import xarray

# Every other `outcome` of an orbit is the cause of a failure.
_SOUND_ENDINGS = ("completed", "diverged", "excluded")
# An orbit in steps has no `outcome`, and its values do not always tell these two apart.
_LOST = "diverged_or_failed"


@dataclass(frozen=True)
class Census:
    #: The number of points with each verdict. Those of `attractors` are starts, of `bifurcations` diagrams.
    counts: dict[str, int] = field(default_factory=dict)
    #: The number of failed points for each cause, where the store has it.
    causes: dict[str, int] = field(default_factory=dict)

    @property
    def failed(self) -> int:
        return self.counts.get("failed", 0) + self.counts.get(_LOST, 0)

    def share(self, count: int) -> float:
        """`count` as a share of the points that are not excluded."""
        return count / max(1, sum(self.counts.values()) - self.counts.get("excluded", 0))

    @property
    def why_failed(self) -> str:
        if len(self.causes) == 1:
            return _words(*self.causes)
        return ", ".join(f"{count:,} {_words(cause)}" for cause, count in Counter(self.causes).most_common())

    def __str__(self) -> str:
        """As in `12 periodic, 3 failed (2 too stiff, 1 not finite)`: the commonest first, failures last."""
        verdicts = sorted(self.counts, key=lambda name: (name in ("failed", _LOST), -self.counts[name]))
        text = ", ".join(f"{self.counts[name]:,} {_words(name)}" for name in verdicts)
        return f"{text} ({self.why_failed})" if self.causes else text


def _words(name: str) -> str:
    return name.replace("_", " ")


def of_store(scan: Scan, journal: Journal) -> Census:
    """The census of a complete store: as its journal has it, or else counted now."""
    if "census" in journal.closing:
        return Census(**journal.closing["census"])
    from popflow.scan.store import open_dataset

    return count(scan, open_dataset(journal.store))


def count(scan: Scan, dataset: xarray.Dataset) -> Census:
    """The census of a scan's dataset, which may be lazy and larger than memory."""
    causes: Counter[str] = Counter()
    if "regime" in dataset:
        counts = _categories(dataset, "regime")
        if "outcome" in dataset:
            causes = _categories(dataset, "outcome", among_failed=True)
            causes["could_not_be_measured"] = causes.pop("completed", 0)
        else:
            causes["not_finite"] = counts["failed"]
    elif "outcome" in dataset:
        causes = _categories(dataset, "outcome")
        counts = Counter({name: causes.pop(name, 0) for name in _SOUND_ENDINGS})
        counts["failed"] = causes.total()
    elif "attractor_regime" in dataset:
        counts = _starts(scan, dataset)
        causes["cause_not_stored"] = counts["failed"]
    elif "complete" in dataset:
        whole = int(dataset["complete"].sum())
        counts = Counter(complete=whole, incomplete=dataset["complete"].size - whole)
    elif scan.analysis == "orbit":
        counts = _orbits_in_steps(scan, dataset)
        causes["not_finite"] = counts[_LOST]
    else:
        counts = Counter()
    return Census(dict(+counts), dict(+causes))


def _codes(variable: xarray.DataArray) -> dict[str, int]:
    return dict(zip(variable.attrs["flag_meanings"].split(), variable.attrs["flag_values"], strict=True))


def _categories(dataset: xarray.Dataset, name: str, *, among_failed: bool = False) -> Counter[str]:
    found: Counter[str] = Counter()
    for block in blocks(dataset, {name, "regime"} if among_failed else [name]):
        values = block[name]
        if among_failed:
            values = values[block["regime"] == _codes(dataset["regime"])["failed"]]
        found.update({flag: int((values == code).sum()) for flag, code in _codes(dataset[name]).items()})
    return found


def _starts(scan: Scan, dataset: xarray.Dataset) -> Counter[str]:
    """The regimes of the starts, from the shares that are all a store keeps of them."""
    starts, codes = math.prod(map(len, scan.start_axes())), _codes(dataset["attractor_regime"])
    shares = dict.fromkeys(codes, 0.0)
    for block in blocks(dataset, ["attractor_regime", "basin_fraction"]):
        for name, code in codes.items():
            shares[name] += np.nansum(block["basin_fraction"][block["attractor_regime"] == code])
    for name in map(str, dataset.data_vars):
        if name.endswith("_fraction") and "attractor" not in dataset[name].dims:
            shares[name.removesuffix("_fraction")] = float(dataset[name].sum())
    counts = Counter({name: round(share * starts) for name, share in shares.items()})
    counts["excluded"] = scan.size * starts - counts.total()
    return counts


def _orbits_in_steps(scan: Scan, dataset: xarray.Dataset) -> Counter[str]:
    """An orbit is lost if its last sample is not finite. The store is read one tile at a time."""
    grid, tiling = scan.grid(), Tiling.of(scan)
    counts: Counter[str] = Counter()
    for box in map(tiling.box, range(len(tiling))):
        valid = scan.is_valid(Points.on(grid, box))
        part = dataset.isel({axis.name: side for axis, side in zip(grid, box, strict=True)} | {"time": -1})
        finite = np.ones(valid.size, bool)
        for name in scan.model.variables:
            last = part[name].transpose(*(axis.name for axis in grid), ...).values
            finite &= np.isfinite(last).reshape(valid.size, -1).all(axis=1)
        counts["completed"] += int(np.count_nonzero(valid & finite))
        counts[_LOST] += int(np.count_nonzero(valid & ~finite))
        counts["excluded"] += int(np.count_nonzero(~valid))
    return counts
