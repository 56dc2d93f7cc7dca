"""Priors on the standard normal scores of a parameter at every site.

The data see only the observed sites, so a chain moves only those. `Gaussian.complete` draws the others given them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from soilens.arrays import Array, Index
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import Distribution
from soilens.sampling.fields import point_field
from soilens.sampling.kle import Expansion, is_separable

if TYPE_CHECKING:
    from soilens.mcmc.sparse.priors import SparseRoot

JITTER = 1e-9  # added to variances, so that a smooth field's matrix can be factorised


@dataclass(frozen=True)
class Hyperparameter:
    """A number of the prior or of the errors that is inferred as well, with its own prior."""

    name: str
    distribution: Distribution
    unit: str = ""


FixedOrInferred: TypeAlias = float | Hyperparameter


def value_of(number: FixedOrInferred, values: Mapping[str, float]) -> float:
    """A fixed number itself, or a hyperparameter's entry among these values."""
    return values[number.name] if isinstance(number, Hyperparameter) else number


@dataclass(frozen=True)
class Gaussian:
    """A prior with its hyperparameters fixed: the observed sites' scores are ``mean + root @ w``, w standard normal.

    ``complete(scores, rng)`` draws every site given those. ``log_evidence`` is the log density of any measured values.
    """

    mean: Array
    root: "Array | SparseRoot"
    complete: Callable[[Array, np.random.Generator], Array]
    log_evidence: float = 0.0


class Prior(Protocol):
    """The prior of one parameter's scores at all sites."""

    @property
    def numbers(self) -> tuple[FixedOrInferred, ...]:
        """Those of its numbers that may be hyperparameters."""

    def given(self, values: Mapping[str, float]) -> Gaussian:
        """The prior when the hyperparameters have these values."""


@dataclass(frozen=True)
class PlainPrior:
    """A prior without correlation in space: each of so many ``sites`` has its own value.

    With ``groups``, which numbers each site's group from 0, the sites of a group have the same.
    """

    sites: int
    observed: Index
    groups: Index | None = None
    numbers = ()

    @cached_property
    def unknown(self) -> Index:
        """For each observed site, which of the distinct scores at those sites it has."""
        if self.groups is None:
            return np.arange(self.observed.size)
        return np.unique(self.groups[self.observed], return_inverse=True)[1]

    def given(self, values: Mapping[str, float]) -> Gaussian:
        count = self.observed.size
        if self.groups is None:
            root = np.eye(count)
        else:
            of_observed = self.groups[self.observed]
            root = (of_observed[:, None] == np.unique(of_observed)).astype(float)
        return Gaussian(np.zeros(count), root, self.complete)

    def complete(self, scores: Array, rng: np.random.Generator) -> Array:
        """Draw the scores of all sites, given those at the observed ones."""
        if self.groups is None:
            everywhere = rng.standard_normal(self.sites)
            everywhere[self.observed] = scores
            return everywhere
        of_group = np.empty(self.groups.max() + 1)
        unobserved = np.setdiff1d(np.arange(of_group.size), self.groups[self.observed])
        of_group[unobserved] = rng.standard_normal(unobserved.size)
        of_group[self.groups[self.observed]] = scores
        return of_group[self.groups]


@dataclass(frozen=True)
class Measured:
    """Scores that were measured at some sites, with the sd of each one's error (0 if exact)."""

    sites: Index
    scores: Array
    errors: Array


