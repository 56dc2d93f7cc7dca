"""Every part that a `Column` is built from, under one name.

Units are cm and days. Depth and fluxes are positive downward; heads are negative when unsaturated.
Any `Value` may be an array with one entry per column. An impossible value raises `ParameterError`.
"""

from soilens.column.batch import Column, Layer
from soilens.column.boundaries import (
    Aquifer,
    Atmospheric,
    Bottom,
    Discharge,
    Flux,
    FreeDrainage,
    Head,
    Seepage,
    Switching,
    Top,
    WaterTable,
)
from soilens.column.drains import Drain
from soilens.column.initial import DrainingLevel, Hydrostatic, Initial, Profile, Stored, UniformHead, UniformTheta
from soilens.column.roots import Roots
from soilens.column.seasons import Course

__all__ = [
    "Aquifer", "Atmospheric", "Bottom", "Column", "Course", "Discharge", "Drain", "DrainingLevel", "Flux",
    "FreeDrainage", "Head", "Hydrostatic", "Initial", "Layer", "Profile", "Roots", "Seepage", "Stored",
    "Switching", "Top", "UniformHead", "UniformTheta", "WaterTable",
]  # fmt: skip
