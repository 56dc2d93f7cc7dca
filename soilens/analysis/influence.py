"""How an ensemble's output depends on its inputs, and how it is distributed.

These take one value per column, weigh it by area, leave out and count the ``undefined`` columns, and run lazily, one
group to a task. The computations are in `relations`.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from soilens.analysis import relations
from soilens.analysis.columns import (
    By,
    class_numbers,
    has_independent_sites,
    is_parameter,
    per_column,
    reduce_by,
    weights_of,
)
from soilens.analysis.layouts import sensitivity_table, shown_as
from soilens.analysis.pressure_head import stored_name
from soilens.analysis.relations import Columns, shape_p_values
from soilens.analysis.sets import design_of, sets_of
from soilens.analysis.total_effects import indices_of_design
from soilens.analysis.undefined import beyond_of, count_undefined, with_beyond_as_infinite
from soilens.arrays import Array, Value
from soilens.errors import InputError, InputWarning

__all__ = ["distribution_test", "is_parameter", "regression", "sensitivity", "shape_p_values", "varied_parameters"]


def regression(
    results: xr.Dataset, variable: str, inputs: Sequence[str] | None = None, by: By = "watershed"
) -> xr.Dataset:
    """The linear least-squares fit of a variable to some inputs, weighted by area, with an intercept for each class.

    Errors come from leaving out one member at a time, so they hold where a member's sites are alike, as in a field, and
    where the scatter about the fit is uneven. They are NaN if there are too few members for that.

    Parameters
    ----------
    results, variable, by
        As for `soilens.statistics`.
    inputs
        Names of parameters or other results. By default, every varied parameter but ``weather_member``.

    Returns
    -------
    xarray.Dataset
        For each ``input``: its ``coefficient`` and ``standard_error``, in the variable's units per unit of the input;
        its ``p_value``; and the coefficient ``standardized``, in sd of the output per sd of the input. They are NaN
        for an input that does not vary within a class. For the fit as a whole: ``intercept`` (the mean over the
        classes), ``r_squared`` and ``residual_sd``; and ``class_share``, the part of ``r_squared`` that the class
        explains alone.
    """
    variable = stored_name(results, variable)
    per_input = ("coefficient", "standard_error", "p_value", "standardized")
    overall = ("intercept", "r_squared", "residual_sd", "class_share")
    if inputs is None:
        inputs = [name for name in varied_parameters(results) if name != variable and not is_unordered(results, name)]
    return _relate(results, variable, inputs, by, relations.least_squares, per_input=per_input, overall=overall)


def sensitivity(
    results: xr.Dataset, variable: str, inputs: Sequence[str] | None = None, by: By = "watershed"
) -> xr.Dataset:
    """The share of a variable's variance that each input explains, from the members that have been run.

    Parameters
    ----------
    results, variable, inputs, by
        As for `regression`.

    Returns
    -------
    xarray.Dataset
        For each ``input``: ``first_order``, the share (0 to 1) that it explains alone, which is Sobol's index as
        estimated from the means of its bins; and Spearman's ``rank_correlation``, which gives the direction. Both
        compare columns of the same class, and are NaN for an input that does not vary within one. ``class_share`` is
        the share that the class explains.

        With ``sampling.method = "saltelli"`` the indices are of the variance among members of the area's mean, and
        there is also ``total_order``: the share that an input has a part in, alone or with others. Each index has a
        95% confidence interval, from ``first_order_low`` to ``first_order_high`` and likewise. ``sets`` counts the
        sets of members behind them. Correlated parameters are one input, such as ``"A_alpha+A_k_s"``.

    Examples
    --------
    >>> soilens.sensitivity(results, "total_drainage").total_order.to_series()
    """
    variable = stored_name(results, variable)
    if design := design_of(results):
        found = indices_of_design(results, design, variable, inputs, by)
        _warn_of_values_beyond(results, variable)
        return shown_as(sensitivity_table, found, results, variable)
    names = _input_names(results, variable, inputs)
    unordered = [position for position, name in enumerate(names) if is_unordered(results, name)]
    per_input = ("first_order", "rank_correlation")
    method = partial(relations.shares_of_variance, unordered=unordered)
    found = _relate(results, variable, names, by, method, per_input=per_input, overall=("class_share",))
    return shown_as(sensitivity_table, found, results, variable)


def distribution_test(results: xr.Dataset, variable: str, by: By = "watershed") -> xr.Dataset:
    """A test of whether a variable is normally or lognormally distributed over the columns.

    Parameters
    ----------
    results, variable, by
        As for `soilens.statistics`.

    Returns
    -------
    xarray.Dataset
        The ``skewness``, and ``p_normal`` and ``p_lognormal``. A small p-value means that the shape does not fit.
        The test needs independent values that count alike, so it takes a sample of the columns by area, and only one
        of each member if its sites may be alike. ``tested`` is their number.
    """
    variable = stored_name(results, variable)

    def test(columns: Columns, _: Array) -> tuple[Value, ...]:
        return relations.shape_of(columns)

    # The test needs no inputs, so the variable stands in as its own.
    found = _relate(results, variable, [variable], by, test, overall=("p_normal", "p_lognormal", "skewness", "tested"))
    return found.drop_vars("input").assign(tested=found.tested.astype(int))


def varied_parameters(results: xr.Dataset) -> list[str]:
    """The names of the study's numbers that differ from column to column."""
    return [str(name) for name, array in results.data_vars.items() if is_parameter(array.attrs)]


