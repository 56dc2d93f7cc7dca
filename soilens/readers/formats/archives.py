"""Downloads from public archives: KNMI, NASA POWER, GHCN-daily, USCRN and ISMN."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from soilens.errors import InputError
from soilens.readers.cells import as_text
from soilens.readers.formats.common import NUMBER, Columns, Split, blank_before, described, find, stated
from soilens.readers.known import SITE
from soilens.readers.sheet import Sheet

KNMI_HEADER = r"^[# \"]*(?=STN\"?\s*[,;\t]\s*\"?YYYYMMDD)"
_KNMI_TENTHS = {
    "RH": ("precipitation", "mm"),
    "RD": ("precipitation", "mm"),
    "EV24": ("reference_evapotranspiration", "mm"),
    "TG": ("t_mean", "degC"),
    "TN": ("t_min", "degC"),
    "TX": ("t_max", "degC"),
    "FG": ("wind", "m/s"),
    "T": ("t_mean", "degC"),
    "FH": ("wind", "m/s"),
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


def knmi(sheet: Sheet, text: str) -> Sheet:
    keys: dict[str, Any] = {"time": ["YYYYMMDD"], "station_column": "STN", "wind_height": 10}
    if hour := next((name for name in ("HH", "H") if name in sheet), None):
        keys |= {"time": ["YYYYMMDD", hour], "stamp": "end", "utc_offset": 0}
    elif "RD" in sheet:  # gauges are read at 08:00 UTC
        sheet = replace(sheet, columns=[*sheet.columns, "HH"], cells=[*sheet.cells, np.full(len(sheet), 8)])
        keys |= {"time": ["YYYYMMDD", "HH"], "stamp": "end", "utc_offset": 0}
    others = {"Q": ("radiation", "J/cm2"), "UG": ("humidity", "%"), "U": ("humidity", "%")}
    # -1 is rain of less than 0.05 mm.
    return described(sheet, "knmi", _KNMI_TENTHS | others, tenths=_KNMI_TENTHS, traces=("rh", "rd"), **keys)


def nasa_power(sheet: Sheet, text: str) -> Sheet:
    units = dict(re.findall(r"^(\w+) .*\((.+)\)[\s,;]*$", text[: max(text.find("-END HEADER-"), 0)], re.MULTILINE))
    hourly = "HR" in sheet  # hourly rain has been served both per hour and per day
    columns = {
        name: (key, units.get(name, "" if hourly and key == "precipitation" else unit))
        for name, (key, unit) in _POWER.items()
    }
    time = [name for name in ("YEAR", "DOY", "MO", "DY", "HR") if name in sheet]
    site = {"latitude": stated("latitude", text), "elevation": stated("region", text)}
    return described(sheet, "nasa_power", columns, (-999,), time=time, **site)


def _element_column(sheet: Sheet) -> int:
    """In a long table the element stands between the date and the value. A wide table has none, and gives 0."""
    candidates = enumerate(sheet.cells[:-1][:3])
    return next((i for i, cells in candidates if _GHCN_TENTHS.keys() & set(cells[:2000].tolist())), 0)


def is_ghcn(sheet: Sheet) -> bool:
    """A long table with three flags after each value, or NCEI's wide one unless it was ordered in mm or inches."""
    if element := _element_column(sheet):
        flags = [cells[:2000] for cells in sheet.cells[element + 2 : element + 5]]
        return len(flags) == 3 and all(len(as_text(flag)) < 2 for cells in flags for flag in cells)
    wide = all(name in sheet for name in ("STATION", "DATE", "PRCP", "PRCP_ATTRIBUTES"))
    return wide and not any("." in cell for cell in set(sheet.text("PRCP").tolist()))


def ghcn(sheet: Sheet, text: str) -> Sheet:
    """Values that failed NOAA's quality checks are left empty."""
    if element := _element_column(sheet):
        sheet = _widened(sheet, element)
    cells = list(sheet.cells)
    for name in _GHCN_TENTHS:
        if name in sheet and f"{name}_ATTRIBUTES" in sheet:
            failed = [bool(re.match(r"[^,]*,\w", flags)) for flags in sheet.text(f"{name}_ATTRIBUTES").tolist()]
            cells[sheet.index(name)] = np.where(failed, "", sheet.text(name)).astype(object)
    site = {name: float(sheet.take(slice(1)).numbers(name, missing_ok=True)[0]) for name in SITE if name in sheet}
    keys: dict[str, Any] = {"time": ["DATE"], "station_column": "STATION" if "STATION" in sheet else None, **site}
    return described(replace(sheet, cells=cells), "ghcn", _GHCN_TENTHS, (-9999,), tenths=_GHCN_TENTHS, **keys)


