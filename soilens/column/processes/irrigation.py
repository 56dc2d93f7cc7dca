"""Irrigation by a schedule of dates, and by a rule. `solvers/richards/day.py` reads the rule's sensor."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Value
from soilens.column.days import Days
from soilens.column.forcing import IRRIGATION, Forcing
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.column.seasons import Seasonal, dates_in, month_and_day
from soilens.column.variables import OF_LAND
from soilens.declaration import number, numbers, setting
from soilens.errors import InputError, ParameterError


@dataclass(frozen=True, kw_only=True)
class Irrigation(SurfaceProcess):
    """Each gift is spread evenly over its day.

    The rule gives ``amount`` on a day that begins with the head at ``depth`` at or below ``head``, unless that day has
    scheduled irrigation. Water takes time to reach a deep sensor, and until it does the gift repeats.
    """

    VARIABLES = {"irrigation": OF_LAND["irrigation"]}

    gifts: Mapping[str, Value] | None = numbers(
        "cm",
        'The water that is given on fixed dates, as in `{ "2003-07-08" = "25 mm" }`. A date such as `"07-08"` '
        "repeats each year.",
        default=None,
        at_least=0,
    )
    amount: Seasonal | None = number(
        "cm", "The water that the rule gives on a day that begins too dry.", default=None, at_least=0, seasonal=True
    )
    depth: Value | None = number(
        "cm", "The depth at which the rule reads the head.", default=None, at_least=0, needs="amount"
    )
    head: Seasonal | None = number(
        "cm",
        "The rule irrigates on a day that begins at or below this head.",
        default=None,
        at_most=0,
        seasonal=True,
        needs="amount",
        pressure=True,
    )
    season: tuple[str, str] | None = setting(
        'The first and the last day on which the rule applies, as in `["05-15", "09-10"]`.',
        default=None,
        needs="amount",
        otherwise="all year",
    )
    interval: Value = number(
        "d", "The least time from one of the rule's gifts to the next.", default=1.0, at_least=0, needs="amount"
    )
    sprinkled: bool = setting("Whether the water falls on the leaves, which intercept some of it.", default=False)

    def _check(self) -> None:
        if self.amount is None and not self.gifts:
            raise ParameterError("amount", "is missing; give a rule with amount, depth and head, or give gifts")
        for key in ("depth", "head"):
            if self.amount is not None and getattr(self, key) is None:
                raise ParameterError(key, "is missing; the rule irrigates when the head at depth is below head")
        for key, read, texts in (("season", month_and_day, self.season), ("gifts", _read_date, self.gifts)):
            for text in texts or ():
                try:
                    read(text)
                except InputError as error:
                    raise ParameterError(key, f"has a wrong date: {error}") from None

    def apply(self, forcing: Forcing) -> Effect:
        days = Days.of(forcing)
        scheduled: Value = 0.0
        if self.gifts:
            scheduled = days.spread(np.sum([each * is_on(days, text) for text, each in self._gifts()], axis=0))
            name = "sprinkling" if self.sprinkled else "irrigation"
            forcing = forcing.with_values({name: forcing.values().get(name, 0.0) + scheduled})
        if self.amount is not None:
            forcing = forcing.with_values(self._rule(forcing, days))
        return Effect(forcing, rates={"irrigation": scheduled})

    def _gifts(self) -> list[tuple[str, Value]]:
        assert self.gifts
        return list(zip(self.gifts, np.broadcast_arrays(*self.gifts.values()), strict=True))

    def _rule(self, forcing: Forcing, days: Days) -> Mapping[str, Value]:
        """What the solver needs in order to follow the rule."""
        values = forcing.values()
        is_open = days.total(sum(values.get(name, 0.0) for name in IRRIGATION)) == 0
        if self.season:
            is_open = is_open & self._in_season(days.dates)
        rule = {name: np.asarray(getattr(self, name)) for name in ("head", "depth", "interval", "sprinkled")}
        gift = days.spread(is_open * days.mean(np.asarray(self.amount)))
        return {"gift": gift} | {f"gift_{name}": value for name, value in rule.items()}

    def _in_season(self, dates: NDArray[np.datetime64]) -> NDArray[np.bool_]:
        assert self.season
        first, last = (dates_in(dates.astype("datetime64[Y]"), text) for text in self.season)
        spans_new_year = first > last
        return np.where(spans_new_year, (dates >= first) | (dates <= last), (dates >= first) & (dates <= last))


def is_on(days: Days, text: str) -> NDArray[np.bool_]:
    """Which days have this date, with or without a year."""
    in_full = _read_date(text)
    return days.dates == (dates_in(days.dates.astype("datetime64[Y]"), text) if in_full is None else in_full)


def _read_date(text: str) -> np.datetime64 | None:
    """A date with its year, or None for one without."""
    if text.count("-") < 2:
        month_and_day(text)
        return None
    try:
        return np.datetime64(date.fromisoformat(text))
    except ValueError:
        raise InputError(f"'{text}' is not a date such as 2003-07-08") from None
