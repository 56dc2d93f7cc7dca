"""Vegetation, which shares the weather's demand between the roots and the soil's surface (Ritchie 1972)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilens.arrays import Value
from soilens.column.forcing import Forcing
from soilens.column.presets import PRESETS
from soilens.column.processes.base import Effect, SurfaceProcess
from soilens.column.seasons import Seasonal
from soilens.declaration import number, setting

EXTINCTION = 0.463
"""The default extinction coefficient, which is that of HYDRUS-1D."""
_LEAF_AREA_OF_FULL_COVER = 3.0  # as in SWAP


@dataclass(frozen=True, kw_only=True)
class Vegetation(SurfaceProcess):
    """With the reference evapotranspiration ET, and a cover b = 1 - exp(-extinction · leaf_area_index) by Beer's law:

        potential evaporation   = (1 - b) · soil_factor · ET
        potential transpiration = crop_factor · ET - potential evaporation, or 0

    A key that is left out follows the series of ``[forcing]`` that has its name. Without that too, the crop factor and
    the cover are 1.
    """

    preset: str | None = setting(
        "A kind of vegetation whose numbers fill in the keys that you leave out, here and in `[column.roots]`.",
        default=None,
        choices=tuple(PRESETS),
    )
    crop_factor: Seasonal | None = number(
        "",
        "The vegetation's demand for water divided by the reference evapotranspiration.",
        default=None,
        at_least=0,
        seasonal=True,
        otherwise="1",
    )
    cover: Seasonal | None = number(
        "",
        "The share of the ground that the leaves shade.",
        default=None,
        at_least=0,
        at_most=1,
        seasonal=True,
        otherwise="1",
    )
    leaf_area_index: Seasonal | None = number(
        "",
        "The area of the leaves divided by that of the ground.",
        default=None,
        at_least=0,
        replaces="cover",
        seasonal=True,
    )
    extinction: Seasonal | None = number(
        "",
        "The extinction of radiation for each unit of leaf area: cover = 1 − exp(−extinction · leaf area index).",
        default=None,
        above=0,
        seasonal=True,
        otherwise=str(EXTINCTION),
    )
    soil_factor: Seasonal | None = number(
        "",
        "The demand on bare soil divided by the reference evapotranspiration.",
        default=None,
        at_least=0,
        seasonal=True,
        otherwise="`crop_factor`",
    )
    interception: Seasonal | None = number(
        "cm",
        'The most rain that a unit of leaf area holds in a day, such as `"0.25 mm"`.',
        default=None,
        at_least=0,
        seasonal=True,
    )
    shift: Value = number(
        "d", "Every yearly or monthly course of the vegetation and the roots comes this much later.", default=0.0
    )

    def apply(self, forcing: Forcing) -> Effect:
        reference = forcing.reference_evapotranspiration
        if reference is None:
            return Effect(forcing)
        demand = reference * self._number("crop_factor", forcing, 1.0)
        cover = self._number("cover", forcing, 1.0)
        if self._number("leaf_area_index", forcing) is not None:
            cover = self.shade(forcing)
        if self.soil_factor is None:
            evaporation, transpiration = demand * (1 - cover), demand * cover
        else:
            evaporation = reference * self._number("soil_factor", forcing) * (1 - cover)
            transpiration = np.maximum(demand - evaporation, 0.0)
        return Effect(replace(forcing, potential_evaporation=evaporation, potential_transpiration=transpiration))

    def leaf_area(self, forcing: Forcing) -> Value:
        """The leaf area index, which is three times the cover if only that is known."""
        return self._number("leaf_area_index", forcing, _LEAF_AREA_OF_FULL_COVER * self._number("cover", forcing, 1.0))

    def shade(self, forcing: Forcing) -> Value:
        """The share of the ground that this leaf area covers."""
        return -np.expm1(-self._number("extinction", forcing, EXTINCTION) * self.leaf_area(forcing))

    def _number(self, name: str, forcing: Forcing, default: Value | None = None) -> Any:
        own = getattr(self, name)
        return forcing.named.get(name, default) if own is None else own
