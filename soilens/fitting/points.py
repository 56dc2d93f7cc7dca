"""Read a table of measured points: water contents and conductivities of samples, or levels of wells."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.fitting.curves import SoilSample
from soilens.fitting.measured import MeasuredPoints, MeasurementsTable, measurements_table
from soilens.fitting.pooling import warn_of_pooled_samples, warn_of_pooled_wells
from soilens.readers.sources import FileOrData
from soilens.readers.workbooks import sheet_titles
from soilens.schema.files import DATE_KEYS

_SAMPLE_KEYS = ("sample", "head", "theta", "k", "head_unit", "theta_unit", "k_unit")
_WELL_KEYS = ("well", "depth", "discharge", "depth_unit", "discharge_unit")
# The titles of a workbook's sheets. HYPROP's also has sheets of fitted curves, and one of K against theta.
_RETENTION_SHEET = re.compile(r"(?!fit).*retention", re.IGNORECASE)
_CONDUCTIVITY_SHEET = re.compile(r"(?!fit|.*\((θ|theta)\)).*conductivity", re.IGNORECASE)
_BY_MASS = re.compile(r"g\s*/\s*(100 ?)?k?g|g k?g|mass|weight|\bwt\b|grav", re.IGNORECASE)


def read_samples(retention: FileOrData, conductivity: FileOrData | None, keys: Mapping[str, Any]) -> list[SoilSample]:
    """Each sample's water contents, with its conductivities from the second table or else from the same file."""
    table = measurements_table(retention, keys)
    table.warn_of_idle_keys((*_WELL_KEYS, *DATE_KEYS), "a fit of soils has no use for that")
    own_sheet = _on_sheet(table, _RETENTION_SHEET)
    points = MeasuredPoints(own_sheet or table)
    samples = _with_water_contents(points)

    if conductivity is not None:
        other = measurements_table(conductivity, keys)
        _add_conductivities(samples, MeasuredPoints(_on_sheet(other, _CONDUCTIVITY_SHEET) or other))
    elif own_sheet and not _has_column(points, "k") and (other_sheet := _on_sheet(table, _CONDUCTIVITY_SHEET)):
        _add_conductivities(samples, MeasuredPoints(other_sheet))
    elif points.find("k"):
        _add_conductivities(samples, points)
    else:
        table.warn_of_idle_keys(["k_unit"], "there is no column of conductivities; name it with k")
    return list(samples.values())


def read_wells(levels: FileOrData, keys: Mapping[str, Any]) -> dict[str, tuple[Array, Array]]:
    """For each well, its depths of the water table (cm) and the discharge (cm/d) at those times."""
    table = measurements_table(levels, keys)
    table.warn_of_idle_keys((*_SAMPLE_KEYS, *DATE_KEYS), "a fit of discharge has no use for that")
    points = MeasuredPoints(table)
    if points.unit("discharge") is None:
        raise InputError(f'{points.sheet.name}: give the unit of the discharge, as in discharge_unit = "mm/d"')
    depth = points.numbers("depth", "cm")
    discharge = points.numbers("discharge", "cm/d")
    points.sheet.refuse_first(discharge < 0, "the discharge must be 0 or more")
    usable = ~np.isnan(depth) & ~np.isnan(discharge)
    wells = points.groups("well", usable)
    points.warn_of_rows(~usable, "left out for want of a depth or a discharge")
    if not points.naming("well"):
        warn_of_pooled_wells(points.sheet, np.flatnonzero(usable), points.used())
    return {name: (depth[rows], discharge[rows]) for name, rows in wells.items()}


def _on_sheet(table: MeasurementsTable, title: re.Pattern[str]) -> MeasurementsTable | None:
    """The table on the one sheet of a workbook that has such a title, unless the user chose a sheet."""
    if table.sheet or not isinstance(table.file, Path):
        return None
    found = [name for name in sheet_titles(table.file) if title.match(name)]
    return table.model_copy(update={"sheet": found[0]}) if len(found) == 1 else None


