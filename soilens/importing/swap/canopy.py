"""The demand of the weather, and `[column.vegetation]`, which shares it out and intercepts rain."""

import numpy as np

from soilens.arrays import Array
from soilens.column.days import share_of
from soilens.importing.draft import Draft
from soilens.importing.swap.courses import Courses, day_of_year, rounded
from soilens.importing.swap.crops import Cropping, Season
from soilens.importing.swap.penman_monteith import potential_rates
from soilens.readers.projects.swap import Project, Weather

_VEGETATION = "column.vegetation"


def interception_by_day(crops: Cropping, falling: Array, courses: Courses, draft: Draft) -> Array:
    """The cm that a unit of leaf area holds on each day. ``falling`` is the rain and sprinkling in cm."""
    holds = np.zeros(len(falling))
    for season in crops.seasons:
        option = season.file.integer("SWINTER", 0, 3)
        if option == 1:
            holds[season.days] = season.file.number("COFAB", 0, 2) / 10  # it acts in mm, whatever the templates say
        elif option == 2:
            draft.not_modelled(
                "interception after Gash (SWINTER = 2)", "Von Hoyningen-Hüne's is used, fitted to each season's total"
            )
            holds[season.days] = _like_gash(season, crops, falling[season.days], day_of_year(courses.days[season.days]))
        elif option == 3:
            draft.not_modelled("a store of water on the canopy (SWINTER = 3)", "Von Hoyningen-Hüne's formula is used")
            holds[season.days] = season.file.number("SICCAPLAI", 0, 1)
    return holds


def _intercepted(holds: Array | float, leaf_area: Array, extinction: Array, falling: Array) -> Array:
    capacity, on_leaves = holds * leaf_area, -np.expm1(-extinction * leaf_area) * falling
    return share_of(capacity * on_leaves, capacity + on_leaves)


def _like_gash(season: Season, crops: Cropping, falling: Array, times: Array) -> float:
    """The cm for each unit of leaf area with which a season's interception is that of Gash et al. (1995)."""
    free, stem, store, rain_rate, drying_rate = (
        season.file.curve("T", key, 0, 100)(times) for key in ("PFREE", "PSTEM", "SCANOPY", "AVPREC", "AVEVAP")
    )
    covered = np.maximum(1 - free - stem, 1e-6)
    ratio = np.clip(share_of(drying_rate / covered, rain_rate), 1e-6, 1 - 1e-4)
    saturating = -store / covered / ratio * np.log1p(-ratio)
    total = np.sum(covered * (np.minimum(falling, saturating) + covered * ratio * np.maximum(falling - saturating, 0)))
    candidates = np.geomspace(1e-4, 2, 60)
    leaves = crops.leaf_area[season.days], crops.extinction[season.days]
    return rounded(np.interp(total, [_intercepted(each, *leaves, falling).sum() for each in candidates], candidates), 3)


def add_demand(
    project: Project, weather: Weather, crops: Cropping, holds: Array, falling: Array, courses: Courses, draft: Draft
) -> None:
    """Give the study its demand and its vegetation. ``holds`` is what `interception_by_day` gives."""
    main = project.main
    if main.integer("SWETR", 0, 1) == 0:
        _add_penman_monteith(project, weather, crops, holds, falling, courses, draft)
        return
    soil_factor = main.number("CFBS", 0, 1.5) if main.is_on("SWCFBS") else 1.0
    if (on_ponds := main.number("CFEVAPPOND", 0, 3, default=1.25)) != soil_factor:
        draft.warn(
            f"ponded water evaporates at {soil_factor:g} times ETref, as soil does, not {on_ponds:g} (CFEVAPPOND)"
        )
    reference = courses.column("etref", np.maximum(weather.daily("ETref"), 0), "mm")
    if not crops.seasons:
        draft.set("forcing.potential_evaporation", reference | ({"scale": soil_factor} if soil_factor != 1 else {}))
        return

    draft.set("forcing.reference_evapotranspiration", reference)
    courses.set(f"{_VEGETATION}.crop_factor", crops.crop_factor)
    open_share = np.exp(-crops.extinction * crops.leaf_area)
    if np.allclose(crops.leaf_area, 3 * crops.cover) and crops.cover.any():  # every crop has SWGC = 2
        courses.set(f"{_VEGETATION}.cover", crops.cover)
        draft.set(f"{_VEGETATION}.soil_factor", soil_factor)
        if holds.any():
            _set_of_leaves("extinction", np.maximum(crops.extinction, 1e-6), crops, courses)
    else:
        _add_leaves(crops, courses)
        # This is CFBS, but for the days of a crop that gives its cover in a rotation with others.
        courses.set(f"{_VEGETATION}.soil_factor", soil_factor * np.round((1 - crops.cover) / open_share, 5))
    if holds.any():
        _set_of_leaves("interception", holds, crops, courses, "cm")


def _add_penman_monteith(
    project: Project, weather: Weather, crops: Cropping, holds: Array, falling: Array, courses: Courses, draft: Draft
) -> None:
    intercepted = _intercepted(holds, crops.leaf_area, crops.extinction, falling)
    evaporation, transpiration = potential_rates(project, weather, crops, intercepted)
    # soilens takes the intercepted water off the demand itself, so that is put back in.
    restored = 10 * (1 + share_of(intercepted, evaporation + transpiration))
    draft.set("forcing.potential_evaporation", courses.column("evaporation", restored * evaporation, "mm"))
    if crops.seasons:
        draft.set("forcing.potential_transpiration", courses.column("transpiration", restored * transpiration, "mm"))
    draft.warn(
        "the potential rates were worked out at import, by SWAP's Penman-Monteith for this crop and soil. They do not "
        "follow a change of the leaf area, nor rise when water ponds; make them uncertain with `scale`"
    )
    if holds.any():
        _add_leaves(crops, courses)
        _set_of_leaves("interception", holds, crops, courses, "cm")


def _add_leaves(crops: Cropping, courses: Courses) -> None:
    courses.set(f"{_VEGETATION}.leaf_area_index", crops.leaf_area)
    _set_of_leaves("extinction", np.maximum(crops.extinction, 1e-6), crops, courses)


def _set_of_leaves(key: str, values: Array, crops: Cropping, courses: Courses, unit: str = "") -> None:
    """Set a number that matters only while a crop stands, and so is a constant if all crops share it."""
    cropped = np.concatenate([np.arange(season.days.start, season.days.stop) for season in crops.seasons])
    courses.set(f"{_VEGETATION}.{key}", np.interp(np.arange(len(values)), cropped, values[cropped]), unit)
