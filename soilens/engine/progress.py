"""How far a run is."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from soilens.clock import SECONDS_PER_DAY


@dataclass(frozen=True)
class Progress:
    """How far a run is.

    Attributes
    ----------
    stage
        What it is doing, in words.
    done, total, unit
        The work of this stage that is done, all of it, and what is counted: columns, or steps of chains.
    rate
        Of that work, per second.
    failures
        By cause, how much of what is done has failed.
    dashboard
        The address of the live page, if there is a cluster.
    stalled
        Why no worker can make progress, for as long as that is so.
    """

    stage: str
    done: int = 0
    total: int = 0
    unit: str = "columns"
    rate: float | None = None
    failures: Mapping[str, int] = field(default_factory=dict)
    dashboard: str | None = None
    stalled: str | None = None

    @property
    def seconds_left(self) -> float | None:
        """The time that this stage still needs at its present rate, if it has one."""
        return (self.total - self.done) / self.rate if self.rate else None


class Tracker:
    """Keeps a run's `Progress` and passes each change to a listener."""

    def __init__(self, listener: Callable[[Progress], None] | None = None) -> None:
        self._listener = listener
        self.now = Progress("starting")
        self._stage_began = time.monotonic()
        self._done_before = 0

    def stage(self, stage: str, done: int = 0, total: int = 0, unit: str = "columns") -> None:
        """Begin a stage; its rate counts only what is done from now on."""
        self._stage_began = time.monotonic()
        self._done_before = done
        self._set(replace(self.now, stage=stage, done=done, total=total, unit=unit, rate=None))

    @contextmanager
    def interlude(self, stage: str) -> Iterator[None]:
        """A stage that counts no work, after which the present one goes on."""
        before = self.now
        self.stage(stage)
        yield
        self.stage(before.stage, before.done, before.total, before.unit)

    def advance(self, done: int = 0, failures: Mapping[str, int] | None = None) -> None:
        """Add to the work done and to the failures."""
        counts = dict(self.now.failures)
        for cause, count in (failures or {}).items():
            counts[cause] = counts.get(cause, 0) + count
        done += self.now.done
        rate = (done - self._done_before) / max(time.monotonic() - self._stage_began, 1e-9)
        self._set(replace(self.now, done=done, rate=rate or None, failures=counts))

    def show_dashboard(self, address: str | None) -> None:
        """Tell the listener where the live page is."""
        self._set(replace(self.now, dashboard=address))

    def show_stall(self, reason: str | None) -> None:
        """Tell the listener why no worker can make progress, or with None that one can again."""
        if reason != self.now.stalled:
            self._set(replace(self.now, stalled=reason))

    def _set(self, progress: Progress) -> None:
        self.now = progress
        if self._listener:
            self._listener(progress)


def describe_progress(progress: Progress) -> str:
    """How much is done, how fast, how long is left and what failed, or nothing for a stage that counts no work."""
    if not progress.total:
        return progress.stalled or ""
    parts = [f"{progress.done:,} of {progress.total:,} {progress.unit}"]
    if progress.stalled:
        return f"{parts[0]}; {progress.stalled}"
    if progress.rate:
        decimals = 0 if progress.rate > 10 else 2
        parts.append(f"{progress.rate:,.{decimals}f} a second")
    if progress.seconds_left:
        parts.append(f"{in_words(max(progress.seconds_left, 1))} left")
    if progress.failures:
        parts.append(f"{sum(progress.failures.values()):,} failed")
    return ", ".join(parts)


def in_words(seconds: float) -> str:
    """A duration to about two digits."""
    for unit, size, up_to in (("ms", 1e-3, 1), ("s", 1, 120), ("min", 60, 7200), ("h", 3600, 2 * SECONDS_PER_DAY)):
        if seconds < up_to:
            decimals = 1 if seconds < 10 * size else 0
            return f"{seconds / size:.{decimals}f} {unit}"
    return f"{seconds / SECONDS_PER_DAY:,.0f} days"
