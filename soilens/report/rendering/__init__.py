"""Draw a chart with matplotlib: on given axes, or as SVG for the report."""

import io
import re
import textwrap
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from soilens.report.charts import Bars, Chart, Lines, Map, Pairs, Ranges, Waterfall
from soilens.report.rendering.bars import draw_bars, draw_ranges, draw_waterfall, row_label
from soilens.report.rendering.lines import draw_lines
from soilens.report.rendering.maps import draw_map
from soilens.report.rendering.pairs import draw_pairs
from soilens.report.rendering.style import MUTED, legend_shape, literal, restyle

# In inches. At this width, the text of a figure in a window of 480 px is about as large as that of its caption.
_WIDTH, _HEIGHT, _ROW = 5.0, 3.1, 0.23
_SMALL_SIZE, _PAIRS_SIZE = (2.4, 1.6), (4.6, 4.5)
# Text stays text, so that the browser supplies any script that matplotlib's own font lacks.
_SVG_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "soilens",
    "font.size": 9.5,
    "axes.labelcolor": "#3c4b59",
    "axes.formatter.useoffset": False,
}


def draw(chart: Chart, ax: Axes) -> None:
    """Draw everything of a chart but its title and note."""
    restyle(ax)
    if isinstance(chart, Lines):
        draw_lines(chart, ax)
    elif isinstance(chart, Bars):
        draw_bars(chart, ax)
    elif isinstance(chart, Ranges):
        draw_ranges(chart, ax)
    elif isinstance(chart, Waterfall):
        draw_waterfall(chart, ax)
    elif isinstance(chart, Pairs):
        draw_pairs(chart, ax)
    else:
        draw_map(chart, ax)


def size_of(chart: Chart) -> tuple[float, float]:
    """The width and the height (inches) that a chart needs, with its rows and its legend but without its caption."""
    if isinstance(chart, Pairs):
        return _PAIRS_SIZE
    if isinstance(chart, Ranges | Waterfall):
        has_long_labels = any("\n" in row_label(label) for label in chart.labels)
        return _WIDTH, 0.9 + _ROW * (1.4 if has_long_labels else 1) * max(len(chart.labels), 4)
    if isinstance(chart, Map):
        labels = [chart.classes[index] for index in chart.named_classes]
    elif isinstance(chart, Bars):
        labels = [*(bars.label for bars in chart.sets), *(curve.label for curve in chart.lines)]
    else:
        labels = [curve.label for curve in chart.curves]
    rows, _ = legend_shape([label for label in labels if label])
    return _WIDTH, _HEIGHT + 0.19 * rows


def draw_caption(chart: Chart, ax: Axes) -> None:
    """Write a chart's title above the axes, and its note in small type between the two."""
    inches = _caption_width(ax) / ax.figure.dpi
    lines = textwrap.wrap(chart.note, max(int(inches * 16), 20))  # about 16 characters fit in an inch
    title = "\n".join(map(literal, textwrap.wrap(chart.title, max(int(inches * 10.5), 16), max_lines=4)))
    ax.set_title(title, loc="left", pad=6 + (4 + 10 * len(lines) if lines else 0))
    ax.annotate(
        "\n".join(literal(line, 400) for line in lines),
        (0, 1),
        xycoords="axes fraction",
        xytext=(0, 4),
        textcoords="offset points",
        va="bottom",
        fontsize=8,
        linespacing=1.2,
        color=MUTED,
    )


def _caption_width(ax: Axes) -> float:
    """The pixels that a caption may take. A layout will narrow the axes later, to make room for the rows' names."""
    place, names = ax.get_subplotspec(), ax.yaxis.get_tightbbox()
    if place is None or names is None or ax.figure.figure.get_layout_engine() is None:
        return ax.bbox.width
    place = place.get_topmost_subplotspec()
    grid = place.get_gridspec()
    ratios = np.array(grid.get_width_ratios())
    share = ratios[place.colspan].sum() / ratios.sum()
    return min(ax.bbox.width, 0.97 * share * ax.figure.bbox.width - (ax.bbox.x0 - names.x0))


def as_svg(chart: Chart, small: bool = False) -> str:
    """A chart without its caption as an ``<svg>`` element, the same whatever the user's matplotlib settings.

    A ``small`` one is half as wide, and shows only the curves' shapes: it has no legend and no side axis.
    """
    size = _SMALL_SIZE if small else size_of(chart)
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
    ax.set_xlabel(literal(ax.get_xlabel().replace(r"\$", "$"), 30))
    left, right = ax.get_xlim()
    if ax.get_xscale() == "log":
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if right > 100 * left else (1, 3), numticks=5))
    else:
        ax.locator_params(axis="x", nbins=4)
