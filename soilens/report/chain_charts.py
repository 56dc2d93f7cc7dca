"""The figures of an inversion. Each takes its tree, cut to one scenario's finished draws, and a variable's name."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.analysis.thinning import evenly_spaced, scattered
from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS
from soilens.report import builders
from soilens.report.charts import Chart, Curve, Lines, Map
from soilens.report.ensemble_charts import cells_of
from soilens.report.shown import ShownVariable
from soilens.report.wording import format_coordinate, join_sentences, sample_remark, thinning_remark

# The most that one figure reads or shows.
_MAP_VALUES = 8_000_000
_SAMPLE_VALUES = 2_000_000
_OBSERVATIONS = 3000
_TIMES = 1000


def parameters_of(tree: xr.DataTree) -> list[str]:
    """The names of what was inferred: the study's own parameters, and then those of their priors and of the errors."""
    posterior = tree["posterior"].data_vars
    return sorted(map(str, posterior), key=lambda name: (posterior[name].attrs["role"] != "parameter", name))


def trace(tree: xr.DataTree, name: str) -> Lines:
    """Each chain's draws. Of a field, at the site where the chains agree least, unless one has been selected."""
    values = _draws_of(tree, name)
    site = None
    remark = ""
    if "site" in values.dims:
        sample, remark = _sample_of_sites(values)
        values = sample.isel(site=builders.worst_site(builders.rhat_by_site(sample.values)))
        site = int(values.site)
    variable = ShownVariable.of(name, values.attrs)
    by_chain = values.transpose("chain", "draw").values
    return builders.parameter_trace_chart(variable, values.draw.values, by_chain, site, remark)


def histogram(tree: xr.DataTree, name: str) -> Lines:
    """A parameter's posterior. Of a field, that of all sites together, unless one has been selected."""
    values = _draws_of(tree, name)
    variable = ShownVariable.of(name, values.attrs)
    remark = ""
    if "site" in values.dims:
        values, sampled = _sample_of_sites(values)
        remark = join_sentences("All sites together.", sampled)
    draws = values.values[np.isfinite(values.values)]  # the class of some sites may lack the parameter
    chart = builders.histogram_chart(variable, {"": (draws, np.ones(draws.size))}, remark)
    note = chart.note
    prior = _constant(tree, f"{name}_prior")
    if prior is not None and prior.ndim == 1 and chart.curves:
        low, median, high = prior.values
        note = join_sentences(
            note, f"The prior had a median of {median:.3g}, and 90% between {low:.3g} and {high:.3g}."
        )
    return replace(chart, title=f"{variable.title}: posterior", note=note)


def mean_map(tree: xr.DataTree, name: str) -> Map:
    """A map of a field's posterior mean."""
    return _map(tree, name, "posterior mean", lambda draws: draws.mean(axis=(0, 1)))


def sd_map(tree: xr.DataTree, name: str) -> Map:
    """A map of a field's posterior standard deviation."""
    return _map(tree, name, "posterior standard deviation", lambda draws: draws.std(axis=(0, 1)))


def rhat_map(tree: xr.DataTree, name: str) -> Map:
    """A map of how well the chains agree on a field."""
    chart = _map(tree, name, "R-hat", builders.rhat_by_site)
    return replace(chart, label="R-hat", note=join_sentences(f"It should be under {MAX_RHAT} everywhere.", chart.note))


def fit(tree: xr.DataTree, name: str) -> Lines:
    """The posterior mean of the simulated values against those observed."""
    observed = tree["observed_data"].to_dataset()[name]
    variable = ShownVariable.of(name, observed.attrs)
    rows = scattered(observed.size, _OBSERVATIONS)
    values = observed.values[rows]
    simulated = _simulated(tree, name, rows).mean(axis=0)
    held_out = observed.held_out.values[rows]
    curves = []
    for label, chosen in (("fitted", ~held_out), ("held out", held_out)):
        if chosen.any():
            curves.append(Curve(values[chosen], simulated[chosen], label=label, style="points"))
    ends = np.array([np.nanmin(values), np.nanmax(values)])
    curves.append(Curve(ends, ends, style="guide"))
    note = "The dashed line is a perfect fit."
    if len(rows) < observed.size:
        note += f" A sample of {len(rows):,} of {observed.size:,} observations."
    return Lines(
        title="Fit to the observations",
        note=note,
        x_label=f"observed {variable.axis_label}",
        y_label=f"simulated, posterior mean ({variable.units})",
        curves=curves,
    )


