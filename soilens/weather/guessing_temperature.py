"""Guess which columns of a weather file hold the air's temperature, and in what unit."""

import warnings

import numpy as np

from soilens.errors import InputError
from soilens.schema.overrides import Keys
from soilens.weather.candidates import candidates
from soilens.weather.contents import Column, FileContents, look_into
from soilens.weather.draft import ForcingDraft, codes_to_declare, validated
from soilens.weather.keys import (
    EXTREMES,
    TEMPERATURE,
    TEMPERATURES,
    WATER,
)
from soilens.weather.opening import open_weather

_LONGEST_GAP_FOR_SNOW = 30  # days
_HOTTEST = 57  # degC; a temperature above it is in degF


def guess_temperature(draft: ForcingDraft) -> bool:
    """See that a finished draft has the air's temperature for snow, if its file has one. Return whether it does."""
    contents = look_into(validated({key: value for key, value in draft.keys.items() if key not in WATER}))
    columns = temperature_columns(contents)
    unit = unit_of_temperatures(list(columns.items()))
    series: dict[str, Keys] = {
        key: {"column": column.name, "unit": column.unit(key) or unit} for key, column in columns.items()
    }
    for key, column in columns.items():
        if codes := codes_to_declare(draft, column, {}):
            series[key]["missing"] = codes
    options: list[Keys] = [{}]  # the study's own, the method's or the format's
    if TEMPERATURE not in draft.keys:
        if not columns:  # then a format may know them
            series = {key: {} for key in TEMPERATURES if key in contents.metadata.series}
        found = [series["t_mean"]] if "t_mean" in series else []
        if series.keys() >= set(EXTREMES):
            found.append({key: series[key] for key in EXTREMES})
        options += [{TEMPERATURE: one | {"fill": "interpolate", "max_gap": _LONGEST_GAP_FOR_SNOW}} for one in found]
    for option in options:
        try:
            with warnings.catch_warnings(action="ignore"):
                weather = open_weather(validated(draft.keys | option), tables=draft.tables, has_snow=True)
        except InputError:
            continue
        if weather.has(TEMPERATURE):
            draft.keys |= option
            if option and columns and not any(column.unit(key) for key, column in columns.items()):
                draft.doubt(TEMPERATURE, f"the air's temperature is taken to be in {unit}")
            return True
    if series:
        draft.warnings.append("the air's temperature has long gaps or cannot be read, so the study has no snow")
    return False


def temperature_columns(contents: FileContents) -> dict[str, Column]:
    """The likeliest column for each temperature that the format does not supply."""
    found = {key: candidates(key, contents.free_columns) for key in TEMPERATURES if key not in contents.metadata.series}
    return {key: ranked[0].column for key, ranked in found.items() if ranked}


def unit_of_temperatures(columns: list[tuple[str, Column]], rain_unit: str | None = None) -> str:
    """The unit that one of some temperatures states, or else the one that their values or the rain's unit suggest."""
    if stated := next((unit for key, column in columns if (unit := column.unit(key))), None):
        return "degF" if "f" in stated.lower() else stated
    values = np.concatenate([[], *(column.values for _, column in columns)])
    if values.size and np.median(values) > 150:
        return "K"
    if values.size and (np.quantile(values, 0.95) > _HOTTEST or rain_unit in ("in", "inch", "inches")):
        return "degF"
    return "degC"
