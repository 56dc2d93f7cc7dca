"""`[column.bottom]` from SWAP's eight options. SWAP's levels and fluxes are positive upward, and ours downward."""

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.swap.courses import Courses, day_of_year, rounded
from soilens.importing.swap.soil import Profile
from soilens.readers.projects.swap import Curve, InputFile, Project

_WATER_TABLE, _FLUX, _AQUIFER, _DISCHARGE, _HEAD, _CLOSED, _FREE, _SEEPAGE = range(1, 9)
_LEAST_RESISTANCE = 0.01  # d
_SLIGHT = 0.1  # the share of an aquifer's resistance that may depend on the water table without a refusal


def bottom_file(project: Project) -> InputFile:
    """The file that describes the bottom."""
    return project.file("BBCFIL", ".bbc") if project.main.is_on("SWBBCFILE") else project.main


def prescribed_water_table(project: Project) -> float | None:
    """The depth of the water table at the start, if the bottom prescribes it."""
    file = bottom_file(project)
    if file.integer("SWBOTB", 1, 8) != _WATER_TABLE:
        return None
    return rounded(float(_downward(file, "DATE1", "GWLEVEL")(project.days[0].astype(float))), 6)


def resistance_to_head(project: Project) -> float | None:
    """The days between the column's bottom and a given head, if the flux there follows the bottom's own head."""
    file = bottom_file(project)
    option = file.integer("SWBOTB", 1, 8)
    if option == _AQUIFER and file.is_on("SWBOTB3IMPL"):
        return file.number("RIMLAY", 0, 1e5)
    return 0.0 if option in (_HEAD, _SEEPAGE) else None


def add_bottom(project: Project, profile: Profile, courses: Courses, draft: Draft) -> None:
    """Give the study its bottom."""
    file = bottom_file(project)
    option = file.integer("SWBOTB", 1, 8)
    if option == _WATER_TABLE:
        draft.set("column.bottom.type", "water_table")
        courses.set_curve("column.bottom.water_table", _downward(file, "DATE1", "GWLEVEL"), "cm")
    elif option == _FLUX:
        draft.set("column.bottom.type", "flux")
        if file.integer("SW2", 1, 2) == 1:
            upward = _wave(file, courses, "SINAVE", "SINAMP", "SINMAX", period=365)
            courses.set("column.bottom.flux", -upward, "cm/d")
        else:
            courses.set_curve("column.bottom.flux", _downward(file, "DATE2", "QBOT2"), "cm/d")
    elif option == _AQUIFER:
        _add_aquifer(file, profile, courses, draft)
    elif option == _DISCHARGE:
        _add_discharge(file, profile, draft)
    elif option == _HEAD:
        draft.set("column.bottom.type", "head")
        courses.set_curve("column.bottom.head", file.dated_curve("DATE5", "HBOT5", -1e10, 1e4), "cm")
    elif option == _CLOSED:
        draft.set("column.bottom.type", "flux")
        draft.set("column.bottom.flux", 0, "closed")
    else:
        draft.set("column.bottom.type", "free_drainage" if option == _FREE else "seepage")


def _downward(file: InputFile, date_key: str, key: str) -> Curve:
    curve = file.dated_curve(date_key, key, -1e4, 1000)
    return Curve(curve.x, -curve.y)


def _wave(file: InputFile, courses: Courses, mean: str, amplitude: str, peak: str, period: float) -> Array:
    """A cosine whose time starts again on each 1 January, at midday."""
    phase = 2 * np.pi * (day_of_year(courses.days) + 0.5 - file.number(peak, 0, 366)) / period
    return file.number(mean, -1e4, 1000) + file.number(amplitude, -1000, 1000) * np.cos(phase)


