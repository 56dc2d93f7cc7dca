"""What an instrument would read in a solved column, and the output that the solver must give for that."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import ceil, isnan

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import WATER_TABLE, Extent, Observable
from soilens.column.sections import Sections, flux_name
from soilens.column.solution import Status
from soilens.study.scenario import Scenario

_FEWEST_POINTS, _MOST_POINTS = 8, 40  # in an interval of depths
_MOST_BOTTOMS = 32  # in one solve: every column gives its head at the bottoms of all the others too
_JUST_ABOVE = 1 - 1e-9  # so that no rounding puts a bottom below its column


@dataclass(frozen=True)
class Instrument:
    """What is observed, from which top to which bottom (cm). Both are NaN for the column as a whole."""

    observable: Observable
    top: float
    bottom: float


class Instruments:
    """The series that some instruments would read at ``times`` (days, from 0). A flux is summed from the start.

    Attributes
    ----------
    depths
        Where the solver must give its profiles.
    """

    def __init__(self, instruments: Sequence[Instrument], times: Array) -> None:
        self._instruments = instruments
        self._times = times
        points = [_points_in(one.top, one.bottom) for one in instruments if one.observable.extent is Extent.PROFILE]
        self.depths = np.unique(np.concatenate([np.empty(0), *points]))
        planes = sorted({one.top for one in instruments if one.observable.extent is Extent.PLANE})
        layers = {_layer_name(one): (one.top, one.bottom) for one in instruments if _is_part_of_storage(one)}
        self._sections = Sections(tuple(planes), layers)
        self._has_well = any(one.observable.name == WATER_TABLE.name for one in instruments)
        self._variables = {name for one in instruments for name in (one.observable.variable, *one.observable.further)}
        self._variables |= self._sections.variables.keys()
        if self._has_well:
            self._variables |= {"head", "ponding"}

    def simulate(self, scenario: Scenario, values: Mapping[str, Array], sites: Index) -> Array:
        """The readings [column, time, instrument] of columns with these parameters; NaN in a column that fails."""
        if self._sections.variables:
            scenario = copy.copy(scenario)
            scenario.sections = self._sections
            scenario.add_variables({})
        bottoms = _bottoms(scenario, values, sites) if self._has_well else np.empty(0)
        if scenario.coupled or np.unique(bottoms).size <= _MOST_BOTTOMS:
            return self._solve(scenario, values, sites, bottoms)
        parts = []
        for first in range(0, len(sites), _MOST_BOTTOMS):
            rows = slice(first, first + _MOST_BOTTOMS)
            parts.append(self._solve(scenario, {k: v[rows] for k, v in values.items()}, sites[rows], bottoms[rows]))
        return np.concatenate(parts)

    def _solve(self, scenario: Scenario, values: Mapping[str, Array], sites: Index, bottoms: Array) -> Array:
        """One solve. ``bottoms`` has the depth of each column if the water table is read, and is otherwise empty."""
        depths = np.union1d(self.depths, bottoms * _JUST_ABOVE)
        outcome = scenario.solve(values, sites, times=self._times, depths=depths, variables=self._variables)
        results = dict(outcome.values)
        if self._has_well:
            head_at_bottom = results["head"][np.arange(len(sites)), :, np.searchsorted(depths, bottoms * _JUST_ABOVE)]
            results["water_table"] = _level_in_well(results, bottoms, head_at_bottom)
        readings = np.stack([_read(one, results, depths) for one in self._instruments], axis=-1)
        return np.where((outcome.status == Status.SOLVED)[:, None, None], readings, np.nan)


def _read(instrument: Instrument, results: Mapping[str, Array], depths: Array) -> Array:
    """One instrument's series [column, time], from the solver's results at these depths."""
    observable = instrument.observable
    if observable.extent is Extent.PROFILE:
        positions = np.searchsorted(depths, _points_in(instrument.top, instrument.bottom))
        return reduce(np.add, (results[observable.variable][..., position] for position in positions)) / positions.size
    if observable.extent is Extent.PLANE:
        return results[flux_name(instrument.top)]
    if _is_part_of_storage(instrument):
        return results[f"theta_{_layer_name(instrument)}"] * (instrument.bottom - instrument.top)
    return results[observable.variable] + sum(results[name] for name in observable.further if name in results)


def _level_in_well(results: Mapping[str, Array], bottoms: Array, head_at_bottom: Array) -> Array:
    """The depth (cm) of the water table [column, time], continued beyond both ends of the column.

    Below the column it lies where the head at the bottom would reach 0 in water at rest. Above a saturated column it
    is the surface of the ponded water. Both meet the solver's own without a jump, so a misfit keeps its slope there.
    """
    level = results["water_table"]
    level = np.where(level == 0, -results["ponding"], level)
    return np.where(np.isnan(level), bottoms[:, None] - head_at_bottom, level)


def _bottoms(scenario: Scenario, values: Mapping[str, Array], sites: Index) -> Array:
    """The depth (cm) of each column. One that is impossible, and so will not be solved, has 0."""
    bottoms = np.empty(len(sites))
    for soil, here in scenario.classes_at(sites):
        varied = [name for name, parameter in soil.parameters.items() if parameter.path == ("column", "depth")]
        fixed = soil.table.column.depth
        bottoms[here] = fixed if isinstance(fixed, float) else values[varied[0]][here]
    return np.where(np.isfinite(bottoms) & (bottoms > 0), bottoms, 0.0)


def _is_part_of_storage(instrument: Instrument) -> bool:
    return instrument.observable.extent is Extent.LAYER and not isnan(instrument.top)


def _layer_name(instrument: Instrument) -> str:
    return f"{instrument.top}_{instrument.bottom}"


def _points_in(top: float, bottom: float) -> Array:
    """The depths (cm) that stand for a span: midpoints about a centimetre apart.

    Unlike higher rules of integration, the midpoint rule bears the jump at a layer's boundary.
    """
    count = int(np.clip(ceil(bottom - top), _FEWEST_POINTS, _MOST_POINTS)) if bottom > top else 1
    return np.round(top + (bottom - top) * (np.arange(count) + 0.5) / count, 9)
