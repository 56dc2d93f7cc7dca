"""Rows for ``[column]``: its start, its boundaries, its roots and its ground."""

from math import exp, log

from meaning.bases import COLUMN, GAUGE, SOIL, STEADY
from meaning.row import Row, store
from pytest import approx


def steady_rise(surface_head):
    """Gardner's (1958) flux in cm/d up through SOIL from a water table at 100 cm, where alpha L = 2."""
    return 10 * (exp(-2) - exp(0.02 * surface_head)) / (1 - exp(-2))


def last_day(series):
    return series[-1] - series[-2]


CLOSED = {"type": "flux", "flux": 0}
# Outflow = 2 / 0.5² exp(-0.05 d) = 8 exp(-0.05 d) cm/d, with the water table at d cm.
DISCHARGE = {"type": "discharge", "a": 2, "b": -0.05, "scale": 0.5}

START = [
    Row(
        "a column holds its depth times its water content",
        keys=["column.depth", "column.initial", "column.initial.theta"],
        study=COLUMN | {"column.depth": 80, "column.initial": {"theta": 0.25}},
        read=lambda results: results.storage[0],
        expected=approx(80 * 0.25, rel=1e-4),
    ),
    Row(
        "a number may be text with a unit",
        keys=["column.depth"],
        study=COLUMN | {"column.depth": "0.8 m", "column.initial": {"theta": "25 %"}},
        read=lambda results: results.storage[0],
        expected=approx(80 * 0.25, rel=1e-4),
    ),
    Row(
        "an initial head holds at every depth",
        keys=["column.initial.head"],
        study=COLUMN | {"column.initial": {"head": -70}, "output.depths": [10, 90]},
        read=lambda results: results["head"][0],
        expected=approx([-70, -70], rel=1e-4),
    ),
    Row(
        "over an initial water table the head is minus the height",
        keys=["column.initial.water_table"],
        study=COLUMN | {"column.initial": {"water_table": 130}, "output.depths": [10, 90]},
        read=lambda results: results["head"][0],
        expected=approx([10 - 130, 90 - 130], rel=1e-4),
    ),
    Row(
        "an initial drainage puts the water table where the law gives that outflow",
        keys=["column.initial.drainage"],
        study=COLUMN | {"column.initial": {"drainage": 0.4}, "column.bottom": DISCHARGE},
        read=lambda results: results.water_table[0],
        expected=approx(log(8 / 0.4) / 0.05, rel=1e-4),  # 60 cm
    ),
    Row(
        "that water table is no shallower than the shallowest",
        keys=["column.initial.shallowest"],
        study=COLUMN | {"column.initial": {"drainage": 0.4, "shallowest": 75}, "column.bottom": DISCHARGE},
        read=lambda results: results.water_table[0],
        expected=approx(75, rel=1e-4),
    ),
    Row(
        "a profile of heads is linear between its depths and constant beyond",
        keys=["column.initial.profile", "column.initial.profile.depths", "column.initial.profile.head"],
        study=COLUMN
        | {"column.initial": {"profile": {"depths": [20, 60], "head": [-120, -40]}}, "output.depths": [5, 30, 90]},
        read=lambda results: results["head"][0],
        expected=approx([-120, -120 + 80 / 4, -40], rel=1e-3),
    ),
    Row(
        "so is a profile of water contents",
        keys=["column.initial.profile.theta"],
        study=COLUMN
        | {"column.initial": {"profile": {"depths": [20, 60], "theta": [0.2, 0.36]}}, "output.depths": [5, 30, 90]},
        read=lambda results: results.theta[0],
        expected=approx([0.2, 0.2 + 0.16 / 4, 0.36], rel=1e-3),
    ),
]

