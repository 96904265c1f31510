"""The one loop that classifies the points of any model: advance, measure, apply the rules, go on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from popflow.algorithms.classification import Classification
from popflow.algorithms.evidence import Cycles, Motion
from popflow.algorithms.regime import Regime
from popflow.algorithms.rules import apply_rules
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.engines.ensemble import Ensemble, Integers, Span
from popflow.engines.outcome import Outcome


class CycleFinder(Protocol):
    """Turns an engine's windows into evidence. Steps repeat by returns, and continuous time by peaks."""

    run: Any

    def spans(self) -> Iterator[Span]:
        """The windows of the run, in order."""

    def find_cycles(self, window: Any) -> Sequence[Cycles]:
        """The orbits that rest or nearly close. Where a point is in several, the last verdict counts."""

    def describe_motion(self, window: Any, cycles: Sequence[Cycles]) -> Motion | None:
        """The evidence for tori and chaos, and the window's estimates; None if it gives no results."""

    def review(self, found: Classification) -> None:
        """Take a last look, in place, at what rounding may have caused and at what is still undecided."""

    def second_try(self) -> tuple[Integers, CycleFinder] | None:
        """The points whose failure other windows may avoid, and a finder for a new ensemble of them."""


def classify(run: Ensemble) -> Classification:
    """Follow each point of a new ensemble, window by window, until its regime is known or its time is up."""
    found = _follow(finder := _finder(run))
    if second_try := finder.second_try():
        points, again = second_try
        found.keep(points, _follow(again).arrays())
        finder.run.adopt(points, again.run)
    # An ensemble's results include its outcomes, which now also say why a point has no regime.
    run.outcome[:] = found.outcome
    return found


def _follow(finder: CycleFinder) -> Classification:
    run = finder.run
    limits, found, points = THRESHOLDS[run.engine], Classification(run), np.arange(len(run.time))
    with np.errstate(all="ignore"):
        for span in finder.spans():
            window = run.advance(span, points)
            candidates = finder.find_cycles(window)
            if motion := finder.describe_motion(window, candidates):
                regime, outcome = apply_rules(motion, limits)
                found.keep(motion.points, {"regime": regime, "outcome": outcome, **motion.estimates})
            for cycles in candidates:
                regime, outcome = apply_rules(cycles, limits)
                if (rows := np.flatnonzero(regime != Regime.UNDECIDED)).size:
                    verdicts = {"regime": regime[rows], "outcome": outcome[rows]}
                    found.keep(cycles.points[rows], verdicts | cycles.estimates(rows))
            is_open = (found.regime[points] == Regime.UNDECIDED) & (run.outcome[points] == Outcome.COMPLETED)
            if not (points := points[is_open]).size:
                break
        found.note_endings(run)
        finder.review(found)
    return found


def _finder(run: Any) -> CycleFinder:
    if run.system.clock == "t":
        from popflow.algorithms.peaks.finder import PeakFinder

        return PeakFinder(run)
    from popflow.algorithms.returns.finder import ReturnFinder

    return ReturnFinder(run)
