"""What the page is sent, and the choices that it sends back."""

import base64
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from soilens.report.charts import Bars, Chart, Lines, Map, Ranges, Tile, Waterfall
from soilens.report.colours import COLOURS, DIVERGING, RAMP, SHADED, TERM_COLOURS, UNSOLVED, class_colours
from soilens.report.wording import format_coordinate

Choices: TypeAlias = Mapping[str, str]
"""From the page's request: for the key of a menu, the position of the chosen option, as text."""


def wants_answer(choices: Choices) -> bool:
    """Whether a request has ``view=answer``, as the page's have.

    It then gets the figures that suit the study, in a reader's units. Without it, a program gets the same few charts
    of every study, in cm and days, and menus with every variable.
    """
    return choices.get("view") == "answer"


@dataclass(frozen=True)
class Menu:
    """A drop-down list on the page. ``chosen`` is a position among its ``options``.

    ``values`` has what a request sends for each option. That is its position before any option was left out.
    """

    key: str
    label: str
    options: Sequence[str]
    chosen: int
    values: Sequence[int]


@dataclass
class Figures:
    """All that the page shows of a store's results. ``behind`` says that the store holds more than has been read."""

    message: str = ""
    explanation: str = ""
    behind: bool = False
    menus: list[Menu] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)

    def choose(
        self, choices: Choices, key: str, label: str, options: Sequence[str], offered: Sequence[int] | None = None
    ) -> int:
        """Offer a menu, and return the position of what the page chose from it: the first, unless it chose validly.

        The menu has only the options at the ``offered`` positions, if those are given.
        """
        values = list(range(len(options)) if offered is None else offered)
        wanted = choices.get(key, "")
        is_offered = wanted.isdecimal() and len(wanted) < 10 and int(wanted) in values
        chosen = int(wanted) if is_offered else values[0]
        if len(values) > 1:
            self.menus.append(Menu(key, label, [options[at] for at in values], values.index(chosen), values))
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
        colours |= {"diverging": DIVERGING, "rain": TERM_COLOURS["precipitation"]}
        return json.dumps(vars(self) | colours, default=_as_plain)


def _as_plain(item: object) -> object:
    """A NumPy number or array, or one of the dataclasses above or in `charts`, as something that JSON can hold."""
    if isinstance(item, np.generic):
        return item.item()
    if isinstance(item, np.ndarray):
        return _as_bytes(item)
    if isinstance(item, Map):
        legend = {"named_classes": item.named_classes, "class_colours": class_colours(len(item.classes))}
        return vars(item) | {"kind": "map", "limits": item.limits} | legend
    if isinstance(item, Lines | Bars | Waterfall | Ranges):
        return vars(item) | {"kind": type(item).__name__.lower()}
    return vars(item)


def _as_bytes(array: np.ndarray) -> dict[str, object]:
    """An array as bytes, which are quicker than digits and keep NaN. Dates become milliseconds since 1970."""
    is_dates = array.dtype.kind == "M"
    if is_dates:
        array = array.astype("datetime64[ms]")
    numbers = np.ascontiguousarray(array.astype("<f4" if array.ndim > 1 else "<f8"))  # a raster needs few digits
    return {"bytes": base64.b64encode(numbers.data).decode(), "size": numbers.itemsize, "dates": is_dates}
