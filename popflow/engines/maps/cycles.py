"""Orbits that nearly close: how nearly, how stable they are, and their least period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popflow.engines.maps import verdicts
from popflow.engines.maps.angles import Angles
from popflow.engines.maps.compiled import LANES
from popflow.engines.maps.system import Floats, Integers, MapSystem

#: A cycle is reached when the distance still to go is below this share of each variable.
_REACHED = 1e-9
#: A gap that rounding alone could leave.
_ROUNDING = 1e-13
#: The same for each step of a cycle that draws nothing in. A larger gap is a slow drift.
_ROUNDING_IN_A_STEP = 5e-16
#: A log multiplier that rounding alone could give, as on a line of equilibria.
_NEUTRAL = 1e-7

_CACHED_VALUES, _MOST_VALUES = 2**16, 2**24
_SWEEPS = 8


@dataclass(frozen=True)
class Cycles:
    """Candidate cycles, each traced once round. Arrays have the points along their first axis."""

    points: Integers
    #: The steps traced: a multiple of the forcing's period and of `period`.
    length: Integers
    period: Integers
    #: The logarithm of the largest multiplier over `length` steps.
    growth: Floats
    low: Floats
    high: Floats
    mean: Floats
    alive: NDArray[np.bool_]
    #: The share by which it fails to close: in living variables, and in all.
    gap: Floats
    whole_gap: Floats
    #: The share by which a variable near zero grew.
    recovery: Floats

    def is_reached(self) -> NDArray[np.bool_]:
        """Whether it attracts, and the orbit is on it.

        The distance to go is the gap over 1 - multiplier. Just before a doubling the gap after two
        periods is tiny long before that distance is, which would pass for a cycle twice as long.
        """
        contraction = -np.expm1(np.minimum(self.growth, 0))
        rounding = np.where(contraction > _NEUTRAL, _ROUNDING, _ROUNDING_IN_A_STEP * self.length)
        return (self.growth <= _NEUTRAL) & (self.gap <= np.maximum(_REACHED * contraction, rounding))

    def repels(self) -> NDArray[np.bool_]:
        return self.growth > _NEUTRAL

    def closes_to_rounding(self) -> NDArray[np.bool_]:
        return self.whole_gap <= _ROUNDING

    def repeats(self) -> NDArray[np.bool_]:
        """Whether it closes with no variable on its way back from near zero."""
        return (self.gap <= _REACHED) & (self.recovery == 0)


def trace_cycles(
    system: MapSystem,
    constants: Floats,
    states: Floats,
    floors: Floats,
    angles: Angles,
    points: Integers,
    lengths: Integers,
    start: int,
) -> Cycles:
    """Follow each of `points` from its state at step `start` for its length."""
    order = np.argsort(lengths.astype(np.min_scalar_type(lengths.max())), kind="stable")
    points, lengths = points[order], lengths[order]
    size, count = system.variables, len(points)
    growth, periods = np.zeros(count), np.empty(count, np.int64)
    ranges, gaps = np.empty((3, count, system.reported)), np.empty((3, count))
    alive = np.empty((count, size), bool)
    for call in _similar_lengths(lengths, size):
        some = lengths[call]
        longest = int(some[-1])
        orbit, jacobians = system.trace(
            constants, states, points[call], start, np.arange(longest + 1), longest
        )
        angles.join_ends(orbit, points[call])
        verdicts.log_multipliers(jacobians, some, growth[call])
        some_ranges, some_gaps = np.empty((3, len(some), system.reported)), np.zeros((3, len(some)))
        verdicts.describe_cycles(
            orbit,
            some,
            growth[call],
            floors[points[call]],
            angles.turn[points[call]],
            some_ranges,
            alive[call],
            some_gaps,
            periods[call],
        )
        ranges[:, call], gaps[:, call] = some_ranges, some_gaps
    return Cycles(points, lengths, periods, growth, ranges[0], ranges[1], ranges[2], alive, *gaps)


def _similar_lengths(lengths: Integers, variables: int) -> Iterator[slice]:
    """Slices of the sorted lengths that waste few steps."""
    first = 0
    while first < len(lengths):
        limit = 4 * int(lengths[first])
        end = min(first + room_for(limit, variables), int(np.searchsorted(lengths, limit, "right")))
        yield slice(first, end)
        first = end


def room_for(length: int, variables: int) -> int:
    """How many cycles to trace at once: whole batches that stay in the cache, or what memory allows."""
    values = length * variables**2
    return max(1, min(max(LANES, _CACHED_VALUES // values // LANES * LANES), _MOST_VALUES // values))


def cycle_spectra(
    system: MapSystem, constants: Floats, states: Floats, points: Integers, length: int, start: int
) -> Floats:
    """All exponents, largest first, of cycles of one length."""
    spectra = np.empty((len(points), system.variables))
    # NumPy's calls cost most here, so each takes many points.
    room = max(1, _MOST_VALUES // 4 // (length * system.variables**2))
    for first in range(0, len(points), room):
        _, jacobians = system.trace(
            constants, states, points[first : first + room], start, np.array([length]), length
        )
        spectra[first : first + room] = (
            _log_moduli(np.ascontiguousarray(jacobians.transpose(0, 3, 1, 2))) / length
        )
    return -np.sort(-spectra, axis=1)


def _log_moduli(jacobians: Floats) -> Floats:
    """The log moduli of the eigenvalues of the product of jacobians[step, point].

    Multiplying them out would round the small ones away. A few rounds of orthogonal iteration part the
    product into triangular blocks, each with eigenvalues of like size.
    """
    length, points, size, _ = jacobians.shape
    basis = np.tile(np.eye(size), (points, 1, 1))
    triangles = np.empty_like(jacobians)
    for _ in range(_SWEEPS if length > 1 else 1):
        previous = basis
        for step in range(length):
            basis, triangles[step] = np.linalg.qr(jacobians[step] @ basis)
    turn = previous.transpose(0, 2, 1) @ basis
    splits = np.ones((points, size + 1), bool)
    for edge in range(1, size):
        splits[:, edge] = np.abs(turn[:, edge:, :edge]).max(axis=(1, 2)) < 1e-12

    moduli = np.empty((points, size))
    patterns, pattern_of = np.unique(splits, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        chosen, edges = np.flatnonzero(pattern_of == index), np.flatnonzero(pattern)
        for block in map(slice, edges[:-1], edges[1:]):
            product, scale = turn[chosen, block, block], np.zeros((len(chosen), 1))
            with np.errstate(divide="ignore"):
                for triangle in triangles:
                    product = triangle[chosen, block, block] @ product
                    norm = np.abs(product).max(axis=(1, 2))[:, None]
                    product /= np.where(norm > 0, norm, 1)[:, None]
                    scale += np.log(norm)
                moduli[chosen, block] = scale + np.log(np.abs(np.linalg.eigvals(product).astype(complex)))
    return moduli
