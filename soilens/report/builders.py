"""Make charts from plain arrays, for the report and the dashboard alike.

The caller reads the arrays, from a whole store or from a sample of a live one, and passes a remark that says which.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from soilens.analysis.running_mean import RunningMean
from soilens.analysis.thinning import evenly_spaced
from soilens.analysis.weighted import (
    GroupMoments,
    finite_or_nan,
    histogram_edges,
    histogram_shares,
    pool_moments,
    quantiles_of_series,
)
from soilens.arrays import Array, Index
from soilens.mcmc.diagnostics import MIN_DRAWS, rhat
from soilens.report.charts import Curve, Lines, Map, Positions
from soilens.report.map_cells import MapCells
from soilens.report.shown import ShownVariable
from soilens.report.undefined import MOMENTS_ARE_BIASED, series_remark, undefined_remark
from soilens.report.wording import cut_remark, join_sentences, thinning_remark

Along: TypeAlias = Literal["time", "depth"]
"""The axis along which a series runs."""

TRACE_DRAWS = 500
_TRACED_CHAINS, _NAMED_CHAINS = 16, 8
_FEW_MEMBERS = 100  # of a skewed result, the interval of the mean is too narrow below this
_FAN_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def fan_curve(variable: ShownVariable, x: Positions, values: Array, weights: Array) -> tuple[Curve, str]:
    """The median of solved columns' series [column, x], in a "fan" of bands with 90% and 50% of the weight.

    A remark on the columns that have no value comes with it.
    """
    values = finite_or_nan(values)
    undefined = np.isnan(values).sum(axis=0)[~np.isnan(x)]
    consequence = "They count as lying beyond the others: a line or band that falls among them is cut off."
    remark = series_remark(variable, undefined, len(values), consequence)
    if len(values) == 1:
        return Curve(x, values[0]), remark
    furthest = np.fmax.reduce(values, axis=None, initial=np.nan)
    if variable.beyond:
        values = np.where(np.isnan(values), np.inf, values)
    q05, q25, median, q75, q95 = quantiles_of_series(values, weights, _FAN_LEVELS)
    return Curve(x, finite_or_nan(median), (cut_band(q05, q95, furthest), cut_band(q25, q75, furthest))), remark


def cut_band(low: Array, high: Array, furthest: float) -> tuple[Array, Array]:
    """A band as it can be drawn: it ends at the ``furthest`` value that any column has, where it reaches beyond."""
    low = finite_or_nan(low)
    return low, np.where(np.isnan(low), np.nan, np.minimum(high, furthest))


def envelope_curve(
    variable: ShownVariable, x: Positions, groups: GroupMoments, weights: Array, solved: int
) -> tuple[Curve, str]:
    """The mean of series of which only moments [group, x] are known, in bands of their extremes and of ± one sd.

    ``weights`` has, for each group, the weight of one of its columns, and all groups together have so many ``solved``
    columns. A remark on those that have no value comes with it.
    """
    mean, sd, lowest, highest = pool_moments(groups, weights[:, None])
    within_sd = np.fmax(mean - sd, lowest), np.fmin(mean + sd, highest)
    undefined = (solved - np.nansum(groups.size, axis=0))[~np.isnan(x)]
    return Curve(x, mean, ((lowest, highest), within_sd)), series_remark(
        variable, undefined, solved, MOMENTS_ARE_BIASED
    )


def series_chart(
    variable: ShownVariable,
    along: Along,
    x: Positions,
    curves: Sequence[Curve],
    *,
    from_moments: bool,
    title: str,
    remark: str,
    overlaid: bool = False,
) -> Lines:
    """A variable over time or down the column.

    The ``curves`` are of `envelope_curve` if they come ``from_moments``, and else of `fan_curve`. Where several
    scenarios are ``overlaid``, each keeps only its widest band.
    """
    if overlaid:
        curves = [replace(curve, bands=curve.bands[:1]) for curve in curves]
    has_bands = any(curve.bands for curve in curves)
    return Lines(
        title=title,
        note=join_sentences(_bands_note(from_moments, overlaid) if has_bands else "", remark),
        x_label="depth (cm)" if along == "depth" else time_label(x),
        y_label=variable.axis_label,
        curves=[curve for curve in curves if np.isfinite([curve.y, *(low for low, _ in curve.bands)]).any()],
        profile=along == "depth",
        downward=along == "depth" or variable.is_depth,
    )


def _bands_note(from_moments: bool, overlaid: bool) -> str:
    if from_moments and overlaid:
        return "Mean, with the extremes."
    if from_moments:
        return "Mean, with one standard deviation either side, and the extremes."
    if overlaid:
        return "Median, with the middle 90% of columns."
    return "Median, with the middle 50% and 90% of columns."


def time_label(times: Positions) -> str:
    """The label of an axis of times. Dates need none."""
    return "" if times.dtype.kind == "M" else "time (d)"


def histogram_chart(
    variable: ShownVariable, groups: Mapping[str, tuple[Array, Array]], remark: str, *, by_area: bool = False
) -> Lines:
    """The distribution of each labelled group of solved columns' values and weights, which are ``by_area`` or alike."""
    finite_groups = {}
    undefined = solved = 0
    for label, (values, weights) in groups.items():
        finite = np.isfinite(values)
        if finite.any():
            total = weights.sum() if variable.beyond else weights[finite].sum()
            finite_groups[label] = values[finite], weights[finite], total
        if finite.any() or variable.beyond:
            undefined += int(np.isnan(values).sum())
            solved += len(values)
    curves = []
    log_x = False
    if finite_groups:
        edges, log_x = histogram_edges([values for values, _, _ in finite_groups.values()])
        if variable.is_conductivity and edges[0] > 0:
            edges, log_x = np.geomspace(edges[0], edges[-1], len(edges)), True
        for label, (values, weights, total) in finite_groups.items():
            curves.append(stairs(edges, histogram_shares(values, weights, edges, total), label))
        consequence = "They lie beyond the bars, which add up to less than 100%."
        remark = join_sentences(undefined_remark(variable, undefined, solved, consequence), remark)
    return Lines(
        title=f"{variable.title}: distribution",
        note=join_sentences("Weighted by area." if by_area else "", remark),
        x_label=variable.axis_label,
        y_label="share (%)",
        curves=curves,
        log_x=log_x,
    )


