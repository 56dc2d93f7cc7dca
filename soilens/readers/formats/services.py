"""Plain tables from services that leave their units or times unsaid: DWD, Météo-France, GSOD, Daymet, Open-Meteo."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.readers.formats.common import ColumnMeanings, Split, blank_before, described, find, with_column
from soilens.readers.formats.preamble import with_preamble
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet

_DWD: ColumnMeanings = {
    **dict.fromkeys(("RSK", "RS", "R1", "RWS_10"), ("precipitation", "mm")),
    **dict.fromkeys(("TMK", "TT_TU", "TT_10"), ("t_mean", "degC")),
    **dict.fromkeys(("UPM", "RF_TU", "RF_10"), ("humidity", "%")),
    "TNK": ("t_min", "degC"),
    "TXK": ("t_max", "degC"),
    "VPM": ("vapour_pressure", "hPa"),
    "FM": ("wind", "m/s"),
}


def describe_dwd(sheet: Sheet, head: str) -> Sheet:
    """A station of the German weather service. Rows of less than a day are stamped at their end."""
    metadata = Metadata("dwd", missing=(-999,), time=("MESS_DATUM",), station_column="STATIONS_ID", wind_height=10)
    first = sheet.strings("MESS_DATUM", slice(1))[0]
    if first.isdecimal() and len(first) > len("yyyymmdd"):
        is_utc = first >= "2000"  # some earlier records are in Central European Time
        metadata = replace(metadata, stamp="end", utc_offset=0 if is_utc else None)
    return described(sheet, _DWD, metadata)


_METEO_FRANCE: ColumnMeanings = {
    **dict.fromkeys(("RR", "RR1"), ("precipitation", "mm")),
    **dict.fromkeys(("TM", "T"), ("t_mean", "degC")),
    **dict.fromkeys(("FFM", "FF"), ("wind", "m/s")),
    "TN": ("t_min", "degC"),
    "TX": ("t_max", "degC"),
}


def is_meteo_france(sheet: Sheet) -> bool:
    """Whether a table has Météo-France's columns for the station, and for the day or the hour."""
    return "NUM_POSTE" in sheet and ("AAAAMMJJ" in sheet or "AAAAMMJJHH" in sheet)


def describe_meteo_france(sheet: Sheet, head: str) -> Sheet:
    """The daily or hourly stations of a French department. An hour's rain is stamped at its end."""
    metadata = Metadata("meteo_france", time=("AAAAMMJJ",), station_column="NUM_POSTE", wind_height=10)
    if "AAAAMMJJHH" in sheet:
        is_overseas = re.fullmatch(r"9[78]\d{6}", sheet.strings("NUM_POSTE", slice(1))[0])  # and so in local time
        metadata = replace(metadata, time=("AAAAMMJJHH",), stamp="end", utc_offset=None if is_overseas else 0)
    return described(sheet, _METEO_FRANCE, metadata)


GSOD_COLUMNS = ("STATION", "DATE", "PRCP", "MAX", "MIN", "FRSHTT")
_FEW_DAYS = 0.05  # of a record
_GSOD: ColumnMeanings = {
    "PRCP": ("precipitation", "in"),
    "TEMP": ("t_mean", "degF"),
    "MIN": ("t_min", "degF"),
    "MAX": ("t_max", "degF"),
    "DEWP": ("dew_point", "degF"),
}


def describe_gsod(sheet: Sheet, head: str) -> Sheet:
    """NOAA's Global Summary of the Day, which is in inches and degrees Fahrenheit wherever the station is."""
    metadata = Metadata("gsod", missing=(99.99, 999.9, 9999.9), time=("DATE",), station_column="STATION")
    return described(sheet, _GSOD, replace(metadata, cautions=_unreported_rain(sheet)))


def _unreported_rain(sheet: Sheet) -> dict[str, str]:
    """A caution if GSOD has 0 on many days for which a station reported no amount."""
    if "PRCP_ATTRIBUTES" not in sheet:
        return {}
    share = np.isin(sheet.text("PRCP_ATTRIBUTES"), ("H", "I")).mean()
    if share <= _FEW_DAYS:
        return {}
    problem = f"{share:.0%} of the days in {sheet.name} have 0 for rain that was not reported (flag H or I)"
    return {sheet.columns[sheet.index("PRCP")]: f"{problem}, so its totals may be too low"}


DAYMET_SIGNATURE = r"Daymet Software Version"


def read_daymet(text: str, path: Path, split: Split) -> Sheet:
    """Read a pixel of Daymet, whose leap years lack 31 December and whose radiation is that of daylight alone."""
    sheet = with_preamble(split(text), text[:5000])
    cautions = {}
    if "srad" in sheet:
        column = sheet.columns[sheet.index("srad")]
        cautions[column] = f"Daymet's {column} is the mean over the hours of daylight, not over the day"
        with suppress(InputError):  # without the length of the day there is no remedy
            daily = sheet.numbers("srad", missing_ok=True) * sheet.numbers("dayl", missing_ok=True) / 1e6
            sheet = with_column(sheet, "daily_srad (MJ/m2/d)", daily)
            cautions[column] += '; read `column = "daily_srad"`'
    return replace(sheet, metadata=replace(sheet.metadata, format="daymet", calendar="daymet", cautions=cautions))


OPEN_METEO_SIGNATURE = r"^.*\butc[_ ]offset[_ ]seconds\b.*"
_OPEN_METEO_PLACE = ("latitude", "elevation", "utc_offset_seconds")


def read_open_meteo(text: str, path: Path, split: Split) -> Sheet:
    """Read a download of Open-Meteo, which has its place above the table. An hour's rain is stamped at its end."""
    site = find(OPEN_METEO_SIGNATURE, text, path, "the header of its place")
    header = re.compile(r"(?mi)^.*\btime\b").search(text, site.end(), site.end() + 5000)
    if header is None:  # some other table that has such a column
        return split(text)
    sheet = split(blank_before(text, header.start()))
    metadata = Metadata("open_meteo")
    utc_offset = None
    with suppress(InputError):  # a spreadsheet may have changed these lines beyond recognition
        place = split(text[site.start() : header.start()])
        latitude, elevation, seconds = (place.numbers(name)[0] for name in _OPEN_METEO_PLACE)
        metadata = replace(metadata, latitude=float(latitude), elevation=float(elevation))
        utc_offset = float(seconds) / 3600
    first_times = (cell for column in sheet.time_columns() for cell in sheet.strings(column, slice(24)))
    times_of_day = {clock for cell in first_times for clock in re.findall(r"\d+:\d\d", cell)[:1]}
    if len(times_of_day) > 1:
        metadata = replace(metadata, stamp="end", utc_offset=utc_offset)
    return replace(sheet, metadata=metadata)
