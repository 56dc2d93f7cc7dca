"""The observations in an inversion's store, sorted by their kind and their sensor.

A *sensor* is whatever gives one series of readings: a probe at a place and depth, a well, a lysimeter or a pixel.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from soilens.arrays import Array, Index
from soilens.inversion.observations.sensors import span_in_words


@dataclass(frozen=True)
class Readings:
    """The observations of one kind.

    Attributes
    ----------
    variable, words, units
        Its name in the store, such as ``theta``; its name in a sentence; and its units as the store writes them.
    rows
        Each reading's position along the store's ``observation`` axis.
    values, times, held_out
        Of each reading. The times are dates, or days since the start.
    lengths
        The days over which each reading of a flux was summed, and 1 for any other.
    sensor
        For each reading, the position of its sensor in ``sensors``.
    sensors
        A row for each: its ``number`` in the store; its ``name``, which no other sensor there has; its ``set``; its
        ``site``, or -1 for a pixel; its ``top`` and ``bottom`` (cm), or NaN; and those two in words, as its ``level``.
    """

    variable: str
    words: str
    units: str
    rows: Index
    values: Array
    times: NDArray[Any]
    held_out: NDArray[np.bool_]
    lengths: Array
    sensor: Index
    sensors: pd.DataFrame

    @property
    def parts(self) -> dict[str, NDArray[np.bool_]]:
        """Which readings are ``fitted`` and which are ``held out``, if there are any such."""
        parts = {"fitted": ~self.held_out, "held out": self.held_out}
        return {name: chosen for name, chosen in parts.items() if chosen.any()}

    def of_sensor(self, sensor: int) -> Index:
        """The positions of one sensor's readings, in order of time."""
        own = np.flatnonzero(self.sensor == sensor)
        return own[np.argsort(self.times[own], kind="stable")]


def readings_of(observed: xr.Dataset) -> list[Readings]:
    """The readings of each kind in a store's group ``observed_data``, in the order of their first rows."""
    sensor, sensors = _sensors_in(observed)
    lengths = _lengths(observed)
    kinds = []
    for name, array in observed.data_vars.items():
        values = array.values
        rows = np.flatnonzero(~np.isnan(values))
        if not rows.size:
            continue
        own_sensors, position = np.unique(sensor[rows], return_inverse=True)
        kinds.append(
            Readings(
                variable=str(name),
                words=array.attrs["long_name"].removeprefix("observed "),
                units=array.attrs["units"],
                rows=rows,
                values=values[rows],
                times=observed["time"].values[rows],
                held_out=observed["held_out"].values[rows].astype(bool),
                lengths=lengths[rows],
                sensor=position,
                sensors=sensors.iloc[own_sensors].reset_index(drop=True),
            )
        )
    return sorted(kinds, key=lambda readings: readings.rows[0])


def _lengths(observed: xr.Dataset) -> Array:
    """The `Readings.lengths` of all kinds together."""
    if "interval_start" not in observed.coords:
        return np.ones(observed.sizes["observation"])
    lengths = observed["interval_end"].values - observed["interval_start"].values
    days = lengths / np.timedelta64(1, "D") if lengths.dtype.kind == "m" else lengths
    return np.where(days > 0, days, 1.0)


def _sensors_in(observed: xr.Dataset) -> tuple[Index, pd.DataFrame]:
    """Each observation's sensor, and the `Readings.sensors` of all kinds together."""
    places = pd.DataFrame({key: observed[key].values for key in ("site", "top", "bottom")})
    if "footprint_sites" in observed.coords:
        places.loc[observed["footprint_sites"].values > 1, "site"] = -1
    if "sensor" in observed.coords:
        numbers = observed["sensor"].values
    else:  # earlier releases did not number them
        numbers = places.groupby(["site", "top", "bottom"]).ngroup().to_numpy()
    distinct, first, sensor = np.unique(numbers, return_index=True, return_inverse=True)
    sensors = places.iloc[first].reset_index(drop=True)
    sensors["number"] = distinct
    sensors["level"] = [_level(top, bottom) for top, bottom in zip(sensors.top, sensors.bottom, strict=True)]
    if "sensor_name" in observed.coords:
        names = [str(name) for name in observed["sensor_name"].values[first]]
    elif sensors.site.nunique() > 1:
        sites = observed["site_name" if "site_name" in observed.coords else "site"].values[first]
        names = [f"site {site}, {level}" for site, level in zip(sites, sensors.level, strict=True)]
    else:
        names = list(sensors.level)
    sensors["set"] = observed["set"].values[first].tolist() if "set" in observed.coords else ""
    sensors["name"] = _told_apart(pd.Series(names), list(sensors.set))
    return sensor, sensors


def _level(top: float, bottom: float) -> str:
    """A depth or an interval of depths in words. A water table or a flux may have none."""
    if np.isnan(top) or np.isnan(bottom):
        return ""
    return f"{span_in_words(top, bottom)} cm"


def _told_apart(names: pd.Series, sets: list[str]) -> pd.Series:
    """The sensors' names. One that several have gets its set's name before it, or failing that a number after it."""
    in_sets = [f"{own}, {name}" if own else name for own, name in zip(sets, names, strict=True)]
    names = names.where(~names.duplicated(keep=False), in_sets)
    numbered = names + " #" + (names.groupby(names).cumcount() + 1).astype(str)
    return names.where(~names.duplicated(keep=False), numbered)
