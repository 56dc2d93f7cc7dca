"""Known formats: how each is recognised, and its columns, units and quirks."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from soilens.errors import InputError
from soilens.readers.arrays import axes_of
from soilens.readers.sheet import Known, Sheet
from soilens.readers.text import read_text

Split = Callable[..., Sheet]
"""Takes text, and optionally a separator and names for its columns."""
Columns = Mapping[str, tuple[str, str]]
"""For a column's name, the key of ``[forcing]`` that it serves (or none) and its unit."""

_SWAP: Columns = {
    "Rain": ("precipitation", "mm"),
    "ETref": ("reference_evapotranspiration", "mm"),
    "Rad": ("radiation", "kJ/m2/d"),
    "Tmin": ("t_min", "degC"),
    "Tmax": ("t_max", "degC"),
    "Hum": ("vapour_pressure", "kPa"),
    "Wind": ("wind", "m/s"),
}
_KNMI_TENTHS: Columns = {
    "RH": ("precipitation", "mm"),
    "RD": ("precipitation", "mm"),
    "EV24": ("reference_evapotranspiration", "mm"),
    "TG": ("t_mean", "degC"),
    "TN": ("t_min", "degC"),
    "TX": ("t_max", "degC"),
    "FG": ("wind", "m/s"),
}
_GHCN_TENTHS: Columns = {
    "PRCP": ("precipitation", "mm"),
    "TMIN": ("t_min", "degC"),
    "TMAX": ("t_max", "degC"),
    "EVAP": ("", "mm"),
}
_POWER: Columns = {
    "PRECTOTCORR": ("precipitation", "mm/d"),
    "PRECTOT": ("precipitation", "mm/d"),
    "T2M": ("t_mean", "degC"),
    "T2M_MIN": ("t_min", "degC"),
    "T2M_MAX": ("t_max", "degC"),
    "RH2M": ("humidity", "%"),
    "WS2M": ("wind", "m/s"),
    "ALLSKY_SFC_SW_DWN": ("radiation", ""),  # its unit depends on the user community, so only the header knows
}
_USCRN_DEPTHS = (5, 10, 20, 50, 100)
_USCRN_NAMES = [
    *("WBANNO", "LST_DATE", "CRX_VN", "LONGITUDE", "LATITUDE"),
    *(f"T_DAILY_{kind}" for kind in ("MAX", "MIN", "MEAN", "AVG")),
    *("P_DAILY_CALC", "SOLARAD_DAILY"),
    *(f"SUR_TEMP_DAILY_{kind}" for kind in ("TYPE", "MAX", "MIN", "AVG")),
    *(f"RH_DAILY_{kind}" for kind in ("MAX", "MIN", "AVG")),
    *(f"SOIL_{kind}_{depth}_DAILY" for kind in ("MOISTURE", "TEMP") for depth in _USCRN_DEPTHS),
]
_USCRN: Columns = {
    "P_DAILY_CALC": ("precipitation", "mm"),
    "T_DAILY_MIN": ("t_min", "degC"),
    "T_DAILY_MAX": ("t_max", "degC"),
    "T_DAILY_AVG": ("t_mean", "degC"),
    "SOLARAD_DAILY": ("radiation", "MJ/m2/d"),
    "RH_DAILY_AVG": ("humidity", "%"),
} | {f"SOIL_MOISTURE_{depth}_DAILY": ("", "m3/m3") for depth in _USCRN_DEPTHS}
_NUMBER = r"[-+]?\d+\.?\d*"


def _described(sheet: Sheet, format: str, columns: Columns, missing: tuple[float, ...] = (), **keys: Any) -> Sheet:
    present = {sheet.columns[sheet.index(name)]: use for name, use in columns.items() if name in sheet}
    series = {key: name for name, (key, _) in reversed(present.items()) if key}
    units = {name: unit for name, (_, unit) in present.items() if unit}
    keys = {key: value for key, value in keys.items() if value is not None}
    return replace(sheet, units={**sheet.units, **units}, known=Known(format, series, keys, missing))


def _converted(sheet: Sheet, column: str, change: Callable[[Any], Any]) -> Sheet:
    """Change the whole numbers in a column, and leave other cells to be reported if they are ever used."""
    if column not in sheet:
        return sheet
    cells = list(sheet.cells)
    text = sheet.text(column).tolist()
    changed = {cell: f"{change(float(cell)):.4f}" for cell in set(text) if re.fullmatch(r"-?\d+(\.0*)?", cell)}
    if unconverted := next(
        (cell for cell in text if cell not in changed and re.fullmatch(r"-?\d*[.,]\d+", cell)), None
    ):
        raise InputError(
            f"{sheet.where(text.index(unconverted))}: {column} should be in whole tenths but is {unconverted}; "
            'if the file was converted, set `format = "table"` and give the columns and units'
        )
    cells[sheet.index(column)] = np.array([changed.get(cell, cell) for cell in text], object)
    return replace(sheet, cells=cells)


