"""The state of an inversion's store and its answer: convergence, the parameters, and the fit to the data."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from soilens.arrays import Array
from soilens.errors import InputError
from soilens.mcmc import diagnostics
from soilens.store import reading

_DIAGNOSED_SITES, _FITTED_DRAWS = 2000, 1000
_WITH_DRAWS = ("posterior", "sample_stats", "posterior_predictive")
_LOW_ACCEPTANCE, _POOR_COVER, _NOTABLE_BIAS = 0.1, 0.7, 0.3
_SCENARIOS_IN_FULL = 12


def open_posterior(results: Any) -> xr.DataTree:
    """An inversion's store or tree, cut to its `finished` draws, of which there must be some."""
    tree = results if isinstance(results, xr.DataTree | xr.Dataset) else reading.open(results)
    name = "the results" if tree is results else str(results)
    if not isinstance(tree, xr.DataTree):
        raise InputError(f"{name} is an ensemble, and not an inversion")
    tree = finished(tree)
    if not tree["posterior"].sizes["draw"]:
        raise InputError(f"{name} has no finished draws yet; run its study to the end")
    return tree


def array_at(tree: xr.DataTree, path: str) -> xr.DataArray:
    return cast(xr.DataArray, tree[path])


def finished(tree: xr.DataTree) -> xr.DataTree:
    """The tree with only the first draws, which every chain has written."""
    status = array_at(tree, "sample_stats/status")
    written = (status == 1).all([dim for dim in status.dims if dim != "draw"]).values
    count = int(np.argmin(np.append(written, False)))
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    groups |= {name: groups[name].isel(draw=slice(int((groups[name].draw < count).sum()))) for name in _WITH_DRAWS}
    return xr.DataTree.from_dict({"/": tree.to_dataset(), **groups})


def sweep_axes(tree: xr.DataTree) -> list[str]:
    return [str(dim) for dim in array_at(tree, "sample_stats/status").dims[:-2]]


