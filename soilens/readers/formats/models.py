"""The weather files of other models: SWAP, the CABO crop models and HYDRUS-1D."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.readers.formats.common import NUMBER, ColumnMeanings, Split, blank_before, described, find, number_after
from soilens.readers.metadata import Metadata
from soilens.readers.sheet import Sheet
from soilens.readers.text import read_text

SWAP_COLUMNS = ("Station", "DD", "MM", "YYYY", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain", "ETref")
_SWAP: ColumnMeanings = {
    "Rain": ("precipitation", "mm"),
    "ETref": ("reference_evapotranspiration", "mm"),
    "Rad": ("radiation", "kJ/m2/d"),
    "Tmin": ("t_min", "degC"),
    "Tmax": ("t_max", "degC"),
    "Hum": ("vapour_pressure", "kPa"),
    "Wind": ("wind", "m/s"),
}


def describe_swap(sheet: Sheet, head: str) -> Sheet:
    """A .met file of SWAP, with the place that its comments state."""
    metadata = Metadata(
        "swap",
        missing=(-99.9, -99),
        time=("YYYY", "MM", "DD"),
        station_column="Station",
        latitude=number_after("latitude", head),
        elevation=number_after("altitude", head),
        wind_height=10,  # SWAP's default for ALTW, and that of the KNMI stations from which most such files are made
    )
    return described(sheet, _SWAP, metadata)


# Comments, the site's line of five numbers, and a first day
CABO_SIGNATURE = rf"^\*.*\n\s*{NUMBER}( +{NUMBER}){{4}} *\n((\*.*| *)\n)* *-?\d+ +\d{{4}} +\d+( +{NUMBER}){{6}} *$"


def read_cabo(text: str, path: Path, split: Split) -> Sheet:
    """Read a year of CABO weather, whose columns have no header and mean what SWAP's do."""
    site = find(rf"^ *{NUMBER} +({NUMBER}) +({NUMBER}) +({NUMBER}) +({NUMBER}) *$", text, path, "CABO's site line")
    latitude, elevation, angstrom_a, angstrom_b = map(float, site.groups())
    rows = re.sub(r"(?m)^ *-999 .*", "", blank_before(text, site.end()))  # station -999 marks a line of status codes
    sheet = split(rows, " ", ["station", "year", "day", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain"])
    meanings = dict(_SWAP)
    if angstrom_a > 0 and angstrom_b > 0:  # the file then has hours of sunshine, not radiation
        meanings["Rad"] = ("", "h")
    metadata = Metadata("cabo", missing=(-99,), time=("year", "day"), latitude=latitude, elevation=elevation)
    return described(sheet, meanings, metadata)


HYDRUS_SIGNATURE = r"^\*\*\* BLOCK I: ATMOSPHERIC"
_HYDRUS_LEAF_AREA_IS_ON = re.compile(r"(?im)^ *\w+ +\w+ +lLa[iy]\b.*\n\s*\w+ +\w+ +t\b")


@dataclass(frozen=True)
class _Selector:
    """What the SELECTOR.IN of a HYDRUS-1D project says about its weather: the units, and the time of the start."""

    length_unit: str = "cm"
    time_unit: str = "d"
    start: float | None = None


def read_hydrus(text: str, path: Path, split: Split) -> Sheet:
    """Read an ATMOSPH.IN, with the units and the start of the SELECTOR.IN beside it."""
    sheet = _hydrus_rows(text, path, split)
    warning = None
    selector = _selector_beside(path)
    if selector is None:
        selector = _Selector()
        warning = f"{path.name} states no units and no SELECTOR.IN lies beside it, so cm and days are assumed"
    series = {"Prec": "precipitation", "rSoil": "potential_evaporation", "rRoot": "potential_transpiration"}
    if _HYDRUS_LEAF_AREA_IS_ON.search(text):
        series |= {"rSoil": "", "rRoot": ""}
        warning = f"{path.name} uses HYDRUS's leaf area option, so rSoil and rRoot are not read unless they are named"
    meanings = {name: (key, f"{selector.length_unit}/{selector.time_unit}") for name, key in series.items()}
    meanings |= {"hB": ("", selector.length_unit), "tAtm": ("", selector.time_unit)}
    sheet = described(sheet, meanings, Metadata("hydrus", time=("tAtm",), stamp="end", uneven=True, warning=warning))
    ends = sheet.numbers("tAtm")
    begins = _hydrus_default_start(ends) if selector.start is None else selector.start
    return replace(sheet, metadata=replace(sheet.metadata, begins=begins))


def _hydrus_rows(text: str, path: Path, split: Split) -> Sheet:
    """The table between the header that starts with tAtm and the line that starts with "end"."""
    start = find(r"^ *tAtm\b", text, path, "the header that starts with tAtm").start()
    header, _, rows = text[start:].partition("\n")
    rows = re.split(r"(?im)^ *end", rows)[0]
    names = header.split()
    if width := len(rows.strip().partition("\n")[0].split()):
        names = _hydrus_names(names, width)
    lines_above = text.count("\n", 0, start) + 1
    return split("\n" * lines_above + rows, " ", names)


def _hydrus_names(names: list[str], width: int) -> list[str]:
    """A name for each cell of a row. RootDepth is named but often absent, and only the first solute's pair is named."""
    if width <= len(names):
        return names[:width]
    names = [name for name in names if name != "RootDepth"]
    return names + [f"column {number}" for number in range(len(names) + 1, width + 1)]


def _selector_beside(path: Path) -> _Selector | None:
    selector = None
    start = None
    for file in path.parent.glob("[Ss][Ee][Ll][Ee][Cc][Tt][Oo][Rr].[Ii][Nn]"):
        text = read_text(file)
        length_unit, time_unit = find(r"^ *LUnit.*\n\s*(\w+)\s+(\w+)", text, file, "its units").groups()
        with suppress(InputError, ValueError):
            start = float(find(r"^ *tInit.*\n\s*(\S+)", text, file, "tInit")[1])
        selector = _Selector(length_unit, time_unit, start)
    return selector


def _hydrus_default_start(ends: Array) -> float | None:
    """0, as in HYDRUS, if the rows' times fit that. Equal steps that begin at day 91, say, belong to a later start."""
    if ends.size == 1:
        return 0.0
    steps = np.diff(ends)
    return 0.0 if np.ptp(steps) > 0 and ends[0] <= steps.max() else None
