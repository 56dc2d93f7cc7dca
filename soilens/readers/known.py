"""What is known about a table besides its cells: from its format, and from the user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

SITE = ("latitude", "elevation")
"""What a format may state about the place of its weather."""


@dataclass(frozen=True)
class Known:
    """What a known format, or a file's own header, says about a table.

    ``series`` gives the column for a key of ``[forcing]``, and ``keys`` gives defaults for its other keys.
    ``tenths`` are the folded names of columns in tenths of their unit, and ``units`` overrule a dataset's own.
    ``begins`` is the elapsed time at which the first row's interval starts, and ``doubt`` is a guess worth a warning.
    """

    format: str = "table"
    series: Mapping[str, str] = field(default_factory=dict)
    keys: Mapping[str, Any] = field(default_factory=dict)
    missing: tuple[float, ...] = ()
    tenths: frozenset[str] = frozenset()
    units: Mapping[str, str] = field(default_factory=dict)
    begins: float | None = None
    doubt: str | None = None


@dataclass(frozen=True)
class Spelling:
    """The keys that settle how cells are read."""

    decimal: str | None = None
    missing: Sequence[float | str] | None = None
    day_first: bool | None = None
    date_format: str | None = None
    time_zone: str | None = None
    swapped_dates: bool | None = None
