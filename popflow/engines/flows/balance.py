"""What the equations say of a state that seems to be at rest, beyond what a window can show."""

from __future__ import annotations

import numpy as np

from popflow.engines.flows.window import SHRINKING, Mask, Window

# The decimal logarithms of a density that acts on nothing, and of the least that is worked with.
_RARE, _RAREST = -140.0, -280.0


def is_driven(window: Window, chosen: Mask, dies: Mask, is_seasonal: Mask) -> Mask:
    """Which variables of the chosen points have a lasting rate that no state within the noise cancels."""
    ensemble, batch, rows = (
        window.ensemble,
        window.ensemble.batch,
        window.ensemble.rows[:, : window.variables],
    )
    lasts = (np.abs(rows["slope"]) > SHRINKING * np.abs(window.first_slopes)) | is_seasonal[:, None]
    driven = lasts & ~dies & chosen[:, None]
    if (some := driven.any(axis=1)).any():
        state = np.where(dies, 0, ensemble.natural(rows["value"]))[some]
        sizes = np.maximum(np.abs(state), ~batch.logged * rows["floor"][some])
        shifts = np.eye(window.variables)[:, None] * ensemble.settings.noise * sizes
        rates, above, below = (
            batch.system.rates_at(batch.parameters[some], near, near, ensemble.points["time"][some])
            for near in (state, state + shifts, state - shifts)
        )
        driven[some] &= np.abs(rates) > np.fmax(np.abs(above - rates), np.abs(below - rates)).sum(axis=0)
    return driven


def would_return(window: Window, chosen: Mask, dies: Mask) -> Mask:
    """Which falling logged variables of the chosen points would grow again once all that fall are rare."""
    ensemble, batch, last = window.ensemble, window.ensemble.batch, window.last[:, : window.variables]
    returns = dies & batch.logged & chosen[:, None] & ~window.is_zero[:, : window.variables]
    if (some := returns.any(axis=1)).any():
        # Their ratios are kept, since a rate may depend on those alone.
        logs = np.where(dies, ensemble.log10(last), -np.inf)
        logs = (logs - np.nanmax(logs, axis=1, keepdims=True, initial=-np.inf) + _RARE).clip(_RAREST)
        state = np.where(dies, np.nan_to_num(10**logs), ensemble.natural(last))[some]
        time = ensemble.points["time"][some]
        returns[some] &= (
            batch.system.rates_at(batch.parameters[some], state, state, time, per_capita=True) > 0
        )
    return returns
