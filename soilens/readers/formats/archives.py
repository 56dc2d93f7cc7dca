"""Downloads from public archives: KNMI, NASA POWER, USCRN and ISMN."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.readers.formats.common import (
    NUMBER,
    ColumnMeanings,
    Split,
    blank_before,
    described,
    find,
    number_after,
    sheet_of_records,
    with_column,
)
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet

KNMI_SIGNATURE = r"^[# \"]*(?=STN\"?\s*[,;\t]\s*\"?YYYYMMDD)"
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
_KNMI = _KNMI_TENTHS | {
    "Q": ("radiation", "J/cm2"),
    "UG": ("humidity", "%"),
    "UN": ("humidity_min", "%"),
    "UX": ("humidity_max", "%"),
    "U": ("humidity", "%"),
}
_KNMI_STATION = re.compile(rf"(?m)^# *\d{{3}}:? +{NUMBER} +(5\d\.\d+) +({NUMBER}) +[A-Z]")  # LON, LAT, ALT, NAME


def read_knmi(text: str, path: Path, split: Split) -> Sheet:
    """Read a file of the Dutch weather service, whose header is a comment below a long preamble."""
    header = find(KNMI_SIGNATURE, text, path, "KNMI's header, STN,YYYYMMDD")
    return describe_knmi(split(blank_before(text, header.start()).replace("#", "")), text)


def describe_knmi(sheet: Sheet, head: str) -> Sheet:
    """A daily or hourly station of KNMI, or a rain gauge. Rain of -1 is less than 0.05 mm."""
    metadata = Metadata(
        "knmi",
        tenths=tuple(_KNMI_TENTHS),
        traces=("RH", "RD"),
        time=("YYYYMMDD",),
        station_column="STN",
        wind_height=10,
    )
    if len(stations := _KNMI_STATION.findall(head[:20_000])) == 1:
        metadata = replace(metadata, latitude=float(stations[0][0]), elevation=float(stations[0][1]))
    hour = next((name for name in ("HH", "H") if name in sheet), None)
    if hour is None and "RD" in sheet:  # gauges are read at 08:00 UTC
        hour = "HH"
        sheet = with_column(sheet, hour, np.full(len(sheet), 8))
    if hour:
        metadata = replace(metadata, time=("YYYYMMDD", hour), stamp="end", utc_offset=0)
    return described(sheet, _KNMI, metadata)


POWER_SIGNATURE = r"^\"?-BEGIN HEADER-.*\n.*POWER"
_POWER: ColumnMeanings = {
    "PRECTOTCORR": ("precipitation", "mm/d"),
    "PRECTOT": ("precipitation", "mm/d"),
    "T2M": ("t_mean", "degC"),
    "T2M_MIN": ("t_min", "degC"),
    "T2M_MAX": ("t_max", "degC"),
    "RH2M": ("humidity", "%"),
    "T2MDEW": ("dew_point", "degC"),
    "WS2M": ("wind", "m/s"),
    "WS10M": ("wind", "m/s"),
    "ALLSKY_SFC_SW_DWN": ("radiation", ""),  # its unit depends on the user community, so only the header knows
}


def read_power(text: str, path: Path, split: Split) -> Sheet:
    """Read a point file of NASA POWER, with or without its preamble."""
    preamble = re.search(r"-END HEADER-.*", text)
    return describe_power(split(blank_before(text, preamble.end() if preamble else 0)), text)


def describe_power(sheet: Sheet, head: str) -> Sheet:
    """A table of NASA POWER, with the units and the place that its preamble states."""
    preamble = head[: max(head.find("-END HEADER-"), 0)]
    stated_units = dict(re.findall(r"^(\w+) .*\((.+)\)[\s,;]*$", preamble, re.MULTILINE))
    meanings = {}
    for name, (key, unit) in _POWER.items():
        if key == "precipitation" and "HR" in sheet:
            unit = ""  # hourly rain has been served both per hour and per day
        meanings[name] = (key, stated_units.get(name, unit))
    metadata = Metadata(
        "nasa_power",
        missing=(-999,),
        time=tuple(name for name in ("YEAR", "DOY", "MO", "DY", "HR") if name in sheet),
        utc_offset=0 if "HR" in sheet and " in UTC" in preamble else None,
        latitude=number_after("latitude", head),
        elevation=number_after("region", head),  # "Average for 0.5 x 0.625 degree lat/lon region = 12.3 meters"
    )
    return described(sheet, meanings, metadata)


USCRN_SIGNATURE = rf"\A\d{{5}} \d{{8}} +\S+( +{NUMBER}){{8}} [RCU]( +{NUMBER}){{16}}\s"
_USCRN_DEPTHS = (5, 10, 20, 50, 100)
_USCRN_COLUMNS = [
    *("WBANNO", "LST_DATE", "CRX_VN", "LONGITUDE", "LATITUDE"),
    *(f"T_DAILY_{kind}" for kind in ("MAX", "MIN", "MEAN", "AVG")),
    *("P_DAILY_CALC", "SOLARAD_DAILY"),
    *(f"SUR_TEMP_DAILY_{kind}" for kind in ("TYPE", "MAX", "MIN", "AVG")),
    *(f"RH_DAILY_{kind}" for kind in ("MAX", "MIN", "AVG")),
    *(f"SOIL_{kind}_{depth}_DAILY" for kind in ("MOISTURE", "TEMP") for depth in _USCRN_DEPTHS),
]
_USCRN: ColumnMeanings = {
    "P_DAILY_CALC": ("precipitation", "mm"),
    "T_DAILY_MIN": ("t_min", "degC"),
    "T_DAILY_MAX": ("t_max", "degC"),
    "T_DAILY_AVG": ("t_mean", "degC"),
    "SOLARAD_DAILY": ("radiation", "MJ/m2/d"),
    "RH_DAILY_AVG": ("humidity", "%"),
    "RH_DAILY_MIN": ("humidity_min", "%"),
    "RH_DAILY_MAX": ("humidity_max", "%"),
} | {f"SOIL_MOISTURE_{depth}_DAILY": ("", "m3/m3") for depth in _USCRN_DEPTHS}


def read_uscrn(text: str, path: Path, split: Split) -> Sheet:
    """Read a daily file of the US Climate Reference Network, which has no header."""
    sheet = split(text, " ", _USCRN_COLUMNS)
    latitude = float(sheet.take(slice(1)).numbers("LATITUDE")[0])
    return described(sheet, _USCRN, Metadata("uscrn", missing=(-9999, -99), time=("LST_DATE",), latitude=latitude))


# One layout has the site on its first line and short records below. The other repeats the site in every record.
ISMN_SIGNATURE = (
    r"\A(.*( +-?\d+\.\d+){5}.*\n\s*\d{4}/\d\d/\d\d \d\d:\d\d +-?\d|(\d{4}/\d\d/\d\d \d\d:\d\d ){2}[A-Za-z])"
)
# The latitude, longitude and elevation, and the sensor's top and bottom in metres
_ISMN_SITE = rf"({NUMBER}) +({NUMBER}) +{NUMBER} +({NUMBER}) +({NUMBER})"
_ISMN_RECORD = re.compile(
    rf"(?P<time>\d{{4}}/\d\d/\d\d \d\d:\d\d) +(?:\d{{4}}/.*? {_ISMN_SITE} +)?(?P<value>\S+) *(?P<flag>\S*).*"
)


def read_ismn(text: str, path: Path, split: Split) -> Sheet:
    """Read a .stm file of the International Soil Moisture Network.

    Both layouts become time, theta, flag, depth (cm, the sensor's middle), latitude and longitude.
    """
    site = find(rf" {_ISMN_SITE}(?!\S)", text, path, "ISMN's site and depths")
    latitude, longitude, top, bottom = map(float, site.groups())
    records = []
    for line, content in enumerate(text.split("\n"), 1):
        if record := _ISMN_RECORD.fullmatch(" ".join(content.split())):
            records.append((line, record["time"], record["value"], record["flag"]))
        elif content.strip() and line > 1:
            raise InputError(f"{path.name}, line {line} is not an ISMN record")
    column, meaning = _ismn_variable(path.name)
    sheet = sheet_of_records(path.name, ["time", column, "flag"], records)
    constants = {"depth": 50 * (top + bottom), "latitude": latitude, "longitude": longitude}
    sheet = replace(
        sheet,
        columns=[*sheet.columns, *constants],
        cells=[*sheet.cells, *(np.full(len(sheet), value) for value in constants.values())],
    )
    metadata = Metadata("ismn", time=("time",), stamp="end", utc_offset=0)
    return described(sheet, {column: meaning, "depth": ("", "cm")}, metadata)


def _ismn_variable(file_name: str) -> tuple[str, tuple[str, str]]:
    """The name and meaning of the column of values, by the code in a file's name. Without one it is soil moisture."""
    code = re.search(r"_([a-z]+)_-?\d+\.\d+_", file_name)
    if not code or code[1] == "sm":
        return "theta", ("", "m3/m3")
    if code[1] == "p":
        return "precipitation", ("precipitation", "mm")
    return "value", ("", "")
