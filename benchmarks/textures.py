"""The Richards solver's speed and error on each of the 12 USDA textures, beside SWAP in the same run.

python benchmarks/textures.py [--swap BINARY] [--quick]

A column is 2 m of one texture under grass, with free drainage, for the year 2003 at Hupsel. Its cost is the CPU time
that a member adds to `soilens.run`, with daily output at four depths written to a store and scale factors that vary.
SWAP solves the unscaled soil in 48 cells and writes only its totals; its cost is the year's less that of one day.

The error of soilens is the largest in any flow or in storage, on any day and in any of eight members, against `fine`.
That of SWAP is of the year's totals alone. Both are shares of the water moved.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import swap

import soilens

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import richards_cases as cases

ACCURACIES = ("default", "fast")
SWAP_STEPS = (0.2, 0.04)
COVER = 0.7
FEW = 8


def write_weather(file: Path) -> pd.DataFrame:
    """Write and return the daily rain and reference evapotranspiration, in mm."""
    rain, demand = cases.hupsel_2003()
    weather = pd.DataFrame({"time": pd.date_range("2003", periods=len(rain)), "rain": 10 * rain, "etref": 10 * demand})
    weather.to_csv(file, index=False)
    return weather


def run(weather: Path, texture: str, accuracy: str, members: int, varied: bool = True) -> tuple[float, dict]:
    """The CPU seconds of a run, and its results."""
    scale = {"distribution": "lognormal", "mean": 1, "cv": 0.3} if varied else 1.0
    rates = {"precipitation": "rain", "reference_evapotranspiration": "etref"}
    study = {
        "seed": 1,
        "members": members,
        "forcing": {"file": str(weather), "cover": COVER} | {k: {"column": v, "unit": "mm"} for k, v in rates.items()},
        "column": {"depth": 200, "accuracy": accuracy, "initial": {"head": -100}, "roots": {"depth": 40}},
        "layers": {"A": {"top": 0, "texture": texture, "scale": scale}},
        "output": {"depths": [5, 15, 45, 100]},
    }
    with tempfile.TemporaryDirectory() as store:
        began = time.process_time()
        results = soilens.run(study, store, workers=1)
        seconds = time.process_time() - began
        return seconds, {name: results[name].values for name in (*cases.FLOWS, "storage", "theta", "water_table")}


def measure_soilens(weather: Path, texture: str, members: int, repeats: int) -> dict[str, float]:
    """The ms that a member adds, and the errors in water (%) and theta, at each accuracy."""
    row = {}
    fine = run(weather, texture, "fine", FEW)[1]
    for accuracy in ACCURACIES:
        few, many = (min(run(weather, texture, accuracy, n)[0] for _ in range(repeats)) for n in (FEW, FEW + members))
        water, theta, _ = cases.errors(run(weather, texture, accuracy, FEW)[1], fine, 200.0)
        row[f"{accuracy} ms"] = 1e3 * (many - few) / members
        row[f"{accuracy} %"], row[f"{accuracy} theta"] = 100 * water.max(), theta.max()
    return row


def measure_swap(binary: Path, given: Path, fine: dict, repeats: int) -> dict[str, float]:
    """SWAP's ms and error (%) at each longest step. They are NaN where it fails."""
    row = {}
    days = fine["storage"].shape[1] - 1
    right = np.array([fine[name][0, -1] for name in ("runoff", "evaporation", "transpiration", "drainage", "storage")])
    for step in SWAP_STEPS:
        try:
            table = swap.run(binary, step, days, days, given)[1]
            seconds = swap.seconds_per_column(binary, step, repeats, days, given)
        except (RuntimeError, subprocess.TimeoutExpired):
            row[f"SWAP {step} ms"] = row[f"SWAP {step} %"] = np.nan
            continue
        found = [table.RUNOFF.sum(), table.EACT.sum(), table.TACT.sum(), -table.QBOTTOM.sum(), table.VOLACT.iloc[-1]]
        row[f"SWAP {step} ms"] = 1e3 * seconds
        row[f"SWAP {step} %"] = 100 * np.abs(found - right).max() / fine["infiltration"][0, -1]
    return row


def mean_and_range(values: pd.Series) -> str:
    """The geometric mean of the values that are not NaN, and the least and greatest with their textures."""
    ends = f"{values.min():.3g} ({values.idxmin()}) to {values.max():.3g} ({values.idxmax()})"
    return f"{np.exp(np.log(values).mean()):.3g}, from {ends}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--swap", type=Path, help="the SWAP 4.2.0 binary; by default it is downloaded")
    parser.add_argument("--quick", action="store_true", help="sizes too small to measure, to try the script")
    args = parser.parse_args()
    textures, members, repeats = (("loam", "silt loam"), 64, 1) if args.quick else (cases.TEXTURES, 1016, 3)
    rows = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        binary = args.swap.resolve() if args.swap else swap.download(folder)
        file = folder / "weather.csv"
        weather = write_weather(file)
        for texture in textures:
            given = swap.write_one_soil(folder / texture, soilens.texture(texture), weather, COVER)
            fine = run(file, texture, "fine", 1, varied=False)[1]
            rows[texture] = measure_soilens(file, texture, members, repeats) | measure_swap(
                binary, given, fine, repeats
            )
    table = pd.DataFrame(rows).T
    print(table.to_string(float_format="{:.3g}".format, na_rep="fails"))
    for accuracy in ACCURACIES:
        print(f"{accuracy}, ms for a column's year: {mean_and_range(table[f'{accuracy} ms'])}")
        for step in SWAP_STEPS:
            ratios = table[f"SWAP {step} ms"] / table[f"{accuracy} ms"]
            print(f"  times less than SWAP at {step} d, on the {ratios.count()} it solves: {mean_and_range(ratios)}")


if __name__ == "__main__":
    main()
