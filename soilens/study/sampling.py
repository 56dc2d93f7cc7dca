"""Draw a class's random parameters, with their correlations and fields."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError, InputWarning, suggest
from soilens.sampling import draws
from soilens.sampling.covariance import Covariance
from soilens.sampling.fields import grid_field, point_field
from soilens.study.model import StudyTable
from soilens.study.sites import Sites
from soilens.study.soil_class import Parameter, SoilClass


class ParameterSampler:
    """Draws the parameters that have a distribution, for any members and sites of a scenario.

    A draw depends on the seed, the parameter's name, and the member and site, and on nothing else.
    The exceptions are inherent: correlated parameters mix their scores, a Latin hypercube depends on the number of
    members, and a Sobol sequence on the set of parameters.
    """

    def __init__(self, table: StudyTable, classes: Sequence[SoilClass], sites: Sites) -> None:
        self._seed = table.seed
        self._members = table.members
        self._method = table.sampling.method
        self._random = {soil.name: _random_parameters(soil) for soil in classes}
        everything = [parameter for parameters in self._random.values() for parameter in parameters]
        self._sites = sites.in_metres() if any(parameter.covariance for parameter in everything) else sites
        self._sobol_order = sorted({parameter.name for parameter in everything if not parameter.covariance})
        for parameter in everything:
            if parameter.covariance and sites.x is None:
                needs = "a [grid], a map or sites, with x and y"
                raise InputError(f"{parameter.key}.field needs {needs}")
        rho = _requested_correlations(table, everything)
        self.correlation = {name: _correlation_matrix(parameters, rho) for name, parameters in self._random.items()}
        """For each class, the correlation of its random parameters' scores, in the order of their names."""
        try:
            self._mixing = {name: draws.mixing_matrix(matrix) for name, matrix in self.correlation.items()}
        except InputError as error:
            is_split = any(parameter.slice_depth is not None for parameter in everything)
            hint = ". A rho holds for every slice of a split layer: lower it, or use fewer slices" if is_split else ""
            raise InputError(f"sampling.correlations: {error}{hint}") from None
        _warn_of_fading(everything, rho)

    def values(self, class_name: str, members: Index, sites: Index) -> dict[str, Array]:
        """Each random parameter of a class as [member, site]."""
        parameters = self._random[class_name]
        scores = [self._scores(parameter, members, sites) for parameter in parameters]
        values = {}
        for parameter, weights in zip(parameters, self._mixing[class_name], strict=True):
            assert parameter.distribution is not None
            # Not a matrix product, whose rounding would depend on the size of the block.
            mixed = sum(weight * score for weight, score in zip(weights, scores, strict=True) if weight)
            values[parameter.name] = parameter.distribution.from_score(mixed)
        return values

    def _scores(self, parameter: Parameter, members: Index, sites: Index) -> Array:
        """Standard normal scores [member, site], before any correlation with other parameters."""
        key = draws.key_of(self._seed, parameter.name)
        if parameter.covariance:
            return np.array([_field(self, parameter.covariance, key, int(member))[sites] for member in members])
        if self._method == "sobol":
            dimension = self._sobol_order.index(parameter.name)
            return draws.sobol_scores(self._seed, members, sites, dimension, len(self._sobol_order))
        if self._method == "latin_hypercube":
            return draws.latin_scores(key, members, sites, max(self._members, int(members.max(initial=0)) + 1))
        return draws.random_scores(key, members, sites)


# The blocks of a large map each need a part of the same few fields.
@lru_cache(maxsize=4)
def _field(sampler: ParameterSampler, covariance: Covariance, key: int, member: int) -> Array:
    """One member's field of standard normal scores, at every site."""
    sites, rng = sampler._sites, np.random.default_rng([key, member])
    assert sites.x is not None and sites.y is not None
    if sites.lattice is None:
        return point_field(covariance, sites.x, sites.y, rng)
    along_x, along_y = sites.lattice
    field = grid_field(covariance, (along_y.cells, along_x.cells), (along_y.step, along_x.step), rng)
    return field[along_y.cell_of(sites.y), along_x.cell_of(sites.x)]


def _random_parameters(soil: SoilClass) -> list[Parameter]:
    return [parameter for _, parameter in sorted(soil.parameters.items()) if parameter.distribution]


def _requested_correlations(table: StudyTable, parameters: Sequence[Parameter]) -> dict[frozenset[str], float]:
    """The rho of each pair in ``sampling.correlations``. A split layer's slices go by the layer's name."""
    families = sorted({parameter.family for parameter in parameters})
    rho: dict[frozenset[str], float] = {}
    for correlation in table.sampling.correlations:
        for name in correlation.between:
            if name not in families:
                raise InputError(f"sampling.correlations: '{name}' has no distribution. {suggest(name, families)}")
        pair = frozenset(correlation.between)
        if len(pair) == 1 or pair in rho:
            raise InputError(f"sampling.correlations: {list(correlation.between)} must be two parameters, listed once")
        rho[pair] = correlation.rho
    return rho


def _correlation_matrix(parameters: Sequence[Parameter], rho: Mapping[frozenset[str], float]) -> Array:
    matrix = np.eye(len(parameters))
    for i, one in enumerate(parameters):
        for j, other in enumerate(parameters[:i]):
            between = 1.0 if one.family == other.family else rho.get(frozenset((one.family, other.family)), 0.0)
            if between and (one.covariance, one.vertical_length) != (other.covariance, other.vertical_length):
                raise InputError(f"sampling.correlations: {one.family} and {other.family} must have the same field")
            if between:
                matrix[i, j] = matrix[j, i] = between * _between_slices(one, other)
    return matrix


def _between_slices(one: Parameter, other: Parameter) -> float:
    """The factor by which the distance between two slices lowers their parameters' correlation."""
    if one.slice_depth is None or other.slice_depth is None or one.slice_depth == other.slice_depth:
        return 1.0
    if one.covariance is not None and one.vertical_length is not None:
        vertical = replace(one.covariance, length=(one.vertical_length, one.vertical_length))
        return float(vertical.correlation(one.slice_depth - other.slice_depth, 0.0))
    # The slices of one layer are independent. Between two layers, the correlation is the one that was asked for.
    return 0.0 if _layer_of(one) == _layer_of(other) else 1.0


def _layer_of(parameter: Parameter) -> str:
    """The name that the layer of a slice's parameter had before it was split."""
    return parameter.path[1].rpartition("_")[0]


def _warn_of_fading(parameters: Sequence[Parameter], rho: Mapping[frozenset[str], float]) -> None:
    """Warn where a correlation between two split layers is less than its rho, because it fades with distance."""
    fading = {p.family: p for p in parameters if p.slice_depth is not None and p.vertical_length}
    for pair in rho:
        if pair <= fading.keys() and len({_layer_of(fading[family]) for family in pair}) == 2:
            warnings.warn(
                f"sampling.correlations: {' and '.join(sorted(pair))} are in different split layers, so their rho is "
                "multiplied by the correlation that field.vertical_length gives for the distance between two slices",
                InputWarning,
                stacklevel=2,
            )
