"""The loop over time steps: it chooses their size, watches the resolution and keeps a trace."""

import math
from typing import Annotated, Any

from popflow.compiler.arrays import PACK, Floats1D, Floats2D, Floats3D, Integers2D, Pointer
from popflow.compiler.compiling import inlined, internal, kernel
from popflow.compiler.packs import flushed, larger, largest, load, multiply_add, splat, store, total
from popflow.compiler.pointers import pointer_to
from popflow.engines.pde import layout
from popflow.engines.pde.explicit import evaluate_pointwise, explicit_rates
from popflow.engines.pde.exponential import crossing_error, form_stage, relative_error, weights_for
from popflow.engines.pde.layout import FADED, FLUSH_BELOW, OBSERVABLES, PLAN, STEPS_PER_OCTAVE
from popflow.engines.pde.tangents import orthonormalise

_STEPS_BETWEEN_RESCALINGS = 8
# A field's noise is this share of its size, plus this multiple of its deepest dip below zero.
_ROUNDING_NOISE, _NOISE_PER_DIP = 1e-14, 4.0


@kernel
def advance(
    numbers: Floats1D,
    matrices: Floats1D,
    plans: Annotated[Any, PLAN, 1],
    table: Integers2D,
    stops: Floats1D,
    trace: Floats2D,
    samples: Floats3D,
) -> int:
    """Step on through the times `stops`, until `trace` is full or something goes wrong; say which.

    `trace` gets a row for the present state and for each step, and `samples` the species' coefficients at
    each stop that it has room for. The plan's `logged` and `sampled` count the rows and the stops.
    """
    work, bases, plan, links = pointer_to(numbers), pointer_to(matrices), plans[0], pointer_to(table)
    plan.logged = plan.sampled = plan.trials = 0
    explicit_rates(work, bases, plan, links, plan.k1, plan.state)
    while True:
        status = _inspect(work, plan)
        if status != layout.ARRIVED:
            return status
        is_due = plan.logged % _STEPS_BETWEEN_RESCALINGS == 0 or plan.step > 0.1 * plan.longest_step
        if plan.copies > 1 and (is_due or plan.time == stops[plan.sampled]):
            orthonormalise(work, plan)
            explicit_rates(work, bases, plan, links, plan.k1, plan.state)
        _log(work, plan, pointer_to(trace[plan.logged]))
        if plan.time == stops[plan.sampled]:
            _sample(work, plan, samples)
            if plan.sampled == len(stops):
                return layout.ARRIVED
        if plan.logged == len(trace):
            return layout.TRACE_FULL
        if not _take_step(work, bases, plan, links, stops[plan.sampled]):
            return layout.STALLED


@internal
def _take_step(work: Pointer, bases: Pointer, plan: Any, links: Pointer, stop: float) -> bool:
    """One accepted step. `plan.step` is the size to try, before it is rounded down to one with weights."""
    sides = _sides(work, plan) if plan.switches else 0.0
    while plan.time + plan.step > plan.time and plan.step > FLUSH_BELOW:
        level = math.floor(STEPS_PER_OCTAVE * math.log2(plan.step))
        step, slot = 2.0 ** (level / STEPS_PER_OCTAVE), level % (plan.slots - 1)
        arrives = plan.time + 1.001 * step >= stop
        if arrives:
            step, slot = stop - plan.time, plan.slots - 1
        weights = weights_for(work, plan, slot, step)
        for number, rates in enumerate((plan.k2, plan.k3, plan.k4, plan.k5)):
            form_stage(work, plan, weights, number)
            explicit_rates(work, bases, plan, links, rates, plan.stage)
        error = relative_error(work, plan, weights)
        if plan.switches and error <= 1.0 and _sides(work, plan) != sides:
            error = max(error, crossing_error(work, plan, step))
        plan.trials += 1
        if error <= 1.0:
            # Heeding the last error too keeps a step at the edge of stability from hunting.
            log_error = math.log(max(error, 1e-4))
            factor = 0.98 * math.exp(0.1 * plan.last_error - 0.175 * log_error)
            plan.last_error = log_error
            wanted = min(step * min(max(factor, 0.5), 2.0), plan.longest_step)
            plan.step = max(plan.step, wanted) if arrives else wanted
            plan.time = stop if arrives else plan.time + step
            _accept(work, plan)
            return True
        factor = 0.92 / math.sqrt(math.sqrt(error))
        plan.step = step * (factor if factor > 0.2 else 0.2)
    return False


