"""Equilibria of ordinary and delay equations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popflow.algorithms.continuation.delay_roots import characteristic_matrices, rightmost_roots
from popflow.algorithms.continuation.formulas import Array, Formulas
from popflow.algorithms.continuation.problem import Conservation, Linearisation, Problem, Spectrum


class Equilibria(Problem):
    """`f(x, x, ...) = 0`. After the equations, `formulas` holds the delay of each delayed term.

    With delays, a spectrum holds the rightmost `roots`, and with `all_unstable` every unstable one too.
    """

    def __init__(
        self,
        formulas: Formulas,
        conservation: Conservation | None,
        roots: int = 1,
        all_unstable: bool = False,
    ) -> None:
        super().__init__(formulas.size, conservation)
        self.formulas, self.roots, self.all_unstable = formulas, roots, all_unstable
        self._terms = slice(self.size, self.size + formulas.lagged.size)
        self._variable_of_term = np.eye(self.size)[formulas.lagged]

    def equations(self, states: Array, free: Array) -> Linearisation:
        tables = self.formulas.tables(states, free)
        rates = tables[:, : self.size]
        jacobian = rates[:, :, self.formulas.columns]
        jacobian[:, :, : self.size] += rates[:, :, self._terms] @ self._variable_of_term
        return Linearisation(rates[:, :, -1], jacobian, tables)

    def spectrum(self, at: Linearisation) -> Spectrum:
        present, delayed, delays = self._linear_equation(at)
        roots, scale, has_all = rightmost_roots(
            present[0], delayed[0], delays[0], self.roots, self.all_unstable
        )
        spectrum = Spectrum.of(roots, roots.real, scale)
        return spectrum if has_all else replace(spectrum, known=self.roots)

    def characteristic(self, at: Linearisation, roots: Any, mode: int) -> NDArray[Any]:
        return characteristic_matrices(roots, *self._linear_equation(at))

    def _linear_equation(self, at: Linearisation) -> tuple[Array, Array, Array]:
        """By point: A, each B and each delay of `u' = A u + sum B u(t - delay)`."""
        rates = at.parts[:, : self.size]
        delayed = np.einsum("pit,tj->ptij", rates[:, :, self._terms], self._variable_of_term)
        return self.reduced(rates[:, :, : self.size]), self.reduced(delayed), at.parts[:, self.size :, -1]
