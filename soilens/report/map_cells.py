"""Place any number of sites on a map of bounded size."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilens.analysis.thinning import scattered
from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index
from soilens.report.charts import MapPlaces

_POINTS_PER_SIDE = 20  # a map of points costs about as much as a raster with this many times fewer cells a side


class MapCells:
    """Where each site is drawn: in a raster of at most ``side`` cells a side, or as one of a bounded set of points.

    ``x`` and ``y`` are the sites' coordinates. Their attributes in the store say whether they lie on a grid.

    Attributes
    ----------
    places, inside
        As a `Map` has them.
    remark
        Says how sites were merged or left out, if they were.
    """

    def __init__(self, x: Array, y: Array, x_attrs: Mapping[str, Any], y_attrs: Mapping[str, Any], side: int) -> None:
        units = "°" if str(x_attrs.get("units", "")).startswith("degrees_") else "m"
        self._shape: tuple[int, ...]
        if "grid_step" in x_attrs:
            merged = math.ceil(max(x_attrs["grid_cells"], y_attrs["grid_cells"]) / side)
            x_edges, columns = _raster_axis(x, x_attrs, merged)
            y_edges, rows = _raster_axis(y, y_attrs, merged)
            self.places = MapPlaces(x_edges, y_edges, gridded=True, units=units)
            self._shape = (len(y_edges) - 1, len(x_edges) - 1)
            self._cell_of_site = rows * self._shape[1] + columns
            self.remark = f"Each square averages {merged} × {merged} cells." if merged > 1 else ""
        else:
            shown = scattered(len(x), _POINTS_PER_SIDE * side)
            self.places = MapPlaces(x[shown], y[shown], gridded=False, units=units)
            self._shape = shown.shape
            self._cell_of_site = np.full(len(x), len(shown))  # one cell past the end, which is dropped
            self._cell_of_site[shown] = np.arange(len(shown))
            self.remark = f"A sample of {len(shown):,} of {len(x):,} sites." if len(shown) < len(x) else ""
        self.inside = self.sums(np.ones(len(x))) > 0

    def sums(self, by_site: Array | NDArray[np.bool_]) -> Array:
        """The sum of the sites' values in each cell."""
        cells = math.prod(self._shape)
        return np.bincount(self._cell_of_site, by_site, cells)[:cells].reshape(self._shape).astype(float)

    def means(self, by_site: Array) -> Array:
        """The mean of the sites' finite values in each cell, or NaN where there is none."""
        known = np.isfinite(by_site)
        return ratio(self.sums(np.where(known, by_site, 0)), self.sums(known))


def _raster_axis(positions: Array, attrs: Mapping[str, Any], merged: int) -> tuple[Array, Index]:
    """The rising edges of squares that each merge so many of the grid's cells, and the square of each position."""
    first, step, cells = attrs["grid_first"], attrs["grid_step"], attrs["grid_cells"]
    last = first + step * (cells - 1)
    start = min(first, last) - abs(step) / 2
    width = abs(step) * merged
    edges = start + width * np.arange(math.ceil(cells / merged) + 1)
    return edges, ((positions - start) / width).astype(np.int64)
