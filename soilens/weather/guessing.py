"""Guess a ``[forcing]`` table for a weather file: its columns, a way to get the demand, and a period to run on."""

import re
import warnings
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import ValidationError

from soilens.errors import InputError
from soilens.readers.sources import name_of
from soilens.schema.overrides import Keys, merge
from soilens.schema.table import explain
from soilens.schema.toml_text import one_line, toml_value
from soilens.weather.candidates import DOUBTFUL, candidates, snowfall_beside
from soilens.weather.contents import Column, FileContents, look_into
from soilens.weather.evapotranspiration import METHODS, USED_BY, inputs_of
from soilens.weather.file_cache import FileCache
from soilens.weather.keys import (
    CLIMATE,
    DEMANDS,
    EXTREMES,
    POTENTIAL_RATES,
    REFERENCE,
    TEMPERATURE,
    TEMPERATURES,
    WATER,
    ForcingTable,
)
from soilens.weather.opening import open_weather
from soilens.weather.timeline import show_length
from soilens.weather.usable_period import SMALL_GAP, UsablePeriod, usable_period

_METHODS = ("penman_monteith", "makkink", "hargreaves", "oudin")  # the best first
_PLACEHOLDER = "2 mm/d"
_NEARLY_ALL = 0.8  # of a record
_LONGEST_GAP_FOR_SNOW = 30  # days
_MOST_INCHES = 20  # in a row
_HOTTEST = 57  # degC; a temperature above it is in degF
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


@dataclass
class ForcingDraft:
    """Keys of ``[forcing]`` or ``[observations]``, with remarks to write beside them, and warnings of what was assumed.

    ``tables`` keeps the file between the trials of the keys. ``latitude`` is the user's or the file's.
    """

    keys: Keys
    remarks: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    tables: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    latitude: float | None = None

    def remark(self, key: str, text: str) -> None:
        """Write something beside a key."""
        self.remarks.setdefault(key, []).append(text)

    def doubt(self, key: str, text: str) -> None:
        """Warn of an assumption, and mark it beside its key."""
        self.remark(key, f"CHECK: {text}")
        self.warnings.append(text)

    def lines(self) -> list[str]:
        """The keys as lines of a study, the file's first. Each has its first remark beside it, and any more below."""
        lines = []
        for key in sorted(self.keys, key=lambda key: key != "file"):
            comments = [f"  # {one_line(remark)}" for remark in self.remarks.get(key, [])]  # names come from the file
            lines += [f"{key} = {toml_value(self.keys[key])}" + "".join(comments[:1]), *comments[1:]]
        return lines


def guess_forcing(given: Keys, latitude: float | None) -> ForcingDraft:
    """Complete the ``given`` keys, which include the ``file``, to a table with which the weather can be opened."""
    contents = look_into(_validated({key: value for key, value in given.items() if key not in WATER}))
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
        _guess_method(draft, contents, latitude)
    elif _names_method(given):
        _complete_method(draft, contents, latitude)
    elif latitude is not None and REFERENCE in draft.keys:
        draft.remark(REFERENCE, "this needs no latitude")
    _guess_period(draft)
    open_weather(_validated(draft.keys), tables=draft.tables)
    draft.keys = _series_last(draft.keys)
    return draft


def guess_temperature(draft: ForcingDraft) -> bool:
    """See that a finished draft has the air's temperature for snow, if its file has one. Return whether it does."""
    contents = look_into(_validated({key: value for key, value in draft.keys.items() if key not in WATER}))
    columns = _temperature_columns(contents)
    unit = _unit_of_temperatures(list(columns.items()))
    series: dict[str, Keys] = {
        key: {"column": column.name, "unit": column.unit(key) or unit} for key, column in columns.items()
    }
    for key, column in columns.items():
        if codes := _codes_to_declare(draft, column, {}):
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
                weather = open_weather(_validated(draft.keys | option), tables=draft.tables, has_snow=True)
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


def _validated(keys: Keys) -> ForcingTable:
    try:
        return ForcingTable.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None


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
    if codes := _codes_to_declare(draft, column, series):
        series["missing"] = codes
        draft.doubt(key, f"{' and '.join(map(str, codes))} in {column.name} is taken to mean no value")
    draft.keys[key] = series


def _code_for_dry(draft: ForcingDraft, column: Column, series: Keys) -> float | None:
    """The -1 or -0.1 that some services write for a dry day, unless it could not be told from true gaps."""
    negative = set(column.values[column.values < 0].tolist())
    is_settled = {"missing", "fill"} & {*draft.keys, *series}
    return negative.pop() if negative in ({-1}, {-0.1}) and column.filled_share == 1 and not is_settled else None


