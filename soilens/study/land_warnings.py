"""Warnings of numbers of the land that have no effect, or were more likely meant in another unit or sign."""

import warnings
from collections.abc import Iterator, Mapping

import numpy as np

from soilens.column.days import Days, split_at_midnight
from soilens.column.forcing import Forcing
from soilens.column.parts import Atmospheric, Column, Course
from soilens.column.processes.irrigation import is_on
from soilens.column.seasons import in_time
from soilens.declaration import Part, keys_of
from soilens.errors import InputWarning
from soilens.schema.walk import seasonal_keys
from soilens.study.column import ColumnTable
from soilens.study.soil_class import SoilClass

DEEPEST_USUAL_FLOOD = 20.0  # cm
_SLICES = 100
_NOTABLE_SHARE = 0.05  # of the potential transpiration

# For a key of a table: the usual range of its greatest value, and what to do if that is outside it.
_IN_MM = 'if it is in mm, write it like "{}"'
_IN_METRES = 'if it is in metres, write it like "{}"'
_USUAL = {
    ("vegetation", "interception"): (0, 0.2, _IN_MM.format("0.25 mm")),
    ("vegetation", "crop_factor"): (0, 5, "it is a factor near 1"),
    ("vegetation", "soil_factor"): (0, 5, "it is a factor near 1"),
    ("vegetation", "leaf_area_index"): (0, 20, "it is in m² of leaves for each m² of ground"),
    ("snow", "melt_factor"): (0, 1.4, _IN_MM.format("3 mm/d")),
    ("snow", "threshold"): (0, 15, "it is in degC"),
    ("irrigation", "amount"): (0, 14, _IN_MM.format("25 mm")),
    ("irrigation", "gifts"): (0, 14, _IN_MM.format("25 mm")),
    ("roots", "depth"): (2, np.inf, _IN_METRES.format("0.8 m")),
    ("drains", "depth"): (2, np.inf, _IN_METRES.format("0.8 m")),
    ("drains", "spacing"): (200, np.inf, _IN_METRES.format("50 m")),
}


