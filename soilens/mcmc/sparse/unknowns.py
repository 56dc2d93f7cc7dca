"""The unknowns of all parameters in one order, and the entries that the posterior's triangle has among them."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array, tril

from soilens.arrays import Array, Index
from soilens.mcmc.information import Information
from soilens.mcmc.prior import FieldPrior, Gaussian, PlainPrior, Prior
from soilens.mcmc.sparse.metric import SparseMetric
from soilens.mcmc.sparse.neighbours import coarse_to_fine
from soilens.mcmc.sparse.priors import SparseField, SparsePlain, SparseRoot
from soilens.mcmc.sparse.triangles import triangle

_MOST_APART = 24  # shared values


class SparseUnknowns:
    """Shared values come first, then the fields together, site by site, and last what each site has by itself.

    Cholesky's method goes from the last to the first, so it leaves out nothing unless there is a field.

    Attributes
    ----------
    size, of_weight, of_score
        The number of unknowns, and the one that each weight and each score [parameter, observed site] stands for.
    apart
        A few shared values beside a field. It can make up for them so nearly that an incomplete factor would not do.
    """

    def __init__(self, priors: Sequence[Prior]) -> None:
        self._priors = _sparse_priors(priors)
        places = self._places()
        self.of_weight = np.concatenate(places)
        self.size = self.of_weight.size
        self.of_score = np.array([place[prior.unknown] for place, prior in zip(places, self._priors, strict=True)])
        fields = [row for row, prior in enumerate(self._priors) if isinstance(prior, SparseField)]
        shared = [row for row, prior in enumerate(self._priors) if isinstance(prior, SparsePlain) and prior.is_shared]
        shared_values = sum(places[row].size for row in shared)
        self.apart = np.arange(shared_values if fields and shared_values <= _MOST_APART else 0)
        self._pattern = self._posterior_pattern(fields, shared)

        own = [prior.pattern.tocoo() for prior in self._priors]
        rows = np.concatenate([place[entries.row] for place, entries in zip(places, own, strict=True)])
        columns = np.concatenate([place[entries.col] for place, entries in zip(places, own, strict=True)])
        keys = self._key(*self._pattern.nonzero())
        self._root_entries = np.searchsorted(keys, self._key(rows, columns))
        # Where each pair of parameters at a site lies. Those that are kept apart get no information here.
        later, earlier = np.broadcast_arrays(self.of_score[:, None], self.of_score[None])
        self._is_entered = (later >= earlier) & (earlier >= self.apart.size)
        self._site_entries = np.searchsorted(keys, self._key(later[self._is_entered], earlier[self._is_entered]))

    def priors_given(self, values: Mapping[str, float]) -> list[Gaussian]:
        """Each parameter's prior when the hyperparameters have these values."""
        return [prior.given(values) for prior in self._priors]

    def metric(self, priors: Sequence[Gaussian], information: Information, most_means: int) -> SparseMetric:
        """The metric of the posterior that those priors and this information give."""
        return SparseMetric(self, priors, information, most_means)

    def inverse_root(self, priors: Sequence[Gaussian]) -> csr_array:
        """The inverse roots of all those priors as one triangle, with zeros at the posterior's further entries."""
        roots = [prior.root.inverse.data for prior in priors if isinstance(prior.root, SparseRoot)]
        values = np.zeros(self._pattern.nnz)
        values[self._root_entries] = np.concatenate(roots)
        return triangle(values, self._pattern.indices, self._pattern.indptr)

    def at_entries(self, information: Array) -> Array:
        """Information [parameter, parameter, site] summed into the entries of that triangle."""
        return np.asarray(np.bincount(self._site_entries, information[self._is_entered], self._pattern.nnz), float)

    def _key(self, rows: Index, columns: Index) -> Index:
        return rows.astype(np.int64) * self.size + columns

    def _places(self) -> list[Index]:
        """For each prior, where its unknowns lie among all."""
        ranks = []
        for prior in self._priors:
            count = prior.pattern.shape[0]
            stage = 1 if isinstance(prior, SparseField) else 0 if prior.is_shared else 2
            ranks.append(np.array([np.arange(count), np.full(count, stage)]))
        places = np.argsort(np.lexsort(np.concatenate(ranks, axis=1)))
        return np.split(places, np.cumsum([rank.shape[1] for rank in ranks])[:-1])

    def _posterior_pattern(self, fields: list[int], shared: list[int]) -> csr_array:
        """Entries for all pairs of unknowns at one site, and between those of fields and their neighbours'."""

        def at_sites(parameters: Sequence[int]) -> csr_array:
            """Which unknowns of these parameters each site has."""
            unknowns = self.of_score[list(parameters)]
            sites = np.broadcast_to(np.arange(unknowns.shape[1]), unknowns.shape)
            where = (sites.ravel(), unknowns.ravel())
            return csr_array((np.ones(unknowns.size, bool), where), (unknowns.shape[1], self.size))

        everything = at_sites(range(len(self._priors)))
        pairs = everything.T @ everything
        of_neighbours = at_sites(fields if self.apart.size else fields + shared)
        for prior in self._priors:
            if isinstance(prior, SparseField):
                neighbours = prior.posterior_pattern().astype(bool)[prior.unknown][:, prior.unknown]
                pairs = pairs + at_sites(fields).T @ neighbours @ of_neighbours
        lower = csr_array(tril(pairs, format="csr"))
        lower.sort_indices()
        return triangle(lower.data, lower.indices, lower.indptr)


def _sparse_priors(priors: Sequence[Prior]) -> list[SparseField | SparsePlain]:
    """The sparse form of each prior. All fields have their sites in one order."""
    order = None
    converted: list[SparseField | SparsePlain] = []
    for prior in priors:
        if isinstance(prior, FieldPrior):
            if order is None:
                order = coarse_to_fine(np.column_stack([prior.x, prior.y])[prior.observed])
            converted.append(SparseField(prior, order))
        else:
            assert isinstance(prior, PlainPrior)
            converted.append(SparsePlain(prior))
    return converted
