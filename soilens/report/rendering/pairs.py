"""Draw a pair plot with matplotlib: a triangle of scatter plots inside the given axes."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from soilens.arrays import Array
from soilens.report.charts import Pairs
from soilens.report.colours import COLOURS
from soilens.report.rendering.style import lines_of, literal, restyle
from soilens.report.wording import format_number

_GAP = 0.03  # between the panels, as a share of the whole
_LABEL_CHARACTERS = 56  # fit along one side of the whole triangle


def draw_pairs(chart: Pairs, ax: Axes) -> None:
    """Draw each pair in a panel of its own."""
    ax.set_axis_off()
    side = len(chart.labels) - 1
    size = (1 - _GAP * (side - 1)) / side
    labels = ["\n".join(map(literal, lines_of(label, _LABEL_CHARACTERS // side))) for label in chart.labels]
    dot = np.clip(200 / side / np.sqrt(chart.values.shape[1]), 2, 5)
    for row in range(1, side + 1):
        for column in range(row):
            panel = ax.inset_axes((column * (size + _GAP), (side - row) * (size + _GAP), size, size))
            restyle(panel)
            x, y = chart.values[column], chart.values[row]
            panel.plot(x, y, "o", markersize=dot, markeredgewidth=0, alpha=0.35, color=COLOURS[0], rasterized=True)
            panel.set_xscale("log" if chart.is_log[column] else "linear")
            panel.set_yscale("log" if chart.is_log[row] else "linear")
            _mark(panel.xaxis, x, labels[column] if row == side else "")
            _mark(panel.yaxis, y, labels[row] if column == 0 else "")
            correlation = chart.correlations[row, column]
            panel.annotate(
                f"{correlation:z.2f}".replace("-", "−"),
                (1 if correlation < 0 else 0.04, 1),  # in the corner that the points leave free
                xycoords="axes fraction",
                ha="right" if correlation < 0 else "left",
                va="top",
                fontweight="bold" if abs(correlation) >= 0.7 else "normal",
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1},
            )


def _mark(axis: Axis, values: Array, label: str) -> None:
    """Put two ticks on a panel's axis, with as few digits as place them well. Only an outer axis has a ``label``."""
    spaced = np.geomspace if axis.get_scale() == "log" else np.linspace
    wanted = spaced(values.min(), values.max(), 6)[[1, -2]]  # clear of each other, and of the next panel's
    for digits in range(1, 8):
        ticks = np.array([float(f"{value:.{digits}g}") for value in wanted])
        if (np.abs(ticks - wanted) <= 0.1 * np.minimum(np.ptp(wanted), np.abs(wanted) * 3)).all():
            break
    axis.set_major_locator(ticker.FixedLocator(list(ticks)))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FixedFormatter([format_number(tick, 7) if label else "" for tick in ticks]))
    axis.set_tick_params(labelsize="small", length=2)
    axis.set_label_text(label, fontsize="small")
