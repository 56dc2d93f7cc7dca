"""Rows for ``[observations]`` and ``[sampler]``.

The unknown is the initial water content of a soil in which nothing moves, so a sensor reads the unknown itself.
With normal priors and errors, every posterior is then a normal distribution that can be worked out on paper.
"""

from math import exp, log, sqrt

import numpy as np
import pandas as pd
from meaning.bases import COLUMN, STORM
from meaning.files import workbook
from meaning.row import Row, store, within
from pytest import approx

import soilens

PRIOR = {"distribution": "normal", "mean": 0.25, "sd": 0.015}
STILL = STORM | {
    "forcing": {"start": "2020-06-01", "days": 20},
    "column.initial.theta": PRIOR,
    "observations": {"file": "moisture.csv", "sd": 0.02},
    "sampler": {"chains": 1, "draws": 8, "warmup": 0},
}
THREE_SITES = {"grid": {"nx": 3, "ny": 1, "spacing": 10}}  # at x = 5, 15 and 25 m, and y = 5 m
ONE_READING = {"moisture.csv": "time,depth,theta\n1,10,0.28\n"}
TWO_READINGS = {"moisture.csv": "time,depth,theta\n1,10,0.27\n5,10,0.25\n"}


def observed(*names):
    """These columns of the observations, as the store has them. Times are days since the start."""

    def read(results):
        data = results["observed_data"].to_dataset()
        data = data.assign(day=(data.time - np.datetime64("2020-06-01")) / pd.Timedelta(days=1))
        return [data[name] for name in names]

    return read


def reading(claim, keys, content, expected, study=STILL, name="moisture.csv"):
    """A row for keys that say how the observations' file is read. ``expected`` has the values of some columns."""
    keys = within("observations", keys)
    return Row(
        f"observations: {claim}",
        keys=["observations", *keys],
        study=study | keys,
        files={name: content},
        run=store,
        read=observed(*expected),
        expected=[approx(values) for values in expected.values()],
    )


