"""Van Genuchten's numbers from sand, silt, clay and bulk density, by Rosetta 3 (Zhang and Schaap 2017).

Rosetta is an ensemble of 1,000 neural networks, each fitted to a bootstrap sample of the same measured soils.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.declaration import Part, number, require
from soilens.errors import InputError, InputWarning
from soilens.soil.van_genuchten import VanGenuchten

NUMBERS = ("theta_r", "theta_s", "alpha", "n", "k_s")
"""What Rosetta predicts. It predicts the last three as their log10."""

DENSITY_RANGE = (0.5, 2.0)  # g/cm3; Rosetta takes no others
_ROUNDING = 1.0  # per cent by which rounded sand and clay may exceed the whole
_ROUNDED_SUM = 3.0  # per cent by which three rounded shares may miss the whole
_SAND = 85.0  # per cent of sand from which a soil may well have under 1% of clay
_REMEMBERED = 2**17  # textures, at about 400 bytes each
_IN_PER_CENT = 'per cent; if it is in g/kg, say so with unit = "g/kg" or as in "400 g/kg"'
_IN_GRAMS = 'g/cm3; give any other unit, as with unit = "cg/cm3" or "1400 kg/m3"'
_NOT_FRACTIONS = '(they are in per cent: give fractions unit = "fraction", and list a map\'s 0 for no data as missing)'


class Prediction(NamedTuple):
    """The mean and sd over Rosetta's networks of theta_r, theta_s and the log10 of alpha, n and k_s: [number, ...]."""

    mean: Array
    sd: Array

    def numbers(self) -> dict[str, Value]:
        """The soil's numbers in cm and days. Those of alpha, n and k_s are geometric means."""
        theta_r, theta_s, *logarithms = self.mean
        return dict(zip(NUMBERS, (theta_r, theta_s, *map(power_of_ten, logarithms)), strict=True))


@dataclass(frozen=True, kw_only=True)
class Composition(Part):
    """What a soil's fine earth is made of, by mass and in the USDA's sizes: clay to 2 µm, and silt to 50 µm."""

    sand: Value = number(
        "%",
        "The share of sand. From `sand` and `clay`, Rosetta 3 fills in the van Genuchten numbers that you leave "
        "out. They do not go with a `texture`.",
        at_least=0,
        at_most=100,
        why=_IN_PER_CENT,
    )
    clay: Value = number("%", "The share of clay.", at_least=0, at_most=100, why=_IN_PER_CENT)
    silt: Value | None = number(
        "%", "The share of silt.", default=None, at_least=0, at_most=100, why=_IN_PER_CENT, otherwise="the rest"
    )
    bulk_density: Value | None = number(
        "g/cm3",
        "The dry bulk density, which Rosetta uses if it is given.",
        default=None,
        at_least=0.02,
        at_most=2.65,
        why=_IN_GRAMS,
    )

    def _check(self) -> None:
        total = self.total
        if self.silt is None:
            require(total <= 100 + _ROUNDING, "sand", total, "such that sand and clay add up to at most 100%")
            require(total > 1.01, "sand", total, f"such that sand and clay add up to over 1% {_NOT_FRACTIONS}")
        else:
            is_near = (total >= 50) & (total <= 150)
            require(is_near, "sand", total, f"such that sand, silt and clay add up to about 100% {_NOT_FRACTIONS}")

    @property
    def total(self) -> Value:
        """The sum of the shares that are given, in per cent."""
        return self.sand + self.clay + (0.0 if self.silt is None else self.silt)

    def doubts(self) -> Iterator[str]:
        """What is possible, but is changed or was more likely meant otherwise. Each text begins with a key."""
        total = np.ravel(self.total)
        if not total.size:
            return
        if self.silt is not None:
            furthest = total[np.argmax(np.abs(total - 100))]
            if abs(furthest - 100) > _ROUNDED_SUM:
                yield f"sand, silt and clay add up to {furthest:.4g}%, and are scaled to 100%; check their units"
        elif np.min(self.sand) < _SAND:
            for key in ("sand", "clay"):
                if 0 < np.max(getattr(self, key)) < 1:
                    yield f'{key} is under 1%; if it is a fraction, give it in per cent or with unit = "fraction"'
        if self.bulk_density is not None:
            yield from density_doubts(self.bulk_density)

    def predict(self) -> Prediction:
        """What Rosetta 3 makes of each soil. A soil's numbers do not depend on the rest of its batch."""
        inputs = np.stack(np.broadcast_arrays(*self._inputs()), axis=-1)
        distinct, position = np.unique(inputs.reshape(-1, inputs.shape[-1]), axis=0, return_inverse=True)
        moments = np.empty((2, len(NUMBERS), len(distinct)))
        for index, texture in enumerate(distinct):
            moments[..., index] = _moments(tuple(texture.tolist()))
        mean, sd = moments[..., position.reshape(inputs.shape[:-1])]
        return Prediction(mean, sd)

    def _inputs(self) -> list[Value]:
        """Sand, silt and clay, scaled to add up to 100, and any bulk density, moved into Rosetta's range."""
        silt = np.maximum(100.0 - self.sand - self.clay, 0.0) if self.silt is None else self.silt
        factor = 100.0 / (self.sand + silt + self.clay)
        shares = [self.sand * factor, silt * factor, self.clay * factor]
        return shares if self.bulk_density is None else [*shares, np.clip(self.bulk_density, *DENSITY_RANGE)]


