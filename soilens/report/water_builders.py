"""Make the charts of a water balance from plain arrays, for the report and the dashboard alike.

The caller gives each flow as an `Amount` in mm: the area's mean, with its range over members where that is known.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.analysis.area_means import range_over_members
from soilens.analysis.balance_terms import Terms
from soilens.analysis.periods import Periods
from soilens.analysis.thinning import evenly_spaced, spread_in_time
from soilens.arrays import Array, Index
from soilens.clock import days_since
from soilens.display import readable
from soilens.display.cells import term_decimals
from soilens.report.builders import stairs
from soilens.report.charts import Bars, BarSet, Curve, Lines, Positions, Ticks, Waterfall
from soilens.report.colours import COLOURS, INK, NEUTRAL, TERM_COLOURS
from soilens.report.shown import ShownVariable
from soilens.report.wording import as_sentence, join_sentences, with_units

SUPPLIES = ("precipitation", "irrigation")
"""The terms that bring water from above."""
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_BARS_SIDE_BY_SIDE = 52  # with more, several terms are stacked
_WHEN_NEGATIVE = {
    "drainage": "Negative drainage is water that rose from below.",
    "storage_change": "The storage change is negative because the soil dried.",
}
_TICKS = 6
_STEPS = 800  # the most in a hyetograph
_UNACCOUNTED = 0.005  # of a balance's largest term. The solver's own balance closes far better
_FEW_YEARS = 10  # of so many, the 5% and 95% quantiles are the extremes


class Amount(NamedTuple):
    """A flow, or a change of storage, in each of some periods.

    Attributes
    ----------
    name
        Of a term of the balance, such as ``drainage``.
    mean, low, high
        The area's mean, and the ends of the range that holds 90% of the members. Those are NaN if it is not known.
    scenario
        Where one term is shown for several scenarios: the name of this one.
    """

    name: str
    mean: Array
    low: Array
    high: Array
    scenario: str = ""

    @property
    def words(self) -> str:
        """The term's name within a sentence."""
        return ShownVariable.of(self.name, {}).words

    @property
    def has_range(self) -> bool:
        """Whether the members differ by more than rounding."""
        return bool((self.high - self.low > 1e-9 * np.abs(self.mean)).any())


def period_bars(amounts: Sequence[Amount], periods: Periods, per: Literal["year", "month"], remark: str = "") -> Bars:
    """Bars of mm in each year or month, with their ranges. Those of a period that the run covers in part are marked.

    Too many bars of several terms are stacked, without ranges, under a line for the precipitation.
    """
    labels, is_part = list(periods.coords["label"].values), ~periods.coords["complete"].values
    names = {amount.name for amount in amounts}
    stacked = len(names) > 1 and len(amounts) * len(labels) > _BARS_SIDE_BY_SIDE
    # Water that drains has infiltrated before, so the two must not share a stack.
    sources = (*SUPPLIES, "infiltration") if "drainage" in names else SUPPLIES
    sets, lines, notes = [], [], []
    for amount, (label, colour) in zip(amounts, _legend(amounts), strict=True):
        if stacked and amount.name in sources:
            colour = INK if amount.name == "precipitation" else colour
            lines.append(Curve(np.arange(len(labels)), amount.mean, label=label, style="marked", colour=colour))
        elif amount.has_range and not stacked:
            sets.append(BarSet(label, colour, amount.mean, amount.low, amount.high))
        else:
            sets.append(BarSet(label, colour, amount.mean))
    if stacked:
        notes.append("The bars are stacked: where the water went.")
    if any(bars.low is not None for bars in sets):
        notes.append("Mean, with the range of 90% of the members.")
    if is_part.any():
        parts = " and ".join(np.array(labels)[is_part])
        notes.append(f"Hatched: the run covers only a part of {parts}, which is not scaled up.")
    return Bars(
        title=f"{_subject(amounts)} by {per}",
        note=join_sentences(*notes, remark),
        y_label=f"mm in the {per}",
        labels=labels,
        ticks=_year_ticks(labels) if per == "year" else _month_ticks(labels),
        sets=sets,
        lines=lines,
        stacked=stacked,
        is_part=is_part,
    )


