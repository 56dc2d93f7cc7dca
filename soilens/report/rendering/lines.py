"""Draw a chart of curves, with any rain above them and any soil layers behind them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from soilens.report.charts import Curve, Layer, Lines
from soilens.report.colours import COLOURS, SHADED, TERM_COLOURS
from soilens.report.rendering.style import FRAME, GRID, MUTED, draw_legend, literal, mark_log_axis, restyle

_MANY_POINTS = 500
_INCHES_FOR_A_MONTH = 0.31  # with less, only its initial fits
_ROUND_STEPS = [1, 2, 5, 10]
_RAIN_SHARE, _FLOWS_SHARE = 0.3, 0.64  # of the height of a chart with rain
_SOIL, _SOIL_LINE = "#f6f0e4", "#8a6a4b"
_CURVE_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.6},
    "thin": {"linewidth": 0.8, "alpha": 0.9},
    "marked": {"linewidth": 1.6, "marker": "o", "markersize": 4},
    "points": {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0, "alpha": 0.6},
    "guide": {"linewidth": 1, "linestyle": "--", "color": MUTED},
}


def draw_lines(chart: Lines, ax: Axes) -> None:
    """Draw the curves, their axes and their legend."""
    coloured_curves = sum(curve.style != "guide" for curve in chart.curves)
    legend: dict[Artist, str] = {}
    # A second figure on the same axes takes the next colours.
    for index, curve in enumerate(chart.curves, start=len(ax.lines)):
        line = draw_curve(curve, ax, curve.colour or COLOURS[index % len(COLOURS)], chart.profile, coloured_curves)
        if curve.label:
            legend[line] = curve.label

    for start, end in zip(*chart.spans or ((), ()), strict=True):
        ax.axvspan(start, end, color=SHADED, linewidth=0, zorder=0)

    along, across = (ax.yaxis, ax.xaxis) if chart.profile else (ax.xaxis, ax.yaxis)
    along.set_label_text(literal(chart.x_label))
    across.set_label_text(literal(chart.y_label))
    ax.grid(color=GRID)
    drawn = chart.rain or next(iter(chart.curves), None)
    if chart.ticks:
        places, labels = chart.ticks
        is_crowded = ax.bbox.width / ax.figure.dpi < _INCHES_FOR_A_MONTH * len(labels)
        along.set_ticks(places, [label[:1] for label in labels] if is_crowded else labels)
    elif chart.log_x:
        ax.set_xscale("log")
        mark_log_axis(along, *ax.get_xlim())
    elif chart.whole_x:
        along.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    elif drawn and drawn.x.dtype.kind == "M":
        ax.xaxis_date()
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        along.set_major_locator(locator)
        along.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.margins(x=0)
    if chart.log_y:
        ax.set_yscale("log")
        mark_log_axis(across, *ax.get_ylim())
    if chart.layers:
        _draw_layers(chart.layers, ax)
    if chart.downward:
        ax.yaxis.set_inverted(True)
    if chart.rain:
        _hang_rain(chart.rain, ax)
    draw_legend(legend, ax)


def draw_curve(curve: Curve, ax: Axes, colour: str, profile: bool = False, coloured_curves: int = 1) -> Line2D:
    """Draw a curve in its bands, which are paler the more curves there are."""
    fill = ax.fill_betweenx if profile else ax.fill_between
    for band, (low, high) in enumerate(curve.bands):
        fill(curve.x, low, high, color=colour, alpha=(0.18 + 0.1 * band) / coloured_curves**0.3, linewidth=0)
    style = {"color": colour} | _CURVE_STYLES["marked" if len(curve.x) == 1 else curve.style]
    if curve.style == "points" and 0 < len(curve.x) < 60:  # an empty one, unclipped, would stretch the layout
        style |= {"markersize": 5, "alpha": 1, "clip_on": False}
    elif curve.style == "points" and len(curve.x) > _MANY_POINTS:
        style |= {"markersize": 2, "alpha": 0.85, "rasterized": True}  # as shapes, they would swell the page
    elif curve.style == "marked" and len(curve.x) > 60:
        style |= {"marker": "", "linewidth": 0.8}
    elif curve.style == "marked" and len(curve.x) > 20:
        style |= {"markersize": 3, "linewidth": 0.9}
    if profile:
        return ax.plot(curve.y, curve.x, **style)[0]
    return ax.plot(curve.x, curve.y, **style)[0]


def _hang_rain(rain: Curve, ax: Axes) -> None:
    """Draw the rain down from the top, on an axis of its own at the right, and keep the curves below it."""
    ax.margins(x=0)
    low, high = min(ax.get_ylim()[0], 0), ax.get_ylim()[1]
    ax.set_yticks(
        [tick for tick in ticker.MaxNLocator(5, steps=_ROUND_STEPS).tick_values(low, high) if low <= tick <= high]
    )
    ax.set_ylim(low, low + (high - low) / _FLOWS_SHARE)
    ax.set_ylabel(ax.get_ylabel(), y=_FLOWS_SHARE / 2)

    above = ax.twinx()
    restyle(above)
    colour = TERM_COLOURS["precipitation"]
    above.fill_between(rain.x, 0, rain.y, color=colour, linewidth=0.3)
    heaviest = float(np.fmax.reduce(rain.y)) or 1.0
    ticks = ticker.MaxNLocator(4, steps=_ROUND_STEPS).tick_values(0, heaviest)
    above.set_yticks([tick for tick in ticks if tick <= 1.05 * heaviest])
    above.set_ylim(heaviest / _RAIN_SHARE, 0)
    above.set_ylabel(literal(rain.label), loc="top", color=COLOURS[0])
    above.spines[["top", "right"]].set(visible=True, color=FRAME)
    above.spines["right"].set_bounds(0, heaviest)
    above.margins(x=0)


def _draw_layers(layers: Sequence[Layer], ax: Axes) -> None:
    """Behind a profile, mark where each layer begins: by a line, or by hatching where that differs between columns."""
    deepest = max(ax.get_ylim())
    across = ax.get_yaxis_transform()
    shown = [layer for layer in layers if layer.top < deepest]
    named_down_to = -np.inf
    for index, layer in enumerate(shown):
        bottom = shown[index + 1].top if index + 1 < len(shown) else deepest
        if index % 2:
            ax.axhspan(layer.top, bottom, color=_SOIL, linewidth=0, zorder=0)
        if layer.deepest_top > layer.top:
            hatching: dict[str, Any] = {"facecolor": "none", "edgecolor": _SOIL_LINE, "hatch": "//", "alpha": 0.45}
            ax.axhspan(layer.top, min(layer.deepest_top, deepest), linewidth=0, zorder=0, **hatching)
        elif layer.top > 0:
            ax.hlines(layer.top, 0, 1, transform=across, color=_SOIL_LINE, linewidth=0.8, zorder=1)
        middle = (layer.top + bottom) / 2
        if middle - named_down_to > deepest / 16:  # or the names of thin layers would overlap
            ax.text(1.02, middle, literal(layer.name, 14), transform=across, va="center", color=_SOIL_LINE)
            named_down_to = middle
    ax.set_ylim(deepest, 0)
