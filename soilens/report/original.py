"""Our results beside those of the model that the study was imported from: as a table, in words and as a figure."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.columns import axes_of
from soilens.analysis.statistics import middle_90_percent, statistics
from soilens.clock import dates_after
from soilens.column.solution import Status
from soilens.display.cells import largest, term_decimals
from soilens.display.readable import Unit, format_decimals, format_duration, shared_decimals, total_unit, unit_of
from soilens.errors import InputError, suggest
from soilens.report.charts import Curve, Lines, Positions
from soilens.report.selection import results_along
from soilens.report.wording import format_coordinate, join_sentences, with_units
from soilens.solvers.registry import declaration_of
from soilens.study.original import OriginalRun, rounding_of

_NEGLIGIBLE = 5e-4  # cm; a flow that stays below it in both runs gets no row
_MOST_NAMED = 4
_FEW_POINTS = 30  # are drawn as dots, since a line between them would be made up


@dataclass(frozen=True)
class OriginalComparison:
    """Our results beside those of the model that the study was imported from.

    Attributes
    ----------
    model, day
        That model's name, and the days since the start at which the two are compared.
    table
        By variable, in cm: the ``original`` value, and the ``mean``, ``q05`` and ``q95`` of our solved columns, which
        are NaN for what the store lacks. Flows are summed from the start. It is empty if there is no comparison.
    is_like_for_like
        Whether the study is known to be the project as it was imported.
    remark
        Why the two differ, or why they are not compared.
    """

    model: str
    day: float
    table: pd.DataFrame
    is_like_for_like: bool
    remark: str

    @property
    def heading(self) -> str:
        """What the `rows` show, and in which unit."""
        return f"Beside {self.model}'s own results after {format_duration(self.day)}, in {total_unit(self.day).words}"

    def rows(self) -> list[list[str]]:
        """The table as text in the unit of the `heading`, with its header first.

        Only a like-for-like comparison has a difference.
        """
        units = [self._unit_of(str(name)) for name in self.table.index]
        table = self.table.mul([unit.factor for unit in units], axis=0)
        shared = shared_decimals(table.to_numpy().flat) + 1  # one more than a balance has, to show the difference
        table = table.assign(difference=table["mean"] - table.original)
        headings = {"original": self.model, "mean": "soilens"}
        if (table.q95 > table.q05).any():
            headings |= {"mean": "soilens, mean", "q05": "5%", "q95": "95%"}
        if self.is_like_for_like:
            headings["difference"] = "difference"
        rows = [["", *headings.values()]]
        for (name, row), unit in zip(table.iterrows(), units, strict=True):
            decimals = term_decimals(largest(row), np.nan, shared)
            cells = [format_decimals(row[key], decimals, signed=key == "difference") for key in headings]
            own_unit = "" if unit == total_unit(self.day) else unit.words
            rows.append([with_units(str(name).replace("_", " "), own_unit), *cells])
        return rows

    def _unit_of(self, name: str) -> Unit:
        """The unit of a row. A flow is summed from the start, and what is held at the end is never by the year."""
        declared = declaration_of(name)
        return total_unit(self.day) if declared and declared.is_cumulative else unit_of(name, "cm", self.day)


def original_run(results: xr.Dataset) -> OriginalRun | None:
    """What the store keeps of another model's run, if its study has ``[original]``."""
    return OriginalRun(**json.loads(results.attrs["original"])) if "original" in results.attrs else None


def compare_with_original(results: xr.Dataset) -> OriginalComparison | None:
    """The comparison for a store whose study has ``[original]``; otherwise None."""
    run = original_run(results)
    if run is None:
        return None
    table = pd.DataFrame(columns=["original", "mean", "q05", "q95"], dtype=float)
    if run.obstacle:
        return OriginalComparison(run.model, np.nan, table, False, _not_compared(run, run.obstacle))
    scenario, label = _scenario_of(results, run)
    if not (scenario.status == Status.SOLVED).any():
        obstacle = f"no column{f' with {label}' if label else ''} has been solved"
        return OriginalComparison(run.model, np.nan, table, False, _not_compared(run, obstacle))

    for name, value in run.values.items():
        row = np.array([value, *_our_values(scenario, name, run)])
        if (np.abs(row) >= _NEGLIGIBLE).any():
            table.loc[name] = row
    remark = join_sentences(
        f"For {label}." if label else "",
        _why_they_differ(run),
        *_remarks_on_time(run),
        "A dash marks what this study does not compute or store." if table["mean"].isna().any() else "",
    )
    return OriginalComparison(run.model, run.day, table, run.changed == [], remark)


