"""Look at a posterior in one cell, and hold it against measured values or against another inversion."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from soilens.errors import InputError
from soilens.inversion.places import by_position, nowhere
from soilens.inversion.priors import read_measured
from soilens.inversion.summary import array_at, open_posterior
from soilens.schema.table import explain
from soilens.study.sampler import MeasuredTable
from soilens.study.sites import Sites, Spacing

_DRAWS = ("chain", "draw")
_SHARES = ("error_before", "error_after", "covered", "differ")


@dataclass(frozen=True)
class Comparison:
    """``table`` has a row for each parameter, and ``sites`` the numbers behind it, by parameter."""

    table: pd.DataFrame
    sites: dict[str, xr.Dataset]
    legend: str

    def __str__(self) -> str:
        formats = {name: ("{:.1%}" if name in _SHARES else "{:.4g}").format for name in self.table.columns}
        text = self.table.to_string(formatters=formats, na_rep="-", index_names=self.table.index.nlevels > 1)
        return f"{text}\n\n{self.legend}"


def cell(results: Any, x: float, y: float) -> xr.Dataset:
    """The finished draws of an inversion's parameters at the site that this point (m) belongs to."""
    posterior = open_posterior(results)["posterior"].to_dataset()
    sites = _sites(posterior)
    if sites.x is None:
        raise InputError("the inversion has no sites with x and y")
    if not np.isfinite([x, y]).all() or (site := by_position(np.array([x]), np.array([y]), sites)[0]) < 0:
        raise InputError(nowhere(x, y, sites))
    return posterior.isel(site=site).load()


def compare(results: Any, other: Any, **keys: Any) -> Comparison:
    """Compare an inversion with a second one, or with a table of measured or true values.

    A table has ``x`` and ``y`` (or ``site``), and columns named like the parameters (``soil_k_s``) or, where that is
    clear, like their keys (``k_s``). ``keys`` are those of ``sampler.priors.NAME.measured``, such as ``unit``.
    """
    tree = open_posterior(results)
    is_store = isinstance(other, str | Path) and ("://" in str(other) or Path(other).is_dir())
    if not (is_store or isinstance(other, xr.DataTree)):
        return _with_measured(tree, other, keys)
    if keys:
        raise InputError(f"{next(iter(keys))} applies to a table of values, and not to a second inversion")
    return _with_inversion(tree["posterior"].to_dataset(), open_posterior(other)["posterior"].to_dataset())


def _sites(posterior: xr.Dataset) -> Sites:
    names = posterior["site_name"].values.astype(str) if "site_name" in posterior.coords else None
    area = np.ones(posterior.sizes.get("site", 1))
    if "x" not in posterior.coords:
        return Sites(area, names=names)
    x, y, lattice = posterior["x"], posterior["y"], None
    if "grid_step" in x.attrs:
        along_x, along_y = (Spacing(*(a.attrs[f"grid_{key}"] for key in ("first", "step", "cells"))) for a in (x, y))
        lattice = along_x, along_y
    return Sites(area, x=x.values, y=y.values, lattice=lattice, crs=x.attrs.get("crs_wkt"), names=names)


