"""`[column.drains]` from a .dra file. SWAP's levels are negative below the surface, and its spacings are in metres."""

import math

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.swap.bottom import resistance_to_head
from soilens.importing.swap.courses import Courses, rounded
from soilens.importing.swap.intakes import Level, set_intakes
from soilens.importing.swap.soil import Profile
from soilens.readers.projects.swap import Curve, InputFile, Project

_MOST_LEVELS = 5
_USUAL_INTERFLOW_HEAD = 10.0  # cm
_NO_OUTFLOW, _NO_INFLOW = 2, 3  # of SWALLO


def add_drains(project: Project, profile: Profile, courses: Courses, draft: Draft) -> None:
    """Give the study its drains."""
    option = project.main.integer("SWDRA", 0, 2)
    if option == 0:
        return
    file = project.file("DRFIL", ".dra", "PATHDRAIN")
    if option == 2:
        levels = _extended_levels(file, courses, draft)
    elif (method := file.integer("DRAMET", 1, 3)) == 1:
        levels = _tabled_levels(file, draft)
    elif method == 2:
        levels = [_formula_level(file)]
    else:
        count = file.integer("NRLEVS", 1, _MOST_LEVELS)
        levels = [_resistance_level(file, number, number == count, draft) for number in range(1, count + 1)]

    # Where in the saturated soil the water is taken changes only the heads there, which few bottoms notice.
    if (below := resistance_to_head(project)) is not None:
        set_intakes(file, levels, profile, below, draft)
    for row, level in enumerate(levels):
        has_water = level.water is not None and level.water(courses.middays).min() < level.depth
        can_feed = has_water and level.keys.get("inflow_resistance") != math.inf
        if level.keys.get("resistance") == math.inf and not can_feed:
            draft.left_out(f"drainage level {row + 1}, which neither drains nor feeds the soil")
            continue
        table = f"column.drains.level{row + 1}"
        draft.set(f"{table}.depth", level.depth)
        keys = level.keys
        if level.water and has_water:
            courses.set_curve(f"{table}.level", level.water, "cm", "the depth of the ditch's water")
        else:
            keys = {key: value for key, value in keys.items() if key not in ("inflow_resistance", "pipe")}
        for key, value in keys.items():
            draft.set(f"{table}.{key}", value)


def _tabled_levels(file: InputFile, draft: Draft) -> list[Level]:
    """A table of outflow against the water table. Each point at which it steepens is a drain of its own."""
    depths = np.abs(file.numbers("GWL", -1e4, 10))
    outflows = file.numbers("QDRAIN", -100, 1000, len(depths))
    file.require_rising("GWL", depths)
    slopes = -np.diff(outflows) / np.diff(depths)
    steepening = -np.diff(slopes, append=0)
    if depths[0] > 0 or outflows[-1] != 0 or steepening.min(initial=0) < -1e-12:
        draft.not_modelled(
            "a table of drainage (DRAMET = 1) that does not rise from 0, ever more steeply, up to the surface",
            "the outflow starts from 0 at the table's last level, and never flattens",
        )
    levels = [
        Level(depth, math.inf, {"resistance": rounded(1 / gain, 6)})
        for depth, gain in zip(depths[1:], steepening, strict=True)
        if gain > 1e-12
    ]
    if len(levels) > _MOST_LEVELS:
        draft.not_modelled(f"a table of drainage (DRAMET = 1) with more than {_MOST_LEVELS} bends", "one line is used")
        return [Level(depths[-1], math.inf, {"resistance": rounded(np.ptp(depths) / np.ptp(outflows))})]
    return levels[::-1]


def _formula_level(file: InputFile) -> Level:
    """Drains after Hooghoudt (IPOS 1 to 3) or Ernst (4 and 5)."""
    level = Level(-file.number("ZBOTDR", -1000, 0), 100 * file.number("LM2", 1, 1000))
    position = file.integer("IPOS", 1, 5)
    shape = file.number("SHAPE", 1e-3, 1, default=1.0)
    base = level.depth if position == 1 else -file.number("BASEGW", -1e4, -level.depth)
    if position > 3:
        level.keys = _ernst(file, level, base, shape, is_in_lower_layer=position == 4)
    else:
        level.keys = {
            "spacing": f"{level.spacing / 100:g} m",
            "conductivity": _conductivity(file, "KHTOP"),
            "base": base,
        }
        if position == 3:
            level.keys["conductivity_below"] = _conductivity(file, "KHBOT")
        if position > 1:
            level.keys["wet_perimeter"] = file.number("WETPER", 1e-3, 1000)
        level.keys["entrance_resistance"] = file.number("ENTRES", 0, 1000)
    if shape < 1:
        level.keys["shape_factor"] = shape
    return level


