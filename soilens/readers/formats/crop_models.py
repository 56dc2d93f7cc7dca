"""The weather files of the crop models DSSAT, APSIM and AquaCrop."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.readers.cells import readings
from soilens.readers.dates import Dates, from_day_of_year, from_parts
from soilens.readers.formats.common import ColumnMeanings, Split, blank_before, described, find, with_column
from soilens.readers.formats.preamble import with_preamble
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet

_DATE = "calendar date"  # the column that is added to DSSAT's and AquaCrop's

DSSAT_SIGNATURE = r"^ *@ *DATE(?=.*\b(SRAD|TMAX|RAIN)\b)\s"
_DSSAT: ColumnMeanings = {
    "RAIN": ("precipitation", "mm"),
    "SRAD": ("radiation", "MJ/m2/d"),
    "TMIN": ("t_min", "degC"),
    "TMAX": ("t_max", "degC"),
    "WIND": ("wind", "km/d"),
    **dict.fromkeys(("DEWP", "TDEW"), ("dew_point", "degC")),
    **dict.fromkeys(("RHUM", "RH2M"), ("humidity", "%")),
}
_DSSAT_CELL = re.compile(
    r"-?[\d.,]+(?:[eE][-+]\d\d)?|(?![A-Za-z](?:[-\d.\s]|$))\S+"
)  # a lone letter is the flag of the number before it
_DSSAT_LAST_YEAR = 2040  # that two digits can mean at the start of a file


def read_dssat(text: str, path: Path, split: Split) -> Sheet:
    """Read a .WTH file: a line for the site, and days like 87001 whose cells lie under the ends of their names."""
    header = find(DSSAT_SIGNATURE, text, path, "the header that starts with @DATE")
    names = list(_ends_of_names(text[header.start() :].partition("\n")[0]))
    lines = []
    ends: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        content = line.partition("!")[0]
        cells = {}
        if content.lstrip().startswith("@"):
            ends = _ends_of_names(content)
        elif "DATE" in ends and content.strip() and not content.lstrip().startswith(("*", "$")):
            cells = _cells_under(ends, content, f"{path.name}, line {number}")
        lines.append("|".join(cells.get(name, "") for name in names) if cells else "")
    sheet = split("\n".join(lines), "|", ["@DATE", *names[1:]])

    site = _dssat_site(text, path.name)
    metadata = Metadata(
        "dssat",
        missing=(-99,),
        time=(_DATE,),
        latitude=site.get("LAT"),
        elevation=site.get("ELEV"),
        wind_height=site["WNDHT"] if site.get("WNDHT", 0) >= 0.5 else None,
    )
    return described(with_column(sheet, _DATE, _dssat_dates(sheet)), _DSSAT, metadata)


def _ends_of_names(header: str) -> dict[str, int]:
    """The position at which each name of a header ends."""
    return {name[0].upper(): name.end() for name in re.finditer(r"[^\s@]+", header.partition("!")[0])}


def _cells_under(ends: dict[str, int], line: str, where: str) -> dict[str, str]:
    """A line's cells by name: in order if all are there, or else each under the name that ends nearest to it."""
    cells = list(_DSSAT_CELL.finditer(line))
    if len(cells) == len(ends):
        return {name: cell[0] for name, cell in zip(ends, cells, strict=True)}
    by_name: dict[str, str] = {}
    for cell in cells:
        distance, name = min((abs(end - cell.end()), name) for name, end in ends.items())
        if distance > 2 or name in by_name:
            raise InputError(f"{where}: '{cell[0]}' stands under no name of the header; mark an empty cell with -99")
        by_name[name] = cell[0]
    return by_name


def _dssat_site(text: str, name: str) -> dict[str, float]:
    """The numbers in the line below ``@ INSI``, without those that are missing."""
    site = re.search(r"(?m)^( *@ *INSI.*)\n\s*?^( *)(\S+)(.*)", text[:20_000].replace("\xa0", " "))
    if not site:
        return {}
    _, *numbered = _ends_of_names(site[1]).items()
    try:
        cells = _cells_under(dict(numbered), " " * len(site[2] + site[3]) + site[4], name)
    except InputError:
        return {}  # a method that needs the place asks for it
    numbers = {key: next(iter(readings(cell).values()), -99) for key, cell in cells.items()}
    return {key: number for key, number in numbers.items() if number != -99}


