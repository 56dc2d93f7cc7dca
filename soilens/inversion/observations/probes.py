"""Read the solver's results at the times and depths of some observations."""

import warnings
from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import THETA, WATER_TABLE
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.data import Observations, distinct_rows
from soilens.inversion.observations.instruments import Instrument, Instruments
from soilens.study.column import ColumnTable
from soilens.study.scenario import Scenario

_AN_INSTANT = 1e-6  # days


def require_observables(scenario: Scenario) -> None:
    """Refuse a scenario whose columns cannot simulate what its sets observe. Without any set, that is moisture."""
    for observable in [table.observable for table in scenario.table.observation_sets.values()] or [THETA]:
        if scenario.weather is None or (observable is THETA and observable.variable not in scenario.variables):
            raise InputError(
                f"observations need a solver that gives {observable.name} in time, which {scenario.solver} does not"
            )
        if observable.variable not in scenario.variables:
            raise InputError(f"observations of {observable.name} need {observable.needs}, which the study lacks")
        if observable is WATER_TABLE and all(_drains_freely(soil.table.column) for soil in scenario.classes):
            warnings.warn(
                "a water table is observed, but the column drains freely at its bottom, and so hardly ever has one; "
                'set column.bottom.type, for example to "aquifer"',
                InputWarning,
                stacklevel=2,
            )


def _drains_freely(column: ColumnTable) -> bool:
    return column.bottom is None or column.bottom.type == "free_drainage"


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
        self._instruments = Instruments(instruments, self.times)
        self.depths = self._instruments.depths
        self.values_per_column = self.times.size * max(self.depths.size, len(instruments))

        rows, self.of = distinct_rows(data.set, end, instrument, start)
        self.size = rows.size
        self._sets = [(own, rows[data.set[rows] == position]) for position, own in enumerate(data.sets)]
        self._start, self._end, self._instrument = start, end, instrument

    def simulate(self, scenario: Scenario, values: Mapping[str, Array], sites: Index) -> Array:
        """What sensors would read [column, probe] in columns with these parameters; NaN in a column that fails.

        The readings of all sets come from one solve. Each is on the scale of its set's errors (see `ErrorScale`).
        """
        series = self._instruments.simulate(scenario, values, sites)
        by_set = []
        for own, rows in self._sets:
            start, end, instrument = self._start[rows], self._end[rows], self._instrument[rows]
            readings = series[:, end, instrument]
            if own.observable.is_flux:
                readings = readings - series[:, start, instrument]
            by_set.append(own.scale.scaled(readings, self.times[end] - self.times[start]))
        return np.concatenate(by_set, axis=1)
