"""Distributions of one parameter, each a rising function of a standard normal score.

Sampling schemes, correlations, fields and priors all work on scores, and so on any of these.
"""

from abc import ABC, abstractmethod
from math import exp, inf, isfinite, log, log1p, sqrt
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from soilens.arrays import Array, Value
from soilens.declaration import require
from soilens.errors import InputError

_TINY = 1e-300
MAX_SKEWNESS = 2 * sqrt(2) / 5
"""The skewness of a triangle, which no trapezoid exceeds."""


class Limits(TypedDict, total=False):
    min: float
    max: float
    truncation: Literal["redraw", "clip"]


class Distribution(ABC):
    """Values outside ``min`` and ``max`` are redrawn (exactly, by inversion) or clipped.

    ``mean`` and the other parameters describe the distribution before it is truncated.
    """

    mean: float

    def __init__(self, min: float = -inf, max: float = inf, truncation: Literal["redraw", "clip"] = "redraw") -> None:
        require(max > min, "max", max, "above min")
        self.min, self.max, self.truncation = min, max, truncation
        self._low, self._high = (float(score) for score in self._score(np.array([min, max], dtype=float)))
        if truncation == "clip":
            self._low, self._high = -inf, inf
        elif not self._mass > _TINY:
            raise InputError(f"no value of this distribution lies between min = {min:g} and max = {max:g}")

    @property
    def _mass(self) -> float:
        return float(_between(self._low, self._high))

    @property
    def median(self) -> float:
        return float(self.from_score(0.0))

    def from_score(self, score: ArrayLike) -> Array:
        """The value whose rank is that of a standard normal ``score``."""
        z = np.asarray(score, dtype=float)
        if isfinite(self._low) or isfinite(self._high):
            # Count from the nearer tail, where the probabilities keep their digits.
            below, above = ndtr(self._low) + self._mass * ndtr(z), ndtr(-self._high) + self._mass * ndtr(-z)
            z = np.where(below < above, ndtri(below), -ndtri(above))
        return np.clip(self._value(z), self.min, self.max)

    def to_score(self, value: ArrayLike) -> Array:
        """The inverse of `from_score`; infinite outside the range."""
        z = self._score(np.asarray(value, dtype=float))
        if not (isfinite(self._low) or isfinite(self._high)):
            return z
        z = np.clip(z, self._low, self._high)
        below, above = _between(self._low, z) / self._mass, _between(z, self._high) / self._mass
        return np.where(below < above, ndtri(below), -ndtri(above))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.from_score(ndtri(probability))

    def sample(self, size: int, seed: int = 0) -> Array:
        return self.from_score(np.random.default_rng(seed).standard_normal(size))

    def __repr__(self) -> str:
        shown = {key: value for key, value in vars(self).items() if isinstance(value, int | float) and key[0] != "_"}
        return f"{type(self).__name__}({', '.join(f'{k}={v:.6g}' for k, v in shown.items() if isfinite(v))})"

    @abstractmethod
    def _value(self, score: Array) -> Array:
        """`from_score` before truncation."""

    @abstractmethod
    def _score(self, value: Array) -> Array:
        """`to_score` before truncation."""


