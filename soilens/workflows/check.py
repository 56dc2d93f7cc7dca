"""Validate a study, say how its inputs were read, and estimate what running it takes."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.declaration import keys_of
from soilens.engine.origins import first_leg
from soilens.engine.planning import batch_columns, in_bytes, plan
from soilens.engine.progress import in_words
from soilens.engine.resources import compile_solvers
from soilens.soil import MODELS
from soilens.soil.scaling import Scaling
from soilens.study.description import describe_land
from soilens.study.scenario import Scenario
from soilens.study.sharing import shared_in_words
from soilens.study.sites import describe_sites, range_text
from soilens.study.soil_class import Parameter, SoilClass
from soilens.study.study import Study, StudySource, load

_TRIAL_COLUMNS = 64
_TRIAL_SECONDS = 0.5
_TRIAL_SHARES = (1 / 1000, 1 / 30, 1.0)  # of the period, tried in turn until one takes long enough to time
_LISTED = 12  # weathers or classes


@dataclass(frozen=True)
class Check:
    """How a study was read, and what running it would take. Print it to read it.

    Attributes
    ----------
    sections
        Lines of text, by heading.
    columns
        The number of columns in its ensemble.
    size
        Bytes of that ensemble's store, before compression.
    cpu_seconds
        The time that those columns would take on one core, from a short trial.
    """

    sections: dict[str, list[str]]
    columns: int
    size: int
    cpu_seconds: float

    def __str__(self) -> str:
        return "\n".join("\n  ".join([heading, *lines]) for heading, lines in self.sections.items() if lines)


@dataclass(frozen=True)
class _Trial:
    """The CPU ``seconds`` that one column takes, and how many columns were ``tried`` and ``failed``."""

    seconds: float
    tried: int
    failed: int


def check(study: StudySource) -> Check:
    """Read and validate a study, and time a few of its columns, without running it.

    Parameters
    ----------
    study
        A TOML file, a dictionary of the same keys, or the result of `soilens.load`.

    Returns
    -------
    Check
        How the study was read, with its size in bytes and its time in CPU seconds.

    Raises
    ------
    InputError
        For anything that a run would refuse.

    Examples
    --------
    >>> print(soilens.check("hupsel.toml"))
    """
    loaded = load(study)
    scenario = loaded.first
    size = plan(loaded).size
    weathers = {id(other.weather): other.weather for other in loaded.scenarios.values() if other.weather}
    has_vegetation = any("vegetation" in soil.table.column.processes for soil in scenario.classes)
    sections = {
        "Study": _outline(loaded) + scenario.notes,
        "Sites": describe_sites(scenario.sites) + _attribute_ranges(scenario),
        "Forcing": [line for weather in list(weathers.values())[:_LISTED] for line in weather.describe(has_vegetation)],
    }
    for index, soil in enumerate(scenario.classes[:_LISTED]):
        share = scenario.sites.area[scenario.class_of == index].sum() / scenario.sites.area.sum()
        heading = f"Class {soil.name} ({share:.1%} of the area)" if soil.name else "Column"
        sections[heading] = _describe_class(soil, scenario.typical(np.flatnonzero(scenario.class_of == index)))

    trial = _try_columns(loaded)
    cpu_seconds = trial.seconds * loaded.columns
    if loaded.is_inversion:
        from soilens.inversion.description import describe_inversion  # an ensemble has no need of the samplers

        sections["Inversion"] = describe_inversion(loaded)
        sections["Estimate"] = [f"{in_words(trial.seconds)} of one core for each column that is solved"]
        if trial.failed:
            sections["Estimate"].append(f"in a trial of {trial.tried} columns from the priors, {trial.failed} failed")
    else:
        duration = f"about {in_words(cpu_seconds)} of one core, from a trial of {trial.tried} columns"
        if trial.failed:
            duration += f", of which {trial.failed} failed"
        sections["Estimate"] = [duration, f"{in_bytes(size)} before compression"]
    return Check(sections, loaded.columns, size, cpu_seconds)


def _outline(study: Study) -> list[str]:
    """Lines on the study's title, how many columns it has, and what it stores."""
    scenario = study.first
    lines = [study.table.title] if study.table.title else []
    counts = [f"{len(axis.labels)} values of {axis.name}" for axis in study.axes]
    if study.has_sites:
        counts.append(f"{len(scenario.sites):,} sites")
    if study.is_inversion:
        return [*lines, f"an inversion of {' x '.join(counts) or 'one column'}, by the {scenario.solver} solver"]
    counts.append("1 member" if study.table.members == 1 else f"{study.table.members:,} members")
    lines.append(f"{' x '.join(counts)} = {study.columns:,} columns, by the {scenario.solver} solver")

    series = [name for name, variable in study.variables.items() if variable.dims]
    if series:
        where = []
        if len(scenario.times):
            where.append(f"{len(scenario.times):,} times")
        if len(scenario.depths):
            where.append(f"{len(scenario.depths)} depths")
        lines.append(f"stores {', '.join(series)} at {' and '.join(where)}")
    return lines


