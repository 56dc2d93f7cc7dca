"""The posterior of positions, as the solver gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilens.arrays import Array
from soilens.mcmc.emulation.coordinates import Coordinates
from soilens.mcmc.laplace import HYPER_REACH
from soilens.mcmc.target import Frame, InverseModel


@dataclass(frozen=True)
class Posterior:
    """A model without fields, its coordinates, and the solver.

    Attributes
    ----------
    solve
        From scores [sample, parameter, site] to the simulated observations [sample, observation], of which only the
        fitted ones are used; NaN where it fails.
    """

    model: InverseModel
    coordinates: Coordinates
    solve: Callable[[Array], Array]

    @cached_property
    def weights(self) -> int:
        """The number of a position's coordinates that the simulation depends on. The rest are hyperparameters."""
        return self.coordinates.size - len(self.model.hyperparameters)

    def frame(self, position: Array) -> Frame:
        """The errors that a position's hyperparameters give."""
        hyper = position[self.weights :]
        return Frame(self.model, np.clip(hyper, -HYPER_REACH, HYPER_REACH)) if hyper.size else self._usual_frame

    def site_scores(self, positions: Array) -> Array:
        """The scores [point, parameter, observed site] of some positions."""
        weights = self.coordinates.scores(positions)[:, : self.weights]
        return np.array([self._usual_frame.scores(row) for row in weights])

    def simulate(self, positions: Array) -> Array:
        """The simulated observations [point, observation] at some positions."""
        return self.solve(self.site_scores(positions))

    def log_likelihoods(self, positions: Array, simulated: Array) -> Array:
        """The log likelihood at each position, given its simulation; minus infinity where that failed."""
        return np.array([self.frame(here).log_likelihood(row) for here, row in zip(positions, simulated, strict=True)])

    @cached_property
    def _usual_frame(self) -> Frame:
        return Frame(self.model, np.zeros(len(self.model.hyperparameters)))
