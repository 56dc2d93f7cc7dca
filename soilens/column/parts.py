"""Every part that a `Column` is built from, under one name.

Units are cm and days. Depth and fluxes are positive downward; heads are negative when unsaturated.
Any `Value` may be an array with one entry per column. An impossible value raises `ParameterError`.
"""

from soilens.column.batch import Column, Layer
from soilens.column.boundaries import Atmospheric, Bottom, Discharge, Flux, FreeDrainage, Head, Seepage, Top
from soilens.column.initial import DrainingLevel, Hydrostatic, Initial, Profile, UniformHead, UniformTheta
from soilens.column.roots import Roots

__all__ = [
    "Atmospheric", "Bottom", "Column", "Discharge", "DrainingLevel", "Flux", "FreeDrainage", "Head", "Hydrostatic",
    "Initial", "Layer", "Profile", "Roots", "Seepage", "Top", "UniformHead", "UniformTheta",
]  # fmt: skip
