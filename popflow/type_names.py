"""Types for annotations. Checking a study imports its scans and plots, and must not load these libraries."""

from typing import TYPE_CHECKING, Any

__all__ = ["Artist", "Axes", "DataArray", "Dataset"]

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from xarray import DataArray, Dataset
else:
    Artist = Axes = DataArray = Dataset = Any
