"""The grids that an inversion of single columns is solved on.

The solver's automatic grid follows the soil, so the likelihood jumps wherever a node comes or goes. These grids depend
on no inferred number, and have a node at each sensor.
"""

from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from math import ceil
from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.solution import Settings
from soilens.inversion.observations.data import Observations
from soilens.study.finer import with_cells_cut
from soilens.study.scenario import Scenario

# The error (cm) of a time step, by the factor on the number of nodes. Most of the solver's error is the grid's.
_TOLERANCES = {1: 0.08, 2: 0.04, 3: 0.04, 5: 0.02, 8: 0.01}
_REFERENCE_TIMES, _FINEST_REFERENCE, _REFERENCE_TOLERANCE = 4, 14, 0.004
# The work of a solve is counted as nodes times stops. That of a station's years on its first grid is about 50,000.
_TRIFLING_WORK, _CHEAP_WORK, _MOST_WORK = 8000, 30_000, 120_000
_MORE_WORK_IF_FINE = 8
# Cell sizes (cm) on the first grid, and their growth with distance from where they apply.
_SURFACE_CELL, _SURFACE_GROWTH = 0.6, 0.4
_BOUNDARY_CELL, _BOUNDARY_GROWTH = 3.0, 0.6
_SENSED_CELL, _SENSED_GROWTH, _UNSENSED_GROWTH = 10.0, 0.05, 0.3
_LEAST_CELLS = 12
_MOST_EVEN = 3.0  # the factor beyond which a grid keeps its proportions
_MOST_SENSOR_NODES = 24
_SAME_DEPTH = 1e-3  # of the column's depth
_DEEPEST_SCORE = 5.0


@dataclass(frozen=True)
class Resolution:
    """The depths (cm) of a grid's nodes, and the water (cm) by which a time step may err.

    Without nodes the grid is the automatic one, ``refine`` times as fine. With no tolerance either, nothing changes.
    """

    nodes: tuple[float, ...] = ()
    tolerance: float = 0.0
    refine: float = 1.0

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario that solves with this resolution."""
        if not self.tolerance:
            return scenario
        return scenario.with_settings(self._in_place_of)

    def _in_place_of(self, own: Settings) -> Settings:
        if self.nodes:
            return replace(own, nodes=self.nodes, tolerance=self.tolerance)
        return replace(own, refine=self.refine, tolerance=self.tolerance)


class Rung(NamedTuple):
    """A resolution to try, a finer one to measure its error by, and whether the next rung would still be cheap."""

    resolution: Resolution
    reference: Resolution
    is_cheap_to_refine: bool = False


def finer_than_own(scenario: Scenario) -> Resolution | None:
    """Four times a scenario's own resolution. None if it has no grid, or one that is as fine as need be."""
    own = Settings(**scenario.table.solver.given())
    tolerance = min(own.tolerance or np.inf, _REFERENCE_TOLERANCE)
    if scenario.solver != "richards":
        return None
    if own.nodes:
        return Resolution(tuple(with_cells_cut(own, 4).nodes or ()), tolerance)
    return None if _asks_for_fine(scenario) or own.refine >= 4 else Resolution((), tolerance, 4 * own.refine)


def _asks_for_fine(scenario: Scenario) -> bool:
    return any(soil.table.column.accuracy == "fine" for soil in scenario.classes)


