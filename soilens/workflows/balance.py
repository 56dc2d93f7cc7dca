"""The water balance of an ensemble in mm, for each period and each group of sites."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.area_means import AreaMeans
from soilens.analysis.area_notes import averaging_note, few_members_note, unsolved_note
from soilens.analysis.balance_terms import Term, Terms, terms_of
from soilens.analysis.columns import By, axes_of, grouping_of
from soilens.analysis.periods import Periods, days_of, days_spanned, periods_of
from soilens.analysis.recorded import has_independent_draws, year_start_of
from soilens.arrays import Index
from soilens.clock import YearStart
from soilens.column.solution import Status
from soilens.display.datasets import displayed
from soilens.errors import InputError, InputWarning, suggest
from soilens.store import reading
from soilens.store.location import Location, StoreSource
from soilens.store.tiles import TileReader, untouched_arrays
from soilens.units import MM_PER_CM
from soilens.workflows.amounts import Amounts
from soilens.workflows.balance_layout import BalanceLayout

Per: TypeAlias = Literal["run", "month", "year", "water_year"]
"""The periods of a balance."""

RANGE_ENDINGS = {"_q05": "5% quantile over members of", "_q95": "95% quantile over members of"}
_WATER_YEAR = YearStart(10, 1)
_WORST_RESIDUAL = 0.5  # mm; a solved column's balance errs by at most a fifth of this at each end of a period
_SAME_LENGTH = 1e-3  # days
_BYTES_IN_MEMORY = 100e6  # a larger balance by site stays lazy
_PRINCIPAL_FLOWS = ("drainage", "runoff", "drain_outflow", "evapotranspiration")


def water_balance(
    results: "StoreSource | xr.Dataset | xr.DataTree",
    per: Per = "run",
    by: By = "watershed",
    *,
    year_starts: str | int | None = None,
) -> xr.Dataset:
    """The water balance in mm for each period: every term's area-weighted mean, and its range over members.

    Parameters
    ----------
    results
        A folder or URL, or what `soilens.open`, `soilens.run` or `soilens.simulate` returned.
    per
        ``"run"`` needs only the totals. ``"month"``, ``"year"`` and ``"water_year"`` need series that were stored
        where each period begins. Years begin on the study's ``output.year_starts``; without that key, on 1 January,
        and water years on 1 October.
    by
        ``"watershed"``, ``"class"``, ``"land_use"`` or ``"site"``.
    year_starts
        Another first day of the year, as ``"11-01"``, or a month.

    Returns
    -------
    xarray.Dataset
        Along the sweep's axes, the groups and ``period``. Each term, such as ``drainage``, is the mean over members.
        With several members, ``drainage_q05`` and ``drainage_q95`` enclose 90% of the members' own means over the
        group. A term's attribute ``sign`` is that with which it enters the ``residual``, or 0 if it only stands beside
        the balance. A period that the run covers in part is not scaled up: see its ``days`` and ``complete``.
        ``solved``, ``failed`` and ``not_run`` count columns, and ``area_solved`` is the share of the area that has a
        solved one. The attribute ``notes`` has every remark. Over 100 MB by site are left as lazy Dask arrays.

    Warns
    -----
    InputWarning
        If terms or ranges are left out because the store lacks their series, if columns are not solved, or if a range
        is narrow only because independent errors average out.

    Examples
    --------
    >>> soilens.water_balance("hupsel.zarr", per="month").to_dataframe()
    """
    if per not in get_args(Per):
        raise InputError(f"per cannot be {per!r}. {suggest(str(per), get_args(Per))}")
    opened = results if isinstance(results, xr.Dataset | xr.DataTree) else reading.open(results)
    if not isinstance(opened, xr.Dataset) or "status" not in opened:
        raise InputError("a water balance needs an ensemble with its status; for an inversion, run soilens.predict")
    year = _year_start(opened, per, year_starts)
    with reading.explaining_damage(Location.of(opened.encoding.get("source", "."))):
        balance = _Balance(opened, per, by, year)
        found = balance.dataset()
    for warning in balance.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    return displayed(found, BalanceLayout(is_of_whole_run=per == "run"))


def _year_start(results: xr.Dataset, per: Per, given: str | int | None) -> YearStart:
    if given is not None and per not in ("year", "water_year"):
        raise InputError(f'year_starts goes with per = "year", not "{per}"')
    return year_start_of(results.attrs, given) or (_WATER_YEAR if per == "water_year" else YearStart())


class _Balance:
    """Works out a balance a scenario at a time, and gathers its ``warnings`` on the way."""

    def __init__(self, results: xr.Dataset, per: Per, by: By, year: YearStart) -> None:
        self._results, self._per, self._year = results, per, year
        self._dim, self._group_of, self._group_coords = _groups(results, by)
        self._terms = terms_of(results, from_series=per != "run")
        self._from_means = any(name.endswith("_mean") for term in self._terms.present for name in term.parts)
        self._has_range = results.sizes.get("member", 1) > 1 and not self._from_means
        self._averaged_out: dict[str, tuple[float, float]] = {}
        self._partly_undefined: dict[str, None] = {}
        self._lacks_times = False
        self._members = 0  # the most that any range rests on
        self.warnings: list[str] = []
        if not self._terms.present:
            raise InputError(_lacking_note(self._terms))
        if self._from_means and results.attrs.get("finished") == 0:
            raise InputError(
                'the statistics over members are not merged yet; run the study again to finish, or use per = "run"'
            )

    def dataset(self) -> xr.Dataset:
        """The balance of all scenarios."""
        results, axes = self._results, axes_of(self._results)
        untouched = untouched_arrays(results)
        positions = np.ndindex(*(results.sizes[axis] for axis in axes))
        readers = (TileReader(results, dict(zip(axes, at, strict=True)), untouched) for at in positions)
        found = _along_axes([self._of_scenario(reader) for reader in readers], [results[axis] for axis in axes])
        found = found.assign_coords(self._group_coords)
        if self._per == "run":
            found = found.squeeze("period")
        if not self._dim:
            found = found.squeeze("group")
        if found.nbytes <= _BYTES_IN_MEMORY:
            found = found.compute(scheduler="synchronous")
        if self._terms.closes:
            found = _with_residual(found, self._terms.present)
        self.warnings = [warning for warning in self._warnings(found) if warning]
        notes = [*self.warnings, *self._remarks(found)]
        record = {key: results.attrs[key] for key in ("title", "input_checksums") if key in results.attrs}
        found.attrs = record | {"notes": "\n".join(note for note in notes if note)}
        if self._terms.lacking:
            found.attrs["lacks"] = " ".join(self._terms.lacking)
        return found

    def _of_scenario(self, reader: TileReader) -> xr.Dataset:
        """One scenario's balance along its groups and periods, even where there is just one of them."""
        periods = None
        if self._per != "run":
            periods = periods_of(reader.scenario, 1 if self._per == "month" else 12, self._year)
        amounts = Amounts(reader, periods.edges if periods else None)
        dims = (self._dim or "group", "period")
        means, ranges = {}, {}
        for term in self._terms.present:
            if self._dim == "site":
                mean, *ends = amounts.at_sites(term.parts)
                self._members = max(self._members, int((amounts.status == Status.SOLVED).sum(axis=0).max()))
            else:
                of_groups = amounts.over_groups(term.parts, self._group_of)
                self._look_at(term, of_groups)
                mean, *ends = of_groups[:3]
            means[term.name] = (dims, MM_PER_CM * mean, {"long_name": term.meaning, "units": "mm", "sign": term.sign})
            for (ending, words), end in zip(RANGE_ENDINGS.items(), ends, strict=True):
                ranges[term.name + ending] = (
                    dims,
                    MM_PER_CM * end,
                    {"long_name": f"{words} {term.name}", "units": "mm"},
                )
        counts = {name: (dims[0], values) for name, values in self._counts(amounts).items()}
        found = xr.Dataset(
            means | (ranges if self._has_range else {}) | counts, _period_coords(periods, reader, amounts)
        )
        if periods is None and days_spanned(reader.scenario) < found.days.item() - _SAME_LENGTH:
            self._lacks_times = True
        return found

    def _counts(self, amounts: Amounts) -> dict[str, Any]:
        """For each group, its columns by their outcome, and the share of its area that has a solved one."""
        status = amounts.status
        outcomes = {"solved": status == Status.SOLVED, "failed": status > Status.SOLVED, "not_run": status == 0}
        counts = {name: np.bincount(self._group_of, mask.sum(axis=0)).astype(int) for name, mask in outcomes.items()}
        solved_area = np.bincount(self._group_of, amounts.areas * outcomes["solved"].any(axis=0))
        whole_area = np.bincount(self._group_of, amounts.areas)
        return counts | {"area_solved": solved_area / np.where(whole_area > 0, whole_area, np.nan)}

    def _look_at(self, term: Term, means: AreaMeans) -> None:
        """Note whether a term lacks some columns, and whether its range has mostly averaged out."""
        self._members = max(self._members, int(means.members.max(initial=0)))
        if ((means.defined > 0) & (means.defined < 1 - 1e-9)).any():
            self._partly_undefined[term.name] = None
        narrow = means.averaged_out
        if term.name in _PRINCIPAL_FLOWS and 2 * means.site_sd[narrow].sum() > np.nansum(means.site_sd):
            self._averaged_out.setdefault(term.name, (means.sd[narrow].sum(), means.site_sd[narrow].sum()))

    def _warnings(self, found: xr.Dataset) -> Iterator[str]:
        if self._terms.lacking:
            yield _lacking_note(self._terms)
        if self._lacks_times:
            yield (
                'only some of the times are selected, but per = "run" gives the totals of the whole run; for those '
                'times, use per = "month" or "year"'
            )
        if self._from_means and self._results.sizes.get("member", 1) > 1:
            yield (
                "the store keeps only statistics of its series, which give each period's mean but not its range over "
                'members; per = "run" has both'
            )
        yield unsolved_note(int(found.failed.sum()), int(found.not_run.sum()), self._results.status.size)
        if self._dim != "site" and (least := float(found.area_solved.min())) < 1 - 1e-9:
            yield f"up to {100 * (1 - least):.3g}% of a group's area has no solved column; its means are of the rest"
        if self._partly_undefined:
            yield f"{', '.join(self._partly_undefined)}: undefined in some columns, and the mean is of the others"
        if self._averaged_out and has_independent_draws(self._results.attrs):
            yield averaging_note(list(self._averaged_out), *next(iter(self._averaged_out.values())))
        if (
            "residual" in found
            and not found.chunks
            and (worst := float(abs(found.residual).fillna(0).max())) > _WORST_RESIDUAL
        ):
            yield f"the balance does not close: its residual is up to {worst:.3g} mm"

    def _remarks(self, found: xr.Dataset) -> Iterator[str]:
        yield from self._terms.remarks
        if self._has_range:
            yield few_members_note(self._members)
        if self._per != "run":
            is_partial = (~found.complete & (found.days > 0)).any([dim for dim in found.days.dims if dim != "period"])
            if labels := list(found.label.values[is_partial.broadcast_like(found.label).values]):
                yield f"the run covers only a part of {', '.join(labels)}; the amounts are those of that part"


