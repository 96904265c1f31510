"""Writing and opening zarr stores."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from popflow.scan import evaluation, fingerprint
from popflow.scan.environment import Environment, library_versions
from popflow.scan.files import Receipts, flush, receipts_for
from popflow.scan.journal import FORMAT_ATTRIBUTE, FORMAT_VERSION, root_attributes
from popflow.scan.tiling import Tiling, inner_shape
from popflow.settings.attributes import describing
from popflow.settings.scan import Arrays, Scan
from popflow.type_names import Dataset

_MAX_CHUNK_BYTES = 64 * 2**20
_MAX_SUMMARY_CHUNK_BYTES = 8 * 2**20
# Otherwise zarr leaves out a chunk that equals the fill value, and it could not be told from a lost one.
_WRITING: Any = {"write_empty_chunks": True}

# Plain open_zarr warns without consolidated metadata, and zarr warns on writing it.
warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
warnings.filterwarnings("ignore", "Object at .* is not recognized as a component")


def open_dataset(store: Path) -> Dataset:
    """A store as a lazy dataset that reads only the chunks that are asked for."""
    import xarray

    root_attributes(store)
    return xarray.open_dataset(store, engine="zarr", consolidated=True, cache=False)


def open_array(store: Path, name: str, *, writing: bool = False) -> zarr.Array[Any]:
    array = zarr.open_array(store / name, mode="r+" if writing else "r", zarr_format=3)
    return array.with_config(_WRITING) if writing else array


def create(store: Path, scan: Scan, tiling: Tiling) -> Receipts:
    """Write the coordinates and the metadata of a store in which nothing is computed yet."""
    grid = tuple(axis.name for axis in scan.grid())
    coordinates = evaluation.coordinates(scan)
    attributes = describing(scan) | _listing(coordinates)
    attributes |= {
        FORMAT_ATTRIBUTE: FORMAT_VERSION,
        "status": "unfinished",
        "fingerprint": fingerprint.of_scan(scan),
        "library_versions": json.dumps(library_versions()),
    }
    zarr.open_group(store, mode="a", zarr_format=3, use_consolidated=False).attrs.put(attributes)

    files = [file for name, labelled in coordinates.items() for file in _write_whole(store, name, *labelled)]
    for name, output in scan.outputs().items():
        inner = inner_shape(scan, output)
        room = _MAX_CHUNK_BYTES // (np.dtype(output.dtype).itemsize * math.prod(tiling.tile))
        chunks = tiling.tile + _chunks_within(inner, room)
        _create_array(
            store, name, grid + output.dims, output.attributes,
            shape=tiling.grid + inner, chunks=chunks, dtype=output.dtype, fill_value=output.not_computed,
        )  # fmt: skip
        files.append(f"{name}/zarr.json")
    _consolidate(store)
    return receipts_for(store, files)


def write_tile(
    store: Path, arrays: Mapping[str, zarr.Array[Any]], tiling: Tiling, number: int, values: Arrays
) -> Receipts:
    """A tile owns whole chunks: two writers of one chunk would lose each other's data."""
    files, shape = [], tiling.shape(number)
    # The first output is the verdict. Written last, it shows a point as done only when the rest is there.
    for name, array in reversed(list(arrays.items())):
        array[tiling.box(number)] = values[name].reshape(shape + array.shape[len(shape) :])
        files += _chunk_files(name, array, tiling.position(number))
    return receipts_for(store, files)


def complete(store: Path, scan: Scan, environments: list[Environment]) -> Receipts:
    """Add the summary of a store whose tiles are all written, and mark it complete."""
    files: list[str] = []
    attributes: dict[str, Any] = {"status": "complete", "environments": json.dumps(environments)}
    if scan.summary_outputs():
        # An earlier attempt may have got as far as listing its summary.
        first_stage = {*scan.outputs(), *evaluation.coordinates(scan)}
        dataset = open_dataset(store)
        added = evaluation.summary(scan, dataset.drop_vars(set(dataset.variables) - first_stage))
        for name, variable in added.variables.items():
            files += _write_whole(store, str(name), variable.dims, variable.values, variable.attrs)
        labels = evaluation.coordinates(scan) | {str(name): (c.dims,) for name, c in added.coords.items()}
        attributes |= added.attrs | _listing(labels)
    receipts = receipts_for(store, files)
    for folder in store.iterdir():
        flush(folder)
    zarr.open_group(store, mode="r+", use_consolidated=False).attrs.update(attributes)
    _consolidate(store)
    return receipts


def _listing(coordinates: Mapping[str, Sequence[Any]]) -> dict[str, str]:
    """The attribute by which xarray knows coordinates that are not named after their dimension."""
    names = [name for name, (dims, *_) in coordinates.items() if tuple(dims) != (name,)]
    return {"coordinates": " ".join(names)} if names else {}


def _consolidate(store: Path) -> None:
    zarr.consolidate_metadata(store, zarr_format=3)
    flush(store / "zarr.json")
    flush(store)


def _create_array(store: Path, name: str, dims: Any, attributes: Mapping[str, Any], **layout: Any) -> Any:
    plain = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in attributes.items()}
    return zarr.create_array(
        store / name,
        dimension_names=dims,
        attributes=plain,
        # Without the checksum a flipped bit is read back as a wrong number.
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        # Flat names: a folder for each row of chunks would count against quotas too.
        chunk_key_encoding={"name": "default", "separator": "."},
        overwrite=True,
        config=_WRITING,
        **layout,
    )


def _write_whole(store: Path, name: str, dims: Any, values: Any, attributes: Mapping[str, Any]) -> list[str]:
    is_text = values.dtype.kind in "UOT"
    array = _create_array(
        store, name, dims, attributes,
        shape=values.shape,
        chunks=_chunks_within(values.shape, _MAX_SUMMARY_CHUNK_BYTES // values.itemsize),
        # Format 3 has no strings of fixed width.
        dtype=str if is_text else values.dtype,
        fill_value={"f": np.nan, "i": -1}.get(values.dtype.kind),
    )  # fmt: skip
    array[...] = values
    return [f"{name}/zarr.json", *_chunk_files(name, array, ())]


def _chunks_within(shape: tuple[int, ...], room: int) -> tuple[int, ...]:
    """The largest chunk of at most `room` values that keeps the last dimensions whole."""
    chunks = []
    for length in reversed(shape):
        chunks.append(max(1, min(length, room)))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def _chunk_files(name: str, array: zarr.Array[Any], position: tuple[int, ...]) -> list[str]:
    """The files of all chunks whose index starts with `position`."""
    counts = [math.ceil(n / side) for n, side in zip(array.shape, array.chunks, strict=True)]
    rests = product(*map(range, counts[len(position) :]))
    return [f"{name}/{'.'.join(['c', *map(str, position + rest)])}" for rest in rests]
