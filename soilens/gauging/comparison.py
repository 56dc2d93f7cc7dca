"""Hold an area's outflow against a gauge."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.columns import is_ensemble
from soilens.analysis.recorded import year_start_of
from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY, YearStart
from soilens.declaration import keys_of
from soilens.errors import InputError, InputWarning
from soilens.gauging.days import Days, Groups, Mask, in_period, is_resolved, span_of
from soilens.gauging.outflow import Outflow, read_outflow
from soilens.gauging.record import Record, read_record
from soilens.gauging.result import GaugeComparison
from soilens.gauging.routing import Stores, fit_stores
from soilens.gauging.scores import baseline
from soilens.gauging.tables import Compared
from soilens.readers.sources import FileOrData
from soilens.report.narrowing import positions_of
from soilens.report.selection import axes_of
from soilens.schema.table import to_number
from soilens.store import reading
from soilens.store.location import Location, StoreSource

_FEWEST_TO_FIT = {"day": 30, "month": 6}
_ODD_RATIO = 5.0  # of the totals, beyond which a unit or an area is more likely wrong than the model
_OTHER_AREA = 0.1  # the share by which a gauge's area may differ from the sites' without a warning
_MUCH_STORED = 0.1  # the share of the outflow that the stores may gain or lose without a warning
_M2_PER_KM2 = 1e6


def gauge(
    store: StoreSource | xr.Dataset,
    discharge: FileOrData,
    *,
    area: float | str | None = None,
    fit: str | tuple[Any, Any] | None = None,
    judge: str | tuple[Any, Any] | None = None,
    fast: float | str | None = None,
    slow: float | str | None = None,
    slow_share: float | None = None,
    year_starts: str | int | None = None,
    scenario: Mapping[str, Any] | None = None,
    **keys: Any,
) -> GaugeComparison:
    """Compare an area's runoff, drainage and drain outflow with a river gauge, through a fast and a slow linear store.

    Parameters
    ----------
    store
        A folder or URL, or what `soilens.open` returned. For a gauge upstream, select its sites from that.
    discharge
        A table of times and discharge, in m³/s, cfs, l/s, mm or the like. It may have gaps.
    area
        That the gauge drains: km², or text with a unit. By default that of the sites.
    fit
        The period on which the stores are fitted, such as ``"1990/1991"``. Without it nothing is fitted.
    judge
        The period that is scored. By default it is all that lies outside ``fit``.
    fast, slow, slow_share
        The stores' residence times in days, and the share of the drainage that enters the slow one.
        Those that are given are not fitted. Without a fit they default to 3, 60 and 0.5.
    year_starts
        The day on which a year begins, as in 10 or ``"10-01"``. By default the study's, or else 1 January.
    scenario
        A value for each axis of the sweep, if there is one.
    **keys
        ``column``, ``unit``, ``time``, ``stamp``, ``missing`` and the other keys that say how to read the table.

    Returns
    -------
    GaugeComparison
        Totals by year, scores by month and by day, and the series. Print it to read it.

    Examples
    --------
    >>> print(soilens.gauge("schuylkill.zarr", "schuylkill-discharge.csv", fit="1979"))
    """
    given = _given_stores({"fast": fast, "slow": slow, "slow_share": slow_share})
    stores = Stores(**given)
    outflow, attributes = _outflow_of(store, scenario or {})
    gauged_area = outflow.area if area is None else _in_square_metres(area)
    record = read_record(discharge, keys, gauged_area)
    doubts = [*outflow.warnings, *record.warnings, *_area_warning(outflow, record, gauged_area if area else None)]

    days = outflow.days
    years = Groups.of(days, 12, year_start_of(attributes, year_starts) or YearStart())
    step = _finest_step(outflow, record, years, doubts)
    compared = Compared(days, _observed(days, record, step, years), step, years)
    periods = _periods(compared, fit, judge, doubts)
    if fit is not None:
        stores = _fitted(outflow, compared, periods["fitted"], given, doubts)
    known = periods.get("fitted", periods.get("judged", compared.is_observed))
    without_skill, baseline_words = baseline(days, compared.gauge, known)
    means = {"routed": stores.route(outflow.mean), "unrouted": outflow.mean.total, "baseline": without_skill}
    members = stores.route(outflow.members)
    doubts += [*_totals_warning(compared, means["routed"]), *_storage_warning(means["routed"], means["unrouted"])]
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return GaugeComparison(
        years=compared.by_year(means, members),
        scores=compared.scores(periods, means, members),
        daily=compared.by_day(means, members),
        monthly=compared.by_month(means, members),
        stores={name: getattr(stores, name) for name in keys_of(Stores)},
        fitted=tuple(name for name in keys_of(Stores) if fit is not None and name not in given),
        periods={name: f"{span_of(days, counted)}, {counted.sum():,} days" for name, counted in periods.items()},
        baseline=baseline_words + (" in the fitted period" if fit is not None else ""),
        record=record.description,
        area=gauged_area / _M2_PER_KM2 if gauged_area and record.is_volume else None,
        notes=[*outflow.notes, *record.notes],
        warnings=doubts,
        store_attributes=attributes,
    )


def _given_stores(numbers: Mapping[str, Any]) -> dict[str, float]:
    """Those of the stores' numbers that are given, in days."""
    given = {}
    for name, value in numbers.items():
        try:
            if value is not None:
                given[name] = to_number(value, keys_of(Stores)[name].unit)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return given


