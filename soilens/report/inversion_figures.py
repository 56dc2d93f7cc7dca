"""From a request to one of an inversion's figures: which scenario, sites and readings are meant."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from soilens.errors import InputError, suggest
from soilens.inversion.judging.stored_readings import readings_of
from soilens.inversion.posterior import finished, parameters_of, sweep_axes
from soilens.report import chain_charts, sensor_charts
from soilens.report.charts import Chart
from soilens.report.narrowing import describe_period, matches, positions_of, sites_in, times_in, value_meant
from soilens.report.request import Request
from soilens.report.selection import chosen_variable
from soilens.report.wording import as_sentence, format_coordinate, join_sentences


def inversion_chart(tree: xr.DataTree, figure: str, variable: str | None, request: Request) -> Chart:
    """What `soilens.plot` draws of an inversion. Parameters and readings keep the study's units."""
    chart = _chart(tree, figure, variable, request)
    selected = {key: value for key, value in request.where.items() if (figure, key) != ("sensor", "sensor")}
    choices = ", ".join(f"{axis} = {format_coordinate(value)}" for axis, value in selected.items())
    names = ", ".join(name for own in request.groups.values() for name in own)
    return replace(
        chart,
        title=f"{chart.title} ({names})" if names else chart.title,
        note=join_sentences(f"For {choices}." if choices else "", chart.note),
    )


def _chart(tree: xr.DataTree, figure: str, variable: str | None, request: Request) -> Chart:
    figures = [*chain_charts.FIGURES, *sensor_charts.FIGURES]
    if figure not in figures:
        raise InputError(f"an inversion has no figure '{figure}'. {suggest(figure, figures)}")
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    if request.baseline is not None:
        raise InputError("an inversion's figures take no baseline")
    if request.period is not None and figure not in sensor_charts.FIGURES:
        raise InputError(f"of an inversion, only the figures {', '.join(sensor_charts.FIGURES)} take a period")
    is_candidate = np.ones(groups["observed_data"].sizes["observation"], bool)
    if request.groups:
        sites = np.flatnonzero(sites_in(groups["posterior"], request.groups))
        is_candidate = np.isin(groups["observed_data"]["site"].values, groups["posterior"]["site"].values[sites])
        groups = _select(groups, {"site": sites})
        if figure.endswith("map"):  # which circles the observations
            groups = _select(groups, {"observation": np.flatnonzero(is_candidate)})
    where = dict(request.where)
    of_readings: dict[str, object] = {}
    if figure in sensor_charts.FIGURES:
        keys = [name for name in ("sensor", "site", "depth") if name in where]
        # A sweep's axis may be called "sensor" too, and then keeps its own values.
        swept = groups["posterior"].coords.get("sensor")
        if "sensor" in keys and swept is not None and matches(swept.values, where["sensor"]).any():
            keys.remove("sensor")
        of_readings = {name: where.pop(name) for name in keys}
    first_scenario = dict.fromkeys(sweep_axes(tree), 0)
    positions = positions_of(groups["posterior"], where, kept_axes=("chain", "draw"))
    tree = finished(xr.DataTree.from_dict({"/": tree.to_dataset(), **_select(groups, {**first_scenario, **positions})}))
    if not tree["posterior"].sizes["draw"]:
        raise InputError("the chains have no draws yet")
    if figure in sensor_charts.FIGURES:
        return _of_observations(tree, figure, variable, of_readings, is_candidate, request.period)
    if figure == "pairs" and variable is None:
        return chain_charts.pairs(tree, None)

    drawable = parameters_of(tree)
    if figure.endswith("map"):
        drawable = [name for name in drawable if "site" in tree["posterior"][name].dims]
    elif figure == "trace":
        drawable += [str(name) for name in tree["sample_stats"].data_vars if name != "status"]
    return chain_charts.FIGURES[figure](tree, chosen_variable(figure, variable, drawable))


def _of_observations(
    tree: xr.DataTree,
    figure: str,
    variable: str | None,
    where: Mapping[str, object],
    is_candidate: NDArray[np.bool_],
    period: object,
) -> Chart:
    """A figure of the candidates that ``where`` and ``period`` select, by default of the first kind that has any."""
    observed = tree["observed_data"].to_dataset()
    kinds = {readings.variable: readings for readings in readings_of(observed)}
    if variable is not None:
        kinds = {variable: kinds[chosen_variable(figure, variable, list(kinds))]}
    selected = np.zeros(observed.sizes["observation"], bool)
    names = np.full(selected.size, "", dtype=object)
    for readings in kinds.values():
        selected[readings.rows] = True
        names[readings.rows] = readings.sensors.name.to_numpy()[readings.sensor]
    selected &= is_candidate
    if not selected.any():
        raise InputError("the selected sites have no readings")
    for key, value in where.items():
        labels = names if key == "sensor" else observed[key].values
        selected &= labels == value_meant(xr.DataArray(labels[selected], name=key), value)
    times = observed["time"].values
    if period is not None:
        span = describe_period(times[selected])
        selected &= times_in(times, period)
        if not selected.any():
            raise InputError(f"the period {period!r} has none of the readings, which are {span}")
    readings = next(readings for readings in kinds.values() if selected[readings.rows].any())
    chart = sensor_charts.FIGURES[figure](tree, readings, selected[readings.rows])
    if period is None:
        return chart
    return replace(chart, note=join_sentences(as_sentence(f"readings {describe_period(times[selected])}"), chart.note))


def _select(groups: Mapping[str, xr.Dataset], positions: Mapping[str, object]) -> dict[str, xr.Dataset]:
    """Each group of an inversion at these positions, along whichever of the axes it has."""
    return {name: group.isel(positions, missing_dims="ignore") for name, group in groups.items()}
