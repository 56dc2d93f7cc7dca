"""The arrays of an inversion's store, in ArviZ's groups, and the segments of chains that own their chunks."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from soilens.errors import InputError
from soilens.inversion.problem import Inversion, Problem
from soilens.mcmc.prior import FieldPrior, Unknown
from soilens.sampling.distributions import Distribution, LogNormal, LogUniform
from soilens.store import coordinates
from soilens.store.arrays import ChunkIndex, StoredArray

STATUS = "sample_stats/status"
STATISTICS = {
    "acceptance_rate": ("float64", "chance of accepting a proposal"),
    "second_acceptance_rate": ("float64", "chance that the solver accepts what the surrogate accepted"),
    "total_log_likelihood": ("float64", "log likelihood of the fitted observations, up to a constant"),
    "step_size": ("float64", "step size"),
    "n_steps": ("int32", "evaluations of the gradient"),
    "diverging": ("bool", "whether a trajectory diverged"),
    "failed_solves": ("int32", "proposals rejected because the solver failed; the first draw has the warm-up's too"),
}
QUANTILES = (0.05, 0.5, 0.95)
_ALWAYS_PREDICTED = 5000
_THETA = "cm3 cm-3"
coordinate = StoredArray.coordinate


@dataclass(frozen=True)
class Segment:
    """The ``steps`` of a chain that one task takes. ``chunk`` is the index of what it writes; the warm-up has none."""

    scenario: tuple[int, ...]
    chain: int
    steps: range
    chunk: ChunkIndex | None


class PosteriorLayout:
    """``length`` is the draws of a segment.

    Attributes
    ----------
    of_draws
        By path, every array with a value for each draw but the status.
    stride
        Predictions are kept for every this many draws.
    """

    def __init__(self, inversion: Inversion, length: int) -> None:
        self.inversion, self.length = inversion, length
        study, sampler, count = inversion.study, inversion.sampler, inversion.data.theta.size
        self.stride = next(
            k for k in range(1, length + 1) if k == length or (not length % k and count <= k * _ALWAYS_PREDICTED)
        )
        self._sweep = {axis.name: len(axis.labels) for axis in study.axes}
        self._sizes = self._sweep | {"chain": sampler.chains, "draw": sampler.draws}
        self._sizes |= {"site": len(study.first.sites), "observation": count}
        self._known = [*self._coordinates(), *self._observed(), *self._prior_quantiles()]
        flags = {"flag_values": [0, 1], "flag_meanings": "not_run written"}
        self.status = self._of_draws(STATUS, (), "int8", long_name="status of the draw", units="1", **flags)
        self.theta_prior = self._array(
            "constant_data/theta_prior", ("observation",), long_name="simulation at the priors' medians", units=_THETA
        )
        self.of_draws = {array.path: array for array in self._results()}
        paths = [array.path.lower() for array in self.arrays()]
        for path in {path for path in paths if paths.count(path) > 1}:
            raise InputError(f"two things would be stored as '{path}': rename the layer, or use a named sweep axis")
        for axis in self._sweep:
            if not re.fullmatch(r"\w[\w .-]*", axis):
                raise InputError(f"an inversion cannot have a sweep axis named {axis!r}; use letters, digits and _")

    def arrays(self) -> list[StoredArray]:
        return [*self._known, self.theta_prior, *self.of_draws.values(), self.status]

    @property
    def size(self) -> int:
        """Bytes before compression."""
        return sum((4 if array.dtype == "float32" else 8) * math.prod(array.shape) for array in self.arrays())

    def segments(self, scenario: tuple[int, ...], chain: int) -> Iterator[Segment]:
        sampler = self.inversion.sampler
        warmup, steps = sampler.warmup_steps, self.length * sampler.thin
        for first in range(0, warmup, steps):
            yield Segment(scenario, chain, range(first, min(first + steps, warmup)), None)
        end = warmup + sampler.draws * sampler.thin
        for index, first in enumerate(range(warmup, end, steps)):
            yield Segment(scenario, chain, range(first, min(first + steps, end)), (*scenario, chain, index))

    def _by_site(self, shared: bool) -> tuple[str, ...]:
        return ("site",) if self.inversion.study.has_sites and not shared else ()

    def _results(self) -> Iterator[StoredArray]:
        problem = self.inversion.first
        for item, prior in zip(problem.parameters.inferred, problem.model.priors, strict=True):
            key = ".".join(item.first.path)
            attrs = _described(key, item.first.unit, "parameter", item.first.distribution) | {"study_key": key}
            if isinstance(prior, FieldPrior) and prior.expansion:
                attrs |= {"kle_terms": prior.expansion.terms, "kle_energy": round(prior.expansion.energy, 9)}
            yield self._of_draws(f"posterior/{item.name}", self._by_site(item.table.shared), **attrs)
        for unknown in problem.model.unknowns:
            yield self._of_draws(f"posterior/{unknown.name}", (), **_hyperparameter(unknown))
        for name, (dtype, long_name) in STATISTICS.items():
            yield self._of_draws(f"sample_stats/{name}", (), dtype, long_name=long_name, units="1")
        for name, kind in (
            ("theta", "simulated water content with observation error"),
            ("theta_simulated", "simulated water content"),
        ):
            array = self._of_draws(
                f"posterior_predictive/{name}", ("observation",), "float32", long_name=kind, units=_THETA
            )
            draws, length = math.ceil(array.shape[-2] / self.stride), self.length // self.stride
            shape, chunks = (
                (*sizes[:-2], size, sizes[-1]) for sizes, size in ((array.shape, draws), (array.chunks, length))
            )
            yield replace(array, shape=shape, chunks=chunks)

    def _of_draws(self, path: str, inner: tuple[str, ...], dtype: str = "float64", **attrs: Any) -> StoredArray:
        return self._array(path, ("chain", "draw", *inner), dtype, **attrs)

    def _array(self, path: str, inner: tuple[str, ...], dtype: str = "float64", **attrs: Any) -> StoredArray:
        dims, chunks = (*self._sweep, *inner), self._sizes | dict.fromkeys((*self._sweep, "chain"), 1)
        chunks["draw"] = self.length
        shape, chunk = (tuple(sizes[dim] for dim in dims) for sizes in (self._sizes, chunks))
        return StoredArray(path, dims, shape, chunk, dtype, attrs | self._labels(path, dims))

    def _labels(self, path: str, dims: tuple[str, ...]) -> dict[str, str]:
        """CF's attribute that names the coordinates of an array besides those of its dimensions."""
        labels = self._site_labels("") if "site" in dims else self._places("") if "observation" in dims else []
        names = [label.path for label in labels if label.path not in dims]
        return {"coordinates": " ".join(names)} if names and not path.endswith("theta_prior") else {}

    def _site_labels(self, group: str) -> list[StoredArray]:
        study = self.inversion.study
        return list(coordinates.site_coordinates(study.first, group)) if study.has_sites else []

    def _places(self, group: str) -> list[StoredArray]:
        """Where and when each observation was made."""
        data, scenario, dims = self.inversion.data, self.inversion.study.first, ("observation",)
        assert scenario.weather
        depths = {"depth": data.span.mean(axis=1), "top": data.span[:, 0], "bottom": data.span[:, 1]}
        places = [
            coordinate(f"{group}observation", dims, range(data.theta.size), long_name="observation"),
            coordinate(f"{group}site", dims, data.site, long_name="site"),
            coordinates.days_or_dates(f"{group}time", dims, data.time, scenario.weather.start),
            coordinate(f"{group}held_out", dims, data.held_out, long_name="whether it was left out of the fit"),
        ]
        for name, values in depths.items():
            places.append(coordinate(group + name, dims, values, long_name=name, units="cm", positive="down"))
        for label in self._site_labels(""):
            if label.path in ("x", "y", "site_name"):
                attrs = {key: value for key, value in label.attrs.items() if key in ("long_name", "units")}
                places.append(coordinate(group + label.path, dims, label.values[data.site], **attrs))
        return places

    def _coordinates(self) -> Iterator[StoredArray]:
        sampler = self.inversion.sampler
        for group in ("posterior/", "sample_stats/", "posterior_predictive/", "constant_data/"):
            yield from (replace(a, path=group + a.path) for a in coordinates.sweep_coordinates(self.inversion.study))
            if group == "constant_data/":
                yield coordinate(f"{group}quantile", ("quantile",), QUANTILES, long_name="probability", units="1")
                continue
            thinned = group == "posterior_predictive/" and self.stride > 1
            draws = np.arange(0, sampler.draws, self.stride) if thinned else range(sampler.draws)
            yield coordinate(f"{group}chain", ("chain",), range(sampler.chains), long_name="chain")
            yield coordinate(f"{group}draw", ("draw",), draws, long_name="draw after the warm-up")
        yield from (*self._site_labels("posterior/"), *self._site_labels("constant_data/"))
        yield from (*self._places("posterior_predictive/"), *self._places("observed_data/"))

    def _observed(self) -> Iterator[StoredArray]:
        dims, path = ("observation",), "observed_data/theta"
        attrs = {"long_name": "observed water content", "units": _THETA} | self._labels(path, dims)
        yield coordinate(path, dims, self.inversion.data.theta, **attrs)

    def _prior_quantiles(self) -> Iterator[StoredArray]:
        each = [_quantiles(problem) for problem in self.inversion.problems.values()]
        first = self.inversion.first
        known = {item.name: (item.first.unit, self._by_site(item.table.shared)) for item in first.parameters.inferred}
        for name, (unit, by_site) in (known | {item.name: (item.unit, ()) for item in first.model.unknowns}).items():
            dims, path = (*self._sweep, *by_site, "quantile"), f"constant_data/{name}_prior"
            values = np.array([found[name] if by_site else found[name][0] for found in each])
            attrs = {"long_name": f"prior quantiles of {name}", "units": coordinates.cf_units(unit)}
            shape = [self._sizes.get(dim, len(QUANTILES)) for dim in dims]
            yield coordinate(path, dims, values.reshape(shape), **attrs | self._labels(path, dims))


def _quantiles(problem: Problem) -> dict[str, np.ndarray]:
    """[site, quantile] of the distributions as the study states them."""
    scenario, scores, found = problem.scenario, ndtri(QUANTILES), {}
    for item in problem.parameters.inferred:
        by_class = np.full((len(scenario.classes), len(QUANTILES)), np.nan)
        for index, parameter in item.by_class.items():
            assert parameter.distribution
            by_class[index] = parameter.distribution.from_score(scores)
        found[item.name] = by_class[scenario.class_of]
    return found | {unknown.name: unknown.distribution.from_score(scores)[None] for unknown in problem.model.unknowns}


def _hyperparameter(unknown: Unknown) -> dict[str, Any]:
    return _described(unknown.name.replace("_", " "), unknown.unit, "hyperparameter", unknown.distribution)


def _described(long_name: str, unit: str, role: str, distribution: Distribution | None) -> dict[str, Any]:
    scale = "log" if isinstance(distribution, LogNormal | LogUniform) else "linear"
    return {"long_name": long_name, "units": coordinates.cf_units(unit), "role": role, "scale": scale}