def _stated(label: str, text: str) -> float | None:
    match = re.search(rf"{label}\s*[:=]?\s*({_NUMBER})", text[:5000], re.IGNORECASE)
    return float(match[1]) if match else None


def _blank_before(text: str, position: int) -> str:
    """The text from a position on, with its lines numbered as before."""
    return "\n" * text.count("\n", 0, position) + text[position:]


def _find(pattern: str, text: str, path: Path, what: str) -> re.Match[str]:
    if match := re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
        return match
    raise InputError(f'{path.name} lacks {what}; mend it, or set `format = "table"`')


def _swap(sheet: Sheet, text: str) -> Sheet:
    site = {"latitude": _stated("latitude", text), "elevation": _stated("altitude", text)}
    return _described(sheet, "swap", _SWAP, (-99.9, -99), time=["YYYY", "MM", "DD"], station_column="Station", **site)


def _knmi(sheet: Sheet, text: str) -> Sheet:
    for column in _KNMI_TENTHS:  # -1 is rain of less than 0.05 mm
        rain = column in ("RH", "RD")
        sheet = _converted(sheet, column, lambda tenths, rain=rain: 0 if rain and tenths == -1 else tenths / 10)  # type: ignore[misc]
    keys: dict[str, Any] = {"time": ["YYYYMMDD"], "station_column": "STN", "wind_height": 10}
    if hour := next((name for name in ("HH", "H") if name in sheet), None):
        keys |= {"time": ["YYYYMMDD", hour], "stamp": "end"}
    elif "RD" in sheet:  # gauges are read at 08:00 UTC
        sheet = replace(sheet, columns=[*sheet.columns, "HH"], cells=[*sheet.cells, np.full(len(sheet), 8)])
        keys |= {"time": ["YYYYMMDD", "HH"], "stamp": "end"}
    others = {"Q": ("radiation", "J/cm2"), "UG": ("humidity", "%")}
    return _described(sheet, "knmi", {**_KNMI_TENTHS, **others}, **keys)


def _nasa_power(sheet: Sheet, text: str) -> Sheet:
    stated = dict(re.findall(r"^(\w+) .*\((.+)\)[\s,;]*$", text[: max(text.find("-END HEADER-"), 0)], re.MULTILINE))
    hourly = "HR" in sheet  # hourly rain has been served both per hour and per day
    columns = {
        name: (key, stated.get(name, "" if hourly and key == "precipitation" else unit))
        for name, (key, unit) in _POWER.items()
    }
    time = [name for name in ("YEAR", "DOY", "MO", "DY", "HR") if name in sheet]
    site = {"latitude": _stated("latitude", text), "elevation": _stated("region", text)}
    return _described(sheet, "nasa_power", columns, (-999,), time=time, **site)


def _ghcn(sheet: Sheet, text: str) -> Sheet:
    """NCEI's wide CSV, or a long table in which the element stands between the date and the value."""
    element = next((i for i, cells in enumerate(sheet.cells[:3]) if np.isin(cells[:50], list(_GHCN_TENTHS)).any()), 0)
    if element:
        sheet = _widened(sheet, element)
    for column in _GHCN_TENTHS:
        sheet = _converted(sheet, column, lambda tenths: tenths if tenths == -9999 else tenths / 10)
    station = "STATION" if "STATION" in sheet else None
    latitude = float(sheet.numbers("LATITUDE")[0]) if "LATITUDE" in sheet else None
    return _described(sheet, "ghcn", _GHCN_TENTHS, (-9999,), time=["DATE"], station_column=station, latitude=latitude)


