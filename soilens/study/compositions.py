"""Check and describe the layers whose soil comes from sand and clay, before any work starts."""

import warnings
from collections.abc import Mapping

import numpy as np

from soilens.analysis.thinning import evenly_spaced
from soilens.arrays import Value
from soilens.declaration import keys_of
from soilens.errors import InputWarning
from soilens.soil.pedotransfer import NUMBERS, Composition, density_doubts
from soilens.study.soil_class import SoilClass

_MOST_PREDICTED = 1000  # sites of a class: Rosetta takes 0.4 ms for each, and a map may have millions
_DRAWS = 2000


def checked_compositions(soil: SoilClass, values: Mapping[str, Value]) -> dict[str, Value]:
    """Refuse or warn of the sand, silt, clay and bulk density at any site. Returns the values to check the rest with.

    In those, a large map has the composition of its site with the least clay everywhere, and with it the widest
    room for a given ``theta_s``. Rosetta is then asked about the other sites only when they are solved.
    """
    simplified = dict(values)
    for name, layer in soil.layers.items():
        if not layer.has_composition:
            continue
        composition = soil.build_composition(name, values)
        if name in soil.table.layers or name.endswith("_1"):  # the slices of a layer are all alike
            key = name if name in soil.table.layers else name.removesuffix("_1")
            for doubt in (*composition.doubts(), *_doubts_of_draws(soil, name)):
                warnings.warn(f"{soil.layer_key(key)}.{doubt}", InputWarning, stacklevel=2)
        for parameter in soil.parameters.values():
            is_of_composition = parameter.path[:2] == ("layers", name) and parameter.path[2] in keys_of(Composition)
            if is_of_composition and np.size(values[parameter.name]) > _MOST_PREDICTED:
                at_sites = np.asarray(values[parameter.name])
                simplified[parameter.name] = np.full_like(at_sites, at_sites[np.argmin(composition.clay)])
    return simplified


def at_few_sites(soil: SoilClass, typical: Mapping[str, Value]) -> dict[str, Value]:
    """A class's values at no more sites, evenly spread, than Rosetta can be asked about in a moment."""
    if not any(layer.has_composition for layer in soil.layers.values()):
        return dict(typical)
    return {name: np.asarray(at)[evenly_spaced(np.size(at), _MOST_PREDICTED)] for name, at in typical.items()}


def describe_rosetta(soil: SoilClass, name: str, typical: Mapping[str, Value]) -> list[str]:
    """Lines on the soil that Rosetta gives a layer or slice at the ``typical`` values, and on its spread."""
    table = soil.layers[name]
    if not table.has_composition or any(np.size(value) == 0 for value in typical.values()):
        return []
    predicted = [key for key in NUMBERS if not table.given(key)]
    source = ", ".join(table.given(*keys_of(Composition)))
    got = soil.build_layer(name, typical).soil
    shown = ", ".join(f"{key} {_span(getattr(got, key))}" for key in predicted)
    lines = [f"  by Rosetta 3 from {source}: {shown}"] if predicted else []
    scores = {
        key: parameter.distribution
        for key, parameter in soil.parameters.items()
        if parameter.path[:3] == ("layers", name, "uncertainty") and parameter.distribution and not parameter.by_site
    }
    if scores:
        rng = np.random.default_rng(0)
        values = {key: np.resize(value, _DRAWS) for key, value in typical.items()}
        values |= {key: score.from_score(rng.standard_normal(_DRAWS)) for key, score in scores.items()}
        drawn = soil.build_layer(name, values).soil
        shown = ", ".join(f"{key} {_span(np.quantile(getattr(drawn, key), [0.05, 0.95]), 3)}" for key in predicted)
        lines.append(f"  with its uncertainty, 5-95% of the draws: {shown}")
    return lines


def _span(values: Value, digits: int = 4) -> str:
    low, high = np.min(values), np.max(values)
    return f"{low:.{digits}g}" if low == high else f"{low:.{digits}g} to {high:.{digits}g}"


def _doubts_of_draws(soil: SoilClass, layer: str) -> list[str]:
    """A warning if over 1% of a layer's drawn bulk densities lie to one side of Rosetta's range."""
    for parameter in soil.parameters.values():
        if parameter.path == ("layers", layer, "bulk_density") and parameter.distribution and not parameter.by_site:
            return density_doubts(parameter.distribution.quantile([0.01, 0.99]))
    return []
