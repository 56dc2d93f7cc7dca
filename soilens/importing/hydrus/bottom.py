"""The bottom of the column, which in HYDRUS includes the drains."""

import math

from soilens.errors import InputError
from soilens.importing.draft import Draft
from soilens.importing.hydrus.polyline import rounded
from soilens.importing.hydrus.steps import SeriesFile
from soilens.importing.hydrus.weather import column_of
from soilens.readers.projects.hydrus import Project
from soilens.readers.projects.hydrus.boundaries import DischargeLaw, Drains

_LARGEST_EXPONENT = 200.0


def write_bottom(project: Project, head: float, series: SeriesFile, draft: Draft) -> None:
    """Put the bottom into the draft. ``head`` is the last node's at the start."""
    boundaries, rows, period = project.selector.boundaries, project.atmosphere, series.period
    if boundaries.seepage_head is not None:
        draft.set("column.bottom.type", "seepage")
        if boundaries.seepage_head != 0:
            draft.set("column.bottom.opening_head", boundaries.seepage_head, "hSeep")
    elif boundaries.drains_freely:
        draft.set("column.bottom.type", "free_drainage")
    elif boundaries.drains:
        series.set_boundary("bottom", "flux", period.constant(0.0))
        _write_drains(project, boundaries.drains, draft)
    elif boundaries.discharge:
        _write_discharge(project, boundaries.discharge, head, series, draft)
    elif boundaries.bottom_code >= 0:
        heads = period.constant(head)
        if rows and boundaries.bottom_varies:
            heads = column_of(project, period, rows.bottom_head)
        series.set_boundary("bottom", "head", heads)
    elif rows and boundaries.bottom_varies:
        series.set_boundary("bottom", "flux", column_of(project, period, 0.0 - rows.bottom_flux))
    else:
        series.set_boundary("bottom", "flux", period.constant(0.0 - boundaries.bottom_flux))


def _write_discharge(project: Project, law: DischargeLaw, head: float, series: SeriesFile, draft: Draft) -> None:
    """HYDRUS's law is in |bottom head - GWL0L|, which is the water table's depth if GWL0L is the column's.

    Along an inclined column, the head rises by only the cosine of its angle for each cm below the water table.
    """
    gravity = project.selector.gravity
    cosine = gravity if 0 < gravity < 1 else 1.0
    head_when_full = cosine * project.profile.depth[-1]
    exponent = law.b * (law.level - head_when_full)
    if law.a < 0 and law.b < 0 and head <= law.level and abs(exponent) < _LARGEST_EXPONENT:
        draft.set("column.bottom.type", "discharge")
        draft.set("column.bottom.a", -law.a * math.exp(exponent))
        draft.set("column.bottom.b", law.b * cosine)
        if law.level < head_when_full * (1 - 1e-6):
            draft.warn(
                f"GWL0L lies {head_when_full - law.level:g} cm below the surface. With the water table above it, the "
                "outflow falls again in HYDRUS, and here it goes on rising"
            )
        return
    if law.a != 0 and law.b != 0:
        draft.not_modelled("deep drainage (qGWLF) that does not rise with the water table", "its first flux holds")
    flux = -law.a * math.exp(min(law.b * abs(head - law.level), _LARGEST_EXPONENT))
    series.set_boundary("bottom", "flux", series.period.constant(flux + 0.0))


def _write_drains(project: Project, drains: Drains, draft: Draft) -> None:
    surface, bottom = project.profile.surface, project.profile.depth[-1]
    if drains.geometry > 1 and drains.base < drains.depth:
        raise InputError("SELECTOR.IN (BaseGW): the impervious base lies above the drains")
    keys: dict[str, object] = {"depth": surface + drains.depth}
    keys |= _hooghoudt(drains, surface) if drains.geometry <= 3 else _ernst(drains, surface)
    keys |= {"driven_by": "head", "intake_top": bottom, "intake_bottom": bottom}
    table = "column.drains.tiles"
    draft.comment(table, "As in HYDRUS, the drains follow the head at the column's bottom, and take their water there.")
    for key, value in keys.items():
        draft.set(f"{table}.{key}", value)
    if drains.geometry == 4 and drains.interface > drains.depth:
        draft.warn("the drains are said to lie in the lower layer, but its top (zInTF) is below them")


def _hooghoudt(drains: Drains, surface: float) -> dict[str, object]:
    """Drains on the impervious base (geometry 1), above it (2), or where two layers meet (3)."""
    keys: dict[str, object] = {"spacing": drains.spacing, "conductivity": drains.horizontal_top}
    if drains.geometry == 3:
        keys["conductivity_below"] = drains.horizontal_bottom
    keys["base"] = surface + (drains.depth if drains.geometry == 1 else drains.base)
    if drains.geometry > 1:
        keys["wet_perimeter"] = drains.wet_perimeter
    return keys | {"entrance_resistance": drains.entrance_resistance}


def _ernst(drains: Drains, surface: float) -> dict[str, object]:
    """Drains in the lower (geometry 4) or the upper (5) of two layers. Only the vertical resistance varies."""
    spacing, to_interface = drains.spacing, abs(drains.interface - drains.depth)
    thickness = min(drains.base - drains.depth, spacing / 4)
    keys: dict[str, object]
    if drains.geometry == 4:
        transmissivity = drains.horizontal_bottom * thickness
        radius, around = thickness, math.sqrt(drains.horizontal_bottom * drains.vertical_bottom)
        keys = {
            "vertical_conductivity": drains.vertical_bottom,
            "interface": surface + drains.depth - to_interface,
            "upper_vertical_conductivity": drains.vertical_top,
        }
    else:
        transmissivity = drains.horizontal_top * to_interface + drains.horizontal_bottom * (thickness - to_interface)
        radius, around = drains.geometry_factor * to_interface, math.sqrt(drains.horizontal_top * drains.vertical_top)
        keys = {"vertical_conductivity": drains.vertical_top}
    if transmissivity <= 0 or radius <= 0:
        raise InputError("SELECTOR.IN (BaseGW, zInTF): Ernst's equation needs soil of the drains' own layer below them")
    horizontal = spacing**2 / (8 * transmissivity)
    radial = spacing * math.log(radius / drains.wet_perimeter) / (math.pi * around)
    resistance = horizontal + radial + drains.entrance_resistance
    if resistance <= 0:
        raise InputError("SELECTOR.IN (WetPer): the wet perimeter is so large that Ernst's resistance is below 0")
    return {"resistance": rounded(resistance).item()} | keys