OBSERVATIONS = [
    reading(
        "the columns named give the place, time, depth and water content, each in its unit",
        {"x": "e", "y": "n", "time": "age", "time_unit": "h", "depth": "z", "depth_unit": "m"}
        | {"theta": "vwc", "unit": "%", "shift": "12 h"},
        "n,e,age,z,vwc\n5,29,48,0.1,27\n5,1,72,0.3,24\n",
        {"site": [2, 0], "day": [2.5, 3.5], "depth": [10, 30], "theta": [0.27, 0.24]},
        study=STILL | THREE_SITES,
    ),
    reading(
        "the columns named give the site and an interval, and rows outside are dropped",
        {"site": "plot", "top": "from", "bottom": "to", "outside": "drop"},
        "plot,time,from,to,theta\n1,2,0,5,0.27\n1,99,0,5,0.26\n2,3,10,30,0.24\n",
        {"site": [1, 2], "top": [0, 10], "bottom": [5, 30], "theta": [0.27, 0.24]},
        study=STILL | THREE_SITES,
    ),
    reading(
        "each sensor is a column with its own depth, in a sheet with swapped dates",
        {"file": "moisture.xlsx", "sheet": "new", "sensors": {"a": [0, 5], "b": 30}, "swapped_dates": True},
        workbook(
            old={"date": ["2020-06-02"], "a": [0.2], "b": [0.2]}, new={"date": ["2020-03-06"], "b": [0.24], "a": [0.27]}
        ),
        {"day": [2, 2], "top": [0, 30], "bottom": [5, 30], "theta": [0.27, 0.24]},
        name="moisture.xlsx",
    ),
    reading(
        "the file has the encoding, separator, names, marks and order of dates given",
        {"encoding": "cp500", "separator": "~", "names": ["date", "depth", "theta"], "decimal": ","}
        | {"missing": ["broken"], "day_first": True, "unit": "%"},
        "03/06/2020~1,500~27,000\n04/06/2020~1,500~broken\n05/06/2020~2,500~24,000\n".encode("cp500"),
        {"day": [2, 4], "depth": [1.5, 2.5], "theta": [0.27, 0.24]},
    ),
    reading(
        "the file is a plain table with the format of dates given",
        {"format": "table", "date_format": "%y%d%m"},
        "logger,date,depth,theta\nTOA5,200306,10,0.27\nTOA5,200506,10,0.24\n",  # TOA5 would mark a logger's file
        {"day": [2, 4], "theta": [0.27, 0.24]},
    ),
    reading(
        "each day's readings are averaged, and so are their times",
        {"daily_means": True},
        "time,depth,theta\n1.25,10,0.27\n1.5,10,0.24\n2,10,0.22\n",
        {"day": [1.375, 2], "theta": [0.255, 0.22]},
    ),
    reading(
        "times are converted to the zone",
        {"time_zone": "+06:00"},
        "time,depth,theta\n2020-06-03T00:00Z,10,0.27\n",
        {"day": 2.25},
    ),
    Row(
        "a sensor with a top and a bottom reads the mean between them",
        keys=["observations.top", "observations.bottom"],
        study=COLUMN
        | {
            "column.initial": {"water_table": 100},
            "column.bottom": {"type": "head", "head": 0},
            "layers.A.theta_s": {"distribution": "normal", "mean": 0.4, "sd": 0.01},
            "observations": {"file": "moisture.csv", "sd": 0.02, "top": "from", "bottom": "to"},
            "sampler": STILL["sampler"],
        },
        files={"moisture.csv": "time,from,to,theta\n1,10,90,0.22\n"},
        run=store,
        read=lambda results: results["constant_data"]["theta_prior"],
        # At rest, theta = 0.1 + 0.3 exp(0.02 (depth - 100)). This is its integral over the 80 cm.
        expected=approx(0.1 + 0.3 * (exp(-0.2) - exp(-1.8)) / 0.02 / 80, abs=0.001),
    ),
    Row(
        "an observation with a footprint is the mean of the cells in it, by their areas inside",
        keys=["observations.footprint"],
        study=STILL | THREE_SITES | {"observations.footprint": [16, 10]},
        files={"moisture.csv": "x,y,time,depth,theta\n14,5,1,10,0.27\n"},  # from x = 6 to 22 m
        run=store,
        read=lambda results: np.linalg.lstsq(
            draws_of(results), results["posterior_predictive"]["theta_simulated"].values.ravel(), rcond=None
        )[0],
        expected=approx([4 / 16, 10 / 16, 2 / 16], abs=0.002),
    ),
    Row(
        "observations are held out from a time on, at listed sites and by a column",
        keys=[f"observations.hold_out{key}" for key in ("", ".after", ".sites", ".column")],
        study=STILL | THREE_SITES | {"observations.hold_out": {"after": "2020-06-06", "sites": [2], "column": "spare"}},
        files={
            "moisture.csv": "site,time,depth,theta,spare\n"
            "0,4,10,0.27,0\n"
            "0,5,10,0.2,0\n"  # 6 June
            "2,4,10,0.2,0\n"
            "0,3,10,0.2,1\n"
        },
        run=store,
        read=lambda results: [results["observed_data"]["held_out"], *likelihood_of(results, site=0)],
        expected=[[False, True, True, True], approx(0.27, abs=1e-4), approx(0.02, rel=0.01)],  # the first row alone
    ),
    Row(
        "a share of the sites is held out",
        keys=["observations.hold_out.share"],
        study=STILL | {"grid": {"nx": 10, "ny": 1, "spacing": 10}, "observations.hold_out.share": 0.3},
        files={"moisture.csv": "site,time,depth,theta\n" + "".join(f"{site},1,10,0.27\n" for site in range(10))},
        run=store,
        read=lambda results: results["observed_data"]["held_out"].sum(),
        expected=3,
    ),
]


def draws_of(results, name="initial_theta"):
    """The draws of all chains, by site if there are sites."""
    values = results["posterior"][name].values
    return values.reshape(-1, *values.shape[2:])


def likelihood_of(results, site=None, of=lambda theta: theta):
    """The centre and sd of the likelihood. Its logarithm is a parabola, which a few draws give exactly."""
    theta = draws_of(results) if site is None else draws_of(results)[:, site]
    a, b, _ = np.polyfit(of(theta), results["sample_stats"]["total_log_likelihood"].values.ravel(), 2)
    return [-b / (2 * a), sqrt(-1 / (2 * a))]


