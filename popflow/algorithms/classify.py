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
from popflow.engines.ensemble import Ensemble, Span
from popflow.engines.outcome import Outcome


class CycleFinder(Protocol):
    """Turns an engine's windows into evidence. Steps repeat by returns, and continuous time by peaks."""

    def spans(self) -> Iterator[Span]:
        """The windows of the run, in order."""

    def find_cycles(self, window: Any) -> Sequence[Cycles]:
        """The orbits that rest or nearly close. Where a point is in several, the last verdict counts."""

    def describe_motion(self, window: Any, cycles: Sequence[Cycles]) -> Motion | None:
        """The evidence for tori and chaos, and the window's estimates; None if it gives no results."""

    def review(self, found: Classification) -> None:
        """Take a last look, in place, at what rounding may have caused and at what is still undecided."""


def classify(run: Ensemble) -> Classification:
    """Follow each point of a new ensemble, window by window, until its regime is known or its time is up."""
    finder, limits, found = _finder(run), THRESHOLDS[run.engine], Classification(run)
    points = np.arange(len(run.time))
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
        found.note_endings(run.outcome)
        finder.review(found)
    return found


def _finder(run: Any) -> CycleFinder:
    from popflow.algorithms.returns.finder import ReturnFinder

    return ReturnFinder(run)
