"""The arrays of an inversion's store, in ArviZ's groups, and the segments of chains that own their chunks."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array
from soilens.column.observables import Observable
from soilens.errors import InputError
from soilens.inversion import sensor_arrays
from soilens.inversion.judging.prior_curves import QUANTILES
from soilens.inversion.observation_axis import observation_coordinates
from soilens.inversion.prior_arrays import prior_curves, prior_quantiles
from soilens.inversion.problem import Inversion
from soilens.mcmc.left_out import LeftOut
from soilens.mcmc.prior import FieldPrior
from soilens.sampling.distributions import Distribution, LogNormal, LogUniform
from soilens.store import coordinates
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.coordinates import coordinate
from soilens.store.layout import STATUS_PATHS, StoreLayout, coordinates_attribute, refuse_clashes
from soilens.store.location import Location

STATUS = STATUS_PATHS["inversion"]
SAMPLE_STATS = {
    "acceptance_rate": ("float64", "chance of accepting a proposal"),
    "second_acceptance_rate": ("float64", "chance that the solver accepts what the surrogate accepted"),
    "total_log_likelihood": ("float64", "log likelihood of the fitted observations, up to a constant"),
    "step_size": ("float64", "step size"),
    "n_steps": ("int32", "evaluations of the gradient"),
    "diverging": ("bool", "whether a trajectory diverged"),
    "failed_solves": ("int32", "proposals rejected because the solver failed; the first draw has the warm-up's too"),
}
"""The type and the meaning of what is kept of the steps to each draw."""
_PREDICTIONS_PER_DRAW = 5000  # on average: with more observations than this, only some draws keep their predictions
# The least stride of an emulated inversion, where predictions take much of the time, above so many observations.
_EMULATED_STRIDES = {"emulator": {200: 5, 2500: 10}, "best_fit": {200: 5, 2500: 10, 7500: 20}}


@dataclass(frozen=True)
class Segment:
    """The ``steps`` of a chain that one task takes. ``chunk`` is the index of what it writes; the warm-up has none."""

    scenario: tuple[int, ...]
    chain: int
    steps: range
    chunk: ChunkIndex | None


class PosteriorLayout(StoreLayout):
    """The arrays of an inversion, cut into segments of ``segment_draws`` draws of one chain.

    Attributes
    ----------
    of_draws
        By path, every array but the status that segments write.
    predicted, simulated
        Two of those: the simulated observations with fresh errors, and without. They are the first variable's. A
        segment hands in all observations under their paths, and `as_stored` deals them out to the variables.
    expected
        For each variable, the same with the sensors' offsets and gains but no errors; none if they have neither.
    log_likelihood
        Another, unless the store was made without it: that of each fitted observation, given the others.
    of_sensors
        By name, those of the group ``sensors``, if the store has it.
    stride
        Predictions, the log likelihood and the sensors' arrays are kept for every so many draws.
    learns_offsets
        Whether predictions have the sensors' fitted offsets, as they do unless the store was begun without.
    """

    def __init__(self, inversion: Inversion, segment_draws: int, stored: Collection[str] | None = None) -> None:
        self.inversion = inversion
        self.segment_draws = segment_draws
        least_strides = _EMULATED_STRIDES[inversion.sampler.method] if inversion.is_emulated else {}
        self.stride = _stride(segment_draws, len(inversion.data), least_strides)
        study = inversion.study
        sizes = {
            "chain": inversion.sampler.chains,
            "draw": inversion.sampler.draws,
            "site": len(study.first.sites),
            "observation": len(inversion.data),
        }
        super().__init__(study, sizes, chunks={"chain": 1, "draw": segment_draws}, stored=stored)
        observables = inversion.data.observables
        self._known = [*self._coordinates(), *map(self._observed, observables)]
        self._known += prior_quantiles(inversion, self._further_coordinates(("site",)))
        self._known += [array for array in prior_curves(inversion) if stored is None or array.path in stored]

        flags = {"flag_values": [0, 1], "flag_meanings": "not_run written"}
        self.status = self._by_draw(STATUS, (), "int8", {"long_name": "status of the draw", "units": "1"} | flags)
        self._prior_simulations = [self._prior_simulation(observable) for observable in observables]
        self._predicted = [self._prediction(observable, "", " with observation error") for observable in observables]
        self._simulated = [self._prediction(observable, "_simulated", "") for observable in observables]
        self.predicted = self._predicted[0]
        self.simulated = self._simulated[0]
        self.log_likelihood = self._pointwise()
        of_draws = [*self._posterior(), *self._sample_stats(), *self._predicted, *self._simulated, self.log_likelihood]
        self.of_draws = {array.path: array for array in of_draws if self._admits(array.path, array.path)}
        if self.log_likelihood.path in self.of_draws:
            self._known += self._draw_coordinates("log_likelihood/", self.stride)
            fitted = np.flatnonzero(~inversion.data.held_out)
            self._known.append(
                coordinate("log_likelihood/observation", ("observation",), fitted, long_name="observation")
            )
        self.of_sensors: dict[str, StoredArray] = {}
        self._left_out: dict[str, StoredArray] = {}
        has_sensors = sensor_arrays.has_sensor_group(inversion)
        self.learns_offsets = not has_sensors or self._admits("sensors/offset", "the sensors' offsets in predictions")
        if has_sensors and self.learns_offsets:
            self._add_sensors()
        self.expected = self._expected() if self.learns_offsets else []
        self.of_draws |= {array.path: array for array in self.expected}

        refuse_clashes(array.path for array in self.arrays())
        for axis in self.sweep:
            if not re.fullmatch(r"\w[\w .-]*", axis):
                raise InputError(f"an inversion cannot have a sweep axis named {axis!r}; use letters, digits and _")

    def arrays(self) -> list[StoredArray]:
        return [*self._known, *self._prior_simulations, *self._left_out.values(), *self.of_draws.values(), self.status]

    def as_stored(self, draws: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
        """A segment's draws by path, with what the samplers have on the scale of the errors in each variable's unit."""
        data = self.inversion.data
        stored = dict(draws)
        for arrays in filter(None, (self._predicted, self._simulated, self.expected)):
            by_variable = self._by_variable(np.array(draws[arrays[0].path]))
            stored |= {array.path: values for array, values in zip(arrays, by_variable, strict=True)}
        if (path := self.log_likelihood.path) in draws:
            stored[path] = np.array(draws[path]) + data.log_slope()[~data.held_out]
        return stored

    def write_prior_simulation(self, location: Location, scenario: tuple[int, ...], simulated: Array) -> None:
        """Write a scenario's simulation at the priors' medians, which is given on the scale of the errors."""
        for array, values in zip(self._prior_simulations, self._by_variable(simulated), strict=True):
            array.write_chunk(location, scenario, values)

    def write_left_out(self, location: Location, scenario: tuple[int, ...], by_set: Sequence[LeftOut | None]) -> None:
        """Write a scenario's errors in the years that were left out, if the study asks for any to be."""
        values = sensor_arrays.left_out_values(self.inversion, by_set)
        for name, array in self._left_out.items():
            array.write_chunk(location, scenario, values[name])

    def _add_sensors(self) -> None:
        """Lay out the group ``sensors``."""
        self._sizes["sensor"] = self._chunks["sensor"] = len(self.inversion.data.sensor_names)
        self._known += [
            *sensor_arrays.sensor_coordinates(self.inversion),
            *self._draw_coordinates("sensors/", self.stride),
        ]
        for name, meaning in sensor_arrays.BY_DRAW.items():
            whole = self._by_draw(f"sensors/{name}", ("sensor",), "float32", sensor_arrays.sensor_attributes(meaning))
            self.of_sensors[name] = self.of_draws[whole.path] = self._strided(whole)
        if any(own.errors.independent_after for own in self.inversion.first.model.sets):
            for name, meaning in sensor_arrays.LEFT_OUT.items():
                attrs = sensor_arrays.sensor_attributes(meaning)
                self._left_out[name] = self._array(f"sensors/{name}", ("sensor",), "float64", attrs)

    def _expected(self) -> list[StoredArray]:
        """The arrays of `expected`."""
        if not any(own.errors.offset_sd or own.errors.gain_sd for own in self.inversion.first.model.sets):
            return []
        remark = " with the sensor's offset and gain"
        arrays = [self._prediction(observable, "_expected", remark) for observable in self.inversion.data.observables]
        return [array for array in arrays if self._admits(array.path, array.path)]

    def _by_variable(self, scaled: Array) -> list[Array]:
        """For each variable, values [..., observation] in its unit, with NaN at the rows of the others.

        They are kept to what is possible, which a stand-in for the solver may overshoot.
        """
        data = self.inversion.data
        values = data.unscaled(scaled)
        return [np.where(data.is_of(kind), np.clip(values, *kind.possible), np.nan) for kind in data.observables]

    def segments(self, scenario: tuple[int, ...], chain: int) -> list[Segment]:
        """The segments of one chain: those of its warm-up, and then those with draws."""
        sampler = self.inversion.sampler
        length = self.segment_draws * sampler.thin
        warmup = sampler.warmup_steps
        end = warmup + sampler.draws * sampler.thin
        segments = [
            Segment(scenario, chain, range(first, min(first + length, warmup)), None)
            for first in range(0, warmup, length)
        ]
        for index, first in enumerate(range(warmup, end, length)):
            segments.append(Segment(scenario, chain, range(first, min(first + length, end)), (*scenario, chain, index)))
        return segments

    def _site_dim(self, has_one_value: bool) -> tuple[str, ...]:
        """The site axis of a parameter, unless it has only one value."""
        return ("site",) if self.study.has_sites and not has_one_value else ()

    def _posterior(self) -> Iterator[StoredArray]:
        problem = self.inversion.first
        for item, prior in zip(problem.parameters.inferred, problem.model.priors, strict=True):
            parameter = item.first
            attrs = _inferred_attributes(parameter.key, parameter.unit, "parameter", parameter.distribution)
            attrs["study_key"] = parameter.key
            if isinstance(prior, FieldPrior) and prior.expansion:
                attrs |= {"kle_terms": prior.expansion.terms, "kle_energy": round(prior.expansion.energy, 9)}
            yield self._by_draw(f"posterior/{item.name}", self._site_dim(item.has_one_value), "float64", attrs)
        for hyper in problem.model.hyperparameters:
            attrs = _inferred_attributes(hyper.name.replace("_", " "), hyper.unit, "hyperparameter", hyper.distribution)
            yield self._by_draw(f"posterior/{hyper.name}", (), "float64", attrs)

    def _sample_stats(self) -> Iterator[StoredArray]:
        for name, (dtype, long_name) in SAMPLE_STATS.items():
            yield self._by_draw(f"sample_stats/{name}", (), dtype, {"long_name": long_name, "units": "1"})

    def _prior_simulation(self, observable: Observable) -> StoredArray:
        attrs = {"long_name": "simulation at the priors' medians", "units": observable.cf_units}
        return self._array(f"constant_data/{observable.name}_prior", ("observation",), "float64", attrs)

    def _prediction(self, observable: Observable, suffix: str, remark: str) -> StoredArray:
        """An array [chain, draw, observation] of predictions."""
        attrs = {"long_name": f"simulated {observable.long_name}{remark}", "units": observable.cf_units}
        whole = self._by_draw(f"posterior_predictive/{observable.name}{suffix}", ("observation",), "float32", attrs)
        return self._strided(whole)

    def _strided(self, whole: StoredArray) -> StoredArray:
        """An array [chain, draw, item] with only every `stride`-th draw."""
        *leading, draws, items = whole.shape
        shape = (*leading, math.ceil(draws / self.stride), items)
        chunks = (*whole.chunks[:-2], self.segment_draws // self.stride, items)
        return replace(whole, shape=shape, chunks=chunks)

    def _pointwise(self) -> StoredArray:
        """An array like the predictions, but of the fitted observations only. For `loo`, it has all variables."""
        first, *others = self.inversion.data.observables
        fitted = int((~self.inversion.data.held_out).sum())
        return replace(
            self.simulated,
            path="log_likelihood/joint" if others else f"log_likelihood/{first.name}",
            shape=(*self.simulated.shape[:-1], fitted),
            chunks=(*self.simulated.chunks[:-1], fitted),
            attrs={"long_name": "log density of a fitted observation, given the others", "units": "1"},
        )

    def _draw_coordinates(self, group: str, stride: int) -> Iterator[StoredArray]:
        """The coordinates of the sweep, the chain and the draw, for a group that has every ``stride``-th draw."""
        sampler = self.inversion.sampler
        draws = range(sampler.draws) if stride == 1 else np.arange(0, sampler.draws, stride)
        yield from coordinates.sweep_coordinates(self.study, group)
        yield coordinate(f"{group}chain", ("chain",), range(sampler.chains), long_name="chain")
        yield coordinate(f"{group}draw", ("draw",), draws, long_name="draw after the warm-up")

    def _by_draw(self, path: str, inner: tuple[str, ...], dtype: str, attrs: Mapping[str, Any]) -> StoredArray:
        """An array with the axes of the sweep, the chain and the draw, and then the ``inner`` ones."""
        return self._array(path, ("chain", "draw", *inner), dtype, {**attrs, **self._further_coordinates(inner)})

    def _further_coordinates(self, dims: tuple[str, ...]) -> dict[str, str]:
        """The `coordinates_attribute` of an array with these dimensions."""
        if "site" in dims:
            along = self._site_coordinates()
        elif "observation" in dims:
            along = self._observation_coordinates()
        else:
            along = []
        return coordinates_attribute([array.path for array in along if array.path not in dims])

    def _site_coordinates(self, group: str = "") -> list[StoredArray]:
        return list(coordinates.site_coordinates(self.study.first, group)) if self.study.has_sites else []

    def _observation_coordinates(self, group: str = "") -> list[StoredArray]:
        return observation_coordinates(self.study, self.inversion.data, group, self._stored)

    def _coordinates(self) -> Iterator[StoredArray]:
        """The coordinates of every group, since a group does not inherit any."""
        for group, stride in (("posterior/", 1), ("sample_stats/", 1), ("posterior_predictive/", self.stride)):
            yield from self._draw_coordinates(group, stride)
        yield from coordinates.sweep_coordinates(self.study, "constant_data/")
        yield coordinate("constant_data/quantile", ("quantile",), QUANTILES, long_name="probability", units="1")
        yield from self._site_coordinates("posterior/")
        yield from self._site_coordinates("constant_data/")
        yield from self._observation_coordinates("posterior_predictive/")
        yield from self._observation_coordinates("observed_data/")

    def _observed(self, observable: Observable) -> StoredArray:
        data = self.inversion.data
        dims = ("observation",)
        attrs = {"long_name": f"observed {observable.long_name}", "units": observable.cf_units}
        attrs |= self._further_coordinates(dims)
        values = np.where(data.is_of(observable), data.values, np.nan)
        return coordinate(f"observed_data/{observable.name}", dims, values, **attrs)


def _stride(segment_draws: int, observations: int, least_strides: Mapping[int, int]) -> int:
    """The fewest draws between predictions that keeps them affordable and divides a segment evenly."""
    least = [stride for count, stride in least_strides.items() if observations > count]
    for stride in range(max(least, default=1), segment_draws):
        if segment_draws % stride == 0 and observations <= stride * _PREDICTIONS_PER_DRAW:
            return stride
    return segment_draws


def _inferred_attributes(long_name: str, unit: str, role: str, distribution: Distribution | None) -> dict[str, Any]:
    scale = "log" if isinstance(distribution, LogNormal | LogUniform) else "linear"
    return {"long_name": long_name, "units": coordinates.cf_units(unit), "role": role, "scale": scale}
