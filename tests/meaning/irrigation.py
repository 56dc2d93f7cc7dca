"""Rows for ``[column.irrigation]``, and for irrigation as a series."""

from math import exp

from meaning.bases import GAUGE
from meaning.row import Row, within
from pytest import approx

FIVE_DAYS = GAUGE | {"forcing.start": "2020-06-29", "forcing.days": 5}
# GAUGE has -180 cm at 20 cm and -110 cm at 90 cm. Each cm of water raises all its heads by about 14 cm.
THIRSTY = {"amount": 0.1, "depth": 20, "head": -150}


def watered(claim, keys, expected, study=FIVE_DAYS, more_keys=(), files=None):
    """A row whose ``expected`` is each day's irrigation, which all infiltrates."""
    keys = within("column.irrigation", keys)
    return Row(
        f"irrigation: {claim}",
        keys=["column.irrigation", *keys, *more_keys],
        study=study | keys,
        files=files or {},
        read=lambda results: [results.irrigation.diff("time"), results.infiltration.diff("time")],
        expected=[approx(expected, abs=1e-6)] * 2,
    )


GIFTS = [
    watered(
        "gifts fall on their dates, with or without a year",
        {"gifts": {"2020-06-30": "25 mm", "07-02": 1.5}},
        [0, 2.5, 0, 1.5, 0],
    ),
    watered("the rule waters while its sensor is dry", THIRSTY, [0.1] * 5),
    watered("a deeper sensor is wet enough", THIRSTY | {"depth": 90}, [0] * 5),
    watered("the rule stops once the head is above its own", THIRSTY | {"amount": 4}, [4, 0, 0, 0, 0]),
    watered("both ends of the season count", THIRSTY | {"season": ["06-30", "07-02"]}, [0, 0.1, 0.1, 0.1, 0]),
    watered("a season may span the new year", THIRSTY | {"season": ["07-02", "06-29"]}, [0.1, 0, 0, 0.1, 0.1]),
    watered("the interval is the least time between gifts", THIRSTY | {"interval": 3}, [0.1, 0, 0, 0.1, 0]),
    watered("a scheduled gift cancels the rule's", THIRSTY | {"gifts": {"07-01": 0.3}}, [0.1, 0.1, 0.3, 0.1, 0.1]),
    watered(
        "so does a series",
        THIRSTY,
        [0.1, 0.3, 0.1],
        study=GAUGE | {"forcing.irrigation": {"file": "pump.csv", "column": "water", "unit": "mm"}},
        more_keys=["forcing.irrigation"],
        files={"pump.csv": "date,water\n2020-06-29,0\n2020-06-30,3\n2020-07-01,0\n"},
    ),
]


def held(fallen):
    """What 3 units of leaf area that hold 0.05 cm each keep of a day's water (cm)."""
    return 1 / (1 / 0.15 + 1 / ((1 - exp(-1.5)) * fallen))


def under_leaves(claim, keys, lost):
    """A row with 1 cm of rain and 2 cm of irrigation."""
    leaves = {"leaf_area_index": 3, "extinction": 0.5, "interception": 0.05}
    return Row(
        f"irrigation: {claim}",
        keys=list(keys),
        study=FIVE_DAYS | {"forcing.days": 1, "forcing.precipitation": 1, "column.vegetation": leaves} | keys,
        read=lambda results: [results.total_irrigation, results.total_interception, results.total_infiltration],
        expected=approx([2, lost, 3 - lost], abs=1e-6),
    )


GIFT = {"column.irrigation.gifts": {"06-29": 2}}
RULE = within("column.irrigation", THIRSTY | {"amount": 2})
SPRINKLED = {"column.irrigation.sprinkled": True}

CANOPY = [
    under_leaves("a series passes below the leaves", {"forcing.irrigation": 2}, held(1)),
    under_leaves("sprinkling shares interception with the rain", {"forcing.sprinkling": 2}, held(3)),
    under_leaves("a gift passes below the leaves", GIFT, held(1)),
    under_leaves("a sprinkled gift wets them", GIFT | SPRINKLED, held(3)),
    under_leaves("the rule's gift passes below the leaves", RULE, held(1)),
    under_leaves("the rule's sprinkled gift wets them", RULE | SPRINKLED, held(3)),
]

ROWS = GIFTS + CANOPY