def stairs(edges: Positions, heights: Array, label: str) -> Curve:
    """The outline of a histogram's bars, filled down to zero."""
    outline = np.pad(np.repeat(heights, 2), 1)
    x: Positions = edges[np.arange(len(edges)).repeat(2)]
    return Curve(x, outline, ((np.zeros_like(outline), outline),), label)


def running_mean_chart(
    variable: ShownVariable, running: RunningMean, remark: str, *, by_members: bool, in_sets: bool
) -> Lines:
    """The mean as a run goes on, in the band of its 95% confidence interval.

    It is drawn against the number of solved columns, or ``by_members`` against that of the whole members once there
    are two. Saltelli's design has its members ``in_sets``, and then those are counted.
    """
    history = running.history()
    curves = []
    note = ""
    log_x = False
    counted, x_label = history.columns, "solved columns"
    if (history.members > 1).any() and (by_members or np.array_equal(history.columns, history.members)):
        counted, x_label = history.members, "sets of members" if in_sets else "members"
    if counted.size:
        curves = [Curve(counted, history.mean, (history.interval(),))]
        log_x = bool(counted[-1] > 20 * counted[0])
        if np.isnan(history.error).all():
            note = "Of the sites so far. A Monte Carlo error needs two whole members."
        else:
            note = "The band is its 95% Monte Carlo interval."
            if history.members[-1] < _FEW_MEMBERS:
                note += " With so few members it is too narrow if the result is skewed."
    return Lines(
        title=f"{variable.title}: running mean",
        note=join_sentences(note, remark),
        x_label=x_label,
        y_label=variable.axis_label,
        curves=curves,
        log_x=log_x,
        whole_x=True,
    )


def map_chart(
    variable: ShownVariable,
    what: str,
    cells: MapCells,
    by_site: Array,
    remark: str,
    observed: Array | None = None,
    *,
    is_sd: bool = False,
) -> Map:
    """A map of one statistic of a variable, which ``what`` names in the title.

    ``observed`` has the coordinates [(x, y), observation] of an inversion's observations, which are circled.
    A map that ``is_sd`` says so on its scale.
    """
    marks = None
    if observed is not None and observed.size:
        x, y = np.unique(observed, axis=1)
        marks = x, y
    values = cells.means(by_site)
    is_positive = np.isfinite(values).any() and not (values <= 0).any()
    return Map(
        title=f"{variable.title}: {what}",
        note=join_sentences("Circles mark the observations." if marks else "", remark, cells.remark),
        label=f"sd of {variable.axis_label}" if is_sd else variable.axis_label,
        scale="log" if variable.is_conductivity and is_positive else "linear",
        places=cells.places,
        values=values,
        inside=cells.inside,
        marks=marks,
    )


def trace_chart(title: str, y_label: str, draws: Index, values: Array, remark: str) -> Lines:
    """Each chain's ``values`` [chain, draw] against the numbers of its ``draws``. What is still to come is NaN."""
    chains = len(values)
    remarks = [remark, cut_remark(_TRACED_CHAINS, chains, "chains")]
    curves = []
    if np.isfinite(values).any():
        shown = evenly_spaced(len(draws), TRACE_DRAWS)
        for number, chain in enumerate(values[:_TRACED_CHAINS]):
            label = f"chain {number}" if 1 < chains <= _NAMED_CHAINS else ""
            curves.append(Curve(draws[shown], chain[shown], label=label, style="thin"))
        remarks.append(thinning_remark(len(shown), len(draws)))
    return Lines(title=title, note=join_sentences(*remarks), x_label="draw", y_label=y_label, curves=curves)


def rhat_by_site(draws: Array) -> Array:
    """The R-hat of draws [chain, draw, site] at each site, or NaN while the chains are too short to have one."""
    if draws.shape[1] < MIN_DRAWS:
        return np.full(draws.shape[2:], np.nan)
    return rhat(draws)


def worst_site(rhats: Array) -> int:
    """The position of the site where the chains agree least, or of the first if no site has an R-hat."""
    return int(np.nan_to_num(rhats).argmax())


def parameter_trace_chart(variable: ShownVariable, draws: Index, values: Array, site: int | None, remark: str) -> Lines:
    """The `trace_chart` of a parameter. For a field, ``site`` is the number of its `worst_site`."""
    where = "" if site is None else f"At site {site}, where the chains agree least."
    chart = trace_chart(f"{variable.title}: trace", variable.axis_label, draws, values, join_sentences(where, remark))
    return replace(chart, log_y=variable.is_conductivity and bool(chart.curves) and not (values <= 0).any())
