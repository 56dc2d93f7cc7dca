"""The solver at the observed sites, as the preparation of a surrogate calls it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array, Index
from soilens.mcmc.accuracy import FreshSolves
from soilens.mcmc.model import InverseModel

_MAX_ENTRIES = 30_000_000
_SOLVES_PER_SITE = 4500  # a second stage would solve each observed column about this often, so a table may too
_FREE_SOLVES = 20_000
CHECKED_COLUMNS = 256
_DIFFERENCE = 0.02  # in scores


@dataclass(frozen=True)
class ObservedColumns:
    """The solver at the observed sites.

    Attributes
    ----------
    solve
        From scores [column, parameter] and each column's observed site, to values [column, probe]; NaN if it fails.
    site, probe
        Those of each observation, or of each reading if the model has pixels.
    twin
        For each observed site, the first whose column is the same but for the inferred parameters.
    """

    solve: Callable[[Array, Index], Array]
    site: Index
    probe: Index
    twin: Index

    def simulate(self, scores: Array) -> Array:
        """The simulated observations [sample, observation] for scores [sample, parameter, site]."""
        samples, parameters, sites = scores.shape
        solved = self.solve(scores.transpose(0, 2, 1).reshape(-1, parameters), np.tile(np.arange(sites), samples))
        return solved.reshape(samples, sites, -1)[:, self.site, self.probe]

    def check(
        self, model: InverseModel, hyper: Array, scores: Array, rng: Generator, sites: Index | None = None
    ) -> FreshSolves:
        """Solve at scores [sample, parameter, site]. With pixels or very many sites, only a sample is solved.

        That is drawn from the given ``sites``, or from all.
        """
        if sites is None and not (model.is_sparse or model.pixels):
            return FreshSolves(model, hyper, scores, self.simulate(scores))
        chosen = np.sort(rng.permutation(np.arange(self.twin.size) if sites is None else sites)[:CHECKED_COLUMNS])
        is_checked = np.isin(self.site, chosen)
        columns = scores[:, :, chosen].transpose(0, 2, 1).reshape(-1, scores.shape[1])
        solved = self.solve(columns, np.tile(chosen, len(scores))).reshape(len(scores), chosen.size, -1)
        exact = np.full((len(scores), self.site.size), np.nan)
        exact[:, is_checked] = solved[:, np.searchsorted(chosen, self.site[is_checked]), self.probe[is_checked]]
        return FreshSolves(model, hyper, scores, exact, is_checked)

    def differences(self, scores: Array) -> tuple[Array, Array]:
        """The solver as a surrogate, with differences wide enough to step over the jitter of its time steps."""
        steps = _DIFFERENCE * np.eye(len(scores))[:, :, None]
        simulated = self.simulate(np.concatenate([[scores], scores + steps, scores - steps]))
        above, below = np.split(simulated[1:], 2)
        return simulated[0], (above - below) / (2 * _DIFFERENCE)

    def can_tabulate(self, nodes: int) -> bool:
        """Whether a table with so many nodes in all is affordable, in solves and in memory."""
        solves = nodes * np.unique(self.twin).size
        affordable = solves <= max(_FREE_SOLVES, _SOLVES_PER_SITE * self.twin.size)
        return bool(affordable and solves * (self.probe.max() + 1) <= _MAX_ENTRIES)
