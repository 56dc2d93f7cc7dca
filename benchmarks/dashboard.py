"""What watching the dashboard costs a job, with the browser on the same machine.

python benchmarks/dashboard.py [--quick]

The Hupsel example runs on two workers while a page in headless Chromium is in turn open and paused. Throughput moves
by more than the page's cost from one stretch to the next, so the processor time behind that cost is given too.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

import soilens
from soilens.service.board import board_of, page_link

CORES = 2
TARGET = 0.03
# The page asks for nothing while its tab is hidden, which a headless tab never is.
HIDE = "hidden => Object.defineProperty(document, 'hidden', { value: hidden, configurable: true })"


def processor_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes if process.is_running())


def stretch(board, page, browser: list[psutil.Process], watched: bool, seconds: float) -> np.ndarray:
    """Columns, and processor seconds of the scheduler and of the browser, for each second. It spans whole blocks."""

    def at_next_block() -> np.ndarray:
        before = board.listing()[0].progress.done
        while (job := board.listing()[0]).progress.done == before:
            assert job.state == "running", job.error
            time.sleep(0.02)
        return np.array([job.progress.done, time.process_time(), processor_seconds(browser), time.perf_counter()])

    page.evaluate(HIDE, not watched)
    time.sleep(0 if watched else 1)  # lets a redraw that has begun finish
    page.evaluate("performance.clearResourceTimings()")
    first = at_next_block()
    time.sleep(seconds)
    *amounts, elapsed = at_next_block() - first
    asked = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert not watched or any("figures" in url for url in asked), "the page was not drawing"
    return np.array(amounts) / elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    pairs, seconds = (1, 11) if parser.parse_args().quick else (4, 10)
    with (
        tempfile.TemporaryDirectory() as folder,
        soilens.serve(CORES, port=0, dashboard_port=0) as client,
        sync_playwright() as playwright,
    ):
        study = soilens.load(soilens.example("hupsel", folder), {"members": 500_000})
        soilens.check(study)  # compiles the solver
        job = soilens.submit(study, Path(folder, "hupsel.zarr"), client)
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(page_link(client))
        page.wait_for_selector("[data-chart=histogram] canvas", timeout=120_000)
        time.sleep(seconds)  # a page that has just been opened redraws more often
        browser = [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name()]
        found = {True: [], False: []}
        for pair in range(pairs):
            for watched in (True, False) if pair % 2 else (False, True):
                found[watched].append(stretch(board_of(client.cluster.scheduler), page, browser, watched, seconds))
        soilens.cancel(job, client)
    watched, unwatched = np.array(found[True]), np.array(found[False])
    ratios = watched[:, 0] / unwatched[:, 0]
    _, server, drawing = (watched - unwatched).mean(axis=0) / CORES
    print(f"unwatched: {unwatched[:, 0].mean():,.0f} columns/s; watched: {watched[:, 0].mean():,.0f} columns/s")
    print(f"watched / unwatched: {ratios.mean():.3f} (from {ratios.min():.3f} to {ratios.max():.3f} in {pairs} pairs)")
    print(f"added share of {CORES} cores: scheduler {server:.1%}, browser {drawing:.1%} (target: under {TARGET:.0%})")
    print(f"the browser's whole share: {watched[:, 2].mean() / CORES:.1%}; {unwatched[:, 2].mean() / CORES:.1%} paused")


if __name__ == "__main__":
    main()
