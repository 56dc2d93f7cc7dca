"""Rows for the keys that say how a file of weather is read.

These keys may stand in ``[forcing]``, in a series and in the reference evapotranspiration, so each `Case` becomes a
row for each of those tables. Its file is wrongly read, or refused, without its keys.
"""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from meaning.bases import GAUGE
from meaning.row import Containing, Row, refusal, within
from pytest import approx


@dataclass(frozen=True)
class Case:
    """A file with a column ``water`` in mm, the keys that it needs, and the mm of each day from ``start``."""

    claim: str
    keys: dict[str, Any]
    content: Any
    millimetres: list[float]
    start: str = "2020-06-01 00:00"
    name: str = "weather.csv"


def workbook(**sheets):
    """A function that writes these sheets, each a dictionary of columns."""

    def write(path):
        with pd.ExcelWriter(path) as book:
            for name, columns in sheets.items():
                pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)

    return write


def write_grid(path):
    """Two days on two by two cells. The north-west cell has 4 and 1 mm."""
    water = [[[2, 2], [4, 3]], [[2, 2], [1, 3]]]
    places = {"time": pd.date_range("2020-06-01", periods=2), "y": [100.0, 110.0], "x": [100.0, 110.0]}
    xr.Dataset({"water": (("time", "y", "x"), water)}, places).to_zarr(path, consolidated=False)


DATES = ["2020-06-01", "2020-06-02"]
PLAIN = "date,water\n2020-06-01,4\n2020-06-02,1\n"
WITH_A_GAP = "date,water\n2020-06-01,4\n2020-06-02,\n2020-06-03,\n2020-06-04,1\n"
# A logger's file, whose rows are stamped at the end. As a plain table, they are stamped at the start.
LOGGER = "TOA5,plot\nTIMESTAMP,water\nTS,mm\n,Tot\n2020-06-01 00:00,4\n2020-06-02 00:00,1\n"

ANY_TABLE = [
    Case("a file is read by its path", {"file": "other.csv"}, PLAIN, [4, 1], name="other.csv"),
    Case("the format table turns a known format off", {"format": "table"}, LOGGER, [4, 1]),
    Case("text is read in its encoding", {"encoding": "cp500"}, PLAIN.encode("cp500"), [4, 1]),
    Case("cells end at the separator", {"separator": "~"}, PLAIN.replace(",", "~"), [4, 1]),
    Case(
        "a workbook is read from its sheet",
        {"sheet": "new"},
        workbook(old={"date": DATES, "water": [2, 2]}, new={"date": DATES, "water": [4, 1]}),
        [4, 1],
        name="weather.xlsx",
    ),
    Case("names stand for a header", {"names": ["date", "other", "water"]}, "2020-06-01,2,4\n2020-06-02,2,1\n", [4, 1]),
    Case("a comma may be decimal", {"decimal": ","}, "date;water\n2020-06-01;4,125\n2020-06-02;1,250\n", [4.125, 1.25]),
    Case("a missing code is no value", {"missing": [7], "fill": "zero"}, PLAIN + "2020-06-03,7\n", [4, 1, 0]),
    Case("the day may come first", {"day_first": True}, "date,water\n01/06/2020,4\n02/06/2020,1\n", [4, 1]),
    Case("the month may come first", {"day_first": False}, "date,water\n06/01/2020,4\n06/02/2020,1\n", [4, 1]),
    Case("dates follow their format", {"date_format": "%y%d%m"}, "date,water\n200106,4\n200206,1\n", [4, 1]),
    Case(
        "times are converted to the zone",
        {"time_zone": "+03:00"},
        "date,water\n2020-06-01T00:00Z,4\n2020-06-02T00:00Z,1\n",
        [4, 1],
        start="2020-06-01 03:00",
    ),
    Case(
        "swapped dates are put right up to the twelfth",
        {"swapped_dates": True},
        "date,water\n2020-11-06,4\n2020-12-06,1\n2020-06-13,2\n",
        [4, 1, 2],
        start="2020-06-11 00:00",
    ),
]

ROWS_IN_TIME = [
    Case(
        "time is read from its column",
        {"time": "valid"},
        "date,valid,water\n2021-01-01,2020-06-01,4\n2021-01-02,2020-06-02,1\n",
        [4, 1],
    ),
    Case(
        "elapsed time counts in its unit from its origin",
        {"time_unit": "h", "origin": "2020-05-30"},
        "time,water\n48,4\n72,1\n",
        [4, 1],
    ),
    Case("a row may be stamped at its end", {"stamp": "end"}, PLAIN, [4, 1], start="2020-05-31 00:00"),
    Case(
        "a row lasts for its step",
        {"step": "24 h", "fill": "zero"},
        "date,water\n2020-06-01,4\n2020-06-03,1\n",
        [4, 0, 1],
    ),
    Case(
        "uneven rows last until the next",
        {"uneven": True},
        "date,water\n2020-06-01,4\n2020-06-02,1\n2020-06-03,6\n2020-06-06,2\n2020-06-07,3\n",
        [4, 1, 6 / 3, 6 / 3, 6 / 3, 2, 3],
    ),
    Case("rows may be sorted", {"sort": True}, "date,water\n2020-06-02,1\n2020-06-01,4\n2020-06-03,2\n", [4, 1, 2]),
    Case("the first of duplicates is kept", {"duplicates": "first"}, PLAIN + "2020-06-02,3\n", [4, 1]),
    Case("the last of duplicates is kept", {"duplicates": "last"}, PLAIN + "2020-06-02,3\n", [4, 3]),
    Case("a gap is filled with the previous value", {"fill": "previous"}, WITH_A_GAP, [4, 4, 4, 1]),
    Case("a gap as long as allowed is interpolated", {"fill": "interpolate", "max_gap": 2}, WITH_A_GAP, [4, 3, 2, 1]),
    Case(
        "one station is picked from the rows",
        {"station_column": "gauge", "only_station": "west"},
        "date,gauge,water\n2020-06-01,east,2\n2020-06-01,west,4\n2020-06-02,east,2\n2020-06-02,west,1\n",
        [4, 1],
    ),
    Case("a place picks the nearest cell of a grid", {"x": 102, "y": 108}, write_grid, [4, 1], name="weather.zarr"),
]

