"""Rows for distributions, fields and ``[sampling]``. Tolerances are about four standard errors of the sample."""

from math import exp, log, pi, sqrt

import numpy as np
from meaning.bases import STEADY, STORM
from meaning.row import Row, store
from pytest import approx
from scipy.stats import skew


def drawing(**distribution):
    """With 40,000 draws of k_s, a mean is known to 1/200 of the sd, and an sd to about 1/200 of itself."""
    return STORM | {"layers.A.k_s": distribution, "members": 40_000}


def mean_and_sd(values):
    return [values.mean(), values.std()]


DISTRIBUTIONS = [
    Row(
        "a normal distribution has its mean and sd",
        keys=["layers.k_s.distribution", "layers.k_s.mean", "layers.k_s.sd"],
        study=drawing(distribution="normal", mean=50, sd=8),
        read=lambda results: mean_and_sd(results.A_k_s),
        expected=approx([50, 8], abs=0.16),
    ),
    Row(
        "a lognormal's mean and cv are those of the value itself",
        keys=["layers.k_s.cv"],
        study=drawing(distribution="lognormal", mean=50, cv=0.5),
        read=lambda results: mean_and_sd(results.A_k_s),
        expected=approx([50, 25], abs=0.7),
    ),
    Row(
        "so are a lognormal's mean and sd, in the table's unit",
        keys=["layers.k_s.sd", "layers.k_s.unit"],
        study=drawing(distribution="lognormal", mean=0.5, sd=0.25, unit="m/d"),
        read=lambda results: mean_and_sd(results.A_k_s),
        expected=approx([50, 25], abs=0.7),
    ),
    Row(
        "log_mean and log_sd are of the natural logarithm, in the table's unit",
        keys=["layers.k_s.log_mean", "layers.k_s.log_sd", "layers.k_s.unit"],
        study=drawing(distribution="lognormal", log_mean=1.5, log_sd=0.5, unit="cm/h"),
        read=lambda results: mean_and_sd(np.log(results.A_k_s)),
        expected=approx([1.5 + log(24), 0.5], abs=0.01),
    ),
    Row(
        "log10_mean and log10_sd are of the decimal logarithm, in the table's unit",
        keys=["layers.k_s.log10_mean", "layers.k_s.log10_sd", "layers.k_s.unit"],
        study=drawing(distribution="lognormal", log10_mean=-0.5, log10_sd=0.25, unit="m/d"),
        read=lambda results: mean_and_sd(np.log10(results.A_k_s)),
        expected=approx([-0.5 + 2, 0.25], abs=0.005),
    ),
    Row(
        "a uniform distribution fills its range",
        keys=["layers.k_s.min", "layers.k_s.max"],
        study=drawing(distribution="uniform", min=20, max=80),
        read=lambda results: np.quantile(results.A_k_s, [0, 0.25, 1]),
        expected=approx([20, 35, 80], abs=0.6),
    ),
    Row(
        "a loguniform distribution fills each decade alike",
        keys=["layers.k_s.distribution"],
        study=drawing(distribution="loguniform", min=10, max=1000),
        read=lambda results: np.quantile(np.log10(results.A_k_s), [0, 0.25, 1]),
        expected=approx([1, 1.5, 3], abs=0.02),
    ),
    Row(
        "a trapezoid has its mean, cv and skewness",
        keys=["layers.k_s.skewness"],
        study=drawing(distribution="trapezoid", mean=5, cv=0.2, skewness=-0.3),
        read=lambda results: [*mean_and_sd(results.A_k_s), skew(results.A_k_s.values)],
        expected=approx([5, 1, -0.3], abs=0.03),
    ),
    Row(
        "a normal distribution that is cut at its mean is half a normal",
        keys=["layers.k_s.min"],
        study=drawing(distribution="normal", mean=50, sd=8, min=50),
        read=lambda results: results.A_k_s.mean(),
        expected=approx(50 + 8 * sqrt(2 / pi), abs=0.1),
    ),
    Row(
        "clipping moves the values beyond a limit onto it",
        keys=["layers.k_s.truncation", "layers.k_s.max"],
        study=drawing(distribution="normal", mean=50, sd=8, max=58, truncation="clip"),
        read=lambda results: (results.A_k_s == 58).mean(),
        expected=approx(0.159, abs=0.008),  # of a normal lies more than one sd above the mean
    ),
]

NORMAL = {"distribution": "normal", "mean": 50, "sd": 5}
UNIFORM = {"distribution": "uniform", "min": 0, "max": 1}
# Three sites: the second is 50 m north-east of the first, and the third 50 m north-west of it.
SITES = {"sites.csv": "x,y\n0,0\n40,30\n-30,40\n"}


def field(**keys):
    """With 2,000 members, a correlation r is known to (1 - r²) / 45."""
    return STORM | {"sites.file": "sites.csv", "layers.A.k_s": NORMAL | {"field": keys}, "members": 2000}


def sharing(shared):
    """Three sites, of which the first two belong to one farm."""
    return STORM | {"sites.file": "farms.csv", "layers.A.k_s": NORMAL | {"shared": shared}, "members": 5}