def _in_square_metres(area: float | str) -> float:
    try:
        size = to_number(area, "km^2")
    except InputError as error:
        raise InputError(f"area: {error}") from None
    if size <= 0:
        raise InputError(f"area must be above 0, not {area}")
    return size * _M2_PER_KM2


def _outflow_of(store: StoreSource | xr.Dataset, scenario: Mapping[str, Any]) -> tuple[Outflow, dict[Any, Any]]:
    """The outflow of the chosen scenario, and the store's attributes."""
    if isinstance(store, xr.Dataset | xr.DataTree):
        return read_outflow(_one_scenario(store, scenario)), dict(store.attrs)
    results = _one_scenario(reading.open(store, lazy=False), scenario)
    with reading.explaining_damage(Location.of(store)):
        return read_outflow(results), dict(results.attrs)


def _one_scenario(results: xr.Dataset | xr.DataTree, scenario: Mapping[str, Any]) -> xr.Dataset:
    if isinstance(results, xr.DataTree):
        raise InputError("this store holds an inversion; a gauge needs an ensemble, such as `soilens predict` makes")
    if not is_ensemble(results):
        raise InputError("a gauge needs an ensemble with its status and member dimension, as soilens.open gives it")
    axes = axes_of(results)
    for axis in scenario:
        if axis not in axes:
            raise InputError(f"scenario: the store has no axis '{axis}'; it sweeps {', '.join(axes) or 'nothing'}")
    for axis in axes:
        if axis not in scenario and results.sizes[axis] > 1:
            first = results[axis].values[0]
            raise InputError(f"the store has a sweep, so choose its {axis} with `scenario`, such as {axis}={first}")
    return results.isel({**dict.fromkeys(axes, 0), **positions_of(results, scenario, kept_axes=())})


def _finest_step(outflow: Outflow, record: Record, years: Groups, doubts: list[str]) -> str:
    """Whether both the store and the record tell one day, month or year from the next."""
    store_step = np.diff(outflow.times).max() / MILLISECONDS_PER_DAY
    longest = max(store_step, record.step)
    if longest <= 1:
        return "day"
    sides = [
        ("the store's outputs", outflow.times, store_step, 'output.interval = 1 or "month"'),
        ("the gauge's rows", np.union1d(record.starts, record.ends), record.step, "a daily or monthly record"),
    ]
    for name, times, step, remedy in sides:
        if 1 < step <= 31 and not is_resolved(times, Groups.of(outflow.days).starts):
            doubts.append(f"{name} straddle the months, and are shared out evenly among their days; {remedy} is exact")
        if step > 31 and not is_resolved(times, years.starts):
            raise InputError(
                f"{name} are up to {step:.0f} days apart, and straddle the years; set year_starts, or use {remedy}"
            )
    return "month" if longest <= 31 else "year"


