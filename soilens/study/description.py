"""A column's land in lines for people, with the numbers that its presets and defaults give it."""

from collections.abc import Mapping
from typing import Any

from soilens.schema.numbers import Attribute, Random
from soilens.schema.seasonal import SeasonalTable
from soilens.study.column import ColumnTable


def describe_land(column: ColumnTable) -> list[str]:
    """A line for each surface process, the roots, each level of drains, and what holds water back at the top."""
    tables = {**column.processes, **column.given("roots")}
    tables |= {f"drains.{name}": table for name, table in (column.drains or {}).items()}
    lines = []
    for name, table in tables.items():
        keys = table.defaults() | table.given()
        shown = [f"{key} {_shown(keys[key])}" for key in type(table).model_fields if key in keys]
        lines.append(f"{name} (in cm and days): {', '.join(shown)}")
    if column.top and (of_ground := column.top.given("sealed", "runoff_resistance", "evaporation_limit")):
        shown = [f"{key} {_shown(value)}" for key, value in of_ground.items()]
        lines.append(f"top (in cm and days): {', '.join(shown)}")
    return lines


def _shown(value: Any) -> str:
    if isinstance(value, SeasonalTable):
        points = list(value.yearly.values()) if value.yearly else value.monthly
        if points and all(isinstance(point, float) for point in points):
            factor = f" times {_shown(value.factor)}" if isinstance(value.factor, float) else ""
            return f"{min(points):g} to {max(points):g}{factor} by season"
        return "by season" if points else "from a series"
    if isinstance(value, Random | Attribute):
        return "varies"
    if isinstance(value, Mapping):
        return f"on {len(value)} dates"
    if isinstance(value, tuple):
        return " to ".join(value) if isinstance(value[0], str) else f"at {len(value)} depths"
    return f"{value:.5g}" if isinstance(value, float) else str(value).lower()
