"""The water that leaves an area's columns, read from a store a piece at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from soilens.analysis.area_notes import few_members_note
from soilens.analysis.columns import slabs
from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY, to_milliseconds
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.gauging.days import Days, per_day
from soilens.gauging.routing import Inflow
from soilens.report.selection import by_member_and_site, stored_array
from soilens.report.wording import as_sentence
from soilens.units import MM_PER_CM
from soilens.weather.timeline import Milliseconds, from_dates, midnight_after, midnight_before, to_dates

_PART_OF = {"runoff": 0, "drain_outflow": 0, "drainage": 1}  # of an `Inflow`
_VALUES_AT_ONCE = 2_000_000
_VALUES_KEPT = 4_000_000  # days of all the members whose own series are kept
_NEARLY_WHOLE = 0.99  # of the area that a member must have solved to stand for it


@dataclass(frozen=True)
class Outflow:
    """An area's outflow in one scenario.

    Attributes
    ----------
    times, days
        The store's own times, and the whole days between the first and the last.
    mean, members
        The mean over all members as [day], and single members as [member, day], of which there may be none.
    area
        Of the sites, in m², if they have one.
    notes, warnings
        What the user should know of it.
    """

    times: Milliseconds
    days: Days
    mean: Inflow
    members: Inflow
    area: float | None
    notes: list[str]
    warnings: list[str]


def read_outflow(results: xr.Dataset) -> Outflow:
    """The outflow of one scenario. Sites count by their area, however many of their members were solved."""
    times = _times_of(results)
    days = to_dates(np.arange(midnight_after(times[0]), midnight_before(times[-1]), MILLISECONDS_PER_DAY), "D")
    if not len(days):
        raise InputError("the run covers no whole day, and a gauge is compared by the day")
    results = results.isel(time=slice(len(times)))
    names = _flows_in(results)
    area = np.atleast_1d(results["area"].values if "area" in results.coords else 1.0).astype(float)
    solved, not_run = _count_members(results)
    if not solved.any():
        raise InputError("the store has no solved column yet")

    notes = _spin_up_note(results)
    if all(name in results for name in names):
        mean, members = _from_members(results, names, area, solved, kept=_VALUES_KEPT // max(len(days), len(times)))
        if 0 < members.shape[1] < results.sizes["member"]:
            notes.append(f"Ranges are those of {members.shape[1]:,} of the {results.sizes['member']:,} members.")
        if few := few_members_note(members.shape[1]):
            notes.append(as_sentence(few))
    else:
        mean, members = _from_statistics(results, names, area * (solved > 0)), np.empty((2, 0, len(times)))
        notes.append("The store keeps only statistics, which give the members' mean outflow but not its range.")
    has_area = "area" in results.coords and results["area"].attrs.get("units") == "m2"
    return Outflow(
        times,
        days,
        mean=Inflow(*per_day(times, MM_PER_CM * mean, days)),
        members=Inflow(*per_day(times, MM_PER_CM * members, days)),
        area=float(area.sum()) if has_area else None,
        notes=notes,
        warnings=_unsolved_warning(results.status.size, solved, not_run, area),
    )


def _times_of(results: xr.Dataset) -> Milliseconds:
    """A scenario's own output times. In a sweep of periods, they may be fewer than the store's."""
    if "time" not in results.dims:
        raise InputError("these results have no series in time, which a gauge needs; see output.variables")
    if "elapsed" in results.variables and "start" in results.variables:
        elapsed = results["elapsed"].values
        if elapsed.dtype.kind == "m":
            elapsed = elapsed / np.timedelta64(1, "D")
        return from_dates(results["start"].values) + to_milliseconds(elapsed[~np.isnan(elapsed)])
    if results["time"].dtype.kind != "M":
        raise InputError("the store has no dates to match with the gauge's; give the study forcing.start or .origin")
    return from_dates(results["time"].values)


def _flows_in(results: xr.Dataset) -> list[str]:
    """The series that make up the outflow. One may be left out of the store only if it is 0 everywhere."""
    names = [name for name in _PART_OF if name in results or f"{name}_mean" in results]
    lacking = [name for name in _PART_OF if name not in names and _flows_anywhere(results, f"total_{name}")]
    if lacking or not names:
        needed = " and ".join(lacking or ("runoff", "drainage"))
        raise InputError(f"the store lacks the series of {needed}; add that to output.variables, and run anew")
    return names


def _flows_anywhere(results: xr.Dataset, total: str) -> bool:
    if total not in results:
        return False
    return any((np.abs(piece[total].values) > 0).any() for _, _, piece in _pieces(results, "status"))


def _pieces(results: xr.Dataset, name: str) -> Iterator[tuple[slice, slice, xr.Dataset]]:
    """Members, sites and the results there, in whole chunks of the array ``name`` and of a bounded size."""
    array = stored_array(results, name)
    sizes = [array.sizes.get(dim, 1) for dim in ("member", "site")]
    chunk = [array.encoding.get("preferred_chunks", {}).get(dim, 1) for dim in ("member", "site")]
    counts = [math.ceil(size / step) for size, step in zip(sizes, chunk, strict=True)]
    for chunks in slabs(counts, _VALUES_AT_ONCE // (math.prod(chunk) * array.sizes.get("time", 1))):
        members, sites = (slice(at.start * step, at.stop * step) for at, step in zip(chunks, chunk, strict=True))
        yield members, sites, results.isel(member=members, site=sites, missing_dims="ignore")


def _count_members(results: xr.Dataset) -> tuple[Array, int]:
    """The number of solved members at each site, and that of all columns that were not run."""
    solved, not_run = np.zeros(results.sizes.get("site", 1)), 0
    for _, sites, piece in _pieces(results, "status"):
        status = by_member_and_site(piece.status)
        solved[sites] += (status == Status.SOLVED).sum(axis=0)
        not_run += int((status == Status.NOT_RUN).sum())
    return solved, not_run


def _from_members(results: xr.Dataset, names: list[str], area: Array, solved: Array, kept: int) -> tuple[Array, Array]:
    """Cumulative cm: the mean [part, time], and [part, member, time] of the first ``kept`` that are nearly whole."""
    area = area * (solved > 0) / area[solved > 0].sum()
    kept = min(kept, results.sizes["member"])
    mean, members = np.zeros((2, results.sizes["time"])), np.zeros((2, kept, results.sizes["time"]))
    weight, covered = 0.0, np.zeros(kept)
    for rows, sites, piece in _pieces(results, names[0]):
        is_solved = by_member_and_site(piece.status) == Status.SOLVED  # before the values, since a run may go on
        share = is_solved * area[sites]
        in_mean = share / np.maximum(solved[sites], 1)
        count = len(covered[rows])
        covered[rows] += share[:count].sum(axis=1)
        weight += in_mean.sum()
        for name in names:
            values = np.where(is_solved[..., None], by_member_and_site(piece[name], "time"), 0.0)
            mean[_PART_OF[name]] += np.einsum("ms,mst->t", in_mean, values)
            members[_PART_OF[name], rows] += np.einsum("ms,mst->mt", share[:count], values[:count])
    is_whole = covered >= _NEARLY_WHOLE
    return mean / weight, members[:, is_whole] / covered[is_whole, None]


def _from_statistics(results: xr.Dataset, names: list[str], area: Array) -> Array:
    """The mean in cumulative cm as [part, time], from each site's mean over its members."""
    mean = np.zeros((2, results.sizes["time"]))
    for _, sites, piece in _pieces(results, names[0]):
        counts = area[sites] > 0
        for name in names:
            values = np.atleast_2d(stored_array(piece, name).transpose(..., "time").values)
            mean[_PART_OF[name]] += area[sites][counts] @ values[counts]
    if np.isnan(mean).any():
        raise InputError("the store keeps only statistics, and has them once its run has ended; finish the run")
    return mean / area.sum()


def _unsolved_warning(columns: int, solved: Array, not_run: int, area: Array) -> list[str]:
    """A warning if the outflow is not that of all columns."""
    failed = columns - int(solved.sum()) - not_run
    if not failed and not not_run:
        return []
    warning = f"the outflow leaves out {failed:,} failed columns and {not_run:,} that have not run, of {columns:,}"
    if not solved.all():
        warning += (
            f"; {area[solved == 0].sum() / area.sum():.2%} of the area has none, and is taken to be like the rest"
        )
    return [warning]


def _spin_up_note(results: xr.Dataset) -> list[str]:
    """A note if the store's record shows that the columns began in a state that was guessed."""
    study = results.attrs.get("study")
    if study is None or "spin_up" in study or '"store":' in study:
        return []
    return ["The study has no spin-up, so its first months depend on column.initial."]
