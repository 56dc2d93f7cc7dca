"""Draw a chart with matplotlib: on given axes, or as SVG for the report."""

import io
import re
import textwrap
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from soilens.report.charts import COLOURS, RAMP, SHADED, UNSOLVED, Chart, Curve, Lines, Map, Pairs, Ranges
from soilens.report.pair_rendering import draw_pairs

_MUTED, _GRID, _FRAME = "#5f6f7e", "#e8ecf0", "#c5ced6"
_LEGEND_CHARACTERS = 48
_CLASSES_IN_LEGEND = 12
_SVG_WIDTH, _SVG_HEIGHT = 5.4, 3.2  # inches
_SMALL_SIZE, _PAIRS_SIZE = (2.7, 1.7), (4.8, 4.6)
_MANY_POINTS = 500
# Text stays text, so that the browser supplies any script that matplotlib's own font lacks.
_SVG_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "soilens", "font.size": 9, "axes.labelcolor": "#3c4b59"}
_CURVE_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.6},
    "thin": {"linewidth": 0.7, "alpha": 0.85},
    "marked": {"linewidth": 1.6, "marker": "o", "markersize": 4},
    "points": {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0, "alpha": 0.6},
    "guide": {"linewidth": 1, "linestyle": "--", "color": _MUTED},
}


def draw(chart: Chart, ax: Axes) -> None:
    """Draw everything of a chart but its title and note."""
    _restyle(ax)
    if isinstance(chart, Lines):
        _draw_lines(chart, ax)
    elif isinstance(chart, Ranges):
        _draw_ranges(chart, ax)
    elif isinstance(chart, Pairs):
        draw_pairs(chart, ax, _restyle, _literal)
    else:
        _draw_map(chart, ax)


def _restyle(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(_FRAME)
    ax.tick_params(which="both", color=_FRAME, labelcolor=_MUTED)
    ax.set_axisbelow(True)


def draw_caption(chart: Chart, ax: Axes) -> None:
    """Write a chart's title above the axes, and its note in small type between the two."""
    inches = ax.bbox.width / ax.figure.dpi
    lines = textwrap.wrap(chart.note, max(int(inches * 17), 30))  # about 17 characters fit in an inch
    ax.set_title(_literal(chart.title), loc="left", pad=6 + 10 * len(lines))
    ax.annotate(
        "\n".join(_literal(line, 400) for line in lines),
        (0, 1),
        xycoords="axes fraction",
        xytext=(0, 4),
        textcoords="offset points",
        va="bottom",
        fontsize=8,
        color=_MUTED,
    )


def as_svg(chart: Chart, small: bool = False) -> str:
    """A chart without its caption as an ``<svg>`` element, the same whatever the user's matplotlib settings.

    A ``small`` one is half as wide, and shows only the curves' shapes: it has no legend and no side axis.
    """
    size = _SMALL_SIZE if small else (_SVG_WIDTH, _SVG_HEIGHT)
    if isinstance(chart, Ranges):
        size = _SVG_WIDTH, max(_SVG_HEIGHT, 0.6 + 0.2 * len(chart.labels))
    elif isinstance(chart, Pairs):
        size = _PAIRS_SIZE
    file = io.StringIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SVG_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(size, layout="compressed")
        ax = figure.add_subplot()
        draw(chart, ax)
        if small:
            _strip(ax)
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(file, format="svg", dpi=200, metadata=no_metadata)
    document = file.getvalue()
    element = document[document.index("<svg") :]
    return re.sub(r'<g id="\w[\w.]*"', "<g", element)  # the groups' names would repeat from one figure to the next


def _strip(ax: Axes) -> None:
    """Leave only the curves and a sparse axis below them."""
    ax.yaxis.set_visible(False)
    ax.spines["left"].set_visible(False)
    if legend := ax.get_legend():
        legend.remove()
    ax.set_xlabel(_literal(ax.get_xlabel().replace(r"\$", "$"), 36))
    left, right = ax.get_xlim()
    if ax.get_xscale() == "log":
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if right > 100 * left else (1, 3), numticks=5))
    else:
        ax.locator_params(axis="x", nbins=4)


