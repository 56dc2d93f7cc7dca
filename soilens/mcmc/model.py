"""An inverse problem as the samplers take it: priors, observations, and the sites that these belong to."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.observables import Observable
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.mcmc.pixels import Pixels
from soilens.mcmc.prior import Hyperparameter, Prior
from soilens.mcmc.sets import ObservedSet

if TYPE_CHECKING:
    from soilens.mcmc.sparse.unknowns import SparseUnknowns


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
    pixels
        None unless some observations are means over several sites. Then ``site``, and all that surrogates give, are
        of those observations' readings.
    is_sparse
        Whether there are too many observed sites for dense matrices. See `soilens.mcmc.sparse`.
    """

    priors: tuple[Prior, ...]
    errors: ErrorModel | tuple[ObservedSet, ...]
    observed: Array
    site: Index
    fitted: SensorSeries
    everything: SensorSeries
    pixels: Pixels | None = field(default=None, kw_only=True)
    is_sparse: bool = field(default=False, kw_only=True)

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
    def unknowns(self) -> "SparseUnknowns":
        """The priors in their sparse form."""
        from soilens.mcmc.sparse.unknowns import SparseUnknowns

        return SparseUnknowns(self.priors)

    @cached_property
    def sensors_by_size(self) -> list[tuple[ErrorModel, SensorSeries, Index]]:
        """The fitted sensors of one set that see equally many sites, with their readings [site, observation]."""
        groups = []
        for own in self.sets:
            rows = own.fitted.rows
            counts = self.pixels.counts[rows] if self.pixels else np.ones(rows.size, np.int64)
            for count in np.unique(counts):
                series = own.fitted.part(counts == count)
                first = self.pixels.starts[series.rows] if self.pixels else series.rows
                groups.append((own.errors, series, first + np.arange(count)[:, None]))
        return groups

    @cached_property
    def site_of_fitted(self) -> Index:
        """The site of each fitted observation; of a pixel, its first."""
        return self.site[self.pixels.starts[self.fitted.rows] if self.pixels else self.fitted.rows]

    @cached_property
    def _slots(self) -> Index:
        """Where each [parameter, fitted observation] falls in the flattened scores."""
        return (np.arange(self.shape[0])[:, None] * self.shape[1] + self.site_of_fitted).ravel()

    def averaged(self, readings: Array) -> Array:
        """The observations that a surrogate's readings give."""
        return self.pixels.means(readings) if self.pixels else readings

    def averaged_changes(self, readings: Array, changes: Array) -> Array:
        """The changes [..., observation] that small changes [..., reading] of these readings make."""
        return self.pixels.sums(changes * self.pixels.rates(readings)) if self.pixels else changes

    def pull(self, readings: Array, slopes: Array, gradient: Array) -> Array:
        """A gradient with respect to the fitted observations, as one with respect to the scores [parameter, site]."""
        if not self.pixels:
            return self.sum_by_site(slopes[:, self.fitted.rows] * gradient)
        of_all = np.zeros(self.observed.size)
        of_all[self.fitted.rows] = gradient
        of_readings = np.repeat(of_all, self.pixels.counts) * self.pixels.rates(readings)
        return np.array([np.bincount(self.site, slope * of_readings, self.shape[1]) for slope in slopes])

    def sum_by_site(self, terms: Array) -> Array:
        """Sum terms [parameter, fitted observation] into [parameter, site]."""
        sums = np.bincount(self._slots, terms.ravel(), self.shape[0] * self.shape[1])
        return np.asarray(sums, float).reshape(self.shape)
