"""Generated loops against the same arithmetic in NumPy."""

import numpy as np
import pytest

from popflow.compiler.emission import module_of
from popflow.compiler.functions import Buffer, Function, Lanes, Repeat, When
from popflow.compiler.graph import LANE, call, fixed_parts, flushed, integer, multiply_add, symbol
from popflow.compiler.machine_code import MachineCode, translate

WORK, COUNT, X, Y = Buffer("work"), integer("count"), symbol("x"), symbol("y")


def run(arguments, body, *values):
    return MachineCode(translate([Function("f", arguments, body)])).call("f", *values)


@pytest.mark.parametrize("count", [0, 1, 8, 21])
def test_rows_of_any_length_are_updated_in_place_and_counted(count):
    r, n = symbol("r", fixed=True), symbol("n", fixed=True)
    loads = {r: WORK.at(0), X: WORK.row(1), Y: WORK.row(1 + COUNT)}
    stores = {loads[X]: Y, loads[Y]: call("exp", r) * X + n}
    work = np.random.default_rng(0).uniform(size=2 * count + 2)
    first, x, y, last = np.split(work.copy(), [1, 1 + count, 1 + 2 * count])
    body = [Lanes(COUNT, loads, stores, total=(X > 0.3) & (LANE < COUNT - 2))]
    assert run([WORK, n, COUNT], body, work, 2.5, count) == (x[:-2] > 0.3).sum()
    np.testing.assert_allclose(work, np.concatenate([first, y, np.exp(first) * x + 2.5, last]), rtol=1e-15)


@pytest.mark.parametrize("size", [3, 12, 150])
def test_a_ring_of_any_size_has_the_same_bits_in_every_lane(size):
    ring = [symbol(f"x{i}") for i in range(size)]
    loads = {x: WORK.row(i * COUNT) for i, x in enumerate(ring)}
    growth = [call("exp", multiply_add(x, x, -ring[i - 1])) for i, x in enumerate(ring)]
    stores = {loads[x]: growth[i] / growth[i - 2] if i else ring[1] for i, x in enumerate(ring)}
    stores[WORK.row(size * COUNT)] = ring[0] < growth[1]
    start = np.random.default_rng(1).uniform(size=size + 1)
    work, x = np.repeat(start[:, None], 11, axis=1), start[:-1]
    assert run([WORK, COUNT], [Lanes(COUNT, loads, stores, total=ring[0] > 0)], work, 11) == 11
    factors = np.exp(x * x - np.roll(x, 1))
    expected = [x[1], *(factors / np.roll(factors, 2))[1:], x[0] < factors[1]]
    np.testing.assert_allclose(work[:, 0], expected, rtol=1e-14)
    assert (work == work[:, :1]).all()


def test_loops_and_choices_nest():
    job, row = integer("job"), integer("row")
    place = WORK.row(row * 8)
    body = [
        When(job, case, [Repeat(row, COUNT, [Lanes(8, {X: place}, {place: value})])])
        for case, value in enumerate([X + row, flushed(X * 1e-308)])
    ]
    work = np.ones((4, 8))
    run([WORK, job, COUNT], body, work, 0, 3)
    run([WORK, job, COUNT], body, work, 1, 3)
    assert work[:, 7].tolist() == [0, 0, 3 * 1e-308, 1]


def test_a_fixed_part_that_is_loaded_is_not_computed():
    value = X * call("log", symbol("r", fixed=True))
    (part,) = fixed_parts([value])
    work = np.array([3.0, 5.0])
    run([WORK], [Lanes(1, {part: WORK.row(0), X: WORK.row(1)}, {WORK.row(1): value})], work)
    assert work[1] == 15


def test_a_name_is_shown_to_people_and_never_to_llvm():
    odd = symbol('α"{0}\n')
    function = Function("f", [WORK], [Lanes(8, {odd: WORK.row(8)}, {WORK.row(0): odd * 2})])
    assert f"work[0 + lane] = {odd.label} * 2" in str(function)
    assert "α" not in str(module_of([function]))
