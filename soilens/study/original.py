"""``[original]``: the results of the model that a study was imported from, lined up with the study's own times."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from soilens.analysis.thinning import spread_in_time
from soilens.arrays import Array
from soilens.column.variables import FLOWS, Role
from soilens.errors import InputError, suggest
from soilens.readers import checksum, read_table
from soilens.schema.json_data import as_json_data
from soilens.solvers.registry import known_variables
from soilens.study.model import OriginalTable
from soilens.study.scenario import Scenario

DAY_COLUMN = "day"
_MOST_POINTS = 1000  # of a curve that is kept in the store, which is as many as a figure has of ours


@dataclass(frozen=True, kw_only=True)
class OriginalRun:
    """What a store keeps of another model's run. Values are in cm: ``storage``, and flows since the start.

    Attributes
    ----------
    obstacle
        Why the two cannot be compared, if they cannot. Only ``model`` is then filled in.
    scenario
        The index along the sweep's axes of the scenario that is most like the imported project.
    changed
        The tables in which that scenario differs from the import, or None if the study has no record of the import.
    uncertain
        Its parameters that have a distribution.
    position, day, is_at_end
        The last of its output times that the other run reaches: as an index, in days, and whether it is the end.
    values, is_interpolated
        The other run's results on that day, and whether the day lies between two of its rows.
    last_day
        Where the other run ends.
    rows, days, curves
        The number of its results up to the study's end, and those that are kept for a figure.
    """

    model: str
    obstacle: str = ""
    stand_ins: list[str] = field(default_factory=list)
    scenario: list[int] = field(default_factory=list)
    changed: list[str] | None = None
    uncertain: list[str] = field(default_factory=list)
    position: int = 0
    day: float = 0.0
    is_at_end: bool = False
    values: dict[str, float] = field(default_factory=dict)
    is_interpolated: bool = False
    last_day: float = 0.0
    rows: int = 0
    days: list[float] = field(default_factory=list)
    curves: dict[str, list[float]] = field(default_factory=dict)


def line_up(table: OriginalTable, scenarios: Mapping[tuple[int, ...], Scenario], is_inversion: bool) -> OriginalRun:
    """Read the other model's results, and choose the scenario and the day on which to compare them with ours."""
    try:
        days, series = _read_results(table.file)
    except InputError as error:
        raise InputError(f"original.file: {error}. To run without the comparison, delete [original]") from None
    if is_inversion:
        return OriginalRun(model=table.model, obstacle="this is an inversion")
    changes = _changes_by_scenario(table, scenarios)
    if not changes:
        return OriginalRun(model=table.model, obstacle="steady flow has no time")
    index = min(changes, key=lambda index: ("start" in changes[index], len(changes[index])))
    if "start" in changes[index]:
        return OriginalRun(model=table.model, obstacle="the study no longer starts when the project does")

    times = scenarios[index].times
    position = int(np.searchsorted(times, days[-1] + rounding_of(days[-1]), side="right")) - 1
    day = float(times[position])
    if position == 0 or day < days[0] - rounding_of(day):
        obstacle = f"they cover days {days[0]:g} to {days[-1]:g}, in which the study stores nothing (see output.times)"
        return OriginalRun(model=table.model, obstacle=obstacle)
    nearest = days[np.abs(days - day).argmin()]
    is_interpolated = bool(abs(nearest - day) > rounding_of(day))
    within = np.flatnonzero(days <= times[-1] + rounding_of(times[-1]))
    drawn = within[spread_in_time(days[within], _MOST_POINTS)]
    return OriginalRun(
        model=table.model,
        stand_ins=list(table.stand_ins),
        scenario=list(index),
        changed=changes[index] if table.as_imported else None,
        uncertain=[name for name, parameter in scenarios[index].parameters.items() if parameter.distribution],
        position=position,
        day=day,
        is_at_end=position == len(times) - 1,
        values={name: float(np.interp(day if is_interpolated else nearest, days, own)) for name, own in series.items()},
        is_interpolated=is_interpolated,
        last_day=float(days[-1]),
        rows=len(within),
        days=days[drawn].tolist(),
        curves={name: own[drawn].tolist() for name, own in series.items()},
    )


def rounding_of(day: float) -> float:
    """The days by which a printed time may be off. HYDRUS-1D prints four decimals of its unit, which may be years."""
    return max(min(1e-4 * day, 0.02), min(1e-2 * day, 5.1e-5))


def comparable_variables() -> list[str]:
    """The names that another model's results may have: the cumulative flows and the stores."""
    kinds = (*FLOWS, Role.STORAGE)
    return [name for name, known in known_variables().items() if known.role in kinds and known.dims == ("time",)]


def fingerprints(scenario: Scenario, digest_of: Callable[[Any], str] = checksum) -> dict[str, str]:
    """A short code for each part of a scenario that decides its results, with the contents of that part's files.

    The end, the output and the solver's settings do not count: with others, it is still the same project.
    """
    assert scenario.weather
    forcing = as_json_data(scenario.table.forcing, digest_of)
    start = forcing.get("start") if scenario.weather.start is None else str(scenario.weather.start)
    classes = scenario.table.classes.values()
    weather = {key: value for key, value in forcing.items() if key not in ("start", "end", "days")}
    columns = [as_json_data(own.column, digest_of) for own in classes]
    parts = {
        "start": start,
        "forcing": [weather, *(as_json_data(own.forcing) for own in classes if own.forcing)],
        "column": [{key: value for key, value in column.items() if key != "accuracy"} for column in columns],
        "layers": [as_json_data(list(own.layers.values()), digest_of) for own in classes],
    }
    texts = {name: json.dumps(part, sort_keys=True) for name, part in parts.items()}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:8] for name, text in texts.items()}


def _changes_by_scenario(
    table: OriginalTable, scenarios: Mapping[tuple[int, ...], Scenario]
) -> dict[tuple[int, ...], list[str]]:
    """For each scenario that has weather, the parts that are not as they were imported."""
    file_checksum = cache(checksum)  # the scenarios of a sweep share their files

    def digest_of(source: Any) -> str:
        return file_checksum(source) if isinstance(source, Path) else checksum(source)

    changes = {}
    for index, scenario in scenarios.items():
        if scenario.weather:
            now = fingerprints(scenario, digest_of)
            changes[index] = [part for part, code in now.items() if table.as_imported.get(part, code) != code]
    return changes


def _read_results(source: Any) -> tuple[Array, dict[str, Array]]:
    """The rising days of a table of results, and each of its other columns."""
    sheet = read_table(source, format="table", missing=())
    days = sheet.numbers(DAY_COLUMN)
    names = [name for at, name in enumerate(sheet.columns) if at != sheet.index(DAY_COLUMN)]
    if not len(days) or not names:
        raise InputError(f"{sheet.name} holds no results")
    sheet.refuse_first(np.diff(days, prepend=-np.inf) <= 0, f"{DAY_COLUMN} must rise from row to row")
    known = comparable_variables()
    for name in names:
        if name not in known:
            raise InputError(f"{sheet.name} has a column '{name}' that cannot be compared. {suggest(name, known)}")
    return days, {name: sheet.numbers(name) for name in names}
