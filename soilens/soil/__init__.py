"""Hydraulic models, Miller scaling and texture tables."""

from soilens.soil.base import Soil
from soilens.soil.brooks_corey import BrooksCorey
from soilens.soil.durner import Durner
from soilens.soil.gardner import Gardner, GardnerExponential
from soilens.soil.kosugi import Kosugi
from soilens.soil.modified_van_genuchten import ModifiedVanGenuchten
from soilens.soil.pedotransfer import rosetta
from soilens.soil.registry import MODELS, model_name
from soilens.soil.textures import texture
from soilens.soil.van_genuchten import VanGenuchten

__all__ = [
    "MODELS",
    "BrooksCorey",
    "Durner",
    "Gardner",
    "GardnerExponential",
    "Kosugi",
    "ModifiedVanGenuchten",
    "Soil",
    "VanGenuchten",
    "model_name",
    "rosetta",
    "texture",
]
