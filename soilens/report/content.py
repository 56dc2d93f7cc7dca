"""The parts that a report is made of. All of their text is plain, and is escaped by the template."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from soilens.report.charts import Chart, Lines, Ranges
from soilens.report.figures import Results, chart_of
from soilens.report.rendering import draw

MOST_ROWS = 120
# Text stays text, so that the browser supplies any script that matplotlib's own font lacks.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "soilens", "font.size": 9, "axes.labelcolor": "#3c4b59"}


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class PageTable:
    """The first ``labels`` columns are text, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""


@dataclass(frozen=True)
class Picture:
    """``svg`` is markup, in which matplotlib has escaped the text. ``call`` draws the same from Python."""

    title: str
    note: str
    svg: str
    call: str


@dataclass
class Section:
    title: str
    warnings: list[str] = field(default_factory=list)
    text: str = ""
    cards: list[Card] = field(default_factory=list)
    tables: list[PageTable] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.warnings or self.text or self.cards or self.tables or self.pictures)

    def add_figure(self, results: Results, figure: str, variable: str | None = None, **where: Any) -> None:
        """A figure that would be empty, or zero throughout, is left out."""
        chart = chart_of(results, figure, variable, where)
        if _is_blank(chart):
            return
        height = max(3.2, 0.6 + 0.2 * len(chart.labels)) if isinstance(chart, Ranges) else 3.2
        markup = io.StringIO()
        with matplotlib.rc_context(), warnings.catch_warnings():
            matplotlib.rcdefaults()
            matplotlib.rcParams.update(_STYLE)
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            canvas = Figure((5.4, height), layout="compressed")
            draw(chart, canvas.add_subplot())
            nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            canvas.savefig(markup, format="svg", dpi=200, metadata=nothing)
        # The groups' names would repeat from one figure to the next.
        svg = re.sub(r'<g id="\w[\w.]*"', "<g", markup.getvalue()[markup.getvalue().index("<svg") :])
        arguments = [repr(name) for name in (figure, variable) if name]
        arguments += [f"{k}={v!r}" if k.isidentifier() else f"**{ {k: v}!r}" for k, v in where.items()]
        self.pictures.append(Picture(chart.title, chart.note, svg, f"soilens.plot(store, {', '.join(arguments)})"))


def cut(rows: Sequence[Sequence[str]]) -> tuple[Sequence[Sequence[str]], str]:
    """The rows that a table has room for, and a remark if there are more."""
    remark = f"The first {MOST_ROWS} of {len(rows):,} rows; soilens.status(store).table has all."
    return rows[:MOST_ROWS], remark * (len(rows) > MOST_ROWS)


def _is_blank(chart: Chart) -> bool:
    if isinstance(chart, Lines):
        drawn = [edge for curve in chart.curves for band in (*curve.bands, [curve.y]) for edge in band]
        return not any(np.nan_to_num(edge).any() for edge in drawn)
    return not np.isfinite(chart.values).any()
