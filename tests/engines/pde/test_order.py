"""The order of the method in time and in space."""

import numpy as np

from popflow.engines.pde.basis import resized
from popflow.engines.pde.layout import ARRIVED
from popflow.engines.pde.model import Kinetics, Movement, Pde
from popflow.engines.pde.workspace import Workspace
from popflow.equations.parser import parse
from popflow.equations.system import System

UNCHECKED = dict.fromkeys(["tolerance", "bound", "longest_step", "step"], 1e9)


def after_equal_steps(modes, steps):
    kinetics = Kinetics(System("t", {"N": parse("N * (1 - P - N)"), "P": parse("0")}, ()))
    pde = Pde(kinetics, (), (0.05, 0.05), (Movement(1, 0, 2.0, True, 1e-5),), (1.0,))
    space = Workspace(pde, (1, modes), 1, UNCHECKED)
    space.state[:] = space.basis.pack(
        resized(np.array([[[[0.5, 0.25]]], [[[0.5, 0]]], [[[0, 0]]]]), (1, modes))
    )
    stops = np.linspace(0, 2, steps + 1)[1:]
    assert space.advance(stops, np.empty((steps + 2, 6)), np.empty((0, 2, space.basis.plane))) == ARRIVED
    assert space.plan["trials"] == steps
    return resized(space.basis.unpack(space.state), (1, 64))


def test_fourth_order_in_time():
    exact = after_equal_steps(32, 4096)
    errors = np.array([np.abs(after_equal_steps(32, steps) - exact).max() for steps in (128, 256, 512)])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 4, atol=0.15)


def test_faster_than_any_order_in_space():
    exact = after_equal_steps(64, 256)
    errors = np.array([np.abs(after_equal_steps(modes, 256) - exact).max() for modes in (4, 8, 16, 32)])
    orders = np.log2(errors[:-1] / errors[1:])
    assert orders[0] > 2 and (np.diff(orders) > 2).all()
    assert errors[-1] < 1e-9
