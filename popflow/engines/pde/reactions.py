"""What the reactions say about a state, where the run itself is too short or too coarse to show it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from popflow.engines.ensemble import Floats
from popflow.engines.pde.model import Pde

_NUDGE = 1e-6
# At rest, a net rate is at most this share of the gains and losses that make it up.
_BALANCE = 1e-4
# A field is uniform if its range is below this share of its mean.
_UNIFORM = 1e-4
# The wave numbers that are probed past the last mode, as multiples of its own.
_SHORTER_WAVES = np.geomspace(1, 64, 48)


def _responses(pde: Pde, densities: Floats, sizes: Floats) -> Floats:
    """The change of each rate per `sizes` of each species, as [rate, species, y, x]."""
    profiles = pde.profiles(densities.shape[1:])
    nudges = _NUDGE * np.eye(pde.species)[:, :, None, None] * sizes
    nudged = pde.rates(densities[:, None] + nudges.swapaxes(0, 1), profiles)
    return (nudged - pde.rates(densities, profiles)[:, None]) / _NUDGE


def net_rates(pde: Pde, densities: Floats) -> Floats:
    """The rate of change of each species' mean, for densities as [species, y, x]."""
    return pde.rates(densities, pde.profiles(densities.shape[1:])).mean(axis=(1, 2))


def is_balanced(pde: Pde, densities: Floats, pattern_speeds: Floats) -> bool:
    """Whether each species' gains cancel its losses and its pattern stands still, however slow all are."""
    rates = pde.rates(densities, pde.profiles(densities.shape[1:]))
    turnover = np.abs(_responses(pde, densities, densities)).sum(axis=1) + np.abs(rates)
    allowed = _BALANCE * turnover.mean(axis=(1, 2))
    mixing = np.array(pde.diffusion) * (np.pi / max(pde.edges)) ** 2 * densities.mean(axis=(1, 2))
    is_moving = (np.abs(rates.mean(axis=(1, 2))) > allowed) | (pattern_speeds > allowed + _BALANCE * mixing)
    return not is_moving.any()


def jacobian(pde: Pde, means: Floats) -> Floats:
    """Of the well-mixed reactions, with 0 where they have no derivative."""
    # The effect of a species that is all but gone would be lost in the rounding of the others' rates.
    scales = np.array(pde.scales)
    sizes = np.where(means > 1e-6 * scales, means, 1e-2 * scales)
    slopes = _responses(pde, means[:, None, None], sizes[:, None, None])[:, :, 0, 0] / sizes
    return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def wave_roots(pde: Pde, means: Floats, squares: Floats) -> NDArray[np.complex128]:
    """The growth rates of a faint wave on a uniform state, as [squared wave number, root]."""
    size = pde.species
    matrices = np.zeros((len(squares), pde.fields, pde.fields))
    matrices[:, :size, :size] = jacobian(pde, means) - squares[:, None, None] * np.diag(pde.diffusion)
    potentials = iter(range(size, pde.fields))
    for movement in pde.movements:
        carried = squares * means[movement.species]
        if movement.inertia:
            potential = next(potentials)
            matrices[:, movement.species, potential] = carried
            matrices[:, potential, movement.towards] = movement.strength
            matrices[:, potential, potential] = -squares * movement.viscosity - movement.friction
        else:
            matrices[:, movement.species, movement.towards] += carried * movement.strength
    return np.linalg.eigvals(matrices).astype(complex)


def has_short_unstable_wave(pde: Pde, densities: Floats) -> bool:
    """Whether a uniform state is unstable to a wave that is too short for the modes of `densities`.

    Tangent vectors have only those modes, and a uniform state asks for no more.
    """
    means = densities.mean(axis=(1, 2))
    if not pde.kinetics.is_homogeneous or (np.ptp(densities, axis=(1, 2)) > _UNIFORM * means).any():
        return False
    modes = np.round(np.outer(_SHORTER_WAVES, densities.shape[:0:-1][: len(pde.edges)]))
    roots = wave_roots(pde, means, (np.pi * modes / pde.edges).ravel() ** 2)
    noise = 1e-4 * np.abs(np.linalg.eigvals(jacobian(pde, means))).max() + 1e-9 * np.abs(roots).max(axis=1)
    return bool((roots.real.max(axis=1) > noise).any())


def jumping_switches(pde: Pde) -> NDArray[np.bool_]:
    """For each of the kinetics' switches, whether the rates may jump there and not just bend."""
    switches, (densities, profiles) = pde.kinetics.switches, pde.probes
    jumps = np.ones(len(switches), bool)
    for index, switch in enumerate(switches):
        first, second = densities, np.roll(densities, 1, axis=1)
        side = pde.evaluate([switch], first, profiles)[0]
        straddles = side != pde.evaluate([switch], second, profiles)[0]
        changes = []
        for halvings in (30, 10):
            for _ in range(halvings):
                middle = (first + second) / 2
                is_first = pde.evaluate([switch], middle, profiles)[0] == side
                first, second = np.where(is_first, middle, first), np.where(is_first, second, middle)
            changes.append(np.abs(pde.rates(first, profiles) - pde.rates(second, profiles)))
        # Across a bend the change shrinks with the gap, until it is rounding.
        rounding = 1e-12 * np.abs(pde.rates(first, profiles))
        jumps[index] = not straddles.any() or (changes[1] > 0.1 * changes[0] + rounding)[:, straddles].any()
    return jumps
