"""Fit the discharge law to groundwater levels, after Hopmans and Stricker (1989), Eqs 15-17."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from soilens.analysis.influence import shape_p_values
from soilens.arrays import Array
from soilens.errors import InputError


@dataclass(frozen=True)
class DischargeFit:
    """The discharge law of a watershed: at a well, outflow = a / scale² · exp(b · depth of the water table).

    Attributes
    ----------
    a, b
        The outflow with the water table at the surface and a scale of 1 (cm/d), and how it falls with depth (1/cm,
        negative).
    wells, scale
        Each well's name and its scale factor. Their mean is 1.
    p_normal, p_lognormal
        The p-values of Shapiro and Wilk's test that the scale factors have that shape; NaN for under three wells.
    """

    a: float
    b: float
    wells: tuple[str, ...]
    scale: Array
    p_normal: float
    p_lognormal: float


def fit_discharge_law(wells: Mapping[str, tuple[Array, Array]]) -> DischargeFit:
    """Fit the law to each well's depths of the water table (cm) and the discharge (cm/d) at those times.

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
    # Each well's own a, by least squares with the common b
    a_of_well = np.array([np.sum(q * np.exp(b * depth)) / np.sum(np.exp(2 * b * depth)) for depth, q in wells.values()])
    a = float(np.mean(a_of_well**-0.5) ** -2)  # which gives the scale factors a mean of 1
    scale = np.sqrt(a / a_of_well)
    return DischargeFit(a, b, tuple(wells), scale, *shape_p_values(scale))
