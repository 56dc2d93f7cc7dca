"""The coordinates of a study's store, with their CF attributes. A ``group`` is empty, or ends with a slash."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.clock import days_since, to_milliseconds
from soilens.sampling.saltelli import DESIGN_ATTRIBUTE
from soilens.store.arrays import StoredArray
from soilens.store.location import Location
from soilens.study.scenario import Scenario
from soilens.study.study import Study

coordinate = StoredArray.coordinate
_TIME_STEPS = {"seconds": np.timedelta64(1, "s"), "milliseconds": np.timedelta64(1, "ms")}


def sweep_coordinates(study: Study, group: str = "") -> Iterator[StoredArray]:
    """The values or labels along each axis of the sweep."""
    for axis in study.axes:
        swept = ".".join(axis.path) or axis.name
        yield coordinate(f"{group}{axis.name}", (axis.name,), axis.labels, long_name=f"swept value of {swept}")


def member_coordinate(study: Study) -> StoredArray:
    """The members' numbers, with the inputs of a Saltelli design, so that any selection of members keeps those."""
    design = study.first.drawing.design
    of_design = {DESIGN_ATTRIBUTE: json.dumps(design.inputs)} if design else {}
    return coordinate("member", ("member",), range(study.table.members), long_name="ensemble member", **of_design)


def site_coordinates(scenario: Scenario, group: str = "") -> Iterator[StoredArray]:
    """The number and area of each site, and where known its x, y, name, class, land use and profile."""
    sites = scenario.sites
    dims = ("site",)
    yield coordinate(f"{group}site", dims, range(len(sites)), long_name="site")
    area_name = "area" if sites.area_unit == "m2" else "relative area"
    yield coordinate(f"{group}area", dims, sites.area, long_name=area_name, units=sites.area_unit)
    for axis, (name, values, degrees) in enumerate((("x", sites.x, "degrees_east"), ("y", sites.y, "degrees_north"))):
        if values is None:
            continue
        attrs: dict[str, object] = {"long_name": name, "units": degrees if sites.in_degrees else sites.length_unit}
        if sites.lattice:  # the whole grid, of which the sites may fill only a part
            attrs |= {f"grid_{key}": value for key, value in vars(sites.lattice[axis]).items()}
        if sites.crs:
            attrs["crs_wkt"] = sites.crs
        yield coordinate(f"{group}{name}", dims, values, **attrs)
    if sites.names is not None:
        yield coordinate(f"{group}site_name", dims, sites.names, long_name="name of the site")
    for word, labels in scenario.site_labels().items():
        yield coordinate(f"{group}site_{word}", dims, labels, long_name=f"{word.replace('_', ' ')} of the site")


def time_coordinates(study: Study) -> Iterator[StoredArray]:
    """The output's times: dates if all scenarios have the same, and otherwise days, with each scenario's own times."""
    periods = [(scenario.weather.start, scenario.times) for scenario in study.scenarios.values() if scenario.weather]
    start, longest = max(periods, key=lambda period: (len(period[1]), period[1][-1]))
    if all(began == start and np.array_equal(times, longest) for began, times in periods):
        yield days_or_dates("time", ("time",), longest, start)
        return
    yield days_or_dates("time", ("time",), longest, None)

    dims = tuple(axis.name for axis in study.axes)
    shape = [len(axis.labels) for axis in study.axes]
    elapsed = np.array([np.pad(times, (0, len(longest) - len(times)), constant_values=np.nan) for _, times in periods])
    yield days_or_dates("elapsed", (*dims, "time"), elapsed.reshape(*shape, -1), None)
    starts = [began for began, _ in periods if began is not None]
    if start is not None and len(starts) == len(periods):
        yield days_or_dates("start", dims, days_since(start, starts).reshape(shape), start)


def days_or_dates(path: str, dims: tuple[str, ...], days: Array, start: np.datetime64 | None) -> StoredArray:
    """A coordinate of times, given as days since ``start``: as CF's dates, or as those days if there is no start."""
    if start is None:
        return coordinate(path, dims, days, long_name="time since start", units="d")
    milliseconds = to_milliseconds(days)
    if (milliseconds % 1000).any():
        unit, count = "milliseconds", milliseconds
    else:
        unit, count = "seconds", milliseconds // 1000
    units = f"{unit} since {np.datetime_as_string(start, 'ms').removesuffix('.000')}"
    return coordinate(path, dims, count, long_name=path.rpartition("/")[2], units=units, calendar="proleptic_gregorian")


def depth_coordinate(depths: Array) -> StoredArray:
    """The output's depths (cm)."""
    return coordinate("depth", ("depth",), depths, long_name="depth below the surface", units="cm", positive="down")


def cf_units(unit: str) -> str:
    """A study's unit as CF writes it."""
    return {"": "1", "1/cm": "cm-1", "cm/d": "cm d-1", "cm^3/d": "cm3 d-1"}.get(unit, unit)


def read_coordinate(location: Location, array: StoredArray) -> NDArray[Any]:
    """The whole of a coordinate: numbers, text or dates."""
    if array.dtype == "string":
        parts = [VLenUTF8().decode(blosc.decompress(array.checked_bytes(location, at))) for at in array.chunk_indices()]
        return np.concatenate(parts)[: math.prod(array.shape)]
    values = np.concatenate([array.read_chunk(location, index) for index in array.chunk_indices()])
    units = array.attrs.get("units", "")
    if " since " not in units:
        return values
    step, start = units.split(" since ")
    return np.datetime64(start, "ms") + values * _TIME_STEPS[step]
