"""Sealed ground, such as roofs and roads, beside the open soil that the column describes.

The open share gets the full weather, and its water is then counted over the whole area. Snow lies on both shares.
What falls or melts on the sealed share runs off at once.
"""

from collections.abc import Mapping

import numpy as np

from soilens.arrays import Array, Value
from soilens.column.sections import is_flux

_OF_OPEN_SOIL = (
    "infiltration", "runoff", "evaporation", "transpiration", "drainage", "storage", "ponding", "drain_outflow",
    "interception", "irrigation", "drought_deficit", "wetness_deficit",
    "potential_evaporation", "potential_transpiration",
)  # fmt: skip


def over_whole_area(values: Mapping[str, Array], sealed: Value) -> dict[str, Array]:
    """The results [column, ...] of the open soil, with its water counted over an area that is partly sealed."""
    whole = dict(values)
    share = np.reshape(sealed, (-1, 1))
    for name in [name for name in values if name in _OF_OPEN_SOIL or is_flux(name)]:
        whole[name] = values[name] * (1 - (share if values[name].ndim == 2 else share[:, 0]))
    liquid = values["precipitation"]
    if "snow" in values:
        liquid = liquid - values["sublimation"] - (values["snow"] - values["snow"][:, :1])
    whole["runoff"] = whole["runoff"] + share * liquid
    return whole
