"""The colours of figures, which the report and the dashboard share."""

from functools import cache

import numpy as np

from soilens.arrays import Array

COLOURS = ("#17709c", "#d1802a", "#3d9a6c", "#b5484f", "#7a62b0", "#8a6a4b", "#d377a6", "#6c7a86")
"""Of curves, in turn."""
RAMP = ("#f4e3b0", "#b1d3a2", "#55b3a4", "#2585a3", "#24528f", "#1e2557")
"""From the lowest value of a map to the highest."""
DIVERGING = ("#7f3b08", "#c9791c", "#f1c98a", "#fbfaf6", "#9cc7de", "#3a87b7", "#123f73")
"""From the largest fall on a map of differences, through none, to the largest rise."""
UNSOLVED = "#e4e8ec"
"""Of a site on a map that has no value yet."""
SHADED = "#f0f2f5"
"""Of a marked stretch of a chart, such as the time that is held out."""
INK = "#1b2733"
"""Of text, and of what must stand out over any colour."""
NEUTRAL = "#9aa6b1"
"""Of what is left over, such as the variance that nothing explains."""

TERM_COLOURS = {
    "precipitation": "#5aa5d6",
    "irrigation": "#27b5b0",
    "lateral_inflow": "#d377a6",
    "interception": "#a5c95a",
    "sublimation": "#b7c4e6",
    "runoff": "#b5484f",
    "infiltration": "#14777c",
    "evapotranspiration": "#3d9a6c",
    "evaporation": "#e0b341",
    "transpiration": "#2b7a4b",
    "drain_outflow": "#9a6cc0",
    "drainage": "#4468b8",
}
"""Of the terms of a water balance in every figure. They are in the order in which the water meets them."""

_FIRST_CLASSES = ("#17709c", "#e69a2e", "#3d9a6c", "#b5484f", "#a58fd8", "#f0dc6a")
_LEVELS = 16  # of red, green and blue, among which the further colours of classes are chosen
_LIGHTNESS = (0.35, 0.9)  # darker colours look alike, and paler ones like the page


def class_colours(count: int) -> list[str]:
    """So many colours for classes or land uses. Each class keeps its colour, however many follow it.

    After the first few, each is the colour that lies farthest from all before it (Glasbey et al., 2007).
    """
    distinct = _distinct_colours(min(count, 256))
    return [distinct[index % len(distinct)] for index in range(count)]


@cache
def _distinct_colours(count: int) -> tuple[str, ...]:
    levels = np.linspace(0, 255, _LEVELS).round().astype(int)
    candidates = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    seen = _as_seen(candidates)
    is_usable = (_LIGHTNESS[0] < seen[:, 0]) & (seen[:, 0] < _LIGHTNESS[1]) & (np.hypot(*seen[:, 1:].T) < 0.21)
    candidates, seen = candidates[is_usable], seen[is_usable]

    def distances(colour: str) -> Array:
        return np.linalg.norm(seen - _as_seen(np.array([list(bytes.fromhex(colour[1:]))])), axis=1)

    colours = list(_FIRST_CLASSES[:count])
    nearest = np.min([distances(colour) for colour in (*colours, UNSOLVED)], axis=0)
    while len(colours) < count:
        colours.append(f"#{bytes(candidates[nearest.argmax()].tolist()).hex()}")
        nearest = np.minimum(nearest, distances(colours[-1]))
    return tuple(colours)


def _as_seen(rgb: np.ndarray) -> Array:
    """Colours [colour, 3] from 0 to 255 in Ottosson's Oklab, where distance is about how different two colours look."""
    scaled = rgb / 255
    linear = np.where(scaled > 0.04045, ((scaled + 0.055) / 1.055) ** 2.4, scaled / 12.92)
    to_cones = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]])
    to_lab = np.array([[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]])
    return np.cbrt(linear @ to_cones.T) @ to_lab.T
