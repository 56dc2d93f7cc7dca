"""Read a table of measured points: water contents and conductivities of samples, or levels of wells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from soilens.arrays import Array
from soilens.errors import InputError, suggest
from soilens.fitting.curves import SoilSample
from soilens.readers.sources import FileOrData
from soilens.schema.files import FileTable
from soilens.schema.table import explain
from soilens.units import convert, measures

_CM_OF_WATER_PER_PASCAL = 1 / 98.0665
_USUAL_NAMES = {
    "sample": ("sample", "sample_id", "code", "id"),
    "head": ("head", "pressure_head", "suction", "h", "psi", "h_cm", "pF"),
    "theta": ("theta", "water_content", "vwc"),
    "k": ("k", "conductivity", "k_cm_d"),
    "well": ("well", "tube", "id"),
    "depth": ("depth", "water_table", "gwl"),
    "discharge": ("discharge", "q"),
}


class MeasurementsTable(FileTable):
    """A file of measurements: its columns, unless they have a usual name, and their units, unless stated."""

    sample: str | None = None
    head: str | None = None
    theta: str | None = None
    k: str | None = None
    well: str | None = None
    depth: str | None = None
    discharge: str | None = None
    head_unit: str | None = None
    theta_unit: str | None = None
    k_unit: str | None = None
    depth_unit: str | None = None
    discharge_unit: str | None = None


def read_samples(retention: FileOrData, conductivity: FileOrData | None, keys: Mapping[str, Any]) -> list[SoilSample]:
    """Each sample's water contents, with its conductivities from the second table or else from the same one."""
    points = _MeasuredPoints(retention, keys)
    samples = _with_water_contents(points)
    if conductivity is not None:
        _add_conductivities(samples, _MeasuredPoints(conductivity, keys))
    elif points.find("k"):
        _add_conductivities(samples, points)
    return list(samples.values())


def read_wells(levels: FileOrData, keys: Mapping[str, Any]) -> dict[str, tuple[Array, Array]]:
    """For each well, its depths of the water table (cm) and the discharge (cm/d) at those times."""
    points = _MeasuredPoints(levels, keys)
    if points.unit("discharge") is None:
        raise InputError(f'{points.sheet.name}: give the unit of the discharge, as in discharge_unit = "mm/d"')
    depth = points.numbers("depth", "cm")
    discharge = points.numbers("discharge", "cm/d")
    points.sheet.refuse_first(discharge < 0, "the discharge must be 0 or more")
    wells = points.groups("well", usable=~np.isnan(depth) & ~np.isnan(discharge))
    return {name: (depth[rows], discharge[rows]) for name, rows in wells.items()}


class _MeasuredPoints:
    """A table of measurements, whose columns are asked for by a key of `MeasurementsTable`, such as "theta"."""

    def __init__(self, source: FileOrData, keys: Mapping[str, Any]) -> None:
        try:
            self.table = MeasurementsTable.model_validate({**keys, "file": source})
        except ValidationError as error:
            raise InputError(explain(error)) from None
        self.sheet = self.table.read()

    def find(self, key: str) -> str | None:
        """The column that the user names for a key, or else the first with a usual name, if any."""
        return getattr(self.table, key) or next((name for name in _USUAL_NAMES[key] if name in self.sheet), None)

    def column(self, key: str) -> str:
        """The column for a key, which the table must have."""
        if (name := self.find(key)) is None:
            raise InputError(
                f'{self.sheet.name}: name the column of {key}, as in {key} = "...". {suggest(key, self.sheet.columns)}'
            )
        return name

    def unit(self, key: str) -> str | None:
        """The unit that the user gives for a key, or else the one in its column's header."""
        return getattr(self.table, f"{key}_unit") or self.sheet.unit(self.column(key))

    def numbers(self, key: str, unit: str) -> Array:
        """A column in ``unit``, which is also taken to be its own if none is stated. Empty cells are NaN."""
        return self.sheet.numbers(self.column(key), missing_ok=True) * convert(1.0, self.unit(key) or unit, unit)

    def heads(self) -> Array:
        """Pressure heads in cm, 0 or less, from pF or from lengths or pressures that all have the same sign."""
        column = self.column("head")
        values = self.sheet.numbers(column, missing_ok=True)
        unit = self.unit("head") or ("pF" if column.lower() == "pf" else "cm")
        if unit.lower() == "pf":
            return -(10**values)
        if (values < 0).any():
            self.sheet.refuse_first(values > 0, "the head is positive here and negative elsewhere")
        factor = convert(1.0, unit, "cm") if measures(unit, "cm") else convert(_CM_OF_WATER_PER_PASCAL, unit, "Pa")
        return -np.abs(values) * factor

    def groups(self, key: str, usable: NDArray[np.bool_]) -> dict[str, NDArray[np.bool_]]:
        """For each name in a key's column, which of the usable rows have it. Without that column, all are "soil"."""
        if not usable.any():
            raise InputError(f"{self.sheet.name} has no complete row")
        column = self.find(key)
        names = self.sheet.text(column) if column else np.full(len(self.sheet), "soil")
        return {str(name): usable & (names == name) for name in dict.fromkeys(names[usable])}


def _with_water_contents(points: _MeasuredPoints) -> dict[str, SoilSample]:
    """The samples by their names, still without conductivities."""
    head = points.heads()
    theta = points.numbers("theta", "")
    impossible = (theta < 0) | (theta > 1)
    points.sheet.refuse_first(impossible, 'theta must be a fraction; for percentages give theta_unit = "%"')
    samples = points.groups("sample", usable=~np.isnan(head) & ~np.isnan(theta))
    return {name: SoilSample(name, head[rows], theta[rows], np.empty(0), np.empty(0)) for name, rows in samples.items()}


def _add_conductivities(samples: dict[str, SoilSample], points: _MeasuredPoints) -> None:
    head = points.heads()
    k = points.numbers("k", "cm/d")
    points.sheet.refuse_first(k < 0, "the conductivity is negative")
    # A conductivity of 0 is below the limit of detection, and has no logarithm.
    for name, rows in points.groups("sample", usable=~np.isnan(head) & (k > 0)).items():
        if name not in samples:
            points.sheet.refuse_first(rows, f"sample {name} has no water contents")
        samples[name] = replace(samples[name], k_head=head[rows], k=k[rows])
