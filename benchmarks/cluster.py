"""The load that a run on hundreds of workers puts on a real scheduler, on the process that drives it, and on the disk.

python benchmarks/cluster.py [--workers 200] [--scale 1] [--folder SCRATCH]

The workers are Dask's own, on loopback, many to a process. They draw their parameters and write their files as always,
and sleep in place of solving. In each case a fifth as many again join, and later as many are killed; the store must
then be whole. Loads are CPU time, so they hold on a busy machine too, but the share of workers that are busy does not.
"""

import argparse
import asyncio
import logging
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import psutil
from distributed import Client, Worker

import soilens
from soilens.engine.bundles import MAX_BLOCKS_PER_TASK
from soilens.engine.planning import plan
from soilens.study.scenario import Scenario

PROCESSES = 5  # that hold the workers at the start
JOIN_AT, KILL_AT = 0.1, 0.5  # shares of the columns
IDLE_SECONDS = 10
USABLE = 0.7  # of a core, for a scheduler that is still to answer promptly
TOTALS = {"interval": "end", "variables": [], "numerical_error": False}
# All these processes share one machine, and on a busy one Dask would take a slow answer for a lost connection.
PATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "300s"}
# What a worker does for itself, which is not what is measured here. Heartbeats are left as they are.
LIGHT = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "5s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@dataclass(frozen=True)
class Case:
    """A study, and the seconds that a worker sleeps for each block or part of one."""

    name: str
    study: soilens.Study
    sleep: float


def cases(folder: Path, scale: float) -> list[Case]:
    """Totals of the Hupsel example: under three years of hourly rain, and under its own daily weather."""
    hupsel, rain = soilens.example("hupsel", folder), folder / "rain.csv"
    hours = pd.date_range("2001-01-01", "2003-12-31 23:00", freq="h")
    pd.DataFrame({"time": hours, "rain": np.arange(len(hours)) % 11 / 50}).to_csv(rain, index=False)
    forcing = {"file": str(rain), "precipitation": {"column": "rain", "unit": "mm"}, "potential_transpiration": 0.1}
    hourly = soilens.load(hupsel, {"members": round(175_000 * scale), "forcing": forcing, "output": TOTALS})
    daily = soilens.load(hupsel, {"members": round(2_800_000 * scale), "output": TOTALS})
    # A daily block sleeps for longer than it takes to solve, since two cores must write the files of all workers.
    return [Case("hourly rain", hourly, 1.0), Case("daily weather", daily, 4.0)]


def sleep_in_place_of_solving(seconds: float) -> None:
    """In this process, give every result of a column the value of its parameter ``A_scale``."""

    def solve(scenario, values, sites, *, variables=None, **_):
        time.sleep(seconds)
        outcome = scenario.blank(len(sites), variables, len(scenario.times), len(scenario.depths))
        outcome.status[:] = soilens.Status.SOLVED
        for array in outcome.values.values():
            array[:] = values["A_scale"]
        return outcome

    Scenario.solve = solve


