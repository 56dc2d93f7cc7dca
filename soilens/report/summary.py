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
from soilens.errors import InputError
from soilens.solvers.solution import Status
from soilens.store import reading
from soilens.store.blocks import count_statuses, read_reasons
from soilens.store.claim import is_claimed
from soilens.store.location import Location, StoreSource
from soilens.study.totals import TOTALS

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
        Its index is the sweep's axes, if any, and the variable.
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
    try:
        if isinstance(results, xr.DataTree):
            from soilens.engine.posterior import summarise

            return summarise(results, is_claimed(location))
        return _summarise(location, results)
    except (ValueError, RuntimeError) as error:
        if isinstance(error, InputError) or not any(word in str(error).lower() for word in ("checksum", "decompr")):
            raise
        raise InputError(f"{location} has a damaged chunk; run `soilens verify` on it") from error


def headline_variables(results: xr.Dataset) -> list[str]:
    """The variables, each with one value per column, that answer the study."""
    others = {"status", "balance_error", *varied_parameters(results)}
    single = [str(name) for name, array in results.data_vars.items() if array.dims == results.status.dims]
    return [name for name in TOTALS if name in single] or [name for name in single if name not in others]


def _summarise(location: Location, results: xr.Dataset) -> Summary:
    # Read once and before the values, so that a run in progress cannot make them disagree.
    results = results.assign(status=results.status.compute())
    counts = count_statuses(results.status.values)
    errors = np.abs(results.balance_error.compute().values[results.status.values == Status.SOLVED])
    rows = {name: _row(results[["status", name]].compute(), name) for name in headline_variables(results)}
    table = pd.concat(rows, names=["variable"])
    axes = [name for name in table.index.names[1:] if name]
    table = table.reorder_levels([*axes, "variable"]) if axes else table.droplevel(1)
    failures = list(read_reasons(location))
    first = {entry["reason"]: entry for entry in reversed(failures)}
    place = "member {member}, site {site}" if "site" in results.dims else "member {member}"
    times = Counter(entry["reason"] for entry in failures)
    return Summary(
        title=results.attrs["title"],
        running=is_claimed(location),
        counts={flag: int(counts[flag]) for flag in Status},
        table=table,
        worst_balance_error=float(np.fmax.reduce(errors, initial=np.nan)),
        reasons={reason: (count, place.format(**first[reason])) for reason, count in times.most_common()},
        notes=json.loads(results.attrs["input_notes"]) + _cap_notes(results),
    )


def _cap_notes(results: xr.Dataset) -> list[str]:
    capped = int((results.discharge_capped > 0).sum()) if "discharge_capped" in results else 0
    note = f"the discharge law asked for more than the soil could pass in {capped:,} of the columns (discharge_capped)"
    return [note] * bool(capped)


def _row(results: xr.Dataset, name: str) -> pd.DataFrame:
    moments = statistics(results, name)
    low, high = quantiles(results, name, (0.05, 0.95)).value.transpose("quantile", ...).drop_vars("quantile")
    row = xr.Dataset({"mean": moments["mean"], "sd": moments.sd, "q05": low, "q95": high, "mc_error": moments.mc_error})
    row = row.reset_coords(drop=True)
    axes = [dim for dim in results.status.dims if dim in row.dims]
    table = row.to_dataframe(axes) if axes else pd.DataFrame({key: [float(row[key])] for key in row})
    return table.assign(units=results[name].attrs["units"])
