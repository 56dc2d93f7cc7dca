"""The figures of an ensemble's water balance, in mm: over the run, by year, month and season, and as rates.

Each but the balance takes the name of one term, which it draws for a few scenarios; or None, for the main terms of the
first scenario.
"""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from soilens.analysis.balance_terms import Term, Terms, terms_of
from soilens.analysis.periods import Periods, periods_of
from soilens.analysis.recorded import year_start_of
from soilens.analysis.thinning import spread_in_time
from soilens.arrays import Index
from soilens.clock import YearStart, days_since
from soilens.column.solution import Status
from soilens.display import readable
from soilens.errors import InputError, suggest
from soilens.report import water_builders
from soilens.report.charts import Bars, Lines, Waterfall
from soilens.report.narrowing import on_own_times
from soilens.report.selection import OVERLAID_SCENARIOS, first_scenario, scenarios_of
from soilens.report.water_builders import SUPPLIES, Amount
from soilens.report.wording import as_sentence, join_sentences
from soilens.store.tiles import TileReader, untouched_arrays
from soilens.workflows.amounts import Amounts

_STEPS = 800  # of a hyetograph
_SMALL = 0.002  # a flow below this share of the largest is no main term
_UNACCOUNTED = 0.005  # of the largest term. The solver's own balance closes far better
_LOSSES = ("evapotranspiration", "runoff", "drain_outflow", "drainage")
_OF_A_STORM = ("infiltration", "runoff", "drain_outflow", "drainage")


def balance(results: xr.Dataset, unit: readable.Unit, *, from_series: bool, remark: str = "") -> Waterfall:
    """Every term of the first scenario's balance: from the totals, or else between the first and the last time."""
    scenario, which_scenario = first_scenario(results)
    if "storage_change" in scenario and scenario.storage_change.isnull().all():
        scenario = scenario.drop_vars("storage_change")  # it is only that of another solver in the sweep
    terms = terms_of(scenario, from_series)
    closing = [term for term in terms.present if term.sign]
    if from_series and terms.lacking:
        raise InputError(
            f"a period's balance needs the series of {', '.join(terms.lacking)}, which the store lacks. Add them to "
            "output.variables, or draw the balance of the whole run"
        )
    edges = np.array([0, scenario.sizes["time"] - 1]) if from_series else None
    amounts = _read(scenario, closing, edges, unit.factor)
    means = np.nan_to_num([amount.mean.item() for amount in amounts])
    residual = float(means @ [term.sign for term in closing])
    remarks = [*map(as_sentence, terms.remarks), remark, _shortcomings(scenario, closing), which_scenario]
    if abs(residual) > _UNACCOUNTED * np.abs(means).max():
        remarks.insert(0, f"These terms leave {readable.format_value(residual)} {unit.words} unaccounted for.")
    signs = {term.name: term.sign for term in closing}
    return water_builders.balance_chart(amounts, signs, unit.words, join_sentences(*remarks))


def yearly(results: xr.Dataset, name: str | None) -> Bars:
    """The mm in each year, which begins on the study's ``output.year_starts``."""
    return _bars(results, name, "year")


def monthly(results: xr.Dataset, name: str | None) -> Bars:
    """The mm in each month."""
    return _bars(results, name, "month")


def seasonal(results: xr.Dataset, name: str | None) -> Lines:
    """The mean mm of each calendar month."""
    scenarios, remark = _scenarios(results, name)
    months = periods_in(next(iter(scenarios.values())), "month")
    if (whole := int(months.coords["complete"].sum())) < 12:
        raise InputError(f"a seasonal cycle needs 12 whole months, and these results have {whole}. Draw 'monthly'")
    amounts, shortcomings = _flows(scenarios, name, months.edges, (*SUPPLIES, *_LOSSES), has_ranges=False)
    first_month = (year_start_of(results.attrs) or YearStart()).month
    return water_builders.seasonal_cycle(amounts, months, join_sentences(shortcomings, remark), first_month)


def hyetograph(results: xr.Dataset, name: str | None) -> Lines:
    """The rate of the rain above those of a storm's infiltration and runoff, or of a longer run's losses."""
    scenarios, remark = _scenarios(results, name)
    first = next(iter(scenarios.values()))
    edges = spread_in_time(first.time.values, _STEPS + 1)
    times = first.time.values[edges]
    dates = times if times.dtype.kind == "M" else None
    elapsed = times if dates is None else days_since(times[0], times)
    is_storm = readable.is_storm(elapsed[-1] - elapsed[0])
    flows, shortcomings = _flows(scenarios, name, edges, _OF_A_STORM if is_storm else _LOSSES)
    remarks = [shortcomings, remark]
    if len(edges) < first.sizes["time"]:
        remarks.append(f"The {first.sizes['time'] - 1:,} steps are merged into {len(edges) - 1:,}, which lowers peaks.")

    rain = None
    if terms := [term for term in _series_terms(first).present if term.name == "precipitation"]:
        rain, *others = (_read(scenario, terms, edges)[0].mean for scenario in scenarios.values())
        if any(not np.allclose(other, rain, rtol=1e-3, equal_nan=True) for other in others):
            remarks.append(f"The rain is that of {next(iter(scenarios))}.")
    if rain is not None and not (rain > 0).any():
        rain = None
    return water_builders.hyetograph(elapsed, dates, rain, flows, join_sentences(*remarks))


