"""The published formulas for a field's effective parameters, in steady flow and in a storm."""

from soilens.effective.steady import steady_flux, steady_profile
from soilens.effective.steady_field import SteadyField, effective_alpha
from soilens.effective.storm import StormField, storm_effective_ks

__all__ = ["SteadyField", "StormField", "effective_alpha", "steady_flux", "steady_profile", "storm_effective_ks"]