def fan(tree: xr.DataTree, name: str) -> Lines:
    """Simulated and observed values over time, at the selected site and depth that has the most observations."""
    observed = tree["observed_data"].to_dataset()[name]
    variable = ShownVariable.of(name, observed.attrs)
    site, depth, all_rows = _most_observed_place(observed)
    rows = all_rows[evenly_spaced(len(all_rows), _TIMES)]
    times = observed.time.values[rows]
    simulated = _simulated(tree, name, rows)
    curves = [
        replace(builders.fan_curve(variable, times, simulated, np.ones(len(simulated)))[0], label="posterior"),
        Curve(times, observed.values[rows], label="observed", style="points"),
    ]
    prior = _constant(tree, f"{name}_prior")
    if prior is not None:
        curves.append(Curve(times, prior.values[rows], label="prior's median", style="guide"))
    title = f"{variable.title} at {format_coordinate(depth)} cm" if depth >= 0 else variable.title
    if "site" in tree["posterior"].dims:
        title += f", site {site}"
    return Lines(
        title=title,
        note=join_sentences("Median, with the middle 50% and 90% of draws.", thinning_remark(len(rows), len(all_rows))),
        x_label=builders.time_label(times),
        y_label=variable.axis_label,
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


def _draws_of(tree: xr.DataTree, name: str) -> xr.DataArray:
    """The draws of a parameter, or of one of the sampler's own statistics."""
    group = "posterior" if name in tree["posterior"] else "sample_stats"
    return tree[group].to_dataset()[name]


def _constant(tree: xr.DataTree, name: str) -> xr.DataArray | None:
    """An array of the group ``constant_data``, or None if it is absent or has not been written."""
    if "constant_data" not in tree.children:
        return None
    found = tree["constant_data"].to_dataset().get(name)
    return found if found is not None and found.notnull().any() else None


def _most_observed_place(observed: xr.DataArray) -> tuple[int, float, Index]:
    """The site and depth (cm) with the most observations, and the rows of those observations in order of time."""
    sites = observed.site.values if "site" in observed.coords else np.zeros(observed.size)
    places, place_of_row, counts = np.unique(
        [sites, observed.depth.fillna(-1).values], axis=1, return_inverse=True, return_counts=True
    )
    site, depth = places[:, counts.argmax()]
    rows = np.flatnonzero(place_of_row.ravel() == counts.argmax())
    return int(site), depth, rows[np.argsort(observed.time.values[rows])]


def _simulated(tree: xr.DataTree, name: str, rows: Index) -> Array:
    """The model's values [draw, observation] for some observations, from a bounded number of each chain's draws."""
    values = tree["posterior_predictive"].to_dataset()[f"{name}_simulated"]
    values = values.isel(observation=rows, draw=evenly_spaced(values.sizes["draw"], builders.TRACE_DRAWS))
    return values.transpose("chain", "draw", "observation").values.reshape(-1, len(rows)).astype(float)


def _sample_of_sites(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """All draws [chain, draw, site] of a field at a bounded number of sites, and a remark if there are more."""
    sites = values.sizes["site"]
    values_per_site = values.size // sites
    chosen = scattered(sites, max(_SAMPLE_VALUES // values_per_site, 1))
    sample = values.isel(site=chosen).transpose("chain", "draw", "site").compute()
    return sample, sample_remark(len(chosen), sites, "sites")


def _map(tree: xr.DataTree, name: str, what: str, statistic: Callable[[Array], Array]) -> Map:
    """A map of a ``statistic`` of a field's draws [chain, draw, site], which ``what`` names in the title."""
    values = _draws_of(tree, name)
    if "site" not in values.dims:
        raise InputError(f"{name} is the same at every site, so it has no map")
    cells = cells_of(tree["posterior"].to_dataset())
    draws = values.sizes["draw"]
    values_per_draw = values.size // draws
    chosen = evenly_spaced(draws, max(_MAP_VALUES // values_per_draw, MIN_DRAWS))
    by_site = statistic(values.isel(draw=chosen).transpose("chain", "draw", "site").values)
    remark = f"From {len(chosen):,} of each chain's {draws:,} draws." if len(chosen) < draws else ""
    observations = tree["observed_data"].to_dataset()
    observed = np.array([observations["x"], observations["y"]]) if "x" in observations.coords else None
    return builders.map_chart(ShownVariable.of(name, values.attrs), what, cells, by_site, remark, observed)
