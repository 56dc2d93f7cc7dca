"""The series that numbers of the column follow, which the weather reads along with its own."""

from collections.abc import Callable, Mapping
from typing import Any

from soilens.schema.series import SeriesTable
from soilens.schema.walk import seasonal_keys
from soilens.study.column import ColumnTable
from soilens.study.land_use import Pair


def name_series(columns: Mapping[str, ColumnTable], fingerprint: Callable[[Any], str]) -> dict[str, SeriesTable]:
    """Name each series in the classes' columns, and return them by name. Classes share one that they have alike."""
    by_name: dict[str, SeriesTable] = {}
    name_of: dict[tuple[str, str], str] = {}
    for pair, column in columns.items():
        for path, table in seasonal_keys(column).items():
            if table.is_series:
                series, key = table.as_series(), ".".join(("column", *path))
                unused_name = ".".join((*next(Pair.of(pair).tables(), ()), key)) if key in by_name else key
                name = name_of.setdefault((key, fingerprint(series)), unused_name)
                by_name[name] = series
                table.call(name)
    return by_name
