"""The calibration of one column: its speed beside `hmc`, and whether its intervals cover new truths.

    python benchmarks/calibration.py [--station STUDY.toml ...] [--truths 30]

The column is that of tests/data/calibration/ten_parameters. A station's study is one that `soilens init --calibrate`
wrote. Times are CPU seconds on one core, without start-up. It exits with 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import soilens
from soilens.mcmc import diagnostics

CASE = Path(__file__).parents[1] / "tests/data/calibration/ten_parameters"
STUDY = CASE / "study.toml"
SENSORS = {"a": 10, "b": 30, "c": 60}
MOST_RHAT, MOST_DISTANCE, LEAST_GAIN, COVERAGE = 1.05, 0.2, 20, (0.82, 0.95)


class Run(NamedTuple):
    """A finished inversion: its CPU seconds, its draws, and its worst R-hat and effective sample size."""

    seconds: float
    posterior: xr.Dataset
    rhat: float
    size: float

    def __str__(self) -> str:
        return f"{self.seconds:5.1f} s, R-hat {self.rhat:.3f}, effective sample size {self.size:,.0f}"


def run(study: Path, changes: dict[str, Any]) -> Run:
    loaded = soilens.load(study, changes)
    with tempfile.TemporaryDirectory() as store:
        began = time.process_time()
        results = soilens.run(loaded, store, workers=1)
        seconds = time.process_time() - began
        posterior = results["posterior"].to_dataset().load()
    draws = np.stack([array.values for array in posterior.values()], axis=-1)
    return Run(seconds, posterior, diagnostics.rhat(draws).max(), diagnostics.effective_size(draws).min())


def distance_from_reference(posterior: xr.Dataset) -> float:
    """The largest distance of a 5, 50 or 95% quantile from the reference's, as a share of its 90% width."""
    distances = []
    for name, known in json.loads((CASE / "reference_posterior.json").read_text())["parameters"].items():
        quantiles = np.quantile(posterior[name], [0.05, 0.5, 0.95])
        distances.append(
            np.abs(quantiles - [known["q05"], known["q50"], known["q95"]]).max() / (known["q95"] - known["q05"])
        )
    return max(distances)


def ten_parameters() -> bool:
    runs = {
        "emulator": run(STUDY, {}),
        "best_fit": run(STUDY, {"sampler.method": "best_fit"}),
        "hmc": run(STUDY, {"sampler.method": "hmc"}),
    }
    for method, one in runs.items():
        print(f"{method:9} {one}, quantiles off by {distance_from_reference(one.posterior):.2f} of the 90% width")
    ours, peer = runs["emulator"], runs["hmc"]
    gain = ours.size / ours.seconds / (peer.size / peer.seconds)
    print(f"The emulator gives {gain:,.0f} times as many effective draws a second as hmc.")
    return ours.rhat < MOST_RHAT and distance_from_reference(ours.posterior) < MOST_DISTANCE and gain > LEAST_GAIN


def new_truths(count: int) -> bool:
    """Draw truths from the prior, observe each at `fine` with errors, and count those inside the 90% intervals."""
    prior = soilens.load(
        STUDY,
        {
            "observations": None,
            "seed": 2024,
            "members": count,
            "column.accuracy": "fine",
            "output.depths": list(SENSORS.values()),
        },
    )
    with tempfile.TemporaryDirectory() as store:
        truths = soilens.run(prior, store, workers=1).load()
    rng = np.random.default_rng(2024)
    inside, rhats = [], []
    for member in range(count):
        truth = truths.isel(member=member, time=slice(1, None))
        readings = pd.DataFrame(truth.theta.values + rng.normal(0, 0.01, truth.theta.shape), columns=list(SENSORS))
        one = run(STUDY, {"observations.file": readings.assign(date=truth.time.values), "sampler.draws": 250})
        low, high = (one.posterior.quantile(share) for share in (0.05, 0.95))
        inside.append([bool(low[name] < truth[name] < high[name]) for name in one.posterior])
        rhats.append(one.rhat)
        print(f"truth {member + 1:2}: {one}, {sum(inside[-1])} of {len(inside[-1])} covered", flush=True)
    covered, error = np.mean(inside), np.std(np.mean(inside, axis=1), ddof=1) / count**0.5
    print(f"90% intervals cover {covered:.1%} ± {error:.1%}; the largest R-hat is {max(rhats):.3f}")
    return bool(COVERAGE[0] <= covered <= COVERAGE[1] and max(rhats) < MOST_RHAT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--station", type=Path, nargs="+", default=[], help="time these in place of the column")
    parser.add_argument("--truths", type=int, default=0, help="try so many new truths in place of the timing")
    arguments = parser.parse_args()
    run(CASE.with_name("two_modes") / "study.toml", {"sampler.draws": 10})  # loads the solver
    passed = []
    for study in arguments.station:
        best_fit, posterior = run(study, {"sampler.method": "best_fit"}), run(study, {})
        print(f"{study.stem:24} best fit {best_fit.seconds:4.1f} s; posterior {posterior}", flush=True)
        passed.append(posterior.rhat < MOST_RHAT)
    if arguments.truths:
        passed.append(new_truths(arguments.truths))
    sys.exit(not all(passed or [ten_parameters()]))


if __name__ == "__main__":
    main()