def _attribute_ranges(scenario: Scenario) -> list[str]:
    """A line for each parameter that is read from the sites, with its range as the solver gets it."""
    sites, lines = scenario.sites, []
    for index, soil in enumerate(scenario.classes[:_LISTED]):
        here = scenario.class_of == index
        for name, parameter in {parameter.family: parameter for parameter in soil.parameters.values()}.items():
            if parameter.attribute is not None and here.any():
                values = parameter.decoding(sites.numbers[parameter.attribute][here])
                where = f" in class {soil.name}" if soil.name else ""
                lines.append(f"{name}{where}: {range_text(values, sites.area[here], parameter.unit)}")
    return lines


def _describe_class(soil: SoilClass, typical: Mapping[str, Array]) -> list[str]:
    """A line for the numbers that the solver gets for each layer, and one for each parameter.

    ``typical`` holds the parameters at the class's sites, with those that are drawn at their medians.
    """
    lines = []
    for name, table in soil.table.layers.items():
        first_slice = name if name in soil.layers else f"{name}_1"
        layer = soil.build_layer(first_slice, typical)
        fixed, following = [], []
        scaled = ("alpha", "alpha2", "median_suction", "k_s", "k_k")
        for key in ("top", *keys_of(MODELS[table.model])):
            value = layer.top if key == "top" else getattr(layer.soil, key)
            if value is None:  # it follows another key
                continue
            if np.ndim(value) == 0:
                fixed.append(f"{key} {value:.5g}")
            elif key in scaled and np.size(value) and table.given(*keys_of(Scaling)):
                following.append(f"{key} {np.median(value):.5g}")
        line = f"layer {name} ({table.model}, in cm and days): {', '.join(fixed)}"
        if following:
            line += f"; after scaling, with the parameters at their medians, {', '.join(following)}"
        lines.append(line)
    lines += describe_land(soil.table.column)
    families = {parameter.family: parameter for parameter in soil.parameters.values()}
    return lines + [f"{name}: {_describe_parameter(parameter)}" for name, parameter in families.items()]


def _describe_parameter(parameter: Parameter) -> str:
    if parameter.distribution is None:
        return f"from the sites' {parameter.attribute}"
    low, median, high = parameter.distribution.quantile([0.05, 0.5, 0.95])
    text = f"median {median:.4g}, 5-95% from {low:.4g} to {high:.4g} {parameter.unit}".rstrip()
    if field := parameter.covariance:
        text += f"; a field, {field.kind} with lengths {field.length[0]:g} and {field.length[1]:g} m"
    if parameter.shared:
        text += f"; one draw for {shared_in_words(parameter.shared)}"
    if parameter.slice_depth is not None:
        text += "; drawn for each slice"
    return text


def _try_columns(study: Study) -> _Trial:
    """Solve a few columns from all over the first scenario. Of a long run, only the first part is solved."""
    compile_solvers(study)
    scenario = study.first
    # An inversion has no members, and any number of columns can be drawn from its priors.
    most_members = _TRIAL_COLUMNS if study.is_inversion else study.table.members
    count = max(min(_TRIAL_COLUMNS, batch_columns(study), most_members * len(scenario.sites)), scenario.together)
    sites = np.unique(np.linspace(0, len(scenario.sites) - 1, count).round().astype(np.int64))
    members = np.arange(min(max(count // len(sites), 1), most_members))
    values = {name: drawn.ravel() for name, drawn in scenario.draw(members, sites).items()}
    leg = first_leg(scenario, np.repeat(members, len(sites)), np.tile(sites, len(members)))
    sites = np.tile(sites, len(members))
    for share in _TRIAL_SHARES:
        began = time.process_time()
        times = _first_part(scenario, share)
        status = scenario.solve(values, sites, times=times, variables=study.variables, leg=leg).status
        seconds = time.process_time() - began
        if seconds > _TRIAL_SECONDS and share != _TRIAL_SHARES[0]:  # the first call also loads the kernels
            break
    return _Trial(seconds / share / len(sites), tried=len(sites), failed=int(np.sum(status != Status.SOLVED)))


def _first_part(scenario: Scenario, share: float) -> Array:
    """The output's times (days), ending after a share of the period."""
    times = scenario.times
    if not len(times):
        return times
    end = times[-1] * share
    return np.append(times[times < end], end)