def seasonal_cycle(amounts: Sequence[Amount], months: Periods, remark: str = "", first_month: int = 1) -> Lines:
    """The mean over the years of each calendar month's mm, in a band of 90% of the years. Only whole months count."""
    is_whole = months.coords["complete"].values
    calendar_month = months.coords["period"].values.astype("datetime64[M]").astype(int) % 12
    in_order = (np.arange(12) + first_month - 1) % 12
    chosen = [is_whole & (calendar_month == month) for month in in_order]
    curves = []
    for amount, (label, colour) in zip(amounts, _legend(amounts), strict=True):
        mean, low, high = np.transpose([_over_years(amount.mean[own]) for own in chosen])
        bands = ((low, high),) if np.isfinite(low).any() else ()
        curves.append(Curve(np.arange(12), mean, bands, label, "marked", colour))
    fewest, most = min(map(np.sum, chosen)), max(map(np.sum, chosen))
    years = f"{most}" if fewest == most else f"{fewest} or {most}"
    band = "that holds 90% of the years" if most > _FEW_YEARS else "from the lowest to the highest"
    return Lines(
        title=f"{_subject(amounts)}: seasonal cycle",
        note=join_sentences(f"Mean of {years} years, in a band {band}." if most > 1 else "", remark),
        x_label="",
        y_label="mm in the month",
        curves=curves,
        ticks=(np.arange(12.0), [_MONTHS[month] for month in in_order]),
    )


def hyetograph_edges(times: NDArray[Any]) -> tuple[Index, str]:
    """The positions among stored times at which a hyetograph's steps end, and a remark if steps are merged."""
    edges = spread_in_time(times, _STEPS + 1)
    merged = f"The {len(times) - 1:,} steps are merged into {len(edges) - 1:,}, which lowers peaks."
    return edges, merged if len(edges) < len(times) else ""


def hyetograph(times: NDArray[Any], rain: Array | None, flows: Sequence[Amount], remark: str = "") -> Lines:
    """The rate of the rain, hanging above those of some flows. A storm is drawn in hours and mm/h.

    Parameters
    ----------
    times
        The ends of some steps, as dates or else as days since the start of the run.
    rain, flows
        The mm in each step. The rain may be missing, and is left out if none fell.
    """
    dates = times if times.dtype.kind == "M" else None
    elapsed = times if dates is None else days_since(times[0], times)
    if rain is not None and not (rain > 0).any():
        rain = None
    days = float(elapsed[-1] - elapsed[0])
    rate = readable.rate_unit(days)
    to_rate = rate.factor / readable.MILLIMETRES.factor / np.diff(elapsed)
    edges: Positions
    if dates is None or readable.is_storm(days):
        time = readable.time_unit(days)
        start = "the start" if dates is None else np.datetime_as_string(dates[0], "m").replace("T", " ")
        edges = time.factor * (elapsed if dates is None else elapsed - elapsed[0])
        x_label = f"{time.words} since {start}"
    else:
        edges, x_label = dates, ""

    def in_steps(amounts: Array) -> Array:
        return np.repeat(amounts * to_rate, 2)

    x = np.repeat(edges, 2)[1:-1]
    curves = []
    for flow, (label, colour) in zip(flows, _legend(flows), strict=True):
        bands = ((in_steps(flow.low), in_steps(flow.high)),) if flow.has_range else ()
        style: Literal["thin", "line"] = "thin" if len(edges) > 100 else "line"
        curves.append(Curve(x, in_steps(flow.mean), bands, label or flow.words, style, colour))
    names = list(dict.fromkeys([*([] if rain is None else ["precipitation"]), *(flow.words for flow in flows)]))
    subject = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    ranges = "Bands hold 90% of the members." if any(curve.bands for curve in curves) else ""
    return Lines(
        title=subject[:1].upper() + subject[1:],
        note=join_sentences("Mean rates between the stored times.", ranges, remark),
        x_label=x_label,
        y_label=rate.words,
        curves=curves,
        rain=None if rain is None else stairs(edges, rain * to_rate, with_units("rain", rate.symbol)),
    )


