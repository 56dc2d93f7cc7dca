"""An ensemble of weather as one more parameter, ``weather_member``, which says which weather a column has."""

import json
from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.study.soil_class import Parameter
from soilens.weather.merging import Weather

WEATHER_MEMBER = "weather_member"
_MOST_DIGITS = 15  # which a float holds


def member_numbers(weather: Weather | None) -> Array:
    """The value of `WEATHER_MEMBER` for each member of the weather; none unless there are several.

    It is the member's label if all labels are whole numbers, and otherwise its position from 0.
    """
    labels = weather.members if weather and len(weather.members) > 1 else []
    if all(label.isdecimal() and len(label) <= _MOST_DIGITS for label in labels):
        return np.array(labels, float)
    return np.arange(len(labels), dtype=float)


def weather_parameters(weather: Weather | None) -> dict[str, Parameter]:
    """The parameter `WEATHER_MEMBER` by its name, if the weather has several members."""
    if weather is None or len(weather.members) < 2:
        return {}
    labels = json.dumps(dict(zip(weather.members, member_numbers(weather).astype(int).tolist(), strict=True)))
    return {WEATHER_MEMBER: Parameter(WEATHER_MEMBER, ("forcing", "members"), "", WEATHER_MEMBER, labels=labels)}


def member_positions(weather: Weather | None, values: Mapping[str, Array], rows: Index) -> Index | None:
    """The position among the weather's members for some columns with these parameters. None without an ensemble.

    Where ``values`` do not say, as those of a typical column do not, it is the first.
    """
    numbers = member_numbers(weather)
    if not numbers.size or WEATHER_MEMBER not in values:
        return None
    wanted = np.asarray(values[WEATHER_MEMBER], float)[rows]
    wanted = np.where(np.isnan(wanted), numbers[0], wanted)
    order = np.argsort(numbers)
    positions = order[np.searchsorted(numbers, wanted, sorter=order).clip(max=len(order) - 1)]
    if (is_unknown := numbers[positions] != wanted).any():
        raise InputError(f"the weather has no member {wanted[is_unknown][0]:g}")
    return positions