# Two readings whose errors have the variance v and the covariance c have a mean with the variance (v + c) / 2.
ERRORS = [
    Row(
        "independent errors average out",
        keys=["observations.sd"],
        study=STILL | {"observations.sd": 0.03},
        files=TWO_READINGS,
        run=store,
        read=likelihood_of,
        expected=approx([0.26, 0.03 / sqrt(2)], rel=0.002),
    ),
    Row(
        "errors are correlated in time, and have an offset and a white part",
        keys=["observations.correlation_time", "observations.offset_sd", "observations.white_sd"],
        study=STILL | within("observations", {"correlation_time": 8, "offset_sd": 0.01, "white_sd": 0.015}),
        files=TWO_READINGS,
        run=store,
        read=likelihood_of,
        expected=approx(
            [0.26, sqrt(((0.02**2 + 0.01**2 + 0.015**2) + (0.02**2 * exp(-4 / 8) + 0.01**2)) / 2)], rel=0.002
        ),
    ),
    Row(
        "readings within so many days count as one",
        keys=["observations.independent_after"],
        study=STILL | {"observations.independent_after": 10},
        files=TWO_READINGS,
        run=store,
        read=likelihood_of,
        expected=approx([0.26, 0.02], rel=0.002),
    ),
    Row(
        "a sensor's gain keeps its prior where the soil does not change",
        keys=["observations.gain_sd"],
        study=STILL | {"observations.gain_sd": 0.3, "sampler.draws": 200},
        files=TWO_READINGS,
        run=store,
        read=lambda results: [results["sensors"]["gain"].mean(), results["sensors"]["gain"].std()],
        expected=approx([1, 0.3], abs=0.06),
    ),
    Row(
        "each sensor has the sd of its own errors, among which the study's counts twice",
        keys=["observations.sd_by_sensor"],
        study=STILL | {"observations.sd_by_sensor": True, "column.initial.theta": PRIOR | {"sd": 1e-5}},
        files={"moisture.csv": "time,depth,theta\n1,10,0.30\n2,10,0.20\n1,20,0.25\n2,20,0.25\n"},
        run=store,
        read=lambda results: results["sensors"]["sd"].values[0, 0],
        expected=approx([sqrt((2 * 0.02**2 + 2 * 0.05**2) / 4), sqrt(2 * 0.02**2 / 4)], rel=0.002),
    ),
    Row(
        "relative errors are lognormal factors with a mean of 1",
        keys=["observations.relative"],
        study=STILL | {"observations.sd": 0.3, "observations.relative": True},
        files=ONE_READING,
        run=store,
        read=lambda results: likelihood_of(results, of=np.log),
        # The factor's logarithm has the variance ln(1 + cv²), and minus half of that as its mean.
        expected=approx([log(0.28) + log(1.09) / 2, sqrt(log(1.09))], rel=0.002),
    ),
]

# The prior 0.25 ± 0.015 and the reading 0.28 ± 0.02 weigh 16 to 9, and give 0.2608 ± 0.012.
CENTRE, SPREAD = (16 * 0.25 + 9 * 0.28) / 25, 0.015 * 0.02 / 0.025
WALK = STILL | {"sampler.method": "pcn", "sampler.draws": 12}


def with_every_step_kept_too(study):
    every_step = study | {"sampler": study["sampler"] | {"warmup": 0, "thin": 1, "draws": 36}}
    return store(study), soilens.run(every_step, "every-step.zarr", workers=1)


def steps_in_all(study):
    """As the progress of a run counts them."""
    totals = []
    soilens.run(study, "results.zarr", workers=1, progress=lambda progress: totals.append(progress.total))
    return totals[-1]


def stats_of(results, name):
    return results["sample_stats"][name].values


def acceptance_by_metropolis(results):
    """The chances of the moves that were made, less the ratio of their likelihoods, or 1 if that is greater."""
    theta = draws_of(results)
    gain = np.diff(-(((theta - 0.28) / 0.02) ** 2) / 2)
    moved = np.diff(theta) != 0
    return np.abs(stats_of(results, "acceptance_rate")[0, 1:] - np.minimum(np.exp(gain), 1))[moved].max()


