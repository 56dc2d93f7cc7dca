"""The periods that a store covers: its record of them, and whether a study goes on beyond them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from soilens.clock import MILLISECONDS_PER_DAY, SECONDS_PER_DAY
from soilens.schema.json_data import as_json_data
from soilens.store.arrays import DamagedChunk, StoredArray
from soilens.store.inputs import fingerprint
from soilens.store.location import Location
from soilens.study.state_record import Period, StateRecord
from soilens.study.study import Study

_PER_DAY = {"d": 1, "seconds": SECONDS_PER_DAY, "milliseconds": MILLISECONDS_PER_DAY}


def record_for(study: Study, attributes: Mapping[str, Any], stored: StateRecord | None) -> StateRecord:
    """The record of a study with these root attributes: a new one, that of its store, or that with one more leg."""
    if stored and not goes_beyond(study, stored):
        return stored
    periods = []
    for position, scenario in enumerate(study.scenarios.values()):
        assert scenario.weather
        own = scenario.weather.period
        ends = sorted({*(stored.periods[position].ends if stored else ()), scenario.weather.duration})
        periods.append(Period(own.start, own.dated, own.zone, ends, len(scenario.times)))
    read = json.loads(attributes["input_values"])
    numerics = [writer["numerics"] for writer in json.loads(attributes["writers"])]
    identity = fingerprint(read["values"], read["settings"], numerics, [period.ends for period in periods])
    axes = {axis.name: as_json_data(axis.labels) for axis in study.axes}
    return StateRecord(identity, places_of(study), axes, periods)


def goes_beyond(study: Study, stored: StateRecord) -> bool:
    """Whether some scenario of a study lasts longer than in its store, and none less long."""
    durations = [scenario.weather.duration for scenario in study.scenarios.values() if scenario.weather]
    if len(durations) != len(stored.periods):
        return False
    gains = np.subtract(durations, [period.ends[-1] for period in stored.periods])
    return bool(gains.min() >= 0 and gains.max() > 0)


def places_of(study: Study) -> str:
    """A fingerprint of a study's sites. Their soil, land and area may change, and they stay the same places."""
    sites = study.first.sites
    is_placed = bool(study.table.grid or study.table.sites or study.table.maps)
    return fingerprint(len(sites), sites.x, sites.y, sites.names if is_placed else list(study.table.classes))


def outlasts(study: Study, location: Location) -> bool:
    """Whether a study lasts longer than the coordinate ``time`` of any kind of ensemble's store."""
    time = StoredArray.read(location, "time")
    if time is None or study.first.weather is None:
        return False
    try:
        stored_days = time.read_whole(location)[-1] / _PER_DAY[time.attrs["units"].split()[0]]
    except DamagedChunk:
        return False
    longest = max(scenario.times[-1] for scenario in study.scenarios.values() if scenario.weather)
    return bool(longest > stored_days + 1 / SECONDS_PER_DAY)