def _codes_to_declare(draft: ForcingDraft, column: Column, series: Keys) -> list[float | str]:
    """What seems to stand for no value in a column, unless the user has listed that."""
    return [] if "missing" in draft.keys or "missing" in series else column.codes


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
    is_american = _unit_of_temperatures(list(_temperature_columns(contents).items())) == "degF"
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


def _temperature_columns(contents: FileContents) -> dict[str, Column]:
    """The likeliest column for each temperature that the format does not supply."""
    found = {key: candidates(key, contents.free_columns) for key in TEMPERATURES if key not in contents.metadata.series}
    return {key: ranked[0].column for key, ranked in found.items() if ranked}


def _unit_of_temperatures(columns: list[tuple[str, Column]], rain_unit: str | None = None) -> str:
    """The unit that one of some temperatures states, or else the one that their values or the rain's unit suggest."""
    if stated := next((unit for key, column in columns if (unit := column.unit(key))), None):
        return "degF" if "f" in stated.lower() else stated
    values = np.concatenate([[], *(column.values for _, column in columns)])
    if values.size and np.median(values) > 150:
        return "K"
    if values.size and (np.quantile(values, 0.95) > _HOTTEST or rain_unit in ("in", "inch", "inches")):
        return "degF"
    return "degC"


def _complete_method(draft: ForcingDraft, contents: FileContents, latitude: float | None) -> None:
    """Hand the latitude and the file's temperatures to the method that the user names, where it lacks them."""
    own = draft.keys[REFERENCE]
    found: Keys = {}
    if own["method"] in USED_BY["latitude"] and latitude is not None:
        found["latitude"] = latitude
    if own["method"] in METHODS and not own.keys() & {"file", *TEMPERATURES}:
        found |= _method_table(draft, contents, own["method"], [key for key in own if key in CLIMATE]) or {}
        _doubt_inputs(draft, found, contents)
    draft.keys[REFERENCE] = {"method": own["method"], **found, **own}


def _guess_method(draft: ForcingDraft, contents: FileContents, latitude: float | None) -> None:
    """Compute the demand by the best method that works on nearly all of the record, or else put a placeholder."""
    methods = _possible_methods(draft, contents, latitude)
    trials = [_trial(draft, method) for method in methods]
    longest = max((length for length, _ in trials), default=0)
    reasons: dict[str, str] = {}  # the first method that failed for each
    for method, (length, problem) in zip(methods, trials, strict=True):
        if not problem and length >= _NEARLY_ALL * longest:
            draft.keys[REFERENCE] = method
            _doubt_inputs(draft, method, contents)
            if contents.free_columns and method["method"] in ("hargreaves", "oudin"):
                draft.remark(REFERENCE, "only temperatures are found by name; penman_monteith needs its columns named")
            for reason, name in reasons.items():
                draft.doubt(REFERENCE, f"{method['method']} is used, and not {name}: {reason}")
            return
        if not problem.startswith("hargreaves needs t_min"):  # then the file merely lacks its columns
            reasons.setdefault(problem or f"gaps leave it only {show_length(length)} of the record", method["method"])
    draft.keys[REFERENCE] = _PLACEHOLDER
    draft.remark(REFERENCE, "CHECK: a placeholder. Give { column, unit }, or a { method } and its inputs")
    why = "; ".join(f"{name} cannot be used: {reason}" for reason, name in reasons.items())
    draft.warnings.append(
        f"no evapotranspiration was found, so the study has a placeholder of {_PLACEHOLDER}. "
        f"{why or 'No column looks like an air temperature to compute it from'}"
    )


def _possible_methods(draft: ForcingDraft, contents: FileContents, latitude: float | None) -> list[Keys]:
    """The table of each method that the file has columns for, the best first, with the user's numbers that it uses."""
    numbers = {} if latitude is None else {"latitude": latitude}
    numbers |= draft.keys.get(REFERENCE, {})
    tables = []
    for method in _METHODS:
        if (inputs := _method_table(draft, contents, method)) is not None:
            used = {key: number for key, number in numbers.items() if method in USED_BY[key]}
            tables.append({"method": method, **used, **inputs})
    return tables