def _ernst(file: InputFile, level: Level, base: float, shape: float, is_in_lower_layer: bool) -> dict[str, float | str]:
    """Ernst's horizontal, radial and entrance resistances as one number, and the keys of his vertical one."""
    interface = -file.number("ZINTF", -1e4, 0)
    file.require(
        "ZINTF", interface == level.depth or is_in_lower_layer == (interface < level.depth), "contradicts IPOS"
    )
    base = min(base, level.depth + level.spacing / 4)
    upper, lower = _conductivity(file, "KHTOP"), _conductivity(file, "KHBOT")
    upper_vertical, lower_vertical = _conductivity(file, "KVTOP"), _conductivity(file, "KVBOT")
    # SWAP does not divide the head of the vertical resistance by SHAPE, and we do.
    if is_in_lower_layer:
        radial_depth = base - level.depth
        transmissivity, around = lower * radial_depth, math.sqrt(lower * lower_vertical)
        keys = {"vertical_conductivity": lower_vertical / shape, "interface": interface}
        keys["upper_vertical_conductivity"] = upper_vertical / shape
    else:
        radial_depth = file.number("GEOFAC", 0, 100) * (interface - level.depth)
        transmissivity = upper * (interface - level.depth) + lower * (base - interface)
        around = math.sqrt(upper * upper_vertical)
        keys = {"vertical_conductivity": upper_vertical / shape}
    file.require("IPOS", transmissivity > 0 and radial_depth > 0, "Ernst's equation needs soil below the drain")
    radial = level.spacing / (math.pi * around) * math.log(radial_depth / file.number("WETPER", 1e-3, 1000))
    resistance = level.spacing**2 / (8 * transmissivity) + radial + file.number("ENTRES", 0, 1000)
    file.require("WETPER", resistance > 0, "is so large that Ernst's resistance is negative")
    return {key: rounded(value, 6) for key, value in ({"resistance": resistance} | keys).items()}


def _conductivity(file: InputFile, key: str) -> float:
    return file.number(key, 1e-6, 1e5)


def _resistance_level(file: InputFile, number: int, is_highest: bool, draft: Draft) -> Level:
    spacing = 100 * file.number(f"L{number}", 1, 1e5) if file.is_on("SWDIVD") else math.inf
    level = Level(-file.number(f"ZBOTDR{number}", -1e4, 0), spacing)
    allowed = file.integer(f"SWALLO{number}", 1, 3)
    is_pipe = file.integer(f"SWDTYP{number}", 1, 2) == 1
    if is_highest and file.is_on("SWINTFL"):
        level.keys["resistance"] = _interflow_resistance(file, draft)
    else:
        level.keys["resistance"] = math.inf if allowed == _NO_OUTFLOW else file.number(f"DRARES{number}", 1e-3, 1e5)
    if is_pipe and f"LEVEL{number}" not in file:  # before SWAP 4 only ditches had a level
        return level
    water = file.dated_curve(f"DATOWL{number}", f"LEVEL{number}", -1e4, 200)
    level.water = Curve(water.x + 1, -water.y)  # each applies at the end of its date
    if allowed == _NO_INFLOW:
        level.keys["inflow_resistance"] = math.inf
    elif level.water.y.min() < level.depth:
        level.keys["inflow_resistance"] = file.number(f"INFRES{number}", 1e-3, 1e5)
        if is_pipe or not file.integer("SWLIMINF", 0, 1, default=1):
            level.keys["pipe"] = True
    return level


def _interflow_resistance(file: InputFile, draft: Draft) -> float:
    exponent = file.number(file.spelling("EXPINTFLB", "EXPINTFL"), 0.1, 1)
    if exponent < 1:
        draft.not_modelled(
            "interflow by a power of the head (EXPINTFL)", f"it is linear, and right at {_USUAL_INTERFLOW_HEAD:g} cm"
        )
    coefficient = file.number(file.spelling("COFINTFLB", "COFINTFL"), 0.01, 10)
    return rounded(_USUAL_INTERFLOW_HEAD ** (1 - exponent) / coefficient, 6)


