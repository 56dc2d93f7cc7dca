"""A batch of columns as the plain records that the kernel reads."""

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.column import parts
from soilens.column.forcing import RATES, Forcing
from soilens.soil.shapes import Shapes, scales_of, shapes_of

# One record of each kind below. Compiled code reads its fields as attributes, which Python has no type for.
ColumnRecord: TypeAlias = Any
LayerRecord: TypeAlias = Any
ForcingRecord: TypeAlias = Any
ControlsRecord: TypeAlias = Any


class Boundary(IntEnum):
    """The kind of a column's top or bottom."""

    ATMOSPHERIC = 0
    HEAD = 1
    FLUX = 2
    FREE_DRAINAGE = 3
    SEEPAGE = 4
    DISCHARGE = 5


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    """The record with these fields, whose names are separated by spaces."""
    return np.dtype([(name, float) for name in floats.split()] + [(name, np.int64) for name in integers.split()])


_FEDDES = "h1 h2 h3_high h3_low h4 demand_high demand_low"
LAYER = _record("top theta_r theta_s alpha k_s", "table")
"""A layer: the depth of its top (cm), the scales of its soil, and the index of its table in `Batch.tables`."""
COLUMN = _record(
    f"depth top_value max_ponding min_head bottom_value law_a law_b root_depth {_FEDDES} "
    "start_offset start_gradient rain_rate",
    "top_kind bottom_kind series starts_from_theta",
)
"""A column, in cm and days.

- ``top_value`` and ``bottom_value`` are a fixed head or flux. A ``bottom_value`` of NaN follows the forcing.
- The discharge law is ``law_a`` exp(``law_b`` depth of the water table).
- The initial head, or theta, is `Batch.start` plus ``start_offset`` plus ``start_gradient`` times depth.
- ``series`` is its row of `Schedule.forcing`, and ``rain_rate`` the typical intensity of that rain.
"""
_SERIES = (*RATES, "bottom")
FORCING = _record(" ".join(_SERIES), "changed")
"""The forcing of one interval. ``changed`` is 1 if any of it differs from that of the interval before."""
CONTROLS = _record("refine tolerance least_tolerance_share max_step", "max_iterations")
"""The `Settings`. Between stops less than a day apart the tolerance shrinks, down to ``least_tolerance_share``."""

_BOUNDARIES = {
    parts.Atmospheric: Boundary.ATMOSPHERIC,
    parts.Head: Boundary.HEAD,
    parts.Flux: Boundary.FLUX,
    parts.FreeDrainage: Boundary.FREE_DRAINAGE,
    parts.Seepage: Boundary.SEEPAGE,
    parts.Discharge: Boundary.DISCHARGE,
}


class Batch(NamedTuple):
    """Everything that defines the columns."""

    columns: NDArray[np.void]  # COLUMN [column]
    layers: NDArray[np.void]  # LAYER [column, layer]
    tables: Array  # from tables.tabulate
    start: Array  # rows of depth and value
    roots: Array  # rows of relative depth and density
    given_nodes: Array  # depths from the settings; empty for the automatic grid


class Schedule(NamedTuple):
    """What drives the columns, and when and where to report."""

    edges: Array  # of the forcing's intervals (d)
    forcing: NDArray[np.void]  # FORCING [series, interval]
    times: Array  # of the output (d)
    depths: Array  # of the output (cm)


def pack_columns(column: parts.Column, forcing: Forcing) -> NDArray[np.void]:
    """A `COLUMN` record for each column. One column under several series of forcing counts as several."""
    size = column.size if forcing.series is None else max(column.size, np.size(forcing.series))
    records = np.zeros(size, COLUMN)
    records["depth"] = column.depth
    records["series"] = forcing.series_of(size)
    records["rain_rate"] = _rain_rates(forcing)[records["series"]]
    for end, boundary in (("top", column.top), ("bottom", column.bottom)):
        records[f"{end}_kind"] = _BOUNDARIES[type(boundary)]
        records[f"{end}_value"] = _fixed_value(boundary)
    if isinstance(column.top, parts.Atmospheric):
        records["max_ponding"] = column.top.max_ponding
        records["min_head"] = column.top.min_head
    if isinstance(law := column.bottom, parts.Discharge):
        records["law_a"] = law.a / np.square(law.scale)
        records["law_b"] = law.b
    if column.roots:
        records["root_depth"] = column.roots.depth
        for name in _FEDDES.split():
            records[name] = getattr(column.roots, name)
    match column.initial:
        case parts.UniformHead(head):
            records["start_offset"] = head
        case parts.UniformTheta(theta):
            records["start_offset"] = theta
            records["starts_from_theta"] = True
        case parts.Hydrostatic(water_table):
            records["start_offset"] = -water_table
            records["start_gradient"] = 1.0
        case parts.Profile(theta=profile):
            records["starts_from_theta"] = profile is not None
    return records


def _fixed_value(boundary: parts.Top | parts.Bottom) -> Value:
    """A boundary's head or flux: NaN if it follows the forcing, and 0 for a kind that has neither."""
    match boundary:
        case parts.Head(head=value) | parts.Flux(flux=value):
            return np.nan if value is None else value
    return 0.0


def pack_layers(column: parts.Column, size: int) -> tuple[NDArray[np.void], list[Shapes]]:
    """LAYER records as [column, layer], all but their ``table``, and each layer's shapes for `tables.tabulate`."""
    layers = np.zeros((size, len(column.layers)), LAYER)
    for index, layer in enumerate(column.layers):
        layers["top"][:, index] = layer.top
        for name, value in scales_of(layer.soil).items():
            layers[name][:, index] = value
    return layers, [shapes_of(layer.soil, size) for layer in column.layers]


def pack_profiles(column: parts.Column) -> tuple[Array, Array]:
    """The two profiles that all columns of a batch share: `Batch.start` and `Batch.roots`."""
    start = [(0.0, 0.0)]
    if isinstance(column.initial, parts.Profile):
        start = list(zip(column.initial.depths, column.initial.values, strict=True))
    roots = column.roots.profile if column.roots else [(0.0, 1.0), (1.0, 1.0)]
    return np.array(start, float), np.array(roots, float)


def pack_schedule(forcing: Forcing, times: Array, depths: Array) -> Schedule:
    """The forcing as records, with the output's times (d) and depths (cm)."""
    records = np.zeros(forcing.table("bottom").shape, FORCING)
    for name in _SERIES:
        values = forcing.table(name)
        records[name] = values
        records["changed"][:, 1:] |= values[:, 1:] != values[:, :-1]
    return Schedule(np.array(forcing.times), records, np.array(times, float), np.array(depths, float))


def _rain_rates(forcing: Forcing) -> Array:
    """The mean intensity (cm/d) at which each series' rain falls, weighted by amount."""
    days = np.diff(forcing.times)
    return np.array([np.sum(row * row * days) / (np.sum(row * days) or 1) for row in forcing.table("precipitation")])
