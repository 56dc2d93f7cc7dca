"""Run the upper Moselle from its own maps: every cell once, against the gauge, and then an uncertain ensemble.

python benchmarks/moselle.py DATA [--members 100] [--workers 1]

DATA is the test domain of the mesoscale Hydrologic Model, which is not ours to ship; docs/benchmarks.md says where it
comes from and how its folder is laid out. Nothing is fitted: roots and crop factors are round textbook values.
``--members 0`` leaves the ensemble out. The exit status is 1 if a target is missed.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MOST_CPU_SECONDS = 60
MOST_MEGABYTES = 1000
MOST_YEARLY_ERROR = 0.10
LEAST_CORRELATION = 0.95
# By the code of the map: a name, the roots' depth (cm), and the crop factor.
LAND_USES = {
    1: ("conifers", 125, 1.0),
    2: ("deciduous", 150, 1.0),
    3: ("mixed_forest", 150, 1.0),
    4: ("sparse_forest", 100, 1.0),
    5: ("towns", 50, 1.0),
    6: ("vineyards", 150, 0.7),
    7: ("orchards", 150, 0.95),
    8: ("pasture", 100, 0.95),
    9: ("fields", 125, 1.15),
    10: ("wetlands", 50, 1.1),
}
UNCERTAIN = {
    "forcing.precipitation.scale": {"distribution": "lognormal", "mean": 1, "cv": 0.05, "shared": True},
    "forcing.reference_evapotranspiration.scale": {"distribution": "lognormal", "mean": 1, "cv": 0.1, "shared": True},
    "profiles.uncertainty": {"shared": "profile"},
}


class Measured(NamedTuple):
    """A run's outflow (mm) as [member, month], and what it took: seconds of CPU by stage, and its largest process."""

    outflow: np.ndarray
    area: float
    failed: int
    seconds: dict[str, float]
    megabytes: float
    store_megabytes: float


def study(data: Path) -> dict[str, Any]:
    """The keys of the study, with each land use's leaf area from the data's own table."""
    leaves = pd.read_csv(data / "tidy/lai.csv", index_col="code").drop(columns="name")
    land_use: dict[str, Any] = {}
    for code, (name, roots, factor) in LAND_USES.items():
        vegetation = {"leaf_area_index": {"monthly": leaves.loc[code].tolist()}, "crop_factor": factor}
        land_use[name] = {"codes": [code], "column": {"vegetation": vegetation, "roots": {"depth": roots}}}
    land_use["towns"]["column"]["top"] = {"sealed": 0.6}
    return {
        "title": "Upper Moselle above Perl, 1990-1993",
        "maps": {
            "soil": {"file": data / "original/soil_class.asc.gz", "crs": "EPSG:3035"},
            "land_use": {"file": data / "original/LAI_class.asc.gz", "crs": "EPSG:3035"},
        },
        "profiles": {
            "file": data / "tidy/soil.csv",
            "map": "soil",
            "top": "top_cm",
            "bottom": "bottom_cm",
            "sand": "sand_pct",
            "clay": "clay_pct",
            "bulk_density": "bulk_density_g_cm3",
        },
        "forcing": {
            "file": data / "tidy/weather.nc",
            "start": "1990-01-01",
            "end": "1994-01-01",
            "spin_up": 365,
            "precipitation": {"column": "pre", "unit": "mm"},
            "reference_evapotranspiration": {"column": "pet", "unit": "mm"},
            "temperature": {"column": "tavg", "unit": "degC"},
        },
        "column": {
            "initial": {"head": -100},
            "roots": {"shape": "linear"},
            "snow": {"melt_factor": "3 mm/d"},
            "vegetation": {"interception": "0.2 mm"},
        },
        "land_use": land_use,
        "output": {"interval": "month", "variables": ["precipitation", "runoff", "drainage"]},
    }


def cpu_seconds() -> float:
    """Of this process since it began, and of the workers that it has ended."""
    workers = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + workers.ru_utime + workers.ru_stime


