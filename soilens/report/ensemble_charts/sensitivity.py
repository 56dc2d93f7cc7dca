"""Which inputs explain the spread of a variable, and how much of it none does."""

import warnings

import numpy as np
import xarray as xr

from soilens.analysis.columns import class_numbers, has_independent_sites
from soilens.analysis.influence import is_unordered, sensitivity, varied_parameters
from soilens.analysis.relations import Columns, shares_of_variance
from soilens.analysis.sets import design_of
from soilens.errors import InputError, InputWarning
from soilens.report.charts import Ranges
from soilens.report.colours import COLOURS, NEUTRAL
from soilens.report.sample import ScenarioSample
from soilens.report.selection import (
    GROUPS,
    first_scenario,
    shown_variable,
)
from soilens.report.undefined import undefined_in
from soilens.report.wording import (
    join_sentences,
)
from soilens.sampling.saltelli import ENOUGH_SETS

_INPUTS = 12  # the most that one figure shows
_SAMPLE_COLUMNS = 100_000  # and the most that it reads
_FEWEST_INPUTS, _SMALL = 6, 0.005  # beyond so many, inputs with a share below this are drawn as one
_ENOUGH_DRAWS = 100
_ALL = 1.005  # which is written as 100%


def influence(results: xr.Dataset, name: str) -> Ranges:
    """The parameters that explain most of a variable's variance, with the class among them if there are several."""
    scenario, which_scenario = first_scenario(results)
    if design_of(scenario):
        return _total_effects(scenario, name, which_scenario)
    parameters = varied_parameters(scenario)
    class_of_site = class_numbers(scenario)
    if not parameters and not class_of_site.any():
        raise InputError("no parameter varies in these results")
    sample = ScenarioSample(scenario, _SAMPLE_COLUMNS)
    output = sample.read(scenario[name])
    rows = np.argsort(sample.members, kind="stable")
    rows = rows[np.isfinite(output[rows])]
    independent = has_independent_sites(scenario)
    columns = Columns(output, sample.weights, class_of_site[sample.sites], sample.members).where(rows)
    if independent:
        columns = columns._replace(draws=np.arange(len(rows)))
    inputs = np.array([sample.read(scenario[parameter])[rows] for parameter in parameters])
    unordered = [at for at, parameter in enumerate(parameters) if is_unordered(scenario, parameter)]
    shares, correlations, class_share = shares_of_variance(columns, inputs, unordered)

    causes = {
        _with_direction(parameter, correlation): share
        for parameter, share, correlation in zip(parameters, shares, correlations, strict=True)
        if np.isfinite(share)
    }
    notes = ["The share that each parameter explains alone; + raises the result."]
    if class_of_site.any() and np.isfinite(class_share):
        group = " and ".join(word for label, (word, _) in GROUPS.items() if label in results.coords)
        causes[group] = class_share
        notes.append(f"Parameters are compared within each {group}, and the {group} has a share of its own.")
    if scenario.sizes["member"] == 1 and not independent:
        notes.append("With one member, a share may be due to patterns that overlap by chance.")
    undefined = undefined_in(scenario, name, "The shares are those among the other columns.")
    ranked = sorted(causes, key=lambda label: -causes[label])
    named = min(max(sum(share >= _SMALL for share in causes.values()), _FEWEST_INPUTS), _INPUTS)
    rows_shown = {label: causes[label] for label in ranked[:named]}
    colours = [COLOURS[0]] * len(rows_shown)
    explained = sum(causes.values())
    if (others := ranked[named:]) and explained <= _ALL:  # shares that overlap have no sum
        rows_shown[others[0] if len(others) == 1 else f"{len(others)} other inputs"] = sum(
            causes[label] for label in others
        )
        colours.append(COLOURS[0])
    if causes:
        notes.append(_unexplained_remark(explained, len(np.unique(columns.draws))))
        if explained <= _ALL:
            rows_shown["unexplained"] = max(1 - explained, 0.0)
            colours.append(NEUTRAL)
    return Ranges(
        title=f"{shown_variable(results, name).title}: what matters most",
        note=join_sentences(*notes, undefined, which_scenario, sample.remark),
        x_label="share of the variance (%)",
        labels=list(rows_shown),
        values=100 * np.array(list(rows_shown.values())),
        colours=colours,
        texts=[f"{share:.0%}" for share in rows_shown.values()],
    )


def _unexplained_remark(explained: float, draws: int) -> str:
    """What the reader must know of the rest of the variance, when the inputs' own shares add up to ``explained``."""
    if explained > _ALL:
        remark = (
            f"The shares add up to {explained:.0%}, because inputs are correlated or by chance, so how much is "
            "unexplained cannot be told."
        )
    else:
        remark = f"{max(1 - explained, 0):.0%} is unexplained: inputs act together, and the shares have errors."
    return f"{remark} With {draws} independent draws, all shares are rough." if 1 < draws < _ENOUGH_DRAWS else remark


def _total_effects(scenario: xr.Dataset, name: str, which_scenario: str) -> Ranges:
    """The inputs of a Saltelli design with the largest total effects, and the intervals of those."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the figure's own note says it
        found = sensitivity(scenario, name).compute()
    first = found.dropna("input", subset=["total_order"]).sortby("total_order", ascending=False).head(input=_INPUTS)
    labels = []
    for at in range(first.sizes["input"]):
        row = first.isel(input=at)
        labels.append(f"{_with_direction(row.input.item(), row.rank_correlation.item())}, {row.first_order:.0%} alone")
    of_what = "the area's mean" if "site" in scenario.dims else "the result"
    notes = [
        f"Each input's part in {of_what}, alone or with others (Sobol's total index).",
        f"95% intervals from {found.sets.item():,} sets; + raises the result.",
    ]
    alone = float(found.first_order.sum(min_count=1))
    if alone > _ALL:
        notes.append(f"The shares alone add up to {alone:.0%} by chance, so how much is unexplained cannot be told.")
    elif np.isfinite(alone):
        notes.append(
            f"{max(1 - alone, 0):.0%} is unexplained by any input alone, and comes from inputs that act together."
        )
    if found.sets < ENOUGH_SETS:
        notes.append("These are too few sets for the intervals to hold.")
    if found.failed:
        notes.append("Where a column failed, its site is left out of its whole set.")
    undefined = undefined_in(scenario, name, "The shares are those among the other columns.")
    return Ranges(
        title=f"{shown_variable(scenario, name).title}: what matters most",
        note=join_sentences(*notes, undefined, which_scenario),
        x_label="total effect (% of the variance)",
        labels=labels,
        values=100 * first.total_order.values,
        low=100 * first.total_order_low.values,
        high=100 * first.total_order_high.values,
    )


def _with_direction(parameter: str, correlation: float) -> str:
    """A parameter's name with the sign of its effect, if it has one."""
    return parameter if np.isnan(correlation) else f"{parameter} ({'−' if correlation < 0 else '+'})"