NOTHING_MEASURED = Measured(np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldPrior:
    """A field at the sites (x, y), conditioned on what was ``measured``.

    Attributes
    ----------
    lengths
        The correlation lengths (m) along x and y, which replace those of ``covariance``.
    mean, sd
        Of the field's logarithm.
    stated
        The mean and sd that the study's distribution states, from which scores are counted.
    expansion
        A truncated expansion, for fixed lengths. Without one every mode is kept, and the root at the observed sites
        is a Cholesky factor, which is continuous in the lengths.
    remainder
        Whether the variance that the expansion leaves out is put back, independently at each site.
    """

    covariance: Covariance
    x: Array
    y: Array
    observed: Index
    lengths: tuple[FixedOrInferred, FixedOrInferred]
    mean: FixedOrInferred = 0.0
    sd: FixedOrInferred = 1.0
    stated: tuple[float, float] = (0.0, 1.0)
    expansion: Expansion | None = None
    remainder: bool = True
    measured: Measured = NOTHING_MEASURED

    @property
    def numbers(self) -> tuple[FixedOrInferred, ...]:
        return (*self.lengths, self.mean, self.sd)

    def given(self, values: Mapping[str, float]) -> Gaussian:
        return _gaussian(self, *(value_of(number, values) for number in self.numbers))

    @cached_property
    def left_out(self) -> Array:
        """The variance that is put back at each site."""
        if self.expansion is None or not self.remainder:
            return np.zeros(self.x.size)
        return np.maximum(1 - self.expansion.variance(), 0)

    @cached_property
    def separable(self) -> bool:
        """Whether the covariance is a product of one along x and one along y, whatever the two lengths are."""
        return is_separable(replace(self.covariance, length=(1.0, 2.0)), self.x, self.y)


@lru_cache(maxsize=8)
def _gaussian(field: FieldPrior, length_x: float, length_y: float, mean: float, sd: float) -> Gaussian:
    """A field's prior at the observed sites, given its measured values. A chain asks for the same one many times."""
    stated_mean, stated_sd = field.stated
    shift = (mean - stated_mean) / stated_sd
    scale = sd / stated_sd
    kriging = _Kriging(field, replace(field.covariance, length=(length_x, length_y)), shift, scale)
    count = field.measured.sites.size
    lower = kriging.lower
    # With the measured sites first, the Cholesky factor's lower rows hold the conditional mean and root.
    white = solve_triangular(lower[:count, :count], (field.measured.scores - shift) / scale, lower=True)
    root = lower[count:, count:]
    if field.expansion and not field.remainder and field.expansion.terms < len(root):
        vectors, sizes, _ = np.linalg.svd(root)
        root = (vectors * sizes)[:, : field.expansion.terms]
    log_evidence = -white @ white / 2 - np.log(scale * np.diag(lower)[:count]).sum()
    return Gaussian(shift + scale * lower[count:, :count] @ white, scale * root, kriging.complete, log_evidence)


class _Kriging:
    """Conditions a field on its ``known`` sites, the measured and the observed, by correcting an unconditioned draw.

    It works on a field with a mean of 0 and an sd of 1. Scores are ``shift + scale`` times that.
    """

    def __init__(self, field: FieldPrior, covariance: Covariance, shift: float, scale: float) -> None:
        self.field = field
        self.covariance = covariance
        self.shift = shift
        self.scale = scale
        self.known = known = np.concatenate([field.measured.sites, field.observed])
        self.noise = np.concatenate([(field.measured.errors / scale) ** 2, np.zeros(field.observed.size)]) + JITTER
        if field.expansion:
            self.rows = field.expansion.basis(known)
            among = self.rows @ self.rows.T + (known[:, None] == known) * field.left_out[known]
        else:
            among = covariance.matrix(field.x[known], field.y[known])
        self.lower = np.linalg.cholesky(among + np.diag(self.noise))

    def complete(self, scores: Array, rng: np.random.Generator) -> Array:
        """Draw the scores of all sites, given those at the observed ones."""
        field = self.field
        known = self.known
        free = self._draw(rng)
        wanted = (np.concatenate([field.measured.scores, scores]) - self.shift) / self.scale
        gap = wanted - free[known] - np.sqrt(self.noise) * rng.standard_normal(known.size)
        weights = cho_solve((self.lower, True), gap, check_finite=False)
        if field.expansion:
            free += field.expansion.field(weights @ self.rows) + field.left_out * np.bincount(known, weights, free.size)
        else:
            free += self._with_known @ weights
        everywhere = self.shift + self.scale * free
        everywhere[field.observed] = scores
        return everywhere

    def _draw(self, rng: np.random.Generator) -> Array:
        """An unconditioned field at all sites."""
        field = self.field
        if modes := self._modes:
            smooth = modes.field(rng.standard_normal(modes.terms))
            return smooth + np.sqrt(field.left_out) * rng.standard_normal(smooth.size)
        return point_field(self.covariance, field.x, field.y, rng)

    @cached_property
    def _modes(self) -> Expansion | None:
        """The Karhunen-Loève expansion to draw from: the prior's own, or a full one where that is cheap."""
        field = self.field
        if field.expansion:
            return field.expansion
        return Expansion(self.covariance, field.x, field.y, energy=1) if field.separable else None

    @cached_property
    def _with_known(self) -> Array:
        """The correlation [site, known site]."""
        return self.covariance.matrix(self.field.x, self.field.y, self.known)
