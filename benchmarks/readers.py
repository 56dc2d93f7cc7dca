"""Time and peak memory of reading 10-minute weather, against its length and against pandas.

    python benchmarks/readers.py [--quick]

soilens finds the layout, checks every row and returns the forcing; pandas.read_csv is told the layout and checks
nothing. Each reading runs in a fresh process, and its memory is the rise of that process's peak.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from soilens.weather.keys import ForcingTable
from soilens.weather.opening import open_weather

ROWS_PER_YEAR = 52_596
LAYOUTS = {"ISO dates, commas": (",", ".", "%Y-%m-%d %H:%M"), "day first, decimal commas": (";", ",", "%d.%m.%Y %H:%M")}


def write(path: Path, years: float, layout: str) -> float:
    """Write a logger's table, and return its millimetres of rain."""
    random, rows = np.random.default_rng(1), round(years * ROWS_PER_YEAR)
    separator, decimal, dates = LAYOUTS[layout]
    table = pd.DataFrame(
        {
            "time": pd.date_range("1991-01-01", periods=rows, freq="10min").strftime(dates),
            "rain": (random.exponential(0.3, rows) * (random.random(rows) < 0.05)).round(1),
            "pet": random.uniform(0, 0.025, rows).round(4),
            "temperature": random.normal(10, 7, rows).round(2),
            "humidity": random.uniform(30, 100, rows).round(1),
        }
    )
    table.to_csv(path, sep=separator, decimal=decimal, index=False)
    return table.rain.sum()


def with_soilens(path: Path, layout: str) -> float:
    series = {"precipitation": "rain", "potential_evaporation": "pet"}
    keys = {key: {"column": column, "unit": "mm"} for key, column in series.items()}
    forcing = open_weather(ForcingTable.model_validate({"file": path, **keys})).forcing()
    return 10 * forcing.precipitation @ np.diff(forcing.times)


def with_pandas(path: Path, layout: str) -> float:
    separator, decimal, dates = LAYOUTS[layout]
    return pd.read_csv(path, sep=separator, decimal=decimal, parse_dates=["time"], date_format=dates).rain.sum()


def measured(reader, path: Path, layout: str) -> tuple[float, float, float]:
    """Millimetres of rain, CPU seconds and megabytes."""
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    rain = reader(path, layout)
    rise = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return rain, time.process_time() - began, rise / (1e6 if sys.platform == "darwin" else 1e3)


def main(lengths: tuple[float, float]) -> None:
    print(f"{'layout':27}{'years':>6}{'file MB':>9}{'CPU s':>8}{'x pandas':>10}{'peak MB':>9}{'x pandas':>10}")
    fresh = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        path = Path(folder, "weather.csv")
        for layout in LAYOUTS:
            costs = []
            for years in lengths:
                rain = fresh.apply(write, (path, years, layout))
                ours, theirs = (fresh.apply(measured, (reader, path, layout)) for reader in (with_soilens, with_pandas))
                np.testing.assert_allclose([ours[0], theirs[0]], rain)
                costs.append(np.array(ours[1:]))
                print(
                    f"{layout:27}{years:6g}{path.stat().st_size / 1e6:9.1f}{ours[1]:8.2f}{ours[1] / theirs[1]:10.1f}"
                    f"{ours[2]:9.0f}{ours[2] / max(theirs[2], 1):10.1f}"
                )
            seconds, memory = costs[1] / costs[0]
            print(f"  {lengths[1] / lengths[0]:g} x the length: {seconds:.1f} x the time, {memory:.1f} x the memory")


if __name__ == "__main__":
    main((0.3, 3) if "--quick" in sys.argv else (3, 30))
