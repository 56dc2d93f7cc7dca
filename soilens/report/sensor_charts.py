"""The figures of an inversion's observations. Each takes one scenario's tree, a kind's readings, and those chosen."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from soilens.analysis.skill import scores_by_group
from soilens.analysis.thinning import evenly_spaced, scattered
from soilens.arrays import Array, Index
from soilens.inversion.judging.climatology import climatology_of
from soilens.inversion.judging.skill import Prediction, predictive_draws, solved
from soilens.inversion.judging.stored_readings import Readings
from soilens.inversion.posterior import array_at
from soilens.report import builders
from soilens.report.charts import Curve, Lines
from soilens.report.shown import ShownVariable
from soilens.report.wording import format_number, format_units, join_sentences, thinning_remark, with_units

Chosen: TypeAlias = NDArray[np.bool_]
"""Which of a kind's readings the user has selected."""

# The most that one figure shows.
_OBSERVATIONS = 3000
_TIMES = 2000
_SPANS = 6
_CROWDED = 400  # readings, which a line of the usual width would hide
_GAP = 10  # times the usual step between readings. Nothing was predicted in a gap, so no line crosses it


def fit(tree: xr.DataTree, readings: Readings, chosen: Chosen) -> Lines:
    """The posterior mean of the simulated values against those observed."""
    candidates = np.flatnonzero(chosen)
    shown = candidates[scattered(candidates.size, _OBSERVATIONS)]
    values = readings.values[shown]
    simulated = _simulated(tree, readings, shown).mean(axis=0)
    curves = []
    for part, belongs in readings.parts.items():
        if (own := belongs[shown]).any():
            curves.append(Curve(values[own], simulated[own], label=part, style="points"))
    ends = np.array([values.min(), values.max()])
    curves.append(Curve(ends, ends, style="guide"))
    note = "The dashed line is a perfect fit. The simulation has no sensor's offset or gain."
    if shown.size < candidates.size:
        note += f" A sample of {shown.size:,} of {candidates.size:,} observations."
    return Lines(
        title=f"Fit to the observations: {readings.words}",
        note=note,
        x_label=f"observed {_axis_label(readings)}",
        y_label=with_units("simulated, posterior mean", format_units(readings.units)),
        curves=curves,
    )


def fan(tree: xr.DataTree, readings: Readings, chosen: Chosen) -> Lines:
    """Simulated and observed values over time, at the chosen sensor that has the most readings."""
    number = _most_read(readings, chosen)
    own = _chosen_of_sensor(readings, number, chosen)
    shown = own[evenly_spaced(own.size, _TIMES)]
    times = readings.times[shown]
    simulated = _simulated(tree, readings, shown)
    variable = ShownVariable.of(readings.variable, {})
    curves = [
        replace(builders.fan_curve(variable, times, simulated, np.ones(len(simulated)))[0], label="posterior"),
        Curve(times, readings.values[shown], label="observed", style="points"),
    ]
    prior = array_at(tree, f"constant_data/{readings.variable}_prior").values[readings.rows[shown]]
    if np.isfinite(prior).any():
        curves.append(Curve(times, prior, label="prior's median", style="guide"))
    place = readings.sensors.iloc[number]
    title = _title(readings, place.level)
    if "site" in tree["posterior"].dims and place.site >= 0:
        title += f", site {place.site}"
    note = "Median, with the middle 50% and 90% of draws, without the sensor's offset or gain."
    return _over_time(readings, own, title, join_sentences(note, thinning_remark(shown.size, own.size)), curves)


def sensor(tree: xr.DataTree, readings: Readings, chosen: Chosen) -> Lines:
    """What the chosen sensor with the most readings would read, what it read, and its climatology."""
    number = _most_read(readings, chosen)
    own = _chosen_of_sensor(readings, number, chosen)
    prediction = Prediction.stored(tree, readings.variable, readings.rows[own])
    return sensor_chart(readings, number, prediction, climatology_of(readings).values[own], own=own)


