"""What every view says of solved columns without a value (see `soilens.analysis.undefined`), and their counts."""

import numpy as np
import xarray as xr

from soilens.analysis.undefined import is_undefined
from soilens.arrays import Array
from soilens.column.solution import Status
from soilens.report.selection import shown_variable
from soilens.report.shown import ShownVariable
from soilens.store import reading
from soilens.store.ensemble_layout import MOMENTS
from soilens.store.location import Location

MEAN_IS_BIASED = "The mean leaves them out, and so is {bias}."
MOMENTS_ARE_BIASED = "The mean and sd leave them out, so the mean is {bias} and the spread too small."
STATISTICS_ARE_BIASED = "Its statistics leave them out, so the mean and max are {bias} and the sd too small."


def undefined_remark(
    variable: ShownVariable, undefined: int, solved: int, consequence: str, *, most: bool = False
) -> str:
    """The remark that so many solved columns have no value, or nothing if all have one.

    ``consequence`` says what follows if their values lie beyond the others, and may hold ``{bias}``. The count is the
    ``most`` at any point of a series or in any scenario.
    """
    if not undefined:
        return ""
    count = f"{'up to ' if most else ''}{undefined:,} of {solved:,} solved columns"
    if not variable.beyond:
        return f"It is undefined in {count}, which are left out."
    if variable.is_depth:
        bias, remedy = "too shallow", "Raise column.depth to see them."
    else:
        bias, remedy = "too low", "A longer run (forcing.end or forcing.days) may show them."
    if undefined == solved and not most:  # there is no mean to be biased
        return f"It is undefined in {count}, where {variable.beyond}. {remedy}"
    return f"It is undefined in {count}, where {variable.beyond}. {consequence.format(bias=bias)} {remedy}"


def undefined_in(results: xr.Dataset, name: str, consequence: str) -> str:
    """The remark on a variable's undefined columns, unless no column has a value and so nothing is drawn."""
    solved = int((results.status == Status.SOLVED).sum())
    counts = is_undefined(results, name) if name in results else results.get(f"{name}_undefined")
    undefined = 0 if counts is None else int(counts.sum())
    return undefined_remark(shown_variable(results, name), undefined, solved, consequence) if undefined < solved else ""


def series_remark(variable: ShownVariable, undefined: Array, solved: int, consequence: str) -> str:
    """The `undefined_remark` of a figure with so many undefined columns at each point, unless it is empty."""
    has_value = undefined < solved
    if not has_value.any():
        return ""
    counts = undefined if variable.beyond else undefined[has_value]  # a gap in the curve needs no words otherwise
    return undefined_remark(variable, int(counts.max()), solved, consequence, most=bool(np.ptp(counts)))


def beyond_in_words(variable: ShownVariable) -> str:
    """What is shown in place of a quantile that falls among the values that lie beyond."""
    return "below the column" if variable.is_depth else "after the run"


def with_undefined_counts(results: xr.Dataset) -> xr.Dataset:
    """An opened store with ``NAME_undefined`` beside each ``NAME_mean``. An earlier store has them in its moments."""
    means = [str(name) for name, array in results.items() if str(name).endswith("_mean") and "member" not in array.dims]
    lacking = [name.removesuffix("_mean") for name in means if f"{name.removesuffix('_mean')}_undefined" not in results]
    if not lacking or "source" not in results.encoding or "status" not in results:
        return results
    location = Location.of(results.encoding["source"])
    if not location.exists("moments"):
        return results
    solved = (reading.open_ensemble(location).status == Status.SOLVED).sum("member").compute()
    moments = xr.open_zarr(location.url, group="moments", consolidated=False, chunks={})
    whole = reading.open_ensemble(location, lazy=False)
    counts = {}
    for name in lacking:
        if name in moments:
            mean = results[f"{name}_mean"]
            defined = moments[name].isel(moment=MOMENTS.index("count"), drop=True).sum("member_block")
            undefined = (solved - defined).assign_coords({dim: whole[dim] for dim in defined.dims})
            undefined = undefined.sel({dim: mean[dim] for dim in defined.dims}).transpose(*mean.dims)
            attrs = {"long_name": f"solved members without a value of {name}", "units": "1"}
            counts[f"{name}_undefined"] = xr.Variable(mean.dims, undefined.data, attrs)
    return results.assign(counts)