def _widened(sheet: Sheet, element: int) -> Sheet:
    """One row for each station and date."""
    keys = list(zip(*(map(as_text, cells) for cells in sheet.cells[:element]), strict=True))
    rows = {key: row for row, key in enumerate(sorted(set(keys)))}
    row_of = np.array([rows[key] for key in keys])
    passed = (
        np.array([not as_text(flag) for flag in sheet.cells[element + 3]]) if len(sheet.cells) > element + 3 else True
    )
    columns, cells = ["STATION", "DATE"][-element:], [np.array(part, object) for part in zip(*rows, strict=True)]
    lines = np.zeros(len(rows), np.int64)
    lines[row_of] = sheet.lines
    for name in _GHCN_TENTHS:
        if (chosen := (sheet.cells[element] == name) & passed).any():
            if (repeats := np.bincount(row_of[chosen]) > 1).any():
                raise InputError(f"{sheet.name}, line {lines[np.argmax(repeats)]}: this date has {name} twice")
            columns.append(name)
            cells.append(np.full(len(rows), "", object))
            cells[-1][row_of[chosen]] = [as_text(cell) for cell in sheet.cells[element + 1][chosen]]
    return Sheet(sheet.name, columns, cells, lines)


def ghcn_text(text: str, path: Path, split: Split) -> Sheet:
    names = ["STATION", "DATE", "ELEMENT", "VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]
    if re.match(r"\w{11},\d{8},", text):
        return ghcn(split(text, ",", names), text)
    if not re.match(r"\w{11}\d{6}[A-Z]{4}", text):
        return ghcn(split(text), text)
    days = [  # a .dly file has a line for each month and element
        (number, line[:11], f"{line[11:17]}{day + 1:02}", line[17:21], cell[:5].strip(), "", cell[6:7].strip())
        for number, line in enumerate(text.split("\n"), 1)
        for day in range(31)
        if (cell := line[21 + 8 * day : 29 + 8 * day])[:5].strip() not in ("", "-9999")
    ]
    if not days:
        raise InputError(f"{path.name} has no rows of values")
    lines, *cells = np.array(days, object).T
    return ghcn(Sheet(path.name, names[:6], cells, lines.astype(np.int64)), text)


def knmi_text(text: str, path: Path, split: Split) -> Sheet:
    header = find(KNMI_HEADER, text, path, "KNMI's header, STN,YYYYMMDD")
    return knmi(split(blank_before(text, header.start()).replace("#", "")), text)


def power_text(text: str, path: Path, split: Split) -> Sheet:
    end = re.search(r"-END HEADER-.*", text)
    return nasa_power(split(blank_before(text, end.end() if end else 0)), text)


def uscrn(text: str, path: Path, split: Split) -> Sheet:
    sheet = split(text, " ", _USCRN_NAMES)
    latitude = float(sheet.take(slice(1)).numbers("LATITUDE")[0])
    return described(sheet, "uscrn", _USCRN, (-9999, -99), time=["LST_DATE"], latitude=latitude)


def ismn(text: str, path: Path, split: Split) -> Sheet:
    """Both layouts become time, depth (cm, the sensor's middle), theta, flag, latitude and longitude."""
    place = rf"({NUMBER}) +({NUMBER}) +{NUMBER} +({NUMBER}) +({NUMBER})"
    latitude, longitude, top, bottom = map(
        float, find(rf" {place}(?!\S)", text, path, "ISMN's site and depths").groups()
    )
    record = re.compile(rf"(\d{{4}}/\d\d/\d\d \d\d:\d\d) +(?:\d{{4}}/.*? {place} +)?(\S+) *(\S*).*")
    found = []
    for line, content in enumerate(text.split("\n"), 1):
        if match := record.fullmatch(" ".join(content.split())):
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
    return described(sheet, "ismn", {name: use, "depth": ("", "cm")}, time=["time"], stamp="end", utc_offset=0)
