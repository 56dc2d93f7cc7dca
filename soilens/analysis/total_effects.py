"""`soilens.sensitivity` for the results of a Saltelli design: Sobol indices of the mean over each group of sites."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from soilens.analysis import relations
from soilens.analysis.columns import By, class_numbers, per_column, reduce_by, weights_of
from soilens.analysis.sobol import SobolIndices, area_means_by_set, sobol_indices, whole_sets
from soilens.analysis.undefined import count_undefined
from soilens.arrays import Array, Index, Value
from soilens.column.solution import Status
from soilens.errors import InputError, InputWarning, suggest
from soilens.sampling.saltelli import ENOUGH_SETS, SaltelliDesign

_for_each_cell = partial(
    xr.apply_ufunc, vectorize=True, dask="parallelized", dask_gufunc_kwargs={"allow_rechunk": True}, keep_attrs=False
)


def indices_of_design(
    results: xr.Dataset, design: SaltelliDesign, variable: str, inputs: Sequence[str] | None, by: By
) -> xr.Dataset:
    """What `soilens.sensitivity` returns for results that were drawn by this design. It is lazy if they are."""
    chosen = _chosen_inputs(design, inputs)
    sets = whole_sets(results["member"].values, design.set_size)

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        classes = class_numbers(group) if "site" in pooled else np.zeros(1, np.int64)
        areas = group.area.values if "site" in pooled and "area" in group.coords else np.ones(len(classes))

        def of_one_output(output: Array, weights: Array) -> tuple[Value, ...]:
            values = output.reshape(len(output), -1)
            means = area_means_by_set(values, areas, sets)
            means = means[np.isfinite(means).all(axis=1)]
            return *sobol_indices(means), len(means), _class_share(values, weights, classes)

        def direction(output: Array, given: Array) -> float:
            both = (area_means_by_set(one.reshape(len(one), -1), areas, sets[:, :2]) for one in (given, output))
            return relations.rank_correlation(*(means.ravel() for means in both))

        output = per_column(group, variable)
        names = (*SobolIndices._fields, "sets", "class_share")
        arrays = _for_each_cell(
            of_one_output,
            output,
            weights_of(group),
            input_core_dims=[pooled, pooled[1:]],
            output_core_dims=[["input"]] * len(SobolIndices._fields) + [[], []],
            output_dtypes=[float] * len(SobolIndices._fields) + [int, float],
            dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {"input": len(design.inputs)}},
        )
        found = xr.Dataset(dict(zip(names, arrays, strict=True)), {"input": list(design.inputs)}).sel(input=chosen)
        directions = []
        for name in chosen:
            if name in group and "labels" not in group[name].attrs:
                pair = (output, per_column(group, name))
                directions.append(_for_each_cell(direction, *pair, input_core_dims=[pooled] * 2, output_dtypes=[float]))
            else:  # several parameters, or the weather, have no one direction
                directions.append(xr.full_like(found.class_share, np.nan))
        return found.assign(
            rank_correlation=xr.concat(directions, "input", coords="minimal", compat="override").transpose(
                ..., "input"
            ),
            undefined=count_undefined(group, variable, pooled),
        )

    found = reduce_by(results, by, reducer)
    _warn_of_missing_sets(results, sets)
    return found


def _chosen_inputs(design: SaltelliDesign, inputs: Sequence[str] | None) -> list[str]:
    """The design's inputs that are asked for."""
    if inputs is None:
        return list(design.inputs)
    chosen = [inputs] if isinstance(inputs, str) else list(inputs)
    for name in chosen:
        if name in design.inputs:
            continue
        for whole, parameters in design.inputs.items():
            if name in parameters or name in whole.split("+"):
                raise InputError(f"'{name}' is not drawn apart from the rest of '{whole}'; ask for that input")
        raise InputError(f"'{name}' is no input of Saltelli's design. {suggest(name, design.inputs)}")
    return chosen


def _class_share(values: Array, weights: Array, classes: Index) -> float:
    """The share of the variance of single columns [member, site] that lies between the classes."""
    members, sites = np.nonzero(np.isfinite(values))
    return relations.class_share(
        relations.Columns(values[members, sites], np.ravel(weights)[sites], classes[sites], members)
    )


def _warn_of_missing_sets(results: xr.Dataset, sets: Index) -> None:
    """Warn if few sets are solved, and if failures take columns out of the comparison."""
    status = results.status if "site" in results.dims else results.status.expand_dims("site")
    by_set = status.transpose(..., "member", "site").values[..., sets, :]
    is_solved = (by_set == Status.SOLVED).all(axis=-2)
    fewest = int(is_solved.any(axis=-1).sum(axis=-1).min())
    if fewest < ENOUGH_SETS:
        problem = f"only {fewest} whole sets of {sets.shape[1]} members are solved"
        warnings.warn(
            f"{problem}, too few for Sobol indices or their intervals to hold; raise members", InputWarning, 4
        )
    if (has_failure := (by_set > Status.SOLVED).any(axis=-2)).any():
        share = has_failure.mean(axis=(-2, -1)).max()
        warnings.warn(
            f"where a column failed, its site is left out of its whole set of members, which is {100 * share:.3g}% "
            "of the columns. The indices describe only the others",
            InputWarning,
            stacklevel=4,
        )
