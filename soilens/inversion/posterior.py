"""Open an inversion's results, and cut them to the draws that are finished."""

import itertools
from collections.abc import Iterator
from typing import Any, TypeAlias, cast

import numpy as np
import xarray as xr

from soilens.arrays import Index
from soilens.errors import InputError
from soilens.store import reading
from soilens.store.location import StoreSource

PosteriorSource: TypeAlias = "StoreSource | xr.DataTree | xr.Dataset"
"""An inversion's store, or what `soilens.open` gave for it."""
BEST_FIT = "best_fit"
"""The method whose draws come from a Gaussian approximation, and from no chain."""
_GROUPS_WITH_DRAWS = ("posterior", "sample_stats", "posterior_predictive", "log_likelihood", "sensors")


def open_posterior(results: PosteriorSource) -> xr.DataTree:
    """An inversion's results, cut to its `finished` draws, of which there must be some."""
    if isinstance(results, xr.DataTree | xr.Dataset):
        opened, name = results, "the results"
    else:
        opened, name = reading.open(results), str(results)
    if not isinstance(opened, xr.DataTree):
        raise InputError(f"{name} is an ensemble, and not an inversion")
    tree = finished(opened)
    if not tree["posterior"].sizes["draw"]:
        raise InputError(f"{name} has no finished draws yet; run its study to the end")
    return tree


def finished(tree: xr.DataTree) -> xr.DataTree:
    """The tree with only the first draws, which every chain has written."""
    status = array_at(tree, "sample_stats/status")
    written = (status == 1).all([dim for dim in status.dims if dim != "draw"]).values
    count = len(written) if written.all() else int(np.argmin(written))
    groups = {name: node.to_dataset() for name, node in tree.children.items()}
    for name in groups.keys() & _GROUPS_WITH_DRAWS:
        kept = int((groups[name].draw < count).sum())  # predictions may have only some of the draws
        groups[name] = groups[name].isel(draw=slice(kept))
    return xr.DataTree.from_dict({"/": tree.to_dataset(), **groups})


def sweep_axes(tree: xr.DataTree) -> list[str]:
    """The names of the axes of an inversion's sweep."""
    return [str(dim) for dim in array_at(tree, "sample_stats/status").dims[:-2]]


def scenarios_of(tree: xr.DataTree) -> Iterator[tuple[dict[str, Any], xr.DataTree]]:
    """Each scenario's labels along the sweep's axes, and its part of the tree. Without a sweep there is one."""
    axes = sweep_axes(tree)
    for labels in itertools.product(*(array_at(tree, f"sample_stats/{axis}").values.tolist() for axis in axes)):
        selection = dict(zip(axes, labels, strict=True))
        yield selection, tree.sel(selection) if axes else tree


def observed_name(tree: xr.DataTree) -> str:
    """The name of what was observed, such as ``theta``. Of several sets, it is the first one's."""
    observed = tree["observed_data"].to_dataset()
    return next(str(name) for name in observed.data_vars if observed[name][0].notnull())


def parameters_of(tree: xr.DataTree) -> list[str]:
    """The names of what was inferred: the study's own parameters, and then those of their priors and of the errors."""
    posterior = tree["posterior"].data_vars
    return sorted(map(str, posterior), key=lambda name: (posterior[name].attrs["role"] != "parameter", name))


def observed_sites(tree: xr.DataTree) -> Index:
    """The positions along the posterior's sites of those with fitted readings; or of all, if only pixels were read."""
    observed = tree["observed_data"].to_dataset()
    fitted = observed["site"].values[~observed["held_out"].values.astype(bool)]
    is_observed = np.isin(array_at(tree, "posterior/site").values, fitted)
    return np.flatnonzero(is_observed) if is_observed.any() else np.arange(is_observed.size)


def mean_statistic(statistics: xr.Dataset, name: str) -> float:
    """The mean of one of the ``sample_stats`` over the draws that have it; NaN if none has."""
    values = statistics[name].values
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))


def array_at(tree: xr.DataTree, path: str) -> xr.DataArray:
    """The array at a path, such as ``posterior/A_k_s``."""
    return cast(xr.DataArray, tree[path])
