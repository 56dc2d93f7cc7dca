"""Rows for the roots' stress functions, compensation and shapes. `column.py` has those of Feddes' heads."""

from math import exp, inf

from meaning.bases import SOIL
from meaning.column import DROUGHT, OVER_A_WATER_TABLE, WETTER_WITH_DEPTH, rooted, share_of
from meaning.row import Row
from pytest import approx

ROWS = [
    Row(
        "roots without an h1 take up all they need from wet soil",
        keys=["column.roots.h1"],
        study=rooted({"h1": inf}, {"head": -5}),
        read=share_of(0.5),
        expected=approx(1),
    ),
    Row(
        "S-shaped stress of roots follows the head over h50 to a power",
        keys=["column.roots.stress", "column.roots.h50", "column.roots.exponent"],
        study=rooted({"stress": "s_shaped", "h50": -500, "exponent": 2}, {"head": -1000}),
        read=share_of(0.5),
        expected=approx(1 / (1 + 2**2), abs=0.002),
    ),
    Row(
        "roots under S-shaped stress do not mind saturated soil",
        keys=["column.roots.stress"],
        study=rooted({"stress": "s_shaped", "h50": -500, "exponent": 2.5}, {"water_table": 10}),
        read=share_of(0.5),
        expected=approx(1, abs=0.002),
    ),
    Row(
        "roots that are more stressed than their compensation make up for a part",
        keys=["column.roots.compensation"],
        study=rooted(WETTER_WITH_DEPTH | {"compensation": 0.8}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        expected=approx(0.5 / 0.8, abs=0.01),  # the mean factor is 0.5
    ),
    Row(
        "roots that are less stressed than their compensation make up for all",
        keys=["column.roots.compensation"],
        study=rooted(WETTER_WITH_DEPTH | {"compensation": 0.3}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        expected=approx(1, abs=0.002),
    ),
    Row(
        "trapezoid roots are even in their top fifth",
        keys=["column.roots.shape"],
        study=rooted(WETTER_WITH_DEPTH | {"shape": "trapezoid"}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        # A third of the roots has its centre at 0.1 of the depth, and the triangle below at 0.2 + 0.8 / 3.
        expected=approx(1 - (0.1 / 3 + (0.2 + 0.8 / 3) * 2 / 3), abs=0.003),
    ),
    Row(
        "exponential roots thin out by their decay for each cm",
        keys=["column.roots.decay"],
        study=rooted(WETTER_WITH_DEPTH | {"shape": "exponential", "decay": 0.05}, OVER_A_WATER_TABLE),
        read=share_of(0.5),
        expected=approx(1 - (1 / 0.05 - 60 / (exp(3) - 1)) / 60, abs=0.003),  # their centre is at 16.9 cm
    ),
    Row(
        "the roots' h3 may follow evaporation and transpiration together",
        keys=["column.roots.demand"],
        study=rooted(DROUGHT | {"demand": "evapotranspiration"}, {"head": -1100}, demand=0.2)
        | {"forcing.potential_evaporation": 0.4},
        read=share_of(0.2),
        expected=approx((1500 - 1100) / (1500 - 500), abs=0.01),  # 0.6 cm/d is halfway from -700 to -300
    ),
    Row(
        "a layer's h2 replaces that of the roots there",
        keys=["layers.h2"],
        study=rooted({"h1": -20, "h2": -100}, {"head": -40})
        | {"layers.B": SOIL | {"top": 20, "alpha": 0.001, "k_s": 0.001, "h2": -45}},
        read=share_of(0.5),
        expected=approx(20 / 80 / 3 + 20 / 25 * 2 / 3, abs=0.005),
    ),
    Row(
        "roots that are deeper than the column are cut to it with their shape",
        keys=["column.roots.depth"],
        study=rooted({"depth": 400, "shape": "linear", "h1": -100, "h2": -200}, {"water_table": 200}),
        read=share_of(0.5),
        expected=approx(1 - 1 / 3, abs=0.005),  # the factor is 1 - depth / 100
    ),
]
