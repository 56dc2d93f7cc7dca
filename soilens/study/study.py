"""A whole study, loaded and checked: every scenario of its sweep, with the files that they read."""

import json
import math
import tomllib
from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from soilens.column.variables import POTENTIAL_RATES, Role, Variable
from soilens.display.blocks import Block
from soilens.display.displayed import Displayed
from soilens.errors import InputError, suggest
from soilens.readers import read_text
from soilens.schema.json_data import as_json_data
from soilens.schema.overrides import Keys, assign, merge, nested, split_key
from soilens.study.adjustments import varied_constants
from soilens.study.as_written import as_written
from soilens.study.ignored import warn_of_idle_axes, warn_of_ignored_keys, warn_of_late_times, warn_of_missing_shares
from soilens.study.kinds import sort_sites
from soilens.study.land_use import Pair, regrouped
from soilens.study.members import settle_members
from soilens.study.model import StudyTable, validate
from soilens.study.origin import find_origin, weather_after, weather_key
from soilens.study.original import line_up
from soilens.study.outline import study_blocks
from soilens.study.profiles_table import OWN_DEPTH
from soilens.study.sampler import SamplerTable
from soilens.study.scenario import Scenario
from soilens.study.series import name_series
from soilens.study.sharing import shared_attributes
from soilens.study.sites import Sites, read_sites
from soilens.study.soil_class import SoilClass
from soilens.study.sweep import expand, read_axes
from soilens.study.times import default_interval
from soilens.weather.merging import Weather
from soilens.weather.opening import open_weather

StudySource: TypeAlias = "str | PathLike[str] | Mapping[str, Any] | Study"