def _has_column(points: MeasuredPoints, key: str) -> bool:
    column = points.find(key)
    return column is not None and column in points.sheet


def _with_water_contents(points: MeasuredPoints) -> dict[str, SoilSample]:
    """The samples by their names, still without conductivities."""
    head = points.heads()
    if _BY_MASS.search(points.unit("theta") or ""):
        points.warn(
            f"water contents in '{points.unit('theta')}' are taken to be by volume; multiply by the bulk density"
        )
    theta = points.numbers("theta", "")
    impossible = (theta < 0) | (theta > 1)
    points.sheet.refuse_first(impossible, 'theta must be a fraction; for percentages give theta_unit = "%"')
    usable = ~np.isnan(head) & ~np.isnan(theta)
    samples = points.groups("sample", usable)

    suction = np.abs(head[usable])
    if points.unit("head") is None and not points.is_pf() and _unlike_centimetres(suction):
        span = f"{suction.min():g} to {suction.max():g}"
        points.warn(f"heads of {span} are taken to be in cm; if they are m, kPa, bar or pF, say so with head_unit")

    of_conductivity = np.zeros(len(points.sheet), bool)
    if _has_column(points, "k"):
        of_conductivity = np.isnan(theta) & ~np.isnan(points.sheet.numbers(points.column("k"), missing_ok=True))
    points.warn_of_rows(~usable & ~of_conductivity, "left out for want of a head or a water content")
    warn_of_pooled_samples(points.sheet, samples, head, points.used(), has_names=bool(points.naming("sample")))
    return {name: SoilSample(name, head[rows], theta[rows], np.empty(0), np.empty(0)) for name, rows in samples.items()}


def _unlike_centimetres(suction: Array) -> bool:
    """Whether suctions end at wilting point in another unit: 1500 kPa, 150 m, 15 bar, or a pF of 7 at most."""
    driest = suction.max()
    return bool(0 < driest <= 16 or 1480 <= driest <= 1600 or (145 <= driest <= 165 and (suction % 1 > 0).any()))


def _add_conductivities(samples: dict[str, SoilSample], points: MeasuredPoints) -> None:
    """Give each sample its conductivities. One at saturation needs no head, and counts once if it is repeated."""
    k = points.numbers("k", "cm/d")
    head = np.zeros(k.size) if points.is_saturated() else points.heads()
    points.sheet.refuse_first(k < 0, "the conductivity is negative")
    # A conductivity of 0 is below the limit of detection, and has no logarithm.
    points.warn_of_rows(k == 0, "a conductivity of 0 is left out")
    shares_rows = _has_column(points, "theta")  # so that a row may be there for its water content alone
    incomplete = np.isnan(head) & (k > 0) if shares_rows else np.isnan(head) | np.isnan(k)
    points.warn_of_rows(incomplete, "left out for want of a head or a conductivity")
    usable = ~np.isnan(head) & (k > 0)
    if shares_rows and not usable.any():
        return

    groups = points.groups("sample", usable)
    if len(groups) == len(samples) == 1 and not points.naming("sample"):
        groups = dict.fromkeys(samples, usable)
    strays = np.any([rows & (name not in samples) for name, rows in groups.items()], axis=0)
    if np.array_equal(strays, usable):
        problem = f"sample {next(iter(groups))} has no water contents; those are of {', '.join(list(samples)[:10])}"
        points.sheet.refuse_first(strays, problem)
    points.warn_of_rows(strays, "left out, since there are no water contents of the same sample")
    if not (shares_rows or points.is_saturated() or points.naming("sample")):
        warn_of_pooled_samples(points.sheet, groups, head, points.used(), has_names=False)

    for name in groups.keys() & samples.keys():
        own_head, own_k = head[groups[name]], k[groups[name]]
        if points.is_saturated():
            own_k = np.unique(own_k)
            own_head = np.zeros(own_k.size)
        samples[name] = replace(samples[name], k_head=own_head, k=own_k)
