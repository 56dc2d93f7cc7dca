"""Validate a study, say how its inputs were read, and estimate what running it takes."""

import time
from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.solution import Status
from soilens.display.blocks import Block, Facts
from soilens.display.displayed import Displayed
from soilens.engine.bias_check import is_checked
from soilens.engine.bundles import columns_to_solve
from soilens.engine.origins import first_leg
from soilens.engine.planning import batch_columns, in_bytes, plan
from soilens.engine.progress import in_words
from soilens.engine.repeats import distinct_columns, repeats_of
from soilens.engine.resources import compile_solvers
from soilens.study.members import describe_design
from soilens.study.outline import describe_size
from soilens.study.scenario import Scenario
from soilens.study.sites import describe_sites
from soilens.study.study import Study, StudySource, load
from soilens.workflows.column_lines import attribute_ranges, column_sections

_TRIAL_COLUMNS = 64
_TRIAL_BATCH = 16  # columns of one kind
_TRIAL_SECONDS = 0.5
_TRIAL_SHARES = (1 / 1000, 1 / 30, 1.0)  # of the period, tried in turn until one takes long enough to time
_SECONDS_PER_COPIED_BYTE = 4e-9  # to draw, copy and compress the results of a column that is not solved
_LISTED = 12  # weathers


@dataclass(frozen=True, repr=False)
class Check(Displayed):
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
    files
        The number of files in that store. Columns that fail may add one to each block.
    """

    sections: dict[str, list[str]]
    columns: int
    size: int
    cpu_seconds: float
    distinct: int = 0
    files: int = 0

    def _blocks(self) -> list[Block]:
        return [Facts(self.sections, below=True)]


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
    files = layout.files + (1 if is_checked(loaded) else 0)  # the record of the numerical error
    weathers = {id(other.weather): other.weather for other in loaded.scenarios.values() if other.weather}
    has_vegetation = any("vegetation" in soil.table.column.processes for soil in scenario.classes)
    title = [loaded.table.title] if loaded.table.title else []
    sections = {
        "Study": title + describe_size(loaded) + describe_design(scenario) + scenario.notes,
        "Sites": describe_sites(scenario.sites) + attribute_ranges(scenario),
        "Forcing": [line for weather in list(weathers.values())[:_LISTED] for line in weather.describe(has_vegetation)],
    }
    sections |= column_sections(scenario)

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
        room = f"{in_bytes(size)} before compression, in {files:,} files"
        sections["Estimate"] = [*_sharing(loaded, solves), duration, room]
    return Check(sections, loaded.columns, size, cpu_seconds, distinct_columns(loaded), files)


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


def _of_few_kinds(scenario: Scenario, sites: Index, members: int) -> Index:
    """As many sites as are given, but of so few kinds that each kind fills a batch, as it does in a run."""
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