class Study(Displayed):
    """A study that has been read and checked, with its weather and sites. `load` makes one. It displays as tables.

    Attributes
    ----------
    keys, folder
        The study as it was written, with any changes, and the folder that its paths start from.
    axes, scenarios
        The sweep's axes, and a `Scenario` for each index along them; without a sweep that index is ``()``.
    first, table
        The first scenario and its validated tables. Members, sites and output are the same in all.
    variables
        The results to store.
    original
        The results of the model that the study was imported from, or None.
    """

    def __init__(self, keys: Keys, folder: Path) -> None:
        self.keys = keys
        self.folder = folder
        self.axes = read_axes(keys)
        self.scenarios: dict[tuple[int, ...], Scenario] = {}
        read: dict[str, Any] = {}
        for index, changed in expand({key: value for key, value in keys.items() if key != "sweep"}, self.axes):
            try:
                swept = {axis.name: axis.labels[at] for axis, at in zip(self.axes, index, strict=True)}
                self.scenarios[index] = _scenario(validate(changed, folder), swept, read)
            except InputError as error:
                problem = as_written(str(error), changed)
                raise InputError(f"with {self.label(index)}: {problem}" if index else problem) from None
        self.first = next(iter(self.scenarios.values()))
        if self.first.table.observations is None and self.first.table.sampler is None:
            settle_members(self.scenarios.values())
        self.table = self.first.table
        for scenario in self.scenarios.values():
            if scenario is not self.first:
                _refuse_other_sites(scenario, self.first)
        self._share_processes()
        self.variables = self._chosen_variables()
        original = self.table.original
        self.original = line_up(original, self.scenarios, self.is_inversion) if original else None
        warn_of_ignored_keys(self.scenarios.values())
        warn_of_late_times(self.scenarios.values())
        warn_of_missing_shares(self.table)
        if self.axes:
            warn_of_idle_axes(self.axes, {index: _fingerprint(own.table) for index, own in self.scenarios.items()})

    @property
    def has_sites(self) -> bool:
        """Whether results have a ``site`` dimension: with a grid, sites, maps, classes or land uses."""
        return bool(self.table.grid or self.table.sites or self.table.maps or self.first.classes[0].labels)

    @property
    def is_inversion(self) -> bool:
        """Whether it has observations, so that its distributions are priors."""
        return self.table.observations is not None or self.table.sampler is not None

    @property
    def columns(self) -> int:
        """The number of columns in all: scenarios times members times sites."""
        return math.prod((len(self.scenarios), self.table.members, len(self.first.sites)))

    def label(self, index: tuple[int, ...]) -> str:
        """A scenario in words, such as ``roots_depth = 30``; empty without a sweep."""
        return ", ".join(f"{axis.name} = {axis.labels[at]}" for axis, at in zip(self.axes, index, strict=True))

    def resolved(self, *, defaults: bool = False) -> dict[str, Any]:
        """The first scenario as JSON data in cm and days, with the sweep that makes the others.

        With ``defaults``, every key that was left out is filled in, down to the numbers that a texture stands for.
        """
        resolved = as_json_data(self.table, defaults=defaults)
        for tables in resolved["classes"].values():
            if not tables.get("layers"):  # they are those of the profiles
                tables.pop("layers", None)
            if tables["column"]["depth"] == {"attribute": OWN_DEPTH}:
                del tables["column"]["depth"]
        if self.table.land_use:
            resolved = regrouped(resolved)
        if only_class := resolved["classes"].pop("", None):
            resolved |= {key: only_class[key] for key in ("column", "layers") if key in only_class}
            for key, numbers in only_class.get("forcing", {}).items():
                resolved["forcing"][key] = resolved["forcing"].get(key, {}) | numbers
        if not resolved["classes"]:
            del resolved["classes"]
        if defaults and self.first.weather and self.table.output.times is None:
            resolved["output"].setdefault("interval", default_interval(self.first.weather.duration))
        if defaults and self.is_inversion:
            resolved.setdefault("sampler", as_json_data(SamplerTable(), defaults=True))
        if self.axes:
            resolved["sweep"] = as_json_data(self.keys["sweep"])
        return resolved

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of every input, by file or key."""
        found: dict[str, str] = {}
        for scenario in self.scenarios.values():
            weather = scenario.weather.checksums if scenario.weather else {}
            for name, digest in (*scenario.sites.checksums.items(), *weather.items()):
                if digest not in found.values():
                    found[f"{name} ({len(found)})" if name in found else name] = digest
        return found

    def _blocks(self) -> list[Block]:
        return study_blocks(self)

    def _share_processes(self) -> None:
        """Give a scenario that lacks a process 0 of its water, as a class does. A missing demand is unknown."""
        with_weather = [scenario for scenario in self.scenarios.values() if scenario.weather]
        of_classes = [own for scenario in with_weather for own in scenario.of_class.values()]
        water = {name: v for own in of_classes for name, v in own.items() if v.role != Role.DEMAND}
        for scenario in with_weather:
            scenario.add_variables(water)

    def _chosen_variables(self) -> dict[str, Variable]:
        """The variables that ``[output]`` asks for. Those with one value for each column are always kept."""
        offered = {name: v for scenario in self.scenarios.values() for name, v in scenario.variables.items()}
        output = self.table.output
        for name in output.variables or ():
            if name not in offered:
                raise InputError(
                    f"output.variables: there is no '{name}'. {suggest(name, [*offered, *POTENTIAL_RATES])}"
                )
            if "depth" in offered[name].dims and not output.depths:
                raise InputError(f"output.depths is missing; it says where {name} is wanted")
        if output.variables is None:
            return {name: v for name, v in offered.items() if output.depths or "depth" not in v.dims}
        named = {*output.variables, *self.first.sections.variables}
        return {name: v for name, v in offered.items() if name in named or not v.dims}


def load(study: StudySource, changes: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study, without running it.

    Parameters
    ----------
    study
        A TOML file, or a dictionary of the same keys. In a dictionary, a distribution may be an object such as
        `LogNormal`, and a file may be a pandas or xarray object.
    changes
        Values that replace the study's own, by dotted key. None removes a key.

    Raises
    ------
    InputError
        For a study or an input file that cannot be used. The message names the key, or the file and line.

    Examples
    --------
    >>> study = soilens.load("hupsel.toml", {"members": 100, "layers.A.n": 1.5})
    """
    if isinstance(study, Study):
        if not changes:
            return study
        keys, folder, name = study.keys, study.folder, ""
    elif isinstance(study, Mapping):
        keys, folder, name = nested(study), Path.cwd(), ""
    else:
        keys, folder, name = _read_toml(Path(study)), Path(study).absolute().parent, f"{study}: "
    try:
        return Study(_changed(keys, changes or {}), folder)
    except InputError as error:
        raise InputError(f"{name}{error}") from None


def _changed(keys: Keys, changes: Mapping[str, Any]) -> Keys:
    """A study's keys with its own ``[changes]`` laid over the rest, and then the caller's ``changes`` over those."""
    given = [(split_key(key), value) for key, value in changes.items()]
    for path, value in given:
        if path[0] == "changes":
            keys = assign(keys, path, value)
    own = keys.get("changes", {})
    if not isinstance(own, Mapping):
        raise InputError("changes must be a table of keys and their new values, such as members = 100")
    keys = merge({key: value for key, value in keys.items() if key != "changes"}, nested(own))
    for path, value in given:
        if path[0] != "changes":
            keys = assign(keys, path, value)
    return keys


