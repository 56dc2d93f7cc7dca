"""What the processes of real land cost: a study without them beside the first release, and studies with them.

python benchmarks/land.py [--against COMMIT] [--quick]

Each study is run in turn, many times over, in processes that stay open, so that a drift in the machine's speed
falls on all alike. A ratio is the median of those of the rounds. Exits with 1 if one misses its target.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
RELEASED = "c1b314f"
RUNNER = """
import json, sys, tempfile, time, soilens
for line in sys.stdin:
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        soilens.run(json.loads(line), folder + "/store.zarr", workers=1)
        print(time.process_time() - began, flush=True)
"""
LEAVES = [1, 1, 1.5, 2.5, 3.5, 4, 4, 3.5, 3, 2, 1.5, 1]


def uniform(low: float, high: float) -> dict:
    return {"distribution": "uniform", "min": low, "max": high}


def study(members: int, forcing: dict, column: dict) -> dict:
    """A year of grass on loam at Hupsel, with daily output."""
    weather = {
        "file": str(ROOT / "soilens/examples/hupsel-weather.csv"),
        "time": ["YYYY", "MM", "DD"],
        "start": "2003-01-01",
        "end": "2004-01-01",
        "precipitation": {"column": "Rain", "unit": "mm"},
        "reference_evapotranspiration": {"column": "ETref", "unit": "mm"},
    }
    return {
        "members": members,
        "forcing": weather | forcing,
        "column": {"depth": 200, "initial": {"head": -100}, "roots": {"depth": 40}} | column,
        "layers": {"A": {"top": 0, "texture": "loam", "scale": {"distribution": "lognormal", "mean": 1, "cv": 0.3}}},
    }


def studies(members: int) -> dict[str, dict]:
    # The daily minimum stands for the temperature, so that snow lies for more than a few days.
    cold = {"temperature": {"column": "Tmin", "unit": "degC"}}
    fixed = {"vegetation": {"leaf_area_index": {"monthly": LEAVES}, "interception": 0.025}, "snow": {}}
    drawn = {
        "vegetation": {
            "leaf_area_index": {"monthly": LEAVES, "shift": uniform(-9, 9)},
            "interception": uniform(0, 0.05),
        },
        "snow": {"melt_factor": uniform(0.2, 0.4)},
    }
    return {
        "plain": study(members, {"leaf_area_index": 2.4}, {}),
        "vegetation, interception and snow": study(members, cold, fixed),
        "the same, drawn for each column": study(members, cold, drawn),
    }


def runner(source: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", RUNNER], cwd=source, env=environment, text=True, **pipes)


def cpu_seconds(process: subprocess.Popen, keys: dict) -> float:
    print(json.dumps(keys), file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="sizes too small to measure, to try the script")
    parser.add_argument("--against", default=RELEASED, help="the commit that the plain study is held against")
    arguments = parser.parse_args()
    members, rounds = (8, 1) if arguments.quick else (1024, 25)
    earlier = arguments.against
    by_name = studies(members)
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", earlier, "soilens"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        with runner(Path(folder)) as released, runner(ROOT) as today:
            runs = [(released, by_name["plain"]), *((today, keys) for keys in by_name.values())]
            # The first round compiles.
            seconds = np.array([[cpu_seconds(*run) for run in runs] for _ in range(rounds + 1)])[1:]

    print(f"plain at {earlier}: {np.median(seconds[:, 0]) / members * 1e3:.2f} ms of CPU a column")
    met = True
    for index, name in enumerate(by_name, start=1):
        peer, peer_name, target = (0, earlier, 1.05) if name == "plain" else (1, "plain", 1.3)
        ratios = seconds[:, index] / seconds[:, peer]
        low, median, high = np.percentile(ratios, [25, 50, 75])
        print(f"{name}: {median:.3f} times {peer_name} (quartiles {low:.3f} and {high:.3f}); the target is {target}")
        met = met and median <= target
    sys.exit(not met)


if __name__ == "__main__":
    main()
