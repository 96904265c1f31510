"""A second look at the points that were found `unstable`, by what their neighbours do."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.classification import Classification
from popflow.algorithms.regime import Regime
from popflow.algorithms.returns.nudges import follow_neighbours, once_full, steps_for
from popflow.engines.ensemble import Floats, Integers
from popflow.engines.outcome import Outcome
from popflow.engines.stepped.ensemble import KINKS, SteppedEnsemble

#: A run this short can land exactly on a repelling cycle, as the logistic map at r = 4 does from 0.5.
_EXACT_LANDING = 32
#: The steps for which a start's neighbours are followed: at least, and at most if the map has kinks.
_SHORTEST_REPLAY, _LONGEST_REPLAY = 256, 8192


def review_repellers(run: SteppedEnsemble, found: Classification) -> None:
    """Correct, in place, the verdicts that rest on a one-sided slope or on rounding."""
    if not (unstable := np.flatnonzero(found.regime == Regime.UNSTABLE)).size:
        return
    has_kinks = run.switches_on_state(KINKS)
    if has_kinks and (cycles := unstable[found.period[unstable] > 0]).size:
        _nudge_cycles(run, found, cycles)

    late = once_full(run, unstable[(found.regime[unstable] == Regime.UNSTABLE) & (run.time[unstable] > 0)])
    if (cycles := late[found.period[late] > 0]).size:
        _nudge_starts(run, found, cycles, has_kinks)
    # A variable that could invade was lost in a trough too deep for float64.
    late = late[found.regime[late] == Regime.UNSTABLE]
    early = run.follow(late, run.start[late], 0, [_EXACT_LANDING])[:, 0]
    _give_up(found, late[(run.state()[late] == 0).sum(axis=(1, 2)) > (early == 0).sum(axis=(1, 2))])


def _nudge_cycles(run: SteppedEnsemble, found: Classification, points: Integers) -> None:
    """A cycle on a kink may attract, and one that no neighbour leaves lies in very narrow bands of chaos."""
    steps = steps_for(24, found.spectrum[points, 0])
    seen = follow_neighbours(run, found, points, run.state()[points], run.time[points], steps)
    attracts = seen.are_drawn_in()
    _make_stable(run, found, points[attracts], seen.exponent[attracts])
    stays = ~attracts & seen.stay_near()
    found.regime[points[stays]] = np.where(seen.stretch()[stays], Regime.CHAOTIC, Regime.UNDECIDED)
    found.period[points[stays]] = 0


def _nudge_starts(run: SteppedEnsemble, found: Classification, points: Integers, has_kinks: bool) -> None:
    """Where all neighbours of the start reach a repelling cycle too, a flat part or rounding takes them."""
    steps = np.clip(
        2 * run.time[points], _SHORTEST_REPLAY, _LONGEST_REPLAY if has_kinks else _SHORTEST_REPLAY
    )
    seen = follow_neighbours(run, found, points, run.start[points], np.zeros_like(points), steps)
    arrives, exponent = seen.has_settled.all(axis=0), seen.exponent
    attracts = arrives & (exponent < 0) & has_kinks
    _make_stable(run, found, points[attracts], exponent[attracts])
    _give_up(found, points[arrives & ~attracts])


def _make_stable(run: SteppedEnsemble, found: Classification, points: Integers, exponent: Floats) -> None:
    lives = found.alive[points, : run.start.shape[1]].any(axis=1)
    regime = np.where(found.period[points] == 1, Regime.EQUILIBRIUM, Regime.PERIODIC)
    found.regime[points] = np.where(lives, regime, Regime.EXTINCT)
    found.spectrum[points] = np.nan
    found.spectrum[points, 0], found.uncertainty[points] = exponent, 0


def _give_up(found: Classification, points: Integers) -> None:
    found.regime[points], found.period[points] = Regime.UNDECIDED, 0
    found.outcome[points] = Outcome.LOST_TO_ROUNDING