def periods_in(scenario: xr.Dataset, per: Literal["year", "month"]) -> Periods:
    """The years or the months of a scenario, or an error that says why the store's times do not give them."""
    try:
        return periods_of(scenario, 1 if per == "month" else 12, year_start_of(scenario.attrs) or YearStart())
    except InputError as error:
        cause = re.sub(r'[.;] per = "run" works.*', "", str(error))  # which is advice on `soilens.water_balance`
        raise InputError(f"{cause}. The figures 'balance' and 'hyetograph' work with these results") from None


def _bars(results: xr.Dataset, name: str | None, per: Literal["year", "month"]) -> Bars:
    scenarios, remark = _scenarios(results, name)
    periods = periods_in(next(iter(scenarios.values())), per)
    amounts, shortcomings = _flows(scenarios, name, periods.edges, (*SUPPLIES, *_LOSSES))
    return water_builders.period_bars(amounts, periods, per, join_sentences(shortcomings, remark))


def _scenarios(results: xr.Dataset, name: str | None) -> tuple[dict[str, xr.Dataset], str]:
    """The scenarios that share a figure, by label, and a remark. Only one term over the same times can be shared."""
    if results.sizes.get("time", 0) < 2:
        advice = "; the figure 'balance' needs none" if "total_infiltration" in results else ""
        raise InputError(f"this figure needs series over time, and these results have none{advice}")
    if name is not None and "elapsed" not in results.coords:
        return scenarios_of(results, OVERLAID_SCENARIOS)
    scenario, remark = first_scenario(results)
    return {"": on_own_times(scenario)}, remark


def _series_terms(scenario: xr.Dataset) -> Terms:
    terms = terms_of(scenario, from_series=True)
    if _from_means(terms.present) and scenario.attrs.get("finished") == 0:
        raise InputError("the statistics over members are not merged yet; run the study again to finish")
    return terms


def _flows(
    scenarios: dict[str, xr.Dataset], name: str | None, edges: Index, main: Sequence[str], has_ranges: bool = True
) -> tuple[list[Amount], str]:
    """The named term in each scenario, or else those of the ``main`` terms that carry water; and a remark."""
    first = next(iter(scenarios.values()))
    terms = _series_terms(first)
    present = {term.name: term for term in terms.present}
    if name is not None:
        name = name.removeprefix("total_")
        if name not in present:
            known = suggest(name, present) if present else "Add it to output.variables"
            raise InputError(f"these results have no series of a term '{name}' of the water balance. {known}")
        chosen = [present[name]]
        amounts = [_read(own, chosen, edges)[0]._replace(scenario=label) for label, own in scenarios.items()]
        return amounts, _shortcomings(first, chosen, has_ranges)

    names = list(main)
    whole = {term.name: term for term in terms_of(first, from_series=False).present}
    if "evapotranspiration" in names and "evapotranspiration" in whole and "evapotranspiration" not in present:
        names = [*(own for own in names if own != "evapotranspiration"), *whole["evapotranspiration"].series]
    if "drainage" not in whole and "infiltration" not in names:  # a storm's solver follows the water no further
        names.append("infiltration")
    chosen = [present[own] for own in sorted(names, key=water_builders.place_in_balance) if own in present]
    if not chosen:
        raise InputError("the store has no series of the main flows; add them to output.variables, or draw 'balance'")
    amounts = _read(first, chosen, edges)
    sizes = np.array([np.nansum(np.abs(amount.mean)) for amount in amounts])
    lacking = [own.replace("_", " ") for own in names if own in whole and own not in present]
    remark = f"The store has no series of {', '.join(lacking)}." if lacking else ""
    amounts = [amount for amount, size in zip(amounts, sizes, strict=True) if size >= _SMALL * sizes.max()]
    return amounts, join_sentences(remark, _shortcomings(first, chosen, has_ranges))


def _read(
    scenario: xr.Dataset, terms: Sequence[Term], edges: Index | None, factor: float = readable.MILLIMETRES.factor
) -> list[Amount]:
    """The area's means of some terms, times ``factor``: over the run, or between the times at ``edges``."""
    amounts = Amounts(TileReader(scenario, {}, untouched_arrays(scenario)), edges)
    found = []
    for term in terms:
        means = amounts.over_groups(term.parts, np.zeros(len(amounts.areas), np.int64))
        found.append(Amount(term.name, factor * means.mean[0], factor * means.low[0], factor * means.high[0]))
    return found


def _from_means(terms: Sequence[Term]) -> bool:
    return any(name.endswith("_mean") for term in terms for name in term.parts)


def _shortcomings(scenario: xr.Dataset, terms: Sequence[Term], has_ranges: bool = True) -> str:
    """The remarks that columns are not solved, and that a figure which ``has_ranges`` lacks them."""
    remarks = []
    if unsolved := int((scenario.status != Status.SOLVED).sum()):
        remarks.append(f"{unsolved:,} of {scenario.status.size:,} columns are not solved, and are left out.")
    if has_ranges and _from_means(terms) and scenario.sizes["member"] > 1:
        remarks.append("The store keeps only statistics, which give no range over members.")
    return join_sentences(*remarks)
