"""The labels of an ensemble of weather: in the names of files or columns, in a table's rows, or along a dimension."""

from __future__ import annotations

import glob
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from soilens.errors import InputError, suggest
from soilens.readers import Sheet, read_table
from soilens.schema.series import RecordTable

if TYPE_CHECKING:
    import xarray as xr

MEMBER = "{member}"
"""Stands for each member's label in the name of a file or a column."""
_USUAL_NAMES = ("member", "ensemble", "ensemble_member", "member_id", "ens", "realization", "realisation")
_USUAL_DIMENSIONS = (*_USUAL_NAMES, "number")  # ECMWF's, which in a table is too common a word
_Spec = TypeVar("_Spec", bound=RecordTable)


def plain_label(label: str) -> str:
    """A label as it is compared, so that member 07 of one file is member 7 of another."""
    return str(int(label)) if re.fullmatch(r"[0-9]+", label) else label


def in_order(labels: Iterable[str]) -> list[str]:
    """Labels sorted as people would, with r2 before r10."""

    def parts(label: str) -> tuple[list[int | str], str]:
        return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", label))], label

    return sorted(labels, key=parts)


def labels_of_files(path: Path) -> list[str]:
    """What stands for `MEMBER` in the files that exist, in order."""
    pattern = "*".join(map(glob.escape, str(path).split(MEMBER)))
    labels = _labels_in(str(path), glob.glob(pattern))  # noqa: PTH207 (a folder may be part of the pattern)
    if not labels:
        raise InputError(f"no file is called {path}, with any label in place of {MEMBER}")
    return labels


def labels_of_columns(pattern: str, columns: Collection[str], name: str) -> list[str]:
    """What stands for `MEMBER` in those columns of the file ``name`` that fit a pattern, in order."""
    labels = _labels_in(pattern, columns) or _labels_in(pattern, columns, re.IGNORECASE)
    if not labels:
        raise InputError(f"{name} has no column like '{pattern}'; it has {', '.join(list(columns)[:60])}")
    return labels


def _labels_in(pattern: str, names: Iterable[str], flags: int = 0) -> list[str]:
    first, *others = map(re.escape, pattern.split(MEMBER))
    form = re.compile(f"{first}(?P<label>.+)" + "(?P=label)".join(others), flags)
    return in_order(found["label"] for name in names if (found := form.fullmatch(name)))


def with_member(spec: _Spec, label: str) -> _Spec:
    """A series' keys with a label in place of `MEMBER`."""

    def filled(source: object) -> object:
        return Path(str(source).replace(MEMBER, label)) if isinstance(source, Path) else source

    changes = {"file": tuple(map(filled, spec.file)) if isinstance(spec.file, tuple) else filled(spec.file)}
    if column := getattr(spec, "column", None):
        changes["column"] = column.replace(MEMBER, label)
    return spec.model_copy(update=changes)


def member_column(sheet: Sheet, spec: RecordTable) -> str | None:
    """The column that names each row's member: the study's, or one with a usual name where the times repeat."""
    if spec.member_column is not None or spec.duplicates:
        return spec.member_column
    stations = [spec.station_column] if spec.station_column else []
    for name in _USUAL_NAMES:
        if len(sheet.matches(name)) == 1 and all(sheet.index(name) != sheet.index(other) for other in stations):
            when_and_where = [*(spec.time or sheet.time_columns()), *stations]
            repeats = pd.DataFrame({column: sheet.strings(column) for column in when_and_where}).duplicated().any()
            if repeats and len(set(sheet.strings(name))) > 1:
                return name
    return None


def member_dimension(array: xr.DataArray, spec: RecordTable, of_stations: Collection[str | None]) -> str | None:
    """The dimension or coordinate that has the members: the study's, or a usual one that is not ``of_stations``."""
    if spec.member_column is not None:
        along = [str(name) for name in (*array.dims, *array.coords) if array[name].ndim == 1]
        if spec.member_column not in along:
            problem = f"{array.name} has no dimension '{spec.member_column}'"
            raise InputError(f"member_column: {problem}. {suggest(spec.member_column, along)}")
        return spec.member_column
    for dim in map(str, array.dims):
        is_usual = dim.lower() in _USUAL_DIMENSIONS or array[dim].attrs.get("standard_name") == "realization"
        if is_usual and array.sizes[dim] > 1 and dim not in of_stations:
            return dim
    return None


def labels_along(coordinate: xr.DataArray) -> list[str]:
    """A coordinate's values, spelled as a table would. A dimension without one counts from 0."""
    return read_table(pd.DataFrame({"label": coordinate.values})).text("label").tolist()