def sensor_chart(
    readings: Readings,
    number: int,
    prediction: Prediction,
    climatology: Array,
    remark: str = "",
    own: Index | None = None,
) -> Lines:
    """One sensor's panel. The ``prediction`` and the ``climatology`` are of its readings, in order of time.

    Those are all of them, unless some are given as ``own``.
    """
    if own is None:
        own = readings.of_sensor(number)
    shown = evenly_spaced(own.size, _TIMES)
    times, values, held_out = readings.times[own][shown], readings.values[own][shown], readings.held_out[own][shown]
    lines = [prediction.mean, prediction.low, prediction.high, climatology]
    broken_times, (mean, low, high, usual) = _broken_at_gaps(times, np.array(lines)[:, shown])
    curves = []
    for part, chosen in (("fitted", ~held_out), ("held out", held_out)):  # both, so that each keeps its colour
        curves.append(Curve(times[chosen], values[chosen], label=part if chosen.any() else "", style="points"))
    predicted = Curve(broken_times, mean, ((low, high),), label="predicted")
    curves.append(replace(predicted, style="thin") if shown.size > _CROWDED else predicted)
    if np.isfinite(usual).any():
        curves.append(Curve(broken_times, usual, label="climatology", style="guide"))

    place = readings.sensors.iloc[number]
    title = _title(readings, place.level)
    if place["name"] not in (place.level, readings.variable):
        title = f"{place['name']}: {readings.words}" if place.level in place["name"] else f"{title}: {place['name']}"
    note = join_sentences(
        "The mean and 90% interval of what it would read.",
        _scores_in_words(readings, own, prediction.mean, climatology),
        remark,
        thinning_remark(shown.size, own.size),
    )
    return _over_time(readings, own, title, note, curves)


FIGURES: Mapping[str, Callable[[xr.DataTree, Readings, Chosen], Lines]] = {"fit": fit, "fan": fan, "sensor": sensor}


def _axis_label(readings: Readings) -> str:
    return with_units(readings.words, format_units(readings.units))


def _title(readings: Readings, level: str) -> str:
    words = readings.words[:1].upper() + readings.words[1:]
    return f"{words} at {level}" if level else words


def _most_read(readings: Readings, chosen: Chosen) -> int:
    """The sensor that has the most of the chosen readings."""
    return int(np.bincount(readings.sensor[chosen]).argmax())


def _chosen_of_sensor(readings: Readings, number: int, chosen: Chosen) -> Index:
    own = readings.of_sensor(number)
    return own[chosen[own]]


def _over_time(readings: Readings, own: Index, title: str, note: str, curves: list[Curve]) -> Lines:
    """A chart of one sensor's ``own`` readings, in which the periods that are held out are shaded."""
    times = readings.times[own]
    changes = np.flatnonzero(np.diff(readings.held_out[own], prepend=False, append=False))
    first, last = changes[::2], changes[1::2] - 1
    spans = None
    if 0 < first.size <= _SPANS and (times[last] > times[first]).all():
        spans = times[first], times[last]
        note = join_sentences(note, "The shaded time is held out.")
    return Lines(
        title=title,
        note=note,
        x_label=builders.time_label(times),
        y_label=_axis_label(readings),
        curves=curves,
        downward=ShownVariable.of(readings.variable, {}).is_depth,
        spans=spans,
    )


def _scores_in_words(readings: Readings, own: Index, predicted: Array, climatology: Array) -> str:
    """A sensor's RMSE and KGE beside climatology's: for its held-out readings, or else for the fitted ones."""
    is_held_out = readings.held_out[own]
    judged = is_held_out if is_held_out.any() else ~is_held_out
    observed = readings.values[own][judged]
    ours, usual = (
        scores_by_group(values[judged], observed, np.zeros(observed.size, np.int64), 1)
        for values in (predicted, climatology)
    )
    scores = [
        f"{key.upper()} {format_number(ours[key][0], digits)} (climatology {format_number(usual[key][0], digits)})"
        for key, digits in (("rmse", 3), ("kge", 2))
        if np.isfinite(ours[key][0])
    ]
    return f"{'Held out' if is_held_out.any() else 'Fitted'}: {', '.join(scores)}." if scores else ""


def _broken_at_gaps(times: NDArray[Any], lines: Array) -> tuple[NDArray[Any], Array]:
    """Rising times and some lines [line, time], with a NaN in each long gap."""
    steps = np.diff(times).astype(float)
    if not (steps > 0).any():
        return times, lines
    after_gap = np.flatnonzero(steps > _GAP * np.median(steps[steps > 0])) + 1
    return np.insert(times, after_gap, times[after_gap]), np.insert(lines, after_gap, np.nan, axis=1)


def _simulated(tree: xr.DataTree, readings: Readings, shown: Index) -> Array:
    """The model's own values [draw, reading] for some of the readings."""
    return solved(predictive_draws(tree, f"{readings.variable}_simulated", readings.rows[shown])).astype(float)
