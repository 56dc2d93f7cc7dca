"""Show a run's progress: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from soilens.cli.screen import say
from soilens.engine.progress import Progress, in_words

_LINE_SECONDS = 5.0


@contextmanager
def progress_display() -> Iterator[Callable[[Progress], None]]:
    with _bar() if sys.stdout.isatty() else _lines() as show:
        announced: set[str | None] = {None}

        def listener(progress: Progress) -> None:
            if progress.dashboard not in announced:
                announced.add(progress.dashboard)
                say(f"Dashboard: {progress.dashboard}")
            show(progress)

        yield listener


def counts(progress: Progress) -> str:
    if not progress.total:
        return ""
    parts = [f"{progress.done:,} of {progress.total:,} {progress.unit}"]
    if progress.rate:
        parts.append(f"{progress.rate:,.{0 if progress.rate > 10 else 2}f} a second")
    if progress.seconds_left:
        parts.append(f"{in_words(max(progress.seconds_left, 1))} left")
    if progress.failures:
        parts.append(f"{sum(progress.failures.values()):,} failed")
    return ", ".join(parts)


@contextmanager
def _lines() -> Iterator[Callable[[Progress], None]]:
    stage, text, printed = "starting", "", 0.0

    def show(progress: Progress) -> None:
        nonlocal stage, text, printed
        due = progress.stage != stage or progress.done == progress.total or time.monotonic() - printed > _LINE_SECONDS
        line = f"{progress.stage}: {counts(progress)}".removesuffix(": ")
        if due and line != text and progress.stage != "starting":
            say(line)
            stage, text, printed = progress.stage, line, time.monotonic()

    yield show


@contextmanager
def _bar() -> Iterator[Callable[[Progress], None]]:
    from rich import progress as bars

    texts = (bars.TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[counts]}"))
    with bars.Progress(next(texts), bars.BarColumn(24), next(texts), refresh_per_second=4) as bar:
        task = bar.add_task("starting", total=None, counts="")

        def show(progress: Progress) -> None:
            done = {"completed": progress.done, "total": progress.total} if progress.total else {}
            bar.update(task, description=progress.stage, counts=counts(progress), **done)  # type: ignore[arg-type]

        yield show
