"""Fit the discharge law to groundwater levels, after Hopmans and Stricker (1989), Eqs 15-17."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from soilens.analysis.influence import shape_p_values
from soilens.arrays import Array
from soilens.errors import InputError


@dataclass(frozen=True)
class DischargeFit:
    """Outflow = a / scale² · exp(b · depth), with one ``scale`` for each of the ``wells``; their mean is 1."""

    a: float
    b: float
    wells: tuple[str, ...]
    scale: Array
    p_normal: float
    p_lognormal: float


def fit_discharge_law(wells: Mapping[str, tuple[Array, Array]]) -> DischargeFit:
    """From each well's depths of the water table (cm) and the discharge (cm/d) at those times.

    b is the mean of the wells' slopes of ln q on depth. Days without flow count only towards each well's a.
    """
    slopes = []
    for name, (depth, discharge) in wells.items():
        flowing = discharge > 0
        if len(np.unique(depth[flowing])) < 2:
            raise InputError(f"well {name} needs two or more different levels with a discharge above 0")
        slopes.append(np.polyfit(depth[flowing], np.log(discharge[flowing]), 1)[0])
    b = float(np.mean(slopes))
    if b >= 0:
        raise InputError(
            "the discharge does not fall as the water table sinks; are the levels depths, positive downward?"
        )
    own = np.array([np.sum(q * np.exp(b * depth)) / np.sum(np.exp(2 * b * depth)) for depth, q in wells.values()])
    a = float(np.mean(own**-0.5) ** -2)
    scale = np.sqrt(a / own)
    return DischargeFit(a, b, tuple(wells), scale, *shape_p_values(scale))
