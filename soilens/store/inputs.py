"""Tell whether a study has the inputs that a store was made from.

What counts is the values that are read within the period. The files' bytes, and the keys that say how to read them,
do not. A store of format 1 knows only those, and so is held to them.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from soilens._version import NUMERICS, __version__
from soilens.arrays import Array
from soilens.clock import to_milliseconds
from soilens.column.last_state import forcing_between
from soilens.schema.json_data import as_json_data
from soilens.study.observations import PlacedTable
from soilens.study.sampler import SamplerTable
from soilens.study.scenario import Scenario
from soilens.study.sharing import shared_attributes
from soilens.study.study import Study
from soilens.weather.merging import Weather

_SIGNIFICANT_BITS = 30  # nine digits, so that the rounding of another unit or another processor does not count
_VALUES_AT_ONCE = 1_000_000
# All that these keys decide is in the fingerprints of the values.
_READING_TABLES = ("forcing", "sites", "maps", "profiles")
_READING_OBSERVATIONS = (
    "time", "time_unit", "shift", "depth", "top", "bottom", "depth_unit", "theta", "sensors", "hold_out",
    "scale", "suction", "surface", "stamp", "step", "uneven", "cumulative", "start", "end",
)  # fmt: skip
_READING_VALUES = (*PlacedTable.model_fields, "column", "unit")
_ADJUSTING = ("value", "scale", "offset")


def fingerprint(*parts: object) -> str:
    """The SHA-256 of arrays, and of anything that JSON can hold."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind in "fiub":
            digest.update(repr(part.shape).encode())
            digest.update((_rounded(part) if part.dtype.kind == "f" else part.astype("<i8")).tobytes())
        else:
            digest.update(json.dumps(part.tolist() if isinstance(part, np.ndarray) else part).encode())
    return digest.hexdigest()


def input_values(study: Study, further: Mapping[str, str], ends: Sequence[float] | None = None) -> dict[str, Any]:
    """The root attribute ``input_values``. ``further`` has the fingerprints of inputs that the study has not read.

    With ``ends``, it is that of the study if each of its scenarios had ended on that day.
    """
    scenarios = study.scenarios.values()
    ends = ends or [np.inf] * len(scenarios)
    periods = [(id(scenario.weather), end) for scenario, end in zip(scenarios, ends, strict=True)]
    weathers = {period: scenario.weather for period, scenario in zip(periods, scenarios, strict=True)}
    of_weather = {period: weather and _weather_fingerprint(weather, period[1]) for period, weather in weathers.items()}
    values = {
        "weather": fingerprint([of_weather[period] for period in periods]),
        "sites": fingerprint(study.has_sites, [_sites_fingerprint(scenario) for scenario in scenarios]),
        **further,
    }
    if any(scenario.profiles for scenario in scenarios):
        values["profiles"] = fingerprint([_profiles_fingerprint(scenario) for scenario in scenarios])
    if posterior := study.checksums().get("posterior"):  # whose draws are the members
        values["posterior"] = posterior
    settings = _settings_fingerprint(study, ends)
    return {"read_by": [__version__, NUMERICS["inputs"]], "values": values, "settings": settings}


