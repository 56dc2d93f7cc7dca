"""Errors on held-out dates and stations before and after an inversion, on real sensors.

By default this is the Schwingbach example. With a folder, it is the Cook farm (Gasch et al. 2015; `cookfarm` in R's
GSIF package), saved there as stations.csv, weather.csv and readings_vwc.csv.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import soilens


def lognormal(mean, cv):
    return {"distribution": "lognormal", "mean": mean, "cv": cv}


def cook_farm(folder):
    """Silt loam under a cereal that is green from April to July. Snow counts as rain."""
    weather = pd.read_csv(folder / "weather.csv", parse_dates=["Date"])
    weather["cover"] = np.interp(weather.Date.dt.dayofyear, [90, 150, 195, 225], [0, 0.9, 0.9, 0])
    temperatures = {f"t_{end.lower()}": {"column": f"{end}T_wrcc", "unit": "degC"} for end in ("Min", "Max")}
    field = {"field": {"covariance": "exponential", "length": 150}}
    return {
        "title": "Cook farm",
        "sites": {"file": folder / "stations.csv", "name": "SOURCEID", "x": "Easting", "y": "Northing"},
        "forcing": {
            "file": weather,
            "time": "Date",
            "precipitation": {"column": "Precip_wrcc", "unit": "mm"},
            "reference_evapotranspiration": {"method": "hargreaves", "latitude": 46.78} | temperatures,
            "cover": {"column": "cover"},
        },
        "column": {"depth": 300, "initial": {"head": -200}, "roots": {"depth": 150}},
        "layers": {
            "soil": {
                "top": 0,
                "texture": "silt loam",
                "k_s": {"distribution": "lognormal", "log_mean": np.log(10.8), "log_sd": 1.2} | field,
                "n": lognormal(1.41, 0.12) | {"min": 1.12} | field,
            }
        },
        "observations": {
            "file": folder / "readings_vwc.csv",
            "site": "SOURCEID",
            "sensors": {f"Port{port}VW": 30 * port for port in range(1, 6)},
            "shift": "12 h",
            "sd": lognormal(0.04, 0.5),
            "correlation_time": 30,
            "white_sd": 0.02,
            "offset_sd": 0.04,
            "hold_out": {"after": "2012-01-01", "share": 0.25},
        },
    }


def errors(results):
    """Root mean square errors: as they are, and without each sensor's mean error in that group."""
    rows = results["observed_data"].to_dataset().to_dataframe()
    rows["before"] = results["constant_data"].theta_prior.values - rows.theta
    rows["after"] = results["posterior_predictive"].theta_simulated.mean(("chain", "draw")).values - rows.theta
    fitted_site = rows.site.isin(rows.site[~rows.held_out])
    rows["group"] = np.where(fitted_site, np.where(rows.held_out, "held-out dates", "fitted"), "held-out stations")
    for name in ("before", "after"):
        rows[f"{name}, unbiased"] = rows[name] - rows.groupby(["group", "site", "depth"])[name].transform("mean")
    squares = rows[["before", "after", "before, unbiased", "after, unbiased"]] ** 2
    return np.sqrt(squares.groupby(rows.group).mean()).round(4).assign(count=rows.groupby("group").size())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true", help="few draws, to try the script")
    parser.add_argument("--store", help="keep the results here")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        study = cook_farm(arguments.folder) if arguments.folder else soilens.example("schwingbach", scratch)
        store = arguments.store or Path(scratch, "results.zarr")
        changes = {"sampler.draws": 100} if arguments.quick else {}
        results = soilens.run(soilens.load(study, changes), store, workers=arguments.workers)
        print(soilens.status(store), errors(results), sep="\n\n")


if __name__ == "__main__":
    main()
