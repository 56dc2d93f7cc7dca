"""Hydraulic models, Miller scaling and texture tables."""

from soilens.soil.models import MODELS, BrooksCorey, Gardner, GardnerExponential, Soil, VanGenuchten
from soilens.soil.textures import texture

__all__ = ["MODELS", "BrooksCorey", "Gardner", "GardnerExponential", "Soil", "VanGenuchten", "texture"]
