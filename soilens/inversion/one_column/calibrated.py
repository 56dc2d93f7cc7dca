"""What the preparation of the emulator or of a best fit leaves for the chains, and how it is saved."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.inversion.one_column.resolution import Resolution
from soilens.inversion.problem import Problem
from soilens.mcmc.emulation.chain import SwarmSampler
from soilens.mcmc.emulation.coordinates import Coordinates
from soilens.mcmc.emulation.density import Posterior
from soilens.mcmc.emulation.emulator import GaussianProcess, Quadratic
from soilens.mcmc.emulation.training import Proposer
from soilens.mcmc.emulation.walkers import Mixture
from soilens.mcmc.laplace import Laplace
from soilens.mcmc.observed_columns import ObservedColumns
from soilens.mcmc.surrogates import Tangent

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T", bound="DataclassInstance")


class SolveColumns(Protocol):
    """`Problem.solve_columns`, or what stands for it."""

    def __call__(self, scores: Array, positions: Index, resolution: Resolution, whole: bool) -> Array: ...


def posterior_on(
    problem: Problem, coordinates: Coordinates, solve_columns: SolveColumns, resolution: Resolution, whole: bool
) -> Posterior:
    """A problem's posterior on one grid. Unless ``whole``, the solver stops at the last fitted observation."""
    probes = problem.probes if whole else problem.fitted_probes
    solve = partial(solve_columns, resolution=resolution, whole=whole)
    columns = ObservedColumns(solve, problem.model.site, probes.of, np.arange(problem.observed.size))
    return Posterior(problem.model, coordinates, columns.simulate)


@dataclass(frozen=True)
class Calibrated:
    """A problem that is ready for the chains of ``method``.

    Attributes
    ----------
    resolution, shift
        The grid, and what is added to its results.
    laplace, best
        The tangent at the best mode, and that mode's position.
    modes
        The separate modes, as `describe_modes` gives them.
    dropped
        About the share of the posterior in further modes, which the search found and did not keep.
    unsolved
        The share of a best fit's draws for which the solver fails, as far as a few of them tell.
    """

    method: str
    resolution: Resolution
    shift: Value
    proposer: Proposer
    laplace: Laplace
    best: Array
    modes: list[dict[str, Any]]
    dropped: float
    unsolved: float

    def sampler(self, problem: Problem, exact: bool) -> SwarmSampler:
        """The sampler, with the solver to judge its proposals if it is to be ``exact``. A best fit never is."""
        on_grid = partial(posterior_on, problem, self.proposer.coordinates, problem.solve_columns, self.resolution)
        posterior, predicting = (replace(on_grid(whole), shift=self.shift) for whole in (False, True))
        if self.method == "best_fit":
            linear = posterior.along_tangent(self.laplace.tangent, self.best)
            return SwarmSampler(posterior, linear, self.proposer, exact=False)
        proposer = self.proposer if exact else replace(self.proposer, power=1.0)
        return SwarmSampler(posterior, predicting, proposer, exact)

    def to_stored(self) -> dict[str, Any]:
        """What readers are to know of it, as JSON data."""
        is_quadratic = isinstance(self.proposer.emulator, Quadratic)
        return {
            "description": "a quadratic at the best fit" if is_quadratic else "a Gaussian process",
            "likelihood_error": min(self.proposer.error, 1e6),
            "unsolved": self.unsolved,
            "modes": self.modes,
            "dropped": self.dropped,
            "sites": self.laplace.tangent.scores.shape[1],
            "nodes": len(self.resolution.nodes),
            "corrected": bool(np.any(self.shift)),
            "unknowns": self.best.size,
        }

    def to_arrays(self) -> dict[str, Any]:
        """All that is needed to build it again, by name."""
        proposer = self.proposer
        parts: dict[str, DataclassInstance] = {
            "resolution": self.resolution,
            "coordinates": proposer.coordinates,
            "emulator": proposer.emulator,
            "mixture": proposer.mixture,
            "tangent": self.laplace.tangent,
        }
        arrays = {f"{name}_{key.name}": getattr(part, key.name) for name, part in parts.items() for key in fields(part)}
        arrays |= {"power": proposer.power, "steps": proposer.steps, "error": proposer.error}
        arrays |= {"hyper": self.laplace.hyper, "covariance": self.laplace.covariance, "shift": self.shift}
        return arrays | {
            "method": self.method,
            "best": self.best,
            "dropped": self.dropped,
            "unsolved": self.unsolved,
            "modes": json.dumps(self.modes),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """The inverse of `to_arrays`."""
        saved = {key: value if value.ndim else value.item() for key, value in arrays.items()}

        def part(name: str, kind: type[T]) -> T:
            return kind(**{key.name: saved[f"{name}_{key.name}"] for key in fields(kind)})

        resolution = Resolution(tuple(saved["resolution_nodes"].tolist()), saved["resolution_tolerance"])
        is_quadratic = saved["method"] == "best_fit"
        emulator = part("emulator", Quadratic) if is_quadratic else part("emulator", GaussianProcess)
        tuning = saved["power"], saved["steps"], saved["error"]
        return cls(
            saved["method"],
            resolution,
            saved["shift"],
            Proposer(part("coordinates", Coordinates), emulator, part("mixture", Mixture), *tuning),
            Laplace(part("tangent", Tangent), saved["hyper"], saved["covariance"]),
            saved["best"],
            json.loads(saved["modes"]),
            saved["dropped"],
            saved["unsolved"],
        )