def _with_measured(tree: xr.DataTree, source: Any, keys: dict[str, Any]) -> Comparison:
    try:
        table = MeasuredTable.model_validate({"file": source, **keys})
    except ValidationError as error:
        raise InputError(explain(error)) from None
    posterior, sheet, rows, points = tree["posterior"].to_dataset(), table.read(), {}, {}
    key_of = {str(name): a.attrs["study_key"].split(".")[-1] for name, a in posterior.items() if "study_key" in a.attrs}
    alone = [name for name, key in key_of.items() if list(key_of.values()).count(key) == 1]
    names = [name for name, key in key_of.items() if name in sheet or (name in alone and key in sheet)]
    if table.column:
        names = list(key_of) if len(key_of) == 1 else []
    if not names:
        raise InputError(f"{sheet.name} needs a column named like one of the parameters: {', '.join(key_of)}")
    for name in names:
        draws, prior = posterior[name], array_at(tree, f"constant_data/{name}_prior").sel(quantile=0.5, drop=True)
        site, values, _ = read_measured(table, name, key_of[name], draws.attrs["units"], _sites(posterior))
        at = {"site": xr.DataArray(site, dims="point")} if "site" in draws.dims else {}
        low, median, high = (
            draws.load().isel(at).quantile([0.05, 0.5, 0.95], _DRAWS, skipna=False).drop_vars("quantile")
        )
        point = xr.Dataset({"measured": ("point", values), "prior": prior.isel(at), "q05": low, "q95": high})
        points[name] = point = point.assign(median=median).assign_attrs(units=draws.attrs["units"])
        measured = point["measured"]
        rows[name] = xr.Dataset(
            {
                "count": values.size,
                "error_before": abs(point["prior"] / measured - 1).mean("point"),
                "error_after": abs(median / measured - 1).mean("point"),
                "correlation": _correlation(_scaled(median, draws), _scaled(measured, draws), "point"),
                "covered": ((low <= measured) & (measured <= high)).mean("point"),
            }
        )
    legend = (
        "Errors are the mean of |median / measured - 1|, for the prior and the posterior. "
        "Covered: measured values within the 90% interval."
    )
    return Comparison(_table(rows), points, legend)


def _with_inversion(first: xr.Dataset, second: xr.Dataset) -> Comparison:
    if first.sizes.get("site") != second.sizes.get("site") or not _sites(first).same_places(_sites(second)):
        raise InputError("the two inversions have different sites")
    rows, sites = {}, {}
    for name in (str(name) for name in first.data_vars if name in second):
        pair = [_scaled(posterior[name].load(), first[name]) for posterior in (first, second)]
        pair = [a if "site" in a.dims else a.expand_dims("site") for a in pair]
        (mean, other_mean), (sd, other_sd) = (xr.broadcast(*(f(a) for a in pair)) for f in (_mean, _sd))
        apart = abs(other_mean - mean) / np.hypot(sd, other_sd)
        sites[name] = xr.Dataset({"mean": mean, "other_mean": other_mean, "sd": sd, "other_sd": other_sd})
        rows[name] = xr.Dataset(
            {
                "shift": (other_mean - mean).mean("site"),
                "sd_ratio": other_sd.mean("site") / sd.mean("site"),
                "mean_correlation": _correlation(mean, other_mean, "site"),
                "sd_correlation": _correlation(sd, other_sd, "site"),
                "differ": (apart > 1.645).mean("site"),
            }
        )
    if not rows:
        raise InputError("the two inversions have no parameter in common")
    legend = (
        "The second against the first, in logarithms where the prior is lognormal or loguniform. Correlations are over "
        "sites. Differ: sites whose means are more than 1.645 sd of their difference apart."
    )
    return Comparison(_table(rows), sites, legend)


def _mean(draws: xr.DataArray) -> xr.DataArray:
    return draws.mean(_DRAWS)


def _sd(draws: xr.DataArray) -> xr.DataArray:
    return draws.std(_DRAWS)


def _scaled(values: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(np.log, values.where(values > 0)) if like.attrs["scale"] == "log" else values


def _correlation(one: xr.DataArray, other: xr.DataArray, dim: str) -> xr.DataArray:
    """NaN where either does not vary."""
    spread = one.std(dim) * other.std(dim)
    return ((one - one.mean(dim)) * (other - other.mean(dim))).mean(dim) / spread.where(spread > 1e-20)


def _table(rows: dict[str, xr.Dataset]) -> pd.DataFrame:
    stacked = xr.concat([row.reset_coords(drop=True) for row in rows.values()], pd.Index(list(rows), name="variable"))
    return stacked.to_dataframe()
