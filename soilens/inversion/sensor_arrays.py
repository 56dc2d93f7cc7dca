"""The group ``sensors`` of a store: each sensor's offset, gain and sd, and its errors in left-out years."""

from collections.abc import Sequence

import numpy as np

from soilens.arrays import Array
from soilens.inversion.problem import Inversion
from soilens.mcmc.left_out import LeftOut
from soilens.store.arrays import StoredArray
from soilens.store.coordinates import coordinate

BY_DRAW = {
    "offset": "what the sensor reads more than the simulation, in its error_units",
    "gain": "factor by which the sensor magnifies the simulation's changes",
    "sd": "sd of the errors of the sensor's predictions, in its error_units",
}
"""The meaning of each array [chain, draw, sensor], by its name in `SensorDraw`."""
LEFT_OUT = {
    "left_out_parts": "parts of the fitted record that were left out in turn",
    "left_out_days": "length of one such part, in days",
    "left_out_rmse": "root mean square error of the readings while they were left out, in error_units",
    "left_out_covered": "share of them in 90% intervals that were sized on the other parts",
}
"""The same for each array [sensor] of `LeftOut`. They are NaN for a sensor of which nothing could be left out."""
_LABELS = ("sensor", "sensor_name", "variable", "error_units", "site", "depth")


def has_sensor_group(inversion: Inversion) -> bool:
    """Whether any sensor has numbers of its own, and no axis of a sweep has a name that the group needs."""
    if {axis.name.lower() for axis in inversion.study.axes} & {*_LABELS, *BY_DRAW, *LEFT_OUT}:
        return False
    errors = [own.errors for own in inversion.first.model.sets]
    return any(own.offset_sd or own.gain_sd or own.sd_by_sensor or own.independent_after for own in errors)


def sensor_coordinates(inversion: Inversion) -> list[StoredArray]:
    """The coordinates along the axis ``sensor``, whose numbers are those of ``observed_data/sensor``."""
    data = inversion.data
    first = np.unique(data.sensor, return_index=True)[1]
    of_set = data.set[first]
    units = []
    for own, modelled in zip(data.sets, inversion.first.model.sets, strict=True):
        if modelled.errors.relative or own.scale.relative_above:
            units.append("ln")
        else:
            units.append("cm d-1" if own.scale.per_day else own.observable.cf_units)
    variables = [own.observable.name for own in data.sets]
    dims = ("sensor",)
    depth = data.span[first].mean(axis=1)
    return [
        coordinate("sensors/sensor", dims, range(first.size), long_name="number of the sensor"),
        coordinate("sensors/sensor_name", dims, np.array(data.sensor_names, object), long_name="name of the sensor"),
        coordinate("sensors/variable", dims, np.array(variables, object)[of_set], long_name="what it observes"),
        coordinate("sensors/error_units", dims, np.array(units, object)[of_set], long_name="unit of its errors"),
        coordinate("sensors/site", dims, data.site[first], long_name="site"),
        coordinate("sensors/depth", dims, depth, long_name="depth", units="cm", positive="down"),
    ]


def sensor_attributes(long_name: str) -> dict[str, str]:
    """The attributes of one of the group's variables."""
    return {"long_name": long_name, "coordinates": " ".join(_LABELS[1:])}


def left_out_values(inversion: Inversion, by_set: Sequence[LeftOut | None]) -> dict[str, Array]:
    """The values [sensor] of each of `LEFT_OUT`."""
    values = {name: np.full(len(inversion.data.sensor_names), np.nan) for name in LEFT_OUT}
    for own, left_out in zip(inversion.first.model.sets, by_set, strict=True):
        for name in LEFT_OUT if left_out else ():
            values[name][own.everything.labels] = getattr(left_out, name.removeprefix("left_out_"))
    return values