def _lacking_note(terms: Terms) -> str:
    return (
        f"the store has no series of {', '.join(terms.lacking)}, so the balance of each period lacks these terms and "
        'its residual. per = "run" has them all; or add them to output.variables and run into a new store'
    )


def _groups(results: xr.Dataset, by: By) -> tuple[str | None, Index, dict[str, Any]]:
    """The dimension of the groups (none for the watershed), the number of each site's group, and their coordinates."""
    label = grouping_of(results, by)
    sites = results.sizes.get("site", 1)
    if by == "site" and "site" in results.dims:
        along_sites = {
            str(name): labels.variable for name, labels in results.coords.items() if labels.dims == ("site",)
        }
        return "site", np.arange(sites), along_sites
    if label is None:
        return None, np.zeros(sites, np.int64), {}
    group_of, names = pd.factorize(np.atleast_1d(results[label].values).astype(object))
    area = xr.Variable(label, np.bincount(group_of, np.atleast_1d(results.area.values)), results.area.attrs)
    return label, group_of, {label: names, "area": area}


def _period_coords(periods: Periods | None, reader: TileReader, amounts: Amounts) -> dict[str, Any]:
    if periods:
        return periods.coords
    status = reader.scenario.status.transpose("member", "site", missing_dims="ignore")
    loaded = reader.scenario.assign(status=status.copy(data=amounts.status.reshape(status.shape)))
    return {"days": ("period", [days_of(loaded)])}


