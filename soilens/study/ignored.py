"""Keys that a study may give, and that have no effect in it. A user who wrote one expected something of it."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from soilens.declaration import needed_keys
from soilens.errors import InputWarning
from soilens.soil import MODELS
from soilens.solvers.registry import solver_named
from soilens.study.land_use import Pair
from soilens.study.model import StudyTable
from soilens.study.scenario import Scenario
from soilens.study.soil_class import SoilClass
from soilens.study.sweep import Axis
from soilens.study.times import after_the_end

_ROUNDED_SHARES = 0.025  # as when each of several is given to two decimals


def warn_of_ignored_keys(scenarios: Iterable[Scenario]) -> None:
    """Warn of each key that every scenario ignores. In a sweep, a key may well be meant for only some of them."""
    first, *others = [dict(_ignored_keys(scenario)) for scenario in scenarios]
    for key, reason in first.items():
        if all(key in other for other in others):
            warnings.warn(f"{key} has no effect: {reason}", InputWarning, stacklevel=2)


def warn_of_late_times(scenarios: Iterable[Scenario]) -> None:
    """Warn of ``output.times`` that no scenario reaches. A sweep's shorter periods may well end before some."""
    timed = [scenario for scenario in scenarios if scenario.weather]
    if not timed:
        return
    end = max(scenario.times[-1] for scenario in timed)
    if late := after_the_end(timed[0].table.output.times or (), end):
        which = f"day {late[0]:g} is" if len(late) == 1 else f"{len(late):,} times from day {min(late):g} on are"
        warnings.warn(
            f"output.times: {which} left out, since the run ends {end:g} days after its start",
            InputWarning,
            stacklevel=2,
        )


def warn_of_missing_shares(table: StudyTable) -> None:
    """Warn of shares that read like fractions of the whole area, and do not add up to it."""
    of_classes = {Pair.of(key).soil_class: own.share for key, own in table.classes.items()}
    of_land_uses = {name: own.share for name, own in (table.land_use or {}).items()}
    for whose, heading, by_name in (("classes'", "classes", of_classes), ("land uses'", "land_use", of_land_uses)):
        shares = [share for share in by_name.values() if share is not None]
        if shares and max(shares) < 1 and abs(sum(shares) - 1) > _ROUNDED_SHARES:
            warnings.warn(
                f"the {whose} shares add up to {sum(shares):g}, and are scaled to 1; check each {heading}.NAME.share",
                InputWarning,
                stacklevel=2,
            )


def warn_of_idle_axes(axes: Sequence[Axis], fingerprints: Mapping[tuple[int, ...], str]) -> None:
    """Warn of an axis of the sweep along which nothing changes. ``fingerprints`` tell the scenarios' tables apart."""
    for position, axis in enumerate(axes):
        at_first_value = (
            fingerprints[(*index[:position], 0, *index[position + 1 :])] == own for index, own in fingerprints.items()
        )
        if len(axis.labels) > 1 and all(at_first_value):
            warnings.warn(
                f"sweep.{'.'.join(axis.path) or axis.name} has no effect: its scenarios are all the same. "
                "A class's own value, or a later axis, overrules a swept one",
                InputWarning,
                stacklevel=2,
            )


def _ignored_keys(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Each key that has no effect in a scenario, with the reason."""
    yield from _of_solver(scenario)
    yield from _of_sampling(scenario)
    by_class = [dict(_of_class(scenario, soil)) for soil in scenario.classes]
    for soil, ignored in zip(scenario.classes, by_class, strict=True):
        for key, reason in ignored.items():
            if all(key in other for other in by_class):
                yield key, reason
            elif key.startswith("layers.") and key.endswith((".texture", ".sand")):
                # Any other may be from the study's own table, for another class.
                yield f"classes.{soil.pair.soil_class}.{key}", reason


def _of_solver(scenario: Scenario) -> Iterator[tuple[str, str]]:
    used, given = solver_named(scenario.solver).SETTINGS, scenario.table.solver.given()
    for name in given:
        if name not in used:
            yield f"solver.{name}", f"the {scenario.solver} solver does not use it"
    if "nodes" in used and "nodes" in given and "refine" in given:
        yield "solver.refine", "it is for the automatic grid, which solver.nodes replaces"
    if "refine" not in used and scenario.table.output.numerical_error:
        yield "output.numerical_error", f"the {scenario.solver} solver has no grid to refine"
    if scenario.weather is None and scenario.table.output.interval not in (None, "end"):
        yield "output.interval", "steady flow has no time"
    if scenario.weather is None and scenario.table.output.times:
        yield "output.times", "steady flow has no time"
    if scenario.table.output.year_starts and (scenario.weather is None or scenario.weather.start is None):
        yield "output.year_starts", "the forcing has no dates"
    elif scenario.table.output.year_starts and scenario.table.output.interval == "end":
        yield "output.year_starts", 'output.interval = "end" keeps no time in between; use "year"'


def _of_sampling(scenario: Scenario) -> Iterator[tuple[str, str]]:
    drawn = [p for soil in scenario.classes for p in soil.parameters.values() if p.distribution]
    if scenario.table.sampling.method in ("sobol", "latin_hypercube") and drawn and all(p.covariance for p in drawn):
        yield "sampling.method", "fields are always drawn at random, and nothing else is drawn"
    for parameter in drawn:
        covariance, distribution = parameter.covariance, parameter.distribution
        limits = [distribution.min, distribution.max] if distribution and distribution.truncation == "clip" else []
        if limits and all(np.ndim(limit) == 0 and np.isinf(limit) for limit in limits):
            yield f"{parameter.key}.truncation", "there is no min or max to clip to"
        if covariance and covariance.angle and covariance.length[0] == covariance.length[1]:
            yield f"{parameter.key}.field.angle", "it turns the axes of two lengths, as in length = [200, 50]"
        if parameter.vertical_length and parameter.slice_depth is None:
            yield f"{parameter.key}.field.vertical_length", "it correlates the slices of a layer that has `split`"


def _of_class(scenario: Scenario, soil: SoilClass) -> Iterator[tuple[str, str]]:
    column = soil.table.column
    if scenario.solver == "steady" and column.initial and (column.bottom or not column.initial.given("water_table")):
        yield "column.initial", "steady flow has no start. Without column.bottom, its water_table is where flow ends"
    if scenario.solver == "green_ampt" and column.top and column.top.given("min_head"):
        yield "column.top.min_head", "nothing evaporates in the green_ampt solver"
    for name, layer in soil.table.layers.items():
        model = MODELS[layer.model]
        if layer.model == "gardner_exponential" and layer.given("l") and layer.given("l")["l"] != model.l:
            yield f"{soil.layer_key(name)}.l", "the gardner_exponential model does not use it"
        if len(layer.given(*needed_keys(model))) == len(needed_keys(model)):
            overruled = f"the layer also has all of {', '.join(needed_keys(model))}, which overrule it"
            for key in layer.given("texture", "sand", "uncertainty"):
                yield f"{soil.layer_key(name)}.{key}", overruled