BOUNDARIES = [
    Row(
        "the steady solver gives Gardner's flux for the head on top",
        keys=["column.solver", "column.top.head"],
        study=STEADY,
        read=lambda results: results.upward_flux,
        expected=approx(steady_rise(-200), rel=1e-4),
    ),
    Row(
        "fixed heads drive Darcy's flux through a saturated column",
        keys=["column.top", "column.top.type", "column.top.head", "column.bottom.type", "column.bottom.head"],
        study=COLUMN
        | {
            "column.initial": {"head": 0},
            "column.top": {"type": "head", "head": 20},
            "column.bottom": {"type": "head", "head": 70},
        },
        read=lambda results: results.total_drainage,
        expected=approx(10 * (1 - (70 - 20) / 100), rel=1e-3),  # k_s (1 - dh/dz)
    ),
    Row(
        "fixed fluxes are positive downward",
        keys=["column.top.flux", "column.bottom", "column.bottom.flux"],
        study=COLUMN | {"column.top": {"type": "flux", "flux": 0.7}, "column.bottom": {"type": "flux", "flux": 0.2}},
        read=lambda results: [results.total_infiltration, results.total_drainage, results.storage_change],
        expected=approx([0.7, 0.2, 0.7 - 0.2], abs=1e-3),
    ),
    Row(
        "rain on a full column ponds up to the limit and the rest runs off",
        keys=["column.top.max_ponding"],
        study=COLUMN
        | {
            "column.initial": {"water_table": 0},
            "column.bottom": CLOSED,
            "column.top.max_ponding": 2,
            "forcing.precipitation": 5,
        },
        read=lambda results: [results.ponding[-1], results.total_runoff],
        expected=approx([2, 5 - 2], abs=1e-3),
    ),
    Row(
        "evaporation falls to what the soil lifts to the driest surface allowed",
        keys=["column.top.min_head"],
        study=COLUMN
        | {
            "column.initial": {"water_table": 100},
            "column.bottom": {"type": "head", "head": 0},
            "column.top.min_head": -120,
            "forcing": {"days": 20, "potential_evaporation": 1},
            "output.interval": 1,
        },
        read=lambda results: last_day(results.evaporation),
        expected=approx(steady_rise(-120), rel=0.02),  # 0.52 cm/d
    ),
    Row(
        "a free bottom drains at the conductivity",
        keys=["column.bottom.type"],
        study=COLUMN | {"column.bottom.type": "free_drainage", "forcing.days": 0.05},
        read=lambda results: results.total_drainage,
        expected=approx(0.05 * 10 * exp(-0.02 * 50), rel=0.01),  # too soon for the top's drying to arrive
    ),
    Row(
        "a seepage face drains the column until the bottom is just saturated",
        keys=["column.bottom.type"],
        study=COLUMN
        | {
            "column.initial": {"water_table": 50},
            "column.bottom.type": "seepage",
            "forcing.days": 50,
            "output.depths": [40],
        },
        read=lambda results: results["head"][-1],
        expected=approx(40 - 100, abs=0.5),  # at rest over a water table at the bottom
    ),
    Row(
        "a seepage face under suction drains the column until the bottom has that head",
        keys=["column.bottom.opening_head"],
        study=COLUMN
        | {
            "column.initial": {"water_table": 50},
            "column.bottom": {"type": "seepage", "opening_head": -10},
            "forcing.days": 100,
            "output.depths": [40],
        },
        read=lambda results: results["head"][-1],
        expected=approx(40 - 100 - 10, abs=0.5),
    ),
    Row(
        "a switching top drives Darcy's flux by its head on the first day, and takes its flux on the second",
        keys=["column.top.held", "column.top.held.yearly"],
        study=COLUMN
        | {
            "column.initial": {"head": 0},
            "column.top": {"type": "switching", "head": 20, "flux": 11},
            "column.top.held": {"yearly": {"01-01": 1, "01-02": 1, "01-03": 0, "12-31": 0}, "factor": 0.9},
            "column.bottom": {"type": "head", "head": 0},
            "forcing.start": "2003-01-01",
            "forcing.days": 2,
        },
        read=lambda results: results.total_infiltration,
        expected=approx(10 * (1 + 20 / 100) + 11, rel=1e-3),
    ),
    Row(
        "the water table settles where the discharge law carries the rain",
        keys=["column.bottom.a", "column.bottom.b", "column.bottom.scale"],
        study=COLUMN
        | {
            "column.initial": {"water_table": 80},
            "column.bottom": DISCHARGE,
            "forcing": {"days": 200, "precipitation": 0.4},
        },
        read=lambda results: [results.first_water_table, results.last_water_table],
        expected=approx([80, log(8 / 0.4) / 0.05], abs=0.5),  # from 80 cm up to 60 cm
    ),
]


def rooted(roots, initial, demand=0.5):
    """A thousandth of a day in a tight soil: too short for the heads to change, so that the stress is known."""
    return COLUMN | {
        "column.initial": initial,
        "column.roots": {"depth": 60} | roots,
        "layers.A": SOIL | {"alpha": 0.001, "k_s": 0.001},
        "forcing": {"days": 0.001, "potential_transpiration": demand},
    }


def share_of(demand):
    return lambda results: results.total_transpiration / (0.001 * demand)


# The head is -100 cm at the surface and -40 cm at 60 cm. Between these h2 and h1, uptake falls as 1 - depth / 60.
OVER_A_WATER_TABLE = {"water_table": 100}
WETTER_WITH_DEPTH = {"h1": -40, "h2": -100}
DROUGHT = {"h3_high": -300, "h3_low": -700, "h4": -1500, "demand_high": 0.8, "demand_low": 0.4}

