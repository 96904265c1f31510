"""One compiled step of a lattice and of a tangent vector, beside NumPy."""

import numpy as np

from popflow.compiler.arrays import aligned_zeros
from popflow.engines.lattice.compiled import compile_lattice
from popflow.engines.lattice.neighbourhood import Neighbourhood
from popflow.equations.parser import parse
from popflow.equations.system import System

SITES, STEP, RATE = 11, 3, 0.7
# Terms that nest, share a costly part, are a bare variable, or do not depend on the state.
EQUATIONS = {
    "x": "r * x * exp(-y) + neighbours(x * exp(-y) * tanh(neighbours(y * exp(-y))))",
    "y": "neighbours(x) + neighbours(r * sin(n)) * y",
}


def plain_step(state):
    def mean(field):
        return (np.roll(field, 1) + np.roll(field, -1)) / 2

    x, y = state
    survivors = x * np.exp(-y)
    moved = mean(survivors * np.tanh(mean(y * np.exp(-y))))
    return np.array([RATE * survivors + moved, mean(x) + RATE * np.sin(STEP) * y])


def test_a_step_its_frame_and_its_derivative():
    equations = {name: parse(text) for name, text in EQUATIONS.items()}
    system = System("n", equations, ("r",), {"both": parse("x * exp(-y) + n")})
    ring = Neighbourhood(1, SITES, True, "circle", 1)
    state, vector = np.random.default_rng(0).uniform(0.2, 2, (2, 2, SITES))
    both = aligned_zeros(2, 2 + 2 * len(system.neighbours), ring.field_size)
    both[:, :2, :SITES] = state, vector
    frames, growth = np.empty((1, 3, SITES)), np.empty((1, 1))

    arguments = np.array([RATE]), ring.stencil(), STEP, 1, 100, 1e9, frames, growth
    assert compile_lattice(system)(both[0], both[1:], *arguments) == 1
    np.testing.assert_allclose(frames[0], [*state, state[0] * np.exp(-state[1]) + STEP], rtol=1e-14)
    np.testing.assert_allclose(both[0, :2, :SITES], plain_step(state), rtol=1e-14)
    # The complex step gives the derivative without a difference's rounding.
    pushed = plain_step(state + 1e-30j * vector).imag / 1e-30
    np.testing.assert_allclose(growth[0, 0] * both[1, :2, :SITES], pushed, rtol=1e-12)
