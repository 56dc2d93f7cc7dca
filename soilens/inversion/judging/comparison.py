"""Look at a posterior in one cell, and hold it against measured values or against another inversion."""

import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from soilens.display.blocks import Block, Table
from soilens.display.cells import format_coordinate
from soilens.display.displayed import Displayed
from soilens.display.readable import MISSING, format_value
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.places import by_position, nowhere
from soilens.inversion.posterior import PosteriorSource, array_at, open_posterior
from soilens.inversion.priors import read_measured
from soilens.schema.table import explain
from soilens.study.sampler import MeasuredTable
from soilens.study.sites import Sites, Spacing

_DRAWS = ("chain", "draw")
_SHARES = ("error_before", "error_after", "covered", "differ")
_FAR_APART = 1.645  # sd: the bounds of a normal 90% interval


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """An inversion held against measured values or another inversion. Print it to read it.

    Attributes
    ----------
    table
        A row for each parameter.
    sites
        By parameter, the numbers behind its row, at each site or measured point.
    legend
        What the table's columns mean.
    """

    table: pd.DataFrame
    sites: dict[str, xr.Dataset]
    legend: str

    def _blocks(self) -> list[Block]:
        labels = self.table.index.to_frame().map(format_coordinate)
        cells = [[_cell(str(column), value) for value in values] for column, values in self.table.items()]
        header = ["", *labels.columns[1:], *(str(column).replace("_", " ") for column in self.table)]
        rows = list(zip(*(labels[level] for level in labels), *cells, strict=True))
        return [Table(header, rows, note=self.legend, labels=labels.shape[1])]


def cell(results: PosteriorSource, x: float, y: float) -> xr.Dataset:
    """The finished draws of an inversion's parameters at one point.

    Parameters
    ----------
    results
        An inversion's store, or what `soilens.open` gave for it.
    x, y
        The point (m). It belongs to the cell that it lies in, or to a scattered site within 1 m.

    Returns
    -------
    xarray.Dataset
        Each parameter by ``chain`` and ``draw``, in cm and days.

    Examples
    --------
    >>> soilens.cell("field.zarr", 200, 100).soil_k_s.median()
    """
    posterior = open_posterior(results)["posterior"].to_dataset()
    sites = _sites(posterior)
    if sites.x is None:
        raise InputError("the inversion has no sites with x and y")
    site = by_position(np.array([x]), np.array([y]), sites)[0] if np.isfinite([x, y]).all() else -1
    if site < 0:
        raise InputError(nowhere(x, y, sites))
    return posterior.isel(site=site).load()


def compare(results: PosteriorSource, other: "PosteriorSource | pd.DataFrame", **keys: Any) -> Comparison:
    """Compare an inversion with a second one, or with a table of measured or true values.

    Parameters
    ----------
    results
        An inversion's store, or what `soilens.open` gave for it.
    other
        A second inversion, or a file or DataFrame. A table has ``x`` and ``y`` (or ``site``), and columns named like
        the parameters (``soil_k_s``) or, where that is clear, like their keys (``k_s``).
    **keys
        For a table: those of ``sampler.priors.NAME.measured``, such as ``unit``.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> print(soilens.compare("field.zarr", "cores.csv", unit="m/s"))
    """
    tree = open_posterior(results)
    is_store = isinstance(other, str | Path) and ("://" in str(other) or Path(other).is_dir())
    if not (is_store or isinstance(other, xr.DataTree)):
        return _with_measured(tree, other, keys)
    if keys:
        raise InputError(f"{next(iter(keys))} applies to a table of values, and not to a second inversion")
    return _with_inversion(tree["posterior"].to_dataset(), open_posterior(other)["posterior"].to_dataset())


def _sites(posterior: xr.Dataset) -> Sites:
    """The sites of a posterior, from its coordinates. Their areas do not matter here."""
    names = np.array(posterior["site_name"].values.tolist()) if "site_name" in posterior.coords else None
    area = np.ones(posterior.sizes.get("site", 1))
    if "x" not in posterior.coords:
        return Sites(area, names=names)
    x, y = posterior["x"], posterior["y"]
    lattice = (_spacing(x), _spacing(y)) if "grid_step" in x.attrs else None
    return Sites(area, x=x.values, y=y.values, lattice=lattice, crs=x.attrs.get("crs_wkt"), names=names)


def _spacing(axis: xr.DataArray) -> Spacing:
    return Spacing(axis.attrs["grid_first"], axis.attrs["grid_step"], axis.attrs["grid_cells"])