def _widened(sheet: Sheet, element: int) -> Sheet:
    """One row for each station and date. Values that failed NOAA's quality checks are left empty."""
    keys = list(zip(*sheet.cells[:element], strict=True))
    rows = {key: row for row, key in enumerate(sorted(set(keys)))}
    row_of = np.array([rows[key] for key in keys])
    passed = sheet.cells[element + 3] == "" if len(sheet.cells) > element + 3 else True
    columns, cells = ["STATION", "DATE"][-element:], [np.array(part, object) for part in zip(*rows, strict=True)]
    lines = np.zeros(len(rows), np.int64)
    lines[row_of] = sheet.lines
    for name in _GHCN_TENTHS:
        if (chosen := (sheet.cells[element] == name) & passed).any():
            if (repeats := np.bincount(row_of[chosen]) > 1).any():
                raise InputError(f"{sheet.name}, line {lines[np.argmax(repeats)]}: this date has {name} twice")
            columns.append(name)
            cells.append(np.full(len(rows), "", object))
            cells[-1][row_of[chosen]] = sheet.cells[element + 1][chosen]
    return Sheet(sheet.name, columns, cells, lines)


def _ghcn_text(text: str, path: Path, split: Split) -> Sheet:
    names = ["STATION", "DATE", "ELEMENT", "VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]
    if re.match(r"\w{11},\d{8},", text):
        return _ghcn(split(text, ",", names), text)
    if not re.match(r"\w{11}\d{6}[A-Z]{4}", text):
        return _ghcn(split(text), text)
    days = [  # a .dly file has a line for each month and element
        (number, line[:11], f"{line[11:17]}{day + 1:02}", line[17:21], cell[:5].strip(), "", cell[6:7].strip())
        for number, line in enumerate(text.split("\n"), 1)
        for day in range(31)
        if (cell := line[21 + 8 * day : 29 + 8 * day])[:5].strip() not in ("", "-9999")
    ]
    if not days:
        raise InputError(f"{path.name} has no rows of values")
    lines, *cells = np.array(days, object).T
    return _ghcn(Sheet(path.name, names[:6], cells, lines.astype(np.int64)), text)


def _knmi_text(text: str, path: Path, split: Split) -> Sheet:
    header = _find(r"^[# \"]*(?=STN\"?\s*[,;\t]\s*\"?YYYYMMDD)", text, path, "KNMI's header, STN,YYYYMMDD")
    return _knmi(split(_blank_before(text, header.start()).replace("#", "")), text)


def _power_text(text: str, path: Path, split: Split) -> Sheet:
    end = re.search(r"-END HEADER-.*", text)
    return _nasa_power(split(_blank_before(text, end.end() if end else 0)), text)


def _cabo(text: str, path: Path, split: Split) -> Sheet:
    site = _find(
        rf"^ *{_NUMBER} +({_NUMBER}) +({_NUMBER}) +({_NUMBER}) +({_NUMBER}) *$", text, path, "CABO's site line"
    )
    rows = re.sub(r"(?m)^ *-999 .*", "", _blank_before(text, site.end()))  # station -999 marks a line of status codes
    sheet = split(rows, " ", ["station", "year", "day", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain"])
    sunshine = float(site[3]) > 0 and float(site[4]) > 0  # positive Ångström coefficients: hours, not radiation
    columns = {**_SWAP, "Rad": ("", "h")} if sunshine else _SWAP
    keys = {"time": ["year", "day"], "latitude": float(site[1]), "elevation": float(site[2])}
    return _described(sheet, "cabo", columns, (-99,), **keys)


def _hydrus(text: str, path: Path, split: Split) -> Sheet:
    start = _find(r"^ *tAtm\b", text, path, "the header that starts with tAtm").start()
    header, _, rows = text[start:].partition("\n")
    rows = re.split(r"(?im)^ *end", rows)[0]
    names = header.split()[: len(rows.strip().partition("\n")[0].split())]  # RootDepth is named but often absent
    sheet = split("\n" * (text.count("\n", 0, start) + 1) + rows, " ", names or header.split())
    length, time, begins = "cm", "d", None
    doubt: str | None = f"{path.name} states no units and no SELECTOR.IN lies beside it, so cm and days are assumed"
    for selector in path.parent.glob("[Ss][Ee][Ll][Ee][Cc][Tt][Oo][Rr].[Ii][Nn]"):
        settings = read_text(selector)
        length, time = _find(r"^ *LUnit.*\n\s*(\w+)\s+(\w+)", settings, selector, "its units").groups()
        doubt = None
        with suppress(InputError, ValueError):
            begins = float(_find(r"^ *tInit.*\n\s*(\S+)", settings, selector, "tInit")[1])
    keys = {"Prec": "precipitation", "rSoil": "potential_evaporation", "rRoot": "potential_transpiration"}
    columns = {name: (key, f"{length}/{time}") for name, key in keys.items()} | {"hB": ("", length), "tAtm": ("", time)}
    sheet = _described(sheet, "hydrus", columns, time=["tAtm"], stamp="end", uneven=True)
    ends = sheet.numbers("tAtm")
    if begins is None and (ends.size == 1 or (np.ptp(np.diff(ends)) > 0 and ends[0] <= np.diff(ends).max())):
        begins = 0.0  # HYDRUS's default. Equal steps that begin later, at day 91 say, belong to a later start.
    return replace(sheet, known=replace(sheet.known, begins=begins, doubt=doubt))


def _uscrn(text: str, path: Path, split: Split) -> Sheet:
    sheet = split(text, " ", _USCRN_NAMES)
    latitude = float(sheet.numbers("LATITUDE")[0])
    return _described(sheet, "uscrn", _USCRN, (-9999, -99), time=["LST_DATE"], latitude=latitude)


def _header_and_rows(text: str, path: Path, split: Split, count: int) -> tuple[list[list[str]], Sheet]:
    """For loggers: the cells of a fixed number of header lines, and the rows below with columns still unnamed."""
    import csv

    *lines, rows = text.split("\n", count)
    separator = max(",;\t", key=lines[-1].count) if len(lines) == count else ""
    if not separator or separator not in lines[-1]:
        raise InputError(f'{path.name} lacks its {count} header lines; mend it, or set `format = "table"`')
    header = [[cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=separator), [])] for line in lines]
    width = len(header[-1])
    return [(row + [""] * width)[:width] for row in header], split("\n" * count + rows, separator, ["?"] * width)


def _toa5(text: str, path: Path, split: Split) -> Sheet:
    (_, names, units, processing), sheet = _header_and_rows(text, path, split, 4)
    totals = [name for name, kind in zip(names, processing, strict=True) if kind == "Tot"]
    rain = [name for name in totals if re.search("rain|prec", name, re.IGNORECASE)]
    sheet = replace(sheet, columns=names, units=dict(zip(names, units, strict=True)))
    columns = {rain[0]: ("precipitation", "")} if len(rain) == 1 else {}
    return _described(sheet, "toa5", columns, (-7999, 7999), time=names[:1], stamp="end")


def _zentra(text: str, path: Path, split: Split) -> Sheet:
    """Measurements repeat between ports, so columns are named like ``Port1 Water Content``."""
    (ports, _, labels), sheet = _header_and_rows(text, path, split, 3)
    parts = [label.partition(" ") for label in labels[1:]]
    units = {f"{port} {measured}": unit for port, (unit, _, measured) in zip(ports[1:], parts, strict=True)}
    names = [labels[0], *(f"{port} {part[2]}" for port, part in zip(ports[1:], parts, strict=True))]
    rain = [name for name in names if name.endswith(" Precipitation")]
    columns = {rain[0]: ("precipitation", "")} if len(rain) == 1 else {}
    month_first = False if re.search(r"\d [AP]M", sheet.cells[0][0]) else None
    sheet = replace(sheet, columns=names, units=units)
    return _described(sheet, "zentra", columns, time=names[:1], stamp="end", day_first=month_first)


def _ismn(text: str, path: Path, split: Split) -> Sheet:
    """Both layouts become time, depth (cm, the sensor's middle), theta, flag, latitude and longitude."""
    place = rf"({_NUMBER}) +({_NUMBER}) +{_NUMBER} +({_NUMBER}) +({_NUMBER})"
    latitude, longitude, top, bottom = map(
        float, _find(rf" {place}(?!\S)", text, path, "ISMN's site and depths").groups()
    )
    record = re.compile(rf"(\d{{4}}/\d\d/\d\d \d\d:\d\d) +(?:\d{{4}}/.*? {place} +)?(\S+) *(\S*).*")
    found = []
    for line, content in enumerate(text.split("\n"), 1):
        if match := record.fullmatch(content.strip()):
            found.append((line, match[1], match[6], match[7]))
        elif content.strip() and line > 1:
            raise InputError(f"{path.name}, line {line} is not an ISMN record")
    if not found:
        raise InputError(f"{path.name} has no rows of values")
    lines, *cells = np.array(found, object).T
    cells += [np.full(len(lines), value) for value in (50 * (top + bottom), latitude, longitude)]
    variable = re.search(r"_([a-z]+)_-?\d+\.\d+_", path.name)
    name, use = {"sm": ("theta", ("", "m3/m3")), "p": ("precipitation", ("precipitation", "mm"))}.get(
        variable[1] if variable else "sm", ("value", ("", ""))
    )
    sheet = Sheet(path.name, ["time", name, "flag", "depth", "latitude", "longitude"], cells, lines.astype(np.int64))
    return _described(sheet, "ismn", {name: use, "depth": ("", "cm")}, time=["time"], stamp="end", utc_offset=0)


# A format's signature in the first lines, and its reader
_BY_TEXT: dict[str, tuple[str, Callable[[str, Path, Split], Sheet]]] = {
    "knmi": (r"(?m)^[# ]*STN,\s*YYYYMMDD,", _knmi_text),
    "hydrus": (r"(?m)^\*\*\* BLOCK I: ATMOSPHERIC", _hydrus),
    "cabo": (rf"\A(\*.*\n)+( *{_NUMBER}(?= |\n)){{5}} *\n(\*.*\n)* *-?\d+ +\d{{4}} +\d+( +{_NUMBER}){{6}} *\n", _cabo),
    "nasa_power": (r"\A-BEGIN HEADER-.*\n.*POWER", _power_text),
    "ghcn": (r"\A[A-Z]{2}\w{9}(,\d{8},[A-Z\d]{4},|\d{6}[A-Z]{4}[ \d-]{5})", _ghcn_text),
    "uscrn": (rf"\A\d{{5}} \d{{8}} +\S+( +{_NUMBER}){{8}} [RCU]( +{_NUMBER}){{16}}\s", _uscrn),
    "toa5": (r'\A"?TOA5\b', _toa5),
    "zentra": (r"\A.*Port ?\d.*\n\"?# Records", _zentra),
    "ismn": (r"\A(.*( +-?\d+\.\d+){5}.*\n\d{4}/\d\d/\d\d \d\d:\d\d +-?\d|(\d{4}/\d\d/\d\d \d\d:\d\d ){2}\S)", _ismn),
}
# The columns that give a format away, also in a workbook or without the file's preamble
_BY_COLUMNS: dict[str, tuple[tuple[str, ...], Callable[[Sheet, str], Sheet]]] = {
    "swap": (("Station", "DD", "MM", "YYYY", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain", "ETref"), _swap),
    "knmi": (("STN", "YYYYMMDD"), _knmi),
    "nasa_power": (("YEAR", "PRECTOTCORR"), _nasa_power),
    "ghcn": (("STATION", "DATE", "ELEMENT"), _ghcn),
}
NAMES = ("table", *sorted({*_BY_TEXT, *_BY_COLUMNS, "era5_land"}))


def by_text(text: str, path: Path, split: Split, format: str | None) -> Sheet:
    head = "\n".join(line[:2000] for line in text[:20_000].split("\n"))
    format = format or next((name for name, (signature, _) in _BY_TEXT.items() if re.search(signature, head)), None)
    return _BY_TEXT[format][1](text, path, split) if format in _BY_TEXT else by_columns(split(text), format, head)


def by_columns(sheet: Sheet, format: str | None, text: str = "") -> Sheet:
    if format is None:
        format = next(
            (name for name, (names, _) in _BY_COLUMNS.items() if all(map(sheet.__contains__, names))), "table"
        )
    if format == "table":
        return sheet
    if format not in _BY_COLUMNS:
        raise InputError(f"{sheet.name} is not in the format {format}")
    return _BY_COLUMNS[format][1](sheet, text)


def of_dataset(dataset: Any, format: str | None) -> Known:
    """ERA5-Land is told by its 0.1° grid from ERA5, whose hourly rain has the same name and is not a running total."""
    attrs = dataset["tp"].attrs if "tp" in dataset else {}
    spacing = attrs.get("GRIB_iDirectionIncrementInDegrees", 0)
    if not spacing and (axes := axes_of(dataset)) and axes[0].ndim == 1 and axes[0].size > 1:
        spacing = abs(float(axes[0][1] - axes[0][0]))
    ecmwf = attrs.get("units") == "m" and str(attrs.get("long_name")).lower() == "total precipitation"
    series = {
        key: name
        for key, name in (("precipitation", "tp"), ("t_mean", "t2m"), ("radiation", "ssrd"))
        if name in dataset
    }
    if format == "era5_land" or (format is None and ecmwf and abs(spacing - 0.1) < 1e-3):
        return Known(
            "era5_land", series, {"stamp": "end", "running_totals": ("tp", "ssrd", "pev", "e"), "utc_offset": 0}
        )
    if format not in (None, "table"):
        raise InputError(f"a dataset cannot be in the format {format}")
    return Known("dataset", keys={"stamp": "end"} if ecmwf and format is None else {})