# These stand only in a series.
VALUES = [
    Case("a series is its column", {"column": "b"}, "date,water,b\n2020-06-01,2,4\n2020-06-02,2,1\n", [4, 1]),
    Case("a length is an amount in each row", {"unit": "0.1 in"}, PLAIN, [4 * 2.54, 2.54]),
    Case("a rate lasts through its row", {"unit": "mm/12h"}, PLAIN, [4 * 2, 1 * 2]),
    Case("scale multiplies a series", {"scale": 1.5}, PLAIN, [6, 1.5]),
    Case(
        "a running total is differenced",
        {"cumulative": True, "stamp": "end"},
        "date,water\n2020-06-01,10\n2020-06-02,14\n2020-06-03,15\n2020-06-04,17\n",
        [4, 1, 2],
    ),
    Case(
        "a daily running total starts again at midnight",
        {"cumulative": "daily", "stamp": "end"},
        "time,water\n2020-06-01 12:00,1\n2020-06-02 00:00,2\n2020-06-02 12:00,3\n2020-06-03 00:00,5\n",
        [2, 5],
    ),
    Case(
        "a running total may be reset at any time",
        {"cumulative": "resets", "stamp": "end"},
        "date,water\n2020-06-01,10\n2020-06-02,14\n2020-06-03,1\n2020-06-04,3\n",
        [4, 1, 2],
    ),
]

# For each table: the series whose file it describes, and the result that equals that series.
TABLES = {
    "forcing": ("forcing.precipitation", "infiltration"),
    "forcing.precipitation": ("forcing.precipitation", "infiltration"),
    "forcing.reference_evapotranspiration": ("forcing.reference_evapotranspiration", "transpiration"),
}


def row_of(case, table):
    series, result = TABLES[table]
    keys = within(table, case.keys)
    return Row(
        f"{table}: {case.claim}",
        keys=list(keys),
        study=GAUGE | {series: {"column": "water", "unit": "mm"}, f"{table}.file": case.name} | keys,
        files={case.name: case.content},
        read=lambda results: [pd.Timestamp(results.time.values[0]), 10 * results[result].diff("time")],
        expected=[pd.Timestamp(case.start), approx(case.millimetres, abs=1e-6)],
    )


def row_for_a_long_gap(table):
    series, _ = TABLES[table]
    keys = within(table, {"file": "weather.csv", "fill": "zero", "max_gap": 1.9})
    return Row(
        f"{table}: a longer gap than allowed is refused",
        keys=[f"{table}.max_gap"],
        study=GAUGE | {series: {"column": "water", "unit": "mm"}} | keys,
        files={"weather.csv": WITH_A_GAP},
        run=refusal,
        read=str,
        expected=Containing("longer than `max_gap`"),
    )


def row_for_members(table):
    series, result = TABLES[table]
    keys = within(table, {"file": "weather.csv", "member_column": "run"}) | {"forcing.members": ["wet", "dry"]}
    return Row(
        f"{table}: the listed members of a long table are the study's, in that order",
        keys=[f"{table}.member_column", "forcing.members"],
        study=GAUGE | {series: {"column": "water", "unit": "mm"}} | keys | {"members": 2},
        files={
            "weather.csv": "date,run,water\n" + "".join(f"{day},dry,1\n{day},mild,2\n{day},wet,3\n" for day in DATES)
        },
        read=lambda results: 10 * results[result].isel(time=-1),
        expected=approx([2 * 3, 2 * 1]),
    )


def row_for_a_constant(series):
    _, result = TABLES[series]
    return Row(
        f"{series}: a value is a constant, in its unit and times its scale",
        keys=[f"{series}.value", f"{series}.unit", f"{series}.scale"],
        study=GAUGE | {"forcing.days": 1, series: {"value": 0.1, "unit": "mm/h", "scale": 2}},
        read=lambda results: 10 * results[result][-1],
        expected=approx(0.1 * 24 * 2),
    )


ROWS = []
for table in TABLES:
    ROWS += [row_of(case, table) for case in ANY_TABLE + ROWS_IN_TIME]
    ROWS += [row_for_a_long_gap(table), row_for_members(table)]
    if table != "forcing":
        ROWS += [row_of(case, table) for case in VALUES]
        ROWS.append(row_for_a_constant(table))
