"""Rows for ``[column.drains.NAME]``. Under steady rain on a closed column, the drains carry all of it."""

from math import exp, inf, log, pi, sqrt

from meaning.bases import COLUMN
from meaning.row import Row, within
from pytest import approx

RAIN = 0.5
# Two metres with a k_s of 10 cm/d, and drains at one metre.
DRAINED = COLUMN | {
    "column.depth": 200,
    "column.initial": {"water_table": 80},
    "column.bottom": {"type": "flux", "flux": 0},
    "forcing": {"days": 1000, "precipitation": RAIN},
    "output.depths": [200],
}


def drained(claim, keys, expected, read=lambda results: 100 - results.last_water_table, study=DRAINED, within_cm=0.25):
    """A row whose ``expected`` is, unless it reads something else, the water table's height above the drain."""
    keys = {"depth": 100} | keys
    return Row(
        f"drains: {claim}",
        keys=["column.drains", *within("column.drains", keys)],
        study=study | {"column.drains.pipes": keys},
        read=read,
        expected=approx(expected, abs=within_cm),
    )


def hooghoudt(spacing, above, below, d):
    """The height H at which RAIN spacing² = 8 below d H + 4 above H²."""
    return (sqrt((8 * below * d) ** 2 + 16 * above * RAIN * spacing**2) - 8 * below * d) / (8 * above)


def shallow_d(spacing, thickness, perimeter):
    """The equivalent depth over a shallow base, in Hooghoudt's own form."""
    return thickness / (1 + 8 * thickness / (pi * spacing) * log(thickness / perimeter))


# At a quarter spacing, x is π / 2 in Van der Molen and Wesseling's series.
DEEP_D = pi * 1000 / (8 * (log(1000 / 30) + sum(4 / (i * (exp(i * pi) - 1)) for i in (1, 3, 5))))
ON_THE_BASE = {"spacing": "10 m", "base": 100, "conductivity": 50}

OUTFLOW = [
    drained("the height is the outflow times the resistance", {"resistance": 80}, RAIN * 80),
    drained("the shape factor divides the height", {"resistance": 80, "shape_factor": 0.8}, RAIN * 80 * 0.8),
    drained("on the base the water table is an ellipse", ON_THE_BASE, 1000 / 2 * sqrt(RAIN / 50)),
    drained(
        "the conductivity is the soil's, and the base the column's, unless given",
        {"spacing": 1300},
        hooghoudt(1300, 10, 10, shallow_d(1300, 100, 30)),
    ),
    drained(
        "flow below the drain passes Hooghoudt's equivalent depth",
        {"spacing": 2500, "base": 250, "conductivity": 20, "conductivity_below": 60, "wet_perimeter": 10},
        hooghoudt(2500, 20, 60, shallow_d(2500, 150, 10)),
    ),
    drained(
        "a base below a quarter spacing no longer matters",
        {"spacing": 1000, "base": 5000},
        hooghoudt(1000, 10, 10, DEEP_D),
    ),
    drained(
        "an entrance resistance adds to Hooghoudt's",
        ON_THE_BASE | {"entrance_resistance": 20},
        (10 + sqrt(10**2 + 4 * 2500)) / 2,  # H = 0.5 (20 + 1000² / (4 · 50 H))
    ),
    drained(
        "so does Ernst's vertical resistance",
        {"resistance": 80, "vertical_conductivity": 2},
        40 / (1 - RAIN / 2),  # H = 0.5 (80 + H / 2)
    ),
    drained(
        "above the interface the upper conductivity holds",
        {"resistance": 80, "vertical_conductivity": 2, "interface": 80, "upper_vertical_conductivity": 5},
        (40 + 5 - 2) / 0.9,  # H = 0.5 (80 + 20 / 2 + (H - 20) / 5)
    ),
    drained("water in the ditch raises the outlet", {"resistance": 80, "level": 70}, 30 + RAIN * 80),
    drained("a level below the bed is a dry ditch", {"resistance": 80, "level": 130}, RAIN * 80),
    drained(
        "two levels share the outflow",
        {"resistance": 200},
        60,  # 60 / 200 + (60 - 40) / 100 = 0.5
        study=DRAINED | {"column.drains.trenches": {"depth": 60, "resistance": 100}},
    ),
]

LEAKING = DRAINED | {"column.bottom.flux": 0.2, "forcing": {"days": 1000}}
DEEP = DRAINED | {"column.initial": {"water_table": 150}, "forcing": {"days": 1}}
DITCH = {"resistance": 80, "level": 40}


def exchange(claim, keys, expected, study=DEEP):
    """A row for a day's outflow, which is too small to move the water table."""
    return drained(claim, keys, expected, lambda results: results.total_drain_outflow, study, within_cm=2e-5)


INFLOW = [
    drained("a ditch feeds a leaking column through the same resistance", DITCH, 60 - 0.2 * 80, study=LEAKING),
    drained("or through its own", DITCH | {"inflow_resistance": 150}, 60 - 0.2 * 150, study=LEAKING),
    exchange("a ditch's inflow is capped by its depth of water", DITCH | {"inflow_resistance": 5e4}, -60 / 5e4),
    exchange("a pipe's is not", DITCH | {"inflow_resistance": 5e4, "pipe": True}, -110 / 5e4),
    exchange("an infinite resistance forbids inflow", DITCH | {"inflow_resistance": inf}, 0),
    exchange("a dry ditch gives nothing", {"resistance": 80}, 0),
    exchange("an infinite resistance forbids outflow", {"resistance": inf}, 0, DRAINED | {"forcing": {"days": 1}}),
]


def intake(claim, keys, expected):
    """A row for the head at the bottom, with the water table at 50 cm.

    That is 150 cm, less RAIN / k_s = 0.05 for each cm that the water sinks through saturated soil, on average.
    """
    return drained(claim, {"resistance": 100} | keys, expected, lambda results: results["head"][-1], within_cm=0.3)


AT_THE_BOTTOM = {"intake_top": 200, "intake_bottom": 200}

INTAKE = [
    intake("water leaves between the water table and the drain", {}, 150 - 0.05 * 25),
    intake("or down to intake_bottom", {"intake_bottom": 180}, 150 - 0.05 * 65),
    intake("and from intake_top", {"intake_top": 140, "intake_bottom": 180}, 150 - 0.05 * 110),
    intake("or from the bottom alone", AT_THE_BOTTOM, 150 - 0.05 * 150),
    intake(
        "the head at the intake may drive it in place of the water table", AT_THE_BOTTOM | {"driven_by": "head"}, 150
    ),
]

ROWS = OUTFLOW + INFLOW + INTAKE
