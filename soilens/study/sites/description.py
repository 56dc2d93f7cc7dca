"""How the sites and their maps were read, in the lines that ``soilens check`` prints."""

import numpy as np

from soilens.arrays import Array
from soilens.readers import coordinate_systems as systems
from soilens.study.sites.geometry import MapReading, Sites

_FINER = 2  # cells of a map in a site, from which on it is said that only one of them counts


def describe_sites(sites: Sites) -> list[str]:
    """A line on the sites' area and place, and one for each map, with its range at the sites."""
    facts = []
    if sites.area_unit == "m2":
        total = sites.area.sum()
        facts.append(f"{total / 1e6:,.6g} km2" if total >= 1e6 else f"{total:,.6g} m2")
    if sites.x is not None and sites.y is not None:
        x, y = sites.x, sites.y
        facts.append(f"x {x.min():.8g} to {x.max():.8g} and y {y.min():.8g} to {y.max():.8g} {_system(sites.crs)}")
    lines = [", ".join(facts)] if facts else []
    return lines + [_map_line(name, reading, sites) for name, reading in sites.maps.items()]


def range_text(values: Array, area: Array, unit: str = "") -> str:
    """The least and greatest of some sites' values, and their mean by area."""
    if values.min() == values.max():
        return f"{values.min():.6g} {unit}".rstrip() + " throughout"
    span = f"{values.min():.6g} to {values.max():.6g} {unit}".rstrip()
    return f"{span}, mean {np.average(values, weights=area):.6g} by area"


def _system(crs: str | None) -> str:
    return f"in {systems.system_name(crs)}" if crs else "with no coordinate system"


def _map_line(name: str, reading: MapReading, sites: Sites) -> str:
    width, height = reading.cell
    line = f"map {name} from {reading.file}, cells of {width:.6g} by {height:.6g} {_system(reading.crs)}"
    if name in sites.numbers:
        line += f": {range_text(sites.numbers[name], sites.area)}"
        if name in sites.units:
            line += f", in {sites.units[name]}"
    elif name in sites.labels:
        codes = np.unique(sites.labels[name]).astype(float)
        line += f": {codes.size} codes from {codes.min():.15g} to {codes.max():.15g}"
    else:
        line += ": no key reads it, so it only says where there are sites"
    if reading.cells_per_site >= _FINER:
        line += f". A site covers {reading.cells_per_site:.3g} of its cells, and takes the one at its centre"
    return line
