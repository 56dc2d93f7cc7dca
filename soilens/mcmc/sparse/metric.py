"""A root T of nearly the posterior's covariance of the unknowns, which is applied and never formed.

With W the priors' inverse root, the precision is H = WᵀW plus the data's `Information`. T is built in three stages:

1. An incomplete Cholesky factor takes in what is known of single sites.
2. The means over pixels are a further matrix of low rank, which is taken in exactly.
3. A few shared values move the other unknowns with them, along directions found by conjugate gradients.

Chains are exact with any T. A better one only lets them take longer steps.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrsv
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from soilens.arrays import Array
from soilens.mcmc.information import Information
from soilens.mcmc.prior import Gaussian
from soilens.mcmc.sparse.triangles import divide, updated

if TYPE_CHECKING:
    from soilens.mcmc.sparse.unknowns import SparseUnknowns

_PRECISION = 0.02  # of a solution by conjugate gradients, in sd of the posterior
_MAX_ITERATIONS = 60


class SparseMetric:
    """Stands for a root L of the weights' precision: L⁻ᵀ is W T. At most ``most_means`` are taken in exactly.

    Attributes
    ----------
    log_determinant
        Of L.
    """

    def __init__(
        self, unknowns: "SparseUnknowns", priors: Sequence[Gaussian], information: Information, most_means: int
    ) -> None:
        self._unknowns = unknowns
        self._information = information
        root = unknowns.inverse_root(priors)
        by_site, means = information.with_few_means(most_means)
        self._factor = updated(root, unknowns.at_entries(by_site))
        self._root = root.copy()
        self._root.eliminate_zeros()
        self.log_determinant = float(np.log(self._factor.diagonal() / root.diagonal()).sum())
        self._take_in_means(means)
        self._directions = np.eye(unknowns.apart.size, unknowns.size)
        if unknowns.apart.size:
            self._take_in_shared()

    def divide(self, vector: Array, transposed: bool = False) -> Array:
        """L⁻¹, or L⁻ᵀ, times a vector."""
        if transposed:
            return (self._root @ self._spread(vector))[self._unknowns.of_weight]
        return self._gather(self._pull_on_unknowns(vector))

    def solve(self, pull: Array) -> Array:
        """The inverse of the weights' precision times a vector."""
        return (self._root @ self._solve(self._pull_on_unknowns(pull)))[self._unknowns.of_weight]

    def _pull_on_unknowns(self, pull: Array) -> Array:
        """A gradient with respect to the weights, as one with respect to the unknowns."""
        ordered = np.empty(pull.size)
        ordered[self._unknowns.of_weight] = pull
        return ordered @ self._root

    def _take_in_means(self, means: csr_array) -> None:
        """Prepare I - Gᵀ C⁻ᵀ (C + I)⁻¹ G, a root of (I + GᵀG)⁻¹ if C Cᵀ = I + G Gᵀ (Andrews 1968).

        G is the ``means`` [mean, parameter and site] divided by the incomplete factor.
        """
        unknowns = self._unknowns
        entries = means.tocoo()
        columns = unknowns.of_score.ravel()[entries.col]
        values = np.where(columns < unknowns.apart.size, 0.0, entries.data)
        count = means.shape[0]
        self._means = csr_array((values, (entries.row, columns)), (count, unknowns.size))
        among = np.eye(count)
        for row in range(count):
            white = divide(self._factor, self._means[[row]].toarray()[0], transposed=True)
            among[row] += self._means @ divide(self._factor, white)
        self._lower = np.asfortranarray(np.linalg.cholesky(among))
        self._lower_and_one = np.asfortranarray(self._lower + np.eye(count))
        self.log_determinant += float(np.log(np.diag(self._lower)).sum())

    def _take_in_shared(self) -> None:
        """Find how the other unknowns follow each shared value, and scale those directions to the posterior."""
        count = len(self._directions)
        self._directions = np.zeros_like(self._directions)  # so that conjugate gradients leave shared values alone
        directions = np.eye(count, self._unknowns.size)
        directions -= [self._solve(self._precision_times(direction)) for direction in directions]
        among = directions @ np.array([self._precision_times(direction) for direction in directions]).T
        lower = np.linalg.cholesky(among)
        self._directions = solve_triangular(lower, directions, lower=True)
        self.log_determinant += float(np.log(np.diag(lower)).sum())

    def _spread(self, position: Array) -> Array:
        """T times a vector."""
        count = len(self._directions)
        unknowns = divide(self._factor, position)
        if self._lower.size:
            of_means = dtrsv(self._lower_and_one, self._means @ unknowns, lower=1)
            pull = dtrsv(self._lower, of_means, lower=1, trans=1) @ self._means
            unknowns -= divide(self._factor, divide(self._factor, pull, transposed=True))
        if count:
            unknowns[:count] = 0
            unknowns += position[:count] @ self._directions
        return unknowns

    def _gather(self, pull: Array) -> Array:
        """The transpose of T times a vector."""
        position = divide(self._factor, pull, transposed=True)
        if self._lower.size:
            of_means = dtrsv(self._lower, self._means @ divide(self._factor, position), lower=1)
            back = dtrsv(self._lower_and_one, of_means, lower=1, trans=1) @ self._means
            position -= divide(self._factor, back, transposed=True)
        position[: len(self._directions)] = self._directions @ pull
        return position

    def _precision_times(self, vector: Array) -> Array:
        """H times a vector."""
        of_score = self._unknowns.of_score
        of_data = np.bincount(of_score.ravel(), self._information.times(vector[of_score]).ravel(), vector.size)
        return (self._root @ vector) @ self._root + of_data

    def _solve(self, pull: Array) -> Array:
        """H⁻¹ times a vector, by conjugate gradients on TᵀH T, which is nearly the identity."""

        def times(position: Array) -> Array:
            return self._gather(self._precision_times(self._spread(position)))

        operator = LinearOperator((pull.size, pull.size), times, dtype=float)
        position, _ = cg(operator, self._gather(pull), rtol=0, atol=_PRECISION, maxiter=_MAX_ITERATIONS)
        return self._spread(position)
