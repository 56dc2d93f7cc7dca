"""Known formats, and how each is recognised. The modules below give their columns, units and quirks."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from soilens.errors import InputError
from soilens.readers.arrays import axes_of
from soilens.readers.formats import archives, loggers, models
from soilens.readers.formats.common import NUMBER, Split
from soilens.readers.known import Known
from soilens.readers.sheet import Sheet

# A format's signature in the first lines, and its reader
_BY_TEXT: dict[str, tuple[str, Callable[[str, Path, Split], Sheet]]] = {
    "knmi": (archives.KNMI_HEADER, archives.knmi_text),
    "hydrus": (r"^\*\*\* BLOCK I: ATMOSPHERIC", models.hydrus),
    "cabo": (
        rf"^\*.*\n\s*{NUMBER}( +{NUMBER}){{4}} *\n((\*.*| *)\n)* *-?\d+ +\d{{4}} +\d+( +{NUMBER}){{6}} *$",
        models.cabo,
    ),
    "nasa_power": (r"^\"?-BEGIN HEADER-.*\n.*POWER", archives.power_text),
    "ghcn": (r"\A[A-Z]{2}\w{9}(,\d{8},[A-Z\d]{4},|\d{6}[A-Z]{4}[ \d-]{5})", archives.ghcn_text),
    "uscrn": (rf"\A\d{{5}} \d{{8}} +\S+( +{NUMBER}){{8}} [RCU]( +{NUMBER}){{16}}\s", archives.uscrn),
    "toa5": (loggers.TOA5_START, loggers.toa5),
    "zentra": (loggers.ZENTRA_START, loggers.zentra),
    "ismn": (
        r"\A(.*( +-?\d+\.\d+){5}.*\n\s*\d{4}/\d\d/\d\d \d\d:\d\d +-?\d|(\d{4}/\d\d/\d\d \d\d:\d\d ){2}[A-Za-z])",
        archives.ismn,
    ),
}


def _has(*names: str) -> Callable[[Sheet], bool]:
    return lambda sheet: all(name in sheet for name in names)


# What gives a format away among the columns, also in a DataFrame or without the file's preamble
_BY_COLUMNS: dict[str, tuple[Callable[[Sheet], bool], Callable[[Sheet, str], Sheet]]] = {
    "swap": (_has("Station", "DD", "MM", "YYYY", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain", "ETref"), models.swap),
    "knmi": (_has("STN", "YYYYMMDD"), archives.knmi),
    "nasa_power": (_has("YEAR", "PRECTOTCORR"), archives.nasa_power),
    "ghcn": (archives.is_ghcn, archives.ghcn),
}
NAMES = ("table", *sorted({*_BY_TEXT, *_BY_COLUMNS, "era5_land"}))


def by_text(text: str, path: Path, split: Split, format: str | None) -> Sheet:
    head = "\n".join(line[:2000] for line in text[:20_000].split("\n"))
    if format is None:
        format = next((name for name, (signature, _) in _BY_TEXT.items() if re.search(f"(?mi){signature}", head)), None)
    return _BY_TEXT[format][1](text, path, split) if format in _BY_TEXT else by_columns(split(text), format, head)


def by_columns(sheet: Sheet, format: str | None, text: str = "") -> Sheet:
    format = format or next((name for name, (fits, _) in _BY_COLUMNS.items() if fits(sheet)), "table")
    if format == "table":
        return sheet
    if format not in _BY_COLUMNS:
        raise InputError(f"{sheet.name} is not in the format {format}")
    return _BY_COLUMNS[format][1](sheet, text)


def of_dataset(dataset: Any, format: str | None) -> Known:
    """ERA5-Land is told by its 0.1° grid from ERA5, whose hourly rain has the same name and is not a running total."""
    if format not in (None, "table", "era5_land"):
        raise InputError(f"a dataset cannot be in the format {format}")
    attrs = dataset["tp"].attrs if "tp" in dataset else {}
    ecmwf = attrs.get("units") == "m" and str(attrs.get("long_name")).lower() == "total precipitation"
    if format == "table" or not (format or ecmwf):
        return Known("dataset")
    spacing = attrs.get("GRIB_iDirectionIncrementInDegrees", 0)
    if not spacing and (axes := axes_of(dataset)) and axes[0].ndim == 1 and axes[0].size > 1:
        spacing = abs(float(axes[0][1] - axes[0][0]))
    columns = {"precipitation": "tp", "t_mean": "t2m", "radiation": "ssrd"}
    series = {key: name for key, name in columns.items() if name in dataset}
    clocks = [dataset[dim].values for dim in dataset.dims if dataset[dim].dtype.kind == "M"]
    if any(clock.size > 1 and np.abs(np.diff(clock)).min() >= np.timedelta64(28, "D") for clock in clocks):
        return Known("era5 monthly", series, units={"tp": "m/d", "pev": "m/d", "e": "m/d", "ssrd": "J/m2/d"})
    keys = {"stamp": "end", "utc_offset": 0}
    if format or abs(spacing - 0.1) < 1e-3:
        return Known("era5_land", series, keys | {"running_totals": ("tp", "ssrd", "pev", "e")})
    return Known("era5", series, keys)
