"""The rightmost roots of `det(s I - A - sum B exp(-s delay)) = 0`.

The past is collocated at Chebyshev nodes, which turns the equation into a matrix whose eigenvalues
approximate the roots (Breda, Maset and Vermiglio 2005). Newton's method then confirms and polishes each.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from popflow.algorithms.continuation.problem import Roots, UnresolvedError, solve_each
from popflow.engines.ensemble import Floats

_MAX_NODES = 250
# n nodes give a root s to 6 digits where |s| delay <= n - this.
_SPARE_NODES = 6
_NEGLIGIBLE_DELAY = 1e-7


def characteristic_matrices(roots: Roots, present: Floats, delayed: Floats, delays: Floats) -> Roots:
    """One matrix per root, for one equation or for one equation per root."""
    weights = np.exp(-roots[:, None] * delays)[:, :, None, None]
    return roots[:, None, None] * np.eye(present.shape[-1]) - present - (weights * delayed).sum(axis=1)


def rightmost_roots(
    present: Floats, delayed: Floats, delays: Floats, count: int, all_unstable: bool
) -> tuple[Roots, float, bool]:
    """About `count` roots or more, the scale of the rates, and whether every unstable root is among them.

    An unstable root is left out only if more than `count` lie to the right of it, and with `all_unstable`
    only if it is also beyond the reach of the most nodes.
    """
    acts = (delays != 0) & delayed.any(axis=(1, 2))
    present, delayed, delays = present + delayed[~acts].sum(axis=0), delayed[acts], delays[acts]
    if not acts.any():
        roots = np.linalg.eigvals(present).astype(complex)
        return roots, float(np.abs(roots).max(initial=0.0)), True
    if not (delays > 0).all():
        raise UnresolvedError
    equation = (present, delayed, delays)
    scale = _spectral_radius(np.abs(present) + np.abs(delayed).sum(axis=0))
    if scale * delays.max() < _NEGLIGIBLE_DELAY:
        return _polished(np.linalg.eigvals(present + delayed.sum(axis=0)), *equation), scale, True

    fewest = 10 + 2 * count
    for_all = _enough_nodes(*equation, fewest, border=0.0)
    nodes = min(for_all, 2 * fewest, _MAX_NODES)
    while True:
        roots = _polished(np.linalg.eigvals(_collocated(*equation, nodes)), *equation)
        border = max(0.0, np.sort(roots.real)[-count - 2]) if roots.size > count + 1 else 0.0
        if roots.size and _enough_nodes(*equation, nodes, border) == nodes:
            if all_unstable and border > 0 and nodes < for_all <= _MAX_NODES:
                nodes = for_all
                continue
            return roots, scale, border == 0 or nodes >= for_all
        if nodes == _MAX_NODES:
            raise UnresolvedError
        nodes = min(2 * nodes, _MAX_NODES)


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _enough_nodes(present: Floats, delayed: Floats, delays: Floats, nodes: int, border: float) -> int:
    """From `nodes` up, so many that they reach every root whose real part is past a `border` of 0 or more.

    There |exp(-s delay)| <= exp(-border delay), and |s + d| >= hypot(|s|, d) for a decay rate d. So a root
    needs a spectral radius of at least 1 of the couplings divided by the latter.
    """
    decay = np.maximum(-np.diag(present), 0.0)
    weights = np.exp(-border * delays)[:, None, None]
    couplings = np.abs(present + np.diag(decay)) + (weights * np.abs(delayed)).sum(axis=0)
    while nodes <= _MAX_NODES:
        reach = (nodes - _SPARE_NODES) / delays.max()
        if _spectral_radius(couplings / np.hypot(reach, decay)[:, None]) < 1:
            break
        nodes = int(1.3 * nodes)
    return nodes


@cache
def _chebyshev(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes from 0 down to -1, their barycentric weights and their differentiation matrix."""
    nodes = (np.cos(np.linspace(0, np.pi, count + 1)) - 1) / 2
    weights: Floats = np.where(np.arange(count + 1) % 2, -1.0, 1.0)
    weights[[0, -1]] /= 2
    slopes = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(count + 1))
    return nodes, weights, slopes - np.diag(slopes.sum(axis=1))


def _collocated(present: Floats, delayed: Floats, delays: Floats, count: int) -> Floats:
    """The matrix that advances the state and, at `count` earlier nodes, the variables whose past matters."""
    nodes, weights, slopes = _chebyshev(count)
    size, longest = len(present), delays.max()
    lagged = np.flatnonzero(delayed.any(axis=(0, 1)))
    gaps = -delays[:, None] / longest - nodes
    interpolation = weights / np.where(gaps == 0, 1e-100, gaps)
    interpolation /= interpolation.sum(axis=1, keepdims=True)

    total = size + count * lagged.size
    past = np.concatenate([lagged, np.arange(size, total)])
    matrix = np.zeros((total, total))
    matrix[:size, :size] = present
    matrix[:size, past] += np.einsum("dn,dij->inj", interpolation, delayed[:, :, lagged]).reshape(size, -1)
    matrix[size:, past] = np.kron(slopes[1:] / longest, np.eye(lagged.size))
    return matrix


def _polished(estimates: Any, present: Floats, delayed: Floats, delays: Floats) -> Roots:
    """Those estimates that Newton's method hardly moves, moved. The others are artefacts of the nodes."""
    roots, reach = estimates[estimates.imag >= 0].astype(complex), 1e-3 / delays.max()
    for _ in range(3):
        matrices = characteristic_matrices(roots, present, delayed, delays)
        weights = (delays * np.exp(-roots[:, None] * delays))[:, :, None, None]
        slopes = np.eye(len(present)) + (weights * delayed).sum(axis=1)
        steps = 1 / np.trace(solve_each(matrices, slopes), axis1=1, axis2=2)
        # A finite matrix that cannot be solved is singular: the root is exact.
        steps[np.isnan(steps) & np.isfinite(matrices).all(axis=(1, 2))] = 0
        roots = (roots - steps)[np.abs(steps) <= reach]
    pairs = np.column_stack([roots, roots.conj()])
    return pairs[np.column_stack([np.ones(roots.size, bool), roots.imag != 0])]
