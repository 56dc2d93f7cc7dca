"""Average each sensor's readings by the day, for a logger that reads far more often than the soil changes."""

from dataclasses import replace

import numpy as np

from soilens.arrays import Array
from soilens.clock import days_since, round_days
from soilens.inversion.observations.data import Observations, distinct_rows


def daily_means(data: Observations, start: np.datetime64 | None) -> Observations:
    """One set's readings of a state as a mean for each sensor and day, at the mean of their times.

    Days begin at midnight on the clock of the weather, which begins at ``start``. Held-out readings are averaged apart.
    """
    since_midnight = 0.0 if start is None else days_since(start.astype("datetime64[D]"), start)
    first, group = distinct_rows(np.floor(round_days(data.time + since_midnight)), data.sensor, data.held_out)

    def means(values: Array) -> Array:
        return np.bincount(group, values) / np.bincount(group)

    time = round_days(means(data.time))
    (pixels,) = data.footprints
    return replace(
        data,
        set=data.set[first],
        values=means(data.values),
        site=data.site[first],
        time=time,
        interval=np.column_stack([time, time]),
        span=data.span[first],
        sensor=data.sensor[first],
        held_out=data.held_out[first],
        footprints=(pixels.take(first) if pixels else None,),
        notes=(*data.notes, f"{len(data):,} readings are averaged to {first.size:,} daily means"),
    )
