"""`[column.roots]` from the crop files: depth, density, and the stress function of Feddes."""

import numpy as np

from soilens.importing.draft import Draft
from soilens.importing.swap.courses import Courses, rounded
from soilens.importing.swap.crops import Cropping
from soilens.importing.swap.soil import Profile
from soilens.readers.projects.swap import InputFile

_NEVER_TOO_WET = (1e5, 99_999.0)  # h1 and h2 above any head in a soil
_CLASSIC_WET_LIMITS = (-10.0, -25.0)  # of Feddes et al. (1978), for grass
_DROUGHT_KEYS = {"h3_high": "HLIM3H", "h3_low": "HLIM3L", "h4": "HLIM4"}
_STEP = 0.1  # cm over which stress sets in where SWAP has a jump
_SHAPES = {"uniform": [[0, 1], [1, 1]], "linear": [[0, 1], [1, 0]]}


def add_roots(main: InputFile, crops: Cropping, profile: Profile, courses: Courses, draft: Draft) -> None:
    """Give the study its roots, if anything grows."""
    if not crops.root_depth.any():
        return
    leaf_days: dict[InputFile, float] = {}
    for season in crops.seasons:
        leaf_days[season.file] = leaf_days.get(season.file, 0.0) + crops.cover[season.days].sum()
    keys_by_file = {file: _keys(main, file, crops.root_depth.max(), draft) for file in leaf_days}
    chief = max(leaf_days, key=lambda file: leaf_days[file])
    keys = keys_by_file[chief]
    if any(other != keys for other in keys_by_file.values()):
        draft.not_modelled(
            "a rotation of crops that differ in stress heads, compensation or root density",
            f"those of {chief.name}, which covers the soil most, hold for all",
        )

    courses.set("column.roots.depth", np.minimum(crops.root_depth, profile.depth), "cm")
    lower_h2 = keys.pop("lower_h2")
    for key, value in keys.items():
        draft.set(f"column.roots.{key}", value)
    draft.set("column.roots.demand", "evapotranspiration", "as in SWAP, the whole demand moves h3")
    if keys["h1"] == _NEVER_TOO_WET[0]:
        draft.comment("column.roots", "With h1 and h2 this high, wetness never limits uptake.")
    if lower_h2 != keys["h2"]:
        for layer in profile.layers[1:]:
            draft.set(f"layers.{layer.name}.h2", lower_h2, "HLIM2L")


def _keys(main: InputFile, file: InputFile, deepest: float, draft: Draft) -> dict[str, object]:
    """The keys of `[column.roots]` for one crop, and ``lower_h2`` for the layers below the first."""
    h1, h2, lower_h2 = _wet_limits(file, draft)
    keys: dict[str, object] = {**_density(file), "h1": h1, "h2": h2, "lower_h2": lower_h2}
    keys |= _dry_limits(file, min(h2, lower_h2), draft)
    if (compensation := _compensation(file, deepest, draft)) < 1:
        keys["compensation"] = compensation
    has_old_salt_limit = "SWSALINITY" not in file and "ECMAX" in file
    if main.is_on("SWSOLU") and (file.is_on("SWSALINITY") or has_old_salt_limit):
        draft.not_modelled("salinity stress (SWSALINITY)", "salt does not limit uptake")
    if file.is_on("SWRDC"):
        draft.not_modelled("root density that adapts to stress (SWRDC)", "it keeps the shape of RDCTB")
    return keys


def _density(file: InputFile) -> dict[str, object]:
    is_in_columns = "RDCTB" not in file and "RDENSITY" in file
    curve = file.curve("RDEPTH", "RDENSITY", 0, 100) if is_in_columns else file.pairs("RDCTB", 0, 100)
    shares = np.unique([0, 1, *np.clip(curve.x, 0, 1)])
    densities = curve(shares)
    if not densities.any():
        raise file.error("RDENSITY" if is_in_columns else "RDCTB", "has no roots at any depth")
    for shape, points in _SHAPES.items():
        if np.allclose(densities / densities.max(), np.interp(shares, *np.transpose(points))):
            return {"shape": shape}
    return {"density": np.column_stack([shares, densities]).tolist()}


def _wet_limits(file: InputFile, draft: Draft) -> tuple[float, float, float]:
    """h1, and h2 in the first layer and below it."""
    option = file.integer("SWOXYGEN", 0, 2, default=1)
    if option == 1:
        h1 = file.number("HLIM1", -100, 1000)
        upper, lower = (min(file.number(key, -1000, 1000), h1 - _STEP) for key in ("HLIM2U", "HLIM2L"))
        return h1, upper, lower
    if option == 2:
        draft.not_modelled(
            "oxygen stress after Bartholomeus (SWOXYGEN = 2)", "uptake falls to 0 between heads of -25 and -10 cm"
        )
    h1, h2 = _CLASSIC_WET_LIMITS if option == 2 else _NEVER_TOO_WET
    return h1, h2, h2


def _dry_limits(file: InputFile, h2: float, draft: Draft) -> dict[str, float]:
    if file.integer(file.spelling("SWDROUGHT", "SWROOTTYP"), 1, 3, default=1) > 1:
        has_heads = all(key in file for key in (*_DROUGHT_KEYS.values(), "ADCRH", "ADCRL"))
        stand_in = f"Feddes' function is used, with the heads {'in the crop file' if has_heads else 'of grass'}"
        draft.not_modelled("uptake by the flow to single roots (SWDROUGHT = 2)", stand_in)
        if not has_heads:
            return {}
    heads = {key: file.number(name, -1e6, 100) for key, name in _DROUGHT_KEYS.items()}
    if not h2 >= heads["h3_high"] >= heads["h3_low"] >= heads["h4"]:
        draft.not_modelled(
            f"stress heads that do not fall from HLIM2 over HLIM3H and HLIM3L to HLIM4 ({file.name})",
            "each is lowered to the one before it",
        )
    high = min(heads["h3_high"], h2)
    low = min(heads["h3_low"], high)
    demand_low = file.number("ADCRL", 0, 5)
    return {
        "h3_high": high,
        "h3_low": low,
        "h4": min(heads["h4"], low - _STEP),
        "demand_high": file.number("ADCRH", demand_low, 5),
        "demand_low": demand_low,
    }


def _compensation(file: InputFile, deepest: float, draft: Draft) -> float:
    """Jarvis's critical stress index; 1 is none."""
    if "SWCOMPENSATE" in file:
        option = file.integer("SWCOMPENSATE", 0, 2)
    else:  # older files have SWJARVIS, or only the index
        option = int(file.is_on("SWJARVIS") if "SWJARVIS" in file else "ALPHACRIT" in file)
    if option == 0:
        return 1.0
    if option == 2:
        draft.not_modelled("compensation after Van Walsum (SWCOMPENSATE = 2)", "Jarvis's is used, as at full depth")
        return rounded(min(file.number("DCRITRTZ", 0.02, 100) / deepest, 1.0))
    index = file.number("ALPHACRIT", 0.01, 1)
    stressor = file.integer("SWSTRESSOR", 1, 5, default=1)
    is_only_stress = stressor == 2 and file.integer("SWOXYGEN", 0, 2, default=1) == 0
    if index == 1 or stressor == 1 or is_only_stress:
        return index
    stand_in = "all stress is compensated" if stressor == 2 else "no stress is compensated"
    draft.not_modelled(f"compensation of one kind of stress (SWSTRESSOR = {stressor})", stand_in)
    return index if stressor == 2 else 1.0
