"""The figures over time that suit an ensemble's run: hours for a storm, months for a season, and years beyond."""

import xarray as xr

from soilens.analysis.balance_terms import terms_of
from soilens.analysis.columns import axes_of
from soilens.analysis.periods import days_spanned
from soilens.analysis.thinning import evenly_spaced
from soilens.display import readable
from soilens.errors import InputError
from soilens.report.bar_periods import LEAST_DAYS, Per, periods_in
from soilens.report.charts import Bars, Chart
from soilens.report.content import Section
from soilens.report.narrowing import on_own_times
from soilens.report.selection import first_scenario, keywords_of_scenarios, results_along, shown_variable
from soilens.report.summary import Summary

_TERMS_WITH_FIGURES = 2
_DEPTHS = 3
_SCENARIOS_APART = 4
_TWO_YEARS, _TWO_MONTHS = LEAST_DAYS["year"], LEAST_DAYS["month"]


def over_time(results: xr.Dataset, answer: Section, totals: list[str], summary: Summary) -> Section:
    """The section on time, whose one figure that says most is added to the ``answer``."""
    days = float(summary.area.days.max())
    section = Section("Over time")
    profiles, series = results_along(results, "time", "depth"), results_along(results, "time")
    if summary.unmerged:
        section.text = "This store keeps only statistics of its series, and those are written when the run ends."
        return section
    if "total_infiltration" in results and results.sizes.get("time", 0) > 2:
        _add_flows(section, answer, results, totals, days)
    if profiles:
        for depth in results.depth.values[evenly_spaced(results.sizes["depth"], _DEPTHS)]:
            section.add_figure(results, "fan", profiles[0], depth=float(depth))
    for name in series:
        declared = shown_variable(results, name).declared
        is_ramp = declared is not None and declared.is_cumulative
        # Only in a storm is a sum since the start what people read, as the curve of infiltration is.
        if not is_ramp or (readable.is_storm(days) and name in ("infiltration", "runoff")):
            section.add_figure(results, "fan", name)
    return section


def _add_flows(section: Section, answer: Section, results: xr.Dataset, totals: list[str], days: float) -> None:
    """The main flows together, and where those cannot show their ranges or scenarios, the first few one by one."""
    stored = [term.name for term in terms_of(results, from_series=True).present]
    terms = [name.removeprefix("total_") for name in totals if name.removeprefix("total_") in stored]
    terms = terms[:_TERMS_WITH_FIGURES] or stored[:_TERMS_WITH_FIGURES]
    if not terms:
        section.remarks.append("The store keeps no series of the flows; output.variables chooses them.")
        return
    if "elapsed" in results.coords:  # scenarios that differ in their times cannot share a figure
        for keywords in keywords_of_scenarios(results, _SCENARIOS_APART):
            own = on_own_times(results.sel(keywords))
            _try_figure(section, results, _leading_figure(own, days_spanned(own)), **keywords)
        return
    lead = _leading_figure(results, days)
    has_months = days >= _TWO_MONTHS and _has_periods(results, "month")
    is_sweep = bool(axes_of(results))
    together = _try_figure(section if is_sweep else answer, results, lead)
    if is_sweep or together is None or (isinstance(together, Bars) and together.stacked):
        for name in terms:
            section.add_figure(results, lead, name)
    if days >= _TWO_YEARS and has_months:
        if is_sweep or _try_figure(section, results, "seasonal") is None:
            for name in terms:
                _try_figure(section, results, "seasonal", name)
        if lead == "yearly":
            for name in terms:
                section.add_figure(results, "monthly", name)
    elif lead != "hyetograph" and results.sizes["time"] > days / 20:  # with less output it would repeat the bars
        _try_figure(section, results, "hyetograph")
    if days >= _TWO_MONTHS and not has_months and results.time.dtype.kind == "M":
        section.remarks.append(
            'The store has no output at the start of each month. A run with output.interval = "month" gets monthly '
            "bars" + (" and the seasonal cycle." if days >= _TWO_YEARS else ".")
        )


def _leading_figure(results: xr.Dataset, days: float) -> str:
    """The figure with the longest periods of which the run has several."""
    if days >= _TWO_YEARS and _has_periods(results, "year"):
        return "yearly"
    return "monthly" if days >= _TWO_MONTHS and _has_periods(results, "month") else "hyetograph"


def _try_figure(
    section: Section, results: xr.Dataset, figure: str, name: str | None = None, /, **where: object
) -> Chart | None:
    """Add a figure of one term or of the main ones, unless the store lacks the series or the months for it."""
    try:
        return section.add_figure(results, figure, name, **where)
    except InputError:
        return None


def _has_periods(results: xr.Dataset, per: Per) -> bool:
    """Whether the first scenario has several years or months, and output at the start of each."""
    try:
        return len(periods_in(first_scenario(results)[0], per)[0].edges) > 2
    except InputError:
        return False
