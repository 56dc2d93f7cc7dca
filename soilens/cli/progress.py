"""Show a run's progress: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from soilens.cli.screen import say
from soilens.engine.progress import Progress, describe_progress

Listener: TypeAlias = Callable[[Progress], None]
_LINE_SECONDS = 5.0


@contextmanager
def progress_display() -> Iterator[Listener]:
    """Yield the function to give a run as its ``progress``. It also prints the dashboard's address, once."""
    display = _bar() if sys.stdout.isatty() else _lines()
    with display as show:
        announced: set[str] = set()

        def listener(progress: Progress) -> None:
            if progress.dashboard and progress.dashboard not in announced:
                announced.add(progress.dashboard)
                say(f"Dashboard: {progress.dashboard}")
            show(progress)

        yield listener


@contextmanager
def _lines() -> Iterator[Listener]:
    """Print a line when a stage begins or ends, and every few seconds between."""
    last_stage = "starting"
    last_line = ""
    printed_at = 0.0

    def show(progress: Progress) -> None:
        nonlocal last_stage, last_line, printed_at
        if progress.stage == "starting":
            return
        counts = describe_progress(progress)
        line = f"{progress.stage}: {counts}" if counts else progress.stage
        begins_or_ends = progress.stage != last_stage or progress.done == progress.total
        is_due = begins_or_ends or time.monotonic() - printed_at > _LINE_SECONDS
        if is_due and line != last_line:
            say(line)
            last_stage = progress.stage
            last_line = line
            printed_at = time.monotonic()

    yield show


@contextmanager
def _bar() -> Iterator[Listener]:
    """Keep one line up to date, with a bar between the stage and the counts."""
    from rich import progress as bars

    stage = bars.TextColumn("{task.description}", markup=False)
    counts = bars.TextColumn("{task.fields[counts]}", markup=False)
    with bars.Progress(stage, bars.BarColumn(24), counts, refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=None, counts="")

        def show(progress: Progress) -> None:
            if progress.total:
                bar.update(task, completed=progress.done, total=progress.total)
            bar.update(task, description=progress.stage, counts=describe_progress(progress))

        yield show
