"""Read laboratory points and groundwater levels, and fit a study's inputs to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from soilens.arrays import Array
from soilens.declaration import keys_of
from soilens.errors import InputError, suggest
from soilens.fitting.blocks import Fitted, curves_block, discharge_block, scaling_block
from soilens.fitting.curves import SoilSample, fit_curves, fit_similar_media
from soilens.fitting.discharge import fit_discharge_law
from soilens.readers import Sheet
from soilens.schema.files import FileTable
from soilens.schema.table import explain, to_number
from soilens.soil import MODELS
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
    """The columns, where they do not have one of the usual names, and their units, where the header has none."""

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


def fit_soil(
    retention: Any,
    conductivity: Any = None,
    *,
    model: str = "van_genuchten",
    fixed: Mapping[str, float | str] | None = None,
    **keys: Any,
) -> Fitted:
    """Fit each sample's curves. ``.fit`` is a list of `CurveFit`, and ``str()`` gives ``[layers]`` blocks.

    Parameters
    ----------
    retention, conductivity
        Files or DataFrames with the columns ``head`` (or suction) and ``theta`` or ``k``, and optionally ``sample``.
        One table may hold both kinds of point.
    fixed
        Parameters to hold, such as ``{"theta_r": 0}``.
    **keys
        Column names (``head="h"``), units (``head_unit="kPa"``, ``k_unit="m/d"``) and the keys of any file.
    """
    fits = [fit_curves(sample, model, _numbers(fixed)) for sample in _samples(retention, conductivity, keys)]
    return Fitted(fits, "\n\n".join(map(curves_block, fits)))


def fit_scaling(
    retention: Any,
    conductivity: Any = None,
    *,
    model: str = "van_genuchten",
    fixed: Mapping[str, float | str] | None = None,
    **keys: Any,
) -> Fitted:
    """Scale many samples onto one reference curve. Takes what `fit_soil` takes; ``.fit`` is a `ScalingFit`."""
    fit = fit_similar_media(_samples(retention, conductivity, keys), model, _numbers(fixed))
    return Fitted(fit, scaling_block(fit))


def fit_discharge(levels: Any, **keys: Any) -> Fitted:
    """Fit the discharge law to a table of ``depth``, ``discharge`` and optionally ``well``.

    The discharge is per unit area, and its unit must be in the header or in ``discharge_unit``.
    ``.fit`` is a `DischargeFit`.
    """
    points = _Points(levels, keys)
    if points.unit("discharge") is None:
        raise InputError(f'{points.sheet.name}: give the unit of the discharge, as in discharge_unit = "mm/d"')
    depth, discharge = points.numbers("depth", "cm"), points.numbers("discharge", "cm/d")
    points.refuse(discharge < 0, "the discharge must be 0 or more")
    groups = points.groups("well", ~np.isnan(depth + discharge))
    fit = fit_discharge_law({name: (depth[rows], discharge[rows]) for name, rows in groups.items()})
    return Fitted(fit, discharge_block(fit))


class _Points:
    def __init__(self, source: Any, keys: Mapping[str, Any]) -> None:
        try:
            self.table = MeasurementsTable.model_validate({**keys, "file": source})
        except ValidationError as error:
            raise InputError(explain(error)) from None
        self.sheet: Sheet = self.table.read()

    def find(self, key: str) -> str | None:
        return getattr(self.table, key) or next((name for name in _USUAL_NAMES[key] if name in self.sheet), None)

    def column(self, key: str) -> str:
        if (name := self.find(key)) is None:
            raise InputError(
                f'{self.sheet.name}: name the column of {key}, as in {key} = "...". {suggest(key, self.sheet.columns)}'
            )
        return name

    def unit(self, key: str) -> str | None:
        return getattr(self.table, f"{key}_unit") or self.sheet.unit(self.column(key))

    def numbers(self, key: str, unit: str) -> Array:
        return self.sheet.numbers(self.column(key), missing_ok=True) * convert(1.0, self.unit(key) or unit, unit)

    def heads(self) -> Array:
        """Suctions may be given with either sign, as long as it is always the same."""
        values = self.sheet.numbers(self.column("head"), missing_ok=True)
        unit = self.unit("head") or ("pF" if self.column("head").lower() == "pf" else "cm")
        if unit.lower() == "pf":
            return -(10**values)
        if (values < 0).any():
            self.refuse(values > 0, "the head is positive here and negative elsewhere")
        factor = convert(1.0, unit, "cm") if measures(unit, "cm") else convert(_CM_OF_WATER_PER_PASCAL, unit, "Pa")
        return -np.abs(values) * factor

    def refuse(self, wrong: Any, problem: str) -> None:
        if wrong.any():
            raise InputError(f"{self.sheet.where(int(np.argmax(wrong)))}: {problem}")

    def groups(self, key: str, usable: Any) -> dict[str, Any]:
        """For each name in the ``key`` column, which of the usable rows have it."""
        if not usable.any():
            raise InputError(f"{self.sheet.name} has no complete row")
        names = self.sheet.text(column) if (column := self.find(key)) else np.full(len(self.sheet), "soil")
        return {str(name): usable & (names == name) for name in dict.fromkeys(names[usable])}


def _samples(retention: Any, conductivity: Any, keys: Mapping[str, Any]) -> list[SoilSample]:
    wet = _Points(retention, keys)
    head, theta = wet.heads(), wet.numbers("theta", "")
    wet.refuse((theta < 0) | (theta > 1), 'theta must be a fraction; for percentages give theta_unit = "%"')
    found = {
        name: [head[rows], theta[rows], head[:0], head[:0]]
        for name, rows in wet.groups("sample", ~np.isnan(head + theta)).items()
    }
    if conductivity is not None or wet.find("k"):
        flow = wet if conductivity is None else _Points(conductivity, keys)
        head, k = flow.heads(), flow.numbers("k", "cm/d")
        flow.refuse(k < 0, "the conductivity is negative")
        # A conductivity of 0 is below the limit of detection, and has no logarithm.
        for name, rows in flow.groups("sample", ~np.isnan(head) & (k > 0)).items():
            if name not in found:
                raise InputError(f"{flow.sheet.where(int(np.argmax(rows)))}: sample {name} has no water contents")
            found[name][2:] = head[rows], k[rows]
    return [SoilSample(name, *points) for name, points in found.items()]


def _numbers(fixed: Mapping[str, float | str] | None) -> dict[str, float]:
    """The parameters to hold, in cm and days."""
    units = {name: key.unit for model in MODELS.values() for name, key in keys_of(model).items()}
    return {name: to_number(value, units.get(name, "")) for name, value in (fixed or {}).items()}
