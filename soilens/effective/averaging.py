"""Means over a field as weighted sums: over quadrature nodes for a distribution, or over measured values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from soilens.arrays import Array
from soilens.declaration import require
from soilens.effective.cases import S, flatten, numbers
from soilens.errors import ParameterError
from soilens.sampling.distributions import Distribution, LogNormal

_REACH = 10.0
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def score_nodes(distribution: Distribution, kinks: ArrayLike = (), width: float = 0.3) -> tuple[Array, Array]:
    """Normal scores and weights of Gauss-Legendre panels, which meet at the values where the integrand has kinks."""
    if isinstance(distribution, LogNormal):
        width = min(3 * width, width / distribution.log_sd)
    breaks = distribution.to_score(np.append(kinks, [distribution.min, distribution.max]))
    edges = np.union1d(np.linspace(-_REACH, _REACH, int(2 * _REACH / width) + 1), breaks[np.abs(breaks) < _REACH])
    half = np.diff(edges)[:, None] / 2
    scores = edges[:-1, None] + half * (1 + _POINTS)
    weights = half * _WEIGHTS * np.exp(-(scores**2) / 2)
    return scores.ravel(), weights.ravel() / weights.sum()


def positive_values(key: str, distribution: Distribution, scores: ArrayLike) -> Array:
    """The values at these scores. Less than a millionth of the distribution may lie below 0, and is moved above it."""
    if distribution.quantile(1e-6) <= 0:
        raise ParameterError(key, f"must be above 0, and {distribution!r} is not: give it a min above 0")
    values = distribution.from_score(scores)
    return np.where(values > 0, values, distribution.quantile(1e-6))


def measured(soil: S, weights: ArrayLike | None, **given: ArrayLike) -> tuple[S, dict[str, Array], Array]:
    """Paired samples or maps, flattened, without the cells where one of them is NaN; and weights that sum to 1."""
    _, (soil,), arrays = flatten([soil], weights=1.0 if weights is None else weights, **given)
    kept = ~np.isnan(list(arrays.values())).any(axis=0) & (arrays["weights"] != 0)
    if not kept.any():
        raise ParameterError(" and ".join(given) or "soil", "must have a value, and a weight, in at least one place")
    arrays = {key: values[kept] for key, values in arrays.items()}
    for key, values in arrays.items():
        require(np.isfinite(values) & (values > 0), key, values, "a finite number above 0")
    shares = arrays.pop("weights")
    varied = {key: value[kept] for key, value in vars(soil).items() if np.ndim(value)}
    return replace(soil, **varied), arrays, shares / shares.sum()


def mean_of(values: Array, weights: Array) -> float:
    """Exact for values that are all the same, which matters when a flux hangs on their last digits."""
    return float(values[0] if (values == values[0]).all() else weights @ values)


def mean_soil(soil: S, weights: Array) -> S:
    """The soil with the arithmetic mean of each parameter that varies."""
    return replace(soil, **{key: mean_of(value, weights) for key, value in vars(soil).items() if np.ndim(value)})


def one_number(key: str, value: ArrayLike) -> float:
    array = numbers(key, value)
    if array.size != 1 or np.isnan(array).any():
        raise ParameterError(key, f"must be one number here, not {value!r:.60}")
    return array.item()


def table_of(columns: dict[Any, Any], index: Any, name: str) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.Index(index, name=name))
