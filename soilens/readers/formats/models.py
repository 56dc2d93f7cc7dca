"""The weather files of other models: SWAP, the CABO crop models and HYDRUS-1D."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilens.errors import InputError
from soilens.readers.formats.common import NUMBER, Columns, Split, blank_before, described, find, stated
from soilens.readers.sheet import Sheet
from soilens.readers.text import read_text

_SWAP: Columns = {
    "Rain": ("precipitation", "mm"),
    "ETref": ("reference_evapotranspiration", "mm"),
    "Rad": ("radiation", "kJ/m2/d"),
    "Tmin": ("t_min", "degC"),
    "Tmax": ("t_max", "degC"),
    "Hum": ("vapour_pressure", "kPa"),
    "Wind": ("wind", "m/s"),
}


def swap(sheet: Sheet, text: str) -> Sheet:
    site = {"latitude": stated("latitude", text), "elevation": stated("altitude", text)}
    return described(sheet, "swap", _SWAP, (-99.9, -99), time=["YYYY", "MM", "DD"], station_column="Station", **site)


def cabo(text: str, path: Path, split: Split) -> Sheet:
    site = find(rf"^ *{NUMBER} +({NUMBER}) +({NUMBER}) +({NUMBER}) +({NUMBER}) *$", text, path, "CABO's site line")
    rows = re.sub(r"(?m)^ *-999 .*", "", blank_before(text, site.end()))  # station -999 marks a line of status codes
    sheet = split(rows, " ", ["station", "year", "day", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain"])
    sunshine = float(site[3]) > 0 and float(site[4]) > 0  # positive Ångström coefficients: hours, not radiation
    columns = {**_SWAP, "Rad": ("", "h")} if sunshine else _SWAP
    keys = {"time": ["year", "day"], "latitude": float(site[1]), "elevation": float(site[2])}
    return described(sheet, "cabo", columns, (-99,), **keys)


def hydrus(text: str, path: Path, split: Split) -> Sheet:
    start = find(r"^ *tAtm\b", text, path, "the header that starts with tAtm").start()
    header, _, rows = text[start:].partition("\n")
    rows = re.split(r"(?im)^ *end", rows)[0]
    names = header.split()[: len(rows.strip().partition("\n")[0].split())]  # RootDepth is named but often absent
    sheet = split("\n" * (text.count("\n", 0, start) + 1) + rows, " ", names or header.split())
    length, time, begins = "cm", "d", None
    doubt: str | None = f"{path.name} states no units and no SELECTOR.IN lies beside it, so cm and days are assumed"
    for selector in path.parent.glob("[Ss][Ee][Ll][Ee][Cc][Tt][Oo][Rr].[Ii][Nn]"):
        settings = read_text(selector)
        length, time = find(r"^ *LUnit.*\n\s*(\w+)\s+(\w+)", settings, selector, "its units").groups()
        doubt = None
        with suppress(InputError, ValueError):
            begins = float(find(r"^ *tInit.*\n\s*(\S+)", settings, selector, "tInit")[1])
    keys = {"Prec": "precipitation", "rSoil": "potential_evaporation", "rRoot": "potential_transpiration"}
    if re.search(r"(?im)^ *\w+ +\w+ +lLa[iy]\b.*\n\s*\w+ +\w+ +t\b", text):
        keys |= {"rSoil": "", "rRoot": ""}
        doubt = f"{path.name} uses HYDRUS's leaf area option, so rSoil and rRoot are not read unless they are named"
    columns = {name: (key, f"{length}/{time}") for name, key in keys.items()} | {"hB": ("", length), "tAtm": ("", time)}
    sheet = described(sheet, "hydrus", columns, time=["tAtm"], stamp="end", uneven=True)
    ends = sheet.numbers("tAtm")
    if begins is None and (ends.size == 1 or (np.ptp(np.diff(ends)) > 0 and ends[0] <= np.diff(ends).max())):
        begins = 0.0  # HYDRUS's default. Equal steps that begin later, at day 91 say, belong to a later start.
    return replace(sheet, known=replace(sheet.known, begins=begins, doubt=doubt))
