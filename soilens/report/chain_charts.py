"""The figures of an inversion. Each takes its tree, cut to one scenario and to finished draws, and a variable."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS, rhat
from soilens.report import reductions
from soilens.report.charts import Chart, Curve, Lines, Map, axis_label, joined, label_of, title_of
from soilens.report.ensemble_charts import cells_of

TRACE_DRAWS = 500
_MOST_VALUES, _MOST_OBSERVATIONS = 8_000_000, 3000


def traces(title: str, y_label: str, draws: Any, values: Array, note: str = "") -> Lines:
    """``values`` are [chain, draw], NaN where a chain has not got yet."""
    shown = reductions.spaced(values.shape[1], TRACE_DRAWS)
    curves = [
        Curve(draws[shown], chain[shown], label=f"chain {at}" * (1 < len(values) <= 8), style="thin")
        for at, chain in enumerate(values[:16] if np.isfinite(values).any() else ())
    ]
    more = f"The first 16 of {len(values)} chains." * (len(values) > 16)
    note = joined(note, more, reductions.thinning_note(shown) if curves else "")
    return Lines(title=title, note=note, x_label="draw", y_label=y_label, curves=curves)


def parameters_of(tree: xr.DataTree) -> list[str]:
    """The study's own parameters, and then those of their priors and of the errors."""
    posterior = tree["posterior"].data_vars
    return sorted(map(str, posterior), key=lambda name: (posterior[name].attrs["role"] != "parameter", name))


def trace(tree: xr.DataTree, variable: str) -> Lines:
    """Of a field: at the site where the chains agree least, unless one has been selected."""
    values, note = _draws_of(tree, variable), ""
    if "site" in values.dims:
        sites, sampled = _some_sites(values)
        values = sites.isel(site=int(np.nan_to_num(_rhat(sites)).argmax()))
        note = joined(f"At site {int(values.site)}, where the chains agree least.", sampled)
    title, label = f"{title_of(variable, values.attrs)}: trace", axis_label(variable, values.attrs)
    return traces(title, label, values.draw.values, values.transpose("chain", "draw").values, note)


def histogram(tree: xr.DataTree, variable: str) -> Lines:
    """Of a field: all sites together, unless one has been selected."""
    values, note = _draws_of(tree, variable), ""
    if "site" in values.dims:
        values, sampled = _some_sites(values)
        note = joined("All sites together.", sampled)
    draws = values.values.ravel()
    chart = reductions.histogram(variable, values.attrs, {"": (draws, np.ones(draws.size))}, note)
    prior = _constant(tree, f"{variable}_prior")
    if prior is None or not chart.curves or prior.ndim > 1:
        return replace(chart, title=f"{title_of(variable, values.attrs)}: posterior")
    low, median, high = (f"{value:.3g}" for value in prior.values)
    note = joined(note, f"The prior had a median of {median}, and 90% between {low} and {high}.")
    return replace(chart, title=f"{title_of(variable, values.attrs)}: posterior", note=note)


def mean_map(tree: xr.DataTree, variable: str) -> Map:
    return _map(tree, variable, "posterior mean", lambda draws: draws.mean(axis=(0, 1)))


def sd_map(tree: xr.DataTree, variable: str) -> Map:
    return _map(tree, variable, "posterior standard deviation", lambda draws: draws.std(axis=(0, 1)))


def rhat_map(tree: xr.DataTree, variable: str) -> Map:
    chart = _map(tree, variable, "R-hat", _rhat)
    return replace(chart, label="R-hat", note=joined(f"It should be under {MAX_RHAT} everywhere.", chart.note))


def fit(tree: xr.DataTree, _: str) -> Lines:
    """The model's water contents against those observed."""
    observed = tree["observed_data"].theta
    shown = reductions.scattered(observed.size, _MOST_OBSERVATIONS)
    simulated = _simulated(tree, shown).mean(axis=0)
    values, held_out = observed.values[shown], observed.held_out.values[shown]
    groups = {"fitted": ~held_out, "held out": held_out}
    curves = [Curve(values[at], simulated[at], label=name, style="points") for name, at in groups.items() if at.any()]
    ends = np.array([np.nanmin(values), np.nanmax(values)])
    sampled = f"A sample of {len(shown):,} of {observed.size:,} observations." * (len(shown) < observed.size)
    return Lines(
        title="Fit to the observations",
        note=joined("The dashed line is a perfect fit.", sampled),
        x_label="observed water content (cm³/cm³)",
        y_label="simulated, posterior mean (cm³/cm³)",
        curves=[*curves, Curve(ends, ends, style="guide")],
    )


