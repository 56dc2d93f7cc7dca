"""What the observations say of the scores if the forward model is a tangent: JᵀJ, for the whitened slopes J.

A point sensor informs one site. A pixel's sensor informs a few weighted means of the scores in it, since its sites
respond nearly alike on all dates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from soilens.arrays import Array, Index
from soilens.mcmc.likelihood import SensorSeries
from soilens.mcmc.misfit import Misfit
from soilens.mcmc.model import InverseModel
from soilens.mcmc.surrogates import Tangent

_NEGLIGIBLE = 0.1  # information, beside the prior's 1
_POWER_ITERATIONS = 2


@dataclass(frozen=True)
class Information:
    """A matrix for each site, ``by_site`` [parameter, parameter, site], plus MᵀM for the ``means`` M.

    Those are [mean, parameter and site], and each is known with an sd of 1.
    """

    by_site: Array
    means: csr_array | None = None

    @classmethod
    def of(cls, model: InverseModel, values: Mapping[str, float], tangent: Tangent) -> Self:
        """The information in the fitted observations, when the hyperparameters have these values."""
        parameters, sites = model.shape
        by_site = np.zeros((parameters, parameters, sites))
        means = []
        simulated = model.averaged(tangent.simulated)
        slopes = tangent.slopes * model.pixels.rates(tangent.simulated) if model.pixels else tangent.slopes
        for errors, series, readings in model.sensors_by_size:
            misfit = Misfit(errors.given(values, series), model.observed[series.rows], simulated[series.rows])
            white = misfit.whiten(slopes[:, readings].reshape(-1, series.rows.size))
            site = model.site[readings[:, series.starts]]  # [cell, sensor]
            if len(readings) > 1:
                columns = (np.arange(parameters)[:, None, None] * sites + site).reshape(len(white), -1)
                # The most that a sensor can say is of a change that all its sites make together.
                for _ in range(2 * parameters + 1):
                    if len(readings) * series.sums((white**2).sum(axis=0)).max() < _NEGLIGIBLE:
                        break
                    leading, white = _leading_mean(white, series)
                    means.append(_as_rows(leading, columns, parameters * sites))
            white = white.reshape(parameters, len(readings), -1)
            for first, second in np.ndindex(parameters, parameters):
                products = series.sums(white[first] * white[second])
                by_site[first, second] += np.bincount(site.ravel(), products.ravel(), sites)
        return cls(by_site, csr_array(vstack(means, format="csr")) if means else None)

    def times(self, changes: Array) -> Array:
        """The information times changes of the scores [parameter, site]."""
        product = (self.by_site * changes).sum(axis=1)
        if self.means is not None:
            product += ((self.means @ changes.ravel()) @ self.means).reshape(changes.shape)
        return product

    def precision(self, roots: Sequence[Array]) -> Array:
        """The precision of the weights, if each parameter's prior has this root [site, weight]."""
        ends = np.cumsum([root.shape[1] for root in roots])
        parts = [slice(end - root.shape[1], end) for root, end in zip(roots, ends, strict=True)]
        precision = np.eye(ends[-1])
        for first, second in np.ndindex(len(roots), len(roots)):
            precision[parts[first], parts[second]] += (roots[first].T * self.by_site[first, second]) @ roots[second]
        if self.means is not None:
            sites = len(roots[0])
            white = np.hstack([self.means[:, row * sites : (row + 1) * sites] @ root for row, root in enumerate(roots)])
            precision += white.T @ white
        return precision

    def scaled(self, factor: float) -> Self:
        """So many times this information."""
        return type(self)(factor * self.by_site, None if self.means is None else self.means * factor**0.5)

    def with_few_means(self, most: int) -> tuple[Array, csr_array]:
        """Nearly the same ``by_site`` and ``means``, with all but the ``most`` telling means shared out to sites.

        A mean that is shared out says as much as before of a change that all its sites make together.
        """
        parameters, _, sites = self.by_site.shape
        if self.means is None:
            return self.by_site, csr_array((0, parameters * sites))
        blocks = [self.means[:, row * sites : (row + 1) * sites] for row in range(parameters)]
        together = sum(block.sum(axis=1) ** 2 for block in blocks)
        apart = self.means.power(2).sum(axis=1)
        strength = np.maximum(together, apart)
        is_kept = strength > _NEGLIGIBLE
        is_kept[np.argsort(-strength, kind="stable")[most:]] = False
        factor = np.where(is_kept, 0.0, strength / np.maximum(apart, 1e-300))
        by_site = self.by_site.copy()
        for first, second in np.ndindex(parameters, parameters):
            by_site[first, second] += factor @ (blocks[first] * blocks[second])
        return by_site, self.means[np.flatnonzero(is_kept)]


def _leading_mean(white: Array, series: SensorSeries) -> tuple[Array, Array]:
    """For each sensor, the leading singular vector of its slopes [score, observation] times its singular value.

    The second array is what that leaves of the slopes.
    """
    leading = np.ones((len(white), series.starts.size))
    for _ in range(_POWER_ITERATIONS):
        course = (white * leading[:, series.sensor]).sum(axis=0)
        course /= np.maximum(np.sqrt(series.sums(course**2)), 1e-300)[series.sensor]
        leading = series.sums(white * course)
    return leading, white - leading[:, series.sensor] * course


def _as_rows(values: Array, columns: Index, width: int) -> csr_array:
    """A sparse matrix with a row for each sensor, from its values and their columns [entry, sensor]."""
    entries, sensors = values.shape
    return csr_array((values.T.ravel(), columns.T.ravel(), np.arange(sensors + 1) * entries), (sensors, width))
