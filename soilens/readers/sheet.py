"""A table of any origin, whose columns are read as numbers, text or times, with messages that name the row."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning, suggest
from soilens.readers import dates
from soilens.readers.cells import BLANKS, as_text, decimal_marks, readings, undeclared_codes
from soilens.readers.known import Known, Spelling
from soilens.readers.text import folded

_UNIT_IN_NAME = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_TIME_NAMES = {
    "date": "datetime timestamp timestamps validtime date datum fecha dates yyyymmdd yyyymmddhh aaaammjj",
    "clock": "time tijd zeit uhrzeit heure hora times",
    "year": "year yyyy yr jaar jahr",
    "month": "month mm mo mon mnth maand monat",
    "day": "day dd dy dag tag",
    "day_of_year": "doy dayofyear yday jday julianday",
    "hour": "hour hh hr uur stunde hhmm",
    "minute": "minute min",
    "second": "second sec",
}
_TIME_WORD = re.compile("dat[eu]|time|fecha", re.IGNORECASE)
_TIME_PART = {name: part for part, names in _TIME_NAMES.items() for name in names.split()}


@dataclass(frozen=True)
class Sheet:
    """Named columns of equal length. Names are matched whatever their case, spaces and unit in brackets."""

    name: str
    columns: list[str]
    cells: list[NDArray[Any]]
    lines: NDArray[np.int64]
    line_word: str = "line"
    units: Mapping[str, str] = field(default_factory=dict)
    other_names: Sequence[Sequence[str]] = ()
    known: Known = field(default_factory=Known)
    spelling: Spelling = field(default_factory=Spelling)
    _times: dict[tuple[str, ...], Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: object) -> bool:
        return bool(self._matches(str(column)))

    def where(self, row: int) -> str:
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def take(self, rows: NDArray[Any] | slice) -> Self:
        return replace(self, cells=[cells[rows] for cells in self.cells], lines=self.lines[rows])

    def unit(self, column: str) -> str | None:
        """The unit that the file or its format states for a column."""
        name = self.columns[self.index(column)]
        bracketed = _UNIT_IN_NAME.fullmatch(name)
        return self.units.get(name) or (bracketed[2] if bracketed else None)

    def text(self, column: str) -> NDArray[np.str_]:
        return self._strings(column).astype(str)

    def numbers(self, column: str, *, missing_ok: bool = False, rows: NDArray[Any] | None = None) -> Array:
        """A column as floats. Empty cells and declared codes are NaN with ``missing_ok``, and errors without."""
        if rows is None:
            return self._numbers(column, missing_ok, self)
        cells = [self.cells[self.index(column)][rows]]
        part = replace(self, columns=[column], cells=cells, lines=self.lines[rows], other_names=())
        return part._numbers(column, missing_ok, self)

    def _numbers(self, column: str, missing_ok: bool, whole: "Sheet") -> Array:
        cells = self.cells[self.index(column)]
        values = cells.astype(float) if cells.dtype.kind in "biuf" else self._parsed(column, whole)
        codes = [code for code in (*self.known.missing, *(self.spelling.missing or ())) if not isinstance(code, str)]
        for code in codes:
            values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan
        self._refuse(np.abs(values) > 1e100, column, "is too large to be a measurement")
        if self.spelling.missing is None:
            self._refuse(
                undeclared_codes(values),
                column,
                "looks like a code for a missing value; list it in `missing`, or set `missing = []` if it is real",
            )
        if self.in_tenths(column):
            problem = f'should be in whole tenths, as the format {self.known.format} has it; or set `format = "table"`'
            self._refuse(values % 1 > 0, column, problem)
            values[(values == -1) & (folded(column) in self.known.keys.get("traces", ()))] = 0
            values /= 10
        if not missing_ok and np.isnan(values).any():
            raise InputError(f"{self.where(int(np.argmax(np.isnan(values))))}: {column} has no value")
        return values

    def in_tenths(self, column: str) -> bool:
        """Whether the file holds tenths, which `numbers` turns into whole units."""
        return folded(column) in self.known.tenths

    def time_columns(self) -> list[str]:
        """The columns that hold the time, by the format or by their names; none if that is not clear."""
        return list(self.known.keys.get("time") or self._named_time)

    @cached_property
    def _named_time(self) -> list[str]:
        named: dict[str | None, str] = {}
        for column in self.columns:
            named.setdefault(_time_part(column), column)
        for parts in (("year", "month", "day"), ("year", "day_of_year"), ("year", "day"), ("date",), ("year", "month")):
            if all(part in named for part in parts) and ("date" not in named or len(parts) != 2):
                finer = ["clock"] if "clock" in named else ["hour", "minute", "second"] if "hour" in named else []
                if parts == ("date",) and (self._has_clock(named["date"]) or self._is_daily(named["date"], finer)):
                    finer = []
                return [named[part] for part in (*parts, *finer) if part in named]
        if alone := named.get("clock") or named.get("day") or named.get("hour") or named.get("minute"):
            return [alone]
        unique = (column for column in self.columns[:50] if len(self._matches(column)) == 1)
        return [column for column in unique if self.has_dates(column, bool(_TIME_WORD.search(column)))][:1]

    def _is_daily(self, date: str, finer: list[str]) -> bool:
        """Beside dates that never repeat, a column such as HR (relative humidity in French) is not the hour."""
        first = self._strings(date, slice(50))
        return "hour" in finer and len(set(first)) == len(first) > 2

    def has_dates(self, column: str, compact: bool = True) -> bool:
        """Whether a column holds dates and not plain numbers. ``compact`` counts numbers such as 20030401 as dates."""
        first = next(filter(None, self._strings(column, slice(50))), "")
        if not compact:
            return bool(re.match(r"\d{1,4}[-/. ]\w+[-/. ]\d+", first))
        compact_date = re.fullmatch(r"(1[89]|2[0-3])\d\d(\d{3}|[01]\d[0-3]\d(\d\d){0,3})", first)
        return bool(self.spelling.date_format or compact_date or not readings(first))

    def elapsed_unit(self, column: str) -> str:
        """The unit of a column of elapsed time, as the file states it or its name does, like ``time_h``."""
        named = re.search(r"(?:^|[_ ])(days?|hours?|minutes?|seconds?)$|[_ ](d|h|hr|min|s)$", column.lower())
        if unit := self.unit(column) or (named and (named[1] or named[2])):
            return unit
        raise InputError(
            f"{self.name}: {column} holds numbers, not dates. For elapsed time set `time_unit`, and `origin` if it "
            'has a date at 0; for the day numbers of a spreadsheet, `date_format = "excel"`; for parts of a date, '
            "list all their columns in `time`"
        )

    def times(self, columns: str | Sequence[str]) -> dates.Times:
        """Standard time from one column, or from a date's parts followed by a clock time or hour, minute and second."""
        return self.zoned_times(columns)[0]

    def zoned_times(self, columns: str | Sequence[str]) -> tuple[dates.Times, float | None]:
        """`times`, and their hours from UTC where the file or ``time_zone`` states them."""
        key = (columns,) if isinstance(columns, str) else tuple(columns)
        if key not in self._times:
            self._times[key] = self._standard_times(list(key))
        return self._times[key]

    def _standard_times(self, columns: list[str]) -> tuple[dates.Times, float | None]:
        if not columns:
            raise InputError(
                f"{self.name}: name the columns of the time with `time`; it has {', '.join(self.columns[:60])}"
            )
        clock, offsets = self._clock_times(columns)
        if np.isnat(clock).any():
            row = int(np.argmax(np.isnat(clock)))
            cells = " ".join(self._strings(column, slice(row, row + 1))[0] for column in columns)
            raise InputError(
                f"{self.where(row)}: '{cells[:60]}' in {', '.join(columns)} is not a date; mend it, or say how to "
                'read the column with `day_first` or `date_format`, as in "%d.%m.%Y %H:%M" or "excel"'
            )
        if self.spelling.swapped_dates:
            clock = dates.swap_day_and_month(clock)
        if (zone := self.known.keys.get("utc_offset")) is not None:
            offsets = np.where(np.isnan(offsets), zone * 3_600_000, offsets)
        return dates.standard_time(clock, offsets, self.spelling.time_zone, self.where)

    def _clock_times(self, columns: list[str]) -> tuple[dates.Times, Array]:
        unzoned, cells = np.full(len(self), np.nan), self.cells[self.index(columns[0])]
        parts = [_time_part(column) for column in columns]
        if len(columns) == 1 and cells.dtype.kind == "M":
            return cells.astype("datetime64[ms]"), unzoned
        if len(columns) == 1 or (parts[0] not in ("month", "day") and self.has_dates(columns[0])):
            text, finer = self._strings(columns[0]), columns[1:]
            if self.spelling.date_format == "excel":
                return dates.from_excel(self.numbers(columns[0])) + self._time_of_day(finer), unzoned
            if finer and (self._has_clock(finer[0]) or self.spelling.date_format):
                text = np.array([day.removesuffix(" 00:00:00").removesuffix("T00:00:00.000") for day in text], object)
                text, finer = text + " " + self._strings(finer[0]), finer[1:]
            day_first = self.known.keys.get("day_first") if self.spelling.day_first is None else self.spelling.day_first
            times, offsets = dates.parse(text.tolist(), self.where, day_first, self.spelling.date_format)
            return times + self._time_of_day(finer), offsets
        if set(parts[:3]) == {"year", "month", "day"}:
            columns[:3] = [columns[parts.index(part)] for part in ("year", "month", "day")]
        elif len(columns) > 2 and parts[0] in ("month", "day"):
            raise InputError(f"{self.name}: list the time columns in the order year, month, day")
        year = dates.full_year(self.numbers(columns[0]))
        if len(columns) == 2 and parts[1] == "month":
            return dates.from_parts(year, self._months(columns[1]), 1), unzoned
        if len(columns) == 2 or parts[1] == "day_of_year" or parts[2] in ("hour", "clock"):
            return dates.from_day_of_year(year, self.numbers(columns[1])) + self._time_of_day(columns[2:]), unzoned
        days = dates.from_parts(year, self._months(columns[1]), self.numbers(columns[2]))
        return days + self._time_of_day(columns[3:]), unzoned

    def _months(self, column: str) -> Array:
        if self._strings(column)[0][:1].isalpha():
            return np.array([dates.month_number(cell) for cell in self._strings(column)])
        return self.numbers(column)

    def _has_clock(self, column: str) -> bool:
        return ":" in self._strings(column, slice(1))[0]

    def _time_of_day(self, columns: list[str]) -> NDArray[np.timedelta64]:
        if len(columns) > 3:
            raise InputError(f"{self.name}: the time has too many columns, from {columns[3]} on")
        if columns and self._has_clock(columns[0]):
            clocks = ("1970-01-01 " + self._strings(columns[0])).tolist()
            return dates.parse(clocks, self.where, None, None)[0] - np.datetime64(0, "ms")
        total = np.zeros(len(self))
        for column, size in zip(columns, (3_600_000, 60_000, 1000), strict=False):
            count = self.numbers(column)
            if len(columns) == 1 and count.max() >= 100:  # a logger's 1330
                count = np.where(count % 100 < 60, count // 100 + count % 100 / 60, np.nan)
            elif len(columns) == 1 and _time_part(column) == "clock" and count.max() <= 1 and (count % 1).any():
                warnings.warn(f"{self.name}: {column} is taken as a fraction of the day", InputWarning, 2)
                count = np.rint(count * 86_400) / 3600
            total += np.where((count >= 0) & (count <= (24 if size > 60_000 else 60)), count * size, np.nan)
        return dates.milliseconds(total)

    def _matches(self, column: str) -> list[int]:
        found = (where.get(column if same is str else folded(column)) for same, where in self._positions)
        return next(filter(None, found), [])

    @cached_property
    def _positions(self) -> list[tuple[Callable[[str], str], dict[str, list[int]]]]:
        """The columns by name, for each way to compare names from the strictest on."""
        ways: list[tuple[Callable[[str], str], dict[str, list[int]]]] = []
        for same in (str, folded, _without_unit):
            for names in (self.columns, *self.other_names):
                ways.append((same, {}))
                for index, name in enumerate(names[: len(self.columns)]):
                    if name:
                        ways[-1][1].setdefault(same(name), []).append(index)
        return ways

    def index(self, column: str) -> int:
        found = self._matches(column)
        if not found:
            foreign = "" if column.isascii() else " If its letters look wrong here, set `encoding`."
            raise InputError(f"{self.name} has no column '{column}'. {suggest(column, self.columns[:60])}{foreign}")
        if len(found) > 1:
            raise InputError(f"{self.name} has {len(found)} columns called '{column}'; rename them with `names`")
        return found[0]

    def _strings(self, column: str, rows: slice = slice(None)) -> NDArray[np.object_]:
        cells = self.cells[self.index(column)][rows]
        if cells.dtype.kind == "O":
            return cells
        return np.array(
            [as_text(cell) for cell in (cells.astype("datetime64[ms]") if cells.dtype.kind == "M" else cells)], object
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        sample = (cells[:2000] for cells in self.cells[:50] if cells.dtype.kind == "O")
        return decimal_marks({cell for cells in sample for cell in cells})

    def _parsed(self, column: str, whole: "Sheet") -> Array:
        codes, distinct = pd.factorize(self._strings(column))
        blanks = BLANKS | {code.lower() for code in self.spelling.missing or () if isinstance(code, str)}
        found = [{".": np.nan, ",": np.nan} if cell.lower() in blanks else readings(cell) for cell in distinct]
        self._refuse(
            np.array([not options for options in found], bool)[codes],
            column,
            "is not a number; mend it, or list it in `missing`",
        )
        mark = self.spelling.decimal
        unclear = np.array([len(options) == 2 and abs(options["."] - options[","]) > 0 for options in found], bool)
        if mark is None and unclear.any():
            marks = decimal_marks(distinct) or set(whole._decimal_marks)
            if len(marks) == 1 and (marks == {"."} or decimal_marks(distinct) or "," in distinct[unclear][0]):
                mark = marks.pop()
            elif "," in marks or any("," in cell for cell in distinct[unclear]):
                self._refuse(unclear[codes], column, 'may have decimals or thousands; set `decimal = ","` or "."')
        if self.spelling.decimal:
            wrong = np.array([mark not in options for options in found], bool)
            self._refuse(wrong[codes], column, f"is not a number with the decimal mark '{mark}'")
        return np.array([options.get(mark or ".", next(iter(options.values()))) for options in found], float)[codes]

    def _refuse(self, wrong: NDArray[np.bool_], column: str, problem: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(
                f"{self.where(row)}: '{as_text(self.cells[self.index(column)][row])[:60]}' in {column} {problem}"
            )


def _without_unit(name: str) -> str:
    return folded(match[1] if (match := _UNIT_IN_NAME.fullmatch(name)) else name)


def _time_part(column: str) -> str | None:
    return _TIME_PART.get(re.sub(r"[-/.]", "", _without_unit(column)))
