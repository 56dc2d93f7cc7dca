"""Fit one soil to a mean output of any ensemble, and see what it and the simple averages make of the others."""

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.effective.fitting import fit_parameters, simple_averages
from soilens.errors import InputError, suggest
from soilens.study.scenario import Scenario
from soilens.upscaling.field import FieldEnsemble
from soilens.upscaling.result import Upscaled

_CUMULATIVE = ("drainage", "infiltration", "runoff", "transpiration", "evaporation")
_MOISTURE = ("theta", "storage", "surface_theta")
_POOR_FIT = 0.05
_NEXT_TO_NOTHING = 1e-9


def outputs_of(scenario: Scenario) -> list[str]:
    """The variables that are compared; the first is matched by default."""
    top = scenario.classes[0].table.column.top
    offered = [name for name in ("upward_flux", *_CUMULATIVE, *_MOISTURE) if name in scenario.variables]
    if "upward_flux" in offered and top and top.type == "flux":
        offered.reverse()  # every soil carries the flux that it is given
    return [name for name in offered if name != "theta" or scenario.depths.size]


def matched_output(scenario: Scenario, match: str | None) -> str:
    outputs = outputs_of(scenario)
    choices = {name: name for name in outputs}
    if moisture := [name for name in _MOISTURE if name in outputs]:
        choices["moisture"] = moisture[0]
    if match is not None and match not in choices:
        hint = " Water content needs output.depths." * (match in ("moisture", "theta"))
        raise InputError(f"this study has no '{match}' to match. {suggest(match, choices)}{hint}")
    return outputs[0] if match is None else choices[match]


def fit_soil_to(field: FieldEnsemble, match: str | None) -> Upscaled:
    scenario, target = field.scenario, matched_output(field.scenario, match)
    means = _stored_means(field)
    if target not in means:
        raise InputError(f"the store does not hold {target}; add it to output.variables, and run into another store")
    size = np.sqrt(np.mean(means[target] ** 2))
    if not size > _NEXT_TO_NOTHING * (target != "upward_flux"):
        raise InputError(f"the ensemble has no {target} to match; choose another of {', '.join(means)}")
    varied = {name: values for name, values in field.samples.items() if np.nanmin(values) < np.nanmax(values)}
    if not varied:
        raise InputError("all columns of the ensemble are the same; ask for more members")
    parameters = pd.DataFrame({name: simple_averages(values, field.weights) for name, values in field.samples.items()})

    def simulate(trials: pd.DataFrame, outputs: list[str]) -> dict[str, Array]:
        found = field.simulate({name: trials[name].to_numpy() for name in trials}, outputs)
        return {name: own if means[name].ndim else _summary(name, own) for name, own in found.items()}

    def with_fixed(trials: Array) -> pd.DataFrame:
        fixed = parameters.loc["median"].drop(list(varied)).to_dict()
        return pd.DataFrame(trials, columns=list(varied)).assign(**fixed)

    def residuals(trials: Array) -> Array:
        """The whole course and its summary count equally."""
        gap = (simulate(with_fixed(trials), [target])[target] - means[target]) / size
        return np.column_stack([gap.reshape(len(gap), -1) / np.sqrt(means[target].size), _summary(target, gap)])

    best = fit_parameters(residuals, np.transpose(list(varied.values())), field.weights)
    parameters = pd.concat([with_fixed(best[None]).set_axis(["fitted"])[parameters.columns], parameters])
    found = {name: np.concatenate([means[name][None], own]) for name, own in simulate(parameters, list(means)).items()}
    present = [name for name in means if name == target or np.nanmax(np.abs(found[name])) > _NEXT_TO_NOTHING]
    schemes = pd.Index(["ensemble", *parameters.index], name="scheme")
    values = pd.DataFrame({name: _summary(name, found[name]) for name in present}, schemes)
    courses = {
        (name, scheme): own.reshape(len(own), -1).mean(axis=1)
        for name in present
        if "time" in scenario.variables[name].dims and means[name].ndim
        for scheme, own in zip(schemes, found[name], strict=True)
    }
    units = {name: parameter.unit for name, parameter in field.soil.parameters.items()}
    units |= {name: scenario.variables[name].units.replace(" d-1", "/d").replace("cm3 cm-3", "") for name in present}
    misfit = np.sqrt(np.mean((found[target][1] - means[target]) ** 2)) / size
    notes = [f"'fitted' matches the mean {target} of {len(field.weights):,} columns, within the range of their values."]
    if not misfit < _POOR_FIT:
        notes.append(f"No soil was found that follows the mean {target}: the best is off by {misfit:.0%} (rms).")
    if states := [name for name in present if name in _MOISTURE]:
        notes.append(f"Given as means over the output's times and depths: {', '.join(states)}.")
    if unsolved := list(values.index[values[target].isna()]):
        notes.append(f"These single soils could not be solved: {', '.join(unsolved)}.")
    series = pd.DataFrame(courses, pd.Index(scenario.times, name="time")) if courses else pd.DataFrame()
    return Upscaled(parameters.rename_axis("scheme"), values, units, [*notes, *field.notes], series)


def _stored_means(field: FieldEnsemble) -> dict[str, Array]:
    """Each output's mean: its whole course, or only its total where the store has no more."""
    means = {}
    for name in outputs_of(field.scenario):
        mean = field.mean(name)
        mean = field.mean(f"total_{name}") if mean is None else mean
        if mean is not None:
            means[name] = mean
    return means


def _summary(name: str, values: Array) -> Array:
    """One number for each row: a cumulative output's last, or the mean of any other."""
    flat = values.reshape(len(values), -1)
    return flat[:, -1] if name in _CUMULATIVE else flat.mean(axis=1)