@dataclass(frozen=True)
class PosteriorSummary:
    """An inversion as it stands. Tables have the sweep's axes, if any, in front of their index.

    Attributes
    ----------
    done, total, failed
        Draws written and wanted, and proposals for which the solver failed.
    table
        For each variable, its median and 5% and 95% quantiles, as means over the sites, and the worst R-hat, effective
        sample sizes and Geweke score of any site and chain.
    fit
        For the fitted and the held-out observations: their count, the root mean square error of the simulation at the
        priors' medians (before) and of the posterior's mean simulation (after), its bias, and the share that the 90%
        predictive intervals cover.
    notes, warnings
        On the surrogate, the acceptance and the inputs; and on whatever makes the answer doubtful.
    """

    title: str
    running: bool
    done: int
    total: int
    failed: int
    converged: bool
    table: pd.DataFrame
    fit: pd.DataFrame
    notes: list[str]
    warnings: list[str]

    def __str__(self) -> str:
        state = f"{self.done:,} of {self.total:,} draws, {self.failed:,} failed solves"
        state += " (run the study again to resume)" * (self.done < self.total and not self.running)
        parts = ["\n".join([self.title] * bool(self.title) + [state])]
        if len(self.table):
            formats = {"rhat": "{:.3f}", "ess_bulk": "{:,.0f}", "ess_tail": "{:,.0f}", "geweke": "{:.1f}"}
            parts.append(_text(self.table, formats, "{:.4g}"))
            parts.append(_text(self.fit, {"count": "{:,.0f}", "covered": "{:.0%}"}, "{:.4f}"))
        converged = ["The chains have converged: R-hat < 1.01 and effective sample size > 400 throughout."]
        lines = [*self.notes, *converged * self.converged, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n\n".join([*parts, "\n".join(lines)]).rstrip()


def _text(table: pd.DataFrame, formats: dict[str, str], usual: str) -> str:
    numeric = {name: formats.get(name, usual).format for name in table.columns if name != "units"}
    return table.to_string(formatters=numeric, na_rep="-", index_names=table.index.nlevels > 1)


def summarise(tree: xr.DataTree, running: bool) -> PosteriorSummary:
    statistics = tree["sample_stats"].to_dataset()
    # Read once and first, so that a run in progress cannot make the status and the draws disagree.
    status = statistics["status"].compute()
    tree = tree.copy()
    tree["sample_stats"] = xr.DataTree(statistics.assign(status=status))
    whole, axes = finished(tree), sweep_axes(tree)
    surrogates = json.loads(statistics.attrs.get("surrogates", "[]"))
    tables, fits, notes, warnings, converged = {}, {}, [], [], []
    for position, at in enumerate(itertools.product(*(status[axis].values.tolist() for axis in axes))):
        one = whole.sel(dict(zip(axes, at, strict=True))) if axes else whole
        label = "".join(f"{axis} = {value}: " for axis, value in zip(axes, at, strict=True))
        own_notes = list(_about_surrogate(surrogates[position])) if surrogates else []
        if one["posterior"].sizes["draw"]:
            tables[at], fits[at] = _parameters(one["posterior"].to_dataset()), _fit(one)
            own_notes += _about_chains(one)
            unconverged = list(_unconverged(tables[at], running))
            doubts = _doubts(one, fits[at], surrogates[position] if surrogates else {})
            warnings += [label + warning for warning in (*unconverged, *doubts)]
            converged.append(not unconverged)
        notes += [label + note for note in own_notes if position < _SCENARIOS_IN_FULL]
    failed = int(statistics["failed_solves"].where(status == 1, 0).sum())
    if failed:
        warnings.append(
            f"the solver failed for {failed:,} proposals, which were rejected: the posterior leaves out such values. "
            "Keep the priors to possible values with min and max"
        )
    return PosteriorSummary(
        title=tree.attrs["title"],
        running=running,
        done=int((status == 1).sum()),
        total=status.size,
        failed=failed,
        converged=bool(converged) and all(converged),
        table=_stacked(tables, axes),
        fit=_stacked(fits, axes),
        notes=[*notes, *(f"Note: {note}" for note in json.loads(tree.attrs["input_notes"]))],
        warnings=warnings,
    )


def _stacked(tables: dict[tuple[Any, ...], pd.DataFrame], axes: list[str]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=axes) if axes else tables[()]


def _parameters(posterior: xr.Dataset) -> pd.DataFrame:
    rows = {}
    for name, array in sorted(
        posterior.data_vars.items(), key=lambda item: (item[1].attrs["role"] != "parameter", item[0])
    ):
        if "site" in array.dims:
            array = array.isel(site=slice(None, None, -(-array.sizes["site"] // _DIAGNOSED_SITES)))
        draws = array.values.reshape(*array.shape[:2], -1)
        draws = draws[..., ~np.isnan(draws[0, 0])]
        low, median, high = np.quantile(draws, (0.05, 0.5, 0.95), axis=(0, 1)).mean(axis=1)
        rows[name] = {"units": array.attrs["units"], "median": median, "q05": low, "q95": high} | _worst(draws)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")


def _worst(draws: Array) -> dict[str, float]:
    """Sites where the value is fixed say nothing of convergence."""
    moving = draws[..., np.ptp(draws, axis=(0, 1)) > 0]
    if draws.shape[1] < diagnostics.MIN_DRAWS or not moving.size:
        return dict.fromkeys(("rhat", "ess_bulk", "ess_tail", "geweke"), np.nan)
    return {
        "rhat": diagnostics.rhat(moving).max(),
        "ess_bulk": diagnostics.effective_size(moving).min(),
        "ess_tail": diagnostics.effective_size(moving, "tail").min(),
        "geweke": np.abs(diagnostics.geweke(moving)).max(),
    }


def _fit(tree: xr.DataTree) -> pd.DataFrame:
    observed, predictive = array_at(tree, "observed_data/theta"), tree["posterior_predictive"].to_dataset()
    predictive = predictive.isel(draw=slice(None, None, -(-predictive.sizes["draw"] // _FITTED_DRAWS)))
    theta, held_out = observed.values, observed["held_out"].values
    before = array_at(tree, "constant_data/theta_prior").values - theta
    after = predictive["theta_simulated"].values.mean(axis=(0, 1), dtype=float) - theta
    below = (predictive["theta"].values < theta).mean(axis=(0, 1))
    rows = {
        name: {
            "count": chosen.sum(),
            "before": np.sqrt(np.mean(before[chosen] ** 2)),
            "after": np.sqrt(np.mean(after[chosen] ** 2)),
            "bias": after[chosen].mean(),
            "covered": np.mean(np.abs(below[chosen] - 0.5) <= 0.45),
        }
        for name, chosen in (("fitted", ~held_out), ("held out", held_out))
        if chosen.any()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("observations")


def _about_surrogate(surrogate: dict[str, Any]) -> Iterator[str]:
    yield (
        f"Surrogate: {surrogate['description']}, from {surrogate['solves']:,} solves"
        + f" ({surrogate['failed']:,} failed)" * bool(surrogate["failed"])
        + f". It errs by {surrogate['theta_error']:.1e} in theta, {surrogate['error']:.1%} of the observations' sd."
        + " The solver has the last word on every step." * surrogate["second_stage"]
    )


def _mean(tree: xr.DataTree, statistic: str) -> float:
    values = array_at(tree, f"sample_stats/{statistic}").values
    return float(np.nanmean(values)) if not np.isnan(values).all() else np.nan


def _about_chains(tree: xr.DataTree) -> Iterator[str]:
    first, second = _mean(tree, "acceptance_rate"), _mean(tree, "second_acceptance_rate")
    yield (
        f"Acceptance: {first:.0%}{f', and {second:.0%} of these by the solver' * (second == second)}. "
        f"Mean log likelihood: {_mean(tree, 'total_log_likelihood'):,.1f}."
    )
    for name, array in tree["posterior"].data_vars.items():
        if "kle_terms" in array.attrs:
            yield f"{name}: {array.attrs['kle_terms']:,} terms keep {array.attrs['kle_energy']:.1%} of the variance."
        if array.sizes.get("site", 0) > _DIAGNOSED_SITES:
            yield f"{name}: the table is of at most {_DIAGNOSED_SITES:,} evenly spread sites."


def _unconverged(table: pd.DataFrame, running: bool) -> Iterator[str]:
    sizes = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    good = (table.rhat < diagnostics.MAX_RHAT) & (sizes > diagnostics.MIN_ESS)
    if not good.all():
        yield (
            f"the chains have not converged{' yet' * running} for {', '.join(table.index[~good])}: R-hat should be "
            f"under {diagnostics.MAX_RHAT} and the effective sample size over {diagnostics.MIN_ESS}. Do not rely on "
            f"these figures{'; raise sampler.draws and run again' * (not running)}"
        )


def _doubts(tree: xr.DataTree, fit: pd.DataFrame, surrogate: dict[str, Any]) -> Iterator[str]:
    if surrogate and not (surrogate["stands_alone"] or surrogate["second_stage"]):
        yield "the surrogate is not close enough to stand in for the solver; leave out sampler.exact = false"
    elif surrogate and not surrogate["second_stage"] and surrogate["bias"] > _NOTABLE_BIAS:
        yield (
            "the observations are so precise that the solver's numerical error moves the answer by about "
            f'{surrogate["bias"]:.1f} of its sd; set column.accuracy = "fine"'
        )
    if _mean(tree, "second_acceptance_rate") < _LOW_ACCEPTANCE:
        yield "the solver rejects most of the surrogate's proposals; infer fewer parameters, or raise observations.sd"
    if (diverged := array_at(tree, "sample_stats/diverging").values).mean() > 0.01:
        yield f"{diverged.sum():,} trajectories diverged, so the chains may have missed a part of the posterior"
    if fit.loc["fitted", "count"] >= 20 and (covered := fit.loc["fitted", "covered"]) < _POOR_COVER:
        yield (
            f"the 90% intervals cover only {covered:.0%} of the fitted observations, so the model misses more than "
            "observations.sd allows and the posterior is too narrow; give observations.sd a distribution"
        )
