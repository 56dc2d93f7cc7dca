"""An ensemble's water: its balance from the rain, and its flows by year, by month, over the seasons and as rates."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from soilens.analysis.balance_terms import TO_THE_AIR, Term, Terms, terms_of
from soilens.analysis.periods import Periods
from soilens.analysis.recorded import year_start_of
from soilens.analysis.thinning import spread_in_time
from soilens.arrays import Index
from soilens.clock import YearStart, days_since
from soilens.dashboard.ensemble.amounts import LiveAmounts
from soilens.dashboard.ensemble.reading import LiveEnsemble
from soilens.dashboard.ensemble.refresh import Refresh
from soilens.dashboard.ensemble.variation import Variation
from soilens.dashboard.recent import Recent
from soilens.display import readable
from soilens.errors import InputError
from soilens.report import water_builders
from soilens.report.charts import Lines
from soilens.report.ensemble_charts.water import periods_in
from soilens.report.narrowing import on_own_times
from soilens.report.shown import ShownVariable
from soilens.report.water_builders import SUPPLIES, Amount
from soilens.report.wording import as_sentence, join_sentences
from soilens.store.arrays import ChunkIndex

_LEAST_DAYS: dict[Literal["year", "month"], int] = {"year": 700, "month": 55}  # of a run with two such periods
_PER = {"year": "by year", "month": "by month", "step": "as rates"}
_STEPS = 800  # of a chart of rates
_SMALL = 0.002  # a flow below this share of the largest is no main one
_UNACCOUNTED = 0.005  # of the largest term
_SHARE_OF_SERIES = 0.25  # of the time for reading: a run writes series faster than they can be followed


class _Plan(NamedTuple):
    """What can be drawn of one scenario: its terms over the run and over time, and the periods that it has."""

    scenario: xr.Dataset
    of_run: Terms
    of_series: dict[str, Term]
    periods: dict[str, Periods]


class WaterPanels:
    """The balance and the flows of a store that has them. It keeps what it has read for the latest few."""

    def __init__(self, store: LiveEnsemble, variation: Variation) -> None:
        self._store = store
        self._variation = variation
        self._plans: Recent[ChunkIndex, _Plan] = Recent(4)
        self._amounts: Recent[Hashable, LiveAmounts] = Recent(6)

    def add_to(self, refresh: Refresh) -> None:
        """Add the balance, the menus of flows and periods, and the charts of the chosen ones."""
        if "total_infiltration" not in refresh.outline.dataset:
            return
        plan = self._plans.get_or_make(refresh.scenario, lambda: _plan_of(refresh))
        self._add_balance(refresh, plan)
        if plan.scenario.sizes.get("time", 0) > 2:
            self._add_flows(refresh, plan)

    def _read(
        self, refresh: Refresh, terms: Sequence[Term], edges: Index | None, factor: float = readable.MILLIMETRES.factor
    ) -> tuple[list[Amount], str]:
        """Some terms' means times ``factor``, and a remark on them. There are none until a column is solved."""
        key = refresh.scenario, str(terms), None if edges is None else edges.tobytes()
        parts = [term.parts for term in terms]
        live = self._amounts.get_or_make(key, lambda: LiveAmounts(self._store, refresh.scenario, parts, edges))
        refresh.follow(live, share=0.5 if edges is None else _SHARE_OF_SERIES)
        means = live.means()
        if np.isnan(means.mean).all():
            return [], ""
        rows = zip(terms, factor * means.mean, factor * means.low, factor * means.high, strict=True)
        return [Amount(term.name, *row) for term, *row in rows], join_sentences(live.remark, refresh.which_scenario)

    def _add_balance(self, refresh: Refresh, plan: _Plan) -> None:
        unit = readable.total_unit(refresh.days, among=refresh.extreme_lengths)
        terms = plan.of_run
        amounts, remark = self._read(refresh, _closing(terms), None, unit.factor)
        if any(amount.name == "storage_change" and np.isnan(amount.mean).all() for amount in amounts):
            # It is only that of another solver in the sweep.
            terms = terms_of(plan.scenario.drop_vars("storage_change"), from_series=False)
            amounts, remark = self._read(refresh, _closing(terms), None, unit.factor)
        means = np.nan_to_num([amount.mean.item() for amount in amounts])
        if not means.any():
            return
        signs = {term.name: term.sign for term in _closing(terms)}
        remarks = [*map(as_sentence, terms.remarks), remark]
        residual = float(means @ list(signs.values()))
        if abs(residual) > _UNACCOUNTED * np.abs(means).max():
            remarks.insert(0, f"These terms leave {readable.format_value(residual)} {unit.words} unaccounted for.")
        chart = water_builders.balance_chart(amounts, signs, unit.words, join_sentences(*remarks))
        refresh.page.charts["balance"] = chart

    def _add_flows(self, refresh: Refresh, plan: _Plan) -> None:
        """The chosen flow or the main ones in the chosen periods, and the seasonal cycle of a run of some years."""
        page, choices = refresh.page, refresh.choices
        terms = list(plan.of_series.values())
        offered = [at for at, term in enumerate(terms, start=1) if not self._is_blank(plan, term)]
        if not offered:
            return
        if _main_terms(plan, readable.is_storm(refresh.days)):
            offered.insert(0, 0)
        options = ["main flows", *(ShownVariable.of(term.name, {}).words for term in terms)]
        flow = page.choose(choices, "flow", "Flow", options, offered)
        chosen = [terms[flow - 1]] if flow else None
        # Rates say nothing new where the stored times are those of the months or the years.
        most_periods = max((len(periods.edges) for periods in plan.periods.values()), default=0)
        possible = {*plan.periods, *(["step"] if plan.scenario.sizes["time"] > most_periods else [])}
        pers = list(_PER)
        offered = [at for at, per in enumerate(pers) if per in possible]
        per = pers[page.choose(choices, "per", "Shown", list(_PER.values()), offered)]

        if per == "step":
            if rates := self._rates(refresh, plan, chosen):
                page.charts["flows"] = rates
        else:
            amounts, remark = self._flows(refresh, plan, chosen, plan.periods[per].edges)
            if amounts:
                kind: Literal["year", "month"] = "year" if per == "year" else "month"
                page.charts["flows"] = water_builders.period_bars(amounts, plan.periods[per], kind, remark)
        if refresh.days >= _LEAST_DAYS["year"] and (months := plan.periods.get("month")):
            amounts, remark = self._flows(refresh, plan, chosen, months.edges)
            if amounts:
                first_month = (year_start_of(plan.scenario.attrs) or YearStart()).month
                page.charts["seasons"] = water_builders.seasonal_cycle(amounts, months, remark, first_month)

    def _flows(
        self, refresh: Refresh, plan: _Plan, chosen: list[Term] | None, edges: Index
    ) -> tuple[list[Amount], str]:
        """The mm between ``edges`` of the ``chosen`` terms, or else of the main ones that carry water; and a remark."""
        if chosen:
            return self._read(refresh, chosen, edges)
        is_storm = readable.is_storm(refresh.days)
        amounts, remark = self._read(refresh, _main_terms(plan, is_storm), edges)
        sizes = [np.nansum(np.abs(amount.mean)) for amount in amounts]
        amounts = [amount for amount, size in zip(amounts, sizes, strict=True) if size >= _SMALL * max(sizes)]
        lacking = [name.replace("_", " ") for name in _main_names(plan, is_storm) if name not in plan.of_series]
        return amounts, join_sentences(f"The store has no series of {', '.join(lacking)}." if lacking else "", remark)

    def _rates(self, refresh: Refresh, plan: _Plan, chosen: list[Term] | None) -> Lines | None:
        """The hyetograph, with the rates of the flows below it."""
        all_times = plan.scenario.time.values
        edges = spread_in_time(all_times, _STEPS + 1)
        times = all_times[edges]
        if chosen and "precipitation" in plan.of_series and chosen[0].name != "precipitation":
            chosen = [plan.of_series["precipitation"], *chosen]
        amounts, remark = self._flows(refresh, plan, chosen, edges)
        if not amounts:
            return None
        rain = next((own.mean for own in amounts if own.name == "precipitation" and own.mean.any()), None)
        flows = [amount for amount in amounts if amount.name != "precipitation"]
        if len(times) < len(all_times):
            merged = f"The {len(all_times) - 1:,} steps are merged into {len(times) - 1:,}, which lowers peaks."
            remark = join_sentences(remark, merged)
        if times.dtype.kind == "M":
            return water_builders.hyetograph(days_since(times[0], times), times, rain, flows, remark)
        return water_builders.hyetograph(times, None, rain, flows, remark)

    def _is_blank(self, plan: _Plan, term: Term) -> bool:
        """Whether a term has been zero in every column so far, as its totals tell."""
        totals = next(own.parts for own in plan.of_run.present if own.name == term.name)
        variation = self._variation
        return variation.has_solved and all(variation.is_blank(self._store.arrays[name]) for name in totals)


