"""The state of an inversion's store and its answer: convergence, the parameters, and the fit to the data."""

import itertools
import json
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.thinning import scattered
from soilens.arrays import Array
from soilens.inversion import remarks
from soilens.inversion.posterior import array_at, finished, observed_name, sweep_axes
from soilens.mcmc import diagnostics
from soilens.store.provenance import earlier_reading_notes, mixed_numerics_notes
from soilens.store.reading import location_of

_FITTED_DRAWS = 1000  # of each chain, at most, are held against the observations
_SCENARIOS_WITH_NOTES = 12


@dataclass(frozen=True)
class PosteriorSummary:
    """An inversion as it stands. Tables have the sweep's axes, if any, in front of their index.

    Attributes
    ----------
    title, running
        The study's title, and whether a run is writing to the store.
    done, total, failed
        Draws written and wanted, and proposals for which the solver failed.
    converged
        Whether R-hat is under 1.01 and the effective sample sizes are over 400, for every variable and site.
    table
        For each variable, its median and 5% and 95% quantiles, as means over the area, and the worst R-hat, effective
        sample sizes and Geweke score of any site and chain.
    fit
        For the fitted and the held-out observations: their count, the root mean square error of the simulation at the
        priors' medians (before) and of the posterior's mean simulation (after), its bias, and the share that the 90%
        predictive intervals cover.
    notes, warnings
        On the surrogate, the acceptance, the inputs and mixed numerics; and on whatever makes the answer doubtful.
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
        if self.done < self.total and not self.running:
            state += " (run the study again to resume)"
        parts = [f"{self.title}\n{state}" if self.title else state]
        if len(self.table):
            formats = {"rhat": "{:.3f}", "ess_bulk": "{:,.0f}", "ess_tail": "{:,.0f}", "geweke": "{:.1f}"}
            parts.append(table_as_text(self.table, formats, "{:.4g}"))
            parts.append(table_as_text(self.fit, {"count": "{:,.0f}", "covered": "{:.0%}"}, "{:.4f}"))
        lines = list(self.notes)
        if self.converged:
            lines.append(
                f"The chains have converged: R-hat < {diagnostics.MAX_RHAT} and effective sample size > "
                f"{diagnostics.MIN_ESS} throughout."
            )
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n\n".join([*parts, "\n".join(lines)]).rstrip()


def table_as_text(table: pd.DataFrame, formats: dict[str, str], usual: str) -> str:
    """A table for printing, with numbers in the format of their column, or else in the ``usual`` one."""
    numeric = {name: formats.get(name, usual).format for name in table.columns if name != "units"}
    return table.to_string(formatters=numeric, na_rep="-", index_names=table.index.nlevels > 1)


def summarise(tree: xr.DataTree, running: bool) -> PosteriorSummary:
    """Sum up an inversion as `soilens.open` gave it, given whether a run is writing to its store."""
    location = location_of(tree)
    statistics = tree["sample_stats"].to_dataset()
    # Read once and first, so that a run in progress cannot make the status and the draws disagree.
    status = statistics["status"].compute()
    tree = tree.copy()
    tree["sample_stats"] = xr.DataTree(statistics.assign(status=status))
    whole = finished(tree)
    axes = sweep_axes(tree)
    surrogates = json.loads(statistics.attrs.get("surrogates", "[]"))

    tables = {}
    fits = {}
    notes: list[str] = []
    warnings: list[str] = []
    converged = bool(whole["posterior"].sizes["draw"])
    for position, labels in enumerate(itertools.product(*(status[axis].values.tolist() for axis in axes))):
        selection = dict(zip(axes, labels, strict=True))
        scenario = whole.sel(selection) if axes else whole
        prefix = "".join(f"{axis} = {label}: " for axis, label in selection.items())
        surrogate = surrogates[position] if surrogates else {}
        own_notes = [remarks.surrogate_note(surrogate, observed_name(tree))] if surrogate else []
        if scenario["posterior"].sizes["draw"]:
            tables[labels] = _table_of_variables(scenario["posterior"].to_dataset())
            fits[labels] = _table_of_fit(scenario)
            own_notes += remarks.chain_notes(scenario)
            if unconverged := remarks.convergence_warning(tables[labels], running):
                converged = False
                warnings.append(prefix + unconverged)
            warnings += [prefix + warning for warning in remarks.other_warnings(scenario, fits[labels], surrogate)]
        if position < _SCENARIOS_WITH_NOTES:
            notes += [prefix + note for note in own_notes]

    mixed = mixed_numerics_notes(location, [surrogate.get("writer", 0) for surrogate in surrogates])
    of_inputs = json.loads(tree.attrs["input_notes"])
    notes += [f"Note: {note}" for note in (*of_inputs, *mixed, *earlier_reading_notes(tree.attrs))]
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
        converged=converged,
        table=_stacked(tables, axes),
        fit=_stacked(fits, axes),
        notes=notes,
        warnings=warnings,
    )


def _stacked(tables: dict[tuple[Any, ...], pd.DataFrame], axes: list[str]) -> pd.DataFrame:
    """The tables of all scenarios, by their labels along the sweep's axes, as one."""
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=axes) if axes else tables[()]


