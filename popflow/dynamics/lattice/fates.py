"""What a whole lattice does in the long run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.dynamics.exponents import EXPONENT_POSITIVE, EXPONENT_UNKNOWN, EXPONENT_ZERO
from popflow.dynamics.lattice.kernel_shapes import Table
from popflow.dynamics.lattice.run import Run
from popflow.dynamics.regime import Regime
from popflow.equations import kernels

#: A state has come back when each variable is this close at every site, relative to its largest value.
_RETURN = 1e-9
#: A shorter return must be this much worse than the period's, or the orbit may still be closing in on it.
_CLEAR_MARGIN = 1e6
#: A variable is dying once it is below this share of its start, and falling.
_FADED = 1e-20
_BLOCKS = 16
#: A lattice has many slow modes, and closes in on a cycle so slowly that a short look takes it for a torus.
_RESOLUTION, _STEPS_FOR_A_TORUS = 1e-4, 4000
_PROBES = 16

Watcher = Callable[[Table], None]


@dataclass(frozen=True)
class Fate:
    """`low`, `high` and `mean` are over time, of the spatial mean of each variable and observable."""

    regime: Regime
    period: int
    duration: int
    spectrum: Table
    uncertainty: float
    low: Table
    high: Table
    mean: Table
    alive: NDArray[np.bool_]


class _Stretch:
    """Running totals over some steps of a run, in `_BLOCKS` blocks of whole `unit`s or in fewer."""

    def __init__(self, run: Run, steps: int, unit: int, exponents: int, watcher: Watcher | None) -> None:
        self.steps, reported = steps, run.system.reported
        blocks = min(_BLOCKS, steps // unit)
        self.block = steps // unit // blocks * unit
        self.growth = np.zeros((blocks, exponents))
        # For each block, the mean over its steps of the first vector's log growth since the block began.
        self.lead = np.zeros(blocks)
        self.total = np.zeros(reported)
        probes = np.linspace(0, run.space.sites - 1, _PROBES).astype(int)
        # For each half of the stretch: the spatial mean, then a few sites.
        self.low, self.high = (np.full((2, reported, 1 + _PROBES), end) for end in (np.inf, -np.inf))
        # Steps that fill no block come first, and only turn the tangent vectors.
        for block, length in enumerate([steps - blocks * self.block, *[self.block] * blocks], start=-1):
            half = int(2 * block >= blocks)
            for frames, growth in run.watch(length):
                if watcher is not None:
                    watcher(frames)
                seen = np.concatenate([frames.mean(axis=2, keepdims=True), frames[:, :, probes]], axis=2)
                np.minimum(self.low[half], seen.min(axis=0), out=self.low[half])
                np.maximum(self.high[half], seen.max(axis=0), out=self.high[half])
                self.total += seen[:, :, 0].sum(axis=0)
                if block >= 0:
                    self.lead[block] += (self.growth[block, 0] + growth[:, 0].cumsum()).sum() / self.block
                    self.growth[block] += growth.sum(axis=0)

    def judge(self, *, smooth: bool = False) -> tuple[float, float, int]:
        """The largest exponent, its uncertainty and its verdict. Smoothing averages out a torus's swings."""
        growth = self.growth[:-1, 0] + np.diff(self.lead) if smooth else self.growth[:, 0].copy()
        judge_exponent = kernels.load(["popflow.dynamics.lattice.site_totals"]).judge_growth
        return judge_exponent(growth, float(self.block), _RESOLUTION)

    def irregular_regime(self) -> Regime:
        """The regime of an orbit that does not repeat."""
        verdict = self.judge()[2]
        # Chaos that ended within the stretch was a transient.
        if verdict == EXPONENT_POSITIVE and self.growth[-len(self.growth) // 4 :, 0].sum() > 0:
            return Regime.CHAOTIC
        swing = (self.high.max(axis=0) - self.low.min(axis=0)).max(axis=1, keepdims=True)
        drift = np.maximum(*(np.abs(ends[0] - ends[1]) for ends in (self.low, self.high)))
        if self.steps >= _STEPS_FOR_A_TORUS and self._is_neutral() and (drift <= 0.05 * swing).all():
            return Regime.QUASIPERIODIC
        return Regime.UNDECIDED

    def _is_neutral(self) -> bool:
        # The verdict forgives a slow stretching as shear, but in a lattice that is mostly a transient.
        exponent, uncertainty, verdict = self.judge(smooth=True)
        return verdict == EXPONENT_ZERO and exponent <= uncertainty + 0.1 * _RESOLUTION

    def is_repelling(self) -> bool:
        exponent, uncertainty, _ = self.judge()
        return exponent > 4 * np.nan_to_num(uncertainty) + 1e-9


@dataclass(frozen=True)
class _Outlook:
    """What the next steps hold: the least period, or 0, and which variables have died or are dying."""

    period: int
    faded: NDArray[np.bool_]
    is_fading: bool

    @classmethod
    def of(cls, run: Run, max_period: int, floor: Table) -> _Outlook:
        variables, forcing = run.system.variables, run.system.forcing_period or 1
        ahead, now = run.fork(), run.state
        span = math.lcm(2, forcing) * math.ceil(max_period / math.lcm(2, forcing))
        gaps, peaks, means = [], [], []
        # Sites far apart stand for all at first: most steps are no return, and need no second look.
        probes = np.linspace(0, run.space.sites - 1, _PROBES).astype(int)
        near = 1e-2 * np.abs(now).max(axis=1) + floor
        for frames, _ in ahead.watch(span + 1):
            states = frames[:, :variables]
            gap = np.abs(states[:, :, probes] - now[:, probes]).max(axis=2)
            close = (gap <= near).all(axis=1)
            gap[close] = np.abs(states[close] - now).max(axis=2, initial=0)
            gaps.append(gap)
            peaks.append(np.maximum(states.max(axis=2), -states.min(axis=2)))
            means.append(states.mean(axis=2))
        if ahead.escape is not None:
            return cls(0, np.zeros(variables, bool), False)

        earlier, later = (half.max(axis=0) for half in np.array_split(np.concatenate(peaks), 2))
        faded = (earlier <= floor) & ((later < earlier) | (later == 0))
        scale = np.where(faded, np.inf, np.maximum(earlier, later))
        distance = (np.concatenate(gaps) / scale).max(axis=1)
        period = _least_period(distance, np.concatenate(means) / scale, forcing)
        return cls(period if period <= max_period else 0, faded, bool((faded & (earlier > 0)).any()))


def _least_period(distance: Table, means: Table, forcing: int) -> int:
    """From each step's distance to the first state. A cycle closes only in phase with the forcing."""
    returns = [steps for steps in range(forcing, len(distance), forcing) if distance[steps] <= _RETURN]
    if not returns:
        return 0
    cycle = returns[0]
    for period in (steps for steps in range(1, cycle) if cycle % steps == 0):
        shifted = np.abs(means[period : cycle + 1] - means[: cycle + 1 - period]).max()
        miss = max(distance[period:cycle:period].max(), shifted)
        if miss <= _RETURN:
            return period
        if miss <= _CLEAR_MARGIN * distance[cycle]:
            return 0
    return cycle


def find_fate(
    run: Run,
    *,
    transient: int,
    record: int,
    max_duration: int,
    max_period: int,
    exponents: int = 1,
    watcher: Watcher | None = None,
) -> Fate:
    """Run for `transient + record` steps, then in ever longer stretches until the fate is clear.

    `watcher` sees the frames of the first `record` steps.
    """
    start = np.abs(run.state).max(axis=1)
    floor = _FADED * np.minimum(np.where(start > 0, start, 1), 1)
    turning = min(transient, max(200, record // 4))
    run.skip(transient - turning)
    run.follow_tangents(exponents)
    run.skip(turning)

    steps = record
    with np.errstate(all="ignore"):
        while True:
            stretch = _Stretch(run, steps, 1, exponents, watcher)
            if run.escape is not None:
                return _escaped(run, exponents)
            outlook, duration = _Outlook.of(run, max_period, floor), run.step
            regime, watcher = stretch.irregular_regime(), None
            if outlook.period:
                regime, stretch = _measure_cycle(run, outlook, record, exponents)
            elif regime == Regime.CHAOTIC and (run.state == run.state[:, :1]).all():
                regime = _uniform_regime(run, steps)
            steps = min(2 * steps, max_duration - run.step)
            if regime != Regime.UNDECIDED or steps < record:
                break
    low, high = stretch.low[:, :, 0].min(axis=0), stretch.high[:, :, 0].max(axis=0)
    alive = np.maximum(np.abs(low), np.abs(high)) > floor.min()
    alive[: len(floor)] = ~outlook.faded
    period = outlook.period if regime in (Regime.EQUILIBRIUM, Regime.PERIODIC, Regime.UNSTABLE) else 0
    spectrum = -np.sort(-stretch.growth.mean(axis=0)) / stretch.block
    mean = stretch.total / stretch.steps
    return Fate(regime, period, duration, spectrum, stretch.judge()[1], low, high, mean, alive)


def _measure_cycle(run: Run, outlook: _Outlook, record: int, exponents: int) -> tuple[Regime, _Stretch]:
    """Averages over whole periods, from a copy: the run itself stays where it is."""
    unit = math.lcm(outlook.period, run.system.forcing_period or 1)
    stretch = _Stretch(run.fork(tangents=True), unit * math.ceil(record / unit), unit, exponents, None)
    if np.isnan(stretch.growth[:, 0]).any():
        return Regime.UNDECIDED, stretch
    if stretch.is_repelling():
        # A variable that is tiny but not 0 will come back.
        return Regime.UNDECIDED if outlook.is_fading else Regime.UNSTABLE, stretch
    if outlook.faded.all():
        return Regime.EXTINCT, stretch
    return Regime.EQUILIBRIUM if outlook.period == 1 else Regime.PERIODIC, stretch


def _uniform_regime(run: Run, steps: int) -> Regime:
    """A uniform lattice with a positive exponent is chaotic if one site alone is, and else unstable."""
    alone = run.fork()
    alone.follow_tangents(1, uniform=True)
    stretch = _Stretch(alone, steps, 1, 1, None)
    verdict = stretch.judge()[2] or stretch.judge(smooth=True)[2]
    known = {EXPONENT_POSITIVE: Regime.CHAOTIC, EXPONENT_UNKNOWN: Regime.UNDECIDED}
    return known.get(verdict, Regime.UNSTABLE)


def _escaped(run: Run, exponents: int) -> Fate:
    assert run.escape is not None
    unknown, alive = np.full(run.system.reported, np.nan), np.zeros(run.system.reported, bool)
    return Fate(run.escape, 0, run.step, np.full(exponents, np.nan), np.nan, unknown, unknown, unknown, alive)
