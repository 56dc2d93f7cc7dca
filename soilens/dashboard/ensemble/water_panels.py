"""An ensemble's water: its balance from the rain, and its flows by year, by month, over the seasons and as rates."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from soilens.analysis.balance_terms import Term, Terms, terms_of
from soilens.analysis.periods import Periods
from soilens.arrays import Index
from soilens.dashboard.ensemble.amounts import LiveAmounts
from soilens.dashboard.ensemble.reading import LiveEnsemble
from soilens.dashboard.ensemble.refresh import Refresh
from soilens.dashboard.ensemble.variation import Variation
from soilens.dashboard.recent import Recent
from soilens.display import readable
from soilens.errors import InputError
from soilens.report import water_builders
from soilens.report.bar_periods import LEAST_DAYS, Per, periods_in, year_start
from soilens.report.charts import Lines
from soilens.report.main_flows import MainFlows, carrying_water, closing, main_flows
from soilens.report.narrowing import on_own_times
from soilens.report.shown import ShownVariable
from soilens.report.water_builders import Amount
from soilens.report.wording import join_sentences
from soilens.store.arrays import ChunkIndex

_PER = {"year": "by year", "month": "by month", "step": "as rates"}
_SHARE_OF_SERIES = 0.25  # of the time for reading: a run writes series faster than they can be followed


class _Plan(NamedTuple):
    """What can be drawn of one scenario: its terms over the run and over time, and its periods with remarks."""

    scenario: xr.Dataset
    of_run: Terms
    of_series: dict[str, Term]
    main: MainFlows
    periods: dict[str, tuple[Periods, str]]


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
        amounts, remark = self._read(refresh, closing(terms), None, unit.factor)
        if any(amount.name == "storage_change" and np.isnan(amount.mean).all() for amount in amounts):
            # It is only that of another solver in the sweep.
            terms = terms_of(plan.scenario.drop_vars("storage_change"), from_series=False)
            amounts, remark = self._read(refresh, closing(terms), None, unit.factor)
        if np.nan_to_num([amount.mean.item() for amount in amounts]).any():
            refresh.page.charts["balance"] = water_builders.balance_chart(amounts, terms, unit.words, remark)

    def _add_flows(self, refresh: Refresh, plan: _Plan) -> None:
        """The chosen flow or the main ones in the chosen periods, and the seasonal cycle of a run of some years."""
        page, choices = refresh.page, refresh.choices
        terms = list(plan.of_series.values())
        offered = [at for at, term in enumerate(terms, start=1) if not self._is_blank(plan, term)]
        if not offered:
            return
        if plan.main.terms:
            offered.insert(0, 0)
        options = ["main flows", *(ShownVariable.of(term.name, {}).words for term in terms)]
        flow = page.choose(choices, "flow", "Flow", options, offered)
        chosen = [terms[flow - 1]] if flow else None
        # Rates say nothing new where the stored times are those of the months or the years.
        most_periods = max((len(periods.edges) for periods, _ in plan.periods.values()), default=0)
        possible = {*plan.periods, *(["step"] if plan.scenario.sizes["time"] > most_periods else [])}
        pers = list(_PER)
        offered = [at for at, per in enumerate(pers) if per in possible]
        per = pers[page.choose(choices, "per", "Shown", list(_PER.values()), offered)]

        if per == "step":
            if rates := self._rates(refresh, plan, chosen):
                page.charts["flows"] = rates
        else:
            periods, on_periods = plan.periods[per]
            amounts, remark = self._flows(refresh, plan, chosen, periods.edges)
            if amounts:
                kind: Per = "year" if per == "year" else "month"
                remark = join_sentences(on_periods, remark)
                page.charts["flows"] = water_builders.period_bars(amounts, periods, kind, remark)
        if refresh.days >= LEAST_DAYS["year"] and "month" in plan.periods:
            months, _ = plan.periods["month"]
            amounts, remark = self._flows(refresh, plan, chosen, months.edges)
            if amounts:
                first_month = year_start(plan.scenario).month
                page.charts["seasons"] = water_builders.seasonal_cycle(amounts, months, remark, first_month)

    def _flows(
        self, refresh: Refresh, plan: _Plan, chosen: list[Term] | None, edges: Index
    ) -> tuple[list[Amount], str]:
        """The mm between ``edges`` of the ``chosen`` terms, or else of the main ones that carry water; and a remark."""
        if chosen:
            return self._read(refresh, chosen, edges)
        amounts, remark = self._read(refresh, plan.main.terms, edges)
        return carrying_water(amounts), join_sentences(plan.main.remark, remark)

    def _rates(self, refresh: Refresh, plan: _Plan, chosen: list[Term] | None) -> Lines | None:
        """The hyetograph, with the rates of the flows below it."""
        times = plan.scenario.time.values
        edges, merged = water_builders.hyetograph_edges(times)
        if chosen and "precipitation" in plan.of_series and chosen[0].name != "precipitation":
            chosen = [plan.of_series["precipitation"], *chosen]
        amounts, remark = self._flows(refresh, plan, chosen, edges)
        if not amounts:
            return None
        rain = next((own.mean for own in amounts if own.name == "precipitation"), None)
        flows = [amount for amount in amounts if amount.name != "precipitation"]
        return water_builders.hyetograph(times[edges], rain, flows, join_sentences(remark, merged))

    def _is_blank(self, plan: _Plan, term: Term) -> bool:
        """Whether a term has been zero in every column so far, as its totals tell."""
        totals = next(own.parts for own in plan.of_run.present if own.name == term.name)
        variation = self._variation
        return variation.has_solved and all(variation.is_blank(self._store.arrays[name]) for name in totals)


def _plan_of(refresh: Refresh) -> _Plan:
    scenario = on_own_times(refresh.outline.of_scenario(refresh.scenario))
    periods: dict[str, tuple[Periods, str]] = {}
    for per, least in LEAST_DAYS.items():
        if refresh.days >= least:
            with suppress(InputError):  # there is no output near the start of each period
                periods[per] = periods_in(scenario, per)
    of_run, of_series = terms_of(scenario, from_series=False), terms_of(scenario, from_series=True)
    main = main_flows(of_run, of_series, readable.is_storm(refresh.days))
    return _Plan(scenario, of_run, {term.name: term for term in of_series.present}, main, periods)
