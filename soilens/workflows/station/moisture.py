"""Complete ``[observations]`` for a station's file: its columns of moisture, their unit, and what time a row is of."""

import numpy as np
from pydantic import ValidationError

from soilens.arrays import Index
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError, listed_names
from soilens.inversion.observations.times import is_dated, time_columns
from soilens.readers import Sheet
from soilens.readers.times import read_times
from soilens.schema.files import FileTable
from soilens.schema.overrides import Keys
from soilens.schema.table import explain
from soilens.schema.toml_text import plain, toml_key
from soilens.study.observations import ObservationsTable
from soilens.weather.contents import Column, columns_of
from soilens.weather.draft import TableDraft
from soilens.workflows.station.column_names import depths_in, is_moisture, is_only_a_depth, says_percent

_NAMING_KEYS = {"sensors", "theta", "column"}
_MOST_NAMED = 8  # columns in a message
_LAST_MINUTE = MILLISECONDS_PER_DAY - 60_000
_NEARLY_ALL = 0.9


def guess_moisture(given: Keys, forcing: Keys) -> TableDraft:
    """The keys that read a station's moisture, with remarks. Its file is the ``forcing``'s, unless ``given``."""
    keys = dict(given)
    if "file" not in given:
        _refuse_several_places(forcing)
        keys = {key: forcing[key] for key in (*FileTable.model_fields, "time", "time_unit") if key in forcing} | keys
    try:
        table = ObservationsTable.model_validate({"sd": 0.03} | keys)
    except ValidationError as error:
        raise InputError(f"observations: {explain(error)}") from None
    sheet = table.read()
    if not is_dated(table, sheet, time_columns(table, sheet)):
        raise InputError(f"{sheet.name} has no dates, which the seasons of a calibration need; name them with `time`")

    draft = TableDraft(keys)
    columns = columns_of(sheet)
    if keys.keys() & _NAMING_KEYS:
        chosen = [columns[sheet.columns[sheet.index(name)]] for name in table.value_columns]
    else:
        chosen = _choose_columns(draft, table, sheet, columns)
    if "missing" not in keys and (codes := list(dict.fromkeys(code for column in chosen for code in column.codes))):
        draft.keys["missing"] = codes
        draft.doubt("missing", f"{' and '.join(map(str, codes))} among the moisture is taken to mean no value")
    if "unit" not in keys:
        _guess_unit(draft, sheet, chosen)
    dates, _ = read_times(sheet, time_columns(table, sheet))
    times = dates.astype("datetime64[ms]").astype(np.int64)
    _refuse_repeated_times(draft, table, sheet, times)
    stamp = forcing.get("stamp") if "file" not in given else None
    _place_in_time(draft, np.unique(times), chosen, stamp or sheet.metadata.stamp)
    return draft


def _refuse_several_places(forcing: Keys) -> None:
    if forcing.keys() & {"only_station", "x", "y"}:
        raise InputError(
            "the file has several stations or cells, and a calibration is of one; "
            "give a file with its moisture alone as `observations.file`"
        )


def _choose_columns(
    draft: TableDraft, table: ObservationsTable, sheet: Sheet, columns: dict[str, Column]
) -> list[Column]:
    """Name the columns of moisture with their depths, or else the one column whose rows have depths."""
    found = _columns_of_moisture(draft, sheet, columns)
    has_depths_in_rows = table.depth or table.top or "depth" in sheet or "top" in sheet
    if len(found) == 1 and (has_depths_in_rows or _name_depths_with_unit(draft, sheet, found[0].name)):
        draft.keys["theta"] = found[0].name
        return found

    depths = depths_in([column.name for column in found])
    lacking = [column.name for column in found if column.name not in depths]
    if not depths:
        raise InputError(
            f"{sheet.name}: no depth can be told from the names of {_listed(lacking)}; {_how_to_name(lacking)}"
        )
    draft.keys["sensors"] = {
        name: plain(top if top == bottom else [top, bottom]) for name, (top, bottom, _) in depths.items()
    }
    draft.remark("sensors", "each column's depth in cm, or the top and bottom of what it sees")
    for unit in sorted({depth.assumed for depth in depths.values()} - {""}):
        names = [name for name, depth in depths.items() if depth.assumed == unit]
        draft.doubt("sensors", f"the numbers in {_listed(names)} are taken to be depths in {unit}")
    if lacking:
        draft.doubt("sensors", f"left out, for want of a depth in the name: {_listed(lacking)}")
    return [column for column in found if column.name in depths]


def _name_depths_with_unit(draft: TableDraft, sheet: Sheet, moisture: str) -> bool:
    """Name a column such as ``depth_cm`` as that of the depths, unless the name of the ``moisture`` gives one."""
    units = [unit for unit in ("cm", "m", "mm", "in") if f"depth_{unit}" in sheet]
    if len(units) != 1 or depths_in([moisture]):
        return False
    draft.keys["depth"] = sheet.columns[sheet.index(f"depth_{units[0]}")]
    draft.keys.setdefault("depth_unit", units[0])
    return True