def warn_of_land(soil: SoilClass, column: Column, forcing: Forcing) -> None:
    """Warn of what is odd in one typical column of a class, under its forcing."""
    table = soil.table.column
    by_day = split_at_midnight(forcing) if column.works_by_day else forcing
    messages = [*_without_effect(soil, column, by_day), *_choked_drains(column)]
    for path, part in _parts(table, column).items():
        messages += [*_odd_sizes(path, part, by_day), *_odd_levels(path, part, by_day), *_cut(path, part, by_day)]
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def warn_of_rootless_leaves(soil: SoilClass, column: Column, at_soil: Forcing) -> None:
    """Warn of leaves that stand while there are no roots. ``at_soil`` is the forcing that has passed the surface."""
    if "vegetation" not in soil.table.column.processes or column.roots is None:
        return
    demand = at_soil.table("potential_transpiration")[0] * np.diff(at_soil.times)
    without_roots = np.sum(demand * (in_time(column.roots, "depth", at_soil)[0] == 0))
    if without_roots > _NOTABLE_SHARE * demand.sum():
        message = (
            f"{without_roots / demand.sum():.0%} of the potential transpiration falls on days when column.roots.depth "
            "is 0, and is lost; give the leaves and the roots the same season"
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def _parts(table: ColumnTable, column: Column) -> dict[str, Part]:
    """The parts of a column, by their keys in it."""
    parts: dict[str, Part] = {"top": column.top, "bottom": column.bottom}
    parts |= dict(zip(table.processes, column.processes, strict=True))
    parts |= {f"drains.{name}": drain for name, drain in column.drains.items()}
    return parts | ({"roots": column.roots} if column.roots else {})


def _odd_sizes(path: str, part: Part, forcing: Forcing) -> Iterator[str]:
    for (table, key), (least, most, advice) in _USUAL.items():
        if table != path.partition(".")[0] or (value := getattr(part, key)) is None:
            continue
        if isinstance(value, Mapping):
            greatest = max(map(np.max, value.values()))
        elif isinstance(value, Course) and value.series is None:  # all its year counts, however short the run
            greatest = max(map(np.max, value.numbers()))
        else:
            greatest = in_time(part, key, forcing).max()
        if greatest > most or 0 < greatest < least:
            size = f"{greatest:g} {keys_of(type(part))[key].unit}".strip()
            yield f"column.{path}.{key} is unusually {'large' if greatest > most else 'small'} at {size}; {advice}"


def _odd_levels(path: str, part: Part, forcing: Forcing) -> Iterator[str]:
    for key in ("level", "water_table"):
        is_given = key in keys_of(type(part)) and getattr(part, key) is not None
        if is_given and in_time(part, key, forcing).max() < -DEEPEST_USUAL_FLOOD:
            yield f"column.{path}.{key} is far above the ground; it is a depth, and positive below the surface"


def _cut(path: str, part: Part, forcing: Forcing) -> Iterator[str]:
    """A series is checked as it is read, and then its factor may take it beyond its key's limits."""
    for key, value in vars(part).items():
        if isinstance(value, Course) and value.series is not None:
            wanted, kept = value.on(forcing), in_time(part, key, forcing)
            if (wanted != kept).any():
                at = np.argmax(np.abs(wanted - kept))
                change = f"would reach {wanted.flat[at]:g}, and is cut to {kept.flat[at]:g}"
                yield f"column.{path}.{key} {change}; check its sign and its `factor`"


def _choked_drains(column: Column) -> Iterator[str]:
    """Drains to whose intake the soil resists more than they do, with the water table halfway to the surface."""
    for name, drain in column.drains.items():
        height = float(np.max(drain.depth)) / 2
        deepest = float(np.max(np.minimum(drain.deepest_intake(column.depth), column.depth)))
        if drain.driven_by == "head" or deepest <= height or height == 0:
            continue
        edges = np.linspace(height, deepest, _SLICES + 1)
        k_s = np.broadcast_to(column.k_s_at(edges[1:]), _SLICES)
        drawn = k_s * (edges[1:] >= np.minimum(drain.intake_top, deepest))
        passing = np.cumsum(drawn[::-1])[::-1] / drawn.sum()  # the share of the flow that passes each slice
        of_soil = np.sum(passing**2 * np.diff(edges) / k_s)
        conductance, per_height = drain.conductances(column.depth, column.k_s_at(drain.depth))
        own = float(np.max(drain.fixed_resistance + 1 / (conductance + per_height * height)))
        if of_soil > own:
            yield (
                f"column.drains.{name} resists by {own:.3g} d, and the soil above its intake by {of_soil:.3g} d, so "
                "the soil will limit its flow; check the layers' k_s, or give a shallower intake_bottom"
            )


def _without_effect(soil: SoilClass, column: Column, forcing: Forcing) -> Iterator[str]:
    table = soil.table.column
    if irrigation := table.processes.get("irrigation"):
        days = Days.of(forcing)
        if outside := [text for text in irrigation.given().get("gifts", ()) if not is_on(days, text).any()]:
            yield f"column.irrigation.gifts has dates outside the run, such as {outside[0]}"
        if not isinstance(column.top, Atmospheric):
            yield "column.top is not atmospheric, so column.irrigation does not reach the soil"
    if {"top.rain_duration", "top.rain_intensity"} & set(column.features):
        rain, day = forcing.table("precipitation")[0], Days.of(forcing).of_interval
        if np.any((rain[1:] != rain[:-1]) & (day[1:] == day[:-1]) & (np.diff(forcing.times)[1:] < 0.5)):
            yield "column.top makes one shower of each day's rain, although the weather says when in the day it fell"
    vegetation = table.processes.get("vegetation")
    if vegetation and vegetation.given("shift") and not vegetation.given("preset"):
        courses = [each for path, each in seasonal_keys(table).items() if path[0] in ("vegetation", "roots")]
        if all(each.is_series for each in courses):
            yield "column.vegetation.shift has no effect; it moves only yearly or monthly courses"
    if column.drains and table.bottom is None:
        yield (
            "column.drains take only perched water, since the bottom drains freely; "
            'give column.bottom, such as { type = "flux", flux = 0 }'
        )
    if column.roots and column.roots.stress != "feddes":
        for name, layer in zip(soil.layers, column.layers, strict=True):
            if layer.h2 is not None:
                yield f'{soil.layer_key(name)}.h2 has no effect; it applies only with column.roots.stress = "feddes"'
