"""Any figure of a report, by name, on matplotlib axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import xarray as xr

from soilens.analysis.pressure_head import stored_name
from soilens.report.charts import Chart
from soilens.report.ensemble_figures import ensemble_chart
from soilens.report.inversion_figures import inversion_chart
from soilens.report.rendering import draw, draw_caption, size_of
from soilens.report.request import Request
from soilens.store import reading
from soilens.store.location import StoreSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OpenedStore: TypeAlias = xr.Dataset | xr.DataTree
"""An ensemble or an inversion, as `soilens.open` returns it."""


def plot(
    store: StoreSource | OpenedStore,
    figure: str,
    variable: str | None = None,
    *,
    ax: Axes | None = None,
    site_class: str | list[str] | None = None,
    land_use: str | list[str] | None = None,
    period: Any = None,
    baseline: Any = None,
    units: Literal["stored", "readable"] | None = None,
    **where: Any,
) -> Axes:
    """Draw one of the report's figures with matplotlib.

    Parameters
    ----------
    store
        A folder or URL, or what `soilens.open` or `soilens.run` returned.
    figure
        Of an ensemble's water: balance, yearly, monthly, seasonal or hyetograph.
        Of any of its variables: fan, profile, histogram, convergence, sensitivity, classes, land_uses, map, sd_map or
        original. Of a sweep: sweep, difference or difference_map.
        Of an inversion: map, sd_map, histogram, prior, pairs, sensor, fit, fan, trace or rhat_map.
    variable
        By default, the first that the report would show. The figures of the water take a term of the balance, such as
        ``"drainage"``, and by default show the main ones.
    ax
        By default, those of a new pyplot figure.
    site_class, land_use
        Only the sites of this class or land use, or of a list of them.
    period
        Only this year (``"2003"``, or a water year as ``"2002/03"``), month (``"2003-07"``) or day; or from a first to
        a last, as ``("2003-06", "2003-08")``. Without dates, a pair of days. A total is then that of the period.
    baseline
        The scenario that a difference is taken from, as for `soilens.difference`. By default it is the first.
    units
        ``"readable"`` draws an ensemble as its report does: in mm or mm a year, and a storm in hours and mm/h.
        ``"stored"`` is cm and days. That is the default, except for the figures of the water and of differences.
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
    >>> soilens.plot("valley.zarr", "yearly", "drainage", land_use="forest", period=("2001", "2010"))
    """
    results = store if isinstance(store, xr.Dataset | xr.DataTree) else reading.open(store, lazy=False)
    named = {"site_class": site_class, "land_use": land_use, "period": period, "baseline": baseline, "units": units}
    chart = chart_of(
        results, figure, variable, where | {key: value for key, value in named.items() if value is not None}
    )
    if ax is None:
        from matplotlib import pyplot

        width, height = pyplot.rcParams["figure.figsize"]
        _, ax = pyplot.subplots(layout="constrained", figsize=(width, max(height, size_of(chart)[1] + 1)))
    draw(chart, ax)
    draw_caption(chart, ax)
    return ax


def chart_of(results: OpenedStore, figure: str, variable: str | None, keywords: Mapping[str, object]) -> Chart:
    """What `plot` draws for these arguments."""
    if variable is not None:
        variable = stored_name(results, variable)
    if isinstance(results, xr.DataTree):
        return inversion_chart(results, figure, variable, Request.of(keywords, results["posterior"].to_dataset()))
    return ensemble_chart(results, figure, variable, Request.of(keywords, results))
