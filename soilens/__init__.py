"""Ensembles of soil-water columns on Dask. Units are cm and days; depth is positive downward."""

from importlib import import_module
from typing import Any

from soilens._version import __version__

# Names load on first use, so that `soilens --help` does not wait for Numba, Dask and xarray.
_PUBLIC = {
    "soilens.errors": ("InputError", "InputWarning"),
    "soilens.soil": ("BrooksCorey", "Gardner", "GardnerExponential", "VanGenuchten", "texture"),
    "soilens.sampling.distributions": ("LogNormal", "LogUniform", "Normal", "Trapezoid", "Uniform"),
    "soilens.upscaling": ("effective_alpha", "steady_flux", "storm_effective_ks"),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = ["__version__", *sorted(_HOME)]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'soilens' has no attribute '{name}'")
    return getattr(import_module(_HOME[name]), name)


def __dir__() -> list[str]:
    return __all__
