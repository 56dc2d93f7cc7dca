"""Distributions of one parameter, each a rising function of a standard normal score.

A value's *score* is the number that has the same rank in a standard normal distribution.
Sampling schemes, correlations, fields and priors all work on scores, and so on any of these.
"""

import math
from abc import ABC, abstractmethod
from math import inf, isfinite, log, sqrt
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from soilens.arrays import Array, Value
from soilens.declaration import require
from soilens.errors import InputError, ParameterError

_TINY = 1e-300
MAX_SKEWNESS = 2 * sqrt(2) / 5
"""The skewness of a triangle, which no trapezoid exceeds."""


class Limits(TypedDict, total=False):
    """The keywords that truncate a `Distribution`."""

    min: float
    max: float
    truncation: Literal["redraw", "clip"]


class Distribution(ABC):
    """The distribution of one parameter. Its numbers are in that parameter's unit, in cm and days.

    ``mean`` and the other parameters describe the distribution before it is truncated. Any of them may be an array,
    such as one with an entry for each site, against which scores and values are then broadcast.

    Parameters
    ----------
    min, max
        The range to which it is truncated.
    truncation
        Whether values outside that range are redrawn (exactly, by inversion) or clipped to it.
    """

    mean: float

    def __init__(self, min: float = -inf, max: float = inf, truncation: Literal["redraw", "clip"] = "redraw") -> None:
        require(max > min, "max", max, "above min")
        if truncation not in ("redraw", "clip"):
            raise InputError(f'truncation must be "redraw" or "clip", not {truncation!r}')
        self.min, self.max = min, max
        self.truncation = truncation
        # The scores, before truncation, between which values are drawn.
        self._low: Value = -inf
        self._high: Value = inf
        if truncation != "clip":
            self._low, self._high = self._score(np.asarray(min, float)), self._score(np.asarray(max, float))
        is_empty = np.logical_not(self._mass > _TINY)
        if is_empty.ndim and is_empty.any():
            raise ParameterError("min", "and max leave no value of this distribution", is_empty)
        if is_empty.any():
            raise InputError(f"no value of this distribution lies between min = {min:g} and max = {max:g}")

    @property
    def _mass(self) -> Array:
        """The probability that is left after truncation."""
        return _between(self._low, self._high)

    @property
    def _is_cut(self) -> NDArray[np.bool_]:
        """Whether values are redrawn beyond a limit."""
        return np.isfinite(self._low) | np.isfinite(self._high)

    @property
    def median(self) -> float:
        """The median, after truncation."""
        return float(self.from_score(0.0))

    def from_score(self, score: ArrayLike) -> Array:
        """The value whose rank is that of a standard normal ``score``."""
        z = np.asarray(score, dtype=float)
        if self._is_cut.any():
            # Count from the nearer tail, where the probabilities keep their digits.
            below = ndtr(self._low) + self._mass * ndtr(z)
            above = ndtr(-self._high) + self._mass * ndtr(-z)
            z = np.where(self._is_cut, np.where(below < above, ndtri(below), -ndtri(above)), z)
        return np.clip(self._value(z), self.min, self.max)

    def to_score(self, value: ArrayLike) -> Array:
        """The standard normal score of a value: the inverse of `from_score`. It is infinite outside the range."""
        z = self._score(np.asarray(value, dtype=float))
        if not self._is_cut.any():
            return z
        z = np.clip(z, self._low, self._high)
        below, above = _between(self._low, z) / self._mass, _between(z, self._high) / self._mass
        return np.where(below < above, ndtri(below), -ndtri(above))

    def quantile(self, probability: ArrayLike) -> Array:
        """The value below which this share (from 0 to 1) of the distribution lies."""
        return self.from_score(ndtri(probability))

    def sample(self, size: int, seed: int = 0) -> Array:
        """An array of ``size`` independent draws, which are the same for the same ``seed``."""
        return self.from_score(np.random.default_rng(seed).standard_normal(size))

    def __repr__(self) -> str:
        shown = [
            f"{key}={value:.6g}"
            for key, value in vars(self).items()
            if not key.startswith("_") and isinstance(value, int | float) and isfinite(value)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    @abstractmethod
    def _value(self, score: Array) -> Array:
        """The value at a score, before truncation."""

    @abstractmethod
    def _score(self, value: Array) -> Array:
        """The score of a value, before truncation."""


def _of(function: str, number: Any) -> Any:
    """A function such as "log" of an array, or of a plain number, which stays one and is rounded as `math` does."""
    return getattr(np if np.ndim(number) else math, function)(number)


def _is_positive(number: Value) -> Any:
    return (number > 0) & (number < inf)


def _between(low: Value, high: Value) -> Array:
    """The probability of a score in this range, accurate in either tail."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


class Normal(Distribution):
    """A normal distribution.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation before truncation, in the parameter's unit.
    **limits
        ``min`` and ``max`` truncate it. Values beyond them are redrawn, or clipped if ``truncation="clip"``.

    Examples
    --------
    >>> soilens.Normal(mean=0.4, sd=0.02).quantile([0.05, 0.95]).round(3)
    array([0.367, 0.433])
    """

    def __init__(self, *, mean: float, sd: float, **limits: Unpack[Limits]) -> None:
        require(np.isfinite(mean), "mean", mean, "a finite number")
        require(_is_positive(sd), "sd", sd, "above 0")
        self.mean, self.sd = mean, sd
        super().__init__(**limits)

    def _value(self, score: Array) -> Array:
        return self.mean + self.sd * score

    def _score(self, value: Array) -> Array:
        return (value - self.mean) / self.sd


class LogNormal(Distribution):
    """A distribution whose logarithm is normal, as is usual for k_s and alpha. Give one pair of its numbers.

    Parameters
    ----------
    mean, sd
        The mean and standard deviation of the values, in the parameter's unit.
    cv
        With ``mean``, in place of ``sd``: the coefficient of variation, sd / mean.
    log_mean, log_sd
        The mean and standard deviation of the natural logarithm of the values.
    log10_mean, log10_sd
        Those of the decimal logarithm.
    **limits
        ``min``, ``max`` and ``truncation``, as for `Normal`.

    Attributes
    ----------
    mean, cv, log_mean, log_sd
        Before truncation, whichever pair was given.

    Examples
    --------
    >>> round(soilens.LogNormal(mean=25, cv=1).median, 2)
    17.68
    """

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
        positive = {"mean": mean, "sd": sd, "cv": cv, "log_sd": log_sd, "log10_sd": log10_sd}
        for key, value in positive.items():
            if value is not None:
                require(_is_positive(value), key, value, "above 0")
        given = sum(value is not None for value in (*positive.values(), log_mean, log10_mean))
        if given == 2 and mean is not None and sd is not None:
            self.log_mean, self.log_sd = _log_moments(mean, sd / mean)
        elif given == 2 and mean is not None and cv is not None:
            self.log_mean, self.log_sd = _log_moments(mean, cv)
        elif given == 2 and log_mean is not None and log_sd is not None:
            self.log_mean, self.log_sd = log_mean, log_sd
        elif given == 2 and log10_mean is not None and log10_sd is not None:
            self.log_mean, self.log_sd = log10_mean * log(10), log10_sd * log(10)
        else:
            raise InputError(
                "a lognormal distribution takes one of these pairs: "
                "mean and sd, mean and cv, log_mean and log_sd, log10_mean and log10_sd"
            )
        require(self.log_sd < 20, "log_sd", self.log_sd, "under 20 (it is the sd of the logarithm)")
        require(abs(self.log_mean) < 500, "log_mean", self.log_mean, "within ±500 (it is the mean of the logarithm)")
        self.mean = _of("exp", self.log_mean + self.log_sd**2 / 2)
        self.cv = _of("sqrt", np.expm1(self.log_sd**2))
        super().__init__(**limits)

    @property
    def skewness(self) -> float:
        """The skewness before truncation."""
        return self.cv * (self.cv**2 + 3)

    def _value(self, score: Array) -> Array:
        return np.exp(self.log_mean + self.log_sd * score)

    def _score(self, value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(value, 0)) - self.log_mean) / self.log_sd


def _log_moments(mean: float, cv: float) -> tuple[float, float]:
    """The mean and sd of the logarithm of a lognormal with this mean and coefficient of variation."""
    variance = _of("log1p", cv * cv)
    return _of("log", mean) - variance / 2, _of("sqrt", variance)


class Uniform(Distribution):
    """A distribution in which all values of a range are equally likely.

    Parameters
    ----------
    min, max
        The ends of the range, in the parameter's unit.

    Examples
    --------
    >>> soilens.Uniform(min=30, max=60).median
    45.0
    """

    def __init__(self, *, min: float, max: float) -> None:
        require(np.isfinite(min), "min", min, "a finite number")
        require((min < max) & (max < inf), "max", max, "finite and above min")
        self.min, self.max = min, max  # `Distribution` needs them to find its scores
        self.mean = (min + max) / 2
        super().__init__(min, max)

    def _value(self, score: Array) -> Array:
        return self.min + (self.max - self.min) * ndtr(score)

    def _score(self, value: Array) -> Array:
        return ndtri(np.clip((value - self.min) / (self.max - self.min), 0, 1))


class LogUniform(Distribution):
    """A distribution whose logarithm is uniform, so that every decade of a range is equally likely.

    Parameters
    ----------
    min, max
        The ends of the range, above 0, in the parameter's unit. They are values, not logarithms.

    Examples
    --------
    >>> soilens.LogUniform(min=1, max=100).median
    10.0
    """

    def __init__(self, *, min: float, max: float) -> None:
        require(min > 0, "min", min, "above 0")
        require((min < max) & (max < inf), "max", max, "finite and above min")
        self.min, self.max = min, max  # `Distribution` needs them to find its scores
        self.mean = (max - min) / _of("log", max / min)
        super().__init__(min, max)

    def _value(self, score: Array) -> Array:
        return self.min * (self.max / self.min) ** ndtr(score)

    def _score(self, value: Array) -> Array:
        return ndtri(np.log(np.clip(value, self.min, self.max) / self.min) / np.log(self.max / self.min))


class Trapezoid(Distribution):
    """A distribution with a linear density and three given moments (Zhu, Mohanty and Das 2006, Eqs 12-15).

    Parameters
    ----------
    mean
        Above 0, in the parameter's unit.
    cv
        The coefficient of variation, sd / mean. It must be small enough for all values to be above 0.
    skewness
        Within ±0.5657, which is that of a triangle.
    **limits
        ``min``, ``max`` and ``truncation``, as for `Normal`.

    Attributes
    ----------
    a, b, c, d
        The density runs from ``c`` at the value ``a`` to ``d`` at the value ``b``.
    tilt
        (d - c) / (d + c).
    cv_max
        The largest ``cv`` at this skewness.

    Examples
    --------
    >>> alpha = soilens.Trapezoid(mean=0.03, cv=0.3, skewness=-0.2)
    >>> round(alpha.a, 4), round(alpha.b, 4)
    (0.0127, 0.0443)
    """

    def __init__(self, *, mean: float, cv: float, skewness: float, **limits: Unpack[Limits]) -> None:
        require(_is_positive(mean), "mean", mean, "above 0")
        require(cv > 0, "cv", cv, "above 0")
        feasible = f"between {-MAX_SKEWNESS:.6f} and {MAX_SKEWNESS:.6f} for a trapezoid"
        require(abs(skewness) <= MAX_SKEWNESS + 1e-12, "skewness", skewness, feasible)
        self.mean, self.cv, self.skewness = mean, cv, skewness
        self.tilt = _tilts(skewness)
        self.cv_max = _of("sqrt", 3 - self.tilt**2) / (3 + self.tilt)
        limit = "small enough" if np.ndim(self.cv_max) else f"at most {self.cv_max:.6f}"
        positive = f"{limit} at this skewness, or the trapezoid would reach below 0"
        require(cv <= self.cv_max + 1e-12, "cv", cv, positive)
        width = 6 * cv * mean / _of("sqrt", 3 - self.tilt**2)
        lowest = mean - width * (3 + self.tilt) / 6
        self.a: Any = np.maximum(lowest, 0.0) if np.ndim(lowest) else max(lowest, 0.0)
        self.b = self.a + width
        self.c = (1 - self.tilt) / width
        self.d = (1 + self.tilt) / width
        super().__init__(**limits)

    def _value(self, score: Array) -> Array:
        # The root of the quadratic in `_score`, in the form that keeps its digits as the tilt goes to 0.
        p = np.maximum(ndtr(score), _TINY)
        t = self.tilt
        return self.a + (self.b - self.a) * 2 * p / (1 - t + np.sqrt(np.maximum((1 - t) ** 2 + 4 * t * p, 0)))

    def _score(self, value: Array) -> Array:
        share = np.clip((value - self.a) / (self.b - self.a), 0, 1)
        return ndtri(share * (1 - self.tilt * (1 - share)))


def _tilts(skewness: Any) -> Any:
    """The `_tilt` for a skewness, or for each in an array."""
    if not np.ndim(skewness):
        return _tilt(skewness)
    distinct, position = np.unique(skewness, return_inverse=True)
    return np.array([_tilt(one) for one in distinct])[position]


def _tilt(skewness: float) -> float:
    """The tilt of the trapezoid that has this skewness."""
    from scipy.optimize import brentq  # slow to import, and only trapezoids need it

    # The skewness is flat in the tilt at a triangle, where a root would lose half its digits.
    if abs(skewness) >= MAX_SKEWNESS - 1e-14:
        return -float(np.sign(skewness))
    return brentq(lambda t: -2 * t * (9 - 5 * t**2) / (5 * (3 - t**2) ** 1.5) - skewness, -1, 1, xtol=1e-15)