def drawable_variables(results: xr.Dataset) -> list[str]:
    """The series that both the store and the other model have, most wanted first."""
    run = original_run(results)
    return [name for name in results_along(results, "time") if run and name in run.curves]


def original_chart(results: xr.Dataset, name: str | None) -> Lines:
    """One of our series, with its spread, and the other model's over it."""
    from soilens.report.ensemble_charts.series import fan  # slow to import, and a summary draws nothing

    run = original_run(results)
    if run is None:
        raise InputError("these results have no other model's beside them: their study has no [original]")
    if run.obstacle:
        raise InputError(_not_compared(run, run.obstacle))
    drawable = drawable_variables(results)
    name = name or next(iter(drawable), "")
    if name not in drawable:
        raise InputError(f"the store and {run.model} do not both have a series '{name}'. {suggest(name, drawable)}")
    scenario, label = _scenario_of(results, run)
    chart = fan(scenario, name)
    x: Positions = np.array(run.days)
    if "elapsed" not in scenario.coords and scenario.time.dtype.kind == "M":
        x = dates_after(scenario.time.values[0], run.days)
    theirs = Curve(x, np.array(run.curves[name]), label=run.model, style="points" if len(x) < _FEW_POINTS else "thin")
    thinning = f"{run.model} is drawn at {len(x):,} of {run.rows:,} points." if len(x) < run.rows else ""
    return replace(
        chart,
        title=f"{chart.title}: soilens and {run.model}",
        note=join_sentences(f"For {label}." if label else "", chart.note, thinning, _caveat(run)),
        curves=[*(replace(curve, label="soilens") for curve in chart.curves), theirs],
    )


def _scenario_of(results: xr.Dataset, run: OriginalRun) -> tuple[xr.Dataset, str]:
    """The scenario that is compared, and its name; without a sweep, the results and no name."""
    axes = axes_of(results)
    if len(axes) != len(run.scenario):
        raise InputError(f"only the scenario that is most like the project is compared with {run.model}; select none")
    scenario = results.isel(dict(zip(axes, run.scenario, strict=True)))
    return scenario, ", ".join(f"{axis} = {format_coordinate(scenario[axis].item())}" for axis in axes)


def _our_values(scenario: xr.Dataset, name: str, run: OriginalRun) -> list[float]:
    """The mean, 5% and 95% of a variable on the day of the comparison. Each is NaN if the store cannot tell it."""
    if run.is_at_end and f"total_{name}" in scenario and name != "storage":
        values = scenario[f"total_{name}"]  # it is stored whatever [output] says, and is quick to read
    elif name in scenario:
        values = scenario[name].isel(time=run.position, drop=True)
    else:
        return [np.nan] * 3
    columns = scenario[["status"]].assign({name: values}).compute()
    low, high = middle_90_percent(columns, name)
    return [float(statistics(columns, name)["mean"]), float(low), float(high)]


def _not_compared(run: OriginalRun, obstacle: str) -> str:
    return f"{run.model}'s own results are not compared with these: {obstacle}."


def _caveat(run: OriginalRun) -> str:
    """The warning that the two runs are not of the same problem, or nothing if they are."""
    if run.changed is None:
        return f"Nothing records whether {run.model} was given the same problem."
    if not run.changed:
        return ""
    tables = " and ".join(f"[{table}]" for table in run.changed)
    text = f"The study has changed since the import, in {tables}"
    if run.uncertain:
        more = len(run.uncertain) - _MOST_NAMED
        text += f" (now uncertain: {', '.join(run.uncertain[:_MOST_NAMED])}{f' and {more} more' if more > 0 else ''})"
    return f"{text}, so {run.model}'s run is only a point of reference, and the two need not agree."


def _why_they_differ(run: OriginalRun) -> str:
    stand_ins = f"soilens has only a stand-in for {'; '.join(run.stand_ins)}"
    if caveat := _caveat(run):
        return f"{caveat} Also, {stand_ins}." if run.stand_ins else caveat
    if run.stand_ins:
        return f"The two differ because {stand_ins}, and because each has its own grid and time steps."
    return (
        "The two differ because each has its own grid and time steps, which can be worth a few per cent of the water "
        f"moved; if it is more, refine both, and see that {run.model}'s output is of the project as it is now."
    )


def _remarks_on_time(run: OriginalRun) -> list[str]:
    remarks = []
    if not run.is_at_end:
        remarks.append(f"{run.model}'s results end on day {run.last_day:g}, before the study does.")
    elif run.last_day > run.day + rounding_of(run.day):
        remarks.append(f"{run.model}'s results go on to day {run.last_day:g}.")
    if run.is_interpolated:
        remarks.append(f"Its values on day {run.day:g} are interpolated between two of its rows.")
    return remarks
