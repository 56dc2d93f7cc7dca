"""Put an ensemble's figures into the units that a person reads (see `soilens.display.readable`)."""

from dataclasses import replace

import numpy as np
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.periods import days_of
from soilens.clock import days_since
from soilens.column.solution import Status
from soilens.display import readable
from soilens.report.charts import Curve, Lines
from soilens.report.selection import shown_variable


def run_lengths(results: xr.Dataset) -> xr.DataArray:
    """The days that each scenario lasts, along the sweep's axes if they may differ. They are NaN in steady flow."""
    axes = axes_of(results)
    has_own_times = "elapsed" in results.coords and "time" in results.dims
    lengths = results.elapsed.max("time").reset_coords(drop=True) if has_own_times else xr.DataArray(np.nan)
    # The totals are those of the whole run, though a user may have cut the times short.
    if axes and "time_reached" in results and (has_own_times or "time" not in results.dims):
        reached = results.time_reached.where(results.status == Status.SOLVED)
        longest = reached.max([dim for dim in reached.dims if dim not in axes]).reset_coords(drop=True)
        return longest.compute().fillna(lengths)
    if axes and has_own_times:
        return lengths
    return xr.DataArray(days_of(results.isel(dict.fromkeys(axes, 0))))


def extremes_of(lengths: xr.DataArray) -> list[float]:
    """The shortest and the longest of the `run_lengths`, which settle the unit that all scenarios share."""
    return [float(np.fmin.reduce(lengths.values, axis=None)), float(np.fmax.reduce(lengths.values, axis=None))]


def converted(results: xr.Dataset, name: str, lengths: xr.DataArray) -> xr.Dataset:
    """The results with a variable that has one value for each column, or its stored statistics, in readable units."""
    variable = shown_variable(results, name)
    among = extremes_of(lengths)

    def unit_in(days: float) -> readable.Unit:
        return readable.unit_of(name, variable.units, days, among=among, is_parameter=variable.is_parameter)

    factors = lengths.copy(data=np.reshape([unit_in(days).factor for days in lengths.values.flat], lengths.shape))
    arrays = {}
    for key in (name,) if name in results else (f"{name}_mean", f"{name}_sd"):
        if key in results:
            attrs = results[key].attrs | {"units": unit_in(among[-1]).words}
            arrays[key] = (results[key] * factors.variable).drop_attrs(deep=False).assign_attrs(attrs)
    return results.assign(arrays)


def converted_series(chart: Lines, results: xr.Dataset, name: str, days: float) -> Lines:
    """A chart of a variable over time or depth in readable units. A series is too large to convert as a whole."""
    variable = shown_variable(results, name)
    unit = readable.unit_of(name, variable.units, days, is_parameter=variable.is_parameter)
    curves = [_scaled(curve, unit.factor) for curve in chart.curves]
    chart = replace(chart, curves=curves, y_label=replace(variable, units=unit.words).axis_label)
    if chart.profile or not curves:
        return chart
    time = readable.time_unit(days)
    start = curves[0].x[0]
    if not isinstance(start, np.datetime64):
        curves = [replace(curve, x=time.factor * curve.x.astype(float)) for curve in curves]
        return replace(chart, curves=curves, x_label=f"{time.words} since the start")
    if readable.is_storm(days):
        curves = [replace(curve, x=time.factor * days_since(start, curve.x)) for curve in curves]
        moment = np.datetime_as_string(start, "m").replace("T", " ")
        return replace(chart, curves=curves, x_label=f"{time.words} since {moment}")
    return chart


def _scaled(curve: Curve, factor: float) -> Curve:
    return replace(curve, y=factor * curve.y, bands=[(factor * low, factor * high) for low, high in curve.bands])
