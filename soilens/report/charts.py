"""What a figure shows, apart from how it is drawn: by matplotlib in a report, and by BokehJS on the dashboard.

The dashboard sends these classes to the browser field by field, so its scripts know the fields' names.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.analysis.weighted import with_some_width
from soilens.arrays import Array, Index

COLOURS = ("#17709c", "#d1802a", "#3d9a6c", "#b5484f", "#7a62b0", "#8a6a4b", "#d377a6", "#6c7a86")
"""Of curves and classes, in turn."""
RAMP = ("#f4e3b0", "#b1d3a2", "#55b3a4", "#2585a3", "#24528f", "#1e2557")
"""From the lowest value of a map to the highest."""
UNSOLVED = "#e4e8ec"
"""Of a site on a map that has no value yet."""
SHADED = "#f0f2f5"
"""Of a marked stretch of a chart, such as the time that is held out."""

Positions: TypeAlias = Array | Index | NDArray[np.datetime64]
"""Places along a chart's axis: numbers or dates."""


@dataclass(frozen=True)
class Tile:
    """One headline number in a box, with its name above it and a ``detail`` below. A ``warning`` is coloured."""

    label: str
    value: str
    detail: str = ""
    warning: bool = False


@dataclass(frozen=True)
class Curve:
    """One line of a chart. ``bands`` around it are pairs of lower and upper edges, widest first."""

    x: Positions
    y: Array
    bands: Sequence[tuple[Array, Array]] = ()
    label: str = ""
    style: Literal["line", "thin", "marked", "points", "guide"] = "line"


@dataclass(frozen=True, kw_only=True)
class Lines:
    """A chart of curves. In a ``profile``, x is depth and runs down the side. ``downward`` turns the side axis over.

    ``spans`` has the starts and the ends of stretches of x to shade.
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
    """A chart with a row for each label: a dot between ``low`` and ``high``, or a bar if they are left out."""

    title: str
    note: str = ""
    x_label: str
    labels: Sequence[str]
    values: Array
    low: Array | None = None
    high: Array | None = None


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
        If there are any, the values are positions in this list of names.
    marks
        The x and y of points to circle.
    """

    title: str
    note: str = ""
    label: str
    places: MapPlaces
    values: Array
    inside: NDArray[np.bool_]
    classes: Sequence[str] = ()
    marks: tuple[Array, Array] | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the colour scale, which a few extreme cells of a large map do not stretch."""
        known = self.values[np.isfinite(self.values)]
        if not known.size:
            return 0.0, 1.0
        low, high = np.quantile(known, (0.005, 0.995) if known.size > 1000 else (0, 1))
        return with_some_width(float(low), float(high))


Chart: TypeAlias = Lines | Pairs | Ranges | Map
