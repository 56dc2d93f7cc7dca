"""Tell which of the modes that a search found are separate, weigh them, and say how they differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import inv
from scipy.special import softmax

from soilens.arrays import Array
from soilens.inversion.problem import Problem
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.search import Descent
from soilens.mcmc.emulation.training import Proposer

_LEAST_SHARE = 0.01
# In sd along the line that parts them best. The two halves of a flat ridge are 3.5 apart.
_SEPARATE = 4.5
_WEIGHINGS = 8


@dataclass(frozen=True)
class Mode:
    """A mode's position, its share of the posterior, and the moments of the weights' coordinates around it."""

    position: Array
    share: float
    mean: Array
    covariance: Array

    def is_separate_from(self, other: "Mode") -> bool:
        away = other.mean - self.mean
        direction = np.linalg.solve(self.covariance + other.covariance, away)
        spreads = [np.sqrt(direction @ mode.covariance @ direction) for mode in (self, other)]
        return bool(direction @ away > _SEPARATE * np.mean(spreads))


def separate_modes(
    found: Sequence[Descent],
    proposer: Proposer | None = None,
    walkers: Array | None = None,
    rng: Generator | None = None,
) -> list[Mode]:
    """The modes that are separate and hold a notable share, heaviest first.

    They are weighed by where the walkers of a proposer for all of them stay, or else by Laplace's approximation.
    """
    weights = len(found[0].precision)
    if proposer is None or len(found) == 1:
        modes = _by_laplace(found)
    else:
        assert walkers is not None and rng is not None
        proposer = replace(proposer, power=1.0)
        visited = []
        for _ in range(_WEIGHINGS):
            walkers, _ = proposer.mixture.walk(proposer.log_density, walkers, min(proposer.steps, 15), rng)
            visited.append(walkers)
        positions = np.concatenate(visited[1:])
        shares = np.bincount(proposer.mixture.part_of(positions), minlength=len(found)) / len(positions)
        mixture = proposer.mixture.fitted_to(positions)
        means, covariances = mixture.means[:, :weights], mixture.covariances[:, :weights, :weights]
        parts = zip((descent.position for descent in found), shares.tolist(), means, covariances, strict=True)
        modes = [Mode(*part) for part in parts]

    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.share):
        joined = next((index for index, other in enumerate(kept) if not mode.is_separate_from(other)), None)
        if joined is None:
            kept.append(mode)
        else:
            kept[joined] = replace(kept[joined], share=kept[joined].share + mode.share)
    return [mode for mode in kept if mode.share >= _LEAST_SHARE]


def share_beyond(found: Sequence[Descent], kept: int) -> float:
    """The share of the posterior, by Laplace's approximation, in modes that are separate from the first ``kept``."""
    modes = _by_laplace(found)
    return sum(mode.share for mode in modes[kept:] if all(mode.is_separate_from(other) for other in modes[:kept]))


def _by_laplace(found: Sequence[Descent]) -> list[Mode]:
    """Each descent's mode, with the share and the moments of a Gaussian there."""
    shares = softmax([descent.log_mass for descent in found]).tolist()
    return [
        Mode(descent.position, share, descent.position[: len(descent.precision)], inv(descent.precision))
        for descent, share in zip(found, shares, strict=True)
    ]


def describe_modes(problem: Problem, posterior: Posterior, modes: Sequence[Mode]) -> list[dict[str, Any]]:
    """Each mode as JSON data: its ``share``, and by name its ``values`` and their ``scores`` at an observed site.

    That site is the one at which the modes differ most.
    """
    scores = posterior.site_scores(np.array([mode.position for mode in modes]))
    at = int(np.argmax(np.ptp(scores, axis=0).sum(axis=0)))
    values = problem.parameters.values(scores[:, :, at].T, np.full(len(modes), problem.observed[at]))
    names = [item.name for item in problem.parameters.inferred]
    return [
        {
            "share": mode.share,
            "values": {name: float(values[name][index]) for name in names if np.isfinite(values[name][index])},
            "scores": dict(zip(names, scores[index, :, at].round(3).tolist(), strict=True)),
        }
        for index, mode in enumerate(modes)
    ]