def is_unordered(results: xr.Dataset, name: str) -> bool:
    """Whether a parameter's values only stand for names, as those of ``weather_member`` do."""
    return name in results and "labels" in results[name].attrs


def _input_names(results: xr.Dataset, variable: str, inputs: Sequence[str] | None) -> list[str]:
    if inputs is None:
        inputs = [name for name in varied_parameters(results) if name != variable]
    names = [stored_name(results, name) for name in ([inputs] if isinstance(inputs, str) else inputs)]
    if not names:
        raise InputError("no parameter varies in these results")
    return names


def _relate(
    results: xr.Dataset,
    variable: str,
    inputs: Sequence[str] | None,
    by: By,
    method: Callable[[Columns, Array], tuple[Value, ...]],
    *,
    per_input: tuple[str, ...] = (),
    overall: tuple[str, ...] = (),
) -> xr.Dataset:
    """Run ``method(columns, inputs [input, column])`` on the columns of each group that have an output.

    The method returns an array [input] for each name in ``per_input``, and then a number for each in ``overall``.
    """
    names = _input_names(results, variable, inputs)
    sets = sets_of(results)
    if sets is not None and (np.diff(sets) < 0).any():  # draws must come in rising order
        results, sets = results.sortby("member"), np.sort(sets)
    independent_sites = has_independent_sites(results) and sets is None
    if results.sizes.get("member") == 1 and results.sizes.get("site", 1) > 1 and by != "site" and not independent_sites:
        warnings.warn(
            "the sites of one member may be alike by chance, so this describes that member only, and has no errors or "
            "p-values; raise members",
            InputWarning,
            stacklevel=3,
        )

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        classes = class_numbers(group) if "site" in pooled else np.zeros(1, np.int64)

        def on_present(output: Array, weights: Array, given: Array) -> tuple[Value, ...]:
            weights = np.broadcast_to(weights, output.shape).ravel()
            rows = np.flatnonzero(np.isfinite(output.ravel()) & (weights > 0))
            members, sites = np.divmod(rows, len(classes))
            draws = members if sets is None else sets[members]
            columns = Columns(output.ravel()[rows], weights[rows], classes[sites], rows if independent_sites else draws)
            return method(columns, given.reshape(len(names), -1)[:, rows])

        given = xr.Dataset({name: per_column(group, name) for name in names}).to_dataarray("input")
        found = xr.apply_ufunc(
            on_present,
            per_column(group, variable),
            weights_of(group),
            given,
            input_core_dims=[pooled, pooled[1:], ["input", *pooled]],
            output_core_dims=[["input"]] * len(per_input) + [[]] * len(overall),
            output_dtypes=[float] * len(per_input + overall),
            vectorize=True,
            dask="parallelized",
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=False,
        )
        arrays = dict(zip(per_input + overall, found, strict=True))
        return xr.Dataset(arrays | {"undefined": count_undefined(group, variable, pooled)}, {"input": names})

    found = reduce_by(results, by, reducer)
    _warn_of_values_beyond(results, variable)
    return found


def _warn_of_values_beyond(results: xr.Dataset, variable: str) -> None:
    """Warn if columns are left out for the very size of their value, which biases any relation among the others."""
    beyond = beyond_of(results, variable)
    if not beyond:
        return
    lies_beyond = with_beyond_as_infinite(results, variable) == np.inf
    if most := int(lies_beyond.sum(results.status.dims).max()):
        warnings.warn(
            f"{variable} is undefined in up to {most:,} solved columns, where {beyond}. They are left out, so this "
            "describes only the others and may not hold for all",
            InputWarning,
            stacklevel=4,
        )
