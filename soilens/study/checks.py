"""What is refused, or warned of, in a class's typical column before any work starts."""

import warnings
from functools import reduce

import numpy as np

from soilens.column.forcing import Forcing
from soilens.column.parts import Atmospheric, Column, Course, Flux, Head, Hydrostatic
from soilens.column.surface import pass_surface
from soilens.errors import InputError, InputWarning
from soilens.schema.walk import seasonal_keys
from soilens.study.land_warnings import DEEPEST_USUAL_FLOOD, warn_of_land, warn_of_rootless_leaves
from soilens.study.soil_class import SoilClass
from soilens.weather.keys import REFERENCE
from soilens.weather.merging import Weather

SMALLEST_USUAL_DEPTH = 5.0  # cm


def check_against_weather(soil: SoilClass, column: Column, weather: Weather, solver: str) -> Forcing:
    """Refuse a column and a weather that do not match, and warn of weather that is ignored.

    Returns the forcing of the first site, as it reaches the column's soil.
    """
    _check_bottom_series(column, weather)
    _check_series_exist(soil, weather)
    _check_dates(soil, weather)
    forcing = weather.forcing(np.zeros(1, np.int64))
    if not column.size:  # no site has this class
        return forcing
    forcing = weather.forcing(np.zeros(1, np.int64), column.adjustments)
    warn_of_land(soil, column, forcing)
    forcing, _ = pass_surface(column, forcing, 1, np.zeros(1))
    if column.roots is None and np.any(forcing.potential_transpiration):
        _warn("there is no column.roots, so nothing will transpire")
    warn_of_rootless_leaves(soil, column, forcing)
    # Naming a series only to vary it is enough to switch off the demand that a known format would supply.
    expects_demand = column.roots is not None and ("vegetation" in soil.table.column.processes or column.adjustments)
    if expects_demand and not (weather.has(REFERENCE) or weather.has("potential_transpiration")):
        _warn(f"the weather has no demand on the roots, so nothing will transpire; give forcing.{REFERENCE}")
    if solver == "green_ampt" and np.any(forcing.potential_evaporation):
        _warn("nothing evaporates in the green_ampt solver")
    at_surface = np.any(forcing.supply()) or np.any(forcing.potential_evaporation)
    if at_surface and not isinstance(column.top, Atmospheric):
        _warn("column.top is not atmospheric, so rain and evaporation are ignored")
    return forcing


def notes_on(soil: SoilClass, column: Column, forcing: Forcing) -> list[str]:
    """What is changed in a class's columns so that they can be solved."""
    if column.roots is None or not column.size:
        return []
    depth = column.roots.depth
    if isinstance(depth, Course):
        deepest = (
            np.max(forcing.named[depth.series]) * depth.factor if depth.series else reduce(np.maximum, depth.numbers())
        )
    else:
        deepest = depth
    if np.all(deepest <= column.depth):
        return []
    of_class = f" in {soil.pair.label}" if soil.pair.label else ""
    return [f"roots{of_class} reach below the column's bottom, and are cut to its depth"]


def warn_of_odd_sizes(soil: SoilClass, column: Column) -> None:
    """Warn of numbers that are possible in cm and days, but were more likely meant in other units or signs."""
    if np.size(column.depth) and np.all(column.depth < SMALLEST_USUAL_DEPTH) and not soil.table.column.depth_has_unit:
        _warn('column.depth is under 5 cm; if it is in metres, write it like "3 m", and otherwise like "3 cm"')
    level = column.initial.water_table if isinstance(column.initial, Hydrostatic) else 0.0
    if np.size(level) and np.all(level < -DEEPEST_USUAL_FLOOD):
        _warn("column.initial.water_table is far above the ground; it is a depth, and positive below the surface")
    for name, layer in zip(soil.layers, column.layers, strict=True):
        if np.any(layer.soil.k_s < 1e-3):
            _warn(f'{soil.layer_key(name)}.k_s is under 0.001 cm/d; if it is in m/s, write it like "2e-5 m/s"')
        numbers, table = vars(layer.soil), soil.layers[name]
        for key in ("alpha", "alpha2"):
            if np.any(numbers.get(key, 0) > 1):
                _warn(f'{soil.layer_key(name)}.{key} is over 1 per cm; if it is per metre, write it like "3.6 1/m"')
        if np.any(numbers.get("median_suction", np.inf) < 3):
            _warn(f'{soil.layer_key(name)}.median_suction is under 3 cm; if it is in metres, write it like "2.6 m"')
        if table.given("miller_constant") and table.given("alpha2") and not table.given("alpha"):
            advice = "give alpha too, and their ratio is kept"
            _warn(f"{soil.layer_key(name)}.alpha2 does not follow miller_constant; {advice}")


def _check_series_exist(soil: SoilClass, weather: Weather) -> None:
    for key in soil.table.forcing.given() if soil.table.forcing else ():
        if not weather.has(key):
            raise InputError(f"forcing.{key} is not in the study's own [forcing], so a class cannot change it")
    vegetation = soil.table.column.processes.get("vegetation")
    if vegetation and not weather.has(REFERENCE):
        splits = [] if vegetation.given("preset") else list(vegetation.given("crop_factor", "soil_factor"))
        if splits or not vegetation.given("interception"):
            key = ".".join(("column.vegetation", *splits[:1]))
            raise InputError(f"{key} needs forcing.{REFERENCE}, which it splits into the two potential rates")


def _check_dates(soil: SoilClass, weather: Weather) -> None:
    column = soil.table.column
    by_calendar = [path for path, course in seasonal_keys(column).items() if not course.is_series]
    if irrigation := column.processes.get("irrigation"):
        by_calendar += [("irrigation", key) for key in irrigation.given("gifts", "season")]
    if by_calendar and weather.start is None:
        preset = column.processes["vegetation"].given().get("preset") if "vegetation" in column.processes else None
        origin = f' (with preset = "{preset}")' if preset and by_calendar[0][0] in ("vegetation", "roots") else ""
        raise InputError(
            f"column.{'.'.join(by_calendar[0])}{origin} follows the calendar, and the forcing has no dates; "
            "give the date of day 0 as forcing.start, or as forcing.origin for a file in elapsed time"
        )


def _check_bottom_series(column: Column, weather: Weather) -> None:
    bottom, given = column.bottom, weather.has_bottom
    needed = None
    if isinstance(bottom, Head) and bottom.head is None:
        needed = "head"
    elif isinstance(bottom, Flux) and bottom.flux is None:
        needed = "flux"
    if needed and given != needed:
        raise InputError(f"column.bottom.{needed} is missing; give a number, or a series as forcing.bottom_{needed}")
    if given and not needed:
        raise InputError(
            f'forcing.bottom_{given} needs column.bottom = {{ type = "{given}" }}, without a {given} of its own'
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