def measure(data: Path, changes: dict[str, Any], workers: int, store: Path) -> Measured:
    """Load, run and summarise a study. It is meant for a new process, whose imports and memory then count."""
    import soilens

    loaded = soilens.load(study(data), changes)
    ends = {"reading": cpu_seconds()}
    results = soilens.run(loaded, store, workers=workers)
    ends["solving and writing"] = cpu_seconds()
    soilens.status(store)
    ends["summary"] = cpu_seconds()
    seconds = dict(zip(ends, np.diff([0, *ends.values()]), strict=True))

    outflow = []
    for member in results.member.values:
        own = results.sel(member=member)
        solved = (own.runoff + own.drainage).where(own.status == 1).compute(scheduler="synchronous")
        outflow.append(10 * solved.weighted(results.area).mean("site").diff("time").values)
    largest = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabytes = largest / 1e6 if sys.platform == "darwin" else largest * 1024 / 1e6
    on_disk = sum(file.stat().st_size for file in store.rglob("*") if file.is_file()) / 1e6
    failed = int((results.status != 1).sum())
    return Measured(np.array(outflow), float(results.area.sum()), failed, seconds, megabytes, on_disk)


def in_new_process(data: Path, changes: dict[str, Any], workers: int, store: Path) -> Measured:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, data, changes, workers, store).result()


def gauge(data: Path, area: float) -> pd.Series:
    """The gauge's monthly runoff (mm) over an area in m²."""
    daily = pd.read_csv(data / "tidy/discharge.csv", index_col="date", parse_dates=True).discharge_m3_s
    return (daily * 86_400 * 1000 / area).resample("MS").sum()


def costs(run: Measured) -> str:
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in run.seconds.items())
    return (
        f"{sum(run.seconds.values()):.1f} s of CPU ({stages}); largest process {run.megabytes:.0f} MB; "
        f"store {run.store_megabytes:.0f} MB; {run.failed:,} columns failed"
    )


def every_cell(data: Path, changes: dict[str, Any], store: Path) -> dict[str, bool]:
    """Print one member beside the gauge, and return whether each target is met."""
    run = in_new_process(data, changes, 1, store)
    observed = gauge(data, run.area)
    by_month = pd.DataFrame({"gauge": observed, "soilens": run.outflow[0]})
    by_year = by_month.groupby(observed.index.year).sum()
    error = by_year.soilens / by_year.gauge - 1
    correlation = by_month.gauge.corr(by_month.soilens)
    print(f"Every cell once: {costs(run)}\n\n| Year | Gauge (mm) | soilens (mm) | Error |\n|---|---|---|---|")
    for year, row in by_year.iterrows():
        print(f"| {year} | {row.gauge:.1f} | {row.soilens:.1f} | {error[year]:+.1%} |")
    print(f"\nCorrelation of the months: {correlation:.3f}\n")
    return {
        f"all cells in under {MOST_CPU_SECONDS} s of CPU": sum(run.seconds.values()) < MOST_CPU_SECONDS,
        f"each year within {MOST_YEARLY_ERROR:.0%} of the gauge": error.abs().max() <= MOST_YEARLY_ERROR,
        f"a monthly correlation of at least {LEAST_CORRELATION}": correlation >= LEAST_CORRELATION,
    }


def ensemble(data: Path, changes: dict[str, Any], workers: int, store: Path) -> dict[str, bool]:
    """Print the spread of the area's outflow among uncertain members, and return whether the target is met."""
    run = in_new_process(data, changes | UNCERTAIN, workers, store)
    years = run.outflow.shape[1] / 12
    low, middle, high = np.quantile(run.outflow.sum(axis=1) / years, [0.05, 0.5, 0.95])
    print(f"{changes['members']} members of uncertain rain, demand and soils: {costs(run)}")
    observed = gauge(data, run.area).sum() / years
    print(f"Outflow: median {middle:.0f} mm a year, 5-95% from {low:.0f} to {high:.0f}; the gauge has {observed:.0f}\n")
    return {f"the ensemble in under {MOST_MEGABYTES} MB a process": run.megabytes < MOST_MEGABYTES}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--members", type=int, default=100)
    parser.add_argument("--workers", type=int, default=1, help="for the ensemble")
    parser.add_argument("--depth", type=float, help="of the columns in cm, in place of the profiles' 100")
    parser.add_argument("--folder", type=Path, help="where the stores lie while it runs")
    arguments = parser.parse_args()
    folder, depth = arguments.data.absolute(), {"column.depth": arguments.depth}
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        targets = every_cell(folder, depth, Path(scratch, "once.zarr"))
        if arguments.members:
            many = depth | {"members": arguments.members}
            targets |= ensemble(folder, many, arguments.workers, Path(scratch, "ensemble.zarr"))
    for target, is_met in targets.items():
        print(f"{'met' if is_met else 'MISSED'}: {target}")
    sys.exit(0 if all(targets.values()) else 1)