def _with_measured(tree: xr.DataTree, source: object, keys: dict[str, Any]) -> Comparison:
    """The comparison of an inversion with a file or a DataFrame of values."""
    try:
        table = MeasuredTable.model_validate({"file": source, **keys})
    except ValidationError as error:
        raise InputError(explain(error)) from None
    posterior = tree["posterior"].to_dataset()
    rows = {}
    points = {}
    for name, key in _measured_parameters(posterior, table).items():
        draws = posterior[name]
        prior = array_at(tree, f"constant_data/{name}_prior").sel(quantile=0.5, drop=True)
        left_out: list[str] = []
        site, values, _ = read_measured(table, name, key, draws.attrs["units"], _sites(posterior), left_out)
        for note in left_out:
            warnings.warn(note, InputWarning, stacklevel=3)
        at = {"site": xr.DataArray(site, dims="point")} if "site" in draws.dims else {}
        quantiles = draws.load().isel(at).quantile([0.05, 0.5, 0.95], _DRAWS, skipna=False)
        low, median, high = quantiles.drop_vars("quantile")
        point = xr.Dataset(
            {"measured": ("point", values), "prior": prior.isel(at), "q05": low, "q95": high, "median": median},
            attrs={"units": draws.attrs["units"]},
        )
        points[name] = point
        is_inferred = median.notnull() & point["measured"].notnull()  # the class of a site may lack the parameter
        measured = point["measured"].where(is_inferred)
        rows[name] = xr.Dataset(
            {
                "count": is_inferred.sum("point"),
                "error_before": abs(point["prior"] / measured - 1).mean("point"),
                "error_after": abs(median / measured - 1).mean("point"),
                "correlation": _correlation(_scaled(median, draws), _scaled(measured, draws), "point"),
                "covered": ((low <= measured) & (measured <= high)).where(is_inferred).mean("point"),
            }
        )
    legend = (
        "Errors are the mean of |median / measured - 1|, for the prior and the posterior. "
        "Covered: measured values within the 90% interval."
    )
    return Comparison(_table(rows), points, legend)


def _measured_parameters(posterior: xr.Dataset, table: MeasuredTable) -> dict[str, str]:
    """The parameters that a table has values of, by name, each with the last part of its key, such as ``k_s``."""
    sheet = table.read()
    key_of = {str(name): a.attrs["study_key"].split(".")[-1] for name, a in posterior.items() if "study_key" in a.attrs}
    if table.column:  # which can stand for only one parameter
        found = key_of if len(key_of) == 1 else {}
    else:
        uses = Counter(key_of.values())
        found = {name: key for name, key in key_of.items() if name in sheet or (uses[key] == 1 and key in sheet)}
    if not found:
        raise InputError(f"{sheet.name} needs a column named like one of the parameters: {', '.join(key_of)}")
    return found


def _with_inversion(first: xr.Dataset, second: xr.Dataset) -> Comparison:
    """The comparison of two posteriors."""
    if first.sizes.get("site") != second.sizes.get("site") or not _sites(first).same_places(_sites(second)):
        raise InputError("the two inversions have different sites")
    rows = {}
    sites = {}
    for name in [str(name) for name in first.data_vars if name in second]:
        one = _by_site(_scaled(first[name].load(), first[name]))
        other = _by_site(_scaled(second[name].load(), first[name]))
        mean, other_mean = xr.broadcast(one.mean(_DRAWS), other.mean(_DRAWS))
        sd, other_sd = xr.broadcast(one.std(_DRAWS), other.std(_DRAWS))
        apart = abs(other_mean - mean) / np.hypot(sd, other_sd)
        sites[name] = xr.Dataset({"mean": mean, "other_mean": other_mean, "sd": sd, "other_sd": other_sd})
        rows[name] = xr.Dataset(
            {
                "shift": (other_mean - mean).mean("site"),
                "sd_ratio": other_sd.mean("site") / sd.mean("site"),
                "mean_correlation": _correlation(mean, other_mean, "site"),
                "sd_correlation": _correlation(sd, other_sd, "site"),
                "differ": (apart > _FAR_APART).where(mean.notnull() & other_mean.notnull()).mean("site"),
            }
        )
    if not rows:
        raise InputError("the two inversions have no parameter in common")
    legend = (
        "The second against the first, in logarithms where the prior is lognormal or loguniform. Correlations are over "
        f"sites. Differ: sites whose means are more than {_FAR_APART} sd of their difference apart."
    )
    return Comparison(_table(rows), sites, legend)


def _by_site(draws: xr.DataArray) -> xr.DataArray:
    return draws if "site" in draws.dims else draws.expand_dims("site")


def _scaled(values: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """The values, as logarithms if those suit the prior of the parameter ``like``."""
    return xr.apply_ufunc(np.log, values.where(values > 0)) if like.attrs["scale"] == "log" else values


def _correlation(one: xr.DataArray, other: xr.DataArray, dim: str) -> xr.DataArray:
    """Pearson's correlation along a dimension; NaN where either does not vary."""
    one, other = one.where(other.notnull()), other.where(one.notnull())
    spread = one.std(dim) * other.std(dim)
    return ((one - one.mean(dim)) * (other - other.mean(dim))).mean(dim) / spread.where(spread > 1e-20)


def _table(rows: dict[str, xr.Dataset]) -> pd.DataFrame:
    stacked = xr.concat([row.reset_coords(drop=True) for row in rows.values()], pd.Index(list(rows), name="variable"))
    return stacked.to_dataframe()


def _cell(column: str, value: float) -> str:
    """A number of `Comparison.table` as it is printed."""
    if np.isnan(value):
        return MISSING
    if column in _SHARES:
        return f"{value:.1%}"
    return f"{value:,.0f}" if column == "count" else format_value(value)
