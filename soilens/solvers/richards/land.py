"""What only some columns have, as plain records: numbers that change in time, the day's totals, and drains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.column import parts
from soilens.column.days import Days
from soilens.column.forcing import IRRIGATION, Forcing
from soilens.column.seasons import in_time
from soilens.solvers.richards.records import BOUNDLESS, DRAIN, LAND, Boundary

_OF_FORCING = (
    "shower", "shower_end", "gift", "gift_head", "gift_depth", "gift_interval", "gift_loss", "gift_relief",
)  # fmt: skip
_OWN_IF_NAN = ("top", "top_kind", "bottom", "root_depth", "stress_demand")


class Land(NamedTuple):
    """The land of a batch. A column's row is `COLUMN`'s ``land_row``, and a batch that has no use for any has none."""

    series: NDArray[np.void]  # LAND [row, interval]
    levels: Array  # depth of each ditch's water [row, interval, drain]


def pack_land(column: parts.Column, forcing: Forcing) -> Land:
    """The land of a batch, with a row for each column or one for all. The forcing is split at midnight if need be."""
    series = _changing_numbers(column, forcing) | _of_days(column, forcing)
    series |= {name: forcing.for_columns(v) for name in _OF_FORCING if (v := getattr(forcing, name)) is not None}
    levels = [in_time(drain, "depth" if drain.level is None else "level", forcing) for drain in column.drains.values()]
    rows = max(map(len, [*series.values(), *levels]), default=0)
    land = Land(np.zeros((rows, forcing.times.size - 1), LAND), np.empty((rows, forcing.times.size - 1, len(levels))))
    for name in _OWN_IF_NAN:
        land.series[name] = np.nan
    for name, values in series.items():
        land.series[name] = values
    for index, values in enumerate(levels):
        land.levels[..., index] = values
    for values in (*series.values(), *levels):
        if values.shape[1] > 1:
            land.series["changed"][:, 1:] |= values[:, 1:] != values[:, :-1]
    return land


def pack_drains(column: parts.Column, size: int) -> NDArray[np.void]:
    """`DRAIN` records as [column, drain]."""
    records = np.zeros((size, len(column.drains)), DRAIN)
    for index, drain in enumerate(column.drains.values()):
        for name, value in _numbers_of(drain, column).items():
            records[name][:, index] = np.minimum(value, BOUNDLESS)
    return records


def _changing_numbers(column: parts.Column, forcing: Forcing) -> dict[str, Array]:
    """The boundaries' values and the roots' depth, where they change in time."""
    series = {}
    for name, part in (("top", column.top), ("bottom", column.bottom), ("root_depth", column.roots)):
        for key, value in vars(part).items() if part and not isinstance(part, parts.Atmospheric) else ():
            if part and isinstance(value, parts.Course):
                series[name] = in_time(part, key, forcing)
    if isinstance(column.top, parts.Switching):
        held, head, flux = (in_time(column.top, key, forcing) for key in ("held", "head", "flux"))
        series["top"] = np.where(held > 0.5, head, flux)
        series["top_kind"] = np.where(held > 0.5, Boundary.HEAD, Boundary.FLUX)
    if "root_depth" in series and (series["root_depth"].max(axis=1) > column.depth).any():
        series["root_depth"] = np.minimum(series["root_depth"], np.reshape(column.depth, (-1, 1)))
    if column.roots and column.roots.demand == "evapotranspiration":
        demand = forcing.potential_evaporation + forcing.potential_transpiration
        before_interception = 0.0 if forcing.dry_demand is None else forcing.dry_demand
        series["stress_demand"] = forcing.for_columns(np.maximum(demand, before_interception))
    return series


def _of_days(column: parts.Column, forcing: Forcing) -> dict[str, Array]:
    """What the rules that act at the start of each day need to know of it."""
    limits_evaporation = "top.evaporation_limit" in column.features
    if not limits_evaporation and column.irrigation_rule is None:
        return {}
    days = Days.of(forcing)
    by_day = {"day_end": days.edges[1:], "day_length": days.lengths}
    if limits_evaporation:
        values = forcing.values()
        wetting = days.total(sum(values.get(name, 0.0) for name in ("precipitation", *IRRIGATION)))
        if forcing.shower is not None:
            wetting = wetting + days.mean(forcing.shower * (values["shower_end"] - days.spread(days.edges[:-1])))
        by_day |= {"day_wetting": wetting, "day_demand": days.total(forcing.potential_evaporation)}
    return {name: forcing.for_columns(days.spread(values)) for name, values in by_day.items()}


def _numbers_of(drain: parts.Drain, column: parts.Column) -> dict[str, Value]:
    """The fields of a `DRAIN` record."""
    conductance, conductance_per_height = drain.conductances(column.depth, column.k_s_at(drain.depth))
    vertical = 0.0 if drain.vertical_conductivity is None else 1 / drain.vertical_conductivity
    upper = vertical if drain.upper_vertical_conductivity is None else 1 / drain.upper_vertical_conductivity
    return {
        "depth": drain.depth,
        "resistance": drain.fixed_resistance,
        "conductance": np.maximum(conductance, 1 / BOUNDLESS),
        "conductance_per_height": conductance_per_height,
        "vertical_resistance": vertical,
        "upper_vertical_resistance": upper,
        "interface": 0.0 if drain.interface is None else drain.interface,
        "shape_factor": drain.shape_factor,
        "inflow_resistance": 0.0 if drain.inflow_resistance is None else drain.inflow_resistance,
        "inflow_floor": column.depth if drain.pipe else drain.depth,
        "intake_top": drain.intake_top,
        "intake_bottom": drain.deepest_intake(column.depth),
        "follows_head": drain.driven_by == "head",
    }
