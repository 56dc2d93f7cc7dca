"""The state of a store and its answer, in a few numbers."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.influence import varied_parameters
from soilens.analysis.statistics import quantiles, statistics
from soilens.column.solution import Status
from soilens.solvers.registry import known_variables
from soilens.store import reading
from soilens.store.arrays import StoredArray
from soilens.store.blocks import count_statuses, read_reasons
from soilens.store.claim import is_claimed
from soilens.store.location import Location, StoreSource

_COLUMNS_AT_ONCE = 100_000  # of a scenario, so that summing up takes little more memory for a larger run
CAUSES = {
    Status.IMPOSSIBLE_PARAMETERS: "drew impossible parameters (truncate their distributions with min and max)",
    Status.IMPOSSIBLE_FLUX: "had a prescribed flux that the soil cannot carry",
    Status.BUDGET_EXHAUSTED: "used up solver.max_iterations (time_reached says when)",
    Status.NOT_CONVERGED: "did not converge (time_reached says when)",
    Status.RAISED_ERROR: "raised an error",
    Status.KILLED_WORKER: "killed their worker",
}


@dataclass(frozen=True)
class Summary:
    """An ensemble as it stands.

    Attributes
    ----------
    counts
        Columns by `Status`.
    table
        Mean, sd, 5% and 95% quantiles and Monte Carlo error of each total over the solved columns, weighted by area.
        Its index is the sweep's axes, if any, and the variable. In a scenario of over 100,000 columns the quantiles
        are those of the first members, up to that many columns; `quantiles` gives them of all.
    reasons
        For each recorded reason of failure, how many columns have it and which is the first.
    notes
        What was done to the inputs, such as filling gaps or capping the discharge law.
    """

    title: str
    running: bool
    counts: dict[Status, int]
    table: pd.DataFrame
    worst_balance_error: float
    reasons: dict[str, tuple[int, str]]
    notes: list[str]

    @property
    def columns(self) -> int:
        return sum(self.counts.values())

    @property
    def failed(self) -> int:
        return sum(count for status, count in self.counts.items() if status > Status.SOLVED)


def status(store: StoreSource) -> Any:
    """A `Summary` of an ensemble's store, or the diagnostics of an inversion's; also during a run."""
    location = Location.of(store)
    results = reading.open(location, lazy=False)
    running = is_claimed(location)  # asked first, so that the summary of a run that has ended is complete
    with reading.explaining_damage(location):
        if isinstance(results, xr.DataTree):
            from soilens.inversion.summary import summarise

            return summarise(results, running)
        return _summarise(location, results, running)


def headline_variables(results: xr.Dataset) -> list[str]:
    """The variables, each with one value per column, that answer the study."""
    others = {"status", "balance_error", *varied_parameters(results)}
    single = [str(name) for name, array in results.data_vars.items() if array.dims == results.status.dims]
    totals = [name for name, variable in known_variables().items() if variable.total_of and name in single]
    return totals or [name for name in single if name not in others]


def _summarise(location: Location, results: xr.Dataset, running: bool) -> Summary:
    # Read once and before the values, so that a run in progress cannot make them disagree.
    results = results.assign(status=_loaded(location, results.status))
    counts = count_statuses(results.status.values)
    solved = results.status.values == Status.SOLVED
    worst = np.fmax.reduce(np.abs(_loaded(location, results.balance_error).values), None, initial=np.nan, where=solved)
    rows = {
        name: _row(results[["status"]].assign({name: _loaded(location, results[name])}), name)
        for name in headline_variables(results)
    }
    table = pd.concat(rows, names=["variable"])
    axes = [name for name in table.index.names[1:] if name]
    table = table.reorder_levels([*axes, "variable"]) if axes else table.droplevel(1)
    failures = list(read_reasons(location))
    first = {entry["reason"]: entry for entry in reversed(failures)}
    place = "member {member}, site {site}" if "site" in results.dims else "member {member}"
    times = Counter(entry["reason"] for entry in failures)
    return Summary(
        title=results.attrs["title"],
        running=running,
        counts={flag: int(counts[flag]) for flag in Status},
        table=table,
        worst_balance_error=float(worst),
        reasons={reason: (count, place.format(**first[reason])) for reason, count in times.most_common()},
        notes=json.loads(results.attrs["input_notes"]) + _cap_notes(location, results),
    )


def _loaded(location: Location, array: xr.DataArray) -> xr.DataArray:
    """From a disk, small chunks are read ten times faster without Zarr. From a URL, Zarr fetches many at once."""
    stored = StoredArray.read(location, str(array.name)) if location.is_local else None
    return array.copy(data=stored.read_whole(location)) if stored and stored.shape == array.shape else array.compute()


def _cap_notes(location: Location, results: xr.Dataset) -> list[str]:
    capped = int((_loaded(location, results.discharge_capped) > 0).sum()) if "discharge_capped" in results else 0
    note = f"the discharge law asked for more than the soil could pass in {capped:,} of the columns (discharge_capped)"
    return [note] * bool(capped)


def _row(results: xr.Dataset, name: str) -> pd.DataFrame:
    members = max(_COLUMNS_AT_ONCE // results.sizes.get("site", 1), 1)
    in_parts = results.chunk(member=members) if results.sizes["member"] > members else results
    moments = statistics(in_parts, name).compute(scheduler="synchronous")
    first = results.isel(member=slice(members))
    low, high = quantiles(first, name, (0.05, 0.95)).value.transpose("quantile", ...).drop_vars("quantile")
    row = xr.Dataset({"mean": moments["mean"], "sd": moments.sd, "q05": low, "q95": high, "mc_error": moments.mc_error})
    row = row.reset_coords(drop=True)
    axes = [dim for dim in results.status.dims if dim in row.dims]
    table = row.to_dataframe(axes) if axes else pd.DataFrame({key: [float(row[key])] for key in row})
    return table.assign(units=results[name].attrs["units"])