def _observed(days: Days, record: Record, step: str, years: Groups) -> Array:
    """The gauge's mm on each day that can be compared, and NaN on the others."""
    observed = record.on(days)
    if np.isnan(observed).all():
        first, last = (
            np.datetime64(int(time), "ms").astype("datetime64[D]") for time in (record.starts[0], record.ends[-1] - 1)
        )
        raise InputError(f"the gauge ({first} to {last}) covers no whole day of the run ({days[0]} to {days[-1]})")
    if step == "day":
        return observed
    # One side is spread evenly over its month or year, so a few days of it would say nothing.
    groups = Groups.of(days) if step == "month" else years
    is_covered = groups.on_days(groups.is_covered(~np.isnan(observed)), len(days))
    if not is_covered.any():
        raise InputError(f"the gauge and the run share no {step} that has enough days")
    return np.where(is_covered, observed, np.nan)


def _periods(compared: Compared, fit: Any, judge: Any, doubts: list[str]) -> dict[str, Mask]:
    """The observed days on which the stores are ``fitted``, and those that are ``judged``, where there are any."""
    observed, periods = compared.is_observed, {}
    for name, key, period in (("fitted", "fit", fit), ("judged", "judge", judge)):
        if period is not None:
            periods[name] = observed & in_period(compared.days, period, key)
            if not periods[name].any():
                raise InputError(f"{key} has no day with a discharge; those are {span_of(compared.days, observed)}")
    fitted = periods.get("fitted", np.zeros_like(observed))
    if judge is None and (observed & ~fitted).any():
        periods["judged"] = observed & ~fitted
    if "judged" not in periods:
        doubts.append("the stores are fitted on all days, so their scores are no test; leave some out of `fit`")
    elif shared := int(np.sum(periods["judged"] & fitted)):
        doubts.append(f"{shared:,} of the judged days are fitted too, so the scores are no independent test")
    return periods


def _fitted(outflow: Outflow, compared: Compared, counted: Mask, given: dict[str, float], doubts: list[str]) -> Stores:
    """The stores with which the members' mean has the highest Nash-Sutcliffe efficiency, at the finest step."""
    if len(given) == len(keys_of(Stores)):
        raise InputError(f"fit has nothing to fit, since {', '.join(given)} are all given")
    if compared.step not in _FEWEST_TO_FIT:
        raise InputError("the stores cannot be fitted to years; that needs outputs and a record by day or by month")
    observed = compared.at_step(compared.gauge, compared.step, counted)
    known = ~np.isnan(observed)
    if known.sum() < _FEWEST_TO_FIT[compared.step]:
        raise InputError(f"fit has {known.sum()} {compared.step}s, and needs {_FEWEST_TO_FIT[compared.step]} or more")
    size = np.abs(observed[known]).mean() or 1.0

    def misfit(stores: Stores) -> Array:
        return (compared.at_step(stores.route(outflow.mean), compared.step, counted) - observed)[known] / size

    stores, at_limits = fit_stores(misfit, given)
    if at_limits:
        ended = " and ".join(f"{name} = {round(getattr(stores, name), 2):g}" for name in at_limits)
        doubts.append(f"the fit ended at the limit of its search with {ended}, so do not read that as the catchment's")
    return stores


def _area_warning(outflow: Outflow, record: Record, given: float | None) -> list[str]:
    """A warning if the area that is given (m²) has no effect, or is not that of the sites."""
    if given and not record.is_volume:
        return ["area has no effect: the record is a depth of water already"]
    if given and outflow.area and abs(outflow.area / given - 1) > _OTHER_AREA:
        sites, gauged = outflow.area / _M2_PER_KM2, given / _M2_PER_KM2
        return [f"the sites cover {sites:,.6g} km2, and are taken to stand for the gauge's {gauged:,.6g} km2"]
    return []


def _storage_warning(routed: Array, unrouted: Array) -> list[str]:
    """A warning if the routed total owes much to what the stores hold at the start and the end."""
    released = routed.sum() - unrouted.sum()
    if abs(released) <= _MUCH_STORED * np.abs(unrouted).sum():
        return []
    change = f"{abs(released):,.3g} mm {'less' if released > 0 else 'more'}"
    return [f"the stores end with {change} than they began with, so judge the amount of water by the unrouted outflow"]


def _totals_warning(compared: Compared, routed: Array) -> list[str]:
    """A warning if the totals are so far apart that the record is more likely misread."""
    observed, simulated = (series[compared.is_observed].sum() for series in (compared.gauge, routed))
    if simulated / _ODD_RATIO <= observed <= simulated * _ODD_RATIO:
        return []
    return [f"the gauge has {observed:,.4g} mm and the model {simulated:,.4g}; check the record's `unit` and `area`"]
