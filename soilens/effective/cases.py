"""Check arguments, and broadcast soils, whose parameters may be arrays, against the other arguments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array
from soilens.errors import InputError, ParameterError
from soilens.soil import Soil

SoilT = TypeVar("SoilT", bound=Soil)


def as_array(key: str, value: object) -> Array:
    """An argument as an array of floats, with NaN where it is masked. ``key`` names it in an error."""
    try:
        return np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise ParameterError(key, f"must be a number or an array of numbers, not {value!r:.60}") from None


def one_number(key: str, value: ArrayLike) -> float:
    """An argument that must be a single number, and not NaN."""
    array = as_array(key, value)
    if array.size != 1 or np.isnan(array).any():
        raise ParameterError(key, f"must be one number here, not {value!r:.60}")
    return array.item()


def varied_parameters(soil: Soil) -> dict[str, Array]:
    """Those parameters of a soil that are arrays."""
    return {key: value for key, value in vars(soil).items() if np.ndim(value)}


def flatten(soils: Sequence[SoilT], **arguments: ArrayLike) -> tuple[tuple[int, ...], list[SoilT], dict[str, Array]]:
    """The common shape, and the soils and arguments with one entry for each of its cells."""
    for soil in soils:
        if not isinstance(soil, Soil):
            raise ParameterError("soil", f'must be a soil such as soilens.texture("loam"), not {soil!r:.60}')
    arrays = {key: as_array(key, value) for key, value in arguments.items()}
    varied = [varied_parameters(soil) for soil in soils]
    shapes = [(key, value.shape) for named in (arrays, *varied) for key, value in named.items() if value.ndim]
    try:
        shape = np.broadcast_shapes(*(sizes for _, sizes in shapes))
    except ValueError:
        listed = ", ".join(f"{key} {sizes}" for key, sizes in shapes)
        raise InputError(f"these shapes do not fit together: {listed}") from None

    def flat(named: dict[str, Array]) -> dict[str, Any]:
        return {key: np.broadcast_to(value, shape).ravel() for key, value in named.items()}

    return shape, [replace(soil, **flat(named)) for soil, named in zip(soils, varied, strict=True)], flat(arrays)
