"""Fit one soil to a mean output of any ensemble, and see what it and the simple averages make of the others."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.upscaling.field_ensemble import FieldEnsemble
from soilens.upscaling.outputs import is_moisture, is_steady_flux, matched_output, outputs_of, summarised, unit_of
from soilens.upscaling.result import Upscaled
from soilens.upscaling.search import fit_parameters, simple_averages

_POOR_FIT = 0.05  # relative root mean square error
_NEXT_TO_NOTHING = 1e-9  # an output this small is a solver's noise, unless it is a steady flux


def fit_soil_to(field: FieldEnsemble, match: str | None) -> Upscaled:
    """The soil that best gives the field's mean of the output ``match``, beside the simple averages."""
    variables = field.scenario.variables
    target = matched_output(field.scenario, match)
    means = _stored_means(field)
    if target not in means:
        raise InputError(f"the store does not hold {target}; add it to output.variables, and run into another store")
    least = 0.0 if is_steady_flux(variables[target]) else _NEXT_TO_NOTHING
    if not _root_mean_square(means[target]) > least:
        raise InputError(f"the ensemble has no {target} to match; choose another of {', '.join(means)}")

    averages = pd.DataFrame({name: simple_averages(values, field.weights) for name, values in field.samples.items()})
    parameters = pd.concat([_fitted(field, averages, target, means[target]), averages])
    simulated = _simulate(field, parameters, means)
    # Each output as [scheme, ...]. Those that no scheme has any of are left out.
    schemes = pd.Index(["ensemble", *parameters.index], name="scheme")
    outputs = {name: np.concatenate([mean[None], simulated[name]]) for name, mean in means.items()}
    outputs = {
        name: found for name, found in outputs.items() if name == target or np.nanmax(np.abs(found)) > _NEXT_TO_NOTHING
    }

    values = pd.DataFrame({name: summarised(variables[name], found) for name, found in outputs.items()}, schemes)
    units = {name: parameter.unit for name, parameter in field.soil.parameters.items()}
    units |= {name: unit_of(variables[name]) for name in outputs}
    misfit = _root_mean_square(simulated[target][0] - means[target]) / _root_mean_square(means[target])
    notes = _notes(field, target, values, misfit) + field.notes
    return Upscaled(parameters.rename_axis("scheme"), values, units, notes, _series(field, outputs, schemes))


def _stored_means(field: FieldEnsemble) -> dict[str, Array]:
    """Each output's mean: its whole course, or only its total where the store has no more."""
    means = {}
    for name in outputs_of(field.scenario):
        mean = field.mean(name)
        if mean is None:
            mean = field.mean(f"total_{name}")
        if mean is not None:
            means[name] = mean
    return means


def _fitted(field: FieldEnsemble, averages: pd.DataFrame, target: str, mean: Array) -> pd.DataFrame:
    """The parameters that best give this mean of ``target``, as one more row for the ``averages``."""
    varied = {name: values for name, values in field.samples.items() if np.nanmin(values) < np.nanmax(values)}
    if not varied:
        raise InputError("all columns of the ensemble are the same; ask for more members")
    # A soil must not match the field by getting other weather, unless nothing else varies.
    weather = [name for name in varied if field.soil.parameters[name].path[0] == "forcing"]
    varied = {name: values for name, values in varied.items() if name not in weather} or varied
    fixed = averages.loc["median"].drop(list(varied)).to_dict()
    fixed |= {name: averages.loc["arithmetic", name] for name in weather if name not in varied}
    size = _root_mean_square(mean)

    def with_fixed(trials: Array) -> pd.DataFrame:
        return pd.DataFrame(trials, columns=list(varied)).assign(**fixed)

    def residuals(trials: Array) -> Array:
        """The relative errors of each trial, in which the whole course and its summary count equally."""
        errors = (_simulate(field, with_fixed(trials), {target: mean})[target] - mean) / size
        course = errors.reshape(len(errors), -1) / np.sqrt(mean.size)
        return np.column_stack([course, summarised(field.scenario.variables[target], errors)])

    best = fit_parameters(residuals, np.transpose(list(varied.values())), field.weights)
    return with_fixed(best[None]).set_axis(["fitted"])[averages.columns]


def _simulate(field: FieldEnsemble, soils: pd.DataFrame, means: Mapping[str, Array]) -> dict[str, Array]:
    """The outputs [soil, ...] that ``means`` has, each as a course or as one number, like its mean."""
    outputs = field.simulate({name: soils[name].to_numpy() for name in soils}, list(means))
    for name, mean in means.items():
        if mean.ndim == 0:
            outputs[name] = summarised(field.scenario.variables[name], outputs[name])
    return outputs


def _series(field: FieldEnsemble, outputs: Mapping[str, Array], schemes: pd.Index) -> pd.DataFrame:
    """The outputs that have a course through time, averaged over any depths, with (output, scheme) as columns."""
    courses = {}
    for name, found in outputs.items():
        if "time" in field.scenario.variables[name].dims and found.ndim > 1:
            for scheme, course in zip(schemes, found, strict=True):
                courses[name, scheme] = course.reshape(len(course), -1).mean(axis=1)
    return pd.DataFrame(courses, pd.Index(field.scenario.times, name="time")) if courses else pd.DataFrame()


def _notes(field: FieldEnsemble, target: str, values: pd.DataFrame, misfit: float) -> list[str]:
    """Remarks on how to read the values. ``misfit`` is the fitted soil's relative error, and NaN if it failed."""
    notes = [f"'fitted' matches the mean {target} of {field.columns:,} columns, within the range of their values."]
    if not misfit < _POOR_FIT:
        notes.append(f"No soil was found that follows the mean {target}: the best is off by {misfit:.0%} (rms).")
    if states := [name for name in values if is_moisture(field.scenario.variables[name])]:
        notes.append(f"Given as means over the output's times and depths: {', '.join(states)}.")
    if unsolved := list(values.index[values[target].isna()]):
        notes.append(f"These single soils could not be solved: {', '.join(unsolved)}.")
    return notes


def _root_mean_square(values: Array) -> float:
    return np.sqrt(np.mean(values**2))
