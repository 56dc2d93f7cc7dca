"""The section of an inversion's report on its sensors: their skill beside climatology's, and a panel for each."""

import numpy as np
import pandas as pd
import xarray as xr

from soilens.inversion.judging.skill import ALL, explain_climatology
from soilens.inversion.judging.summary import PosteriorSummary
from soilens.inversion.judging.summary_text import error_decimals, group_label, is_grouped, scenarios_in
from soilens.report.charts import Tile
from soilens.report.content import PageTable, Section
from soilens.report.wording import MISSING, cut_remark, format_number, format_units, join_sentences, with_units

_SCENARIOS_WITH_TABLES = 6
_MOST_PANELS = 12  # of a kind whose sensors are shown by depth
_FEWEST_FOR_A_PANEL = 3  # readings


def skill_section(tree: xr.DataTree, summary: PosteriorSummary) -> Section:
    """Tables for the first few scenarios, and figures for the very first."""
    section = Section("Fit to the observations")
    scenarios = list(scenarios_in(summary.skill, 3))
    for scenario, skill in scenarios[:_SCENARIOS_WITH_TABLES]:
        for (_, part), rows in skill.groupby(level=["variable", "observations"], sort=False):
            section.tables.append(_skill_table(scenario, str(part), rows))
    section.tables.append(_simulation_table(summary))

    _, first_skill = scenarios[0]
    _, first_sensors = next(scenarios_in(summary.sensors, 2))
    for variable, sensors in first_sensors.groupby("variable", sort=False):
        for name in _sensors_with_panels(sensors, first_skill.loc[[variable]]):
            section.add_figure(tree, "sensor", str(variable), sensor=name)
    for variable in first_sensors.variable.unique():
        section.add_figure(tree, "fit", variable)

    grouped = (
        "The sensors are too many, or have too few readings, to list: soilens.status(store).sensors has a row for "
        "each. The panels show the median sensor and the worst, by RMSE."
    )
    section.text = join_sentences(
        "The scores are those of what each sensor would read, with its own offset and gain. Climatology's are in "
        "brackets: a useful model has a lower RMSE, and a KGE nearer to 1.",
        explain_climatology(summary.sensors),
        "Several sensors together have their median KGE." if (summary.skill.sensors > 1).any() else "",
        grouped if is_grouped(summary.skill, summary.sensors) else "",
        cut_remark(_SCENARIOS_WITH_TABLES, len(scenarios), "scenarios"),
    )
    return section


def skill_tiles(skill: pd.DataFrame) -> list[Tile]:
    """For each kind in one scenario's `PosteriorSummary.skill`, the RMSE of the held-out or else fitted readings."""
    tiles = []
    for _, rows in skill.reset_index().groupby("variable", sort=False):
        row = rows.iloc[-1]  # that of all sensors comes last, and the held-out part after the fitted
        value = f"{format_number(row.rmse, 3)} {format_units(row.units)}"
        detail = f"Climatology: {format_number(row.climatology_rmse, 3)}"
        tiles.append(Tile(f"RMSE of the {row.long_name}, {row.observations}", value, detail))
    return tiles


def _skill_table(scenario: str, part: str, skill: pd.DataFrame) -> PageTable:
    """The rows of `PosteriorSummary.skill` for one scenario, kind and part."""
    decimals = error_decimals(skill)
    rows = []
    for group, (_, row) in zip(skill.index.get_level_values("group"), skill.iterrows(), strict=True):
        beside = [
            f"{_fixed(row[score], places)} ({_fixed(row[f'climatology_{score}'], places)})"
            for score, places in (("rmse", decimals), ("bias", decimals), ("kge", 2))
        ]
        intervals = [f"{row.covered:.0%}", _fixed(row.width, decimals)]
        rows.append([group_label(group, row), f"{row['count']:,}", *beside, *intervals])
    title = f"{part.capitalize()}: {with_units(skill.long_name.iloc[0], format_units(skill.units.iloc[0]))}"
    header = ["sensors", "count", "RMSE", "bias", "KGE", "in 90% interval", "its width"]
    return PageTable(f"{title}, for {scenario}" if scenario else title, header, rows)


def _fixed(value: float, decimals: int) -> str:
    return MISSING if np.isnan(value) else f"{value:z.{decimals}f}".replace("-", "−")


def _simulation_table(summary: PosteriorSummary) -> PageTable:
    """`PosteriorSummary.fit`: the errors of the simulation itself, before and after."""
    kinds = next(scenarios_in(summary.skill, 3))[1].reset_index().drop_duplicates("variable").set_index("variable")
    labels = {name: with_units(kind.long_name, format_units(kind.units)) for name, kind in kinds.iterrows()}
    rows = []
    for scenario, fit in scenarios_in(summary.fit, 2 if len(labels) > 1 else 1):
        for index, row in fit.iterrows():
            variable, part = index if isinstance(index, tuple) else (kinds.index[0], index)
            label = ", ".join(filter(None, [scenario, f"{labels[variable]}, {part}"]))
            rows.append([label, *(format_number(row[key], 3) for key in ("before", "after", "bias"))])
    header = ["observations", "RMSE before", "RMSE after", "bias"]
    note = "Without any sensor's offset or gain: at the priors' medians, and for the posterior's mean."
    return PageTable("The simulation itself", header, rows, note=note)


def _sensors_with_panels(sensors: pd.DataFrame, skill: pd.DataFrame) -> list[str]:
    """The names of a kind's sensors; or if they are not listed, of the median and the worst at each depth."""
    if not is_grouped(skill, sensors):
        return list(sensors.index.unique("sensor"))
    counts = sensors["count"].groupby(level="sensor").transform("sum")
    judged = sensors[counts >= _FEWEST_FOR_A_PANEL].reset_index()
    if (judged.observations == "held out").any():
        judged = judged[judged.observations == "held out"]
    by_depth = (skill.index.get_level_values("group") != ALL).any()
    groups = [rows for _, rows in judged.groupby(["top", "bottom"], dropna=False)] if by_depth else [judged]
    ranked = [list(rows.sort_values("rmse").sensor) for rows in groups if len(rows)]
    names = [name for own in ranked for name in (own[(len(own) - 1) // 2], own[-1])]
    return list(dict.fromkeys(names))[:_MOST_PANELS]
