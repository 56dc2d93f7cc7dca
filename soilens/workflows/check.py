"""Validate a study, say how its inputs were read, and estimate what running it takes."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.declaration import keys_of
from soilens.engine.bundles import columns_to_solve
from soilens.engine.planning import batch_columns, in_bytes, plan
from soilens.engine.progress import in_words
from soilens.engine.repeats import distinct_columns, repeats_of
from soilens.engine.resources import compile_solvers
from soilens.soil import MODELS
from soilens.soil.scaling import Scaling
from soilens.study.compositions import at_few_sites, describe_rosetta
from soilens.study.description import describe_land
from soilens.study.land_use import Pair
from soilens.study.members import describe_design
from soilens.study.profiles import describe_profiles
from soilens.study.profiles_table import OWN_DEPTH
from soilens.study.scenario import Scenario
from soilens.study.sharing import shared_in_words
from soilens.study.sites import describe_sites, range_text
from soilens.study.soil_class import Parameter, SoilClass
from soilens.study.study import Study, StudySource, load

_TRIAL_COLUMNS = 64
_TRIAL_BATCH = 16  # columns of one kind
_TRIAL_SECONDS = 0.5
_TRIAL_SHARES = (1 / 1000, 1 / 30, 1.0)  # of the period, tried in turn until one takes long enough to time
_SECONDS_PER_COPIED_BYTE = 4e-9  # to draw, copy and compress the results of a column that is not solved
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
    distinct
        How many of the columns differ from each other. Identical ones share their solution.
    """

    sections: dict[str, list[str]]
    columns: int
    size: int
    cpu_seconds: float
    distinct: int = 0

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
    layout = plan(loaded)
    size = layout.size
    weathers = {id(other.weather): other.weather for other in loaded.scenarios.values() if other.weather}
    has_vegetation = any("vegetation" in soil.table.column.processes for soil in scenario.classes)
    sections = {
        "Study": _outline(loaded) + describe_design(scenario) + scenario.notes,
        "Sites": describe_sites(scenario.sites) + _attribute_ranges(scenario),
        "Forcing": [line for weather in list(weathers.values())[:_LISTED] for line in weather.describe(has_vegetation)],
    }
    sections |= _column_sections(scenario)

    trial = _try_columns(loaded)
    solves = columns_to_solve(layout, batch_columns(loaded))
    cpu_seconds = trial.seconds * solves + _SECONDS_PER_COPIED_BYTE * size * (1 - solves / loaded.columns)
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
        sections["Estimate"] = [*_sharing(loaded, solves), duration, f"{in_bytes(size)} before compression"]
    return Check(sections, loaded.columns, size, cpu_seconds, distinct_columns(loaded))


def _sharing(study: Study, solves: int) -> list[str]:
    """Lines on how many columns are distinct, if some are identical. ``solves`` of them would be solved."""
    distinct = distinct_columns(study)
    if distinct == study.columns:
        return []
    line = f"{distinct:,} of the {study.columns:,} columns {'is' if distinct == 1 else 'are'} distinct"
    if solves > distinct:
        line += f"; {solves:,} are solved, since a task keeps only so many results"
    else:
        line += ", and identical ones are solved once"
    scenario, repeats = study.first, repeats_of(study.first)
    if scenario.profiles and repeats:
        traits = [repeats.column_of, scenario.profiles.profile_of]
        if (by_code := np.unique(traits, axis=1).shape[1]) > repeats.in_member:
            alike = f"by the codes of their profiles {by_code:,} of the sites differ, but some profiles are alike"
            return [line, alike]
    return [line]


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
    sites = scenario.sites
    found: dict[tuple[str, str, str], list[tuple[Array, Array]]] = defaultdict(list)
    listed = list(dict.fromkeys(soil.pair.soil_class for soil in scenario.classes))[:_LISTED]
    for soil, here in scenario.classes_at(np.arange(len(sites))):
        if soil.pair.soil_class not in listed:
            continue
        where = f" in class {soil.pair.soil_class}" if soil.pair.soil_class and not soil.is_of_profiles else ""
        for name, parameter in {parameter.family: parameter for parameter in soil.parameters.values()}.items():
            if parameter.attribute not in (None, OWN_DEPTH):
                values = parameter.decoding(sites.numbers[str(parameter.attribute)][here])
                found[name, where, parameter.unit].append((values, sites.area[here]))
            if parameter.mapped:
                distribution = parameter.mapped.at(sites, np.flatnonzero(here))
                for level, what in ((0.05, "5% quantile"), (0.5, "median"), (0.95, "95% quantile")):
                    found[f"{what} of {name}", where, parameter.unit].append(
                        (distribution.quantile(level), sites.area[here])
                    )
    lines = []
    for (name, where, unit), parts in found.items():
        values, areas = (np.concatenate(own) for own in zip(*parts, strict=True))
        lines.append(f"{name}{where}: {range_text(values, areas, unit)}")
    return lines


