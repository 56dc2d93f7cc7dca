"""The posterior density, in coordinates in which it is nearly standard normal.

Given the hyperparameters, the prior makes the scores ``mean + root @ w`` with w standard normal. Were the forward
model its tangent, the posterior of w would be Gaussian too, with a centre m and a precision L Lᵀ. A chain's position
is u in w = m + L⁻ᵀ u. Since m and L follow the hyperparameters, a new correlation length or noise level at the same u
still fits the data, however informative these are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsv

from soilens.arrays import Array, Index
from soilens.column.observables import Observable
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.prior import Hyperparameter, Prior
from soilens.mcmc.sets import JointMisfit, ObservedSet
from soilens.mcmc.surrogates import Surrogate, Tangent


@dataclass(frozen=True)
class InverseModel:
    """A prior for each parameter, and the data.

    Attributes
    ----------
    errors
        Those of all observations, or the sets that each have their own. `sets` gives either in one form.
    observed, site
        Each observation's value on the scale of its errors, and the position of its site among the observed sites.
    fitted, everything
        The observations that the likelihood uses, and all of them.
    """

    priors: tuple[Prior, ...]
    errors: ErrorModel | tuple[ObservedSet, ...]
    observed: Array
    site: Index
    fitted: SensorSeries
    everything: SensorSeries

    @cached_property
    def sets(self) -> tuple[ObservedSet, ...]:
        """The sets of observations, each with its errors."""
        if isinstance(self.errors, ErrorModel):
            return (ObservedSet(self.errors, self.fitted, self.everything),)
        return self.errors

    @property
    def observable(self) -> Observable:
        """What the first set observes. A surrogate's error is stated in its terms."""
        return self.sets[0].errors.observable

    @cached_property
    def solver_error(self) -> Array:
        """About the solver's own numerical error in each observation."""
        errors = np.empty(self.observed.size)
        for own in self.sets:
            errors[own.everything.rows] = own.errors.observable.solver_error
        return errors

    @cached_property
    def hyperparameters(self) -> tuple[Hyperparameter, ...]:
        """The numbers of the priors and of the errors that are inferred, each once."""
        numbers = [number for prior in self.priors for number in prior.numbers]
        numbers += [number for own in self.sets for number in own.errors.numbers]
        return tuple({number.name: number for number in numbers if isinstance(number, Hyperparameter)}.values())

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The shape of the scores: the number of parameters, and of observed sites."""
        return len(self.priors), int(self.site.max()) + 1

    @cached_property
    def _slots(self) -> Index:
        """Where each [parameter, fitted observation] falls in the flattened scores."""
        return (np.arange(self.shape[0])[:, None] * self.shape[1] + self.site[self.fitted.rows]).ravel()

    def sum_by_site(self, terms: Array) -> Array:
        """Sum terms [parameter, fitted observation] into [parameter, site]."""
        sums = np.bincount(self._slots, terms.ravel(), self.shape[0] * self.shape[1])
        return np.asarray(sums, float).reshape(self.shape)


class Frame:
    """The coordinates u for one set of the hyperparameters' scores, ``hyper``. Without a ``tangent``, u is w.

    Attributes
    ----------
    values
        Of the hyperparameters, by name.
    errors, priors
        Those of the model, given these values: the errors of each set that has fitted observations, and the priors.
    size, centre
        The number of weights, and m.
    log_evidence
        The log density of the parameters' measured values.
    log_weight
        The part of the log posterior that is the same at every position.
    """

    def __init__(self, model: InverseModel, hyper: Array, tangent: Tangent | None = None) -> None:
        self.model = model
        self.hyper = hyper
        self.values = {
            item.name: float(item.distribution.from_score(score))
            for item, score in zip(model.hyperparameters, hyper, strict=True)
        }
        self.errors = [own.errors.given(self.values, own.fitted) for own in model.sets if own.fitted.rows.size]
        self.priors = [prior.given(self.values) for prior in model.priors]
        self._mean = np.array([prior.mean for prior in self.priors])
        self._parts: list[tuple[Array, slice]] = []  # each prior's root, and where its weights lie among all
        self.size = 0
        for prior in self.priors:
            count = prior.root.shape[1]
            self._parts.append((prior.root, slice(self.size, self.size + count)))
            self.size += count
        self.log_evidence = sum(prior.log_evidence for prior in self.priors)
        self.log_weight = self.log_evidence - float(hyper @ hyper) / 2
        self.centre = np.zeros(self.size)
        self._lower: Array | None = None
        if tangent:
            precision, pull = self.normal_equations(tangent)
            self._lower = np.asfortranarray(np.linalg.cholesky(precision))
            self.centre = self._divide(self._divide(pull), transposed=True)
            self.log_weight -= np.log(np.diag(self._lower)).sum()

    def normal_equations(self, tangent: Tangent) -> tuple[Array, Array]:
        """The precision of w if the forward model were this tangent, and that precision times the centre."""
        model = self.model
        rows = model.fitted.rows
        misfit = self.misfit(tangent.simulated)
        slopes = misfit.whiten(tangent.slopes[:, rows])
        offset = (tangent.scores - self._mean)[:, model.site[rows]]
        pull = model.sum_by_site(slopes * (misfit.white + (slopes * offset).sum(axis=0)))
        precision = np.eye(self.size)
        for (root, part), slope in zip(self._parts, slopes, strict=True):
            for (other_root, other), information in zip(self._parts, model.sum_by_site(slopes * slope), strict=True):
                precision[part, other] += (root.T * information) @ other_root
        return precision, self._to_weights(pull)

    def weights(self, position: Array) -> Array:
        """The weights w at a position u."""
        return self.centre + self._divide(position, transposed=True)

    def scores(self, weights: Array) -> Array:
        """The scores [parameter, observed site] that these weights stand for."""
        return self._mean + np.array([root @ weights[part] for root, part in self._parts])

    def misfit(self, simulated: Array) -> JointMisfit:
        """The misfit to the fitted observations of a simulation of all of them."""
        return JointMisfit(self.errors, self.model.observed, simulated)

    def log_likelihood(self, simulated: Array) -> float:
        """The log likelihood of the fitted observations, up to a constant; minus infinity if a solve failed."""
        return _or_impossible(self.misfit(simulated).log_density)

    def pointwise_log_likelihood(self, simulated: Array) -> Array:
        """The log density of each fitted observation given the others, in the order of all observations."""
        return self.misfit(simulated).pointwise_log_density()[np.argsort(self.model.fitted.rows)]

    def gradient(self, weights: Array, misfit: JointMisfit, slopes: Array) -> Array:
        """The gradient of the log density with respect to the position."""
        pull = self.model.sum_by_site(slopes[:, self.model.fitted.rows] * misfit.gradient)
        return self._divide(self._to_weights(pull) - weights)

    def complete(self, scores: Array, seed: int) -> Array:
        """Scores [parameter, site] at all sites, drawn given those at the observed ones."""
        rng = np.random.default_rng(seed)
        return np.array([prior.complete(row, rng) for prior, row in zip(self.priors, scores, strict=True)])

    def _to_weights(self, pull: Array) -> Array:
        """A gradient with respect to the scores, as one with respect to the weights."""
        return np.concatenate([row @ root for (root, _), row in zip(self._parts, pull, strict=True)])

    def _divide(self, vector: Array, transposed: bool = False) -> Array:
        """L⁻¹, or L⁻ᵀ, times a vector."""
        return vector if self._lower is None else dtrsv(self._lower, vector, lower=1, trans=transposed)


class Point:
    """A position in a frame, with what ``forward`` simulates there."""

    def __init__(self, frame: Frame, position: Array, forward: Surrogate) -> None:
        self.frame = frame
        self.position = position
        self.weights = frame.weights(position)
        self.scores = frame.scores(self.weights)
        self.simulated, self.slopes = forward(self.scores)

    @cached_property
    def misfit(self) -> JointMisfit:
        return self.frame.misfit(self.simulated)

    @property
    def log_likelihood(self) -> float:
        return _or_impossible(self.misfit.log_density)

    @property
    def log_density(self) -> float:
        """The log posterior of the position and the hyperparameters' scores together, up to a constant."""
        return float(self.log_likelihood - self.weights @ self.weights / 2 + self.frame.log_weight)

    @cached_property
    def gradient(self) -> Array:
        return self.frame.gradient(self.weights, self.misfit, self.slopes)

    def tangent(self) -> Tangent:
        """The plane that touches the forward model here."""
        return Tangent(self.scores, self.simulated, self.slopes, self.frame.model.site)


def _or_impossible(log_density: float) -> float:
    """A log density, or minus infinity in place of the NaN of a solve that failed."""
    return -np.inf if np.isnan(log_density) else log_density
