"""Skill in held-out years of the study that `soilens init --calibrate` writes, beside climatology's.

The folder has a file NAME.csv for each station, with its weather and moisture, and index.csv. That has each station's
`name`, `lat` and `test_period`, such as 2016-01-01/2017-12-31.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import soilens

SCORES = ["rmse", "climatology_rmse", "kge", "climatology_kge", "width", "covered"]


def calibrate(file, station, work, method, fitted_days):
    """The held-out scores of one station's sensors, with the CPU seconds of its run."""
    hold_out = pd.Timestamp(station.test_period.split("/")[0])
    table = pd.read_csv(file, index_col=0, parse_dates=True)
    if fitted_days:
        table = table[hold_out - pd.Timedelta(days=fitted_days) :]
    study = soilens.init(table, work / f"{file.stem}.toml", latitude=station.lat, calibrate=True, hold_out=hold_out)
    store = study.with_suffix(".zarr")
    begin = time.process_time()
    soilens.run(soilens.load(study, {"sampler.method": method}), store, workers=1)
    seconds = time.process_time() - begin
    return soilens.status(store).sensors.xs("held out", level="observations").assign(seconds=seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="only these stations")
    parser.add_argument("--method", default="best_fit")
    parser.add_argument("--days", type=int, help="use only so many days of the record before the held-out years")
    parser.add_argument("--keep", type=Path, help="keep the studies and their stores in this folder")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", soilens.InputWarning)
    index = pd.read_csv(arguments.folder / "index.csv", index_col="name")
    by_station = {}
    with tempfile.TemporaryDirectory() as scratch:
        work = arguments.keep or Path(scratch)
        for name in arguments.names or index.index:
            file = arguments.folder / f"{name}.csv"
            by_station[name] = own = calibrate(file, index.loc[name], work, arguments.method, arguments.days)
            print(f"{name:26}", *(f"{key} {own[key].median():.3f}" for key in [*SCORES, "seconds"]), flush=True)

    sensors = pd.concat(by_station, names=["station"])
    print("\nMedians over the sensors, by depth and of all:")
    by_depth = sensors.groupby("bottom")[SCORES[:-1]].median()
    by_depth.loc["all"] = sensors[SCORES[:-1]].median()
    print(by_depth.round(4))
    covered = sensors.covered.groupby("station").mean()
    print(f"Sensors that beat climatology: {(sensors.rmse < sensors.climatology_rmse).sum()} of {len(sensors)}")
    print(f"The 90% intervals cover {covered.mean():.1%}; by station {covered.min():.0%} to {covered.max():.0%}")
    if "left_out_covered" in sensors:
        print(f"Of the parts of the fitted record that were left out, they cover {sensors.left_out_covered.mean():.1%}")
    print(f"Median CPU seconds of a run: {sensors.seconds.median():.1f}")


if __name__ == "__main__":
    main()