def _column_sections(scenario: Scenario) -> dict[str, list[str]]:
    """A section for the profiles, and one for each class and land use that occur together, up to `_LISTED`."""
    sections = {"Profiles": _describe_profiles(scenario)} if scenario.profiles else {}
    kinds_of: dict[Pair, list[int]] = defaultdict(list)
    for index, soil in enumerate(scenario.classes):
        kinds_of[soil.pair].append(index)
    described: set[str] = set()
    for pair, kinds in list(kinds_of.items())[:_LISTED]:
        soil, sites = scenario.classes[kinds[0]], np.flatnonzero(np.isin(scenario.class_of, kinds))
        lines = _describe_column(soil)
        if not soil.is_of_profiles and pair.soil_class not in described:  # a land use leaves the layers as they are
            described.add(pair.soil_class)
            lines = _describe_layers(soil, soil.table.layers, scenario.typical(sites), lines)
        share = scenario.sites.area[sites].sum() / scenario.sites.area.sum()
        heading = f"{pair.label[0].upper()}{pair.label[1:]} ({share:.1%} of the area)" if pair.label else "Column"
        sections[heading] = lines
    if scenario.table.land_use and len(kinds_of) > _LISTED:
        sections["Not shown"] = [f"the columns of {len(kinds_of) - _LISTED:,} more classes and land uses"]
    return sections


def _describe_profiles(scenario: Scenario) -> list[str]:
    """Lines on the profiles, and on the layer of each horizon at all the sites that have it."""
    assert scenario.profiles
    # Kinds hold the very same table for a horizon, unless their profiles differ in its model.
    kinds_of: dict[tuple[str, int], list[int]] = defaultdict(list)
    for index, soil in enumerate(scenario.classes):
        for name, layer in soil.table.layers.items() if soil.is_of_profiles else ():
            kinds_of[name, id(layer)].append(index)
    lines = describe_profiles(scenario.profiles)
    for (name, _), kinds in list(kinds_of.items())[:_LISTED]:
        typical = scenario.typical(np.flatnonzero(np.isin(scenario.class_of, kinds)))
        lines += _describe_layers(scenario.classes[kinds[0]], [name], typical)
    return lines


def _describe_column(soil: SoilClass) -> list[str]:
    """Lines on the land of a class's columns, and one for each parameter that is not a layer's."""
    return describe_land(soil.table.column) + _describe_parameters(
        parameter for parameter in soil.parameters.values() if parameter.path[0] != "layers"
    )


def _describe_layers(
    soil: SoilClass, names: Collection[str], typical: Mapping[str, Array], of_column: Sequence[str] = ()
) -> list[str]:
    """A line for the numbers that the solver gets for each of these layers, and one for each of their parameters.

    ``typical`` holds the parameters at the class's sites, with those that are drawn at their medians. The lines
    ``of_column`` come between the two.
    """
    lines = []
    at_sites = at_few_sites(soil, typical)
    for name in names:
        table = soil.table.layers[name]
        first_slice = name if name in soil.layers else f"{name}_1"
        layer = soil.build_layer(first_slice, at_sites)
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
        line = f"layer {name} ({table.model}, in cm and days): {', '.join(fixed) or 'all its numbers vary'}"
        if following:
            line += f"; after scaling, with the parameters at their medians, {', '.join(following)}"
        lines += [line, *describe_rosetta(soil, first_slice, at_sites)]
    layers = {name for name in soil.layers if name in names or name.rpartition("_")[0] in names}
    own = (p for p in soil.parameters.values() if p.path[0] == "layers" and p.path[1] in layers)
    return [*lines, *of_column, *_describe_parameters(own)]


def _describe_parameters(parameters: Iterable[Parameter]) -> list[str]:
    """A line for each parameter, or for all slices of one. The ranges of the profiles' own are among the sites'."""
    families = {p.family: p for p in parameters if not (p.attribute or "").startswith("profiles.")}
    return [f"{name}: {_describe_parameter(parameter)}" for name, parameter in families.items()]


def _describe_parameter(parameter: Parameter) -> str:
    if parameter.distribution is None:
        return f"from the sites' {parameter.attribute}"
    if parameter.mapped:
        text = f"{parameter.mapped.table.distribution}, with its {parameter.mapped.in_words()}"
    else:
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
    if (scenario.table.land_use or scenario.profiles) and not scenario.coupled:
        sites = _of_few_kinds(scenario, sites, len(members))
    values = {name: drawn.ravel() for name, drawn in scenario.draw(members, sites).items()}
    sites = np.tile(sites, len(members))
    for share in _TRIAL_SHARES:
        began = time.process_time()
        status = scenario.solve(values, sites, times=_first_part(scenario, share), variables=study.variables).status
        seconds = time.process_time() - began
        if seconds > _TRIAL_SECONDS and share != _TRIAL_SHARES[0]:  # the first call also loads the kernels
            break
    return _Trial(seconds / share / len(sites), tried=len(sites), failed=int(np.sum(status != Status.SOLVED)))


def _of_few_kinds(scenario: Scenario, sites: Index, members: int) -> Index:
    """As many sites, of so few kinds that each makes a batch which keeps the solver busy, as in a run."""
    kinds = scenario.class_of[sites]
    most_kinds = max(len(sites) * members // _TRIAL_BATCH, 1)
    commonest = np.argsort(-np.bincount(kinds), kind="stable")[:most_kinds]
    return np.sort(np.resize(sites[np.isin(kinds, commonest)], len(sites)))


def _first_part(scenario: Scenario, share: float) -> Array:
    """The output's times (days), ending after a share of the period."""
    times = scenario.times
    if not len(times):
        return times
    end = times[-1] * share
    return np.append(times[times < end], end)
