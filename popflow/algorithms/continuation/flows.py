"""Equilibria of ordinary and delay equations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.delay_roots import characteristic_matrices, rightmost_roots
from popflow.algorithms.continuation.problem import Linearisation, Node, Problem, Spectrum
from popflow.engines.ensemble import Arrays, Floats


@dataclass(eq=False)
class Equilibria(Problem):
    """`f(x, x, ...) = 0`, where each delayed term has the present value."""

    #: With delays, a spectrum holds this many rightmost roots, and with `all_unstable` every unstable one.
    roots: int = 1
    all_unstable: bool = False

    def __post_init__(self) -> None:
        self._terms = slice(self.size, self.size + self.formulas.lagged.size)
        self._variable_of_term = np.eye(self.size)[self.formulas.lagged]

    def equations(self, states: Floats, free: Floats) -> Linearisation:
        tables = self.formulas.tables(states, free)
        rates = tables[:, : self.size]
        jacobian = rates[:, :, self.formulas.columns]
        jacobian[:, :, : self.size] += rates[:, :, self._terms] @ self._variable_of_term
        return Linearisation(rates[:, :, -1], jacobian, tables)

    def spectrum(self, at: Linearisation) -> Spectrum:
        present, delayed, delays = (part[0] for part in self._linear_equation(at))
        roots, scale, has_all = rightmost_roots(present, delayed, delays, self.roots, self.all_unstable)
        spectrum = Spectrum.of(roots, roots.real, scale)
        return spectrum if has_all else replace(spectrum, known=self.roots)

    def characteristic(self, at: Linearisation, roots: Any, mode: int) -> NDArray[Any]:
        return characteristic_matrices(roots, *self._linear_equation(at))

    def describe(self, nodes: Sequence[Node], states: Floats, free: Floats, scale: Floats) -> Arrays:
        count = self.roots if self.formulas.lagged.size else min(self.roots, self.size)
        roots = np.full((len(nodes), count), complex(np.nan, np.nan))
        for row, node in zip(roots, nodes, strict=True):
            row[: node.spectrum.roots.size] = node.spectrum.roots[:count]
        return {"growth": roots[:, 0].real, "root_real": roots.real, "root_imag": roots.imag}

    def _linear_equation(self, at: Linearisation) -> tuple[Floats, Floats, Floats]:
        """By point: A, each B and each delay of `u' = A u + sum B u(t - delay)`."""
        rates = at.parts[:, : self.size]
        delayed = np.einsum("pit,tj->ptij", rates[:, :, self._terms], self._variable_of_term)
        return self.reduced(rates[:, :, : self.size]), self.reduced(delayed), at.parts[:, self.size :, -1]
