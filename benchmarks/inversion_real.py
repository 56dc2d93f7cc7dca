"""Errors on held-out dates and stations before and after an inversion, on real sensors, beside climatology's.

By default this is the Schwingbach example. With a folder, it is the Cook farm (Gasch et al. 2015; `cookfarm` in R's
GSIF package), saved there as stations.csv, weather.csv and readings_vwc.csv.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import soilens

WINDOW = 15  # days to either side, in the climatology of a day of the year


def lognormal(mean, cv):
    return {"distribution": "lognormal", "mean": mean, "cv": cv}


def cook_farm(folder):
    """Silt loam under winter wheat and snow. The farm's other crops, and their rotation, are left out."""
    temperatures = {f"t_{end.lower()}": {"column": f"{end}T_wrcc", "unit": "degC"} for end in ("Min", "Max")}
    field = {"field": {"covariance": "exponential", "length": 150}}
    return {
        "title": "Cook farm",
        "sites": {"file": folder / "stations.csv", "name": "SOURCEID", "x": "Easting", "y": "Northing"},
        "forcing": {
            "file": folder / "weather.csv",
            "time": "Date",
            "precipitation": {"column": "Precip_wrcc", "unit": "mm"},
            "reference_evapotranspiration": {"method": "hargreaves", "latitude": 46.78} | temperatures,
            "spin_up_repeats": 1,
        },
        "column": {"depth": 300, "initial": {"head": -200}, "vegetation": {"preset": "wheat"}, "snow": {}},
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
            "sd": 0.03,
            "sd_by_sensor": True,
            "independent_after": 30,
            "offset_sd": 0.05,
            "gain_sd": 0.3,
            "hold_out": {"after": "2012-01-01", "share": 0.25},
        },
    }


def climatology(rows, by):
    """For each row, the mean of the fitted rows that share its ``by``: all, and those near its day of the year."""
    whole_year = pd.Series(np.nan, rows.index)
    season = whole_year.copy()
    for _, group in rows.groupby(by):
        fitted = group[~group.held_out]
        if fitted.empty:
            continue
        whole_year[group.index] = fitted.theta.mean()
        apart = np.abs(np.arange(367)[:, None] - fitted.time.dt.dayofyear.values)
        is_near = np.minimum(apart, 365 - apart) <= WINDOW
        by_day = np.where(is_near.any(axis=1), is_near @ fitted.theta.values, fitted.theta.mean())
        season[group.index] = (by_day / np.maximum(is_near.sum(axis=1), 1))[group.time.dt.dayofyear]
    return whole_year, season


def errors(results, sensors):
    """Root mean square errors, and the cover and mean width of the 90% intervals. ``sensors`` are the summary's.

    The climatology of a sensor without fitted readings is that of all fitted sensors at its depth.
    """
    rows = results["observed_data"].to_dataset().to_dataframe()
    own, of_depth = climatology(rows, ["site", "depth"]), climatology(rows, "depth")
    guesses = pd.DataFrame(
        {
            "prior": results["constant_data"].theta_prior.values,
            "simulated": results["posterior_predictive"].theta_simulated.mean(("chain", "draw")).values,
            "mean": own[0].fillna(of_depth[0]),
            "day of year": own[1].fillna(of_depth[1]),
        }
    )

    def group(site, held_out):
        at_fitted_site = site.isin(rows.site[~rows.held_out])
        return np.where(at_fitted_site, np.where(held_out, "held-out dates", "fitted"), "held-out stations")

    table = np.sqrt((guesses.sub(rows.theta, axis=0) ** 2).groupby(group(rows.site, rows.held_out)).mean())
    sensors = sensors.reset_index().assign(squared=sensors.rmse.values**2)
    of_sensors = group(sensors.site, sensors.observations == "held out")
    counts = sensors["count"].groupby(of_sensors).sum()
    sums = sensors[["squared", "covered", "width"]].mul(sensors["count"], axis=0).groupby(of_sensors).sum()
    table.insert(2, "predicted", np.sqrt(sums.squared / counts))
    return table.assign(covered=sums.covered / counts, width=sums.width / counts, count=counts).round(4)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--quick", action="store_true", help="few draws, to try the script")
    parser.add_argument("--draws", type=int, help="of each chain")
    parser.add_argument("--store", help="keep the results here")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        study = cook_farm(arguments.folder) if arguments.folder else soilens.example("schwingbach", scratch)
        store = arguments.store or Path(scratch, "results.zarr")
        draws = 100 if arguments.quick else arguments.draws
        changes = {"sampler.draws": draws} if draws else {}
        results = soilens.run(soilens.load(study, changes), store, workers=arguments.workers)
        summary = soilens.status(store)
        print(summary, errors(results, summary.sensors).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
