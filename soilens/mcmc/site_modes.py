"""Scan a table for sites whose own posterior has separate modes.

A *unit* is a site, or a group of sites that share all their scores. Its likelihood is that of the observations that
lie wholly in it, so one call of the table gives a value for every unit.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter

from soilens.arrays import Array
from soilens.mcmc.jumps import SiteModes
from soilens.mcmc.laplace import Laplace
from soilens.mcmc.model import InverseModel
from soilens.mcmc.prior import PlainPrior
from soilens.mcmc.surrogates import Surrogate, score_grid
from soilens.mcmc.target import Frame, Point

NOTABLE_SHARE = 0.01
"""A site has separate modes if so much of its posterior lies outside the main one."""
_POSSIBLE_SHARE = 1e-4  # before the other sites have their say
_MOST_CANDIDATES = 1000  # of the units whose neighbours are asked
_NODES = {1: 65, 2: 17, 3: 8}  # along each axis, by the number of parameters
_STARTS = 4
_MAX_ITERATIONS = 25
_NEGLIGIBLE_GAIN = 0.005  # in the log density
_APART = 2.0  # sd between two modes
_VALLEY = 1.0  # by which the log density between two modes falls below the lower one's
_POINTS_BETWEEN = 5


def find_site_modes(model: InverseModel, table: Surrogate, laplace: Laplace) -> SiteModes | None:
    """The sites that have separate modes, or None if none has."""
    units = _Units(model, table, laplace)
    if not units.are_observed:
        return None
    parameters = model.shape[0]
    prior = _Normal(np.zeros((units.count, parameters)), np.tile(np.eye(parameters), (units.count, 1, 1)))
    at_laplace = laplace.tangent.scores[:, units.site].T
    scores, precision, share = _modes(units, prior, [at_laplace, *_lowest_nodes(units, prior)])
    minor = 1 - share.max(axis=1)
    candidates = np.argsort(-minor, kind="stable")[: min((minor > _POSSIBLE_SHARE).sum(), _MOST_CANDIDATES)]
    if candidates.size and not units.are_independent:
        at_centre = Point(Frame(model, laplace.hyper, laplace.tangent), np.zeros(units.frame.size), laplace.tangent)
        for unit in candidates:
            prior.mean[unit], prior.precision[unit] = units.given_the_others(at_centre, unit)
        scores, precision, share = _modes(units, prior, list(scores.transpose(1, 0, 2)))
        minor = np.where(np.isin(np.arange(units.count), candidates), 1 - share.max(axis=1), 0.0)
    chosen = minor > NOTABLE_SHARE
    return SiteModes(units.site[chosen], scores[chosen], precision[chosen], share[chosen]) if chosen.any() else None


@dataclass(frozen=True)
class _Normal:
    """A normal distribution of each unit's scores, by its mean [unit, parameter] and its precision."""

    mean: Array
    precision: Array

    def pull(self, scores: Array) -> Array:
        return np.einsum("upq,uq->up", self.precision, self.mean - scores)

    def cost(self, scores: Array) -> Array:
        return ((self.mean - scores) * self.pull(scores)).sum(axis=1) / 2


class _Units:
    """The likelihood of each unit, with the hyperparameters at their mode. Scores are [unit, parameter].

    Attributes
    ----------
    count, site
        The number of units, and a site of each.
    are_observed, are_independent
        Whether any unit has observations of its own, and whether nothing ties units together.
    """

    def __init__(self, model: InverseModel, table: Surrogate, laplace: Laplace) -> None:
        self._model = model
        self._table = table
        self.frame = Frame(model, laplace.hyper)
        plain = [prior.unknown for prior in model.priors if isinstance(prior, PlainPrior)]
        are_alike = len(plain) == len(model.priors) and all(np.array_equal(own, plain[0]) for own in plain)
        self._of_site = plain[0] if are_alike else np.arange(model.shape[1])
        self.site = np.unique(self._of_site, return_index=True)[1]
        self.count = self.site.size
        # Observations that span several units go to a further one, which is left out.
        unit = self._of_site[model.site]
        if model.pixels:
            lowest, highest = (end.reduceat(unit, model.pixels.starts) for end in (np.minimum, np.maximum))
            unit = np.where(lowest == highest, lowest, self.count)
        self._of_observation = unit[model.fitted.rows]
        self.are_observed = bool((self._of_observation < self.count).any())
        self.are_independent = are_alike and bool((self._of_observation < self.count).all())

    def cost(self, scores: Array) -> Array:
        """Minus the log likelihood of each unit."""
        readings, _ = self._table(scores[self._of_site].T)
        by_sensor = self.frame.misfit(self._model.averaged(readings)).log_density_by_sensor()
        sums = np.bincount(self._of_observation[self._model.fitted.starts], by_sensor, self.count + 1)
        return -np.asarray(sums[:-1], float)

    def normal_equations(self, scores: Array) -> tuple[Array, Array]:
        """The information [unit, parameter, parameter] in each unit's observations, and its likelihood's gradient."""
        model = self._model
        readings, slopes = self._table(scores[self._of_site].T)
        misfit = self.frame.misfit(model.averaged(readings))
        slopes = model.averaged_changes(readings, slopes)[:, model.fitted.rows]
        white = misfit.whiten(slopes)
        information = np.array([self._sums(white * row) for row in white])
        return information.T, self._sums(slopes * misfit.gradient).T

    def given_the_others(self, centre: Point, unit: int) -> tuple[Array, Array]:
        """The mean and precision of a unit's scores without its own observations, if the others' were linear."""
        model, frame = self._model, centre.frame
        site = int(self.site[unit])
        moves = np.array([frame.weights(move) - frame.centre for move in frame.moves_of(site)])
        shifts = [frame.scores(frame.centre + move) - centre.scores for move in moves]
        changes = np.array([(centre.slopes * shift[:, model.site]).sum(axis=0) for shift in shifts])
        white = centre.misfit.whiten(model.averaged_changes(centre.readings, changes)[:, model.fitted.rows])
        white[:, self._of_observation == unit] = 0
        precision = moves @ moves.T + white @ white.T
        pull = white @ centre.misfit.white - moves @ centre.weights
        return centre.scores[:, site] + np.linalg.solve(precision, pull), precision

    def _sums(self, terms: Array) -> Array:
        """Terms [parameter, fitted observation] summed for each unit."""
        return np.array([np.bincount(self._of_observation, row, self.count + 1)[:-1] for row in terms])