def _method_table(draft: ForcingDraft, contents: FileContents, method: str, given: Collection[str] = ()) -> Keys | None:
    """The keys that give a method its inputs besides those ``given``, or None if the file lacks one."""
    by_name = _temperature_columns(contents)
    of_format = [
        key
        for key, name in contents.metadata.series.items()
        if key in CLIMATE and (column := contents.named(name)) and column.may_have_values
    ]
    try:
        inputs = inputs_of(method, given, in_file=[*of_format, *by_name])
    except InputError:
        return None
    table: Keys = {}
    if draft.keys.get("fill") == "zero":  # which suits rain, but no temperature
        table["fill"] = "interpolate"
    rain = draft.keys["precipitation"]
    rain_unit = rain.get("unit") if isinstance(rain, Mapping) else None
    named = [(key, by_name[key]) for key in inputs if key in by_name]
    for key, column in named:
        table[key] = {"column": column.name, "unit": column.unit(key) or _unit_of_temperatures(named, rain_unit)}
        if codes := _codes_to_declare(draft, column, {}):
            table[key]["missing"] = codes
    if inputs != inputs_of(method, given, in_file=[*contents.metadata.series, *by_name]):
        table |= {key: {} for key in inputs if key in of_format}  # or the format's empty columns would be taken
    return table


def _trial(draft: ForcingDraft, method: Keys) -> tuple[int, str]:
    """How long a period a method can run on, and why it cannot, if so."""
    trial = ForcingDraft(draft.keys | {REFERENCE: method}, tables=draft.tables)
    try:
        with warnings.catch_warnings(action="ignore"):
            usable = _guess_period(trial)
            open_weather(_validated(trial.keys), tables=draft.tables)
    except InputError as error:
        problem = str(error).removeprefix(f"forcing.{REFERENCE}").lstrip(".: ")
        if problem.startswith("`latitude` is missing"):
            return 0, "the file states no latitude; give it with --latitude"
        return 0, problem
    return usable.length if usable else 1, ""


def _doubt_inputs(draft: ForcingDraft, method: Keys, contents: FileContents) -> None:
    """Mark the units and the codes for no value that were assumed for a method's temperatures."""
    named = {key: series for key, series in method.items() if key in CLIMATE and series}
    unstated = [series for key, series in named.items() if not contents.columns[series["column"]].unit(key)]
    if unstated:
        names = " and ".join(series["column"] for series in unstated)
        draft.doubt(REFERENCE, f"the unit of {names} is taken to be {unstated[0]['unit']}")
    for series in named.values():
        if "missing" in series:
            codes = " and ".join(map(str, series["missing"]))
            draft.doubt(REFERENCE, f"{codes} in {series['column']} is taken to mean no value")


def _guess_period(draft: ForcingDraft) -> UsablePeriod | None:
    """Set the period and fill its small gaps, unless the user deals with either."""
    if draft.keys.keys() & {"start", "end", "days", "fill"}:
        return None
    with warnings.catch_warnings(action="ignore"):  # opening the weather gives them
        usable = usable_period(_validated(draft.keys), FileCache(draft.tables))
    if usable.period != usable.whole:
        start, end = map(usable.as_key, usable.period)
        draft.keys |= {"start": start, "end": end}
        draft.remark("end", "exclusive")
        if usable.measured != usable.whole:
            draft.remark("start", "rows at an end of the file lack values, and are left out")
        record = usable.measured[1] - usable.measured[0]
        if usable.length < record:
            draft.doubt(
                "end",
                f"gaps that are long or many leave {show_length(usable.length)} of the record's {show_length(record)}; "
                "for more, set `fill`",
            )
    _fill_small_gaps(draft, usable)
    return usable


def _fill_small_gaps(draft: ForcingDraft, usable: UsablePeriod) -> None:
    """Rain that was not measured is taken as none, and anything else as what lies between its neighbours."""
    for key, lacking in usable.lacking.items():
        table = REFERENCE if key in CLIMATE else key
        fill = "zero" if key == "precipitation" else "interpolate"
        series = draft.keys.get(table, {})
        draft.keys[table] = {**series, "fill": fill, "max_gap": series.get("max_gap", SMALL_GAP)}
        share = f"{show_length(lacking)} of {show_length(usable.length)}"
        draft.doubt(table, f"small gaps in {key} are filled ({fill}): {share}")


def _series_last(keys: Keys) -> Keys:
    """The keys with the series of water below the others."""
    series = {key: value for key, value in keys.items() if key in WATER}
    others = {key: value for key, value in keys.items() if key not in WATER}
    return others | series
