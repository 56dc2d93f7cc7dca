"""The finer settings against which a run measures its numerical error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from soilens.analysis.bias import Reference
from soilens.column.solution import MAX_NODES, MOST_REFINE, Settings
from soilens.solvers.richards import ACCURACY

COSTS: dict[Reference, float] = {"halved": 4.0, "fine": 30.0}
"""About how many times the run's own work a column takes at each reference."""
_FINE_CELLS, _FINE_TIGHTENING = 4, 20.0  # for settings that `fine` would not change by itself
_FAST_SAVING = 2.0
_USUAL_NODES = 100


def finer(settings: Settings, reference: Reference) -> Settings:
    """A run's settings at a reference. Whatever the study has chosen itself, the grid and the steps get finer."""
    if settings.max_iterations:
        settings = replace(settings, max_iterations=round(settings.max_iterations * COSTS[reference]))
    if settings.tolerance:  # a loose one may limit no step, and then neither would a fraction of it
        usual = ACCURACY[settings.accuracy if reference == "halved" else "default"].tolerance
        settings = replace(settings, tolerance=min(settings.tolerance, usual))
    if reference == "halved":
        # A step's error goes as the square of its length, or faster.
        return replace(with_cells_cut(settings, 2), tightening=4.0)
    settings = replace(settings, accuracy="fine", refine=max(settings.refine, 1.0))
    if settings.tolerance:
        settings = replace(settings, tightening=_FINE_TIGHTENING)
    return with_cells_cut(settings, _FINE_CELLS) if settings.nodes else settings


def cost_at_fine(settings: Settings) -> float:
    """About how many times its work with these settings a column takes at `fine`."""
    return COSTS["fine"] * (_FAST_SAVING if settings.accuracy == "fast" else 1)


def relative_nodes(settings: Settings) -> float:
    """About how many times the nodes of the default grid a column has."""
    if settings.nodes:
        return len(settings.nodes) / _USUAL_NODES
    return settings.refine * (_FINE_CELLS if settings.accuracy == "fine" else 1)


def remedy_for(settings: Settings) -> str:
    """The change of a study that would lessen its numerical error."""
    if settings.nodes:
        return "more solver.nodes, or with the automatic grid"
    grid = 'column.accuracy = "fine"' if settings.accuracy != "fine" else "a larger solver.refine"
    if settings.refine < 1:
        grid = "a solver.refine of 1 or more"
    return f"{grid}, and a smaller solver.tolerance" if settings.tolerance else grid


def _subdivided(nodes: Sequence[float], parts: int) -> tuple[float, ...]:
    """The nodes of a grid whose cells are each cut into so many equal parts."""
    cells = len(nodes) - 1
    return tuple(np.interp(np.arange(cells * parts + 1) / parts, np.arange(cells + 1), nodes).tolist())


def with_cells_cut(settings: Settings, parts: int) -> Settings:
    """The settings with each cell cut into so many parts, as far as the limits allow."""
    if not settings.nodes:
        return replace(settings, refine=min(settings.refine * parts, MOST_REFINE))
    parts = min(parts, (MAX_NODES - 1) // (len(settings.nodes) - 1))
    return replace(settings, nodes=_subdivided(settings.nodes, parts))
