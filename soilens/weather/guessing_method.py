"""Guess the method that computes the reference evapotranspiration from a file's weather, and its inputs."""

import warnings
from collections.abc import Collection, Mapping

from soilens.errors import InputError
from soilens.schema.overrides import Keys
from soilens.weather.contents import FileContents
from soilens.weather.draft import ForcingDraft, codes_to_declare, validated
from soilens.weather.evapotranspiration import METHODS, USED_BY, inputs_of
from soilens.weather.guessing_period import guess_period
from soilens.weather.guessing_temperature import temperature_columns, unit_of_temperatures
from soilens.weather.keys import (
    CLIMATE,
    REFERENCE,
    TEMPERATURES,
)
from soilens.weather.opening import open_weather
from soilens.weather.timeline import show_length

_METHODS = ("penman_monteith", "makkink", "hargreaves", "oudin")  # the best first
_PLACEHOLDER = "2 mm/d"
_NEARLY_ALL = 0.8  # of a record


def complete_method(draft: ForcingDraft, contents: FileContents, latitude: float | None) -> None:
    """Hand the latitude and the file's temperatures to the method that the user names, where it lacks them."""
    own = draft.keys[REFERENCE]
    found: Keys = {}
    if own["method"] in USED_BY["latitude"] and latitude is not None:
        found["latitude"] = latitude
    if own["method"] in METHODS and not own.keys() & {"file", *TEMPERATURES}:
        found |= _method_table(draft, contents, own["method"], [key for key in own if key in CLIMATE]) or {}
        _doubt_inputs(draft, found, contents)
    draft.keys[REFERENCE] = {"method": own["method"], **found, **own}


def guess_method(draft: ForcingDraft, contents: FileContents, latitude: float | None) -> None:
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
    by_name = temperature_columns(contents)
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
        table[key] = {"column": column.name, "unit": column.unit(key) or unit_of_temperatures(named, rain_unit)}
        if codes := codes_to_declare(draft, column, {}):
            table[key]["missing"] = codes
    if inputs != inputs_of(method, given, in_file=[*contents.metadata.series, *by_name]):
        table |= {key: {} for key in inputs if key in of_format}  # or the format's empty columns would be taken
    return table


def _trial(draft: ForcingDraft, method: Keys) -> tuple[int, str]:
    """How long a period a method can run on, and why it cannot, if so."""
    trial = ForcingDraft(draft.keys | {REFERENCE: method}, tables=draft.tables)
    try:
        with warnings.catch_warnings(action="ignore"):
            usable = guess_period(trial)
            open_weather(validated(trial.keys), tables=draft.tables)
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
