"""What every analysis of an ensemble needs: its columns' weights, their groups, and a count of those that failed."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from soilens.column.solution import Status
from soilens.errors import InputError, suggest

By: TypeAlias = Literal["watershed", "class", "site"]
Reducer: TypeAlias = Callable[[xr.Dataset, list[str]], xr.Dataset]


def per_column(results: xr.Dataset, variable: str) -> xr.DataArray:
    """A variable, NaN wherever the column is not solved."""
    if variable not in results.data_vars or "member" not in results[variable].dims:
        held = [str(name) for name, array in results.data_vars.items() if "member" in array.dims]
        raise InputError(f"the results have no '{variable}' for each member. {suggest(variable, held)}")
    return results[variable].where(results.status == Status.SOLVED)


def weights_of(results: xr.Dataset) -> xr.DataArray:
    """Each site's area, shared among its solved members, so that failures do not shrink a site."""
    solved = (results.status == Status.SOLVED).sum("member").compute()
    return results.get("area", 1.0) / solved.clip(min=1)


def reduce_by(results: xr.Dataset, by: By, reducer: Reducer) -> xr.Dataset:
    """Apply ``reducer(results, dimensions to pool)`` to each group, and add how many columns it stands on."""
    if "status" not in results or "member" not in results.dims:
        raise InputError("this needs an ensemble with its status and member dimension, as soilens.open gives it")
    if by not in ("watershed", "class", "site"):
        raise InputError(f"by cannot be '{by}'. {suggest(by, ('watershed', 'class', 'site'))}")
    if by == "class":
        if "site_class" not in results.coords:
            raise InputError("these results have no classes")
        labels = results.site_class.values.astype(object)
        names = list(dict.fromkeys(labels))
        groups = [reduce_by(results.isel(site=np.flatnonzero(labels == name)), "watershed", reducer) for name in names]
        return xr.concat(groups, xr.DataArray(names, dims="site_class", name="site_class"))
    pooled = ["member", "site"] if by == "watershed" and "site" in results.dims else ["member"]
    return reducer(results, pooled).assign(
        solved=(results.status == Status.SOLVED).sum(pooled),
        failed=(results.status > Status.SOLVED).sum(pooled),
        not_run=(results.status == Status.NOT_RUN).sum(pooled),
    )


def slabs(shape: Sequence[int], cells: int) -> Iterator[tuple[slice, ...]]:
    """Cut an array into pieces, in C order, of at most this many cells and at least one."""
    cuts: list[list[slice]] = []
    for size in reversed(shape):
        step = max(min(size, cells), 1)
        cuts.insert(0, [slice(at, at + step) for at in range(0, size, step)])
        cells //= max(size, 1)
    return itertools.product(*cuts)
