"""Random numbers that depend only on seed, member, variable and site, whatever else is drawn."""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _mix(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 step of Steele, Lea and Flood (2014)."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def unit_draws(seed: int, member: ArrayLike, variable: str, site: ArrayLike = 0) -> NDArray[np.float64]:
    """Uniform numbers strictly between 0 and 1; `member` and `site` broadcast against each other."""
    key = np.frombuffer(hashlib.sha256(f"{seed} {variable}".encode()).digest()[:8], dtype="<u8")
    state = _mix(_mix(key + _mix(np.atleast_1d(member).astype(np.uint64))) + np.asarray(site, np.uint64))
    return ((_mix(state) >> np.uint64(12)) + 0.5) / 2.0**52
