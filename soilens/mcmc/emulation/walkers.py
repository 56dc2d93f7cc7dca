"""Move a swarm of walkers over a cheap density, all at once.

The steps are those of Crank and Nicolson (Cotter et al. 2013) about a mixture of Student-t distributions, one for each
mode. Some steps carry a walker to the like place in another part of the mixture, which is how modes are weighed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.linalg import inv

from soilens.arrays import Array, Index

LogDensity: TypeAlias = Callable[[Array], Array]
"""From positions [point, unknown] to the log of a density at each, up to a constant."""
_TAILS = 12  # degrees of freedom
_JUMP_CHANCE = 0.2
_WANTED_ACCEPTANCE = 0.3
_TRUST = 2  # walkers for each unknown, that a part's last covariance counts as when it is fitted again
_LEAST_SHARE = 0.05  # of the jumps, that go to any part


@dataclass(frozen=True)
class Mixture:
    """Student-t distributions that together resemble a posterior, and the length of a step that suits it.

    Attributes
    ----------
    shares, means, covariances
        Of each part.
    step
        From 0 for no move, to 1 for a fresh draw.
    """

    shares: Array
    means: Array
    covariances: Array
    step: float = 0.5

    @classmethod
    def of_parts(cls, parts: Sequence["Mixture"]) -> Self:
        """The mixture of some that each have one part, in equal shares."""
        means, covariances = (
            np.concatenate([getattr(part, key) for part in parts]) for key in ("means", "covariances")
        )
        return cls(np.full(len(parts), 1 / len(parts)), means, covariances, parts[0].step)

    def walk(self, density: LogDensity, positions: Array, steps: int, rng: Generator) -> tuple[Array, float]:
        """Walkers after so many steps that leave the density as it is, and the share of the steps that were taken."""
        count, size = positions.shape
        everyone = np.arange(count)
        white, of_parts = self._whitened(positions)
        excess = density(positions) - np.logaddexp.reduce(of_parts)
        taken = 0
        for _ in range(steps):
            part = np.argmax(of_parts + rng.gumbel(size=of_parts.shape), axis=0)
            here = white[part, everyone]
            spread = np.sqrt((_TAILS + (here**2).sum(axis=1)) / rng.chisquare(_TAILS + size, count))
            step = np.minimum(self.step * rng.uniform(0.5, 1.5, count), 1.0)
            there = np.sqrt(1 - step**2)[:, None] * here + (step * spread)[:, None] * rng.standard_normal(here.shape)
            if self.shares.size > 1:
                part = np.where(rng.random(count) < _JUMP_CHANCE, self._any_part(count, rng), part)
            proposed = self.means[part] + (there @ self._roots)[part, everyone]
            new_white, new_of_parts = self._whitened(proposed)
            new_excess = density(proposed) - np.logaddexp.reduce(new_of_parts)
            accepted = new_excess - excess > -rng.exponential(size=count)
            positions = np.where(accepted[:, None], proposed, positions)
            white = np.where(accepted[:, None], new_white, white)
            of_parts = np.where(accepted, new_of_parts, of_parts)
            excess = np.where(accepted, new_excess, excess)
            taken += int(accepted.sum())
        return positions, taken / max(steps * count, 1)

    def adapt(
        self, density: LogDensity, positions: Array, rounds: int, steps: int, rng: Generator
    ) -> tuple[Self, Array]:
        """Walk for some rounds of so many steps, and fit the mixture to the walkers after each."""
        mixture = self
        recent: list[Array] = []
        for _ in range(rounds):
            positions, acceptance = mixture.walk(density, positions, steps, rng)
            recent = [*recent[-3:], positions]
            step = float(np.clip(mixture.step * np.exp(2 * (acceptance - _WANTED_ACCEPTANCE)), 0.01, 2.0))
            mixture = replace(mixture.fitted_to(np.concatenate(recent)), step=step)
        return mixture, positions

    def fitted_to(self, positions: Array) -> Self:
        """The mixture whose parts have the moments of the positions that belong to them."""
        part = self.part_of(positions)
        trust = _TRUST * positions.shape[1] + 4
        means, covariances = self.means.copy(), self.covariances.copy()
        for index in np.unique(part):
            own = positions[part == index]
            means[index] = (trust * means[index] + own.sum(axis=0)) / (trust + len(own))
            away = own - means[index]
            covariances[index] = (trust * covariances[index] + away.T @ away) / (trust + len(own))
        shares = np.maximum(np.bincount(part, minlength=len(means)) / part.size, _LEAST_SHARE)
        return replace(self, shares=shares / shares.sum(), means=means, covariances=covariances)

    def part_of(self, positions: Array) -> Index:
        """The part to which each position most likely belongs."""
        return np.argmax(self._whitened(positions)[1], axis=0)

    def sample(self, count: int, rng: Generator, spread: float = 1.0) -> Array:
        """Positions from normal distributions with the parts' moments, ``spread`` times as wide."""
        part = self._any_part(count, rng)
        white = spread * rng.standard_normal((count, self.means.shape[1]))
        return self.means[part] + (white @ self._roots)[part, np.arange(count)]

    def _any_part(self, count: int, rng: Generator) -> Index:
        return np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(count))

    def _whitened(self, positions: Array) -> tuple[Array, Array]:
        """The positions in each part's own sd [part, point, unknown], and its log density times its share there."""
        white = (positions - self.means[:, None]) @ self._inverse_roots
        tails = (_TAILS + positions.shape[1]) / 2 * np.log1p((white**2).sum(axis=2) / _TAILS)
        return white, self._log_heights[:, None] - tails

    @cached_property
    def _roots(self) -> Array:
        return np.linalg.cholesky(self.covariances).transpose(0, 2, 1).astype(float)

    @cached_property
    def _inverse_roots(self) -> Array:
        return np.array([inv(root) for root in self._roots])

    @cached_property
    def _log_heights(self) -> Array:
        return np.log(self.shares) - np.linalg.slogdet(self._roots)[1]
