"""Draw a chart on matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.patches import Patch

from soilens.report.charts import COLOURS, RAMP, UNSOLVED, Chart, Lines, Map, Ranges

_MUTED, _GRID = "#5f6f7e", "#e8ecf0"
_LABEL_LENGTH = 48
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.6},
    "thin": {"linewidth": 0.7, "alpha": 0.85},
    "marked": {"linewidth": 1.6, "marker": "o", "markersize": 4},
    "points": {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0, "alpha": 0.6},
    "guide": {"linewidth": 1, "linestyle": "--", "color": _MUTED},
}


def draw(chart: Chart, ax: Axes) -> None:
    """Everything but the chart's title and note."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#c5ced6")
    ax.tick_params(which="both", color="#c5ced6", labelcolor=_MUTED)
    ax.set_axisbelow(True)
    if isinstance(chart, Lines):
        _draw_lines(chart, ax)
    elif isinstance(chart, Ranges):
        _draw_ranges(chart, ax)
    else:
        _draw_map(chart, ax)


def literal(text: str, length: int = 2 * _LABEL_LENGTH) -> str:
    """Text that matplotlib will show as it is, and not as a formula. What would not fit is cut in the middle."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > length:
        text = f"{text[: length // 2]}…{text[1 - length // 2 :]}"
    return text.replace("$", r"\$")


def _draw_lines(chart: Lines, ax: Axes) -> None:
    along, across = (ax.yaxis, ax.xaxis) if chart.profile else (ax.xaxis, ax.yaxis)
    fill = ax.fill_betweenx if chart.profile else ax.fill_between
    coloured = sum(curve.style != "guide" for curve in chart.curves)
    first, named = len(ax.lines), {}  # a second figure on the same axes takes the next colours
    for index, curve in enumerate(chart.curves, start=first):
        colour = COLOURS[index % len(COLOURS)]
        for band, (low, high) in enumerate(curve.bands):
            fill(curve.x, low, high, color=colour, alpha=(0.16 + 0.1 * band) / coloured**0.4, linewidth=0)
        style = {"color": colour} | _STYLES["marked" if len(curve.x) == 1 else curve.style]
        if curve.style == "points" and len(curve.x) < 60:
            style |= {"markersize": 5, "alpha": 1, "clip_on": False}
        (line,) = ax.plot(*((curve.y, curve.x) if chart.profile else (curve.x, curve.y)), **style)
        if curve.label:
            named[line] = literal(curve.label, _LABEL_LENGTH)
    along.set_label_text(literal(chart.x_label))
    across.set_label_text(literal(chart.y_label))
    ax.grid(color=_GRID)
    if chart.log_x:
        ax.set_xscale("log")
        left, right = ax.get_xlim()
        along.set_major_locator(ticker.LogLocator(subs=(1,) if right > 300 * left else (1, 2, 5)))
        along.set_major_formatter(ticker.StrMethodFormatter("{x:,.7g}"))
        along.set_minor_formatter(ticker.NullFormatter())
    elif chart.curves and chart.curves[0].x.dtype.kind == "M":
        along.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        along.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.margins(x=0)
    if chart.downward:
        ax.yaxis.set_inverted(True)
    if named:
        # A leading space keeps a name that begins with an underscore from being dropped.
        labels = [f" {label}" for label in named.values()]
        style = {"fontsize": "small", "edgecolor": "none", "handletextpad": 0.3}
        if len(named) > 3:  # too many to fit between the curves
            columns = max(80 // (max(map(len, labels)) + 8), 1)
            style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4, "ncols": columns}
        ax.legend(list(named), labels, **style)


def _draw_ranges(chart: Ranges, ax: Axes) -> None:
    rows = np.arange(len(chart.labels))
    if chart.low is None or chart.high is None:
        ax.barh(rows, chart.values, height=0.6, color=COLOURS[0])
    else:
        ax.hlines(rows, chart.low, chart.high, color=COLOURS[0], alpha=0.3, linewidth=7)
        ax.plot(chart.values, rows, "o", color=COLOURS[0], markersize=5)
    ax.set_yticks(rows, [literal(label, 32) for label in chart.labels])
    spare = 0.6 + max(5 - len(rows), 0) / 2
    ax.set_ylim(len(rows) - 1 + spare, -spare)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(literal(chart.x_label))
    ax.grid(axis="x", color=_GRID)


def _draw_map(chart: Map, ax: Axes) -> None:
    places, count = chart.places, len(chart.classes)
    ramp = LinearSegmentedColormap.from_list("soilens", RAMP)
    colours: list[Any] = list(COLOURS[:count] if count <= len(COLOURS) else ramp(np.linspace(0, 1, count)))
    low, high = (-0.5, count - 0.5) if count else chart.limits
    scale: dict[str, Any] = {"cmap": ListedColormap(colours) if count else ramp, "vmin": low, "vmax": high}
    drawn: Any
    if places.gridded:
        frame: dict[str, Any] = {"extent": (*places.x[[0, -1]], *places.y[[0, -1]]), "origin": "lower"}
        ax.imshow(np.where(chart.inside, 0, np.nan), cmap=ListedColormap([UNSOLVED]), interpolation="none", **frame)
        drawn = ax.imshow(chart.values, interpolation="none", **frame, **scale)
    else:
        dots: dict[str, Any] = {"s": np.clip(12_000 / len(places.x), 3, 70), "rasterized": len(places.x) > 500}
        ax.scatter(places.x, places.y, color=UNSOLVED, linewidths=0, **dots)
        drawn = ax.scatter(places.x, places.y, c=chart.values, linewidths=0, **dots, **scale)
        ax.set_aspect("equal", "datalim")
    if chart.marks:
        ax.plot(
            *chart.marks, "o", markersize=3, markerfacecolor="white", markeredgecolor="#1b2733", markeredgewidth=0.6
        )
    ax.set(xlabel=f"x ({places.units})", ylabel=f"y ({places.units})")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    if count:
        names = [f" {literal(name, 24)}" for name in chart.classes[:12]]
        patches = [Patch(color=colour) for colour in colours[:12]]
        ax.legend(patches, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
        return
    beyond = int(np.any(chart.values < low)) + 2 * int(np.any(chart.values > high))
    extend = ("neither", "min", "max", "both")[beyond]
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=literal(chart.label), extend=extend)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(length=0, labelcolor=_MUTED)
