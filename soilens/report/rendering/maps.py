"""Draw a map, with its colour scale or the legend of its classes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, LogNorm, Normalize
from matplotlib.patches import Patch

from soilens.report.charts import Map
from soilens.report.colours import DIVERGING, INK, RAMP, UNSOLVED, class_colours
from soilens.report.rendering.style import MUTED, draw_legend, literal, mark_log_axis


def draw_map(chart: Map, ax: Axes) -> None:
    """Draw the sites in their colours, with north up."""
    ax.set(xlabel=f"x ({chart.places.units})", ylabel=f"y ({chart.places.units})")
    if chart.classes:
        colours = class_colours(len(chart.classes))
        _draw_sites(chart, ax, ListedColormap(colours), Normalize(-0.5, len(colours) - 0.5))
        draw_legend({Patch(color=colours[index]): chart.classes[index] for index in chart.named_classes}, ax)
    else:
        ramp = LinearSegmentedColormap.from_list("soilens", DIVERGING if chart.scale == "centred" else RAMP, 255)
        scale = LogNorm(*chart.limits) if chart.scale == "log" else Normalize(*chart.limits)
        _draw_colour_bar(chart, ax, _draw_sites(chart, ax, ramp, scale))
    if chart.marks:
        x, y = chart.marks
        ax.plot(x, y, "o", markersize=3, markerfacecolor="white", markeredgecolor=INK, markeredgewidth=0.6)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)


def _draw_sites(chart: Map, ax: Axes, colours: Colormap, scale: Normalize) -> ScalarMappable:
    """Draw every site in grey, and over that those that have a value in its colour."""
    x, y = chart.places.x, chart.places.y
    if chart.places.gridded:
        raster: dict[str, Any] = {"extent": (x[0], x[-1], y[0], y[-1]), "origin": "lower", "interpolation": "none"}
        ax.imshow(np.where(chart.inside, 0, np.nan), cmap=ListedColormap([UNSOLVED]), **raster)
        return ax.imshow(chart.values, cmap=colours, norm=scale, **raster)
    dots: dict[str, Any] = {"s": np.clip(12_000 / len(x), 3, 70), "rasterized": len(x) > 500}
    ax.set_aspect("equal", "datalim")
    # On a scale of differences no change is nearly white, and a few such dots need an outline.
    ax.scatter(x, y, color=UNSOLVED, linewidths=1.5 if chart.scale == "centred" else 0, **dots)
    return ax.scatter(x, y, c=chart.values, cmap=colours, norm=scale, linewidths=0, **dots)


def _draw_colour_bar(chart: Map, ax: Axes, drawn: ScalarMappable) -> None:
    """Draw the scale beside a map, with a pointed end wherever values lie beyond it."""
    low, high = chart.limits
    if np.any(chart.values < low):
        extend = "both" if np.any(chart.values > high) else "min"
    else:
        extend = "max" if np.any(chart.values > high) else "neither"
    # The scale keeps its own size beside a flat or a narrow map.
    aspect = np.ptp(chart.places.y) / np.ptp(chart.places.x) if chart.places.gridded else 1.0
    height, width = max(0.7 / aspect, 1), 0.04 * max(aspect, 1)
    beside = ax.inset_axes((1 + width, (1 - height) / 2, width, height))
    bar = ax.figure.colorbar(drawn, cax=beside, label=literal(chart.label), extend=extend)
    if chart.scale == "log":
        mark_log_axis(bar.ax.yaxis, low, high)
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(which="both", length=0, labelcolor=MUTED)