def _extended_levels(file: InputFile, courses: Courses, draft: Draft) -> list[Level]:
    """The levels of SWDRA = 2, whose heights are above the datum of ALTCU."""
    datum = file.number("ALTCU", -3e5, 3e5)
    count = file.integer("NRSRF", 1, _MOST_LEVELS)
    system = file.integer("SWSRF", 1, 3)
    secondary, is_fed = (None, False) if system == 1 else _secondary_water(file, datum, courses, draft)
    levels = []
    for row in range(count):
        level = Level(datum - file.in_row("ZBOTDRE", row, datum - 1e4, datum), 100 * file.in_row("L", row, 1, 1e5))
        is_primary = system == 3 and row == 0
        level.water = _depths(file, "DATE1", "WLP", datum) if is_primary else secondary
        outflow, inflow = file.in_row("RDRAIN", row, 1e-3, 1e5), file.in_row("RINFI", row, 1e-3, 1e5)
        if file.in_row("SWDTYP", row, 0, 1) == 0:
            # An open channel's wall resists by how much of it is wet, which is taken at its mean.
            walls = level.spacing / _wet_perimeter(file, row, level, courses.middays)
            outflow += walls * file.in_row("RENTRY", row, 0, 100)
            inflow += walls * file.in_row("REXIT", row, 0, 100)
            draft.warn("the entry and exit resistances of open channels are those at their mean wet perimeter")
        level.keys = {"resistance": rounded(outflow), "inflow_resistance": math.inf}
        if is_fed or is_primary:
            level.keys |= {"inflow_resistance": rounded(inflow), "pipe": True}
            draft.warn("inflow from channels keeps growing as the water table sinks below GWLINF")
        levels.append(level)

    rapid = file.integer("SWNRSRF", 0, 2, default=0)
    if rapid == 1:
        draft.not_modelled("rapid drainage whose resistance falls (SWNRSRF = 1)", "it is that at a head of 10 cm")
        deep, shallow = file.number("RSURFDEEP", 1e-3, 1000), file.number("RSURFSHALLOW", 1e-3, 1000)
        levels[-1].keys["resistance"] = max(deep - _USUAL_INTERFLOW_HEAD, shallow)
    elif rapid == 2:
        levels[-1].keys["resistance"] = _interflow_resistance(file, draft)
    return levels


def _secondary_water(file: InputFile, datum: float, courses: Courses, draft: Draft) -> tuple[Curve, bool]:
    """The depth of the water in the secondary channels, and whether they have a supply."""
    if file.integer("SWSEC", 1, 2) == 1:
        return _depths(file, "DATE2", "WLS", datum), True
    draft.not_modelled(
        "managed surface water (SWSEC = 2)",
        "the ditches stand at the weir's crest, and feed the soil only if they have a supply (WSCAP)",
    )
    ends = file.rising_dates("IMPEND")
    if file.integer("SWQHR", 1, 2) == 1:
        crests = file.numbers("HBWEIR", datum - 1e4, datum + 1000, len(ends))
    else:  # the highest level of each period's table that has no discharge
        levels = file.numbers("HTAB", datum - 1e4, datum + 1000)
        periods = np.array(file.integers("IMPER_4D", 1, len(ends), len(levels)))
        is_still = file.numbers("QTAB", 0, 500, len(levels)) == 0
        crests = np.array([levels[is_still & (periods == n + 1)].max(initial=levels.min()) for n in range(len(ends))])
    period = np.minimum(np.searchsorted(ends, courses.days), len(ends) - 1)
    return Curve(courses.middays, datum - crests[period]), bool(file.numbers("WSCAP", 0, 100).any())


def _depths(file: InputFile, date_key: str, key: str, datum: float) -> Curve:
    heights = file.dated_curve(date_key, key, datum - 1e4, datum + 200)
    return Curve(heights.x + 1, datum - heights.y)


def _wet_perimeter(file: InputFile, row: int, level: Level, times: Array) -> float:
    water_depth = np.maximum(level.depth - level.water(times), 0).mean() if level.water else 0.0
    slant = math.hypot(1, 1 / file.in_row("TALUDR", row, 0.01, 5))
    return max(file.in_row("WIDTHR", row, 0, 1e4) + 2 * slant * float(water_depth), 1.0)