def changes(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """From the root attributes of a store and of a study, a phrase for each thing that rules out resuming."""
    keys_before, keys_now = (_fixed_keys(json.loads(attributes["study"])) for attributes in (stored, now))
    as_written = [*_differences(keys_before, keys_now, ()), *_changed_files(stored, now)]
    if "input_values" not in stored:
        return as_written
    read_before, read_now = (json.loads(attributes["input_values"]) for attributes in (stored, now))
    if not as_written and read_before["read_by"] != read_now["read_by"]:
        return []  # another release may read the same files better, and the record of writers tells of that

    found: list[str] = []
    if read_before["settings"] != read_now["settings"]:
        found += _differences(_without_reading_keys(keys_before), _without_reading_keys(keys_now), ())
    parts = read_before["values"] | read_now["values"]
    differing = [part for part in parts if read_before["values"].get(part) != read_now["values"].get(part)]
    if differing and not found:
        return [*as_written[:2], f"the values of the {' and the '.join(differing)} differ"]
    return found


def _rounded(values: Array) -> Array:
    """Numbers to `_SIGNIFICANT_BITS`, with one form for zero and one for NaN."""
    fraction, exponent = np.frexp(np.asarray(values, float))
    rounded = np.ldexp(np.rint(np.ldexp(fraction, _SIGNIFICANT_BITS)), exponent - _SIGNIFICANT_BITS) + 0.0
    return np.ascontiguousarray(np.where(np.isnan(rounded), np.nan, rounded), "<f8")


def _weather_fingerprint(weather: Weather, end: float) -> str:
    """A fingerprint of the forcing of all sites and members up to the day ``end``. Each series is read once."""
    examples, example_of = weather.distinct_sites()
    members = max(len(weather.members), 1)
    whole = weather.forcing(examples[:1])
    first = forcing_between(whole, 0, end)
    at_once = max(_VALUES_AT_ONCE // whole.times.size, 1)
    digests = np.empty(members * len(examples), np.int64)
    for start in range(0, len(digests), at_once):
        member, example = np.divmod(np.arange(start, min(start + at_once, len(digests))), len(examples))
        sites = examples[example]
        forcing = forcing_between(weather.forcing(sites, members=member), 0, end)
        tables = [_rounded(forcing.table(name)) for name in forcing.values()]
        for position, row in enumerate(forcing.series_of(len(sites)), start):
            digest = hashlib.sha256(b"".join(table[row].tobytes() for table in tables)).digest()
            digests[position] = int.from_bytes(digest[:8], "little", signed=True)
    if members > 1:
        of_members = zip(weather.members, digests.reshape(members, -1), strict=True)
        by_site = np.array([fingerprint(label, own[example_of]) for label, own in of_members])
    else:
        by_site = digests[example_of] if np.unique(digests).size > 1 else digests[:1]
    return fingerprint(
        str(weather.start), weather.has_bottom, list(first.values()), to_milliseconds(first.times), by_site
    )


def _sites_fingerprint(scenario: Scenario) -> str:
    sites = scenario.sites
    places = (sites.area, sites.area_unit, sites.x, sites.y, sites.in_degrees, sites.names, scenario.class_of)
    steps = np.array([axis.step for axis in sites.lattice or ()], float)
    names = [name for name in sorted(sites.numbers) if not _is_of_profiles(name, scenario)]
    attributes = [fingerprint(name, sites.numbers[name], sites.units.get(name)) for name in names]
    if scenario.table.land_use:  # the kinds in use may be others, although the sites' numbers among them are the same
        attributes.append(fingerprint([soil.name for soil in scenario.classes]))
    for name in shared_attributes(scenario.table, scenario.classes):
        attributes.append(fingerprint(name, sites.labels[name]))
    return fingerprint(*places, steps, attributes)


def _profiles_fingerprint(scenario: Scenario) -> str:
    """A fingerprint of the layers that the horizons became, and of the codes by which the sites have them."""
    layers = [as_json_data(soil.table.layers, defaults=True) for soil in scenario.classes]
    sites = scenario.sites
    names = [name for name in sorted(sites.numbers) if _is_of_profiles(name, scenario)]
    of_horizons = [fingerprint(name, sites.numbers[name], sites.units.get(name)) for name in names]
    return fingerprint(layers, of_horizons, sites.labels.get("profile"))


def _is_of_profiles(attribute: str, scenario: Scenario) -> bool:
    return scenario.profiles is not None and attribute.startswith("profiles.")


def _settings_fingerprint(study: Study, ends: Sequence[float]) -> str:
    """Of every scenario's keys with their defaults filled in, so that spelling out a default changes nothing."""
    parts: list[object] = [as_json_data(study.keys.get("sweep", {})), sorted(study.variables)]
    for scenario, end in zip(study.scenarios.values(), ends, strict=True):
        times = scenario.times if np.isinf(end) else np.append(scenario.times[scenario.times < end], end)
        keys = as_json_data(scenario.table, defaults=True)
        if study.is_inversion:
            keys.setdefault("sampler", as_json_data(SamplerTable(), defaults=True))
        keys["output"] = _without(keys["output"], "interval", "times", "variables")  # their outcome stands for them
        parts.append(fingerprint(_without_reading_keys(_fixed_keys(keys)), to_milliseconds(times)))
    return fingerprint(*parts)


def _changed_files(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    before, files = (json.loads(attributes["input_checksums"]) for attributes in (stored, now))
    changed = [f"{name} has other contents" for name, digest in files.items() if digest not in before.values()]
    if not changed and list(files.values()) != list(before.values()):
        return ["its input files are used in other places"]
    return changed


def _without(keys: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name not in names}


def _fixed_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A study's keys without those that any later run may change."""
    sampler = _without(keys.get("sampler") or {}, "draws")
    output = _without(keys.get("output") or {}, "numerical_error")
    return _without(keys, "title", "members", "original") | {"sampler": sampler, "output": output}


def _without_reading_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A study's `_fixed_keys` without those that say which values to read, and how."""
    kept = _without(keys, *_READING_TABLES)
    if varied := _varied_numbers(keys.get("forcing") or {}):
        kept["forcing"] = varied
    if "observations" in kept:
        kept["observations"] = _without_reading_of_observations(kept["observations"])
    if priors := kept["sampler"].get("priors"):
        priors = {name: dict(prior) for name, prior in priors.items()}
        for prior in priors.values():
            if "measured" in prior:
                prior["measured"] = _without(prior["measured"], *_READING_VALUES)
        kept["sampler"] = kept["sampler"] | {"priors": priors}
    return kept


def _without_reading_of_observations(table: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of ``[observations]``, or of each of its sets, that say what is observed and how it errs."""
    if isinstance(table.get("file"), str):
        return _without(table, *_READING_VALUES, *_READING_OBSERVATIONS)
    return {name: _without_reading_of_observations(own) for name, own in table.items()}


def _varied_numbers(forcing: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers of each series that differs between columns. They act on the weather after it is read."""
    varied = {}
    for name, series in forcing.items():
        numbers = {key: series[key] for key in _ADJUSTING if key in series} if isinstance(series, Mapping) else {}
        if any(isinstance(number, Mapping) for number in numbers.values()):
            varied[name] = numbers
    return varied


def _differences(before: object, now: object, path: tuple[str, ...]) -> Iterator[str]:
    """A phrase for each key at or below ``path`` that differs between two studies."""
    if isinstance(before, dict) and isinstance(now, dict):
        orders_an_axis = path in (("classes",), ("land_use",)) or path[:1] == ("sweep",)
        if orders_an_axis and list(before) != list(now):
            yield f"{'.'.join(path)} had {', '.join(before)} and now has {', '.join(now)}"
            return
        for key in before | now:
            yield from _differences(before.get(key), now.get(key), (*path, key))
    elif before != now:
        yield f"{'.'.join(path)} was {_shown(before)} and is now {_shown(now)}"


def _shown(value: object) -> str:
    return "not given" if value is None else json.dumps(value)[:60]