def _along_axes(scenarios: list[xr.Dataset], axes: Sequence[xr.DataArray]) -> xr.Dataset:
    """The scenarios, in C order, along the sweep's axes. One that lacks another's period has NaN there, and 0 days."""
    if "label" in scenarios[0].coords and any(not own.period.equals(scenarios[0].period) for own in scenarios):
        labels = {
            day: label for own in scenarios for day, label in zip(own.period.values, own.label.values, strict=True)
        }
        periods = sorted(labels)
        label = ("period", np.array([labels[day] for day in periods], object))
        absent = {"complete": False, "days": 0.0}
        scenarios = [own.reindex(period=periods, fill_value=absent).assign_coords(label=label) for own in scenarios]
    if not axes:
        return scenarios[0]
    names = [str(name) for name in scenarios[0].coords if name not in scenarios[0].dims]
    differing = [
        name for name in names if any(not own[name].variable.equals(scenarios[0][name].variable) for own in scenarios)
    ]
    for axis in reversed(axes):
        # A sweep may well call its axis "period".
        name = f"{axis.name}_scenario" if axis.name in {*scenarios[0].variables, *scenarios[0].dims} else str(axis.name)
        dim = xr.DataArray(axis.values, dims=name, name=name, attrs=axis.attrs)
        batches = [scenarios[first : first + axis.size] for first in range(0, len(scenarios), axis.size)]
        scenarios = [
            xr.concat(batch, dim, data_vars="all", coords=differing, compat="override", join="exact")
            for batch in batches
        ]
    return scenarios[0]


def _with_residual(found: xr.Dataset, terms: list[Term]) -> xr.Dataset:
    """A balance with its residual, after the terms that enter it."""
    closing = [term for term in terms if term.sign]
    # In a sweep of solvers, only some scenarios have lateral flow.
    amounts = [found[term.name].fillna(0) if term.name == "lateral_inflow" else found[term.name] for term in closing]
    residual = sum(term.sign * amount.variable for term, amount in zip(closing, amounts, strict=True))
    attrs = {"long_name": "inflows less outflows and changes in storage", "units": "mm"}
    found = found.assign(residual=residual)
    found["residual"].attrs = attrs
    return found[list(dict.fromkeys([*(term.name for term in closing), "residual", *found.data_vars]))]
