"""How an ensemble's output depends on its inputs, and how it is distributed.

These take one value per column, count every solved column alike, and run lazily, one group to a task.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from soilens.analysis.columns import By, per_column, reduce_by
from soilens.arrays import Array
from soilens.errors import InputError

_SHAPIRO_LIMIT = 5000


def regression(
    results: xr.Dataset, variable: str, inputs: Sequence[str] | None = None, by: By = "watershed"
) -> xr.Dataset:
    """Least squares of a variable on inputs: by default, every varied parameter.

    Returns
    -------
    coefficient, standard_error, p_value, standardized
        For each ``input``. The last is in sd of the output per sd of the input. NaN for one that does not vary.
    intercept, r_squared, residual_sd
    """
    each = ("coefficient", "standard_error", "p_value", "standardized")
    return _relate(results, variable, inputs, by, _least_squares, each, ("intercept", "r_squared", "residual_sd"))


def sensitivity(
    results: xr.Dataset, variable: str, inputs: Sequence[str] | None = None, by: By = "watershed"
) -> xr.Dataset:
    """Which inputs matter most, from the members that have been run.

    Returns
    -------
    first_order
        The share of the variance that each ``input`` explains alone (Sobol's index), from the means of its bins.
    rank_correlation
        Spearman's, which gives the direction.
    """
    return _relate(results, variable, inputs, by, _shares_of_variance, ("first_order", "rank_correlation"), ())


def distribution_test(results: xr.Dataset, variable: str, by: By = "watershed") -> xr.Dataset:
    """``p_normal`` and ``p_lognormal`` (small means that the shape does not fit), and the ``skewness``."""

    def test(values: Array, _: Array) -> tuple[float, ...]:
        return (*shape_p_values(values), float(stats.skew(values)) if _varies(values) else np.nan)

    return _relate(results, variable, [variable], by, test, (), ("p_normal", "p_lognormal", "skewness")).drop_vars(
        "input"
    )


def shape_p_values(values: Array) -> tuple[float, float]:
    """P-values for a normal and a lognormal shape: Shapiro-Wilk's, or D'Agostino-Pearson's in a large sample."""
    if len(values) < 3 or not _varies(values):
        return np.nan, np.nan
    test = stats.shapiro if len(values) <= _SHAPIRO_LIMIT else stats.normaltest
    return float(test(values).pvalue), float(test(np.log(values)).pvalue) if values.min() > 0 else 0.0


def varied_parameters(results: xr.Dataset) -> list[str]:
    return [str(name) for name, array in results.data_vars.items() if "study_key" in array.attrs]


def _relate(
    results: xr.Dataset,
    variable: str,
    inputs: Sequence[str] | None,
    by: By,
    method: Callable[[Array, Array], tuple[Any, ...]],
    per_input: tuple[str, ...],
    overall: tuple[str, ...],
) -> xr.Dataset:
    """Run ``method(output [column], inputs [input, column])`` on the columns of each group that have an output."""
    names = [name for name in varied_parameters(results) if name != variable] if inputs is None else list(inputs)
    if not names:
        raise InputError("no parameter varies in these results")

    def on_present(output: Array, given: Array) -> tuple[Any, ...]:
        present = ~np.isnan(output.ravel())
        return method(output.ravel()[present], given.reshape(len(names), -1)[:, present])

    def reducer(group: xr.Dataset, pooled: list[str]) -> xr.Dataset:
        given = xr.Dataset({name: per_column(group, name) for name in names}).to_dataarray("input")
        found = xr.apply_ufunc(
            on_present,
            per_column(group, variable),
            given,
            input_core_dims=[pooled, ["input", *pooled]],
            output_core_dims=[["input"]] * len(per_input) + [[]] * len(overall),
            output_dtypes=[float] * len(per_input + overall),
            vectorize=True,
            dask="parallelized",
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=False,
        )
        return xr.Dataset(dict(zip(per_input + overall, found, strict=True)), {"input": names})

    return reduce_by(results, by, reducer)


def _varies(values: Array) -> bool:
    return bool(values.size and np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf))


def _least_squares(output: Array, inputs: Array) -> tuple[Any, ...]:
    used = np.array([_varies(row) and not np.isnan(row).any() for row in inputs])
    table, freedom = np.full((4, len(inputs)), np.nan), len(output) - used.sum() - 1
    if freedom < 1 or not used.any() or not _varies(output):
        return *table, np.nan, np.nan, np.nan
    means, spreads = inputs[used].mean(axis=1), inputs[used].std(axis=1)
    scaled, centred = (inputs[used] - means[:, None]) / spreads[:, None], output - output.mean()
    inverse = np.linalg.pinv(scaled @ scaled.T, hermitian=True)
    slopes = inverse @ (scaled @ centred)
    squares = np.sum((centred - slopes @ scaled) ** 2)
    errors = np.sqrt(np.diag(inverse) * squares / freedom)
    p_values = 2 * stats.t.sf(np.abs(slopes) / np.maximum(errors, 1e-300), freedom)
    table[:, used] = slopes / spreads, errors / spreads, p_values, slopes / output.std()
    return (
        *table,
        output.mean() - slopes / spreads @ means,
        1 - squares / np.sum(centred**2),
        np.sqrt(squares / freedom),
    )


def _shares_of_variance(output: Array, inputs: Array) -> tuple[Array, Array]:
    shares, ranks = np.full((2, len(inputs)), np.nan)
    for index, row in enumerate(inputs):
        x, y = row[~np.isnan(row)], output[~np.isnan(row)]
        if len(x) < 8 or not (_varies(x) and _varies(y)):
            continue
        bins = np.searchsorted(np.quantile(x, np.linspace(0, 1, round(len(x) ** 0.4) + 1)[1:-1]), x)
        counts, sums = np.bincount(bins), np.bincount(bins, y - y.mean())
        explained = np.sum(sums**2 / np.maximum(counts, 1)) / (len(y) * y.var())
        # As in an adjusted R², take away what that many bins would explain by chance.
        shares[index] = max(1 - (1 - explained) * (len(y) - 1) / (len(y) - np.count_nonzero(counts)), 0)
        ranks[index] = stats.spearmanr(x, y).statistic
    return shares, ranks
