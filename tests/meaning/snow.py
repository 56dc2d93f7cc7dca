"""Rows for ``[column.snow]`` and ``forcing.temperature``."""

from meaning.bases import GAUGE
from meaning.row import Row, within
from pytest import approx


def wintry(claim, keys, weather, expected, files=None, of_weather=()):
    """A row of one day. ``expected`` is the snow at its end, the infiltration, and the sublimation."""
    keys = within("column.snow", keys)
    return Row(
        f"snow: {claim}",
        keys=["column.snow", "forcing.temperature", *keys, *(f"forcing.temperature.{key}" for key in of_weather)],
        study=GAUGE | {"forcing": {"days": 1} | weather, "column.snow": {}} | keys,
        files=files or {},
        read=lambda results: [results.snow[-1], results.total_infiltration, results.total_sublimation],
        expected=approx(expected, abs=1e-5),
    )


PACK = [
    wintry("frost keeps all precipitation", {}, {"precipitation": 2, "temperature": -5}, [2, 0, 0]),
    wintry("three degrees melt 0.9 cm", {"initial": 5}, {"temperature": 3}, [5 - 0.9, 0.9, 0]),
    wintry(
        "melt is the factor times the degrees above the threshold",
        {"initial": 5, "melt_factor": 0.4, "threshold": 1},
        {"temperature": 4},
        [5 - 1.2, 0.4 * 3, 0],
    ),
    wintry(
        "a quarter of the way from -2 to 2 degrees a quarter is rain",
        {},
        {"precipitation": 2, "temperature": -1},
        [1.5, 0.5, 0],
    ),
    wintry(
        "the mix lies between snow_below and rain_above",
        {"snow_below": -5, "rain_above": 0},
        {"precipitation": 2, "temperature": -1},
        [2 * 0.2, 2 * 0.8, 0],
    ),
    wintry(
        "rain on a pack melts some, and drains beyond the liquid share",
        {"initial": 10, "liquid_share": 0.1},
        {"precipitation": 2, "temperature": 4},
        # The melt is (0.3 + 0.01253 · 2) 4 = 1.30024 cm. Of the rain, a tenth of 10 + 2 - 1.30024 cm stays.
        [10 - 1.30024 + 1.069976, 1.30024 + 2 - 1.069976, 0],
    ),
    wintry(
        "a pack sublimates in place of the soil's evaporation",
        {"initial": 5},
        {"potential_evaporation": 0.2, "temperature": -5},
        [4.8, 0, 0.2],
    ),
    wintry(
        "sublimation can be turned off",
        {"initial": 5, "sublimation": False},
        {"potential_evaporation": 0.2, "temperature": -5},
        [5, 0, 0],
    ),
    Row(
        "snow: a pack that does not shield the soil lets it evaporate",
        keys=["column.snow.shields_soil"],
        study=GAUGE
        | {
            "forcing": {"days": 1, "potential_evaporation": 0.2, "temperature": -5},
            "column.snow": {"initial": 5, "sublimation": False, "shields_soil": False},
        },
        read=lambda results: [results.snow[-1], results.total_evaporation],
        expected=approx([5, 0.2], abs=1e-5),
    ),
    wintry(
        "the last of a pack is shared between melt and sublimation",
        {"initial": 1, "liquid_share": 0},
        {"potential_evaporation": 0.5, "temperature": 5},
        [0, 1.5 / 2, 0.5 / 2],
    ),
]

AIR = {"air.csv": "date,low,high,kelvin\n2020-03-01,1,7,276.15\n2020-03-02,0,0,273.15\n"}


def melting(claim, temperature, degrees):
    weather = {"temperature": temperature} | ({} if "value" in temperature else {"file": "air.csv"})
    return wintry(claim, {"initial": 5}, weather, [5 - 0.3 * degrees, 0.3 * degrees, 0], AIR, temperature)


TEMPERATURE = [
    melting("a temperature is read in its unit", {"column": "kelvin", "unit": "K"}, 3),
    melting(
        "an offset warms a series after its scale", {"column": "high", "unit": "degC", "scale": 0.5, "offset": 2}, 5.5
    ),
    melting("an offset warms a constant", {"value": -1, "offset": 3}, 2),
    melting(
        "the temperature may be the mean of two",
        {"t_min": {"column": "low", "unit": "degC"}, "t_max": {"column": "high", "unit": "degC"}},
        4,
    ),
    melting(
        "an offset warms the mean of two",
        {"t_min": {"column": "low", "unit": "degC"}, "t_max": {"column": "high", "unit": "degC"}, "offset": 1},
        5,
    ),
]

ROWS = PACK + TEMPERATURE
