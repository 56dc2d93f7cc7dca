"""The figures of an inversion. Each takes its tree, cut to one scenario's finished draws, and a variable's name."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.analysis.dependence import most_correlated, rank_correlations
from soilens.analysis.thinning import evenly_spaced, scattered
from soilens.arrays import Array
from soilens.errors import InputError
from soilens.inversion.judging.prior_curves import StoredPriors
from soilens.inversion.posterior import array_at, observed_sites, parameters_of
from soilens.mcmc.diagnostics import MAX_RHAT, MIN_DRAWS
from soilens.report import builders
from soilens.report.charts import Chart, Lines, Map, Pairs
from soilens.report.ensemble_charts.maps import cells_of
from soilens.report.prior_chart import prior_chart
from soilens.report.shown import ShownVariable
from soilens.report.wording import join_sentences, sample_remark

# The most that one figure reads or shows.
_MAP_VALUES = 8_000_000
_SAMPLE_VALUES = 2_000_000
_PRIOR_SITES = 200
_PAIRED, _PAIRED_DRAWS = 5, 1000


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
    stated = array_at(tree, f"constant_data/{name}_prior")
    if stated.ndim == 1 and stated.notnull().any() and chart.curves:
        low, median, high = stated.values
        note = join_sentences(
            note, f"The prior had a median of {median:.3g}, and 90% between {low:.3g} and {high:.3g}."
        )
    return replace(chart, title=f"{variable.title}: posterior", note=note)


def prior(tree: xr.DataTree, name: str) -> Lines:
    """A parameter's posterior over its prior. Of a field, at all observed sites together, unless one is selected."""
    values = _draws_of(tree, name)
    priors = StoredPriors(tree.attrs["study"])
    sites = None
    remarks = []
    if "site" in values.dims:
        observed = observed_sites(tree)
        sites = observed[scattered(observed.size, _PRIOR_SITES)]
        values = values.isel(site=sites)
        if values.sizes["site"] > 1:
            remarks = ["The observed sites together.", sample_remark(sites.size, observed.size, "sites")]
    curves = priors.curves(tree, name, sites)
    by_site = values.values.reshape(-1, len(curves))
    draws = by_site[:, [curve is not None for curve in curves]].ravel()
    variable = ShownVariable.of(name, values.attrs)
    if not draws.size:
        return Lines(title=variable.title, note="It is not inferred here.", x_label="", y_label="", curves=[])
    if priors.is_replaced(name):
        curves = []
        remarks.append("[sampler.priors] replaces its prior, which is not drawn.")
    return prior_chart(variable, draws, [curve for curve in curves if curve], join_sentences(*remarks))


def pairs(tree: xr.DataTree, name: str | None) -> Pairs:
    """Scatter plots of the few parameters that are most correlated, beginning with the one named, if any."""
    draws, remark = paired_draws(tree)
    names = list(draws)
    if len(names) < 2:
        raise InputError("a pair plot needs two parameters that vary")
    if name is not None and name not in names:
        raise InputError(f"{name} does not vary here, so it has no pair plot")
    values = np.stack(list(draws.values()))
    correlations = rank_correlations(values)
    chosen = most_correlated(correlations, _PAIRED, None if name is None else names.index(name))
    shown = values[chosen][:, scattered(values.shape[1], _PAIRED_DRAWS)]
    attrs = [_draws_of(tree, names[at]).attrs for at in chosen]
    which = f"The {len(chosen)} most correlated of {len(names)} parameters." if len(chosen) < len(names) else ""
    meaning = "Each number is a rank correlation: near ±1, the observations cannot tell the two apart."
    return Pairs(
        title="Pairs of parameters",
        note=join_sentences(which, meaning, remark),
        labels=[ShownVariable.of(names[at], own).axis_label for at, own in zip(chosen, attrs, strict=True)],
        values=shown,
        is_log=[own.get("scale") == "log" and row.min() > 0 for own, row in zip(attrs, shown, strict=True)],
        correlations=correlations[np.ix_(chosen, chosen)],
    )


def paired_draws(tree: xr.DataTree) -> tuple[dict[str, Array], str]:
    """The draws of each parameter that varies, and a remark. Those of fields are of the first observed site."""
    posterior = tree["posterior"].to_dataset()
    remark = ""
    if any("site" in array.dims for array in posterior.values()):
        if posterior.sizes["site"] > 1:
            remark = f"At site {int(posterior.site[observed_sites(tree)[0]])}."
        posterior = posterior.isel(site=observed_sites(tree)[0])
    draws = {name: posterior[name].values.ravel() for name in parameters_of(tree)}
    return {name: own for name, own in draws.items() if np.ptp(own) > 0}, remark


def mean_map(tree: xr.DataTree, name: str) -> Map:
    """A map of a field's posterior mean."""
    return _map(tree, name, "posterior mean", lambda draws: draws.mean(axis=(0, 1)))


def sd_map(tree: xr.DataTree, name: str) -> Map:
    """A map of a field's posterior standard deviation."""
    return _map(tree, name, "posterior standard deviation", lambda draws: draws.std(axis=(0, 1)), is_sd=True)


def rhat_map(tree: xr.DataTree, name: str) -> Map:
    """A map of how well the chains agree on a field."""
    chart = _map(tree, name, "R-hat", builders.rhat_by_site)
    note = join_sentences(f"It should be under {MAX_RHAT} everywhere.", chart.note)
    return replace(chart, label="R-hat", note=note, scale="linear")


FIGURES: Mapping[str, Callable[[xr.DataTree, str], Chart]] = {
    "map": mean_map,
    "sd_map": sd_map,
    "histogram": histogram,
    "prior": prior,
    "pairs": pairs,
    "trace": trace,
    "rhat_map": rhat_map,
}


def _draws_of(tree: xr.DataTree, name: str) -> xr.DataArray:
    """The draws of a parameter, or of one of the sampler's own statistics."""
    group = "posterior" if name in tree["posterior"] else "sample_stats"
    return tree[group].to_dataset()[name]


def _sample_of_sites(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """All draws [chain, draw, site] of a field at a bounded number of sites, and a remark if there are more."""
    sites = values.sizes["site"]
    values_per_site = values.size // sites
    chosen = scattered(sites, max(_SAMPLE_VALUES // values_per_site, 1))
    sample = values.isel(site=chosen).transpose("chain", "draw", "site").compute()
    return sample, sample_remark(len(chosen), sites, "sites")


def _map(tree: xr.DataTree, name: str, what: str, statistic: Callable[[Array], Array], is_sd: bool = False) -> Map:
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
    return builders.map_chart(ShownVariable.of(name, values.attrs), what, cells, by_site, remark, observed, is_sd=is_sd)
