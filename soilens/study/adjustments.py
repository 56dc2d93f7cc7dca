"""The numbers of ``[forcing]`` that differ between columns. They belong to each class, like those of its column.

All columns share the weather as it is read. An adjustment then gives a column its own scale, offset or constant.
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from soilens.column.adjustments import (
    Adjustment,
    FluxAdjustment,
    HeadAdjustment,
    RateAdjustment,
    TemperatureAdjustment,
)
from soilens.column.forcing import IRRIGATION
from soilens.declaration import keys_of
from soilens.sampling.distributions import Distribution
from soilens.schema.derived import table_of
from soilens.schema.overrides import Keys
from soilens.schema.table import Table
from soilens.weather.keys import CANOPY, TEMPERATURE, WATER

_PARTS: dict[str, type[Adjustment]] = {
    **dict.fromkeys((*WATER, *IRRIGATION), RateAdjustment),
    **dict.fromkeys(CANOPY, Adjustment),
    "bottom_flux": FluxAdjustment,
    "bottom_head": HeadAdjustment,
    TEMPERATURE: TemperatureAdjustment,
}

if TYPE_CHECKING:  # a type checker cannot follow a type that is made from a declaration
    AdjustmentsTable = Table
else:
    AdjustmentsTable = create_model(
        "AdjustmentsTable",
        __base__=Table,
        __module__=__name__,
        __doc__="A class's ``forcing``: the adjustment of each series.",
        **{key: (table_of(part) | None, None) for key, part in _PARTS.items()},
    )


def with_adjustments_apart(study: Keys) -> Keys:
    """A study's keys, as written, with each number of its forcing that differs between columns moved to its classes."""
    forcing, classes = study.get("forcing"), study["classes"]
    if not isinstance(forcing, Mapping) or not isinstance(classes, Mapping):
        return study
    own = {name: _own_series(soil) for name, soil in classes.items()}
    shared, of_all = dict(forcing), {}
    for key in _PARTS:
        series = _long_form(forcing.get(key, {}))
        varied = [name for name in keys_of(_PARTS[key]) if _varies(series.get(name))]
        if not varied and not any(key in changes for changes in own.values()):
            continue
        of_all[key] = _numbers(series, key)
        if key in forcing:
            shared[key] = _as_read(series, varied)
    adjusted = dict(classes)
    for name, changes in own.items():
        if isinstance(classes[name], Mapping) and isinstance(classes[name].get("forcing", {}), Mapping):
            numbers = {key: of_all.get(key, {}) | changes.get(key, {}) for key in (*of_all, *changes)}
            adjusted[name] = {**classes[name], "forcing": numbers} if numbers else classes[name]
    return study | {"forcing": shared, "classes": adjusted}


def varied_constants(adjustments: Iterable[AdjustmentsTable | None]) -> list[str]:
    """The series for which every class has a constant of its own."""
    given = [table.given() if table else {} for table in adjustments]
    return [key for key in _PARTS if all(key in of_class and of_class[key].given("value") for of_class in given)]


def _varies(number: Any) -> bool:
    return isinstance(number, Distribution) or (
        isinstance(number, Mapping) and bool(number.keys() & {"distribution", "attribute"})
    )


def _long_form(series: Any) -> Keys:
    """A series' keys. A bare constant or distribution is its ``value``, and a pandas or xarray object its ``file``."""
    if isinstance(series, Mapping) and not _varies(series):
        return dict(series)
    return {"file" if getattr(series, "ndim", 0) else "value": series}


def _own_series(soil: Any) -> dict[str, Keys]:
    changes = soil.get("forcing") if isinstance(soil, Mapping) else None
    return (
        {key: _with_unit(_long_form(series)) for key, series in changes.items()} if isinstance(changes, Mapping) else {}
    )


def _with_unit(series: Keys) -> Keys:
    """The keys of a series, with the ``unit`` of a constant put into that constant."""
    value, unit = series.get("value"), series.get("unit")
    if value is None or unit is None or isinstance(value, Distribution):
        return series
    others = {key: item for key, item in series.items() if key != "unit"}
    if isinstance(value, Mapping):
        return others | {"value": {"unit": unit, **value}}
    return others | {"value": value if isinstance(value, str) and " " in value.strip() else f"{value} {unit}"}


def _numbers(series: Keys, key: str) -> Keys:
    """Those of a series' keys that its adjustment takes."""
    return {name: value for name, value in _with_unit(series).items() if name in keys_of(_PARTS[key])}


def _as_read(series: Keys, varied: list[str]) -> Keys:
    """The keys by which the weather reads a series: none that varies, nor a scale that cannot be undone."""
    kept = {name: value for name, value in series.items() if name not in varied and (name, value) != ("scale", 0)}
    if "value" in varied:
        kept.pop("unit", None)
        kept["value"] = 0
    return kept
