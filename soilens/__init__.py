"""Ensembles of soil-water columns on Dask. Units are cm and days; depth is positive downward."""

from importlib import import_module
from typing import Any

from soilens._version import __version__

# Names load on first use, so that `soilens --help` does not wait for Numba, Dask and xarray.
_PUBLIC = {
    "errors": ("InputError", "InputWarning", "Interrupted"),
    "soil": ("BrooksCorey", "Gardner", "GardnerExponential", "VanGenuchten", "texture"),
    "sampling.distributions": ("LogNormal", "LogUniform", "Normal", "Trapezoid", "Uniform"),
    "solvers.solution": ("Status",),
    "examples": ("example", "list_examples"),
    "study.study": ("load",),
    "study.measurements": ("fit_discharge", "fit_scaling", "fit_soil"),
    "engine.check": ("check",),
    "service.run": ("run",),
    "service.jobs": ("cancel", "jobs", "submit"),
    "service.network": ("connect", "make_certificates", "serve"),
    "engine.simulate": ("simulate",),
    "store.reading": ("open",),
    "store.verify": ("verify",),
    "report.summary": ("status",),
    "report.export": ("export",),
    "analysis.statistics": ("exceedance", "quantiles", "statistics"),
    "analysis.influence": ("distribution_test", "regression", "sensitivity"),
    "analysis.maps": ("to_map",),
    "upscaling": (
        "SteadyField",
        "StormField",
        "effective_alpha",
        "steady_flux",
        "steady_profile",
        "storm_effective_ks",
    ),
    "engine.upscale": ("upscale",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = ["__version__", *sorted(_HOME)]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'soilens' has no attribute '{name}'")
    return getattr(import_module(f"soilens.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
