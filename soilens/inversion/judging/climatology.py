"""Climatology: what the fitted readings alone predict, with no model and no weather. A calibration should beat it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from soilens.analysis.skill import means_by_group
from soilens.analysis.weighted import ratio
from soilens.arrays import Array, Index
from soilens.inversion.judging.stored_readings import Readings

WINDOW = 30
"""A day of the year's mean takes in so many days on either side. A few years' mean of one day is mostly weather."""
_TWO_YEARS = 700  # days, with some gaps. From a single year, the mean by day would be the readings themselves
_FEWEST_FOR_SEASONS = 24  # readings
_DAYS = 366

MEANINGS = {
    "sensor by day": f"the sensor's mean within {WINDOW} days of that day of the year",
    "sensor": "the sensor's mean",
    "depth by day": f"the mean of the sensors at that depth within {WINDOW} days of that day of the year",
    "depth": "the mean of the sensors at that depth",
    "all by day": f"the mean of all sensors within {WINDOW} days of that day of the year",
    "all": "the mean of all sensors",
    "none": "unknown, since it takes two of them",
}
"""What each `Climatology.basis` means. All are of the fitted readings."""


@dataclass(frozen=True)
class Climatology:
    """The prediction of each reading, and for each sensor its ``basis``, which is a key of `MEANINGS`."""

    values: Array
    basis: NDArray[np.object_]


def climatology_of(readings: Readings) -> Climatology:
    """Predict a kind's readings from the fitted ones: the sensor's own, or else those at its depth, or else all.

    One reading is no climatology, since it would predict itself perfectly. A flux is predicted as its mean rate times
    the length of each reading's interval.
    """
    sensors = len(readings.sensors)
    pools = {
        "sensor": np.arange(sensors),
        "depth": pd.factorize(readings.sensors.level)[0],
        "all": np.zeros(sensors, np.int64),
    }
    values = np.full(readings.values.size, np.nan)
    basis = np.full(sensors, "none", dtype=object)
    for name, pool_of_sensor in pools.items():
        pool = pool_of_sensor[readings.sensor]
        fitted = np.bincount(pool[~readings.held_out], minlength=sensors)
        served = (basis == "none") & (fitted[pool_of_sensor] > 1)
        if served.any():
            means, by_day = _means_of_pools(readings, pool)
            values = np.where(served[readings.sensor], means, values)
            basis[served] = np.where(by_day[pool_of_sensor[served]], f"{name} by day", name).tolist()
    return Climatology(values, basis)


def _means_of_pools(readings: Readings, pool: Index) -> tuple[Array, NDArray[np.bool_]]:
    """For each reading, the mean of the fitted ones in its ``pool``; and for each pool, whether that goes by day."""
    fitted = ~readings.held_out
    pools = int(pool.max()) + 1
    values, lengths = readings.values, readings.lengths
    means = ratio(*(means_by_group(own[fitted], pool[fitted], pools) for own in (values, lengths)))[pool]
    elapsed, day = _days(readings.times)
    spans = pd.Series(elapsed[fitted]).groupby(pool[fitted]).agg(["min", "max", "count"]).reindex(range(pools))
    by_day = ((spans["max"] - spans["min"] >= _TWO_YEARS) & (spans["count"] >= _FEWEST_FOR_SEASONS)).to_numpy()
    members = pd.Series(pool).groupby(pool).indices
    for number in np.flatnonzero(by_day):
        own = np.asarray(members[number])
        known = own[fitted[own]]
        sums = _in_window(np.bincount(day[known], values[known], _DAYS))[day[own]]
        counts = _in_window(np.bincount(day[known], lengths[known], _DAYS))[day[own]]
        # A season that was never observed, such as that of frozen soil, keeps the plain mean.
        means[own] = np.where(counts > 0, ratio(sums, counts), means[own])
    return means * lengths, by_day


def _days(times: NDArray[Any]) -> tuple[Array, Index]:
    """Dates or elapsed days as days since the first, and as days of the year from 0."""
    if times.dtype.kind != "M":
        return times - times.min(), (times % 365.25).astype(np.int64)
    one_day = np.timedelta64(1, "D")
    return (times - times.min()) / one_day, (times - times.astype("datetime64[Y]")) // one_day


def _in_window(by_day: NDArray[Any]) -> Array:
    """The sum over the `WINDOW` around each day of the year."""
    return convolve1d(by_day, np.ones(2 * WINDOW + 1), mode="wrap")
