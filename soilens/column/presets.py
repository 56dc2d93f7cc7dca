"""Typical vegetation of a temperate climate north of the equator, as the keys that a study would write.

Crop factors and root depths are from FAO-56 (Allen et al. 1998, Tables 12 and 22); of a range of depths, a crop has the
shallow end. Feddes' heads, the crops' interception and the extinction are those of the example crops of SWAP 4.2.
All that is marked *assumed* has no source, and is only usual. That includes every date.

FAO's factor for a young crop is low because its bare soil is mostly dry. The solver finds that out itself, so here
a crop's factor starts from 1, and bare soil has the reference demand.
"""

from typing import Any


def _heads(h1: float, h2: float, h3_high: float, h3_low: float, h4: float) -> dict[str, float]:
    return {"h1": h1, "h2": h2, "h3_high": h3_high, "h3_low": h3_low, "h4": h4}


_CROP = {"extinction": 0.45, "interception": 0.025}
_FOREST = {"extinction": 0.5, "interception": 0.02}  # assumed
_FOREST_HEADS = _heads(0, -1, -600, -600, -16_000)  # assumed

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "grass": {
        # The leaf area is that of FAO's reference grass.
        "vegetation": {**_CROP, "crop_factor": 1.0, "leaf_area_index": 2.88},
        "roots": {"depth": 60, "shape": "linear", **_heads(0, -1, -200, -800, -8000)},
    },
    "maize": {
        "vegetation": {
            **_CROP,
            "soil_factor": 1.0,
            "crop_factor": {"yearly": {"06-01": 1, "07-15": 1.2, "09-01": 1.2, "10-10": 0.6, "10-11": 1}},
            # Assumed.
            "leaf_area_index": {"yearly": {"05-05": 0, "06-01": 0.4, "07-15": 4, "09-01": 4, "10-10": 2, "10-11": 0}},
        },
        "roots": {
            "depth": {"yearly": {"05-04": 0, "05-05": 10, "07-15": 100, "10-11": 100, "10-12": 0}},
            "shape": "linear",
            **_heads(-15, -30, -325, -600, -8000),
        },
    },
    "wheat": {
        # Winter wheat.
        "vegetation": {
            **_CROP,
            "soil_factor": 1.0,
            "crop_factor": {"yearly": {"03-15": 1, "05-10": 1.15, "06-30": 1.15, "08-05": 0.25, "08-06": 1}},
            # Assumed.
            "leaf_area_index": {
                "yearly": {"10-25": 0, "12-01": 0.3, "03-15": 0.6, "05-10": 5, "06-30": 4.5, "08-05": 2, "08-06": 0}
            },
        },
        "roots": {
            "depth": {"yearly": {"10-24": 0, "10-25": 10, "03-15": 50, "05-31": 150, "08-06": 150, "08-07": 0}},
            "shape": "linear",
            **_heads(float("inf"), 0, -500, -900, -16_000),
        },
    },
    "potato": {
        "vegetation": {
            **_CROP,
            "soil_factor": 1.0,
            "crop_factor": {"yearly": {"05-20": 1, "06-25": 1.15, "08-15": 1.15, "09-15": 0.75, "09-16": 1}},
            # Assumed.
            "leaf_area_index": {"yearly": {"05-10": 0, "06-25": 4, "08-15": 4, "09-15": 1.5, "09-16": 0}},
        },
        "roots": {
            "depth": {"yearly": {"05-09": 0, "05-10": 15, "06-25": 40, "09-16": 40, "09-17": 0}},
            "shape": "linear",
            **_heads(-10, -25, -300, -500, -10_000),
        },
    },
    "deciduous_forest": {
        # All assumed. The leaf area of winter stands for twigs and stems.
        "vegetation": {
            **_FOREST,
            "crop_factor": 1.0,
            "leaf_area_index": {"yearly": {"04-10": 0.5, "05-20": 5, "09-30": 5, "11-15": 0.5}},
        },
        "roots": {"depth": 150, "shape": "linear", **_FOREST_HEADS},
    },
    "coniferous_forest": {
        # The leaf area is assumed, and the roots are in the middle of FAO's range.
        "vegetation": {**_FOREST, "crop_factor": 1.0, "leaf_area_index": 6.0},
        "roots": {"depth": 125, "shape": "linear", **_FOREST_HEADS},
    },
    "bare_soil": {"vegetation": {"crop_factor": 1.0, "cover": 0.0}},
}
"""By its name, what a preset gives ``[column.vegetation]`` and ``[column.roots]``."""
