"""Rows for ``[layers.NAME]``, against the formulas in docs/richards.md."""

from math import erfc, exp, log, log10, sqrt

from meaning.bases import COLUMN, SOIL
from meaning.row import Row
from pytest import approx

import soilens

MOMENT = 0.01  # days: too short for the drying at the top to reach the bottom


def at_50_cm_of_suction(layer):
    return COLUMN | {"layers.A": {"top": 0} | layer, "forcing.days": MOMENT, "output.depths": [50]}


def theta_and_k(results):
    """A free bottom drains at the conductivity."""
    return [results.theta[0], results.total_drainage / MOMENT]


def mualem(saturation, m):
    return 1 - (1 - saturation ** (1 / m)) ** m


def upper_tail(z):
    return erfc(z / sqrt(2)) / 2


# With this alpha, x = alpha |h| = 2.
NUMBERS = {"theta_r": 0.05, "theta_s": 0.45, "alpha": 0.04, "k_s": 30}
SE = (1 + 2**2) ** -0.5  # van Genuchten's, with n = 2 and so m = 0.5
SE_AT_ENTRY = (1 + 0.8**2) ** -0.5  # the same at -20 cm
SE_OF_LOAM = (1 + (0.036 * 50) ** 1.56) ** -(1 - 1 / 1.56)
Z = log(50 / 20) / 1.5  # Kosugi's, with a median suction of 20 cm and a sigma of 1.5
SE_OF_MODE_2 = (1 + (0.01 * 50) ** 3) ** (-2 / 3)
SE_OF_BOTH = 0.7 * SE + 0.3 * SE_OF_MODE_2
MODIFIED = NUMBERS | {"model": "modified_van_genuchten", "n": 2, "theta_m": 0.5, "theta_a": 0.0, "k_k": 6}

# The example in the manual of the package rosetta-soil gives these for 55% sand, 25% silt, 20% clay and 1.1 g/cm3,
# and the second for 20% sand, 60% silt and 20% clay alone.
THETA_R, THETA_S, THETA_S_WITHOUT_DENSITY = 0.0913, 0.4850, 0.4301
SANDY = {"sand": 55, "clay": 20, "bulk_density": 1.1}


def layer_with(layer):
    return COLUMN | {"layers.A": {"top": 0} | layer}


def one_sd_up(name, transform, residual):
    """A row in which only this number is drawn. The bootstrap adds under 6% to the residual sd."""
    others = {"theta_r": 0.09, "theta_s": 0.485, "alpha": 0.01, "n": 1.4, "k_s": 80}
    del others[name]
    scores = {f"layers.A.uncertainty.{name}": [0, 0.1]}
    return Row(
        f"a score moves {name} by the sd of measured soils about Rosetta's",
        keys=[f"layers.uncertainty.{name}"],
        study=layer_with(SANDY | others) | {"sweep": scores},
        run=soilens.soils,
        read=lambda soils: 10 * (transform(soils[name][1]) - transform(soils[name][0])),
        expected=approx(1.03 * residual, rel=0.04),
    )


