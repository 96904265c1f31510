"""A scan computed in this process, into memory."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import xarray

from popflow.errors import StudyError
from popflow.scan.cluster.processes import usable_cores
from popflow.scan.compiling import compile_shared_loops
from popflow.scan.evaluation import coordinates, evaluate, summary
from popflow.scan.tiling import Tiling, bytes_per_point, inner_shape
from popflow.settings.attributes import describing, with_symbols
from popflow.settings.grid import Points
from popflow.settings.scan import Scan


def compute_in_memory(scan: Scan, cores: int | None = None) -> xarray.Dataset:
    needed, available = bytes_per_point(scan) * scan.size, psutil.virtual_memory().available
    if needed > available:
        raise StudyError(
            f"the output is too large for memory: {needed / 1e9:.3g} GB, with {available / 1e9:.3g} GB free; "
            "`popflow run` writes it to disk tile by tile"
        )
    cores = cores or usable_cores()
    compile_shared_loops([scan], cores)
    grid, tiling, outputs = scan.grid(), Tiling.of(scan), scan.outputs()
    arrays = {name: np.empty(tiling.grid + inner_shape(scan, o), o.dtype) for name, o in outputs.items()}

    def fill(number: int) -> None:
        box = tiling.box(number)
        for name, values in evaluate(scan, Points.on(grid, box)).items():
            arrays[name][box] = values.reshape(tiling.shape(number) + values.shape[1:])

    if outputs:
        pool = ThreadPoolExecutor(cores)
        try:
            list(pool.map(fill, range(len(tiling))))
        finally:
            pool.shutdown(cancel_futures=True)

    dims = tuple(axis.name for axis in grid)
    variables = {name: (dims + o.dims, arrays[name], o.attributes) for name, o in outputs.items()}
    dataset = xarray.Dataset(variables, coordinates(scan), describing(scan))
    dataset = with_symbols(dataset, scan.model.typed_symbols)
    added = summary(scan, dataset)
    return dataset.assign_coords(added.coords).assign(added.data_vars).assign_attrs(added.attrs)
