"""Priors on the standard normal scores of a parameter at every site.

The data see only the observed sites, so a chain moves only those. `Gaussian.complete` draws the others given them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol, TypeAlias

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from soilens.arrays import Array, Index
from soilens.sampling.covariance import Covariance
from soilens.sampling.distributions import Distribution
from soilens.sampling.fields import point_field
from soilens.sampling.kle import Expansion, is_separable

_JITTER = 1e-9


@dataclass(frozen=True)
class Unknown:
    """A number of the prior or of the errors that is inferred as well: a hyperparameter."""

    name: str
    distribution: Distribution
    unit: str = ""


Setting: TypeAlias = float | Unknown


def value_of(setting: Setting, hyper: Mapping[str, float]) -> float:
    return hyper[setting.name] if isinstance(setting, Unknown) else setting


@dataclass(frozen=True)
class Gaussian:
    """The scores at the observed sites are ``mean + root @ w``, with w standard normal.

    ``complete(scores, rng)`` draws every site given those. ``log_evidence`` is the density of any measured values.
    """

    mean: Array
    root: Array
    complete: Callable[[Array, np.random.Generator], Array]
    log_evidence: float = 0.0


class Prior(Protocol):
    @property
    def settings(self) -> tuple[Setting, ...]: ...

    def given(self, hyper: Mapping[str, float]) -> Gaussian: ...


@dataclass(frozen=True)
class PlainPrior:
    """No correlation in space: each of ``sites`` has a value of its own, or all have one that is ``shared``."""

    sites: int
    observed: Index
    shared: bool = False
    settings = ()

    def given(self, hyper: Mapping[str, float]) -> Gaussian:
        count = self.observed.size
        return Gaussian(np.zeros(count), np.ones((count, 1)) if self.shared else np.eye(count), self._complete)

    def _complete(self, scores: Array, rng: np.random.Generator) -> Array:
        everywhere = np.full(self.sites, scores[0]) if self.shared else rng.standard_normal(self.sites)
        everywhere[self.observed] = scores
        return everywhere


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

    Parameters
    ----------
    lengths
        Replace those of ``covariance``.
    mean, sd, stated
        The field's own mean and sd, and the pair that scores are counted in.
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
    lengths: tuple[Setting, Setting]
    mean: Setting = 0.0
    sd: Setting = 1.0
    stated: tuple[float, float] = (0.0, 1.0)
    expansion: Expansion | None = None
    remainder: bool = True
    measured: Measured = NOTHING_MEASURED

    @property
    def settings(self) -> tuple[Setting, ...]:
        return (*self.lengths, self.mean, self.sd)

    def given(self, hyper: Mapping[str, float]) -> Gaussian:
        return _gaussian(self, *(value_of(setting, hyper) for setting in self.settings))

    @cached_property
    def left_out(self) -> Array:
        """The variance that is put back at each site."""
        if self.expansion is None or not self.remainder:
            return np.zeros(self.x.size)
        return np.maximum(1 - self.expansion.variance(), 0)

    @cached_property
    def separable(self) -> bool:
        return is_separable(replace(self.covariance, length=(1.0, 2.0)), self.x, self.y)


@lru_cache(maxsize=8)
def _gaussian(field: FieldPrior, length_x: float, length_y: float, mean: float, sd: float) -> Gaussian:
    shift, scale = (mean - field.stated[0]) / field.stated[1], sd / field.stated[1]
    kriging = _Kriging(field, replace(field.covariance, length=(length_x, length_y)), shift, scale)
    count, lower = field.measured.sites.size, kriging.lower
    # With the measured sites first, the Cholesky factor's lower rows hold the conditional mean and root.
    surprise = solve_triangular(lower[:count, :count], (field.measured.scores - shift) / scale, lower=True)
    root = lower[count:, count:]
    if field.expansion and not field.remainder and field.expansion.terms < len(root):
        vectors, sizes, _ = np.linalg.svd(root)
        root = (vectors * sizes)[:, : field.expansion.terms]
    evidence = -surprise @ surprise / 2 - np.log(scale * np.diag(lower)[:count]).sum()
    return Gaussian(shift + scale * lower[count:, :count] @ surprise, scale * root, kriging.complete, evidence)


class _Kriging:
    """Conditions a field on its measured and observed sites, by correcting an unconditioned draw."""

    def __init__(self, field: FieldPrior, covariance: Covariance, shift: float, scale: float) -> None:
        self.field, self.covariance, self.shift, self.scale = field, covariance, shift, scale
        self.known = known = np.concatenate([field.measured.sites, field.observed])
        self.noise = np.concatenate([(field.measured.errors / scale) ** 2, np.zeros(field.observed.size)]) + _JITTER
        if field.expansion:
            self.rows = field.expansion.basis(known)
            among = self.rows @ self.rows.T + (known[:, None] == known) * field.left_out[known]
        else:
            among = covariance.matrix(field.x[known], field.y[known])
        self.lower = np.linalg.cholesky(among + np.diag(self.noise))

    def complete(self, scores: Array, rng: np.random.Generator) -> Array:
        field, known = self.field, self.known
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
        field = self.field
        if modes := self._modes:
            smooth = modes.field(rng.standard_normal(modes.terms))
            return smooth + np.sqrt(field.left_out) * rng.standard_normal(smooth.size)
        return point_field(self.covariance, field.x, field.y, rng)

    @cached_property
    def _modes(self) -> Expansion | None:
        field = self.field
        return field.expansion or (Expansion(self.covariance, field.x, field.y, energy=1) if field.separable else None)

    @cached_property
    def _with_known(self) -> Array:
        return self.covariance.matrix(self.field.x, self.field.y, self.known)
