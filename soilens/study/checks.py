"""What is refused, or warned of, in a class's typical column before any work starts."""

import warnings

import numpy as np

from soilens.column.parts import Atmospheric, Column, Flux, Head, Hydrostatic
from soilens.errors import InputError, InputWarning
from soilens.study.soil_class import SoilClass
from soilens.weather.merging import Weather

_DEEPEST_USUAL_FLOOD = 20.0  # cm


def check_against_weather(column: Column, weather: Weather, solver: str) -> None:
    """Refuse a bottom and a series that need each other and do not match, and warn of weather that is ignored."""
    _check_bottom_series(column, weather)
    forcing = weather.forcing(np.zeros(1, np.int64))
    if column.roots is None and np.any(forcing.potential_transpiration):
        _warn("there is no column.roots, so nothing will transpire")
    if solver == "green_ampt" and np.any(forcing.potential_evaporation):
        _warn("nothing evaporates in the green_ampt solver")
    at_surface = np.any(forcing.precipitation) or np.any(forcing.potential_evaporation)
    if at_surface and not isinstance(column.top, Atmospheric):
        _warn("column.top is not atmospheric, so rain and evaporation are ignored")


def warn_of_odd_sizes(soil: SoilClass, column: Column) -> None:
    """Warn of numbers that are possible in cm and days, but were more likely meant in other units or signs."""
    if np.size(column.depth) and np.all(column.depth < 5):
        _warn('column.depth is under 5 cm; if it is in metres, write it like "3 m"')
    level = column.initial.water_table if isinstance(column.initial, Hydrostatic) else 0.0
    if np.size(level) and np.all(level < -_DEEPEST_USUAL_FLOOD):
        _warn("column.initial.water_table is far above the ground; it is a depth, and positive below the surface")
    for name, layer in zip(soil.layers, column.layers, strict=True):
        if np.any(layer.soil.k_s < 1e-3):
            _warn(f'layers.{name}.k_s is under 0.001 cm/d; if it is in m/s, write it like "2e-5 m/s"')
        numbers, table = vars(layer.soil), soil.layers[name]
        for key in ("alpha", "alpha2"):
            if np.any(numbers.get(key, 0) > 1):
                _warn(f'layers.{name}.{key} is over 1 per cm; if it is per metre, write it like "3.6 1/m"')
        if np.any(numbers.get("median_suction", np.inf) < 3):
            _warn(f'layers.{name}.median_suction is under 3 cm; if it is in metres, write it like "2.6 m"')
        if table.given("miller_constant") and table.given("alpha2") and not table.given("alpha"):
            _warn(f"layers.{name}.alpha2 does not follow miller_constant; give alpha too, and their ratio is kept")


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
