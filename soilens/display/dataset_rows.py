"""The rows of a dataset's table: one for each combination of its coordinates, or the first and the last of many."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from soilens.display.blocks import Table
from soilens.display.cells import format_coordinate
from soilens.display.readable import MISSING, format_units, time_unit

_MOST_ROWS = 40
_ROWS_AT_EACH_END = 6
_HEADINGS = {"site_class": "class", "site_land_use": "land use"}


class DatasetRows:
    """The rows to show of a dataset in memory. ``last`` names the dimension that should change fastest.

    Attributes
    ----------
    dims
        Those that the rows run along.
    values
        For each row that is shown, the value of every variable and coordinate, by name.
    """

    def __init__(self, dataset: xr.Dataset, last: str = "") -> None:
        self._dataset = dataset
        in_order = dict.fromkeys(dim for array in dataset.data_vars.values() for dim in array.dims)
        self.dims = sorted(in_order, key=lambda dim: dim == last)
        shape = [dataset.sizes[dim] for dim in self.dims]
        self._count = math.prod(shape)
        shown = list(range(min(self._count, _MOST_ROWS)))
        if self._count > _MOST_ROWS:
            shown = [*range(_ROWS_AT_EACH_END), *range(self._count - _ROWS_AT_EACH_END, self._count)]
        arrays = {name: (variable.dims, variable.values) for name, variable in dataset.variables.items()}
        self.values: list[dict[Hashable, Any]] = []
        for number in shown:
            at = dict(zip(self.dims, np.unravel_index(number, shape), strict=True))
            own = {name: values[tuple(at.get(dim, 0) for dim in dims)] for name, (dims, values) in arrays.items()}
            self.values.append(at | own)

    def table(self, header: Sequence[str], cells: Sequence[Sequence[str]], title: str, notes: Sequence[str]) -> Table:
        """A table of the rows' labels and these ``cells``. The title goes on with whatever has been selected."""
        labelled = [self._labelling(dim) for dim in self.dims] or [("", lambda _: "all")]
        rows = [[*(label(row) for _, label in labelled), *own] for row, own in zip(self.values, cells, strict=True)]
        if self._count > len(rows):
            rows.insert(_ROWS_AT_EACH_END, ["...", *[""] * (len(rows[0]) - 1)])
            notes = [f"{len(self.values)} of {self._count:,} rows; .sel() shows others.", *notes]
        headings = [*(heading for heading, _ in labelled), *header]
        note = " ".join(filter(None, notes))
        return Table(headings, rows, title + self.selection(), note, len(labelled)).without_empty_columns()

    def selection(self) -> str:
        """The coordinates of which one value has been selected, as words that go on from a title."""
        words = ""
        for name, coordinate in self._dataset.coords.items():
            if not coordinate.ndim and name not in ("start", "end", "days", "complete", "label", "area", "elapsed"):
                heading, label = self._labelling(name)
                words += f", {heading} = {label(self.values[0])}"
        return words

    def _labelling(self, name: Hashable) -> tuple[str, Callable[[dict[Hashable, Any]], str]]:
        """A coordinate's heading, and the function that gives its label in a row."""
        coords = self._dataset.coords
        if name == "period" and "label" in coords and "complete" in coords:
            return "period", lambda row: f"{row['label']}{'' if row['complete'] else ' (part)'}"
        if name == "site" and "site_name" in coords:
            return "site", lambda row: str(row["site_name"])
        source = "elapsed" if name == "time" and "elapsed" in coords else name
        if source not in coords:
            return str(name), lambda row: str(row[name])
        values = coords[source].values
        if values.dtype.kind == "M":
            step = next((unit for unit in "Dms" if (values == values.astype(f"datetime64[{unit}]")).all()), "ms")
            return str(name), lambda row: str(row[source].astype(f"datetime64[{step}]"))
        if name == "time" and values.dtype.kind == "f":
            unit = time_unit(min(float(np.nanmax(values, initial=0)) or math.nan, 365))
            return f"time ({unit.words})", lambda row: _time_label(unit.factor * row[source])
        heading = _HEADINGS.get(str(name), str(name))
        units = format_units(str(coords[name].attrs.get("units", "")))
        return f"{heading} ({units})" if units else heading, lambda row: format_coordinate(row[name])


def _time_label(time: float) -> str:
    return MISSING if math.isnan(time) else format_coordinate(round(time, 3))