def _between(low: Value, high: Value) -> Array:
    """The probability of a score in this range, accurate in either tail."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


class Normal(Distribution):
    def __init__(self, *, mean: float, sd: float, **limits: Unpack[Limits]) -> None:
        require(isfinite(mean), "mean", mean, "a finite number")
        require(0 < sd < inf, "sd", sd, "above 0")
        self.mean, self.sd = mean, sd
        super().__init__(**limits)

    def _value(self, score: Array) -> Array:
        return self.mean + self.sd * score

    def _score(self, value: Array) -> Array:
        return (value - self.mean) / self.sd


class LogNormal(Distribution):
    """Given by ``mean`` with ``sd`` or ``cv``, or by the mean and sd of the natural or the decimal logarithm."""

    def __init__(
        self,
        *,
        mean: float | None = None,
        sd: float | None = None,
        cv: float | None = None,
        log_mean: float | None = None,
        log_sd: float | None = None,
        log10_mean: float | None = None,
        log10_sd: float | None = None,
        **limits: Unpack[Limits],
    ) -> None:
        spreads = {"sd": sd, "cv": cv, "log_sd": log_sd, "log10_sd": log10_sd}
        for key, value in ({"mean": mean} | spreads).items():
            if value is not None:
                require(0 < value < inf, key, value, "above 0")
        match mean, sd, cv, log_mean, log_sd, log10_mean, log10_sd:
            case (centre, spread, None, None, None, None, None) if centre and spread:
                self.log_mean, self.log_sd = _log_moments(centre, spread / centre)
            case (centre, None, spread, None, None, None, None) if centre and spread:
                self.log_mean, self.log_sd = _log_moments(centre, spread)
            case (None, None, None, centre, spread, None, None) if centre is not None and spread:
                self.log_mean, self.log_sd = centre, spread
            case (None, None, None, None, None, centre, spread) if centre is not None and spread:
                self.log_mean, self.log_sd = centre * log(10), spread * log(10)
            case _:
                raise InputError(
                    "a lognormal distribution takes one of these pairs: "
                    "mean and sd, mean and cv, log_mean and log_sd, log10_mean and log10_sd"
                )
        require(self.log_sd < 20, "log_sd", self.log_sd, "under 20 (it is the sd of the logarithm)")
        require(abs(self.log_mean) < 500, "log_mean", self.log_mean, "within ±500 (it is the mean of the logarithm)")
        self.mean = exp(self.log_mean + self.log_sd**2 / 2)
        self.cv = sqrt(np.expm1(self.log_sd**2))
        super().__init__(**limits)

    @property
    def skewness(self) -> float:
        return self.cv * (self.cv**2 + 3)

    def _value(self, score: Array) -> Array:
        return np.exp(self.log_mean + self.log_sd * score)

    def _score(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(value, 0)) - self.log_mean) / self.log_sd


def _log_moments(mean: float, cv: float) -> tuple[float, float]:
    variance = log1p(cv * cv)
    return log(mean) - variance / 2, sqrt(variance)


class Uniform(Distribution):
    def __init__(self, *, min: float, max: float) -> None:
        require(isfinite(min), "min", min, "a finite number")
        require(min < max < inf, "max", max, "finite and above min")
        self.min, self.max, self.mean = min, max, (min + max) / 2
        super().__init__(min, max)

    def _value(self, score: Array) -> Array:
        return self.min + (self.max - self.min) * ndtr(score)

    def _score(self, value: Array) -> Array:
        return ndtri(np.clip((value - self.min) / (self.max - self.min), 0, 1))


class LogUniform(Distribution):
    def __init__(self, *, min: float, max: float) -> None:
        require(min > 0, "min", min, "above 0")
        require(min < max < inf, "max", max, "finite and above min")
        self.min, self.max, self.mean = min, max, (max - min) / log(max / min)
        super().__init__(min, max)

    def _value(self, score: Array) -> Array:
        return self.min * (self.max / self.min) ** ndtr(score)

    def _score(self, value: Array) -> Array:
        return ndtri(np.log(np.clip(value, self.min, self.max) / self.min) / np.log(self.max / self.min))


class Trapezoid(Distribution):
    """A density that runs linearly from ``c`` at ``a`` to ``d`` at ``b``, with three given moments.

    ``tilt`` is (d - c) / (d + c). After Zhu, Mohanty and Das (2006), Eqs 12-15.
    """

    def __init__(self, *, mean: float, cv: float, skewness: float, **limits: Unpack[Limits]) -> None:
        require(0 < mean < inf, "mean", mean, "above 0")
        require(cv > 0, "cv", cv, "above 0")
        feasible = f"between {-MAX_SKEWNESS:.6f} and {MAX_SKEWNESS:.6f} for a trapezoid"
        require(abs(skewness) <= MAX_SKEWNESS + 1e-12, "skewness", skewness, feasible)
        self.mean, self.cv, self.skewness = mean, cv, skewness
        self.tilt = _tilt(skewness)
        self.cv_max = sqrt(3 - self.tilt**2) / (3 + self.tilt)
        positive = f"at most {self.cv_max:.6f} at this skewness, or the trapezoid would reach below 0"
        require(cv <= self.cv_max + 1e-12, "cv", cv, positive)
        width = 6 * cv * mean / sqrt(3 - self.tilt**2)
        self.a = max(mean - width * (3 + self.tilt) / 6, 0.0)
        self.b, self.c, self.d = self.a + width, (1 - self.tilt) / width, (1 + self.tilt) / width
        super().__init__(**limits)

    def _value(self, score: Array) -> Array:
        p, t = np.maximum(ndtr(score), _TINY), self.tilt
        return self.a + (self.b - self.a) * 2 * p / (1 - t + np.sqrt(np.maximum((1 - t) ** 2 + 4 * t * p, 0)))

    def _score(self, value: Array) -> Array:
        share = np.clip((value - self.a) / (self.b - self.a), 0, 1)
        return ndtri(share * (1 - self.tilt * (1 - share)))


def _tilt(skewness: float) -> float:
    from scipy.optimize import brentq  # slow to import, and only trapezoids need it

    # The skewness is flat in the tilt at a triangle, where a root would lose half its digits.
    if abs(skewness) >= MAX_SKEWNESS - 1e-14:
        return -float(np.sign(skewness))
    return brentq(lambda t: -2 * t * (9 - 5 * t**2) / (5 * (3 - t**2) ** 1.5) - skewness, -1, 1, xtol=1e-15)
