"""Validate a study, say how its inputs were read, and estimate what running it takes."""

import time
from dataclasses import dataclass

import numpy as np

from soilens.column.solution import Status
from soilens.declaration import keys_of
from soilens.engine.planning import batch_columns, in_bytes, plan
from soilens.engine.progress import in_words
from soilens.engine.resources import compile_solvers
from soilens.schema.walk import number_at
from soilens.soil import MODELS
from soilens.study.scenario import Scenario
from soilens.study.soil_class import Parameter, SoilClass
from soilens.study.study import Study, StudySource, load

_TRIAL_COLUMNS = 64
_TRIAL_SECONDS = 0.5
_LISTED = 12


@dataclass(frozen=True)
class Check:
    """How a study was read, by heading; its size before compression (bytes); and its CPU time, from a short trial."""

    sections: dict[str, list[str]]
    columns: int
    size: int
    cpu_seconds: float

    def __str__(self) -> str:
        return "\n".join("\n  ".join([heading, *lines]) for heading, lines in self.sections.items() if lines)


def check(study: StudySource) -> Check:
    """Read and validate a study without running it. Raises `InputError` for anything that a run would refuse."""
    loaded = load(study)
    scenario, layout = loaded.first, plan(loaded)
    weathers = {id(other.weather): other.weather for other in loaded.scenarios.values() if other.weather}
    sections = {
        "Study": _outline(loaded),
        "Forcing": [line for weather in list(weathers.values())[:_LISTED] for line in weather.describe()],
    }
    for index, soil in enumerate(scenario.classes[:_LISTED]):
        share = scenario.sites.area[scenario.class_of == index].sum() / scenario.sites.area.sum()
        sections[f"Class {soil.name} ({share:.1%} of the area)" if soil.name else "Column"] = _column(soil)
    seconds, failed, tried = _trial(loaded)
    if loaded.is_inversion:
        from soilens.inversion.run import describe_inversion

        sections["Inversion"] = describe_inversion(loaded)
        sections["Estimate"] = [f"{in_words(seconds)} of one core for each column that is solved"]
    else:
        sections["Estimate"] = [
            f"about {in_words(seconds * loaded.columns)} of one core, from a trial of {tried} columns"
            + (f", of which {failed} failed" if failed else ""),
            f"{in_bytes(layout.size)} before compression",
        ]
    return Check(sections, loaded.columns, layout.size, seconds * loaded.columns)


def _outline(study: Study) -> list[str]:
    scenario, table = study.first, study.table
    counts = [f"{len(axis.labels)} values of {axis.name}" for axis in study.axes]
    counts += [f"{len(scenario.sites):,} sites"] * study.has_sites
    lines = [table.title] * bool(table.title)
    if study.is_inversion:
        return [*lines, f"an inversion of {' x '.join(counts) or 'one column'}, by the {scenario.solver} solver"]
    counts.append(f"{table.members:,} member{'s' * (table.members > 1)}")
    lines.append(f"{' x '.join(counts)} = {study.columns:,} columns, by the {scenario.solver} solver")
    series = [name for name, variable in study.variables.items() if variable.dims]
    where = [f"{len(scenario.times):,} times"] * bool(len(scenario.times))
    where += [f"{len(scenario.depths)} depths"] * bool(len(scenario.depths))
    return lines + [f"stores {', '.join(series)} at {' and '.join(where)}"] * bool(series)


def _column(soil: SoilClass) -> list[str]:
    lines = []
    for name, layer in soil.table.layers.items():
        fixed = {key: number_at(layer, (key,)) for key in ("top", *keys_of(MODELS[layer.model]))}
        shown = [
            f"{key} {value:.5g}" for key, value in fixed.items() if isinstance(value, float) and not np.isnan(value)
        ]
        lines.append(f"layer {name} ({layer.model}, in cm and days): {', '.join(shown)}")
    families = {parameter.family: parameter for parameter in soil.parameters.values()}
    return lines + [f"{name}: {_source(parameter)}" for name, parameter in families.items()]


def _source(parameter: Parameter) -> str:
    if parameter.distribution is None:
        return f"from the sites' {parameter.attribute}"
    low, median, high = parameter.distribution.quantile([0.05, 0.5, 0.95])
    text = f"median {median:.4g}, 5-95% from {low:.4g} to {high:.4g} {parameter.unit}".rstrip()
    if field := parameter.covariance:
        text += f"; a field, {field.kind} with lengths {field.length[0]:g} and {field.length[1]:g} m"
    return text + "; drawn for each slice" * (parameter.slice_depth is not None)


def _trial(study: Study) -> tuple[float, int, int]:
    """CPU seconds for one column, and the columns that failed of those tried. A long run is tried in part."""
    compile_solvers(study)
    scenario = study.first
    count = max(min(_TRIAL_COLUMNS, batch_columns(study), study.columns), scenario.together)
    sites = np.unique(np.linspace(0, len(scenario.sites) - 1, count).round().astype(np.int64))
    members = np.arange(min(max(count // len(sites), 1), study.table.members))
    values = {name: drawn.ravel() for name, drawn in scenario.draw(members, sites).items()}
    sites = np.tile(sites, len(members))
    for share in (1 / 1000, 1 / 30, 1):
        began = time.process_time()
        status = scenario.solve(values, sites, times=_first_part(scenario, share), variables=study.variables).status
        seconds = time.process_time() - began
        if seconds > _TRIAL_SECONDS and share > 1 / 1000:  # the first call also loads the kernels
            break
    return seconds / share / len(sites), int(np.sum(status != Status.SOLVED)), len(sites)


def _first_part(scenario: Scenario, share: float) -> np.ndarray:
    times = scenario.times
    return np.append(times[times < times[-1] * share], times[-1] * share) if len(times) else times
