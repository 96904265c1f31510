"""Counting what a scan's points turned out to be, and why some failed or are undecided."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from popflow.scan.blocks import blocks
from popflow.scan.journal import Journal
from popflow.scan.tiling import Tiling
from popflow.settings.grid import Points
from popflow.settings.output import flags_of
from popflow.settings.scan import Scan
from popflow.type_names import Dataset

# Every other `outcome` of an orbit is the cause of a failure.
_SOUND_ENDINGS = ("completed", "diverged", "excluded")
# An orbit in steps has no `outcome`, and its values do not always tell these two apart.
_LOST = "diverged_or_failed"
#: What it means for each doubtful verdict that the integration itself was completed.
_DOUBTS = {"undecided": "not_settled", "failed": "could_not_be_measured"}


@dataclass(frozen=True)
class PointCounts:
    #: The number of points with each verdict. Those of `attractors` are starts, of `bifurcations` diagrams.
    counts: dict[str, int]
    #: For a verdict whose causes the store has, the number of points with each.
    causes: dict[str, dict[str, int]]

    @property
    def undecided(self) -> int:
        return self.counts.get("undecided", 0)

    @property
    def failed(self) -> int:
        return self.counts.get("failed", 0) + self.counts.get(_LOST, 0)

    def share(self, count: int) -> float:
        """`count` as a share of the points that are not excluded."""
        return count / max(1, sum(self.counts.values()) - self.counts.get("excluded", 0))

    def _described(self, verdict: str) -> str:
        causes = Counter(self.causes.get(verdict, {})).most_common()
        why = ", ".join(f"{count:,} {cause}" if len(causes) > 1 else cause for cause, count in causes)
        return f"{self.counts[verdict]:,} {verdict}{f' ({why})' if why else ''}".replace("_", " ")

    def __str__(self) -> str:
        """As in `12 periodic, 3 failed (2 too stiff, 1 not finite)`: the commonest first, doubts last."""
        verdicts = sorted(self.counts, key=lambda name: (name in (*_DOUBTS, _LOST), -self.counts[name]))
        return ", ".join(map(self._described, verdicts))


def of_store(scan: Scan, journal: Journal) -> PointCounts:
    """The counts of a complete store: as its journal has it, or else counted now."""
    if "counts" in journal.closing:
        return PointCounts(journal.closing["counts"], journal.closing["causes"])
    from popflow.scan.store import open_dataset

    return count(scan, open_dataset(journal.store))


def count(scan: Scan, dataset: Dataset) -> PointCounts:
    """The counts of a scan's dataset, which may be lazy and larger than memory."""
    # A model's own variable may be named `regime` or `outcome`, but it has no categories.
    verdicts = {name for name, variable in dataset.data_vars.items() if flags_of(variable)}
    counts: Counter[str] = Counter()
    causes: dict[str, Counter[str]] = {}
    if "regime" in verdicts:
        counts = _categories(dataset, "regime")
        if "outcome" in verdicts:
            for doubt in filter(counts.get, _DOUBTS):
                causes[doubt] = _categories(dataset, "outcome", among=doubt)
                causes[doubt][_DOUBTS[doubt]] += causes[doubt].pop("completed")
        else:
            causes["failed"] = Counter(not_finite=counts["failed"])
    elif "outcome" in verdicts:
        causes["failed"] = _categories(dataset, "outcome")
        counts = Counter({name: causes["failed"].pop(name) for name in _SOUND_ENDINGS})
        counts["failed"] = causes["failed"].total()
    elif "attractor_regime" in verdicts:
        counts = _starts(scan, dataset)
        causes["failed"] = Counter(cause_not_stored=counts["failed"])
    elif scan.analysis == "bifurcations":
        whole = int(dataset["complete"].sum())
        counts = Counter(complete=whole, incomplete=dataset["complete"].size - whole)
    elif scan.analysis == "orbit":
        counts = _orbits_in_steps(scan, dataset)
        causes[_LOST] = Counter(not_finite=counts[_LOST])
    return PointCounts(dict(+counts), {verdict: dict(+found) for verdict, found in causes.items() if +found})


def _categories(dataset: Dataset, name: str, among: str | None = None) -> Counter[str]:
    """The number of points in each category of a variable: of all points, or of those of one regime."""
    found: Counter[str] = Counter()
    for block in blocks(dataset, {name, "regime"} if among else [name]):
        values = block[name][block["regime"] == flags_of(dataset["regime"])[among]] if among else block[name]
        found.update({flag: int((values == code).sum()) for flag, code in flags_of(dataset[name]).items()})
    return found


def _starts(scan: Scan, dataset: Dataset) -> Counter[str]:
    """The regimes of the starts, from the shares that are all a store keeps of them."""
    starts, codes = math.prod(map(len, scan.start_axes())), flags_of(dataset["attractor_regime"])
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


def _orbits_in_steps(scan: Scan, dataset: Dataset) -> Counter[str]:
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