def resolutions(scenario: Scenario, data: Observations, sites: Index) -> list[Rung]:
    """The resolutions that are worth trying, from coarse to fine.

    A study's own ``nodes`` and ``tolerance`` hold, and its ``refine`` and ``accuracy = "fine"`` make all of them finer.
    """
    if scenario.solver != "richards":
        return []
    own = Settings(**scenario.table.solver.given())
    if own.nodes and (finer := finer_than_own(scenario)):
        return [Rung(Resolution(tuple(own.nodes), own.tolerance or _TOLERANCES[2]), finer)]

    depth, boundaries = _depth_and_boundaries(scenario, sites)
    sensed = np.unique(data.span[np.isfinite(data.span)])
    reach = sensed.max() if np.isfinite(data.span).all() else depth
    anchors = _anchors(depth, boundaries, sensed if sensed.size <= _MOST_SENSOR_NODES else np.empty(0))

    def nodes(factor: int) -> tuple[float, ...]:
        return _nodes(anchors, boundaries, reach, factor * own.refine)

    assert scenario.weather
    last = data.time[~data.held_out].max()
    edges = scenario.weather.forcing(sites[:1]).times
    stops = sites.size * np.union1d(edges[edges < last], data.time[data.time <= last]).size
    least, most_work = (5, _MORE_WORK_IF_FINE * _MOST_WORK) if _asks_for_fine(scenario) else (1, _MOST_WORK)
    work = {factor: len(nodes(factor)) * stops for factor in _TOLERANCES if factor >= least}
    first = max((factor for factor in work if work[factor] <= _TRIFLING_WORK), default=least)
    factors = [factor for factor in work if factor == first or (factor > first and work[factor] <= most_work)]
    is_trifling = work[least] <= _TRIFLING_WORK
    rungs = []
    for factor, finer_factor in zip_longest(factors, factors[1:]):
        reference = _FINEST_REFERENCE if is_trifling else min(_REFERENCE_TIMES * factor, _FINEST_REFERENCE)
        rungs.append(
            Rung(
                Resolution(nodes(factor), own.tolerance or _TOLERANCES[factor]),
                Resolution(nodes(reference), _REFERENCE_TOLERANCE),
                is_cheap_to_refine=finer_factor is not None and work[finer_factor] <= _CHEAP_WORK,
            )
        )
    return rungs


def _depth_and_boundaries(scenario: Scenario, sites: Index) -> tuple[float, Array]:
    """The depth (cm) that no column at these sites exceeds, and the typical depths of boundaries between layers."""
    typical = scenario.typical(sites)
    depth, boundaries = 0.0, [np.empty(0)]
    for soil, here in scenario.classes_at(sites):
        column = soil.build({name: typical[name][here] for name in soil.parameters})
        depth = max(depth, float(np.max(column.depth)))
        boundaries += [np.ravel(layer.top) for layer in column.layers[1:]]
        for parameter in soil.parameters.values():
            if parameter.path == ("column", "depth") and parameter.distribution:
                deepest = parameter.distribution_at(scenario.sites, sites[here]).from_score(_DEEPEST_SCORE)
                depth = max(depth, float(np.max(deepest)))
    return depth, np.unique(np.concatenate(boundaries))


def _anchors(depth: float, boundaries: Array, sensed: Array) -> list[float]:
    """The depths that must have a node. Of two that all but coincide, the one that is listed first stays."""
    kept: list[float] = []
    for anchor in (0.0, depth, *boundaries.tolist(), *sensed.tolist()):
        if anchor <= depth and all(abs(anchor - other) > _SAME_DEPTH * min(depth, 100.0) for other in kept):
            kept.append(anchor)
    return sorted(kept)


def _nodes(anchors: list[float], boundaries: Array, reach: float, factor: float) -> tuple[float, ...]:
    """Nodes at the anchors and between them, about ``factor`` times as close as on the first grid.

    Cells grow from the surface and from boundaries, and faster below the ``reach`` (cm) of the sensors. A finer grid
    is also more even within that reach, since what is left of the error is when a front arrives at a sensor.
    """
    evenness = min(max(factor, 1.0), _MOST_EVEN)
    nodes: list[float] = []
    for top, bottom in pairwise(anchors):
        z = top + (bottom - top) * np.linspace(0, 1, 201) ** 2
        unsensed = _UNSENSED_GROWTH * np.maximum(z - reach, 0) * evenness
        sizes = [
            _SURFACE_CELL * evenness**0.5 + _SURFACE_GROWTH * z,
            _SENSED_CELL / evenness + _SENSED_GROWTH * z + unsensed,
            anchors[-1] / _LEAST_CELLS + unsensed,
            *(_BOUNDARY_CELL + _BOUNDARY_GROWTH * np.abs(z - boundary) for boundary in boundaries),
        ]
        size = np.min(sizes, axis=0)
        cells = np.append(0.0, np.cumsum(2 * np.diff(z) / (size[1:] + size[:-1])))
        count = max(ceil(cells[-1] * factor - 0.2), 1)
        nodes += np.interp(np.arange(count) * cells[-1] / count, cells, z).tolist()
    return (*nodes, anchors[-1])
