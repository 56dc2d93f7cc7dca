"""Guess a ``[forcing]`` table for a weather file: its columns, a way to get the demand, and a period to run on."""

import re
from collections.abc import Mapping

import numpy as np

from soilens.errors import InputError
from soilens.readers.sources import name_of
from soilens.schema.overrides import Keys, merge
from soilens.weather.candidates import DOUBTFUL, candidates, snowfall_beside
from soilens.weather.contents import Column, FileContents, look_into
from soilens.weather.draft import ForcingDraft, codes_to_declare, validated
from soilens.weather.evapotranspiration import USED_BY
from soilens.weather.guessing_method import complete_method, guess_method
from soilens.weather.guessing_period import guess_period
from soilens.weather.guessing_temperature import temperature_columns, unit_of_temperatures
from soilens.weather.keys import (
    DEMANDS,
    POTENTIAL_RATES,
    REFERENCE,
    WATER,
)
from soilens.weather.opening import open_weather

_MOST_INCHES = 20  # in a row
# A table that was saved from a model's output has lost its units: the names, the limit of the values, and the unit
_MODEL_CONVENTIONS = (
    (
        r"tp|pev|(total_precipitation|potential_evaporation)(_sum|_hourly)?",
        0.5,
        "m",
        'm per row, as ECMWF has it. ERA5\'s amounts are those of one hour: if hours are left out, set `unit` to "m/h"',
    ),
    (r"pr|prate|prectot\w*|rainf\w*|evspsblpot", 0.02, "kg/m2/s", "kg/m2/s, as climate models have it"),
    (r".*_m", 0.5, "m", "m per row"),
)


def guess_forcing(given: Keys, latitude: float | None) -> ForcingDraft:
    """Complete the ``given`` keys, which include the ``file``, to a table with which the weather can be opened."""
    contents = look_into(validated({key: value for key, value in given.items() if key not in WATER}))
    draft = ForcingDraft(
        merge(contents.keys, given), latitude=contents.metadata.latitude if latitude is None else latitude
    )
    _remark_on_place(draft, contents)
    for key in ("precipitation", *_demands_to_look_for(given, contents)):
        _guess_series(draft, key, contents)
    if "precipitation" not in draft.keys:
        raise InputError(
            f"no column of {name_of(given['file'])} looks like rain; name one with `precipitation.column`. "
            f"It has {', '.join(list(contents.columns)[:60])}"
        )
    if _wants_any_method(given) or not any(key in draft.keys for key in DEMANDS):
        guess_method(draft, contents, latitude)
    elif _names_method(given):
        complete_method(draft, contents, latitude)
    elif latitude is not None and REFERENCE in draft.keys:
        draft.remark(REFERENCE, "this needs no latitude")
    guess_period(draft)
    open_weather(validated(draft.keys), tables=draft.tables)
    draft.keys = _series_last(draft.keys)
    return draft


def _remark_on_place(draft: ForcingDraft, contents: FileContents) -> None:
    if "x" in contents.keys:
        draft.remark("y", "the nearest cell is read; with [sites] or [maps] and no x and y, each site gets its own")
    if "only_station" in contents.keys:
        draft.remark("only_station", "the file has several")


def _wants_any_method(given: Keys) -> bool:
    """Whether the user gives only numbers about the station, such as its elevation, for the demand."""
    reference = given.get(REFERENCE)
    return isinstance(reference, Mapping) and bool(reference) and reference.keys() <= USED_BY.keys()


def _names_method(given: Keys) -> bool:
    reference = given.get(REFERENCE)
    return isinstance(reference, Mapping) and "method" in reference


def _demands_to_look_for(given: Keys, contents: FileContents) -> list[str]:
    """The demands that the user names, or else the split ones that the format has, or else the reference."""
    if _wants_any_method(given):
        return []
    named = [key for key in DEMANDS if key in given]
    of_format = [key for key in POTENTIAL_RATES if key in contents.metadata.series]
    return named or of_format or [REFERENCE]


