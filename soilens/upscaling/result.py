"""What upscaling finds, as numbers and as text."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from soilens.display.blocks import Block, Table, Text
from soilens.display.displayed import Displayed
from soilens.display.readable import Unit, format_value, is_storm, rate_unit, unit_of
from soilens.solvers.registry import declaration_of

_PARAMETERS = "Parameters"
_ERRORS = "The field's mean, and each scheme's error"
_THROUGH_TIME = "Root mean square error through time"


@dataclass(frozen=True, repr=False)
class Upscaled(Displayed):
    """The single soils that stand in for a study's field, and how wrong each is.

    A *scheme* is one way to choose that soil, such as by the geometric means.
    Each table has a row for every scheme. In a sweep, the scenario's label comes first in the index.

    Attributes
    ----------
    parameters
        Each scheme's value of each parameter; NaN where it is undefined.
    values
        Each scheme's outputs, after those of the ``ensemble``, which is the field's true mean.
    series
        The outputs through time (d), with (output, scheme) as columns. Steady flow has none.
    units, notes
        The unit of each parameter and output, and remarks on how to read the numbers.
    title
        The study's title.
    failed
        The number of the ensemble's columns that failed, and are left out of its means.
    """

    parameters: pd.DataFrame
    values: pd.DataFrame
    units: dict[str, str]
    notes: list[str]
    series: pd.DataFrame = field(default_factory=pd.DataFrame)
    title: str = ""
    failed: int = 0

    @property
    def errors(self) -> pd.DataFrame:
        """Each output's relative error: -0.2 means 20 % too small. It is NaN where the ensemble's mean is 0."""
        is_truth = self.values.index.get_level_values("scheme") == "ensemble"
        # Each scenario's rows begin with its ensemble.
        truth = self.values[is_truth].to_numpy()[np.cumsum(is_truth) - 1]
        return (self.values / np.where(truth == 0, np.nan, truth) - 1)[~is_truth]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that are printed, by their headings, as text. Unlike those, they are in cm and days."""
        tables = {}
        for label, part in self._scenarios():
            truth = part.values.loc[["ensemble"]].map(_number)
            found = {
                _PARAMETERS: part.parameters.map(_number),
                _ERRORS: pd.concat([truth, part.errors.map(_percent)]),
            }
            if not part.series.empty:
                found[_THROUGH_TIME] = _errors_through_time(part.series).map(_number)
            for heading, table in found.items():
                title = f"{label}: {heading}" if label else heading
                tables[title] = table.T.rename(index=self._with_unit).rename_axis(index=None, columns=None)
        return tables

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Text([self.title], "title")]
        for label, part in self._scenarios():
            blocks += part._tables_to_read(f"{label}: " if label else "")
        return [*blocks, Text(self.notes)]

    def _tables_to_read(self, prefix: str) -> Iterator[Table]:
        """The `tables` of one scenario, in the reader's units. Parameters keep a study's, but for a storm's k_s."""
        days = np.nan if self.series.empty else float(self.series.index.max())
        rows = []
        note = ""
        for name, values in self.parameters.items():
            unit = unit_of(name, self.units[name], days)
            if unit.symbol == "cm/d" and is_storm(days):  # it is read against the rain and the rate of infiltration
                unit = rate_unit(days)
                note = f'In a study, write {name} with its unit, as in "5 mm/h". A bare number is in cm/d.'
            rows.append([_label(name, unit), *map(_number, unit.factor * values)])
        yield Table(["", *self.parameters.index], rows, prefix + _PARAMETERS, note)

        errors = self.errors
        rows = []
        for name, truth in self.values.loc["ensemble"].items():
            declared = declaration_of(name)
            unit = unit_of(f"total_{name}" if declared and declared.is_cumulative else name, self.units[name], days)
            rows.append([_label(name, unit), format_value(unit.factor * truth), *map(_percent, errors[name])])
        yield Table(["", "ensemble", *errors.index], rows, prefix + _ERRORS)

        if not self.series.empty:
            through_time = _errors_through_time(self.series)
            rows = []
            for name, values in through_time.items():
                unit = unit_of(name, self.units[name], days)
                rows.append([_label(name, unit), *(format_value(unit.factor * value, digits=2) for value in values)])
            yield Table(["", *through_time.index], rows, prefix + _THROUGH_TIME)

    def _with_unit(self, name: str) -> str:
        return f"{name} ({self.units[name]})" if self.units[name] else name

    def _scenarios(self) -> Iterator[tuple[str, "Upscaled"]]:
        """Each scenario's label and its part of the tables. Without a sweep, the label is empty."""
        if self.values.index.nlevels == 1:
            yield "", self
            return
        for label in self.values.index.unique("scenario"):
            parameters = _of_scenario(self.parameters, label)
            values = _of_scenario(self.values, label)
            yield label, Upscaled(parameters, values, self.units, [], _of_scenario(self.series, label))


def joined(parts: Mapping[str, Upscaled]) -> Upscaled:
    """The scenarios of a sweep as one result. A note that does not hold for all of them says where it does."""

    def stacked(name: str) -> pd.DataFrame:
        tables = {label: getattr(part, name) for label, part in parts.items() if not getattr(part, name).empty}
        return pd.concat(tables, names=["scenario"]) if tables else pd.DataFrame()

    notes = []
    for label, part in parts.items():
        for note in part.notes:
            holds_for_all = all(note in other.notes for other in parts.values())
            notes.append(note if holds_for_all else f"{label}: {note}")
    units = {name: unit for part in parts.values() for name, unit in part.units.items()}
    return Upscaled(stacked("parameters"), stacked("values"), units, list(dict.fromkeys(notes)), stacked("series"))


def _of_scenario(table: pd.DataFrame, label: str) -> pd.DataFrame:
    """One scenario's rows of a table, without the columns that only others have."""
    return table.loc[label].dropna(axis=1, how="all") if label in table.index else pd.DataFrame()


def _errors_through_time(series: pd.DataFrame) -> pd.DataFrame:
    """The root mean square difference of each scheme's series from the ensemble's, as [scheme, output]."""
    gaps = {name: series[name].sub(series[name, "ensemble"], axis=0) for name in series.columns.unique(0)}
    return pd.DataFrame({name: (gap**2).mean().drop("ensemble") ** 0.5 for name, gap in gaps.items()})


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.4g}"


def _percent(error: float) -> str:
    """A relative error in per cent or, if it is huge, as a factor."""
    if np.isnan(error):
        return "-"
    if abs(error) >= 99:
        return f"× {error + 1:.3g}"
    return f"{round(100 * error, 1) + 0.0:+.1f} %"  # adding 0 turns -0.0 into 0.0


def _label(name: str, unit: Unit) -> str:
    return f"{name} ({unit.symbol})" if unit.symbol else name
