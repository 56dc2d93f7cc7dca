"""Several sets of observations in one likelihood. Each has its own errors, which are independent of the others'."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilens.arrays import Array
from soilens.mcmc.likelihood import ErrorModel, SensorSeries, SeriesErrors
from soilens.mcmc.misfit import Misfit


@dataclass(frozen=True)
class ObservedSet:
    """The errors of one set, its observations that are fitted (there may be none), and all its observations.

    The ``rows`` of both series count among the observations of all sets. Sensors are numbered set by set, so the
    series of the sets, one after another, are in the order of one series of them all.
    """

    errors: ErrorModel
    fitted: SensorSeries
    everything: SensorSeries


class JointMisfit:
    """The `Misfit` of several sets as one. Its arrays have the fitted observations, or sensors, set after set.

    Parameters
    ----------
    errors
        Those of each set that has fitted observations.
    observed, simulated
        All observations, the held-out ones too.

    Attributes
    ----------
    parts
        The misfit of each of those sets.
    """

    def __init__(self, errors: Sequence[SeriesErrors], observed: Array, simulated: Array) -> None:
        self.parts = [Misfit(own, observed[own.series.rows], simulated[own.series.rows]) for own in errors]
        self.white = _joined([part.white for part in self.parts])
        self.log_density = sum(part.log_density for part in self.parts)

    def whiten(self, changes: Array) -> Array:
        """How much `white` falls for small changes [..., fitted observation] of the simulation."""
        whitened = []
        first = 0
        for part in self.parts:
            whitened.append(part.whiten(changes[..., first : first + part.white.size]))
            first += part.white.size
        return _joined(whitened)

    @cached_property
    def gradient(self) -> Array:
        """The gradient of `log_density` with respect to the simulation."""
        return _joined([part.gradient for part in self.parts])

    def log_density_by_sensor(self) -> Array:
        """Each sensor's part of `log_density`, less what does not depend on the simulation."""
        return _joined([part.log_density_by_sensor() for part in self.parts])

    def pointwise_log_density(self) -> Array:
        """The log density of each observation given all the others."""
        return _joined([part.pointwise_log_density() for part in self.parts])


def _joined(arrays: list[Array]) -> Array:
    """Arrays end to end along their last axis. A single one is not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)