SAMPLER = [
    Row(
        "chains of draws give the posterior, whose quantiles status prints",
        keys=["sampler", "sampler.chains", "sampler.draws"],
        study=STILL | {"sampler": {"chains": 2, "draws": 400, "warmup": 20}},
        files=ONE_READING,
        run=store,
        read=lambda results: [
            results["posterior"]["initial_theta"].shape,
            soilens.status("results.zarr").table.loc["initial_theta", ["q05", "median", "q95"]].tolist(),
        ],
        expected=[(2, 400), approx([CENTRE - 1.645 * SPREAD, CENTRE, CENTRE + 1.645 * SPREAD], abs=SPREAD / 3)],
    ),
    Row(
        "thinning keeps the last of so many steps",
        keys=["sampler.thin"],
        study=WALK | {"sampler.thin": 3},
        files=ONE_READING,
        run=with_every_step_kept_too,
        read=lambda both: draws_of(both[0]) - draws_of(both[1])[2::3],
        expected=[0] * 12,
    ),
    Row(
        "each chain takes the steps of its warm-up before its draws",
        keys=["sampler.warmup"],
        study=WALK | {"sampler.chains": 2, "sampler.warmup": 7},
        files=ONE_READING,
        run=steps_in_all,
        read=int,
        expected=2 * (7 + 12),
    ),
    Row(
        "fresh draws from the prior are accepted by the ratio of their likelihoods",
        keys=["sampler.method"],
        study=WALK | {"sampler.method": "independence"},
        files=ONE_READING,
        run=store,
        read=acceptance_by_metropolis,
        expected=approx(0, abs=1e-3),
    ),
    Row(
        "the solver accepts what a perfect surrogate has accepted",
        keys=["sampler.exact"],
        study=STILL | {"sampler.exact": True},
        files=ONE_READING,
        run=store,
        read=lambda results: np.nanmean(stats_of(results, "second_acceptance_rate")),  # NaN without a second stage
        expected=approx(1, abs=1e-3),
    ),
    Row(
        "without a surrogate the solver meets every proposal, the impossible ones too",
        keys=["sampler.surrogate"],
        study=STILL
        | {"column.initial.theta": {"distribution": "uniform", "min": 0.1, "max": 0.5}}
        | within("sampler", {"method": "independence", "surrogate": False, "draws": 200}),
        files=ONE_READING,
        run=store,
        read=lambda results: stats_of(results, "failed_solves").sum(),
        expected=approx(200 / 4, abs=24),  # a quarter of the prior is wetter than theta_s; four standard errors
    ),
]

# A lognormal field of the water content, on sites 10 m apart. The one reading errs too much to say anything.
FIELD = {"distribution": "lognormal", "log_mean": log(0.2), "log_sd": 0.05}
PRIORS = "sampler.priors.initial_theta"
UNINFORMED = STILL | {
    "grid": {"nx": 2, "ny": 1, "spacing": 10},
    "column.initial.theta": FIELD | {"field": {"covariance": "exponential", "length": 20}},
    "observations.sd": 0.5,
}
AT_THE_FIRST_SITE = {"moisture.csv": "site,time,depth,theta\n0,1,10,0.2\n"}
# Two sites with the correlation r have two modes: their mean, with (1 + r) / 2 of the variance, and their difference.
R = exp(-10 / 20)


def log_draws(results):
    return np.log(draws_of(results))


def ratio_of_sites(results):
    return draws_of(results)[:, 0] / draws_of(results)[:, 1]


