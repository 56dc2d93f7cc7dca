"""Means over a field as weighted sums: over quadrature nodes for a distribution, or over measured values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from soilens.arrays import Array
from soilens.declaration import require
from soilens.effective.cases import SoilT, flatten, varied_parameters
from soilens.errors import ParameterError
from soilens.sampling.distributions import Distribution, LogNormal

NEGLIGIBLE_TAIL = 1e-6
"""The share of a distribution that may lie below 0, where a parameter must be above it."""
_REACH = 10.0  # the largest normal score that is integrated over
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def score_nodes(distribution: Distribution, kinks: ArrayLike = (), width: float = 0.3) -> tuple[Array, Array]:
    """Normal scores and weights of Gauss-Legendre panels, which meet at the values where the integrand has kinks.

    The weights sum to 1. A panel is ``width`` wide in the score or, for a lognormal, in the logarithm.
    """
    if isinstance(distribution, LogNormal):
        width = min(3 * width, width / distribution.log_sd)
    breaks = distribution.to_score(np.append(kinks, [distribution.min, distribution.max]))
    edges = np.union1d(np.linspace(-_REACH, _REACH, int(2 * _REACH / width) + 1), breaks[np.abs(breaks) < _REACH])
    half = np.diff(edges)[:, None] / 2
    scores = edges[:-1, None] + half * (1 + _POINTS)
    weights = half * _WEIGHTS * np.exp(-(scores**2) / 2)
    return scores.ravel(), weights.ravel() / weights.sum()


def positive_values(key: str, distribution: Distribution, scores: ArrayLike) -> Array:
    """The values at these scores. Up to `NEGLIGIBLE_TAIL` of them may lie below 0, and are moved above it."""
    if distribution.quantile(NEGLIGIBLE_TAIL) <= 0:
        raise ParameterError(key, f"must be above 0, and {distribution!r} is not: give it a min above 0")
    values = distribution.from_score(scores)
    return np.where(values > 0, values, distribution.quantile(NEGLIGIBLE_TAIL))


def valid_samples(soil: SoilT, weights: ArrayLike | None, **given: ArrayLike) -> tuple[SoilT, dict[str, Array], Array]:
    """Paired samples or maps, flattened, without the cells where one of them is NaN; and weights that sum to 1."""
    _, (soil,), arrays = flatten([soil], weights=1.0 if weights is None else weights, **given)
    kept = ~np.isnan(list(arrays.values())).any(axis=0) & (arrays["weights"] != 0)
    if not kept.any():
        raise ParameterError(" and ".join(given) or "soil", "must have a value, and a weight, in at least one place")
    arrays = {key: values[kept] for key, values in arrays.items()}
    for key, values in arrays.items():
        require(np.isfinite(values) & (values > 0), key, values, "a finite number above 0")
    shares = arrays.pop("weights")
    varied: dict[str, Any] = {key: value[kept] for key, value in varied_parameters(soil).items()}
    return replace(soil, **varied), arrays, shares / shares.sum()


def mean_of(values: Array, weights: Array) -> float:
    """The weighted mean. It is exact for values that are all the same, since a flux can hang on their last digits."""
    return float(values[0] if (values == values[0]).all() else weights @ values)


def mean_soil(soil: SoilT, weights: Array) -> SoilT:
    """The soil with the arithmetic mean of each parameter that varies."""
    means: dict[str, Any] = {key: mean_of(value, weights) for key, value in varied_parameters(soil).items()}
    return replace(soil, **means)


def frame_of(columns: Mapping[Any, object], index: ArrayLike, name: str) -> pd.DataFrame:
    """A DataFrame whose index has this name."""
    return pd.DataFrame(columns, index=pd.Index(index, name=name))