def _add_aquifer(file: InputFile, profile: Profile, courses: Courses, draft: Draft) -> None:
    if file.integer("SW3", 1, 2) == 1:
        heads = _wave(file, courses, "AQAVE", "AQAMP", "AQTMAX", file.number("AQPER", 1e-3, 366))
        depths = Curve(courses.middays, -heads)
    else:
        depths = _downward(file, "DATE3", "HAQUIF")
    resistance = whole_resistance = file.number("RIMLAY", 0, 1e5)

    shape = 1.0
    if not file.is_on("SWBOTB3IMPL"):
        # SWAP's flux is (aquifer's head - mean water table) / (RIMLAY + c), where c is the saturated soil's resistance
        # and the mean is HDRAIN + SHAPE (water table - HDRAIN). Ours has c in the soil itself, and SHAPE = 1.
        shape = file.number("SHAPE", 1e-3, 1)
        in_soil = profile.resistance_below(float(depths(courses.middays).mean()))
        counts_soil = not file.is_on("SWBOTB3RESVERT")
        whole_resistance += in_soil if counts_soil else 0.0
        resistance = whole_resistance / shape - in_soil
        if shape < 1 or not counts_soil:
            _note_mean_table(abs(resistance - file.number("RIMLAY") / shape) > _SLIGHT * resistance, draft)
    if file.is_on("SW4"):  # an extra flux is what a higher head would drive
        extra = file.dated_curve("DATE4", "QBOT4", -100, 100)
        times = np.union1d(depths.x, extra.x)
        depths = Curve(times, depths(times) - whole_resistance * extra(times))
        draft.comment("column.bottom", "The aquifer's head is raised by as much as drives the extra flux QBOT4.")
    if shape < 1:
        depths = Curve(depths.x, (depths.y + (1 - shape) * file.number("HDRAIN", -1e4, 0)) / shape)

    draft.set("column.bottom.type", "aquifer")
    courses.set_curve("column.bottom.water_table", depths, "cm", "the depth of the aquifer's head")
    draft.set("column.bottom.resistance", rounded(max(resistance, _LEAST_RESISTANCE), 6))


def _note_mean_table(matters: bool, draft: Draft) -> None:
    what = "an aquifer's flux from the field's mean water table (SHAPE, SWBOTB3RESVERT)"
    stand_in = "the aquifer's head and resistance are those that give the same flux at a usual water table"
    if matters:
        draft.not_modelled(what, stand_in)
    else:
        draft.warn(f"for {what}, {stand_in}")


def _add_discharge(file: InputFile, profile: Profile, draft: Draft) -> None:
    """An outflow that depends on the water table."""
    if file.integer("SWQHBOT", 1, 2, default=1) == 1:
        a, b = -file.number("COFQHA", -100, 100), file.number("COFQHB", -1, 1)
        extra = file.number("COFQHC", -10, 10, default=0.0)
        if a > 0 and b < 0 and extra == 0:
            _set_discharge(a, b, draft)
            return
        depths = np.linspace(0, min(profile.depth, 200), 21)
        outflows = a * np.exp(b * depths) - extra
    else:
        depths = np.abs(file.numbers("HTAB", -1e4, 1000))
        outflows = -file.numbers("QTAB", -100, 100, len(depths))

    what = "a bottom flux that is no falling exponential of the water table's depth (SWBOTB = 4)"
    slope, at_surface = np.polyfit(depths, outflows, 1) if np.ptp(depths) > 0 else (0.0, 0.0)
    if slope >= -1e-12:
        draft.not_modelled(what, "the mean flux is prescribed")
        draft.set("column.bottom.type", "flux")
        draft.set("column.bottom.flux", rounded(float(np.clip(outflows.mean(), -100, 100))))
    elif outflows.min() > 0:
        draft.not_modelled(what, "an exponential is fitted to it")
        b, log_a = np.polyfit(depths, np.log(outflows), 1)
        _set_discharge(rounded(np.exp(log_a)), rounded(b), draft)
    else:
        draft.not_modelled(what, "a straight line is fitted to it, which is an aquifer behind a resistance")
        level = -at_surface / slope
        draft.set("column.bottom.type", "aquifer")
        draft.set("column.bottom.water_table", rounded(level))
        resistance = -1 / slope - profile.resistance_below(level)
        draft.set("column.bottom.resistance", rounded(max(resistance, _LEAST_RESISTANCE)))


def _set_discharge(a: float, b: float, draft: Draft) -> None:
    draft.set("column.bottom.type", "discharge")
    draft.set("column.bottom.a", a)
    draft.set("column.bottom.b", b)
