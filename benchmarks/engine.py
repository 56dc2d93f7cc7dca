"""What the engine costs beside the bare solver: throughput and memory.

python benchmarks/engine.py [--columns 1000000] [--folder SCRATCH]

The Hupsel example runs as written, with daily output at four depths, which is about 15 kB a column on disk.
"""

import argparse
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import soilens
from soilens.engine.planning import batch_columns
from soilens.solvers import richards

CORES = 2
MB = 1e6


def bare_seconds(study_file: Path, blocks: range) -> tuple[int, float]:
    """Columns solved and seconds spent in the solver alone, with the same output."""
    study = soilens.load(study_file)
    scenario, size, site = study.first, batch_columns(study), np.zeros(1, np.int64)
    soil, forcing, seconds = scenario.classes[0], scenario.weather.forcing(site), 0.0
    richards.compile_kernels()
    for block in blocks:
        drawn = scenario.draw(np.arange(block * size, (block + 1) * size), site)
        column = soil.build({name: values[:, 0] for name, values in drawn.items()})
        began = time.perf_counter()
        richards.solve(column, forcing, scenario.times, scenario.depths, scenario.settings(soil))
        seconds += time.perf_counter() - began
    return size * len(blocks), seconds


def bare_rate(study: Path, blocks: int) -> float:
    """Columns a second, with every core busy."""
    with multiprocessing.get_context("spawn").Pool(CORES) as pool:
        parts = pool.starmap(bare_seconds, [(study, range(core, CORES * blocks, CORES)) for core in range(CORES)])
    return sum(columns / seconds for columns, seconds in parts)


def watched_run(study: Path, columns: int, workers: int = CORES) -> tuple[float, float, float]:
    """Wall seconds of the whole command, and the peak memory of its client and of its largest worker (MB)."""
    store, peaks = study.with_suffix(".zarr"), {}
    words = ["-m", "soilens", "run", study, "-o", store, "--set", f"members={columns}", "--workers", workers]
    began = time.perf_counter()
    run = psutil.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
    while True:
        try:
            code = run.wait(0.5)
            break
        except psutil.TimeoutExpired:
            for process in (run, *run.children()):
                peaks[process.pid] = max(peaks.get(process.pid, 0), peak_memory(process.pid))
    seconds = time.perf_counter() - began
    assert code == 0, "some columns failed"
    shutil.rmtree(store)
    return seconds, peaks.pop(run.pid) / MB, max(peaks.values(), default=0) / MB


def peak_memory(pid: int) -> int:
    """Linux's record of the most that a process has held."""
    try:
        return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    except (OSError, IndexError):
        return 0


def main(columns: int, folder: Path) -> None:
    study, blocks = soilens.example("hupsel", folder), 2 if columns < 10**6 else 12
    richards.compile_kernels()
    for count, workers in ((3, 1), (3, CORES), (3000, 1), (3000, CORES)):
        seconds, client, _ = watched_run(study, count, workers)
        print(f"{count:,} columns, --workers {workers}: {seconds:.1f} s, {client:.0f} MB")
    before = bare_rate(study, blocks)
    runs = {count: watched_run(study, count) for count in (columns // 10, columns)}
    bare = (before + bare_rate(study, blocks)) / 2
    print(f"bare solver on {CORES} cores: {bare:,.0f} columns a second")
    for count, (seconds, client, worker) in runs.items():
        print(
            f"{count:,} columns: {seconds:.0f} s, {count / seconds / bare:.0%} of the bare solver's throughput; "
            f"peak memory {client:.0f} MB in the client, {worker:.0f} MB in a worker"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--columns", type=int, default=10**6)
    parser.add_argument("--folder", type=Path, help="where the stores go for the length of a run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        main(arguments.columns, Path(scratch))
