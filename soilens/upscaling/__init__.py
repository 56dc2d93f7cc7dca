"""Which single soil behaves like a heterogeneous field?"""

from soilens.upscaling.steady import steady_flux, steady_profile
from soilens.upscaling.steady_field import SteadyField, effective_alpha
from soilens.upscaling.storm import StormField, storm_effective_ks

__all__ = ["SteadyField", "StormField", "effective_alpha", "steady_flux", "steady_profile", "storm_effective_ks"]
