"""What every analysis of an ensemble needs: its columns' weights, their groups, and a count of those that failed."""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from soilens.arrays import Index
from soilens.column.solution import Status
from soilens.errors import InputError, suggest

By: TypeAlias = Literal["watershed", "class", "land_use", "site"]
"""Which columns make a group: all of them, those of a class or of a land use, or the members of a site."""
Reducer: TypeAlias = Callable[[xr.Dataset, list[str]], xr.Dataset]
"""A statistic: it takes a group's results and the names of the dimensions to pool."""
_LABELS = {"class": ("site_class", "classes"), "land_use": ("site_land_use", "land uses")}
_TIES_SITES = re.compile(r'[".](field|shared)":|"richards_?3d"')  # in a study as JSON


def is_ensemble(results: xr.Dataset) -> bool:
    """Whether a dataset still has the status and the members of an ensemble."""
    return "status" in results and "member" in results.dims


def is_parameter(attrs: Mapping[str, object]) -> bool:
    """Whether the stored array with these attributes is one of the study's numbers, and not a result."""
    return "study_key" in attrs


def has_independent_sites(results: xr.Dataset) -> bool:
    """Whether the store's record shows that each site of a member was drawn and solved on its own.

    A random field, a shared draw, an ensemble of weather, lateral flow and a posterior all tie the sites together.
    """
    if "weather_member" in json.loads(results.attrs.get("arrays", "[]")) or "weather_member" in results:
        return False
    if "study" not in results.attrs or _TIES_SITES.search(results.attrs["study"]):
        return False
    return not any("posterior" in name for name in json.loads(results.attrs.get("input_checksums", "{}")))


def axes_of(results: xr.Dataset) -> list[str]:
    """The names of the sweep's axes, of which there may be none."""
    return [str(dim) for dim in results.status.dims if dim not in ("member", "site")]


def grouping_of(results: xr.Dataset, by: By) -> str | None:
    """The coordinate that names each site's group. The watershed and single sites need none."""
    if by not in get_args(By):
        raise InputError(f"by cannot be '{by}'. {suggest(str(by), get_args(By))}")
    if by not in _LABELS:
        return None
    label, groups = _LABELS[by]
    if label not in results.coords:
        raise InputError(f"these results have no {groups}")
    return label


def class_numbers(results: xr.Dataset) -> Index:
    """The number of each site's class, or where there are land uses, of its pair of class and land use.

    Results without sites have one site, and those with neither have one class.
    """
    numbers = np.zeros(results.sizes.get("site", 1), np.int64)
    for label, _ in _LABELS.values():
        if label in results.coords and "site" in results.dims:
            names, name_of = np.unique(results[label].values.astype(object), return_inverse=True)
            numbers = np.unique(numbers * len(names) + name_of, return_inverse=True)[1]
    return numbers


def per_column(results: xr.Dataset, variable: str) -> xr.DataArray:
    """A variable's values for each column, with NaN wherever the column is not solved."""
    if variable not in results.data_vars or "member" not in results[variable].dims:
        held = [str(name) for name, array in results.data_vars.items() if "member" in array.dims]
        raise InputError(f"the results have no '{variable}' for each member. {suggest(variable, held)}")
    return results[variable].where(results.status == Status.SOLVED)


def weights_of(results: xr.Dataset) -> xr.DataArray:
    """The weight of a column at each site: its area over its solved members, so that failures do not shrink a site."""
    solved = (results.status == Status.SOLVED).sum("member").compute()
    return results.get("area", 1.0) / solved.clip(min=1)


def reduce_by(results: xr.Dataset, by: By, reducer: Reducer) -> xr.Dataset:
    """Apply a statistic to each group of columns, and add the counts ``solved``, ``failed`` and ``not_run``."""
    if not is_ensemble(results):
        raise InputError("this needs an ensemble with its status and member dimension, as soilens.open gives it")
    # With these, an export of the statistic can tell the study's inputs from other files.
    record = {key: results.attrs[key] for key in ("input_checksums",) if key in results.attrs}
    if label := grouping_of(results, by):
        return _reduce_each_group(results, label, reducer).assign_attrs(record)
    pooled = ["member", "site"] if by == "watershed" and "site" in results.dims else ["member"]
    return (
        reducer(results, pooled)
        .assign_attrs(record)
        .assign(
            solved=(results.status == Status.SOLVED).sum(pooled),
            failed=(results.status > Status.SOLVED).sum(pooled),
            not_run=(results.status == Status.NOT_RUN).sum(pooled),
        )
    )


def _reduce_each_group(results: xr.Dataset, label: str, reducer: Reducer) -> xr.Dataset:
    """Treat each class or land use as a watershed of its own, in the order in which the sites first name them."""
    group_of_site = results[label].values.astype(object)
    names = list(dict.fromkeys(group_of_site))
    groups = [results.isel(site=np.flatnonzero(group_of_site == name)) for name in names]
    reduced = [reduce_by(group, "watershed", reducer) for group in groups]
    return xr.concat(reduced, xr.DataArray(names, dims=label, name=label))


def slabs(shape: Sequence[int], cells: int) -> Iterator[tuple[slice, ...]]:
    """Cut an array into pieces ("slabs") of at most this many cells and at least one, in C order."""
    cuts: list[list[slice]] = []
    for size in reversed(shape):
        step = max(min(size, cells), 1)
        cuts.insert(0, [slice(at, at + step) for at in range(0, size, step)])
        cells //= max(size, 1)
    return itertools.product(*cuts)