def _literal(text: str, length: int = 96) -> str:
    """Text that matplotlib will show as it is, and not as a formula. What is too long is cut in the middle."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > length:
        text = f"{text[: length // 2]}…{text[1 - length // 2 :]}"
    return text.replace("$", r"\$")


def _legend_entry(text: str, length: int) -> str:
    """A name for a legend. A leading space keeps one that begins with an underscore from being dropped."""
    return f" {_literal(text, length)}"


def _draw_lines(chart: Lines, ax: Axes) -> None:
    coloured_curves = sum(curve.style != "guide" for curve in chart.curves)
    legend = {}
    # A second figure on the same axes takes the next colours.
    for index, curve in enumerate(chart.curves, start=len(ax.lines)):
        line = _draw_curve(curve, ax, COLOURS[index % len(COLOURS)], chart.profile, coloured_curves)
        if curve.label:
            legend[line] = _legend_entry(curve.label, _LEGEND_CHARACTERS)

    for start, end in zip(*chart.spans or ((), ()), strict=True):
        ax.axvspan(start, end, color=SHADED, linewidth=0, zorder=0)

    along, across = (ax.yaxis, ax.xaxis) if chart.profile else (ax.xaxis, ax.yaxis)
    along.set_label_text(_literal(chart.x_label))
    across.set_label_text(_literal(chart.y_label))
    ax.grid(color=_GRID)
    if chart.log_x:
        ax.set_xscale("log")
        left, right = ax.get_xlim()
        along.set_major_locator(ticker.LogLocator(subs=(1,) if right > 300 * left else (1, 2, 5)))
        along.set_major_formatter(ticker.StrMethodFormatter("{x:,.7g}"))
        along.set_minor_formatter(ticker.NullFormatter())
    elif chart.curves and chart.curves[0].x.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        along.set_major_locator(locator)
        along.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.margins(x=0)
    if chart.downward:
        ax.yaxis.set_inverted(True)
    if legend:
        _draw_legend(legend, ax)


def _draw_curve(curve: Curve, ax: Axes, colour: str, profile: bool, coloured_curves: int) -> Line2D:
    """Draw a curve in its bands, which are paler the more curves there are."""
    fill = ax.fill_betweenx if profile else ax.fill_between
    for band, (low, high) in enumerate(curve.bands):
        fill(curve.x, low, high, color=colour, alpha=(0.16 + 0.1 * band) / coloured_curves**0.4, linewidth=0)
    style = {"color": colour} | _CURVE_STYLES["marked" if len(curve.x) == 1 else curve.style]
    if curve.style == "points" and 0 < len(curve.x) < 60:  # an empty one, unclipped, would stretch the layout
        style |= {"markersize": 5, "alpha": 1, "clip_on": False}
    elif curve.style == "points" and len(curve.x) > _MANY_POINTS:
        style |= {"markersize": 2, "alpha": 0.85, "rasterized": True}  # as shapes, they would swell the page
    if profile:
        return ax.plot(curve.y, curve.x, **style)[0]
    return ax.plot(curve.x, curve.y, **style)[0]


def _draw_legend(entries: dict[Line2D, str], ax: Axes) -> None:
    style: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "handletextpad": 0.3}
    if len(entries) > 3:  # too many to fit between the curves, so they go below the axes
        longest = max(len(entry) for entry in entries.values())
        columns = max(80 // (longest + 8), 1)
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4, "ncols": columns}
    legend = ax.legend(list(entries), list(entries.values()), **style)
    for line in legend.get_lines():
        line.set_markersize(max(line.get_markersize(), 4))


def _draw_ranges(chart: Ranges, ax: Axes) -> None:
    rows = np.arange(len(chart.labels))
    if chart.low is None or chart.high is None:
        ax.barh(rows, chart.values, height=0.6, color=COLOURS[0])
    else:
        ax.hlines(rows, chart.low, chart.high, color=COLOURS[0], alpha=0.3, linewidth=7)
        ax.plot(chart.values, rows, "o", color=COLOURS[0], markersize=5)
    ax.set_yticks(rows, [_literal(label, 32) for label in chart.labels])
    margin = 0.6 + max(5 - len(rows), 0) / 2  # so that a few rows are no thicker than five
    ax.set_ylim(len(rows) - 1 + margin, -margin)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(_literal(chart.x_label))
    ax.grid(axis="x", color=_GRID)


def _draw_map(chart: Map, ax: Axes) -> None:
    ramp = LinearSegmentedColormap.from_list("soilens", RAMP)
    if chart.classes:
        count = len(chart.classes)
        colours = ListedColormap(list(COLOURS[:count]) if count <= len(COLOURS) else ramp(np.linspace(0, 1, count)))
        _draw_sites(chart, ax, colours, Normalize(-0.5, count - 0.5))
        names = [_legend_entry(name, 24) for name in chart.classes[:_CLASSES_IN_LEGEND]]
        patches = [Patch(color=colours(index)) for index in range(len(names))]
        ax.legend(patches, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    else:
        _draw_colour_bar(chart, ax, _draw_sites(chart, ax, ramp, Normalize(*chart.limits)))
    if chart.marks:
        x, y = chart.marks
        ax.plot(x, y, "o", markersize=3, markerfacecolor="white", markeredgecolor="#1b2733", markeredgewidth=0.6)
    ax.set(xlabel=f"x ({chart.places.units})", ylabel=f"y ({chart.places.units})")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)


def _draw_sites(chart: Map, ax: Axes, colours: Colormap, scale: Normalize) -> ScalarMappable:
    """Draw every site in grey, and over that those that have a value in its colour."""
    x, y = chart.places.x, chart.places.y
    if chart.places.gridded:
        raster: dict[str, Any] = {"extent": (x[0], x[-1], y[0], y[-1]), "origin": "lower", "interpolation": "none"}
        ax.imshow(np.where(chart.inside, 0, np.nan), cmap=ListedColormap([UNSOLVED]), **raster)
        return ax.imshow(chart.values, cmap=colours, norm=scale, **raster)
    dots: dict[str, Any] = {"s": np.clip(12_000 / len(x), 3, 70), "linewidths": 0, "rasterized": len(x) > 500}
    ax.set_aspect("equal", "datalim")
    ax.scatter(x, y, color=UNSOLVED, **dots)
    return ax.scatter(x, y, c=chart.values, cmap=colours, norm=scale, **dots)


def _draw_colour_bar(chart: Map, ax: Axes, drawn: ScalarMappable) -> None:
    """Draw the scale beside a map, with a pointed end wherever values lie beyond it."""
    low, high = chart.limits
    if np.any(chart.values < low):
        extend = "both" if np.any(chart.values > high) else "min"
    else:
        extend = "max" if np.any(chart.values > high) else "neither"
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=_literal(chart.label), extend=extend)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(length=0, labelcolor=_MUTED)
