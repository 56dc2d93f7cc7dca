"""The posterior density, in coordinates in which it is nearly standard normal.

Given the hyperparameters, the prior makes the scores ``mean + root @ w`` with w standard normal. Were the forward
model its tangent, the posterior of w would be Gaussian too, with a centre m and a precision L Lᵀ. A chain's position
is u in w = m + L⁻ᵀ u. Since m and L follow the hyperparameters, a new correlation length or noise level at the same u
still fits the data, however informative these are.
"""

from functools import cached_property

import numpy as np

from soilens.arrays import Array
from soilens.mcmc.information import Information
from soilens.mcmc.metric import DenseMetric, Metric
from soilens.mcmc.model import InverseModel
from soilens.mcmc.prior import Hyperparameter
from soilens.mcmc.sets import JointMisfit
from soilens.mcmc.surrogates import Surrogate, Tangent

# The means over pixels that a sparse metric takes in exactly, if it is built once and if it is built again and again.
_MOST_MEANS, _MOST_MEANS_IF_REBUILT = 1200, 120


class Frame:
    """The coordinates u for one set of the hyperparameters' scores, ``hyper``. Without a ``tangent``, u is w.

    In a sparse model, m and L cost more. With an ``anchor``, which is another frame of the same tangent, they follow
    only the priors' hyperparameters, and take the errors to be the anchor's.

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

    def __init__(
        self, model: InverseModel, hyper: Array, tangent: Tangent | None = None, anchor: "Frame | None" = None
    ) -> None:
        self.model = model
        self.hyper = hyper
        self.values = {
            item.name: float(item.distribution.from_score(score))
            for item, score in zip(model.hyperparameters, hyper, strict=True)
        }
        self.errors = [own.errors.given(self.values, own.fitted) for own in model.sets if own.fitted.rows.size]
        if model.is_sparse:
            self.priors = model.unknowns.priors_given(self.values)
        else:
            self.priors = [prior.given(self.values) for prior in model.priors]
        self._mean = np.array([prior.mean for prior in self.priors])
        self._parts = []  # each prior's root, and where its weights lie among all
        self.size = 0
        for prior in self.priors:
            count = prior.root.shape[1]
            self._parts.append((prior.root, slice(self.size, self.size + count)))
            self.size += count
        self.log_evidence = sum(prior.log_evidence for prior in self.priors)
        self.log_weight = self.log_evidence - float(hyper @ hyper) / 2
        self.centre = np.zeros(self.size)
        self._metric: Metric | None = None
        if tangent:
            self._metric, self.centre = self._sparse_fit(tangent, anchor) if model.is_sparse else self._fit(tangent)
            self.log_weight -= self._metric.log_determinant

    def normal_equations(self, tangent: Tangent) -> tuple[Array, Array]:
        """The precision of w if the forward model were this tangent, and that precision times the centre."""
        model = self.model
        roots = [np.asarray(root) for root, _ in self._parts]
        if model.pixels:
            information, pull = self._linearised(tangent)
            return information.precision(roots), self._to_weights(pull - information.times(self._mean))
        rows = model.fitted.rows
        misfit = self.misfit(tangent.simulated)
        slopes = misfit.whiten(tangent.slopes[:, rows])
        offset = (tangent.scores - self._mean)[:, model.site[rows]]
        pull = model.sum_by_site(slopes * (misfit.white + (slopes * offset).sum(axis=0)))
        by_site = np.array([model.sum_by_site(slopes * slope) for slope in slopes])
        return Information(by_site).precision(roots), self._to_weights(pull)

    def damped_step(self, tangent: Tangent, gradient: Array, damping: float) -> Array:
        """A gradient with respect to w, divided by the precision of w plus ``damping`` times the identity."""
        if not self.model.is_sparse:
            damped = self.normal_equations(tangent)[0] + damping * np.eye(self.size)
            return np.linalg.solve(damped, gradient).astype(float)
        information = Information.of(self.model, self.values, tangent).scaled(1 / (1 + damping))
        metric = self.model.unknowns.metric(self.priors, information, _MOST_MEANS_IF_REBUILT)
        return metric.solve(gradient / (1 + damping))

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

    def pointwise_log_likelihood(self, misfit: JointMisfit) -> Array:
        """The log density of each fitted observation given the others, in the order of all observations."""
        return misfit.pointwise_log_density()[np.argsort(self.model.fitted.rows, kind="stable")]

    def gradient(self, weights: Array, pull: Array) -> Array:
        """The log density's gradient by the position, from the log likelihood's by the scores (``pull``)."""
        return self._divide(self._to_weights(pull) - weights)

    def moves_of(self, site: int) -> Array:
        """The shortest moves [parameter, position] that each raise one score of a site by 1, and none of its others."""
        pulls = np.zeros((len(self.priors), *self.model.shape))
        pulls[:, :, site] = np.eye(len(pulls))
        slopes = np.array([self._divide(self._to_weights(pull)) for pull in pulls])
        return np.linalg.pinv(slopes).T

    def complete(self, scores: Array, seed: int) -> Array:
        """Scores [parameter, site] at all sites, drawn given those at the observed ones."""
        rng = np.random.default_rng(seed)
        return np.array([prior.complete(row, rng) for prior, row in zip(self.priors, scores, strict=True)])

    def _fit(self, tangent: Tangent) -> tuple[Metric, Array]:
        """L and m."""
        precision, pull = self.normal_equations(tangent)
        metric = DenseMetric(precision)
        return metric, metric.solve(pull)

    def _sparse_fit(self, tangent: Tangent, anchor: "Frame | None") -> tuple[Metric, Array]:
        """L and m of a sparse model."""
        model = self.model
        is_rebuilt = any(isinstance(number, Hyperparameter) for prior in model.priors for number in prior.numbers)
        if anchor and anchor._metric and not is_rebuilt:
            return anchor._metric, anchor.centre
        self._linear: tuple[Information, Array] = anchor._linear if anchor else self._linearised(tangent)
        information, pull = self._linear
        metric = model.unknowns.metric(self.priors, information, _MOST_MEANS_IF_REBUILT if is_rebuilt else _MOST_MEANS)
        return metric, metric.solve(self._to_weights(pull - information.times(self._mean)))

    def _linearised(self, tangent: Tangent) -> tuple[Information, Array]:
        """The log likelihood of the tangent: its curvature, and its gradient where all scores are 0."""
        model = self.model
        information = Information.of(model, self.values, tangent)
        gradient = self.misfit(model.averaged(tangent.simulated)).gradient
        return information, model.pull(tangent.simulated, tangent.slopes, gradient) + information.times(tangent.scores)

    def _to_weights(self, pull: Array) -> Array:
        """A gradient with respect to the scores, as one with respect to the weights."""
        return np.concatenate([row @ root for (root, _), row in zip(self._parts, pull, strict=True)])

    def _divide(self, vector: Array, transposed: bool = False) -> Array:
        """L⁻¹, or L⁻ᵀ, times a vector."""
        return self._metric.divide(vector, transposed) if self._metric else vector


class Point:
    """A position in a frame, with what ``forward`` simulates there.

    ``readings`` and ``slopes`` are as ``forward`` gives them, and ``simulated`` has the observations that those make.
    """

    def __init__(self, frame: Frame, position: Array, forward: Surrogate) -> None:
        self.frame = frame
        self.position = position
        self.weights = frame.weights(position)
        self.scores = frame.scores(self.weights)
        self.readings, self.slopes = forward(self.scores)
        self.simulated = frame.model.averaged(self.readings)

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
        return self.frame.gradient(
            self.weights, self.frame.model.pull(self.readings, self.slopes, self.misfit.gradient)
        )

    def tangent(self) -> Tangent:
        """The plane that touches the forward model here."""
        return Tangent(self.scores, self.readings, self.slopes, self.frame.model.site)


def _or_impossible(log_density: float) -> float:
    """A log density, or minus infinity in place of the NaN of a solve that failed."""
    return -np.inf if np.isnan(log_density) else log_density
