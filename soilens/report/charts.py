"""What a figure shows, apart from how it is drawn: by matplotlib in a report, and by BokehJS on the dashboard.

The dashboard sends these classes to the browser field by field, so its scripts know the fields' names.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.analysis.weighted import with_some_width
from soilens.arrays import Array, Index

_NAMED_CLASSES = 60

Positions: TypeAlias = Array | Index | NDArray[np.datetime64]
"""Places along a chart's axis: numbers or dates."""
Ticks: TypeAlias = tuple[Array, Sequence[str]]
"""The places of an axis's ticks, and their labels."""


@dataclass(frozen=True)
class Tile:
    """One headline number in a box, with its name above it and a ``detail`` below. A ``warning`` is coloured."""

    label: str
    value: str
    detail: str = ""
    warning: bool = False


@dataclass(frozen=True)
class Curve:
    """One line of a chart. ``bands`` around it are pairs of lower and upper edges, widest first.

    Without a ``colour`` it takes the next of `colours.COLOURS`.
    """

    x: Positions
    y: Array
    bands: Sequence[tuple[Array, Array]] = ()
    label: str = ""
    style: Literal["line", "thin", "marked", "points", "guide"] = "line"
    colour: str = ""


@dataclass(frozen=True)
class Layer:
    """A soil layer behind a profile. It begins at ``top`` (cm), or in some columns as far down as ``deepest_top``."""

    name: str
    top: float
    deepest_top: float


@dataclass(frozen=True, kw_only=True)
class Lines:
    """A chart of curves. In a ``profile``, x is depth and runs down the side. ``downward`` turns the side axis over.

    Attributes
    ----------
    spans
        The starts and the ends of stretches of x to shade.
    ticks
        Those of x, where they are no plain numbers or dates.
    rain
        The outline of bars that hang from the top of the chart, on a scale of their own, which its label names.
    layers
        Of the soil, from the top down, behind a profile.
    whole_x
        Whether x counts something, so that its ticks are whole numbers.
    """

    title: str
    note: str = ""
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    profile: bool = False
    downward: bool = False
    spans: tuple[Positions, Positions] | None = None
    log_y: bool = False
    ticks: Ticks | None = None
    rain: Curve | None = None
    layers: Sequence[Layer] = ()
    whole_x: bool = False


@dataclass(frozen=True)
class BarSet:
    """One bar for each period of a chart, with a range from ``low`` to ``high`` if those are given."""

    label: str
    colour: str
    values: Array
    low: Array | None = None
    high: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Bars:
    """A chart of amounts in periods, which have ``labels`` and lie at x = 0, 1, 2 and so on.

    Attributes
    ----------
    sets
        They stand side by side, or are ``stacked``: up from zero, and down from it where they are negative.
    lines
        Are drawn over the bars.
    is_part
        Whether the run covers only a part of each period. Such bars are marked.
    """

    title: str
    note: str = ""
    y_label: str
    labels: Sequence[str]
    ticks: Ticks
    sets: Sequence[BarSet]
    lines: Sequence[Curve] = ()
    stacked: bool = False
    is_part: NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class Waterfall:
    """A chart with a row for each label: a bar as long as its value from its start, and its text at the right."""

    title: str
    note: str = ""
    x_label: str
    labels: Sequence[str]
    starts: Array
    values: Array
    texts: Sequence[str]
    colours: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """A scatter plot of each pair among ``values`` [variable, draw], with their rank ``correlations``."""

    title: str
    note: str = ""
    labels: Sequence[str]
    values: Array
    is_log: Sequence[bool]
    correlations: Array


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """A chart with a row for each label: a dot between ``low`` and ``high``, or a bar if they are left out.

    Each row may have one of the ``colours``, and one of the ``texts`` at its right. ``from_zero`` draws a line at 0.
    """

    title: str
    note: str = ""
    x_label: str
    labels: Sequence[str]
    values: Array
    low: Array | None = None
    high: Array | None = None
    colours: Sequence[str] = ()
    texts: Sequence[str] = ()
    from_zero: bool = False
    log_x: bool = False


@dataclass(frozen=True)
class MapPlaces:
    """Where a map's values lie: at the points ``x`` and ``y``, or, if ``gridded``, between those rising edges."""

    x: Array
    y: Array
    gridded: bool
    units: str


@dataclass(frozen=True, kw_only=True)
class Map:
    """A chart of values in space.

    Attributes
    ----------
    values, inside
        As [y, x] on a raster, and by point otherwise. ``inside`` is true wherever there is a site.
    classes
        If there are any, the values are positions in this list of names, and have its `colours.class_colours`.
    marks
        The x and y of points to circle.
    scale
        That of the colours. A ``"centred"`` one has zero in its middle, and the colours `colours.DIVERGING`.
    ends
        The `limits`, where several maps share them.
    """

    title: str
    note: str = ""
    label: str
    places: MapPlaces
    values: Array
    inside: NDArray[np.bool_]
    classes: Sequence[str] = ()
    marks: tuple[Array, Array] | None = None
    scale: Literal["linear", "log", "centred"] = "linear"
    ends: tuple[float, float] | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the colour scale, which a few extreme cells of a large map do not stretch."""
        if self.ends:
            return self.ends
        known = self.values[np.isfinite(self.values)]
        low, high = np.quantile(known, (0.005, 0.995) if known.size > 1000 else (0, 1)) if known.size else (0, 1)
        if self.scale == "centred":
            largest = float(max(-low, high) or np.abs(known).max()) or 1.0
            return -largest, largest
        return with_some_width(float(low), float(high))

    @property
    def named_classes(self) -> list[int]:
        """The positions of the classes in the legend: all on the map, or of very many, the largest."""
        if not self.classes:
            return []
        cells = np.bincount(self.values[np.isfinite(self.values)].astype(int))
        largest = np.argsort(-cells, kind="stable")[:_NAMED_CLASSES]
        return sorted(
            (int(index) for index in largest if cells[index]), key=lambda index: _in_order(self.classes[index])
        )


def _in_order(name: str) -> str:
    """The key that sorts names as a person would, with ``unit 2`` before ``unit 10``."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())


Chart: TypeAlias = Lines | Bars | Waterfall | Pairs | Ranges | Map
