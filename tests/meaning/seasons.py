"""Rows for numbers that change in time: the ways to write one, and each key that takes one."""

from meaning.bases import COLUMN, GAUGE
from meaning.boundaries import steps_of
from meaning.column import OVER_A_WATER_TABLE, WETTER_WITH_DEPTH, rooted
from meaning.drains import DRAINED
from meaning.irrigation import THIRSTY
from meaning.row import Row, within
from numpy import exp
from pytest import approx

CALENDAR = GAUGE | {"forcing": {"start": "2020-06-01", "days": 3}}
RISING = {"06-01": 0, "06-11": 1}  # which is 0.05, 0.15 and 0.25 at the first three noons
LEVELS = {"flux.csv": "date,q\n2020-06-01,2\n2020-06-02,6\n2020-06-03,4\n2020-06-04,4\n"}
FROM_FILE = {"file": "flux.csv", "column": "q", "unit": "mm/d"}


def course(claim, keys, expected, study=CALENDAR, files=None):
    """A row whose ``expected`` is each day's flux at the bottom."""
    keys = within("column.bottom.flux", keys)
    return Row(
        f"seasons: {claim}",
        keys=list(keys),
        study=study | {"column.bottom": {"type": "flux"}} | keys,
        files=files or {},
        read=steps_of("drainage"),
        expected=approx(expected, abs=1e-6),
    )


WAYS = [
    course("a yearly course has its value of noon all day", {"yearly": RISING}, [0.05, 0.15, 0.25]),
    course("a factor multiplies it", {"yearly": RISING, "factor": 2}, [0.1, 0.3, 0.5]),
    course("a shift makes it later", {"yearly": {"05-29": 0, "06-08": 1}, "shift": 2}, [0.15, 0.25, 0.35]),
    course(
        "it runs on over the new year",
        {"yearly": {"01-03": "4 mm/d", "12-30": 0}},
        [0.05, 0.15, 0.25],
        study=CALENDAR | {"forcing.start": "2020-12-30"},
    ),
    course(
        "a leap day lies between its dates",
        {"yearly": {"02-28": 0, "03-02": 0.3}},
        [0.05, 0.15, 0.25],
        study=CALENDAR | {"forcing.start": "2020-02-28"},
    ),
    course(
        "monthly values belong to the middles of the months",
        {"monthly": [0] * 5 + [0.305] + [0] * 6},
        [0.16, 0.17, 0.18],  # from noon of 16 May it rises for 30.5 days
    ),
    course("a series is in steps", FROM_FILE | {"factor": 0.5}, [0.1, 0.3, 0.2], files=LEVELS),
    course(
        "a series may be a column of the forcing's file",
        {"column": "q", "unit": "mm/d", "scale": 2},
        [0.4, 1.2, 0.8],
        study=CALENDAR | {"forcing.file": "flux.csv"},
        files=LEVELS,
    ),
    course(
        "a series may be in hours since the start",
        FROM_FILE | {"time": "hour", "time_unit": "h"},
        [0.3, 0.2],
        study=GAUGE | {"forcing.days": 2},
        files={"flux.csv": "hour,q\n0,2\n12,4\n24,1\n36,3\n"},
    ),
]


def changing(key, first, second, study, read, expected, tolerance=1e-5):
    """A row in which a key has one value on 1 June and another on 2 June."""
    # These are the values at noon, since the course is straight from 1 to 3 June.
    points = {"06-01": 1.5 * first - 0.5 * second, "06-03": 1.5 * second - 0.5 * first}
    return Row(
        f"seasons: {key} changes from day to day",
        keys=[f"{key}.yearly".replace(".ditch", "")],
        study=study | {"forcing.start": "2020-06-01", "forcing.days": 2, key: {"yearly": points}},
        read=read,
        expected=approx(expected, abs=tolerance),
    )


SUNNY = GAUGE | {"forcing.reference_evapotranspiration": 0.5}
SHOWERY = GAUGE | {"forcing.precipitation": 1.2, "output.interval": 0.5}
RULE = GAUGE | within("column.irrigation", THIRSTY)
DAILY = COLUMN | {"output.interval": 1, "output.depths": [0, 100]}
SLOW_DITCH = DRAINED | {
    "forcing": {"days": 2},
    "output.interval": 1,
    "column.drains.ditch": {"depth": 120, "resistance": 1e5},
}
TRANSPIRED, EVAPORATED, WATERED = steps_of("transpiration"), steps_of("evaporation"), steps_of("irrigation")


def head_at(depth):
    return lambda results: results["head"].sel(depth=depth)[1:]