def _thinned(count: int, most: int) -> slice:
    """At most ``most`` evenly spread items of so many."""
    return slice(None, None, ceil(count / most))


def _table_of_variables(posterior: xr.Dataset) -> pd.DataFrame:
    """`PosteriorSummary.table` of one scenario, with the parameters before the hyperparameters."""
    rows = {}
    for name in sorted(map(str, posterior), key=lambda name: (posterior[name].attrs["role"] != "parameter", name)):
        array = posterior[name]
        areas = None
        if "site" in array.dims:
            # The class of some sites may lack the parameter.
            sites = np.flatnonzero(array.isel(chain=0, draw=0).notnull().values)
            array = array.isel(site=sites[scattered(len(sites), remarks.DIAGNOSED_SITES)])
            areas = array["area"].values if "area" in array.coords else None
        draws = array.values
        if np.isnan(draws).all():  # and so may a scenario
            continue
        draws = draws.reshape(*array.shape[:2], -1)
        low, median, high = np.average(np.quantile(draws, (0.05, 0.5, 0.95), axis=(0, 1)), axis=1, weights=areas)
        rows[name] = {"units": array.attrs["units"], "median": median, "q05": low, "q95": high}
        rows[name] |= _worst_diagnostics(draws)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")


def _worst_diagnostics(draws: Array) -> dict[str, float]:
    """The worst of each diagnostic over draws [chain, draw, site]. Sites where the value is fixed do not count."""
    moving = draws[..., np.ptp(draws, axis=(0, 1)) > 0]
    if draws.shape[1] < diagnostics.MIN_DRAWS or not moving.size:
        return dict.fromkeys(("rhat", "ess_bulk", "ess_tail", "geweke"), np.nan)
    return {
        "rhat": diagnostics.rhat(moving).max(),
        "ess_bulk": diagnostics.effective_size(moving).min(),
        "ess_tail": diagnostics.effective_size(moving, "tail").min(),
        "geweke": np.abs(diagnostics.geweke(moving)).max(),
    }


def _table_of_fit(tree: xr.DataTree) -> pd.DataFrame:
    """`PosteriorSummary.fit` of one scenario."""
    name = observed_name(tree)
    own = np.flatnonzero(array_at(tree, f"observed_data/{name}").notnull().values)
    observations = array_at(tree, f"observed_data/{name}").isel(observation=own)
    observed = observations.values
    held_out = observations["held_out"].values
    predictive = tree["posterior_predictive"].to_dataset()
    predictive = predictive.isel(observation=own, draw=_thinned(predictive.sizes["draw"], _FITTED_DRAWS))
    error_before = array_at(tree, f"constant_data/{name}_prior").values[own] - observed
    error_after = predictive[f"{name}_simulated"].values.mean(axis=(0, 1), dtype=float) - observed
    share_below = (predictive[name].values < observed).mean(axis=(0, 1))
    rows = {
        row: {
            "count": chosen.sum(),
            "before": np.sqrt(np.mean(error_before[chosen] ** 2)),
            "after": np.sqrt(np.mean(error_after[chosen] ** 2)),
            "bias": error_after[chosen].mean(),
            "covered": np.mean(np.abs(share_below[chosen] - 0.5) <= 0.45),
        }
        for row, chosen in (("fitted", ~held_out), ("held out", held_out))
        if chosen.any()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("observations")
