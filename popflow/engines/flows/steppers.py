"""Which stepper a point has. It follows from the point's own steps alone.

A point starts with Taylor's method if its model has a series. Where its steps are far shorter than its orbit
needs, it tries the implicit method, and keeps that for as long as it saves work.
"""

import math

import numpy as np
from numpy.typing import NDArray

from popflow.compiler.arrays import Pointer
from popflow.compiler.compiling import inlined, internal
from popflow.compiler.parts import call_part
from popflow.compiler.pointers import shifted, short_range
from popflow.engines.flows.layout import MOST_DEGREE, Memory, Sizes, Stepper
from popflow.engines.flows.local_modes import follow_slowest_mode, may_set_aside, read_modes
from popflow.engines.flows.runge_kutta import runge_kutta_steps
from popflow.engines.flows.step_size import shortest_step
from popflow.engines.flows.stepping import move_lanes
from popflow.engines.flows.taylor import taylor_steps

_DORMAND_PRINCE, _TAYLOR, _RADAU = (stepper.value for stepper in Stepper)
#: What the `implicit_part` is called for.
ATTEMPT, REVIEW, FOLLOW_TANGENT, RESTORE_TANGENT = range(4)
# Between two reviews: the cost of the explicit steps, and the number of the implicit ones.
_EXPLICIT_INTERVAL, _IMPLICIT_INTERVAL = 100, 8
# Implicit steps can grow without limit, so the modes are also read after each such share of the time so far.
_UNSEEN = 0.3
# The attempts that a point waits after a change. Each that did not pay makes it wait longer.
_LEAST_PATIENCE, _MOST_PATIENCE = 8, 2**14
# Costs are in steps of Dormand and Prince. That of Taylor's method grows with its degree.
_COST_OF_A_DEGREE = 0.25
# By explicit stepper: the e-folds of the fastest mode that it covers at the cost of 1.
_STABLE_STEP = np.array([3.3, 1.9])
# In implicit steps: what a trial may lose, and how much of its savings it may use up again.
_FIRST_CREDIT, _MOST_CREDIT = 8.0, 64.0
# An implicit step bends a row by about this times the cube root of the tolerance.
_IMPLICIT_BEND = 3.0


def degree_of(stepper: Stepper, tolerance: float, has_delays: bool) -> int:
    """Of the interpolant. The past of a delay holds quartics."""
    if stepper == Stepper.TAYLOR:
        return min(round(3 - 0.55 * math.log(tolerance)), MOST_DEGREE)
    return 5 if stepper == Stepper.RADAU and not has_delays else 4


def stiff_cost(variables: int, tangents: int) -> float:
    """Of an implicit step: its rates, and the elimination, which grows with the cube of the variables."""
    return 5 + variables / 3 + variables**2 / (20 * (tangents + 1))


def start_steppers(points: NDArray[np.void], sizes: Sizes) -> None:
    points["stepper"] = Stepper.TAYLOR if sizes.series else Stepper.DORMAND_PRINCE
    # A large model's Jacobian is dear to compile and to use, so its explicit steps must first have cost much.
    wait = min(max(4 * _LEAST_PATIENCE, int(sizes.stiff_cost**2 / 1.5)), 2 * _MOST_PATIENCE)
    points["review_after"] = points["patience"] = wait
    points["longest_step"] = points["review_at"] = np.inf


@internal
def attempt_steps(memory: Memory, sizes: Sizes) -> None:
    """Try each lane's step, and move the lanes whose error allows it."""
    if sizes.stepper == _TAYLOR:
        taylor_steps(memory, sizes)
    elif sizes.stepper == _RADAU:
        call_part(sizes.implicit_part, (memory, sizes, ATTEMPT, 0, 0))
    else:
        runge_kutta_steps(memory, sizes)
    move_lanes(memory, sizes)


@inlined
def _explicit_stepper(sizes: Sizes, step: Pointer) -> int:
    return _TAYLOR if sizes.series != 0 and step.slides == 0.0 else _DORMAND_PRINCE


