"""A move that takes one site from one mode of its posterior to another, which no trajectory would reach."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from soilens.arrays import Array, Index
from soilens.mcmc.surrogates import Surrogate
from soilens.mcmc.target import Point

JUMPS_PER_STEP = 32
_TAILS = 4  # degrees of freedom of the proposal


@dataclass(frozen=True)
class SiteModes:
    """The sites whose own posterior has separate modes. One site stands for a group that shares all its scores.

    Attributes
    ----------
    site
        Their positions among the observed sites.
    scores, precision, share
        Of each mode [site, mode, ...]: its place, its curvature, and about how much of the posterior it holds. Sites
        with fewer modes than others have shares of 0.
    """

    site: Index
    scores: Array
    precision: Array
    share: Array

    @property
    def largest_minor_share(self) -> float:
        """The most that any site has outside its main mode."""
        return float((1 - self.share.max(axis=1)).max())

    def jump(self, point: Point, forward: Surrogate, rng: Generator) -> Point:
        """Offer some sites, in random order, fresh scores from around their modes. The move is reversible."""
        for row in rng.permutation(self.site.size)[:JUMPS_PER_STEP]:
            site = int(self.site[row])
            chances = np.sqrt(self.share[row]) / np.sqrt(self.share[row]).sum()  # minor modes get extra offers
            lower = np.linalg.cholesky(self.precision[row])
            mode = rng.choice(chances.size, p=chances)
            white = rng.standard_normal(len(point.scores)) * np.sqrt(_TAILS / rng.chisquare(_TAILS))
            old = point.scores[:, site]
            new = self.scores[row, mode] + np.linalg.solve(lower[mode].T, white)
            moved = Point(point.frame, point.position + (new - old) @ point.frame.moves_of(site), forward)
            back, forth = (_log_proposal(at - self.scores[row], lower, chances) for at in (old, new))
            if np.log(rng.random()) < moved.log_density - point.log_density + back - forth:
                point = moved
        return point


def _log_proposal(offsets: Array, lower: Array, chances: Array) -> float:
    """The log density, up to a constant, of a mixture of t distributions at these offsets [mode, parameter]."""
    white = np.einsum("mp,mpq->mq", offsets, lower)
    log_scale = np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)
    log_kernel = -(_TAILS + offsets.shape[1]) / 2 * np.log1p((white**2).sum(axis=1) / _TAILS)
    return float(logsumexp(log_scale + log_kernel, b=chances))
