"""The state of an inversion's store and its answer: convergence, the parameters, and the fit to the data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.thinning import scattered
from soilens.arrays import Array
from soilens.display.blocks import Block, Text
from soilens.display.displayed import Displayed
from soilens.inversion.judging import remarks
from soilens.inversion.judging.convergence import Chains, chain_warnings, convergence_warning
from soilens.inversion.judging.prior_curves import prior_warnings
from soilens.inversion.judging.search_notes import is_emulated, search_notes, search_warnings
from soilens.inversion.judging.skill import Skill, predictive_draws, skill_of, solved
from soilens.inversion.judging.summary_text import parameter_tables, skill_tables
from soilens.inversion.methods import method_of
from soilens.inversion.posterior import (
    BEST_FIT,
    array_at,
    finished,
    observed_name,
    parameters_of,
    scenarios_of,
    sweep_axes,
)
from soilens.mcmc import diagnostics
from soilens.store.provenance import earlier_reading_notes, mixed_numerics_notes
from soilens.store.reading import location_of

_DIAGNOSTICS = ("rhat", "ess_bulk", "ess_tail", "geweke")
_SCENARIOS_WITH_NOTES = 12


@dataclass(frozen=True, repr=False)
class PosteriorSummary(Displayed):
    """An inversion as it stands. Tables have the sweep's axes, if any, in front of their index.

    Attributes
    ----------
    title, running
        The study's title, and whether a run is writing to the store.
    done, total, failed
        Draws written and wanted, and proposals for which the solver failed.
    converged
        Whether R-hat is under 1.01 and the effective sample sizes are over 400, for every variable and site.
        A best fit has no chains, so it is never true of one.
    table
        For each variable, its median and 5% and 95% quantiles, as means over the area, and the worst R-hat, effective
        sample sizes and Geweke score of any site and chain.
    fit
        For the fitted and the held-out observations: their count, the root mean square error of the simulation at the
        priors' medians (before) and of the posterior's mean simulation (after), its bias, and the share that the 90%
        predictive intervals cover. The simulation has no sensor's offset or gain. With several kinds of observation,
        the index begins with their ``variable``.
    notes, warnings
        On the surrogate, the acceptance, the inputs and mixed numerics; and on whatever makes the answer doubtful.
    sensors
        A row for each ``sensor`` and for its fitted and held-out ``observations``, with its ``variable``, ``units``,
        ``site``, ``top`` and ``bottom`` (cm) and the ``count`` of readings. ``rmse``, ``bias`` (predicted less read),
        ``kge`` and ``nse`` judge the mean of what the sensor would read, with its own offset and gain;
        ``climatology_rmse`` and so on judge climatology, and ``climatology`` says which one. ``covered`` and ``width``
        are the share of readings within the 90% intervals, and their mean width. Where the store has them, the
        sensor's median ``offset`` and ``gain``, ``left_out_rmse`` and ``left_out_covered`` follow, in ``error_units``.
    skill
        Those scores as they are printed, by ``variable``, ``observations`` and ``group``: a sensor, or with many of
        them a depth, and ``"all"``. A group has the errors of all its readings, and its ``sensors``' median efficiency.
    method
        The ``sampler.method`` that made the draws.
    sites
        For each variable of ``table`` that has a value at several sites, their number.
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
    sensors: pd.DataFrame = field(default_factory=pd.DataFrame)
    skill: pd.DataFrame = field(default_factory=pd.DataFrame)
    method: str = "hmc"
    sites: dict[str, int] = field(default_factory=dict)

    def _blocks(self) -> list[Block]:
        state = f"{self.done:,} of {self.total:,} draws, {self.failed:,} failed solves"
        if self.done < self.total and not self.running:
            state += " (run the study again to resume)"
        parts: list[Block] = [Text([self.title, state], "title")]
        if len(self.table):
            parts += parameter_tables(self.table, with_diagnostics=self.method != BEST_FIT, sites=self.sites)
        if len(self.skill):
            parts += skill_tables(self.skill, self.sensors)
        lines = list(self.notes)
        if self.converged:
            lines.append(
                f"The chains have converged: R-hat < {diagnostics.MAX_RHAT} and effective sample size > "
                f"{diagnostics.MIN_ESS} throughout."
            )
        return [*parts, Text(lines), *(Text([f"Warning: {warning}"], "warning") for warning in self.warnings)]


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
    method = method_of(tree.attrs)

    findings: dict[tuple[Any, ...], _Findings] = {}
    notes = [remarks.APPROXIMATE] if method == BEST_FIT else []
    warnings: list[str] = []
    for position, (selection, scenario) in enumerate(scenarios_of(whole)):
        prefix = "".join(f"{axis} = {label}: " for axis, label in selection.items())
        surrogate = surrogates[position] if surrogates else {}
        own_notes: list[str] = []
        if is_emulated(surrogate):
            own_notes += search_notes(surrogate)
        elif surrogate:
            own_notes.append(remarks.surrogate_note(surrogate, observed_name(tree)))
        if scenario["posterior"].sizes["draw"]:
            findings[tuple(selection.values())] = found = _examine(scenario, surrogate, method, running, not findings)
            own_notes += found.notes
            warnings += [prefix + warning for warning in found.warnings]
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
        converged=bool(findings) and all(found.converged for found in findings.values()),
        table=_stacked({labels: found.table for labels, found in findings.items()}, axes),
        fit=_stacked({labels: found.fit for labels, found in findings.items()}, axes),
        notes=notes,
        warnings=warnings,
        sensors=_stacked({labels: found.sensors for labels, found in findings.items()}, axes),
        skill=_stacked({labels: found.skill for labels, found in findings.items()}, axes),
        method=method,
        sites=_sites_of_fields(whole) if findings else {},
    )


