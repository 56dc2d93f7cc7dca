"""The names of columns: a unit in brackets, and which column a name refers to."""

import re
from collections.abc import Callable, Sequence

from soilens.readers.text import folded

_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[(\[]((?:[^()\[\]]|\([^()\[\]]*\))+)[)\]]")  # k (log10(cm/h)) too


def unit_in_brackets(name: str) -> str | None:
    """What a name such as ``Rain (mm)`` has in brackets at its end."""
    found = _NAME_AND_UNIT.fullmatch(name.translate(_FULL_WIDTH))
    return found[2] if found else None


def without_brackets(name: str) -> str:
    """A name without what it has in brackets at its end."""
    found = _NAME_AND_UNIT.fullmatch(name.translate(_FULL_WIDTH))
    return found[1] if found else name


def without_unit(name: str) -> str:
    """A name, `folded`, without what it has in brackets at its end."""
    return folded(without_brackets(name))


class ColumnFinder:
    """Finds columns by name: exactly if it can, or else whatever the case and spaces, or else without their unit."""

    def __init__(self, columns: Sequence[str], other_names: Sequence[Sequence[str]]) -> None:
        headers = [columns, *(names[: len(columns)] for names in other_names)]
        self._exact = [_positions_by(str, names) for names in headers]
        self._loose = [_positions_by(folded, names) for names in headers]
        self._loose += [_positions_by(without_unit, names) for names in headers]

    def positions(self, name: str) -> list[int]:
        """The positions of the columns that match in the strictest way in which any does."""
        for positions in self._exact:
            if name in positions:
                return positions[name]
        name = folded(name)
        for positions in self._loose:
            if name in positions:
                return positions[name]
        return []


def _positions_by(simplified: Callable[[str], str], names: Sequence[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if name:
            positions.setdefault(simplified(name), []).append(position)
    return positions
