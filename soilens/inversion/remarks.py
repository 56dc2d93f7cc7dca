"""The notes and warnings in an inversion's summary.

A ``tree`` is the finished draws of one scenario, and a ``surrogate`` is its `SavedSurrogate.describe`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.inversion.posterior import array_at
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_ESS

DIAGNOSED_SITES = 2000
"""A summary looks at no more sites than these."""
_LOW_ACCEPTANCE = 0.1
_NOTABLE_BIAS = 0.3  # in sd of the posterior
_MANY_DIVERGENCES = 0.01  # of the draws
_POOR_COVER = 0.7  # of the observations, by 90% intervals
_ENOUGH_TO_JUDGE_COVER = 20  # observations


def _separate_modes(modes: Mapping[str, Any]) -> str:
    """In words, the ``site_modes`` of a surrogate."""
    where = "one site" if modes["sites"] == 1 else f"{modes['sites']:,} sites"
    share = f"{'' if modes['sites'] == 1 else 'up to '}about {modes['share']:.0%}"
    return f"the posterior of {where} has separate modes, with {share} outside the main one"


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


def chain_notes(tree: xr.DataTree) -> Iterator[str]:
    """Notes on the acceptance, on truncated fields, and on sites that the summary leaves out."""
    acceptance = f"{_mean(tree, 'acceptance_rate'):.0%}"
    second = _mean(tree, "second_acceptance_rate")
    if not np.isnan(second):
        acceptance += f", and {second:.0%} of these by the solver"
    yield f"Acceptance: {acceptance}. Mean log likelihood: {_mean(tree, 'total_log_likelihood'):,.1f}."
    for name, array in tree["posterior"].data_vars.items():
        if "kle_terms" in array.attrs:
            yield f"{name}: {array.attrs['kle_terms']:,} terms keep {array.attrs['kle_energy']:.1%} of the variance."
        if array.sizes.get("site", 0) > DIAGNOSED_SITES:
            yield f"{name}: the table is of a random sample of at most {DIAGNOSED_SITES:,} sites."


def convergence_warning(table: pd.DataFrame, running: bool) -> str | None:
    """A warning that names the variables of a summary's table that have not converged, if there are any."""
    sizes = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    converged = (table.rhat < MAX_RHAT) & (sizes > MIN_ESS)
    if converged.all():
        return None
    state = "have not converged yet" if running else "have not converged"
    advice = "" if running else "; raise sampler.draws and run again"
    return (
        f"the chains {state} for {', '.join(table.index[~converged])}: R-hat should be under {MAX_RHAT} and the "
        f"effective sample size over {MIN_ESS}. Do not rely on these figures{advice}"
    )


def other_warnings(tree: xr.DataTree, fit: pd.DataFrame, surrogate: Mapping[str, Any]) -> Iterator[str]:
    """Warnings of whatever else makes the answer doubtful. ``fit`` is that of the summary."""
    if surrogate and not surrogate["second_stage"]:
        if not surrogate["stands_alone"]:
            yield "the surrogate is not close enough to stand in for the solver; leave out sampler.exact = false"
        elif surrogate["bias"] > _NOTABLE_BIAS:
            yield (
                "the observations are so precise that the solver's numerical error moves the answer by about "
                f'{surrogate["bias"]:.1f} of its sd; set column.accuracy = "fine"'
            )
    if _mean(tree, "second_acceptance_rate") < _LOW_ACCEPTANCE:
        yield "the solver rejects most of the surrogate's proposals; infer fewer parameters, or raise observations.sd"
    if (modes := surrogate.get("site_modes")) and not modes["jumps"]:
        yield (
            f"{_separate_modes(modes)}. These chains do not jump between them, so the figures may be of one mode only, "
            'whatever R-hat says; use method = "hmc" with fewer parameters, or add observations that tell them apart'
        )
    diverged = array_at(tree, "sample_stats/diverging").values
    if diverged.mean() > _MANY_DIVERGENCES:
        yield f"{diverged.sum():,} trajectories diverged, so the chains may have missed a part of the posterior"
    if "fitted" not in fit.index:
        return
    covered = fit.loc["fitted", "covered"]
    if fit.loc["fitted", "count"] >= _ENOUGH_TO_JUDGE_COVER and covered < _POOR_COVER:
        yield (
            f"the 90% intervals cover only {covered:.0%} of the fitted observations, so the model misses more than "
            "observations.sd allows and the posterior is too narrow; give observations.sd a distribution"
        )


def _mean(tree: xr.DataTree, statistic: str) -> float:
    """The mean of one of the ``sample_stats`` over the draws that have it; NaN if none has."""
    values = array_at(tree, f"sample_stats/{statistic}").values
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))
