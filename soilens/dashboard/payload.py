"""What the page is sent, and the choices that it sends back."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from soilens.report.charts import COLOURS, RAMP, SHADED, UNSOLVED, Lines, Map, Tile
from soilens.report.wording import format_coordinate

Choices: TypeAlias = Mapping[str, str]
"""From the page's request: for the key of a menu, the position of the chosen option, as text."""


@dataclass(frozen=True)
class Menu:
    """A drop-down list on the page. ``chosen`` is a position among its ``options``."""

    key: str
    label: str
    options: Sequence[str]
    chosen: int


@dataclass
class Figures:
    """All that the page shows of a store's results. ``behind`` says that the store holds more than has been read."""

    message: str = ""
    behind: bool = False
    menus: list[Menu] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    charts: dict[str, Lines | Map] = field(default_factory=dict)

    def choose(self, choices: Choices, key: str, label: str, options: Sequence[str]) -> int:
        """Offer a menu, and return the position of what the page chose from it: the first, unless it chose validly."""
        wanted = choices.get(key, "")
        is_position = wanted.isdecimal() and len(wanted) < 10 and int(wanted) < len(options)
        chosen = int(wanted) if is_position else 0
        if len(options) > 1:
            self.menus.append(Menu(key, label, options, chosen))
        return chosen

    def choose_scenario(self, choices: Choices, axes: Mapping[str, Iterable[object]]) -> tuple[int, ...]:
        """Offer a menu of the values along each of a sweep's ``axes``, and return the chosen scenario's index."""
        scenario = []
        for number, (axis, values) in enumerate(axes.items()):
            options = [format_coordinate(value) for value in values]
            scenario.append(self.choose(choices, f"axis{number}", axis, options))
        return tuple(scenario)

    def as_json(self) -> str:
        """The figures as the page's scripts take them, with the colours to draw them in."""
        colours = {"colours": COLOURS, "ramp": RAMP, "unsolved": UNSOLVED, "shaded": SHADED}
        return json.dumps(vars(self) | colours, default=_as_plain)


def _as_plain(item: object) -> dict[str, object]:
    """An array, or one of the dataclasses above or in `charts`, as something that JSON can hold."""
    if isinstance(item, np.ndarray):
        return _as_bytes(item)
    if isinstance(item, Map):
        return vars(item) | {"limits": item.limits}
    return vars(item)


def _as_bytes(array: np.ndarray) -> dict[str, object]:
    """An array as bytes, which are quicker than digits and keep NaN. Dates become milliseconds since 1970."""
    is_dates = array.dtype.kind == "M"
    if is_dates:
        array = array.astype("datetime64[ms]")
    numbers = np.ascontiguousarray(array.astype("<f4" if array.ndim > 1 else "<f8"))  # a raster needs few digits
    return {"bytes": base64.b64encode(numbers.data).decode(), "size": numbers.itemsize, "dates": is_dates}