def _columns_of_moisture(draft: TableDraft, sheet: Sheet, columns: dict[str, Column]) -> list[Column]:
    """The columns whose names say moisture and that hold some; or else those that are named by a depth alone."""
    named = [name for name in dict.fromkeys(sheet.columns) if is_moisture(name, sheet.units.get(name))]
    if repeated := [name for name in named if name not in columns]:
        raise InputError(f"{sheet.name} has several columns called {_listed(repeated)}; rename them with `names`")
    found = [columns[name] for name in named if is_moisture(name, sheet.unit(name))]
    if not found:
        found = [column for column in columns.values() if _is_unnamed_moisture(column, sheet)]
        if found:
            draft.doubt("sensors", f"{_listed([column.name for column in found])} are taken to hold water content")
    usable = [column for column in found if column.values.size and 0 < np.median(column.values) <= 100]
    if not usable:
        raise InputError(
            f"no column of {sheet.name} looks like soil moisture; {_how_to_name(['COLUMN'])}, and any other file as "
            f"`observations.file`. It has {', '.join(sheet.columns[:60])}"
        )
    if unusable := [column.name for column in found if column not in usable]:
        draft.doubt("sensors", f"left out, since they are empty or hold no water content: {_listed(unusable)}")
    return usable


def _is_unnamed_moisture(column: Column, sheet: Sheet) -> bool:
    """Whether a column that is named by a depth has numbers that cannot be the soil's temperature."""
    if not is_only_a_depth(column.name) or not column.values.size:
        return False
    return says_percent(column.name, sheet.unit(column.name)) or bool(
        0 <= column.values.min() <= column.values.max() <= 1
    )


def _guess_unit(draft: TableDraft, sheet: Sheet, columns: list[Column]) -> None:
    """Set the unit if the header does not settle it. A water content above 1 is in per cent."""
    is_percent = {column.name: bool(np.median(column.values) > 1) for column in columns if column.values.size}
    if all(percent == ("%" in (sheet.unit(name) or "")) for name, percent in is_percent.items()):
        return
    in_percent = [name for name, percent in is_percent.items() if percent]
    if in_percent and len(in_percent) < len(is_percent):
        others = [name for name in is_percent if name not in in_percent]
        raise InputError(
            f"{sheet.name}: {_listed(in_percent)} seem to be in per cent, and {_listed(others)} fractions; "
            "say which with `observations.unit`, or choose among them with `observations.sensors`"
        )
    draft.keys["unit"] = "%" if in_percent else "m3/m3"
    if not in_percent:
        draft.doubt("unit", "the moisture is said to be in per cent, but is below 1, and is taken as a fraction")
    elif not all(says_percent(name, sheet.unit(name)) for name in in_percent):
        draft.doubt("unit", "the moisture is above 1, and is taken to be in per cent of the soil's volume")


def _refuse_repeated_times(draft: TableDraft, table: ObservationsTable, sheet: Sheet, times: Index) -> None:
    """Refuse a file whose rows are of several stations, which would be read as one."""
    depth = draft.keys.get("depth") or "depth"
    of_rows = () if "sensors" in draft.keys else (depth, table.top or "top", table.bottom or "bottom")
    rows = set(zip(times, *(sheet.strings(name) for name in of_rows if name in sheet), strict=True))
    if len(rows) < _NEARLY_ALL * len(sheet):
        raise InputError(f"{sheet.name} has many rows of the same time, as of several stations; keep those of one")


def _place_in_time(draft: TableDraft, times: Index, columns: list[Column], stamp: str | None) -> None:
    """Average readings that come several times a day, and move a day's mean to the middle of its day.

    ``times`` are the distinct ones of the file, in milliseconds.
    """
    if times.size > 1 and np.median(np.diff(times)) < _NEARLY_ALL * MILLISECONDS_PER_DAY:
        draft.keys.setdefault("daily_means", True)
        draft.remark("daily_means", "a mean for each day says as much as all its readings, and is solved far sooner")
        return
    if "shift" in draft.keys or all("start of day" in column.name.lower() for column in columns):
        return
    clock = times % MILLISECONDS_PER_DAY
    is_midnight = np.mean(clock == 0) > _NEARLY_ALL
    if np.mean(clock >= _LAST_MINUTE) > _NEARLY_ALL or (is_midnight and stamp == "end"):
        draft.keys["shift"] = "-12 h"
        draft.remark("shift", "a row is taken to be the mean of the day that ends then; for an instant's reading, 0")
    elif is_midnight:
        draft.keys["shift"] = "12 h"
        draft.remark("shift", "a row is taken to be its day's mean, and so of noon; for a reading at midnight, 0")


def _how_to_name(columns: list[str]) -> str:
    pairs = ", ".join(f"{toml_key([name])}={depth}" for name, depth in zip(columns, (10, 30), strict=False))
    return f"give each column its depth in cm, as in `observations.sensors={{{pairs}}}`"


def _listed(names: list[str]) -> str:
    return listed_names(names, _MOST_NAMED)
