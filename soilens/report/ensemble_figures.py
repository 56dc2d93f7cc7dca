"""From a request to one of an ensemble's figures: what is selected, which variable is meant, and in which units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.analysis.columns import axes_of, is_ensemble
from soilens.analysis.influence import varied_parameters
from soilens.analysis.periods import days_spanned
from soilens.analysis.recorded import year_start_of
from soilens.display import readable
from soilens.errors import InputError, suggest
from soilens.report import conversion, narrowing
from soilens.report.charts import Chart, Lines
from soilens.report.ensemble_charts import differences, maps, sensitivity, series, spread, water
from soilens.report.original import drawable_variables, original_chart
from soilens.report.request import Request
from soilens.report.selection import (
    GROUPS,
    chosen_variable,
    first_scenario,
    scenario_label,
    shown_variable,
    variables_of,
)
from soilens.report.undefined import with_undefined_counts
from soilens.report.wording import as_sentence, format_coordinate, join_sentences

_MOST_OF_THE_RUN = 0.999  # the stored times span more, unless a user has cut them
_SERIES: dict[str, Callable[[xr.Dataset, str], Lines]] = {"fan": series.fan, "profile": series.profile}
_OF_COLUMNS: dict[str, Callable[[xr.Dataset, str], Chart]] = {
    "histogram": spread.histogram,
    "convergence": spread.convergence,
    "sensitivity": sensitivity.influence,
    "classes": spread.classes,
    "land_uses": spread.land_uses,
    "sweep": spread.sweep,
}
_FLOWS: dict[str, Callable[[xr.Dataset, str | None], Chart]] = {
    "yearly": water.yearly,
    "monthly": water.monthly,
    "seasonal": water.seasonal,
    "hyetograph": water.hyetograph,
}
_MAPS = {"map": maps.mean_map, "sd_map": maps.sd_map}
_DIFFERENCES = {"difference": differences.difference_chart, "difference_map": differences.difference_map}
FIGURES = [*_SERIES, *_OF_COLUMNS, *_MAPS, "original", "balance", *_FLOWS, *_DIFFERENCES]
READABLE_BY_DEFAULT = ["balance", *_FLOWS, *_DIFFERENCES]
"""The figures that need no ``units="readable"``. The others were released in cm and days, and keep those."""


def ensemble_chart(results: xr.Dataset, figure: str, variable: str | None, request: Request) -> Chart:
    """What `soilens.plot` draws of an ensemble."""
    if figure not in FIGURES:
        raise InputError(f"an ensemble has no figure '{figure}'. {suggest(figure, FIGURES)}")
    if not is_ensemble(results):
        raise InputError("a figure needs an ensemble with its status and member dimension, as soilens.open gives it")
    if request.baseline is not None and figure not in _DIFFERENCES:
        raise InputError(f"only the figures {' and '.join(map(repr, _DIFFERENCES))} take a baseline")
    selection = _Selection(results, figure, request)
    if figure == "balance" or figure in _FLOWS:
        chart = _of_water(selection, figure, variable)
    elif figure == "original" or figure in _SERIES:
        chart = _of_series(selection, figure, variable)
    else:
        chart = _of_columns(selection, figure, variable)
    subject = selection.subject
    return replace(
        chart,
        title=f"{chart.title} ({subject})" if subject else chart.title,
        note=join_sentences(*selection.remarks, chart.note),
    )


class _Selection:
    """The results narrowed down to a request, but for its scenario, since some figures compare that with the others.

    Attributes
    ----------
    sweep, scenario
        Those results, and the selected positions along the sweep's axes.
    lengths
        The days that the scenarios last, or the selected period.
    subject, remarks
        What was selected, in words for the title and for the note.
    """

    def __init__(self, results: xr.Dataset, figure: str, request: Request) -> None:
        self.request = request
        self.is_readable = request.units == "readable" or (request.units is None and figure in READABLE_BY_DEFAULT)
        # Read once and before the values, so that a run in progress cannot make them disagree.
        results = with_undefined_counts(results).assign(status=results.status.compute())
        self.lengths = conversion.run_lengths(results) if self.is_readable else xr.DataArray(np.nan)
        if request.groups:
            chosen = narrowing.sites_in(results, request.groups)
            results = results.isel(site=np.flatnonzero(chosen), missing_dims="ignore")
        kept_axes = ("member", "depth") if figure == "fan" else ("member",)  # a fan has its depth in its title
        positions = narrowing.positions_of(results, request.where, kept_axes)
        axes = axes_of(results)
        self.scenario = {axis: at for axis, at in positions.items() if axis in axes and isinstance(at, int)}
        names = [name for own in request.groups.values() for name in own]
        if self.scenario and figure not in _DIFFERENCES:
            names.insert(0, scenario_label(results.isel(self.scenario), list(self.scenario)))
        self.subject = ", ".join(names)
        self.sweep = results.isel({axis: at for axis, at in positions.items() if axis not in self.scenario})
        in_note = [axis for axis in request.where if axis not in self.scenario and (figure, axis) != ("fan", "depth")]
        self.remarks = [f"For {', '.join(map(self._describe, in_note))}."] if in_note else []
        if request.period is not None:
            self._cut_to_period(keeps_sweep=figure in _DIFFERENCES)

    @property
    def results(self) -> xr.Dataset:
        """The results of the selected scenarios."""
        return self.sweep.isel(self.scenario)

    @property
    def days(self) -> float:
        """The length of the longest scenario, or of the period."""
        return conversion.extremes_of(self.lengths)[-1]

    def _cut_to_period(self, keeps_sweep: bool) -> None:
        if "elapsed" in self.sweep.coords and not keeps_sweep:
            self.sweep, self.scenario = self.results, {}
        self.sweep = narrowing.in_period(self.sweep, self.request.period, year_start_of(self.sweep.attrs))
        self.lengths = xr.DataArray(days_spanned(self.sweep))
        self.remarks.append(as_sentence(narrowing.describe_period(self.sweep.time.values)))

    def _describe(self, axis: str) -> str:
        value = self.request.where[axis]
        if axis == "time" and self.is_readable and isinstance(value, int | float):
            return f"{readable.format_duration(value)} after the start"
        return f"{axis} = {format_coordinate(value)}{' cm' if axis == 'depth' else ''}"


def _of_water(selection: _Selection, figure: str, variable: str | None) -> Chart:
    """A figure of the terms of the balance."""
    if not selection.is_readable:
        raise InputError(f"the figure '{figure}' is always in mm; 'fan' draws a series in the stored units")
    if "time" in selection.request.where:
        raise InputError(f"the figure '{figure}' is of a stretch of time, so select a period and not one time")
    if figure in _FLOWS:
        return _FLOWS[figure](selection.results, variable)
    if variable is not None:
        raise InputError(f"the figure 'balance' shows every term, so it takes no variable such as '{variable}'")
    own = selection.lengths.isel(dict.fromkeys(selection.lengths.dims, 0) | selection.scenario, missing_dims="ignore")
    unit = readable.total_unit(float(own), among=conversion.extremes_of(selection.lengths))
    remark = readable.part_year_remark(float(own)) if unit.is_yearly else ""
    from_series = selection.request.period is not None
    if not from_series and days_spanned(first_scenario(selection.results)[0]) < _MOST_OF_THE_RUN * float(own):
        remark = join_sentences("Of the whole run, though its times were cut; period= selects a part of it.", remark)
    return water.balance(selection.results, unit, from_series=from_series, remark=remark)


def _of_series(selection: _Selection, figure: str, variable: str | None) -> Lines:
    """A figure of a variable over time or down the column."""
    results = selection.results
    if figure == "original":
        if "time" in selection.request.where or selection.request.period is not None:
            raise InputError("the figure 'original' runs over the whole time, so no time or period can be selected")
        chart = original_chart(results, variable)
        name = variable or drawable_variables(results)[0]
    else:
        along = "time" if figure == "fan" else "depth"
        name = chosen_variable(figure, variable, [own for own, dims in variables_of(results).items() if along in dims])
        chart = _SERIES[figure](results, name)
    return conversion.converted_series(chart, results, name, selection.days) if selection.is_readable else chart


def _of_columns(selection: _Selection, figure: str, variable: str | None) -> Chart:
    """A figure of a variable that has one value for each column."""
    name = chosen_variable(figure, variable, _drawable(selection.sweep, figure, variable))
    if name in GROUPS:
        return maps.class_map(selection.sweep, name)
    results, scenario, lengths = selection.sweep, selection.scenario, selection.lengths
    if selection.request.period is not None:
        results = narrowing.with_total_of_period(results, name, mean_will_do=figure == "map")
    if selection.is_readable:
        results = conversion.converted(results, name, lengths)
        if shown_variable(results, name).is_amount and selection.request.period is not None:
            selection.remarks.append(readable.part_year_remark(selection.days))
        shortest, longest = conversion.extremes_of(lengths)
        is_sum = shown_variable(results, name).is_amount and not readable.total_unit(shortest).is_yearly
        if is_sum and shortest < _MOST_OF_THE_RUN * longest:
            spans = " to ".join(map(readable.format_duration, (shortest, longest)))
            selection.remarks.append(f"The scenarios last from {spans}, and each total is that of its own run.")
    if figure in _DIFFERENCES:
        return _DIFFERENCES[figure](results, name, selection.request.baseline, scenario)
    if figure in _MAPS:
        return _MAPS[figure](results, name, scenario)
    if figure == "convergence":  # it was released with the columns along x
        return spread.convergence(results.isel(scenario), name, by_members=selection.is_readable)
    return _OF_COLUMNS[figure](results.isel(scenario), name)


def _drawable(results: xr.Dataset, figure: str, variable: str | None) -> list[str]:
    """The variables with one value for each column of which a figure can be drawn, most wanted first."""
    inner_dims = variables_of(results)
    if variable is not None and inner_dims.get(variable):
        unselected = " and ".join(sorted(inner_dims[variable]))
        total = f", or draw total_{variable}" if f"total_{variable}" in inner_dims else ""
        raise InputError(f"a {figure} needs one value per column: select {unselected} too{total}")
    drawable = [name for name, dims in inner_dims.items() if not dims]
    if figure not in _MAPS:  # only a map can do with stored statistics in place of the members
        drawable = [name for name in drawable if name in results]
    if figure == "map":
        drawable += [name for name in GROUPS if name in results.coords]
    if figure == "sensitivity":
        drawable = [name for name in drawable if name not in varied_parameters(results)]
    return drawable