PRIOR_ROWS = [
    Row(
        "a shared parameter is one value, which the readings of all sites inform",
        keys=["sampler.priors", "sampler.priors.shared"],
        study=STILL | THREE_SITES | {f"{PRIORS}.shared": True},
        files={"moisture.csv": "site,time,depth,theta\n0,1,10,0.27\n2,1,10,0.25\n"},
        run=store,
        read=likelihood_of,
        expected=approx([0.26, 0.02 / sqrt(2)], rel=0.002),
    ),
    Row(
        "a prior's lengths along x and y and its moments replace those of the field",
        keys=["sampler.priors.length", "sampler.priors.log_mean", "sampler.priors.log_sd"],
        study=UNINFORMED | {PRIORS: {"length": [100, 5], "log_mean": log(0.25), "log_sd": 0.08}, "sampler.draws": 600},
        files=AT_THE_FIRST_SITE,
        run=store,
        read=lambda results: [
            log_draws(results).mean(),
            log_draws(results).std(),
            np.corrcoef(log_draws(results), rowvar=False)[0, 1],
        ],
        expected=[approx(log(0.25), abs=0.015), approx(0.08, rel=0.15), approx(exp(-10 / 100), abs=0.03)],
    ),
    Row(
        "one term without the remainder makes two sites alike",
        keys=["sampler.terms", "sampler.remainder"],
        study=UNINFORMED | {"sampler.terms": 1, "sampler.remainder": False},
        files=AT_THE_FIRST_SITE,
        run=store,
        read=ratio_of_sites,
        expected=approx([1] * 8, abs=1e-4),
    ),
    Row(
        "the fewest terms are kept that reach the share of the variance",
        keys=["sampler.energy"],
        study=UNINFORMED | {"sampler.energy": 0.8},
        files=AT_THE_FIRST_SITE,
        run=store,
        read=lambda results: [results["posterior"]["initial_theta"].attrs[key] for key in ("kle_terms", "kle_energy")],
        expected=[1, approx((1 + R) / 2)],  # 0.803
    ),
    Row(
        "a little more of the variance needs the second term",
        keys=["sampler.energy"],
        study=UNINFORMED | {"sampler.energy": 0.81},
        files=AT_THE_FIRST_SITE,
        run=store,
        read=lambda results: results["posterior"]["initial_theta"].attrs["kle_terms"],
        expected=2,
    ),
]


def measured(claim, keys, content, name="cores.csv"):
    """A row whose file, if rightly read, says that the second site has exactly 0.215."""
    return Row(
        f"measured values: {claim}",
        keys=["sampler.priors.measured", *within("sampler.priors.measured", {"file": name} | keys)],
        study=UNINFORMED | {f"{PRIORS}.measured": {"file": name} | keys},
        files=AT_THE_FIRST_SITE | {name: content},
        run=store,
        read=lambda results: draws_of(results)[:, 1],
        expected=approx([0.215] * 8, abs=1e-4),
    )


MEASURED = [
    measured(
        "the columns named give the place and the value, in its unit, and rows outside are dropped",
        {"x": "e", "y": "n", "column": "core", "unit": "%", "outside": "drop", "sheet": "new"},
        workbook(old={"e": [15], "n": [5], "core": [19]}, new={"n": [5, 5], "e": [15, 99], "core": [21.5, 19]}),
        name="cores.xlsx",
    ),
    measured(
        "the file has the encoding, separator, names, marks and column of sites given",
        {"encoding": "cp500", "separator": "~", "names": ["plot", "theta"], "site": "plot", "missing": ["lost"]},
        "0~lost\n1~0.215\n".encode("cp500"),
    ),
    measured(
        "the file is a plain table with the decimal mark given",
        {"format": "table", "decimal": ",", "unit": "%"},
        "logger;site;theta\nTOA5;1;21,500\n",  # TOA5 would mark a logger's file
    ),
    Row(
        "measured values: the error is the sd of the logarithm's error",
        keys=["sampler.priors.measured.error"],
        study=UNINFORMED | {f"{PRIORS}.measured": {"file": "cores.csv", "error": 0.025}, "sampler.draws": 600},
        files=AT_THE_FIRST_SITE | {"cores.csv": "site,theta\n1,0.25\n"},
        run=store,
        read=lambda results: [log_draws(results)[:, 1].mean(), log_draws(results)[:, 1].std()],
        # An error of half the prior's sd weighs 4 to 1.
        expected=[approx((4 * log(0.25) + log(0.2)) / 5, abs=0.004), approx(0.05 / sqrt(5), rel=0.12)],
    ),
]

ROWS = OBSERVATIONS + ERRORS + SAMPLER + PRIOR_ROWS + MEASURED
