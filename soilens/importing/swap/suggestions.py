"""What a user may want to make uncertain first."""

from soilens.importing.draft import Draft

# Keys that a study may have, each with a coefficient of variation and what it stands for
_SPREADS = {
    "forcing.precipitation": (0.05, "the gauge"),
    "forcing.reference_evapotranspiration": (0.1, "the demand"),
    "forcing.potential_evaporation": (0.1, "the demand on the soil"),
    "forcing.potential_transpiration": (0.1, "the demand on the crop"),
    "column.roots.depth": (0.2, ""),
    "column.top.evaporation_coefficient": (0.2, ""),
    "column.snow.melt_factor": (0.3, ""),
    "column.bottom.resistance": (0.3, ""),
}


def add_suggestions(draft: Draft) -> None:
    """Offer a distribution for each layer's pores, each drain, and those of `_SPREADS` that the study has."""
    for path, entry in draft.entries.items():
        key, value = ".".join(map(str, path)), entry.value
        if path[0] == "layers" and path[-1] == "top":
            draft.suggest(f"layers.{path[1]}.scale", _lognormal(1, 0.2), "the size of the pores")
        elif key.startswith("column.drains.") and path[-1] in ("resistance", "conductivity") and value != float("inf"):
            draft.suggest(key, _lognormal(value, 0.3))
        elif key in _SPREADS and not isinstance(value, dict):
            draft.suggest(key, _lognormal(value, _SPREADS[key][0]), _SPREADS[key][1])
        elif key in _SPREADS and isinstance(value, dict):
            multiplier = "scale" if path[0] == "forcing" else "factor"
            draft.suggest(
                f"{key}.{multiplier}", _lognormal(value.get(multiplier, 1), _SPREADS[key][0]), _SPREADS[key][1]
            )


def _lognormal(mean: object, cv: float) -> dict[str, object]:
    return {"distribution": "lognormal", "mean": mean, "cv": cv}
