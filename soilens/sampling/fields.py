"""Standard normal random fields on grids and at scattered sites.

Every field has the stated covariance, and a standard normal value at each site. Where no factorisation is affordable,
a field or its smooth part is a sum of `WAVES` random plane waves. Its values are then jointly normal only nearly:
given its waves, one field's correlations are off by at most about 1 / √(2 WAVES), which averages out over fields.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from soilens.arrays import Array
from soilens.sampling.covariance import Covariance
from soilens.sampling.threads import one_thread

DENSE_SITES = 2000
WAVES = 1024
_REACH = 6.5  # a Gaussian correlation is under 1e-9 beyond this many lengths
_JITTER = 1e-10  # added to the variance, so that rounding cannot make a smooth covariance indefinite
_SITES_AT_ONCE = 64  # so that their phases stay in the processor's cache
_CHEAP_CELLS = 2**18  # a periodic grid may have so many cells, or four times those of the field


@one_thread()
def grid_field(
    covariance: Covariance, shape: tuple[int, int], spacing: tuple[float, float], rng: np.random.Generator
) -> Array:
    """A field [ny, nx] on a grid whose rows and columns step by ``spacing`` = (dy, dx) metres, of either sign.

    Large grids use circulant embedding (Dietrich and Newsam 1997), which fails for correlations that reach far beyond
    the grid. So the covariance is split into Gaussian parts: those that fit are embedded, and the rest are waves.
    """
    y = np.arange(shape[0]) * spacing[0]
    x = np.arange(shape[1]) * spacing[1]
    if x.size * y.size <= DENSE_SITES:
        return point_field(covariance, np.tile(x, y.size), np.repeat(y, x.size), rng).reshape(shape)
    weights, scales = covariance.mixture()
    embedded, period, amplitude = _embedding(covariance, tuple(shape), tuple(spacing))
    field = np.zeros(shape)
    if embedded:
        field += fft.irfft2(amplitude * fft.rfft2(rng.standard_normal(period)), period)[: y.size, : x.size]
    if embedded < weights.size:
        (kx, ky), height = _waves(covariance, weights[embedded:], scales[embedded:], rng)
        field += ((height * np.exp(1j * np.outer(y, ky))) @ np.exp(1j * np.outer(kx, x))).real
    return field


@one_thread()
def point_field(covariance: Covariance, x: ArrayLike, y: ArrayLike, rng: np.random.Generator) -> Array:
    """A field [n] at sites with these coordinates (m): exact up to `DENSE_SITES` sites, and waves beyond that."""
    sites = np.column_stack([x, y]).astype(float)
    if len(sites) <= DENSE_SITES:
        return _cholesky(covariance, sites.tobytes()) @ rng.standard_normal(len(sites))
    numbers, height = _waves(covariance, *covariance.mixture(), rng)
    turns_per_metre = numbers / (2 * np.pi)
    shift = np.angle(height) / (2 * np.pi)
    size = np.abs(height).astype(np.float32)
    parts = []
    for part in np.array_split(sites - sites.min(axis=0), len(sites) // _SITES_AT_ONCE):
        phase = part @ turns_per_metre + shift
        # Without its whole turns a phase fits single precision, where the cosine is many times faster.
        parts.append(np.cos((2 * np.pi * (phase - np.rint(phase))).astype(np.float32)) @ size)
    return np.concatenate(parts).astype(float)


@lru_cache(maxsize=4)
def _cholesky(covariance: Covariance, sites: bytes) -> Array:
    """The Cholesky factor of the sites' correlations. Their coordinates come as bytes, which a cache can hash."""
    x, y = np.frombuffer(sites).reshape(-1, 2).T
    return np.asarray(np.linalg.cholesky(covariance.matrix(x, y) + _JITTER * np.eye(x.size)), float)


@lru_cache(maxsize=4)
def _embedding(
    covariance: Covariance, shape: tuple[int, int], spacing: tuple[float, float]
) -> tuple[int, tuple[int, ...], Array]:
    """How many parts of the mixture are embedded, the shape of the periodic grid, and the root of its spectrum."""
    weights, scales = covariance.mixture()
    # Each part needs the grid padded by its reach. Those that are affordable are the first, since the scales rise.
    cells_per_scale = _REACH * np.linalg.norm(np.linalg.inv(covariance.metric), axis=1)[::-1] / np.abs(spacing)
    reach = np.ceil(scales[:, None] * cells_per_scale)
    periods = np.where(np.array(shape) > 1, np.maximum(shape, reach) + reach, 1)
    count = int((periods.prod(axis=1) <= max(4 * shape[0] * shape[1], _CHEAP_CELLS)).sum())
    if not count:
        return 0, (), np.empty(0)
    period = tuple(fft.next_fast_len(int(size), real=True) for size in periods[count - 1])
    dy = fft.fftfreq(period[0], 1 / period[0]) * spacing[0]  # 0, 1, ..., -2, -1 cells
    dx = fft.fftfreq(period[1], 1 / period[1]) * spacing[1]
    squared = covariance.distance(dx, dy[:, None]) ** 2
    correlation = np.zeros(period)
    for weight, scale in zip(weights[:count], scales[:count], strict=True):
        near = squared < (_REACH * scale) ** 2
        correlation[near] += weight * np.exp(-squared[near] / (2 * scale**2))
    return count, period, np.sqrt(np.maximum(fft.rfft2(correlation).real, 0))


def _waves(covariance: Covariance, weights: Array, scales: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Wave numbers [2, wave] (1/m) and complex heights, for a field with these parts of the mixture."""
    strata = (np.arange(WAVES) + rng.random(WAVES)) / WAVES * weights.sum()
    scale = scales[np.searchsorted(np.cumsum(weights)[:-1], strata)]
    real, imaginary = rng.standard_normal((2, WAVES)) * np.sqrt(weights.sum() / WAVES)
    return covariance.metric.T @ rng.standard_normal((2, WAVES)) / scale, real + 1j * imaginary
