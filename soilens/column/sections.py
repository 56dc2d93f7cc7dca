"""Results within a column: the water that passes a depth, and the mean water content between two depths.

Both follow from two things that a solver records at each *cut*, which is a depth through the column: the water that
the soil holds above it, and the water that roots, drains and neighbours have taken from that soil.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from soilens.arrays import Array
from soilens.column.variables import WATER_BALANCE, Role, Variable

_FLUX_NAME = re.compile(r"flux_(\d+(?:\.\d+)?)cm")
_MEAN_PREFIX = "theta_"


@dataclass(frozen=True)
class Sections:
    """The depths (cm) whose flux is wanted, and by name the top and bottom of each interval whose mean is."""

    flux_depths: tuple[float, ...] = ()
    means: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def cuts(self) -> Array:
        """The flux depths, followed by the top and the bottom of each interval."""
        return np.array([*self.flux_depths, *(end for ends in self.means.values() for end in ends)], float)

    @property
    def variables(self) -> dict[str, Variable]:
        """A series for each flux depth, such as ``flux_50cm``, and for each interval, such as ``theta_root_zone``."""
        fluxes = {flux_name(depth): _flux_through(f"{depth:g}") for depth in self.flux_depths}
        means = {
            f"{_MEAN_PREFIX}{name}": _mean_of(name, f"from {top:g} to {bottom:g} cm")
            for name, (top, bottom) in self.means.items()
        }
        return fluxes | means

    def values(self, water_above: Array, taken_above: Array, net_infiltration: Array) -> dict[str, Array]:
        """The `variables` as [column, time]. The first time must be the start.

        Parameters
        ----------
        water_above, taken_above
            In cm, as [column, time, cut]. The second is cumulative, and has only the flux depths.
        net_infiltration
            Cumulative infiltration less evaporation (cm), as [column, time].
        """
        series = []
        for cut in range(len(self.flux_depths)):
            kept_or_taken = water_above[..., cut] + taken_above[..., cut]
            series.append(net_infiltration - (kept_or_taken - kept_or_taken[:, :1]))
        for position, (top, bottom) in enumerate(self.means.values()):
            cut = len(self.flux_depths) + 2 * position
            series.append((water_above[..., cut + 1] - water_above[..., cut]) / (bottom - top))
        return dict(zip(self.variables, series, strict=True))


def flux_name(depth: float) -> str:
    """The name of the flux through a depth (cm)."""
    return f"flux_{np.format_float_positional(depth, trim='-')}cm"


def is_flux(name: str) -> bool:
    """Whether a series is the flux through some depth."""
    return _FLUX_NAME.fullmatch(name) is not None


def flux_depth(name: str) -> float | None:
    """The depth (cm) in the name of a flux, or None if it is no such name."""
    match = _FLUX_NAME.fullmatch(name)
    return float(match[1]) if match else None


def section_named(name: str) -> Variable | None:
    """The declaration of a stored series, if its name is that of a flux or a mean."""
    if match := _FLUX_NAME.fullmatch(name):
        return _flux_through(match[1])
    if name.startswith(_MEAN_PREFIX):
        interval = name.removeprefix(_MEAN_PREFIX)
        return _mean_of(interval, f"of {interval}")
    return None


def _flux_through(depth: str) -> Variable:
    meaning = f"flow through the depth of {depth} cm, positive downward"
    return Variable(("time",), "cm", meaning, Role.TRANSFER, label=f"flux at {depth} cm", prominence=6)


def _mean_of(interval: str, where: str) -> Variable:
    meaning = f"mean volumetric water content {where}"
    label = f"{interval.replace('_', ' ')} moisture"
    return Variable(("time",), WATER_BALANCE["theta"].units, meaning, Role.STATE, label=label, prominence=8)
