"""The table of rules that gives every point of every kind of model its regime.

A rule is a pure function of the evidence and the engine's thresholds, and says for which points it holds.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms import thresholds
from popflow.algorithms.evidence import Cycles, Motion
from popflow.algorithms.exponents import Sign
from popflow.algorithms.regime import Regime
from popflow.algorithms.thresholds import Thresholds
from popflow.engines.ensemble import Mask
from popflow.engines.outcome import Outcome

# A change below this share of a variable's size is noise.
_NOISE = 1e-9


def awaits_forcing(evidence: Cycles | Motion, _: Thresholds) -> Mask:
    """The equations are still to switch, so the window does not show the long run."""
    return np.asarray(evidence.is_premature)


def has_no_multiplier(cycles: Cycles, _: Thresholds) -> Mask:
    """The orbit stays on a cycle on which the equations have no slope."""
    return cycles.stays & np.isnan(cycles.growth)


def repels(cycles: Cycles, limits: Thresholds) -> Mask:
    return cycles.growth > limits.neutral + thresholds.STANDARD_ERRORS * cycles.growth_error


def stays_on_repeller(cycles: Cycles, limits: Thresholds) -> Mask:
    return repels(cycles, limits) & cycles.stays & ~follows_trend(cycles)


def follows_trend(cycles: Cycles) -> Mask:
    least = np.maximum(thresholds.LEAST_TREND, thresholds.ROUNDING_IN_A_STEP * cycles.steps)
    return cycles.has_trend & (cycles.gap > least)


def is_not_reached(cycles: Cycles, limits: Thresholds) -> Mask:
    """The cycle does not attract, or the orbit is not yet on it.

    The distance to go is the gap over the contraction. Just before a doubling the gap after two periods is
    tiny long before that distance is, which would pass for a cycle twice as long.
    """
    draws_in = cycles.contraction > limits.neutral
    rounding = np.where(draws_in, thresholds.ROUNDING, thresholds.ROUNDING_IN_A_STEP * cycles.steps)
    is_near = cycles.gap <= np.maximum(limits.reached * cycles.contraction, rounding)
    is_near &= np.logical_not(cycles.must_contract) | (cycles.growth <= thresholds.CLEAR_CONTRACTION)
    return ~is_near | repels(cycles, limits) | np.isnan(cycles.growth) | follows_trend(cycles)


def is_empty(cycles: Cycles, _: Thresholds) -> Mask:
    return ~np.any(cycles.alive, axis=1)


def is_at_rest(cycles: Cycles, _: Thresholds) -> Mask:
    return cycles.is_at_rest


def oscillates(cycles: Cycles, _: Thresholds) -> Mask:
    return ~cycles.is_at_rest


def is_heteroclinic(motion: Motion, _: Thresholds) -> Mask:
    """It passes from saddle to saddle and stays longer at each, which stretches as chaos does."""
    return np.asarray(motion.is_heteroclinic)


def shows_nothing(motion: Motion, limits: Thresholds) -> Mask:
    """It may be a cycle, or it dies or drifts, or the window is so short that one season could fill it."""
    return motion.repeats | motion.dying.all(axis=1) | motion.drifts | (motion.turns < limits.fewest_turns)


def stretches_steadily(motion: Motion) -> Mask:
    """Neighbours part to the end of the window while the ranges stay much as they were.

    Steady growth or decay stretches too, and chaos that ends within the window was a transient.
    """
    earlier, later = motion.earlier, motion.later
    noise = _NOISE * (peak := later.peak.max(axis=2))
    overlaps = (later.low.min(axis=2) <= earlier.high.max(axis=2) + noise) & (
        earlier.low.min(axis=2) <= later.high.max(axis=2) + noise
    )
    is_alike = (peak >= 0.5 * earlier.peak.max(axis=2)) & (
        later.width.max(axis=2) <= 10 * earlier.width.max(axis=2) + noise
    )
    is_steady = (motion.dying | (overlaps & is_alike)).all(axis=1)
    return (motion.sign == Sign.POSITIVE) & (motion.late_growth > 0) & is_steady


def can_be_invaded(motion: Motion, _: Thresholds) -> Mask:
    """It stretches towards variables that are exactly 0, which is an invasion and no chaos."""
    are_absent = (~motion.dying | (motion.later.peak.max(axis=2) == 0)).all(axis=1)
    return stretches_steadily(motion) & (motion.invasion > thresholds.REAL_SHARE) & are_absent


def stretches_outwards(motion: Motion, _: Thresholds) -> Mask:
    """It stretches only out of its own set, and has had until the last window to show a cycle in it."""
    is_own = motion.invasion < thresholds.NO_SHARE
    return stretches_steadily(motion) & is_own & motion.is_confined & motion.is_last


def is_chaotic(motion: Motion, _: Thresholds) -> Mask:
    is_own = (motion.invasion < thresholds.NO_SHARE) & ~motion.is_confined
    return stretches_steadily(motion) & is_own & motion.has_room_for_chaos


def is_quasiperiodic(motion: Motion, limits: Thresholds) -> Mask:
    """It neither stretches nor contracts, or it follows a quasiperiodic forcing; and it goes round.

    A slow spiral has ranges that move, and an orbit that closes in on a cycle at its doubling hardly travels.
    """
    follows = motion.is_driven & (motion.sign == Sign.NEGATIVE) & (motion.growth < thresholds.FORGOTTEN)
    is_regular = follows | (motion.has_room & (motion.sign == Sign.ZERO))
    later = motion.later
    allowed = limits.torus_drift * later.width.max(axis=2) + _NOISE * later.peak.max(axis=2)
    stays_put = (motion.dying | (later.shift(motion.earlier).max(axis=2) <= allowed)).all(axis=1)
    goes_round = (motion.travel > thresholds.LEAST_TRAVEL) & (motion.length >= limits.shortest_torus)
    return is_regular & stays_put & goes_round


Rule = Callable[[Any, Thresholds], Mask]
#: The first rule that holds gives a point its regime and its outcome. If none does, it is undecided.
RULES: dict[type, list[tuple[Rule, Regime, Outcome]]] = {
    Cycles: [
        (awaits_forcing, Regime.UNDECIDED, Outcome.FORCING_STILL_TO_COME),
        (has_no_multiplier, Regime.FAILED, Outcome.NOT_FINITE),
        (stays_on_repeller, Regime.UNSTABLE, Outcome.COMPLETED),
        (is_not_reached, Regime.UNDECIDED, Outcome.COMPLETED),
        (is_empty, Regime.EXTINCT, Outcome.COMPLETED),
        (is_at_rest, Regime.EQUILIBRIUM, Outcome.COMPLETED),
        (oscillates, Regime.PERIODIC, Outcome.COMPLETED),
    ],
    Motion: [
        (awaits_forcing, Regime.UNDECIDED, Outcome.FORCING_STILL_TO_COME),
        (is_heteroclinic, Regime.UNDECIDED, Outcome.HETEROCLINIC_CYCLE),
        (shows_nothing, Regime.UNDECIDED, Outcome.COMPLETED),
        (can_be_invaded, Regime.UNSTABLE, Outcome.COMPLETED),
        (stretches_outwards, Regime.UNSTABLE, Outcome.COMPLETED),
        (is_chaotic, Regime.CHAOTIC, Outcome.COMPLETED),
        (is_quasiperiodic, Regime.QUASIPERIODIC, Outcome.COMPLETED),
    ],
}


def apply_rules(evidence: Cycles | Motion, limits: Thresholds) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """The `Regime` and the `Outcome` of each of the evidence's points."""
    regimes = np.full(len(evidence.points), Regime.UNDECIDED, np.int8)
    outcomes = np.zeros_like(regimes)
    for rule, regime, outcome in reversed(RULES[type(evidence)]):
        if (holds := rule(evidence, limits)).any():
            np.copyto(regimes, np.int8(regime), where=holds)
            np.copyto(outcomes, np.int8(outcome), where=holds)
    return regimes, outcomes
