"""The orbits of flows and PDEs that neither rest nor repeat, as evidence for the rules."""

from __future__ import annotations

import numpy as np

from popflow.algorithms.evidence import Motion
from popflow.algorithms.exponents import Sign
from popflow.algorithms.peaks import trends
from popflow.algorithms.peaks.estimates import describe
from popflow.algorithms.peaks.reading import Reading
from popflow.algorithms.peaks.rhythms import is_heteroclinic, read_rhythms
from popflow.algorithms.thresholds import THRESHOLDS
from popflow.engines.continuous import ContinuousEnsemble
from popflow.engines.ensemble import Extent, Mask


def describe_motion(run: ContinuousEnsemble, whole: Reading, recent: Reading, can_tell: Mask) -> Motion:
    """The motion over the `whole` record, of which `recent` is the end. Its sign counts where `can_tell`."""
    window, rhythms, exponents, forcing = whole.window, whole.rhythms, whole.exponents, run.forcing
    points, limits = window.points, THRESHOLDS[run.engine]
    readings = [rhythms]
    if run.is_transverse:
        # A torus near a resonance beats slowly, which passes for a trend in peaks over the wrong length of
        # time. A true approach to a cycle would show in the exponent across the orbit.
        readings += [read_rhythms(window, whole.moves, run.accuracy, limits.overdue, s) for s in (0.5, 0.25)]
    is_irregular = np.any([some.is_irregular for some in readings], axis=0)
    is_irregular &= ~np.any([some.is_damped | (some.period > 0) for some in readings[1:]], axis=0)

    # Without a delay, a flow in fewer than three dimensions can only settle or cycle.
    dimensions = (~whole.dies).sum(axis=1) + np.where(forcing.is_seasonal, 1, 2 * forcing.acts)[points]
    # An event can fold the state as one more dimension would.
    dimensions += bool(run.system.events)
    has_room = bool(run.system.diffusion) | (run.longest_delay[points] > 0) | (dimensions > 2)
    seasons = window.length / (forcing.period * forcing.is_seasonal)[points]
    # Of a signal that is not read, only noise could differ between the halves.
    pairs = zip(window.earlier, window.later, strict=True)
    earlier = Extent(*(np.where(rhythms.is_read[..., None], first, second) for first, second in pairs))
    spectrum = run.spectrum(window, exponents.spectrum)
    return Motion(
        points=points,
        repeats=recent.is_at_rest | (recent.rhythms.period > 0) | (rhythms.period > 0),
        length=window.length,
        turns=np.minimum(window.peak_counts.max(axis=1), seasons),
        sign=np.where(can_tell, exponents.sign, Sign.UNKNOWN),
        growth=exponents.spectrum[:, 0] * window.length,
        late_growth=exponents.late_growth,
        earlier=earlier,
        later=window.later,
        dying=whole.dies,
        travel=np.where(is_irregular, np.inf, 0.0),
        has_room=has_room,
        is_driven=forcing.is_quasiperiodic[points],
        is_premature=window.start < forcing.last_change[points],
        is_last=window.span.is_last[points],
        estimates=describe(run, window, whole) | {"spectrum": spectrum, "uncertainty": exponents.uncertainty},
        has_room_for_chaos=has_room,
        drifts=(trends.drifts(window) & rhythms.is_read).any(axis=1),
        is_heteroclinic=is_heteroclinic(window, limits.negligible),
    )
