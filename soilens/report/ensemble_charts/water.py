"""The figures of an ensemble's water balance, in mm: over the run, by year, month and season, and as rates.

Each but the balance takes the name of one term, which it draws for a few scenarios; or None, for the main terms of the
first scenario.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from soilens.analysis.balance_terms import Term, Terms, terms_of
from soilens.analysis.periods import days_spanned
from soilens.arrays import Index
from soilens.column.solution import Status
from soilens.display import readable
from soilens.errors import InputError, suggest
from soilens.report import water_builders
from soilens.report.bar_periods import Per, periods_in, year_start
from soilens.report.charts import Bars, Lines, Waterfall
from soilens.report.main_flows import carrying_water, closing, main_flows
from soilens.report.narrowing import on_own_times
from soilens.report.sample import affordable_part
from soilens.report.selection import OVERLAID_SCENARIOS, first_scenario, scenarios_of
from soilens.report.water_builders import Amount
from soilens.report.wording import join_sentences
from soilens.store.tiles import TileReader, untouched_arrays
from soilens.workflows.amounts import Amounts


def balance(results: xr.Dataset, unit: readable.Unit, *, from_series: bool, remark: str = "") -> Waterfall:
    """Every term of the first scenario's balance: from the totals, or else between the first and the last time."""
    scenario, which_scenario = first_scenario(results)
    if "storage_change" in scenario and scenario.storage_change.isnull().all():
        scenario = scenario.drop_vars("storage_change")  # it is only that of another solver in the sweep
    terms = terms_of(scenario, from_series)
    if from_series and terms.lacking:
        raise InputError(
            f"a period's balance needs the series of {', '.join(terms.lacking)}, which the store lacks. Add them to "
            "output.variables, or draw the balance of the whole run"
        )
    edges = np.array([0, scenario.sizes["time"] - 1]) if from_series else None
    amounts = _read(scenario, closing(terms), edges, unit.factor)
    remark = join_sentences(remark, _shortcomings({"": scenario}, closing(terms)), which_scenario)
    return water_builders.balance_chart(amounts, terms, unit.words, remark)


def yearly(results: xr.Dataset, name: str | None) -> Bars:
    """The mm in each year, which begins on the study's ``output.year_starts``."""
    return _bars(results, name, "year")


def monthly(results: xr.Dataset, name: str | None) -> Bars:
    """The mm in each month."""
    return _bars(results, name, "month")


def seasonal(results: xr.Dataset, name: str | None) -> Lines:
    """The mean mm of each calendar month."""
    scenarios, remark = _scenarios(results, name)
    months, _ = periods_in(next(iter(scenarios.values())), "month")
    if (whole := int(months.coords["complete"].sum())) < 12:
        raise InputError(f"a seasonal cycle needs 12 whole months, and these results have {whole}. Draw 'monthly'")
    amounts, shortcomings = _flows(scenarios, name, months.edges, has_ranges=False)
    remark = join_sentences(shortcomings, remark)
    return water_builders.seasonal_cycle(amounts, months, remark, year_start(results).month)


def hyetograph(results: xr.Dataset, name: str | None) -> Lines:
    """The rate of the rain above those of a storm's infiltration and runoff, or of a longer run's main flows."""
    scenarios, remark = _scenarios(results, name)
    first = next(iter(scenarios.values()))
    edges, merged = water_builders.hyetograph_edges(first.time.values)
    flows, shortcomings = _flows(scenarios, name, edges, is_storm=readable.is_storm(days_spanned(first)))
    remarks = [shortcomings, remark, merged]

    rains = [flow for flow in flows if flow.name == "precipitation"]
    if name is None:
        flows = [flow for flow in flows if flow.name != "precipitation"]
    elif not rains and any(term.name == "precipitation" for term in _series_terms(first).present):
        rains, _ = _flows(scenarios, "precipitation", edges)
    if any(not np.allclose(other.mean, rains[0].mean, rtol=1e-3, equal_nan=True) for other in rains[1:]):
        remarks.append(f"The rain is that of {rains[0].scenario}.")
    rain = rains[0].mean if rains else None
    return water_builders.hyetograph(first.time.values[edges], rain, flows, join_sentences(*remarks))


def _bars(results: xr.Dataset, name: str | None, per: Per) -> Bars:
    scenarios, remark = _scenarios(results, name)
    periods, on_periods = periods_in(next(iter(scenarios.values())), per)
    amounts, shortcomings = _flows(scenarios, name, periods.edges)
    return water_builders.period_bars(amounts, periods, per, join_sentences(on_periods, shortcomings, remark))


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
    scenarios: Mapping[str, xr.Dataset],
    name: str | None,
    edges: Index,
    *,
    is_storm: bool = False,
    has_ranges: bool = True,
) -> tuple[list[Amount], str]:
    """The named term in each scenario, or else the main ones that carry water; and a remark."""
    first = next(iter(scenarios.values()))
    of_series = _series_terms(first)
    if name is None:
        chosen, lacking = main_flows(terms_of(first, from_series=False), of_series, is_storm)
        if not chosen:
            raise InputError(
                "the store has no series of the main flows; add them to output.variables, or draw 'balance'"
            )
    else:
        name = name.removeprefix("total_")
        present = {term.name: term for term in of_series.present}
        if name not in present:
            known = suggest(name, present) if present else "Add it to output.variables"
            raise InputError(f"these results have no series of a term '{name}' of the water balance. {known}")
        chosen, lacking = [present[name]], ""

    amounts = []
    for label, scenario in scenarios.items():
        part, sampled = affordable_part(scenario, has_members=not _from_means(chosen))
        amounts += [amount._replace(scenario=label) for amount in _read(part, chosen, edges)]
    remark = join_sentences(lacking, _shortcomings(scenarios, chosen, has_ranges), sampled)
    return carrying_water(amounts) if name is None else amounts, remark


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


def _shortcomings(scenarios: Mapping[str, xr.Dataset], terms: Sequence[Term], has_ranges: bool = True) -> str:
    """The remarks that columns are not solved, and that a figure which ``has_ranges`` lacks them."""
    remarks = []
    for label, scenario in scenarios.items():
        if unsolved := int((scenario.status != Status.SOLVED).sum()):
            columns = f"columns of {label}" if label else "columns"
            remarks.append(f"{unsolved:,} of {scenario.status.size:,} {columns} are not solved, and are left out.")
    if has_ranges and _from_means(terms) and scenario.sizes["member"] > 1:
        remarks.append("The store keeps only statistics, which give no range over members.")
    return join_sentences(*remarks)