def _plan_of(refresh: Refresh) -> _Plan:
    scenario = on_own_times(refresh.outline.of_scenario(refresh.scenario))
    periods: dict[str, Periods] = {}
    for per, least in _LEAST_DAYS.items():
        if refresh.days >= least:
            with suppress(InputError):  # there are no dates, or no output at the start of each period
                periods[per] = periods_in(scenario, per)
    of_series = {term.name: term for term in terms_of(scenario, from_series=True).present}
    return _Plan(scenario, terms_of(scenario, from_series=False), of_series, periods)


def _closing(terms: Terms) -> list[Term]:
    """The terms that enter the balance."""
    return [term for term in terms.present if term.sign]


def _main_names(plan: _Plan, is_storm: bool) -> list[str]:
    """Those of a scenario's terms that are drawn together, in the order in which the water meets them."""
    of_run = {term.name for term in plan.of_run.present}
    names = [*SUPPLIES, "runoff", "drain_outflow", "drainage"]
    if is_storm or "drainage" not in of_run:  # a storm's solver follows the water only into the soil
        names.append("infiltration")
    if not is_storm:
        names += ["evapotranspiration"] if "evapotranspiration" in plan.of_series else TO_THE_AIR
    return sorted((name for name in names if name in of_run), key=water_builders.place_in_balance)


def _main_terms(plan: _Plan, is_storm: bool) -> list[Term]:
    """Those of the main terms of which the store has series."""
    return [plan.of_series[name] for name in _main_names(plan, is_storm) if name in plan.of_series]
