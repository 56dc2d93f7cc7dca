"""A SWAP project's weather: one .met file or a file for each year, with rows for days or for parts of a day."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.clock import SECONDS_PER_DAY
from soilens.errors import InputError
from soilens.readers.projects import ProjectError, read_lines
from soilens.readers.projects.swap.input_file import Days, InputFile
from soilens.readers.projects.swap.project import Project
from soilens.readers.sheet import Sheet
from soilens.readers.tables import read_table

_LIMITS = {
    "Rain": (0, 1000),  # mm
    "ETref": (-1e-5, 100),  # mm
    "Rad": (0, 5e6),  # kJ/m2
    "Tmin": (-60, 50),  # degC
    "Tmax": (-60, 60),
    "Temp": (-60, 60),
    "Hum": (0, 10),  # kPa
    "Wind": (0, 150),  # m/s
    "Wet": (0, 1),  # the share of the day with rain
}
# How the parts of a day make up its value, where that is not their mean.
_OVER_A_DAY: dict[str, Callable[..., Array]] = {"Tmin": np.min, "Tmax": np.max, "Rad": np.sum}


@dataclass(frozen=True)
class RainEvents:
    """Rain in steps of any length: their edges in days since the run's start, and the mm in each."""

    edges: Array
    amounts: Array


class Weather:
    """The weather of a run's days, in the files' units. A column is checked when it is asked for."""

    def __init__(self, project: Project) -> None:
        self._project = project
        main = project.main
        self.is_detailed = main.integer("SWETR", 0, 1) == 0 and main.is_on("SWMETDETAIL")
        self.rain_option = 0 if self.is_detailed else main.integer("SWRAIN", 0, 3, default=0)

    def daily(self, column: str) -> Array:
        """One of Rain, ETref, Rad, Tmin, Tmax, Hum, Wind and Wet, for each day."""
        if column == "Rain" and self.events:
            fallen = np.concatenate([[0], np.cumsum(self.events.amounts)])
            return np.diff(np.interp(np.arange(len(self._project.days) + 1), self.events.edges, fallen))
        if self.is_detailed:
            parts = self._parts_of_days("Temp" if column in ("Tmin", "Tmax") else column)
            return _OVER_A_DAY.get(column, np.mean)(parts, axis=1)
        return np.concatenate([_checked(sheet, column) for sheet in self._sheets])

    @property
    def temperature(self) -> Array:
        """The mean of each day's Tmin and Tmax."""
        return (self.daily("Tmin") + self.daily("Tmax")) / 2

    @cached_property
    def events(self) -> RainEvents | None:
        """The rain, if the project gives it in steps below a day."""
        if self.is_detailed:
            parts = self._parts_of_days("Rain")
            return RainEvents(np.arange(parts.size + 1) / parts.shape[1], parts.ravel())
        return self._rain_files() if self.rain_option == 3 else None

    def _years(self) -> list[tuple[str, Days]]:
        """For each year of the run, the extension of its file and its days."""
        days = self._project.days
        years = days.astype("datetime64[Y]").astype(int) + 1970
        return [(f".{year % 1000:03}", days[years == year]) for year in np.unique(years)]

    @cached_property
    def _sheets(self) -> list[Sheet]:
        """The rows of the run's days, from each file in turn."""
        project = self._project
        is_one_file = project.main.text("METFIL").lower().endswith(".met")
        files = [("", project.days)] if is_one_file else self._years()
        return [_rows_on(project.path("METFIL", suffix, "PATHATM"), days) for suffix, days in files]

    @cached_property
    def _detailed_files(self) -> list[tuple[InputFile, NDArray[np.bool_]]]:
        """Each year's file, and which of its rows belong to the run."""
        count = self._project.main.integer("NMETDETAIL", 1, 96)
        files = []
        for suffix, days in self._years():
            file = self._project.file("METFIL", suffix, "PATHATM")
            dates = file.dates("DATE")
            used = (days[0] <= dates) & (dates <= days[-1])
            if not np.array_equal(dates[used], np.repeat(days, count)):
                raise file.error("DATE", f"each day from {days[0]} to {days[-1]} needs {count} rows, in order")
            files.append((file, used))
        return files

    def _parts_of_days(self, column: str) -> Array:
        """A column of detailed weather, as [day, part]."""
        values = [
            file.numbers(column.upper(), *_LIMITS[column], len(used))[used] for file, used in self._detailed_files
        ]
        return np.concatenate(values).reshape(len(self._project.days), -1)

    def _rain_files(self) -> RainEvents:
        """Each row of a rain file has what fell since the row before."""
        days = self._project.days
        times, amounts = [], []
        for suffix, _ in self._years():
            file = self._project.file("RAINFIL", suffix, "PATHATM")
            amounts.append(file.numbers("AMOUNT", *_LIMITS["Rain"]))
            count = len(amounts[-1])
            months = 12 * (np.array(file.integers("YEAR", 1, 9999, count)) - 1970) + file.integers(
                "MONTH", 1, 12, count
            )
            firsts = (months - 1).astype("datetime64[M]").astype("datetime64[D]")
            elapsed = (firsts - days[0]).astype(float) + file.integers("DAY", 1, 31, count) - 1
            times.append(elapsed + file.numbers("TIME", 0, 1, count))
            file.require("TIME", np.diff(times[-1], prepend=-np.inf) >= 0, "is before the row above it")
        ends = np.maximum.accumulate(np.concatenate(times))
        # Whole seconds, so that the stamps can be written
        edges = np.unique(np.round(np.clip([0, *ends, len(days)], 0, len(days)) * SECONDS_PER_DAY)) / SECONDS_PER_DAY
        fallen = np.interp(edges, [np.floor(ends[0]) - 1e-9, *ends], [0, *np.cumsum(np.concatenate(amounts))])
        return RainEvents(edges, np.diff(fallen))


