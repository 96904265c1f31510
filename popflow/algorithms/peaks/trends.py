"""What the quarters of a window say about each signal on its own: whether it dies, rests or drifts.

Results are [point, signal and then observable], unless they are said to be of signals only.
"""

from __future__ import annotations

import numpy as np

from popflow.engines.continuous import SHRINKING, Accuracy, SignalWindow
from popflow.engines.ensemble import Floats, Mask

# A decline that keeps this share of its pace from the start of a window to its end is exponential.
_KEPT_PACE = 0.9


def is_zero(window: SignalWindow) -> Mask:
    return np.asarray(np.isneginf(window.log_sizes[1:]).all(axis=0))


def vanishes(window: SignalWindow, log_negligible: Floats) -> Mask:
    """Which keep falling below the size `log_negligible`, or are only noise."""
    sizes = window.log_sizes
    is_falling = ((sizes[1:] < sizes[:-1]) | np.isneginf(sizes[1:])).all(axis=0)
    # One that only nears a tiny positive value falls ever more slowly.
    is_falling &= ~(sizes[2] - sizes[3] < 0.01 * (sizes[0] - sizes[1])) & ~(sizes[2] - sizes[3] < 1e-3)
    is_noise = sizes.max(axis=0) <= np.log(window.floors)
    return (is_falling & (sizes[0] < log_negligible)) | is_noise | is_zero(window)


def dwindles(window: SignalWindow) -> Mask:
    """Which at least halve from each quarter to the next."""
    return (np.diff(window.log_sizes, axis=0) < -np.log(2)).all(axis=0)


def declines(window: SignalWindow) -> tuple[Mask, Mask]:
    """Which signals fall exponentially, however slowly; and which fall ever more slowly."""
    falls = -np.diff(window.log_sizes[..., : window.signals], axis=0)
    slows = falls[2] < _KEPT_PACE * falls[0]
    return (falls > 0.01).all(axis=0) & ~slows & (falls[0] > _KEPT_PACE * falls[2]), slows


def recovers(window: SignalWindow, log_negligible: Floats) -> Mask:
    """Which logged ones are negligible all through the last quarter, but growing."""
    low, high = window.quarters
    grows = (low[:, 3] > low[:, 2] + 0.01) & (window.last > high[:, 2])
    return (window.log_sizes[3] < log_negligible) & window.is_logged & grows


def rests(window: SignalWindow, accuracy: Accuracy, is_last: Mask) -> Mask:
    """Which signals stay within the noise, and do not creep. In the last window the last quarter will do."""
    late, sizes = window.swing(3, 4), window.log_sizes
    # Beside its size before a crash, a signal would seem to rest while it is still on its way to 0.
    has_crashed = (sizes[3] < sizes.max(axis=0) + np.log(accuracy.noise) / 2) & ~dwindles(window)
    is_enough = is_last[:, None] & ~(has_crashed & ~window.is_logged)[:, : window.signals]
    is_done = (late <= SHRINKING * window.swing(1, 2)) | (late <= accuracy.rounding)
    return (np.where(is_enough, late, window.swing()) <= accuracy.noise) & is_done


def creeps(window: SignalWindow) -> Mask:
    """Which signals end about as far from their start as they ever are."""
    return np.abs(window.last - window.first)[:, : window.signals] > 0.9 * window.swing() * window.sizes


def drifts(window: SignalWindow) -> Mask:
    """Which signals climb or sink from each quarter to the next, and by more than a factor of 2 in all."""
    changes = np.diff(window.log_sizes[..., : window.signals], axis=0)
    return ((changes > 0).all(axis=0) | (changes < 0).all(axis=0)) & (np.abs(changes.sum(axis=0)) > np.log(2))