def _lowest_nodes(units: _Units, prior: _Normal) -> Array:
    """For each unit, the best few nodes [start, unit, parameter] of a grid that are better than their neighbours."""
    parameters = prior.mean.shape[1]
    grid = score_grid(_NODES[parameters], parameters)
    nodes = grid.reshape(-1, parameters)
    costs = np.empty((len(nodes), units.count), np.float32)
    for row, node in enumerate(nodes):
        costs[row] = units.cost(np.tile(node, (units.count, 1))) + node @ node / 2
    around = minimum_filter(costs.reshape(*grid.shape[:-1], -1), (3,) * parameters + (1,), mode="nearest")
    costs[costs > around.reshape(costs.shape)] = np.inf
    best = np.argsort(costs, axis=0, kind="stable")[:_STARTS]
    is_low = np.isfinite(np.take_along_axis(costs, best, axis=0))
    return nodes[np.where(is_low, best, best[0])[is_low.any(axis=1)]]


def _modes(units: _Units, prior: _Normal, starts: list[Array]) -> tuple[Array, Array, Array]:
    """The scores, precision and share [unit, mode, ...] where descents from these starts end, best first.

    A share is Laplace's estimate. It is 0 if the descent has not ended, or no valley parts it from a better mode.
    """
    ends = [_descend(units, prior, start) for start in starts]
    scores, precision, cost, is_mode = (np.stack(arrays, axis=1) for arrays in zip(*ends, strict=True))
    order = np.arange(units.count)[:, None], np.argsort(cost, axis=1, kind="stable")
    scores, precision, cost, is_mode = scores[order], precision[order], cost[order], is_mode[order]
    is_mode[:, 0] = True
    log_mass = -cost - np.linalg.slogdet(precision)[1] / 2
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    for better, worse in combinations(range(len(starts)), 2):
        gap = scores[:, worse] - scores[:, better]
        squared = np.einsum("up,umpq,uq->um", gap, precision[:, [better, worse]], gap).min(axis=1)
        is_parted = np.zeros(units.count, bool)
        is_open = is_mode[:, better] & is_mode[:, worse] & (squared > _APART**2) & (mass[:, worse] > 0)
        for way in np.linspace(0, 1, _POINTS_BETWEEN + 2)[1:-1] if is_open.any() else ():
            between = scores[:, better] + way * gap
            is_parted |= units.cost(between) + prior.cost(between) > cost[:, worse] + _VALLEY
        is_mode[:, worse] &= ~is_mode[:, better] | (is_open & is_parted)
    mass = np.where(is_mode, np.maximum(mass, 1e-300), 0.0)
    return scores, precision, mass / mass.sum(axis=1, keepdims=True)


def _descend(units: _Units, prior: _Normal, scores: Array) -> tuple[Array, Array, Array, NDArray[np.bool_]]:
    """Each unit's nearest mode by damped Gauss-Newton steps: its scores, precision and cost, and whether it ended."""
    cost = units.cost(scores) + prior.cost(scores)
    damping = np.zeros(units.count)
    for _ in range(_MAX_ITERATIONS):
        information, pull = units.normal_equations(scores)
        precision = information + prior.precision
        pull += prior.pull(scores)
        damped = precision + damping[:, None, None] * prior.precision
        step = np.linalg.solve(damped, pull[..., None])[..., 0]
        has_ended = (step * pull).sum(axis=1) < _NEGLIGIBLE_GAIN
        if has_ended.all():
            break
        trial = units.cost(scores + step) + prior.cost(scores + step)
        is_better = trial < cost
        scores = np.where(is_better[:, None], scores + step, scores)
        cost = np.where(is_better, trial, cost)
        damping = np.where(is_better, damping / 4, np.maximum(6 * damping, 1.0))
    # Where the simulation turns back short of the data, its slopes are 0 and the curvature is the damping's.
    return scores, damped, cost, has_ended
