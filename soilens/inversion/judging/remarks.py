"""The notes and warnings in an inversion's summary.

A ``tree`` is the finished draws of one scenario, and a ``surrogate`` is its `SavedSurrogate.describe`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.inversion.judging.skill import ENOUGH_TO_JUDGE, POOR_COVER, Skill
from soilens.inversion.judging.stored_readings import Readings
from soilens.inversion.posterior import mean_statistic

DIAGNOSED_SITES = 2000
"""A summary looks at no more sites than these."""
APPROXIMATE = (
    "This is the best fit. Its intervals are approximate: they come from a Gaussian around the mode, and are too "
    "narrow where the posterior is skewed, bent or has other modes. Leave out sampler.method to sample it."
)
LIKELIHOOD_MEANING = "That likelihood serves only to compare runs on the same observations: the highest fits best."
_NEARLY_A_YEAR = 280  # days, the least of a part of a record that is cut into years
_NOTABLE_BIAS, _NOTABLE_SOLVER_BIAS = 0.3, 0.5  # in sd of the posterior


def _separate_modes(modes: Mapping[str, Any]) -> str:
    """In words, the ``site_modes`` of a surrogate."""
    where = "one site" if modes["sites"] == 1 else f"{modes['sites']:,} sites"
    found = f"the posterior of {where} has separate modes"
    if modes["jumps"]:  # the draws then give the shares, and better than the scan does
        return found
    return f"{found}, with {'' if modes['sites'] == 1 else 'up to '}about {modes['share']:.0%} outside the main one"


def surrogate_note(surrogate: Mapping[str, Any], observed: str) -> str:
    """What the surrogate is and how close it comes. ``observed`` is the name of what it simulates."""
    note = f"Surrogate: {surrogate['description']}, from {surrogate['solves']:,} solves"
    if surrogate["failed"]:
        note += f" ({surrogate['failed']:,} failed)"
    absolute_error = surrogate[f"{observed}_error"]
    note += f". It errs by {absolute_error:.1e} in {observed}, {surrogate['error']:.1%} of the observations' sd."
    if surrogate["second_stage"]:
        note += " The solver has the last word on every step."
    if (modes := surrogate.get("site_modes")) and modes["jumps"]:
        note += f" {_separate_modes(modes).capitalize()}. The chains jump between them, so the figures weigh them all."
    return note


def acceptance_note(statistics: xr.Dataset) -> str:
    """How many proposals were accepted, and the mean log likelihood."""
    acceptance = f"{mean_statistic(statistics, 'acceptance_rate'):.0%}"
    second = mean_statistic(statistics, "second_acceptance_rate")
    if not np.isnan(second):
        acceptance += f", and {second:.0%} of these by the solver"
    return f"Acceptance: {acceptance}. {likelihood_note(statistics)}"


def likelihood_note(statistics: xr.Dataset) -> str:
    """The mean log likelihood, by which scenarios are compared."""
    return f"Mean log likelihood: {mean_statistic(statistics, 'total_log_likelihood'):,.1f}."


def fit_note(readings: Readings, fit: pd.DataFrame) -> str:
    """What the inversion did to the error of the simulation itself. ``fit`` has the summary's rows for this kind."""
    changes = " and ".join(f"from {row.before:.3g} to {row.after:.3g} ({part})" for part, row in fit.iterrows())
    return f"Without any sensor's offset or gain, the RMSE of the {readings.words} went {changes}."


def sensor_notes(skill: Skill) -> Iterator[str]:
    """The range of a kind's offsets and gains, and how its intervals fared when fitted readings were left out."""
    traits = skill.traits
    if traits.empty:
        return
    clauses = []
    for name, usual in (("offset", 0), ("gain", 1)):
        if (traits[name] != usual).any():
            low, high = f"{traits[name].min():.2g}", f"{traits[name].max():.2g}"
            clauses.append(f"{name} {low}" if low == high else f"{name}s from {low} to {high}")
    if clauses:
        in_logarithms = ", in logarithms" if (traits.error_units == "ln").all() else ""
        yield f"Sensors of the {skill.readings.words}: {' and '.join(clauses)}{in_logarithms}."
    if "left_out_covered" in traits:
        yield _left_out_note(traits, skill.readings.words)


