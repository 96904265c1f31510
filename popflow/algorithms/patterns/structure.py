"""The pattern in space of a few successive fields: clusters, solitary sites, coherence and a class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popflow.algorithms.patterns.geometry import Geometry
from popflow.algorithms.patterns.pattern import Pattern
from popflow.engines.ensemble import Floats, Integers, Mask

#: The most sites in a speck, and the width of the window of local coherence: on a rectangle, on a ring.
_SPECK_SITES = (4, 2)
_WINDOW = (7, 21)
#: The local coherence below which a site is incoherent, and from which it is coherent. Sites that take
#: one of two values at random give 0.5; those beside a sharp front give 0.75 to 0.93.
_INCOHERENT, _COHERENT = 0.6, 0.9
#: The share of the lattice from which incoherent or coherent sites count as a part of the pattern.
_PART = 0.1
#: Small incoherent patches among coherent sites are clumps of outliers, until they cover this share.
_SCATTERED_PART = 0.25
#: A domain this many times longer than wide is a stripe.
_ELONGATED = 3.0
#: Differences below this share of the largest value are no pattern.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class SpatialPattern:
    pattern: Pattern
    cluster: Integers
    solitary: Mask
    coherence: Floats
    incoherent_share: float
    coherent_share: float
    domains: int
    stripe_share: float


def find_structure(fields: Floats, periodic: bool, synchrony: float) -> SpatialPattern:
    """`fields` is [step, row, column]. Two series are in step within `synchrony` times the fields' spread."""
    space = Geometry((fields.shape[1], fields.shape[2]), periodic)
    low, high = fields.min(), fields.max()
    fields = (fields - low) / ((high - low) or 1.0)
    # The range keeps the faint halo of one outlier from counting as a pattern.
    tolerance = max(synchrony * max(fields.std(), 0.1), _NEGLIGIBLE * max(high, -low) / ((high - low) or 1.0))

    in_step, smooth = _bonds(fields.astype(np.float32), space, tolerance)
    coherence = _coherence(smooth, space)
    is_incoherent = coherence < _INCOHERENT
    patches = space.regions(smooth)
    speck_sites = min(_SPECK_SITES[space.is_ring], patches.size // 4)
    is_speck = np.bincount(patches.ravel())[patches] <= speck_sites
    solitary = _stands_out(fields, is_speck & ~is_incoherent, is_speck, space, tolerance)
    incoherent, coherent = float(is_incoherent.mean()), float((coherence >= _COHERENT).mean())

    domains, stripe_share = 0, 0.0
    has_incoherent_part = incoherent >= _PART and (
        coherent < _PART or not _is_scattered(is_incoherent, space)
    )
    if has_incoherent_part or is_speck.all():
        pattern = Pattern.CHIMERA if coherent >= _PART else Pattern.INCOHERENT
    else:
        domains, stripe_share = _domains(fields, is_speck, space, tolerance, speck_sites)
        pattern = (
            Pattern.HOMOGENEOUS if not domains else Pattern.STRIPES if stripe_share > 0.5 else Pattern.SPOTS
        )
    clusters = space.regions(in_step)
    return SpatialPattern(pattern, clusters, solitary, coherence, incoherent, coherent, domains, stripe_share)


def _size(differences: Floats) -> Floats:
    """The root mean square over the steps."""
    return np.sqrt(np.einsum("t...,t...->...", differences, differences) / len(differences))


def _bonds(fields: Floats, space: Geometry, tolerance: float) -> tuple[Mask, Mask]:
    """Which bonds join sites in step, and which are smooth: in step, or on an even slope."""
    exists = space.bonds()
    in_step, on_slope = np.zeros_like(exists), np.zeros_like(exists)
    for axis in (0, 1):
        rise = np.roll(fields, -1, axis + 1) - fields
        beside = (np.roll(rise, 1, axis + 1) + np.roll(rise, -1, axis + 1)) / 2
        in_step[axis] = _size(rise) <= tolerance
        has_both = np.roll(exists[axis], 1, axis) & np.roll(exists[axis], -1, axis)
        on_slope[axis] = (_size(rise - beside) <= tolerance) & has_both
    return in_step & exists, (in_step | on_slope) & exists


def _coherence(smooth: Mask, space: Geometry) -> Floats:
    """The share of smooth bonds in the window around each site."""

    def count(bonds: Mask) -> Floats:
        at_site = sum(along.astype(int) + np.roll(along, 1, axis) for axis, along in enumerate(bonds))
        return space.window_sum(np.asarray(at_site), _WINDOW[space.is_ring])

    return count(smooth) / count(space.bonds())


def _is_scattered(is_incoherent: Mask, space: Geometry) -> bool:
    if is_incoherent.mean() >= _SCATTERED_PART:
        return False
    largest_patch = np.bincount(space.domains(is_incoherent)[is_incoherent]).max()
    return bool(largest_patch < _PART * is_incoherent.size)


def _stands_out(fields: Floats, candidates: Mask, is_speck: Mask, space: Geometry, tolerance: float) -> Mask:
    """The candidates that leave the range of the sites around them. A site halfway up a front does not."""
    rows, columns = np.nonzero(candidates)
    near = space.around(rows, columns, reach=2)
    values, ignored = fields[:, near[0], near[1]], is_speck[near]
    own = fields[:, rows, columns]
    low, high = np.where(ignored, 1, values).min(axis=2), np.where(ignored, 0, values).max(axis=2)
    result = np.zeros_like(candidates)
    result[rows, columns] = _size(np.maximum(np.maximum(low - own, own - high), 0)) > tolerance
    return result


def _domains(
    fields: Floats, is_speck: Mask, space: Geometry, tolerance: float, smallest: int
) -> tuple[int, float]:
    """The number of domains that stand out from the rest, and the share of their area that is stripes."""
    values = fields[:, ~is_speck]
    is_apart = _size(values - np.median(values, axis=1, keepdims=True)) > tolerance
    if is_apart.sum() <= smallest:
        return 0, 0.0
    if is_apart.mean() > 0.5:
        # With no background to stand out from, part the highs from the lows where they differ most.
        field = values[values.var(axis=1).argmax()]
        is_apart = field > _split(field)
    side = np.zeros_like(is_speck)
    side[~is_speck] = is_apart
    # A speck joins the side that surrounds it.
    side |= is_speck & (space.window_sum(side, 5) > space.window_sum(~side & ~is_speck, 5))

    labels = space.domains(side)
    if space.is_ring:
        return int(labels.max() + 1) // 2, 0.0
    nets = np.flatnonzero((space.directions_spanned(side, labels) == 2) & space.lines_the_walls(labels))
    # Spots lie in a background that goes all the way round; whatever they enclose is part of them.
    figure = labels != nets[0] if nets.size else side ^ (side.mean() > 0.5)

    labels = space.domains(figure)
    area = np.bincount(labels[figure], minlength=labels.max() + 1)
    area[area <= smallest] = 0
    half_width = np.ones(len(area))
    np.maximum.at(half_width, labels, space.depth(figure))
    is_stripe = space.crosses(figure, labels) | (area >= _ELONGATED * (2 * half_width) ** 2)
    return int(np.count_nonzero(area)), float(area[is_stripe].sum() / max(area.sum(), 1))


def _split(values: Floats) -> float:
    """The level that parts the values into the two most distinct groups (Otsu 1979)."""
    ordered = np.sort(values)
    below = np.arange(1, len(ordered))
    excess = np.cumsum(ordered - ordered.mean())[:-1]
    return float(ordered[(excess**2 / (below * below[::-1])).argmax()])