def _dssat_dates(sheet: Sheet) -> Dates:
    """Dates from a year of two or four digits that is followed by the day of the year."""
    year, day = np.divmod(sheet.numbers(sheet.columns[0]), 1000)
    if year.max() < 100:
        century = 2000 if 2000 + year[0] <= _DSSAT_LAST_YEAR else 1900
        year = century + year + 100 * np.cumsum(np.diff(year, prepend=year[0]) < -50)
    dates = from_day_of_year(year, day)
    sheet.refuse_first(np.isnat(dates), "the date is not a year and its day, such as 87001 or 1987001")
    return dates


APSIM_SIGNATURE = r"^ *\[weather\.met\.weather]"
_APSIM: ColumnMeanings = {
    "rain": ("precipitation", "mm"),
    "radn": ("radiation", "MJ/m2/d"),
    "mint": ("t_min", "degC"),
    "maxt": ("t_max", "degC"),
    "vp": ("vapour_pressure", "hPa"),
}


def read_apsim(text: str, path: Path, split: Split) -> Sheet:
    """Read a .met file: constants such as the latitude, a line of names, and one of units that never differ."""
    header = re.search(r"(?m)^(?P<names>[ \t]*\w[^=,;\n]*)\n\s*\(.*", text)
    if header is None:  # it was saved in another layout
        return with_preamble(split(text), text[:5000])
    rows = re.sub(r"!.*", "", blank_before(text, header.end()))
    sheet = with_preamble(split(rows, " ", header["names"].partition("!")[0].split()), text[: header.start()])
    time = ("year", "day") if "year" in sheet and "day" in sheet else ()
    return described(sheet, _APSIM, replace(sheet.metadata, format="apsim", time=time, names_are_free=True))


# The kind of record and the first day, month and year, each before a colon; then the names above a double line
AQUACROP_SIGNATURE = r"^ *([123])[ \t]+:.*\s+(\d\d?)[ \t]+:.*\s+(\d\d?)[ \t]+:.*\s+(\d{4})[ \t]+:.*\s+(\S.*)\s+={5,}.*"
_AQUACROP: dict[str, ColumnMeanings] = {
    "rain": {"Rain": ("precipitation", "mm")},
    "eto": {"ETo": ("reference_evapotranspiration", "mm/d")},
    "tmin": {"Tmin": ("t_min", "degC"), "Tmax": ("t_max", "degC")},
}


def read_aquacrop(text: str, path: Path, split: Split) -> Sheet:
    """Read a .PLU, .ETo or .Tnx file, whose rows are the days, thirds of months or months from a first date on."""
    top = find(AQUACROP_SIGNATURE, text, path, "AquaCrop's lines with the first date")
    kind, day, month, year = map(int, top.groups()[:4])
    meanings = next((columns for word, columns in _AQUACROP.items() if word in top[5].lower()), None)
    if meanings is None:
        raise InputError(f"{path.name} holds '{top[5].strip()}', which is not AquaCrop's Rain, ETo or Tmin and Tmax")
    sheet = split(blank_before(text, top.end()), " ", list(meanings))
    edges = _aquacrop_edges(kind, from_parts([year], month, day)[0], len(sheet))
    if np.isnat(edges[0]):
        raise InputError(f"{path.name} begins on day {day} of month {month} of {year}, which is no date")
    last_step = (edges[-1] - edges[-2]) / np.timedelta64(1, "D")
    metadata = Metadata("aquacrop", time=(_DATE,), stamp="start", uneven=True, last_step=last_step)
    return described(with_column(sheet, _DATE, edges[:-1]), meanings, metadata)


def _aquacrop_edges(kind: int, first: np.datetime64, count: int) -> Dates:
    """The dates that bound so many rows of days (kind 1), thirds of a month (2) or months (3)."""
    steps = np.arange(count + 1)
    if kind == 1 or np.isnat(first):
        return first + steps.astype("timedelta64[D]")
    month = first.astype("datetime64[M]")
    if kind == 3:
        return (month + steps).astype("datetime64[ms]")
    thirds = steps + min(int((first - month) / np.timedelta64(10, "D")), 2)
    return (month + thirds // 3).astype("datetime64[ms]") + (10 * (thirds % 3)).astype("timedelta64[D]")
