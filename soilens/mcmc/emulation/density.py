"""The posterior of positions, as the solver gives it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import inv

from soilens.arrays import Array, Index, Value
from soilens.mcmc.emulation.coordinates import Coordinates
from soilens.mcmc.emulation.emulator import Quadratic
from soilens.mcmc.laplace import HYPER_REACH, Laplace, curvature_of
from soilens.mcmc.model import InverseModel
from soilens.mcmc.prior import PlainPrior
from soilens.mcmc.surrogates import Tangent
from soilens.mcmc.target import Frame

_BATCH_VALUES = 5_000_000
_LEAST_BATCH = 8


@dataclass(frozen=True)
class Posterior:
    """A model without fields, its coordinates, and the solver.

    Attributes
    ----------
    solve
        From scores [sample, parameter, site] to the simulated observations [sample, observation]; NaN where it fails.
        It may leave the held-out ones wrong, if it is not for predictions.
    shift
        What is added to those simulations: what a much finer solver gives more at the mode.
    """

    model: InverseModel
    coordinates: Coordinates
    solve: Callable[[Array], Array]
    shift: Value = field(default=0.0, kw_only=True)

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
        return self.coordinates.scores(positions)[:, self._weight_of]

    def everywhere(self, scores: Array, seed: int) -> Array:
        """Scores [parameter, site] at all sites, given those at the observed ones. ``seed`` draws the others."""
        return scores if self._observes_every_site else self._usual_frame.complete(scores, seed)

    def simulate(self, positions: Array) -> Array:
        """The simulated observations [point, observation] at some positions."""
        return np.concatenate([simulated for _, simulated in self.in_batches(positions)])

    def in_batches(self, positions: Array) -> Iterator[tuple[Array, Array]]:
        """Some of the positions at a time, with their simulations, so that long series fit in memory."""
        size = max(_BATCH_VALUES // self.model.observed.size, _LEAST_BATCH)
        for first in range(0, len(positions), size):
            part = positions[first : first + size]
            yield part, self.solve(self.site_scores(part)) + self.shift

    def log_likelihoods(self, positions: Array, simulated: Array) -> Array:
        """The log likelihood at each position, given its simulation; minus infinity where that failed."""
        return np.array([self.frame(here).log_likelihood(row) for here, row in zip(positions, simulated, strict=True)])

    def quadratic_at(self, position: Array, simulated: Array, pull: Array, information: Array) -> Quadratic:
        """The log likelihood near a mode, given its gradient and information for the weights' coordinates."""
        weights, size = self.weights, self.coordinates.size
        whole = np.zeros((size, size))
        whole[:weights, :weights] = information
        whole[weights:, weights:] = self._hyper_information(position, simulated)
        # At a mode, the likelihood pulls a hyperparameter's score just as hard as its prior pulls it back.
        gradient = np.append(pull, position[weights:])
        return Quadratic(position, self.frame(position).log_likelihood(simulated), gradient, whole)

    def laplace_at(self, position: Array, simulated: Array, slopes: Array) -> Laplace:
        """The tangent at a mode in terms of scores, given the slopes [weight's coordinate, observation] there."""
        of_scores = self.coordinates.slopes(position)[: self.weights, : self.weights]
        by_weight = np.linalg.solve(of_scores.T, slopes).astype(float)
        site = self.model.site
        by_parameter = by_weight[self._weight_of[:, site], np.arange(site.size)]
        tangent = Tangent(self.site_scores(position[None])[0], simulated, by_parameter, site)
        hyper = position[self.weights :]
        return Laplace(tangent, hyper, inv(self._hyper_information(position, simulated) + np.eye(hyper.size)))

    def along_tangent(self, tangent: Tangent, mode: Array) -> "Posterior":
        """The posterior whose simulation changes linearly with the position from that at the mode."""
        return _Linear(self.model, self.coordinates, self.solve, tangent, mode)

    def _hyper_information(self, position: Array, simulated: Array) -> Array:
        """Minus the log likelihood's curvature in the hyperparameters' scores, and nowhere negative."""
        curvature = curvature_of(
            lambda hyper: -Frame(self.model, hyper).log_likelihood(simulated), position[self.weights :]
        )
        values, vectors = np.linalg.eigh(curvature)
        return vectors * np.maximum(values, 0) @ vectors.T

    @cached_property
    def _usual_frame(self) -> Frame:
        return Frame(self.model, np.zeros(len(self.model.hyperparameters)))

    @cached_property
    def _weight_of(self) -> Index:
        """The weight that is the score of each [parameter, observed site]."""
        return np.rint(self._usual_frame.scores(np.arange(self.weights, dtype=float))).astype(np.int64)

    @cached_property
    def _observes_every_site(self) -> bool:
        return all(isinstance(prior, PlainPrior) and prior.sites == prior.observed.size for prior in self.model.priors)


@dataclass(frozen=True)
class _Linear(Posterior):
    """See `Posterior.along_tangent`."""

    tangent: Tangent
    mode: Array

    def simulate(self, positions: Array) -> Array:
        by_weight = np.zeros((self.weights, self.tangent.site.size))
        by_weight[self._weight_of[:, self.tangent.site], np.arange(self.tangent.site.size)] = self.tangent.slopes
        of_scores = self.coordinates.slopes(self.mode)[: self.weights]
        # Row by row, so that a draw's last digits do not depend on which others it is simulated with.
        return np.array([self.tangent.simulated + of_scores @ (here - self.mode) @ by_weight for here in positions])
