"""Any figure of a report, by name, on matplotlib axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from soilens.analysis.columns import is_ensemble
from soilens.analysis.influence import varied_parameters
from soilens.errors import InputError, suggest
from soilens.inversion.judging.stored_readings import readings_of
from soilens.inversion.posterior import finished, parameters_of, sweep_axes
from soilens.report import chain_charts, ensemble_charts, sensor_charts
from soilens.report.charts import Chart
from soilens.report.original import original_chart
from soilens.report.rendering import draw, draw_caption
from soilens.report.selection import variables_of
from soilens.report.undefined import with_undefined_counts
from soilens.report.wording import format_coordinate, join_sentences
from soilens.store import reading
from soilens.store.location import StoreSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OpenedStore: TypeAlias = xr.Dataset | xr.DataTree
"""An ensemble or an inversion, as `soilens.open` returns it."""

_AXIS_OF_SERIES = {"fan": "time", "profile": "depth"}
_LISTED_VALUES = 12


def plot(
    store: StoreSource | OpenedStore, figure: str, variable: str | None = None, *, ax: Axes | None = None, **where: Any
) -> Axes:
    """Draw one of the report's figures with matplotlib.

    Parameters
    ----------
    store
        A folder or URL, or what `soilens.open` or `soilens.run` returned.
    figure
        Of an ensemble: fan, profile, histogram, convergence, sensitivity, classes, land_uses, sweep, map, sd_map or
        original.
        Of an inversion: map, sd_map, histogram, prior, pairs, sensor, fit, fan, trace or rhat_map.
    variable
        By default, the first that the report would show.
    ax
        By default, those of a new pyplot figure.
    where
        One value of ``depth`` (cm), ``time``, ``site``, ``member`` or an axis of the sweep; or the name of
        an inversion's ``sensor``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> soilens.plot("hupsel.zarr", "fan", "theta", depth=15)
    """
    results = store if isinstance(store, xr.Dataset | xr.DataTree) else reading.open(store, lazy=False)
    chart = chart_of(results, figure, variable, where)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    draw(chart, ax)
    draw_caption(chart, ax)
    return ax


def chart_of(results: OpenedStore, figure: str, variable: str | None, where: Mapping[str, object]) -> Chart:
    """What `plot` draws for these arguments."""
    if isinstance(results, xr.DataTree):
        chart = _of_inversion(results, figure, variable, where)
    else:
        chart = _of_ensemble(results, figure, variable, where)
    selected = dict(where)
    if figure == "fan":
        selected.pop("depth", None)  # it is in the title
    if figure == "sensor":
        selected.pop("sensor", None)
    if not selected:
        return chart
    choices = ", ".join(f"{axis} = {format_coordinate(value)}" for axis, value in selected.items())
    return replace(chart, note=join_sentences(f"For {choices}.", chart.note))


def _of_ensemble(results: xr.Dataset, figure: str, variable: str | None, where: Mapping[str, object]) -> Chart:
    figures = [*ensemble_charts.FIGURES, "original"]
    if figure not in figures:
        raise InputError(f"an ensemble has no figure '{figure}'. {suggest(figure, figures)}")
    if not is_ensemble(results):
        raise InputError("a figure needs an ensemble with its status and member dimension, as soilens.open gives it")
    # Read once and before the values, so that a run in progress cannot make them disagree.
    results = with_undefined_counts(results).assign(status=results.status.compute())
    kept_axes = ("member", "depth") if figure == "fan" else ("member",)  # a fan has its depth in its title
    results = results.isel(positions_of(results, where, kept_axes))
    if figure == "original":
        if "time" in where:
            raise InputError("the figure 'original' runs over time, so no time can be selected")
        return original_chart(results, variable)

    inner_dims = variables_of(results)
    if figure in _AXIS_OF_SERIES:
        drawable = [name for name, dims in inner_dims.items() if _AXIS_OF_SERIES[figure] in dims]
    else:
        if variable is not None and inner_dims.get(variable):
            unselected = " and ".join(sorted(inner_dims[variable]))
            raise InputError(f"a {figure} needs one value per column: select {unselected} too")
        drawable = [name for name, dims in inner_dims.items() if not dims]
        if not figure.endswith("map"):  # only a map can do with stored statistics in place of the members
            drawable = [name for name in drawable if name in results]
    if figure == "map":
        drawable += [name for name in ensemble_charts.GROUPS if name in results.coords]
    if figure == "sensitivity":
        drawable = [name for name in drawable if name not in varied_parameters(results)]
    return ensemble_charts.FIGURES[figure](results, _chosen(figure, variable, drawable))


def _of_inversion(tree: xr.DataTree, figure: str, variable: str | None, where: Mapping[str, object]) -> Chart:
    figures = [*chain_charts.FIGURES, *sensor_charts.FIGURES]
    if figure not in figures:
        raise InputError(f"an inversion has no figure '{figure}'. {suggest(figure, figures)}")
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    where = dict(where)
    of_readings: dict[str, object] = {}
    if figure in sensor_charts.FIGURES:
        keys = [name for name in ("sensor", "site", "depth") if name in where]
        # A sweep's axis may be called "sensor" too, and then keeps its own values.
        swept = groups["posterior"].coords.get("sensor")
        if "sensor" in keys and swept is not None and _matches(swept.values, where["sensor"]).any():
            keys.remove("sensor")
        of_readings = {name: where.pop(name) for name in keys}
    first_scenario = dict.fromkeys(sweep_axes(tree), 0)
    positions = positions_of(groups["posterior"], where, kept_axes=("chain", "draw"))
    tree = finished(xr.DataTree.from_dict({"/": tree.to_dataset(), **_select(groups, {**first_scenario, **positions})}))
    if not tree["posterior"].sizes["draw"]:
        raise InputError("the chains have no draws yet")
    if figure in sensor_charts.FIGURES:
        return _of_observations(tree, figure, variable, of_readings)
    if figure == "pairs" and variable is None:
        return chain_charts.pairs(tree, None)

    drawable = parameters_of(tree)
    if figure.endswith("map"):
        drawable = [name for name in drawable if "site" in tree["posterior"][name].dims]
    elif figure == "trace":
        drawable += [str(name) for name in tree["sample_stats"].data_vars if name != "status"]
    return chain_charts.FIGURES[figure](tree, _chosen(figure, variable, drawable))


def _of_observations(tree: xr.DataTree, figure: str, variable: str | None, where: Mapping[str, object]) -> Chart:
    """A figure of the readings that ``where`` selects, and by default of the first kind that has any such."""
    observed = tree["observed_data"].to_dataset()
    kinds = {readings.variable: readings for readings in readings_of(observed)}
    if variable is not None:
        kinds = {variable: kinds[_chosen(figure, variable, list(kinds))]}
    selected = np.zeros(observed.sizes["observation"], bool)
    names = np.full(selected.size, "", dtype=object)
    for readings in kinds.values():
        selected[readings.rows] = True
        names[readings.rows] = readings.sensors.name.to_numpy()[readings.sensor]
    for key, value in where.items():
        labels = names if key == "sensor" else observed[key].values
        selected &= labels == _value_meant(xr.DataArray(labels[selected], name=key), value)
    readings = next(readings for readings in kinds.values() if selected[readings.rows].any())
    return sensor_charts.FIGURES[figure](tree, readings, selected[readings.rows])


def _select(groups: Mapping[str, xr.Dataset], positions: Mapping[str, object]) -> dict[str, xr.Dataset]:
    """Each group of an inversion at these positions, along whichever of the axes it has."""
    return {name: group.isel(positions, missing_dims="ignore") for name, group in groups.items()}


def _chosen(figure: str, variable: str | None, drawable: list[str]) -> str:
    """The variable that was asked for, or else the first of which the figure can be drawn."""
    if not drawable:
        raise InputError(f"these results have nothing to draw a {figure} of")
    if variable is None:
        return drawable[0]
    if variable not in drawable:
        raise InputError(f"there is no {figure} of '{variable}'. {suggest(variable, drawable)}")
    return variable


def positions_of(
    results: xr.Dataset, where: Mapping[str, object], kept_axes: tuple[str, ...]
) -> dict[str, int | list[int]]:
    """The selected values as positions for ``isel``. The ``kept_axes`` remain, with a length of one."""
    positions: dict[str, int | list[int]] = {}
    for axis, value in where.items():
        if axis not in results.indexes:
            raise InputError(f"these results have no axis '{axis}'. {suggest(axis, map(str, results.indexes))}")
        position = int(np.argmax(results[axis].values == _value_meant(results[axis], value)))
        positions[axis] = [position] if axis in kept_axes else position
    return positions


def _value_meant(coordinate: xr.DataArray, value: object) -> np.generic:
    """The one of a coordinate's values that the user means by a number, a name or a date as text."""
    known = coordinate.values
    matches = _matches(known, value)
    if not np.any(matches):
        listed = [format_coordinate(label) for label in np.unique(known)]
        if len(listed) > _LISTED_VALUES:
            listed = [*listed[:3], "…", listed[-1]]
        raise InputError(f"{coordinate.name} cannot be {value!r}: give one of {', '.join(listed)}")
    return known[np.argmax(matches)]


def _matches(known: NDArray[np.generic], value: object) -> NDArray[np.bool_]:
    """Which of the known values equal this one. None does if it is of another kind, or is a list."""
    no_match = np.zeros(known.shape, bool)
    try:
        wanted = np.asarray(value, known.dtype if known.dtype.kind == "M" else None)
        if wanted.ndim:
            return no_match
        if known.dtype.kind == "f":
            return np.isclose(known, wanted, rtol=1e-9, atol=0)
        return known == wanted
    except (TypeError, ValueError):
        return no_match
