"""The wait for a small study: `soilens run` of 300 members, beside the first release with `--workers 1`.

python benchmarks/wait.py [--against COMMIT] [--rounds N] [--quick]

Today's command is not told its workers. The commands take turns, so that a drift in the machine's speed falls on both
alike, and a ratio is the median of those of the rounds. To time one core, begin with `taskset -c 0`.
Exits with 1 if a ratio of the times on the clock misses the target.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
RELEASED = "c1b314f"
TARGET = 0.7
PLAIN = """
[forcing]
file = "hupsel-weather.csv"
time = ["YYYY", "MM", "DD"]
start = 2003-01-01
end = 2004-01-01
cover = 0.7
precipitation = { column = "Rain", unit = "mm" }
reference_evapotranspiration = { column = "ETref", unit = "mm" }

[column]
depth = 200
initial = { head = -100 }
roots = { depth = 40 }

[layers.A]
top = 0
texture = "loam"
scale = { distribution = "lognormal", mean = 1, cv = 0.3 }

[output]
depths = [5, 15, 45, 100]
"""


def seconds_of_run(source: Path, study: Path, *options: str) -> tuple[float, float]:
    """The seconds that a whole command takes: on the clock, and of CPU in all its processes."""
    store = study.with_suffix(".zarr")
    words = [sys.executable, "-m", "soilens", "run", study, "-o", store, *options]
    environment = os.environ | {"PYTHONPATH": str(source)}
    before, began = os.times(), time.perf_counter()
    subprocess.run(words, cwd=study.parent, env=environment, stdout=subprocess.DEVNULL, check=True)
    after, ended = os.times(), time.perf_counter()
    shutil.rmtree(store)
    return ended - began, after.children_user + after.children_system - before.children_user - before.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASED, help="the commit that today's command is held against")
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--quick", action="store_true", help="one round, to try the script")
    arguments = parser.parse_args()
    rounds = 1 if arguments.quick else arguments.rounds
    members = ("--set", "members=300")
    met = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        earlier = folder / "earlier"
        earlier.mkdir()
        archive = subprocess.check_output(["git", "archive", arguments.against, "soilens"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for source in (earlier, ROOT):
            compileall.compile_dir(source / "soilens", quiet=1)  # as an installation does
        for file in ("hupsel.toml", "hupsel-weather.csv"):
            shutil.copy(earlier / "soilens/examples" / file, folder)
        (folder / "plain.toml").write_text(PLAIN)

        def one_round(study: Path) -> list[tuple[float, float]]:
            return [seconds_of_run(earlier, study, *members, "--workers", "1"), seconds_of_run(ROOT, study, *members)]

        one_round(folder / "hupsel.toml")  # which compiles the kernels
        for study in (folder / "plain.toml", folder / "hupsel.toml"):
            then, now = np.array([one_round(study) for _ in range(rounds)]).transpose(1, 0, 2)
            low, median, high = np.percentile(now / then, [25, 50, 75], axis=0)
            print(
                f"{study.stem}: {np.median(now[:, 0]):.2f} s, and {np.median(then[:, 0]):.2f} s at {arguments.against}."
                f" Ratio {median[0]:.2f} (quartiles {low[0]:.2f} and {high[0]:.2f}), and {median[1]:.2f} in CPU time;"
                f" the target is {TARGET}"
            )
            met = met and median[0] <= TARGET
    sys.exit(not met)


if __name__ == "__main__":
    main()