def fan(tree: xr.DataTree, _: str) -> Lines:
    """Over time, at the site and depth with the most observations, among those that have been selected."""
    observed = tree["observed_data"].theta
    site = observed.site.values if "site" in observed.coords else np.zeros(observed.size)
    places, place_of, counts = np.unique([site, observed.depth.values], axis=1, return_inverse=True, return_counts=True)
    rows = np.flatnonzero(place_of.ravel() == counts.argmax())
    rows = rows[np.argsort(observed.time.values[rows])]
    shown = reductions.spaced(len(rows), 2 * TRACE_DRAWS)
    rows, (at_site, depth) = rows[shown], places[:, counts.argmax()]
    times, simulated = observed.time.values[rows], _simulated(tree, rows)
    curves = [replace(reductions.fan(times, simulated, np.ones(len(simulated))), label="posterior")]
    curves.append(Curve(times, observed.values[rows], label="observed", style="points"))
    if (prior := _constant(tree, "theta_prior")) is not None:
        curves.append(Curve(times, prior.values[rows], label="prior's median", style="guide"))
    where = f", site {at_site:.0f}" * ("site" in tree["posterior"].dims)
    return Lines(
        title=f"Water content at {label_of(depth)} cm{where}",
        note=joined("Median, with the middle 50% and 90% of draws.", reductions.thinning_note(shown)),
        x_label="" if times.dtype.kind == "M" else "time (d)",
        y_label="water content (cm³/cm³)",
        curves=curves,
    )


FIGURES: Mapping[str, Callable[[xr.DataTree, str], Chart]] = {
    "map": mean_map,
    "sd_map": sd_map,
    "histogram": histogram,
    "fit": fit,
    "fan": fan,
    "trace": trace,
    "rhat_map": rhat_map,
}


def _draws_of(tree: xr.DataTree, variable: str) -> xr.DataArray:
    return tree["posterior" if variable in tree["posterior"] else "sample_stats"].to_dataset()[variable]


def _constant(tree: xr.DataTree, name: str) -> xr.DataArray | None:
    found = tree["constant_data"].to_dataset().get(name) if "constant_data" in tree.children else None
    return found if found is not None and found.notnull().any() else None


def _simulated(tree: xr.DataTree, observations: Any) -> Array:
    """As [draw, observation], from at most `TRACE_DRAWS` draws of each chain."""
    values = tree["posterior_predictive"].theta_simulated
    values = values.isel(observation=observations, draw=reductions.spaced(values.sizes["draw"], TRACE_DRAWS))
    return values.transpose("chain", "draw", "observation").values.reshape(-1, len(observations)).astype(float)


def _some_sites(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    sites = values.sizes["site"]
    shown = reductions.scattered(sites, max(_MOST_VALUES * sites // (4 * values.size), 1))
    remark = f"From a sample of {len(shown):,} of {sites:,} sites." * (len(shown) < sites)
    return values.isel(site=shown).transpose("chain", "draw", "site").compute(), remark


def _rhat(draws: Any) -> Array:
    return rhat(np.asarray(draws)) if draws.shape[1] >= MIN_DRAWS else np.full(draws.shape[2:], np.nan)


def _map(tree: xr.DataTree, variable: str, what: str, reduce: Callable[[Array], Array]) -> Map:
    values = _draws_of(tree, variable)
    if "site" not in values.dims:
        raise InputError(f"{variable} is the same at every site, so it has no map")
    cells, draws = cells_of(tree["posterior"].to_dataset()), values.sizes["draw"]
    shown = reductions.spaced(draws, max(_MOST_VALUES * draws // values.size, MIN_DRAWS))
    observed = tree["observed_data"].theta
    marks = np.unique([observed["x"].values, observed["y"].values], axis=1) if "x" in observed.coords else None
    sampled = f"From {len(shown):,} of each chain's {draws:,} draws." * (len(shown) < draws)
    return Map(
        title=f"{title_of(variable, values.attrs)}: {what}",
        note=joined("Circles mark the observations." * (marks is not None), sampled, cells.remark),
        label=axis_label(variable, values.attrs),
        places=cells.places,
        values=cells.means(reduce(values.isel(draw=shown).transpose("chain", "draw", "site").values)),
        inside=cells.inside,
        marks=None if marks is None else (marks[0], marks[1]),
    )
