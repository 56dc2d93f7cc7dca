"""Read the solver's results at the times and depths of some observations."""

from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import THETA, Observable
from soilens.errors import InputError
from soilens.inversion.data import Observations, distinct_rows
from soilens.inversion.readings import Instrument, Readings
from soilens.study.scenario import Scenario

_AN_INSTANT = 1e-6  # days


def require_observable(scenario: Scenario, observable: Observable) -> None:
    """Refuse a scenario whose columns cannot simulate such observations."""
    if scenario.weather is not None and observable.variable in scenario.variables:
        return
    if scenario.weather is None or observable is THETA:
        raise InputError(
            f"observations need a solver that gives {observable.name} in time, which {scenario.solver} does not"
        )
    raise InputError(f"observations of {observable.name} need {observable.needs}, which the study does not have")


class Probes:
    """The probes of some observations: in each set, their distinct pairs of a time and a span of depths.

    Attributes
    ----------
    size, of
        The number of probes, and the probe of each observation.
    times, depths
        Where the solver must give its output.
    values_per_column
        About how many numbers the solve of one column holds in memory.
    """

    def __init__(self, data: Observations) -> None:
        self.times = np.unique(np.append(data.interval, 0.0))
        if self.times.size == 1:  # a solver needs a period to solve
            self.times = np.array([0.0, _AN_INSTANT])
        start, end = np.searchsorted(self.times, data.interval).T
        examples, instrument = distinct_rows(data.set, data.span)
        instruments = [Instrument(data.sets[data.set[row]].observable, *data.span[row].tolist()) for row in examples]
        self._readings = Readings(instruments, self.times)
        self.depths = self._readings.depths
        self.values_per_column = self.times.size * max(self.depths.size, len(instruments))

        rows, self.of = distinct_rows(data.set, end, instrument, start)
        self.size = rows.size
        self._sets = [(own, rows[data.set[rows] == position]) for position, own in enumerate(data.sets)]
        self._start, self._end, self._instrument = start, end, instrument

    def simulate(self, scenario: Scenario, values: Mapping[str, Array], sites: Index) -> Array:
        """What sensors would read [column, probe] in columns with these parameters; NaN in a column that fails.

        The readings of all sets come from one solve. Each is on the scale of its set's errors (see `ErrorScale`).
        """
        series = self._readings.simulate(scenario, values, sites)
        by_set = []
        for own, rows in self._sets:
            start, end, instrument = self._start[rows], self._end[rows], self._instrument[rows]
            readings = series[:, end, instrument]
            if own.observable.is_flux:
                readings = readings - series[:, start, instrument]
            by_set.append(own.scale.scaled(readings, self.times[end] - self.times[start]))
        return np.concatenate(by_set, axis=1)
