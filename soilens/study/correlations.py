"""``sampling.correlations`` and those between slices, as weights that mix independent scores into correlated ones."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputError, InputWarning, suggest
from soilens.sampling.draws import mixing_matrix
from soilens.study.model import StudyTable
from soilens.study.sharing import shared_in_words
from soilens.study.soil_class import Parameter

Mixture: TypeAlias = list[tuple[float, Parameter]]
"""A parameter's score as a sum: each term's weight, and the parameter whose independent score it takes."""


class Correlations:
    """The correlations of a scenario's random parameters, which are given by class and in the order of their names.

    Attributes
    ----------
    of_class
        By class, the correlation matrix of its parameters' scores.
    mixtures
        By class and parameter, its `Mixture`.
    """

    def __init__(self, table: StudyTable, random: Mapping[str, Sequence[Parameter]]) -> None:
        everything = [parameter for parameters in random.values() for parameter in parameters]
        self._rho = _requested_correlations(table, everything)
        self.of_class = {name: self.matrix(parameters) for name, parameters in random.items()}
        # A shared draw must come out alike in all classes, also in one that lacks a parameter that it is correlated
        # with. So the shared parameters of all classes are mixed as one set, for each way of sharing.
        of_shared = {}
        for shared in {parameter.shared for parameter in everything if parameter.shared}:
            alike = {parameter.name: parameter for parameter in everything if parameter.shared == shared}
            of_shared[shared] = self._mixtures([alike[name] for name in sorted(alike)])
        self.mixtures: dict[str, dict[str, Mixture]] = {}
        for name, parameters in random.items():
            self.mixtures[name] = self._mixtures([parameter for parameter in parameters if not parameter.shared])
            self.mixtures[name] |= {p.name: of_shared[p.shared][p.name] for p in parameters if p.shared}
        _warn_of_fading(everything, self._rho)

    def matrix(self, parameters: Sequence[Parameter]) -> Array:
        """The correlation of these parameters' scores."""
        return _correlation_matrix(parameters, self._rho)

    def _mixtures(self, parameters: Sequence[Parameter]) -> dict[str, Mixture]:
        correlation = self.matrix(parameters)
        try:
            mixing = mixing_matrix(correlation)
        except InputError as error:
            is_split = any(parameter.slice_depth is not None for parameter in parameters)
            hint = ". A rho holds for every slice of a split layer: lower it, or use fewer slices" if is_split else ""
            raise InputError(f"sampling.correlations: {error}{hint}") from None
        return {
            parameter.name: [(weight, source) for weight, source in zip(weights, parameters, strict=True) if weight]
            for parameter, weights in zip(parameters, mixing, strict=True)
        }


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
            if between and one.shared != other.shared:
                raise InputError(
                    f"sampling.correlations: {one.family} has one draw for {shared_in_words(one.shared)} and "
                    f"{other.family} one for {shared_in_words(other.shared)}, so they cannot be correlated; give both "
                    "the same `shared`"
                )
            if between:
                matrix[i, j] = matrix[j, i] = between * _between_slices(one, other)
    return matrix


def _between_slices(one: Parameter, other: Parameter) -> float:
    """The factor by which the distance between two slices lowers their parameters' correlation."""
    if one.slice_depth is None or other.slice_depth is None or one.path[1] == other.path[1]:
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
