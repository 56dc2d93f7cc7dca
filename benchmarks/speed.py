"""The Richards solver's speed on hupsel_sand with varied scale factors, beside SWAP in the same run.

python benchmarks/speed.py [--swap BINARY] [--quick]

The cost of a column is the CPU time that it adds to `soilens run` on the Hupsel example, with daily output at four
depths written to a store. SWAP's is that of the season less a run of one day.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import swap

import soilens
from soilens.column.forcing import RATES, Forcing
from soilens.column.solution import Settings
from soilens.solvers import richards

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import richards_cases as cases

SOILENS = [sys.executable, "-m", "soilens"]
HUPSEL = Path(soilens.__file__).parent / "examples" / "hupsel.toml"
SWAP_STEPS = (0.04, 0.2)
SETTINGS = {
    "fast": Settings(accuracy="fast"),
    "default": Settings(),
    "fine": Settings(accuracy="fine"),
}


def run_example(folder: Path, members: int, workers: int = 1) -> np.ndarray:
    """CPU and wall seconds of the whole command."""
    store, began = folder / "out.zarr", time.perf_counter()
    cpu = swap.cpu_seconds([*SOILENS, "run", HUPSEL, "-o", store, "--workers", workers, "--set", f"members={members}"])
    wall = time.perf_counter() - began
    shutil.rmtree(store)
    return np.array([cpu, wall])


def solver_seconds(settings: Settings, columns: int, seasons: int = 1) -> float:
    """CPU seconds per column in the solver alone."""
    _, weather, times, depths = cases.reference_case("hupsel_sand")
    times = np.arange(seasons * times[-1] + 1)
    forcing = Forcing(times, *(np.tile(getattr(weather, rate), seasons) for rate in RATES))
    column, best = cases.hupsel_ensemble(columns), np.inf
    for _ in range(3):
        began = time.process_time()
        richards.solve(column, forcing, times, depths, settings)
        best = min(best, time.process_time() - began)
    return best / columns


def worst_error(series: dict[str, np.ndarray]) -> float:
    """The largest error (cm) in daily transpiration, drainage or storage against the converged reference."""
    truth = cases.expected("hupsel_sand")
    return max(np.abs(series[name] - truth[name][0, 1:]).max() for name in ("transpiration", "drainage", "storage"))


def report_start(folder: Path) -> None:
    walls = []
    for _ in range(5):
        began = time.perf_counter()
        swap.cpu_seconds([*SOILENS, "--help"])
        walls.append(time.perf_counter() - began)
    print(f"soilens --help: {min(walls):.2f} s")
    command = [sys.executable, "-c", "from soilens.solvers import richards; richards.compile_kernels()"]
    empty = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, again = (swap.cpu_seconds(command, env=empty) for _ in range(2))
    print(f"import and first compile: {first:.1f} s of CPU; from the cache: {again:.1f} s")


def report_runs(folder: Path, members: int, peers: dict[float, float]) -> None:
    few = members // 10
    small, usual, large = (run_example(folder, count) for count in (few, members, 10 * members))
    added, at_ten_times = (usual - small)[0] / (members - few), (large - usual)[0] / (9 * members)
    print(f"soilens run, CPU per added column: {added * 1e3:.3f} ms up to {members:,} columns,", end=" ")
    print(f"{at_ten_times * 1e3:.3f} ms up to {10 * members:,}")
    overall = (large - small) / (10 * members - few)
    for step, seconds in peers.items():
        print(f"  {seconds / overall[0]:.0f} times less than SWAP with steps up to {step} d")
    on_two = (run_example(folder, 10 * members, 2) - run_example(folder, few, 2)) / (10 * members - few)
    print(f"two cores against one, start-up left out: {overall[1] / on_two[1]:.2f} times")


def report_cost_and_error(binary: Path, peers: dict[float, float], columns: int) -> None:
    print("solver alone: CPU per column, and largest error on hupsel_sand")
    for step, seconds in peers.items():
        error = worst_error(swap.daily_series(binary, step))
        print(f"  {f'SWAP, steps up to {step} d':36}{seconds * 1e3:8.2f} ms {error:8.4f} cm")
    for name, settings in SETTINGS.items():
        found = richards.solve(*cases.reference_case("hupsel_sand"), settings).values
        error = worst_error({key: values[0, 1:] for key, values in found.items() if values.ndim == 2})
        print(f"  {f'soilens, {name}':36}{solver_seconds(settings, columns) * 1e3:8.2f} ms {error:8.4f} cm")
    season = solver_seconds(Settings(), columns)
    print(f"ten times the days: {solver_seconds(Settings(), columns, 10) / season:.1f} times the cost")
    print(f"a call for one column: {solver_seconds(Settings(), 1) * 1e3:.1f} ms;", end=" ")
    print(f"for three: {3 * solver_seconds(Settings(), 3) * 1e3:.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--swap", type=Path, help="the SWAP 4.2.0 binary; by default it is downloaded")
    parser.add_argument("--quick", action="store_true", help="sizes too small to measure, to try the script")
    args = parser.parse_args()
    members, columns, repeats = (100, 8, 1) if args.quick else (10_000, 128, 7)
    richards.compile_kernels()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        binary = args.swap.resolve() if args.swap else swap.download(folder)
        peers = {step: swap.seconds_per_column(binary, step, repeats) for step in SWAP_STEPS}
        report_cost_and_error(binary, peers, columns)
        report_runs(folder, members, peers)
        report_start(folder)


if __name__ == "__main__":
    main()
