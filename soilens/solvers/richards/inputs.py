"""A batch of columns as the plain records that the kernel reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.column import parts
from soilens.column.boundaries import EVAPORATION_COEFFICIENTS
from soilens.column.days import share_of
from soilens.column.forcing import Forcing
from soilens.column.seasons import Seasonal
from soilens.soil.shapes import Shapes, scales_of, shapes_of
from soilens.solvers.richards.land import Land
from soilens.solvers.richards.records import BOUNDLESS, COLUMN, FEDDES, FORCING, LAYER, SERIES, Boundary, Limit

_FLATTEST = 1e-9  # gravity in a horizontal column, by which the kernel divides
_FULLEST_COMPENSATION = 0.01  # with 0, roots in a wilted soil would be asked for all of the demand
_S_SHAPED_ENDS = (9.5, 10.0)  # times h50: between these heads the uptake fades, where HYDRUS-1D cuts it off

_BOUNDARIES = {
    parts.Atmospheric: Boundary.ATMOSPHERIC,
    parts.Head: Boundary.HEAD,
    parts.Flux: Boundary.FLUX,
    parts.Switching: Boundary.HEAD,  # for the grid; the land has the kind of each interval
    parts.FreeDrainage: Boundary.FREE_DRAINAGE,
    parts.Seepage: Boundary.SEEPAGE,
    parts.Discharge: Boundary.DISCHARGE,
    parts.Aquifer: Boundary.AQUIFER,
    parts.WaterTable: Boundary.WATER_TABLE,
}


class Batch(NamedTuple):
    """Everything that defines the columns."""

    columns: NDArray[np.void]  # COLUMN [column]
    layers: NDArray[np.void]  # LAYER [column, layer]
    tables: Array  # from tables.tabulate
    start: Array  # rows of depth and value
    roots: Array  # [kind of roots, point, (relative depth, density)]; only a field has several kinds
    given_nodes: Array  # depths from the settings; empty for the automatic grid
    land: Land
    drains: NDArray[np.void]  # DRAIN [column, drain]


class Schedule(NamedTuple):
    """What drives the columns, and when and where to report."""

    edges: Array  # of the forcing's intervals (d)
    forcing: NDArray[np.void]  # FORCING [series, interval]
    times: Array  # of the output (d)
    depths: Array  # of the output (cm)
    cuts: Array  # depths (cm) above which the water is counted


def pack_columns(column: parts.Column, forcing: Forcing, land: Land) -> NDArray[np.void]:
    """A `COLUMN` record for each column. One column under several series of forcing counts as several."""
    size = column.size if forcing.series is None else max(column.size, np.size(forcing.series))
    records = np.zeros(size, COLUMN)
    records["depth"] = column.depth
    records["series"] = forcing.series_of(size)
    records["land_row"] = np.arange(size) if len(land.series) > 1 else len(land.series) - 1
    records["rain_rate"], records["humidity"] = (of_series[records["series"]] for of_series in _climate(forcing))
    records["front_stretch"] = 1.0  # until `suit_grids` sets it
    records["gravity"] = gravity = np.maximum(np.cos(np.radians(column.inclination)), _FLATTEST)
    for end, boundary in (("top", column.top), ("bottom", column.bottom)):
        records[f"{end}_kind"] = _BOUNDARIES[type(boundary)]
        records[f"{end}_value"] = _own_value(_value_of(boundary), land, end)
    if isinstance(top := column.top, parts.Atmospheric):
        for name in ("max_ponding", "min_head", "runoff_resistance", "runoff_exponent", "wetting_rain"):
            records[name] = getattr(top, name)
        if limit := top.evaporation_limit:
            records["evaporation_limit"] = Limit[limit.upper()]
            given = top.evaporation_coefficient
            records["evaporation_coefficient"] = EVAPORATION_COEFFICIENTS[limit] if given is None else given
    if isinstance(law := column.bottom, parts.Discharge):
        records["law_a"] = law.a / np.square(law.scale)
        records["law_b"] = law.b
    if isinstance(column.bottom, parts.Aquifer):
        records["aquifer_resistance"] = column.bottom.resistance
    if column.roots:
        records["root_depth"] = np.minimum(_own_value(column.roots.depth, land, "root_depth"), column.depth)
        for name, value in _numbers_of_roots(column.roots).items():
            records[name] = value
    match column.initial:
        case parts.UniformHead(head):
            records["start_offset"] = head
        case parts.UniformTheta(theta):
            records["start_offset"] = theta
            records["starts_from_theta"] = True
        case parts.Hydrostatic(water_table):
            records["start_offset"] = -water_table * gravity
            records["start_gradient"] = gravity
        case parts.Profile(theta=profile):
            records["starts_from_theta"] = profile is not None
    return records


def _value_of(boundary: parts.Top | parts.Bottom) -> Seasonal:
    """A boundary's head, flux or water table: NaN if it follows the forcing, and 0 for a kind that has none."""
    match boundary:
        case parts.Head(value) | parts.Flux(value) | parts.Aquifer(value) | parts.WaterTable(value):
            return np.nan if value is None else value
        case parts.Seepage(opening_head=value) | parts.Switching(head=value):
            return value
    return 0.0


