"""The answer that the summary, the report and the dashboard lead with: the area's mean, and how uncertain it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.area_means import AreaMeans, area_means_of
from soilens.analysis.area_notes import averaging_note, unsolved_note
from soilens.analysis.recorded import has_independent_draws
from soilens.arrays import Index
from soilens.column.solution import Status
from soilens.display.readable import unit_of
from soilens.report.shown import ShownVariable

_OF_AREA = {"mean": "mean", "q05": "low", "q95": "high", "sd": "sd", "site_sd": "site_sd", "members": "members"}
_NUMBERS = ["mean", "q05", "q95", "sd", "column_q05", "column_q95", "column_sd", "mc_error"]


def means_by_scenario(results: xr.Dataset, name: str, group_of: Index | None = None) -> list[AreaMeans]:
    """The means of a variable that is in memory, over all sites or over groups of them, by scenario in C order."""
    shape = (-1, results.sizes["member"], results.sizes.get("site", 1))
    areas = results.area.values if "site" in results.dims else np.ones(1)
    scenarios = zip(results[name].values.reshape(shape), results.status.values.reshape(shape), strict=True)
    return [area_means_of(values, status == Status.SOLVED, areas, group_of) for values, status in scenarios]


def area_rows(results: xr.Dataset, name: str) -> pd.DataFrame:
    """A variable's part of `Summary.area`, with a row for each scenario."""
    means = means_by_scenario(results, name)
    rows = pd.DataFrame({key: [getattr(own, field).item() for own in means] for key, field in _OF_AREA.items()})
    return rows.assign(units=results[name].attrs["units"])


def area_warnings(area: pd.DataFrame, status: xr.DataArray, attributes: Mapping[Any, Any]) -> list[str]:
    """What must be known about the means and ranges of `Summary.area`."""
    warnings = []
    of_rows = AreaMeans(**{field: area[key].to_numpy() for key, field in _OF_AREA.items()}, defined=np.ones(len(area)))
    narrow = area[of_rows.averaged_out].reset_index().drop_duplicates("variable").set_index("variable")
    shown = sorted((ShownVariable.of(str(name), {}) for name in narrow.index), key=lambda variable: variable.rank)
    shown = [variable for variable in shown if variable.is_principal]
    if shown and has_independent_draws(attributes):
        first = narrow.loc[shown[0].name]
        warnings.append(averaging_note([variable.short_words for variable in shown], first.sd, first.site_sd))
    failed = int((status > Status.SOLVED).sum())
    if failed and status.sizes.get("site", 1) > 1 and status.sizes["member"] > 1 and area["mean"].notna().any():
        warnings.insert(0, unsolved_note(failed, int((status == Status.NOT_RUN).sum()), status.size))
    return warnings


def as_shown(table: pd.DataFrame, area: pd.DataFrame, sites: int) -> pd.DataFrame:
    """A summary's two tables as one, in the units that are shown, which are in ``units``.

    ``q05``, ``q95`` and ``sd`` are those of the area's mean, and the same with ``column_`` those of single columns.
    With one site the latter are NaN. So that scenarios can be compared, all are by the year or none is.
    """
    shown = table.copy()
    for key in ("q05", "q95", "sd"):
        shown[f"column_{key}"] = table[key] if sites > 1 else np.nan
        if sites > 1:
            shown[key] = area[key]
    lengths = area.days.dropna()
    extremes = [lengths.min(), lengths.max()]
    rows = zip(table.index.get_level_values("variable"), table.units, area.days, strict=True)
    units = [unit_of(name, stored_units, days, among=extremes) for name, stored_units, days in rows]
    factors = [unit.factor for unit in units]
    shown[_NUMBERS] = shown[_NUMBERS].mul(factors, axis=0)
    return shown.assign(units=[unit.symbol for unit in units], factor=factors)
