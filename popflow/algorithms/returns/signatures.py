"""Sampling the attractors that the starts of a map or a lattice have reached."""

from __future__ import annotations

import itertools
import math

import numpy as np

from popflow.algorithms.attractors.signatures import Signatures, by_value, irregular_places, spatial_rows
from popflow.algorithms.classification import Classification
from popflow.algorithms.regime import Regime
from popflow.algorithms.returns.nudges import has_twins
from popflow.engines.ensemble import Floats, Integers, Mask
from popflow.engines.lattice.ensemble import LatticeEnsemble
from popflow.engines.stepped.angles import at_one_site
from popflow.engines.stepped.ensemble import SteppedEnsemble

# Synchronous starts are pushed apart by the first share of their size, and have parted at the second.
_NUDGE, _PARTED = 1e-8, 1e-4
#: A torus's sampling window grows by this factor at a time.
_WIDENING = 4


def sign_by_steps(run: SteppedEnsemble, found: Classification, samples: int) -> Signatures:
    """Orbits are sampled once in each period of the forcing, so the phase is part of an attractor."""
    _mark_unstable_synchrony(run, found)
    alive = np.tile(found.alive[:, : run.start.shape[1]], 1 if run.engine == "map" else 2)
    signatures = Signatures(found.regime, alive, samples)
    settled = np.flatnonzero(found.regime <= Regime.CHAOTIC)
    strides = _acting_periods(run)[settled] if run.period > 1 else np.ones_like(settled)
    for stride, forced_alike in by_value(settled, strides):
        is_cycle = found.regime[forced_alike] <= Regime.PERIODIC
        cycles, others = forced_alike[is_cycle], forced_alike[~is_cycle]
        for period, some in by_value(cycles, np.maximum(found.period[cycles], 1)):
            at = np.arange(0, math.lcm(period, stride), stride)
            signatures.write(some, _onward(run, some, at, joins_ends=True), is_cycle=True)
        steps = max((run.plan.transient + run.plan.record) // 8, 16 * samples)
        spacing = max(2, steps // (samples * stride))
        for times, some in by_value(others, _widenings(run, found, others, stride, samples, spacing)):
            places = irregular_places(samples) * spacing * _WIDENING**times
            signatures.write(some, _onward(run, some, stride * places.astype(np.int64)), is_cycle=False)
    return signatures


def _onward(run: SteppedEnsemble, starts: Integers, at: Integers, joins_ends: bool = False) -> Floats:
    """The rows [start, sample, row] of a signature, `at` steps after the next whole period of the forcing."""
    states, steps = run.state().take(starts, axis=0), run.time[starts]
    lags = -steps % max(run.period, 1)
    orbits = np.empty((len(starts), len(at), *states.shape[1:]))
    for lag, rows in by_value(np.arange(len(starts)), lags):
        some: slice | Integers = slice(None) if len(rows) == len(starts) else rows
        if lag or at.any():
            orbits[some] = run.follow(starts[some], states[some], steps[some], at + lag)
        else:
            orbits[some, 0] = states[some]
    if joins_ends:
        run.angles.join_ends(orbits.transpose(1, 2, 3, 0), starts)
    if not isinstance(run, LatticeEnsemble):
        return orbits[..., 0]
    shape = run.lattice.space.rows, run.lattice.space.columns
    return spatial_rows(orbits.mean(axis=3), _roughness(orbits.reshape(*orbits.shape[:3], *shape)))


def _roughness(fields: Floats) -> Floats:
    """The standard deviation over the last two axes, with short waves weighted more than long ones.

    Unlike the plain one, it differs between arrangements of the same values.
    """
    down, across = np.ix_(*map(np.fft.fftfreq, fields.shape[-2:]))
    power = np.abs(np.fft.fft2(fields, norm="forward")) ** 2
    return np.sqrt((power * np.sqrt(2 * np.hypot(down, across))).sum(axis=(-2, -1)))


def _widenings(
    run: SteppedEnsemble, found: Classification, starts: Integers, stride: int, samples: int, spacing: int
) -> Integers:
    """How many times to widen each start's window, whose samples are on average `spacing` strides apart.

    Near a resonance an orbit creeps along a few arcs of its torus, and other starts show other arcs.
    One that returns to within the share d of its range needs about 3 / d steps to close the gaps.
    """
    times, is_torus = np.zeros_like(starts), found.regime[starts] == Regime.QUASIPERIODIC
    if is_torus.any():
        tori, size = starts[is_torus], run.start.shape[1]
        orbits = _onward(run, tori, stride * np.arange(samples + 1))
        low, high = found.low[tori, :size], found.high[tori, :size]
        ranges = np.where(found.alive[tori, :size] & (high - low > 1e-6 * abs(high)), high - low, np.inf)
        gaps = np.zeros((len(tori), samples))
        for row in range(size):
            np.fmax(gaps, abs(orbits[:, 1:, row] - orbits[:, :1, row]) / ranges[:, row, None], out=gaps)
        needed = 3 / np.maximum(gaps.min(axis=1), 3 * stride / run.last_step)
        times[is_torus] = np.ceil(np.log(np.maximum(needed / (spacing * samples), 1)) / np.log(_WIDENING))
    return times


def _acting_periods(run: SteppedEnsemble) -> Integers:
    """The least period with which each point really depends on n: 1 for a forcing of strength 0."""
    system, parameters, period = run.system, run.parameters, run.period
    forced = [at_one_site(formula) for formula in system.equations.values() if "n" in formula.names]
    is_new = np.arange(len(parameters)) == 0
    for name, column in zip(system.parameters, parameters.T, strict=True):
        if any(name in formula.names for formula in forced):
            is_new[1:] |= column[1:] != column[:-1]
    firsts = np.flatnonzero(is_new)
    distinct = parameters[firsts]
    # States of all sizes, since a forcing such as a harvest may act above a threshold only.
    sizes = np.concatenate([10.0 ** np.arange(-6, 10), np.linspace(0.1, 4, 12), [-0.1, -1, -10]])
    draws = np.random.default_rng(0)
    probes = {name: sizes * draws.uniform(0.5, 1, len(sizes)) for name in system.variables}

    periods = np.full(len(distinct), period)
    for shift in (divisor for divisor in range(1, period) if period % divisor == 0):
        rows = np.flatnonzero(periods == period)
        for step, formula in itertools.product(range(period - shift), forced):
            if rows.size:
                values = probes | dict(zip(system.parameters, distinct[rows].T[:, :, None], strict=True))
                now, later = (formula.evaluate(values | {"n": float(n)}) for n in (step, step + shift))
                repeats = np.isclose(now, later, rtol=1e-12, atol=0, equal_nan=True)
                rows = rows[np.broadcast_to(repeats, (len(rows), len(sizes))).all(axis=1)]
        periods[rows] = shift
    return np.repeat(periods, np.diff(firsts, append=len(parameters)))


def _mark_unstable_synchrony(run: SteppedEnsemble, found: Classification) -> None:
    """Identical patches that start alike stay alike to the last bit, also in chaos that repels."""
    some = np.flatnonzero((found.regime == Regime.CHAOTIC) | (found.regime == Regime.QUASIPERIODIC))
    some = some[has_twins(run.start[some])]
    if (some := some[has_twins(run.state()[some])]).size:
        states = run.state()[some]
        nudged = states * (1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, states.shape[1:]))
        at = run.plan.transient + run.plan.record + 16 * np.arange(8)
        sizes = np.abs(states).reshape(len(some), -1)
        later_sizes = np.abs(run.follow(some, nudged, run.time[some], at)).reshape(len(some), len(at), -1)
        # Sorting by the present sizes puts each value beside its twin.
        order = np.argsort(sizes, axis=1)
        twins = _matches(np.take_along_axis(sizes, order, 1), 0)
        stay = _matches(np.take_along_axis(later_sizes, order[:, None], 2), _PARTED).all(axis=1)
        found.regime[some[(twins & ~stay).any(axis=1)]] = Regime.UNSTABLE


def _matches(sizes: Floats, tolerance: float) -> Mask:
    """Which neighbours along the last axis agree, other than at 0."""
    return (np.abs(np.diff(sizes)) <= tolerance * sizes[..., 1:]) & (sizes[..., 1:] > 0)
