"""The figures of an ensemble. Each takes its dataset, in which any sweep axes may be left, and a variable."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import per_column, weights_of
from soilens.analysis.influence import sensitivity, varied_parameters
from soilens.analysis.statistics import quantiles, statistics
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.report import reductions
from soilens.report.charts import (
    Chart,
    Curve,
    Lines,
    Map,
    Ranges,
    axis_label,
    is_depth,
    joined,
    label_of,
    title_of,
    units_of,
)
from soilens.report.selection import attrs_of, axes_of, by_site, sample_of, scenarios_of

MAP_SIDE = 500
_OVERLAID, _ROWS, _TIMES = 6, 24, 1000
_SAMPLE_VALUES, _SAMPLE_COLUMNS = 4_000_000, 100_000


def fan(results: xr.Dataset, variable: str) -> Lines:
    """Over time, at the first depth unless one has been selected."""
    return _along(results, variable, "time")


def profile(results: xr.Dataset, variable: str) -> Lines:
    """Down the column, at the end unless a time has been selected."""
    return _along(results, variable, "depth")


def histogram(results: xr.Dataset, variable: str) -> Lines:
    scenarios, remark = scenarios_of(results, _OVERLAID)
    groups = {}
    for label, scenario in scenarios.items():
        values = by_site(per_column(scenario, variable))
        groups[label] = values.ravel(), np.tile(weights_of(scenario).values, len(values))
    note = joined("Weighted by area." * ("site" in results.dims), remark)
    return reductions.histogram(variable, results[variable].attrs, groups, note)


def convergence(results: xr.Dataset, variable: str) -> Lines:
    scenario, remark = _first_scenario(results)
    running = reductions.RunningMean()
    running.add(0, by_site(per_column(scenario, variable)), np.atleast_1d(weights_of(scenario).values))
    return running.chart(variable, results[variable].attrs, remark)


def influence(results: xr.Dataset, variable: str) -> Ranges:
    scenario, remark = _first_scenario(results)
    sample, sampled = sample_of(scenario, _SAMPLE_COLUMNS)
    found = sensitivity(sample[["status", variable, *varied_parameters(sample)]].compute(), variable)
    found = found.dropna("input").sortby("first_order", ascending=False).isel(input=slice(12))
    signs = np.where(found.rank_correlation < 0, "−", "+")
    return Ranges(
        title=f"{title_of(variable, results[variable].attrs)}: what matters most",
        note=joined("The share that each parameter explains alone; + raises the result.", remark, sampled),
        x_label="share of the variance (%)",
        labels=[f"{name} ({sign})" for name, sign in zip(found.input.values, signs, strict=True)],
        values=100 * found.first_order.values,
    )


def classes(results: xr.Dataset, variable: str) -> Ranges:
    if "site" not in results.dims:
        raise InputError("comparing classes needs results with several sites")
    scenario, remark = _first_scenario(results)
    mean, low, high = _spread(scenario, variable, "class")
    shown, attrs = slice(_ROWS), results[variable].attrs
    more = f"The first {_ROWS} of {mean.size} classes." * (mean.size > _ROWS)
    return Ranges(
        title=f"{title_of(variable, attrs)} by class",
        note=joined(_SPREAD_NOTE, remark, more),
        x_label=axis_label(variable, attrs),
        labels=list(map(str, mean.site_class.values[shown])),
        values=mean.values[shown],
        low=low.values[shown],
        high=high.values[shown],
    )


def sweep(results: xr.Dataset, variable: str) -> Lines | Ranges:
    """Against the longest numeric axis, or else a row for each scenario."""
    if not axes_of(results):
        raise InputError("these results have no sweep")
    attrs = results[variable].attrs
    title = f"{title_of(variable, attrs)} across the sweep"
    mean, low, high = _spread(results, variable, "watershed")
    spread = xr.Dataset({"mean": mean, "low": low, "high": high})
    note = _SPREAD_NOTE * bool((high > low).any())
    numeric = [axis for axis in axes_of(results) if results[axis].dtype.kind in "fiu" and results.sizes[axis] > 1]
    if not numeric:
        rows, remark = scenarios_of(spread, _ROWS, axes_of(results))
        table = np.array([[row["mean"], row.low, row.high] for row in rows.values()], float).T
        described: dict[str, Any] = {"title": title, "note": joined(note, remark), "labels": list(rows)}
        return Ranges(**described, x_label=axis_label(variable, attrs), values=table[0], low=table[1], high=table[2])
    axis = max(numeric, key=lambda name: results.sizes[name])
    lines, remark = scenarios_of(spread.sortby(axis), _OVERLAID, [a for a in axes_of(results) if a != axis])
    x = np.sort(results[axis].values).astype(float)
    return Lines(
        title=title,
        note=joined(note, remark),
        x_label=f"{axis} ({units_of(results[axis].attrs)})".removesuffix(" ()"),
        y_label=axis_label(variable, attrs),
        curves=[
            Curve(x, line["mean"].values, ((line.low.values, line.high.values),), label, "marked")
            for label, line in lines.items()
        ],
        log_x=bool(0 < x[0] <= x[-1] / 50),
        downward=is_depth(attrs),
    )


def mean_map(results: xr.Dataset, variable: str) -> Map:
    """``site_class`` shows the classes."""
    if variable != "site_class":
        return _map(results, variable, "mean")
    cells = cells_of(results)
    codes, names = pd.factorize(results.site_class.values.astype(object))
    counts = np.array([cells.sums(codes == code) for code in range(len(names))])
    values = np.where(cells.inside, counts.argmax(axis=0), np.nan)
    return Map(title="Classes", label="", places=cells.places, values=values, inside=cells.inside, classes=list(names))


def sd_map(results: xr.Dataset, variable: str) -> Map:
    return _map(results, variable, "sd")


def cells_of(results: xr.Dataset) -> reductions.MapCells:
    if not is_placed(results):
        raise InputError("a map needs sites with x and y: a [grid], [maps], or [sites] with coordinates")
    return reductions.MapCells(
        results["x"].values, results["y"].values, results["x"].attrs, results["y"].attrs, MAP_SIDE
    )


def is_placed(results: xr.Dataset) -> bool:
    return "site" in results.dims and "x" in results.coords and "y" in results.coords


FIGURES: dict[str, Callable[[xr.Dataset, str], Chart]] = {
    "fan": fan,
    "profile": profile,
    "histogram": histogram,
    "convergence": convergence,
    "sensitivity": influence,
    "classes": classes,
    "sweep": sweep,
    "map": mean_map,
    "sd_map": sd_map,
}
_SPREAD_NOTE = "Mean, with the middle 90% of columns."


def _along(results: xr.Dataset, variable: str, dim: str) -> Lines:
    stored = variable if variable in results else f"{variable}_mean"
    attrs, dims = attrs_of(results, variable), results[stored].dims
    shown = reductions.spaced(results.sizes[dim], _TIMES)
    scenarios, remark = scenarios_of(results.isel({dim: shown}), _OVERLAID)
    title = title_of(variable, attrs) + " at the end" * (dim == "depth" and "time" in dims)
    if dim == "time" and "depth" in dims:
        title += f" at {label_of(results.depth.values[0])} cm"
    curves, sampled = [], ""
    for label, scenario in scenarios.items():
        times: Any = scenario.get("elapsed", scenario.get("time"))
        if dim == "depth" and "time" in dims:
            scenario = scenario.isel(time=int(times.notnull().sum()) - 1)
        elif dim == "time" and "depth" in dims:
            scenario = scenario.isel(depth=0)
        x = (times if dim == "time" else scenario.depth).values
        if stored == variable:
            sample, sampled = sample_of(scenario, _SAMPLE_VALUES // (len(shown) * len(scenarios)))
            values = by_site(per_column(sample, variable), dim)
            curve = reductions.fan(x, values.reshape(-1, len(x)), np.tile(weights_of(sample).values, len(values)))
        else:
            curve, sampled = _envelope(scenario, variable, dim, x)
        curves.append(Curve(x, curve.y, curve.bands if len(scenarios) == 1 else curve.bands[:1], label))
    note = reductions.FAN_NOTE if stored == variable else reductions.ENVELOPE_NOTE
    if len(curves) > 1:
        note = "Median, with the middle 90% of columns." if stored == variable else "Mean, with the extremes."
    return Lines(
        title=title,
        note=joined(note * any(curve.bands for curve in curves), remark, sampled, reductions.thinning_note(shown)),
        x_label="depth (cm)" if dim == "depth" else "" if x.dtype.kind == "M" else "time (d)",
        y_label=axis_label(variable, attrs),
        curves=[curve for curve in curves if np.isfinite(curve.y).any()],
        profile=dim == "depth",
        downward=dim == "depth" or is_depth(attrs),
    )


def _envelope(scenario: xr.Dataset, variable: str, dim: str, x: Any) -> tuple[Curve, str]:
    """From a store that keeps only statistics over members."""
    sites, remark = scenario.sizes.get("site", 1), ""
    if sites * len(x) > _SAMPLE_VALUES:
        scenario = scenario.isel(site=reductions.scattered(sites, _SAMPLE_VALUES // len(x)))
        remark = f"From a sample of {scenario.sizes['site']:,} of {sites:,} sites."
    mean, sd, low, high = (
        scenario[f"{variable}_{kind}"].transpose(..., dim).values.reshape(-1, len(x))
        for kind in ("mean", "sd", "min", "max")
    )
    areas = np.reshape(np.asarray(scenario.get("area", 1.0)), (-1, 1))
    return reductions.envelope(x, np.stack([mean, sd**2, low, high], axis=-1), areas), remark


def _map(results: xr.Dataset, variable: str, kind: str) -> Map:
    cells, attrs = cells_of(results), attrs_of(results, variable)
    scenario, remark = _first_scenario(results)
    values = statistics(scenario, variable, "site")[kind] if variable in results else scenario[f"{variable}_{kind}"]
    members = f"{'Mean' if kind == 'mean' else 'Standard deviation'} of each site's members."
    waiting = "Grey cells have no solved member." * bool((scenario.status != Status.SOLVED).all("member").any())
    return Map(
        title=f"{title_of(variable, attrs)}: {'map' if kind == 'mean' else 'map of the spread'}",
        note=joined(members * (results.sizes["member"] > 1), waiting, remark, cells.remark),
        label=axis_label(variable, attrs),
        places=cells.places,
        values=cells.means(values.values),
        inside=cells.inside,
    )


def _spread(results: xr.Dataset, variable: str, by: Any) -> tuple[xr.DataArray, ...]:
    loaded = results[["status", variable]].compute()
    low, high = quantiles(loaded, variable, (0.05, 0.95), by).value.transpose("quantile", ...).drop_vars("quantile")
    return statistics(loaded, variable, by)["mean"], low, high


def _first_scenario(results: xr.Dataset) -> tuple[xr.Dataset, str]:
    ((label, scenario),) = scenarios_of(results, 1)[0].items()
    return scenario, f"For {label}." * (math.prod(results.sizes[axis] for axis in axes_of(results)) > 1)
