"""A day's rain as one shower, for records that say how much fell in a day but not when."""

from dataclasses import dataclass, replace

import numpy as np

from soilens.column.days import Days, share_of
from soilens.column.forcing import Forcing
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.column.seasons import Seasonal
from soilens.declaration import number

_SHORTEST = 1 / 1440  # d; a record may give a trace of rain no duration


@dataclass(frozen=True, kw_only=True)
class Showers(SurfaceProcess):
    """The rain that reaches the soil falls from the start of its day, for a ``duration`` or at an ``intensity``.

    A shower lasts at least a minute, and at most its day. Evaporation, melt and irrigation keep their own times.
    """

    duration: Seasonal | None = number("d", "length of a shower", default=None, at_least=0, seasonal=True)
    intensity: Seasonal | None = number("cm/d", "rate of a shower", default=None, at_least=0, seasonal=True)

    def apply(self, forcing: Forcing) -> Effect:
        days = Days.of(forcing)
        rain = days.total(forcing.precipitation)
        if self.duration is None:
            wanted = share_of(rain, days.mean(np.asarray(self.intensity)))
        else:
            wanted = days.mean(np.asarray(self.duration))
        lasts = np.minimum(np.maximum(wanted, _SHORTEST), days.lengths)
        # Showers end at other times in each column, so the solver lets them fall, and counts them as precipitation.
        end = np.where(rain > 0, days.edges[:-1] + lasts, days.edges[0])
        passed_on = replace(forcing, precipitation=0.0, shower=days.spread(rain / lasts), shower_end=days.spread(end))
        return Effect(passed_on, rates={"precipitation": -forcing.precipitation})
