"""Any figure of a report, by name, on matplotlib axes."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from soilens.analysis.influence import varied_parameters
from soilens.errors import InputError, suggest
from soilens.inversion.posterior import finished, sweep_axes
from soilens.report import chain_charts, ensemble_charts
from soilens.report.charts import Chart, joined, label_of
from soilens.report.rendering import draw, literal
from soilens.report.selection import variables_of
from soilens.store import reading
from soilens.store.location import StoreSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Results: TypeAlias = xr.Dataset | xr.DataTree


def plot(
    store: StoreSource | Results, figure: str, variable: str | None = None, *, ax: Axes | None = None, **where: Any
) -> Axes:
    """Draw one of the report's figures, and return its axes.

    Parameters
    ----------
    store
        A folder or URL, or what `soilens.open` or `soilens.run` returned.
    figure
        Of an ensemble: fan, profile, histogram, convergence, sensitivity, classes, sweep, map or sd_map.
        Of an inversion: map, sd_map, histogram, fit, fan, trace or rhat_map.
    variable
        By default, the first that the report would show.
    ax
        By default, those of a new pyplot figure.
    where
        One value of ``depth``, ``time``, ``site``, ``member`` or an axis of the sweep, such as ``depth=15``.
    """
    results = store if isinstance(store, xr.Dataset | xr.DataTree) else reading.open(store, lazy=False)
    chart = chart_of(results, figure, variable, where)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    draw(chart, ax)
    note = textwrap.wrap(chart.note, max(int(ax.bbox.width / ax.figure.dpi * 17), 30))
    ax.set_title(literal(chart.title), loc="left", pad=6 + 10 * len(note))
    above: Any = {"xycoords": "axes fraction", "xytext": (0, 4), "textcoords": "offset points", "va": "bottom"}
    ax.annotate("\n".join(literal(line, 400) for line in note), (0, 1), fontsize=8, color="#5f6f7e", **above)
    return ax


def chart_of(results: Results, figure: str, variable: str | None, where: Mapping[str, Any]) -> Chart:
    is_inversion = isinstance(results, xr.DataTree)
    figures = chain_charts.FIGURES if is_inversion else ensemble_charts.FIGURES
    if figure not in figures:
        kind = "inversion" if is_inversion else "ensemble"
        raise InputError(f"an {kind} has no figure '{figure}'. {suggest(figure, figures)}")
    if isinstance(results, xr.DataTree):
        chart = _of_inversion(results, figure, variable, where)
    else:
        chart = _of_ensemble(results, figure, variable, where)
    chosen = [f"{name} = {label_of(value)}" for name, value in where.items() if (figure, name) != ("fan", "depth")]
    return replace(chart, note=joined(f"For {', '.join(chosen)}." * bool(chosen), chart.note))


def _of_ensemble(results: xr.Dataset, figure: str, variable: str | None, where: Mapping[str, Any]) -> Chart:
    if "status" not in results or "member" not in results.dims:
        raise InputError("a figure needs an ensemble with its status and member dimension, as soilens.open gives it")
    # Read once and before the values, so that a run in progress cannot make them disagree.
    results = results.assign(status=results.status.compute())
    positions = _positions(results, where)
    if figure == "fan" and "depth" in positions:
        positions["depth"] = [positions["depth"]]  # it goes in the title
    results = results.isel(positions)
    inner = variables_of(results)
    along = {"fan": "time", "profile": "depth"}.get(figure)
    fitting = [name for name, dims in inner.items() if (along in dims if along else not dims)]
    if not figure.endswith("map") and not along:
        fitting = [name for name in fitting if name in results]
    fitting += ["site_class"] * (figure == "map" and "site_class" in results.coords)
    if variable in inner and variable not in fitting and not along and inner[variable]:
        raise InputError(f"a {figure} needs one value per column: select {' and '.join(sorted(inner[variable]))} too")
    if figure == "sensitivity":
        fitting = [name for name in fitting if name not in varied_parameters(results)]
    variable = _chosen(figure, variable, fitting)
    return ensemble_charts.FIGURES[figure](results, variable)


def _of_inversion(tree: xr.DataTree, figure: str, variable: str | None, where: Mapping[str, Any]) -> Chart:
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    where, observed = dict(where), groups["observed_data"]
    if figure in ("fit", "fan"):
        for name in {"site", "depth"} & set(where):
            rows = np.flatnonzero(np.isclose(observed[name].values, _label(observed[name], name, where.pop(name))))
            groups = {key: group.isel(observation=rows, missing_dims="ignore") for key, group in groups.items()}
            observed = groups["observed_data"]
    at = dict.fromkeys(sweep_axes(tree), 0) | _positions(groups["posterior"], where)
    tree = finished(
        xr.DataTree.from_dict({key: group.isel(at, missing_dims="ignore") for key, group in groups.items()})
    )
    if not tree["posterior"].sizes["draw"]:
        raise InputError("the chains have no draws yet")
    fitting = chain_charts.parameters_of(tree)
    if figure.endswith("map"):
        fitting = [name for name in fitting if "site" in tree["posterior"][name].dims]
    elif figure == "trace":
        fitting += [str(name) for name in tree["sample_stats"].data_vars if name != "status"]
    return chain_charts.FIGURES[figure](
        tree, _chosen(figure, variable, ["theta"] if figure in ("fit", "fan") else fitting)
    )


def _chosen(figure: str, variable: str | None, fitting: list[str]) -> str:
    if not fitting:
        raise InputError(f"these results have nothing to draw a {figure} of")
    if variable is not None and variable not in fitting:
        raise InputError(f"there is no {figure} of '{variable}'. {suggest(variable, fitting)}")
    return variable or fitting[0]


def _positions(results: xr.Dataset, where: Mapping[str, Any]) -> dict[Any, Any]:
    positions: dict[Any, Any] = {}
    for name, value in where.items():
        if name not in results.indexes:
            raise InputError(f"these results have no axis '{name}'. {suggest(name, map(str, results.indexes))}")
        position = int(np.argmax(results[name].values == _label(results[name], name, value)))
        positions[name] = [position] if name in ("member", "chain", "draw") else position
    return positions


def _label(labels: xr.DataArray, name: str, value: Any) -> Any:
    """The one of a coordinate's values that the user means."""
    known = labels.values
    try:
        wanted = np.asarray(value, known.dtype if known.dtype.kind == "M" else None)
        same = np.isclose(known, wanted, rtol=1e-9, atol=0) if known.dtype.kind == "f" else known == wanted
    except (TypeError, ValueError):
        same = np.zeros(1, bool)
    if np.ndim(value) or not np.any(same):
        some = [label_of(label) for label in np.unique(known)]
        listed = ", ".join(some if len(some) <= 12 else [*some[:3], "…", some[-1]])
        raise InputError(f"{name} cannot be {value!r}: give one of {listed}")
    return known[np.argmax(same)]
