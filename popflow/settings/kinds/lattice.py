"""Coupled map lattices: a map at every site, whose equations may take means over the site's neighbours."""

from __future__ import annotations

from typing import ClassVar, Literal

from popflow.equations.expression import Neighbours
from popflow.settings.kinds.map import SteppedModel


class LatticeModel(SteppedModel):
    """A map at each site of a ring or a rectangle, coupled through `neighbours(...)`."""

    reserved: ClassVar[dict[str, str]] = SteppedModel.reserved | {
        "row": "a dimension of the lattice",
        "column": "a dimension of the lattice",
        "site": "the dimension of chosen sites",
    }
    terms: ClassVar[tuple[type, ...]] = (Neighbours,)

    kind: Literal["lattice"]
