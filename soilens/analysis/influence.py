"""How an ensemble's output depends on its inputs, and how it is distributed.

These take one value per column, count every solved column alike, and run lazily, one group to a task.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from scipy import stats

from soilens.analysis.columns import By, per_column, reduce_by
from soilens.arrays import Array, Value
from soilens.errors import InputError

_SHAPIRO_LIMIT = 5000  # values, above which SciPy does not vouch for the test's p-value
_FEWEST_TO_BIN = 8


def regression(
    results: xr.Dataset, variable: str, inputs: Sequence[str] | None = None, by: By = "watershed"
) -> xr.Dataset:
    """The linear least-squares fit of a variable to some inputs.

    Parameters
    ----------
    results, variable, by
        As for `soilens.statistics`.
    inputs
        Names of parameters or other results. By default, every varied parameter.

    Returns
    -------
    xarray.Dataset
        For each ``input``: its ``coefficient`` and ``standard_error``, in the variable's units per unit of the input;
        its ``p_value``; and the coefficient ``standardized``, in sd of the output per sd of the input. They are NaN
        for an input that does not vary. For the fit as a whole: ``intercept``, ``r_squared`` and ``residual_sd``.
    """
    per_input = ("coefficient", "standard_error", "p_value", "standardized")
    overall = ("intercept", "r_squared", "residual_sd")
    return _relate(results, variable, inputs, by, _least_squares, per_input=per_input, overall=overall)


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
        estimated from the means of its bins; and Spearman's ``rank_correlation``, which gives the direction.
    """
    return _relate(results, variable, inputs, by, _shares_of_variance, per_input=("first_order", "rank_correlation"))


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
    """

    def test(values: Array, _: Array) -> tuple[float, float, float]:
        skewness = float(stats.skew(values)) if _varies(values) else np.nan
        return *shape_p_values(values), skewness

    # The test needs no inputs, so the variable stands in as its own.
    found = _relate(results, variable, [variable], by, test, overall=("p_normal", "p_lognormal", "skewness"))
    return found.drop_vars("input")


def shape_p_values(values: Array) -> tuple[float, float]:
    """P-values for a normal and a lognormal shape: Shapiro and Wilk's, or D'Agostino and Pearson's for many values."""
    if len(values) < 3 or not _varies(values):
        return np.nan, np.nan
    test = stats.shapiro if len(values) <= _SHAPIRO_LIMIT else stats.normaltest
    p_normal = float(test(values).pvalue)
    p_lognormal = float(test(np.log(values)).pvalue) if values.min() > 0 else 0.0
    return p_normal, p_lognormal


def is_parameter(attrs: Mapping[str, object]) -> bool:
    """Whether the stored array with these attributes is one of the study's numbers, and not a result."""
    return "study_key" in attrs


def varied_parameters(results: xr.Dataset) -> list[str]:
    """The names of the study's numbers that differ from column to column."""
    return [str(name) for name, array in results.data_vars.items() if is_parameter(array.attrs)]


def _relate(
    results: xr.Dataset,
    variable: str,
    inputs: Sequence[str] | None,
    by: By,
    method: Callable[[Array, Array], tuple[Value, ...]],
    *,
    per_input: tuple[str, ...] = (),
    overall: tuple[str, ...] = (),
) -> xr.Dataset:
    """Run ``method(output [column], inputs [input, column])`` on the columns of each group that have an output.

    The method returns an array [input] for each name in ``per_input``, and then a number for each in ``overall``.
    """
    if inputs is None:
        inputs = [name for name in varied_parameters(results) if name != variable]
    names = list(inputs)
    if not names:
        raise InputError("no parameter varies in these results")

    def on_present(output: Array, given: Array) -> tuple[Value, ...]:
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
    """Whether there are two different values, apart from NaN."""
    return bool(values.size and np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf))


def _least_squares(output: Array, inputs: Array) -> tuple[Value, ...]:
    """The results of `regression` for one group, in the order in which it names them."""
    used = np.array([_varies(row) and not np.isnan(row).any() for row in inputs])
    per_input = np.full((4, len(inputs)), np.nan)
    freedom = len(output) - used.sum() - 1
    if freedom < 1 or not used.any() or not _varies(output):
        return *per_input, np.nan, np.nan, np.nan

    # Inputs in units of their own sd keep the normal equations well scaled.
    means = inputs[used].mean(axis=1)
    sds = inputs[used].std(axis=1)
    scaled = (inputs[used] - means[:, None]) / sds[:, None]
    centred = output - output.mean()
    inverse = np.linalg.pinv(scaled @ scaled.T, hermitian=True)
    slopes = inverse @ (scaled @ centred)
    residual_squares = np.sum((centred - slopes @ scaled) ** 2)
    errors = np.sqrt(np.diag(inverse) * residual_squares / freedom)
    p_values = 2 * stats.t.sf(np.abs(slopes) / np.maximum(errors, 1e-300), freedom)

    coefficients = slopes / sds
    per_input[:, used] = [coefficients, errors / sds, p_values, slopes / output.std()]
    intercept = output.mean() - coefficients @ means
    r_squared = 1 - residual_squares / np.sum(centred**2)
    return *per_input, intercept, r_squared, np.sqrt(residual_squares / freedom)


def _shares_of_variance(output: Array, inputs: Array) -> tuple[Array, Array]:
    """The results of `sensitivity` for one group: each input's first-order index and rank correlation."""
    shares = np.full(len(inputs), np.nan)
    correlations = np.full(len(inputs), np.nan)
    for index, row in enumerate(inputs):
        present = ~np.isnan(row)
        x, y = row[present], output[present]
        if len(x) >= _FEWEST_TO_BIN and _varies(x) and _varies(y):
            shares[index] = _first_order_index(x, y)
            correlations[index] = stats.spearmanr(x, y).statistic
    return shares, correlations


def _first_order_index(x: Array, y: Array) -> float:
    """The share of the variance of y that lies between equally filled bins of x."""
    bins = round(len(x) ** 0.4)
    inner_edges = np.quantile(x, np.linspace(0, 1, bins + 1)[1:-1])
    bin_of = np.searchsorted(inner_edges, x)
    counts = np.bincount(bin_of)
    sums = np.bincount(bin_of, y - y.mean())
    explained = np.sum(sums**2 / np.maximum(counts, 1)) / (len(y) * y.var())
    # As in an adjusted R², take away what that many bins would explain by chance.
    return max(1 - (1 - explained) * (len(y) - 1) / (len(y) - np.count_nonzero(counts)), 0)