ROOTS = [
    Row(
        "roots take up less from h2 to nothing at h1",
        keys=["column.roots", "column.roots.h1", "column.roots.h2"],
        study=rooted({"h1": -20, "h2": -100}, {"head": -40}),
        read=share_of(0.5),
        expected=approx((40 - 20) / (100 - 20), abs=0.01),
    ),
    Row(
        "at high demand roots take up less from h3_high to nothing at h4",
        keys=["column.roots.h3_high", "column.roots.h4"],
        study=rooted(DROUGHT, {"head": -1100}, demand=0.9),
        read=share_of(0.9),
        expected=approx((1500 - 1100) / (1500 - 300), abs=0.01),
    ),
    Row(
        "at low demand the roots' drought begins at h3_low",
        keys=["column.roots.h3_low"],
        study=rooted(DROUGHT, {"head": -1100}, demand=0.2),
        read=share_of(0.2),
        expected=approx((1500 - 1100) / (1500 - 700), abs=0.01),
    ),
    Row(
        "between the two demands the roots' h3 is interpolated",
        keys=["column.roots.demand_high", "column.roots.demand_low"],
        study=rooted(DROUGHT, {"head": -1100}, demand=0.5),
        read=share_of(0.5),
        expected=approx((1500 - 1100) / (1500 - 600), abs=0.005),  # a quarter of the way from -700 to -300
    ),
    Row(
        "uniform roots feel the mean stress down to their depth",
        keys=["column.roots.depth"],
        study=rooted(WETTER_WITH_DEPTH | {"depth": 30}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        expected=approx(1 - 15 / 60, abs=0.01),
    ),
    Row(
        "linear roots are densest at the surface",
        keys=["column.roots.shape"],
        study=rooted(WETTER_WITH_DEPTH | {"shape": "linear"}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        expected=approx(1 - 20 / 60, abs=0.01),  # a triangle's centre is a third of the way down
    ),
    Row(
        "the roots' density is by relative depth and needs no scaling",
        keys=["column.roots.density"],
        study=rooted(WETTER_WITH_DEPTH | {"density": [[0, 3], [1, 1]]}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        expected=approx(1 - 25 / 60, abs=0.01),  # the trapezoid's centre is at 60 (3 + 2 · 1) / (3 (3 + 1)) = 25 cm
    ),
    Row(
        "the deficit is the demand that the roots do not meet, without that of the spin-up",
        keys=[],
        study=GAUGE
        | {
            "column.roots": {"depth": 50, "h1": -1000, "h2": -2000, "h3_high": -3000, "h3_low": -3000},  # too wet
            "forcing": {"days": 2, "spin_up": 5, "potential_transpiration": 0.3},
        },
        read=lambda results: [results.total_transpiration, results.transpiration_deficit],
        expected=approx([0, 2 * 0.3], abs=1e-6),
    ),
]

# Two cells, 2 m apart, in which rain at the rate K keeps the head at -50 cm. On a slope, gravity moves
# K · slope · 100 cm of depth / 200 cm of cell = K · slope / 2 cm a day from the upper cell to the lower one.
K = 10 * exp(-0.02 * 50)
FIELD = COLUMN | {
    "column.solver": "richards3d",
    "grid": {"nx": 2, "ny": 1, "spacing": 2},
    "forcing": {"days": 0.01, "precipitation": K},
}
DOWNHILL = 0.01 * K * 0.1 / 2

GROUND = [
    Row(
        "ground that rises along x sheds water to the west",
        keys=["column.slope_x"],
        study=FIELD | {"column.slope_x": 0.1},
        run=store,
        read=lambda results: results.total_lateral_inflow,
        expected=approx([DOWNHILL, -DOWNHILL], rel=0.02),
    ),
    Row(
        "ground that rises along y sheds water to the south, the faster for anisotropy",
        keys=["column.slope_y", "layers.anisotropy"],
        study=FIELD | {"grid": {"nx": 1, "ny": 2, "spacing": 2}, "column.slope_y": 0.1, "layers.A.anisotropy": 3},
        run=store,
        read=lambda results: results.total_lateral_inflow,
        expected=approx([3 * DOWNHILL, -3 * DOWNHILL], rel=0.02),
    ),
    Row(
        "the ground's elevation is in metres",
        keys=["column.elevation"],
        study=FIELD | {"maps.ground": "ground.asc", "column.elevation": {"attribute": "ground"}},
        files={"ground.asc": "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n7.2 7.0\n"},  # 0.2 m in 2 m
        run=store,
        read=lambda results: results.total_lateral_inflow,
        expected=approx([-DOWNHILL, DOWNHILL], rel=0.02),
    ),
]

ROWS = START + BOUNDARIES + ROOTS + GROUND
