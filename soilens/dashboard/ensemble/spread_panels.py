"""How a total is spread over columns, classes and land uses; its running mean; and what each scenario changes of it."""

import math
from dataclasses import replace

import numpy as np

from soilens.arrays import Array
from soilens.dashboard.ensemble.changes import LiveChange
from soilens.dashboard.ensemble.refresh import Refresh
from soilens.dashboard.ensemble.totals import LiveTotals, change_in_units, remark_on
from soilens.dashboard.ensemble.variation import all_alike
from soilens.display import readable
from soilens.display.cells import range_cell, term_decimals
from soilens.report import builders
from soilens.report.charts import Curve, Ranges
from soilens.report.colours import class_colours
from soilens.report.selection import GROUPS
from soilens.report.shown import ShownVariable
from soilens.report.undefined import MEAN_IS_BIASED
from soilens.report.wording import cut_remark, join_sentences
from soilens.store.arrays import ChunkIndex

_GROUP_ROWS = 24


def add_distribution(refresh: Refresh, totals: LiveTotals, chosen: ShownVariable) -> None:
    """The histogram and the running mean. A reader gets neither where all columns agree."""
    store = totals.store
    if store.members * store.sites == 1:
        return
    variable, factor = refresh.in_units(chosen)
    sample = totals.sample(refresh, chosen)
    values, weights = sample.gathered()
    if refresh.is_answer and all_alike(values):
        return
    remark = join_sentences(sample.remark, refresh.which_scenario)
    refresh.page.charts["histogram"] = builders.histogram_chart(
        variable, {"": (factor * values, weights)}, remark, by_area=store.has_sites
    )
    if refresh.is_answer and store.members == 1:  # there is no Monte Carlo error to watch
        return
    means = totals.means(refresh, chosen, refresh.scenario)
    provisional = "Until the run has ended, a site with failed columns counts for less." if means.is_provisional else ""
    remark = join_sentences(remark_on(variable, means), provisional, refresh.which_scenario)
    chart = builders.running_mean_chart(
        variable, means.running, remark, by_members=refresh.is_answer, in_sets=store.sets is not None
    )
    curves = [Curve(own.x, factor * own.y, [tuple(factor * np.array(own.bands[0]))]) for own in chart.curves]
    refresh.page.charts["mean"] = replace(chart, curves=curves)


def add_groups(refresh: Refresh, totals: LiveTotals, chosen: ShownVariable) -> None:
    """A total's mean and spread in each class, and under each land use, unless those all agree."""
    variable, factor = refresh.in_units(chosen)
    for coordinate, (names, group_of) in refresh.outline.groupings.items():
        means = totals.means(refresh, chosen, refresh.scenario)
        mean = factor * means.by_group(group_of)
        if all_alike(mean):
            continue
        mean = mean[:_GROUP_ROWS]
        sample = totals.sample(refresh, chosen)
        values, weights = sample.gathered()
        groups = group_of[sample.sites]
        low, high = np.transpose(
            [_middle_90(variable, factor * values[groups == at], weights[groups == at]) for at in range(len(mean))]
        )
        word, plural = GROUPS[coordinate]
        note = join_sentences(
            "Mean, with the middle 90% of columns.",
            remark_on(variable, means, f"{MEAN_IS_BIASED} A range that reaches among them is cut off."),
            sample.remark.replace("From a sample", "The ranges are from a sample"),
            refresh.which_scenario,
            cut_remark(_GROUP_ROWS, len(names), plural),
        )
        refresh.page.charts[coordinate] = Ranges(
            title=f"{variable.title} by {word}",
            note=note,
            x_label=variable.axis_label,
            labels=names[:_GROUP_ROWS],
            values=mean,
            low=low,
            high=high,
            colours=class_colours(len(mean)),
            texts=_texts(mean, low, high, readable.shared_decimals(mean), signed=False),
            log_x=variable.is_conductivity and bool((low > 0).all()),
        )


def add_changes(refresh: Refresh, totals: LiveTotals, chosen: ShownVariable) -> None:
    """Each compared scenario's mean change from the first, with its range over members, unless none has any."""
    baseline, *scenarios = totals.compared(refresh)
    changes = [totals.change(refresh, chosen, scenario) for scenario in scenarios]
    if not changes:
        return
    variable, factor = change_in_units(refresh, chosen)
    found = [change.means() for change in changes]
    mean, low, high = factor * np.transpose([[own.mean.item(), own.low.item(), own.high.item()] for own in found])
    if (mean == 0).all() and not np.nan_to_num([low, high]).any():
        page = refresh.page
        page.explanation = join_sentences(
            page.explanation, f"None of these scenarios changes the {chosen.short_words}."
        )
        return
    left_out = sum(change.left_out for change in changes)
    shortest, longest = refresh.extreme_lengths
    compared = "amounts for a year" if chosen.is_amount and readable.total_unit(shortest).is_yearly else "totals"
    note = join_sentences(
        "Each column is compared with itself in the other scenario.",
        "Mean change, with the range of 90% of the members." if np.isfinite(low).any() else "",
        f"The runs differ in length, and these are changes of their {compared}." if shortest < longest else "",
        f"{left_out:,} pairs of columns failed or have no value, and are left out." if left_out else "",
        pairs_remark(totals, dict(zip(scenarios, changes, strict=True))),
    )
    refresh.page.charts["changes"] = Ranges(
        title=f"{variable.title}: change from {refresh.outline.label_of(baseline)}",
        note=note,
        x_label=f"change in {variable.axis_label}",
        labels=[refresh.outline.label_of(scenario) for scenario in scenarios],
        values=mean,
        low=low,
        high=high,
        texts=_texts(mean, low, high, readable.shared_decimals([*mean, *low, *high], digits=2), signed=True),
        from_zero=True,
    )


def pairs_remark(totals: LiveTotals, changes: dict[ChunkIndex, LiveChange]) -> str:
    """The remark that these scenarios' changes rest on only some of their finished columns, if they do."""
    counted = sum(change.counted for change in changes.values())
    finished = sum(totals.store.finished_columns[scenario] for scenario in changes)
    return f"From a sample: {counted:,} of {finished:,} finished columns." if counted < finished else ""


def _middle_90(variable: ShownVariable, values: Array, weights: Array) -> tuple[float, float]:
    """The 5% and the 95% quantile of some columns, as a fan has them. Fewer than two columns have none."""
    if len(values) < 2:
        return math.nan, math.nan
    curve, _ = builders.fan_curve(variable, np.zeros(1), values[:, None], weights)
    low, high = curve.bands[0]
    return low.item(), high.item()


def _texts(mean: Array, low: Array, high: Array, shared: int, signed: bool) -> list[str]:
    """Each mean in words, with its range in brackets if the ends of that read differently.

    The largest has the ``shared`` decimals, and a small one a few more.
    """
    texts = []
    for own_mean, own_low, own_high in zip(mean, low, high, strict=True):
        decimals = term_decimals(own_mean, math.nan, shared)
        text = readable.format_decimals(own_mean, decimals, signed=signed)
        if round(own_high, decimals) > round(own_low, decimals):
            text += f" ({range_cell(own_low, own_high, decimals, signed=signed)})"
        texts.append(text)
    return texts
