"""The release, and the revisions of what decides its results. A store records both: see docs/store.md."""

__version__ = "0.2.0"

NUMERICS = {
    "inputs": 2,  # weather, textures, hydraulic curves, draws and surface processes
    "richards": 3,
    "richards3d": 3,
    "steady": 1,
    "green_ampt": 1,
    "samplers": 1,  # an inversion's priors, likelihood, surrogates and chains
}
"""Raise a revision whenever a change moves results by more than rounding. Every solver has one, under its name."""