def _own_value(number: Seasonal, land: Land, name: str) -> Value:
    """A number, or its largest value if the land has it in time under this name."""
    return land.series[name].max(axis=1) if isinstance(number, parts.Course) else number


def _numbers_of_roots(roots: parts.Roots) -> dict[str, Value]:
    """The fields of a `COLUMN` record for the roots' density and stress."""
    numbers = {name: getattr(roots, name) for name in FEDDES.split()}
    if roots.stress == "s_shaped" and roots.h50 is not None:
        h3, h4 = (times * roots.h50 for times in _S_SHAPED_ENDS)
        numbers |= {"h1": np.inf, "h3_high": h3, "h3_low": h3, "h4": h4, "h50": roots.h50, "exponent": roots.exponent}
    numbers["h1"] = np.minimum(numbers["h1"], BOUNDLESS)
    numbers["compensation"] = np.where(roots.compensation < 1, np.maximum(roots.compensation, _FULLEST_COMPENSATION), 0)
    if roots.shape == "exponential":
        numbers["root_decay"] = roots.decay
    return numbers


def pack_layers(column: parts.Column, size: int) -> tuple[NDArray[np.void], list[Shapes]]:
    """LAYER records as [column, layer], all but their ``table``, and each layer's shapes for `tables.tabulate`."""
    layers = np.zeros((size, len(column.layers)), LAYER)
    for index, layer in enumerate(column.layers):
        layers["top"][:, index] = layer.top
        layers["h2"][:, index] = np.nan if layer.h2 is None else layer.h2
        for name, value in scales_of(layer.soil).items():
            layers[name][:, index] = value
    return layers, [shapes_of(layer.soil, size) for layer in column.layers]


def pack_profiles(column: parts.Column) -> tuple[Array, Array]:
    """The two profiles that all columns of a batch share: `Batch.start` and `Batch.roots`."""
    start = [(0.0, 0.0)]
    if isinstance(column.initial, parts.Profile):
        start = list(zip(column.initial.depths, column.initial.values, strict=True))
    roots = column.roots.profile if column.roots else [(0.0, 1.0), (1.0, 1.0)]
    return np.array(start, float), np.array([roots], float)


def pack_schedule(forcing: Forcing, times: Array, depths: Array, cuts: Array) -> Schedule:
    """The forcing as records, with the output's times (d), depths and cuts (cm)."""
    records = np.zeros(forcing.table("bottom").shape, FORCING)
    for name in SERIES:
        values = forcing.supply() if name == "precipitation" else forcing.table(name)
        records[name] = values
        records["changed"][:, 1:] |= values[:, 1:] != values[:, :-1]
    return Schedule(np.array(forcing.times), records, np.array(times, float), np.array(depths, float), cuts)


def _climate(forcing: Forcing) -> tuple[Array, Array]:
    """For each series, the mean intensity (cm/d) of its rain by amount, and the share of its demand that this meets."""
    rates, days = forcing.supply(), np.diff(forcing.times)
    amounts = [rates * days]
    intensities = [rates]
    if forcing.shower is not None and forcing.shower_end is not None:
        intensities.append(forcing.table("shower"))
        amounts.append(intensities[-1] * np.clip(forcing.shower_end - forcing.times[:-1], 0, days))
    weighted = sum((rate * amount).sum(axis=1) for rate, amount in zip(intensities, amounts, strict=True))
    rain = sum(amount.sum(axis=1) for amount in amounts)
    demands = (forcing.table("potential_evaporation") + forcing.table("potential_transpiration")) * days
    demand = np.ascontiguousarray(demands).sum(axis=1)  # in another order, the rounding would depend on the batch
    return share_of(weighted, rain), np.where(rain < demand, share_of(rain, demand), 1.0)
