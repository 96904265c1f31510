"""Which attractor each start reaches, and what the starts of a basin say of their attractor."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.regime import Regime
from popflow.analysis.attractors.outputs import LOST_FRACTIONS, AttractorRegime, NoBasin
from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.settings.scan import Arrays

#: How many starts a parameter point keeps to compare the others with; no more attractors are counted.
MAX_EXEMPLARS = 512
_E_FOLDS_TO_ARRIVE, _LONG_CYCLE = 25, 32

#: Reads `signature[point, start, row, sample]`: all at once, or for a single point in runs of starts.
SignatureReader = Callable[[], Iterable[NDArray[np.float32]]]


def group_starts(of_starts: Arrays, signatures: SignatureReader, separation: float) -> NDArray[np.int32]:
    """For each `[point, start]`, a number shared by the starts of one attractor, or else a `NoBasin`."""
    from popflow.algorithms.attractors import grouping

    regime = of_starts["regime"]
    kind_of = np.full(len(Regime), grouping.NOT_GROUPED, np.int8)
    kind_of[[Regime.EXTINCT, Regime.EQUILIBRIUM, Regime.PERIODIC]] = grouping.CYCLE
    kind_of[[Regime.QUASIPERIODIC, Regime.CHAOTIC]] = grouping.APERIODIC
    kinds, groups = kind_of.take(regime), np.empty(regime.shape, np.int32)
    if (regime == Regime.CHAOTIC).any():
        kinds[(kinds == grouping.CYCLE) & _arrived_late(of_starts)] = grouping.LATE_CYCLE

    done = 0
    for block in map(np.ascontiguousarray, signatures()):
        if done == 0:
            kept = grouping.no_exemplars(MAX_EXEMPLARS, block.shape[2], block.shape[3] - 1, separation)
        grouping.group_points(block, kinds[:, done : done + block.shape[1]].copy(), kept, done, groups)
        done += block.shape[1]

    reason_of = np.array([getattr(NoBasin, each.name, NoBasin.UNDECIDED) for each in Regime], np.int32)
    lost = np.flatnonzero(groups < 0)
    groups.flat[lost] = np.where(
        groups.flat[lost] == grouping.NO_ROOM, NoBasin.OVERFLOW, reason_of[regime.flat[lost]]
    )
    return groups


def _arrived_late(of_starts: Arrays) -> Mask:
    """Starts that took a good part of the time given to chaotic ones to reach their cycle.

    A weak exponent explains that without any chaotic transient, unless the cycle is as long as those of
    narrow periodic windows are.
    """
    duration = of_starts["duration"]
    given = np.where(of_starts["regime"] == Regime.CHAOTIC, duration, np.inf).min(axis=1, keepdims=True)
    is_long = of_starts.get("peaks_per_period", of_starts["period"]) >= _LONG_CYCLE
    with np.errstate(invalid="ignore"):
        is_strong = duration * of_starts["lyapunov"] < -_E_FOLDS_TO_ARRIVE
    return np.asarray((duration > given / 10) & (is_strong | is_long))


def rank_groups(groups: NDArray[np.int32], heights: Floats, room: int) -> tuple[NDArray[np.int16], Integers]:
    """Each start's basin, the largest being 0, and the number of attractors at each point.

    Of two equal basins the one with lower `heights` comes first, whichever of them was met first.
    """
    reasons, width = len(NoBasin), len(NoBasin) + max(groups.max(), 0) + 1
    cells = groups + (reasons + width * np.arange(len(groups))[:, None])
    sizes, totals = (
        np.bincount(cells.ravel(), weights, len(groups) * width).reshape(-1, width)[:, reasons:]
        for weights in (None, heights.ravel())
    )
    ranks = np.argsort(np.lexsort((totals, -sizes)), axis=1)
    renamed = np.empty((len(groups), width), np.int16)
    renamed[:, :reasons] = sorted(NoBasin)
    renamed[:, reasons:] = np.where(ranks < room, ranks, NoBasin.OVERFLOW)
    return renamed.take(cells), np.count_nonzero(sizes, axis=1)


@dataclass(frozen=True)
class Basins:
    """The starts of a batch of points, `basin[point, start]`, seen attractor by attractor."""

    basin: NDArray[np.int16]
    regime: NDArray[np.int8]
    room: int

    def fractions(self) -> dict[str, Floats]:
        """The shares of the attractors and of the starts that reach none, which sum to 1."""
        width = len(NoBasin) + self.room
        cells = self.basin + (len(NoBasin) + width * np.arange(len(self.basin))[:, None])
        shares = np.bincount(cells.ravel(), minlength=len(cells) * width).reshape(-1, width) / cells.shape[1]
        shares[self.basin[:, 0] == NoBasin.EXCLUDED] = np.nan
        others = {name: shares[:, len(NoBasin) + code] for code, (name, _) in LOST_FRACTIONS.items()}
        return {"basin_fraction": shares[:, len(NoBasin) :], **others}

    @cached_property
    def _slots(self) -> tuple[Integers, Integers]:
        """The starts that reach an attractor, and `point * room + basin` for each."""
        starts = np.flatnonzero(self.basin >= 0)
        return starts, starts // self.basin.shape[1] * self.room + self.basin.ravel()[starts]

    @cached_property
    def regimes(self) -> NDArray[np.int8]:
        """The regime of most of each attractor's starts: weak chaos can pass for a torus in some."""
        starts, slots = self._slots
        choices = len(Regime)
        votes = np.bincount(
            slots * choices + self.regime.ravel()[starts], minlength=len(self.basin) * self.room * choices
        ).reshape(-1, self.room, choices)
        return np.where(votes.any(axis=2), votes.argmax(axis=2), AttractorRegime.NONE).astype(np.int8)

    @cached_property
    def _members(self) -> tuple[Integers, Integers, Integers]:
        """The starts that have their attractor's regime, by attractor; where each one's begin; how many."""
        starts, slots = self._slots
        agree = self.regime.ravel()[starts] == self.regimes.ravel()[slots]
        starts, slots = starts[agree], slots[agree]
        sizes = np.bincount(slots)
        sizes = sizes[sizes > 0]
        return starts[np.argsort(slots, kind="stable")], np.cumsum(sizes) - sizes, sizes

    def pooled(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """From an output of `regimes`, `values[point, start, ...]`, one value for each attractor."""
        return self._in_slots(self._pool(name, values))

    def _pool(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        members, firsts, sizes = self._members
        values = values.reshape(-1, *values.shape[2:]).take(members, axis=0)
        if name.endswith("_max") or name == "duration":
            return np.maximum.reduceat(values, firsts)
        if name.endswith("_min") or values.dtype.kind != "f":
            return np.minimum.reduceat(values, firsts)
        means: NDArray[Any] = (np.add.reduceat(values, firsts).T / sizes).T
        return means

    def samples(self, signatures: SignatureReader, count: int) -> NDArray[np.float32]:
        """The samples of `count` starts of each attractor, end to end: `[point, attractor, row, sample]`."""
        members, firsts, sizes = self._members
        wanted = members[firsts[:, None] + np.arange(count) % sizes[:, None]]
        done = 0
        for block in signatures():
            flat = block.reshape(-1, *block.shape[2:])[:, :, :-1]
            if done == 0:
                found = np.empty((*wanted.shape, *flat.shape[1:]), np.float32)
            within = (wanted >= done) & (wanted < done + len(flat))
            found[within] = flat[wanted[within] - done]
            done += len(flat)
            if done > wanted.max(initial=0):
                break
        rows, length = found.shape[2:]
        return self._in_slots(found.swapaxes(1, 2).reshape(len(found), rows, count * length))

    def _in_slots(self, values: NDArray[Any]) -> NDArray[Any]:
        empty = np.nan if values.dtype.kind == "f" else 0
        slots = np.full((*self.regimes.shape, *values.shape[1:]), empty, values.dtype)
        slots[self.regimes != AttractorRegime.NONE] = values
        return slots
