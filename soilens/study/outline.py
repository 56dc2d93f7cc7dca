"""A study at a glance: its size, its period, its layers and the numbers that vary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from soilens.clock import dates_after
from soilens.display.blocks import Block, Facts, Table, Text
from soilens.display.cells import format_coordinate
from soilens.display.readable import format_duration, format_value
from soilens.study.profiles_table import OWN_DEPTH

if TYPE_CHECKING:
    from soilens.study.scenario import Scenario
    from soilens.study.soil_class import Parameter
    from soilens.study.study import Study

_NAMES_LISTED = 12
_PARAMETERS_LISTED = 30


def study_blocks(study: Study) -> list[Block]:
    """How a study displays. It solves nothing, and shows the first scenario of a sweep."""
    scenario = study.first
    size, *output = describe_size(study)
    facts = {
        "Size": [size],
        "Period": _period(scenario),
        "Sweep": [f"{axis.name}: {_listed([format_coordinate(own) for own in axis.labels])}" for axis in study.axes],
        "Classes": [_listed([soil.pair.soil_class for soil in scenario.classes])],
        "Land uses": [_listed(list(study.table.land_use or ()))],
        "Layers": [_listed([name for soil in scenario.classes for name in soil.table.layers])],
        "Output": output,
    }
    given = {heading: [line for line in lines if line] for heading, lines in facts.items()}
    return [Text([study.table.title or "A study"], "title"), Facts(given), *_parameters(study)]


def describe_size(study: Study) -> list[str]:
    """Lines on how many columns a study has, and on what it stores."""
    scenario = study.first
    counts = [f"{len(axis.labels)} values of {axis.name}" for axis in study.axes]
    if study.has_sites:
        counts.append(f"{len(scenario.sites):,} sites")
    if study.is_inversion:
        return [f"an inversion of {' x '.join(counts) or 'one column'}, by the {scenario.solver} solver"]
    counts.append("1 member" if study.table.members == 1 else f"{study.table.members:,} members")
    lines = [f"{' x '.join(counts)} = {study.columns:,} columns, by the {scenario.solver} solver"]

    series = [name for name, variable in study.variables.items() if variable.dims]
    if series:
        where = []
        if len(scenario.times):
            where.append(f"{len(scenario.times):,} times")
        if len(scenario.depths):
            where.append("1 depth" if len(scenario.depths) == 1 else f"{len(scenario.depths)} depths")
        lines.append(f"stores {', '.join(series)} at {' and '.join(where)}")
    return lines


def _period(scenario: Scenario) -> list[str]:
    weather = scenario.weather
    if weather is None:
        return ["steady flow"]
    length = format_duration(weather.duration)
    if weather.start is None:
        return [length]
    start, end = np.datetime_as_string(dates_after(weather.start, [0, weather.duration]), "auto")
    return [f"{length}, from {start} to {end}"]


def _listed(names: list[str]) -> str:
    """The first of some names, each once."""
    distinct = [name for name in dict.fromkeys(names) if name]
    more = len(distinct) - _NAMES_LISTED
    return ", ".join(distinct[:_NAMES_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def _parameters(study: Study) -> list[Table]:
    """The table of the numbers that vary, if any do. One that differs between classes has a row for each."""
    kinds: dict[str, dict[str, Parameter]] = {}
    for soil in study.first.classes:
        for parameter in soil.parameters.values():
            if parameter.attribute != OWN_DEPTH:
                kinds.setdefault(parameter.family, {})[soil.pair.label] = parameter
    rows = []
    for name, by_kind in list(kinds.items())[:_PARAMETERS_LISTED]:
        cells = {kind: _quantile_cells(parameter) for kind, parameter in by_kind.items()}
        unit = next(iter(by_kind.values())).unit
        label = f"{name} ({unit})" if unit else name
        if len(set(cells.values())) == 1:
            rows.append([label, *next(iter(cells.values()))])
        else:
            rows += [[f"{label}, {kind}", *own] for kind, own in cells.items()]
    if not rows:
        return []
    title = "Priors" if study.is_inversion else "Numbers that vary"
    if study.axes:
        title += f", with {study.label(next(iter(study.scenarios)))}"
    is_cut = len(rows) > _PARAMETERS_LISTED or len(kinds) > _PARAMETERS_LISTED
    note = f"The first {_PARAMETERS_LISTED} rows. soilens.check(study) says more." if is_cut else ""
    return [Table(["", "5%", "median", "95%"], rows[:_PARAMETERS_LISTED], title, note)]


def _quantile_cells(parameter: Parameter) -> tuple[str, ...]:
    if parameter.distribution is None or parameter.mapped:
        return "", "by site", ""
    return tuple(format_value(float(value)) for value in parameter.distribution.quantile([0.05, 0.5, 0.95]))
