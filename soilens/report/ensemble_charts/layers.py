"""Where the soil's layers begin in the columns of a figure, from the store's record of its study."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from soilens.analysis.columns import per_column
from soilens.report.charts import Layer
from soilens.units import quantity

_HORIZON = re.compile(r"(horizon_\d+)_")
_MOVES_A_LAYER = re.compile(r"layers\.[^.]+(\.top(\..+)?)?$")  # a top, a part of its distribution, or `false`


def layers_of(scenarios: list[xr.Dataset]) -> tuple[list[Layer], str]:
    """The layers in these scenarios from the top down, and a remark on them. A uniform soil has none to show."""
    tops: dict[str, list[float]] = {}
    for scenario in scenarios:
        study = json.loads(scenario.attrs.get("study", "{}"))
        for name, top in _tops(scenario, study):
            tops.setdefault(name, []).append(top)
    known = {name: own for name, own in tops.items() if np.isfinite(own).all()}
    layers = [Layer(name.replace("horizon_", "horizon "), min(own), max(own)) for name, own in known.items()]
    layers.sort(key=lambda layer: (layer.top, layer.deepest_top))
    remarks = []
    if any(layer.deepest_top > layer.top for layer in layers):
        remarks.append("Hatched: where the top of a layer differs between columns.")
    if unknown := [name for name in tops if name not in known]:
        remarks.append(f"Not drawn, since the store does not record its top: {', '.join(unknown)}.")
    return layers if len(layers) > 1 else [], " ".join(remarks)


def _tops(scenario: xr.Dataset, study: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    """Each layer's name with a depth (cm) at which it begins, once for each such depth. An unknown one is NaN."""
    stated = [item for table in _layer_tables(scenario, study) for item in table.items()]
    if "profiles" in study:
        names = dict.fromkeys(match[1] for name in scenario.data_vars if (match := _HORIZON.match(str(name))))
        stated += [(name, {"top": 0.0 if name == "horizon_1" else np.nan}) for name in names]
    swept = _swept_tops(scenario, study.get("sweep", {}))
    stated += [(name, {}) for name in swept if name not in dict(stated)]
    for name, layer in stated:
        top = swept.get(name, layer.get("top"))
        if top is False:
            continue
        if f"{name}_top" in scenario.data_vars and (drawn := per_column(scenario, f"{name}_top").compute()).count():
            yield from ((name, float(end)) for end in (drawn.min(), drawn.max()))
            if not isinstance(top, float) or np.isnan(top):  # otherwise it varies only in another class
                continue
        elif f"{name}_top" in scenario.data_vars and "profiles" in study:  # none of these sites has that horizon
            continue
        if isinstance(top, str) and not top.startswith("{"):
            top = quantity(top, "cm")
        yield name, float(top) if isinstance(top, int | float) else np.nan


def _layer_tables(scenario: xr.Dataset, study: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """The layers of each class and land use that some site has."""
    labels = [
        np.atleast_1d(scenario[name].values).tolist() if name in scenario.coords else None
        for name in ("site_class", "site_land_use")
    ]
    sites = scenario.sizes.get("site", 1)
    for soil_class, land_use in dict.fromkeys(zip(*(own or [None] * sites for own in labels), strict=True)):
        of_class = study.get("classes", {}).get(soil_class, study)
        of_land_use = of_class.get("land_use", {}).get(land_use, {})
        yield of_land_use.get("layers") or of_class.get("layers") or study.get("layers", {})


def _swept_tops(scenario: xr.Dataset, sweep: Mapping[str, Any]) -> dict[str, Any]:
    """By layer, the top that the sweep gives it in this scenario: false if it is removed, and NaN if that is unclear.

    The study's own record is that of the first scenario.
    """
    tops: dict[str, Any] = {}
    for axis, coordinate in scenario.coords.items():
        if coordinate.ndim or not (meaning := coordinate.attrs.get("long_name", "")).startswith("swept value of "):
            continue
        label, named = coordinate.item(), sweep.get(str(axis))
        if isinstance(named, dict) and label in named:
            first, own = (dict(_flattened(changes)) for changes in (next(iter(named.values())), named[label]))
            changes = dict.fromkeys(first, np.nan) | own
        else:
            changes = {meaning.removeprefix("swept value of "): label}
        for key, value in changes.items():
            if match := _MOVES_A_LAYER.search(key):
                is_plain = match.start() == 0 and not match[2]
                tops[match[0].split(".")[1]] = value if is_plain else np.nan
    return tops


def _flattened(table: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value
