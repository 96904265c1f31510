"""The arrays of a batch, before its points are started."""

from __future__ import annotations

import numpy as np

from popflow.compiler.arrays import PACK, aligned_zeros
from popflow.engines.ensemble import Floats
from popflow.engines.flows import layout
from popflow.engines.flows.layout import COEFFICIENTS, LANES, Memory, Sizes
from popflow.engines.flows.schedules import start_events
from popflow.engines.flows.structure import Structure


def allocate(
    sizes: Sizes,
    model: Structure,
    parameters: Floats,
    delays: Floats,
    kinks: Floats,
    sample_times: Floats,
    series_size: int,
) -> Memory:
    """`parameters`, `delays` and `kinks` have a row for each point. `Memory` gives each array's shape."""
    kept, reads = model.remembered, model.reads(sizes.tangents)
    columns = [(copy, variable) for copy in range(sizes.tangents + 1) for variable in kept]
    events, event_times = start_events(model.system, parameters)
    return Memory(
        points=np.zeros(sizes.points, layout.POINT),
        rows=np.zeros((sizes.points, sizes.rows), layout.ROW),
        traits=np.zeros(sizes.integrated, layout.TRAIT),
        point_constants=np.zeros((sizes.points, sizes.constants)),
        point_delays=np.ascontiguousarray(delays),
        point_reaches=np.zeros(delays.shape, np.int64),
        kinks=kinks,
        past=np.empty((0, COEFFICIENTS)),
        growth=np.zeros((sizes.points, sizes.tangents, layout.GROWTH_FIELDS)),
        sample_times=np.append(sample_times, np.inf),
        samples=np.full((sizes.points, sizes.variables, sizes.samples), np.nan),
        peaks=np.empty((sizes.points, sizes.variables, layout.PEAK_FIELDS, sizes.peaks)),
        marks=np.empty((sizes.points, sizes.marks, 1 + sizes.variables)),
        seasons=np.full((sizes.points, sizes.seasons, sizes.variables), np.nan),
        events=events,
        event_times=event_times,
        past_jumps=np.zeros((sizes.points, sizes.past_jumps, layout.JUMP_SHIFTS + sizes.tangents)),
        next_jumps=np.zeros(delays.shape, np.int64),
        is_mod=np.array([switch.is_mod for switch in model.switches], np.intp),
        is_kink=np.array(list(map(model.is_kink, model.switches)), np.intp),
        can_slide=np.array([model.can_slide(switch) for switch in model.switches], np.intp),
        first_term=np.searchsorted([read[0] for read in reads], np.arange(sizes.delays + 1)),
        term_offset=np.array([COEFFICIENTS + 5 * columns.index(read[1:]) for read in reads], np.intp),
        kept_row=np.array([copy * sizes.variables + variable for copy, variable in columns], np.intp),
        occupant=np.full(LANES, -1),
        visits=np.zeros(LANES, np.intp),
        blocks=aligned_records(sizes.rows, layout.BLOCK_FIELDS),
        steps=aligned_records(1, layout.STEP_FIELDS),
        arguments=aligned_zeros((1 + sizes.moving + sizes.switches) * LANES),
        constants=aligned_zeros(sizes.constants * LANES),
        delayed=aligned_zeros(5 * sizes.terms * LANES),
        reaches=aligned_records(sizes.delays, layout.REACH_FIELDS),
        series=aligned_zeros(series_size),
        stages=aligned_records(sizes.integrated, layout.STAGE_FIELDS),
        matrix=aligned_records(0, layout.MATRIX_FIELDS),
        scratch=aligned_zeros(
            max((layout.MOST_DEGREE + 2) ** 2, 3 * sizes.variables * (sizes.variables + PACK))
        ),
        shifts=np.zeros(sizes.tangents),
        truths=np.zeros(sizes.events),
        sliding=np.zeros(sizes.switches, np.intp),
        jumps=np.zeros((sizes.switches, sizes.rows)),
        shares=np.zeros((sizes.switches + 1, sizes.switches)),
    )


def aligned_records(count: int, fields: np.dtype[np.void]) -> np.ndarray:
    return aligned_zeros(count * fields.itemsize // 8).view(fields)
