"""The resolutions that a run may use, and the one that its start needs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from popflow.compiler.arrays import PACK
from popflow.engines.ensemble import Floats
from popflow.engines.pde.basis import Shape, finest_amplitudes, to_coefficients, to_values
from popflow.engines.pde.profiles import Profile

_REFINEMENT = 1.15
# A start is abrupt if it changes by this share of its range from one cell to the next.
_ABRUPT = 0.25
# Rows along x are padded to this many modes anyway.
_MULTIPLES = (4, 2 * PACK)


@dataclass(frozen=True)
class Resolutions:
    """The numbers of modes from `coarsest` to `finest`, along y and x."""

    coarsest: Shape
    finest: Shape

    @cached_property
    def _sizes(self) -> list[list[int]]:
        per_edge = []
        for modes, cap, multiple in zip(self.coarsest, self.finest, _MULTIPLES, strict=True):
            sizes = [modes]
            while sizes[-1] < cap:
                sizes.append(min(math.ceil(sizes[-1] * _REFINEMENT / multiple) * multiple, cap))
            per_edge.append(sizes)
        return per_edge

    def finer(self, shape: Shape, amplitudes: Floats) -> Shape | None:
        """The next size along each edge whose finest scales are about the fullest; None if none can be."""
        tails = finest_amplitudes(amplitudes, shape)
        rows, columns = (
            next((size for size in sizes if size > modes), modes) if tail >= 0.3 * max(tails) else modes
            for sizes, modes, tail in zip(self._sizes, shape, tails, strict=True)
        )
        return (rows, columns) if (rows, columns) != shape else None

    def coarsest_for(self, shape: Shape, amplitudes: Floats, limit: float) -> Shape:
        """The least sizes, up to `shape`, whose finest scales would stay below `limit`."""
        rows, columns = (
            next(
                (n for n in sizes if n < modes and finest_amplitudes(amplitudes, (n, n))[edge] < limit), modes
            )
            for edge, (sizes, modes) in enumerate(zip(self._sizes, shape, strict=True))
        )
        return rows, columns


def _relative_amplitudes(coefficients: Floats) -> Floats:
    sizes = np.abs(coefficients).sum(axis=(-2, -1), keepdims=True)
    return np.abs(coefficients) / np.maximum(sizes, 1e-300)


@lru_cache(maxsize=64)
def resolve_start(profile: Profile, resolutions: Resolutions, tolerance: float) -> Floats:
    """The coefficients of a species' start, on the first size that resolves it.

    A start that no size resolves (a jump, a slope at a wall) is taken from its means over cells, which keeps
    its total. If it is abrupt those cells are finer, but leave the run room to refine.
    """
    shape: Shape | None = resolutions.coarsest
    while shape is not None:
        coefficients = to_coefficients(profile.at_centres(shape))
        amplitudes = _relative_amplitudes(coefficients)
        if max(finest_amplitudes(amplitudes, shape)) <= 0.1 * tolerance:
            if profile.is_held_by(coefficients, resolutions.coarsest, tolerance):
                return coefficients
            break
        shape = resolutions.finer(shape, amplitudes)

    means = profile.means(resolutions.coarsest)
    swings = _swings_below_zero(to_coefficients(means), tolerance)
    rows, columns = (
        max(fewest, most // 2)
        if np.abs(np.diff(means, axis=edge)).max(initial=0.0) > (1e-9 if swings else _ABRUPT) * np.ptp(means)
        else fewest
        for edge, (fewest, most) in enumerate(zip(resolutions.coarsest, resolutions.finest, strict=True))
    )
    return interpolated(profile.means((rows, columns)), tolerance)


def interpolated(values: Floats, tolerance: float) -> Floats:
    """The coefficients of rough values in cells. Where they would swing below 0, they are smoothed by a
    Gaussian about two cells wide, which keeps their total.
    """
    coefficients = to_coefficients(values)
    if _swings_below_zero(coefficients, tolerance):
        (rows, columns), (across, along) = values.shape, np.indices(values.shape)
        coefficients *= (0.01 * min(tolerance, 1e-6)) ** ((across / rows) ** 2 + (along / columns) ** 2)
    return coefficients


def _swings_below_zero(coefficients: Floats, tolerance: float) -> bool:
    rows, columns = coefficients.shape
    between = to_values(coefficients, (3 * rows, 3 * columns))
    return bool(between.min() < -0.1 * tolerance * between.max())