def _read_toml(path: Path) -> Keys:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if "\\" in text and ("scape" in str(error) or "hex" in str(error)):
            hint = ". Write a Windows path with / or in 'single quotes'"
        elif set(text) & set("“”‘’"):
            hint = ". Replace curly quotes with straight ones"
        elif "\xa0" in text:
            hint = ". Replace no-break spaces, which come from web pages and Word, with plain ones"
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _refuse_other_sites(scenario: Scenario, first: Scenario) -> None:
    """Refuse a scenario whose sites are not those of the first, since the store describes them once."""
    labels, of_first = scenario.site_labels(), first.site_labels()
    differing = {word for word in labels | of_first if not np.array_equal(labels.get(word, ()), of_first.get(word, ()))}
    if "class" in differing or not scenario.sites.same_places(first.sites):
        raise InputError("sweep must leave the sites' places, areas and classes as they are")
    if "land_use" in differing:
        raise InputError("sweep must leave each site's land use as it is; change the keys of a land use instead")
    if differing:
        raise InputError("sweep must leave the code of each site's profile as it is")


def _scenario(table: StudyTable, swept: Mapping[str, Any], read: dict[str, Any]) -> Scenario:
    """A scenario with its inputs read. ``read`` keeps sites and weather, so that a sweep's scenarios share them.

    ``swept`` has its label along each axis of the sweep.
    """
    origin = find_origin(table, swept, read.setdefault("origins", {}))
    classes = [SoilClass(name, soil) for name, soil in table.classes.items()]
    numbers = sorted({name for soil in classes for p in soil.parameters.values() for name in p.attributes})
    station = table.forcing.station if table.forcing else None
    labels = list(classes[0].labels)
    if table.profiles:
        numbers = sorted({*numbers, *table.profiles.attributes()} - {OWN_DEPTH})
        if table.profiles.map:
            labels.append(table.profiles.map)
    if station:
        labels.append(station)
    labels += [name for name in shared_attributes(table, classes) if name not in labels]
    shares = [[soil.table.share for soil in classes], table.land_use]
    places = _fingerprint([table.grid, table.sites, table.maps, numbers, labels, shares])
    if places not in read:
        read[places] = _sites(table, numbers, labels)
    kinds = sort_sites(table, classes, read[places], read)
    sites = kinds.sites
    for soil in kinds.classes:
        soil.adopt_units(sites)
    weather: Weather | None = None
    if table.forcing:
        needs: dict[str, Any] = {
            "of_column": name_series({name: soil.column for name, soil in table.classes.items()}, _fingerprint),
            "has_snow": any("snow" in soil.column.processes for soil in table.classes.values()),
            "has_vegetation": any("vegetation" in soil.column.processes for soil in table.classes.values()),
            "varied_constants": varied_constants(soil.forcing for soil in table.classes.values()),
        }
        key = _fingerprint([table.forcing, needs, weather_key(origin)]) + places
        if key not in read:
            located: dict[str, Any] = {"x": sites.x, "y": sites.y, "crs": sites.crs, "area": sites.area}
            stations, parsed = sites.labels[station] if station else None, read.setdefault("tables", {})
            opened = partial(open_weather, **located, stations=stations, tables=parsed, **needs)
            read[key] = weather_after(origin, table.forcing, opened)
        weather = read[key]
    return Scenario(kinds, weather, origin)


def _sites(table: StudyTable, numbers: list[str], labels: list[str]) -> Sites:
    """The study's sites with these attributes. Without a grid, table or map, each class under each land use is one."""
    if table.grid or table.sites or table.maps:
        return read_sites(table.grid, table.sites, table.maps, numbers, labels)
    pairs = [Pair.of(key) for key in table.classes]
    own = {"class": np.array([pair.soil_class for pair in pairs])}
    shares = np.array([soil.share or 1.0 for soil in table.classes.values()])
    if table.land_use:
        own["land_use"] = np.array([pair.land_use for pair in pairs])
        shares *= [table.land_use[pair.land_use].share or 1.0 for pair in pairs]
    if wanted := [*numbers, *(name for name in labels if name not in own)]:
        raise InputError(f"the attribute '{wanted[0]}' needs [sites] or [maps] to read it from")
    return Sites(shares / shares.sum(), "1", labels=own)


def _fingerprint(tables: Any) -> str:
    """Text that is the same for tables with the same keys, and the same files or data objects."""
    return json.dumps(as_json_data(tables, lambda data: str(data) if isinstance(data, Path) else id(data)))
