"""The keywords of a call of `soilens.plot`, sorted by what they select."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import xarray as xr

from soilens.errors import InputError
from soilens.report.selection import GROUPS

_GROUP_KEYWORDS = {"class": "site_class", "land_use": "site_land_use"} | {name: name for name in GROUPS}
_UNITS = ("stored", "readable")


@dataclass(frozen=True)
class Request:
    """What a figure is asked to show.

    Attributes
    ----------
    where
        One value for each of some axes.
    groups
        For ``site_class`` and ``site_land_use``: the names of those that are selected.
    period, baseline, units
        As they were given, or None.
    """

    where: dict[str, object]
    groups: dict[str, list[str]]
    period: object
    baseline: object
    units: str | None

    @classmethod
    def of(cls, keywords: Mapping[str, object], results: xr.Dataset) -> Self:
        """Sort the keywords. A sweep's axis may be called ``period`` or ``land_use`` too, and then keeps its values."""
        where = dict(keywords)

        def take(key: str) -> object:
            """The keyword's value, unless an axis has its name. A report must be able to ask for units even then."""
            is_units = key == "units" and where.get(key) in _UNITS
            if key in results.indexes and (not is_units or where[key] in results.indexes[key]):
                return None
            return where.pop(key, None)

        groups: dict[str, list[str]] = {}
        for keyword, coordinate in _GROUP_KEYWORDS.items():
            if (names := take(keyword)) is None:
                continue
            if coordinate in groups:
                raise InputError(f"the {GROUPS[coordinate][0]} is selected twice; give only {coordinate}")
            groups[coordinate] = [str(name) for name in names] if isinstance(names, list | tuple) else [str(names)]
        period = take("period")
        if isinstance(where.get("time"), slice | tuple):
            if period is not None:
                raise InputError("give a period or a range of time, not both")
            period = where.pop("time")
        units = take("units")
        if units is not None and units not in _UNITS:
            raise InputError(
                f'units cannot be {units!r}: give "readable" for mm and hours, or "stored" for cm and days'
            )
        return cls(where, groups, period, take("baseline"), None if units is None else str(units))
