"""Tries the typical columns of each class of a scenario, before any work starts."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.parts import Column
from soilens.column.surface import variables_of
from soilens.column.variables import Variable
from soilens.errors import InputError, ParameterError
from soilens.study.checks import check_against_weather, notes_on, warn_of_odd_sizes
from soilens.study.compositions import checked_compositions
from soilens.study.coupled import check_field, warn_of_lateral_keys
from soilens.study.output import check_sections
from soilens.study.soil_class import SoilClass

if TYPE_CHECKING:
    from soilens.study.scenario import Scenario


class Findings(NamedTuple):
    """What the typical columns show of a scenario. Each is described as the attribute of `Scenario` with its name."""

    notes: list[str]
    of_class: dict[str, dict[str, Variable]]
    works_by_day: bool


def check_scenario(scenario: Scenario) -> Findings:
    """Refuse a scenario if a class's typical columns are impossible, or do not fit the output or the weather."""
    notes: list[str] = []
    of_class: dict[str, dict[str, Variable]] = {soil.name: {} for soil in scenario.classes}
    works_by_day = False
    depths = []
    for index, soil in enumerate(scenario.classes):
        column = _typical_column(scenario, soil, np.flatnonzero(scenario.class_of == index))
        depths.append(column.depth)
        with _about(soil):
            if not scenario.profiles:
                _check_depths_in_column(scenario.depths, column)
            if scenario.weather:
                first = column.take(slice(1))
                forcing = check_against_weather(soil, first, scenario.weather, scenario.solver)
                works_by_day |= first.works_by_day
                of_class[soil.name] = variables_of(first, forcing)
                notes += notes_on(soil, column, forcing)
            warn_of_odd_sizes(soil, column)
    notes = list(dict.fromkeys(notes))
    bottoms = np.hstack(depths)
    notes += check_sections(scenario.sections, scenario.solver, bottoms.min(), bottoms.max())
    if scenario.profiles and scenario.depths.size:
        notes += _check_depths_in_profiles(scenario.depths[-1], bottoms)
    if scenario.coupled:
        check_field(scenario.classes, scenario.class_of, scenario.sites, scenario.typical)
    else:
        warn_of_lateral_keys(scenario.classes)
    return Findings(notes, of_class, works_by_day)


def _typical_column(scenario: Scenario, soil: SoilClass, sites: Index) -> Column:
    """The typical columns of a class at its sites. Raises `InputError` if any of them is impossible."""
    if not any(parameter.attributes for parameter in soil.parameters.values()):
        sites = sites[:1]
    with _about(soil):
        try:
            typical = checked_compositions(soil, soil.medians() | scenario.attributes(soil, sites))
            return soil.build_for(scenario.solver, typical)
        except ParameterError as error:
            site = sites[np.argmax(error.impossible)] if len(sites) else 0
            in_file = scenario.profiles.by_row(error, site) if scenario.profiles else None
            if in_file is None:
                raise InputError(f"{error} (at site {site})" if np.ndim(error.impossible) else str(error)) from None
    raise InputError(in_file)


def _check_depths_in_column(depths: Array, column: Column) -> None:
    if depths.size and np.any(depths[-1] > column.depth):
        raise InputError(f"output.depths has {depths[-1]:g}, below column.depth ({np.min(column.depth):g} cm)")


def _check_depths_in_profiles(wanted: float, bottoms: Array) -> list[str]:
    """Profiles differ in depth by nature, so an output depth need only lie within the deepest. Returns any note."""
    if wanted > bottoms.max():
        raise InputError(f"output.depths has {wanted:g}, below the deepest column ({bottoms.max():g} cm)")
    if wanted > bottoms.min():
        return [f"some profiles end at {bottoms.min():g} cm, and have no values at depths below that"]
    return []


@contextmanager
def _about(soil: SoilClass) -> Iterator[None]:
    """Put the names of a class and its land use before any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{soil.pair.label}: {error}" if soil.pair.label else str(error)) from None
