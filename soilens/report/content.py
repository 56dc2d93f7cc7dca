"""The parts that a report is made of. All of their text is plain, and is escaped by the template."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from soilens.report.charts import Chart, Lines, Tile
from soilens.report.figures import OpenedStore, chart_of
from soilens.report.rendering import as_svg

MOST_ROWS = 120
MOST_TILES = 4


@dataclass(frozen=True)
class PageTable:
    """A table of a report. Its first ``text_columns`` hold text, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    note: str = ""


@dataclass(frozen=True)
class Picture:
    """A drawn figure. ``svg`` is markup in which matplotlib has escaped the text; ``call`` draws it from Python."""

    title: str
    note: str
    svg: str
    call: str


@dataclass
class Section:
    """A titled part of a report. One that holds nothing is false, and is left out. ``small`` is of its pictures."""

    title: str
    warnings: list[str] = field(default_factory=list)
    text: str = ""
    tiles: list[Tile] = field(default_factory=list)
    tables: list[PageTable] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    small: bool = False

    def __bool__(self) -> bool:
        return bool(self.warnings or self.text or self.tiles or self.tables or self.pictures)

    def add_figure(self, results: OpenedStore, figure: str, variable: str | None = None, **where: object) -> None:
        """Add the figure that `soilens.plot` draws with these arguments, unless it is empty or zero throughout."""
        chart = chart_of(results, figure, variable, where)
        if not _is_blank(chart):
            self.pictures.append(
                Picture(chart.title, chart.note, as_svg(chart, self.small), _call(figure, variable, where))
            )


def cut_rows(rows: Sequence[Sequence[str]]) -> tuple[Sequence[Sequence[str]], str]:
    """The rows of a summary that a table has room for, and a remark if there are more."""
    if len(rows) <= MOST_ROWS:
        return rows, ""
    return rows[:MOST_ROWS], f"The first {MOST_ROWS} of {len(rows):,} rows; soilens.status(store).table has all."


def _is_blank(chart: Chart) -> bool:
    """Whether a chart has no values, or only curves that are zero."""
    if not isinstance(chart, Lines):
        return not np.isfinite(chart.values).any()
    drawn = []
    for curve in chart.curves:
        drawn.append(curve.y)
        for low, high in curve.bands:
            drawn += [low, high]
    return not any(np.nan_to_num(values).any() for values in drawn)


def _call(figure: str, variable: str | None, where: Mapping[str, object]) -> str:
    """The line of Python that draws a figure."""
    arguments = ["store", repr(figure)]
    if variable:
        arguments.append(repr(variable))
    arguments += [f"{axis}={value!r}" for axis, value in where.items()]
    return f"soilens.plot({', '.join(arguments)})"