def density_doubts(density: Value) -> list[str]:
    """A warning if any of these bulk densities (g/cm³) lies outside Rosetta's range."""
    low, high = DENSITY_RANGE
    if np.min(density) >= low and np.max(density) <= high:
        return []
    furthest = np.min(density) if np.min(density) < low else np.max(density)
    return [
        f"bulk_density reaches {furthest:.3g} g/cm3, and Rosetta knows only mineral soils of {low:g} to {high:g}; "
        "the nearest of those is used. Give peat or rock its own numbers"
    ]


def rosetta(
    sand: ArrayLike, clay: ArrayLike, *, silt: ArrayLike | None = None, bulk_density: ArrayLike | None = None
) -> VanGenuchten:
    """The soil that Rosetta 3 predicts from sand and clay. A layer with these keys gets the same one.

    Parameters
    ----------
    sand, clay, silt
        In per cent of the mass. Silt is by default the rest. If it is given, the three are scaled to add up to 100.
    bulk_density
        In g/cm³. Without it, Rosetta's model for texture alone is used.

    Returns
    -------
    VanGenuchten
        The soil, in cm and days. Arrays give a batch of soils.

    Examples
    --------
    >>> soilens.rosetta(sand=40, clay=20, bulk_density=1.4).k_s  # in cm/d
    """
    given = {"sand": sand, "clay": clay, "silt": silt, "bulk_density": bulk_density}
    try:
        arrays = {name: np.asarray(value, dtype=float) for name, value in given.items() if value is not None}
        np.broadcast_arrays(*arrays.values())
    except (TypeError, ValueError) as error:
        raise InputError(f"{', '.join(given)} must be numbers, or arrays of one shape: {error}") from None
    composition = Composition(**arrays)
    for doubt in composition.doubts():
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return VanGenuchten(**composition.predict().numbers())


def power_of_ten(exponent: Value) -> Value:
    """10 to a power, rounded alike for a number and for an array: with ``**`` they take different routines."""
    return np.exp(np.log(10.0) * exponent)


@lru_cache(maxsize=_REMEMBERED)
def _moments(texture: tuple[float, ...]) -> Array:
    """The mean and sd for one soil. In a batch, the rounding of the matrix products would depend on the batch."""
    retention, conductivity = _networks(len(texture)).predict(np.array(texture))
    predicted = np.vstack([retention[:, 0].T, conductivity[:, 0].T])
    return np.array([predicted.mean(axis=1), predicted.std(axis=1, ddof=1)])


@cache
def _networks(inputs: int) -> Any:
    from rosetta import Rosetta  # only a study that uses it pays for loading it

    return Rosetta(rosetta_version=3, model_code=inputs - 1)
