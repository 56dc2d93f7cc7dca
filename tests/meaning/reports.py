"""Rows for what is printed, drawn or derived from a study, where a slip would give a plausible number."""

import base64
import json
import re
from math import exp, sqrt
from urllib.request import urlopen

import numpy as np
from matplotlib.figure import Figure
from meaning.bases import STEADY, STORM
from meaning.row import Containing, Row, check, store
from pytest import approx
from studies import command

import soilens

# A thousand columns, whose k_s and so whose flux are spread evenly. Saturated, with heads of 0 at the top and 50 cm
# at the bottom, each carries half its k_s downward: from 50 to 150 cm/d.
EVENLY_SPREAD = STEADY | {
    "column.top": {"type": "head", "head": 0},
    "column.bottom": {"type": "head", "head": 50},
    "layers.A.k_s": {"distribution": "uniform", "min": 100, "max": 300},
    "sampling.method": "latin_hypercube",
    "members": 1000,
}


def printed_flux(_):
    """The figures of the flux, by the headings under which ``soilens status`` prints them."""
    lines = command("status", "results.zarr").stdout.splitlines()
    headings = next(re.split(r"\s{2,}", line.strip()) for line in lines if "MC error" in line)
    cells = next(re.split(r"\s{2,}", line.strip()) for line in lines if "upward flux (mm a day)" in line)
    printed = dict(zip(headings, cells[1:], strict=True))
    numbers = [printed["mean"], *printed["90% of members"].split(" to "), printed["MC error"]]
    return [float(number.replace(",", "")) for number in numbers]


# A quarter of the area has a k_s of 10 cm/d, and three quarters have 30. The mean is 25, and 20 without the areas.
SHARES = {
    "classes.tight": {"share": 0.25, "layers": {"A": {"k_s": 10}}},
    "classes.open": {"share": 0.75, "layers": {"A": {"k_s": 30}}},
}
# A saturated soil takes in its k_s, which for a tenth of a day is 1 and 3 cm.
SOAKED = STORM | SHARES | {"column.initial": {"theta": 0.4}, "forcing": {"days": 0.1, "precipitation": 40}}


def bars_of(outline):
    """The different heights of a histogram's bars, from left to right, without the empty ones."""
    return list(dict.fromkeys(outline[outline > 0]))


def bars_in_the_report(results):
    axes = soilens.plot(results, "histogram", "total_infiltration", ax=Figure().subplots())
    return bars_of(axes.lines[0].get_ydata())


def bars_on_the_dashboard(_):
    """Of the first total, which is the infiltration."""
    with soilens.view("results.zarr") as viewer:
        (job,) = fetch(f"{viewer.url}/jobs")["jobs"]
        (curve,) = fetch(f"{viewer.url}/figures?job={job['id']}")["charts"]["histogram"]["curves"]
    return bars_of(np.frombuffer(base64.b64decode(curve["y"]["bytes"])))


def fetch(url):
    with urlopen(url, timeout=60) as answer:
        return json.load(answer)


def upscaled_to_infiltration(study):
    return soilens.upscale(study, match="infiltration", workers=1)


def target_and_fitted_k_s(upscaled):
    return [upscaled.values.loc["ensemble", "infiltration"], upscaled.parameters.loc["fitted", "A_k_s"]]


# Another model took in 1.5 cm of the day's 2 cm, all of which enter here.
BESIDE_ANOTHER = STORM | {"forcing.precipitation": 2, "original.file": "theirs.csv", "original.model": "Bucket"}
THEIRS = {"theirs.csv": "day,infiltration\n0.5,1\n1,1.5\n"}

ROWS = [
    Row(
        "another model's results stand beside ours under its name",
        keys=["original", "original.file", "original.model"],
        study=BESIDE_ANOTHER,
        files=THEIRS,
        run=store,
        read=lambda _: soilens.status("results.zarr").original.rows(),
        expected=[["", "Bucket", "soilens"], ["infiltration", "15.00", "20.00"]],
    ),
    Row(
        "the comparison names the tables that are not as imported, and the stand-ins",
        keys=["original.as_imported", "original.stand_ins"],
        study=BESIDE_ANOTHER | {"original.as_imported": {"layers": "another"}, "original.stand_ins": ["frost"]},
        files=THEIRS,
        run=store,
        read=lambda _: re.findall(r"\[\w+]|stand-in for \w+", soilens.status("results.zarr").original.remark),
        expected=["[layers]", "stand-in for frost"],
    ),
    Row(
        "check prints a distribution's median and its 5% and 95%",
        keys=[],
        study=STORM | {"layers.A.k_s": {"distribution": "uniform", "min": 100, "max": 300}},
        run=check,
        read=str,
        expected=Containing("A_k_s: median 200, 5-95% from 110 to 290 cm/d"),
    ),
    Row(
        "status prints the mean, the 5% and 95% of the members and the Monte Carlo error, in mm a day",
        keys=[],
        study=EVENLY_SPREAD,
        run=store,
        read=printed_flux,
        expected=approx([-1000, -1450, -550, 1000 / sqrt(12) / sqrt(1000)], abs=2),
    ),
    Row(
        "statistics, quantiles and exceedance are weighted by area",
        keys=[],
        study=SOAKED | {"members": 10},
        run=store,
        read=lambda results: [
            soilens.statistics(results, "total_infiltration")["mean"],
            soilens.quantiles(results, "total_infiltration", [0.4]).value,
            soilens.exceedance(results, "total_infiltration", [2]).probability,
        ],
        expected=approx([2.5, 3, 0.75]),
    ),
    Row(
        "a histogram's bars are shares of the area",
        keys=[],
        study=SOAKED | {"members": 2},
        run=store,
        read=bars_in_the_report,
        expected=approx([25, 75]),
    ),
    Row(
        "the dashboard's histogram has the same bars",
        keys=[],
        study=SOAKED | {"members": 2},
        run=store,
        read=bars_on_the_dashboard,
        expected=approx([25, 75]),
    ),
    Row(
        "upscaling fits the mean over the area, and its averages are weighted alike",
        keys=[],
        study=SOAKED,
        run=upscaled_to_infiltration,
        read=lambda upscaled: [
            *target_and_fitted_k_s(upscaled),
            *upscaled.parameters.loc[["arithmetic", "geometric", "harmonic"], "A_k_s"],
        ],
        expected=approx([2.5, 25, 25, 10**0.25 * 30**0.75, 1 / (0.25 / 10 + 0.75 / 30)], rel=0.005),
    ),
    Row(
        "upscaling fits the mean over the area when only statistics are stored",
        keys=[],
        study=SOAKED | {"members": 2, "output.statistics": True},
        run=upscaled_to_infiltration,
        read=target_and_fitted_k_s,
        expected=approx([2.5, 25], rel=0.005),
    ),
    Row(
        "upscaling steady flow by formula takes the mean over the area",
        keys=[],
        study=STEADY | SHARES,
        run=soilens.upscale,
        read=lambda upscaled: upscaled.values.loc["ensemble", "upward_flux"],
        expected=approx(25 * (exp(-2) - exp(-4)) / (1 - exp(-2)), rel=1e-4),  # Gardner's flux, which is linear in k_s
    ),
]
