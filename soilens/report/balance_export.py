"""A water balance in the shape that each format of an export needs."""

import warnings

import xarray as xr

from soilens.analysis.area_notes import few_members_note
from soilens.analysis.columns import By
from soilens.analysis.maps import on_grid
from soilens.errors import InputError, InputWarning, suggest
from soilens.workflows.balance import RANGE_ENDINGS, Per, water_balance

_DECIMALS = 6  # of a millimetre, in a table
_COUNTS = ("solved", "failed", "not_run", "area_solved")


def balance_to_write(
    results: xr.Dataset | xr.DataTree, suffix: str, per: Per | None, by: By | None, names: list[str]
) -> xr.Dataset:
    """The balance for a file with this ending, with only the named terms if there are any.

    A GeoTIFF is by site, and anything else is of the watershed, unless ``by`` says otherwise.
    """
    is_raster = suffix in (".tif", ".tiff")
    if is_raster and by not in (None, "site"):
        raise InputError(f"a GeoTIFF is a map, and so is by site; write the balance by {by} to a .csv or .nc file")
    balance = water_balance(results, per or "run", by or ("site" if is_raster else "watershed"))
    if names:
        balance = balance[_with_ranges(balance, names)]
    if suffix == ".nc":
        return _for_netcdf(balance)
    has_ranges = any(str(name).endswith(tuple(RANGE_ENDINGS)) for name in balance.data_vars)
    if has_ranges and (note := few_members_note(results.sizes["member"])):  # only NetCDF has a place for the notes
        warnings.warn(note, InputWarning, stacklevel=3)
    if "period" in balance.dims:
        balance = _by_label(balance, mark_parts=is_raster)
    if is_raster:
        return balance.drop_vars(["solved", "not_run", "area_solved"])
    # A table has no place for units but its headings.
    in_mm = [name for name, array in balance.items() if array.attrs.get("units") == "mm"]
    rounded = balance.assign({name: balance[name].round(_DECIMALS) + 0.0 for name in in_mm})  # with no -0.0
    return rounded.rename({name: f"{name}_mm" for name in in_mm})


def _with_ranges(balance: xr.Dataset, names: list[str]) -> list[str]:
    """The named terms, each with its range, and the counts of columns. A total's name stands for its term."""
    chosen = []
    for name in names:
        term = name.removeprefix("total_")
        if term not in balance.data_vars:
            raise InputError(f"the balance has no '{name}'. {suggest(name, map(str, balance.data_vars))}")
        chosen += [term, *(term + ending for ending in RANGE_ENDINGS if term + ending in balance)]
    return list(dict.fromkeys([*chosen, *_COUNTS]))


def _by_label(balance: xr.Dataset, mark_parts: bool) -> xr.Dataset:
    """The balance with each period's name in place of its first day, and with a mark on partial ones if wanted."""
    is_complete = balance.complete.all([dim for dim in balance.complete.dims if dim != "period"]).values
    labels = [
        f"{label} (part)" if mark_parts and not whole else label
        for label, whole in zip(balance.label.values, is_complete, strict=True)
    ]
    return balance.drop_vars("label").assign_coords(period=labels)


def _for_netcdf(balance: xr.Dataset) -> xr.Dataset:
    """The balance with its periods marked as CF's time axis, so that a GIS takes them for bands."""
    if "period" not in balance.dims:
        return balance
    period = balance.period.assign_attrs(axis="T", standard_name="time", long_name="first day of the period")
    return balance.assign_coords(period=period) if on_grid(balance) else balance
