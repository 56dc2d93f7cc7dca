"""The parts that a report is made of. All of their text is plain, and is escaped by the template."""

import keyword
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from soilens.arrays import Array
from soilens.display.blocks import Table
from soilens.report.charts import Bars, Chart, Lines, Map, Pairs, Ranges, Tile
from soilens.report.ensemble_figures import READABLE_BY_DEFAULT
from soilens.report.figures import OpenedStore, chart_of
from soilens.report.rendering import as_svg
from soilens.report.selection import GROUPS

MOST_ROWS = 120
MOST_TILES = 4
_SAME = 1e-5  # values within this share of their size, or of 1 if they are tiny, look the same
_FLAT = 0.003  # of a figure's height
_NARROW_CHARACTERS = 58  # fit across a table in a window of 480 px


@dataclass(frozen=True)
class PageTable:
    """A table of a report. Its first ``text_columns`` hold text, and the others numbers.

    A row of a single cell in a table of several columns is the heading of the rows that follow it.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    note: str = ""

    @classmethod
    def of(cls, table: Table) -> Self:
        """One of the tables that the terminal shows too."""
        return cls(table.title, table.header, table.rows, table.labels, table.note)

    @property
    def is_wide(self) -> bool:
        """Whether its columns cannot stand side by side in a narrow window. Text and headings wrap; numbers do not."""
        full_rows = [row for row in self.rows if len(row) == len(self.header)]
        characters = 0
        for at, heading in enumerate(self.header):
            longest = max((len(row[at]) for row in full_rows), default=0)
            words = max(map(len, heading.split()), default=0)
            characters += max(min(longest, 13) if at < self.text_columns else longest, words) + 1
        return characters > _NARROW_CHARACTERS


@dataclass(frozen=True)
class Picture:
    """A drawn figure. ``svg`` is markup in which matplotlib has escaped the text; ``call`` draws it from Python."""

    title: str
    note: str
    svg: str
    call: str


@dataclass
class Section:
    """A titled part of a report. One that holds nothing is false, and is left out.

    Attributes
    ----------
    small, pictures_first
        Whether its pictures are small, and whether they stand above its tables.
    remarks
        What stands below all else.
    constant
        The titles of the series and profiles that were left out because they do not change.
    """

    title: str
    warnings: list[str] = field(default_factory=list)
    text: str = ""
    tiles: list[Tile] = field(default_factory=list)
    tables: list[PageTable] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    small: bool = False
    pictures_first: bool = False
    remarks: list[str] = field(default_factory=list)
    constant: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.warnings or self.text or self.tiles or self.tables or self.pictures or self.remarks)

    def add_figure(
        self, results: OpenedStore, figure: str, variable: str | None = None, /, **where: object
    ) -> Chart | None:
        """Add the figure that `soilens.plot` draws with these arguments, unless it is empty or constant."""
        is_stored = isinstance(results, xr.Dataset) and figure not in (*READABLE_BY_DEFAULT, "original")
        if is_stored and variable not in GROUPS:
            where = {"units": "readable"} | where
        chart = chart_of(results, figure, variable, where)
        drawn = _drawn_values(chart)
        if not any(np.isfinite(values).any() for values in drawn):
            return None
        if _is_constant(chart, drawn) and figure != "trace":  # a chain that is stuck must be seen
            if figure in ("fan", "profile"):
                self.constant.append(chart.title[:1].lower() + chart.title[1:])
            return None
        self.pictures.append(
            Picture(chart.title, chart.note, as_svg(chart, self.small), _call(figure, variable, where))
        )
        return chart


def cut_rows(rows: Sequence[Sequence[str]]) -> tuple[Sequence[Sequence[str]], str]:
    """The rows of a summary that a table has room for, and a remark if there are more."""
    if len(rows) <= MOST_ROWS:
        return rows, ""
    return rows[:MOST_ROWS], f"The first {MOST_ROWS} of {len(rows):,} rows; soilens.status(store).table has all."


def _drawn_values(chart: Chart) -> list[Array]:
    """The values of each line, edge of a band and set of bars."""
    if isinstance(chart, Lines):
        curves = [*chart.curves, *([chart.rain] if chart.rain else [])]
        return [values for curve in curves for values in (curve.y, *(edge for band in curve.bands for edge in band))]
    if isinstance(chart, Bars):
        return [*(bars.values for bars in chart.sets), *(curve.y for curve in chart.lines)]
    if isinstance(chart, Ranges):
        return [values for values in (chart.values, chart.low, chart.high) if values is not None]
    return [chart.values]


def _is_constant(chart: Chart, drawn: list[Array]) -> bool:
    """Whether a chart would be flat lines, a map of one colour, or bars of nothing."""
    if isinstance(chart, Pairs):
        return False
    if isinstance(chart, Map):
        # Beside the maps of other scenarios, one of a single colour says something.
        return chart.ends is None and _are_same(chart.values)
    if isinstance(chart, Lines) and all(len(values) > 1 for values in drawn):
        return all(_are_same(values) or _looks_flat(values, drawn) for values in drawn) and not chart.rain
    return _are_same(np.concatenate([[0.0], *drawn]))


def _looks_flat(line: Array, drawn: list[Array]) -> bool:
    """Whether a line moves by less than its own thickness, on an axis that holds all that is ``drawn``."""
    everything = np.concatenate(drawn)
    return bool(np.isfinite(everything).all() and np.ptp(line) < _FLAT * np.ptp(everything))


def _are_same(values: Array) -> bool:
    known = values[np.isfinite(values)]
    if 0 < known.size < values.size and values.ndim == 1 and known.any():  # a value that comes and goes has changed
        return False
    return not known.size or bool(np.ptp(known) <= _SAME * max(np.abs(known).max(), _SAME))


def _call(figure: str, variable: str | None, where: Mapping[str, object]) -> str:
    """The line of Python that draws a figure."""
    arguments = ["store", repr(figure)]
    if variable:
        arguments.append(repr(variable))
    plain = {key: value for key, value in where.items() if key.isidentifier() and not keyword.iskeyword(key)}
    arguments += [
        f"{key}={_as_python(value)}" for key, value in sorted(plain.items(), key=lambda item: item[0] == "units")
    ]
    if others := [f"{key!r}: {_as_python(value)}" for key, value in where.items() if key not in plain]:
        arguments.append(f"**{{{', '.join(others)}}}")
    return f"soilens.plot({', '.join(arguments)})"


def _as_python(value: object) -> str:
    return f"float('{value}')" if isinstance(value, float) and not np.isfinite(value) else repr(value)
