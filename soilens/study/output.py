"""The ``[output]`` table, and the checks of its fluxes at depths and means over intervals."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, StrictBool, field_validator

from soilens.clock import YearStart
from soilens.column.sections import Sections
from soilens.errors import InputError
from soilens.schema.table import Centimetres, Days, Table, declared
from soilens.study.times import MAX_TIMES, read_interval

MAX_CHECKED = 100_000
Depth = Annotated[Centimetres, Field(ge=0)]
_NAME = re.compile(r"[^\W_][\w-]*")
# With output.statistics, these endings are those of a series' own statistics.
_RESERVED_ENDING = re.compile(r"(^|_)(mean|sd|min|max|undefined)$")
_SOLVERS_WITH_CELLS = ("richards", "richards3d")


class OutputTable(Table):
    """``[output]``: which results are stored, and at what times and depths."""

    interval: float | str | None = declared(
        'The time between outputs, or `"end"` for none in between. `"month"`, `"year"` and the like of `"3 months"` '
        "follow the calendar from `year_starts`. The start and the end are always stored.",
        default=None,
        otherwise="1; an hour in a run of up to 3 days",
        unit="d",
    )
    times: Annotated[tuple[Annotated[Days, Field(ge=0)], ...], Field(max_length=MAX_TIMES)] | None = declared(
        'A list of times since the start, as in `[0.5, "36 h", 10]`, to the millisecond. They replace the default '
        "`interval`, and are added to one that is given. Times after the end are left out, with a warning if no "
        "scenario reaches them.",
        default=None,
    )
    depths: tuple[Depth, ...] = declared("A list of the depths at which `theta` and `head` are stored.", default=())
    flux_depths: tuple[Depth, ...] = declared(
        "A list of the depths at which the cumulative downward flux is stored, under names such as `flux_100cm`.",
        default=(),
    )
    means: dict[str, tuple[Depth, Depth]] = declared(
        "Named intervals of depth, as in `{ root_zone = [0, 60] }`. The mean water content of each is stored, under "
        "a name such as `theta_root_zone`.",
        default_factory=dict,
    )
    year_starts: str | None = declared(
        'The first day of a water year, as `"10-01"`, or its month, as `10` or `"October"`. That day is added to '
        "any `interval` under a year, and the water balance follows it.",
        default=None,
        otherwise='`"01-01"`',
    )
    variables: tuple[str, ...] | None = declared(
        "A list of the series to store, which may include `potential_evaporation` and `potential_transpiration`. "
        "The totals, the status, the parameters and the series of `flux_depths` and `means` are always stored.",
        default=None,
        otherwise="all but the potential rates",
    )
    statistics: StrictBool = declared(
        "Whether to store only the mean, sd, min and max of each series over the members, in place of every member's.",
        default=False,
    )
    state: StrictBool = declared(
        "Whether to keep each column's last state. The store can then be extended to a later end, and other studies "
        "can start from it.",
        default=False,
    )
    numerical_error: bool | int | None = declared(
        "How the run measures its numerical error. `false` turns that off, and `true` measures it against `accuracy "
        f'= "fine"` whatever that costs. A number, from 1 to {MAX_CHECKED:,}, solves so many columns again at that '
        "accuracy.",
        default=None,
        otherwise="what 4% of the run's work allows",
    )

    @field_validator("numerical_error", mode="plain")
    @classmethod
    def _switch_or_columns(cls, given: Any) -> bool | int | None:
        if given is None or isinstance(given, bool) or (isinstance(given, int) and 1 <= given <= MAX_CHECKED):
            return given
        raise InputError(f"must be true, false, or a number of columns from 1 to {MAX_CHECKED:,}, not {given!r}")

    @field_validator("interval", mode="plain")
    @classmethod
    def _days_or_calendar(cls, interval: Any) -> float | str:
        return read_interval(interval)

    @field_validator("year_starts", mode="plain")
    @classmethod
    def _month_and_day(cls, given: Any) -> str:
        return str(YearStart.of(given))

    @field_validator("means")
    @classmethod
    def _intervals(cls, means: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        return _checked_means(means)

    @field_validator("depths", "flux_depths")
    @classmethod
    def _in_order(cls, depths: tuple[float, ...]) -> tuple[float, ...]:
        # Rounded, so that "0.07 m" can be selected as 7.
        return tuple(sorted({round(depth, 9) for depth in depths}))


def _checked_means(means: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """``output.means``, if each name can be part of a variable's, and each interval has some thickness."""
    for name, (top, bottom) in means.items():
        if not _NAME.fullmatch(name):
            raise InputError(f"has the name {name!r}; use only letters, digits, - and _, as in root_zone")
        if ending := _RESERVED_ENDING.search(name):
            raise InputError(f"has the name {name!r}; choose one that does not end in {ending[2]}, as statistics do")
        if bottom <= top:
            raise InputError(f"has {name} = [{top:g}, {bottom:g}]; give its top and then a deeper bottom")
    return {name: (round(top, 9), round(bottom, 9)) for name, (top, bottom) in means.items()}


def check_sections(sections: Sections, solver: str, shallowest: float, deepest: float) -> list[str]:
    """Refuse fluxes and means that no column can give, and return a note on those that only some can.

    ``shallowest`` and ``deepest`` are the least and the greatest depth (cm) of the scenario's typical columns.
    """
    depths = [("output.flux_depths", depth) for depth in sections.flux_depths]
    depths += [(f"output.means.{name}", bottom) for name, (_, bottom) in sections.means.items()]
    notes = []
    for key, depth in depths:
        if solver not in _SOLVERS_WITH_CELLS:
            raise InputError(f'{key} does not work in the {solver} solver; use solver = "richards"')
        if depth > round(deepest, 9):
            raise InputError(f"{key} has {depth:g}, below column.depth ({deepest:g} cm)")
        if depth > round(shallowest, 9):
            notes.append(f"{key} has {depth:g}, and is undefined in shallower columns (from {shallowest:g} cm)")
    return notes
