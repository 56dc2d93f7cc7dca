"""What the name of a column of measurements says: its quantity, its unit, and whether it holds logarithms."""

import re
from typing import NamedTuple, Self

from soilens.readers.column_names import unit_in_brackets, without_brackets
from soilens.readers.text import folded

_LOGARITHM = re.compile(r"(log[ _]?10|log|lg|ln)[ _]*(?:\((.+)\)|(.+))", re.IGNORECASE)
_LENGTHS = {"um": "um", "mm": "mm", "cm": "cm", "m": "m"}
_OTHERS = {"pa": "Pa", "hpa": "hPa", "kpa": "kPa", "mpa": "MPa", "bar": "bar", "mbar": "mbar", "pct": "%", "%": "%"}
_UNIT_AT_END = re.compile(
    rf"(.+?)[_ ](?:({'|'.join(_LENGTHS)})(?:(?:[_/ ]|_per_)?(s|min|h|hr|d|day))?|({'|'.join(_OTHERS)}))", re.IGNORECASE
)


class ColumnLabel(NamedTuple):
    """A name such as ``log 10 K [cm/d]`` or ``suction_kPa``, in parts.

    ``quantity`` is in lower case without spaces, ``unit`` is None unless stated, and ``logarithm`` is "log10", "ln"
    or None.
    """

    quantity: str
    unit: str | None
    logarithm: str | None

    @classmethod
    def of(cls, name: str) -> Self:
        """The parts of a column's name."""
        unit, rest, logarithm = unit_in_brackets(name), without_brackets(name), None
        if folded(rest) in ("log10", "log", "lg", "ln"):  # as in log10(K)
            unit, rest = None, name
        if found := _LOGARITHM.fullmatch(rest):
            # In soil physics a bare "log" has the base 10.
            logarithm = "ln" if found[1].lower() == "ln" else "log10"
            rest = found[2] or found[3]
        if unit is None and (found := _UNIT_AT_END.fullmatch(rest)):
            rest, length, time, other = found.groups()
            unit = _OTHERS[other.lower()] if other else _LENGTHS[length.lower()] + (f"/{time.lower()}" if time else "")
        return cls(re.sub(r"[.\-]", "", folded(rest)), unit, logarithm)
