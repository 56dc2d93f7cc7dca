"""The tables of an inversion's summary as a terminal and a notebook show them."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from math import floor, log10

import numpy as np
import pandas as pd

from soilens.display.blocks import Block, Table, Text
from soilens.display.cells import largest
from soilens.display.readable import MISSING, decimals_of, format_decimals, format_units
from soilens.inversion.judging.skill import ALL, explain_climatology

_SCENARIOS_WITH_SKILL = 6


def scenarios_in(table: pd.DataFrame, own_levels: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each scenario's name and rows, in a table whose index has the sweep's axes before so many levels of its own."""
    axes = list(table.index.names[:-own_levels])
    if not axes:
        yield "", table
        return
    positions = list(range(len(axes)))
    for _, rows in table.groupby(level=positions if len(axes) > 1 else 0, sort=False):
        name = ", ".join(f"{axis} = {value}" for axis, value in zip(axes, rows.index[0], strict=False))
        yield name, rows.droplevel(positions)


def parameter_tables(table: pd.DataFrame, with_diagnostics: bool, sites: Mapping[str, int]) -> Iterator[Table]:
    """`PosteriorSummary.table`, by scenario. ``ess`` is the smaller of the two effective sample sizes.

    ``sites`` is `PosteriorSummary.sites`.
    """
    header = ["", "median", "5%", "95%", *(["rhat", "ess"] if with_diagnostics else [])]
    for scenario, own in scenarios_in(table, 1):
        rows = []
        for name, row in own.iterrows():
            units = format_units(row.units)
            cells = [f"{name} ({units})" if units else str(name), *quantile_cells(row[["median", "q05", "q95"]])]
            if with_diagnostics:
                cells += [_number(row.rhat, ".3f"), _number(np.minimum(row.ess_bulk, row.ess_tail), ",.0f")]
            rows.append(cells)
        note = _explain_fields({name: count for name, count in sites.items() if name in own.index}, with_diagnostics)
        yield Table(header, rows, f"Parameters with {scenario}" if scenario else "Parameters", note)


def _explain_fields(sites: Mapping[str, int], with_diagnostics: bool) -> str:
    """How one row sums up a parameter that has a value at each of so many ``sites``."""
    if not sites:
        return ""
    which = ", ".join(f"{name} ({count:,} sites)" for name, count in sites.items())
    worst = " rhat and ess are those of the worst site." if with_diagnostics else ""
    return (
        f"For {which}, each site's median, 5% and 95% are averaged over the area. So the range says how uncertain a "
        f"typical site is, and not how the sites differ.{worst}"
    )


def quantile_cells(quantiles: Iterable[float]) -> list[str]:
    """Some quantiles of one parameter, to three digits, or to up to six where fewer would hide their spread."""
    values = [float(value) for value in quantiles]
    of_spread = decimals_of(largest([max(values) - min(values)]), digits=2)
    decimals = [min(max(decimals_of(value), of_spread), decimals_of(value, digits=6)) for value in values]
    return list(map(format_decimals, values, decimals))


def skill_tables(skill: pd.DataFrame, sensors: pd.DataFrame) -> Iterator[Block]:
    """`PosteriorSummary.skill`, in a table for each scenario and kind; and what the columns mean."""
    scenarios = scenarios_in(skill, 3)
    for scenario, own in islice(scenarios, _SCENARIOS_WITH_SKILL):
        for _, rows in own.groupby(level="variable", sort=False):
            yield _skill_table(rows, f"Skill with {scenario}" if scenario else "Skill")
    if next(scenarios, None):
        yield Text(["and more scenarios: see soilens.status(store).skill"])
    meaning = (
        "kge is the Kling-Gupta efficiency, which is 1 at best. cover is the share of the readings within the 90% "
        "intervals, and width is their mean width. The clim. columns score climatology in place of the model."
    )
    if (skill.sensors > 1).any():
        meaning += " Several sensors have their median kge."
    if is_grouped(skill, sensors):
        meaning += " soilens.status(store).sensors has a row for each."
    yield Text([f"{meaning} {explain_climatology(sensors)}"])


def is_grouped(skill: pd.DataFrame, sensors: pd.DataFrame) -> bool:
    """Whether `PosteriorSummary.skill` lacks a row of its own for some of the ``sensors``."""
    return not sensors.index.get_level_values(-2).isin(skill.index.get_level_values(-1)).all()


def group_label(group: str, row: pd.Series) -> str:
    """The label of a row of `PosteriorSummary.skill`: with its number of sensors, or a depth that its name lacks."""
    if group == ALL:
        return f"all {row.sensors:,}"
    if row.depth.removesuffix(" cm") not in group:
        return f"{group}, {row.depth}"
    return f"{group} ({row.sensors:,})" if row.sensors > 1 else group


def error_decimals(rows: pd.DataFrame) -> int:
    """The decimals that give the largest RMSE in some rows of skill three digits, so that all its errors line up."""
    largest = np.fmax(rows.rmse.max(), rows.climatology_rmse.max())
    return min(max(2 - floor(log10(largest)), 0), 8) if largest > 0 else 2


def _skill_table(table: pd.DataFrame, title: str) -> Table:
    """One kind's fitted and held-out rows, in one table so that their columns line up."""
    error = f"z.{error_decimals(table)}f"
    formats = {"count": ",.0f", "rmse": error, "bias": error, "kge": "z.2f", "covered": ".0%", "width": error}
    formats |= {"climatology_rmse": error, "climatology_kge": "z.2f"}
    rows = []
    for part, own in table.groupby(level="observations", sort=False):
        rows.append([f"{str(part).capitalize()}: {own.long_name.iloc[0]} ({format_units(own.units.iloc[0])})"])
        for group, (_, row) in zip(own.index.get_level_values("group"), own.iterrows(), strict=True):
            rows.append([group_label(group, row), *(_number(row[key], form) for key, form in formats.items())])
    return Table(["", "count", "rmse", "bias", "kge", "cover", "width", "clim. rmse", "clim. kge"], rows, title)


def _number(value: float, form: str) -> str:
    return MISSING if np.isnan(value) else format(value, form)
