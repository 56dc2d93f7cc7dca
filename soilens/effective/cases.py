"""Broadcast soils, whose parameters may be arrays, against the other arguments of a function."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array
from soilens.errors import InputError, ParameterError
from soilens.soil import Soil

S = TypeVar("S", bound=Soil)


def numbers(key: str, value: Any) -> Array:
    """An argument as an array, with NaN where it is masked."""
    try:
        return np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise ParameterError(key, f"must be a number or an array of numbers, not {value!r:.60}") from None


def flatten(soils: Sequence[S], **arguments: ArrayLike) -> tuple[tuple[int, ...], list[S], dict[str, Array]]:
    """The common shape, and the soils and arguments with one entry for each of its cells."""
    for soil in soils:
        if not isinstance(soil, Soil):
            raise ParameterError("soil", f'must be a soil such as soilens.texture("loam"), not {soil!r:.60}')
    arrays = {key: numbers(key, value) for key, value in arguments.items()}
    varied = [{key: value for key, value in vars(soil).items() if np.ndim(value)} for soil in soils]
    shapes = [(key, value.shape) for named in (arrays, *varied) for key, value in named.items() if value.ndim]
    try:
        shape = np.broadcast_shapes(*(own for _, own in shapes))
    except ValueError:
        raise InputError(f"these shapes do not fit together: {', '.join(f'{k} {s}' for k, s in shapes)}") from None

    def flat(named: dict[str, Array]) -> dict[str, Any]:
        return {key: np.broadcast_to(value, shape).ravel() for key, value in named.items()}

    return shape, [replace(soil, **flat(own)) for soil, own in zip(soils, varied, strict=True)], flat(arrays)
