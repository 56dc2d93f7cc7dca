"""The canopy, which shares the weather's demand between the roots and the soil's surface."""

from dataclasses import dataclass, replace

import numpy as np

from soilens.arrays import Value
from soilens.column.forcing import Forcing
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.declaration import number

EXTINCTION = 0.463
"""The default extinction coefficient, which is that of HYDRUS-1D."""


@dataclass(frozen=True, kw_only=True)
class Canopy(SurfaceProcess):
    """The demand is crop_factor times the reference evapotranspiration, and the covered share of it is transpiration.

    From a leaf area index, the cover is 1 - exp(-extinction · leaf_area_index), by Beer's law.
    """

    crop_factor: Value = number("", "demand over the reference evapotranspiration", default=1.0)
    cover: Value = number("", "share of the ground that leaves shade", default=1.0)
    leaf_area_index: Value | None = number("", "area of leaves over that of the ground", default=None, replaces="cover")
    extinction: Value = number("", "extinction of radiation for each unit of leaf area", default=EXTINCTION)

    def apply(self, forcing: Forcing) -> Effect:
        if forcing.reference_evapotranspiration is None:
            return Effect(forcing)
        demand = forcing.reference_evapotranspiration * self.crop_factor
        cover = self.cover if self.leaf_area_index is None else -np.expm1(-self.extinction * self.leaf_area_index)
        return Effect(
            replace(forcing, potential_transpiration=demand * cover, potential_evaporation=demand * (1 - cover))
        )
