"""What the page is sent, and the choices that it sends back."""

import base64
import json
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import Any, TypeVar

import numpy as np

from soilens.report.charts import COLOURS, RAMP, UNSOLVED, Lines, Map, label_of

K = TypeVar("K")
V = TypeVar("V")


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""
    warning: bool = False


@dataclass
class Figures:
    """``behind`` says that the store holds more than has been read so far."""

    message: str = ""
    behind: bool = False
    menus: list[dict[str, Any]] = field(default_factory=list)
    tiles: list[Tile] = field(default_factory=list)
    charts: dict[str, Lines | Map] = field(default_factory=dict)

    def choose(self, choices: Mapping[str, str], key: str, label: str, options: Sequence[str]) -> int:
        """Offer a menu, and return the position of what the page chose from it."""
        wanted = choices.get(key, "")
        chosen = int(wanted) if wanted.isdecimal() and len(wanted) < 10 and int(wanted) < len(options) else 0
        if len(options) > 1:
            self.menus.append({"key": key, "label": label, "options": list(options), "chosen": chosen})
        return chosen

    def choose_scenario(self, choices: Mapping[str, str], axes: Mapping[str, Any]) -> tuple[int, ...]:
        """``axes`` has the labels along each axis of the sweep."""
        menus = enumerate(axes.items())
        return tuple(
            self.choose(choices, f"axis{at}", axis, list(map(label_of, labels))) for at, (axis, labels) in menus
        )

    def as_json(self) -> str:
        return json.dumps(vars(self) | {"colours": COLOURS, "ramp": RAMP, "unsolved": UNSOLVED}, default=_plain)


class Recent(OrderedDict[K, V]):
    """A dictionary that keeps only the entries that were set last."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def __setitem__(self, key: K, value: V) -> None:
        super().__setitem__(key, value)
        self.move_to_end(key)
        if len(self) > self._size:
            self.popitem(last=False)

    def keep(self, key: K, make: Callable[[], V]) -> V:
        self[key] = self[key] if key in self else make()
        return self[key]


def _plain(item: Any) -> Any:
    """Arrays travel as bytes, which is quicker than digits and keeps NaN. Dates are milliseconds since 1970."""
    if is_dataclass(item):
        return vars(item) | ({"limits": item.limits} if isinstance(item, Map) else {})
    dates = item.dtype.kind == "M"
    numbers = (item.astype("datetime64[ms]") if dates else item).astype("<f4" if item.ndim > 1 else "<f8")
    return {
        "bytes": base64.b64encode(np.ascontiguousarray(numbers).data).decode(),
        "size": numbers.itemsize,
        "dates": dates,
    }