ROWS = [
    Row(
        "sand, clay and bulk density give Rosetta's soil",
        keys=["layers.sand", "layers.clay", "layers.bulk_density"],
        study=layer_with(SANDY),
        run=soilens.soils,
        read=lambda soils: [soils.theta_r[0], soils.theta_s[0]],
        expected=approx([THETA_R, THETA_S], abs=1e-4),
    ),
    Row(
        "with silt, the three shares are scaled to 100%",
        keys=["layers.silt"],
        study=layer_with({"sand": 19.5, "silt": 58.5, "clay": 19.5}) | {"column.initial": {"water_table": 0}},
        read=lambda results: results.storage[0] / 100,
        expected=approx(THETA_S_WITHOUT_DENSITY, abs=1e-4),
    ),
    Row(
        "uncertainty draws the soil about Rosetta's",
        keys=["layers.uncertainty"],
        study=layer_with(SANDY | {"uncertainty": True}) | {"members": 4000},
        run=soilens.soils,
        read=lambda soils: [soils.theta_s.median(), soils.theta_s.std()],
        expected=approx([THETA_S, sqrt(0.05**2 + 0.0131**2)], abs=0.003),
    ),
    one_sd_up("theta_r", float, 0.05),
    one_sd_up("theta_s", float, 0.05),
    one_sd_up("alpha", log10, 0.6),
    one_sd_up("n", lambda n: log10(n - 1), 0.25),
    one_sd_up("k_s", log10, 0.85),
    Row(
        "a layer follows van Genuchten and Mualem",
        keys=["layers.theta_r", "layers.theta_s", "layers.alpha", "layers.k_s", "layers.n", "layers.l"],
        study=at_50_cm_of_suction(NUMBERS | {"n": 2, "l": -1}),
        read=theta_and_k,
        expected=approx([0.05 + 0.4 * SE, 30 * SE**-1 * mualem(SE, 0.5) ** 2], rel=0.005),
    ),
    Row(
        "an air entry rescales both curves to reach saturation there",
        keys=["layers.air_entry"],
        study=at_50_cm_of_suction(NUMBERS | {"n": 2, "air_entry": -20}),
        read=theta_and_k,
        expected=approx(
            [
                0.05 + 0.4 * SE / SE_AT_ENTRY,
                30 * (SE / SE_AT_ENTRY) ** 0.5 * (mualem(SE, 0.5) / mualem(SE_AT_ENTRY, 0.5)) ** 2,
            ],
            rel=0.005,
        ),
    ),
    Row(
        "a layer follows Brooks and Corey",
        keys=["layers.model", "layers.pore_index"],
        study=at_50_cm_of_suction(NUMBERS | {"model": "brooks_corey", "pore_index": 0.4}),
        read=theta_and_k,
        expected=approx([0.05 + 0.4 * 2**-0.4, 30 * 2 ** -(3 * 0.4 + 2)], rel=0.005),
    ),
    Row(
        "a layer follows Gardner and Russo",
        keys=["layers.model", "layers.l"],
        study=at_50_cm_of_suction(NUMBERS | {"model": "gardner", "l": 2}),
        read=theta_and_k,
        expected=approx([0.05 + 0.4 * (exp(-1) * (1 + 1)) ** (2 / (2 + 2)), 30 * exp(-2)], rel=0.005),
    ),
    Row(
        "a layer follows Kosugi",
        keys=["layers.median_suction", "layers.sigma"],
        study=at_50_cm_of_suction(
            {"model": "kosugi", "theta_r": 0.05, "theta_s": 0.45, "median_suction": "0.2 m", "sigma": 1.5, "k_s": 30}
        ),
        read=theta_and_k,
        expected=approx([0.05 + 0.4 * upper_tail(Z), 30 * upper_tail(Z) ** 0.5 * upper_tail(Z + 1.5) ** 2], rel=0.005),
    ),
    Row(
        "a layer follows Durner",
        keys=["layers.w2", "layers.alpha2", "layers.n2"],
        study=at_50_cm_of_suction(NUMBERS | {"model": "durner", "n": 2, "w2": 0.3, "alpha2": 0.01, "n2": 3}),
        read=theta_and_k,
        # w alpha is 0.028 in the first mode and 0.003 in the second.
        expected=approx(
            [
                0.05 + 0.4 * SE_OF_BOTH,
                30 * SE_OF_BOTH**0.5 * ((0.028 * mualem(SE, 0.5) + 0.003 * mualem(SE_OF_MODE_2, 2 / 3)) / 0.031) ** 2,
            ],
            rel=0.005,
        ),
    ),
    Row(
        "below theta_k, the modified van Genuchten model has Mualem's curve through k_k",
        keys=["layers.theta_m", "layers.theta_a", "layers.theta_k", "layers.k_k"],
        study=at_50_cm_of_suction(MODIFIED | {"theta_k": 0.4}),
        read=theta_and_k,
        # theta = 0.5 S, so S is 0.8 at theta_k.
        expected=approx([0.5 * SE, 6 * (SE / 0.8) ** 0.5 * (mualem(SE, 0.5) / mualem(0.8, 0.5)) ** 2], rel=0.005),
    ),
    Row(
        "above theta_k, its conductivity is linear in head",
        keys=["layers.theta_k", "layers.k_k"],
        study=at_50_cm_of_suction(MODIFIED | {"theta_k": 0.14}),
        read=theta_and_k,
        # x = sqrt(1 / S² - 1), with S = 0.9 at the air entry and 0.28 at theta_k.
        expected=approx([0.5 * SE, 30 - 24 * (2 - sqrt(19) / 9) / (24 / 7 - sqrt(19) / 9)], rel=0.005),
    ),
    Row(
        "a texture fills in the numbers that are not given",
        keys=["layers.texture"],
        study=at_50_cm_of_suction({"texture": "loam", "k_s": 50}),
        read=theta_and_k,
        # Carsel and Parrish's loam: theta from 0.078 to 0.43, alpha 0.036 and n 1.56.
        expected=approx(
            [0.078 + 0.352 * SE_OF_LOAM, 50 * SE_OF_LOAM**0.5 * mualem(SE_OF_LOAM, 1 - 1 / 1.56) ** 2], rel=0.005
        ),
    ),
    Row(
        "a soil object stands for its model and numbers",
        keys=["layers.soil"],
        study=at_50_cm_of_suction({"soil": soilens.GardnerExponential(**NUMBERS)}),
        read=theta_and_k,
        expected=approx([0.05 + 0.4 * exp(-2), 30 * exp(-2)], rel=0.005),
    ),
    Row(
        "Miller's scale multiplies alpha, and k_s by its square",
        keys=["layers.scale"],
        study=at_50_cm_of_suction(NUMBERS | {"model": "gardner_exponential", "scale": 1.5}),
        read=theta_and_k,
        expected=approx([0.05 + 0.4 * exp(-2 * 1.5), 30 * 1.5**2 * exp(-2 * 1.5)], rel=0.005),
    ),
    Row(
        "Miller's constant sets alpha from k_s",
        keys=["layers.miller_constant"],
        study=at_50_cm_of_suction(
            {"model": "gardner_exponential", "theta_r": 0.05, "theta_s": 0.45, "k_s": 30, "miller_constant": 40_000}
        ),
        read=lambda results: results.theta[0],
        expected=approx(0.05 + 0.4 * exp(-50 * sqrt(30 / 40_000)), rel=1e-3),  # k_s = P alpha²
    ),
    Row(
        "a layer reaches from its top to that of the next",
        keys=["layers.top"],
        study=COLUMN | {"column.initial": {"head": 0}, "layers.B": SOIL | {"top": 30, "theta_s": 0.5}},
        read=lambda results: results.storage[0],
        expected=approx(30 * 0.4 + 70 * 0.5, abs=0.01),
    ),
    Row(
        "a split layer is slices of that thickness, each with its own draw",
        keys=["layers.split"],
        study=COLUMN
        | {
            "column.initial": {"head": 0},
            "layers.A.split": 40,
            "layers.A.theta_s": {"distribution": "uniform", "min": 0.2, "max": 0.8},
            "members": 3,
        },
        read=lambda results: (
            results.storage[:, 0] / (40 * results.A_1_theta_s + 40 * results.A_2_theta_s + 20 * results.A_3_theta_s)
        ),
        expected=approx([1, 1, 1], abs=1e-3),
    ),
]