def with_type(side, kind, **keys):
    return DAILY | {f"column.{side}": {"type": kind, **keys}}


LEAFY = SUNNY | {"column.vegetation.leaf_area_index": 2}
KEYS = [
    changing("column.vegetation.crop_factor", 0.8, 1.2, SUNNY, TRANSPIRED, [0.4, 0.6]),
    changing("column.vegetation.cover", 0.4, 0.6, SUNNY, TRANSPIRED, [0.2, 0.3]),
    changing("column.vegetation.leaf_area_index", 1, 2, SUNNY, EVAPORATED, 0.5 * exp([-0.463, -0.926])),
    changing("column.vegetation.soil_factor", 0.4, 0.6, SUNNY | {"column.vegetation.cover": 0}, EVAPORATED, [0.2, 0.3]),
    changing("column.vegetation.extinction", 0.4, 0.6, LEAFY, EVAPORATED, 0.5 * exp([-0.8, -1.2])),
    changing(
        "column.vegetation.interception",
        0.02,
        0.04,
        LEAFY | {"forcing.precipitation": 1.0},
        steps_of("interception"),
        [1 / (1 / (2 * holds) + 1 / (1 - exp(-0.926))) for holds in (0.02, 0.04)],
    ),
    changing(
        "column.roots.depth",
        20,
        40,
        rooted(WETTER_WITH_DEPTH, OVER_A_WATER_TABLE, demand=1e-4)
        | {"forcing": {"days": 2, "potential_transpiration": 1e-4}, "output.interval": 1},
        TRANSPIRED,
        [1e-4 * (1 - 10 / 60), 1e-4 * (1 - 20 / 60)],
        tolerance=1e-6,
    ),
    changing("column.irrigation.amount", 0.2, 0.3, RULE, WATERED, [0.2, 0.3]),
    changing("column.irrigation.head", -200, -150, RULE, WATERED, [0, 0.1]),
    changing("column.top.rain_duration", 0.6, 0.8, SHOWERY, steps_of("infiltration"), [1, 0.2, 0.75, 0.45]),
    changing("column.top.rain_intensity", 1.4, 2, SHOWERY, steps_of("infiltration"), [0.7, 0.5, 1, 0.2]),
    changing("column.top.head", -60, -40, with_type("top", "head"), head_at(0), [-60, -40], 0.01),
    changing("column.top.flux", 0.2, 0.3, with_type("top", "flux"), steps_of("infiltration"), [0.2, 0.3]),
    changing("column.bottom.head", -60, -40, with_type("bottom", "head"), head_at(100), [-60, -40], 0.01),
    changing("column.bottom.water_table", 70, 50, with_type("bottom", "water_table"), head_at(100), [30, 50], 0.01),
    changing("column.drains.ditch.level", 90, 60, SLOW_DITCH, steps_of("drain_outflow"), [10 / 1e5, -20 / 1e5], 1e-6),
]

OTHERS = [
    Row(
        "seasons: a series may run in straight lines between its stamps, in daily steps",
        keys=["column.vegetation.cover.interpolate"],
        study=SUNNY
        | {"forcing.start": "2020-06-01", "forcing.days": 3}
        | {"column.vegetation.cover": {"file": "cover.csv", "column": "cover", "interpolate": True}},
        files={"cover.csv": "date,cover\n2020-06-01,0\n2020-06-11,1\n2020-06-21,1\n"},
        read=TRANSPIRED,
        expected=approx([0.5 * 0.05, 0.5 * 0.15, 0.5 * 0.25]),
    ),
    Row(
        "seasons: the vegetation's shift adds to a course's own",
        keys=["column.vegetation.shift"],
        study=SUNNY
        | {"forcing.start": "2020-06-06", "forcing.days": 2}
        | {"column.vegetation": {"cover": {"yearly": RISING, "shift": 1}, "shift": 3}},
        read=TRANSPIRED,
        expected=approx([0.5 * 0.15, 0.5 * 0.25]),
    ),
    Row(
        "seasons: nothing transpires while the roots' depth is 0",
        keys=["column.roots.depth.column"],
        study=GAUGE
        | {"forcing": {"file": "roots.csv", "potential_transpiration": 0.3}}
        | {"column.roots.depth": {"column": "depth", "unit": "m"}},
        files={"roots.csv": "date,depth\n2020-06-01,0\n2020-06-02,0.4\n2020-06-03,0\n"},
        read=TRANSPIRED,
        expected=approx([0, 0.3, 0]),
    ),
]

ROWS = WAYS + KEYS + OTHERS
