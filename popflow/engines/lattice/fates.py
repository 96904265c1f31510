"""What a whole lattice does in the long run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.exponents import EXPONENT_NEGATIVE, EXPONENT_POSITIVE, EXPONENT_UNKNOWN, EXPONENT_ZERO
from popflow.algorithms.regime import Regime
from popflow.engines.lattice.kernel_shapes import Table
from popflow.engines.lattice.repellers import has_lost_a_variable, heteroclinic_variables, review_cycle
from popflow.engines.lattice.run import Run
from popflow.engines.lattice.site_totals import judge_growth
from popflow.engines.maps.outcome import Outcome
from popflow.engines.maps.ranges import LEAST_TRAVEL, LEAST_TREND

#: A state has come back when each variable is this close at every site, relative to its largest value.
_RETURN = 1e-9
#: A shorter return must be this much worse than the period's, or the orbit may still be closing in on it.
_CLEAR_MARGIN = 1e6
#: A variable is dying once it is below this share of its start, and falling.
_FADED = 1e-20
#: How far a cycle may still be off, and what rounding alone moves it in a step, relative to its size.
_STILL_TO_GO, _ROUNDING_IN_A_STEP = 1e-4, 5e-16
_BLOCKS = 16
#: The fewest steps in which tangent vectors turn into the most stretching directions.
_TURNING = 200
#: A lattice has many slow modes, and closes in on a cycle so slowly that a short look takes it for a torus.
_RESOLUTION, _STEPS_FOR_A_TORUS = 1e-4, 4000
_PROBES = 16
#: Under a long forcing, cycles of this many of its periods are looked for whatever `max_period` is.
_FORCING_PERIODS = 4

Watcher = Callable[[Table], None]


@dataclass(frozen=True)
class Fate:
    """`low`, `high` and `mean` are over time, of the spatial mean of each variable and observable."""

    regime: Regime
    outcome: Outcome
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
                run.join_ends(frames)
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
        return judge_growth(growth, float(self.block), _RESOLUTION)

    @property
    def swing(self) -> Table:
        """The widest range of each variable and observable."""
        return np.asarray((self.high.max(axis=0) - self.low.min(axis=0)).max(axis=1))

    def irregular_regime(self, is_driven: bool) -> Regime:
        """What the exponent and the ranges say. Quasiperiodic forcing drives a torus even as it contracts."""
        verdict = self.judge()[2]
        # Chaos that ended within the stretch was a transient.
        if verdict == EXPONENT_POSITIVE and self.growth[-len(self.growth) // 4 :, 0].sum() > 0:
            return Regime.CHAOTIC
        follows = is_driven and verdict == EXPONENT_NEGATIVE and self.growth[:, 0].sum() < -50
        drift = np.maximum(*(np.abs(ends[0] - ends[1]) for ends in (self.low, self.high)))
        if (
            self.steps >= _STEPS_FOR_A_TORUS
            and (follows or self._is_neutral())
            and (drift <= 0.05 * self.swing[:, None]).all()
        ):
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
    #: Each variable's largest size, which is infinite if it has faded, and the range of its spatial mean.
    scale: Table
    low: Table
    high: Table
    #: How far each variable gets from the present state in k steps, over k: [k, variable].
    travel: Table

    @property
    def regime(self) -> Regime:
        """That of the cycle, if it attracts."""
        if self.faded.all():
            return Regime.EXTINCT
        return Regime.EQUILIBRIUM if self.period == 1 else Regime.PERIODIC

    def fills(self, stretch: _Stretch) -> bool:
        """Whether the stretch did nothing that these steps do not do."""
        low, high = (ends[:, : len(self.low), 0] for ends in (stretch.low, stretch.high))
        return bool((np.maximum(self.low - low, high - self.high) <= 1e-6 * self.scale).all())

    @classmethod
    def of(cls, run: Run, max_period: int, floor: Table) -> _Outlook:
        variables, forcing = run.system.variables, run.system.forcing_period or 1
        ahead, now = run.fork(), run.state.copy()
        run.join_ends(now[None])
        max_period = max(max_period, _FORCING_PERIODS * forcing if forcing > 1 else 0)
        span = math.lcm(2, forcing) * math.ceil(max_period / math.lcm(2, forcing))
        gaps, peaks, means = [], [], []
        # Sites far apart stand for all at first: most steps are no return, and need no second look.
        probes = np.linspace(0, run.space.sites - 1, _PROBES).astype(int)
        near = 1e-2 * np.abs(now).max(axis=1) + floor
        for frames, _ in ahead.watch(span + 1):
            run.join_ends(frames)
            states = frames[:, :variables]
            gap = np.abs(states[:, :, probes] - now[:, probes]).max(axis=2)
            close = (gap <= near).all(axis=1)
            gap[close] = np.abs(states[close] - now).max(axis=2, initial=0)
            gaps.append(gap)
            peaks.append(np.maximum(states.max(axis=2), -states.min(axis=2)))
            means.append(states.mean(axis=2))
        if ahead.escape is not None:
            unknown = np.full(variables, np.nan)
            return cls(0, np.zeros(variables, bool), False, unknown, unknown, unknown, unknown[None])

        earlier, later = (half.max(axis=0) for half in np.array_split(np.concatenate(peaks), 2))
        turn = np.abs(run.angles.turn[0])
        faded = (earlier <= floor) & ((later < earlier) | (later == 0)) & (turn == 0)
        scale = np.where(faded, np.inf, np.maximum(earlier, later) + turn)
        distances, averages = np.concatenate(gaps), np.concatenate(means)
        # Where all variables are low, the return must be as much closer.
        height = (np.abs(now).max(axis=1) / scale + (turn > 0)).max() or 1
        period = _least_period(
            (distances / scale).max(axis=1) / min(1, 1e3 * height), averages / scale, forcing
        )
        period, is_fading = period if period <= max_period else 0, bool((faded & (earlier > 0)).any())
        travel = (distances[1:] / np.arange(1, len(distances))[:, None])[forcing - 1 :: forcing]
        return cls(period, faded, is_fading, scale, averages.min(axis=0), averages.max(axis=0), travel)


def _least_period(distance: Table, means: Table, forcing: int) -> int:
    """From each step's distance to the first state. A cycle closes only in phase with the forcing."""
    # In a deep trough the state seems to return at every step, until the next outbreak.
    candidates = (steps for steps in range(forcing, len(distance), forcing) if distance[steps] <= _RETURN)
    returns = [steps for steps in candidates if distance[::steps].max() <= _STILL_TO_GO]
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
    first, start = run.fork(), np.abs(run.state).max(axis=1)
    floor = _FADED * np.minimum(np.where(start > 0, start, 1), 1)
    turning = min(transient, max(_TURNING, record // 4))
    run.skip(transient - turning)
    run.follow_tangents(exponents)
    run.skip(turning)

    steps, outcome = record, Outcome.COMPLETED
    with np.errstate(all="ignore"):
        while True:
            is_early = run.step <= run.forcing.last_switch[0]
            stretch = _Stretch(run, steps, 1, exponents, watcher)
            if run.escape is not None:
                return _escaped(run, exponents)
            outlook, duration, watcher = _Outlook.of(run, max_period, floor), run.step, None
            following = min(2 * steps, max_duration - run.step)
            if is_early:
                regime = Regime.UNDECIDED
            elif outlook.period and (run.system.forcing_period or outlook.fills(stretch)):
                regime, stretch = _measure_cycle(run, outlook, record, exponents)
            else:
                regime = _irregular_regime(run, stretch, outlook, is_last=following < record)
            steps = following
            if regime != Regime.UNDECIDED or steps < record:
                break

        spectrum, uncertainty = -np.sort(-stretch.growth.mean(axis=0)) / stretch.block, stretch.judge()[1]
        if regime == Regime.UNSTABLE and outlook.period:
            reviewed, exponent = review_cycle(first, run, outlook.period, spectrum[0])
            if reviewed is None:
                spectrum, uncertainty = np.append(exponent, np.full(exponents - 1, np.nan)), 0.0
            regime = outlook.regime if reviewed is None else reviewed
            outcome = Outcome.LOST_TO_ROUNDING if regime == Regime.UNDECIDED else outcome
        elif regime == Regime.UNSTABLE and has_lost_a_variable(first, run):
            regime, outcome = Regime.UNDECIDED, Outcome.LOST_TO_ROUNDING
        low, high = stretch.low[:, :, 0].min(axis=0), stretch.high[:, :, 0].max(axis=0)
        alive = np.maximum(np.abs(low), np.abs(high)) > floor.min()
        alive[: len(floor)] = ~outlook.faded
        if is_early:
            outcome = Outcome.FORCING_STILL_TO_COME
        elif regime == Regime.UNDECIDED and (recurs := heteroclinic_variables(first, run)).any():
            alive[: len(floor)] |= recurs
            outcome = Outcome.HETEROCLINIC_CYCLE
    period = outlook.period if regime <= Regime.PERIODIC or regime == Regime.UNSTABLE else 0
    mean = stretch.total / stretch.steps
    return Fate(regime, outcome, period, duration, spectrum, uncertainty, low, high, mean, alive)


def _irregular_regime(run: Run, stretch: _Stretch, outlook: _Outlook, is_last: bool) -> Regime:
    """The regime of an orbit that does not repeat."""
    regime = stretch.irregular_regime(is_driven=bool(run.forcing.is_quasiperiodic[0]))
    if regime == Regime.QUASIPERIODIC and run.system.forcing_period:
        # At a doubling an orbit closes in on its cycle so slowly that its exponent is 0.
        goes_round = (
            outlook.travel * stretch.steps > LEAST_TRAVEL * stretch.swing[: len(outlook.faded)]
        ).any(axis=1)
        return regime if goes_round.all() else Regime.UNDECIDED
    if regime != Regime.CHAOTIC:
        return regime
    before, after = (stretch.high.max(axis=2) - stretch.low.min(axis=2))[:, : run.system.variables]
    if (after > 10 * before + 1e-9 * np.abs(run.state).max(axis=1)).any():
        # Steady growth stretches the vector too.
        return Regime.UNDECIDED
    tangent = np.abs(run.leading_tangent)
    if (tangent * (run.state == 0)).max() > 1e-3 * tangent.max():
        # It stretches towards something absent, and has until the cap to show a cycle.
        return Regime.UNSTABLE if is_last else Regime.UNDECIDED
    return _uniform_regime(run, stretch.steps) if (run.state == run.state[:, :1]).all() else regime


def _measure_cycle(run: Run, outlook: _Outlook, record: int, exponents: int) -> tuple[Regime, _Stretch]:
    """Averages over whole periods, from a copy: the run itself stays where it is."""
    unit, ahead = math.lcm(outlook.period, run.system.forcing_period or 1), run.fork(tangents=True)
    if ((run.state == 0).any(axis=1) & (np.abs(run.leading_tangent).max(axis=1) < _FADED)).any():
        # The vector has lost the direction of an absent variable, which may be able to invade by now.
        ahead.follow_tangents(exponents)
        ahead.skip(unit * math.ceil(_TURNING / unit))
    stretch = _Stretch(ahead, unit * math.ceil(record / unit), unit, exponents, None)
    if np.isnan(stretch.growth[:, 0]).any():
        return Regime.UNDECIDED, stretch
    ends = np.array([run.state, ahead.state])
    run.join_ends(ends)
    if stretch.is_repelling():
        # A variable or a cohort that is tiny but not 0 will come back.
        before, after = np.abs(ends)
        is_tiny = (before > 0) & (before < _RETURN * outlook.scale[:, None]) & ~outlook.faded[:, None]
        recovers = outlook.is_fading or (is_tiny & (after > 2 * before)).any()
        return Regime.UNDECIDED if recovers else Regime.UNSTABLE, stretch
    # The distance still to go is the drift over the contraction, and a slow drift has next to none.
    drift = (np.abs(ends[1] - ends[0]) / outlook.scale[:, None]).max()
    contraction = -np.expm1(min(0, stretch.growth[-1, 0] * len(stretch.growth)))
    allowed = _STILL_TO_GO * contraction if run.system.forcing_period else LEAST_TREND
    if drift > max(allowed, _ROUNDING_IN_A_STEP * stretch.steps):
        return Regime.UNDECIDED, stretch
    return outlook.regime, stretch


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
    outcome = Outcome.DIVERGED if run.escape == Regime.DIVERGED else Outcome.NOT_FINITE
    return Fate(
        run.escape, outcome, 0, run.step, np.full(exponents, np.nan), np.nan, unknown, unknown, unknown, alive
    )