def _guess_series(draft: ForcingDraft, key: str, contents: FileContents) -> None:
    """Complete a series of water that is to be read from the file, if a column fits it."""
    given = draft.keys.get(key, {})
    if not isinstance(given, Mapping) or given.keys() & {"file", "value", "method"}:
        return
    column = contents.named(given["column"]) if "column" in given else _choose_column(draft, key, contents)
    if column is None:
        return  # if the user named it, opening the weather says what the file has instead
    series = {"column": column.name, **given}
    if "unit" not in series and column.name in contents.metadata.assumed:  # it warns until the user gives one
        draft.remark(key, f"CHECK: {contents.metadata.assumed[column.name]}")
    elif "unit" not in series:
        series["unit"] = _guess_unit_of_water(draft, key, column, contents)
    if key in DEMANDS and "scale" not in series and np.sum(column.values < 0) > np.sum(column.values > 0):
        series["scale"] = -1
        draft.doubt(key, f"{column.name} is mostly negative, so it is taken to count upward flow as negative")
    if key == "precipitation" and (dry := _code_for_dry(draft, column, series)):
        series |= {"missing": [dry], "fill": "zero"}
        draft.doubt(key, f"{dry:g} in {column.name} is taken to mean no rain, or a trace")
    if codes := codes_to_declare(draft, column, series):
        series["missing"] = codes
        draft.doubt(key, f"{' and '.join(map(str, codes))} in {column.name} is taken to mean no value")
    draft.keys[key] = series


def _code_for_dry(draft: ForcingDraft, column: Column, series: Keys) -> float | None:
    """The -1 or -0.1 that some services write for a dry day, unless it could not be told from true gaps."""
    negative = set(column.values[column.values < 0].tolist())
    is_settled = {"missing", "fill"} & {*draft.keys, *series}
    return negative.pop() if negative in ({-1}, {-0.1}) and column.filled_share == 1 and not is_settled else None


def _choose_column(draft: ForcingDraft, key: str, contents: FileContents) -> Column | None:
    """The format's column for a series, or else the likeliest by `candidates`, with a remark if it had rivals."""
    if key in contents.metadata.series:
        column = contents.named(contents.metadata.series[key])
        return column if key == "precipitation" or (column and column.may_have_values) else None
    found = candidates(key, contents.free_columns) if key not in POTENTIAL_RATES else []
    if not found:
        return None
    best, *rivals = found
    choice = f"{best.column.name} was chosen over {', '.join(rival.column.name for rival in rivals[:5])}"
    if rivals and rivals[0].weight == best.weight:
        draft.doubt(key, f"{choice}, only because its name is plainer or comes first")
    elif rivals:
        draft.remark(key, choice)
    if key == REFERENCE and best.points == DOUBTFUL:
        draft.doubt(key, f"{best.column.name} is taken as the demand, but may be the actual evaporation or a pan's")
    if key == "precipitation" and (snow := snowfall_beside(best.column, contents.free_columns)):
        draft.doubt(key, f"{snow.name} is not added to {best.column.name}; if that lacks it, make a column of both")
    return best.column


def _guess_unit_of_water(draft: ForcingDraft, key: str, column: Column, contents: FileContents) -> str:
    """The stated unit; or else a model's, or inches beside degrees Fahrenheit, and otherwise millimetres."""
    if unit := column.unit(key):
        return unit
    if column.stated and column.description is not None:
        return column.stated  # a dataset's unit is surely meant as one, so it is refused and not replaced
    if convention := _convention_of_models(column):
        unit, meaning = convention
        draft.doubt(key, f"{column.name} states no unit, and is too small for mm; it is taken to be in {meaning}")
        return unit
    is_american = unit_of_temperatures(list(temperature_columns(contents).items())) == "degF"
    unit = "in" if is_american and column.values.max(initial=0) < _MOST_INCHES else "mm"
    draft.remark(key, f'CHECK: the file states no unit. "{unit}" is an amount per row, "{unit}/d" a rate')
    draft.warnings.append(f"{column.name} is taken to be in {unit} per row; check its unit in the study")
    return unit


def _convention_of_models(column: Column) -> tuple[str, str] | None:
    """The unit and its description, if a column has a model's name for water and numbers as small as that model's."""
    largest = np.abs(column.values).max(initial=0)
    for name, limit, unit, meaning in _MODEL_CONVENTIONS:
        if re.fullmatch(name, column.name, re.IGNORECASE) and 0 < largest < limit:
            return unit, meaning
    return None


def _series_last(keys: Keys) -> Keys:
    """The keys with the series of water below the others."""
    series = {key: value for key, value in keys.items() if key in WATER}
    others = {key: value for key, value in keys.items() if key not in WATER}
    return others | series
