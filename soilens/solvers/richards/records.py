"""The plain records in which the kernel is given its columns. Units are cm and days."""

from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np

from soilens.column.forcing import RATES

BOUNDLESS = 1e30
"""Stands for infinity in numbers that the kernel calculates with."""

# One record of each kind below. Compiled code reads its fields as attributes, which Python has no type for.
ColumnRecord: TypeAlias = Any
LayerRecord: TypeAlias = Any
LandRecord: TypeAlias = Any
ControlsRecord: TypeAlias = Any


class Boundary(IntEnum):
    """The kind of a column's top or bottom."""

    ATMOSPHERIC = 0
    HEAD = 1
    FLUX = 2
    FREE_DRAINAGE = 3
    SEEPAGE = 4
    DISCHARGE = 5
    AQUIFER = 6
    WATER_TABLE = 7


class Limit(IntEnum):
    """The empirical limit on a column's evaporation."""

    NONE = 0
    BLACK = 1
    BOESTEN = 2


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    """The record with these fields, whose names are separated by spaces."""
    return np.dtype([(name, float) for name in floats.split()] + [(name, np.int64) for name in integers.split()])


FEDDES = "h1 h2 h3_high h3_low h4 demand_high demand_low"
LAYER = _record("top theta_r theta_s alpha k_s h2", "table")
"""A layer: the depth of its top, the scales of its soil, its own h2 or NaN, and its index in `Batch.tables`."""
COLUMN = _record(
    "depth gravity start_offset start_gradient rain_rate humidity front_stretch "
    "top_value max_ponding min_head runoff_resistance runoff_exponent evaporation_coefficient wetting_rain "
    "bottom_value law_a law_b aquifer_resistance "
    f"root_depth root_decay {FEDDES} h50 exponent compensation",
    "top_kind bottom_kind evaporation_limit series land_row starts_from_theta",
)
"""A column.

- ``gravity`` is the cosine of its inclination.
- ``top_value`` and ``bottom_value`` are a head, a flux, a water table or a seepage face's opening head.
  A ``bottom_value`` of NaN follows the forcing.
- Where `LAND` has the ``top_value`` or the ``root_depth`` in time, this record has the largest of the run.
- The discharge law is ``law_a`` exp(``law_b`` depth of the water table).
- ``root_decay``, ``h50`` and ``compensation`` are 0 where they do not apply.
- The initial head, or theta, is `Batch.start` plus ``start_offset`` plus ``start_gradient`` times depth.
- ``series`` is its row of `Schedule.forcing`, and ``rain_rate`` the typical intensity of that rain.
- ``humidity`` is the ratio of its rain to its demand, at most 1. With ``front_stretch`` it shapes the grid.
- ``land_row`` is its row of `Batch.land`, or -1.
"""
SERIES = (*RATES, "bottom")
FORCING = _record(" ".join(SERIES), "changed")
"""The forcing of one interval. ``changed`` is 1 if any of it differs from that of the interval before."""
LAND = _record(
    "top top_kind bottom root_depth stress_demand shower shower_end day_end day_length day_wetting day_demand "
    "gift gift_head gift_depth gift_interval gift_loss gift_relief",
    "changed",
)
"""What else holds in one interval.

- ``top``, ``top_kind``, ``bottom`` and ``root_depth`` replace the column's own, and ``stress_demand`` the potential
  transpiration that moves Feddes' h3. Each is NaN if it does not.
- ``day_wetting`` and ``day_demand`` are the rain with irrigation, and the potential evaporation, of the interval's day.
- The shower and the gift are those of `Forcing`.
"""
DRAIN = _record(
    "depth resistance conductance conductance_per_height vertical_resistance upper_vertical_resistance interface "
    "shape_factor inflow_resistance inflow_floor intake_top intake_bottom",
    "follows_head",
)
"""A level of drains: see drains.py.

Inflow stops growing as the water table sinks below ``inflow_floor``. An ``inflow_resistance`` of 0 is that to outflow.
"""
RATE, TO_STEP, TO_SECOND_STAGE = range(3)
"""The rows of the account of cuts.py: the present rate (cm/d), and its sums (cm) like those of `state.Flows`."""
CONTROLS = _record("refine tolerance least_tolerance_share leniency max_step", "max_iterations")
"""The `Settings`. Between stops less than a day apart the tolerance shrinks, down to ``least_tolerance_share``.

A ``leniency`` above 1 lets more residual pass, and takes calm steps in one stage.
"""
