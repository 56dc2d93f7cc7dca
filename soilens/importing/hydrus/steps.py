"""Quantities that are constant between given times, and how they become the series of a study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.errors import InputError
from soilens.importing.draft import Draft

MOST_ROWS = 5_000_000


@dataclass(frozen=True)
class Steps:
    """A value for each interval between rising ``edges``, which are days in the project's own time."""

    edges: Array
    values: Array

    @property
    def is_constant(self) -> bool:
        """Whether all values are the same."""
        return bool((self.values == self.values[0]).all())

    def within(self, edges: Array) -> Array:
        """The value in each interval between finer edges."""
        rows = np.searchsorted(self.edges, (edges[:-1] + edges[1:]) / 2, side="right") - 1
        return self.values[np.clip(rows, 0, len(self.values) - 1)]


@dataclass(frozen=True)
class Period:
    """The run, in the project's own time (days)."""

    start: float
    end: float

    @property
    def days(self) -> float:
        """The length of the period."""
        return self.end - self.start

    def edges(self, *times: Array) -> Array:
        """The start, the end and those times that lie between them, to the millisecond and each once."""
        since = np.clip(np.concatenate([[self.start, self.end], *times]) - self.start, 0, self.days)
        return self.start + np.unique(np.round(since * MILLISECONDS_PER_DAY)) / MILLISECONDS_PER_DAY

    def constant(self, value: float) -> Steps:
        """One value for all of the run."""
        return Steps(self.edges(), np.array([value]))

    def rows(self, ends: Array, values: Array, cycles: float = 1) -> Steps:
        """HYDRUS's rows, which each hold until their time in ``ends``, and are run through up to so many times."""
        length = ends[-1] - self.start
        repeats = int(min(cycles, np.ceil(self.days / length)))
        limit_rows(repeats * len(ends), "repeating the rows of ATMOSPH.IN (lBCCycles)")
        all_ends = (ends + length * np.arange(repeats)[:, None]).ravel()
        edges = self.edges(all_ends)
        return Steps(edges, Steps(np.append(self.start, all_ends), np.tile(values, repeats)).within(edges))


def limit_rows(count: float, cause: str) -> None:
    """Refuse to make more rows than a study should have."""
    if count > MOST_ROWS:
        raise InputError(f"{cause} would make {count:,.0f} rows, and the limit is {MOST_ROWS:,}; shorten the run")


class SeriesFile:
    """Collects the keys that may change with time. Those that do become the columns of one CSV file."""

    def __init__(self, draft: Draft, period: Period) -> None:
        self.period = period
        self._draft = draft
        self._columns: dict[str, Steps] = {}
        self._settings: list[tuple[str, object, str]] = []

    def set(self, key: str, steps: Steps, unit: str, comment: str = "") -> None:
        """Give a key its one value, or a column. ``unit`` is cm, cm/d, or empty for a pure number."""
        value: object = float(steps.values[0])
        if not steps.is_constant:
            column = key.split(".", 1)[1].replace(".", "_")
            self._columns[column] = steps
            value = {"column": column, "unit": unit} if unit else {"column": column}
        if key.startswith("forcing."):
            self._settings.append((key, value, comment))  # they follow the keys that say how the file is read
        else:
            self._draft.set(key, value, comment)

    def set_boundary(self, end: str, kind: str, steps: Steps) -> None:
        """Give the ``"top"`` or the ``"bottom"`` a ``"head"`` or a ``"flux"``."""
        self._draft.set(f"column.{end}.type", kind)
        self.set(f"column.{end}.{kind}", steps, "cm" if kind == "head" else "cm/d")

    @property
    def has_changing_head(self) -> bool:
        """Whether a head at either end changes with time."""
        return "top_head" in self._columns or "bottom_head" in self._columns

    def write(self) -> None:
        """Put ``[forcing]`` and its file into the draft."""
        draft, period = self._draft, self.period
        if self._columns:
            edges = period.edges(*(steps.edges for steps in self._columns.values()))
            table = pd.DataFrame({name: steps.within(edges) for name, steps in self._columns.items()})
            table.loc[len(table)] = table.iloc[-1]  # a closing row, which says where the last one ends
            table.insert(0, "day", edges - period.start)
            draft.set("forcing.file", draft.series("forcing", table))
            draft.set("forcing.time", "day")
            draft.set("forcing.time_unit", "d")
            draft.set("forcing.stamp", "start", "HYDRUS stamps a row with its end; here it has its start")
            draft.set("forcing.uneven", True)
            draft.set("forcing.decimal", ".")
            draft.set("forcing.missing", [], "every number is real")
        draft.set("forcing.days", period.days, f"day 0 is day {period.start:g} of the project" if period.start else "")
        for key, value, comment in self._settings:
            draft.set(key, value, comment)
