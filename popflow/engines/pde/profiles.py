"""Formulas of the position alone, as starts and habitats are, on cells that may be too wide for them."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from popflow.engines.ensemble import Floats
from popflow.engines.pde.basis import Shape, cell_means, centres, to_coefficients
from popflow.equations.bounds import bounds
from popflow.equations.expression import Call, Expression, Name, Number

_POSITIONS = frozenset({"x", "y"})
# How many pieces the cells are cut into, beyond their own number, along one edge and along two.
_PIECES = {1: 2**12, 2: 2**16}
# As a share of the edge. Below this, rounding blurs the position.
_NARROWEST = 2.0**-48


@dataclass(frozen=True)
class Profile:
    formula: Expression
    #: The value of each other name in the formula.
    values: tuple[tuple[str, float], ...]
    #: Along x, and along y in a box.
    edges: tuple[float, ...]

    @staticmethod
    def of(formula: Expression, values: Mapping[str, float], edges: Sequence[float]) -> Profile:
        named = tuple((name, float(values[name])) for name in sorted(formula.names - _POSITIONS))
        return Profile(formula, named, tuple(map(float, edges)))

    def at_centres(self, cells: Shape) -> Floats:
        places = {"x": self.edges[0] * centres(cells[1]), "y": self.edges[-1] * centres(cells[0])[:, None]}
        return self.formula.evaluate(dict(self.values) | places) + np.zeros(cells)

    def means(self, cells: Shape) -> Floats:
        """The mean over each cell, in which no narrow peak is lost."""
        return _integrated(self, cells) if self.formula.names & _POSITIONS else self.at_centres(cells)

    def is_held_by(self, coefficients: Floats, cells: Shape, tolerance: float) -> bool:
        """Whether a cosine series has this profile's mean over each cell, to `tolerance` of their range."""
        found, means = cell_means(coefficients, cells), self.means(cells)
        allowed = max(tolerance, 1e-9) * np.ptp(means) + 1e-13 * np.abs(means).max()
        return bool(np.abs(found - means).max() <= allowed)


@lru_cache(maxsize=64)
def on_cells(profile: Profile, cells: Shape) -> Floats:
    """The values at the cells' centres where those tell all, or else the cells' means."""
    values = profile.at_centres(cells)
    return values if profile.is_held_by(to_coefficients(values), cells, 1e-6) else profile.means(cells)


@lru_cache(maxsize=64)
def _integrated(profile: Profile, cells: Shape) -> Floats:
    """Gauss quadrature on pieces of the cells. Those whose integral has the widest bounds are halved."""
    formula, values = profile.formula, dict(profile.values)
    names = [name for name in ("y", "x") if name in formula.names]
    shape = [count if name in names else 1 for name, count in zip("yx", cells, strict=True)]
    counts = np.array([[cells[name == "x"]] for name in names])
    edges = np.array([[profile.edges[-(name == "y")]] for name in names])
    # A piece is a column: its corner along each edge, in cells, then its width and the number of its cell.
    corners = np.indices(counts.ravel().tolist()).reshape(len(names), -1)
    new = np.vstack([corners, np.ones(counts.prod()), np.arange(counts.prod())])
    halves = np.array(list(itertools.product(*[(0.0, 0.5)] * len(names), [-0.5], [0.0]))).T[:, :, None]
    pieces, doubts, size = new[:, :0], np.empty(0), 0.0
    while True:
        ends = zip(new[:-2] * edges / counts, (new[:-2] + new[-2]) * edges / counts, strict=True)
        low, high = bounds(formula, values, dict(zip(names, ends, strict=True)))
        ranges = high - low + np.zeros(new.shape[1])
        size = max(size, ranges[np.isfinite(ranges)].max(initial=1e-300))
        ranges = np.where(np.isfinite(ranges), ranges, size) * (new[-2] > _NARROWEST * counts.max())
        pieces, doubts = np.hstack([pieces, new]), np.append(doubts, ranges * new[-2] ** len(names))
        if not doubts.any() or len(doubts) > counts.prod() + _PIECES[len(names)]:
            break
        is_cut = doubts >= 0.25 * doubts.max()
        new = (pieces[:, None, is_cut] + halves * pieces[-2, is_cut]).reshape(len(pieces), -1)
        pieces, doubts = pieces[:, ~is_cut], doubts[~is_cut]

    integrals = np.zeros(len(doubts))
    rule = [((1 - 0.6**0.5) / 2, 5 / 18), (0.5, 8 / 18), ((1 + 0.6**0.5) / 2, 5 / 18)]
    for node in itertools.product(rule, repeat=len(names)):
        shares, weights = np.array(node).T
        places = (pieces[:-2] + shares[:, None] * pieces[-2]) * edges / counts
        found = formula.evaluate(values | dict(zip(names, places, strict=True)))
        # A formula may have no value at one place, as sin(x) / x has none at 0.
        integrals += weights.prod() * np.nan_to_num(found, posinf=0.0, neginf=0.0) * pieces[-2] ** len(names)
    return np.bincount(pieces[-1].astype(int), integrals).reshape(shape) + np.zeros(cells)


class Habitat:
    """Takes the parts that depend on the position, and on no species, out of formulas."""

    def __init__(self, species: Collection[str]) -> None:
        self._species = species
        #: Each such part, and the name that stands for it.
        self.names: dict[Expression, str] = {}

    def without_position(self, tree: Expression) -> Expression:
        if tree.names.isdisjoint(_POSITIONS):
            return tree
        if tree.names.isdisjoint(self._species):
            # The space keeps the name apart from any that a user can give.
            return Name(self.names.setdefault(tree, f"profile {len(self.names)}"))
        assert isinstance(tree, Call)
        parts = tree.arguments
        if tree.function == "*":
            # The mean of (x > a) * (x < b) over a cell is not the product of their means.
            factors = list(_factors(tree))
            if fixed := [factor for factor in factors if factor.names.isdisjoint(self._species)]:
                parts = (_product(fixed), _product([factor for factor in factors if factor not in fixed]))
        if (
            tree.function == "where"
            and parts[0].names & _POSITIONS
            and parts[0].names.isdisjoint(self._species)
        ):
            # A cell on the border has a share of each side. A side that it lacks may have no value there.
            share = self.without_position(Call("where", (parts[0], Number(1.0), Number(0.0))))
            sides = zip((share, Call("-", (Number(1.0), share))), parts[1:], strict=True)
            terms = (
                Call("where", (s, _product([s, self.without_position(f)]), Number(0.0))) for s, f in sides
            )
            return Call("+", tuple(terms))
        return Call(tree.function, tuple(map(self.without_position, parts)))


def _factors(tree: Expression) -> Iterator[Expression]:
    if isinstance(tree, Call) and tree.function == "*":
        for part in tree.arguments:
            yield from _factors(part)
    else:
        yield tree


def _product(factors: Sequence[Expression]) -> Expression:
    return reduce(lambda first, second: Call("*", (first, second)), factors)
