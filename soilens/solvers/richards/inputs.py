"""A batch of columns as the plain records that the kernel reads."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.column import parts
from soilens.column.forcing import RATES, Forcing
from soilens.soil.shapes import Shapes, shapes_of


class Boundary(IntEnum):
    ATMOSPHERIC = 0
    HEAD = 1
    FLUX = 2
    FREE_DRAINAGE = 3
    SEEPAGE = 4
    DISCHARGE = 5


def _record(floats: str, integers: str = "") -> np.dtype[Any]:
    return np.dtype([(name, float) for name in floats.split()] + [(name, np.int64) for name in integers.split()])


_FEDDES = "h1 h2 h3_high h3_low h4 demand_high demand_low"
LAYER = _record("top theta_r theta_s alpha k_s", "table")
# The start is the shared profile plus `start_offset` plus `start_gradient` times depth.
# A `bottom_value` of NaN follows the forcing. `rain_rate` is the typical intensity of the column's rain.
COLUMN = _record(
    f"depth top_value max_ponding min_head bottom_value law_a law_b root_depth {_FEDDES} "
    "start_offset start_gradient rain_rate",
    "top_kind bottom_kind series starts_from_theta",
)
_SERIES = (*RATES, "bottom")
# `changed` is 1 in an interval that differs in any series from the one before it.
WEATHER = _record(" ".join(_SERIES), "changed")
# `short_share` is the least share of the tolerance that holds between stops less than a day apart.
CONTROLS = _record("refine tolerance short_share max_step", "max_iterations")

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

    columns: NDArray[Any]  # COLUMN [column]
    layers: NDArray[Any]  # LAYER [column, layer]
    tables: Array  # from tables.tabulate
    start: Array  # rows of depth and value
    roots: Array  # rows of relative depth and density
    own_nodes: Array  # depths; empty for the automatic grid


class Schedule(NamedTuple):
    """What drives the columns, and when and where to report."""

    edges: Array
    weather: NDArray[Any]  # WEATHER [series, interval]
    times: Array
    depths: Array


def pack_columns(column: parts.Column, forcing: Forcing) -> NDArray[Any]:
    records = np.zeros(max(column.size, forcing.series_of(0).size), COLUMN)
    records["depth"], records["series"] = column.depth, forcing.series_of(len(records))
    records["rain_rate"] = _rain_rates(forcing)[records["series"]]
    for end, boundary in (("top", column.top), ("bottom", column.bottom)):
        value = getattr(boundary, "head", getattr(boundary, "flux", 0.0))
        records[f"{end}_kind"] = _BOUNDARIES[type(boundary)]
        records[f"{end}_value"] = np.nan if value is None else value
    if isinstance(column.top, parts.Atmospheric):
        records["max_ponding"], records["min_head"] = column.top.max_ponding, column.top.min_head
    if isinstance(law := column.bottom, parts.Discharge):
        records["law_a"], records["law_b"] = law.a / np.square(law.scale), law.b
    if column.roots:
        records["root_depth"] = column.roots.depth
        for name in _FEDDES.split():
            records[name] = getattr(column.roots, name)
    match column.initial:
        case parts.UniformHead(head):
            records["start_offset"] = head
        case parts.UniformTheta(theta):
            records["start_offset"], records["starts_from_theta"] = theta, True
        case parts.Hydrostatic(water_table):
            records["start_offset"], records["start_gradient"] = -water_table, 1.0
        case parts.Profile(theta=profile):
            records["starts_from_theta"] = profile is not None
    return records


def pack_layers(column: parts.Column, size: int) -> tuple[NDArray[Any], list[Shapes]]:
    """LAYER records as [column, layer], all but their ``table``, and each layer's shapes for `tables.tabulate`."""
    layers = np.zeros((size, len(column.layers)), LAYER)
    for index, layer in enumerate(column.layers):
        layers["top"][:, index] = layer.top
        for name in ("theta_r", "theta_s", "alpha", "k_s"):
            layers[name][:, index] = getattr(layer.soil, name)
    return layers, [shapes_of(layer.soil, size) for layer in column.layers]


def pack_profiles(column: parts.Column) -> tuple[Array, Array]:
    """`Batch.start` and `Batch.roots`."""
    initial = column.initial
    start = list(zip(initial.depths, initial.values, strict=True)) if isinstance(initial, parts.Profile) else [(0, 0)]
    return np.array(start, float), np.array(column.roots.profile if column.roots else [(0, 1), (1, 1)], float)


def pack_schedule(forcing: Forcing, times: Array, depths: Array) -> Schedule:
    weather = np.zeros(forcing.table("bottom").shape, WEATHER)
    for name in _SERIES:
        values = weather[name] = forcing.table(name)
        weather["changed"][:, 1:] |= values[:, 1:] != values[:, :-1]
    return Schedule(np.array(forcing.times), weather, np.array(times, float), np.array(depths, float))


def _rain_rates(forcing: Forcing) -> Array:
    """The mean intensity (cm/d) at which each series' rain falls, weighted by amount."""
    days = np.diff(forcing.times)
    return np.array([np.sum(row * row * days) / (np.sum(row * days) or 1) for row in forcing.table("precipitation")])
