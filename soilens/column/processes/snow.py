"""A snowpack that melts by degree-days (Kustas et al. 1994), as SWAP has it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.column.days import Days, share_of
from soilens.column.forcing import Forcing
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.column.variables import Role, Variable
from soilens.declaration import number, require, setting
from soilens.errors import InputError, ParameterError

_MELT_BY_RAIN = 0.01253  # cm for each cm of rain and each degree: water's heat capacity over the heat of fusion
_HALF_TRANSITION = 2.0  # degrees
_NO_SNOW = 1e-9  # cm

PACK_BEFORE, LIQUID_BEFORE = "snow before", "liquid in the snow before"
"""A forcing that goes on from a state names the pack, or NaN for ``initial``, and the rain in it (cm), as [row, 1]."""
LIQUID = "liquid in the snow"
"""Under a forcing that names `LIQUID_BEFORE`, the effect has this state too: the rain in the pack at the end (cm)."""


class _Pack(NamedTuple):
    """A snowpack as [row, day], in cm: what lies at the start of each day, and what leaves it during the day.

    ``last_liquid`` is the rain in it at the end, as [row, 1].
    """

    lying: Array
    outflow: Array
    sublimation: Array
    last_liquid: Array


@dataclass(frozen=True, kw_only=True)
class Snow(SurfaceProcess):
    """Precipitation is snow at ``snow_below`` and rain at ``rain_above``, and a mix in between.

    On a day with the mean temperature T and the rain R, the melt is (melt_factor + 0.01253 R) (T - threshold), or 0.
    If snow lies at the start of a day, the rain enters it, and it sublimates in place of the soil's evaporation.
    """

    VARIABLES = {
        "sublimation": Variable(("time",), "cm", "sublimation of snow", Role.OUTFLOW),
        "snow": Variable(("time",), "cm", "water in the snowpack", Role.STORAGE),
    }

    melt_factor: Value = number("cm/d", "The melt for each degree above the `threshold`.", default=0.3, at_least=0)
    threshold: Value = number("degC", "The daily mean temperature above which snow melts.", default=0.0)
    snow_below: Value | None = number(
        "degC", "Up to this temperature only snow falls.", default=None, otherwise="`threshold` − 2"
    )
    rain_above: Value | None = number(
        "degC", "From this temperature on only rain falls.", default=None, otherwise="`threshold` + 2"
    )
    liquid_share: Value = number(
        "", "The share of the snowpack's water that may be rain.", default=0.07, at_least=0, below=1
    )
    sublimation: bool = setting("Whether the snowpack loses water at the rate of potential evaporation.", default=True)
    shields_soil: bool = setting(
        "Whether the soil stops evaporating while snow lies. `false` needs `sublimation = false`, and is SWAP's "
        "`SWSUBLIM = 1`.",
        default=True,
    )
    initial: Value = number(
        "cm", "The water in the snowpack at the start, before any spin-up.", default=0.0, at_least=0
    )

    def _check(self) -> None:
        coldest, warmest = self._transition
        key, value = ("rain_above", warmest) if self.snow_below is None else ("snow_below", coldest)
        require(coldest <= warmest, key, value, "such that snow_below is at most rain_above")
        if self.sublimation and not self.shields_soil:
            raise ParameterError(
                "shields_soil", "can only be false with sublimation = false, or the demand counts twice"
            )

    def apply(self, forcing: Forcing) -> Effect:
        if forcing.temperature is None:
            raise InputError("column.snow needs forcing.temperature")
        days = Days.of(forcing)
        snowfall = forcing.precipitation * self._snow_share(forcing.temperature)
        rain = forcing.precipitation - snowfall
        fallen = days.total(snowfall)
        warmth = np.maximum(days.mean(forcing.temperature) - self.threshold, 0.0)
        demand = days.total(forcing.potential_evaporation * self.sublimation)
        before = forcing.named.get(PACK_BEFORE, np.nan)
        start = np.where(np.isnan(before), self.initial, before), forcing.named.get(LIQUID_BEFORE, 0.0)
        pack = self._follow(start, fallen, days.total(rain), warmth, demand, days.lengths)

        # What lay at midnight leaves evenly over the day, and any more leaves as it comes in.
        is_bare = days.spread(pack.lying == 0)
        entering = np.where(is_bare, snowfall, forcing.precipitation)
        lost = pack.outflow + pack.sublimation
        of_old = np.minimum(lost, pack.lying)
        passing = share_of(lost - of_old, days.total(entering))
        leaving = days.spread(of_old / days.lengths) + days.spread(passing) * entering
        sublimation = leaving * days.spread(share_of(pack.sublimation, lost))

        gained = np.cumsum((entering - leaving) * days.steps, axis=1)
        snow = start[0] + np.pad(gained, ((0, 0), (1, 0)))
        passed_on = replace(
            forcing,
            precipitation=rain * is_bare,
            potential_evaporation=forcing.potential_evaporation * (is_bare if self.shields_soil else 1.0),
            meltwater=leaving - sublimation,
            snowy=days.spread((pack.lying > 0) | (fallen > 0)),
        )
        states = {"snow": np.where(snow > _NO_SNOW, snow, 0.0)}
        if LIQUID_BEFORE in forcing.named:
            states[LIQUID] = np.broadcast_to(pack.last_liquid, snow.shape)
        return Effect(passed_on, {"sublimation": sublimation}, states)

    @property
    def _transition(self) -> tuple[Value, Value]:
        coldest = self.threshold - _HALF_TRANSITION if self.snow_below is None else self.snow_below
        warmest = self.threshold + _HALF_TRANSITION if self.rain_above is None else self.rain_above
        return coldest, warmest

    def _snow_share(self, temperature: Value) -> Array:
        coldest, warmest = self._transition
        return np.where(temperature <= coldest, 1.0, np.maximum(share_of(warmest - temperature, warmest - coldest), 0))

    def _follow(
        self, start: tuple[Value, Value], snowfall: Array, rain: Array, warmth: Array, demand: Array, lengths: Array
    ) -> _Pack:
        """The pack from day to day, given the days' amounts (cm) and degrees above the threshold as [row, day].

        ``start`` is its water at the start, and the rain in that (cm).
        """
        dry_melt = self.melt_factor * lengths * warmth
        # Days come first here, so that each is one piece of memory.
        inputs = np.broadcast_arrays(snowfall, rain, warmth, demand, dry_melt, *start, self.liquid_share)
        snowfall, rain, warmth, demand, dry_melt = (np.ascontiguousarray(values.T) for values in inputs[:5])
        first_snow, first_liquid, liquid_share = (values[:, 0] for values in inputs[5:])
        lying, outflow, sublimation, liquid_after = np.zeros((4, *snowfall.shape))
        # The spells of snow are followed side by side, as [spell, row], which takes far fewer steps.
        starts, spell_days = _spells(first_snow.max(), snowfall, snowfall + rain - dry_melt)
        is_first = (starts == 0)[:, None]
        snow, liquid = first_snow * is_first, first_liquid * is_first
        for elapsed in range(spell_days.max(initial=0)):
            day = starts[spell_days > elapsed] + elapsed
            snow, liquid = snow[: day.size], liquid[: day.size]
            lying[day] = snow
            lies = snow > 0
            soaking, lost_to_air = rain[day] * lies, demand[day] * lies
            melt = dry_melt[day] + _MELT_BY_RAIN * soaking * warmth[day]
            available = snow + snowfall[day] + soaking
            liquid = liquid + soaking
            drained = np.maximum(liquid - liquid_share * (available - lost_to_air - melt), 0.0)
            # If the pack does not last the day, all its losses shrink alike.
            wanted = melt + drained + lost_to_air
            lasts = available > wanted
            met = np.where(lasts, 1.0, available / np.maximum(wanted, 1e-300))
            outflow[day], sublimation[day] = met * (melt + drained), met * lost_to_air
            snow, liquid = (available - wanted) * lasts, (liquid - drained) * lasts
            liquid_after[day] = liquid
        return _Pack(lying.T, outflow.T, sublimation.T, liquid_after[-1][:, None])


def _spells(first_snow: float, snowfall: Array, most_gain: Array) -> tuple[Index, Index]:
    """The first day and the number of days of each spell outside which no row has snow, longest first.

    ``snowfall`` is [day, row], and no pack gains more than ``most_gain`` on a day (cm).
    """
    starts, ends = [], []
    most_snow = first_snow
    if first_snow > 0:
        starts.append(0)
    most_falls, most_gains = snowfall.max(axis=1).tolist(), most_gain.max(axis=1).tolist()
    for day, (falls, gain) in enumerate(zip(most_falls, most_gains, strict=True)):
        if most_snow == 0 and not falls:
            continue
        if most_snow == 0:
            starts.append(day)
        most_snow = max(most_snow + gain + _NO_SNOW, 0.0)  # a little more, against rounding
        if most_snow == 0:
            ends.append(day + 1)
    if most_snow != 0:
        ends.append(len(snowfall))
    first_days = np.array(starts, np.int64)
    days = np.array(ends, np.int64) - first_days
    order = np.argsort(-days, kind="stable")
    return first_days[order], days[order]
