"""The published formulas for a field's effective parameters, in steady flow and in a storm."""

from soilens.effective.steady_field import SteadyField, effective_alpha
from soilens.effective.steady_flow import SteadyProfile, steady_flux, steady_profile
from soilens.effective.storm import EffectiveKs, StormField, storm_effective_ks

__all__ = [
    "EffectiveKs",
    "SteadyField",
    "SteadyProfile",
    "StormField",
    "effective_alpha",
    "steady_flux",
    "steady_profile",
    "storm_effective_ks",
]