def _sites_of_fields(tree: xr.DataTree) -> dict[str, int]:
    """`PosteriorSummary.sites`. The class of some sites may lack a parameter."""
    counts = {}
    for name in parameters_of(tree):
        array = tree["posterior"].to_dataset()[name]
        if "site" in array.dims:
            has_value = array.isel(draw=slice(1)).notnull()
            counts[name] = int(has_value.any([dim for dim in has_value.dims if dim != "site"]).sum())
    return {name: count for name, count in counts.items() if count > 1}


@dataclass(frozen=True)
class _Findings:
    """One scenario's part of a `PosteriorSummary`."""

    converged: bool
    table: pd.DataFrame
    fit: pd.DataFrame
    sensors: pd.DataFrame
    skill: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def _examine(tree: xr.DataTree, surrogate: Mapping[str, Any], method: str, running: bool, is_first: bool) -> _Findings:
    """Judge one scenario's finished draws: first the chains, then the priors, and then the fit of each kind.

    What needs saying only once is said if it ``is_first``.
    """
    statistics = tree["sample_stats"].to_dataset().compute()
    table, worst_draws = _table_of_variables(tree, has_chains=method != BEST_FIT)
    if method == BEST_FIT:
        converged = False
        notes = [remarks.likelihood_note(statistics)]
        warnings = list(remarks.boundary_warnings(tree))
    else:
        is_one_column = tree["posterior"].sizes.get("site", 1) == 1
        chains = Chains(table, worst_draws, statistics, method, is_one_column, len(surrogate.get("modes") or ()))
        unconverged = convergence_warning(chains, running)
        converged = unconverged is None
        notes = [remarks.acceptance_note(statistics)]
        warnings = [unconverged] if unconverged else []
    if is_first:
        notes.append(remarks.LIKELIHOOD_MEANING)
    notes += remarks.field_notes(tree)
    if is_emulated(surrogate):
        warnings += search_warnings(surrogate)
    elif surrogate:
        warnings += remarks.surrogate_warnings(surrogate)
    if method != BEST_FIT:
        warnings += chain_warnings(statistics, converged)
    warnings += prior_warnings(tree)

    kinds = skill_of(tree)
    fits = {}
    for skill in kinds:
        fits[skill.readings.variable] = fit = _table_of_fit(tree, skill)
        notes += [*remarks.sensor_notes(skill), remarks.fit_note(skill.readings, fit)]
        warnings += [*remarks.cover_warnings(skill.readings, fit), *skill.warnings()]
    return _Findings(
        converged=converged,
        table=table,
        fit=pd.concat(fits, names=["variable"]) if len(fits) > 1 else fit,
        sensors=pd.concat([skill.by_sensor for skill in kinds]),
        skill=pd.concat([skill.in_short for skill in kinds]),
        notes=notes,
        warnings=warnings,
    )


def _stacked(tables: dict[tuple[Any, ...], pd.DataFrame], axes: list[str]) -> pd.DataFrame:
    """The tables of all scenarios, by their labels along the sweep's axes, as one."""
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=axes) if axes else tables[()]


def _table_of_variables(tree: xr.DataTree, has_chains: bool) -> tuple[pd.DataFrame, dict[str, Array]]:
    """`PosteriorSummary.table` of one scenario, and each variable's draws [chain, draw] where its R-hat is highest."""
    posterior = tree["posterior"].to_dataset()
    rows = {}
    worst_draws = {}
    for name in parameters_of(tree):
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
        # Sites where the value is fixed do not count.
        moving = draws[..., np.ptp(draws, axis=(0, 1)) > 0]
        if not has_chains or draws.shape[1] < diagnostics.MIN_DRAWS or not moving.size:
            rows[name] |= dict.fromkeys(_DIAGNOSTICS, np.nan)
            worst_draws[name] = draws[..., 0]
            continue
        rhats = diagnostics.rhat(moving)
        rows[name] |= {
            "rhat": rhats.max(),
            "ess_bulk": diagnostics.effective_size(moving).min(),
            "ess_tail": diagnostics.effective_size(moving, "tail").min(),
            "geweke": np.abs(diagnostics.geweke(moving)).max(),
        }
        worst_draws[name] = moving[..., rhats.argmax()]
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable"), worst_draws


def _table_of_fit(tree: xr.DataTree, skill: Skill) -> pd.DataFrame:
    """`PosteriorSummary.fit` of one scenario and one kind of observation."""
    readings = skill.readings
    name, observed = readings.variable, readings.values
    error_before = array_at(tree, f"constant_data/{name}_prior").values[readings.rows] - observed
    simulated = solved(predictive_draws(tree, f"{name}_simulated", readings.rows))
    error_after = simulated.mean(axis=0, dtype=float) - observed
    is_covered = skill.prediction.covers(observed)
    rows = {
        part: {
            "count": chosen.sum(),
            "before": np.sqrt(np.mean(error_before[chosen] ** 2)),
            "after": np.sqrt(np.mean(error_after[chosen] ** 2)),
            "bias": error_after[chosen].mean(),
            "covered": is_covered[chosen].mean(),
        }
        for part, chosen in readings.parts.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("observations")