@internal
def review_stepper(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """After an accepted step, choose the point's stepper and the time of its next review."""
    point, step = memory.points[index], shifted(memory.steps, lane)
    cost = _COST_OF_A_DEGREE * sizes.degree if sizes.stepper == _TAYLOR else 1.0
    if sizes.stepper == _RADAU:
        call_part(sizes.implicit_part, (memory, sizes, REVIEW, index, lane))
    elif step.length == 0.0 or step.finish == step.stop:
        return
    elif step.length < 0.9 * sizes.max_step and _is_held_back(memory, sizes, index, lane, cost):
        point.stepper, step.wanted = _RADAU, step.length
        # Its first review comes after one step, and charges for a whole interval.
        point.reviewed_at, point.review_after = point.time, point.attempts + 1
        point.credit = _FIRST_CREDIT + _IMPLICIT_INTERVAL - 1
    else:
        point.stepper = _explicit_stepper(sizes, step)
        point.review_after = point.attempts + int(_EXPLICIT_INTERVAL / cost)


@internal
def review_implicit(memory: Memory, sizes: Sizes, index: int, lane: int) -> None:
    """Set what the explicit stepper would have cost against the attempts since the last review."""
    point, explicit = memory.points[index], _explicit_stepper(sizes, shifted(memory.steps, lane))
    fastest, longest = read_modes(memory, sizes, lane)
    saved = (point.time - point.reviewed_at) * fastest / (_STABLE_STEP[explicit] * sizes.stiff_cost)
    spent = point.attempts - point.review_after + _IMPLICIT_INTERVAL
    point.credit = min(point.credit + saved - spent, _MOST_CREDIT)
    if point.credit == _MOST_CREDIT:
        point.patience, point.fastest_rate = _LEAST_PATIENCE, max(point.fastest_rate, fastest)
    if point.credit < 0.0:
        _give_up(memory, index, explicit)
        return
    if may_set_aside(memory, sizes, index, lane):
        follow_slowest_mode(memory, sizes, index, lane, True)
        point.credit += _FIRST_CREDIT * point.is_tangent_aside
    point.longest_step, point.review_at = min(longest, _UNSEEN * point.time), (1.0 + _UNSEEN) * point.time
    point.reviewed_at, point.review_after = point.time, point.attempts + _IMPLICIT_INTERVAL


@inlined
def _is_held_back(memory: Memory, sizes: Sizes, index: int, lane: int, cost: float) -> bool:
    """Whether a step of this `cost` bends each row so little that implicit ones would cost half as much."""
    scale = (2.0 * sizes.stiff_cost / cost) ** 2 / _IMPLICIT_BEND
    for row in short_range(sizes.variables if may_set_aside(memory, sizes, index, lane) else sizes.moving):
        block, trait = shifted(memory.blocks[row], lane), memory.traits[row]
        size = max(block.floor, trait.relative * abs(block.value))
        bend = (abs(block.curve[2]) + abs(block.curve[3])) / size
        # An explicit step at its limit leaves ripples of the size of the tolerance.
        if bend > 10.0 * trait.tolerance and (scale * bend) ** 3 > trait.tolerance:
            return False
    return True


@internal
def falls_back(memory: Memory, sizes: Sizes, index: int, lane: int) -> bool:
    """Hand a point that its stepper cannot take on to Dormand and Prince's, which goes on or says why not."""
    step = shifted(memory.steps, lane)
    is_stuck = step.wanted < shortest_step(step.time) or not step.error < np.inf
    if sizes.stepper == _DORMAND_PRINCE or not (is_stuck or (sizes.stepper == _TAYLOR and step.slides > 0.0)):
        return False
    _give_up(memory, index, _DORMAND_PRINCE)
    step.wanted = max(step.wanted, 64.0 * shortest_step(step.time))
    return True


@inlined
def _give_up(memory: Memory, index: int, stepper: int) -> None:
    point = memory.points[index]
    point.stepper, point.started, point.longest_step, point.review_at = stepper, 0, np.inf, np.inf
    point.patience = min(4 * point.patience, _MOST_PATIENCE)
    point.review_after = point.attempts + point.patience