def _left_out_note(traits: pd.DataFrame, words: str) -> str:
    """How the intervals were sized, and what a short record leaves untested."""
    if traits.left_out_covered.isna().all():
        return f"The fitted {words} is too short a record to leave any out, so its intervals are likely too narrow."
    covered = f"the 90% intervals covered {traits.left_out_covered.mean():.0%} of it"
    days = traits.left_out_days.min()
    if days >= _NEARLY_A_YEAR:
        return f"With each year of the fitted {words} left out in turn, {covered}."
    return (
        f"With {days:.0f} days of the fitted {words} left out at a time, {covered}. "
        "Under two years cannot show how years differ, or how a sensor drifts."
    )


def field_notes(tree: xr.DataTree) -> Iterator[str]:
    """Notes on truncated fields, and on sites that the summary leaves out."""
    for name, array in tree["posterior"].data_vars.items():
        if "kle_terms" in array.attrs:
            yield f"{name}: {array.attrs['kle_terms']:,} terms keep {array.attrs['kle_energy']:.1%} of the variance."
        if array.sizes.get("site", 0) > DIAGNOSED_SITES:
            yield f"{name}: the table is of a random sample of at most {DIAGNOSED_SITES:,} sites."


def surrogate_warnings(surrogate: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of a surrogate's errors, and of modes that its chains cannot reach."""
    is_alone = not surrogate["second_stage"]
    if is_alone and not surrogate["stands_alone"]:
        remedy = "sampler.method" if surrogate.get("method") == "best_fit" else "sampler.exact = false"
        yield f"the surrogate is not close enough to stand in for the solver; leave out {remedy}"
    elif surrogate.get("solver_bias", 0) > _NOTABLE_SOLVER_BIAS:
        yield solver_error_warning(surrogate["solver_bias"])
    elif is_alone and surrogate["bias"] > _NOTABLE_BIAS:
        yield solver_error_warning(surrogate["bias"])
    if (modes := surrogate.get("site_modes")) and not modes["jumps"]:
        yield (
            f"{_separate_modes(modes)}. These chains do not jump between them, so the figures may be of one mode only, "
            'whatever R-hat says; use method = "hmc" with fewer parameters, or add observations that tell them apart'
        )


def solver_error_warning(bias: float) -> str:
    """The warning that the solver's error moves the answer by so many of its sd."""
    return (
        f"the observations are so precise that the solver's numerical error moves the answer by up to about {bias:.1f} "
        'of its sd; set column.accuracy = "fine", and leave out any keys of [solver]'
    )


def boundary_warnings(tree: xr.DataTree) -> Iterator[str]:
    """For a best fit: a warning of inferred boundaries between layers, which no Gaussian can describe."""
    keys = [array.attrs.get("study_key", "") for array in tree["posterior"].data_vars.values()]
    if tops := [key for key in keys if key.startswith("layers.") and key.endswith(".top")]:
        yield (
            f"a water content jumps where a boundary passes its sensor, so a best fit's interval of {', '.join(tops)} "
            "may be far off; leave out sampler.method"
        )


def cover_warnings(readings: Readings, fit: pd.DataFrame) -> Iterator[str]:
    """A warning if the intervals miss many fitted readings of a kind. ``fit`` has the summary's rows for it."""
    if "fitted" not in fit.index:
        return
    covered = fit.loc["fitted", "covered"]
    if fit.loc["fitted", "count"] >= ENOUGH_TO_JUDGE and covered < POOR_COVER:
        yield (
            f"the 90% intervals cover only {covered:.0%} of the fitted {readings.words}, so the model misses more than "
            "the observations' sd allows and the posterior is too narrow; give that sd a distribution"
        )
