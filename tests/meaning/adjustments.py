"""Rows for a class's own ``forcing``, which changes the study's weather for that class alone."""

from math import exp

from meaning.bases import GAUGE
from meaning.row import Row, store
from pytest import approx


def of_a_class(claim, weather, own, expected, study=GAUGE):
    """A row whose ``expected`` has, by their names, a day's totals in a plain class and in one with its own forcing."""
    keys = [f"classes.forcing.{series}.{key}" for series, numbers in own.items() for key in numbers]
    return Row(
        f"a class's forcing: {claim}",
        keys=["classes.forcing", *(f"classes.forcing.{series}" for series in own), *keys],
        study=study
        | {"forcing": {"days": 1} | weather}
        | {"classes.plain": {"share": 1}, "classes.special": {"share": 1, "forcing": own}},
        run=store,
        read=lambda results: [results[f"total_{name}"] for name in expected],
        expected=[approx(pair, abs=1e-4) for pair in expected.values()],
    )


# Water sinks through this saturated metre at k_s (1 - the bottom's head / 100).
SATURATED = GAUGE | {"column.initial": {"head": 0}, "column.top": {"type": "head", "head": 0}}

ROWS = [
    of_a_class(
        "a scale multiplies a rate and replaces the study's, and a value replaces the rate",
        {"precipitation": {"value": 1, "scale": 2}, "irrigation": 0.2, "sprinkling": 0.1}
        | {"potential_evaporation": 0.3, "potential_transpiration": 0.4},
        {"precipitation": {"scale": 0.5}, "irrigation": {"value": 0.7}, "sprinkling": {"scale": 3}}
        | {"potential_evaporation": {"value": "1 mm/d"}, "potential_transpiration": {"scale": 0.5}},
        {
            "infiltration": [2 + 0.3, 0.5 + 1],
            "irrigation": [0.2 + 0.1, 0.7 + 0.3],
            "evaporation": [0.3, 0.1],
            "transpiration": [0.4, 0.2],
        },
    ),
    of_a_class(
        "the demand is split after the changes",
        {"reference_evapotranspiration": 0.4, "cover": 0.5, "crop_factor": 1},
        {"reference_evapotranspiration": {"scale": 2}, "cover": {"value": 0.25}, "crop_factor": {"scale": 0.75}},
        {"transpiration": [0.2, 0.6 * 0.25], "evaporation": [0.2, 0.6 * 0.75]},
    ),
    of_a_class(
        "the leaf area and the bottom's flux may change too",
        {"reference_evapotranspiration": 0.4, "leaf_area_index": 1, "bottom_flux": 0.2},
        {"leaf_area_index": {"scale": 2}, "bottom_flux": {"value": 0.3, "scale": -2}},
        {"evaporation": [0.4 * exp(-0.463), 0.4 * exp(-0.926)], "drainage": [0.2, -0.6]},
        study=GAUGE | {"column.bottom": {"type": "flux"}},
    ),
    of_a_class(
        "a head's offset is added after its scale",
        {"bottom_head": 90},
        {"bottom_head": {"value": 20, "scale": 2, "offset": 30}},
        {"drainage": [100 * (1 - 0.9), 100 * (1 - 0.7)]},
        study=SATURATED | {"column.bottom": {"type": "head"}},
    ),
    of_a_class(
        "so is a temperature's",
        {"temperature": 1},
        {"temperature": {"value": 2, "scale": 3, "offset": -1}},
        {"infiltration": [0.3 * 1, 0.3 * 5]},
        study=GAUGE | {"column.snow.initial": 5},
    ),
]
