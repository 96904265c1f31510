"""The journal inside a store: which tiles are safely written, and what each of its files should hold.

It is a file of JSON lines that is only ever appended to: a header, a line for each tile, and a closing
line. A line that a crash tore is ignored, so its tile is computed again.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popflow.errors import PopflowError
from popflow.scan.environment import Environment, distinct
from popflow.scan.files import Receipts, faults
from popflow.scan.tiling import Tiling
from popflow.settings.attributes import FIRST_METHOD

FORMAT_VERSION = 1
FORMAT_ATTRIBUTE = "popflow_format_version"
JOURNAL_NAME = "popflow-journal.jsonl"


def append(store: Path, *entries: dict[str, Any]) -> None:
    with (store / JOURNAL_NAME).open("a", encoding="utf-8") as file:
        # The leading newline ends a torn line.
        file.write("".join("\n" + json.dumps(entry) for entry in entries))
        file.flush()
        os.fsync(file.fileno())


def root_attributes(store: Path) -> dict[str, Any]:
    """The store's attributes, or none if they cannot be read. A newer format is refused."""
    try:
        attributes = dict(json.loads((store / "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    _refuse_newer(store, attributes.get(FORMAT_ATTRIBUTE, FORMAT_VERSION))
    return attributes


def _refuse_newer(store: Path, version: object) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise PopflowError(
            f"{store} has format version {version}, and this popflow knows up to {FORMAT_VERSION}. It is "
            "left untouched: install a newer popflow, or write to another folder"
        )


@dataclass
class Journal:
    store: Path
    attributes: dict[str, Any]
    header: dict[str, Any] = field(default_factory=dict)
    tiles: dict[int, dict[str, Any]] = field(default_factory=dict)
    #: Sizes and digests of coordinates and metadata, and once the store is complete, of its summary.
    frame: Receipts = field(default_factory=dict)
    closing: dict[str, Any] = field(default_factory=dict)
    #: Files in which `popflow verify` has found a fault.
    damaged: set[str] = field(default_factory=set)

    @staticmethod
    def read(store: Path) -> Journal | None:
        """The journal of a store, or None if popflow did not write one there."""
        journal = Journal(store, root_attributes(store))
        try:
            lines = (store / JOURNAL_NAME).read_bytes().splitlines()
        except OSError:
            return None
        for line in lines:
            try:
                journal._add(json.loads(line))
            except (ValueError, KeyError, TypeError):
                continue
        _refuse_newer(store, journal.header.get("format", FORMAT_VERSION))
        return journal

    def _add(self, entry: dict[str, Any]) -> None:
        if entry["entry"] == "header":
            self.header = entry
        elif entry["entry"] == "tile":
            self.tiles[entry["number"]] = entry
            self.damaged -= set(entry["files"])
        elif entry["entry"] == "damage":
            self.damaged |= set(entry["files"])
        else:
            self.frame |= entry["files"]
            self.closing = entry if entry["entry"] == "closing" else {}

    @property
    def tiling(self) -> Tiling:
        return Tiling(tuple(self.header["shape"]), tuple(self.header["tile"]))

    @property
    def method(self) -> int:
        """The version of the method that computed every point of the store."""
        return int(self.header.get("method", FIRST_METHOD))

    @property
    def is_complete(self) -> bool:
        has_tiles = bool(self.header) and len(self.tiles) == self.header["tiles"]
        return has_tiles and bool(self.closing) and self.attributes.get("status") == "complete"

    @property
    def receipts(self) -> Receipts:
        return self.frame | {name: r for tile in self.tiles.values() for name, r in tile["files"].items()}

    def are_intact(self, receipts: Receipts, *, read: bool) -> bool:
        return self.damaged.isdisjoint(receipts) and not any(faults(self.store, receipts, read=read))

    def has_tile(self, number: int, *, read: bool) -> bool:
        return number in self.tiles and self.are_intact(self.tiles[number]["files"], read=read)

    def environments(self, entries: Iterable[dict[str, Any]]) -> list[Environment]:
        """Each processor and set of libraries that had a part in these entries of tiles or of the closing."""
        # The first release noted the libraries once for the store, and no processor.
        first = {"processor": "unknown", **json.loads(self.attributes.get("library_versions", "{}"))}
        return distinct(found for entry in entries for found in entry.get("environments", [first]))

    @property
    def seconds(self) -> float:
        """The processor time that the store's numbers took, in whichever run they were computed."""
        return float(sum(entry.get("seconds", 0) for entry in (*self.tiles.values(), self.closing)))