def _rows_on(path: Path, days: Days) -> Sheet:
    """The rows of a daily file for these days, each of which it must have once."""
    with _at_record(path, "a day's row"):
        sheet = read_table(path)
    _require_columns(sheet, "YYYY", "MM", "DD")
    with _at_record(sheet.name, "DD MM YYYY"):
        dates = sheet.times(["YYYY", "MM", "DD"]).astype("datetime64[D]")
    used = (days[0] <= dates) & (dates <= days[-1])
    rows, dates = sheet.take(used), dates[used]
    expected = days[0] + np.arange(len(dates))
    if (dates != expected).any():
        row = int(np.argmax(dates != expected))
        raise _error(rows, row, "DD MM YYYY", f"the date is {dates[row]}, where the run needs {expected[row]}")
    if len(dates) < len(days):
        raise _error(sheet, -1, "DD MM YYYY", f"the weather ends without {days[len(dates)]}; is the file cut off?")
    return rows


def _checked(sheet: Sheet, column: str) -> Array:
    _require_columns(sheet, column)
    with _at_record(sheet.name, column):
        values = sheet.numbers(column)
    low, high = _LIMITS[column]
    outside = (values < low) | (values > high)
    if outside.any():
        row = int(np.argmax(outside))
        raise _error(sheet, row, column, f"{values[row]:g} is not between {low:g} and {high:g}")
    return values


@contextmanager
def _at_record(file: Path | str, record: str) -> Iterator[None]:
    """Give the table reader's errors their record, and drop its advice, which is about keys of a study."""
    try:
        yield
    except InputError as error:
        if found := re.search(r", line (\d+):? ([^;]*)", str(error)):
            raise ProjectError(file, int(found[1]), record, found[2]) from None
        if isinstance(file, Path) and (found := re.search(r"has no (header|rows)[^;]*", str(error))):
            is_text = [bool(line.strip()) and not line.lstrip().startswith("*") for line in read_lines(file)]
            raise ProjectError(file, int(np.argmax([*is_text, True])) + 1, "the header", f"it {found[0]}") from None
        raise


def _require_columns(sheet: Sheet, *columns: str) -> None:
    for column in columns:
        if column not in sheet:
            raise _error(sheet, 0, column, "the header above this line has no such column")


def _error(sheet: Sheet, row: int, record: str, problem: str) -> ProjectError:
    return ProjectError(sheet.name, int(sheet.lines[row]) if len(sheet) else 1, record, problem)
