"""The commented study of a station, with the priors that serve every station."""

from collections.abc import Collection

from soilens.schema.overrides import Keys
from soilens.schema.toml_text import plain, toml_value
from soilens.weather.draft import TableDraft
from soilens.weather.keys import REFERENCE
from soilens.workflows.station.recipe import Recipe

ERRORS = {
    "sd": (0.03, "of the errors, most of which are the model's"),
    "sd_by_sensor": (True, "so sd is only a first guess at each sensor's own"),
    "offset_sd": (0.05, "each sensor may read higher or lower than the soil around it"),
    "gain_sd": (0.3, "and may swing more or less"),
    "independent_after": (30, "errors last, so a sensor's readings of so many days count as one"),
}
"""The keys of the error model, each with its value and its remark."""

_STUDY = """\
# A calibration. Each distribution is a prior: narrow it, or put a number in its place, where you know more.
# Numbers are in cm and days. `soilens check` shows how the study is read, and `soilens run` runs it.
title = {title}
seed = 1

[forcing]
{forcing}

# Take out the readings of frozen soil, which are too low, and those of a sensor that has failed.
[observations]
{observations}

# The default sampler gives the whole posterior. For the best fit with approximate intervals, in seconds:
# [sampler]
# method = "best_fit"

[column]
depth = {depth}
bottom = {{ type = "free_drainage" }}  # groundwater within reach of the roots needs "water_table" or "aquifer"
# How dry the soil is at first, as the depth of a water table that it is in equilibrium with
initial.water_table = {{ distribution = "lognormal", log10_mean = 3, log10_sd = 0.5, min = {depth} }}
{snow}
{vegetation}
[column.roots]
depth = {depth}
shape = "exponential"
decay = {{ distribution = "lognormal", mean = 0.045, cv = 0.7 }}  # half of the roots lie above 0.69 / decay
compensation = {{ distribution = "uniform", min = 0.1, max = 1 }}  # below 1, roots in moist soil make up for the rest
h1 = inf  # wet soil does not stop the uptake
h4 = -15000  # the wilting point

# The priors of each layer reach from sand to clay. The sensors' offsets leave little to tell theta_r by.
{layers}
[output]  # of `soilens predict`
depths = {depths}
"""
_LAYER = """\
[layers.{name}]
top = {top}
theta_r = 0.03
theta_s = {{ distribution = "uniform", min = 0.25, max = {porosity} }}
alpha = {{ distribution = "lognormal", log10_mean = -1.7, log10_sd = 0.4 }}
n = {{ distribution = "lognormal", mean = 1.4, cv = 0.2, min = 1.1, max = 3 }}
k_s = {{ distribution = "lognormal", log10_mean = 1.5, log10_sd = 0.7 }}
"""
_SNOW = "snow = {}  # melts by degree-days"
_NO_SNOW = """\
# All precipitation is taken as rain. For snow, name the air's temperature in [forcing], as in
# temperature = { column = "T", unit = "degC" }, and take the # off the next line.
# snow = {}"""
_COVER = """\
[column.vegetation]
cover = { distribution = "uniform", min = 0.2, max = 1 }  # the share of the demand that is transpiration
"""
_CROP_FACTOR = """\
# The demand over the reference evapotranspiration, in straight lines between these days of each year
[column.vegetation.crop_factor.yearly]
"""
# The date, mean and cv of each crop factor. Dormant vegetation has about 0.35 and green grass about 0.9.
_SEASONS = {
    "northern": (("01-15", 0.35, 0.7), ("04-01", 0.4, 0.7), ("06-01", 0.9, 0.4), ("09-01", 0.9, 0.4)),
    "southern": (("03-01", 0.9, 0.4), ("07-15", 0.35, 0.7), ("10-01", 0.4, 0.7), ("12-01", 0.9, 0.4)),
    "tropical": (("01-15", 0.8, 0.5), ("04-15", 0.8, 0.5), ("07-15", 0.8, 0.5), ("10-15", 0.8, 0.5)),
}


def add_errors(observations: TableDraft, hold_out: Keys | None) -> None:
    """Complete the keys that read a file with the error model, as far as the user's own keys leave room for it."""
    keys = observations.keys
    if "outside" not in keys:
        keys["outside"] = "drop"
        observations.remark("outside", "readings before the start or after the end")
    has_own_model = keys.keys() & {"correlation_time", "white_sd", "relative"}
    for key, (value, remark) in ERRORS.items():
        if key not in keys and (key == "sd" or not has_own_model):
            keys[key] = value
            observations.remark(key, remark)
    if hold_out:
        keys["hold_out"] = hold_out
        observations.remark("hold_out", "predicted and not fitted, as a test")


def station_study(title: str, forcing: TableDraft, observations: TableDraft, recipe: Recipe, has_snow: bool) -> str:
    """The text of the study."""
    observation_lines = observations.lines()
    if "hold_out" not in observations.keys:
        observation_lines.append("# hold_out = { after = 2020-01-01 }  # predict the readings from then on, as a test")
    layers = [_LAYER.format(name=name, top=plain(top), porosity=recipe.porosity) for name, top in recipe.tops.items()]
    return _STUDY.format(
        title=toml_value(title),
        forcing="\n".join(forcing.lines()),
        observations="\n".join(observation_lines),
        depth=recipe.depth,
        snow=(_SNOW if has_snow else _NO_SNOW) + "\n",
        vegetation=_vegetation(forcing.keys, recipe.seasons),
        layers="\n".join(layers),
        depths=toml_value(plain(recipe.sensor_depths)),
    )


def _vegetation(forcing: Collection[str], seasons: str) -> str:
    """The tables that split the reference evapotranspiration, without the keys that the ``forcing`` has."""
    if REFERENCE not in forcing:
        return ""
    tables = []
    if "cover" not in forcing and "leaf_area_index" not in forcing:
        tables.append(_COVER)
    if "crop_factor" not in forcing:
        points = [
            f'"{date}" = {{ distribution = "lognormal", mean = {mean}, cv = {cv} }}\n'
            for date, mean, cv in _SEASONS[seasons]
        ]
        tables.append(_CROP_FACTOR + "".join(points))
    return "\n".join(tables)
