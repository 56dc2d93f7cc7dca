"""Rows for ``[column.vegetation]``: the split of the demand, interception and the presets."""

from math import exp

from meaning.bases import GAUGE
from meaning.row import Row, within
from pytest import approx

DRY_DAY = GAUGE | {"forcing.days": 1, "forcing.reference_evapotranspiration": 0.5}
WET_DAY = DRY_DAY | {"forcing.precipitation": 1.0}


def growing(claim, keys, expected, study=DRY_DAY):
    """A row for these keys. ``expected`` is the transpiration, the evaporation, and any interception."""
    keys = within("column.vegetation", keys)
    names = ["transpiration", "evaporation", "interception"][: len(expected)]
    return Row(
        f"vegetation: {claim}",
        keys=["column.vegetation", *keys],
        study=study | keys,
        read=lambda results: [results[f"total_{name}"] for name in names],
        expected=approx(expected, abs=1e-5),
    )


def on_a_wet_day(crop_factor, leaf_area, extinction, interception, soil_factor=1.0):
    """SWAP's transpiration, evaporation and interception (cm) for 1 cm of rain and 0.5 cm of reference demand."""
    cover = 1 - exp(-extinction * leaf_area)
    held = 1 / (1 / (interception * leaf_area) + 1 / (cover * 1.0))
    dry = 1 - held / (crop_factor * 0.5)
    evaporation = dry * (1 - cover) * soil_factor * 0.5
    return [dry * crop_factor * 0.5 - evaporation, evaporation, held]


SPLIT = [
    growing(
        "the crop factor scales the demand and the cover gives the roots their share",
        {"crop_factor": 1.2, "cover": 0.75},
        [0.6 * 0.75, 0.6 * 0.25],
    ),
    growing(
        "leaves shade the soil by Beer's law",
        {"leaf_area_index": 2, "extinction": 0.7},
        [0.5 * (1 - exp(-1.4)), 0.5 * exp(-1.4)],
    ),
    growing(
        "the extinction is that of HYDRUS unless given",
        {"leaf_area_index": 2},
        [0.5 * (1 - exp(-0.926)), 0.5 * exp(-0.926)],
    ),
    growing(
        "the soil factor sets the evaporation and the roots get the rest",
        {"crop_factor": 1.2, "cover": 0.75, "soil_factor": 0.4},
        [0.6 - 0.05, 0.25 * 0.4 * 0.5],
    ),
    growing(
        "nothing transpires if the soil takes more than the crop's demand",
        {"crop_factor": 0.3, "cover": 0.2, "soil_factor": 1},
        [0, 0.8 * 0.5],
    ),
]

HELD = 1 / (1 / 0.15 + 1 / (1 - exp(-1.5)))  # 0.126 cm of 1 cm, on 3 units of leaf area that hold 0.05 cm each
LEAVES = {"leaf_area_index": 3, "extinction": 0.5, "interception": 0.05}

INTERCEPTION = [
    growing(
        "wet leaves lower both rates",
        LEAVES | {"crop_factor": 1.2, "soil_factor": 0.9},
        on_a_wet_day(1.2, 3, 0.5, 0.05, soil_factor=0.9),
        study=WET_DAY,
    ),
    growing(
        "all that the leaves hold evaporates even beyond the demand",
        LEAVES,
        [0, 0, HELD],
        study=WET_DAY | {"forcing.reference_evapotranspiration": 0.05},
    ),
    growing(
        "a full cover intercepts as three units of leaf area",
        {"cover": 1, "extinction": 0.5, "interception": 0.05},
        [0.5 - HELD, 0, HELD],
        study=WET_DAY,
    ),
    growing(
        "with potential rates it only intercepts",
        LEAVES,
        [0.1 * (1 - HELD / 0.4), 0.3 * (1 - HELD / 0.4), HELD],
        study=GAUGE
        | {"forcing": {"days": 1, "precipitation": 1, "potential_transpiration": 0.1, "potential_evaporation": 0.3}},
    ),
]


def preset(name, date, expected, **keys):
    """A wet day under a preset, whose own roots find no stress between -150 and -50 cm."""
    study = WET_DAY | {"forcing.start": date, "column.initial": {"water_table": 150}}
    del study["column.roots"]
    row = growing(f"{name} on {date} {keys or ''}".strip(), {"preset": name, **keys}, expected, study)
    row.keys.append(f"column.vegetation.preset.{name}")
    return row


# The crop factors are FAO-56's for the middle of the season.
PRESETS = [
    preset("grass", "2020-01-15", on_a_wet_day(1.0, 2.88, 0.45, 0.025)),
    preset("maize", "2020-08-01", on_a_wet_day(1.2, 4, 0.45, 0.025)),
    preset("maize", "2020-01-15", [0, 0.5, 0]),
    preset("maize", "2020-08-01", on_a_wet_day(1.2, 2, 0.45, 0.025), leaf_area_index=2),
    preset("maize", "2020-08-01", on_a_wet_day(1.2, 1, 0.45, 0.025), leaf_area_index={"factor": 0.25}),
    preset("maize", "2020-11-01", on_a_wet_day(1.2, 4, 0.45, 0.025), shift=90),  # roots and all, as on 3 August
    preset("wheat", "2020-05-20", on_a_wet_day(1.15, 5 - 0.5 * 10.5 / 51, 0.45, 0.025)),
    preset("potato", "2020-07-20", on_a_wet_day(1.15, 4, 0.45, 0.025)),
    preset("deciduous_forest", "2020-07-01", on_a_wet_day(1.0, 5, 0.5, 0.02)),
    preset("deciduous_forest", "2020-01-15", on_a_wet_day(1.0, 0.5, 0.5, 0.02)),
    preset("coniferous_forest", "2020-01-15", on_a_wet_day(1.0, 6, 0.5, 0.02)),
    preset("bare_soil", "2020-07-01", [0, 0.5]),
]

ROWS = SPLIT + INTERCEPTION + PRESETS