FARMS = {"farms.csv": "farm\neast\neast\nwest\n"}
DISTRIBUTIONS += [
    Row(
        f"shared = {shared} gives the three sites of a member {count} different draws",
        keys=["layers.k_s.shared"],
        study=sharing(shared),
        files=FARMS,
        run=store,
        read=lambda results: [len(set(member)) for member in results.A_k_s.values],
        expected=[count] * 5,
    )
    for shared, count in ((True, 1), ("farm", 2))
]


DISTRIBUTIONS.append(
    Row(
        "a distribution's own numbers may be attributes, each in its unit",
        keys=["layers.k_s.mean.attribute", "layers.k_s.mean.unit"],
        study=STORM
        | {"sites.file": "map.csv", "members": 1000}
        | {"layers.A.k_s": {"distribution": "normal", "mean": {"attribute": "ks", "unit": "m/d"}, "sd": "1 cm/d"}},
        files={"map.csv": "ks\n0.2\n0.5\n"},
        run=store,
        read=lambda results: results.A_k_s.mean("member"),
        expected=approx([20, 50], abs=0.13),
    )
)


def correlations_with_the_first_site(results):
    return np.corrcoef(results.A_k_s.values, rowvar=False)[0, 1:]


FIELDS = [
    Row(
        "an exponential field's correlation is exp(-d)",
        keys=["layers.k_s.field", "layers.k_s.field.length"],
        study=field(covariance="exponential", length=100),
        files=SITES,
        run=store,
        read=correlations_with_the_first_site,
        expected=approx([exp(-50 / 100)] * 2, abs=0.06),
    ),
    Row(
        "a Gaussian field has a length along each of its axes, which turn anticlockwise",
        keys=["layers.k_s.field.covariance", "layers.k_s.field.length", "layers.k_s.field.angle"],
        study=field(covariance="gaussian", length=[100, 25], angle=36.87),  # the first axis points at the second site
        files=SITES,
        run=store,
        read=correlations_with_the_first_site,
        expected=[approx(exp(-((50 / 100) ** 2) / 2), abs=0.02), approx(exp(-((50 / 25) ** 2) / 2), abs=0.09)],
    ),
    Row(
        "a Matern field with nu = 1.5 has the correlation (1 + r) exp(-r)",
        keys=["layers.k_s.field.nu"],
        study=field(covariance="matern", length=250, nu=1.5),
        files=SITES,
        run=store,
        read=correlations_with_the_first_site,
        expected=approx([(1 + sqrt(3) / 5) * exp(-sqrt(3) / 5)] * 2, abs=0.008),  # r = 50 / 250 · sqrt(2 nu)
    ),
    Row(
        "the vertical length is in cm between the middles of slices",
        keys=["layers.k_s.field.vertical_length"],
        study=STEADY
        | {
            "grid": {"nx": 40, "ny": 50, "spacing": 100},  # 2,000 sites, too far apart to be alike
            "layers.A.split": 90,  # the middles are at 45 and 95 cm
            "layers.A.k_s": NORMAL | {"field": {"covariance": "exponential", "length": 1, "vertical_length": 100}},
            "column.top": {"type": "flux", "flux": 0},
        },
        run=store,
        read=lambda results: np.corrcoef(results.A_1_k_s.values, results.A_2_k_s.values)[0, 1],
        expected=approx(exp(-50 / 100), abs=0.06),
    ),
]

TWO_UNIFORM = STORM | {"layers.A.k_s": UNIFORM, "layers.A.pore_index": UNIFORM, "members": 16}

SAMPLING = [
    Row(
        "a Latin hypercube has one member in each stratum",
        keys=["sampling", "sampling.method"],
        study=TWO_UNIFORM | {"sampling.method": "latin_hypercube", "members": 10},
        run=store,
        read=lambda results: np.histogram(results.A_k_s, bins=10, range=(0, 1))[0],
        expected=[1] * 10,
    ),
    Row(
        "sixteen Sobol points fill a square of four by four",
        keys=["sampling.method"],
        study=TWO_UNIFORM | {"sampling.method": "sobol"},
        run=store,
        read=lambda results: np.histogram2d(results.A_k_s, results.A_pore_index, bins=4, range=[(0, 1), (0, 1)])[0],
        expected=[1] * 16,
    ),
    Row(
        "rho is the correlation of the logarithms of two lognormals",
        keys=["sampling.correlations", "sampling.correlations.between", "sampling.correlations.rho"],
        study=STORM
        | {
            "layers.A.k_s": {"distribution": "lognormal", "mean": 50, "cv": 2},
            "layers.A.alpha": {"distribution": "lognormal", "mean": 0.02, "cv": 1},
            "sampling.correlations": [{"between": ["A_k_s", "A_alpha"], "rho": -0.6}],
            "members": 4000,
        },
        run=store,
        read=lambda results: np.corrcoef(np.log(results.A_k_s.values), np.log(results.A_alpha.values))[0, 1],
        expected=approx(-0.6, abs=0.04),
    ),
]

ROWS = DISTRIBUTIONS + FIELDS + SAMPLING