@internal
def _sides(work: Pointer, plan: Any) -> float:
    """A sum that changes when any cell of the latest values has crossed a switch or a kink."""
    evaluate_pointwise(work, plan, OBSERVABLES, plan.observed, 0)
    first, weighted = plan.observed + (plan.observables - plan.switches) * plan.plane, 0.0
    for i in range(plan.switches * plan.plane):
        weighted += (i + 1) * work[first + i]
    return weighted


@inlined
def _accept(work: Pointer, plan: Any) -> None:
    state, stage, k1, k5 = plan.state, plan.stage, plan.k1, plan.k5
    for i in range(0, plan.fields * plan.copies * plan.plane, PACK):
        store(work, state + i, flushed(load(work, stage + i), FLUSH_BELOW))
        store(work, k1 + i, flushed(load(work, k5 + i), FLUSH_BELOW))


@internal
def _inspect(work: Pointer, plan: Any) -> int:
    """ARRIVED if the present state is bounded, positive and resolved."""
    plane, envelope, finest, status = plan.plane, plan.envelope, plan.finest, layout.ARRIVED
    for species in range(plan.species):
        modes = plan.state + species * plan.copies * plane
        values = plan.values + species * plan.copies * plane
        sizes = tail = highest = splat(0.0)
        lowest = splat(-math.inf)
        for i in range(0, plane, PACK):
            sizes = sizes + abs(load(work, modes + i))
            highest = larger(highest, load(work, values + i))
            lowest = larger(lowest, 0.0 - load(work, values + i))
        size, least = total(sizes), -largest(lowest)
        work[plan.sizes + species] = size
        work[plan.noise + species] = _ROUNDING_NOISE * size + _NOISE_PER_DIP * max(-least, 0.0)
        work[plan.lowest] = min(work[plan.lowest], least)
        if not abs(work[modes]) <= plan.bound:
            return layout.ESCAPED
        if size < FADED:
            continue
        scale = splat(1.0 / size)
        for i in range(0, plane, PACK):
            amplitude = scale * abs(load(work, modes + i))
            store(work, envelope + i, larger(amplitude, load(work, envelope + i)))
            tail = larger(tail, amplitude * load(work, finest + i))
        if largest(tail) > plan.tolerance:
            status = layout.TOO_COARSE
        elif least < -plan.tolerance * largest(highest) and status == layout.ARRIVED:
            status = layout.WENT_NEGATIVE
    return status


@internal
def _log(work: Pointer, plan: Any, row: Pointer) -> None:
    """A row: the time, each mean, each species' standard deviation in space, and each copy's growth."""
    plane, area, energy = plan.plane, plan.area, plan.energy
    reported = plan.species + plan.observables
    row[0] = plan.time
    for species in range(plan.species):
        modes, sums = plan.state + species * plan.copies * plane, splat(0.0)
        for i in range(0, plane, PACK):
            coefficient = flushed(load(work, modes + i), 1e-150)
            sums = multiply_add(load(work, energy + i) * coefficient, coefficient, sums)
        row[1 + species] = max(work[modes], 0.0)
        row[1 + reported + species] = math.sqrt(total(sums))
    if plan.observables:
        evaluate_pointwise(work, plan, OBSERVABLES, plan.observed, 0)
    for observable in range(plan.observables):
        values, sums = plan.observed + observable * plane, splat(0.0)
        for i in range(0, plane, PACK):
            sums = multiply_add(load(work, area + i), load(work, values + i), sums)
        row[1 + plan.species + observable] = total(sums)
    for copy in range(plan.copies):
        row[1 + reported + plan.species + copy] = work[plan.growth + copy]
    plan.logged += 1


@inlined
def _sample(work: Pointer, plan: Any, samples: Floats3D) -> None:
    if plan.sampled < len(samples):
        for species in range(plan.species):
            for i in range(plan.plane):
                samples[plan.sampled, species, i] = work[plan.state + species * plan.copies * plan.plane + i]
    plan.sampled += 1
