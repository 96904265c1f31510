"""Cutting a scan's grid into tiles: each is one task, and one chunk of every variable."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popflow.settings.output import Output
from popflow.settings.scan import Scan

Box = tuple[slice, ...]

# Writing a tile costs some tens of milliseconds, and killing a run loses the tiles under way.
_TILE_SECONDS = (0.2, 1.5)
_TILES_FOR_BALANCE = 16
_MAX_TILE_BYTES = 48 * 2**20
# Clusters have quotas on the number of files.
_MAX_FILES = 15_000


def inner_shape(scan: Scan, output: Output) -> tuple[int, ...]:
    coordinates = scan.coordinates() if output.dims else {}
    return tuple(len(coordinates[dim]) for dim in output.dims)


def bytes_per_point(scan: Scan) -> int:
    return sum(np.dtype(o.dtype).itemsize * math.prod(inner_shape(scan, o)) for o in scan.outputs().values())


@dataclass(frozen=True)
class Tiling:
    grid: tuple[int, ...]
    tile: tuple[int, ...]

    @staticmethod
    def of(scan: Scan) -> Tiling:
        """Tiles follow from the scan alone, so a run resumes with any number of workers."""
        grid = tuple(len(axis) for axis in scan.grid())
        room = scan.tile or _points_per_tile(scan)
        tile = []
        for length in reversed(grid):
            parts = max(1, math.ceil(length / room) if scan.tile else round(length / room))
            tile.append(math.ceil(length / parts))
            room = max(1, room // length if scan.tile else round(room / length))
        return Tiling(grid, tuple(reversed(tile)))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(length / side) for length, side in zip(self.grid, self.tile, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def position(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.counts)))

    def box(self, number: int) -> Box:
        sides = zip(self.position(number), self.tile, self.grid, strict=True)
        return tuple(slice(i * side, min((i + 1) * side, length)) for i, side, length in sides)

    def shape(self, number: int) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.box(number))

    def points(self, number: int) -> int:
        return math.prod(self.shape(number))


def _points_per_tile(scan: Scan) -> int:
    if not scan.outputs():
        return scan.size
    seconds = float(np.clip(scan.total_cost / _TILES_FOR_BALANCE, *_TILE_SECONDS))
    points = max(seconds / max(scan.cost(), 1e-9), scan.batch())
    # Rounding to whole rows can make a tile a third smaller.
    points = max(points, 1.2 * scan.size * len(scan.outputs()) / _MAX_FILES)
    inputs = 8 * (len(scan.model.parameters) + len(scan.model.variables) + len(scan.grid()))
    return max(1, int(min(points, _MAX_TILE_BYTES / (bytes_per_point(scan) + inputs))))
