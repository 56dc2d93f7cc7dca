"""The coordinates along a store's ``observation`` axis: where, when and by what each value was observed."""

from collections.abc import Collection, Iterator

import numpy as np

from soilens.inversion.observations.data import Observations
from soilens.store.arrays import StoredArray
from soilens.store.coordinates import coordinate, days_or_dates, site_coordinates
from soilens.study.study import Study

_DIMS = ("observation",)


def observation_coordinates(
    study: Study, data: Observations, group: str, stored: Collection[str] | None
) -> list[StoredArray]:
    """The coordinates in a ``group``, which is empty or ends with a slash. ``stored`` lists an existing store."""
    weather = study.first.weather
    assert weather
    arrays = [
        coordinate(f"{group}observation", _DIMS, range(len(data)), long_name="observation"),
        coordinate(f"{group}site", _DIMS, data.site, long_name="site"),
        days_or_dates(f"{group}time", _DIMS, data.time, weather.start),
        coordinate(f"{group}held_out", _DIMS, data.held_out, long_name="whether it was left out of the fit"),
    ]
    depths = {"depth": data.span.mean(axis=1), "top": data.span[:, 0], "bottom": data.span[:, 1]}
    for name, values in depths.items():
        arrays.append(coordinate(f"{group}{name}", _DIMS, values, long_name=name, units="cm", positive="down"))
    for of_sites in site_coordinates(study.first) if study.has_sites else ():
        if of_sites.path in ("x", "y", "site_name"):
            attrs = {key: value for key, value in of_sites.attrs.items() if key in ("long_name", "units")}
            values = of_sites.values[data.site]
            if any(data.footprints) and of_sites.path != "site_name":
                values = data.positions(study.first.sites)["xy".index(of_sites.path)]
            arrays.append(coordinate(f"{group}{of_sites.path}", _DIMS, values, **attrs))
    if any(data.footprints):
        by_set = zip(data.by_set(), data.footprints, strict=True)
        counts = np.concatenate([seen.counts if seen else np.ones(rows.size, int) for (_, rows), seen in by_set])
        arrays.append(coordinate(f"{group}footprint_sites", _DIMS, counts, long_name="sites that it is a mean over"))
    if any(observable.is_flux for observable in data.observables):
        for name, days in zip(("interval_start", "interval_end"), data.interval.T, strict=True):
            arrays.append(days_or_dates(f"{group}{name}", _DIMS, days, weather.start))

    # A store that was made without these stays as it is, and a sweep's axis keeps its name.
    swept = {axis.name.lower() for axis in study.axes}
    for name, long_name, labels in _labels(data):
        if name not in swept and (stored is None or f"observed_data/{name}" in stored):
            arrays.append(coordinate(f"{group}{name}", _DIMS, labels, long_name=long_name))
    return arrays


def _labels(data: Observations) -> Iterator[tuple[str, str, np.ndarray]]:
    """The name, meaning and values of each coordinate that says what made an observation."""
    yield "sensor", "number of the sensor", data.sensor
    yield "sensor_name", "name of the sensor", np.array(data.sensor_names, object)[data.sensor]
    yield "variable", "what was observed", np.array([own.observable.name for own in data.sets], object)[data.set]
    yield "set", "name of the set of observations", np.array([own.name for own in data.sets], object)[data.set]
