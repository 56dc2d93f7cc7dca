"""Draw the charts that are made of bars: amounts in periods, rows with ranges, and a balance."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from soilens.arrays import Array
from soilens.report.charts import Bars, Ranges, Waterfall
from soilens.report.colours import COLOURS, INK
from soilens.report.rendering.lines import draw_curve
from soilens.report.rendering.style import FRAME, GRID, MUTED, draw_legend, lines_of, literal, mark_log_axis

_MANY_BARS = 80  # are drawn without gaps, and with pale ranges
_ROW_CHARACTERS = 24  # in a line of a row's label


def draw_bars(chart: Bars, ax: Axes) -> None:
    """Draw each period's bars, side by side or stacked, with their ranges."""
    periods: Array = np.arange(len(chart.labels), dtype=np.float64)
    side_by_side = 1 if chart.stacked else max(len(chart.sets), 1)
    is_crowded = len(periods) * side_by_side > _MANY_BARS
    width = (1.0 if is_crowded else 0.8) / side_by_side
    above, below = np.zeros((2, len(periods)))
    legend: dict[Artist, str] = {}
    for index, bars in enumerate(chart.sets):
        heights = np.nan_to_num(bars.values)
        x: Array = periods + (index - (side_by_side - 1) / 2) * width
        bases: Array = np.zeros(len(periods))
        if chart.stacked:
            x, bases = periods, np.where(heights < 0, below, above)
            above, below = above + heights.clip(min=0), below + heights.clip(max=0)
        boxes = _boxes(x, width, bases, heights)
        ax.add_collection(PolyCollection(list(boxes), facecolors=bars.colour, linewidths=0))
        if chart.is_part.any():
            parts = list(boxes[chart.is_part])
            ax.add_collection(PolyCollection(parts, facecolors="none", edgecolors="white", linewidths=0, hatch="////"))
        if bars.low is not None and bars.high is not None:
            thickness, alpha = (0.5, 0.4) if is_crowded else (1, 0.9)
            ax.vlines(x, bars.low, bars.high, color=INK, linewidth=thickness, alpha=alpha)
        if bars.label:
            legend[Patch(color=bars.colour)] = bars.label
    for curve in chart.lines:
        legend = {draw_curve(curve, ax, curve.colour): curve.label, **legend}
    ax.autoscale_view()
    ax.set_xlim(-0.6, len(periods) - 0.4)
    if ax.dataLim.y0 >= 0:
        ax.set_ylim(bottom=0)
    else:
        ax.hlines(0, -0.6, len(periods) - 0.4, color=MUTED, linewidth=0.8)
    ax.set_xticks(*chart.ticks)
    ax.set_ylabel(literal(chart.y_label))
    ax.grid(axis="y", color=GRID)
    draw_legend(legend, ax)


def draw_ranges(chart: Ranges, ax: Axes) -> None:
    """Draw a row for each label."""
    rows = np.arange(len(chart.labels))
    colours = list(chart.colours) or [COLOURS[0]] * len(rows)
    if chart.low is None or chart.high is None:
        ax.barh(rows, chart.values, height=0.6, color=colours)
    else:
        ax.hlines(rows, chart.low, chart.high, color=colours, alpha=0.55 if chart.colours else 0.3, linewidth=7)
        ax.plot(chart.values, rows, "o", color=INK if chart.colours else COLOURS[0], markersize=5)
    if chart.from_zero:
        ax.axvline(0, color=MUTED, linewidth=1)
    if chart.log_x:
        ax.set_xscale("log")
        mark_log_axis(ax.xaxis, *ax.get_xlim())
    else:
        ax.locator_params(axis="x", nbins=5)
    _name_rows(chart.labels, chart.x_label, ax)
    _write_beside_rows(chart.texts, ax)


def draw_waterfall(chart: Waterfall, ax: Axes) -> None:
    """Draw each term's bar from the end of the one above it, with its value at the right."""
    rows = np.arange(len(chart.labels))
    ax.use_sticky_edges = False
    ax.barh(rows, chart.values, left=chart.starts, height=0.66, color=list(chart.colours))
    ax.vlines(chart.starts[1:], rows[:-1] - 0.33, rows[1:] + 0.33, color=MUTED, linewidth=0.6)
    ax.axvline(0, color=FRAME, linewidth=1)
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=4)
    _name_rows(chart.labels, chart.x_label, ax)
    _write_beside_rows(chart.texts, ax)


def row_label(label: str) -> str:
    """A row's name, on two lines if it is long."""
    first, *rest = lines_of(label, _ROW_CHARACTERS)
    lines = [first, label.removeprefix(first).strip()] if rest else [first]
    return "\n".join(literal(line, _ROW_CHARACTERS + 6) for line in lines)


def _boxes(x: Array, width: float, bases: Array, heights: Array) -> Array:
    """The corners [bar, corner, (x, y)] of bars. One collection of them draws far faster than a patch for each."""
    left, right, tops = x - width / 2, x + width / 2, bases + heights
    return np.transpose([[left, bases], [left, tops], [right, tops], [right, bases]], (2, 0, 1))


def _name_rows(labels: Sequence[str], x_label: str, ax: Axes) -> None:
    ax.set_yticks(np.arange(len(labels)), [row_label(label) for label in labels], linespacing=1)
    margin = 0.6 + max(3 - len(labels), 0) / 2  # so that a few rows are no thicker than three
    ax.set_ylim(len(labels) - 1 + margin, -margin)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(literal(x_label))
    ax.grid(axis="x", color=GRID)


def _write_beside_rows(texts: Sequence[str], ax: Axes) -> None:
    for row, text in enumerate(texts):
        ax.text(1.03, row, literal(text), transform=ax.get_yaxis_transform(), va="center", color=INK)