def balance_chart(amounts: Sequence[Amount], terms: Terms, units: str, remark: str = "") -> Waterfall:
    """A balance that starts from the rain: each term's bar begins where that of the term before it ends.

    The ``amounts`` are those of the ``terms`` that enter the balance. They have one period, and are in ``units``.
    """
    signs = {term.name: term.sign for term in terms.present}
    decimals = readable.shared_decimals(amount.mean.item() for amount in amounts)
    in_order = sorted(amounts, key=lambda amount: (-signs[amount.name], place_in_balance(amount.name)))
    shown = [amount for amount in in_order if _is_visible(amount, decimals)]
    steps = np.array([signs[amount.name] * amount.mean.item() for amount in shown])
    texts = []
    for amount in shown:
        mean, low, high = amount.mean.item(), amount.low.item(), amount.high.item()
        own = term_decimals(abs(mean), np.nan, decimals)
        text = readable.format_decimals(mean, own)
        if round(high, own) > round(low, own):
            text += f" ({readable.format_range(low, high, own)})"
        texts.append(text)
    notes = ["The water that came in stands first. Each loss is taken from what is left."]
    if any(text.endswith(")") for text in texts):
        notes.append("In brackets: 90% of the members.")
    given_back = [amount.name for amount, step in zip(shown, steps, strict=True) if signs[amount.name] < 0 < step]
    notes += dict.fromkeys(_WHEN_NEGATIVE.get(name, "A negative loss gives water back.") for name in given_back)
    if nil := [amount.words for amount in in_order if not _is_visible(amount, decimals) and amount.mean.item() != 0]:
        notes.append(f"Too small to show: {', '.join(nil)}.")
    flows = np.nan_to_num([signs[amount.name] * amount.mean.item() for amount in amounts])
    if abs(flows.sum()) > _UNACCOUNTED * np.abs(flows).max():
        notes.append(f"These terms leave {readable.format_value(flows.sum())} {units} unaccounted for.")
    notes += map(as_sentence, terms.remarks)
    return Waterfall(
        title="Water balance",
        note=join_sentences(*notes, remark),
        x_label=units,
        labels=[amount.words for amount in shown],
        starts=np.cumsum(steps) - steps,
        values=steps,
        texts=texts,
        colours=[TERM_COLOURS.get(amount.name, NEUTRAL) for amount in shown],
    )


def place_in_balance(name: str) -> int:
    """The key that sorts terms in the order in which the water meets them. Changes of storage come last."""
    return list(TERM_COLOURS).index(name) if name in TERM_COLOURS else len(TERM_COLOURS)


def _is_visible(amount: Amount, decimals: int) -> bool:
    return bool(np.nan_to_num(np.round([amount.mean, amount.low, amount.high], decimals)).any())


def _legend(amounts: Sequence[Amount]) -> list[tuple[str, str]]:
    """Each amount's label and colour: those of its scenario, or else of its term. A single one needs no label."""
    if any(amount.scenario for amount in amounts):
        return [(amount.scenario, COLOURS[index % len(COLOURS)]) for index, amount in enumerate(amounts)]
    return [(amount.words if len(amounts) > 1 else "", TERM_COLOURS.get(amount.name, COLOURS[0])) for amount in amounts]


def _subject(amounts: Sequence[Amount]) -> str:
    names = {amount.name for amount in amounts}
    return ShownVariable.of(names.pop(), {}).title if len(names) == 1 else "Flows of water"


def _over_years(values: Array) -> Array:
    """The mean of one month's values, and the ends of the range that holds 90% of them."""
    if not values.size:
        return np.full(3, np.nan)
    return np.array([values.mean(), *range_over_members(values)])


def _year_ticks(labels: Sequence[str]) -> Ticks:
    """Every year, or those whose number is a multiple of 2, 5, 10 and so on."""
    years = np.array([int(label.removeprefix("year ").partition("/")[0]) for label in labels])
    step = next((step for step in (1, 2, 5, 10, 20, 50, 100, 200) if len(years) <= _TICKS * step), 500)
    positions = np.flatnonzero(years % step == 0)
    return positions.astype(float), [labels[at] for at in positions.tolist()]


def _month_ticks(labels: Sequence[str]) -> Ticks:
    """Of up to two years, months by name with the year below the first of each. Of more, some Januaries by year."""
    years, months = zip(*(label.rsplit("-", 1) for label in labels), strict=True)
    if len(labels) > 26:
        januaries = np.flatnonzero(np.array(months) == "01")
        chosen, names = _year_ticks([years[at] for at in januaries])
        return januaries[chosen.astype(int)].astype(float), names
    positions = evenly_spaced(len(labels), 12) if len(labels) <= 12 else np.arange(0, len(labels), 3)
    names, year = [], ""
    for at in positions:
        name = _MONTHS[int(months[at]) - 1]
        names.append(name if years[at] == year else f"{name}\n{years[at]}")
        year = years[at]
    return positions.astype(float), names
