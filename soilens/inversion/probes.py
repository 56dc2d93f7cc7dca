"""Read the solver's results at the times and depths of some observations."""

from math import ceil

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import Observable
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.study.scenario import Scenario

_FEWEST_POINTS, _MOST_POINTS = 8, 40  # in an interval of depths
_AN_INSTANT = 1e-6  # days


def require_observable(scenario: Scenario, observable: Observable) -> None:
    """Refuse a scenario whose solver cannot simulate such observations."""
    if scenario.weather is None or observable.variable not in scenario.variables:
        raise InputError(
            f"observations need a solver that gives {observable.variable} in time, which {scenario.solver} does not"
        )


class Probes:
    """The probes of some observations: their distinct pairs of a time and a span of depths.

    Parameters
    ----------
    time, span
        Of each observation: days since the start, and the top and bottom (cm) [observation, 2].

    Attributes
    ----------
    size, of
        The number of probes, and the probe of each observation.
    times, depths
        Where the solver must give its output.
    """

    def __init__(self, observable: Observable, time: Array, span: Array) -> None:
        self._observable = observable
        self.times, time_of = np.unique(np.append(time, 0.0), return_inverse=True)
        if self.times.size == 1:  # a solver needs a period to solve
            self.times = np.array([0.0, _AN_INSTANT])
        spans, span_of = np.unique(span, axis=0, return_inverse=True)
        (self._time, self._span), probe_of = np.unique([time_of[:-1], span_of.ravel()], axis=1, return_inverse=True)
        self.size = self._time.size
        self.of = probe_of.ravel()
        points = [_points_in(top, bottom) for top, bottom in spans]
        self.depths = np.unique(np.concatenate(points))
        self._depths_of_span = [np.searchsorted(self.depths, depths) for depths in points]

    def simulate(self, scenario: Scenario, values: dict[str, Array], sites: Index) -> Array:
        """What sensors would read [column, probe] in columns with these parameters; NaN in a column that fails."""
        variable = self._observable.variable
        outcome = scenario.solve(values, sites, times=self.times, depths=self.depths, variables=[variable])
        by_span = [self._observable.read(outcome.values[variable], depths) for depths in self._depths_of_span]
        readings = np.stack(by_span, axis=-1)[:, self._time, self._span]
        return np.where((outcome.status == Status.SOLVED)[:, None], readings, np.nan)


def _points_in(top: float, bottom: float) -> Array:
    """The depths (cm) that stand for a span: midpoints about a centimetre apart.

    Unlike higher rules of integration, the midpoint rule bears the jump at a layer's boundary.
    """
    count = int(np.clip(ceil(bottom - top), _FEWEST_POINTS, _MOST_POINTS)) if bottom > top else 1
    return np.round(top + (bottom - top) * (np.arange(count) + 0.5) / count, 9)