async def host_workers(address: str, count: int, seconds: float) -> None:
    """Start workers in this process when a line is read, and keep them until the input ends."""
    logging.disable(logging.ERROR)
    dask.config.set(LIGHT)
    sleep_in_place_of_solving(seconds)
    await asyncio.to_thread(sys.stdin.readline)
    options = {"nthreads": 1, "memory_limit": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    workers = [await Worker(address, **options) for _ in range(count)]
    await asyncio.to_thread(sys.stdin.read)
    del workers


def start(stack: ExitStack, *words: object) -> subprocess.Popen:
    """A Python process that is killed when the stack closes."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = stack.enter_context(subprocess.Popen([sys.executable, *map(str, words)], **pipes))
    stack.callback(process.kill)
    return process


def let_join(host: subprocess.Popen) -> None:
    print(file=host.stdin, flush=True)


def readings(client: Client, scheduler: psutil.Process) -> pd.Series:
    """The clock, the CPU seconds of the scheduler and of this process, the tasks handed out, and the workers."""
    tasks, workers = client.run_on_scheduler(
        lambda dask_scheduler: (dask_scheduler.n_tasks, len(dask_scheduler.workers))
    )
    used = {"scheduler": sum(scheduler.cpu_times()[:2]), "driver": time.process_time()}
    return pd.Series({"seconds": time.monotonic(), "tasks": tasks, "workers": workers, **used})


def require_whole(study: soilens.Study, store: Path) -> None:
    """Every file is there and sound, and every member has the value that was drawn for it."""
    assert soilens.verify(store) == []
    assert sum(path.is_file() for path in store.rglob("*")) == plan(study).files
    results = soilens.open(store, lazy=False)
    drawn = study.first.draw(np.arange(study.table.members), np.zeros(1, np.int64))["A_scale"].ravel()
    assert (results.status == soilens.Status.SOLVED).all()
    assert np.array_equal(results.total_drainage, drawn)


def measure(case: Case, workers: int, store: Path) -> None:
    with ExitStack() as stack:
        service = start(stack, "-m", "soilens", "serve", "--workers", 0, "--port", 0, "--dashboard-port", 0)
        address, scheduler = service.stdout.readline().split()[-1], psutil.Process(service.pid)
        each = workers // PROCESSES
        *hosts, late = (start(stack, __file__, "--host", address, each, case.sleep) for _ in range(PROCESSES + 1))
        for host in hosts:
            let_join(host)
        client = stack.enter_context(soilens.connect(address))
        client.wait_for_workers(PROCESSES * each, timeout=600)
        before = readings(client, scheduler)
        time.sleep(IDLE_SECONDS)
        idle = readings(client, scheduler) - before

        marks = {}
        events = {"began": (0, None), "joined": (JOIN_AT, lambda: let_join(late)), "killed": (KILL_AT, hosts[0].kill)}
        events["ended"] = (1, None)

        def follow(progress: soilens.Progress) -> None:
            for name, (share, act) in events.items():
                if name not in marks and progress.total and progress.done >= share * progress.total:
                    marks[name] = readings(client, scheduler)
                    if act:
                        act()

        soilens.run(case.study, store, client, progress=follow)
    require_whole(case.study, store)
    print(f"{case.name}: {case.study.columns:,} columns, and the store is whole")
    print(f"  workers: {', '.join(f'{marks[at].workers:.0f}' for at in ('began', 'killed', 'ended'))} in turn")
    report(case, marks, idle)


def report(case: Case, marks: dict[str, pd.Series], idle: pd.Series) -> None:
    layout, run = plan(case.study), marks["ended"] - marks["began"]
    parts = case.study.columns / np.prod(layout.part_shape)
    heartbeats = idle.scheduler / idle.seconds
    print(f"  {run.seconds:.0f} s; {parts * case.sleep / run.seconds:.0f} workers were busy on average")
    print(f"  {run.tasks:,.0f} tasks; {layout.files:,} files, or {layout.files / run.seconds:,.0f} a second")
    print(f"  of a core: the scheduler {run.scheduler / run.seconds:.0%}, and {heartbeats:.0%} with idle workers; "
          f"the driver {run.driver / run.seconds:.0%}")  # fmt: skip
    # Heartbeats slow down on a busy machine, so a task's true cost lies between these two.
    least, most = (run.scheduler - heartbeats * run.seconds) / run.tasks, run.scheduler / run.tasks
    on_driver = run.driver / run.tasks
    print(f"  a task costs the scheduler {1e3 * least:.1f} ms beyond the idle load, or {1e3 * most:.1f} ms with it")
    print(f"  a task costs the driver {1e3 * on_driver:.1f} ms")

    # On a large cluster a task has the most parts, of a second each. A block that none has whole takes one more task.
    parts_in_block = np.prod(layout.block_shape) / np.prod(layout.part_shape)
    tasks_per_core = 1 / MAX_BLOCKS_PER_TASK + (1 / parts_in_block if parts_in_block > MAX_BLOCKS_PER_TASK else 0)
    room = (USABLE - heartbeats) / tasks_per_core
    by_run = [min(room / cost, USABLE / tasks_per_core / on_driver) for cost in (most, least)]
    by_submit = [room / (cost + on_driver) for cost in (most, least)]
    for way, (low, high) in {"run": by_run, "submit": by_submit}.items():
        print(f"  estimate for {way}: {low:,.0f} to {high:,.0f} cores")
    print(f"  each of which writes {layout.files / parts:.2f} files a second", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=200, help="at the start and at the end")
    parser.add_argument("--scale", type=float, default=1.0, help="factor on the number of columns")
    parser.add_argument("--folder", type=Path, help="where the stores go for the length of a run")
    parser.add_argument("--host", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.host:
        asyncio.run(host_workers(arguments.host[0], int(arguments.host[1]), float(arguments.host[2])))
    else:
        logging.getLogger("distributed.client").setLevel(logging.ERROR)  # it warns of each result that is lost
        os.environ.update(PATIENT)
        dask.config.refresh()
        with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
            for number, case in enumerate(cases(Path(scratch), arguments.scale)):
                measure(case, arguments.workers, Path(scratch, f"{number}.zarr"))
